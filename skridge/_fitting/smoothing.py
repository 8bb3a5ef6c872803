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
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._core.filters import gaussian_filter
from . import banded, splines
from .banded import DIFFERENCES, MARGIN, UNIFORM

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


def floored(weight: np.ndarray) -> np.ndarray:
    """Return the weights, with none under `_LEAST_WEIGHT` of their mean."""
    return np.maximum(weight, _LEAST_WEIGHT * weight.sum() / len(weight) + 1e-100)


class Equations:
    """The normal equations for evenly spaced ``y`` of the precision ``weight``; see `banded`.

    The finest knots are about ``spacing`` points apart. Each level's reference has the detail that
    its knots allow, under a penalty of ``derivative`` and of ``smoothing`` an interval's weight.
    """

    def __init__(
        self,
        y: np.ndarray,
        weight: np.ndarray,
        spacing: float,
        derivative: int,
        smoothing: float = 1.0,
        n_levels: int | None = None,
    ) -> None:
        self.n_points, self.n_intervals = len(y), max(round((len(y) - 1) / spacing), 1)
        weight = floored(weight)
        self.interval_weight = float(weight.sum()) / self.n_intervals
        self.levels = _knot_levels(self.n_intervals)[:n_levels]
        self.table = np.zeros((self.levels[-1, 1] + MARGIN, banded.N_COLUMNS))
        self.misfits = np.zeros(len(self.levels))
        data = *splines.shared_basis(len(y), self.n_intervals), np.ascontiguousarray(y), weight
        penalty = derivative, smoothing * self.interval_weight, UNIFORM
        banded.write_levels(*data, *penalty, self.levels, self.table, self.misfits)

    def likeliest(self, derivative: int) -> list[tuple[int, int, float]]:
        """Return the likeliest arguments of `solve`; then the smoothest, unless hopeless."""
        (levels, trials), unit = _smoothing_grid(self.n_intervals, derivative), self.interval_weight
        own = self.table, self.levels, self.misfits
        best, is_complete = banded.scan(*own, derivative, UNIFORM, levels, trials, unit, _HOPELESS)
        chosen = [best, -1] if is_complete and best < len(levels) - 1 else [best]
        return [(levels.item(k), derivative, unit * trials.item(k)) for k in chosen]

    def solve(
        self, level: int, derivative: int, smoothing: float, shares: np.ndarray = UNIFORM
    ) -> "Curve":
        """Return the fit on one level. Each difference has its share of the ``smoothing``."""
        start, stop = self.levels[level].tolist()
        found = np.empty(stop - start), np.zeros((stop - start + splines.WIDTH - 1, splines.WIDTH))
        misfit, edf, log_determinant = banded.write_solution(
            self.table, start, derivative, smoothing, shares, *found
        )
        misfit, edf = misfit + self.misfits.item(level), max(edf, 1)  # but for rounding
        span = self.n_points, self.n_intervals / 2**level
        return Curve(level, span, *found, misfit, edf, log_determinant)

    def solve_stably(self, level: int, derivative: int, smoothing: float) -> "Curve":
        """Return the fit, with less smoothing if rounding spoils its unpenalised polynomial part.

        That happens where all the weight lies in a small part of the time, as after a deep decay.
        """
        for easing in (1, 1e-2, 1e-4, 1e-6, 1e-8):
            curve = self.solve(level, derivative, easing * smoothing)
            if math.isfinite(curve.log_determinant) and curve.edf > derivative - 0.1:
                break
        return curve


@dataclass(eq=False)
class Curve:
    """A fitted spline."""

    level: int
    span: tuple[int, float]  # the number of its points, and that of the intervals which they span
    coefficients: np.ndarray
    covariance: np.ndarray  # its band
    misfit: float  # the weighted sum of squares
    edf: float  # the effective degrees of freedom
    log_determinant: float

    def values(self) -> np.ndarray:
        """Return the curve at the points of its data."""
        return splines.evaluate(self.coefficients, *self.span)

    def variance(self) -> np.ndarray:
        """Return the posterior variance of each value."""
        return splines.variance(splines.basis(*self.span), self.covariance)

    @cached_property
    def slope(self) -> tuple[np.ndarray, np.ndarray]:
        """The change from one point to the next, and its posterior variance."""
        variance = splines.variance(splines.basis(*self.span, slopes=True), self.covariance)
        return splines.evaluate(self.coefficients, *self.span, slopes=True), variance


