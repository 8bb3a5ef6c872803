"""Running statistics. SciPy's filters cost more to call than a short signal does to track."""

from typing import Any

import numpy as np
import scipy.ndimage

from .arrays import filled
from .jit import kernel, subkernel

_MAX_SPAN = 256  # a longer span is thinned, so that the time stays linear


def running_quantile(
    values: np.ndarray, span: Any, quantile: float = 0.5, starts: np.ndarray | None = None
) -> np.ndarray:
    """Return the quantile of the ``span`` values around each, mirrored at the ends.

    Each row stands alone, or each part from one of ``starts`` to the next, with its own span.
    """
    flat = np.array(values, float, order="C").ravel()
    starts = np.arange(0, len(flat), values.shape[-1]) if starts is None else starts
    spans, result = np.empty(len(starts)), np.empty(len(flat))
    spans[:] = np.ravel(span)
    _running_rank(
        flat, np.append(starts, len(flat)), spans, quantile, np.empty(_MAX_SPAN + 1), result
    )
    return result.reshape(values.shape)


@kernel
def _running_rank(
    values: np.ndarray,
    bounds: np.ndarray,
    spans: np.ndarray,
    quantile: float,
    window: np.ndarray,
    result: np.ndarray,
) -> None:
    """Keep the window sorted: put each new value in the place of the oldest, and let it settle."""
    for part in range(len(spans)):
        start, n = bounds[part], bounds[part + 1] - bounds[part]
        step = int(min(spans[part], n) / _MAX_SPAN) + 1
        last = (n - 1) // step
        half = min(int(spans[part] / step), last) // 2
        rank = int(np.rint(quantile * 2 * half))
        for k in range(2 * half + 1):
            window[k] = np.inf
        for t in range(-2 * half, last + 1):
            new = values[start + step * (last - abs(last - abs(t + half)))]
            old = values[start + step * abs(t - half - 1)] if t > 0 else np.inf
            k, size = 0, 2 * half + 1
            while size > 1:  # bisect for the old value
                k += size // 2 if window[k + size // 2] <= old else 0
                size -= size // 2
            while k > 0 and window[k - 1] > new:
                window[k] = window[k - 1]
                k -= 1
            while k < 2 * half and window[k + 1] < new:
                window[k] = window[k + 1]
                k += 1
            window[k] = new
            for i in range(max(t * step, 0), min((t + 1) * step, n)):
                result[start + i] = window[rank]


def running_mean(values: np.ndarray, span: float) -> np.ndarray:
    """Return the mean of the ``span`` values around each, rounded to odd, mirrored at the ends."""
    result = np.empty(values.shape)
    rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
    _running_mean(rows, int(span) // 2, result.reshape(rows.shape))
    return result


def bell_mean(values: np.ndarray, width: float) -> np.ndarray:
    """Smooth much as a Gaussian of this standard deviation does, in a time that is free of it."""
    for _ in range(3):
        values = running_mean(values, 2 * width)
    return values


@subkernel
def _mirrored(index: int, n: int) -> int:
    if not 0 <= index < n:
        index %= 2 * n
    return min(index, 2 * n - 1 - index)


@kernel
def _running_mean(rows: np.ndarray, half: int, result: np.ndarray) -> None:
    n, share = rows.shape[1], 1 / (2 * half + 1)
    for row in range(len(rows)):
        total = 0.0
        for i in range(-half, half):
            total += rows[row, _mirrored(i, n)]
        for i in range(n):
            newest = rows[row, _mirrored(i + half, n)]
            result[row, i] = (total + newest) * share
            total += newest - rows[row, _mirrored(i - half, n)]


def running_maximum(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest of the ``span`` values around each, where NaN is the least of all."""
    return scipy.ndimage.maximum_filter1d(filled(values, -np.inf), span)
