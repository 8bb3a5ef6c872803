"""`RidgeExtractor`: the whole method as one estimator, with signals in and ridges out."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import astuple, replace
from functools import cache, partial
from itertools import cycle
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch, count, naming, warn_once
from .._core.checks import (
    as_python,
    check_band,
    check_choice,
    check_rate,
    check_sampled_band,
    check_widths,
)
from .._core.storage import public
from .._data.track import SearchResult, Track
from .._enhancers.harmonic_sum import ORDERS_NEED_ONE_SIGN, check_orders
from .._filtering.atom import Atom
from .._filtering.windows import Band, movable_edges
from .._input.arguments import highest_frequency
from .._input.containers import check_signals
from .._input.rates import check_rates, warn_if_ambiguous, with_rates
from .._input.signals import Signals
from .._results.description import median_frequencies
from .._results.ridges import Ridges
from .._search.carrier import ROOM, has_room
from .._search.scope import Search
from .._search.search import find_ridges
from .._tracking.detection import Settings
from .._transformers.base import check_length
from .._transformers.fourier import WFTransformer
from .base import FIT_SECONDS, Scheme


@public
class RidgeExtractor(Scheme):
    """Follow the strongest oscillations of each signal, with a window chosen for that signal.

    This is the whole method in one step. It takes plain signals, and has the ``transform``,
    ``extract`` and ``score`` of a scheme. `extract_ridges` runs it on one signal, and adds
    ``guide`` and ``times``, which this estimator does not take.

    Parameters
    ----------
    fs : float or "auto", default=1.0
        The sampling rate. Frequencies are in its unit, called Hz here. "auto" reads each signal's
        time stamps, as `extract_ridges` does: frequencies are then in Hz, and a ridge has one value
        for each stamp.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float, one for each channel, or "auto", default="auto"
        The window's width in seconds. Raise it for noise or close components, lower it for fast
        changes. "auto" chooses for each ridge, and may change on the way; see `Ridges.f0`.
    n_ridges : int or "auto", default=1
        Components to find, strongest first. "auto" finds all that are better than noise, up to
        20 and perhaps none; it is for ``extract`` alone.
    orders : list of float or "auto", optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``. "auto" finds the whole
        ones, up to 128, that keep their phase, or that there is just one; see `Ridges.orders`.
    envelope : bool or "auto", default=False
        Follow the rate of a train of pulses or bursts, in the envelope of the band that carries
        them; ``fmin`` and ``fmax`` then bound that rate. "auto" does so if it explains the signal
        better; see `Ridges.envelope`. An envelope's orders are found, unless you give them.
    reference_channels : list of int or str, optional
        The positions or names of channels that record interference, such as an accelerometer's.
        They are cancelled from the others, and not tracked. The others are numbered anew from 0;
        if only one is left, the result has no channel axis.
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
        The channels that are tracked in each training signal, if they have that axis.
    channel_names_ : list of str or None
        The names of all the channels, if pandas or xarray gave any. Later signals must match.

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
        fs: float | Literal["auto"] = 1.0,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: ArrayLike | Literal["auto"] = "auto",
        n_ridges: int | Literal["auto"] = 1,
        orders: ArrayLike | Literal["auto"] | None = None,
        envelope: bool | Literal["auto"] = False,
        reference_channels: Sequence[int | str] | None = None,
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
        self.envelope = envelope
        self.reference_channels = reference_channels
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
        check_task(self, None if _is_auto(self.orders) else self.orders)
        check_choice("envelope", self.envelope, (False, True, "auto"))
        check_widths(self.f0, alias=["auto"])
        _check_reference_channels(self.reference_channels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_fitted = "n_channels_" in state
        super().__setstate__({"_pools_levels": True, **state} if is_fitted else state)

    def _check_input(self, X: Any, *, reset: bool) -> Batch[Any]:
        self._check_parameters()
        if reset:
            self._pools_levels = False
        signals = self._sampled(check_signals(self, X, reset=reset), reset)
        signals = signals.for_search(self.reference_channels, self.joint)
        self._check_window(signals)
        self._check_guides(signals)
        return signals

    def _sampled(self, signals: Signals, reset: bool) -> Signals:
        self._check_parameters()
        highest = highest_needed(self.fmin, self.fmax, self.iq, self.orders, self.envelope)
        signals = with_rates(signals, self.fs, highest)
        check_rates(signals, {"fmax": self.fmax, "fmin": self.fmin})
        return signals

    def _check_window(self, signals: Signals) -> None:
        """Raise or warn, as a transformer would, of a window or band that does not suit."""
        given, n_apart = check_widths(self.f0, alias=["auto"]), signals.n_channels or 1
        if len(set(given)) > 1 and len(given) != n_apart:
            raise ValueError(
                f"f0={self.f0!r} has {len(given)} widths, but each signal is searched as "
                f"{count(n_apart, 'channel')}. Give one number, or one for each."
            )
        rates, lengths = signals.rates(self.fs), signals.lengths
        atoms: dict[float, Atom] = {}  # the longest window at each rate, on its shortest signal
        for k in np.argsort(lengths, kind="stable").tolist():
            if (rate := rates[k]) not in atoms:
                with naming(k // n_apart) if signals.samplings else nullcontext():
                    search = search_for(self, rate)
                    self._check_room(search.band)
                    widths = set(given) or {search.candidate_widths(lengths[k])[-1] / rate}
                    for f0 in sorted(widths):
                        check_window(search, f0, lengths[k])
                atoms[rate] = Atom(False, "gaussian", max(widths))
        problem = cache(lambda rate, n_times: check_length(atoms[rate], rate, 1, n_times))
        warn_once(signals, list(map(problem, rates, lengths)))

    def _check_room(self, band: Band) -> None:
        if self.envelope and self.envelope != "auto" and not has_room(band):
            raise ValueError(
                f"envelope=True follows the rate of pulses, which lies from 0 to fs / {ROOM} = "
                f"{band.fs / ROOM:g} Hz, but the band starts at {band.fmin:g}. Give that rate's "
                "fmin and fmax, and not those of the sound of a pulse, whose band is found."
            )

    @property
    def _chooses_model(self) -> bool:
        """Whether the band that is transformed depends on the signal."""
        return _is_auto(self.orders) or bool(self.envelope)

    def _check_guides(self, signals: Signals) -> None:
        guides = signals.guides
        if guides and self.n_ridges not in (1, len(guides)):
            raise ValueError(
                f"n_ridges={self.n_ridges!r}, but guide is for {len(guides)}. There is one ridge "
                "for each guide: leave n_ridges out, or give a list of guides."
            )
        for points in guides:
            band = search_for(self, signals.rates(self.fs)[0]).band
            if np.mean((points[:, 1] < (band.fmin or 0)) | (points[:, 1] > band.fmax)) > 0.5:
                raise ValueError(
                    f"guide lies near {np.median(points[:, 1]):g}, outside the band from "
                    f"{band.fmin or 0:g} to {band.fmax:g} Hz. Give points (seconds, Hz), so divide "
                    "turns a minute by 60; or widen the band."
                )

    def _frequencies(self, batch: Any, width: int, fit: bool = False) -> np.ndarray:
        if self.n_points is not None and not self._pools_levels:  # which span the recorded part
            batch = batch.without_padding()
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
        n_searches = 3 if self._chooses_model else 1
        return n_searches * (super()._seconds(batch) + FIT_SECONDS * len(batch.channels))

    def _find(self, batch: Any, error_bars: bool) -> list[SearchResult]:
        @cache  # so that the signals of one rate share a search, and can be batched
        def search_at(rate: float, f0: float | None) -> Search:
            search = search_for(self, rate)
            return replace(
                search,
                band=replace(search.band, pools_levels=self._pools_levels),
                settings=replace(search.settings, error_bars=error_bars),
                n_sensors=batch.n_sensors,
                finds_orders=_is_auto(self.orders),
                envelope=self.envelope,
                width=None if f0 is None else f0 * rate,
            )

        widths = cycle(check_widths(self.f0, alias=["auto"]) or [None])
        tasks = list(zip(batch.channels, map(search_at, batch.rates(self.fs), widths)))
        workers = self._workers(self._seconds(batch))
        if len(batch.channels) > 1:  # threads would queue for the GIL
            workers = workers.as_processes()
        found = workers.fan_out(partial(find_ridges, batch.guides), tasks)
        warn_once(batch, [one.problem for one in found])
        if any(one.ambiguity for one in batch.samplings):
            warn_if_ambiguous(batch, list(map(_highest_ridge, batch.by_signal(found))))
        return [one for channels in batch.by_signal(found) for one in _with_equal_counts(channels)]


def _highest_ridge(channels: Sequence[SearchResult]) -> float:
    """Return the greatest size of a ridge's median frequency in the channels of one signal."""
    return float(np.nanmax(abs(np.hstack([0, *map(median_frequencies, channels)]))))


def _with_equal_counts(channels: Sequence[SearchResult]) -> Iterator[SearchResult]:
    """Yield the results of a signal's channels, padded with absent ridges to the same number."""
    most = max(len(found.tracks) for found in channels)
    for found in channels:
        blank = np.full(found.tfr.timeline.n_frames, np.nan)
        absent = Track(blank, blank, blank, np.ones(len(blank)))
        yield replace(found, tracks=[*found.tracks, *[absent] * (most - len(found.tracks))])


def _check_reference_channels(given: Any) -> None:
    """Require None, or a list of positions or names."""
    is_list = np.iterable(given) and isinstance(given, Collection) and not isinstance(given, str)
    if given is not None and not (is_list and all(type(as_python(k)) in (int, str) for k in given)):
        raise TypeError(
            f"reference_channels={given!r} is not valid: give a list of the positions or the names "
            "of channels, such as [1, 2, 3], or None."
        )


def _is_auto(orders: Any) -> bool:
    return isinstance(orders, str) and orders == "auto"


def highest_needed(fmin: Any, fmax: Any, iq: bool, orders: Any, envelope: Any) -> float | None:
    """Return the highest frequency that a search reads, or None if it may read any."""
    check_choice("envelope", envelope, (False, True, "auto"))
    if _is_auto(orders) or envelope:
        return None
    return highest_frequency(fmin, fmax, iq, 1 if orders is None else check_orders(orders)[-1])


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


def check_task(task: Task, orders: Any) -> None:
    """Check all the parameters of a `Task` but ``n_ridges``, with the ``orders`` that it names."""
    check_sampled_band(task.fs, task.fmin, task.fmax, task.iq)
    for name in ("joint", "transient", "refine"):
        check_choice(name, getattr(task, name), (False, True))
    check_rate("false_alarm_rate", task.false_alarm_rate)
    if orders is not None:
        check_orders(orders)
        if task.iq and not (task.fmin or 0) > 0:
            raise ValueError(ORDERS_NEED_ONE_SIGN)


def search_for(task: Task, fs: float) -> Search:
    """Return the `Search` that a task asks for in one channel at a rate, with no window set."""
    fs, iq = float(fs), bool(task.iq)
    fmin = (-fs / 2 if iq else None) if task.fmin is None else float(task.fmin)
    fmax = fs / 2 if task.fmax is None else float(task.fmax)
    if task.fs == "auto":  # a clock may be slightly too slow for the band
        fmin, fmax = fmin and max(fmin, -fs / 2), min(fmax, fs / 2)
        check_band(fmin or 0, fmax)
    return Search(
        Band(fs, fmin, fmax, movable_edges(fs, fmin, fmax, iq), iq),
        None if task.orders is None or _is_auto(task.orders) else check_orders(task.orders),
        Settings(task.n_ridges, bool(task.transient), task.false_alarm_rate),
        refine=bool(task.refine),
    )


def check_window(search: Search, f0: float, n_times: int) -> None:
    """Have a transformer object if a window does not suit the band, or a signal of ``n_times``."""
    fs, fmin, fmax, _, iq, *_ = astuple(search.transform_band())
    silence = Signals([np.broadcast_to(0.0, n_times)], None, None)  # takes no memory
    WFTransformer(fs, fmin=fmin, fmax=fmax, f0=f0, iq=iq).fit(silence)
