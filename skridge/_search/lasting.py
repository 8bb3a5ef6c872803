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
from .._data.peaks import PeakList
from .candidates import Candidates
from .identity import JUMP
from .path import highest_peaks, search
from .presence import lasting_presence
from .statistics import path_statistics

_FADE = 0.3  # nepers: the scatter of a peak at the height where a ridge is lost


def lasting_path(candidates: Candidates, start_cost: float, thorough: bool) -> np.ndarray:
    """Return the path. Unless ``thorough``, give up early where nothing is clear."""
    peaks, noise = candidates.peaks, candidates.noise
    reward = (candidates.evidence - tuning.CELL_COST) / candidates.frames_per_cell(peaks.position)
    path = _best_path(peaks, reward)
    if noise is None or not (
        thorough or lasting_presence(gains(candidates, path), start_cost)[0].any()
    ):
        return path

    # If the loudest part of the band holds only noise, one halfway down may still hold a component
    # that is stronger than the clearest.
    colour = noise.colour(peaks.position) + peaks.layer.emphasis(peaks.position)
    loudest, clearest = colour.max(), np.median(colour[path[path >= 0]])
    ceilings = [loudest, (loudest + clearest) / 2] if loudest - clearest > np.log(4) else [loudest]
    doubt = _doubt(candidates, path)
    for ceiling in ceilings:
        strongest = strongest_path(candidates, peaks.level - np.maximum(colour - ceiling, 0), doubt)
        path = _merge(candidates, strongest, path, start_cost)
        if np.mean(path == strongest) > 0.5:
            break
    return _stay(candidates, path, start_cost)


def _stay(candidates: Candidates, path: np.ndarray, start_cost: float) -> np.ndarray:
    """Undo each leap to another component and back, if the one that was left goes on meanwhile."""
    position = along(candidates.peaks.position, path)
    if np.sum(abs(np.diff(position)) > JUMP) < 2:
        return path
    steady = strongest_path(candidates, candidates.peaks.level, np.ones(len(path)))
    gap = np.nan_to_num(position - along(candidates.peaks.position, steady))
    apart = runs(gap != 0)
    ends = np.append(gap, 0)
    leaps = np.minimum(abs(ends[apart[:, 0]]), abs(ends[apart[:, 1] - 1])) > JUMP
    inside = (apart[:, 0] > 0) & (apart[:, 1] < len(path))
    goes_on = sum_over(gains(candidates, steady), apart) > 0
    return np.where(covered(apart[leaps & inside & goes_on], len(path)), steady, path)


def strongest_path(candidates: Candidates, level: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Return the path of high peaks, drawn to its usual frequency in the frames that are in doubt.

    That pull is what makes Scheme II tolerate noise. Here it lends the peaks near that frequency
    the height at which a ridge is lost, so it cannot hold back a component that is clear.
    """
    peaks, noise = candidates.peaks, candidates.noise
    assert noise is not None
    path = highest_peaks(peaks.offsets, level.astype(np.float32))
    if doubt.max() < 0.05:
        centre = np.median(peaks.position[path[path >= 0]])
        return _best_path(peaks, tuning.TRUST * level / candidates.frames_per_cell(centre))
    for _ in range(2):  # the highest peaks suggest the frequency, and the path there refines it
        centre, spread, *_ = path_statistics([peaks.position], [path])
        distance = (peaks.position - centre) / max(spread / GAUSSIAN_DURATION, CELL)
        noise_there = noise.colour(centre) - noise.colour(peaks.position) - candidates.snr
        loan = np.log1p(tuning.LOST * peaks.spread(doubt) * np.exp(np.minimum(noise_there, 9)))
        height = level + loan * np.exp(-0.5 * distance**2)
        path = _best_path(peaks, tuning.TRUST * height / candidates.frames_per_cell(centre))
    return path


def gains(candidates: Candidates, path: np.ndarray, cell_cost: float | None = None) -> np.ndarray:
    """Return the evidence of each frame of a path, less the cost of its cell and of its step."""
    cost = tuning.CELL_COST if cell_cost is None else cell_cost
    position = along(candidates.peaks.position, path)
    gain = (along(candidates.evidence, path) - cost) / candidates.frames_per_cell(position)
    gain[1:] -= np.minimum(
        tuning.MOVE_COST * np.nan_to_num(abs(np.diff(position))), tuning.LEAP_COST
    )
    return np.nan_to_num(gain)


def along(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Return the value of each peak on a path, and NaN in the frames where it has none."""
    return np.where(path >= 0, values[path], np.float64(np.nan))


def _best_path(peaks: PeakList, reward: np.ndarray) -> np.ndarray:
    reward = reward.astype(np.float32, copy=False)
    return search(
        peaks.offsets, peaks.position, reward, tuning.MOVE_COST, switch=tuning.LEAP_COST / 2
    )


def _doubt(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame how far the best path is lost in the noise, from 0 to 1."""
    duration = (
        candidates.frames_per_cell(np.nanmedian(along(candidates.peaks.position, path))) / CELL
    )
    height = running_quantile(np.nan_to_num(along(candidates.snr, path)), tuning.CONTEXT * duration)
    return np.interp(height - np.log(tuning.LOST), [-_FADE, _FADE], [1, 0])


def _merge(
    candidates: Candidates, strongest: np.ndarray, clearest: np.ndarray, start_cost: float
) -> np.ndarray:
    """Choose between two paths in each stretch where they part."""
    apart = runs(strongest != clearest)
    own, rival = (sum_over(gains(candidates, path), apart) for path in (strongest, clearest))
    cell = candidates.frames_per_cell(along(candidates.peaks.position, clearest))
    n_cells = sum_over(np.broadcast_to(np.nan_to_num(1 / cell), len(clearest)), apart)
    is_replaced = (own < start_cost) & (rival - own > start_cost / 2 + tuning.MARGIN * n_cells)
    return np.where(covered(apart[is_replaced], len(clearest)), clearest, strongest)
