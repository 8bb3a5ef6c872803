"""Kernels for the normal equations of a penalised spline, on levels of ever coarser knots.

Each level has half the knots of the one before. All stand in one ``table``, with a row for each
coefficient and `MARGIN` rows of zeros between levels. ``levels`` has each one's (start, stop).

A phase's coefficients are so large that its sum of squares would lose every digit. So each level
has a *reference* that is near the data, and only a change ``d`` of that is solved for. It changes
the misfit (the weighted sum of squares) by ``d' gram d - 2 d' gradient``.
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

#: The table's columns for the data. A band takes six: ``[i, _GRAM + k]`` is ``(B' W B)[i, i + k]``.
_GRAM, REFERENCE, _GRADIENT = 0, 6, 7
#: Those for the penalty: its band, its gradient, and each difference's share and weighted value.
_PENALTY, _PENALTY_GRADIENT, _SHARE, _DIFFERENCE = 8, 14, 15, 16
#: ``U``, ``L`` and ``z`` of ``gram + penalty = L U`` and ``L z = gradient``, with ``1 / U[i, i]``
#: on the diagonal of ``L``; and the solution.
_U, _L, _Z, _CHANGE = 17, 23, 29, 30
#: The change from a level's reference to the next level's, and the gradient there.
_MOVE, _MOVED_GRADIENT, N_COLUMNS = 31, 32, 33

#: The shares of the smoothing in a uniform fit. The last share holds for all further differences.
UNIFORM = np.ones(1)


@kernel
def write_levels(
    first: np.ndarray,
    basis: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    derivative: int,
    smoothing: float,
    uniform: np.ndarray,
    levels: np.ndarray,
    table: np.ndarray,
    misfits: np.ndarray,
) -> None:
    """Write each level's equations to a table of zeros, and its reference's misfit to ``misfits``.

    Level 0 is made from the data, and each other from the one before. A level's reference is its
    fit under the given uniform penalty.
    """
    for i in range(len(y)):
        for j in range(_WIDTH):
            row, weighted = MARGIN + first[i] + j, weight[i] * basis[i, j]
            table[row, _GRADIENT] += weighted * y[i]
            for k in range(j, _WIDTH):
                table[row, _GRAM + k - j] += weighted * basis[i, k]
    for level in range(len(levels)):
        start, stop = levels[level, 0], levels[level, 1]
        fine, fine_stop = levels[level - 1, 0], levels[level - 1, 1]
        shift = fine - 2 * start - 5  # from twice a row here to the first of its halves
        if level:
            for i in range(fine, fine_stop):  # from that level's reference to 0
                table[i, _MOVE] = -table[i, REFERENCE]
                fitted = _times_gram(table, int(REFERENCE), i)
                table[i, _MOVED_GRADIENT] = table[i, _GRADIENT] + fitted
            for i in range(start, stop):
                table[i, _GRADIENT] = _restricted(table, 2 * i + shift)
                for m in range(2 * _WIDTH):  # this row's product with each half from its first
                    value = 0.0
                    for k in range(max(m - 5, 0), min(m + 6, 7)):
                        value += _HALVES[k] * table[2 * i + shift + min(k, m), _GRAM + abs(m - k)]
                    for d in range(max((m - 5) // 2, 0), m // 2 + 1):
                        table[i, _GRAM + d] += _HALVES[m - 2 * d] * value
        _write_penalty(table, start, stop, derivative, uniform)
        _write_factors(table, start, stop, smoothing)
        _write_change(table, start, stop)
        smoothing *= 2
        for i in range(start, stop):
            table[i, REFERENCE], table[i, _GRADIENT] = table[i, _CHANGE], 0
        if level:
            for i in range(start, stop):
                for k in range(7):
                    table[2 * i + shift + k, _MOVE] += _HALVES[k] * table[i, REFERENCE]
            misfits[level] = misfits[level - 1]
            for i in range(fine, fine_stop):
                moved = table[i, _GRADIENT] - _times_gram(table, int(_MOVE), i)
                table[i, _MOVED_GRADIENT] = moved
                misfits[level] -= table[i, _MOVE] * (moved + table[i, _GRADIENT])
            for i in range(start, stop):
                table[i, _GRADIENT] = _restricted(table, 2 * i + shift)
        else:
            for i in range(len(y)):
                row, error = MARGIN + first[i], y[i]
                for k in range(_WIDTH):
                    error -= basis[i, k] * table[row + k, REFERENCE]
                weighted = weight[i] * error
                misfits[0] += weighted * error
                for k in range(_WIDTH):
                    table[row + k, _GRADIENT] += weighted * basis[i, k]


@kernel
def scan(
    table: np.ndarray,
    levels: np.ndarray,
    misfits: np.ndarray,
    derivative: int,
    uniform: np.ndarray,
    trial_levels: np.ndarray,
    trials: np.ndarray,
    unit: float,
    hopeless: float,
) -> tuple[int, bool]:
    """Return the index of the likeliest smoothing of ``unit * trials``, and whether all were tried.

    The scan ends at one whose -2 log marginal likelihood is ``hopeless`` more than the least.
    """
    best, least, penalty = 0, np.inf, 0.0
    for trial in range(len(trials)):
        level, smoothing = trial_levels[trial], unit * trials[trial]
        start, stop = levels[level, 0], levels[level, 1]
        if trial == 0 or level > trial_levels[trial - 1]:
            penalty = _write_penalty(table, start, stop, derivative, uniform)
        decrease, score = _write_factors(table, start, stop, smoothing)
        score += misfits[level] + smoothing * penalty - decrease
        score -= (stop - start - derivative) * math.log(smoothing)
        # The polynomials that the penalty leaves free:
        score += derivative * (derivative - 1) * level * math.log(2)
        if score < least:
            best, least = trial, score
        elif score > least + hopeless:
            return best, False
    return best, True


@kernel
def write_solution(
    table: np.ndarray,
    start: int,
    derivative: int,
    smoothing: float,
    shares: np.ndarray,
    coefficients: np.ndarray,
    covariance: np.ndarray,
) -> tuple[float, float, float]:
    """Minimise ``misfit + smoothing * sum(shares * diff(coefficients, derivative)**2)`` on a level.

    Write the coefficients, and the band of their covariance by Takahashi's recursion; that needs
    five further rows of zeros. Return the change of the misfit from the reference's, the effective
    degrees of freedom, and the log determinant.
    """
    stop, misfit, edf = start + len(coefficients), 0.0, 0.0
    _write_penalty(table, start, stop, derivative, shares)
    log_determinant = _write_factors(table, start, stop, smoothing)[1]
    _write_change(table, start, stop)
    for n in range(stop - start - 1, -1, -1):
        i = start + n
        coefficients[n] = table[i, REFERENCE] + table[i, _CHANGE]
        slope = _times_gram(table, int(_CHANGE), i) - 2 * table[i, _GRADIENT]
        misfit += table[i, _CHANGE] * slope
        for j in range(_WIDTH - 1, -1, -1):
            value = 0.0 if j else table[i, _L]
            for k in range(1, _WIDTH):
                value -= table[i, _L + k] * covariance[n + (j if j < k else k), abs(j - k)]
            covariance[n, j] = value
            edf += (2 if j else 1) * table[i, _GRAM + j] * value
    return misfit, edf, log_determinant


@subkernel
def _write_penalty(
    table: np.ndarray, start: int, stop: int, derivative: int, shares: np.ndarray
) -> float:
    """Write the terms of ``sum(shares * diff(reference, derivative)**2)``, and return it."""
    total = 0.0
    for i in range(start, stop):
        share = shares[min(i - start, len(shares) - 1)] if i < stop - derivative else 0.0
        difference = slope = 0.0
        for j in range(_WIDTH):
            difference += DIFFERENCES[derivative, j] * table[i + j, REFERENCE]
        total += share * difference * difference
        table[i, _SHARE], table[i, _DIFFERENCE] = share, share * difference
        for k in range(_WIDTH):
            slope, value = slope + DIFFERENCES[derivative, k] * table[i - k, _DIFFERENCE], 0.0
            for j in range(_WIDTH - k):
                value += table[i - j, _SHARE] * (
                    DIFFERENCES[derivative, j] * DIFFERENCES[derivative, j + k]
                )
            table[i, _PENALTY + k] = value
        table[i, _PENALTY_GRADIENT] = slope
    return total


@subkernel
def _write_factors(
    table: np.ndarray, start: int, stop: int, smoothing: float
) -> tuple[float, float]:
    """Write ``L``, ``U`` and ``z``. Return the fall of the objective, and the log determinant."""
    decrease, log_determinant, product = 0.0, 0.0, 1.0
    for i in range(start, stop):
        z = table[i, _GRADIENT] - smoothing * table[i, _PENALTY_GRADIENT]
        for j in range(_WIDTH - 1, 0, -1):
            z -= table[i - j, _L + j] * table[i - j, _Z]
        pivot = inverse = 0.0
        for k in range(_WIDTH):
            value = table[i, _GRAM + k] + smoothing * table[i, _PENALTY + k]
            for j in range(_WIDTH - 1 - k, 0, -1):
                value -= table[i - j, _L + j] * table[i - j, _U + j + k]
            if k == 0:
                pivot, inverse = value, 1 / value
            table[i, _U + k], table[i, _L + k] = value, value * inverse
        table[i, _L], table[i, _Z] = inverse, z
        decrease, product = decrease + z * z * inverse, product * pivot
        if not 1e-100 < product < 1e100:  # a logarithm costs as much as a row
            log_determinant, product = log_determinant + math.log(product), 1.0
    return decrease, log_determinant + math.log(product)


@subkernel
def _write_change(table: np.ndarray, start: int, stop: int) -> None:
    """Write the best change, by back substitution from the factors."""
    for i in range(stop - 1, start - 1, -1):
        value = table[i, _Z] * table[i, _L]
        for j in range(_WIDTH - 1, 0, -1):
            value -= table[i, _L + j] * table[i + j, _CHANGE]
        table[i, _CHANGE] = value


@subkernel
def _times_gram(table: np.ndarray, column: int, i: int) -> float:
    """Return row ``i`` of the Gram matrix times a column of the table.

    Pass the column as ``int(...)``, or Numba compiles this again for each constant.
    """
    total = table[i, _GRAM] * table[i, column]
    for k in range(1, _WIDTH):
        total += table[i, _GRAM + k] * table[i + k, column]
        total += table[i - k, _GRAM + k] * table[i - k, column]
    return total


@subkernel
def _restricted(table: np.ndarray, first: int) -> float:
    """Return the gradient for a B-spline, from the moved ones for its halves from row ``first``."""
    total = 0.0
    for k in range(7):
        total += _HALVES[k] * table[first + k, _MOVED_GRADIENT]
    return total
