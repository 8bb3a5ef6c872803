"""The path of a component that is always there: the strongest, unless that is only noise.

Two paths compete. Each pays `MOVE_COST` for a bandwidth of movement, and maximises

    likeliest:  sum over its resolution cells of  log-likelihood ratio - CELL_COST
    strongest:  sum over its resolution cells of  TRUST * log magnitude

In white noise they agree. In coloured noise a weak component over a low floor is likelier than a
strong one over a high floor, but users mean the strong one. So the result is the strongest path,
except in the runs where that scores no better than noise and the likeliest scores far better.

Paths are ([signals,] frames). A mask called ``signals`` is a column that says which of a batch
need a search; the others keep the path that they had.
"""

from dataclasses import dataclass

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, mask_of_runs, nanmedian, quantiles, runs, sum_over
from .._core.filters import running_quantile
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.coverage import over_gaps
from .._noise.frames import APART
from .._noise.model import NoiseModel
from .._paths.identity import JUMP
from .._paths.viterbi import along, highest_peaks
from .candidates import Candidates
from .detection import persistent_presence

_FADE = 0.3  # the scatter of a peak's log magnitude at `LOW_SNR`
_PROBATION = 8  # cells that it takes to show a course, after which a jump is taken to be for good


def likeliest_path(candidates: Candidates) -> np.ndarray:
    """Return the path with the highest penalised score."""
    cell = candidates.frames_per_cell(candidates.peaks.norm_freq)
    return candidates.best_path((candidates.llr - tuning.CELL_COST) / cell, tuning.LEAP_COST / 2)


def strongest_unless_noise(
    candidates: Candidates,
    noise: NoiseModel,
    emphasis: np.ndarray | None,
    likeliest: np.ndarray,
    start_cost: float,
    goes_on: bool,
) -> np.ndarray:
    """Return the path of a persistent ridge, given the ``likeliest`` one."""
    peaks, faintness = candidates.peaks, _faintness(candidates, likeliest)
    usual_noise = noise.spectrum_at(peaks.norm_freq, peaks.offsets)
    is_swamped = _swamped(candidates, noise, likeliest, start_cost)
    search = _StrongestSearch(candidates, noise, usual_noise, is_swamped)

    # 1. The strongest path. One that is on the highest peak throughout, and never faint, is it.
    highest = highest_peaks(peaks.offsets, peaks.log_mag).reshape(likeliest.shape)
    may_differ = np.any((likeliest != highest) | (faintness > 0), axis=-1, keepdims=True)
    strongest = search.path(peaks.log_mag, faintness, may_differ, otherwise=likeliest)

    # 2. The choice between the two, run by run.
    path = _better_in_each_run(candidates, strongest, likeliest, start_cost)

    # 3. If the strongest was mostly noise, that noise may have hidden the strongest component.
    was_noise = np.mean(path == strongest, axis=-1, keepdims=True) <= 0.5
    if was_noise.any():
        floor = search.usual_noise if emphasis is None else search.usual_noise + emphasis
        log_mag, is_steep = _flattened_halfway(candidates, floor, likeliest)
        second = search.path(log_mag, faintness, was_noise & is_steep, otherwise=path)
        path = _better_in_each_run(candidates, second, path, start_cost)

    # 4. A component that is briefly outdone keeps its ridge.
    return _without_excursions(search, path, goes_on)


@dataclass(frozen=True)
class _StrongestSearch:
    """The search for the strongest path, which is pulled to its usual frequency where it is faint.

    That pull is what makes Scheme II tolerate noise. Here it raises the peaks near that frequency
    by `LOW_SNR` times the noise, so it cannot hold back a component that stands well over that.
    """

    candidates: Candidates
    noise: NoiseModel
    usual_noise: np.ndarray  # the log level of its spectrum at each peak
    is_swamped: np.ndarray  # the frames that say nothing of the usual frequency

    def path(
        self, log_mag: np.ndarray, faintness: np.ndarray, signals: np.ndarray, otherwise: np.ndarray
    ) -> np.ndarray:
        """Return the path with the most ``log_mag`` for some signals, and ``otherwise`` for others.

        The highest peaks suggest the usual frequency, and the path found there refines it.
        """
        if not signals.any():
            return otherwise
        path = highest_peaks(self.candidates.peaks.offsets, log_mag).reshape(faintness.shape)
        path = self._pulled_toward(path, log_mag, faintness, signals)
        if (is_pulled := signals & faintness.any(axis=-1, keepdims=True)).any():
            path = self._pulled_toward(path, log_mag, faintness, is_pulled)
        return np.where(signals, path, otherwise)

    def _pulled_toward(
        self, guess: np.ndarray, log_mag: np.ndarray, faintness: np.ndarray, signals: np.ndarray
    ) -> np.ndarray:
        """Return the path of one search, with a pull toward the median frequency of ``guess``."""
        candidates, peaks = self.candidates, self.candidates.peaks
        norm_freq = np.where(self.is_swamped, np.nan, along(peaks.norm_freq, guess))
        low, centre, high = quantiles(norm_freq, [0.25, 0.5, 0.75])
        width = np.fmax((high - low) / GAUSSIAN_DURATION, CELL)
        boost = tuning.LOW_SNR * (faintness * signals) * np.exp(self.noise.spectrum_at(centre))
        pull, reward = (boost.ravel(), centre.ravel(), width.ravel()), log_mag.copy()
        _add_pull(peaks.offsets, peaks.norm_freq, self.usual_noise + candidates.snr, *pull, reward)
        # Near `LOW_SNR`, the log-likelihood ratio rises by `TRUST` for each unit of log magnitude.
        reward *= candidates.for_peaks(tuning.TRUST / candidates.frames_per_cell(centre))
        path = candidates.best_path(reward, tuning.LEAP_COST / 2, signals=signals)
        return np.where(signals, path, guess)


