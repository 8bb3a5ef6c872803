"""Stretches of an array's last axis, as rows of a first flat index and the one after the last."""

import math

import numpy as np

NO_GAPS = np.empty((0, 2), dtype=np.int64)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each run of True, as an array of shape (n_runs, 2)."""
    n = mask.shape[-1]
    padded = np.zeros((*mask.shape[:-1], n + 2), bool)
    padded[..., 1:-1] = mask
    edges = np.flatnonzero(padded[..., 1:] != padded[..., :-1])
    return (edges - edges // (n + 1)).reshape(-1, 2)


def sum_over(values: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Return the sum of the values in each stretch."""
    return np.add.reduceat(np.append(values, 0), stretches.ravel())[::2]


def is_within(stretches: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Tell which indices lie in one of the stretches."""
    return np.searchsorted(stretches.ravel(), indices, side="right") % 2 == 1


def covered(stretches: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mask whose `runs` are these."""
    edges = np.concatenate([[0], stretches.ravel(), [math.prod(shape)]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, edges[1:] - edges[:-1]).reshape(shape)
