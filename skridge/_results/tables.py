"""Ridges as pandas tables: with a row for each sample, or for each event.

An event is made of runs of a ridge's presence. Either is given by its first and its last sample. A
duration is the window's.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import runs, size_weighted_median
from .._core.checks import import_optional
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._paths.identity import JUMP
from .sampling import SampledRidges
from .uncertainty import window_widths

_COLUMNS = (
    "start",
    "stop",
    "first_frequency",
    "last_frequency",
    "median_frequency",
    "peak_amplitude",
    "decay_rate",
    "snr",
)

#: A pause is brief if it is under this share of the two runs beside it together.
_BRIEF = 0.25
#: The durations, or the cycles, for which a beat or the window's blur can hide a component.
_DIP = 3.0
#: The durations for which a peak of noise may last: two resolution cells.
_NOISE_PEAK = 2 * CELL
#: An echo has under this share of its source's energy, as half the amplitude does.
_ECHO = 0.25
#: The chance that noise alone makes a brief event, anywhere in a signal.
_FALSE_EVENT = 0.01
#: Real noise has clicks and scratches, up to this many dB over the threshold of `_FALSE_EVENT`.
#: They are told from events by having under this share of the median one's length and energy.
_CLICK_DB, _STRAY = 10.0, 0.2


def sample_table(ridges: SampledRidges) -> Any:
    """Return the table of `Ridges.to_frame`."""
    names = "times", "frequency", "amplitude", "phase", "snr", "edge", "frequency_std"
    columns = long_columns(ridges, names)
    if ridges.stamps is not None:
        rows = np.arange(ridges.amplitude.size) % len(ridges.times)
        with np.errstate(divide="ignore"):
            columns.update(stamp=ridges.stamps.index[rows], period=1 / columns["frequency"])
    return import_optional("pandas", "to_frame").DataFrame(columns)


def long_columns(curves: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return the attributes ``names`` of ``curves`` as long-form columns, after their indices."""
    shape = curves.amplitude.shape
    indices = (index.ravel() for index in np.indices(shape))
    columns: dict[str, Any] = dict(zip(["channel", "ridge"][3 - len(shape) :], indices))
    for name in names:
        values = np.broadcast_to(getattr(curves, name), shape)
        columns["time" if name == "times" else name] = values.ravel()
    return columns


def event_table(ridges: SampledRidges, min_gap: float | None, min_duration: float | None) -> Any:
    """Return the table of `Ridges.events`."""
    labels, ends, rows, amplitude = [], [], [], ridges.amplitude
    origin = 0.0 if ridges.stamps is None else ridges.stamps.origin
    if ridges.channels[0].tfr.is_joint:
        amplitude = np.fmax.reduce(amplitude, axis=0)
    for index in np.ndindex(amplitude.shape[:-1]):
        channel = ridges.channels[index[0] if len(index) > 1 else 0]
        timeline = channel.tfr.timeline
        widths = window_widths(channel.tracks[index[-1]], channel.tfr) / timeline.fs
        duration = GAUSSIAN_DURATION * np.interp(
            ridges.times - origin, timeline.times(timeline.hop), widths
        )
        curves = ridges.frequency[index], amplitude[index], ridges.snr[index]
        band = np.ptp(channel.tfr.grid.freqs)
        ridge = _RidgeCurves(ridges.times, *curves, duration, 1 / timeline.frame_rate, band)
        for first, last in _group_runs(ridge, min_gap, min_duration):
            labels.append(index)
            ends.append((first, last))
            rows.append(_describe_event(ridge, first, last))
    names = ["channel", "ridge"][3 - amplitude.ndim :]
    columns = dict(zip(names, np.array(labels, int).reshape(-1, len(names)).T))
    columns.update(zip(_COLUMNS, np.array(rows, float).reshape(-1, len(_COLUMNS)).T))
    if ridges.stamps is not None:
        first, last = np.array(ends, int).reshape(-1, 2).T
        columns.update(start_stamp=ridges.stamps.index[first], stop_stamp=ridges.stamps.index[last])
    table = import_optional("pandas", "events").DataFrame(columns)
    return table.sort_values([*names[:-1], "start"], kind="stable", ignore_index=True)


class _RidgeCurves(NamedTuple):
    """The curves of one ridge, with one value a sample."""

    times: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    snr: np.ndarray  # dB
    duration: np.ndarray  # of the window, in seconds
    frame: float  # seconds from one frame to the next
    band: float  # the width that was searched, in Hz


class _Event(NamedTuple):
    first: int
    last: int
    energy: float  # relative to the power of the ridge's strongest sample
    lowest: float  # Hz
    highest: float

    def merged_with(self, later: "_Event") -> "_Event":
        lowest, highest = min(self.lowest, later.lowest), max(self.highest, later.highest)
        return _Event(self.first, later.last, self.energy + later.energy, lowest, highest)


def _group_runs(
    ridge: _RidgeCurves, min_gap: float | None, min_duration: float | None
) -> list[tuple[int, int]]:
    """Return the first and last sample of each event. The limits are those of `Ridges.events`."""

    def are_one_event(before: _Event, after: _Event) -> bool:
        if min_gap is not None:
            return bool(ridge.times[after.first] - ridge.times[before.last] < min_gap)
        return _is_brief_pause(ridge, before, after) and (
            _is_dip(ridge, before, after) or _is_echo(ridge, before, after)
        )

    events: list[_Event] = []
    for event in _presence_runs(ridge):
        while events and are_one_event(events[-1], event):
            event = events.pop().merged_with(event)
        events.append(event)
    if min_duration is None:
        return [one[:2] for one in _without_noise(ridge, events)]
    return [(a, b) for a, b, *_ in events if ridge.times[b] - ridge.times[a] >= min_duration]


