"""A row of numbers for each event of a ridge."""

import numpy as np

from .grouping import Course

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
