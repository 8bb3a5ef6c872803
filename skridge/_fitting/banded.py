"""Kernels for the normal equations of a penalised spline, on knots that thin out by halves.

The rows of all the levels stand one after another in the same arrays, `MARGIN` zeros apart.
``gram[i, k]`` is ``(B' W B)[i, i + k]``. A phase's coefficients are so large that its sum of
squares would lose every digit. So each level has a ``reference`` that is near the data, and only a
change ``d`` of that is solved for. It changes the misfit by ``d' gram d - 2 d' gradient``.
"""

import math

import numpy as np

from .._core.jit import kernel, subkernel

_WIDTH, MARGIN = 6, 8

#: ``[order]`` is the stencil of that difference.
DIFFERENCES = np.array(
    [
        [(-1.0) ** (order - j) * math.comb(order, j) for j in range(_WIDTH)]
        for order in range(_WIDTH)
    ]
)

#: A quintic B-spline is this sum of seven that are half as wide. The first of those for the
#: coefficient ``i`` is ``2 * i - 5``.
_HALVES = np.array([math.comb(6, k) / 32 for k in range(7)])

#: The columns of the array ``work``. First the penalty: its band, its gradient, and each row's
#: share and difference. Then ``U``, ``L`` and ``z`` of ``gram + penalty = L U`` and
#: ``L z = gradient``, with ``1 / U[i, i]`` on the diagonal of ``L``.
_PENALTY, _PULL, _SHARE, _DIFFERENCE, _U, _L, _Z, _N_COLUMNS = 0, 6, 7, 8, 9, 15, 21, 22

#: The first row of a level, and the one after its last.
_Rows = tuple[int, int]


@subkernel
def _write_penalty(
    reference: np.ndarray, rows: _Rows, order: int, shares: np.ndarray, work: np.ndarray
) -> float:
    """Write the terms of ``sum(shares * diff(c, order)**2)``, and return it for the reference."""
    (start, stop), total = rows, 0.0
    for i in range(start, stop):
        share, difference, pull = shares[i - start] if i < stop - order else 0.0, 0.0, 0.0
        for j in range(_WIDTH):
            difference += DIFFERENCES[order, j] * reference[i + j]
        total += share * difference * difference
        work[i, _SHARE], work[i, _DIFFERENCE] = share, share * difference
        for k in range(_WIDTH):
            pull, value = pull + DIFFERENCES[order, k] * work[i - k, _DIFFERENCE], 0.0
            for j in range(_WIDTH - k):
                value += work[i - j, _SHARE] * (DIFFERENCES[order, j] * DIFFERENCES[order, j + k])
            work[i, _PENALTY + k] = value
        work[i, _PULL] = pull
    return total


@subkernel
def _eliminate(
    gram: np.ndarray, gradient: np.ndarray, rows: _Rows, smoothing: float, work: np.ndarray
) -> tuple[float, float]:
    """Factorise. Return how far the objective can fall, and the log determinant."""
    gain, log_determinant, product = 0.0, 0.0, 1.0
    for i in range(rows[0], rows[1]):
        z = gradient[i] - smoothing * work[i, _PULL]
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
        gain, product = gain + z * z * inverse, product * pivot
        if not 1e-100 < product < 1e100:  # a logarithm costs as much as a row
            log_determinant, product = log_determinant + math.log(product), 1.0
    return gain, log_determinant + math.log(product)


@subkernel
def _substitute(rows: _Rows, work: np.ndarray, change: np.ndarray) -> None:
    for i in range(rows[1] - 1, rows[0] - 1, -1):
        value = work[i, _Z] * work[i, _L]
        for j in range(_WIDTH - 1, 0, -1):
            value -= work[i, _L + j] * change[i + j]
        change[i] = value


@subkernel
def _product(gram: np.ndarray, vector: np.ndarray, i: int) -> float:
    total = gram[i, 0] * vector[i]
    for k in range(1, _WIDTH):
        total += gram[i, k] * vector[i + k] + gram[i - k, k] * vector[i - k]
    return total


@kernel
def solve(
    gram: np.ndarray, reference: np.ndarray, gradient: np.ndarray, order: int, smoothing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float, float]:
    """Solve one level, given with its margins, under a stiffness for each difference.

    Return the best change, the band of its covariance (by Takahashi's recursion), the change of
    the misfit, the degrees of freedom, and the log determinant.
    """
    n, misfit, edf = len(gram), 0.0, 0.0
    rows, work = (int(MARGIN), n - MARGIN), np.zeros((n, _N_COLUMNS))
    change, covariance = np.zeros(n), np.zeros((n, _WIDTH))
    _write_penalty(reference, rows, order, smoothing, work)
    log_determinant = _eliminate(gram, gradient, rows, 1.0, work)[1]
    _substitute(rows, work, change)
    for i in range(n - MARGIN - 1, MARGIN - 1, -1):
        misfit += change[i] * (_product(gram, change, i) - 2 * gradient[i])
        for j in range(_WIDTH - 1, -1, -1):
            value = 0.0 if j else work[i, _L]
            for k in range(1, _WIDTH):
                value -= work[i, _L + k] * covariance[i + (j if j < k else k), abs(j - k)]
            covariance[i, j] = value
            edf += (2 if j else 1) * gram[i, j] * value
    return change, covariance, misfit, edf, log_determinant


