"""The path of a component that is always there: the strongest, unless that is only noise.

The *clearest* path has the most evidence, and the *strongest* the most height. They part where the
noise is coloured. There the strongest keeps its place, unless it is no better than noise and the
clearest is much better. Where even that is lost, the strongest is drawn to its usual frequency.
"""

import numpy as np

from .._core import tuning
from .._core.arrays import covered, fill_nan, nanmedian, quantiles, runs, sum_over
from .._core.filters import running_quantile
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.coverage import over_gaps
from .._noise.model import NoiseModel
from .._paths.identity import JUMP
from .._paths.viterbi import along, highest_peaks
from .candidates import Candidates

_FADE = 0.3  # nepers: the scatter of a peak at the height where a ridge is lost
_PROBATION = 8  # cells that it takes to show a course, after which a leap is taken to be for good


def strongest_or_clearest(
    candidates: Candidates,
    noise: NoiseModel,
    emphasis: np.ndarray | None,
    clearest: np.ndarray,
    start_cost: float,
    goes_on: bool,
) -> np.ndarray:
    """Return the path, given the clearest one."""
    peaks = candidates.peaks
    usual_noise, lost = (
        noise.spectrum_at(peaks.norm_freq, peaks.offsets),
        _share_lost(candidates, clearest),
    )
    # A path that is clear and on the highest peak throughout is the strongest as well.
    highest = highest_peaks(peaks.offsets, peaks.log_mag).reshape(lost.shape)
    is_open = np.any((clearest != highest) | (lost > 0), axis=-1, keepdims=True)
    if not is_open.any():
        return _without_excursions(candidates, noise, usual_noise, clearest, goes_on)
    strongest = _strongest_path(candidates, noise, peaks.log_mag, usual_noise, lost, is_open)
    strongest = np.where(is_open, strongest, clearest)
    path = _merge(candidates, strongest, clearest, start_cost)

    is_overruled = np.mean(path == strongest, axis=-1, keepdims=True) <= 0.5
    if is_overruled.any():
        frame_level = usual_noise if emphasis is None else usual_noise + emphasis
        log_mag, is_steep = _flattened_halfway(candidates, frame_level, clearest)
        if (again := is_overruled & is_steep).any():
            strongest = _strongest_path(candidates, noise, log_mag, usual_noise, lost, again)
            path = _merge(candidates, np.where(again, strongest, path), path, start_cost)
    return _without_excursions(candidates, noise, usual_noise, path, goes_on)


