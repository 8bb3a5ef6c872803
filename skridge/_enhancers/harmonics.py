"""The evidence of several orders, gathered at their fundamental."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse
from numpy.typing import ArrayLike

from .._core.checks import check_band, check_number
from .._core.storage import public
from .._data.axes import Grid
from .._data.layer import ROUNDING, Derived, blocks
from .._data.tfr import TFR
from .._input.signals import as_samples
from .._transforms.step import TFRStep

_SURROUNDINGS = 40  # bandwidths over which the level that an order must exceed is averaged
_MOST_CONTRAST = 3.0  # nepers, so that one loud tone cannot outvote the other orders
_LEAST_CONTRAST = 0.2  # of the surroundings, so that one missing order cannot veto them
_BETWEEN = 0.3  # the weight of each midpoint beside an order, against it
_MAX_ORDERS = 50


@dataclass(frozen=True, eq=False)
class Summed(Derived):
    """For each fundamental, the exponential of the votes of its orders."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["Summed"], stride: int = 1) -> Iterator[np.ndarray]:
        first = group[0]
        rows = first.inner.grid.rows
        at_orders, between = _ballots(first.inner.grid, first.grid, first.orders)
        width = min(round(_SURROUNDINGS / 2 * len(rows) / rows[-1]), len(rows)) * 2 + 1
        for block in blocks([layer.inner for layer in group], stride):
            contrast = _contrast(abs(block).reshape(-1, len(rows)), width).T
            votes = at_orders @ contrast - between @ np.maximum(contrast, 0)
            yield (
                np.exp(np.minimum(votes.T, 40))
                .astype(np.complex64, order="C")
                .reshape(*block.shape[:2], -1)
            )

    @property
    def combines_rows(self) -> bool:
        return True


def _contrast(magnitude: np.ndarray, width: int) -> np.ndarray:
    """Return the log of each cell over its surroundings in the frame, with both ends softened."""
    level = np.log(np.maximum(magnitude / np.float32(4 * ROUNDING), 1))
    ratio = np.exp(level - scipy.ndimage.uniform_filter1d(level, width))
    contrast = np.log1p((1 - _LEAST_CONTRAST) * (ratio - 1))
    return _MOST_CONTRAST * np.tanh(contrast / _MOST_CONTRAST)


@lru_cache(maxsize=4)
def _ballots(rows: Grid, fundamentals: Grid, orders: tuple[float, ...]) -> tuple[Any, Any]:
    """Return the matrices that read a frame at the orders, and halfway between them.

    What lies between counts against a fundamental, as twice the true one finds all its orders
    too. High orders count a little less, as a change of speed smears them most. The weights have
    unit norm, so that the votes of noise spread as much as one cell's do.
    """
    weights = np.array(orders) ** -0.25
    weights /= np.linalg.norm(weights)
    steps = np.diff(orders, prepend=0)
    at_orders, between = 0, 0
    for order, below, above, weight in zip(orders, steps, [*steps[1:], steps[-1]], weights):
        at_orders += _reader(rows, order * fundamentals.freqs, weight)
        for side in (order - below / 2, order + above / 2):
            between += _reader(rows, side * fundamentals.freqs, _BETWEEN * weight)
    return at_orders, between


def _reader(grid: Grid, frequency: np.ndarray, weight: float) -> Any:
    """Return the sparse matrix of cubic interpolation at some frequencies; 0 outside the band."""
    rows, n_points = grid.rows, min(4, len(grid.rows))
    position = grid.position(frequency)
    first = np.clip(np.searchsorted(rows, position) - 2, 0, len(rows) - n_points)
    nodes = first[:, None] + np.arange(n_points)
    weights = (
        np.full(nodes.shape, weight) * (abs(position - rows[-1] / 2) < rows[-1] / 2 + 1e-6)[:, None]
    )
    for shift in range(1, n_points):
        others = rows[np.roll(nodes, shift, axis=1)]
        weights *= (position[:, None] - others) / (rows[nodes] - others)
    layout = weights.ravel().astype(np.float32), nodes.ravel(), np.arange(len(nodes) + 1) * n_points
    return scipy.sparse.csr_array(layout, shape=(len(nodes), len(rows)))


