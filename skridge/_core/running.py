"""Running statistics. SciPy's rank filter costs more to call than a short signal to track."""

import numpy as np
import scipy.ndimage

from .jit import kernel

_MAX_SPAN = 256  # a longer span is thinned, so that the time stays linear


def running_quantile(values: np.ndarray, span: float, quantile: float = 0.5) -> np.ndarray:
    """Return the quantile of the ``span`` values around each, mirrored at the ends."""
    step = int(min(span, len(values)) / _MAX_SPAN) + 1
    thinned = np.ascontiguousarray(values[::step], dtype=float)
    half = min(int(span / step), len(thinned) - 1) // 2
    result = _running_rank(thinned, half, round(quantile * 2 * half))
    return result if step == 1 else np.repeat(result, step)[: len(values)]


@kernel
def _running_rank(values: np.ndarray, half: int, rank: int) -> np.ndarray:
    """Keep the window sorted: put each new value in the place of the oldest, and let it settle."""
    last, result = len(values) - 1, np.empty(len(values))
    window = np.empty(2 * half + 1)
    for k in range(len(window)):
        window[k] = np.inf
    for t in range(-2 * half, len(values)):
        new = values[last - abs(last - abs(t + half))]
        old = values[abs(t - half - 1)] if t > 0 else np.inf
        k, size = 0, len(window)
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
        if t >= 0:
            result[t] = window[rank]
    return result


def running_maximum(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest of the ``span`` values around each, where NaN is the least of all."""
    return scipy.ndimage.maximum_filter1d(np.nan_to_num(values, nan=-np.inf), span)
