"""Slow curves held at even nodes, and the way between them and a signal's samples."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record

_SERIES = np.array([(-1) ** (k // 2) / math.factorial(k) for k in range(14)])


@dataclass(frozen=True, eq=False)
class Nodes(Record):
    """Four or more even times, in samples. Between them a curve is the cubic through four."""

    first: float
    step: float
    count: int

    def samples(self) -> np.ndarray:
        """Return the time of each."""
        return self.first + self.step * np.arange(self.count)

    def interpolate(self, values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
        """Write a curve at the even times ``first + i * step``."""
        _interpolate(values, (first - self.first) / self.step, step / self.step, out)


@kernel
def _cubic(position: float, n_nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """Return the first of the four nodes around a position, and Lagrange's weights."""
    first = min(max(int(position) - 1, 0), n_nodes - 4)
    u = position - first
    low, high = u * (u - 1), (u - 2) * (u - 3)
    sixth = 1 / 6
    return first, (high * (1 - u) * sixth, high * u / 2, low * (3 - u) / 2, low * (u - 2) * sixth)


@kernel
def _mix(values: np.ndarray, j: int, w: tuple[float, float, float, float]) -> float:
    return w[0] * values[j] + w[1] * values[j + 1] + w[2] * values[j + 2] + w[3] * values[j + 3]


@kernel
def _phasor(cycles: float) -> complex:
    """Return ``exp(2 pi i cycles)`` to 1e-7, by the series of half the angle, which is quicker."""
    angle = np.pi * (cycles - np.rint(cycles))
    sine, cosine = 0.0, 0.0
    for k in range(6, -1, -1):
        sine, cosine = sine * angle**2 + _SERIES[2 * k + 1], cosine * angle**2 + _SERIES[2 * k]
    return complex(2 * cosine**2 - 1, 2 * angle * sine * cosine)


@kernel
def _interpolate(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        j, weights = _cubic(first + i * step, len(values))
        out[i] = _mix(values, j, weights)


@kernel
def add_partial(z: np.ndarray, cycles: np.ndarray, envelope: np.ndarray) -> None:
    """Add ``envelope * exp(2 pi i cycles)`` to samples that run from the first node to the last."""
    step = (len(cycles) - 1) / (len(z) - 1)
    for i in range(len(z)):
        j, w = _cubic(i * step, len(cycles))
        slow = w[0] * envelope[j] + w[1] * envelope[j + 1]
        slow += w[2] * envelope[j + 2] + w[3] * envelope[j + 3]
        z[i] += slow * _phasor(_mix(cycles, j, w))


@kernel
def demodulate(z: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return the mean of ``z * exp(-2 pi i cycles)`` around each node.

    The weights are a cubic B-spline, whose zeros lie on all that would alias to 0 Hz.
    """
    n = len(cycles)
    step = (n - 1) / (len(z) - 1)
    sums, totals = np.zeros(n + 3, np.complex128), np.zeros(n + 3)
    for i in range(len(z)):
        j, weights = _cubic(i * step, n)
        value = z[i] * _phasor(-_mix(cycles, j, weights))
        j = int(i * step)
        u, v = i * step - j, j + 1 - i * step
        bell = (v * v * v, 4 - 3 * u * u * (1 + v), 4 - 3 * v * v * (1 + u), u * u * u)
        for k in range(4):
            sums[j + k] += bell[k] * value
            totals[j + k] += bell[k]
    for j in range(n):
        sums[j] = sums[j + 1] * (1 / totals[j + 1])
    return sums[:n]
