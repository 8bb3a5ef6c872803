"""A smooth curve through noisy values, whose smoothness is learned from them.

The curve ``g`` minimises ``sum(weight * (y - g)**2) + stiffness * sum(diff(c, order)**2)`` over the
coefficients ``c`` of a spline. That is the posterior mean if the derivative of that order is white
noise, so the stiffness is chosen by the marginal likelihood. The knots thin out as it grows, which
keeps each solve well conditioned, and the whole search linear in the length.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from . import splines
from .curve import DIFFERENCES, Curve, floored, penalised
from .stiffness import relaxed

#: The derivatives of an amplitude or a frequency that may be white noise. It is then constant or
#: wanders, is straight or bends, or is very smooth.
ORDERS = 1, 2, 4
#: Those of a phase that may be sudden: the frequency may then step, or turn a corner.
_SUDDEN = 2, 3

#: Cutoffs, in radians a knot, half an octave apart. At these the knots are still too dense to
#: matter. The finest knots go on toward no penalty, and the coarsest toward a polynomial.
_CUTOFFS, _FINEST, _COARSEST = (1.2, 0.85), (4.8, 2.4, 1.7), (0.5, 0.2, 0.02)
#: Twice the nats by which a stiffer curve must be less likely for the search to end.
_HOPELESS = 40.0
#: Times the weight of a segment. The curve is then a polynomial, and more would only cost digits.
_STIFFEST = 1e7
#: What a degree of freedom costs in choosing among orders, and what their logarithm does. At
#: Akaike's 2 and 0, chance would bend a straight line one time in six.
_FREEDOM_COST, _SIMPLICITY = 3.0, 6.0
#: The same for a phase. Chance then gives a tone a slope one time in 500.
_PHASE_SIMPLICITY = 15.0

#: A basis, its normal equations, and the order and stiffness of the differences.
Penalty = tuple[splines.Basis, tuple[np.ndarray, np.ndarray], int, float]


def fit_curve(y: np.ndarray, weight: np.ndarray, spacing: float, orders: Sequence[int]) -> Curve:
    """Smooth even values of known precision. The knots are at least ``spacing`` points apart."""
    y, weight = np.ascontiguousarray(y), floored(weight)
    curves = [penalised(y, weight, *one) for one in _likeliest(y, weight, spacing, orders)[0]]
    return min(curves, key=partial(_cost, simplicity=_SIMPLICITY))


def fit_phase(
    y: np.ndarray, weight: np.ndarray, spacing: float, is_even: bool
) -> list[tuple[float, Curve]]:
    """Smooth a phase, which may be less smooth at some moments, or exactly a tone's or a chirp's.

    Return a curve of each kind, the best first, with the odds that it is the true one.
    """
    weight, orders = floored(weight), [order + 1 for order in ORDERS]
    penalties, polynomials = _likeliest(y, weight, spacing, orders)
    curves = [penalised(y, weight, *one) for one in penalties]
    for k, (*_, order, stiffness) in enumerate(penalties):
        if not is_even and order in _SUDDEN:
            curves[k] = relaxed(curves[k], y, weight, order, stiffness)
    curves += [penalised(y, weight, *one) for one in polynomials]
    costs = np.array([_cost(curve, _PHASE_SIMPLICITY) for curve in curves])
    odds = np.exp((costs.min() - costs) / 2)
    return [(odds[k], curves[k]) for k in np.argsort(costs, kind="stable")]


def _likeliest(
    y: np.ndarray, weight: np.ndarray, spacing: float, orders: Sequence[int]
) -> tuple[list[Penalty], list[Penalty]]:
    """Return the likeliest penalty of each order, and the stiffest of those that allow it."""
    best: dict[int, Penalty] = {}
    least: dict[int, float] = {}
    last, hopeful, total = {}, list(orders), weight.sum()
    for n_segments, cutoffs in _ladder(len(y), spacing):
        basis = splines.basis(len(y), n_segments)
        equations = splines.normal_equations(*basis, y, weight)
        for order in hopeful.copy():
            for cutoff in cutoffs:
                stiffness = total / n_segments * min(cutoff ** (-2 * order), _STIFFEST)
                score = splines.score(*basis, y, weight, equations, DIFFERENCES[order], stiffness)
                score -= order * (order - 1) * math.log(n_segments)
                last[order] = basis, equations, order, stiffness
                if order not in best or score < least[order]:
                    least[order], best[order] = score, last[order]
                elif score > least[order] + _HOPELESS:
                    hopeful.remove(order)
                    break
        if not hopeful:
            break
    return list(best.values()), [last[order] for order in hopeful if last[order] is not best[order]]


def _cost(curve: Curve, simplicity: float) -> float:
    return curve.misfit + _FREEDOM_COST * curve.freedom + simplicity * math.log(curve.freedom)


def _ladder(n_points: int, spacing: float) -> Iterator[tuple[int, tuple[float, ...]]]:
    """Yield ever fewer segments, and the cutoffs to try with each."""
    n_segments = max(round((n_points - 1) / spacing), 1)
    finest: tuple[float, ...] = _FINEST
    while n_segments > 1:
        yield n_segments, (*finest, *_CUTOFFS)
        n_segments, finest = (n_segments + 1) // 2, ()
    yield 1, (*finest, *_CUTOFFS, *_COARSEST)
