"""`RidgeTracker` as version 0.1.0 had it. Units are bandwidths, durations and log magnitudes."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, starmap

import numpy as np
import scipy.ndimage

from .._core.arrays import runs
from .._core.filters import running_maximum, running_quantile, whittaker
from .._data.peaks import ChannelPeaks
from .._data.track import SearchResult, Track, as_arrays
from .._paths.identity import one_by_one, strongest_first
from .._paths.quartiles import path_statistics
from .._paths.viterbi import best_path, frames_per_duration, highest_peaks
from .noise import LegacyNoise, legacy_noises

_ALPHA, _LEAP = 0.3, 8.0  # Scheme I's weight, and the most that a jump costs
_LOW_SNR, _HIGH_SNR = 2.0, 3.5  # amplitude SNRs (6 and 11 dB): full boost, and none
_SNR_SPAN = 6.0  # durations over which the median SNR is taken
_BOOST, _MIN_WIDTH = 3.0, 1.5  # times the noise, added to peaks this near the usual frequency
_FALSE_ALARMS, _PRESENT = 0.1, 6.3  # peaks of noise a frame that pass; the least power that does
_ONSET, _BLUR = 0.8, 2.0  # the cost of starting or stopping; durations that a burst's ends blur

_ENCOUNTER = 2.6  # bandwidths within which two components displace each other's peaks
_PAUSE = 3.0  # durations; beats part two merging components for less than this
_FLANK = 5.0  # durations on either side of an encounter that show where the ridges head
_USUAL_SPAN, _OUTLIER_DROP = 100.0, 0.5  # durations; log magnitude (4 dB) below their usual
_MIN_LEAD = 0.12  # log magnitude (1 dB) by which one component can be told from the other
_CROSSING_ODDS = 8.0  # independent components cross far more often than they just touch

_BENDING = 0.7  # the cost of a curvature of one bandwidth per squared duration
_MEDIAN_SPAN = 6.0  # durations; a shorter excursion is an outlier
_OUTLIER = 0.7  # bandwidths from the running median at which a peak counts half
_STEP = 2.0  # bandwidths; a jump of the running median this large is real
_MAX_DENSITY = 32  # frames a duration


def legacy_tracks(
    channels: Sequence[ChannelPeaks], n_ridges: int, transient: bool
) -> list[SearchResult]:
    """Return the ridges of each channel, strongest first."""
    results = []
    for peaks, noise in zip(channels, legacy_noises([peaks.tfr for peaks in channels])):
        duration = frames_per_duration(peaks)
        find = partial(_bursts if transient else _persistent, noise=noise, duration=duration)
        tracks, merged = reconnect(one_by_one(find, peaks, n_ridges), duration)
        for k, track in enumerate(tracks):
            snr, norm_freq = noise.snr(track), np.full(len(track.log_mag), np.nan)
            present = ~np.isnan(track.log_mag) | merged[k] | (not transient)
            for part in starmap(slice, runs(present & ~np.isnan(track.norm_freq))):
                norm_freq[part] = _smooth(track.norm_freq[part], snr[part], duration)
            tracks[k] = Track(norm_freq.clip(0, noise.norm_freqs[-1]), track.log_mag)
        results.append(SearchResult(peaks.tfr, [tracks[k] for k in strongest_first(tracks)]))
    return results


def _persistent(peaks: ChannelPeaks, noise: LegacyNoise, duration: float) -> Track:
    """Return the best path, drawn toward its usual frequency wherever its SNR is low."""
    step_cost, switch = _ALPHA * duration, _LEAP / 2 * duration
    path_of = partial(best_path, peaks.offsets, peaks.norm_freq, step_cost=step_cost, switch=switch)
    free = Track.along(peaks, path_of(peaks.log_mag))
    amplitude_snr = np.exp(running_quantile(noise.snr(free), _SNR_SPAN * duration))
    weakness = np.interp(amplitude_snr, [_LOW_SNR, _HIGH_SNR], [1, 0])
    if not (weakness.any() and len(peaks.log_mag)):
        return free
    path = highest_peaks(peaks.offsets, peaks.log_mag)
    for _ in range(2):
        centre, spread, *_ = path_statistics([peaks.norm_freq], [path])
        distance = (peaks.norm_freq - centre) / max(0.74 * spread, _MIN_WIDTH)
        noise_rms = np.exp(noise.frame_level + noise.spectrum_at(centre))
        boost = peaks.spread(_BOOST * weakness * noise_rms)
        gain = np.log1p(boost * np.exp(-peaks.log_mag)) * np.exp(-0.5 * distance**2)
        path = path_of((peaks.log_mag + gain).astype(np.float32))
    return Track.along(peaks, path)


def _bursts(peaks: ChannelPeaks, noise: LegacyNoise, duration: float) -> Track:
    """Return the best path through the log SNR of the peaks, which may be absent from a frame."""
    snr = peaks.log_mag - noise.spectrum_at(peaks.norm_freq).astype(np.float32)
    snr -= peaks.spread(noise.frame_level.astype(np.float32))
    absent = 0.5 * np.log(max(np.log(noise.norm_freqs[-1] / _FALSE_ALARMS), _PRESENT))
    step_cost, switch = _ALPHA / 2 * duration, _ONSET * duration
    path = best_path(peaks.offsets, peaks.norm_freq, snr, step_cost, switch=switch, away=absent)
    if not peaks.tfr.traits.is_salience:
        log_mag = Track.along(peaks, path).log_mag
        path[log_mag < running_maximum(log_mag, int(2 * _BLUR * duration) | 1) - np.log(2)] = -1
    return Track.along(peaks, path)


def reconnect(tracks: list[Track], duration: float) -> tuple[list[Track], np.ndarray]:
    """Return the tracks, reconnected where two merge and part, and a mask of the merged frames.

    Magnitudes and slopes decide which ends belong together. In between, where their peaks are
    unreliable, the ridges run straight.
    """
    merged = np.zeros((len(tracks), len(tracks[0].log_mag)), bool)
    if len(tracks) == 1:
        return tracks, merged
    norm_freq, log_mag = as_arrays(tracks)
    for pair in map(list, combinations(range(len(tracks)), 2)):
        gap, lead = np.subtract(*norm_freq[pair]), np.subtract(*log_mag[pair])
        for before, after in _encounters(gap, log_mag[pair].min(axis=0), duration):
            merged[pair, before[-1] + 1 : after[0]] = True
            crossed = gap[before[-1]] * gap[after[0]] < 0
            if _should_cross(before, after, gap, lead) != crossed:
                for array in (norm_freq, log_mag, merged):
                    array[pair, after[0] :] = array[pair[::-1], after[0] :]
    norm_freq[merged] = np.nan
    return list(map(Track.bridging, norm_freq, log_mag)), merged


def _encounters(
    gap: np.ndarray, lower: np.ndarray, duration: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the reliable frames before and after each run in which two ridges are unresolved.

    ``gap`` is the difference of their frequencies, and ``lower`` the lesser log magnitude.
    """
    is_good = ~np.isnan(lower)
    if not is_good.any():
        return
    # A ridge whose peak is taken, or cancelled by a beat, jumps to a far weaker one.
    usual = running_quantile(lower[is_good], _USUAL_SPAN * duration, 0.75)
    is_good[is_good] = lower[is_good] > usual - _OUTLIER_DROP
    known = np.flatnonzero(is_good)
    close = np.interp(np.arange(len(gap)), known, abs(gap[known]), np.inf, np.inf) < _ENCOUNTER
    close = scipy.ndimage.grey_closing(close, int(_PAUSE * duration) | 1, mode="constant") | close
    encounters = runs(close)
    limits = np.concatenate([[0], encounters.ravel(), [len(gap)]])
    for k, (start, stop) in enumerate(encounters):
        if is_good[start:stop].all() and abs(np.sign(gap[start:stop]).sum()) == stop - start:
            continue  # they stayed resolved
        flank = max(_FLANK * duration, (stop - start) / 2)
        first, last = max(start - flank, limits[2 * k]), min(stop + flank, limits[2 * k + 3])
        a, b, c, d = np.searchsorted(known, [first, start, stop, last])
        if min(b - a, d - c) > 1:
            yield known[a:b], known[c:d]


