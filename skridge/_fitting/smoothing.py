"""Penalised splines through noisy values, whose smoothing parameter is learned from them.

The curve ``g`` minimises ``sum(weight * (y - g)**2) + sum(smoothing * d**2)``, where ``d`` are the
differences of one order of its coefficients. That is the posterior mean if the derivative of that
order is white noise, so the marginal likelihood chooses ``smoothing``. The knots thin out as it
grows, which keeps each solve well conditioned, and the whole search linear in the length.

In an *adaptive* fit, each difference has its own ``smoothing = base * share``. The shares are at
most 1 and have a gamma prior, which makes the differences heavy-tailed, as Cauchy's are. ``base``
and the shares minimise -2 times the log of the marginal likelihood and of that prior:

    misfit + sum(smoothing * d**2 - log(smoothing)) + log det + sum(share - 1 - log(share)) / span

Fellner and Schall's update sets each to its effective degrees of freedom (edf) over its ``d**2``.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._core.filters import gaussian_filter
from . import banded, splines
from .banded import DIFFERENCES, MARGIN

#: Of the mean weight. Less would leave the equations singular in a long run with no data. It
#: lets a decay fall by 100 dB.
_LEAST_WEIGHT = 1e-10

#: The derivatives of an amplitude or a frequency that may be white noise. It is then constant or
#: wanders, is straight or bends, or is very smooth.
DERIVATIVES = 1, 2, 4
#: Those of a phase that get an adaptive fit: the frequency may then step, or turn a corner.
_SUDDEN = 2, 3

#: Cutoffs, in radians a knot, half an octave apart. At these the knots are still too dense to
#: matter. The finest knots go on toward no penalty, and the coarsest toward a polynomial.
_CUTOFFS, _FINEST, _COARSEST = (1.2, 0.85), (4.8, 2.4, 1.7), (0.5, 0.2, 0.02)
#: Twice the nats by which a smoother curve must be less likely for the search to end.
_HOPELESS = 40.0
#: The most smoothing, over an interval's weight. It gives a polynomial; more only costs digits.
_SMOOTHEST = 1e7
#: What a degree of freedom costs in choosing among orders, and what their logarithm does. At
#: Akaike's 2 and 0, chance would bend a straight line one time in six.
_EDF_COST, _SIMPLICITY = 3.0, 6.0
#: The same for a phase. Chance then gives a tone a slope one time in 500.
_PHASE_SIMPLICITY = 15.0

#: The knots that pool their shares, as a standard deviation: those of one B-spline.
_SPREAD = 1.5
_SPAN = math.sqrt(2 * math.pi) * _SPREAD
_LEAST_DIFFERENCES = 12  # fewer have no calm part to compare a moment with
#: A first update that leaves every share above this has found no moment that is rougher than most.
_UNIFORM_ENOUGH = 0.5
_MAX_UPDATES = 11  # each may raise the base tenfold
#: Twice the nats that an adaptive fit must gain. Picking the roughest moments of a uniformly smooth
#: curve gains a few.
_ADAPTIVE_COST = 10.0
_SMOOTHEST_ADAPTIVE = 1e10  # times the weight of an interval, which leaves the solution some digits


class Equations:
    """The normal equations for evenly spaced ``y`` of the precision ``weight``; see `banded`.

    The finest knots are about ``spacing`` points apart. Only they are there until `coarsen`.
    """

    def __init__(self, y: np.ndarray, weight: np.ndarray, spacing: float) -> None:
        self.y, self.weight = np.ascontiguousarray(y), weight
        self.n_intervals = max(round((len(y) - 1) / spacing), 1)
        self.interval_weight = float(weight.sum()) / self.n_intervals
        self.basis = splines.shared_basis(len(y), self.n_intervals)
        self.levels = _knot_levels(self.n_intervals)
        n_rows = self.levels[-1, 1] + MARGIN
        self.gram, self.misfits = np.zeros((n_rows, splines.WIDTH)), np.zeros(len(self.levels))
        self.reference, self.gradient = np.zeros(n_rows), np.zeros(n_rows)
        splines.write_gram(*self.basis, weight, self.gram[MARGIN:])
        self._write_gradient()

    def coarsen(self, derivative: int) -> None:
        """Add the coarser levels, each with a reference that has the detail its knots allow."""
        nearest = self.solve(0, derivative, self.interval_weight).coefficients
        self.reference[: len(nearest)], self.gradient[:] = nearest, 0
        self._write_gradient()
        banded.write_coarse_levels(*self.arrays, derivative, self.interval_weight)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The first five arguments of `banded.scan` and `banded.write_coarse_levels`."""
        return self.gram, self.reference, self.gradient, self.misfits, self.levels

    def solve(self, level: int, derivative: int, smoothing: float | np.ndarray) -> "Curve":
        """Return the fit on one level, with one ``smoothing`` or one for each difference."""
        start, stop = self.levels[level].tolist()
        rows, each = slice(start - MARGIN, stop + MARGIN), np.empty(stop - start - derivative)
        each[:], reference = smoothing, self.reference[rows]
        change, covariance, misfit, edf, log_determinant = banded.solve(
            self.gram[rows], reference, self.gradient[rows], derivative, each
        )
        misfit, edf = misfit + self.misfits[level], max(edf, 1)  # but for rounding
        return Curve(self, level, reference + change, covariance, misfit, edf, log_determinant)

    def _write_gradient(self) -> None:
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
    edf: float  # the effective degrees of freedom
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
        n_intervals = self.equations.n_intervals / 2**self.level
        return splines.basis(len(self.equations.y), n_intervals, slopes)


