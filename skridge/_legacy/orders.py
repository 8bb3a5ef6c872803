"""The sum of orders as version 0.1.0 made it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse

from .._data.axes import Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, Traits, blocks

_SURROUNDINGS = 40  # bandwidths over which the level that an order must exceed is averaged
_MAX_CONTRAST = 3.0  # in log magnitude (26 dB), so that one loud tone cannot dominate the sum
_MIN_CONTRAST = 0.2  # of the surroundings, so that one missing order cannot cancel the rest
_BETWEEN = 0.3  # the weight of each midpoint beside an order, against it


def legacy_sum(
    inner: ChannelTFR, orders: tuple[float, ...], fmin: float, fmax: float
) -> ChannelTFR:
    """Return the transform of the salience of the fundamentals from ``fmin`` to ``fmax``."""
    grid = inner.grid
    present = np.array([order for order in orders if order * fmin <= grid.freqs[-1]] or orders[:1])
    finest, typical = (1, 1) if grid.log else (present[-1], np.exp(np.log(present).mean()))
    start, stop = grid.normalise(np.array([fmin, fmax]))
    bins = np.linspace(start, stop, max(int(4 * finest * (stop - start)), 16) + 1)
    grid = replace(grid, freqs=grid.frequency(bins), bandwidth=grid.bandwidth / typical)
    return LegacySummed(grid, inner.timeline, 1.0, inner.unsqueezed, orders)


def has_legacy_sum(tfr: ChannelTFR) -> bool:
    """Return whether ``tfr`` derives from a `LegacySummed`, which only 0.1.0's code can score."""
    return isinstance(tfr, LegacySummed) or (isinstance(tfr, Derived) and has_legacy_sum(tfr.inner))


@dataclass(frozen=True, eq=False)
class LegacySummed(Derived):
    """For each fundamental, the exponential of its harmonic salience: a sum over its orders."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["LegacySummed"], stride: int = 1) -> Iterator[np.ndarray]:
        first = group[0]
        bins = first.inner.grid.norm_freqs
        at_orders, between = _combs(first.inner.grid, first.grid, first.orders)
        width = min(round(_SURROUNDINGS / 2 * len(bins) / bins[-1]), len(bins)) * 2 + 1
        for block in blocks([tfr.inner for tfr in group], stride):
            contrast = _contrast(abs(block).reshape(-1, len(bins)), width).T
            salience = at_orders @ contrast - between @ np.maximum(contrast, 0)
            yield (
                np.exp(np.minimum(salience.T, 40))
                .astype(np.complex64, order="C")
                .reshape(*block.shape[:2], -1)
            )

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, is_salience=True)


def _contrast(magnitude: np.ndarray, width: int) -> np.ndarray:
    """Return the log of each magnitude over its surroundings in the frame, softly clipped."""
    log_mag = np.log(np.maximum(magnitude / np.float32(4 * ROUNDING), 1))
    ratio = np.exp(log_mag - scipy.ndimage.uniform_filter1d(log_mag, width))
    contrast = np.log1p((1 - _MIN_CONTRAST) * (ratio - 1))
    return _MAX_CONTRAST * np.tanh(contrast / _MAX_CONTRAST)


@lru_cache(maxsize=4)
def _combs(grid: Grid, fundamentals: Grid, orders: tuple[float, ...]) -> tuple[Any, Any]:
    """Return the harmonic combs: matrices that read a frame at the orders, and halfway between.

    What lies between counts against a fundamental, as twice the true one finds all its orders too.
    High orders count a little less, as a change of speed smears them most. The weights have unit
    norm, so that the salience of noise varies as much as one bin's contrast does.
    """
    weights = np.array(orders) ** -0.25
    weights /= np.linalg.norm(weights)
    steps = np.diff(orders, prepend=0)
    at_orders, between = 0, 0
    for order, below, above, weight in zip(orders, steps, [*steps[1:], steps[-1]], weights):
        at_orders += _interpolator(grid, order * fundamentals.freqs, weight)
        for side in (order - below / 2, order + above / 2):
            between += _interpolator(grid, side * fundamentals.freqs, _BETWEEN * weight)
    return at_orders, between


def _interpolator(grid: Grid, frequency: np.ndarray, weight: float) -> Any:
    """Return ``weight`` times the sparse matrix of cubic interpolation; 0 outside the band."""
    bins, n_points = grid.norm_freqs, min(4, len(grid.norm_freqs))
    norm_freq = grid.normalise(frequency)
    first = np.clip(np.searchsorted(bins, norm_freq) - 2, 0, len(bins) - n_points)
    nodes = first[:, None] + np.arange(n_points)
    weights = (
        np.full(nodes.shape, weight)
        * (abs(norm_freq - bins[-1] / 2) < bins[-1] / 2 + 1e-6)[:, None]
    )
    for shift in range(1, n_points):
        others = bins[np.roll(nodes, shift, axis=1)]
        weights *= (norm_freq[:, None] - others) / (bins[nodes] - others)
    layout = weights.ravel().astype(np.float32), nodes.ravel(), np.arange(len(nodes) + 1) * n_points
    return scipy.sparse.csr_array(layout, shape=(len(nodes), len(bins)))
