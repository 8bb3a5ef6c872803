"""Smoothing a ridge as far as its noise calls for, and no further."""

import numpy as np

from .._core import tuning
from .._core.jit import kernel
from .._core.running import running_quantile
from .._data.axes import CELL

_STRAY = 0.7  # bandwidths, one standard deviation of a peak's shape; there a peak counts half
_MAX_DENSITY = 32  # frames a duration; more say nothing new, and spoil the conditioning


def smooth(position: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """Return the curve that balances closeness to the peaks against bending.

    A peak's error falls with its signal-to-noise ratio (given in nepers), so that is its weight,
    and a clean ridge stays as it is. A running median finds the strays, which count for less,
    and the true steps, which are kept.
    """
    if len(position) < 3:
        return position
    if duration > _MAX_DENSITY:
        frames = np.arange(len(position))
        kept = np.append(frames[: -1 : int(duration / _MAX_DENSITY) + 1], frames[-1])
        thinned = duration / (int(duration / _MAX_DENSITY) + 1)
        return np.interp(frames, kept, smooth(position[kept], snr[kept], thinned))
    median = running_quantile(position, tuning.CONTEXT * duration)
    typical = running_quantile(snr, tuning.CONTEXT * duration)  # noise raises peaks as well
    return whittaker(
        position, *_weights(position, median, typical, tuning.BENDING * duration**4, CELL)
    )


@kernel
def _weights(
    y: np.ndarray, median: np.ndarray, snr: np.ndarray, stiffness: float, cell: float
) -> tuple[np.ndarray, np.ndarray]:
    weight, bending = np.empty(len(y)), np.empty(len(y) - 2)
    for t in range(len(y)):
        reliability = np.exp(2 * min(max(snr[t], -2.0), 12.0))
        weight[t] = reliability / (1 + ((y[t] - median[t]) / _STRAY) ** 2) + 1e-4
    for t in range(len(bending)):
        step = max(abs(median[t + 1] - median[t]), abs(median[t + 2] - median[t + 1]))
        bending[t] = stiffness if step < cell else 0.0
    return weight, bending


@kernel
def whittaker(y: np.ndarray, weight: np.ndarray, bending: np.ndarray) -> np.ndarray:
    """Minimise ``sum(weight * (z - y)**2) + sum(bending * diff(z, 2)**2)`` over ``z``.

    The normal equations have five diagonals, and are solved by elimination.
    """
    n = len(y)
    diagonal, first, second, z = np.zeros(n + 2), np.zeros(n + 2), np.zeros(n + 2), np.zeros(n + 2)
    for t in range(n):
        cost = bending[t] if t < n - 2 else 0.0
        diagonal[t] += weight[t] + cost
        first[t] -= 2 * cost
        z[t] += weight[t] * (y[t] - y[0])
        a, b = first[t] / diagonal[t], cost / diagonal[t]
        diagonal[t + 1] += 4 * cost - a * first[t]
        diagonal[t + 2] += cost - b * cost
        first[t + 1] -= 2 * cost + a * cost
        z[t + 1] -= a * z[t]
        z[t + 2] -= b * z[t]
        first[t], second[t], z[t] = a, b, z[t] / diagonal[t]
    for t in range(n - 1, -1, -1):
        z[t] -= first[t] * z[t + 1] + second[t] * z[t + 2]
    for t in range(n):
        z[t] += y[0]
    return z[:n]