def _presence_runs(ridge: _RidgeCurves) -> list[_Event]:
    """Return the runs of presence. If the ridge is ever absent, a jump also starts a new one."""
    present = ~np.isnan(ridge.frequency)
    if (ridge.amplitude == 0).any():
        frames = np.maximum(np.diff(ridge.times), ridge.frame / 100) / ridge.frame
        limit = _least_jump(np.minimum(ridge.duration[1:], ridge.duration[:-1]))
        present[1:] &= ~(abs(np.diff(ridge.frequency)) > limit * frames)
    power = (np.nan_to_num(ridge.amplitude) / np.nanmax(ridge.amplitude, initial=1e-300)) ** 2
    return [
        _Event(a, b - 1, power[a:b].sum(), ridge.frequency[a:b].min(), ridge.frequency[a:b].max())
        for a, b in runs(present).tolist()
    ]


def _least_jump(duration: np.ndarray) -> np.ndarray:
    """Return the change of frequency, in Hz, that is a jump under a window of this duration."""
    return JUMP * GAUSSIAN_BANDWIDTH * GAUSSIAN_DURATION / duration


def _is_brief_pause(ridge: _RidgeCurves, before: _Event, after: _Event) -> bool:
    start, end, again, stop = ridge.times[[before.first, before.last, after.first, after.last]]
    return bool(again - end < _BRIEF * (end - start + stop - again))


def _is_dip(ridge: _RidgeCurves, before: _Event, after: _Event) -> bool:
    """Return whether the pause between two runs is only a dip of one component.

    The pause must be short enough for a beat or the window to cause it. The ridge must also resume
    where it was heading, unless one of the runs is too short to show a slope.
    """
    t, f, (start, end), (again, stop) = ridge.times, ridge.frequency, before[:2], after[:2]
    pause, duration = t[again] - t[end], max(ridge.duration[end], ridge.duration[again])
    if not (pause < _DIP * duration or pause * abs(f[end]) < _DIP):
        return False
    if min(t[end] - t[start], t[stop] - t[again]) < _NOISE_PEAK * duration:
        return True
    slope = abs(f[end] - f[start]) / (t[end] - t[start])
    return bool(abs(f[again] - f[end]) < _least_jump(duration) + 2 * slope * pause)


def _is_echo(ridge: _RidgeCurves, before: _Event, after: _Event) -> bool:
    """Return whether one of two runs is a weak repeat of frequencies that the other has too."""
    weak, strong = sorted([before, after], key=lambda one: one.energy)
    apart = max(weak.lowest - strong.highest, strong.lowest - weak.highest)
    is_weak = weak.energy < _ECHO * strong.energy
    return bool(is_weak and apart < _least_jump(ridge.duration[weak.first]))


def _without_noise(ridge: _RidgeCurves, events: list[_Event]) -> list[_Event]:
    """Return the events less those that are too brief and too faint to tell from noise."""
    if not events:
        return events
    t, parts = ridge.times, [slice(one.first, one.last + 1) for one in events]
    length = np.array([t[one.last] - t[one.first] for one in events])
    duration = np.array([np.median(ridge.duration[part]) for part in parts])
    peak = np.array([np.nanmax(ridge.snr[part]) for part in parts])
    noise_limit = 10 * math.log10(math.log(max((t[-1] - t[0]) * ridge.band, 1) / _FALSE_EVENT))
    is_chance = (length < _NOISE_PEAK * duration) & (peak < noise_limit)
    sizes = length, np.array([one.energy for one in events])
    is_small = np.all([size < _STRAY * size_weighted_median(size) for size in sizes], axis=0)
    is_stray = is_small & (peak < noise_limit + _CLICK_DB)
    return [one for one, is_noise in zip(events, is_chance | is_stray) if not is_noise]


def _describe_event(ridge: _RidgeCurves, first: int, last: int) -> list[float]:
    """Return the values of `_COLUMNS` for the event from the sample ``first`` to ``last``."""
    known = first + np.flatnonzero(~np.isnan(ridge.frequency[first : last + 1]))
    times, frequency = ridge.times[known], ridge.frequency[known]
    amplitude = np.nan_to_num(ridge.amplitude[known])
    decay = _decay_rate(times, amplitude, float(np.median(ridge.duration[known])))
    ends = [*times[[0, -1]], *frequency[[0, -1]]]
    return [*ends, np.median(frequency), amplitude.max(), decay, np.median(ridge.snr[known])]


def _decay_rate(times: np.ndarray, amplitude: np.ndarray, duration: float) -> float:
    """Return ``r`` of a fit of ``exp(-r t)``: if possible past the peak, off the blurred ends."""
    is_used = (times >= times[amplitude.argmax()]) & (amplitude > 0)
    is_inner = (times > times[0] + 1.5 * duration) & (times < times[-1] - 1.5 * duration)
    for chosen in (is_used & is_inner, is_inner & (amplitude > 0), is_used, amplitude > 0):
        if chosen.sum() > 2 and np.ptp(times[chosen]) > np.ptp(times) / 4:
            relative = amplitude[chosen] / amplitude.max()
            return float(-np.polyfit(times[chosen] - times[0], np.log(relative), 1, w=relative)[0])
    return np.nan
