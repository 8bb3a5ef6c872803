"""How a curve and its error bar are judged against a truth."""

from typing import NamedTuple

import numpy as np


class Verdict(NamedTuple):
    """Shares of the truth's points."""

    right: float  # met within the tolerance
    fooled: float  # missed, by more than three standard deviations
    vague: float  # met, with a standard deviation of more than twice the tolerance


def judge(found: np.ndarray, std: np.ndarray, truth: np.ndarray, tolerance: np.ndarray) -> Verdict:
    """Judge ridges (n_ridges, n) by true curves (n_curves, n), which are NaN where unknown.

    A true point may be met by any ridge. A ridge's error bar is judged by the nearest true curve,
    at the times when all of them are known.
    """
    is_known, tolerance = ~np.isnan(truth), np.broadcast_to(tolerance, truth.shape)
    distance = abs(found[:, None] - truth)
    right = (distance < tolerance).any(axis=0)[is_known].mean()
    times = is_known.all(axis=0)
    error, std = distance.min(axis=1)[:, times], std[:, times]
    allowed = tolerance[:, times].mean(axis=0)
    is_fooled = (error > allowed) & (error > 3 * std)
    is_vague = (error < allowed) & (std > 2 * allowed)
    return Verdict(float(right), float(is_fooled.mean()), float(is_vague.mean()))


def means_around(curves: np.ndarray, samples: np.ndarray, span: float) -> np.ndarray:
    """Return the mean of each curve over so many samples around some; with 0, its values there."""
    start, stop = (
        np.clip(np.rint(samples + shift), 0, curves.shape[1] - 1).astype(int)
        for shift in (-span / 2, span / 2)
    )
    if span == 0:
        return curves[:, start]
    sums = np.cumsum(curves, axis=1, dtype=float)
    return (sums[:, stop] - sums[:, start]) / (stop - start).clip(1)
