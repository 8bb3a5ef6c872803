"""The paper's Scheme II: penalties adapted to the ridge by a fixed-point iteration."""

import math
from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.batch import Batch, warn_once
from .._core.checks import check_choice, check_number
from .._core.storage import public
from .._data.peaks import Peaks
from .._data.track import SearchResult, Track
from .._schemes.base import PeakScheme, results
from .fixed_point import Iteration, Outcome, to_physical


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
        statistics = to_physical(statistics, tfr)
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
