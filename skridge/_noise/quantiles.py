"""The level of Gaussian noise, as a log RMS magnitude, from a quantile of its log magnitudes."""

import math

import numpy as np

from .._core import tuning
from .._core.arrays import sorted_copy
from .._core.jit import kernel

_RANGE = 32.0  # of log magnitudes, which rounding errors keep under 16
_HALVINGS = 28  # of that range, which leave only what single precision rounds


def noise_level(log_mags: np.ndarray) -> np.ndarray:
    """Return the level along the last axis, from the `QUIET` quantile."""
    return level_from_sorted(sorted_copy(log_mags), tuning.QUIET)


def level_from_sorted(ranked: np.ndarray, share: float) -> np.ndarray:
    """Return the level along the last axis, from any quantile of sorted log magnitudes."""
    rank = min(max((ranked.shape[-1] + 1) * share - 1, 0), ranked.shape[-1] - 1)
    below, above = ranked[..., math.floor(rank)], ranked[..., math.ceil(rank)]
    return below + (rank % 1) * (above - below) - _quantile_of_unit_noise(share)


def level_under(rows: np.ndarray, ceiling: float) -> np.ndarray:
    """Return the `noise_level` of each row's values under a ``ceiling``; 0 if it has none."""
    count, found = np.count_nonzero(rows < ceiling, axis=1), np.empty((len(rows), 2), np.float32)
    rank = np.maximum((count + 1) * tuning.QUIET - 1, 0)
    _write_neighbours(rows, rank, ceiling - _RANGE, found)
    quantile = found[:, 0] + (rank % 1) * (found[:, 1] - found[:, 0])
    return (quantile - _quantile_of_unit_noise(tuning.QUIET)) * (count > 0)


def chance_excess(n_cells: float) -> float:
    """Return how far the level of ``n_cells`` may err, from a quantile's standard error."""
    quiet = tuning.QUIET
    return tuning.SIGNIFICANCE * math.sqrt(quiet / (1 - quiet) / n_cells) / -math.log1p(-quiet) / 2


def _quantile_of_unit_noise(share: float) -> float:
    return 0.5 * math.log(-math.log1p(-share))


@kernel
def _write_neighbours(rows: np.ndarray, rank: np.ndarray, lowest: float, out: np.ndarray) -> None:
    """Write each row's two values around a fractional ``rank``, found by bisection.

    Counting fills the vector unit. A sort of such long rows would take a tenth of a whole search.
    """
    for k in range(len(rows)):
        below, above, step = lowest, lowest, _RANGE
        for _ in range(_HALVINGS):
            step /= 2
            first, second = np.float32(below + step), np.float32(above + step)
            n_first = n_second = np.float32(0)
            for i in range(rows.shape[1]):
                n_first += np.float32(rows[k, i] < first)
                n_second += np.float32(rows[k, i] < second)
            below += step * (n_first <= rank[k])
            above += step * (n_second <= rank[k] + 1)
        out[k, 0], out[k, 1] = below, above
