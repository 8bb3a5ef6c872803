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
from .banded import DIFFERENCES, MARGIN
from .curve import Curve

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


def relaxed(even: Curve, order: int, base: float) -> Curve:
    """Return the curve under the best uneven stiffness, or as it is if that gains little."""
    equations, n = even.equations, len(even.coefficients) - 2 * MARGIN - order
    if n < _LEAST_DIFFERENCES:
        return even
    stiffest = _STIFFEST * equations.segment_weight * equations.n_segments / n
    differences = splines.Basis(np.arange(MARGIN, MARGIN + n), DIFFERENCES[[order]].repeat(n, 0))
    best, curve, share, scores = even, even, np.ones(n), []
    for n_updates in range(_MAX_UPDATES + 1):
        squares = splines.evaluate(differences, curve.coefficients) ** 2
        scores.append(_score(curve, squares, base, share))
        if scores[-1] < min([scores[0] - _WORTHWHILE, *scores[:-1]]):
            best = curve
        if not math.isfinite(scores[-1]) or (n_updates > 1 and scores[-1] > scores[-2] - 1):
            break
        # How far each difference is set by the data, from 0 to 1.
        freedom = 1 - base * share * splines.variance(differences, curve.covariance)
        base, share = _update(base, share, squares, np.maximum(freedom, 1e-9), stiffest)
        if not n_updates and share.min() > _EVEN_ENOUGH:
            break
        curve = equations.solve(even.level, order, base * share)
    return best


def _score(curve: Curve, squares: np.ndarray, base: float, share: np.ndarray) -> float:
    """Return the objective; NaN if rounding has spoiled the factors."""
    terms = share * (base * squares + 1 / _SPAN) - np.log(share) * (1 + 1 / _SPAN)
    return curve.misfit + curve.log_determinant + terms.sum() - len(share) * math.log(base)


def _update(
    base: float, share: np.ndarray, squares: np.ndarray, freedom: np.ndarray, stiffest: float
) -> tuple[float, np.ndarray]:
    """Return the next base from all the differences, and the next shares from those nearby."""
    factor = freedom.sum() / (base * (share * squares).sum() + 1e-30)
    base = min(base * min(max(factor, 0.1), 10), stiffest)
    expected, seen = _SPAN * abs(bell_mean(np.array([freedom, base * squares]), _SPREAD))
    return base, np.minimum((1 + expected) / (1 + seen), 1)
