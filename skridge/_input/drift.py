"""The slow part of a signal with gaps, as far as it is more than chance.

Whatever is put into the gaps is weighed as many more samples than it came from. So an offset that
is only chance would pass for a line near 0 Hz.
"""

import numpy as np
import scipy.ndimage

_CLEAR = 4.5  # standard errors, which chance passes once in 100,000
_SPAN = 128  # recorded samples; a prediction is fitted to too few to see what is slower


def trend(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the straight line that fits the recorded samples."""
    t = np.arange(len(x)) - np.flatnonzero(~missing).mean()
    known, origin = t[~missing], x[missing.argmin()]
    change, spread = x[~missing] - origin, max(np.sum(known**2), 1)  # exact for a constant
    mean, slope = origin + change.mean(), np.sum(known * change) / spread
    variance = np.var(change - slope * known)
    return _if_clear(mean, variance / len(known)) + t * _if_clear(slope, variance / spread)


def running_level(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the running mean of the recorded samples, shrunk as by Wiener's filter."""
    at = np.flatnonzero(~missing)
    mean = _if_clear(x[at].mean(), np.var(x[at]) / len(at))
    level = recorded = x[at] - mean
    for _ in range(2):
        level = scipy.ndimage.uniform_filter1d(level, _SPAN)
    by_chance = np.mean(abs(recorded - level) ** 2) / _SPAN
    level *= max(1 - by_chance / (np.mean(abs(level) ** 2) + 1e-300), 0)
    return mean + np.interp(np.arange(len(x)), at, level)


def _if_clear(estimate: complex, variance: float) -> complex:
    return estimate * (abs(estimate) ** 2 > _CLEAR**2 * variance)