def fit_curve(
    y: np.ndarray, weight: np.ndarray, spacing: float, derivatives: Sequence[int]
) -> Curve:
    """Return the best spline under a penalty of one of ``derivatives``; see `Equations`."""
    equations = Equations(y, weight, spacing, derivatives[-1])
    curves = [equations.solve_stably(*equations.likeliest(one)[0]) for one in derivatives]
    return min(curves, key=lambda curve: _cost(curve, _SIMPLICITY))


def fit_phase(y: np.ndarray, weight: np.ndarray, spacing: float, is_uniform: bool) -> Curve:
    """Return the best spline through a phase. With ``is_uniform``, no adaptive fit is tried."""
    equations, curves, polynomials = Equations(y, weight, spacing, DERIVATIVES[-1] + 1), [], []
    for derivative in DERIVATIVES:
        likeliest, *smoothest = equations.likeliest(derivative + 1)
        curve = equations.solve_stably(*likeliest)
        may_adapt = derivative + 1 in _SUDDEN and not is_uniform
        curves.append(_adaptive_fit(equations, curve, *likeliest[1:]) if may_adapt else curve)
        polynomials += [equations.solve_stably(*one) for one in smoothest]  # a tone, or a chirp
    curves += [curve for curve in polynomials if math.isfinite(curve.log_determinant)]
    return min(curves, key=lambda curve: _cost(curve, _PHASE_SIMPLICITY))


def least_squares(values: np.ndarray, spacing: float) -> np.ndarray:
    """Return the spline that is nearest to each row of complex values, with next to no penalty."""
    weight, fitted = np.ones(values.shape[-1]), np.empty(values.shape, complex)

    def nearest(y: np.ndarray) -> np.ndarray:
        equations = Equations(y, weight, spacing, 4, 1e-7 / spacing, n_levels=1)
        coefficients = equations.table[MARGIN:-MARGIN, banded.REFERENCE].copy()
        return splines.evaluate(coefficients, len(y), equations.n_intervals)

    for row, out in zip(values.reshape(-1, len(weight)), fitted.reshape(-1, len(weight))):
        out.real, out.imag = nearest(row.real), nearest(row.imag)
    return fitted


@lru_cache(maxsize=256)
def _knot_levels(n_intervals: int) -> np.ndarray:
    """Return each level's (start, stop) rows in the table of `banded`, down to one interval."""
    counts = np.array([-(-n_intervals >> k) for k in range((n_intervals - 1).bit_length() + 1)])
    stops = np.cumsum(counts + splines.WIDTH - 1 + MARGIN)
    return np.column_stack([stops - counts - splines.WIDTH + 1, stops])


@lru_cache(maxsize=256)
def _smoothing_grid(n_intervals: int, derivative: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the level of each candidate, and its smoothing over a finest interval's weight."""
    last = (n_intervals - 1).bit_length()
    cutoffs = np.array([*_FINEST, *_CUTOFFS * (last + 1), *_COARSEST])
    levels = ((np.arange(len(cutoffs)) - len(_FINEST)) // len(_CUTOFFS)).clip(0, last)
    # The points fill only a part of the last level's one interval, and so hold it less firmly.
    smoothest = _SMOOTHEST * (n_intervals / 2**last) ** (2 * derivative)
    return levels, 2.0**levels * np.minimum(cutoffs ** (-2 * derivative), smoothest)


def _cost(curve: Curve, simplicity: float) -> float:
    """Return the criterion, like Akaike's, by which fits of different orders are compared."""
    return curve.misfit + _EDF_COST * curve.edf + simplicity * math.log(curve.edf)


def _adaptive_fit(equations: Equations, uniform: Curve, derivative: int, base: float) -> Curve:
    """Return the best adaptive fit, or the ``uniform`` one under ``base`` if that is as good."""
    if (n := len(uniform.coefficients) - derivative) < _LEAST_DIFFERENCES:
        return uniform
    smoothest = _SMOOTHEST_ADAPTIVE * equations.interval_weight * equations.n_intervals / n
    stencil = DIFFERENCES[derivative]
    differences = splines.Basis(np.arange(n), stencil[None].repeat(n, 0))
    best, curve, share, scores = uniform, uniform, np.ones(n), []
    for n_updates in range(_MAX_UPDATES + 1):
        squares = np.correlate(curve.coefficients, stencil[: derivative + 1]) ** 2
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
        curve = equations.solve(uniform.level, derivative, base, share)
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