def _should_cross(before: np.ndarray, after: np.ndarray, gap: np.ndarray, lead: np.ndarray) -> bool:
    """Return whether the upper ridge before an encounter is the lower one after it."""
    upper_leads = [np.median(lead[side] * np.sign(gap[side])) for side in (before, after)]
    if min(map(abs, upper_leads)) > _MIN_LEAD:
        return bool(upper_leads[0] * upper_leads[1] < 0)
    # Equally strong: does a parabola fit their distance better if it changes sign?
    frames = np.concatenate([before, after])
    distance = abs(gap[frames])
    curves = np.column_stack([distance, np.where(frames < after[0], distance, -distance)])
    design = np.vander(np.interp(frames, frames[[0, -1]], [-1, 1]), 3)
    misfit = design @ np.linalg.lstsq(design, curves, rcond=None)[0] - curves
    touching, crossing = (misfit**2).sum(axis=0)
    return bool(crossing < _CROSSING_ODDS * touching)


def _smooth(norm_freq: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """Return the curve that minimises its squared distance from the peaks plus its curvature.

    Each peak is weighted by the local power SNR, and less if it is far from the running median.
    """
    if len(norm_freq) < 3:
        return norm_freq
    if duration > _MAX_DENSITY:
        frames, step = np.arange(len(norm_freq)), int(duration / _MAX_DENSITY) + 1
        kept = np.append(frames[:-1:step], frames[-1])
        return np.interp(frames, kept, _smooth(norm_freq[kept], snr[kept], duration / step))
    median, typical = (running_quantile(v, _MEDIAN_SPAN * duration) for v in (norm_freq, snr))
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((norm_freq - median) / _OUTLIER) ** 2) + 1e-4
    goes_on = abs(np.diff(median)) < _STEP
    bending = _BENDING * duration**4 * (goes_on[1:] & goes_on[:-1])
    return norm_freq[0] + whittaker(norm_freq - norm_freq[0], weight, bending)
