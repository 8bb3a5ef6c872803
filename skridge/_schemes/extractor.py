"""The whole method as one estimator: signals in, ridges out."""

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch
from .._core.checks import check_choice, check_number, check_sampled_band
from .._core.problems import warn_once
from .._core.storage import public
from .._data.track import Finding
from .._enhancers.harmonics import check_orders
from .._input.outliers import remove_outliers
from .._input.validation import check_signals
from .._peaks.collect import NO_OSCILLATION
from .._search.proposal import Settings
from .._search.survey import Search
from .._search.tracking import NO_BETTER_THAN_NOISE
from .._transforms.layers import Band
from .base import Scheme


@public
class RidgeExtractor(Scheme):
    """Follow the strongest oscillations of each signal, with a window chosen for that signal.

    This is the whole method in one step, and `extract_ridges` is one call of it. It takes plain
    signals, and has the ``transform``, ``extract`` and ``score`` of a scheme.

    Parameters
    ----------
    fs : float, default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float or "auto", default="auto"
        The window's width in seconds. Raise it for noise or close components, lower it for fast
        changes.
    n_ridges : int, default=1
        Components to find, strongest first.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    n_channels_ : int or None
        The channels of each training signal, if they had that axis.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeExtractor
    >>> t = np.arange(2000) / 100
    >>> X = [np.cos(2 * np.pi * f * t) + 2 * np.cos(4 * np.pi * f * t) for f in (3, 4)]
    >>> RidgeExtractor(100, fmin=2, fmax=9, orders=[1, 2], n_points=3).fit_transform(X).round(1)
    array([[3., 3., 3.],
           [4., 4., 4.]])
    """

    def __init__(
        self,
        fs: float = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float | Literal["auto"] = "auto",
        n_ridges: int = 1,
        orders: ArrayLike | None = None,
        transient: bool = False,
        false_alarm_rate: float = 0.001,
        n_points: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.fs = fs
        self.fmin = fmin
        self.fmax = fmax
        self.f0 = f0
        self.n_ridges = n_ridges
        self.orders = orders
        self.transient = transient
        self.false_alarm_rate = false_alarm_rate
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_sampled_band(self.fs, self.fmin, self.fmax)
        check_number("f0", self.f0, alias=["auto"])
        check_choice("transient", self.transient, (False, True))
        if self.orders is not None:
            check_orders(self.orders)

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        return check_signals(self, X, reset=reset)

    def _find(self, batch: Batch[Any]) -> list[Finding]:
        fs, fmin = float(self.fs), None if self.fmin is None else float(self.fmin)
        fmax = float(self.fmax or fs / 2)
        search = Search(
            Band(fs, fmin, fmax, (bool(fmin), fmax < fs / 2)),
            None if self.orders is None else check_orders(self.orders),
            Settings(self.n_ridges, bool(self.transient), float(self.false_alarm_rate)),
        )
        width = None if isinstance(self.f0, str) else float(self.f0) * fs
        found, problems = zip(*self._map(partial(_extract, search, width), batch.channels))
        warn_once(batch, problems)
        return list(found)


def _extract(
    search: Search, width: float | None, recording: np.ndarray
) -> tuple[Finding, str | None]:
    """Search one signal. If it has outliers, the evidence says whether they belong to it."""
    signal, *references = np.atleast_2d(recording)
    found, problem = search.run([signal, *references], width)
    if (cleaned := remove_outliers(signal)) is not signal:
        other = search.run([cleaned, *references], width)
        found, problem = other if other[0].evidence > found.evidence else (found, problem)
    if problem == NO_OSCILLATION or (problem and _is_on_edge(found)):
        return found, problem
    return (
        found,
        None if found.is_clear or search.settings.may_be_empty else problem or NO_BETTER_THAN_NOISE,
    )


def _is_on_edge(found: Finding) -> bool:
    """Tell whether a ridge keeps to an edge of the band. If none does, the edge is background."""
    top = found.layer.grid.rows[-1]
    return any(
        np.mean(abs(t.position - top / 2) > top / 2 - 0.25 / t.scale) > 0.25 for t in found.tracks
    )
