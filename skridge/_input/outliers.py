"""The removal of clicks, dropped frames, steps of the baseline, and the runs of a stuck sensor."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import scipy.ndimage

from .._core.arrays import mask_of_runs
from .conditioning import flat_runs

#: Samples over which the usual change from one to the next is measured, as the ninth decile. So a
#: disturbance that lasts over a tenth of these is usual, and anything briefer may be an outlier.
_SPAN = 64
_BRIEF = _SPAN // 10
#: An abrupt change, over that decile: 5.4 deviations of Gaussian noise, one sample in 15 million.
_LIMIT = 3.3
_PULSE_TRAIN = 5  # periods in a row that agree within 20%: by chance, one event in 20,000
#: A stuck run, over the ninth decile of the runs of equal samples. No coarse rounding gives this.
_STUCK = 32
_STUCK_SHARE = 0.05  # of the time; being stuck for less hardly lowers a sensor's estimated noise
_RECURRING = 3  # flat runs of about one length: the fewest cycles of a waveform that make a ridge
#: Standard deviations. The mean of a clean burst of four cycles is no further from its silence.
_OFF_LEVEL = 1 / 8


def remove_outliers(x: np.ndarray) -> np.ndarray:
    """Return a copy with brief spikes interpolated and steps removed; ``x`` if it has none."""
    if np.iscomplexobj(x):
        real, imag = (np.where(np.isnan(x), np.nan, part) for part in (x.real, x.imag))
        parts = remove_outliers(real), remove_outliers(imag)
        return x if parts[0] is real and parts[1] is imag else parts[0] + 1j * parts[1]
    change = abs(x[1:] / 2 - x[:-1] / 2)
    abrupt, limits = _abrupt_changes(change)
    if not len(abrupt):
        return x
    cleaned, steps, n_outliers = x.copy(), np.zeros_like(x), 0
    events = np.split(abrupt, np.flatnonzero(np.diff(abrupt) > _BRIEF) + 1)
    for event in compress(events, ~_is_periodic(np.array([event[0] for event in events]))):
        before, after = event[0], event[-1] + 1
        around = x[max(before - _BRIEF, 0) : after + _BRIEF] / 2
        if change[event].max() < (np.nanmax(around) - np.nanmin(around)) / 2:
            continue  # it takes several samples to rise, as a heartbeat does
        n_outliers += 1
        cleaned[before : after + 1] = np.linspace(x[before], x[after], after - before + 1)
        if abs(x[after] / 2 - x[before] / 2) > limits[np.searchsorted(abrupt, before)]:
            cleaned[before:after] = x[before]
            steps[after] = np.nanmedian(x[after:][:_BRIEF]) - np.nanmedian(x[before::-1][:_BRIEF])
    cleaned[np.isnan(x)] = np.nan
    return cleaned - np.cumsum(steps, out=steps) if n_outliers else x


def _abrupt_changes(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices at which ``change`` exceeds its local limit, and the limit at each."""
    is_known = ~np.isnan(change)
    known = change if is_known.all() else change[is_known]
    n_spans = len(known) // _SPAN
    if n_spans < 2:
        return np.zeros(0, int), np.zeros(0)
    usual = np.sort(known[: n_spans * _SPAN].reshape(n_spans, _SPAN))[:, -_BRIEF - 1]
    if known.max() <= _LIMIT * usual.min():
        return np.zeros(0, int), np.zeros(0)
    limit = _LIMIT * scipy.ndimage.maximum_filter1d(usual, 3)
    limit = np.repeat(limit, [_SPAN] * (n_spans - 1) + [len(known) - (n_spans - 1) * _SPAN])
    abrupt = np.flatnonzero(known > limit)
    return abrupt if known is change else np.flatnonzero(is_known)[abrupt], limit[abrupt]


def _is_periodic(times: np.ndarray) -> np.ndarray:
    """Return a mask of the events that recur regularly, as the edges of a train of pulses do."""
    if len(times) < _PULSE_TRAIN:
        return np.zeros(len(times), bool)
    steps = np.diff(times)
    is_regular = np.zeros(len(times), bool)
    is_regular[1:-2] = abs(steps[2:] - steps[:-2]) <= steps[2:] / 5 + 1
    is_regular = scipy.ndimage.binary_opening(is_regular, np.ones(_PULSE_TRAIN, bool))
    return scipy.ndimage.binary_dilation(is_regular, iterations=2)


def without_loud_outliers(x: np.ndarray) -> np.ndarray:
    """Return `remove_outliers` if that takes a third of the power of ``diff(x)``; else ``x``."""
    if (cleaned := remove_outliers(x)) is x:
        return x
    size = np.nanmax(abs(x / 2))
    before, after = (np.nansum(abs(np.diff(one / 2 / size)) ** 2) for one in (x, cleaned))
    return cleaned if before > 1.5 * after else x


def with_levelled_runs(x: np.ndarray) -> np.ndarray:
    """Return a copy with each stuck run at the mean of the signal around it; ``x`` if none moves.

    Its steps would pass for a slow oscillation. But flat runs that recur are part of a waveform,
    and so are those with next to no signal around them.
    """
    if not len(spans := flat_runs(x)):
        return x
    levelled, lengths = x, spans[:, 1] - spans[:, 0]
    is_live = ~(mask_of_runs(spans, x.shape) | np.isnan(x))
    recurring = np.sort(lengths)[-_RECURRING] if len(spans) >= _RECURRING else 0
    for start, stop in spans[lengths > 2 * recurring].tolist():
        around = slice(max(2 * start - stop, 0), 2 * stop - start)
        live, size = x[around][is_live[around]], np.nanmax(abs(x[around])) or 1
        if len(live) > (stop - start) / 10:
            mean, deviation = size * np.mean(live / size), size * np.std(live / size)
            if abs(x[start] / 2 - mean / 2) > _OFF_LEVEL * deviation / 2:
                levelled = x.copy() if levelled is x else levelled
                levelled[start:stop] = np.where(np.isnan(x[start:stop]), np.nan, mean)
    return levelled


def without_stuck_runs(sensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the sensors with NaN where one holds a value for long, while another varies."""
    is_stuck = np.zeros((len(sensors), len(sensors[0])), bool)
    for x, stuck in zip(sensors, is_stuck):
        known = x[is_known := ~np.isnan(x)]
        lengths = np.diff(np.flatnonzero(np.r_[True, known[1:] != known[:-1], True]))
        is_long = lengths >= _STUCK * np.quantile(lengths, 0.9)
        stuck[is_known] = np.repeat(is_long, lengths)[: len(known)]
    is_stuck &= ~is_stuck.all(axis=0)
    is_stuck &= is_stuck.mean(axis=1, keepdims=True) > _STUCK_SHARE
    return [np.where(stuck, np.nan, x) if stuck.any() else x for x, stuck in zip(sensors, is_stuck)]
