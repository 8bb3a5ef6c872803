"""The components of one signal."""

from typing import Any

from .._core.checks import check_number
from .._core.storage import public
from .description import describe
from .display import RidgeDisplay
from .sampling import SampledRidges
from .tables import event_table, sample_table

_COLUMNS = 9  # of a table


@public
class Ridges(SampledRidges):
    """The components ``amplitude * cos(phase)`` along the ridges of one signal, strongest first.

    Made by `extract_ridges` or a scheme's ``extract``. Every array has the shape
    ``([n_channels,] n_ridges, n_times)``, and is interpolated from the frames when first read.
    At missing samples all values are NaN. Where a ridge is absent its amplitude is 0 and its
    other values are NaN.

    Channels that were joined share their `frequency`, `frequency_std`, `snr` and `edge`, which
    then have no channel axis. The components of an I/Q signal are ``amplitude * exp(1j * phase)``.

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
        """Return a pandas DataFrame with one row for each stretch of presence, in order of time.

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
            Stretches that are less far apart, in the unit of `times`, are one event. By default, a
            short dip or an echo does not split an event, and a jump does.
        min_duration : float, optional
            Shorter events are left out. By default, those are that are both brief and faint.

        Returns
        -------
        DataFrame
        """
        check_number("min_gap", min_gap, zero=True, infinite=True, alias=[None])
        check_number("min_duration", min_duration, zero=True, alias=[None])
        return event_table(self, min_gap, min_duration)

    def plot(self, ax: Any = None, *, channel: int = 0, unit: str = "auto") -> RidgeDisplay:
        """Draw the ridges, with their error bands, over the transform in which they were found.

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

    def __repr__(self) -> str:
        return f"<Ridges: {describe(self.channels, self.has_channel_axis, self.stamps)}>"
