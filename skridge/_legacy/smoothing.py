"""The smoothing of a ridge as 0.1.0 did it."""

import numpy as np

from .._core.running import running_quantile, whittaker

_BENDING = 0.7  # the cost of a curvature of one bandwidth per squared duration
_MEDIAN_SPAN = 6.0  # durations; a shorter excursion is a stray
_STRAY = 0.7  # bandwidths from the running median at which a peak counts half
_STEP = 2.0  # bandwidths; a jump of the running median this large is real
_MAX_DENSITY = 32  # frames a duration


def smooth(position: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """Balance closeness to the peaks, each weighted by its ``snr``, against bending."""
    if len(position) < 3:
        return position
    if duration > _MAX_DENSITY:
        frames, step = np.arange(len(position)), int(duration / _MAX_DENSITY) + 1
        kept = np.append(frames[:-1:step], frames[-1])
        return np.interp(frames, kept, smooth(position[kept], snr[kept], duration / step))
    median, typical = (running_quantile(v, _MEDIAN_SPAN * duration) for v in (position, snr))
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((position - median) / _STRAY) ** 2) + 1e-4
    goes_on = abs(np.diff(median)) < _STEP
    bending = _BENDING * duration**4 * (goes_on[1:] & goes_on[:-1])
    return position[0] + whittaker(position - position[0], weight, bending)
