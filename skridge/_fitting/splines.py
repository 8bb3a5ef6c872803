"""Kernels for quintic splines on even knots, with a penalty on differences of the coefficients.

A symmetric band matrix is stored by rows, from the diagonal on: ``band[i, k]`` is ``A[i, i + k]``.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel

#: The coefficients that bear on one point, which is the degree plus 1.
WIDTH = 6

#: ``[k, d]`` is the factor of ``u ** d`` in the ``k``-th B-spline that is alive between two knots.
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
    """The B-splines that are alive at each of some even points."""

    first: np.ndarray  # the index of the first of them
    values: np.ndarray  # (n_points, WIDTH)


def basis(n_points: int, n_segments: int, slopes: bool = False) -> Basis:
    """Return the B-splines of so many segments, or their change from one point to the next."""
    table = _SLOPES * (n_segments / (n_points - 1)) if slopes else _VALUES
    return Basis(*_basis(n_points, n_segments, table))


@kernel
def _basis(n_points: int, n_segments: int, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, values = np.empty(n_points, np.int64), np.empty((n_points, WIDTH))
    for i in range(n_points):
        position = i * n_segments / (n_points - 1)
        first[i] = min(int(position), n_segments - 1)
        for k in range(WIDTH):
            value = 0.0
            for d in range(WIDTH - 1, -1, -1):
                value = value * (position - first[i]) + table[k, d]
            values[i, k] = value
    return first, values


@kernel
def normal_equations(
    first: np.ndarray, values: np.ndarray, y: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the band of ``B' W B``, and ``B' W y``."""
    band, right = np.zeros((first[-1] + WIDTH, WIDTH)), np.zeros(first[-1] + WIDTH)
    for i in range(len(y)):
        for j in range(WIDTH):
            weighted = weight[i] * values[i, j]
            right[first[i] + j] += weighted * y[i]
            for k in range(j, WIDTH):
                band[first[i] + j, k - j] += weighted * values[i, k]
    return band, right


@kernel
def solve(
    gram: np.ndarray, right: np.ndarray, stencil: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Solve ``(gram + S' K S) c = right``. Row ``i`` of ``S`` is the stencil, moved on by ``i``.

    ``K`` is the diagonal of the rows' stiffness. Return ``c``, the factors of ``L D L'`` with
    ``1 / D`` on the diagonal, and the log determinant. Both arrays end in `WIDTH` rows of zeros.
    """
    n = len(right)
    band, c = np.zeros((n + WIDTH, WIDTH)), np.zeros(n + WIDTH)
    log_determinant = 0.0
    for i in range(n):
        c[i] += right[i]
        for k in range(WIDTH):
            band[i, k] += gram[i, k]
        for j in range(len(stencil) if i < len(stiffness) else 0):
            for k in range(j, len(stencil)):
                band[i + j, k - j] += stiffness[i] * (stencil[j] * stencil[k])
        log_determinant += np.log(band[i, 0])
        band[i, 0] = 1 / band[i, 0]
        for j in range(1, WIDTH):
            multiple = band[i, j] * band[i, 0]
            c[i + j] -= multiple * c[i]
            for k in range(j, WIDTH):
                band[i + j, k - j] -= multiple * band[i, k]
            band[i, j] = multiple
    for i in range(n - 1, -1, -1):
        c[i] *= band[i, 0]
        for j in range(1, WIDTH):
            c[i] -= band[i, j] * c[i + j]
    return c, band, log_determinant


@kernel
def evaluate(first: np.ndarray, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Return ``B c``."""
    curve = np.zeros(len(first))
    for i in range(len(first)):
        for k in range(WIDTH):
            curve[i] += values[i, k] * coefficients[first[i] + k]
    return curve


@kernel
def score(
    first: np.ndarray,
    values: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    equations: tuple[np.ndarray, np.ndarray],
    stencil: np.ndarray,
    stiffness: float,
) -> float:
    """Return -2 times the log marginal likelihood of an even stiffness, but for a constant."""
    n_rows = len(equations[1]) - len(stencil) + 1
    c, _, total = solve(equations[0], equations[1], stencil, np.full(n_rows, stiffness))
    curve = evaluate(first, values, c)
    for i in range(len(y)):
        total += weight[i] * (y[i] - curve[i]) ** 2
    for i in range(n_rows):
        difference = 0.0
        for j in range(len(stencil)):
            difference += stencil[j] * c[i + j]
        total += stiffness * difference**2
    return total - n_rows * np.log(stiffness)


@kernel
def invert(factors: np.ndarray) -> np.ndarray:
    """Return the band of the inverse of a factorised matrix, by Takahashi's recursion."""
    inverse = np.zeros(factors.shape)
    for i in range(len(factors) - WIDTH - 1, -1, -1):
        inverse[i, 0] = factors[i, 0]
        for j in range(WIDTH - 1, -1, -1):
            for k in range(1, WIDTH):
                inverse[i, j] -= factors[i, k] * inverse[i + min(j, k), abs(j - k)]
    return inverse


@kernel
def variance(first: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the diagonal of ``B C B'``, given the band of ``C``."""
    result = np.zeros(len(first))
    for i in range(len(first)):
        for j in range(WIDTH):
            total = values[i, j] * covariance[first[i] + j, 0]
            for k in range(j + 1, WIDTH):
                total += 2 * values[i, k] * covariance[first[i] + j, k - j]
            result[i] += values[i, j] * total
    return result
