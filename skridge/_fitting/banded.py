"""Kernels for the normal equations of a penalised spline, on levels of ever coarser knots.

Each level has half the knots of the one before. The rows of all levels stand one after another in
the same arrays, `MARGIN` zeros apart. ``gram[i, k]`` is ``(B' W B)[i, i + k]``. A phase's
coefficients are so large that its sum of squares would lose every digit. So each level has a
``reference`` that is near the data, and only a change ``d`` of that is solved for. It changes the
misfit (the weighted sum of squares) by ``d' gram d - 2 d' gradient``.
"""

import math

import numpy as np

from .._core.jit import kernel, subkernel

_WIDTH, MARGIN = 6, 8  # the diagonals of a quintic spline's band; the zeros between levels

#: Row ``n`` is the stencil of the ``n``-th difference.
DIFFERENCES = np.array(
    [[(-1.0) ** (n - j) * math.comb(n, j) for j in range(_WIDTH)] for n in range(_WIDTH)]
)

#: A quintic B-spline is this sum of seven that are half as wide. The first of those for the
#: coefficient ``i`` is ``2 * i - 5``.
_HALVES = np.array([math.comb(6, k) / 32 for k in range(7)])

#: The columns of the array ``work``. First the penalty: its band, its gradient, and each row's
#: weight and difference. Then ``U``, ``L`` and ``z`` of ``gram + penalty = L U`` and
#: ``L z = gradient``, with ``1 / U[i, i]`` on the diagonal of ``L``.
_PENALTY, _PENALTY_GRADIENT, _WEIGHT, _DIFFERENCE = 0, 6, 7, 8
_U, _L, _Z, _N_COLUMNS = 9, 15, 21, 22

#: The first row of a level, and the one after its last.
_Rows = tuple[int, int]


@kernel
def solve(
    gram: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
    derivative: int,
    smoothing: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float, float]:
    """Minimise ``misfit + sum(smoothing * diff(c, order)**2)`` on one level, with its margins.

    Return the best change, the band of its covariance (by Takahashi's recursion), the change of the
    misfit, the effective degrees of freedom, and the log determinant.
    """
    n, misfit, edf = len(gram), 0.0, 0.0
    rows, work = (int(MARGIN), n - MARGIN), np.zeros((n, _N_COLUMNS))
    change, covariance = np.zeros(n), np.zeros((n, _WIDTH))
    _write_penalty(reference, rows, derivative, smoothing, work)
    log_determinant = _write_factors(gram, gradient, rows, 1.0, work)[1]
    _write_solution(rows, work, change)
    for i in range(n - MARGIN - 1, MARGIN - 1, -1):
        misfit += change[i] * (_gram_product(gram, change, i) - 2 * gradient[i])
        for j in range(_WIDTH - 1, -1, -1):
            value = 0.0 if j else work[i, _L]
            for k in range(1, _WIDTH):
                value -= work[i, _L + k] * covariance[i + (j if j < k else k), abs(j - k)]
            covariance[i, j] = value
            edf += (2 if j else 1) * gram[i, j] * value
    return change, covariance, misfit, edf, log_determinant


@subkernel
def _write_penalty(
    reference: np.ndarray, rows: _Rows, derivative: int, weights: np.ndarray, work: np.ndarray
) -> float:
    """Write to ``work`` the terms of ``sum(weights * diff(reference, order)**2)``; return it."""
    (start, stop), total = rows, 0.0
    for i in range(start, stop):
        weight, difference, slope = weights[i - start] if i < stop - derivative else 0.0, 0.0, 0.0
        for j in range(_WIDTH):
            difference += DIFFERENCES[derivative, j] * reference[i + j]
        total += weight * difference * difference
        work[i, _WEIGHT], work[i, _DIFFERENCE] = weight, weight * difference
        for k in range(_WIDTH):
            slope, value = slope + DIFFERENCES[derivative, k] * work[i - k, _DIFFERENCE], 0.0
            for j in range(_WIDTH - k):
                value += work[i - j, _WEIGHT] * (
                    DIFFERENCES[derivative, j] * DIFFERENCES[derivative, j + k]
                )
            work[i, _PENALTY + k] = value
        work[i, _PENALTY_GRADIENT] = slope
    return total


@subkernel
def _write_factors(
    gram: np.ndarray, gradient: np.ndarray, rows: _Rows, smoothing: float, work: np.ndarray
) -> tuple[float, float]:
    """Write ``L``, ``U`` and ``z`` to ``work``. Return the objective's fall, and ``log det``."""
    decrease, log_determinant, product = 0.0, 0.0, 1.0
    for i in range(rows[0], rows[1]):
        z = gradient[i] - smoothing * work[i, _PENALTY_GRADIENT]
        for j in range(_WIDTH - 1, 0, -1):
            z -= work[i - j, _L + j] * work[i - j, _Z]
        pivot = inverse = 0.0
        for k in range(_WIDTH):
            value = gram[i, k] + smoothing * work[i, _PENALTY + k]
            for j in range(_WIDTH - 1 - k, 0, -1):
                value -= work[i - j, _L + j] * work[i - j, _U + j + k]
            if k == 0:
                pivot, inverse = value, 1 / value
            work[i, _U + k], work[i, _L + k] = value, value * inverse
        work[i, _L], work[i, _Z] = inverse, z
        decrease, product = decrease + z * z * inverse, product * pivot
        if not 1e-100 < product < 1e100:  # a logarithm costs as much as a row
            log_determinant, product = log_determinant + math.log(product), 1.0
    return decrease, log_determinant + math.log(product)


