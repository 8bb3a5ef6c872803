"""The repr of `Ridges`, and the units of time and frequency that it shares with the plot."""

import re
from collections.abc import Sequence

import numpy as np

from .._core.batch import count
from .._data.track import SearchResult
from .._input.stamps import Stamps
from .channel import ChannelRidges

_FRACTION = re.compile(r"\.\d+")  # of a second

#: The seconds in each unit, ascending.
TIME_UNITS = {
    "ms": 1e-3,
    "s": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "years": 365.25 * 86_400,
}
#: The axis label of each unit, and its size in Hz.
FREQUENCY_UNITS = {
    "Hz": ("Hz", 1.0),
    "kHz": ("kHz", 1e3),
    "MHz": ("MHz", 1e6),
    "bpm": ("beats a minute", 1 / 60),
    "rpm": ("turns a minute", 1 / 60),
    "per minute": ("cycles a minute", 1 / 60),
    "per hour": ("cycles an hour", 1 / TIME_UNITS["hours"]),
    "per day": ("cycles a day", 1 / TIME_UNITS["days"]),
    "per year": ("cycles a year", 1 / TIME_UNITS["years"]),
}
#: In Hz. With time stamps, a slower oscillation is described by its period, not its frequency.
SLOW = 1 / 20


def describe(
    channels: Sequence[ChannelRidges], has_channel_axis: bool, stamps: Stamps | None
) -> str:
    """Return the text of the repr: the ridges, the extent of the signal, and the window."""
    first, medians = channels[0], median_frequencies(channels[0])
    parts = [count(len(medians), "ridge")]
    if len(medians) and (first.tfr.is_joint or not has_channel_axis):
        found = medians[~np.isnan(medians)]
        if len(found):
            parts.append(_describe_frequencies(found, stamps))
        if n_absent := len(medians) - len(found):
            parts.append(f"({n_absent} never present)" if len(found) else "(never present)")
    if n_envelopes := sum(one.carrier is not None for one in channels):
        parts.append("of the envelope" if n_envelopes == len(channels) else "(some of envelopes)")
    if has_channel_axis:
        each_of = "" if first.tfr.is_joint else "each of "
        parts.append(f"in {each_of}{count(len(channels), 'channel')}")
    return f"{' '.join(parts)}, {_describe_span(first, stamps)}, {_describe_windows(first, stamps)}"


def median_frequencies(channel: ChannelRidges | SearchResult) -> np.ndarray:
    """Return the median frequency of each ridge in Hz, or NaN for one that is never present."""
    found = (track.norm_freq[~np.isnan(track.norm_freq)] for track in channel.tracks)
    return channel.tfr.grid.frequency([np.median(one) if len(one) else np.nan for one in found])


def _describe_frequencies(medians: np.ndarray, stamps: Stamps | None) -> str:
    """Return a phrase such as "near 5, 8 Hz" or "with a period near 7 days"."""
    near = f"near {', '.join(f'{median:.4g}' for median in medians)}"
    if stamps is not None and stamps.is_plain:
        return f"{near} cycles a unit"
    hertz = f"{near} Hz"
    if stamps is None or (medians <= 0).any():
        return hertz
    periods = f"{'periods' if len(medians) > 1 else 'a period'} near {_describe_times(1 / medians)}"
    if medians.max() < SLOW:
        return f"with {periods}"
    return f"{hertz} ({periods.replace(' near', ' of')})"


def _describe_span(channel: ChannelRidges, stamps: Stamps | None) -> str:
    """Return a phrase such as "1000 samples over 10 s"."""
    timeline = channel.tfr.timeline
    if stamps is None:
        return f"{count(timeline.n_times, 'sample')} over {timeline.n_times / timeline.fs:.4g} s"
    samples = count(len(stamps.index), "sample")
    if stamps.is_plain:
        return f"{samples} from {stamps.index[0]:.8g} to {stamps.index[-1]:.8g}"
    if stamps.is_dated:
        span = " to ".join(stamps.index[[0, -1]].astype(str)).replace("T", " ")
        return f"{samples} from {_FRACTION.sub('', span) if stamps.seconds[-1] > 10 else span}"
    return f"{samples} over {_describe_times(stamps.seconds[-1])}"


def _describe_windows(channel: ChannelRidges, stamps: Stamps | None) -> str:
    """Return a phrase such as "f0=0.64 s (0.32 to 1.28)": the main window, and the range used."""
    scales = [t.scale[~np.isnan(t.norm_freq)] for t in channel.tracks if t.scale is not None]
    widths = channel.tfr.source.f0 * np.unique(np.concatenate([[], *scales]))
    f0 = (channel.main or channel.tfr).source.f0
    if stamps is not None and not stamps.is_plain:
        others = f" ({_describe_times(widths[[0, -1]], ' to ')})" if len(widths) > 1 else ""
        return f"f0={_describe_times(f0)}{others}"
    others = f" ({widths[0]:.4g} to {widths[-1]:.4g})" if len(widths) > 1 else ""
    unit = " cycles" if channel.tfr.grid.log else " s" if stamps is None else ""
    return f"f0={f0:.4g}{unit}{others}"


def _describe_times(seconds: np.ndarray | float, between: str = ", ") -> str:
    """Return times as text, each in its `fitting_unit`, with ``between`` as the separator."""
    units = map(fitting_unit, np.ravel(seconds))
    return between.join(
        f"{t / TIME_UNITS[unit]:.4g} {unit}" for t, unit in zip(np.ravel(seconds), units)
    )


def fitting_unit(seconds: float) -> str:
    """Return the largest unit of which ``seconds`` is at least 1.5; "s" already from 0.1 s."""
    return [
        "ms",
        *(
            name
            for name, size in TIME_UNITS.items()
            if abs(seconds) >= 1.5 * size or (size == 1 and abs(seconds) >= 0.1)
        ),
    ][-1]
