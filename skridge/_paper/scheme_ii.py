"""The paper's Scheme II: penalties adapted to the ridge by a fixed-point iteration."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.batch import Batch, warn_once
from .._core.checks import check_choice, check_number
from .._core.jit import kernel
from .._core.storage import public
from .._data.channel_tfr import ChannelTFR
from .._data.peaks import ChannelPeaks, Peaks
from .._data.track import SearchResult, Track
from .._paths.identity import remaining_peaks, strongest_first, undo_swaps
from .._paths.quartiles import Statistics, path_statistics
from .._paths.viterbi import MAX_WEIGHT, best_path, highest_peaks
from .._schemes.base import PeakScheme, results

_FindPath = Callable[[ChannelPeaks], np.ndarray]
#: The built-in ``map``, or one that uses workers.
_Map = Callable[[_FindPath, Sequence[ChannelPeaks]], Iterable[np.ndarray]]

#: Floors on the ranges, which are 0 for a tone or a linear chirp: in bandwidths, and per duration.
_MIN_RANGE, _MIN_STEP_RANGE = 0.05, 0.02

Ending = Literal["converged", "cycle", "max_iter"]


@dataclass(frozen=True)
class Outcome:
    """The result of the iteration for one ridge: a track for each signal of the pool."""

    tracks: list[Track]
    statistics: Statistics
    n_iter: int
    ending: Ending


@dataclass(frozen=True)
class Iteration:
    """The parameters of Scheme II, and its iteration on a *pool*: peaks that share statistics."""

    alpha: float
    beta: float
    optimizer: str
    max_iter: int
    n_ridges: int

    def path(self, statistics: Statistics, unit: float, peaks: ChannelPeaks) -> np.ndarray:
        """Return the best path, as a peak index a frame, under fixed medians and ranges (III.8, 9).

        It maximises the sum of log magnitudes, less ``beta`` times each frequency's and ``alpha``
        times each step's distance from its median, in interquartile ranges. ``statistics`` are in
        bandwidths of the size ``unit``, which imported transforms need not share.
        """
        if unit != peaks.tfr.grid.bandwidth:
            statistics = Statistics(*np.multiply(statistics, unit / peaks.tfr.grid.bandwidth))
        min_range, min_step_range = _min_ranges(peaks.tfr, statistics.median)
        distance_cost = min(self.beta / max(statistics.range, min_range), MAX_WEIGHT)
        step_cost = min(self.alpha / max(statistics.step_range, min_step_range), MAX_WEIGHT)
        reward = _reward(peaks.norm_freq, peaks.log_mag, statistics.median, distance_cost)
        return best_path(
            peaks.offsets,
            peaks.norm_freq,
            reward,
            step_cost,
            statistics.step_median,
            self.optimizer,
        )

    def iterate(self, pool: Sequence[ChannelPeaks], map_paths: _Map) -> Outcome:
        """Return one ridge, by alternating paths and pooled statistics from the highest peaks on.

        The statistics decide the next path, so the paths repeat exactly when they do.
        """
        unit = pool[0].tfr.grid.bandwidth
        norm_freqs = [_norm_freqs_in(unit, peaks) for peaks in pool]
        paths = [highest_peaks(peaks.offsets, peaks.log_mag) for peaks in pool]
        seen = [path_statistics(norm_freqs, paths)]
        ending: Ending = "max_iter"
        while len(seen) <= self.max_iter and ending == "max_iter":
            paths = list(map_paths(partial(self.path, seen[-1], unit), pool))
            statistics = path_statistics(norm_freqs, paths)
            if statistics in seen:
                ending = "converged" if statistics == seen[-1] else "cycle"
            seen.append(statistics)
        return Outcome(list(map(Track.along, pool, paths)), seen[-2], len(seen) - 1, ending)

    def adapt(self, pool: Sequence[ChannelPeaks], map_paths: _Map = map) -> list[Outcome]:
        """Return ``n_ridges`` outcomes, each found among the peaks that the earlier ones leave."""
        outcomes = [self.iterate(pool, map_paths)]
        while len(outcomes) < self.n_ridges:
            pool = list(map(remaining_peaks, outcomes[-1].tracks, pool))
            outcomes.append(self.iterate(pool, map_paths))
        return outcomes

    def adapt_alone(self, peaks: ChannelPeaks) -> list[Outcome]:
        """Return the outcomes for one signal alone, as in the paper, strongest first."""
        outcomes = self.adapt([peaks])
        if self.n_ridges == 1:
            return outcomes
        tracks = undo_swaps([outcome.tracks[0] for outcome in outcomes])
        return [replace(outcomes[k], tracks=[tracks[k]]) for k in strongest_first(tracks)]

    def apply(self, item: tuple[ChannelPeaks, np.ndarray]) -> list[Track]:
        """Return a track for each frozen prior (see `_to_physical`), from one search each."""
        peaks, priors = item
        tracks: list[Track] = []
        for prior in priors:
            peaks = remaining_peaks(tracks[-1], peaks) if tracks else peaks
            if np.isnan(prior[0]):  # the training signals had no such ridge
                peaks = peaks.select(np.zeros(len(peaks.log_mag), bool))
            statistics, unit = _to_normalised(prior, peaks.tfr), peaks.tfr.grid.bandwidth
            tracks.append(Track.along(peaks, self.path(statistics, unit, peaks)))
        return tracks


def _norm_freqs_in(unit: float, peaks: ChannelPeaks) -> np.ndarray:
    """Return the normalised frequencies of ``peaks`` in bandwidths of the size ``unit``."""
    ratio = peaks.tfr.grid.bandwidth / unit
    return peaks.norm_freq if ratio == 1 else peaks.norm_freq * np.float32(ratio)


@kernel
def _reward(norm_freq: np.ndarray, log_mag: np.ndarray, median: float, weight: float) -> np.ndarray:
    """Return each peak's log magnitude, less ``weight`` times its distance from ``median``."""
    reward = np.empty_like(log_mag)
    for m in range(len(log_mag)):
        reward[m] = log_mag[m] - weight * abs(norm_freq[m] - median)
    return reward


