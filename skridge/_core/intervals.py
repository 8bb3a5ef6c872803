"""Stretches of an array, as rows of a first index and the one after the last."""

import numpy as np

NO_GAPS = np.empty((0, 2), dtype=np.int64)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each run of True, as an array of shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def sum_over(values: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Return the sum of the values in each stretch."""
    total = np.append(0, np.cumsum(values))
    return total[stretches[:, 1]] - total[stretches[:, 0]]


def is_within(stretches: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Tell which indices lie in one of the stretches."""
    return np.searchsorted(stretches.ravel(), indices, side="right") % 2 == 1


def covered(stretches: np.ndarray, n: int) -> np.ndarray:
    """Return the mask of length ``n`` whose `runs` are these."""
    return is_within(stretches, np.arange(n))
