"""What Scheme II learns from a path: medians and interquartile ranges (III.7)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel, subkernel


class Statistics(NamedTuple):
    """The median and range of a path's normalised frequencies, and of its steps."""

    median: float
    range: float
    step_median: float
    step_range: float


def path_statistics(norm_freqs: Sequence[np.ndarray], paths: Sequence[np.ndarray]) -> Statistics:
    """Return the pooled statistics of some paths, each through its own peaks; 0 with no peaks."""
    if len(paths) == 1:
        return Statistics(*_statistics(norm_freqs[0], paths[0]))
    # One long path, broken between the signals by a frame with no peak.
    visited = [np.append(at, np.nan)[np.append(path, -1)] for at, path in zip(norm_freqs, paths)]
    joined = np.concatenate(visited).astype(np.float32)
    return Statistics(*_statistics(joined, np.where(np.isnan(joined), -1, np.arange(len(joined)))))


@kernel
def _statistics(norm_freq: np.ndarray, path: np.ndarray) -> tuple[float, ...]:
    visited, steps = np.empty(len(path), np.float32), np.empty(len(path), np.float32)
    n_visited = n_steps = 0
    for t in range(len(path)):
        if path[t] >= 0:
            visited[n_visited] = norm_freq[path[t]]
            n_visited += 1
            if t > 0 and path[t - 1] >= 0:
                steps[n_steps] = norm_freq[path[t]] - norm_freq[path[t - 1]]
                n_steps += 1
    return _quartiles_in_place(visited[:n_visited]) + _quartiles_in_place(steps[:n_steps])


@kernel
def _quartiles_in_place(values: np.ndarray) -> tuple[float, float]:
    """Return the median and the interquartile range, as ``np.percentile`` gives them.

    By sorting with NumPy, Scheme II would take 40% longer on short signals.
    """
    if len(values) == 0:
        return 0.0, 0.0
    last = len(values) - 1
    median = _quantile_in_place(values, last / 2)
    half = last // 2  # values are now split here
    lower = _quantile_in_place(values[: half + 2], last / 4)
    upper = _quantile_in_place(values[half:], 3 * last / 4 - half)
    return median, upper - lower


@kernel
def _quantile_in_place(values: np.ndarray, rank: float) -> float:
    """Return the value at a fractional rank, after moving the two beside it to their places."""
    k = int(rank)
    _select_in_place(values, k)
    if k + 1 == len(values):
        return np.float64(values[k])
    least = k + 1
    for i in range(k + 2, len(values)):
        least = i if values[i] < values[least] else least
    values[k + 1], values[least] = values[least], values[k + 1]
    return values[k] + (rank - k) * (np.float64(values[k + 1]) - values[k])


@kernel
def _select_in_place(values: np.ndarray, k: int) -> None:
    """Move the ``k``-th smallest value to index ``k``, with none greater before (quickselect)."""
    low, high, seed = 0, len(values), 1
    while high - low > 1:
        seed = (seed * 1103515245 + 12345) % (1 << 31)
        pivot = values[low + seed % (high - low)]
        split = low + _partition_in_place(values[low:high], pivot)
        if k < split:
            high = split
        elif split > low:
            low = split
        else:  # the pivot is the least value: pass all of its copies at once
            low += _partition_in_place(values[low:high], np.nextafter(pivot, np.float32(np.inf)))
            if k < low:
                return


@subkernel
def _partition_in_place(values: np.ndarray, pivot: float) -> int:
    """Move the values below the pivot to the front, without a branch, and count them."""
    n = np.uint64(0)
    for i in range(len(values)):
        value = values[i]
        values[i] = values[n]
        values[n] = value
        n += np.uint64(value < pivot)
    return int(np.int64(n))
