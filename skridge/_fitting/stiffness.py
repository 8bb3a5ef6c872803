"""A stiffness that varies in time, so that one sudden moment does not roughen a whole curve.

Each difference ``d`` of the spline's coefficients has the stiffness ``base * share``. The shares
are at most 1 and follow a gamma law, which makes the differences heavy-tailed, as Cauchy's are.
Both minimise -2 times the log of the marginal likelihood and of that prior:

    misfit + sum(stiffness * d**2 - log(stiffness)) + log det + sum(share - 1 - log(share)) / span

Fellner and Schall's update sets a stiffness to its degrees of freedom over its squared differences.
"""

import math

import numpy as np

from .._core.running import bell_mean
from . import splines
from .curve import DIFFERENCES, Curve

#: The knots that share a stiffness, as a standard deviation: those of one B-spline.
_SPREAD = 1.5
_SPAN = math.sqrt(2 * math.pi) * _SPREAD
_LEAST_DIFFERENCES = 12  # fewer have no calm part to compare a moment with
#: A first update that leaves every share above this has found no moment that is rougher than most.
_EVEN_ENOUGH = 0.5
_MAX_UPDATES = 11  # each may raise the base tenfold
#: Twice the nats that an uneven stiffness must gain. Picking the roughest moments of an even curve
#: gains a few.
_WORTHWHILE = 10.0
_STIFFEST = 1e10  # times the weight of a segment, which leaves the solution some digits


def relaxed(even: Curve, y: np.ndarray, weight: np.ndarray, order: int, base: float) -> Curve:
    """Return the curve under the best uneven stiffness, or as it is if that gains little.

    Only the change of the coefficients is solved for, as a phase's own are very large.
    """
    stencil, n = DIFFERENCES[order], len(even.gram)
    if n - order < _LEAST_DIFFERENCES:
        return even
    start = np.correlate(even.coefficients[:n], stencil)
    share, stiffest = np.ones(n - order), _STIFFEST * weight.sum() / (n - order)
    first = _update(base, share, start**2, _freedom(even, stencil, base * share), stiffest)
    if first[1].min() > _EVEN_ENOUGH:
        return even
    right = splines.normal_equations(*even.basis, y - even.values, weight)[1]
    scores = [_score(even, start**2, base, share)]
    best, (base, share) = even, first
    for _ in range(_MAX_UPDATES):
        stiffness = base * share
        pull = right - np.convolve(stiffness * start, stencil)
        change, factors, _ = splines.solve(even.gram, pull, stencil, stiffness)
        values = even.values + splines.evaluate(*even.basis, change)
        misfit = float((weight * (y - values) ** 2).sum())
        curve = Curve(values, misfit, even.basis, even.coefficients + change, even.gram, factors)
        squares = (start + np.correlate(change[:n], stencil)) ** 2
        score = _score(curve, squares, base, share)
        if score < min(scores[0] - _WORTHWHILE, *scores):
            best = curve
        if not math.isfinite(score) or (len(scores) > 1 and score > scores[-1] - 1):
            break
        scores.append(score)
        base, share = _update(base, share, squares, _freedom(curve, stencil, stiffness), stiffest)
    return best


def _score(curve: Curve, squares: np.ndarray, base: float, share: np.ndarray) -> float:
    """Return the objective; infinity if rounding has spoiled the factors."""
    pivots = curve.factors[: len(curve.gram), 0]
    if not pivots.min() > 0:
        return math.inf
    terms = base * share * squares - np.log(base * share) + (share - 1 - np.log(share)) / _SPAN
    return float(curve.misfit + terms.sum() - np.log(pivots).sum())


def _freedom(curve: Curve, stencil: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """Return how far each difference is set by the data, from 0 to 1."""
    rows = np.zeros((len(stiffness), splines.WIDTH))
    rows[:, : len(stencil)] = stencil
    variance = splines.variance(np.arange(len(rows)), rows, curve.covariance)
    return np.maximum(1 - stiffness * abs(variance), 1e-9)


def _update(
    base: float, share: np.ndarray, squares: np.ndarray, freedom: np.ndarray, stiffest: float
) -> tuple[float, np.ndarray]:
    """Return the next base from all the differences, and the next shares from those nearby."""
    factor = freedom.sum() / (base * (share * squares).sum() + 1e-30)
    base = min(base * min(max(factor, 0.1), 10), stiffest)
    expected, seen = _SPAN * abs(bell_mean(np.array([freedom, base * squares]), _SPREAD))
    return base, np.minimum((1 + expected) / (1 + seen), 1)
