"""`RidgeExtractor`: the whole method as one estimator, with signals in and ridges out."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from functools import partial
from itertools import cycle
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch, count, warn_once
from .._core.checks import check_choice, check_rate, check_sampled_band, check_widths
from .._core.storage import public
from .._data.track import SearchResult, Track
from .._enhancers.harmonic_sum import ORDERS_NEED_ONE_SIGN, check_orders
from .._filtering.atom import Atom
from .._filtering.windows import Band, movable_edges
from .._input.signals import Joined, Signals, check_signals
from .._results.ridges import Ridges
from .._search.scope import Search
from .._search.search import find_ridges
from .._tracking.detection import Settings
from .._transformers.base import warn_if_too_short
from .._transformers.fourier import WFTransformer
from .base import FIT_SECONDS, Scheme


@public
class RidgeExtractor(Scheme):
    """Follow the strongest oscillations of each signal, with a window chosen for that signal.

    This is the whole method in one step. It takes plain signals, and has the ``transform``,
    ``extract`` and ``score`` of a scheme. `extract_ridges` runs it on one signal, and adds
    ``guide``, ``times`` and ``reference``, which this estimator does not take.

    Parameters
    ----------
    fs : float, default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float, one for each channel, or "auto", default="auto"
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
    joint : bool, default=False
        Find one set of ridges in all the channels of each signal, as `ChannelSum` does.
    iq : bool, default=False
        Take complex signals. Frequencies then have a sign, and the default band starts at
        ``-fs / 2``. Nothing is detrended, so subtract a receiver's offset first.
    n_points : int, optional
        Resample each ridge to this many values, for long or unequal signals.
    n_jobs : int, optional
        Workers to spread the signals over, or the transforms of one long signal.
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

    _pools_levels = False  # True in one that was fitted up to 0.3.0; see `Grid`

    def __init__(
        self,
        fs: float = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: ArrayLike | Literal["auto"] = "auto",
        n_ridges: int | Literal["auto"] = 1,
        orders: ArrayLike | None = None,
        transient: bool = False,
        false_alarm_rate: float = 0.001,
        refine: bool = True,
        joint: bool = False,
        iq: bool = False,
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
        self.joint = joint
        self.iq = iq
        self.n_points = n_points
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_task(self)
        check_widths(self.f0, alias=["auto"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_fitted = "n_channels_" in state
        super().__setstate__({"_pools_levels": True, **state} if is_fitted else state)

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        if reset:
            self._pools_levels = False
        signals = check_signals(self, X, reset=reset)
        self._check_window(signals)
        self._check_guides(signals.guides)
        return Joined.of(signals) if self.joint else signals

    def _check_window(self, signals: Signals) -> None:
        """Raise or warn, as a transformer would, of a window or band that does not suit."""
        search = search_for(self)
        fs, fmin, fmax, _, iq, *_ = astuple(search.transform_band())
        shortest = np.atleast_2d(min(signals.channels, key=lambda x: x.shape[-1]))[0]
        given = check_widths(self.f0, alias=["auto"])
        widths = given or [search.candidate_widths(len(shortest))[-1] / fs]
        n_apart = 1 if self.joint else signals.n_channels or 1
        if len(set(widths)) > 1 and len(widths) != n_apart:
            raise ValueError(
                f"f0={self.f0!r} has {len(widths)} widths, but each signal is searched as "
                f"{count(n_apart, 'channel')}. Give one number, or one for each."
            )
        for f0 in sorted(set(widths)):
            transformer = WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0, iq=iq)
            transformer.fit(Signals([shortest], None, None))
            warn_if_too_short(Atom(False, "gaussian", f0), fs, fmax, signals)

    def _check_guides(self, guides: Sequence[np.ndarray]) -> None:
        if guides and self.n_ridges not in (1, len(guides)):
            raise ValueError(
                f"n_ridges={self.n_ridges!r}, but guide is for {len(guides)}. There is one ridge "
                "for each guide: leave n_ridges out, or give a list of guides."
            )
        band = search_for(self).band
        for points in guides:
            if np.mean((points[:, 1] < (band.fmin or 0)) | (points[:, 1] > band.fmax)) > 0.5:
                raise ValueError(
                    f"guide lies near {np.median(points[:, 1]):g}, outside the band from "
                    f"{band.fmin or 0:g} to {band.fmax:g} Hz. Give points (seconds, Hz), so divide "
                    "turns a minute by 60; or widen the band."
                )

    def _frequencies(self, batch: Batch[Any], width: int, fit: bool = False) -> np.ndarray:
        rows = np.empty((len(batch), (batch.n_channels or 1) * int(self.n_ridges) * width))
        work = partial(super()._frequencies, width=width)
        self._workers(self._seconds(batch)).spread(work, batch, rows)
        return rows

    def _ridges(
        self, batch: Batch[Any], fit: bool = False, error_bars: bool = True
    ) -> list[Ridges]:
        ridges: list[Any] = [None] * len(batch)
        work = partial(super()._ridges, error_bars=error_bars)
        self._workers(self._seconds(batch)).spread(work, batch, ridges)
        return ridges

    def _seconds(self, batch: Batch[Any]) -> float:
        return super()._seconds(batch) + FIT_SECONDS * len(batch.channels)

    def _find(self, batch: Any, error_bars: bool) -> list[SearchResult]:
        widths = [f0 * self.fs for f0 in check_widths(self.f0, alias=["auto"])]
        search = search_for(self)
        search = replace(
            search,
            band=replace(search.band, pools_levels=self._pools_levels),
            settings=replace(search.settings, error_bars=error_bars),
            n_sensors=batch.n_sensors if self.joint else None,
        )
        workers = self._workers(self._seconds(batch))
        if len(batch.channels) > 1:  # threads would queue for the GIL
            workers = workers.as_processes()
        tasks = list(zip(batch.channels, cycle(widths or [None])))
        found = workers.fan_out(partial(find_ridges, search, batch.guides), tasks)
        warn_once(batch, [one.problem for one in found])
        return [one for channels in batch.by_signal(found) for one in _with_equal_counts(channels)]


def _with_equal_counts(channels: Sequence[SearchResult]) -> Iterator[SearchResult]:
    """Yield the results of a signal's channels, padded with absent ridges to the same number."""
    most = max(len(found.tracks) for found in channels)
    for found in channels:
        blank = np.full(found.tfr.timeline.n_frames, np.nan)
        absent = Track(blank, blank, blank, np.ones(len(blank)))
        yield replace(found, tracks=[*found.tracks, *[absent] * (most - len(found.tracks))])


class Task(Protocol):
    """The unchecked parameters that `RidgeExtractor` and `RidgeStream` have in common."""

    fs: Any
    fmin: Any
    fmax: Any
    n_ridges: Any
    orders: Any
    transient: Any
    false_alarm_rate: Any
    refine: Any
    joint: Any
    iq: Any


def check_task(task: Task) -> None:
    """Check all the parameters of a `Task` but ``n_ridges``."""
    check_sampled_band(task.fs, task.fmin, task.fmax, task.iq)
    for name in ("joint", "transient", "refine"):
        check_choice(name, getattr(task, name), (False, True))
    check_rate("false_alarm_rate", task.false_alarm_rate)
    if task.orders is not None:
        check_orders(task.orders)
        if task.iq and not (task.fmin or 0) > 0:
            raise ValueError(ORDERS_NEED_ONE_SIGN)


def search_for(task: Task) -> Search:
    """Return the `Search` of one channel that a task asks for, with no window set."""
    fs, iq = float(task.fs), bool(task.iq)
    fmin = (-fs / 2 if iq else None) if task.fmin is None else float(task.fmin)
    fmax = fs / 2 if task.fmax is None else float(task.fmax)
    return Search(
        Band(fs, fmin, fmax, movable_edges(fs, fmin, fmax, iq), iq),
        None if task.orders is None else check_orders(task.orders),
        Settings(task.n_ridges, bool(task.transient), task.false_alarm_rate),
        refine=bool(task.refine),
    )