@kernel
def _add_pull(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    log_mag: np.ndarray,
    boost: np.ndarray,
    centre: np.ndarray,
    width: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out`` the log gain of each peak from its frame's boost, under a Gaussian weight."""
    n_frames = len(boost) // len(centre)
    for t in range(len(boost)):
        for m in range(offsets[t], offsets[t + 1] if boost[t] > 0 else 0):
            distance = np.float32((norm_freq[m] - centre[t // n_frames]) / width[t // n_frames])
            if abs(distance) < 5:
                gain = np.log(np.float32(1) + np.float32(boost[t]) * np.exp(-log_mag[m]))
                out[m] += gain * np.exp(np.float32(-0.5) * distance * distance)


def _faintness(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame 0 if a path's running SNR is well over `LOW_SNR`, up to 1 if under."""
    centre = fill_nan(nanmedian(along(candidates.peaks.norm_freq, path), keepdims=True))
    duration_frames = candidates.frames_per_cell(centre) / CELL
    snr = over_gaps(fill_nan(along(candidates.snr, path)), candidates.tfr.timeline)
    usual_snr = running_quantile(snr, tuning.CONTEXT * duration_frames)
    return ((np.log(tuning.LOW_SNR) + _FADE - usual_snr) / (2 * _FADE)).clip(0, 1)


def _swamped(
    candidates: Candidates, noise: NoiseModel, path: np.ndarray, start_cost: float
) -> np.ndarray:
    """Return a mask of the frames where a path is lost, in far more noise than where it shows."""
    level = noise.frame_level.reshape(path.shape)
    if not np.ptp(level, axis=-1).max() > APART:
        return np.zeros(path.shape, bool)
    present, _ = persistent_presence(candidates.frame_scores(path), start_cost)
    return ~present & (level > nanmedian(np.where(present, level, np.nan), keepdims=True) + APART)


def _better_in_each_run(
    candidates: Candidates, strong: np.ndarray, likely: np.ndarray, start_cost: float
) -> np.ndarray:
    """Return ``strong``, but ``likely`` in each run where the first is noise and it is not."""
    apart = runs(strong != likely)
    if not len(apart):
        return strong
    own, other = (sum_over(candidates.frame_scores(path), apart) for path in (strong, likely))
    cell = candidates.frames_per_cell(along(candidates.peaks.norm_freq, likely))
    n_cells = sum_over(fill_nan(np.ones(likely.shape) / cell), apart)
    is_replaced = (own < start_cost) & (other - own > start_cost / 2 + tuning.MARGIN * n_cells)
    return np.where(mask_of_runs(apart[is_replaced], likely.shape), likely, strong)


def _flattened_halfway(
    candidates: Candidates, floor: np.ndarray, likeliest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return log magnitudes with the loudest noise cut down, and whether it fell by 6 dB.

    The noise ``floor`` is capped halfway between its top and its level under the likeliest path.
    """
    under_path = nanmedian(along(floor, likeliest), keepdims=True)
    loudest = np.maximum.reduceat(np.append(floor, -np.inf), candidates.signal_offsets[:-1])
    drop = (loudest.reshape(under_path.shape) - under_path) / 2
    excess = np.maximum(floor - candidates.for_peaks(under_path + drop), 0)
    return candidates.peaks.log_mag - excess, drop > np.log(2)


def _without_excursions(search: _StrongestSearch, path: np.ndarray, goes_on: bool) -> np.ndarray:
    """Return a path without its jumps to another component and back, if the first is still there.

    In a signal that ``goes_on``, a recent jump counts too, as the path may yet come back.
    """
    candidates, peaks, n_frames = search.candidates, search.candidates.peaks, path.shape[-1]
    norm_freq = along(peaks.norm_freq, path)
    has_jumps = np.sum(abs(np.diff(norm_freq)) > JUMP, axis=-1, keepdims=True) > (not goes_on)
    if not has_jumps.any():
        return path
    steady = search.path(peaks.log_mag, np.ones(path.shape), has_jumps, otherwise=path)
    distance = fill_nan(abs(norm_freq - along(peaks.norm_freq, steady)))
    start, stop = (apart := runs(distance > 0)).T
    is_excursion = np.minimum(distance.take(start), distance.take(stop - 1)) > JUMP
    may_return = goes_on & (stop - start < _PROBATION * candidates.frames_per_cell(0.0))
    is_excursion &= (start % n_frames > 0) & ((stop % n_frames > 0) | may_return)
    is_still_there = sum_over(candidates.frame_scores(steady), apart) > 0
    return np.where(mask_of_runs(apart[is_excursion & is_still_there], path.shape), steady, path)
