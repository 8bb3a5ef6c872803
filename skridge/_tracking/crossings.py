"""Carrying ridges through the places where their components merge."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.arrays import runs
from .._core.filters import running_quantile
from .._data.axes import CELL
from .._data.track import Track, as_arrays, exchange

#: In bandwidths. Equal components merge within 1.5 (two deviations of a peak's shape), and
#: displace each other's peaks for one more.
_ENCOUNTER = 2.6
#: The drop in log magnitude at which a ridge is on some other peak: twice the scatter at 9 dB.
_STRAY = 0.5
#: The share of the time for which beats, at their nulls, throw a merged peak off both components.
_BEATS = 0.25


def reconnect(tracks: list[Track], duration_frames: float) -> tuple[list[Track], np.ndarray]:
    """Return tracks that keep their components where two merge, and a mask of those frames.

    The ends on either side are connected as their magnitudes and slopes say. In between, where
    their peaks say little, the ridges run straight. ``duration_frames`` is the window's, in frames.
    """
    merged = np.zeros((len(tracks), *tracks[0].log_mag.shape), bool)
    norm_freq, log_mag = as_arrays(tracks)
    scale = np.array([one.scales for one in tracks])
    reads = np.indices(log_mag.shape)[0]
    for pair in map(list, combinations(range(len(tracks)), 2)):
        gap, lead = np.subtract(*norm_freq[pair]), np.subtract(*log_mag[pair])
        weaker = np.minimum(*(tracks[k].measured_snr for k in pair))
        weaker = running_quantile(weaker, 3 * tuning.CONTEXT * duration_frames)
        # A ridge that is only noise crosses nothing. Its best path has half of `LOW_SNR`.
        lower = np.where(weaker > np.log(2 / 3 * tuning.LOW_SNR), log_mag[pair].min(axis=0), np.nan)
        for before, after in _encounters(gap, lower, duration_frames):
            crossed = gap[before[-1]] * gap[after[0]] < 0
            is_swapped = _should_cross(before, after, gap, lead) != crossed
            part = np.arange(before[-1], after[0] + 1)
            rows = np.array(pair)[:, None]
            inside, flanks = (rows, part), (rows, np.concatenate([before, after]))
            is_strong = log_mag[inside] > np.median(log_mag[flanks], axis=1).min() - _STRAY
            sharpness = scale[reads[inside], part]
            if not _lines_explain(norm_freq[inside], is_strong, sharpness, is_swapped):
                continue
            merged[pair, before[-1] + 1 : after[0]] = True
            if is_swapped:
                for array in (norm_freq, log_mag, merged, reads):
                    array[pair, after[0] :] = array[pair[::-1], after[0] :]
    return list(map(_straight_through, exchange(tracks, reads), merged)), merged


def _lines_explain(
    norm_freq: np.ndarray, is_strong: np.ndarray, sharpness: np.ndarray, is_swapped: bool
) -> bool:
    """Return whether two straight lines through an encounter mostly keep to its strong peaks.

    If they leave those by a bandwidth, the sources did more there than cross.
    """
    ends = norm_freq[::-1, -1] if is_swapped else norm_freq[:, -1]
    lines = np.linspace(norm_freq[:, 0], ends, norm_freq.shape[1], axis=1)
    distance = abs(norm_freq - lines[:, None]).min(axis=0) * sharpness
    return bool(np.any(is_strong & (distance > 1), axis=0).mean() < _BEATS)


def _straight_through(track: Track, merged: np.ndarray) -> Track:
    """Return a track that runs straight where it is ``merged`` or has no peak."""
    norm_freq = np.where(merged | np.isnan(track.log_mag), np.nan, track.norm_freq)
    return replace(track, norm_freq=Track.bridging(norm_freq, track.log_mag).norm_freq)


def _encounters(
    gap: np.ndarray, lower: np.ndarray, duration_frames: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the resolved frames before and after each run in which two ridges share a peak.

    ``gap`` is their distance in bandwidths, and ``lower`` the lesser of their log magnitudes.
    """
    is_resolved = _has_own_peak(lower, duration_frames)
    if not is_resolved.any():
        return
    known = np.flatnonzero(is_resolved)
    encounters = runs(_is_close(gap, known, duration_frames))
    limits = np.concatenate([[0], encounters.ravel(), [len(gap)]])
    for k, (start, stop) in enumerate(encounters):
        stayed_resolved = is_resolved[start:stop].all() and np.ptp(np.sign(gap[start:stop])) == 0
        if stayed_resolved:
            continue
        flank = max(tuning.CONTEXT * duration_frames, (stop - start) / 2)
        earliest, latest = max(start - flank, limits[2 * k]), min(stop + flank, limits[2 * k + 3])
        bounds = np.searchsorted(known, [earliest, start, stop, latest])
        _, before, _, after, _ = np.split(known, bounds)
        if min(len(before), len(after)) > 1:
            yield before, after


def _has_own_peak(log_mag: np.ndarray, duration_frames: float) -> np.ndarray:
    """Return where a ridge has not strayed to a far lower peak, as when its own is taken."""
    is_resolved = ~np.isnan(log_mag)
    if is_resolved.any():
        usual = running_quantile(
            log_mag[is_resolved], tuning.POOL * CELL * duration_frames, 1 - tuning.QUIET
        )
        is_resolved[is_resolved] = log_mag[is_resolved] > usual - _STRAY
    return is_resolved


def _is_close(gap: np.ndarray, known: np.ndarray, duration_frames: float) -> np.ndarray:
    """Return where two ridges are in an encounter, through the brief pauses that beats make."""
    close = np.interp(np.arange(len(gap)), known, abs(gap[known]), np.inf, np.inf) < _ENCOUNTER
    pause = int(tuning.CONTEXT / 2 * duration_frames) | 1
    return scipy.ndimage.grey_closing(close, pause, mode="constant") | close


def _should_cross(before: np.ndarray, after: np.ndarray, gap: np.ndarray, lead: np.ndarray) -> bool:
    """Return whether the upper ridge before an encounter is the lower one after it."""
    upper_leads = [np.median(lead[side] * np.sign(gap[side])) for side in (before, after)]
    error = np.mean([np.std(lead[side]) for side in (before, after)]) / 2  # of about four cells
    if min(map(abs, upper_leads)) > tuning.LEAD + error:
        return bool(upper_leads[0] * upper_leads[1] < 0)
    # Equally high: does a parabola fit their distance better if it changes sign?
    frames = np.concatenate([before, after])
    distance = abs(gap[frames])
    curves = np.column_stack([distance, np.where(frames < after[0], distance, -distance)])
    design = np.vander(np.interp(frames, frames[[0, -1]], [-1, 1]), 3)
    misfit = design @ np.linalg.lstsq(design, curves, rcond=None)[0] - curves
    touching, crossing = (misfit**2).sum(axis=0)
    return bool(crossing < tuning.CROSSING_ODDS * touching)
