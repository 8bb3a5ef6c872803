"""The ridges of one channel as they are stored, and their curves at evenly spaced times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.arrays import fill_nan
from .._core.storage import Record
from .._data.channel_tfr import ChannelTFR, Source
from .._data.even_times import EvenTimes
from .._data.track import Track
from .uncertainty import peak_error


@dataclass(frozen=True, eq=False)
class ChannelRidges(Record):
    """The ridges of one channel, frame by frame.

    Each ``write_*`` method interpolates one curve of the ridge number ``ridge`` to the times
    ``at``. Where the ridge was refined, its fits take the place of what was read off the transform.
    """

    tfr: ChannelTFR
    tracks: Sequence[Track]
    snr: np.ndarray  # (n_ridges, n_frames), in dB
    hop: int  # samples between the values of the next two; may be less than the transform's
    #: (n_ridges, n_orders, n), in units of the source's gain. NaN if unknown, and 0 as a
    #: placeholder if fits cover every sample.
    amplitude: np.ndarray
    phase: np.ndarray  # of the same shape, in radians, unwrapped
    main: ChannelTFR | None = None  # the transform under the main window, if there was a choice
    orders: tuple[float, ...] = (1.0,)  # that were measured
    member: int = 0  # which channel this is, if the transform joins several
    carrier: tuple[float, float] | None = None  # the band in Hz, if they are of its envelope

    @property
    def source(self) -> Source:
        """The plain transform of this channel."""
        return self.tfr.members[self.member].source

    @property
    def frames(self) -> EvenTimes:
        """The times of `amplitude` and `phase`."""
        return EvenTimes(0.0, self.hop, self.amplitude.shape[-1])

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> Record:
        if "orders" not in state:  # the fundamental alone was measured, with no axis for orders
            state.update({name: state[name][:, None] for name in ("amplitude", "phase")})
        return cls(**state)

    def write_frequency(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` the frequency in Hz."""
        self.tracks[ridge].write_frequency(self.tfr, at, out)

    def write_snr(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` the SNR in dB."""
        self.tfr.timeline.frames.write_linear(self.snr[ridge].copy(), at, out)

    def write_error(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` the frequency's standard error in Hz, competing paths included."""
        track, frames = self.tracks[ridge], self.tfr.timeline.frames
        error = peak_error(track, self.tfr, self.snr[ridge] * (np.log(10) / 20)).std
        frames.write_linear(error, at, out)
        for fit in track.fits:
            fit.write_error(at, out)
        if track.posterior_radius is not None:
            posterior_radius = np.empty(len(out))
            frames.write_linear(track.posterior_radius, at, posterior_radius)
            np.hypot(out, posterior_radius / 2, out=out)

    def write_edge(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` 1 where the window reaches past an end or into a gap, else 0."""
        grid, timeline, track = self.tfr.grid, self.tfr.timeline, self.tracks[ridge]
        samples = at.samples().astype(int)
        self.write_frequency(ridge, at, out)
        duration = grid.duration_at(fill_nan(out, grid.freqs[-1]))
        out[:] = timeline.in_cone(samples, duration * track.scales[samples // timeline.hop])

    def write_amplitude(self, ridge: int, order: float, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` the amplitude of one order, in units of the source's gain."""
        k = self.orders.index(order)
        self.frames.write_linear(self.amplitude[ridge, k].astype(float, copy=False), at, out)
        for fit in self.tracks[ridge].fits:
            fit.write(fit.amplitude[self.member, k], at, out)
        if self.tracks[ridge].fits:  # whose cubics may undershoot
            np.maximum(out, 0, out=out)

    def write_phase(self, ridge: int, order: float, at: EvenTimes, out: np.ndarray) -> None:
        """Write to ``out`` one order's unwrapped phase, which is constant while it is absent."""
        k, fits = self.orders.index(order), self.tracks[ridge].fits
        phase, n_times = self.phase[ridge, k], self.tfr.timeline.n_times
        if len(fits) == 1 and fits[0].stop - fits[0].start == n_times:  # only its start is needed
            unfitted = partial(np.full_like, fill_value=phase[0])
        else:
            unfitted = _spline(phase, self.hop)
        out[:] = unfitted(at.samples())
        shifts: dict[int, float] = {}
        for fit in fits:
            ends, fitted = EvenTimes(fit.start, fit.stop - 1.0 - fit.start, 2), np.empty(2)
            fit.nodes.write_cubic(fit.phase[self.member, k], ends, fitted)
            fit.write(fit.phase[self.member, k], at, out)
            shift = unfitted(ends.samples()) - fitted
            shifts[fit.start], shifts[fit.stop] = shifts.get(fit.start, 0) + shift[0], -shift[1]
        _add_whole_turns(shifts, n_times, at, out)


def choose_orders(channels: Sequence[ChannelRidges], orders: Any) -> list[float]:
    """Return the checked ``orders`` of `Ridges.reconstruct`; "all" are the named or found ones."""
    measured = sorted({k for one in channels for k in one.orders})
    if isinstance(orders, str) and orders == "all":
        named = {k for one in channels for k in one.tfr.traits.orders if k in one.orders}
        return sorted(named) or [1.0]
    wanted = np.ravel(orders).tolist()
    if not wanted or not all(order in measured for order in wanted):
        raise ValueError(
            f"orders={orders!r} is not valid: give 'all', or a list from {measured}. "
            "For others, name them in the orders of extract_ridges."
        )
    return sorted(set(wanted))


#: A function (channel, ridge, at, out) that writes one curve, as the methods above do.
Writer = Callable[[ChannelRidges, int, EvenTimes, np.ndarray], object]


def write_all(channels: Sequence[ChannelRidges], write: Writer, at: EvenTimes) -> np.ndarray:
    """Return the curve that ``write`` gives for every ridge, as (channels, ridges, times)."""
    values = np.empty((len(channels), len(channels[0].tracks), at.count))
    for channel, rows in zip(channels, values):
        for k, row in enumerate(rows):
            write(channel, k, at, row)
    return values


def mark_gaps(
    channels: Sequence[ChannelRidges], at: EvenTimes, shared: bool, out: np.ndarray
) -> None:
    """Write NaN to ``out`` in each channel's gaps; in the joint gaps, for a ``shared`` curve."""
    for channel, rows in zip(channels, out):
        for start, stop in (channel.tfr if shared else channel.source).timeline.gaps.tolist():
            rows[:, at.nearest_to(start, stop)] = np.nan


def _spline(values: np.ndarray, hop: int) -> Any:
    """Return the cubic spline through one value a frame, as a function of samples."""
    from scipy.interpolate import make_interp_spline

    frames = np.arange(len(values)) * hop
    return make_interp_spline(frames, values, min(3, len(values) - 1), check_finite=False)


def _add_whole_turns(
    shifts: dict[int, float], n_times: int, at: EvenTimes, out: np.ndarray
) -> None:
    """Add whole turns to the phase ``out``, so that it is continuous at the boundaries of fits.

    ``shifts`` maps the sample of each boundary to the radians by which the phase falls there.
    """
    total = 0.0
    for (start, shift), (stop, _) in pairwise([*shifts.items(), (n_times, 0.0)]):
        total += 2 * np.pi * round(shift / (2 * np.pi))
        out[at.nearest_to(start, stop)] += total
