"""RidgeTracker as 0.1.0 had it, in bandwidths, durations and nepers."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, starmap

import numpy as np
import scipy.ndimage

from .._core.arrays import runs
from .._core.filters import running_maximum, running_quantile, whittaker
from .._data.peaks import PeakList
from .._data.track import Finding, Track, as_arrays
from .._paths.identity import one_by_one, strongest_first
from .._paths.quartiles import path_statistics
from .._paths.viterbi import frames_per_duration, highest_peaks, search
from .noise import LegacyNoise, legacy_noises

_ALPHA, _LEAP = 0.3, 8.0  # Scheme I's weight, and the most that a jump costs
_LOST, _CLEAR = 2.0, 3.5  # heights over the noise
_DOUBT_SPAN = 6.0  # the time that they are taken over
_LOAN, _MIN_WIDTH = 3.0, 1.5  # lent to the peaks near the usual frequency, where the ridge is lost
_FALSE_ALARMS, _PRESENT = 0.1, 6.3  # peaks of noise a frame that pass; the least power that does
_ONSET, _BLUR = 0.8, 2.0  # the cost of starting or stopping; the window's reach past a burst

_ENCOUNTER = 2.6  # bandwidths within which two components displace each other's peaks
_PAUSE = 3.0  # durations; beats part two merging components for less than this
_FLANK = 5.0  # durations on either side of an encounter that show where the ridges head
_USUAL_SPAN, _STRAY_DROP = 100.0, 0.5  # durations, and nepers below the usual level over them
_CLEAR_LEAD = 0.12  # nepers (1 dB) by which one component can be told from the other
_CROSSING_ODDS = 8.0  # independent components cross far more often than they just touch

_BENDING = 0.7  # the cost of a curvature of one bandwidth per squared duration
_MEDIAN_SPAN = 6.0  # durations; a shorter excursion is a stray
_STRAY = 0.7  # bandwidths from the running median at which a peak counts half
_STEP = 2.0  # bandwidths; a jump of the running median this large is real
_MAX_DENSITY = 32  # frames a duration


def legacy_tracks(channels: Sequence[PeakList], n_ridges: int, transient: bool) -> list[Finding]:
    """Return the ridges of each channel, strongest first."""
    results = []
    for peaks, noise in zip(channels, legacy_noises([peaks.layer for peaks in channels])):
        duration = frames_per_duration(peaks)
        find = partial(_bursts if transient else _lasting, noise=noise, duration=duration)
        tracks, merged = reconnect(one_by_one(find, peaks, n_ridges), duration)
        for k, track in enumerate(tracks):
            snr, position = noise.snr(track), np.full(len(track.level), np.nan)
            present = ~np.isnan(track.level) | merged[k] | (not transient)
            for part in starmap(slice, runs(present & ~np.isnan(track.position))):
                position[part] = smooth(track.position[part], snr[part], duration)
            tracks[k] = Track(position.clip(0, noise.rows[-1]), track.level)
        results.append(Finding(peaks.layer, [tracks[k] for k in strongest_first(tracks)]))
    return results


def _lasting(peaks: PeakList, noise: LegacyNoise, duration: float) -> Track:
    stiffness, switch = _ALPHA * duration, _LEAP / 2 * duration
    best_path = partial(search, peaks.offsets, peaks.position, stiffness=stiffness, switch=switch)
    free = Track.along(peaks, best_path(peaks.level))
    height = np.exp(running_quantile(noise.snr(free), _DOUBT_SPAN * duration))
    doubt = np.interp(height, [_LOST, _CLEAR], [1, 0])
    if not (doubt.any() and len(peaks.level)):
        return free
    path = highest_peaks(peaks.offsets, peaks.level)
    for _ in range(2):
        centre, spread, *_ = path_statistics([peaks.position], [path])
        distance = (peaks.position - centre) / max(0.74 * spread, _MIN_WIDTH)
        loan = peaks.spread(_LOAN * doubt * np.exp(noise.loudness + noise.colour(centre)))
        gain = np.log1p(loan * np.exp(-peaks.level)) * np.exp(-0.5 * distance**2)
        path = best_path((peaks.level + gain).astype(np.float32))
    return Track.along(peaks, path)


def _bursts(peaks: PeakList, noise: LegacyNoise, duration: float) -> Track:
    snr = peaks.level - noise.colour(peaks.position).astype(np.float32)
    snr -= peaks.spread(noise.loudness.astype(np.float32))
    absent = 0.5 * np.log(max(np.log(noise.rows[-1] / _FALSE_ALARMS), _PRESENT))
    stiffness, switch = _ALPHA / 2 * duration, _ONSET * duration
    path = search(peaks.offsets, peaks.position, snr, stiffness, switch=switch, away=absent)
    if not peaks.layer.combines_rows:
        level = Track.along(peaks, path).level
        path[level < running_maximum(level, int(2 * _BLUR * duration) | 1) - np.log(2)] = -1
    return Track.along(peaks, path)


def reconnect(tracks: list[Track], duration: float) -> tuple[list[Track], np.ndarray]:
    """Where two ridges merge and part again, connect the ends as their heights and slopes say.

    In between, where their peaks say little, the ridges run straight. Also return where that is.
    """
    merged = np.zeros((len(tracks), len(tracks[0].level)), bool)
    if len(tracks) == 1:
        return tracks, merged
    position, level = as_arrays(tracks)
    for pair in map(list, combinations(range(len(tracks)), 2)):
        gap, lead = np.subtract(*position[pair]), np.subtract(*level[pair])
        for before, after in _encounters(gap, level[pair].min(axis=0), duration):
            merged[pair, before[-1] + 1 : after[0]] = True
            crossed = gap[before[-1]] * gap[after[0]] < 0
            if _should_cross(before, after, gap, lead) != crossed:
                for array in (position, level, merged):
                    array[pair, after[0] :] = array[pair[::-1], after[0] :]
    position[merged] = np.nan
    return list(map(Track.bridging, position, level)), merged


def _encounters(
    gap: np.ndarray, lower: np.ndarray, duration: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the clear frames before and after each stretch in which two ridges lack a peak.

    ``gap`` is the difference of their positions, and ``lower`` the lesser of their levels.
    """
    clear = ~np.isnan(lower)
    if not clear.any():
        return
    # A ridge whose peak is taken, or cancelled by a beat, strays to a far lower one.
    usual = running_quantile(lower[clear], _USUAL_SPAN * duration, 0.75)
    clear[clear] = lower[clear] > usual - _STRAY_DROP
    known = np.flatnonzero(clear)
    close = np.interp(np.arange(len(gap)), known, abs(gap[known]), np.inf, np.inf) < _ENCOUNTER
    close = scipy.ndimage.grey_closing(close, int(_PAUSE * duration) | 1, mode="constant") | close
    encounters = runs(close)
    limits = np.concatenate([[0], encounters.ravel(), [len(gap)]])
    for k, (start, stop) in enumerate(encounters):
        if clear[start:stop].all() and abs(np.sign(gap[start:stop]).sum()) == stop - start:
            continue  # they stayed resolved
        reach = max(_FLANK * duration, (stop - start) / 2)
        first, last = max(start - reach, limits[2 * k]), min(stop + reach, limits[2 * k + 3])
        a, b, c, d = np.searchsorted(known, [first, start, stop, last])
        if min(b - a, d - c) > 1:
            yield known[a:b], known[c:d]


