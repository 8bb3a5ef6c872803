"""Small operations on the last axis of an array: missing values, quantiles, interpolation, runs.

NumPy's own, such as ``nanquantile``, cost more to call than a short signal does to track.
"""

import math
from collections.abc import Sequence

import numpy as np

NO_GAPS = np.empty((0, 2), dtype=np.int64)


def fill_nan(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """Return a copy with ``fill`` in place of each NaN."""
    return np.where(np.isnan(values), fill, values)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[np.ndarray]:
    """Return one array (..., 1) for each quantile in ``shares``, ignoring NaN unless all are."""
    ranked = sorted_copy(values)
    if not _has_nan(ranked):  # then all rows have the same ranks
        return [at_rank(ranked, share * (ranked.shape[-1] - 1)) for share in shares]
    last = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    return [at_rank(ranked, share * last) for share in shares]


def nanmedian(values: np.ndarray, keepdims: bool = False) -> np.ndarray:
    """Return the median, ignoring NaN unless all are. Of two middle values it takes the lower."""
    ranked = sorted_copy(values)
    if _has_nan(ranked):
        ranks = ((~np.isnan(ranked)).sum(axis=-1, keepdims=True) - 1) // 2
        median = np.take_along_axis(ranked, ranks, axis=-1)
    else:
        median = ranked[..., (ranked.shape[-1] - 1) // 2, None]
    return median if keepdims else median[..., 0]


def _has_nan(ranked: np.ndarray) -> bool:
    """Return whether any sorted row holds a NaN, which is then its last value."""
    is_one_row = ranked.size == ranked.shape[-1]
    return math.isnan(ranked.item(-1) if is_one_row else ranked[..., -1].max(initial=0))


def size_weighted_median(sizes: np.ndarray) -> float:
    """Return the size at or under which half of the sum of some positive ``sizes`` lies."""
    ranked = np.sort(sizes)
    return float(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)])


def integrate(steps: np.ndarray) -> np.ndarray:
    """Return the running sum of ``steps`` at the middle of each, as a phase from its frequency."""
    return steps.cumsum() - steps / 2


def gradient(values: np.ndarray) -> np.ndarray:
    """Return the slope at each value: the central difference, but one-sided at the ends."""
    steps = values[1:] - values[:-1]
    return np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]])


def unwrapped_angle(z: np.ndarray) -> np.ndarray:
    """Return the angle of complex values, plus the whole turns that keep each step under half."""
    angle = np.arctan2(z.imag, z.real)
    turns = np.rint((angle[..., 1:] - angle[..., :-1]) / (2 * np.pi))
    angle[..., 1:] -= 2 * np.pi * turns.cumsum(axis=-1)
    return angle


def sorted_copy(values: np.ndarray) -> np.ndarray:
    """Return a sorted copy. Making its last axis contiguous first is several times as fast."""
    values = np.array(values, order="C")
    values.sort()
    return values


def at_rank(ranked: np.ndarray, rank: np.ndarray | float) -> np.ndarray:
    """Return sorted values, interpolated at a fractional ``rank`` (or one a row), as (..., 1)."""
    if isinstance(rank, np.ndarray):
        starts = np.arange(0, ranked.size, ranked.shape[-1]).reshape(rank.shape)
        below, above = (ranked.take(starts + f(rank).astype(int)) for f in (np.floor, np.ceil))
    else:
        below, above = ranked[..., math.floor(rank), None], ranked[..., math.ceil(rank), None]
    return below + np.multiply(rank % 1, above - below, dtype=float)


def interp(values: np.ndarray, index: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the values at fractional indices along an axis: linear, or nearest beside NaN."""
    below = index.astype(int)
    share = (index - below).astype(values.real.dtype).reshape(-1, *[1] * (~axis % values.ndim))
    low, high = values.take(below, axis), values.take(below + (index > below), axis, mode="clip")
    line = high - low
    line *= share
    line += low
    if (is_missing := np.isnan(line)).any():
        return np.where(is_missing, np.where(share < 0.5, low, high), line)
    return line


def index_among(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the fractional index of each ``wanted`` point among the ascending ``known`` ones."""
    return np.interp(wanted, known, np.arange(len(known)))


def fill_between(values: np.ndarray, known: np.ndarray, n: int) -> np.ndarray:
    """Return ``n`` values along the last axis by `interp`, from those at the indices ``known``."""
    return values if len(known) == n else interp(values, index_among(known, np.arange(n)))


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each run of True, as (n_runs, 2) indices into the flat mask."""
    n = mask.shape[-1]
    padded = np.zeros((*mask.shape[:-1], n + 2), bool)
    padded[..., 1:-1] = mask
    (edges,) = (padded[..., 1:] != padded[..., :-1]).ravel().nonzero()
    return (edges - edges // (n + 1) if mask.ndim > 1 else edges).reshape(-1, 2)


def sum_over(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return the sum of the flat ``values`` in each of ``spans``, which are as from `runs`."""
    return np.add.reduceat(np.append(values, 0), spans.ravel())[::2]


def is_within(spans: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return a mask of the ``indices`` that lie in one of ``spans``, which are as from `runs`."""
    return np.searchsorted(spans.ravel(), indices, side="right") % 2 == 1


def mask_of_runs(spans: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mask of the given ``shape`` whose `runs` are ``spans``."""
    edges = np.concatenate([[0], spans.ravel(), [math.prod(shape)]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, edges[1:] - edges[:-1]).reshape(shape)