def check_orders(orders: Any) -> tuple[float, ...]:
    """Check the ``orders`` parameter, and return it sorted."""
    values = as_samples(orders, "orders")
    if values.ndim != 1 or not 0 < len(values) <= _MAX_ORDERS or not (values > 0).all():
        raise ValueError(
            f"orders={orders!r} is not valid: give a list of 1 to {_MAX_ORDERS} positive multiples "
            "of the fundamental, such as [1, 2, 3]."
        )
    return tuple(np.unique(values).tolist())


@public
class HarmonicSum(TFRStep):
    """Gather the evidence of several orders at their fundamental, which may itself be missing.

    Each order votes with its contrast against the surrounding frequencies, so the ridge holds
    when the loudest order changes or a loud tone crosses one. The result is a TFR of unitless
    magnitudes whose rows are fundamentals. `Ridges` reports the amplitude and phase that the
    signal has at the fundamental itself.

    The window must resolve the orders: ``f0`` should be at least half a cycle of ``fmin``.

    Parameters
    ----------
    orders : list of float
        The multiples of the fundamental to expect, such as ``[1, 2, 4, 6, 8]``.
    fmin, fmax : float, optional
        The band of the fundamental. By default, that for which the input holds every order.
        Orders outside the input's band abstain.
    n_jobs : int, optional
        Workers for ``np.asarray`` of the result. By default, those of the input.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import HarmonicSum, RidgeTracker, WFTransformer
    >>> t = np.arange(4000) / 1000
    >>> x = sum(np.cos(2 * np.pi * 30 * order * t) for order in (2, 3, 4))
    >>> steps = WFTransformer(1000, fmax=300, f0=0.1), HarmonicSum([2, 3, 4]), RidgeTracker()
    >>> float(np.median(make_pipeline(*steps).fit_transform([x])).round(1))
    30.0
    """

    def __init__(
        self,
        orders: ArrayLike,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.orders = orders
        self.fmin = fmin
        self.fmax = fmax
        self.n_jobs = n_jobs

    def transform(self, X: TFR) -> TFR:
        """Return the lazy TFR of the fundamental."""
        self._check(X)
        orders = check_orders(self.orders)
        grids = {
            grid: self._fundamentals(grid, orders) for grid in {one.grid for one in X.channels}
        }
        layers = [
            Summed(grids[one.grid], one.timeline, 1.0, one.unsqueezed, orders) for one in X.channels
        ]
        return X.with_layers(layers, self.n_jobs)

    def _check(self, X: Any) -> None:
        check_orders(self.orders)
        check_number("fmin", self.fmin, alias=[None])
        check_number("fmax", self.fmax, alias=[None])
        super()._check(X)

    def _fundamentals(self, grid: Grid, orders: tuple[float, ...]) -> Grid:
        low, high = grid.freqs[grid.freqs > 0][[0, -1]]
        fmin = low / orders[0] if self.fmin is None else float(self.fmin)
        fmax = high / orders[-1] if self.fmax is None else float(self.fmax)
        if self.fmin is not None and self.fmax is not None:
            check_band(fmin, fmax)
        if not (fmin < fmax and 0.9 * low <= fmin * orders[-1] and fmax * orders[0] <= 1.1 * high):
            raise ValueError(
                f"The transform, {grid.describe()}, does not hold the orders={self.orders!r} of a "
                f"fundamental from fmin={fmin:g} to fmax={fmax:g}. Widen the transformer's band."
            )
        # On a linear axis, order k moves k times as fast and so locates the fundamental k times
        # as finely.
        present = np.array([order for order in orders if order * fmin <= high])
        finest, typical = (1, 1) if grid.log else (present[-1], np.exp(np.log(present).mean()))
        start, stop = grid.position(np.array([fmin, fmax]))
        rows = np.linspace(start, stop, max(int(4 * finest * (stop - start)), 16) + 1)
        return replace(grid, freqs=grid.frequency(rows), bandwidth=grid.bandwidth / typical)