def _flattened_halfway(
    candidates: Candidates, frame_level: np.ndarray, clearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut loud noise halfway down to the clearest path's. Return the levels, and if it fell 6 dB.

    Where the loudest part of the band holds only noise, a less loud one may hold a stronger
    component than the clearest.
    """
    under_clearest = nanmedian(along(frame_level, clearest), keepdims=True)
    loudest = np.maximum.reduceat(np.append(frame_level, -np.inf), candidates.signal_offsets[:-1])
    drop = (loudest.reshape(under_clearest.shape) - under_clearest) / 2
    excess = np.maximum(frame_level - candidates.for_peaks(under_clearest + drop), 0)
    return candidates.peaks.log_mag - excess, drop > np.log(2)


def _without_excursions(
    candidates: Candidates,
    noise: NoiseModel,
    usual_noise: np.ndarray,
    path: np.ndarray,
    goes_on: bool,
) -> np.ndarray:
    """Undo each leap to another component and back, if the one that was left is still there.

    In a signal that ``goes_on``, so is a recent leap from which the path has not come back yet.
    """
    peaks, n_frames = candidates.peaks, path.shape[-1]
    norm_freq = along(peaks.norm_freq, path)
    leaps = np.sum(abs(np.diff(norm_freq)) > JUMP, axis=-1, keepdims=True) > (not goes_on)
    if not leaps.any():
        return path
    steady = _strongest_path(
        candidates, noise, peaks.log_mag, usual_noise, np.ones(path.shape), leaps
    )
    gap = fill_nan(abs(norm_freq - along(peaks.norm_freq, steady))) * leaps
    start, stop = (apart := runs(gap > 0)).T
    is_excursion = np.minimum(gap.take(start), gap.take(stop - 1)) > JUMP
    may_return = goes_on & (stop - start < _PROBATION * candidates.frames_per_cell(0.0))
    is_excursion &= (start % n_frames > 0) & ((stop % n_frames > 0) | may_return)
    is_still_there = sum_over(candidates.frame_scores(steady), apart) > 0
    return np.where(covered(apart[is_excursion & is_still_there], path.shape), steady, path)


def _strongest_path(
    candidates: Candidates,
    noise: NoiseModel,
    log_mag: np.ndarray,
    usual_noise: np.ndarray,
    lost: np.ndarray,
    only: np.ndarray,
) -> np.ndarray:
    """Return the path of high peaks, drawn to its usual frequency in the frames where it is lost.

    That pull is what makes Scheme II tolerate noise. Here it raises the peaks near that frequency
    by the height at which a ridge is lost, so it cannot hold back a component that is clear.
    """
    peaks, lost = candidates.peaks, lost * only
    path, over_noise = (
        highest_peaks(peaks.offsets, log_mag).reshape(lost.shape),
        usual_noise + candidates.snr,
    )
    # The highest peaks suggest that frequency, and the path found there refines it.
    for wanted in (only, lost.any(axis=-1, keepdims=True)):
        if not wanted.any():
            break
        low, centre, high = quantiles(along(peaks.norm_freq, path), [0.25, 0.5, 0.75])
        width = np.fmax((high - low) / GAUSSIAN_DURATION, CELL)
        boost, height = tuning.LOW_SNR * lost * np.exp(noise.spectrum_at(centre)), log_mag.copy()
        _raise_peaks(
            peaks.offsets,
            peaks.norm_freq,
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
    norm_freq: np.ndarray,
    over_noise: np.ndarray,
    boost: np.ndarray,
    centre: np.ndarray,
    width: np.ndarray,
    log_mag: np.ndarray,
) -> None:
    """Add each frame's boost to the heights of its peaks, under a bell for each signal."""
    n_frames = len(boost) // len(centre)
    for t in range(len(boost)):
        for m in range(offsets[t], offsets[t + 1] if boost[t] > 0 else 0):
            distance = np.float32((norm_freq[m] - centre[t // n_frames]) / width[t // n_frames])
            if abs(distance) < 5:
                share = np.float32(boost[t]) * np.exp(-over_noise[m])
                log_mag[m] += np.log(np.float32(1) + share) * np.exp(
                    np.float32(-0.5) * distance * distance
                )


def _share_lost(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame how far the best path is lost in the noise, from 0 to 1."""
    duration = (
        candidates.frames_per_cell(
            fill_nan(nanmedian(along(candidates.peaks.norm_freq, path), keepdims=True))
        )
        / CELL
    )
    snr = over_gaps(fill_nan(along(candidates.snr, path)), candidates.tfr.timeline)
    height = running_quantile(snr, tuning.CONTEXT * duration)
    return ((np.log(tuning.LOW_SNR) + _FADE - height) / (2 * _FADE)).clip(0, 1)


def _merge(
    candidates: Candidates, strongest: np.ndarray, clearest: np.ndarray, start_cost: float
) -> np.ndarray:
    """Choose between two paths in each stretch where they part."""
    apart = runs(strongest != clearest)
    if not len(apart):
        return strongest
    own, posterior_radius = (
        sum_over(candidates.frame_scores(path), apart) for path in (strongest, clearest)
    )
    cell = candidates.frames_per_cell(along(candidates.peaks.norm_freq, clearest))
    n_cells = sum_over(fill_nan(np.ones(clearest.shape) / cell), apart)
    is_replaced = (own < start_cost) & (
        posterior_radius - own > start_cost / 2 + tuning.MARGIN * n_cells
    )
    return np.where(covered(apart[is_replaced], clearest.shape), clearest, strongest)
