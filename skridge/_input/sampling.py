"""The sampling rate of a pandas time series."""

from typing import Any

import numpy as np

_JITTER = 0.05  # of a step; time stamps are often rounded, as to whole milliseconds


def sampling_rate(x: Any) -> float:
    """Return the rate in Hz of an evenly spaced DatetimeIndex or TimedeltaIndex."""
    index = x.index if hasattr(x, "iloc") else None
    if index is None or len(index) < 2 or getattr(index.dtype, "kind", None) not in ("M", "m"):
        raise TypeError(
            "fs=None, but x has no DatetimeIndex or TimedeltaIndex to take it from: pass the "
            "sampling rate as fs (1 gives cycles a sample)."
        )
    seconds = np.asarray((index - index[0]) / np.timedelta64(1, "s"), dtype=float)
    steps = np.diff(seconds)
    usual = float(np.median(np.nan_to_num(steps)))
    uneven = ~(abs(steps - usual) <= _JITTER * usual) | (steps <= 0)
    if not uneven.any():  # small differences may still add up to a drift
        drift = abs(seconds - np.linspace(0, seconds[-1], len(seconds)))[1:]
        uneven = (drift > usual / 2) & (drift == drift.max())
    if uneven.any():
        k = int(uneven.argmax())
        raise ValueError(
            f"x is unevenly sampled: the step from {index[k]} (position {k}) to {index[k + 1]} is "
            f"{steps[k]:g} s, and the usual one {usual:g} s. Resample it, as with x.asfreq or "
            "x.resample (NaN marks a gap), or pass fs to ignore the index."
        )
    return float(len(steps) / seconds[-1])
