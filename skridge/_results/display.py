"""The plot of ridges over their transform, with axes in the user's units."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.checks import check_choice, check_index, import_optional
from .._core.filters import running_maximum
from .._core.storage import public
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import window_samples
from .._data.even_times import EvenTimes
from .._input.stamps import Stamps, instants
from .backdrop import MAX_COLUMNS, backdrop_of
from .channel import ChannelRidges
from .description import FREQUENCY_UNITS, SLOW, TIME_UNITS, fitting_unit, median_frequencies
from .sampling import SampledRidges

_SQUASHED = 1 / 20  # of a linear axis: ridges under this lie in its lowest fifteen pixels or so
_RANGE_DB = 50  # the least range of the colour scale
_BAND_OPACITY = 0.08  # of all error bands together, as each may cover the whole plot
_COLOURS = "#ff3b30", "#ffffff", "#ff9f0a", "#ff7ad9", "#000000"  # these stand out on viridis


@dataclass(frozen=True)
class _VerticalAxis:
    """The vertical axis of the plot: frequency or period, in one unit."""

    label: str
    size: float  # of the unit, in Hz or in seconds
    is_period: bool
    is_log: bool

    @classmethod
    def choose(cls, unit: str, channel: ChannelRidges, stamps: Stamps | None) -> "_VerticalAxis":
        """Return the axis that the ``unit`` parameter of `RidgeDisplay` asks for."""
        check_choice("unit", unit, ["auto", "period", *FREQUENCY_UNITS, *TIME_UNITS])
        grid, medians = channel.tfr.grid, median_frequencies(channel)
        typical = next(iter(medians[~np.isnan(medians)]), np.median(grid.freqs))
        is_plain = stamps is not None and stamps.is_plain
        is_log = grid.log or (unit == "auto" and _is_squashed(channel.tfr, medians))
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
        """Return frequencies in Hz as coordinates on this axis."""
        if self.is_period:
            return 1 / (np.maximum(frequency, 1e-300) * self.size)
        return frequency / self.size

    def set_on(self, ax: Any, low: float, high: float) -> None:
        """Set the label, scale and ticks of ``ax``, to show from ``low`` to ``high`` Hz."""
        bottom, top = np.sort(self(np.array([low, high])))
        ax.set(ylabel=self.label, yscale="log" if self.is_log else "linear", ylim=(bottom, top))
        if self.is_log:  # 2 and 5, not 2x10^0
            ticker = import_optional("matplotlib.ticker", "Plotting")
            is_wide = top > 3 * bottom
            ax.yaxis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if top < 1000 * bottom else (1,))
                if is_wide
                else ticker.AutoLocator()
            )
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter(ticker.NullFormatter())


@public
class RidgeDisplay:
    """Ridges drawn over the transform in which they were found.

    The axes are in seconds and Hz. The second is logarithmic for wavelets, and for ridges that are
    far below the Nyquist frequency if no ``fmax`` or ``unit`` is given. Time stamps are shown as
    dates, and a slow ridge of theirs by its period. Each part of the time is drawn under the
    shortest window that a ridge has there. Where padding matters the transform is veiled, and where
    a ridge is absent its line has a gap. A long signal is drawn from as many frames as a figure has
    pixels, so it is quick, but a brief event between them is not shown.

    Make one with `from_estimator` or `Ridges.plot`.

    Parameters
    ----------
    ridges : Ridges
        What to draw.
    channel : int, default=0
        Which channel, if there are several.
    unit : str, default="auto"
        Of the vertical axis. For the frequency: "Hz", "kHz", "MHz", "bpm", "rpm", "per minute",
        "per hour", "per day" or "per year". For the period: "ms", "s", "minutes", "hours", "days",
        "years", or "period" for the one that fits.

    Attributes
    ----------
    figure_, ax_ : matplotlib Figure and Axes
        Where it is drawn.
    mesh_ : QuadMesh
        The transform, in dB below its highest value; pass it to ``figure_.colorbar``.
    lines_ : list of Line2D
        One for each ridge.
    bands_ : list of PolyCollection
        Two `Ridges.frequency_std` on either side of each, outlined and faintly tinted.
    cone_ : QuadMesh
        The veil over the cone of influence.

    Examples
    --------
    >>> from skridge import extract_ridges
    >>> from skridge.datasets import make_paper_signal
    >>> X, _ = make_paper_signal(noise=0.3, random_state=0)
    >>> display = extract_ridges(X[0], fs=20, fmin=0.25, fmax=2.25, n_ridges=2).plot()
    >>> len(display.lines_)
    2
    """

    unit = "auto"  # for one that was stored before there was a choice

    def __init__(self, ridges: SampledRidges, *, channel: int = 0, unit: str = "auto") -> None:
        self.unit = unit
        self.ridges = ridges
        self.channel = channel

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, signal: int = 0, channel: int = 0, ax: Any = None
    ) -> "RidgeDisplay":
        """Find the ridges of one signal, and draw them.

        Parameters
        ----------
        estimator : a scheme, or a fitted Pipeline that ends in one
        X : whatever it takes
        signal, channel : int, default=0
            Which of ``X`` to draw.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        RidgeDisplay
        """
        *steps, scheme = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
        if not hasattr(scheme, "extract"):
            raise TypeError(
                f"estimator ends in {type(scheme).__name__}, but must end in SchemeI, SchemeII, "
                "RidgeTracker, RidgeRefiner or RidgeExtractor."
            )
        signal = check_index("signal", signal, len(X))
        X = getattr(X, "iloc", X)[signal : signal + 1]
        X = estimator[:-1].transform(X) if steps else X
        return cls(scheme.extract(X)[0], channel=channel).plot(ax)

    def plot(self, ax: Any = None) -> "RidgeDisplay":
        """Draw on ``ax``, or in a new figure, and return this display."""
        check_index("channel", self.channel, len(self.ridges.channels))
        channel = self.ridges.channels[self.channel]
        main = channel.main or channel.tfr
        vertical = _VerticalAxis.choose(self.unit, channel, self.ridges.stamps)
        if ax is None:
            pyplot = import_optional("matplotlib.pyplot", "Plotting")
            _, ax = pyplot.subplots(figsize=(9, 4), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        timeline, freqs = main.timeline, main.grid.freqs
        horizontal = _set_time_axis(ax, self.ridges.stamps)

        def place(samples: np.ndarray) -> np.ndarray:
            return horizontal(timeline.start + samples / timeline.fs)

        self._draw_transform(channel, place, vertical)
        samples = np.linspace(0, timeline.n_times - 1, min(timeline.n_times, 8 * MAX_COLUMNS))
        curves = self._draw_ridges(channel, place(samples), vertical)
        lowest = np.nanmin([freqs[int(vertical.is_period and freqs[0] == 0)], *np.ravel(curves)])
        lowest = max(lowest, freqs[1] / 100) if vertical.is_period else lowest
        vertical.set_on(ax, lowest, freqs[-1])
        ax.set_xlim(*place(samples[[0, -1]]))
        if channel.carrier:
            ax.set_title("The envelope of {:.4g} to {:.4g} Hz".format(*channel.carrier))
        return self

    def _draw_transform(
        self, channel: ChannelRidges, place: Callable[..., np.ndarray], vertical: _VerticalAxis
    ) -> None:
        """Draw the transform and the veil over its cone. ``place`` maps samples to the axis."""
        backdrop = backdrop_of(channel, vertical.is_log and not channel.tfr.grid.log)
        samples, freqs = backdrop.samples, backdrop.freqs
        is_veiled = channel.tfr.timeline.in_cone(samples, backdrop.duration)
        veil = np.ma.masked_equal(is_veiled, False).astype(float)
        rows = _edges(freqs).clip(freqs[1] / 100 if vertical.is_log else -np.inf)
        columns = _edges(samples)
        columns[-1] = max(columns[-1], channel.tfr.timeline.n_times - 1)
        draw = partial(self.ax_.pcolormesh, place(columns), vertical(rows), rasterized=True)
        decibels = backdrop.decibels()
        usual = np.median(decibels.max(axis=0))  # one loud event must not leave the rest dark
        darkest = np.clip(usual - _RANGE_DB / 2, -2 * _RANGE_DB, -_RANGE_DB)
        self.mesh_ = draw(decibels, vmin=darkest, vmax=0)
        self.cone_ = draw(veil, cmap="gray", vmin=0, vmax=1, alpha=0.4)

    def _draw_ridges(
        self, channel: ChannelRidges, times: np.ndarray, vertical: _VerticalAxis
    ) -> np.ndarray:
        """Draw each ridge and its error band. Return the frequencies in Hz, as (ridges, times)."""
        curves, error = np.empty((len(channel.tracks), len(times))), np.empty(len(times))
        self.lines_, self.bands_, tfr = [], [], channel.tfr
        if self.ridges.stamps is not None:  # a line between stamps breaks only at a long gap
            gaps = tfr.timeline.longer_gaps(window_samples(channel.main or tfr))
            tfr = replace(tfr, timeline=replace(tfr.timeline, gaps=gaps))
        at = EvenTimes.spanning(tfr.timeline.n_times, len(times))
        is_dense = tfr.timeline.n_frames > 4 * MAX_COLUMNS
        limits = min(tfr.grid.freqs[0], (channel.main or tfr).grid.freqs[0]), tfr.grid.freqs[-1]
        for k, (track, curve) in enumerate(zip(channel.tracks, curves)):
            track.write_frequency(tfr, at, curve)
            channel.write_error(k, at, error)
            colour = _COLOURS[k % len(_COLOURS)]
            low, high = vertical(np.clip(_error_band(curve, error, is_dense), *limits))
            opacity = _BAND_OPACITY / len(curves)
            style = {"facecolor": (colour, opacity), "edgecolor": (colour, 0.7), "lw": 0.6}
            self.bands_.append(self.ax_.fill_between(times, low, high, **style))
            self.lines_ += self.ax_.plot(
                times, vertical(curve), color=colour, lw=1.2, label=f"ridge {k}"
            )
        return curves


def _is_squashed(tfr: ChannelTFR, medians: np.ndarray) -> bool:
    """Return whether the band is the default one, and all ridges lie at the bottom of it."""
    low, high = tfr.grid.freqs[[0, -1]]
    is_whole = low > 0 and high > 0.99 * tfr.timeline.fs / 2
    return bool(is_whole and 0 < np.nanmax(medians, initial=0) < _SQUASHED * high)


def _set_time_axis(ax: Any, stamps: Stamps | None) -> Callable[[np.ndarray], np.ndarray]:
    """Label the time axis of ``ax``. Return the map from seconds since the first sample to it."""
    if stamps is not None and (places := _pandas_coordinates(ax, stamps)) is not None:
        places, first = np.unique(places, return_index=True)
        return lambda seconds: np.interp(seconds, stamps.seconds[first], places)
    origin, unit = 0.0, "s"
    if stamps is not None and stamps.is_plain:
        origin = stamps.origin
    elif stamps is not None and stamps.is_dated:
        dates = import_optional("matplotlib.dates", "Plotting")
        zone = getattr(stamps.first, "tz", None)
        ax.xaxis_date(zone)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        origin, unit = float(dates.date2num(stamps.first)), "days"
    else:
        unit = "s" if stamps is None else fitting_unit(stamps.seconds[-1] / 2)
        ax.set_xlabel(f"Time ({unit})")
    return lambda seconds: origin + seconds / TIME_UNITS[unit]


def _pandas_coordinates(ax: Any, stamps: Stamps) -> np.ndarray | None:
    """Return the stamps' coordinates if pandas has drawn a regular series on ``ax``, else None.

    The axis then counts periods, not days, and pandas has noted their ``freq`` on the Axes.
    """
    index, shared = instants(stamps.index), ax.get_shared_x_axes().get_siblings(ax)
    freq = next((one.freq for one in shared if getattr(one, "freq", None) is not None), None)
    if freq is None or index.dtype.kind not in "Mm":
        return None
    index = import_optional("pandas", "Plotting").Index(index)
    if index.dtype.kind == "m":
        return np.asarray(index.asi8)
    with warnings.catch_warnings():  # that periods of business days are to go
        warnings.simplefilter("ignore", FutureWarning)
        return np.asarray(index.tz_localize(None).to_period(freq).asi8)


def _error_band(curve: np.ndarray, error: np.ndarray, is_dense: bool) -> np.ndarray:
    """Return ``curve`` -/+ twice ``error``; if ``is_dense``, the extremes over a few pixels."""
    span = 4 * len(curve) // MAX_COLUMNS + 1 if is_dense else 1
    limits = [sign * running_maximum(sign * curve + 2 * error, span) for sign in (-1, 1)]
    return np.where(np.isnan(curve + error), np.nan, limits)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the ``n + 1`` edges of the mesh's rows or columns, given their ``n`` centres."""
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.concatenate(
        [
            centres[:1] - steps[0] / 2,
            centres[1:] - steps[: len(centres) - 1] / 2,
            centres[-1:] + steps[-1] / 2,
        ]
    )
