"""A spline that is fitted to noisy values under a given penalty, and its posterior."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from . import banded, splines
from .banded import MARGIN

#: Of the mean weight. Less would leave the equations singular in a long stretch with no data. It
#: lets a decay fall by 100 dB.
_LEAST_WEIGHT = 1e-10


def floored(weight: np.ndarray) -> np.ndarray:
    """Return weights that are nowhere too small to solve with."""
    return np.maximum(weight, _LEAST_WEIGHT * weight.sum() / weight.size + 1e-100)


@lru_cache(maxsize=8)
def knot_levels(n_segments: int) -> np.ndarray:
    """Return the rows of each level in the arrays of `banded`, down to one segment."""
    counts = np.array([-(-n_segments >> k) for k in range((n_segments - 1).bit_length() + 1)])
    stops = np.cumsum(counts + splines.WIDTH - 1 + MARGIN)
    return np.column_stack([stops - counts - splines.WIDTH + 1, stops])


class Equations:
    """The normal equations of even values of known precision; see `banded`.

    The finest knots are about ``spacing`` points apart. Only they are there until `coarsen`.
    """

    def __init__(self, y: np.ndarray, weight: np.ndarray, spacing: float) -> None:
        self.y, self.weight = np.ascontiguousarray(y), weight
        self.n_segments = max(round((len(y) - 1) / spacing), 1)
        self.segment_weight = float(weight.sum()) / self.n_segments
        self.basis = splines.shared_basis(len(y), self.n_segments)
        self.levels = knot_levels(self.n_segments)
        n_rows = self.levels[-1, 1] + MARGIN
        self.gram, self.misfits = np.zeros((n_rows, splines.WIDTH)), np.zeros(len(self.levels))
        self.reference, self.gradient = np.zeros(n_rows), np.zeros(n_rows)
        splines.write_gram(*self.basis, weight, self.gram[MARGIN:])
        self._refer()

    def coarsen(self, order: int) -> None:
        """Add the coarser levels. Each refers to a fit that passes about what its knots can."""
        nearest = self.solve(0, order, self.segment_weight).coefficients
        self.reference[: len(nearest)], self.gradient[:] = nearest, 0
        self._refer()
        banded.coarsen(*self.arrays, order, self.segment_weight)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """What the kernels of `banded` take first."""
        return self.gram, self.reference, self.gradient, self.misfits, self.levels

    def solve(self, level: int, order: int, stiffness: float | np.ndarray) -> "Curve":
        """Return the fit whose differences of one order have one stiffness, or each its own."""
        start, stop = self.levels[level].tolist()
        rows, each = slice(start - MARGIN, stop + MARGIN), np.empty(stop - start - order)
        each[:], reference = stiffness, self.reference[rows]
        change, covariance, misfit, freedom, log_determinant = banded.solve(
            self.gram[rows], reference, self.gradient[rows], order, each
        )
        misfit, freedom = misfit + self.misfits[level], max(freedom, 1)  # but for rounding
        return Curve(self, level, reference + change, covariance, misfit, freedom, log_determinant)

    def _refer(self) -> None:
        self.misfits[0] = splines.write_gradient(
            *self.basis, self.y, self.weight, self.reference[MARGIN:], self.gradient[MARGIN:]
        )


@dataclass(eq=False)
class Curve:
    """A fitted spline. Its coefficients and their covariance have the margins of `banded`."""

    equations: Equations
    level: int
    coefficients: np.ndarray
    covariance: np.ndarray  # its band
    misfit: float  # the weighted sum of squares
    freedom: float  # the effective number of parameters
    log_determinant: float

    def values(self) -> np.ndarray:
        """Return the curve at the points of its data."""
        finest = banded.on_finest(self.coefficients, self.equations.levels, self.level)
        return splines.evaluate(self.equations.basis, finest[MARGIN:])

    def variance(self) -> np.ndarray:
        """Return the posterior variance of each value."""
        return splines.variance(self._basis(slopes=False), self.covariance[MARGIN:])

    @cached_property
    def slope(self) -> tuple[np.ndarray, np.ndarray]:
        """The change from one point to the next, and its posterior variance."""
        slopes = self._basis(slopes=True)
        variance = splines.variance(slopes, self.covariance[MARGIN:])
        return splines.evaluate(slopes, self.coefficients[MARGIN:]), variance

    def _basis(self, slopes: bool) -> splines.Basis:
        n_segments = self.equations.n_segments / 2**self.level
        return splines.basis(len(self.equations.y), n_segments, slopes)


def least_squares(values: np.ndarray, spacing: float) -> np.ndarray:
    """Return the spline that is nearest to each row of complex values, with next to no penalty."""
    weight, fitted = np.ones(values.shape[-1]), np.empty(values.shape, complex)
    for row, out in zip(values.reshape(-1, len(weight)), fitted.reshape(-1, len(weight))):
        out.real, out.imag = (
            Equations(y, weight, spacing).solve(0, 4, 1e-7).values() for y in (row.real, row.imag)
        )
    return fitted
