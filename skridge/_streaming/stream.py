"""The public face of a stream: its parameters, `push` and `flush`."""

import math
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import as_python, check_n_ridges, check_number
from .._core.storage import current_names, public
from .._data.axes import GAUSSIAN_DURATION
from .._input.signals import MAX_WINDOW_PER_SIGNAL
from .._schemes.ridge_extractor import check_task, check_window, search_for
from .._search.scope import Search
from .chunks import Buffer, Layout, check_chunk
from .part import PAST_THE_LAST, StreamPart
from .schedule import BlockSchedule
from .state import MeanWindow, StreamState

_LEAST_LATENCY = 8  # samples; fewer show no peak, and a search for every second sample is slow
_MOST_LATENCY = 1 << 53  # samples, which no signal reaches
#: By default, values in a latency, and the most samples between two. So a fast signal does not
#: swamp its reader, and a generous latency does not make the curves coarse.
_N_VALUES, _LONGEST_STEP = 1000, 256


@public
class RidgeStream:
    """Follow ridges while the signal arrives, or through a recording that is larger than memory.

    It is the method of `extract_ridges`, on the recent past. Each value is returned once, is final,
    and comes no later than ``latency`` after its time. The values do not depend on how the signal
    is cut into chunks. Memory stays constant, and a stream can be pickled between two chunks.

    `push` and `flush` return a *part*. Its ``times``, of shape (n,), are seconds from the first
    sample; n may be 0. Its ``frequency``, ``frequency_std``, ``amplitude``, ``phase`` and ``snr``
    have the shape (n_ridges, n), and mean what they do in `Ridges`. With ``joint=True``, the
    amplitude and the phase have a leading axis for channels. ``to_frame()`` makes a table of them.

    Parameters
    ----------
    fs : float
        The sampling rate.
    latency : float
        The seconds of signal that may arrive before a value is returned. More makes the values
        both better and cheaper. Six times the `Ridges.f0` of a similar recording loses little.
    step : float, optional
        The seconds between values. By default, a thousandth of the latency, as 1 to 256 samples.
    fmin, fmax : float, optional
        The band to search, by default all of it. With ``orders``, the band of the fundamental.
    f0 : float or "auto", default="auto"
        The window's width in seconds. "auto" keeps choosing it as the signal changes.
    n_ridges : int, default=1
        Components to follow. They start strongest first, and then keep their places.
    orders : list of float, optional
        Follow the fundamental of these multiples, such as ``[1, 2, 3]``. A stream cannot find them:
        give the `Ridges.orders` of a similar recording.
    envelope : False
        Nor can it choose the band of an envelope. Push that of the recording's `Ridges.carrier`.
    transient : bool, default=False
        Let ridges start and stop. The frequency is NaN where one is absent.
    false_alarm_rate : float, default=0.001
        With ``transient=True``, the share of the time for which noise alone passes for present.
    refine : bool, default=True
        Fit the ridges to the signal itself. Without it they are read off the transform, which is
        quicker but far less precise.
    joint : bool, default=False
        Chunks are ``(n_channels, n_times)``, and all channels record the same oscillations.
    iq : bool, default=False
        Take complex chunks. Frequencies then have a sign.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import RidgeStream
    >>> t = np.arange(1000) / 100
    >>> x = np.cos(2 * np.pi * (10 * t + t**2 / 2))
    >>> stream = RidgeStream(100, latency=2, step=1, fmin=5, fmax=25)
    >>> stream.push(x[:150])
    <StreamPart: 1 ridge at 0 times>
    >>> part = stream.push(x[150:600])  # after 6 s, those up to 4 s are certain to be there
    >>> part.times[:5], part.frequency[:, :5].round(1)
    (array([0., 1., 2., 3., 4.]), array([[10., 11., 12., 13., 14.]]))
    """

    refine = True  # in one that was stored before it had a choice

    def __init__(
        self,
        fs: float,
        *,
        latency: float,
        step: float | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        f0: float | Literal["auto"] = "auto",
        n_ridges: int = 1,
        orders: ArrayLike | None = None,
        envelope: Literal[False] = False,
        transient: bool = False,
        false_alarm_rate: float = 0.001,
        refine: bool = True,
        joint: bool = False,
        iq: bool = False,
    ) -> None:
        if envelope is not False:
            raise ValueError(
                f"envelope={envelope!r} chooses a band from a whole recording, not from a stream. "
                "Run extract_ridges(..., envelope=True) on a sample, and push the signal's "
                "magnitude after a band-pass filter for its Ridges.carrier."
            )
        self.fs, self.latency, self.step = fs, latency, step
        self.fmin, self.fmax, self.f0 = fmin, fmax, f0
        self.n_ridges, self.orders = n_ridges, orders
        self.transient, self.false_alarm_rate = transient, false_alarm_rate
        self.refine, self.joint, self.iq = refine, joint, iq
        self.__setstate__(vars(self))  # for its conversion of numbers
        self._check_parameters()
        self.orders = search_for(self, self.fs).orders  # a copy, which the caller cannot change
        self._state: StreamState | None = None
        self._is_flushed = False

    def push(self, chunk: ArrayLike, reference: ArrayLike | None = None) -> StreamPart:
        """Take the next samples, and return the values that have become final.

        A chunk that is refused leaves the stream as it was.

        Parameters
        ----------
        chunk : array of shape ([n_channels,] n_times)
            Any number of samples, in which NaN or a mask marks missing ones. It may be a memory
            map of a whole file. The first sets the channels, even if it has no samples.
        reference : array of shape ([n_channels,] n_times), optional
            Recordings of interference to cancel. Give it with every chunk, or with none.

        Returns
        -------
        A part; see `RidgeStream`.
        """
        if self._is_flushed:
            raise ValueError("This stream was flushed, which ends it: make a new RidgeStream.")
        layout = self._state.layout if self._state else None
        checked = check_chunk(chunk, reference, bool(self.joint), bool(self.iq), layout)
        if not self._n_taken and checked.layout.n_sensors:  # even with no samples, it shows them
            store = np.empty((sum(astuple(checked.layout)), 0), complex if self.iq else float)
            mean_window = MeanWindow(self._schedule_for(checked.layout).guessed_width)
            self._state = StreamState(checked.layout, Buffer(store), mean_window)
        parts = self._state.take(self._schedule, checked) if self._state and len(checked) else []
        return StreamPart.end_to_end(parts) if parts else self._blank(np.empty(0))

    def flush(self) -> StreamPart:
        """End the signal, and return the values up to its last sample.

        Returns
        -------
        A part; see `RidgeStream`.
        """
        n_taken, schedule = 0 if self._is_flushed else self._n_taken, self._schedule_for(None)
        window = GAUSSIAN_DURATION * (schedule.search.width or 0)
        if self._state and n_taken > 1 and window <= MAX_WINDOW_PER_SIGNAL * n_taken:
            part = self._state.finish(self._schedule)
        else:  # too short for a transform
            values = schedule.values(0, n_taken - PAST_THE_LAST)
            part = self._blank(np.arange(values.stop) * schedule.step / self.fs)
        self._is_flushed = True
        return part

    def __repr__(self) -> str:
        seconds = self._n_taken / self.fs
        state = "flushed after" if self._is_flushed else "has taken"
        return f"<RidgeStream: fs={self.fs:g}, latency={self.latency:g}, {state} {seconds:.6g} s>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_schedule"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: as_python(one) for name, one in current_names(state).items()})

    @property
    def _n_taken(self) -> int:
        return self._state.buffer.stop if self._state else 0

    @cached_property
    def _schedule(self) -> BlockSchedule:
        """The schedule of the blocks, once the first chunk has shown the channels."""
        return self._schedule_for(self._state.layout if self._state else None)

    def _schedule_for(self, layout: Layout | None) -> BlockSchedule:
        n_sensors = layout.n_sensors if self.joint and layout else None
        width = None if isinstance(self.f0, str) else float(self.f0 * self.fs)
        search = search_for(self, self.fs)
        band = replace(search.band, is_summarised=False)
        search = replace(search, band=band, n_sensors=n_sensors, width=width)
        latency = math.floor(min(self.latency * self.fs, _MOST_LATENCY) + 1e-9)
        step = min(max(latency // _N_VALUES, 1), _LONGEST_STEP)
        given = min((self.step or 0) * self.fs, _MOST_LATENCY)
        return BlockSchedule(search, latency, float(given or step))

    def _blank(self, times: np.ndarray) -> StreamPart:
        """Return a part that is NaN at the given times."""
        n_channels = self._state.layout.n_sensors if self._state else 0
        shape = (n_channels, self.n_ridges) if self.joint else (self.n_ridges,)
        return StreamPart.blank(times, shape)

    def _check_parameters(self) -> None:
        check_number("fs", self.fs)
        check_task(self, self.orders)
        check_number("latency", self.latency, infinite=True)
        check_number("step", self.step, alias=[None])
        check_number("f0", self.f0, alias=["auto"])
        if isinstance(self.n_ridges, str) and self.n_ridges == "auto":
            raise ValueError(
                "n_ridges='auto' would change the shape of a stream's values. Give the most that "
                "there may be, with transient=True, so that those which are absent are NaN."
            )
        check_n_ridges(self.n_ridges)
        if self.step is not None and self.step * self.fs < 1 - 1e-9:
            raise ValueError(
                f"step={self.step!r} is in seconds, and under a sample at fs={self.fs:g}: give "
                f"{_rounded_up(1 / self.fs):g} or more."
            )
        search, f0 = search_for(self, self.fs), None if isinstance(self.f0, str) else self.f0
        _check_latency(self.latency, search, f0)
        if f0 is not None:
            check_window(search, f0, max(math.ceil(min(f0 * self.fs, _MOST_LATENCY)), 2))


def _check_latency(latency: float, search: Search, f0: float | None) -> None:
    """Require half a cycle of the band's width and of its lowest frequency, and half a window."""
    band = search.band
    needs = {
        f"the band from {band.fmin or 0:g} to {band.fmax:g} Hz": 0.5
        / band.relative_width
        / band.fs,
        f"fmin={band.fmin or 0:g}": 0.5 / band.fmin if band.fmin and not band.iq else 0,
        f"f0={f0}": (f0 or 0) / 2,
        f"fs={band.fs:g}": _LEAST_LATENCY / band.fs,
    }
    reason, least = max(needs.items(), key=lambda need: need[1])
    if latency < least * (1 - 1e-12):
        raise ValueError(
            f"latency={latency!r} is too short for {reason}: the least that works is "
            f"{_rounded_up(least):g} seconds."
        )


def _rounded_up(value: float) -> float:
    """Return three digits that are no less, so that a user can give them as they are printed."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit - 1e-10) * unit
