"""The bands that ``features="all"`` measures, fixed in Hz by the training signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._core.storage import Record
from .._data.axes import Grid


@dataclass(frozen=True, eq=False)
class Bands(Record):
    """The edges of four ways to split the band, each about even in log frequency."""

    fine: np.ndarray
    coarse: np.ndarray
    octaves: np.ndarray
    broad: np.ndarray

    @classmethod
    def across(cls, grid: Grid) -> "Bands":
        """Split a grid into bands that it resolves. A peak needs three bandwidths to move in."""
        return cls(_edges(grid, 20, 1), _edges(grid, 8, 1), _edges(grid, 6, 3), _edges(grid, 4, 1))

    def check_seen_by(self, grid: Grid) -> None:
        """Refuse a transform that holds under half of the bands, whose edge would stand for all."""
        low, high = self.fine[[0, -1]]
        if min(high, grid.freqs[-1]) - max(low, grid.freqs[0]) < (high - low) / 2:
            raise ValueError(
                f"features='all' describes {low:.4g} to {high:.4g} Hz, but X has Ridges that hold "
                f"only {grid.describe()}, as those of a guided signal may. Pass the signals "
                "themselves, with a RidgeExtractor as the scheme."
            )


def _edges(grid: Grid, most: int, narrowest: float) -> np.ndarray:
    """Return the edges of bands that widen geometrically, from so many bandwidths."""
    span = grid.rows[-1]
    n_bands = int(np.clip(span / narrowest, 1, most))
    growth = np.geomspace(1, 1 if grid.log or grid.freqs[0] < 0 else 100, 400)[
        :, None
    ] ** np.arange(n_bands)
    widths = growth * (span / growth.sum(axis=1, keepdims=True))
    steepest = max(np.sum(widths[:, 0] >= narrowest) - 1, 0)
    return grid.frequency(np.append(0, np.cumsum(widths[steepest])))


def band_names(edges: np.ndarray) -> list[str]:
    """Name each band by its edges, with as few digits as tell them apart."""
    for digits in range(3, 18):
        texts = [
            np.format_float_positional(edge, digits, fractional=False, trim="-") for edge in edges
        ]
        if len(set(texts)) == len(texts):
            break
    return [f"{low}-{high}Hz" for low, high in pairwise(texts)]


def rows_of(edges: np.ndarray, freqs: np.ndarray) -> Sequence[slice]:
    """Return the rows in each band; one that has none gets the next."""
    bounds = np.searchsorted(freqs, edges).tolist()
    bounds[0], bounds[-1] = 0, len(freqs)
    starts = [min(start, len(freqs) - 1) for start in bounds[:-1]]
    return [slice(start, max(stop, start + 1)) for start, stop in zip(starts, bounds[1:])]
