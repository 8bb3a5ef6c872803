"""The components of one signal."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import count
from .._core.checks import optional
from .._core.storage import current_names, public
from .._data.track import interpolate
from .display import RidgeDisplay
from .measure import Components
from .uncertainty import peak_error


@public
class Ridges:
    """The components ``amplitude * cos(phase)`` along the ridges of one signal, strongest first.

    Made by `extract_ridges` or a scheme's ``extract``. Every array has the shape
    ``([n_channels,] n_ridges, n_times)``, and is interpolated from the frames when first read.
    At missing samples all values are NaN. Where a ridge is absent its amplitude is 0 and its
    other values are NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from skridge import extract_ridges
    >>> x = 3 * np.cos(2 * np.pi * 5 * np.arange(1000) / 100)
    >>> ridges = extract_ridges(x, fs=100)
    >>> ridges
    <Ridges: 1 ridge near 5 Hz, 1000 samples over 10 s, f0=0.64 s>
    >>> bool(abs(ridges.reconstruct()[0] - x)[~ridges.edge[0]].max() < 0.01)
    True
    """

    def __init__(self, channels: Sequence[Components], has_channel_axis: bool) -> None:
        self.channels = channels
        self.has_channel_axis = has_channel_axis

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(current_names(state))

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each sample in seconds, of shape (n_times,)."""
        return self.channels[0].layer.timeline.times()

    @cached_property
    def frequency(self) -> np.ndarray:
        """The frequency of the ridge in Hz: what the scheme's ``transform`` returns."""
        return self._fill(lambda channel, k, out: channel.tracks[k].frequency(channel.layer, out))

    @cached_property
    def frequency_std(self) -> np.ndarray:
        """One standard deviation of the error of `frequency`, in Hz.

        It is the fit's own where the ridge is refined, and otherwise follows from `snr` and the
        window. Where the ridge is lost in the noise, it is that of a guess within the band.
        """

        def write(channel: Components, k: int, out: np.ndarray) -> None:
            track, snr = channel.tracks[k], channel.snr[k] * (np.log(10) / 20)
            interpolate(peak_error(track, channel.layer, snr), 1 / channel.layer.timeline.hop, out)
            for fit in track.fits:
                fit.write_where_precise(fit.frequency_std, 1, out)

        return self._where_present(abs(self._fill(write)))

    @cached_property
    def amplitude(self) -> np.ndarray:
        """The amplitude in the signal's units: 1 for a unit cosine.

        With orders it is the fundamental's, and NaN where that lies outside the transform's band.
        """
        return self._amplitude(1)

    @cached_property
    def phase(self) -> np.ndarray:
        """The unwrapped phase in radians; NaN where it is unknown (see `TFR.from_array`)."""
        return self._phase(1, self.amplitude)

    @property
    def orders(self) -> np.ndarray:
        """The orders that were named, ascending; just 1 if none were."""
        first = self.channels[0]
        return np.array([k for k in first.layer.named_orders if k in first.orders] or [1.0])

    @cached_property
    def order_amplitude(self) -> np.ndarray:
        """The amplitude of each of `orders`: ``([n_channels,] n_ridges, n_orders, n_times)``.

        It is NaN where an order lies outside the transform's band, or past the Nyquist frequency.
        """
        return np.stack([self._amplitude(order) for order in self.orders], axis=-2)

    @cached_property
    def snr(self) -> np.ndarray:
        """The height of the ridge over the noise around it, in dB.

        Peaks of noise alone reach about 8 dB, so do not trust the curve below that. It is 0 where
        the ridge has no peak of its own and is bridged.
        """

        def write(channel: Components, k: int, out: np.ndarray) -> None:
            interpolate(channel.snr[k].copy(), 1 / channel.layer.timeline.hop, out)

        return self._where_present(self._fill(write))

    @cached_property
    def edge(self) -> np.ndarray:
        """True within two time resolutions of an end or a missing sample, where padding matters."""
        frequency = self.frequency if self.has_channel_axis else self.frequency[None]
        edge = np.empty(frequency.shape, bool)
        for channel, ridges, out in zip(self.channels, frequency, edge):
            grid, timeline = channel.layer.grid, channel.layer.timeline
            samples = np.arange(timeline.n_times)
            for track, ridge, row in zip(channel.tracks, ridges, out):
                duration = grid.duration_at(np.nan_to_num(ridge, nan=grid.freqs[-1]))
                scale = 1 if track.scale is None else track.scale[samples // timeline.hop]
                row[:] = timeline.in_cone(samples, duration * scale)
        return edge.reshape(self.frequency.shape)

    @property
    def f0(self) -> Any:
        """The width of the window, to pass as ``f0`` again; an array if there are channels.

        With ``f0="auto"`` a ridge may change its window on the way. This is then the one that was
        used most, and the repr shows the range.
        """
        widths = [(channel.main or channel.layer).source.f0 for channel in self.channels]
        return np.array(widths) if self.has_channel_axis else widths[0]

    def reconstruct(self, orders: ArrayLike | Literal["all"] | None = None) -> np.ndarray:
        """Return the waveform of each ridge. Subtract its sum over the ridges to remove them.

        Parameters
        ----------
        orders : "all" or list of float, optional
            Which of `orders` to add up; one outside the band adds nothing. By default, the
            fundamental alone.

        Returns
        -------
        ndarray of shape ([n_channels,] n_ridges, n_times)
        """
        if any(channel.layer.source.has_foreign_phase for channel in self.channels):
            raise ValueError(
                "The phase of the values given to TFR.from_array is not that of the oscillation at "
                "the centre of each window, so the component cannot be rebuilt. Multiply row k of "
                "librosa's STFT by (-1)**k, conjugate values that turn backward, or start from a "
                "WFTransformer."
            )
        if orders is None:
            return self.amplitude * np.cos(np.nan_to_num(self.phase))
        total = self._fill(lambda channel, k, out: out.fill(0))
        for order in self._chosen(orders):
            amplitude = self._amplitude(order)
            total += np.nan_to_num(amplitude * np.cos(self._phase(order, amplitude)))
        return total

    def _chosen(self, orders: Any) -> list[float]:
        """Check the argument of `reconstruct`."""
        if isinstance(orders, str) and orders == "all":
            return list(self.orders)
        known, wanted = self.channels[0].orders, np.ravel(orders).tolist()
        if not wanted or not all(order in known for order in wanted):
            raise ValueError(
                f"orders={orders!r} is not valid: give 'all', or a list from {list(known)}. For "
                "others, name them in the orders of extract_ridges."
            )
        return sorted(set(wanted))

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each sample of each ridge.

        The columns are ``[channel,] ridge, time, frequency, amplitude, phase, snr, edge,
        frequency_std``.
        """
        shape = self.frequency.shape
        labels = ["channel", "ridge"][3 - len(shape) :]
        columns: dict[str, Any] = dict(zip(labels, np.indices(shape)))
        columns["time"] = np.broadcast_to(self.times, shape)
        for name in ("frequency", "amplitude", "phase", "snr", "edge", "frequency_std"):
            columns[name] = getattr(self, name)
        table = {name: values.ravel() for name, values in columns.items()}
        return optional("pandas", "to_frame").DataFrame(table)

    def plot(self, ax: Any = None, *, channel: int = 0) -> RidgeDisplay:
        """Draw the ridges over the transform in which they were found.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        channel : int, default=0
            Which channel, if there are several.

        Returns
        -------
        RidgeDisplay
        """
        return RidgeDisplay(self, channel=channel).plot(ax)

    def __repr__(self) -> str:
        first = self.channels[0]
        timeline, medians = first.layer.timeline, []
        for track in first.tracks:
            found = track.position[~np.isnan(track.position)]
            medians.append(first.layer.grid.frequency(np.median(found)) if len(found) else np.nan)
        if self.has_channel_axis:
            where = f"in each of {count(len(self.channels), 'channel')}"
        else:
            where = f"near {', '.join(f'{median:.4g}' for median in medians)} Hz"
        return (
            f"<Ridges: {count(len(medians), 'ridge')}{f' {where}' if medians else ''}, "
            f"{count(timeline.n_times, 'sample')} over {timeline.n_times / timeline.fs:.4g} s, "
            f"{self._describe_windows()}>"
        )

    def _describe_windows(self) -> str:
        first = self.channels[0]
        unit = "cycles" if first.layer.grid.log else "s"
        text = f"f0={(first.main or first.layer).source.f0:.4g} {unit}"
        scales = [t.scale[~np.isnan(t.position)] for t in first.tracks if t.scale is not None]
        widths = first.layer.source.f0 * np.unique(np.concatenate([[], *scales]))
        return text if len(widths) < 2 else f"{text} ({widths[0]:.4g} to {widths[-1]:.4g})"

    def _amplitude(self, order: float) -> np.ndarray:
        def write(channel: Components, k: int, out: np.ndarray) -> None:
            channel.write_amplitude(k, order, 1, out)
            out *= channel.layer.source.gain

        amplitude = self._fill(write)
        amplitude[np.isnan(self.frequency) & ~np.isnan(amplitude)] = 0
        return amplitude

    def _phase(self, order: float, amplitude: np.ndarray) -> np.ndarray:
        phase = self._fill(lambda channel, k, out: channel.write_phase(k, order, out))
        phase[np.isnan(amplitude)] = np.nan
        return self._where_present(phase)

    def _fill(self, write: Callable[[Components, int, np.ndarray], Any]) -> np.ndarray:
        """Have each ridge of each channel written at every sample, and mark the gaps."""
        first = self.channels[0]
        values = np.empty((len(self.channels), len(first.tracks), first.layer.timeline.n_times))
        for channel, rows in zip(self.channels, values):
            for k, row in enumerate(rows):
                write(channel, k, row)
            for start, stop in channel.layer.timeline.gaps:
                rows[:, start:stop] = np.nan
        return values if self.has_channel_axis else values[0]

    def _where_present(self, values: np.ndarray) -> np.ndarray:
        values[np.isnan(self.frequency)] = np.nan
        return values
