"""Small operations on the last axis of an array in which NaN is a missing value.

NumPy's own, such as ``nanquantile``, cost more to call than a short signal does to track.
"""

import math
from collections.abc import Sequence

import numpy as np


def filled(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """Return a copy with something in the place of each NaN."""
    return np.where(np.isnan(values), fill, values)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[np.ndarray]:
    """Return each quantile as a column, which broadcasts against the values; NaN with none."""
    ranked = ranked_copy(values)
    if not np.isnan(ranked[..., -1]).any():  # then all rows have the same ranks
        return [at_rank(ranked, share * (ranked.shape[-1] - 1)) for share in shares]
    last = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    return [at_rank(ranked, share * last) for share in shares]


def nanmedian(values: np.ndarray, keepdims: bool = False) -> np.ndarray:
    """Return the median along the last axis: the lower of two middle values, or NaN of none."""
    ranked = ranked_copy(values)
    if np.isnan(ranked[..., -1]).any():
        ranks = ((~np.isnan(ranked)).sum(axis=-1, keepdims=True) - 1) // 2
        median = np.take_along_axis(ranked, ranks, axis=-1)
    else:
        median = ranked[..., (ranked.shape[-1] - 1) // 2, None]
    return median if keepdims else median[..., 0]


def ranked_copy(values: np.ndarray) -> np.ndarray:
    """Return a sorted copy. Making its last axis contiguous first is several times as fast."""
    values = np.array(values, order="C")
    values.sort()
    return values


def at_rank(ranked: np.ndarray, rank: np.ndarray | float) -> np.ndarray:
    """Interpolate sorted values at one rank, or at a column of them."""
    if isinstance(rank, np.ndarray):
        starts = np.arange(0, ranked.size, ranked.shape[-1]).reshape(rank.shape)
        below, above = (ranked.take(starts + f(rank).astype(int)) for f in (np.floor, np.ceil))
    else:
        below, above = ranked[..., math.floor(rank), None], ranked[..., math.ceil(rank), None]
    return below + np.multiply(rank % 1, above - below, dtype=float)


def stretched(values: np.ndarray, known: np.ndarray, n: int) -> np.ndarray:
    """Interpolate values that stand at some of ``range(n)`` at all of them."""
    if len(known) == n:
        return values
    index = np.interp(np.arange(n), known, np.arange(len(known)))
    below = values.take(index.astype(int), axis=-1)
    return below + index % 1 * (values.take(index.astype(int) + 1, axis=-1, mode="clip") - below)