def fit_curve(
    y: np.ndarray, weight: np.ndarray, spacing: float, derivatives: Sequence[int]
) -> Curve:
    """Return the best spline under a penalty of one of ``derivatives``; see `Equations`."""
    equations = Equations(y, floored(weight), spacing)
    equations.coarsen(derivatives[-1])
    curves = (
        _solve_stably(equations, *next(_likeliest(equations, derivative)))
        for derivative in derivatives
    )
    return min(curves, key=lambda curve: _cost(curve, _SIMPLICITY))


def fit_phase(y: np.ndarray, weight: np.ndarray, spacing: float, is_uniform: bool) -> Curve:
    """Return the best spline through a phase. With ``is_uniform``, no adaptive fit is tried."""
    equations, derivatives = (
        Equations(y, floored(weight), spacing),
        [derivative + 1 for derivative in DERIVATIVES],
    )
    equations.coarsen(derivatives[-1])
    curves, polynomials = [], []
    for derivative in derivatives:
        (level, _, smoothing), *smoothest = _likeliest(equations, derivative)
        curve = _solve_stably(equations, level, derivative, smoothing)
        may_adapt = derivative in _SUDDEN and not is_uniform
        curves.append(_adaptive_fit(curve, derivative, smoothing) if may_adapt else curve)
        polynomials += [_solve_stably(equations, *one) for one in smoothest]  # a tone, or a chirp
    curves += [curve for curve in polynomials if math.isfinite(curve.log_determinant)]
    return min(curves, key=lambda curve: _cost(curve, _PHASE_SIMPLICITY))


def least_squares(values: np.ndarray, spacing: float) -> np.ndarray:
    """Return the spline that is nearest to each row of complex values, with next to no penalty."""
    weight, fitted = np.ones(values.shape[-1]), np.empty(values.shape, complex)
    for row, out in zip(values.reshape(-1, len(weight)), fitted.reshape(-1, len(weight))):
        out.real, out.imag = (
            Equations(y, weight, spacing).solve(0, 4, 1e-7).values() for y in (row.real, row.imag)
        )
    return fitted


def floored(weight: np.ndarray) -> np.ndarray:
    """Return the weights, raised where they are too small to solve with."""
    return np.maximum(weight, _LEAST_WEIGHT * weight.sum() / weight.size + 1e-100)


@lru_cache(maxsize=8)
def _knot_levels(n_intervals: int) -> np.ndarray:
    """Return each level's (start, stop) rows in the arrays of `banded`, down to one interval."""
    counts = np.array([-(-n_intervals >> k) for k in range((n_intervals - 1).bit_length() + 1)])
    stops = np.cumsum(counts + splines.WIDTH - 1 + MARGIN)
    return np.column_stack([stops - counts - splines.WIDTH + 1, stops])


