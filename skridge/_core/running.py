"""Running statistics. SciPy's filters cost more to call than a short signal does to track."""

import numpy as np
import scipy.ndimage

from .arrays import filled
from .jit import kernel

_MAX_SPAN = 256  # a longer span is thinned, so that the time stays linear


def running_quantile(
    values: np.ndarray,
    span: np.ndarray | float,
    quantile: float = 0.5,
    starts: np.ndarray | None = None,
) -> np.ndarray:
    """Return the quantile of the ``span`` values around each, mirrored at the ends.

    Each row stands alone, or each part from one of ``starts`` to the next, with its own span.
    """
    flat = np.array(values, float, order="C").reshape(-1)
    starts = np.arange(0, len(flat), values.shape[-1]) if starts is None else starts
    spans, result = np.empty(len(starts)), np.empty(len(flat))
    spans[:] = span.reshape(-1) if isinstance(span, np.ndarray) else span
    _running_rank(flat, starts, spans, quantile, np.empty((2, _MAX_SPAN + 3)), result)
    return result.reshape(values.shape)


@kernel
def _running_rank(
    values: np.ndarray,
    starts: np.ndarray,
    spans: np.ndarray,
    quantile: float,
    windows: np.ndarray,
    result: np.ndarray,
) -> None:
    """Keep the window sorted, between two infinities. Each step copies it to the other row."""
    for part in range(len(spans)):
        start = starts[part]
        n = (starts[part + 1] if part + 1 < len(spans) else len(values)) - start
        step = int(min(spans[part], n) / _MAX_SPAN) + 1
        last = (n - 1) // step
        half = min(int(spans[part] / step), last) // 2
        rank = int(np.rint(quantile * 2 * half))
        for k in range(2 * half + 3):
            windows[0, k] = windows[1, k] = np.inf if k else -np.inf
        for t in range(-2 * half, last + 1):
            new = values[start + step * (last - abs(last - abs(t + half)))]
            old = values[start + step * abs(t - half - 1)] if t > 0 else np.inf
            before, after = t & 1, 1 - (t & 1)
            for k in range(2 * half + 1):  # no branch: close the old one's place, open the new's
                below, here, above = (
                    windows[before, k],
                    windows[before, k + 1],
                    windows[before, k + 2],
                )
                below, here = below if below < old else here, here if here < old else above
                here = new if new < here else here
                windows[after, k + 1] = below if below > here else here
            for i in range(max(t * step, 0), min((t + 1) * step, n)):
                result[start + i] = windows[after, rank + 1]


def running_mean(values: np.ndarray, span: float, times: int = 1) -> np.ndarray:
    """Return the mean of the ``span`` values around each, rounded to odd, mirrored at the ends."""
    result = np.array(values, float, order="C")
    n, half = values.shape[-1], int(span) // 2
    _running_mean(result.reshape(-1), n, half, times, np.empty(n + 2 * half + 1))
    return result


def bell_mean(values: np.ndarray, width: float) -> np.ndarray:
    """Smooth much as a Gaussian of this standard deviation does, in a time that is free of it."""
    return running_mean(values, 2 * width, 3)


@kernel
def _running_mean(flat: np.ndarray, n: int, half: int, times: int, padded: np.ndarray) -> None:
    share = 1 / (2 * half + 1)
    for turn in range(len(flat) // n * times):
        row, total = flat[turn // times * n :], 0.0
        for i in range(n):
            padded[half + i] = row[i]
        for i in range(half):  # a span may be longer than the row, which is then mirrored again
            padded[half - 1 - i], padded[half + n + i] = padded[half + i], padded[half + n - 1 - i]
        for i in range(2 * half):
            total += padded[i]
        for i in range(n):
            newest = padded[i + 2 * half]
            row[i] = (total + newest) * share
            total += newest - padded[i]


def widened_peaks(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest of a few values around each, in single precision. There is no NaN."""
    n, half = values.shape[-1], span // 2
    padded = np.empty((*values.shape[:-1], n + span - 1), np.float32)
    padded[..., :half], padded[..., half + n :], padded[..., half : half + n] = (
        -np.inf,
        -np.inf,
        values,
    )
    flat, covered = padded.reshape(-1), 1
    while covered < span:  # each round doubles the span, on all rows at once
        step = min(covered, span - covered)
        flat, covered = np.maximum(flat[:-step], flat[step:]), covered + step
    return np.ndarray(values.shape, np.float32, flat, 0, padded.strides)


def running_maximum(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest of the ``span`` values around each, where NaN is the least of all."""
    return scipy.ndimage.maximum_filter1d(filled(values, -np.inf), span)
