"""Demodulation of a signal's samples to the envelopes of its partials at nodes, and the way back.

A partial is one order in one channel. Nodes are even times from the first sample to the last, and
``cycles`` is the fundamental's phase at them. Each loop runs over neighbouring samples in single
precision, so that it fills the vector unit.
"""

import math
from functools import lru_cache

import numpy as np

from .._core.jit import kernel, subkernel
from .._data.even_times import EvenTimes, cubic

_TAYLOR = np.array([(-1) ** (k // 2) / math.factorial(k) for k in range(14)], np.float32)

#: The four pieces of a cubic B-spline, as factors of the powers of the time since a node.
_B_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], float)


def demodulate(z: np.ndarray, cycles: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Return the mean of ``z * exp(-2 pi i order cycles)`` around each node.

    ``z`` is (channels, samples), and the result (channels, orders, nodes). The weights are a cubic
    B-spline, whose zeros lie on all that would alias to 0 Hz.
    """
    n_samples, n_nodes = z.shape[1], len(cycles)
    cycles, mixed = cubic(cycles, n_samples), np.empty((2, n_samples), np.float32)
    sums = np.zeros((len(z), len(orders), n_nodes + 3), complex)
    for samples, partials in zip(z, sums):
        for order, partial in zip(orders.tolist(), partials):
            _mix_down(samples.view(np.float32), cycles, order, mixed)
            _sum_at_nodes(mixed, partial)
    return sums[..., 1:-2] * _inverse_totals(n_samples, n_nodes)


def modulate(envelope: np.ndarray, cycles: np.ndarray, orders: np.ndarray, out: np.ndarray) -> None:
    """Write to ``out`` the sum over the orders of ``envelope * exp(2 pi i order cycles)``."""
    n_samples = out.shape[1]
    nodes, times = EvenTimes.spanning(n_samples, len(cycles)), EvenTimes(0.0, 1.0, n_samples)
    cycles, slow = cubic(cycles, n_samples), np.empty((2, n_samples))
    out[:] = 0
    for samples, partials in zip(out, envelope):
        for order, partial in zip(orders.tolist(), partials):
            for part, row in zip((partial.real, partial.imag), slow):
                nodes.write_cubic(part.copy(), times, row)
            _mix_up(slow, cycles, order, samples.view(np.float32))


def droop(offset: np.ndarray) -> np.ndarray:
    """Return the gain of `demodulate` at an offset from a partial, in cycles a node."""
    return np.square(np.square(np.sinc(offset)))


@lru_cache(maxsize=4)
def _inverse_totals(n_samples: int, n_nodes: int) -> np.ndarray:
    """Return the reciprocal of each node's total weight, which turns its sum into a mean."""
    totals = np.zeros(n_nodes + 3, complex)
    _sum_at_nodes(np.ones((2, n_samples), np.float32), totals)
    return 1 / totals.real[1:-2]


@kernel
def _mix_down(z: np.ndarray, cycles: np.ndarray, order: float, out: np.ndarray) -> None:
    """Write ``z * exp(-2 pi i order cycles)`` to ``out``, from interleaved to rows of re and im."""
    for i in range(len(cycles)):
        cosine, sine = _phasor(order * cycles[i])
        real, imag = z[2 * i], z[2 * i + 1]
        out[0, i], out[1, i] = real * cosine + imag * sine, imag * cosine - real * sine


@kernel
def _mix_up(slow: np.ndarray, cycles: np.ndarray, order: float, out: np.ndarray) -> None:
    """Add ``slow * exp(2 pi i order cycles)`` to ``out``, from rows of re and im to interleaved."""
    for i in range(len(cycles)):
        cosine, sine = _phasor(order * cycles[i])
        real, imag = np.float32(slow[0, i]), np.float32(slow[1, i])
        out[2 * i] += real * cosine - imag * sine
        out[2 * i + 1] += imag * cosine + real * sine


@subkernel
def _phasor(cycles: float) -> tuple[np.float32, np.float32]:
    """Return the cosine and sine of ``2 pi cycles``, by the quicker series of half the angle."""
    angle = np.float32(np.pi * (cycles - np.rint(cycles)))
    square, sine, cosine = angle * angle, np.float32(0), np.float32(0)
    for k in range(6, -1, -1):
        sine, cosine = sine * square + _TAYLOR[2 * k + 1], cosine * square + _TAYLOR[2 * k]
    sine *= angle
    return cosine * cosine - sine * sine, (sine + sine) * cosine


@kernel
def _sum_at_nodes(mixed: np.ndarray, out: np.ndarray) -> None:
    """Add to ``out`` the B-spline sums of ``mixed`` at the nodes, from its moments between them."""
    n_samples, n_steps = mixed.shape[1], len(out) - 4
    step, start = n_steps / (n_samples - 1), 0
    for j in range(n_steps):
        stop = n_samples if j == n_steps - 1 else int((j + 1) / step) + 1
        origin, real, imag = np.float32(start * step - j), mixed[0, start:], mixed[1, start:]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = np.float32(0)
        for i in range(stop - start):
            u, a, b = origin + np.float32(np.int32(i)) * np.float32(step), real[i], imag[i]
            a0, a1, a2, a3 = a0 + a, a1 + a * u, a2 + a * u * u, a3 + a * u * u * u
            b0, b1, b2, b3 = b0 + b, b1 + b * u, b2 + b * u * u, b3 + b * u * u * u
        for k in range(4):
            w0, w1, w2, w3 = _B_SPLINE[k, 0], _B_SPLINE[k, 1], _B_SPLINE[k, 2], _B_SPLINE[k, 3]
            out[j + k] += complex(
                w0 * a0 + w1 * a1 + w2 * a2 + w3 * a3, w0 * b0 + w1 * b1 + w2 * b2 + w3 * b3
            )
        start = stop
