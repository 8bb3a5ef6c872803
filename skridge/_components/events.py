"""The stretches for which one ridge is present, and a row of numbers for each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.intervals import runs
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._paper.identity import JUMP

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
#: A pause is a dip if it is under this share of the two stretches beside it together, and also
#: under so many durations or cycles, by which a beat or a blur can hide a component.
_DIP_SHARE, _DIP_LENGTH = 0.25, 3.0
#: In dB: what noise reaches in one cell of 500 million. Under it, a cell or two are a false alarm.
_FAINT = 13.0


class Curves(NamedTuple):
    """One ridge at each sample."""

    times: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    snr: np.ndarray
    duration: np.ndarray  # of the window, in seconds
    frame: float  # seconds


def find_events(ridge: Curves) -> Iterator[tuple[int, int, list[float]]]:
    """Yield the first and the last sample of each event, and its `COLUMNS`."""
    for first, last in _without_dips(ridge, _stretches(ridge)):
        known = first + np.flatnonzero(~np.isnan(ridge.frequency[first : last + 1]))
        times, frequency = ridge.times[known], ridge.frequency[known]
        duration = float(np.median(ridge.duration[known]))
        if times[-1] - times[0] < 2 * CELL * duration and ridge.snr[known].max() < _FAINT:
            continue
        amplitude = np.nan_to_num(ridge.amplitude[known])
        decay = _decay_rate(times, amplitude, duration)
        ends = [*times[[0, -1]], *frequency[[0, -1]]]
        yield (
            first,
            last,
            [*ends, np.median(frequency), amplitude.max(), decay, np.median(ridge.snr[known])],
        )


def _bandwidth(duration: np.ndarray) -> np.ndarray:
    return GAUSSIAN_BANDWIDTH * GAUSSIAN_DURATION / duration


def _stretches(ridge: Curves) -> np.ndarray:
    """Return the runs of presence. If the ridge comes and goes, a jump also starts a new one."""
    present = ~np.isnan(ridge.frequency)
    if (ridge.amplitude == 0).any():
        frames = np.maximum(np.diff(ridge.times), ridge.frame / 100) / ridge.frame
        limit = JUMP * _bandwidth(np.minimum(ridge.duration[1:], ridge.duration[:-1]))
        present[1:] &= ~(abs(np.diff(ridge.frequency)) > limit * frames)
    return runs(present)


def _without_dips(ridge: Curves, stretches: np.ndarray) -> list[tuple[int, int]]:
    """Join the stretches that a short dip parts. Return the first and last sample of each."""
    events: list[tuple[int, int]] = []
    t, f = ridge.times, ridge.frequency
    for first, last in (stretches - [0, 1]).tolist():
        if events:
            start, end = events[-1]
            pause, duration = t[first] - t[end], max(ridge.duration[end], ridge.duration[first])
            is_short = pause < _DIP_SHARE * (t[end] - t[start] + t[last] - t[first])
            is_short &= pause < _DIP_LENGTH * duration or pause * abs(f[end]) < _DIP_LENGTH
            slope = abs(f[end] - f[start]) / max(t[end] - t[start], duration)
            if (
                is_short
                and abs(f[first] - f[end]) < JUMP * _bandwidth(duration) + 2 * slope * pause
            ):
                first, _ = events.pop()
        events.append((first, last))
    return events


def _decay_rate(times: np.ndarray, amplitude: np.ndarray, duration: float) -> float:
    """Fit an exponential from the peak on, leaving out what the window blurs at either end."""
    is_used = (times >= times[amplitude.argmax()]) & (amplitude > 0)
    is_inner = (times > times[0] + 1.5 * duration) & (times < times[-1] - 1.5 * duration)
    for chosen in (is_used & is_inner, is_inner & (amplitude > 0), is_used, amplitude > 0):
        if chosen.sum() > 2 and np.ptp(times[chosen]) > np.ptp(times) / 4:
            relative = amplitude[chosen] / amplitude.max()
            return float(-np.polyfit(times[chosen] - times[0], np.log(relative), 1, w=relative)[0])
    return np.nan