@subkernel
def _write_solution(rows: _Rows, work: np.ndarray, out: np.ndarray) -> None:
    """Write to ``out`` the best change, by back substitution from the factors in ``work``."""
    for i in range(rows[1] - 1, rows[0] - 1, -1):
        value = work[i, _Z] * work[i, _L]
        for j in range(_WIDTH - 1, 0, -1):
            value -= work[i, _L + j] * out[i + j]
        out[i] = value


@subkernel
def _gram_product(gram: np.ndarray, vector: np.ndarray, i: int) -> float:
    total = gram[i, 0] * vector[i]
    for k in range(1, _WIDTH):
        total += gram[i, k] * vector[i + k] + gram[i - k, k] * vector[i - k]
    return total


@kernel
def write_coarse_levels(
    gram: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
    misfits: np.ndarray,
    levels: np.ndarray,
    derivative: int,
    smoothing: float,
) -> None:
    """Write each level from the one before. Its reference is its fit under uniform smoothing."""
    n = len(gram)
    work, ones, fine, moved = np.zeros((n, _N_COLUMNS)), np.zeros(n), np.zeros(n), np.zeros(n)
    for i in range(n):
        ones[i] = 1
    for level in range(1, len(levels)):
        start, stop = levels[level - 1, 0], levels[level - 1, 1]
        rows = levels[level, 0], levels[level, 1]
        shift = start - 2 * rows[0] - 5  # from twice a row here to the first of its halves
        for i in range(start, stop):
            fine[i], moved[i] = gradient[i] + _gram_product(gram, reference, i), -reference[i]
        _write_restricted(fine, rows, shift, gradient)
        for i in range(rows[0], rows[1]):
            for m in range(_WIDTH + _WIDTH):  # this row's product with each half from its first
                value = 0.0
                for k in range(max(m - 5, 0), min(m + 6, 7)):
                    value += _HALVES[k] * gram[2 * i + shift + min(k, m), abs(m - k)]
                for d in range(max((m - 5) // 2, 0), m // 2 + 1):
                    gram[i, d] += _HALVES[m - 2 * d] * value
        _write_penalty(reference, rows, derivative, ones, work)
        _write_factors(gram, gradient, rows, smoothing * 2.0**level, work)
        _write_solution(rows, work, reference)
        _add_refined(reference, rows, shift, moved)
        misfits[level] = misfits[level - 1]
        for i in range(start, stop):
            fine[i] = gradient[i] - _gram_product(gram, moved, i)
            misfits[level] -= moved[i] * (fine[i] + gradient[i])
        _write_restricted(fine, rows, shift, gradient)


@subkernel
def _write_restricted(fine: np.ndarray, rows: _Rows, shift: int, out: np.ndarray) -> None:
    """Write to ``out`` the products with the coarse B-splines, from those with their halves."""
    for i in range(rows[0], rows[1]):
        total = 0.0
        for k in range(7):
            total += _HALVES[k] * fine[2 * i + shift + k]
        out[i] = total


@subkernel
def _add_refined(coarse: np.ndarray, rows: _Rows, shift: int, out: np.ndarray) -> None:
    """Add to ``out`` the coefficients of the spline ``coarse`` on knots twice as dense."""
    for i in range(rows[0], rows[1]):
        for k in range(7):
            out[2 * i + shift + k] += _HALVES[k] * coarse[i]


@kernel
def on_finest(coefficients: np.ndarray, levels: np.ndarray, level: int) -> np.ndarray:
    """Return the coefficients of the same spline on level 0. Both come with their margins."""
    for finer in range(level - 1, -1, -1):
        rows = int(MARGIN), MARGIN + levels[finer + 1, 1] - levels[finer + 1, 0]
        halves = np.zeros(levels[finer, 1] - levels[finer, 0] + 2 * MARGIN)
        _add_refined(coefficients, rows, int(-MARGIN - 5), halves)
        coefficients = halves
    return coefficients


@kernel
def scan(
    gram: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
    misfits: np.ndarray,
    levels: np.ndarray,
    derivative: int,
    trial_levels: np.ndarray,
    smoothing: np.ndarray,
    hopeless: float,
) -> tuple[int, bool]:
    """Return the index of the likeliest uniform ``smoothing``, and whether all were tried.

    The scan ends at one whose -2 log marginal likelihood is ``hopeless`` more than the least.
    """
    work, ones = np.zeros((len(gram), _N_COLUMNS)), np.zeros(len(gram))
    for i in range(len(ones)):
        ones[i] = 1
    best, least, penalty = 0, np.inf, 0.0
    for trial in range(len(trial_levels)):
        level = trial_levels[trial]
        rows = levels[level, 0], levels[level, 1]
        if trial == 0 or level > trial_levels[trial - 1]:
            penalty = _write_penalty(reference, rows, derivative, ones, work)
        decrease, score = _write_factors(gram, gradient, rows, smoothing[trial], work)
        score += misfits[level] + smoothing[trial] * penalty - decrease
        score -= (rows[1] - rows[0] - derivative) * math.log(smoothing[trial])
        # The polynomials that the penalty leaves free:
        score += derivative * (derivative - 1) * level * math.log(2)
        if score < least:
            best, least = trial, score
        elif score > least + hopeless:
            return best, False
    return best, True
