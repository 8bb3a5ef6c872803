"""Crossings as 0.1.0 resolved them."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import scipy.ndimage

from .._core.intervals import runs
from .._core.running import running_quantile
from .._data.finding import Track, as_arrays

_ENCOUNTER = 2.6  # bandwidths within which two components displace each other's peaks
_PAUSE = 3.0  # durations; beats part two merging components for less than this
_FLANK = 5.0  # durations on either side of an encounter that show where the ridges head
_USUAL_SPAN, _STRAY_DROP = 100.0, 0.5  # durations, and nepers below the usual level over them
_CLEAR_LEAD = 0.12  # nepers (1 dB) by which one component can be told from the other
_CROSSING_ODDS = 8.0  # independent components cross far more often than they just touch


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
