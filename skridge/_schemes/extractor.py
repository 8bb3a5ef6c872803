"""The whole method as one estimator: signals in, ridges out."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch
from .._core.checks import check_choice, check_number, check_rate, check_sampled_band
from .._core.parallel import each
from .._core.problems import warn_once
from .._core.storage import public
from .._data.track import Finding, Track
from .._enhancers.harmonics import check_orders
from .._fitting.refine import refine_each
from .._input.outliers import remove_outliers
from .._input.signals import Signals
from .._input.validation import check_signals
from .._peaks.collect import NO_OSCILLATION
from .._search.proposal import Settings
from .._search.survey import Search
from .._search.tracking import NO_BETTER_THAN_NOISE
from .._transformers.base import warn_if_too_short
from .._transformers.fourier import WFTransformer
from .._transforms.atom import Atom
from .._transforms.layers import Band
from .base import Scheme

#: Signals that repay the start of worker processes. Threads would queue for the GIL.
_MANY = 16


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
        changes. "auto" chooses for each ridge, and may change on the way; see `Ridges.f0`.
    n_ridges : int or "auto", default=1
        Components to find, strongest first. "auto" finds all that are better than noise, up to
        20 and perhaps none; it is for ``extract`` alone.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.
    false_alarm_rate : float, default=0.001
        With ``transient=True``, the share of the time for which noise alone passes for present.
        Raise it to find fainter events. With orders, noise passes less often than this.
    refine : bool, default=True
        Fit the ridges to the signal itself, as `RidgeRefiner` does. Without it they are read off
        the transform, which is quicker but far less precise.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over, or the parts of one long signal.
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

    _n_ridges_aliases = ("auto",)

    def __init__(
        self,
        fs: float = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float | Literal["auto"] = "auto",
        n_ridges: int | Literal["auto"] = 1,
        orders: ArrayLike | None = None,
        transient: bool = False,
        false_alarm_rate: float = 0.001,
        refine: bool = True,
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
        self.refine = refine
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_sampled_band(self.fs, self.fmin, self.fmax)
        check_number("f0", self.f0, alias=["auto"])
        check_choice("transient", self.transient, (False, True))
        check_choice("refine", self.refine, (False, True))
        check_rate("false_alarm_rate", self.false_alarm_rate)
        if self.orders is not None:
            check_orders(self.orders)

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        signals = check_signals(self, X, reset=reset)
        self._check_window(signals)
        return signals

    def _search(self) -> Search:
        fs, fmin = float(self.fs), None if self.fmin is None else float(self.fmin)
        fmax = float(self.fmax or fs / 2)
        return Search(
            Band(fs, fmin, fmax, (bool(fmin), fmax < fs / 2)),
            None if self.orders is None else check_orders(self.orders),
            Settings(self.n_ridges, bool(self.transient), float(self.false_alarm_rate)),
        )

    def _check_window(self, signals: Signals) -> None:
        """Have a transformer object to a window, or a band, that does not suit the signals."""
        search = self._search()
        fs, fmin, fmax, _ = astuple(search.transform_band())
        shortest = np.atleast_2d(min(signals.channels, key=lambda x: x.shape[-1]))[0]
        f0 = search.ladder(len(shortest))[-1] / fs if isinstance(self.f0, str) else self.f0
        WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0).fit(Signals([shortest], None, None))
        warn_if_too_short(Atom(False, "gaussian", float(f0)), fs, fmax, len(shortest))

    def _find(self, batch: Batch[Any]) -> list[Finding]:
        width = None if isinstance(self.f0, str) else float(self.f0) * float(self.fs)
        work = partial(each, partial(_extract, self._search(), width, bool(self.refine)))
        prefer = "threads" if len(batch.channels) < _MANY else "processes"
        results = self._fan_out(work, batch.channels, prefer)
        warn_once(batch, [problem for _, problem in results])
        found = [one for one, _ in results]
        return [one for channels in batch.by_signal(found) for one in _equally_many(channels)]


def _equally_many(channels: Sequence[Finding]) -> Iterator[Finding]:
    """Give the channels of a signal the same number of ridges, by adding absent ones."""
    most = max(len(found.tracks) for found in channels)
    for found in channels:
        blank = np.full(found.layer.timeline.n_frames, np.nan)
        absent = Track(blank, blank, blank, np.ones(len(blank)))
        yield found._replace(tracks=[*found.tracks, *[absent] * (most - len(found.tracks))])


def _extract(
    search: Search, width: float | None, refine: bool, recording: np.ndarray
) -> tuple[Finding, str | None]:
    """Search one signal. If it has outliers, the evidence says whether they belong to it."""
    signal, *references = np.atleast_2d(recording)
    cleaned = remove_outliers(signal)
    versions = [signal] if cleaned is signal else [cleaned, signal]
    found, problem = search.run([[version, *references] for version in versions], width)
    if refine:
        (found,) = refine_each([found])
    is_noise = not (found.is_clear or search.settings.may_be_empty)
    if problem == NO_OSCILLATION or (problem and (is_noise or _is_on_edge(found))):
        return found, problem
    return found, NO_BETTER_THAN_NOISE if is_noise else None


def _is_on_edge(found: Finding) -> bool:
    """Tell whether a ridge keeps to an edge of the band. If none does, the edge is background."""
    lowest, highest = found.layer.grid.rows[[0, -1]]
    return any(
        np.mean(np.isclose(t.position, lowest, atol=0.01) | (t.position > highest - 0.01)) > 0.25
        for t in found.tracks
    )