def _min_ranges(tfr: ChannelTFR, median: float) -> tuple[float, float]:
    """Return the floors on the ranges of frequency and step, in bandwidths (and per frame)."""
    grid = tfr.grid
    duration = grid.duration_at(grid.frequency(median)) if grid.log else grid.duration
    min_step = _MIN_STEP_RANGE / (duration * tfr.timeline.frame_rate)
    if tfr.traits.is_squeezed:  # its peaks sit on bins, so nothing finer than a bin is measured
        bin_step = grid.norm_freqs[-1] / (len(grid.norm_freqs) - 1)
        return max(_MIN_RANGE, bin_step), max(min_step, bin_step)
    return _MIN_RANGE, min_step


def _to_physical(statistics: np.ndarray, tfr: ChannelTFR) -> np.ndarray:
    """Return rows of `Statistics` in Hz and seconds, in which they hold for any grid and hop."""
    physical = statistics * _units(tfr)
    physical[..., 0] = tfr.grid.frequency(statistics[..., 0])
    return physical


def _to_normalised(physical: np.ndarray, tfr: ChannelTFR) -> Statistics:
    """Return the `Statistics` of one row from `_to_physical`, on the axes of ``tfr``."""
    return Statistics(float(tfr.grid.normalise(physical[0])), *(physical / _units(tfr))[1:])


def _units(tfr: ChannelTFR) -> np.ndarray:
    """Return the factor from each field of `Statistics` to (log) Hz, or (log) Hz a second."""
    rate = tfr.timeline.frame_rate
    return tfr.grid.bandwidth * np.array([1, 1, rate, rate])


