"""A smooth curve through noisy values, whose smoothness is learned from them.

The curve ``g`` minimises ``sum(weight * (y - g)**2) + stiffness * sum(diff(c, order)**2)`` over the
coefficients ``c`` of a spline. That is the posterior mean if the derivative of that order is white
noise, so the stiffness is chosen by the marginal likelihood. The knots thin out as it grows, which
keeps each solve well conditioned, and the whole search linear in the length.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from . import banded
from .curve import Curve, Equations, floored, knot_levels
from .heavy_tails import relaxed

#: The derivatives of an amplitude or a frequency that may be white noise. It is then constant or
#: wanders, is straight or bends, or is very smooth.
DERIVATIVES = 1, 2, 4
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


def fit_curve(y: np.ndarray, weight: np.ndarray, spacing: float, orders: Sequence[int]) -> Curve:
    """Smooth even values of known precision. The knots are at least ``spacing`` points apart."""
    equations = Equations(y, floored(weight), spacing)
    equations.coarsen(orders[-1])
    curves = (_soundly(equations, *next(_likeliest(equations, order))) for order in orders)
    return min(curves, key=lambda curve: _cost(curve, _SIMPLICITY))


def fit_phase(y: np.ndarray, weight: np.ndarray, spacing: float, is_even: bool) -> Curve:
    """Smooth a phase, which may be rough at some moments, or exactly a tone's or a chirp's."""
    equations, orders = Equations(y, floored(weight), spacing), [order + 1 for order in DERIVATIVES]
    equations.coarsen(orders[-1])
    curves, polynomials = [], []
    for order in orders:
        (level, _, stiffness), *stiffest = _likeliest(equations, order)
        curve = _soundly(equations, level, order, stiffness)
        curves.append(
            curve if is_even or order not in _SUDDEN else relaxed(curve, order, stiffness)
        )
        polynomials += [_soundly(equations, *one) for one in stiffest]
    curves += [curve for curve in polynomials if math.isfinite(curve.log_determinant)]
    return min(curves, key=lambda curve: _cost(curve, _PHASE_SIMPLICITY))


def _likeliest(equations: Equations, order: int) -> Iterator[tuple[int, int, float]]:
    """Yield the likeliest level, order and stiffness; then the stiffest, unless it is hopeless."""
    levels, stiffness = _rungs(equations.n_segments, order)
    stiffness = stiffness * equations.segment_weight
    best, is_open = banded.scan(*equations.arrays, order, levels, stiffness, _HOPELESS)
    yield levels[best], order, stiffness[best]
    if is_open and best < len(levels) - 1:
        yield levels[-1], order, stiffness[-1]


def _soundly(equations: Equations, level: int, order: int, stiffness: float) -> Curve:
    """Solve, with less stiffness if rounding spoils the polynomial that no penalty touches.

    That happens where all the weight lies in a small part of the time, as after a deep decay.
    """
    for easing in (1, 1e-2, 1e-4, 1e-6, 1e-8):
        curve = equations.solve(level, order, easing * stiffness)
        if math.isfinite(curve.log_determinant) and curve.freedom > order - 0.1:
            break
    return curve


def _cost(curve: Curve, simplicity: float) -> float:
    return curve.misfit + _FREEDOM_COST * curve.freedom + simplicity * math.log(curve.freedom)


@lru_cache(maxsize=256)
def _rungs(n_segments: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the level of each penalty to try, and its stiffness over a finest segment's weight."""
    last = len(knot_levels(n_segments)) - 1
    cutoffs = np.array([*_FINEST, *_CUTOFFS * (last + 1), *_COARSEST])
    levels = ((np.arange(len(cutoffs)) - len(_FINEST)) // len(_CUTOFFS)).clip(0, last)
    # The points fill only a part of the last level's one segment, and so hold it less firmly.
    stiffest = _STIFFEST * (n_segments / 2**last) ** (2 * order)
    return levels, 2.0**levels * np.minimum(cutoffs ** (-2 * order), stiffest)
