"""The events of a ridge: which runs of its presence make one, and a row of numbers for each.

A run or an event is given by its first and its last sample. A duration is the window's.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import runs, size_weighted_median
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


class RidgeCurves(NamedTuple):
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


def group_runs(
    ridge: RidgeCurves, min_gap: float | None, min_duration: float | None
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


def _presence_runs(ridge: RidgeCurves) -> list[_Event]:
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


def _is_brief_pause(ridge: RidgeCurves, before: _Event, after: _Event) -> bool:
    start, end, again, stop = ridge.times[[before.first, before.last, after.first, after.last]]
    return bool(again - end < _BRIEF * (end - start + stop - again))


def _is_dip(ridge: RidgeCurves, before: _Event, after: _Event) -> bool:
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


def _is_echo(ridge: RidgeCurves, before: _Event, after: _Event) -> bool:
    """Return whether one of two runs is a weak repeat of frequencies that the other has too."""
    weak, strong = sorted([before, after], key=lambda one: one.energy)
    apart = max(weak.lowest - strong.highest, strong.lowest - weak.highest)
    is_weak = weak.energy < _ECHO * strong.energy
    return bool(is_weak and apart < _least_jump(ridge.duration[weak.first]))


def _without_noise(ridge: RidgeCurves, events: list[_Event]) -> list[_Event]:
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


def describe_event(ridge: RidgeCurves, first: int, last: int) -> list[float]:
    """Return the values of `COLUMNS` for the event from the sample ``first`` to ``last``."""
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
