"""The sum of orders as 0.1.0 made it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse

from .._data.axes import Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, blocks

_SURROUNDINGS = 40  # bandwidths over which the level that an order must exceed is averaged
_MOST_CONTRAST = 3.0  # nepers, so that one loud tone cannot outvote the other orders
_LEAST_CONTRAST = 0.2  # of the surroundings, so that one missing order cannot veto them
_BETWEEN = 0.3  # the weight of each midpoint beside an order, against it


@dataclass(frozen=True, eq=False)
class LegacySummed(Derived):
    """For each fundamental, the exponential of the votes of its orders."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["LegacySummed"], stride: int = 1) -> Iterator[np.ndarray]:
        first = group[0]
        rows = first.inner.grid.norm_freqs
        at_orders, between = _ballots(first.inner.grid, first.grid, first.orders)
        width = min(round(_SURROUNDINGS / 2 * len(rows) / rows[-1]), len(rows)) * 2 + 1
        for block in blocks([tfr.inner for tfr in group], stride):
            contrast = _contrast(abs(block).reshape(-1, len(rows)), width).T
            votes = at_orders @ contrast - between @ np.maximum(contrast, 0)
            yield (
                np.exp(np.minimum(votes.T, 40))
                .astype(np.complex64, order="C")
                .reshape(*block.shape[:2], -1)
            )

    @property
    def combines_bins(self) -> bool:
        return True


def _contrast(magnitude: np.ndarray, width: int) -> np.ndarray:
    """Return the log of each cell over its surroundings in the frame, with both ends softened."""
    log_mag = np.log(np.maximum(magnitude / np.float32(4 * ROUNDING), 1))
    ratio = np.exp(log_mag - scipy.ndimage.uniform_filter1d(log_mag, width))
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
    rows, n_points = grid.norm_freqs, min(4, len(grid.norm_freqs))
    norm_freq = grid.normalise(frequency)
    first = np.clip(np.searchsorted(rows, norm_freq) - 2, 0, len(rows) - n_points)
    nodes = first[:, None] + np.arange(n_points)
    weights = (
        np.full(nodes.shape, weight)
        * (abs(norm_freq - rows[-1] / 2) < rows[-1] / 2 + 1e-6)[:, None]
    )
    for shift in range(1, n_points):
        others = rows[np.roll(nodes, shift, axis=1)]
        weights *= (norm_freq[:, None] - others) / (rows[nodes] - others)
    layout = weights.ravel().astype(np.float32), nodes.ravel(), np.arange(len(nodes) + 1) * n_points
    return scipy.sparse.csr_array(layout, shape=(len(nodes), len(rows)))


def legacy_sum(
    inner: ChannelTFR, orders: tuple[float, ...], fmin: float, fmax: float
) -> ChannelTFR:
    """Return the layer of the fundamentals in a band."""
    grid = inner.grid
    present = np.array([order for order in orders if order * fmin <= grid.freqs[-1]] or orders[:1])
    finest, typical = (1, 1) if grid.log else (present[-1], np.exp(np.log(present).mean()))
    start, stop = grid.normalise(np.array([fmin, fmax]))
    rows = np.linspace(start, stop, max(int(4 * finest * (stop - start)), 16) + 1)
    grid = replace(grid, freqs=grid.frequency(rows), bandwidth=grid.bandwidth / typical)
    return LegacySummed(grid, inner.timeline, 1.0, inner.unsqueezed, orders)


def has_legacy_sum(tfr: ChannelTFR) -> bool:
    """Tell whether a layer is made from such a sum, whose heights only that release can judge."""
    return isinstance(tfr, LegacySummed) or (isinstance(tfr, Derived) and has_legacy_sum(tfr.inner))
