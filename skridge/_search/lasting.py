"""The path of a component that is always there: the strongest, unless that is only noise.

The *clearest* path has the most evidence, and the *strongest* the most height. They part where the
noise is coloured. There the strongest keeps its place, unless it is no better than noise and the
clearest is much better.
"""

import numpy as np

from .._core import tuning
from .._core.intervals import covered, runs, sum_over
from .._core.running import running_quantile
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._noise.background import Background
from .candidates import Candidates
from .identity import JUMP
from .path import along, highest_peaks
from .presence import lasting_presence
from .statistics import path_statistics

_FADE = 0.3  # nepers: the scatter of a peak at the height where a ridge is lost


def lasting_path(candidates: Candidates, start_cost: float, thorough: bool) -> np.ndarray:
    """Return the path. Unless ``thorough``, give up early where nothing is clear."""
    peaks, noise = candidates.peaks, candidates.noise
    # A wavelet's cells are shorter higher up, but a fundamental's orders are not at its position.
    where = peaks.layer.grid.rows[-1] / 2 if noise is None else peaks.position
    reward = (candidates.evidence - tuning.CELL_COST) / candidates.frames_per_cell(where)
    path = candidates.best_path(reward, tuning.LEAP_COST / 2)
    if noise is None:  # the orders have no one height
        return path
    if not (thorough or lasting_presence(candidates.gains(path), start_cost)[0].any()):
        return path
    colour = noise.colour(peaks.position) + peaks.layer.emphasis(peaks.position)
    doubt = _doubt(candidates, path)
    for ceiling in _ceilings(colour.max(), np.median(colour[path[path >= 0]])):
        level = peaks.level - np.maximum(colour - ceiling, 0)
        strongest = _strongest_path(candidates, noise, level, doubt)
        path = _merge(candidates, strongest, path, start_cost)
        if np.mean(path == strongest) > 0.5:
            break
    return _without_excursions(candidates, noise, path)


def _ceilings(loudest: float, under_clearest: float) -> list[float]:
    """Return the levels to flatten the noise down to, in turn, in the search for the strongest.

    If the loudest part of the band holds only noise, one halfway down, where that is over 6 dB, may
    still hold a component that is stronger than the clearest.
    """
    halfway = (loudest + under_clearest) / 2
    return [loudest, halfway] if loudest - halfway > np.log(2) else [loudest]


def _without_excursions(candidates: Candidates, noise: Background, path: np.ndarray) -> np.ndarray:
    """Undo each leap to another component and back, if the one that was left goes on meanwhile."""
    position = along(candidates.peaks.position, path)
    if np.sum(abs(np.diff(position)) > JUMP) < 2:
        return path
    steady = _strongest_path(candidates, noise, candidates.peaks.level, np.ones(len(path)))
    gap = np.nan_to_num(abs(position - along(candidates.peaks.position, steady)))
    start, stop = (apart := runs(gap > 0)).T
    is_excursion = (np.minimum(gap[start], gap[stop - 1]) > JUMP) & (start > 0) & (stop < len(path))
    goes_on = sum_over(candidates.gains(steady), apart) > 0
    return np.where(covered(apart[is_excursion & goes_on], len(path)), steady, path)


def _strongest_path(
    candidates: Candidates, noise: Background, level: np.ndarray, doubt: np.ndarray
) -> np.ndarray:
    """Return the path of high peaks, drawn to its usual frequency in the frames that are in doubt.

    That pull is what makes Scheme II tolerate noise. Here it lends the peaks near that frequency
    the height at which a ridge is lost, so it cannot hold back a component that is clear.
    """
    peaks = candidates.peaks
    path = highest_peaks(peaks.offsets, level.astype(np.float32))
    # The highest peaks suggest that frequency, and the path found there refines it.
    for _ in range(2 if doubt.any() else 1):
        closeness, centre = _closeness(peaks.position, path)
        height = level
        if doubt.any():
            noise_there = noise.colour(centre) - noise.colour(peaks.position) - candidates.snr
            loan = tuning.LOST * peaks.spread(doubt) * np.exp(np.minimum(noise_there, 30))
            height = level + np.log1p(loan) * closeness
        # The evidence rises by this much for each neper where a ridge is about to be lost.
        reward = tuning.TRUST * height / candidates.frames_per_cell(centre)
        path = candidates.best_path(reward, tuning.LEAP_COST / 2)
    return path


def _closeness(position: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, float]:
    """Return how near each peak is to a path's usual position, from 0 to 1, and that position."""
    centre, spread, *_ = path_statistics([position], [path])
    distance = (position - centre) / max(spread / GAUSSIAN_DURATION, CELL)
    return np.exp(-0.5 * distance**2), centre


def _doubt(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame how far the best path is lost in the noise, from 0 to 1."""
    middle = np.median(candidates.peaks.position[path[path >= 0]])
    duration = candidates.frames_per_cell(middle) / CELL
    height = running_quantile(np.nan_to_num(along(candidates.snr, path)), tuning.CONTEXT * duration)
    return np.interp(height - np.log(tuning.LOST), [-_FADE, _FADE], [1, 0])


def _merge(
    candidates: Candidates, strongest: np.ndarray, clearest: np.ndarray, start_cost: float
) -> np.ndarray:
    """Choose between two paths in each stretch where they part."""
    apart = runs(strongest != clearest)
    own, rival = (sum_over(candidates.gains(path), apart) for path in (strongest, clearest))
    cell = candidates.frames_per_cell(along(candidates.peaks.position, clearest))
    n_cells = sum_over(np.broadcast_to(np.nan_to_num(1 / cell), len(clearest)), apart)
    is_replaced = (own < start_cost) & (rival - own > start_cost / 2 + tuning.MARGIN * n_cells)
    return np.where(covered(apart[is_replaced], len(clearest)), clearest, strongest)
