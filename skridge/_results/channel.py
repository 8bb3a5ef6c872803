"""The ridges of one channel as they are stored, and their values at even times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.arrays import fill_nan
from .._core.storage import Record
from .._data.channel_tfr import ChannelTFR
from .._data.even_times import EvenTimes
from .._data.track import Track
from .uncertainty import peak_error


@dataclass(frozen=True, eq=False)
class ChannelRidges(Record):
    """The ridges of one channel, frame by frame."""

    tfr: ChannelTFR
    tracks: Sequence[Track]
    snr: np.ndarray  # (n_ridges, n_frames), in dB
    hop: int  # of the next two, which may be finer than the layer's
    amplitude: np.ndarray  # (n_ridges, n_orders, n), in units of the source's gain; NaN if unknown
    phase: np.ndarray
    main: ChannelTFR | None = None  # under the usual window, if there was a choice
    orders: tuple[float, ...] = (1.0,)  # that were measured
    member: int = 0  # which of a joint layer's channels this is

    @property
    def source(self) -> ChannelTFR:
        """The plain transform of this channel."""
        return self.tfr.members[self.member].source

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> Record:
        if "orders" not in state:  # the fundamental alone was measured, with no axis for orders
            state.update({name: state[name][:, None] for name in ("amplitude", "phase")})
        return cls(**state)

    def choose_orders(self, orders: Any) -> list[float]:
        """Check the argument of `Ridges.reconstruct`. "all" are those that were named."""
        if isinstance(orders, str) and orders == "all":
            return [k for k in self.tfr.named_orders if k in self.orders] or [1.0]
        wanted = np.ravel(orders).tolist()
        if not wanted or not all(order in self.orders for order in wanted):
            raise ValueError(
                f"orders={orders!r} is not valid: give 'all', or a list from {list(self.orders)}. "
                "For others, name them in the orders of extract_ridges."
            )
        return sorted(set(wanted))

    def write_frequency(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency in Hz."""
        self.tracks[ridge].write_frequency(self.tfr, at, out)

    def write_snr(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write the dB over the noise."""
        self.tfr.timeline.frames.write_linear(self.snr[ridge].copy(), at, out)

    def write_error(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency's standard error."""
        track, frames = self.tracks[ridge], self.tfr.timeline.frames
        error = peak_error(track, self.tfr, self.snr[ridge] * (np.log(10) / 20))
        frames.write_linear(error, at, out)
        for fit in track.fits:
            fit.write_error(at, out)
        if track.posterior_radius is not None:
            posterior_radius = np.empty(len(out))
            frames.write_linear(track.posterior_radius, at, posterior_radius)
            np.hypot(out, posterior_radius / 2, out=out)

    def write_edge(self, ridge: int, at: EvenTimes, out: np.ndarray) -> None:
        """Write 1 where padding matters, and 0 elsewhere."""
        grid, timeline, track = self.tfr.grid, self.tfr.timeline, self.tracks[ridge]
        samples = at.samples().astype(int)
        self.write_frequency(ridge, at, out)
        duration = grid.duration_at(fill_nan(out, grid.freqs[-1]))
        out[:] = timeline.in_cone(samples, duration * track.scales[samples // timeline.hop])

    def write_amplitude(self, ridge: int, order: float, at: EvenTimes, out: np.ndarray) -> None:
        """Write the amplitude of one order, in units of the gain."""
        k = self.orders.index(order)
        frames = EvenTimes(0.0, self.hop, self.amplitude.shape[-1])
        frames.write_linear(self.amplitude[ridge, k].astype(float), at, out)
        for fit in self.tracks[ridge].fits:
            fit.write(fit.amplitude[self.member, k], at, out)
        np.maximum(out, 0, out=out)

    def write_phase(self, ridge: int, order: float, at: EvenTimes, out: np.ndarray) -> None:
        """Write the unwrapped phase of one order. It stands still where the ridge is absent."""
        from scipy.interpolate import make_interp_spline

        k = self.orders.index(order)
        phase = self.phase[ridge, k]
        frames = np.arange(len(phase)) * self.hop
        spline = make_interp_spline(frames, phase, min(3, len(phase) - 1), check_finite=False)
        out[:] = spline(at.samples())
        seams: dict[int, float] = {}
        for fit in self.tracks[ridge].fits:
            ends, fitted = EvenTimes(fit.start, fit.stop - 1.0 - fit.start, 2), np.empty(2)
            fit.nodes.write_cubic(fit.phase[self.member, k], ends, fitted)
            fit.write(fit.phase[self.member, k], at, out)
            shift = spline(ends.samples()) - fitted
            seams[fit.start], seams[fit.stop] = seams.get(fit.start, 0) + shift[0], -shift[1]
        _join_seams(seams, self.tfr.timeline.n_times, at, out)


#: Writes one curve of a channel's ridge at some points.
Writer = Callable[[ChannelRidges, int, EvenTimes, np.ndarray], object]


def write_all(channels: Sequence[ChannelRidges], write: Writer, at: EvenTimes) -> np.ndarray:
    """Return a curve as (channels, ridges, points)."""
    values = np.empty((len(channels), len(channels[0].tracks), at.count))
    for channel, rows in zip(channels, values):
        for k, row in enumerate(rows):
            write(channel, k, at, row)
    return values


def mark_gaps(
    channels: Sequence[ChannelRidges], at: EvenTimes, shared: bool, out: np.ndarray
) -> None:
    """Write NaN in the gaps. A curve that channels have ``shared`` has only their common ones."""
    for channel, rows in zip(channels, out):
        for start, stop in (channel.tfr if shared else channel.source).timeline.gaps.tolist():
            rows[:, at.nearest_to(start, stop)] = np.nan


def _join_seams(seams: dict[int, float], n_times: int, at: EvenTimes, phase: np.ndarray) -> None:
    """From each seam on, add the whole turns that come nearest to its shift."""
    total = 0.0
    for (start, shift), (stop, _) in pairwise([*seams.items(), (n_times, 0.0)]):
        total += 2 * np.pi * round(shift / (2 * np.pi))
        phase[at.nearest_to(start, stop)] += total
