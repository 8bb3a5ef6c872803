"""Filters along the last axis: running quantiles, means and maxima, and Whittaker's smoother."""

from itertools import combinations_with_replacement

import numpy as np
import scipy.linalg

from .jit import kernel

_MAX_SPAN = 256  # values; a longer span is subsampled, so that the time stays linear
_SECOND_DIFFERENCE = 1, -2, 1


def running_quantile(
    values: np.ndarray,
    span: np.ndarray | float,
    quantile: float = 0.5,
    starts: np.ndarray | None = None,
) -> np.ndarray:
    """Return the quantile of the ``span`` values around each, mirrored at the ends.

    Each row is filtered separately; or, given ``starts`` in the flattened values, each part from
    one start to the next. ``span`` is a number, or one for each row or part.
    """
    flat = np.array(values, float, order="C").reshape(-1)
    starts = np.arange(0, len(flat), values.shape[-1]) if starts is None else starts
    spans, result = np.empty(len(starts)), np.empty(len(flat))
    spans[:] = span.reshape(-1) if isinstance(span, np.ndarray) else span
    _write_running_quantile(flat, starts, spans, quantile, np.empty((2, _MAX_SPAN + 3)), result)
    return result.reshape(values.shape)


@kernel
def _write_running_quantile(
    values: np.ndarray,
    starts: np.ndarray,
    spans: np.ndarray,
    quantile: float,
    windows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to ``out`` the running quantile of each part of ``values``.

    ``windows`` is scratch space. One row holds the sorted window between -inf and inf, and each
    step copies it to the other row without the oldest value and with the new one.
    """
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
            for k in range(2 * half + 1):  # remove `old` and insert `new` with no branch
                below = windows[before, k]
                here = windows[before, k + 1]
                above = windows[before, k + 2]
                below, here = below if below < old else here, here if here < old else above
                here = new if new < here else here
                windows[after, k + 1] = below if below > here else here
            for i in range(max(t * step, 0), min((t + 1) * step, n)):
                out[start + i] = windows[after, rank + 1]


def running_mean(values: np.ndarray, span: np.ndarray | float, times: int = 1) -> np.ndarray:
    """Return the mean of ``span`` values (made odd, ends mirrored) around each, ``times`` over.

    ``span`` is a number, or one for each row. For one span this equals SciPy's uniform filter,
    whose overhead would slow the fit of short signals by over 5%.
    """
    result, n = np.array(values, float, order="C"), values.shape[-1]
    spans = np.array(span, float).ravel()
    _running_mean_in_place(result.ravel(), n, spans, times, np.empty(3 * n))
    return result


@kernel
def _running_mean_in_place(
    flat: np.ndarray, n: int, spans: np.ndarray, times: int, padded: np.ndarray
) -> None:
    for turn in range(len(flat) // n * times):
        row, half = flat[turn // times * n :], int(spans[turn // times % len(spans)]) // 2
        share, total = 1 / (2 * half + 1), 0.0
        # Each whole row that a span reaches over adds its sum twice, and turns the rest round.
        n_whole, half = half // n, half % n
        for i in range(n):
            padded[half + i] = row[i]
        for i in range(n if n_whole else 0):
            padded[half + i] = row[n - 1 - i if n_whole & 1 else i]
            total += 2 * n_whole * row[i]
        for i in range(half):
            padded[half - 1 - i], padded[half + n + i] = padded[half + i], padded[half + n - 1 - i]
        for i in range(2 * half):
            total += padded[i]
        ahead = padded[2 * half :]
        for i in range(n):
            newest = ahead[i]
            row[i] = (total + newest) * share
            total += newest - padded[i]


def gaussian_filter(values: np.ndarray, width: float) -> np.ndarray:
    """Return the values under a Gaussian filter whose standard deviation is about ``width``.

    It is three running means, which unlike SciPy's filter take no longer for a width of thousands.
    """
    return running_mean(values, 2 * width, 3)


def running_maximum(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest of the ``span`` values around each, where NaN counts as minus infinity.

    Each round doubles the span, on all rows at once. SciPy's filter goes row by row, and on the
    short rows of a spectrogram it would slow a whole call on audio by 4%.
    """
    n, half = values.shape[-1], span // 2
    padded = np.full((*values.shape[:-1], n + span - 1), -np.inf, values.dtype)
    np.fmax(values, -np.inf, out=padded[..., half : half + n])
    flat, covered = padded.reshape(-1), 1
    while covered < span:
        step = min(covered, span - covered)
        flat, covered = np.maximum(flat[:-step], flat[step:]), covered + step
    return np.ndarray(values.shape, values.dtype, flat, 0, padded.strides)


def running_range(values: np.ndarray, span: int) -> np.ndarray:
    """Return the greatest less the least of the ``span`` values around each."""
    return running_maximum(values, span) + running_maximum(-values, span)


def without_dips(values: np.ndarray, span: int) -> np.ndarray:
    """Return the values with each dip narrower than ``span`` filled, unless it reaches an end."""
    padded = np.full((*values.shape[:-1], values.shape[-1] + 2 * span), -np.inf, values.dtype)
    padded[..., span:-span] = values
    return -running_maximum(-running_maximum(padded, span), span)[..., span:-span]


def whittaker(y: np.ndarray, weight: np.ndarray, bending: np.ndarray) -> np.ndarray:
    """Return the ``z`` that minimises ``sum(weight * (z - y)**2 + bending * diff(z, 2)**2)``."""
    bands = np.zeros((3, len(y)))  # the diagonal of the normal equations, and the two below it
    bands[0] = weight
    for i, j in combinations_with_replacement(range(3), 2):
        bands[j - i, i : i + len(bending)] += (
            _SECOND_DIFFERENCE[i] * _SECOND_DIFFERENCE[j] * bending
        )
    return scipy.linalg.solveh_banded(bands, weight * y, lower=True, check_finite=False)
