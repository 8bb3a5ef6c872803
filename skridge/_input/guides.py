"""A user's hint of which ridge is meant, as points of seconds and Hz."""

from typing import Any

import numpy as np

from .signals import as_samples
from .stamps import Stamps

_FORMS = (
    "give points (time, frequency) of the shape (k, 2), one frequency for each sample of x, a "
    "Series of frequencies with a time index, or a list of those with one for each ridge"
)


def check_guides(guide: Any, times: np.ndarray, stamps: Stamps | None) -> list[np.ndarray]:
    """Return one array of shape (k, 2) for each ridge, in order of time since the first of x's."""
    is_list = isinstance(guide, list | tuple | np.ndarray) and getattr(guide, "ndim", 1) > 0
    several = is_list and len(guide) > 0 and all(_is_one_guide(one, len(times)) for one in guide)
    return [_points(one, times, stamps) - [times[0], 0] for one in (guide if several else [guide])]


def _is_one_guide(value: Any, n_times: int) -> bool:
    if not hasattr(value, "__len__") or isinstance(value, str) or not len(value):
        return False
    return hasattr(value, "iloc") or np.ndim(next(iter(value))) > 0 or len(value) == n_times != 2


def _points(guide: Any, times: np.ndarray, stamps: Stamps | None) -> np.ndarray:
    if stamps is not None and getattr(guide, "ndim", 0) == 1 and hasattr(guide, "iloc"):
        if guide.index.dtype.kind not in "iuf":
            guide = np.column_stack([stamps.seconds_at(guide.index), as_samples(guide, "guide")])
    elif stamps is not None and isinstance(guide, list | tuple) and all(map(_is_dated, guide)):
        guide = [(stamps.seconds_at([when])[0], frequency) for when, frequency in guide]
    points = as_samples(guide, "guide").astype(float)
    if points.shape == times.shape:
        points = np.column_stack([times, points])
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"guide has the shape {points.shape}: {_FORMS}.")
    points = points[~np.isnan(points).any(axis=1)]
    margin = (times[-1] - times[0]) / 20
    points = points[(points[:, 0] >= times[0] - margin) & (points[:, 0] <= times[-1] + margin)]
    if not len(points):
        unit = " s" if stamps is None else stamps.unit
        raise ValueError(
            f"guide has no point from {times[0]:g} to {times[-1]:g}{unit}, the time of x. Count "
            "the time as that does, and put it before the frequency."
        )
    return points[np.argsort(points[:, 0], kind="stable")]


def _is_dated(point: Any) -> bool:
    is_pair = isinstance(point, list | tuple) and len(point) == 2
    return is_pair and np.asarray(point[0]).dtype.kind not in "iuf"