@public
class SchemeII(PeakScheme):
    """The paper's Scheme II: the path of high peaks that is most consistent with itself.

    A path is penalised for its distance from its own median frequency and median slope, each in
    units of its own interquartile range. `fit` alternates between the path and those statistics
    until they repeat exactly.

    This is the method as published. It loses a component that rests and then moves, however
    strong, because the ranges learned at rest forbid the move. `RidgeTracker` does not.

    Parameters
    ----------
    alpha : float, default=1.0
        The weight of deviations of the slope. Raise it for a smoother ridge.
    beta : float, default=1.0
        The weight of deviations of the frequency. Raise it to keep the ridge in its usual range.
    optimizer : {"path", "one-step"}, default="path"
        Optimise the whole path, or step greedily outward from the best peak.
    max_iter : int, default=50
        The most searches for one ridge, after which there is a ``ConvergenceWarning``.
    adapt : {"signal", "pooled"}, default="signal"
        "signal" iterates afresh on each signal, as the paper does. With "pooled", `fit` iterates
        on statistics pooled over the training signals (for each channel), and `transform` makes
        one pass with them frozen: a prior for short or very noisy signals that are alike. Ridges
        then keep the order in which `fit` found them.
    n_ridges : int, default=1
        Ridges to find. Each is taken out of the peaks before the next is sought.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    frequency_median_, frequency_range_ : ndarray of shape (n_signals, [n_channels,] n_ridges)
        The median in Hz and the interquartile range of each training ridge; NaN if there is
        none. On a log axis the range is in log Hz. With "pooled" the first axis has length 1.
    slope_median_, slope_range_ : ndarray of the same shape
        The same for the slope, in Hz or log Hz a second.
    converged_ : ndarray of bool, of shape (n_signals,)
        False where the iteration ended in a cycle or at ``max_iter``.
    n_iter_ : int
        The most searches that any ridge took.
    transformer_ : WFTransformer or None
        The transformer that was fitted, if ``X`` was plain signals.
    n_channels_ : int or None
        The channels of each training signal, if they had that axis.

    See Also
    --------
    SchemeI : A fixed penalty.
    RidgeTracker : The recommended scheme.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import PeakFinder, SchemeII, WFTransformer
    >>> from skridge.datasets import make_paper_signal
    >>> X, truth = make_paper_signal(noise=0.3, random_state=0)
    >>> transformer = WFTransformer(20, fmin=0.25, fmax=2.25, f0=1)
    >>> model = make_pipeline(transformer, PeakFinder(), SchemeII())
    >>> bool(abs(model.fit_transform(X) - truth).mean() < 0.03)
    True
    >>> model[-1].frequency_median_.round(1), model[-1].converged_
    (array([[1.]]), array([ True]))
    """

    _learns = True

    def __init__(
        self,
        alpha: float = 1.0,
        beta: float = 1.0,
        *,
        optimizer: Literal["path", "one-step"] = "path",
        max_iter: int = 50,
        adapt: Literal["signal", "pooled"] = "signal",
        n_ridges: int = 1,
        n_points: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.beta = beta
        self.optimizer = optimizer
        self.max_iter = max_iter
        self.adapt = adapt
        self.n_ridges = n_ridges
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha, zero=True, infinite=True)
        check_number("beta", self.beta, zero=True, infinite=True)
        check_choice("optimizer", self.optimizer, ("path", "one-step"))
        check_number("max_iter", self.max_iter, integer=True)
        check_choice("adapt", self.adapt, ("signal", "pooled"))

    def _iteration(self) -> Iteration:
        alpha, beta = float(self.alpha), float(self.beta)
        return Iteration(alpha, beta, self.optimizer, self.max_iter, self.n_ridges)

    def _adapt(self, peaks: Peaks) -> tuple[list[list[Outcome]], list[list[Track]]]:
        """Return the outcomes for each pool (a signal's channel, or a channel), and the tracks."""
        iteration, items, workers = self._iteration(), peaks.channels, self._workers(peaks.seconds)
        if self.adapt == "signal":
            outcomes = workers.map(iteration.adapt_alone, items)
            tracks = [[ridge.tracks[0] for ridge in ridges] for ridges in outcomes]
        else:
            width = peaks.n_channels or 1
            outcomes = [iteration.adapt(items[k::width], workers.map) for k in range(width)]
            tracks = [
                [ridge.tracks[k // width] for ridge in outcomes[k % width]]
                for k in range(len(items))
            ]
        problem = (
            f"keeps the last ridge found, as SchemeII did not converge in max_iter={self.max_iter} "
            "iterations. Raise max_iter."
        )
        is_cut_off = [any(ridge.ending == "max_iter" for ridge in pool) for pool in outcomes]
        warn_once(peaks, [problem if flag else None for flag in is_cut_off], ConvergenceWarning)
        return outcomes, tracks

    def _fit_find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        peaks = self._peaks(batch)
        outcomes, tracks = self._adapt(peaks)
        flat = [ridge for ridges in outcomes for ridge in ridges]
        tfr, shape = peaks.channels[0].tfr, (-1, *peaks.leading_shape[1:], self.n_ridges)
        statistics = np.array([tuple(ridge.statistics) for ridge in flat])
        # Each pool's statistics are in the bandwidth of its first channel.
        bandwidths = [channel.tfr.grid.bandwidth for channel in peaks.channels[: len(outcomes)]]
        statistics *= np.repeat(bandwidths, self.n_ridges)[:, None] / tfr.grid.bandwidth
        statistics = _to_physical(statistics, tfr)
        statistics[[all(math.isnan(t.norm_freq[0]) for t in r.tracks) for r in flat]] = np.nan
        self.frequency_median_, self.frequency_range_, self.slope_median_, self.slope_range_ = (
            column.reshape(shape) for column in statistics.T
        )
        converged = np.array([ridge.ending == "converged" for ridge in flat])
        self.converged_ = converged.reshape(len(self.frequency_median_), -1).all(axis=1)
        self.n_iter_ = max(ridge.n_iter for ridge in flat)
        self._log = tfr.grid.log
        return results(peaks, tracks)

    def _find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        peaks = self._peaks(batch)
        if self.adapt == "signal":
            return results(peaks, self._adapt(peaks)[1])
        check_is_fitted(self)
        learned = (
            self.frequency_median_,
            self.frequency_range_,
            self.slope_median_,
            self.slope_range_,
        )
        priors = np.stack(learned, axis=-1)
        if (
            priors.shape != (1, *peaks.leading_shape[1:], self.n_ridges, 4)
            or self._log != peaks.channels[0].tfr.grid.log
        ):
            raise ValueError(
                "adapt='pooled' has learned no prior for these channels, ridges or this frequency "
                "scale. Fit it on signals like these."
            )
        items = list(zip(peaks.channels, list(priors.reshape(-1, self.n_ridges, 4)) * len(peaks)))
        return results(peaks, self._workers(peaks.seconds).map(self._iteration().apply, items))