def _should_cross(before: np.ndarray, after: np.ndarray, gap: np.ndarray, lead: np.ndarray) -> bool:
    """Tell whether the upper ridge before an encounter is the lower one after it."""
    upper_leads = [np.median(lead[side] * np.sign(gap[side])) for side in (before, after)]
    if min(map(abs, upper_leads)) > _CLEAR_LEAD:
        return bool(upper_leads[0] * upper_leads[1] < 0)
    # Equally high: does a parabola fit their distance better if it changes sign?
    frames = np.concatenate([before, after])
    distance = abs(gap[frames])
    curves = np.column_stack([distance, np.where(frames < after[0], distance, -distance)])
    design = np.vander(np.interp(frames, frames[[0, -1]], [-1, 1]), 3)
    misfit = design @ np.linalg.lstsq(design, curves, rcond=None)[0] - curves
    touching, crossing = (misfit**2).sum(axis=0)
    return bool(crossing < _CROSSING_ODDS * touching)


def smooth(position: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """Balance closeness to the peaks, each weighted by its ``snr``, against bending."""
    if len(position) < 3:
        return position
    if duration > _MAX_DENSITY:
        frames, step = np.arange(len(position)), int(duration / _MAX_DENSITY) + 1
        kept = np.append(frames[:-1:step], frames[-1])
        return np.interp(frames, kept, smooth(position[kept], snr[kept], duration / step))
    median, typical = (running_quantile(v, _MEDIAN_SPAN * duration) for v in (position, snr))
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((position - median) / _STRAY) ** 2) + 1e-4
    goes_on = abs(np.diff(median)) < _STEP
    bending = _BENDING * duration**4 * (goes_on[1:] & goes_on[:-1])
    return position[0] + whittaker(position - position[0], weight, bending)
