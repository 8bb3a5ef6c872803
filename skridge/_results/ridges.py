"""The components of one signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_index, check_number
from .._core.storage import public
from .._input.arguments import check_companion_signal
from .._input.resampling import resample_like
from .channel import ChannelRidges
from .cycles import in_cycles
from .description import describe
from .display import RidgeDisplay
from .sampling import SampledRidges
from .tables import event_table, sample_table

_COLUMNS = 9  # of the table of `to_frame`, for the check of its size


@public
class Ridges(SampledRidges):
    """The components ``amplitude * cos(phase)`` along the ridges of one signal, strongest first.

    Made by `extract_ridges` or a scheme's ``extract``. Every array has the shape
    ``([n_channels,] n_ridges, n_times)``, and is interpolated when first read: from the fit, or
    else from the frames. At missing samples all values are NaN. Where a ridge is absent its
    amplitude is 0 and its other values are NaN.

    Channels that were joined share their `frequency`, `frequency_std`, `snr` and `edge`, which
    then have no channel axis. The components of an I/Q signal are ``amplitude * exp(1j * phase)``.
    If `envelope` is true, they are components of the signal's envelope in the band `carrier`.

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

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each sample of each ridge.

        The columns are ``[channel,] ridge, time, frequency, amplitude, phase, snr, edge,
        frequency_std``. A signal with time stamps also has ``stamp``, and ``period`` in seconds.
        """
        self._check_size(_COLUMNS, "The table")
        return sample_table(self)

    def events(self, min_gap: float | None = None, min_duration: float | None = None) -> Any:
        """Return a pandas DataFrame with one row for each run of presence, in order of time.

        It is meant for ``transient=True``.

        ====================== ===============================================================
        ``[channel,] ridge``   Where it was found.
        ``start``, ``stop``    In seconds; with time stamps, also ``start_stamp``, ``stop_stamp``.
        ``*_frequency``        The ``first``, ``last`` and ``median``, in Hz.
        ``peak_amplitude``     In the signal's units; of joined channels, the greatest.
        ``decay_rate``         The ``r`` of ``exp(-r t)`` that fits from the peak on, per second.
        ``snr``                The median, in dB.
        ====================== ===============================================================

        Parameters
        ----------
        min_gap : float, optional
            Runs that are closer than this, in the unit of `times`, are one event. By default, a
            short dip or an echo does not split an event, and a jump does.
        min_duration : float, optional
            Shorter events are left out. By default, those that are both brief and faint.

        Returns
        -------
        DataFrame
        """
        min_gap = check_number("min_gap", min_gap, zero=True, infinite=True, alias=[None])
        min_duration = check_number("min_duration", min_duration, zero=True, alias=[None])
        return event_table(self, min_gap, min_duration)

    def cycles(self, x: ArrayLike, n: int = 64, *, ridge: int | tuple[int, int] = 0) -> np.ndarray:
        """Return a signal at even steps of a ridge's phase, with a row for each whole cycle.

        The mean of the rows is the synchronous average, and the spectrum of the rows end to end is
        the order spectrum. Nothing aliases: orders up to ``0.45 * n`` are kept, and those from
        ``n / 2`` on are 80 dB down.

        A cycle starts at the fundamental's crest; of joined channels, in the first that shows one.
        For the ridge of an `envelope` that is the envelope's crest, so a pulse lies at the start.
        The steps follow the orders and channels whose phase is the most precise at each moment.
        Cycles in which the ridge is absent are left out, and so are those with a gap, unless that
        is an eighth of a cycle or two samples at most.

        Parameters
        ----------
        x : array of shape ([n_channels,] n_times)
            Any real or complex signal with a value for each of `times`, or a table with a row for
            each. The result is NaN in such gaps as only ``x`` has.
        n : int, default=64
            The steps in a cycle.
        ridge : int or (int, int), default=0
            Which ridge; or which channel and ridge, if channels have ridges of their own.

        Returns
        -------
        ndarray of shape ([n_channels,] n_cycles, n)
            In order of time, also where the frequency is negative.

        Examples
        --------
        >>> import numpy as np
        >>> from skridge import extract_ridges
        >>> t = np.arange(2000) / 200
        >>> phase = 2 * np.pi * (3 * t + t**2 / 10) + 1
        >>> x = np.cos(phase) + 0.4 * np.cos(2 * phase)
        >>> cycles = extract_ridges(x, fs=200, fmin=2, fmax=5.5).cycles(x, n=6)
        >>> cycles.shape, cycles.mean(axis=0).round(1)
        ((39, 6), array([ 1.4,  0.3, -0.7, -0.6, -0.7,  0.3]))
        """
        n = check_number("n", n, integer=True)
        channels, index = self._channels_with(ridge)
        timeline = channels[0].tfr.timeline
        n_rows = len(self.stamps.seconds) if self.stamps else timeline.n_times
        signal = check_companion_signal(x, n_rows, self.stamps)
        rows = signal.reshape(-1, n_rows)
        if self.stamps:
            rows = resample_like(rows, self.stamps, timeline.n_times, timeline.gaps)
        values = in_cycles(rows, channels, index, n)
        return values.reshape(*signal.shape[:-1], *values.shape[1:])

    def plot(self, ax: Any = None, *, channel: int = 0, unit: str = "auto") -> RidgeDisplay:
        """Draw the ridges, with their error bands, over the transform in which they were found.

        For the ridge of an `envelope`, that is the transform of the envelope, as the title says.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        channel : int, default=0
            Which channel, if there are several.
        unit : str, default="auto"
            Of the vertical axis, such as "period", "days", "bpm" or "rpm"; see `RidgeDisplay`.

        Returns
        -------
        RidgeDisplay
        """
        return RidgeDisplay(self, channel=channel, unit=unit).plot(ax)

    def _channels_with(self, ridge: Any) -> tuple[Sequence[ChannelRidges], int]:
        """Check the argument ``ridge``. Return the channels that have it, and its number there."""
        channels = self.channels
        if self.has_channel_axis and isinstance(ridge, tuple) and len(ridge) == 2:
            check_index("channel", ridge[0], len(channels))
            channels, ridge = [channels[ridge[0]]], ridge[1]
        check_index("ridge", ridge, len(channels[0].tracks))
        if len(channels) > 1 and not self._is_joint:
            raise ValueError(
                f"ridge={ridge} could be that of any of {len(channels)} channels. Name the channel "
                f"too, as in ridge=(0, {ridge})."
            )
        return channels, int(ridge)

    def __repr__(self) -> str:
        return f"<Ridges: {describe(self.channels, self.has_channel_axis, self.stamps)}>"
