"""A spline that is fitted to noisy values under a given penalty, and its posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import splines

#: Of the mean weight. Less would leave the equations singular in a long stretch with no data. It
#: lets a decay fall by 100 dB.
_LEAST_WEIGHT = 1e-10

#: The stencil of the difference of each order.
DIFFERENCES = [np.diff(np.eye(order + 1), order)[:, 0] for order in range(splines.WIDTH)]


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted spline, at the points of its data."""

    values: np.ndarray
    misfit: float  # the weighted sum of squares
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
        return max(float(2 * products.sum() - products[:, 0].sum()), 1)  # but for rounding

    def variance(self) -> np.ndarray:
        """Return the posterior variance of each value."""
        return abs(splines.variance(*self.basis, self.covariance))

    @cached_property
    def slope(self) -> tuple[np.ndarray, np.ndarray]:
        """The change from one point to the next, and its posterior variance."""
        slopes = splines.basis(len(self.values), self.basis.first[-1] + 1, slopes=True)
        variance = abs(splines.variance(*slopes, self.covariance))
        return splines.evaluate(*slopes, self.coefficients), variance


def floored(weight: np.ndarray) -> np.ndarray:
    """Return weights that are nowhere too small to solve with."""
    return np.maximum(weight, _LEAST_WEIGHT * weight.mean() + 1e-100)


def penalised(
    y: np.ndarray,
    weight: np.ndarray,
    basis: splines.Basis,
    equations: tuple[np.ndarray, np.ndarray],
    order: int,
    stiffness: float,
) -> Curve:
    """Fit a spline whose differences of one order all have the same stiffness."""
    rows = np.full(len(equations[1]) - order, stiffness)
    coefficients, factors, _ = splines.solve(*equations, DIFFERENCES[order], rows)
    values = splines.evaluate(*basis, coefficients)
    misfit = float((weight * (y - values) ** 2).sum())
    return Curve(values, misfit, basis, coefficients, equations[0], factors)


def least_squares(values: np.ndarray, spacing: float) -> np.ndarray:
    """Return the spline that is nearest to each row of complex values, with next to no penalty."""
    n_points = values.shape[-1]
    basis = splines.basis(n_points, max(round((n_points - 1) / spacing), 1))
    weight, fitted = np.ones(n_points), np.empty(values.shape, complex)
    for index in np.ndindex(values.shape[:-1]):
        for part, out in ((values.real, fitted.real), (values.imag, fitted.imag)):
            y = np.ascontiguousarray(part[index])
            equations = splines.normal_equations(*basis, y, weight)
            out[index] = penalised(y, weight, basis, equations, 4, 1e-7).values
    return fitted
