"""Quintic splines on even knots: their values at even points, and their normal equations."""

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
    table = _SLOPES * (n_intervals / (n_points - 1)) if slopes else _VALUES
    found = Basis(np.empty(n_points, np.int64), np.empty((n_points, WIDTH)))
    _write_basis(float(n_intervals), table, *found)
    return found


#: For the finest knots, which all the curves of a fit share.
shared_basis = lru_cache(maxsize=1)(basis)


def evaluate(at: Basis, coefficients: np.ndarray) -> np.ndarray:
    """Return ``B c``: the spline with these coefficients at each point."""
    curve = np.empty(len(at.first))
    _write_values(*at, coefficients, curve)
    return curve


def variance(at: Basis, covariance: np.ndarray) -> np.ndarray:
    """Return the diagonal of ``B C B'``, given ``C[i, i + k]`` as ``covariance[i, k]``."""
    result = np.empty(len(at.first))
    _write_variance(*at, covariance, result)
    return result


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
def _write_values(first: np.ndarray, values: np.ndarray, c: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(first)):
        total, start = 0.0, first[i]
        for k in range(WIDTH):
            total += values[i, k] * c[start + k]
        out[i] = total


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


@kernel
def write_gram(first: np.ndarray, values: np.ndarray, weight: np.ndarray, band: np.ndarray) -> None:
    """Add ``B' W B`` to ``band``, whose ``[i, k]`` is the matrix's ``[i, i + k]``."""
    for i in range(len(first)):
        start = first[i]
        for j in range(WIDTH):
            weighted = weight[i] * values[i, j]
            for k in range(j, WIDTH):
                band[start + j, k - j] += weighted * values[i, k]


@kernel
def write_gradient(
    first: np.ndarray,
    values: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Add ``B' W e`` to ``gradient`` and return ``e' W e``, where ``e = y - B reference``."""
    misfit = 0.0
    for i in range(len(first)):
        start, error = first[i], y[i]
        for k in range(WIDTH):
            error -= values[i, k] * reference[start + k]
        weighted = weight[i] * error
        misfit += weighted * error
        for k in range(WIDTH):
            gradient[start + k] += weighted * values[i, k]
    return misfit
