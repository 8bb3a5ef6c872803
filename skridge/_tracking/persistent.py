"""The path of a component that is always there: the strongest, unless that is only noise.

The *clearest* path has the most evidence, and the *strongest* the most height. They part where the
noise is coloured. There the strongest keeps its place, unless it is no better than noise and the
clearest is much better. Where even that is lost, the strongest is drawn to its usual frequency.
"""

import numpy as np

from .._core import tuning
from .._core.arrays import covered, filled, nanmedian, quantiles, runs, sum_over
from .._core.filters import running_quantile
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.coverage import over_gaps
from .._noise.model import Background
from .._paths.identity import JUMP
from .._paths.viterbi import along, highest_peaks
from .candidates import Candidates

_FADE = 0.3  # nepers: the scatter of a peak at the height where a ridge is lost
_PROBATION = 8  # cells that it takes to show a course, after which a leap is taken to be for good


def strongest_or_clearest(
    candidates: Candidates,
    noise: Background,
    emphasis: np.ndarray | None,
    clearest: np.ndarray,
    start_cost: float,
    goes_on: bool,
) -> np.ndarray:
    """Return the path, given the clearest one."""
    peaks = candidates.peaks
    colour, lost = noise.colour(peaks.position, peaks.offsets), _share_lost(candidates, clearest)
    # A path that is clear and on the highest peak throughout is the strongest as well.
    highest = highest_peaks(peaks.offsets, peaks.level).reshape(lost.shape)
    is_open = np.any((clearest != highest) | (lost > 0), axis=-1, keepdims=True)
    if not is_open.any():
        return _without_excursions(candidates, noise, colour, clearest, goes_on)
    strongest = _strongest_path(candidates, noise, peaks.level, colour, lost, is_open)
    strongest = np.where(is_open, strongest, clearest)
    path = _merge(candidates, strongest, clearest, start_cost)

    is_overruled = np.mean(path == strongest, axis=-1, keepdims=True) <= 0.5
    if is_overruled.any():
        loudness = colour if emphasis is None else colour + emphasis
        level, is_steep = _flattened_halfway(candidates, loudness, clearest)
        if (again := is_overruled & is_steep).any():
            strongest = _strongest_path(candidates, noise, level, colour, lost, again)
            path = _merge(candidates, np.where(again, strongest, path), path, start_cost)
    return _without_excursions(candidates, noise, colour, path, goes_on)