@kernel
def coarsen(
    gram: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
    misfits: np.ndarray,
    levels: np.ndarray,
    order: int,
    smoothing: float,
) -> None:
    """Write each level from the one before. Its reference is its fit under an even stiffness."""
    n = len(gram)
    work, ones, fine, moved = np.zeros((n, _N_COLUMNS)), np.zeros(n), np.zeros(n), np.zeros(n)
    for i in range(n):
        ones[i] = 1
    for level in range(1, len(levels)):
        start, stop = levels[level - 1, 0], levels[level - 1, 1]
        rows = levels[level, 0], levels[level, 1]
        shift = start - 2 * rows[0] - 5  # from twice a row here to the first of its halves
        for i in range(start, stop):
            fine[i], moved[i] = gradient[i] + _product(gram, reference, i), -reference[i]
        _join_halves(fine, rows, shift, gradient)
        for i in range(rows[0], rows[1]):
            for m in range(_WIDTH + _WIDTH):  # this row's product with each half from its first
                value = 0.0
                for k in range(max(m - 5, 0), min(m + 6, 7)):
                    value += _HALVES[k] * gram[2 * i + shift + min(k, m), abs(m - k)]
                for d in range(max((m - 5) // 2, 0), m // 2 + 1):
                    gram[i, d] += _HALVES[m - 2 * d] * value
        _write_penalty(reference, rows, order, ones, work)
        _eliminate(gram, gradient, rows, smoothing * 2.0**level, work)
        _substitute(rows, work, reference)
        _split_in_halves(reference, rows, shift, moved)
        misfits[level] = misfits[level - 1]
        for i in range(start, stop):
            fine[i] = gradient[i] - _product(gram, moved, i)
            misfits[level] -= moved[i] * (fine[i] + gradient[i])
        _join_halves(fine, rows, shift, gradient)


@subkernel
def _join_halves(fine: np.ndarray, rows: _Rows, shift: int, coarse: np.ndarray) -> None:
    for i in range(rows[0], rows[1]):
        total = 0.0
        for k in range(7):
            total += _HALVES[k] * fine[2 * i + shift + k]
        coarse[i] = total


@subkernel
def _split_in_halves(coarse: np.ndarray, rows: _Rows, shift: int, fine: np.ndarray) -> None:
    for i in range(rows[0], rows[1]):
        for k in range(7):
            fine[2 * i + shift + k] += _HALVES[k] * coarse[i]


@kernel
def on_finest(coefficients: np.ndarray, levels: np.ndarray, level: int) -> np.ndarray:
    """Return the same spline on the knots of level 0. Both come with their margins."""
    for finer in range(level - 1, -1, -1):
        rows = int(MARGIN), MARGIN + levels[finer + 1, 1] - levels[finer + 1, 0]
        halves = np.zeros(levels[finer, 1] - levels[finer, 0] + 2 * MARGIN)
        _split_in_halves(coefficients, rows, int(-MARGIN - 5), halves)
        coefficients = halves
    return coefficients


@kernel
def scan(
    gram: np.ndarray,
    reference: np.ndarray,
    gradient: np.ndarray,
    misfits: np.ndarray,
    levels: np.ndarray,
    order: int,
    rung_levels: np.ndarray,
    smoothing: np.ndarray,
    hopeless: float,
) -> tuple[int, bool]:
    """Return the rung whose even stiffness has the greatest marginal likelihood.

    The scan ends at one whose -2 log likelihood is ``hopeless`` more. Also tell if there is none.
    """
    work, ones = np.zeros((len(gram), _N_COLUMNS)), np.zeros(len(gram))
    for i in range(len(ones)):
        ones[i] = 1
    best, least, penalty = 0, np.inf, 0.0
    for rung in range(len(rung_levels)):
        level = rung_levels[rung]
        rows = levels[level, 0], levels[level, 1]
        if rung == 0 or level > rung_levels[rung - 1]:
            penalty = _write_penalty(reference, rows, order, ones, work)
        gain, score = _eliminate(gram, gradient, rows, smoothing[rung], work)
        score += misfits[level] + smoothing[rung] * penalty - gain
        score -= (rows[1] - rows[0] - order) * math.log(smoothing[rung])
        score += order * (order - 1) * level * math.log(2)  # for the polynomials that cost nothing
        if score < least:
            best, least = rung, score
        elif score > least + hopeless:
            return best, False
    return best, True
