"""The events of a ridge: which runs of its presence make one, and a row of numbers for each.

Stretches and events are the first and the last sample of each.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import runs
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._paths.identity import JUMP

COLUMNS = (
    "start",
    "stop",
    "first_frequency",
    "last_frequency",
    "median_frequency",
    "peak_amplitude",
    "decay_rate",
    "snr",
)

#: A pause is brief if it is under this share of the two stretches beside it together.
_BRIEF = 0.25
#: The durations, or the cycles, for which a beat or a blur can hide a component.
_DIP = 3.0
#: The durations for which a peak of noise may last: two cells.
_SPECK = 2 * CELL
#: An echo has under this share of its source's energy, as half the amplitude does.
_ECHO = 0.25
#: The chance that noise alone makes a brief event, anywhere in a signal.
_FALSE_EVENT = 0.01
#: Real noise has clicks and scratches, up to so many dB higher than that. They are told from
#: events by lasting under this share of the usual event.
_UNEVEN, _STRAY = 10.0, 0.2


class Course(NamedTuple):
    """One ridge at each sample."""

    times: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    snr: np.ndarray
    duration: np.ndarray  # of the window, in seconds
    frame: float  # seconds
    band: float  # the width that was searched, in Hz


def describe_event(ridge: Course, first: int, last: int) -> list[float]:
    """Return the `COLUMNS` of the event from one sample to another."""
    known = first + np.flatnonzero(~np.isnan(ridge.frequency[first : last + 1]))
    times, frequency = ridge.times[known], ridge.frequency[known]
    amplitude = np.nan_to_num(ridge.amplitude[known])
    decay = _decay_rate(times, amplitude, float(np.median(ridge.duration[known])))
    ends = [*times[[0, -1]], *frequency[[0, -1]]]
    return [*ends, np.median(frequency), amplitude.max(), decay, np.median(ridge.snr[known])]


def _decay_rate(times: np.ndarray, amplitude: np.ndarray, duration: float) -> float:
    """Fit an exponential from the peak on, leaving out what the window blurs at either end."""
    is_used = (times >= times[amplitude.argmax()]) & (amplitude > 0)
    is_inner = (times > times[0] + 1.5 * duration) & (times < times[-1] - 1.5 * duration)
    for chosen in (is_used & is_inner, is_inner & (amplitude > 0), is_used, amplitude > 0):
        if chosen.sum() > 2 and np.ptp(times[chosen]) > np.ptp(times) / 4:
            relative = amplitude[chosen] / amplitude.max()
            return float(-np.polyfit(times[chosen] - times[0], np.log(relative), 1, w=relative)[0])
    return np.nan


class _Event(NamedTuple):
    first: int
    last: int
    energy: float
    lowest: float  # Hz
    highest: float

    def until(self, later: "_Event") -> "_Event":
        lowest, highest = min(self.lowest, later.lowest), max(self.highest, later.highest)
        return _Event(self.first, later.last, self.energy + later.energy, lowest, highest)


def group_runs(
    ridge: Course, min_gap: float | None, min_duration: float | None
) -> list[tuple[int, int]]:
    """Return the events of a ridge. A limit that is None is set by the ridge itself."""

    def belong(before: _Event, after: _Event) -> bool:
        if min_gap is not None:
            return bool(ridge.times[after.first] - ridge.times[before.last] < min_gap)
        return _is_brief(ridge, before, after) and (
            _is_dip(ridge, before, after) or _is_echo(ridge, before, after)
        )

    events: list[_Event] = []
    for event in _stretches(ridge):
        while events and belong(events[-1], event):
            event = events.pop().until(event)
        events.append(event)
    if min_duration is None:
        return [one[:2] for one in _without_noise(ridge, events)]
    return [(a, b) for a, b, *_ in events if ridge.times[b] - ridge.times[a] >= min_duration]


def _stretches(ridge: Course) -> list[_Event]:
    """Return the runs of presence. If the ridge comes and goes, a jump also starts a new one."""
    present = ~np.isnan(ridge.frequency)
    if (ridge.amplitude == 0).any():
        frames = np.maximum(np.diff(ridge.times), ridge.frame / 100) / ridge.frame
        limit = _jump(np.minimum(ridge.duration[1:], ridge.duration[:-1]))
        present[1:] &= ~(abs(np.diff(ridge.frequency)) > limit * frames)
    power = (np.nan_to_num(ridge.amplitude) / np.nanmax(ridge.amplitude, initial=1e-300)) ** 2
    return [
        _Event(a, b - 1, power[a:b].sum(), ridge.frequency[a:b].min(), ridge.frequency[a:b].max())
        for a, b in runs(present).tolist()
    ]


def _jump(duration: np.ndarray) -> np.ndarray:
    """Return the Hz from which a change of frequency is a jump."""
    return JUMP * GAUSSIAN_BANDWIDTH * GAUSSIAN_DURATION / duration


def _is_brief(ridge: Course, before: _Event, after: _Event) -> bool:
    start, end, again, stop = ridge.times[[before.first, before.last, after.first, after.last]]
    return bool(again - end < _BRIEF * (end - start + stop - again))


def _is_dip(ridge: Course, before: _Event, after: _Event) -> bool:
    """Tell whether a ridge goes on, after a pause that can hide it.

    It must be where it was heading, unless one of the two is too short to show a course.
    """
    t, f, (start, end), (again, stop) = ridge.times, ridge.frequency, before[:2], after[:2]
    pause, duration = t[again] - t[end], max(ridge.duration[end], ridge.duration[again])
    if not (pause < _DIP * duration or pause * abs(f[end]) < _DIP):
        return False
    if min(t[end] - t[start], t[stop] - t[again]) < _SPECK * duration:
        return True
    slope = abs(f[end] - f[start]) / (t[end] - t[start])
    return bool(abs(f[again] - f[end]) < _jump(duration) + 2 * slope * pause)


def _is_echo(ridge: Course, before: _Event, after: _Event) -> bool:
    """Tell whether one of two is a weak repeat of frequencies that the other has too."""
    weak, strong = sorted([before, after], key=lambda one: one.energy)
    apart = max(weak.lowest - strong.highest, strong.lowest - weak.highest)
    return bool(weak.energy < _ECHO * strong.energy and apart < _jump(ridge.duration[weak.first]))


def _without_noise(ridge: Course, events: list[_Event]) -> list[_Event]:
    """Leave out the events that are too brief and too faint to tell from noise."""
    if not events:
        return events
    t, parts = ridge.times, [slice(one.first, one.last + 1) for one in events]
    length = np.array([t[one.last] - t[one.first] for one in events])
    duration = np.array([np.median(ridge.duration[part]) for part in parts])
    peak = np.array([np.nanmax(ridge.snr[part]) for part in parts])
    highest = 10 * math.log10(math.log(max((t[-1] - t[0]) * ridge.band, 1) / _FALSE_EVENT))
    ranked = np.sort(length)
    usual = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]  # weighted by time
    is_chance = (length < _SPECK * duration) & (peak < highest)
    is_stray = (length < _STRAY * usual) & (peak < highest + _UNEVEN)
    return [one for one, is_noise in zip(events, is_chance | is_stray) if not is_noise]
