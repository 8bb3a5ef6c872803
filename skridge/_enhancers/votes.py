"""Kernels that gather the peaks at the orders of a fundamental. Positions are the peaks' own."""

import numpy as np

from .._core.jit import kernel

#: Points to a bandwidth in the profile of a frame, which is read without interpolation.
FINE = 16


@kernel
def vote(
    frames: np.ndarray,
    offsets: np.ndarray,
    position: np.ndarray,
    evidence: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    between: float,
    lone: float,
    out: np.ndarray,
) -> None:
    """Add to ``out[i, j]`` the evidence at the orders of fundamental ``j`` in ``frames[i]``.

    ``points[j, k]`` are the places in the profile of order ``k`` and of the midpoints on either
    side. What lies at those counts against the order, but an order never counts against the rest.
    The best order's peak counts for at most ``lone`` more than the second order.
    """
    # A peak half a bandwidth off its order counts 0.6; one at 8 dB errs by half as much.
    reach = 3 * FINE // 2
    bell = np.empty(2 * reach + 1, np.float32)
    for j in range(len(bell)):
        bell[j] = np.exp(-2 * ((j - reach) / FINE) ** 2)
    size = 0
    for point in points.ravel():
        size = max(size, point + 1)
    profile, summit = np.empty(size, np.float32), np.ones(size, np.float32)
    for i, t in enumerate(frames):
        profile[:] = 0
        for m in range(offsets[t], offsets[t + 1]):
            centre = int(position[m] * FINE + 0.5)
            for j in range(max(centre - reach, 0), min(centre + reach + 1, size)):
                if evidence[m] * bell[j - centre + reach] > profile[j]:
                    profile[j], summit[j] = evidence[m] * bell[j - centre + reach], evidence[m]
        for j in range(out.shape[1]):
            total = best = second = 0.0
            leader = 0
            for k in range(points.shape[1]):
                at, below, above = points[j, k, 0], points[j, k, 1], points[j, k, 2]
                net = max(profile[at] - between / 2 * (profile[below] + profile[above]), 0.0)
                total += weights[j, k] * net
                leader = k if net > best else leader
                best, second = max(best, net), max(second, min(best, net))
            excess = max(1 - (second + lone) / summit[points[j, leader, 0]], 0.0)
            out[i, j] += total - excess * weights[j, leader] * best


@kernel
def nearest_peaks(offsets: np.ndarray, position: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the peak within a bandwidth of each of a frame's ascending targets, or -1."""
    nearest = np.empty(target.shape, np.int64)
    for t in range(len(target)):
        m, stop = offsets[t], offsets[t + 1]
        for k in range(target.shape[1]):
            while m + 1 < stop and position[m] + position[m + 1] < 2 * target[t, k]:
                m += 1
            nearest[t, k] = m if m < stop and abs(position[m] - target[t, k]) < 1 else -1
    return nearest