def _likeliest(equations: Equations, derivative: int) -> Iterator[tuple[int, int, float]]:
    """Yield the likeliest (level, order, smoothing); then the smoothest, unless it is hopeless."""
    levels, smoothing = _smoothing_grid(equations.n_intervals, derivative)
    smoothing = smoothing * equations.interval_weight
    best, is_complete = banded.scan(*equations.arrays, derivative, levels, smoothing, _HOPELESS)
    yield levels[best], derivative, smoothing[best]
    if is_complete and best < len(levels) - 1:
        yield levels[-1], derivative, smoothing[-1]


@lru_cache(maxsize=256)
def _smoothing_grid(n_intervals: int, derivative: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the level of each candidate, and its smoothing over a finest interval's weight."""
    last = len(_knot_levels(n_intervals)) - 1
    cutoffs = np.array([*_FINEST, *_CUTOFFS * (last + 1), *_COARSEST])
    levels = ((np.arange(len(cutoffs)) - len(_FINEST)) // len(_CUTOFFS)).clip(0, last)
    # The points fill only a part of the last level's one interval, and so hold it less firmly.
    smoothest = _SMOOTHEST * (n_intervals / 2**last) ** (2 * derivative)
    return levels, 2.0**levels * np.minimum(cutoffs ** (-2 * derivative), smoothest)


def _solve_stably(equations: Equations, level: int, derivative: int, smoothing: float) -> Curve:
    """Return the fit, with less smoothing if rounding spoils its unpenalised polynomial part.

    That happens where all the weight lies in a small part of the time, as after a deep decay.
    """
    for easing in (1, 1e-2, 1e-4, 1e-6, 1e-8):
        curve = equations.solve(level, derivative, easing * smoothing)
        if math.isfinite(curve.log_determinant) and curve.edf > derivative - 0.1:
            break
    return curve


def _cost(curve: Curve, simplicity: float) -> float:
    """Return the criterion, like Akaike's, by which fits of different orders are compared."""
    return curve.misfit + _EDF_COST * curve.edf + simplicity * math.log(curve.edf)


def _adaptive_fit(uniform: Curve, derivative: int, base: float) -> Curve:
    """Return the best adaptive fit, or the ``uniform`` one under ``base`` if that is as good."""
    equations, n = uniform.equations, len(uniform.coefficients) - 2 * MARGIN - derivative
    if n < _LEAST_DIFFERENCES:
        return uniform
    smoothest = _SMOOTHEST_ADAPTIVE * equations.interval_weight * equations.n_intervals / n
    differences = splines.Basis(
        np.arange(MARGIN, MARGIN + n), DIFFERENCES[[derivative]].repeat(n, 0)
    )
    best, curve, share, scores = uniform, uniform, np.ones(n), []
    for n_updates in range(_MAX_UPDATES + 1):
        squares = splines.evaluate(differences, curve.coefficients) ** 2
        scores.append(_adaptive_objective(curve, squares, base, share))
        if scores[-1] < min([scores[0] - _ADAPTIVE_COST, *scores[:-1]]):
            best = curve
        if not math.isfinite(scores[-1]) or (n_updates > 1 and scores[-1] > scores[-2] - 1):
            break
        # How far each difference is set by the data, from 0 to 1.
        edf = 1 - base * share * splines.variance(differences, curve.covariance)
        base, share = _update(base, share, squares, np.maximum(edf, 1e-9), smoothest)
        if not n_updates and share.min() > _UNIFORM_ENOUGH:
            break
        curve = equations.solve(uniform.level, derivative, base * share)
    return best


def _adaptive_objective(curve: Curve, squares: np.ndarray, base: float, share: np.ndarray) -> float:
    """Return the module's objective, less a constant; NaN if rounding has spoiled the factors."""
    terms = share * (base * squares + 1 / _SPAN) - np.log(share) * (1 + 1 / _SPAN)
    return curve.misfit + curve.log_determinant + terms.sum() - len(share) * math.log(base)


def _update(
    base: float, share: np.ndarray, squares: np.ndarray, edf: np.ndarray, smoothest: float
) -> tuple[float, np.ndarray]:
    """Return the next base from all the differences, and the next shares from those nearby."""
    factor = edf.sum() / (base * (share * squares).sum() + 1e-30)
    base = min(base * min(max(factor, 0.1), 10), smoothest)
    expected, seen = _SPAN * abs(gaussian_filter(np.array([edf, base * squares]), _SPREAD))
    return base, np.minimum((1 + expected) / (1 + seen), 1)
