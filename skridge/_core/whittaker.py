"""Whittaker's smoother."""

import numpy as np

from .jit import kernel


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
        z[t] += weight[t] * y[t]
        a, b = first[t] / diagonal[t], cost / diagonal[t]
        diagonal[t + 1] += 4 * cost - a * first[t]
        diagonal[t + 2] += cost - b * cost
        first[t + 1] -= 2 * cost + a * cost
        z[t + 1] -= a * z[t]
        z[t + 2] -= b * z[t]
        first[t], second[t], z[t] = a, b, z[t] / diagonal[t]
    for t in range(n - 1, -1, -1):
        z[t] -= first[t] * z[t + 1] + second[t] * z[t + 2]
    return z[:n]
