"""The columns of a scheme's output."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.batch import Batch, count
from .._data.peaks import PeakList
from .._input.signals import Signals


def lengths(batch: Batch[Any]) -> set[int]:
    """Return the numbers of samples that occur in Signals, a TFR or Peaks."""
    if isinstance(batch, Signals):
        return {x.shape[-1] for x in batch.channels}
    layers = [one.layer if isinstance(one, PeakList) else one for one in batch.channels]
    return {layer.timeline.n_times for layer in layers}


def ridge_width(batch: Batch[Any], n_points: int | None) -> int:
    """Return the columns of one ridge."""
    found = lengths(batch)
    if n_points is None and len(found) > 1:
        raise ValueError(
            f"The signals have from {min(found)} to {max(found)} samples, so their ridges "
            "make no table. Set n_points, or use extract or RidgeFeatures."
        )
    return int(n_points or found.pop())


def check_layout(found: tuple[int, int], fitted: tuple[int, int], is_table: bool) -> None:
    """Refuse other channels and widths wherever their columns would pass for those of ``fit``.

    They would in a table, which has their names, and in an array that is just as wide.
    """
    if found != fitted and (is_table or np.prod(found) == np.prod(fitted)):
        remedy = "Set n_points" if found[0] == fitted[0] else "Pass the same channels"
        raise ValueError(
            f"X has {count(found[0], 'channel')} of {found[1]} samples, but the columns were "
            f"fitted to {count(fitted[0], 'channel')} of {fitted[1]}. {remedy}, or fit again."
        )


def column_names(
    n_channels: int | None, n_ridges: int, of_ridge: Sequence[str], others: Sequence[str] = ()
) -> np.ndarray:
    """Repeat one ridge's names for each ridge, and those with any others for each channel."""
    own = [f"ridge{k}_{name}" for k in range(n_ridges) for name in of_ridge]
    channels = [""] if n_channels is None else [f"channel{k}_" for k in range(n_channels)]
    return np.array([channel + name for channel in channels for name in (*own, *others)], object)
