"""A smooth curve through noisy values, whose smoothness is learned from them.

The curve ``g`` minimises ``sum(weight * (y - g)**2) + stiffness * sum(diff(c, order)**2)`` over the
coefficients ``c`` of a spline. That is the posterior mean if the derivative of that order is white
noise, so the stiffness is chosen by the marginal likelihood. The knots thin out as it grows, which
keeps each solve well conditioned, and the whole search linear in the length.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import splines

#: The derivatives of an amplitude or a frequency that may be white noise. It is then constant or
#: wanders, is straight or bends, or is very smooth.
ORDERS = 1, 2, 4

#: Cutoffs, in radians a knot, half an octave apart. At these the knots are still too dense to
#: matter. The finest knots go on toward no penalty, and the coarsest toward a polynomial.
_CUTOFFS, _FINEST, _COARSEST = (1.2, 0.85), (4.8, 2.4, 1.7), (0.5, 0.2, 0.02)
#: Twice the nats by which a stiffer curve must be less likely for the search to end.
_HOPELESS = 40.0
#: Of the mean weight. Less would leave the equations singular in a long stretch with no data.
_LEAST_WEIGHT = 1e-7
#: What a degree of freedom costs in choosing among orders, and what their logarithm does. At
#: Akaike's 2 and 0, chance would bend a straight line one time in six.
_FREEDOM_COST, _SIMPLICITY = 3.0, 6.0

_DIFFERENCES = [np.diff(np.eye(order + 1), order)[:, 0] for order in range(splines.WIDTH)]


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted spline, at the points of its data."""

    values: np.ndarray
    misfit: float  # the weighted sum of squares
    score: float  # -2 times the log marginal likelihood, but for a constant of the order
    basis: splines.Basis
    coefficients: np.ndarray
    gram: np.ndarray
    factors: np.ndarray

    @cached_property
    def covariance(self) -> np.ndarray:
        """The band of the coefficients' posterior covariance."""
        return splines.invert(self.factors)

    @cached_property
    def freedom(self) -> float:
        """The effective number of parameters."""
        products = self.gram * self.covariance[: len(self.gram)]
        return float(2 * products.sum() - products[:, 0].sum())

    def variance(self) -> np.ndarray:
        """Return the posterior variance of each value."""
        return abs(splines.variance(*self.basis, self.covariance))

    def slope(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the change from one point to the next, and its posterior variance."""
        slopes = splines.basis(len(self.values), self.basis.first[-1] + 1, slopes=True)
        variance = abs(splines.variance(*slopes, self.covariance))
        return splines.evaluate(*slopes, self.coefficients), variance


def fit_curve(y: np.ndarray, weight: np.ndarray, spacing: float, orders: Sequence[int]) -> Curve:
    """Smooth even values of known precision. The knots are at least ``spacing`` points apart."""
    y, weight = np.ascontiguousarray(y), np.maximum(weight, _LEAST_WEIGHT * weight.mean() + 1e-100)
    best: dict[int, Curve] = {}
    for n_segments, cutoffs in _ladder(len(y), spacing):
        basis = splines.basis(len(y), n_segments)
        equations = splines.normal_equations(*basis, y, weight)
        hopeful = []
        for order in orders:
            curves = (_fit(y, weight, basis, equations, order, cutoff) for cutoff in cutoffs)
            for curve in curves:
                if order not in best or curve.score < best[order].score:
                    best[order] = curve
                elif curve.score > best[order].score + _HOPELESS:
                    break
            else:
                hopeful.append(order)
        if not (orders := hopeful):
            break
    return min(best.values(), key=_cost)


def _cost(curve: Curve) -> float:
    return curve.misfit + _FREEDOM_COST * curve.freedom + _SIMPLICITY * math.log(curve.freedom)


def _ladder(n_points: int, spacing: float) -> Iterator[tuple[int, tuple[float, ...]]]:
    """Yield ever fewer segments, and the cutoffs to try with each."""
    n_segments = max(round((n_points - 1) / spacing), 1)
    finest: tuple[float, ...] = _FINEST
    while n_segments > 1:
        yield n_segments, (*finest, *_CUTOFFS)
        n_segments, finest = (n_segments + 1) // 2, ()
    yield 1, (*finest, *_CUTOFFS, *_COARSEST)


def _fit(
    y: np.ndarray,
    weight: np.ndarray,
    basis: splines.Basis,
    equations: tuple[np.ndarray, np.ndarray],
    order: int,
    cutoff: float,
) -> Curve:
    """Fit with the stiffness that halves a wave of so many radians a knot."""
    n_segments = len(equations[1]) - splines.WIDTH + 1
    stiffness = weight.sum() / n_segments * min(cutoff ** (-2 * order), 1 / _LEAST_WEIGHT)
    stencil = math.sqrt(stiffness) * _DIFFERENCES[order]
    coefficients, factors, cost = splines.solve(*equations, stencil)
    values = splines.evaluate(*basis, coefficients)
    misfit = float(np.sum(weight * (y - values) ** 2))
    # The prior's own normalisation, with a flat one on the lower derivatives whatever the knots.
    prior = (len(equations[1]) - order) * math.log(stiffness)
    prior += order * (order - 1) * math.log(n_segments)
    return Curve(values, misfit, misfit + cost - prior, basis, coefficients, equations[0], factors)
