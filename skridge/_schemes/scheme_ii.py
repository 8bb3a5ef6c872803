"""The paper's Scheme II: penalties adapted to the ridge by a fixed-point iteration."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_choice, check_number
from .._core.jit import kernel
from .._core.parallel import each, fan_out
from .._core.storage import public
from .._peaks.peaks import PeakList, Peaks
from .._transforms.layer import Layer
from .base import Scheme
from .identity import strongest_first, undo_swaps, without
from .search import MAX_WEIGHT, highest_peaks, search
from .statistics import Statistics, path_statistics
from .track import Track

#: The least ranges, which are 0 for a tone or a linear chirp: in bandwidths, and per duration.
_MIN_RANGE, _MIN_STEP_RANGE = 0.05, 0.02


class Outcome(NamedTuple):
    """The end of the iteration for one ridge of some signals."""

    tracks: list[Track]
    statistics: Statistics
    n_iter: int
    ending: Literal["converged", "cycle", "max_iter"]


@dataclass(frozen=True)
class Iteration:
    """Scheme II's functional and the iteration on it, apart from the estimator's data."""

    alpha: float
    beta: float
    optimizer: str
    max_iter: int
    n_ridges: int

    def path(self, peaks: PeakList, statistics: Statistics) -> np.ndarray:
        """Return the best path under fixed medians and ranges (III.8 and III.9)."""
        least_range, least_step_range = _least_ranges(peaks.layer, statistics.median)
        pull = min(self.beta / max(statistics.range, least_range), MAX_WEIGHT)
        stiffness = min(self.alpha / max(statistics.step_range, least_step_range), MAX_WEIGHT)
        reward = _pulled(peaks.position, peaks.level, statistics.median, pull)
        return search(
            peaks.offsets, peaks.position, reward, stiffness, statistics.step_median, self.optimizer
        )

    def iterate(self, pool: Sequence[PeakList], spread: Callable[..., list[Any]]) -> Outcome:
        """Alternate paths and their pooled statistics, from the highest peaks to a fixed point.

        The statistics decide the next path, so the paths repeat exactly when they do.
        """
        positions = [peaks.position for peaks in pool]
        paths = [highest_peaks(peaks.offsets, peaks.level) for peaks in pool]
        seen = [path_statistics(positions, paths)]
        ending: Any = "max_iter"
        while len(seen) <= self.max_iter and ending == "max_iter":
            paths = spread(partial(each, partial(self.path, statistics=seen[-1])), pool)
            statistics = path_statistics(positions, paths)
            if statistics in seen:
                ending = "converged" if statistics == seen[-1] else "cycle"
            seen.append(statistics)
        return Outcome(list(map(Track.along, pool, paths)), seen[-2], len(seen) - 1, ending)

    def adapt(
        self, pool: Sequence[PeakList], spread: Callable[..., list[Any]] = lambda f, x: f(x)
    ) -> list[Outcome]:
        """Find ridges one after another, each with statistics shared by the whole pool."""
        outcomes = [self.iterate(pool, spread)]
        while len(outcomes) < self.n_ridges:
            pool = list(map(without, outcomes[-1].tracks, pool))
            outcomes.append(self.iterate(pool, spread))
        return outcomes

    def adapt_alone(self, peaks: PeakList) -> list[Outcome]:
        """Adapt to one signal, as the paper does."""
        outcomes = self.adapt([peaks])
        tracks = undo_swaps([outcome.tracks[0] for outcome in outcomes])
        return [outcomes[k]._replace(tracks=[tracks[k]]) for k in strongest_first(tracks)]

    def apply(self, item: tuple[PeakList, np.ndarray]) -> list[Track]:
        """Find ridges in one pass each, under frozen statistics in physical units."""
        peaks, priors = item
        tracks: list[Track] = []
        for prior in priors:
            peaks = without(tracks[-1], peaks) if tracks else peaks
            if np.isnan(prior[0]):  # the training signals had no such ridge
                peaks = peaks.select(np.zeros(len(peaks.level), bool))
            tracks.append(Track.along(peaks, self.path(peaks, _to_positions(prior, peaks.layer))))
        return tracks


@kernel
def _pulled(position: np.ndarray, level: np.ndarray, median: float, pull: float) -> np.ndarray:
    reward = np.empty_like(level)
    for m in range(len(level)):
        reward[m] = level[m] - pull * abs(position[m] - median)
    return reward


def _least_ranges(layer: Layer, median: float) -> tuple[float, float]:
    grid = layer.grid
    duration = grid.duration_at(grid.frequency(median)) if grid.log else grid.duration
    least_step = _MIN_STEP_RANGE / (duration * layer.timeline.frame_rate)
    if layer.squeezed:  # its peaks sit on rows, so nothing finer than a row is measured
        row = grid.rows[-1] / (len(grid.rows) - 1)
        return max(_MIN_RANGE, row), max(least_step, row)
    return _MIN_RANGE, least_step


def _units(layer: Layer) -> np.ndarray:
    rate = layer.timeline.frame_rate
    return layer.grid.bandwidth * np.array([1, 1, rate, rate])


def _to_physical(statistics: np.ndarray, layer: Layer) -> np.ndarray:
    physical = statistics * _units(layer)
    physical[..., 0] = layer.grid.frequency(statistics[..., 0])
    return physical


def _to_positions(physical: np.ndarray, layer: Layer) -> Statistics:
    return Statistics(float(layer.grid.position(physical[0])), *(physical / _units(layer))[1:])


@public
class SchemeII(Scheme):
    """The paper's Scheme II: the path of high peaks that is most consistent with itself.

    A path pays for straying from its own median frequency and median slope, each in units of its
    own interquartile range. `fit` alternates between the path and those statistics until they
    repeat exactly.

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

    def fit(self, X: Any, y: Any = None) -> "SchemeII":
        """Run the fixed-point iteration, and keep its medians and ranges.

        Parameters
        ----------
        X : Peaks, TFR, array of shape (n_signals, [n_channels,] n_times), or list of signals
            A TFR goes through ``PeakFinder()``, and plain signals through ``WFTransformer()``
            as well, so that their frequencies are in cycles a sample.
        y : ignored

        Returns
        -------
        self
        """
        self._fit_input(X)
        self._learn(self._peaks(X))
        return self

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
        iteration, items = self._iteration(), peaks._items
        if self.adapt == "signal":
            outcomes = self._fan_out(partial(each, iteration.adapt_alone), items)
            tracks = [[ridge.tracks[0] for ridge in ridges] for ridges in outcomes]
        else:
            width = peaks._n_channels or 1
            spread = partial(fan_out, n_jobs=self.n_jobs, progress=self._progress)
            outcomes = [iteration.adapt(items[k::width], spread) for k in range(width)]
            tracks = [
                [ridge.tracks[k // width] for ridge in outcomes[k % width]]
                for k in range(len(items))
            ]
        if any(ridge.ending == "max_iter" for ridges in outcomes for ridge in ridges):
            warnings.warn(
                f"SchemeII did not converge in max_iter={self.max_iter} iterations, and returns "
                "the last ridge it found. Raise max_iter.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return outcomes, tracks

    def _learn(self, peaks: Peaks) -> list[list[Track]]:
        outcomes, tracks = self._adapt(peaks)
        flat = [ridge for ridges in outcomes for ridge in ridges]
        layer, shape = peaks._items[0].layer, (-1, *peaks._layout[1:], self.n_ridges)
        statistics = _to_physical(np.array([ridge.statistics for ridge in flat]), layer)
        statistics[[all(np.isnan(t.position[0]) for t in ridge.tracks) for ridge in flat]] = np.nan
        self.frequency_median_, self.frequency_range_, self.slope_median_, self.slope_range_ = (
            column.reshape(shape) for column in statistics.T
        )
        converged = np.array([ridge.ending == "converged" for ridge in flat])
        self.converged_ = converged.reshape(len(self.frequency_median_), -1).all(axis=1)
        self.n_iter_ = max(ridge.n_iter for ridge in flat)
        self._log = layer.grid.log
        return tracks

    def _tracks(self, peaks: Peaks) -> list[list[Track]]:
        if self.adapt == "signal":
            return self._adapt(peaks)[1]
        check_is_fitted(self)
        learned = (
            self.frequency_median_,
            self.frequency_range_,
            self.slope_median_,
            self.slope_range_,
        )
        priors = np.stack(learned, axis=-1)
        if (
            priors.shape != (1, *peaks._layout[1:], self.n_ridges, 4)
            or self._log != peaks._items[0].layer.grid.log
        ):
            raise ValueError(
                "adapt='pooled' has learned no prior for these channels, ridges or this frequency "
                "scale. Fit it on signals like these."
            )
        items = list(zip(peaks._items, list(priors.reshape(-1, self.n_ridges, 4)) * len(peaks)))
        return self._fan_out(partial(each, self._iteration().apply), items)
