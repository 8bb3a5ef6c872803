"""The axes of a plot, in the user's units."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import check_choice, optional
from .._data.layer import Layer
from .._input.instants import instants
from .._input.stamps import Stamps
from .channel import ChannelRidges
from .description import median_frequencies
from .units import FREQUENCY_UNITS, SLOW, TIME_UNITS, fitting_unit

_FOOT = 1 / 20  # of the axis: some fifteen pixels


@dataclass(frozen=True)
class Vertical:
    """Frequency or period, in some unit."""

    label: str
    size: float  # of the unit, in Hz or in seconds
    is_period: bool
    is_log: bool

    @classmethod
    def choose(cls, unit: str, channel: ChannelRidges, stamps: Stamps | None) -> "Vertical":
        """Return the axis of a ``unit`` parameter."""
        check_choice("unit", unit, ["auto", "period", *FREQUENCY_UNITS, *TIME_UNITS])
        grid, medians = channel.layer.grid, median_frequencies(channel)
        typical = next(iter(medians[~np.isnan(medians)]), np.median(grid.freqs))
        is_plain = stamps is not None and stamps.is_plain
        is_log = grid.log or (unit == "auto" and _is_squashed(channel.layer, medians))
        if is_plain and unit == "auto":
            return cls("Frequency (cycles a unit)", 1.0, False, is_log)
        if unit == "auto":
            is_slow = stamps is not None and grid.freqs[0] >= 0 and typical < SLOW
            unit = "period" if is_slow else "Hz"
        if unit in FREQUENCY_UNITS:
            name, size = FREQUENCY_UNITS[unit]
            return cls(f"Frequency ({name})", size, False, is_log)
        if grid.freqs[0] < 0:
            raise ValueError(
                f"unit={unit!r} is a period, but the band passes 0 Hz: give a frequency's."
            )
        if is_plain and unit == "period":
            return cls("Period", 1.0, True, True)
        unit = fitting_unit(1 / max(typical, grid.freqs[1])) if unit == "period" else unit
        return cls(f"Period ({unit})", TIME_UNITS[unit], True, True)

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        """Convert from Hz."""
        return (
            1 / (np.maximum(frequency, 1e-300) * self.size)
            if self.is_period
            else frequency / self.size
        )

    def apply(self, ax: Any, low: float, high: float) -> None:
        """Label and scale the axis, to show a band in Hz."""
        bottom, top = np.sort(self(np.array([low, high])))
        ax.set(ylabel=self.label, yscale="log" if self.is_log else "linear", ylim=(bottom, top))
        if self.is_log:  # 2 and 5, not 2x10^0
            ticker = optional("matplotlib.ticker", "Plotting")
            is_wide = top > 3 * bottom
            ax.yaxis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if top < 1000 * bottom else (1,))
                if is_wide
                else ticker.AutoLocator()
            )
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _is_squashed(layer: Layer, medians: np.ndarray) -> bool:
    """Tell whether a band that nobody chose would leave all the ridges at the foot of the axis."""
    low, high = layer.grid.freqs[[0, -1]]
    is_whole = low > 0 and high > 0.99 * layer.timeline.fs / 2
    return bool(is_whole and 0 < np.nanmax(medians, initial=0) < _FOOT * high)


def set_time_axis(ax: Any, stamps: Stamps | None) -> Callable[[np.ndarray], np.ndarray]:
    """Label the horizontal axis. Return what places the seconds since the first sample on it."""
    if stamps is not None and (places := _places_of_pandas(ax, stamps)) is not None:
        places, first = np.unique(places, return_index=True)
        return lambda seconds: np.interp(seconds, stamps.seconds[first], places)
    origin, unit = 0.0, "s"
    if stamps is not None and stamps.is_plain:
        origin = stamps.origin
    elif stamps is not None and stamps.is_dated:
        dates, zone = optional("matplotlib.dates", "Plotting"), stamps.first.tz
        ax.xaxis_date(zone)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        origin, unit = float(dates.date2num(stamps.first)), "days"
    else:
        unit = "s" if stamps is None else fitting_unit(stamps.seconds[-1] / 2)
        ax.set_xlabel(f"Time ({unit})")
    return lambda seconds: origin + seconds / TIME_UNITS[unit]


def _places_of_pandas(ax: Any, stamps: Stamps) -> np.ndarray | None:
    """Return where the stamps lie on an axis that pandas has drawn a regular series on.

    It then counts periods, not days, and notes their ``freq`` on the Axes.
    """
    index, shared = instants(stamps.index), ax.get_shared_x_axes().get_siblings(ax)
    freq = next((one.freq for one in shared if getattr(one, "freq", None) is not None), None)
    if freq is None or index.dtype.kind not in "Mm":
        return None
    if index.dtype.kind == "m":
        return np.asarray(index.asi8)
    with warnings.catch_warnings():  # that periods of business days are to go
        warnings.simplefilter("ignore", FutureWarning)
        return np.asarray(index.tz_localize(None).to_period(freq).asi8)
