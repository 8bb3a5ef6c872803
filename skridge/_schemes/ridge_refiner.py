"""`RidgeRefiner`: the fit of the model to the signal, as an estimator around any scheme."""

from typing import Any, Literal

from sklearn.base import clone

from .._core.batch import Batch
from .._core.checks import check_workers
from .._core.storage import public
from .._data.imported import Imported
from .._data.track import SearchResult
from .._fitting.fit import refine_each
from .._input.containers import check_signals, forget_width
from .base import FIT_SECONDS, Scheme
from .ridge_tracker import RidgeTracker


def own_copy(scheme: Any, n_jobs: int | None, verbose: bool) -> Scheme:
    """Return an unfitted copy of the ``scheme`` parameter, with the workers of its owner."""
    if not isinstance(scheme, Scheme | None):
        raise TypeError(
            f"scheme={scheme!r} is not valid: give SchemeI(), SchemeII(), RidgeTracker(), "
            "RidgeExtractor() or None."
        )
    copy = RidgeTracker() if scheme is None else clone(scheme)
    return copy.set_params(n_jobs=n_jobs or copy.n_jobs, verbose=verbose or copy.verbose)


@public
class RidgeRefiner(Scheme):
    """Fit the ridges that a scheme finds to the signal itself, as precisely as the noise allows.

    All ridges and orders are fitted together, so they are told apart through a crossing. Each
    frequency and amplitude is as smooth as the data say: a tone gets a single frequency, and a
    flutter or a brief dip that the window hides is recovered. Where the fit is little gain, as for
    an irregular pulse or a ridge on noise, it gives way to the scheme's own frequency. No ridge is
    fitted at which a `ReferenceSuppressor` has cancelled something, as that is still in the signal.

    It takes the place of its scheme in a pipeline. `RidgeExtractor` refines by default.

    Parameters
    ----------
    scheme : SchemeI, SchemeII or RidgeTracker, optional
        What finds the ridges, and sets ``n_ridges`` and ``n_points``; by default a `RidgeTracker`.
    n_jobs : int, optional
        Workers to spread the signals over; by default the scheme's.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    scheme_ : estimator
        The fitted copy of the scheme.
    n_channels_ : int or None
        The channels of each training signal, if they had that axis.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeRefiner, SchemeII, WFTransformer
    >>> x = np.cos(2 * np.pi * 0.123 * np.arange(5000)) + np.random.default_rng(0).normal(size=5000)
    >>> (ridges,) = RidgeRefiner(SchemeII()).extract(WFTransformer(f0=50).fit_transform([x]))
    >>> bool(abs(ridges.frequency - 0.123).max() < 1e-5)
    True
    """

    def __init__(
        self, scheme: Scheme | None = None, *, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        self.scheme = scheme
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def n_ridges(self) -> int | Literal["auto"]:  # type: ignore[override]
        return self._scheme().n_ridges

    @property
    def n_points(self) -> int | None:  # type: ignore[override]
        return self._scheme().n_points

    def _scheme(self) -> Scheme:
        fitted = getattr(self, "scheme_", None)
        return own_copy(self.scheme, self.n_jobs, self.verbose) if fitted is None else fitted

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        check_workers(self.n_jobs, self.verbose)
        if reset:
            forget_width(self)
        batch = X if isinstance(X, Batch) else check_signals(self, X, reset=reset)
        if not reset:
            return self._scheme()._check_input(batch, reset=False)
        scheme = own_copy(self.scheme, self.n_jobs, self.verbose)
        batch, self.scheme_ = scheme._fit_input(batch), scheme
        return batch

    def _find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        return self._refine(self._scheme()._find(batch, error_bars))

    def _fit_find(self, batch: Batch[Any], error_bars: bool) -> list[SearchResult]:
        return self._refine(self.scheme_._fit_find(batch, error_bars))

    def _learn(self, batch: Batch[Any]) -> None:
        self.scheme_._learn(batch)

    def _seconds(self, batch: Batch[Any]) -> float:
        return self._scheme()._seconds(batch) + FIT_SECONDS * len(batch.channels)

    @property
    def _innermost(self) -> Scheme:
        return self._scheme()._innermost

    def _refine(self, results: list[SearchResult]) -> list[SearchResult]:
        if isinstance(results[0].tfr.source, Imported):
            raise ValueError(
                "RidgeRefiner needs the signal, which a TFR.from_array does not hold. Start from a "
                "WFTransformer, or use the scheme alone."
            )
        workers = self._scheme()._workers(sum(found.tfr.seconds for found in results))
        return workers.fan_out(refine_each, results, [one.tfr.timeline.n_times for one in results])
