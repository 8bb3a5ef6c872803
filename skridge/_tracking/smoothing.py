"""Smoothing a ridge as far as its noise calls for, and no further."""

import numpy as np

from .._core import tuning
from .._core.intervals import covered
from .._core.running import running_quantile, whittaker
from .._data.axes import CELL

_STRAY = 0.7  # bandwidths, one standard deviation of a peak's shape; there a peak counts half
_MAX_DENSITY = 32  # frames a duration; more say nothing new, and spoil the conditioning


def smooth(
    position: np.ndarray,
    snr: np.ndarray,
    stretches: np.ndarray,
    duration: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    """Return the curve that balances closeness to the peaks against bending; NaN between stretches.

    A peak's error falls with its signal-to-noise ratio (given in nepers), so that is its weight,
    and a clean ridge stays as it is. A running median finds the strays, which count for less,
    and the true steps, which are kept. Each stretch stands alone, and may have its own duration.
    ``share`` scales the weight of each frame.
    """
    result = np.full(position.shape, np.nan)
    if not len(stretches):
        return result
    # Thin out each stretch, but keep its last frame.
    steps = np.broadcast_to(np.ceil(duration / _MAX_DENSITY).astype(int), len(stretches))
    counts = -((stretches[:, 0] + 1 - stretches[:, 1]) // steps) + 1
    starts, part = np.cumsum(counts) - counts, np.arange(len(counts)).repeat(counts)
    frames = stretches[part, 0] + (np.arange(len(part)) - starts[part]) * steps[part]
    frames = np.minimum(frames, stretches[part, 1] - 1)
    y, duration = position.take(frames), duration / steps

    median = running_quantile(y, tuning.CONTEXT * duration, starts=starts)
    typical = running_quantile(snr.take(frames), tuning.CONTEXT * duration, starts=starts)
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((y - median) / _STRAY) ** 2)
    weight = weight * share.take(frames, mode="wrap") + 1e-4
    goes_on = (abs(np.diff(median)) < CELL) & (part[1:] == part[:-1])
    bending = (tuning.BENDING * duration**4)[part[2:]] * (goes_on[1:] & goes_on[:-1])
    origin = y[starts][part]  # which keeps the equations well conditioned
    inside = np.flatnonzero(covered(stretches, position.shape))
    result.put(inside, np.interp(inside, frames, origin + whittaker(y - origin, weight, bending)))
    return result