def _flattened_halfway(
    candidates: Candidates, loudness: np.ndarray, clearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut loud noise halfway down to the clearest path's. Return the levels, and if it fell 6 dB.

    Where the loudest part of the band holds only noise, a less loud one may hold a stronger
    component than the clearest.
    """
    under_clearest = nanmedian(along(loudness, clearest), keepdims=True)
    loudest = np.maximum.reduceat(np.append(loudness, -np.inf), candidates.signal_offsets[:-1])
    drop = (loudest.reshape(under_clearest.shape) - under_clearest) / 2
    excess = np.maximum(loudness - candidates.for_peaks(under_clearest + drop), 0)
    return candidates.peaks.level - excess, drop > np.log(2)


def _without_excursions(
    candidates: Candidates, noise: Background, colour: np.ndarray, path: np.ndarray, goes_on: bool
) -> np.ndarray:
    """Undo each leap to another component and back, if the one that was left is still there.

    In a signal that ``goes_on``, so is a recent leap from which the path has not come back yet.
    """
    peaks, n_frames = candidates.peaks, path.shape[-1]
    position = along(peaks.position, path)
    leaps = np.sum(abs(np.diff(position)) > JUMP, axis=-1, keepdims=True) > (not goes_on)
    if not leaps.any():
        return path
    steady = _strongest_path(candidates, noise, peaks.level, colour, np.ones(path.shape), leaps)
    gap = filled(abs(position - along(peaks.position, steady))) * leaps
    start, stop = (apart := runs(gap > 0)).T
    is_excursion = np.minimum(gap.take(start), gap.take(stop - 1)) > JUMP
    may_return = goes_on & (stop - start < _PROBATION * candidates.frames_per_cell(0.0))
    is_excursion &= (start % n_frames > 0) & ((stop % n_frames > 0) | may_return)
    is_still_there = sum_over(candidates.net_evidence(steady), apart) > 0
    return np.where(covered(apart[is_excursion & is_still_there], path.shape), steady, path)


def _strongest_path(
    candidates: Candidates,
    noise: Background,
    level: np.ndarray,
    colour: np.ndarray,
    lost: np.ndarray,
    only: np.ndarray,
) -> np.ndarray:
    """Return the path of high peaks, drawn to its usual frequency in the frames where it is lost.

    That pull is what makes Scheme II tolerate noise. Here it raises the peaks near that frequency
    by the height at which a ridge is lost, so it cannot hold back a component that is clear.
    """
    peaks, lost = candidates.peaks, lost * only
    path, over_noise = (
        highest_peaks(peaks.offsets, level).reshape(lost.shape),
        colour + candidates.snr,
    )
    # The highest peaks suggest that frequency, and the path found there refines it.
    for wanted in (only, lost.any(axis=-1, keepdims=True)):
        if not wanted.any():
            break
        low, centre, high = quantiles(along(peaks.position, path), [0.25, 0.5, 0.75])
        width = np.fmax((high - low) / GAUSSIAN_DURATION, CELL)
        boost, height = tuning.LOST * lost * np.exp(noise.colour(centre)), level.copy()
        _raise_peaks(
            peaks.offsets,
            peaks.position,
            over_noise,
            boost.ravel(),
            centre.ravel(),
            width.ravel(),
            height,
        )
        # The evidence rises by this much for each neper where a ridge is about to be lost.
        height *= candidates.for_peaks(tuning.TRUST / candidates.frames_per_cell(centre))
        path = np.where(
            wanted, candidates.best_path(height, tuning.LEAP_COST / 2, only=wanted), path
        )
    return path


@kernel
def _raise_peaks(
    offsets: np.ndarray,
    position: np.ndarray,
    over_noise: np.ndarray,
    boost: np.ndarray,
    centre: np.ndarray,
    width: np.ndarray,
    level: np.ndarray,
) -> None:
    """Add each frame's boost to the heights of its peaks, under a bell for each signal."""
    n_frames = len(boost) // len(centre)
    for t in range(len(boost)):
        for m in range(offsets[t], offsets[t + 1] if boost[t] > 0 else 0):
            distance = np.float32((position[m] - centre[t // n_frames]) / width[t // n_frames])
            if abs(distance) < 5:
                share = np.float32(boost[t]) * np.exp(-over_noise[m])
                level[m] += np.log(np.float32(1) + share) * np.exp(
                    np.float32(-0.5) * distance * distance
                )


def _share_lost(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame how far the best path is lost in the noise, from 0 to 1."""
    duration = (
        candidates.frames_per_cell(
            filled(nanmedian(along(candidates.peaks.position, path), keepdims=True))
        )
        / CELL
    )
    snr = over_gaps(filled(along(candidates.snr, path)), candidates.layer.timeline)
    height = running_quantile(snr, tuning.CONTEXT * duration)
    return ((np.log(tuning.LOST) + _FADE - height) / (2 * _FADE)).clip(0, 1)


def _merge(
    candidates: Candidates, strongest: np.ndarray, clearest: np.ndarray, start_cost: float
) -> np.ndarray:
    """Choose between two paths in each stretch where they part."""
    apart = runs(strongest != clearest)
    if not len(apart):
        return strongest
    own, rival = (sum_over(candidates.net_evidence(path), apart) for path in (strongest, clearest))
    cell = candidates.frames_per_cell(along(candidates.peaks.position, clearest))
    n_cells = sum_over(filled(np.ones(clearest.shape) / cell), apart)
    is_replaced = (own < start_cost) & (rival - own > start_cost / 2 + tuning.MARGIN * n_cells)
    return np.where(covered(apart[is_replaced], clearest.shape), clearest, strongest)
