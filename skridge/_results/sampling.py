"""The curves of one signal's ridges, at each of its samples."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_memory
from .._core.storage import current_names
from .._data.even_times import EvenTimes
from .._input.stamps import Stamps
from .channel import ChannelRidges, Writer, choose_orders, mark_gaps, write_all
from .turns import count_turns


class SampledRidges:
    """The base of `Ridges`: its curves, from which its tables and its plot are made."""

    stamps: Stamps | None = None
    _shares_turns = False  # results that were stored up to 0.3.0 keep their phase

    def __init__(
        self,
        channels: Sequence[ChannelRidges],
        has_channel_axis: bool,
        stamps: Stamps | None = None,
    ) -> None:
        self.stamps = stamps
        self.channels = channels
        self.has_channel_axis = has_channel_axis
        self._shares_turns = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(current_names(state))

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each sample in seconds, of shape (n_times,).

        With stamps it is since the first. Numbers given as ``times`` come back as they are.
        """
        if self.stamps is not None:
            return np.array(
                self.stamps.index if self.stamps.is_plain else self.stamps.seconds, float
            )
        return self.channels[0].tfr.timeline.times()

    @cached_property
    def frequency(self) -> np.ndarray:
        """The frequency of the ridge in Hz: what the scheme's ``transform`` returns."""
        return self._sample(ChannelRidges.write_frequency, shared=True)

    @cached_property
    def frequency_std(self) -> np.ndarray:
        """One standard deviation of the error of `frequency`, in Hz.

        It covers the noise, what the window or the fit has smoothed away, and the chance that
        another path through the transform is the component. So it is wide where the SNR is low,
        or a competing path is about as good, whether or not the ridge was refined.
        """
        return self._mask_absent_in_place(abs(self._sample(ChannelRidges.write_error, shared=True)))

    @cached_property
    def amplitude(self) -> np.ndarray:
        """The amplitude in the signal's units: 1 for a unit cosine.

        With orders it is the fundamental's, and NaN where that lies outside the transform's band.
        """
        return self._amplitude(1)

    @cached_property
    def phase(self) -> np.ndarray:
        """The unwrapped phase in radians; NaN where it is unknown (see `TFR.from_array`)."""
        phase = self._phase(1, self.amplitude)
        if self._shares_turns and self._is_joint and not np.isnan(phase).all():
            turns = count_turns(self.channels, self._points, range(self._points.count))[0]
            if self.stamps is not None:  # between two samples, they must still be whole
                turns = self.stamps.at_rows(turns, len(turns))
            phase += 2 * np.pi * np.rint(turns / (2 * np.pi))
        return phase

    @property
    def orders(self) -> np.ndarray:
        """The orders that were named or found, ascending; just 1 for a lone line.

        If channels have each found their own, these are all of them.
        """
        return np.array(choose_orders(self.channels, "all"))

    @property
    def envelope(self) -> Any:
        """Whether the ridges are those of the signal's envelope; an array if there are channels.

        If so, `amplitude`, `phase` and `reconstruct` describe the oscillation of the envelope about
        its mean, in the signal's units. That is no part of the signal, and cannot be subtracted.
        """
        return self._of_channels([one.carrier is not None for one in self.channels])

    @property
    def carrier(self) -> np.ndarray:
        """The band whose `envelope` was followed, as ``([n_channels,] 2)`` in Hz; else NaN."""
        return np.array(self._of_channels([one.carrier or (np.nan,) * 2 for one in self.channels]))

    @cached_property
    def order_amplitude(self) -> np.ndarray:
        """The amplitude of each of `orders`: ``([n_channels,] n_ridges, n_orders, n_times)``.

        It is NaN where an order lies outside the transform's band, or past the Nyquist frequency,
        and in a channel that has not found that order.
        """
        self._check_size(len(self.orders), "order_amplitude")
        return np.stack([self._amplitude(order) for order in self.orders], axis=-2)

    @cached_property
    def snr(self) -> np.ndarray:
        """The magnitude of the ridge over that of the noise around it, in dB.

        Peaks of noise alone reach about 8 dB, so do not trust the curve below that. It is 0 where
        the ridge has no peak of its own and is bridged.
        """
        return self._mask_absent_in_place(self._sample(ChannelRidges.write_snr, shared=True))

    @cached_property
    def edge(self) -> np.ndarray:
        """True within two time resolutions of an end or a gap, where padding matters.

        A few missing samples are bridged, and only they are marked.
        """
        return self._sample(ChannelRidges.write_edge, shared=True) != 0

    @property
    def f0(self) -> Any:
        """The width of the window, to pass as ``f0`` again; an array if there are channels.

        With ``f0="auto"`` a ridge may change its window on the way. This is then the median over
        its time, and among several ridges the shortest of their medians. The repr shows the range.
        """
        return self._of_channels([(one.main or one.tfr).source.f0 for one in self.channels])

    def reconstruct(self, orders: ArrayLike | Literal["all"] | None = None) -> np.ndarray:
        """Return the waveform of each ridge. Subtract its sum over the ridges to remove them.

        The ridge of an `envelope` gives the waveform of that envelope.

        Parameters
        ----------
        orders : "all" or list of float, optional
            Which of `orders` to add up; one outside the band adds nothing. By default, the
            fundamental alone.

        Returns
        -------
        ndarray of shape ([n_channels,] n_ridges, n_times)
            Complex for an I/Q signal.
        """
        if any(channel.tfr.source.has_foreign_phase for channel in self.channels):
            raise ValueError(
                "The phase of the values given to TFR.from_array is not that of the oscillation at "
                "the centre of each window, so the component cannot be rebuilt. Multiply row k of "
                "librosa's STFT by (-1)**k, conjugate values that turn backward, or start from a "
                "WFTransformer."
            )
        is_iq = any(channel.source.is_iq for channel in self.channels)
        self._check_size(1 + is_iq, "The waveforms")
        wave = (lambda phase: np.exp(1j * phase)) if is_iq else np.cos
        if orders is None:
            return self.amplitude * wave(np.nan_to_num(self.phase))
        total = self._sample(lambda channel, k, at, out: out.fill(0))
        for order in choose_orders(self.channels, orders):
            amplitude = self._amplitude(order)
            total = total + np.nan_to_num(
                amplitude * wave(np.nan_to_num(self._phase(order, amplitude)))
            )
        return total

    @property
    def _is_joint(self) -> bool:
        return self.channels[0].tfr.is_joint

    def _of_channels(self, values: Sequence[Any]) -> Any:
        """Return a value for each channel as an array; just one, if they share it."""
        return np.array(values) if self.has_channel_axis and not self._is_joint else values[0]

    def _amplitude(self, order: float) -> np.ndarray:
        """Return one order's amplitude in the signal's units; 0 where the ridge is absent."""

        def write(channel: ChannelRidges, k: int, at: EvenTimes, out: np.ndarray) -> None:
            if order not in channel.orders:
                return out.fill(np.nan)
            channel.write_amplitude(k, order, at, out)
            out *= channel.source.amplitude_unit

        amplitude = self._sample(write)
        amplitude[np.isnan(self.frequency) & ~np.isnan(amplitude)] = 0
        return amplitude

    def _phase(self, order: float, amplitude: np.ndarray) -> np.ndarray:
        """Return one order's phase; NaN where the ridge is absent or ``amplitude`` is NaN."""

        def write(channel: ChannelRidges, k: int, at: EvenTimes, out: np.ndarray) -> None:
            if order in channel.orders:  # else its amplitude is NaN
                channel.write_phase(k, order, at, out)

        # A stamp beside a gap needs the phase on both sides of it: the nearest sample's is far off.
        phase = self._sample(write, with_gaps=False)
        phase[np.isnan(amplitude)] = np.nan
        return self._mask_absent_in_place(phase)

    @property
    def _points(self) -> EvenTimes:
        return EvenTimes(0.0, 1.0, self.channels[0].tfr.timeline.n_times)

    def _sample(self, write: Writer, shared: bool = False, with_gaps: bool = True) -> np.ndarray:
        """Return a curve at each sample or stamp; only once if joined channels ``shared`` it."""
        is_one_curve = shared and self._is_joint
        self._check_size(1 / len(self.channels) if is_one_curve else 1, "One curve")
        channels = self.channels[:1] if is_one_curve else self.channels
        values = write_all(channels, write, self._points)
        if with_gaps:
            mark_gaps(channels, self._points, shared, values)
        if self.stamps is not None:
            values = self.stamps.at_rows(values, len(self.channels))
        return values if self.has_channel_axis and not is_one_curve else values[0]

    def _check_size(self, n_curves: float, what: str) -> None:
        """Raise if ``n_curves`` curves for each ridge of each channel would not fit in memory."""
        first, n_rows = self.channels[0], 0 if self.stamps is None else len(self.stamps.seconds)
        shape = len(self.channels), len(first.tracks), max(self._points.count, n_rows)
        remedy = "Ask for fewer ridges, analyse the signal in parts, or use n_points in transform."
        check_memory(8.0 * n_curves * math.prod(shape), f"{what} of {shape} values", remedy)

    def _mask_absent_in_place(self, values: np.ndarray) -> np.ndarray:
        """Set ``values`` to NaN where the ridge is absent, and return them."""
        np.copyto(values, np.nan, where=np.isnan(self.frequency))
        return values
