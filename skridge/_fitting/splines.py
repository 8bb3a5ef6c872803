"""Quintic splines on even knots: their values and their variance at even points."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel

#: The coefficients that bear on one point, which is the degree plus 1.
WIDTH = 6

#: ``[k, d]`` is the factor of ``u ** d`` in the ``k``-th B-spline that is not 0 between two knots.
_VALUES = np.array(
    [
        [
            sum(
                (-1) ** j * math.comb(WIDTH, j) * math.comb(5, d) * (5 - k - j) ** (5 - d)
                for j in range(WIDTH - k)
            )
            for d in range(WIDTH)
        ]
        for k in range(WIDTH)
    ]
) / math.factorial(5)
_SLOPES = np.roll(_VALUES * np.arange(WIDTH), -1, axis=1)


class Basis(NamedTuple):
    """The design matrix ``B``: the B-splines that are not 0 at each of evenly spaced points."""

    first: np.ndarray  # the index of the first of them
    values: np.ndarray  # (n_points, WIDTH)


def basis(n_points: int, n_intervals: float, slopes: bool = False) -> Basis:
    """Return the B-splines, or their change from one point to the next.

    The points span ``n_intervals``, of which they may fill only a part of the last.
    """
    found = Basis(np.empty(n_points, np.int64), np.empty((n_points, WIDTH)))
    _write_basis(float(n_intervals), _table(n_points, n_intervals, slopes), *found)
    return found


#: For the finest knots, which all the curves of a fit share.
shared_basis = lru_cache(maxsize=1)(basis)


def evaluate(
    coefficients: np.ndarray, n_points: int, n_intervals: float, slopes: bool = False
) -> np.ndarray:
    """Return ``basis(...) @ coefficients``: a spline or its slope at each point."""
    curve = np.empty(n_points)
    _write_values(coefficients, float(n_intervals), _table(n_points, n_intervals, slopes), curve)
    return curve


def variance(at: Basis, covariance: np.ndarray) -> np.ndarray:
    """Return the diagonal of ``B C B'``, given ``C[i, i + k]`` as ``covariance[i, k]``."""
    result = np.empty(len(at.first))
    _write_variance(*at, covariance, result)
    return result


def _table(n_points: int, n_intervals: float, slopes: bool) -> np.ndarray:
    return _SLOPES * (n_intervals / (n_points - 1)) if slopes else _VALUES


@kernel
def _write_basis(
    n_intervals: float, table: np.ndarray, first: np.ndarray, values: np.ndarray
) -> None:
    for i in range(len(first)):
        position = i * n_intervals / (len(first) - 1)
        first[i] = position * (1 - 1e-12)  # the last point belongs to the interval that it ends
        fraction = position - first[i]
        for k in range(WIDTH):
            value = 0.0
            for d in range(WIDTH - 1, -1, -1):
                value = value * fraction + table[k, d]
            values[i, k] = value


@kernel
def _write_values(c: np.ndarray, n_intervals: float, table: np.ndarray, out: np.ndarray) -> None:
    """Write the values by Horner's rule, from the polynomial ``p`` of each interval."""
    interval, p0, p1, p2, p3, p4, p5 = -1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(out)):
        position = i * n_intervals / (len(out) - 1)
        if position * (1 - 1e-12) >= interval + 1:
            interval = int(position * (1 - 1e-12))
            p0 = p1 = p2 = p3 = p4 = p5 = 0.0
            for k in range(WIDTH):
                a = c[interval + k]
                p0, p1, p2 = p0 + a * table[k, 0], p1 + a * table[k, 1], p2 + a * table[k, 2]
                p3, p4, p5 = p3 + a * table[k, 3], p4 + a * table[k, 4], p5 + a * table[k, 5]
        u = position - interval
        out[i] = p0 + u * (p1 + u * (p2 + u * (p3 + u * (p4 + u * p5))))


@kernel
def _write_variance(
    first: np.ndarray, values: np.ndarray, covariance: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(first)):
        total, start = 0.0, first[i]
        for j in range(WIDTH):
            row = values[i, j] * covariance[start + j, 0]
            for k in range(j + 1, WIDTH):
                row += 2 * values[i, k] * covariance[start + j, k - j]
            total += values[i, j] * row
        out[i] = abs(total)  # which is negative only by rounding
