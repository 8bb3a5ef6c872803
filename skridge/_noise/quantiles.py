"""The level of Gaussian noise from quantiles of its log magnitudes."""

import math

import numpy as np

from .._core import tuning
from .._core.arrays import at_rank, ranked_copy


def noise_level(values: np.ndarray) -> np.ndarray:
    """Return the log RMS of Gaussian noise from a quantile of log magnitudes, on the last axis."""
    return level_from_quantile(ranked_copy(values), tuning.QUIET)


def level_from_quantile(
    values: np.ndarray, quiet: float, count: np.ndarray | None = None
) -> np.ndarray:
    """Return that level from sorted values, or from the first ``count`` of them in each row."""
    if count is None:
        rank = min(max((values.shape[-1] + 1) * quiet - 1, 0), values.shape[-1] - 1)
        below, above = values[..., math.floor(rank)], values[..., math.ceil(rank)]
        quantile = below + (rank % 1) * (above - below)
    else:
        quantile = at_rank(values, np.maximum((count[..., None] + 1) * quiet - 1, 0))[..., 0]
    return quantile - 0.5 * math.log(-math.log1p(-quiet))


def chance_excess(n_cells: float) -> float:
    """Return how far the level of so many cells may err, from a quantile's standard error."""
    quiet = tuning.QUIET
    return tuning.SIGNIFICANCE * math.sqrt(quiet / (1 - quiet) / n_cells) / -math.log1p(-quiet) / 2
