"""A steady clock that loses rows, fitted to stamps that are late by varying amounts.

    the stamp of a batch = step * (its last row + the rows lost before it) + drift + latency

No latency is negative, so the earliest stamps show the clock. A stall is caught up with later, and
a loss never is.
"""

from itertools import pairwise

import numpy as np
import scipy.ndimage

_CONTEXT = 16  # batches, among which one is about as early as can be
_LEAST_ROWS = 16  # over which a first step is measured, as single rows are counted too coarsely


def steady_times(stamps: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the time of each row, given the last row of each batch."""
    arrivals, sizes = stamps[ends], np.diff(ends, prepend=-1)
    step = _first_step(arrivals, ends, sizes)
    for least in (1.5, 0.7):  # rows that show as a loss, once the step is known well
        run = _unbroken_runs(arrivals - step * ends, sizes, least * step)
        is_whole = ~_is_cut_short(sizes) | (np.diff(run, append=-1) == 0)
        step = _common_slope(ends[is_whole], arrivals[is_whole], run[is_whole]) or step
    delay, lost = arrivals - step * ends, np.empty(len(stamps))
    for first, stop in pairwise(np.searchsorted(run, np.arange(run[-1] + 2)).tolist()):
        known = first + np.flatnonzero(is_whole[first:stop] | (stop == first + 1))
        rows = np.arange(ends[first] - sizes[first] + 1, ends[stop - 1] + 1)
        lost[rows] = np.interp(rows, ends[known], _drift(delay[known], step))
    lost = (lost - lost[0]) / step
    if (np.diff(lost)[np.diff(run.repeat(sizes)) == 0] == 0).all():  # nothing drifts
        packets = np.median(sizes) * np.rint(lost / np.median(sizes))  # mostly go as a whole
        lost = np.rint(np.where((abs(lost - packets) < 1.5) & (np.ptp(sizes) == 0), packets, lost))
    return np.maximum.accumulate(step * (np.arange(len(stamps)) + lost))


def _first_step(arrivals: np.ndarray, ends: np.ndarray, sizes: np.ndarray) -> float:
    lag = min(int(np.ceil(_LEAST_ROWS / np.median(sizes))), len(ends) - 1)
    steps = (arrivals[lag:] - arrivals[:-lag]) / (ends[lag:] - ends[:-lag])
    return float(np.median(steps[steps > 0]))


def _is_cut_short(sizes: np.ndarray) -> np.ndarray:
    """Tell which batches lack rows, as a coarse clock's last one before a hole does."""
    return sizes < np.median(sizes) - 1


def _unbroken_runs(delay: np.ndarray, sizes: np.ndarray, least: float) -> np.ndarray:
    """Number the runs of batches between which more than the ``least`` time was lost."""
    earliest = scipy.ndimage.minimum_filter1d(
        delay, _CONTEXT, mode="nearest", origin=-_CONTEXT // 2
    )
    is_loss = np.diff(earliest) > least + 2 * np.median(delay - earliest)
    is_loss &= ~(_is_cut_short(sizes)[1:] & np.append(is_loss[1:], True))
    return np.append(0, np.cumsum(is_loss))


def _common_slope(x: np.ndarray, y: np.ndarray, run: np.ndarray) -> float:
    """Return the slope of parallel lines, one through each run; 0 if none has two points."""
    counts = np.bincount(run).clip(1)
    x, y = (values - (np.bincount(run, values) / counts)[run] for values in (x, y))
    return max(float(np.sum(x * y) / max(np.sum(x * x), 1)), 0.0)


def _drift(delay: np.ndarray, step: float) -> np.ndarray:
    """Return the slow part of the delays of one run: a constant, unless the clock wanders."""
    slow = delay
    for _ in range(2):
        slow = scipy.ndimage.uniform_filter1d(slow, 2 * _CONTEXT + 1)
    wanders = np.ptp(slow) > step + 2 * np.std(delay - slow)
    return slow if wanders else np.full(len(delay), np.median(delay))
