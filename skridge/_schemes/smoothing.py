"""Smoothing a ridge as far as its noise calls for, and no further."""

import numpy as np
import scipy.linalg
import scipy.ndimage

from .._core.axes import runs

_BENDING = 0.7  # the cost of a curvature of one bandwidth per squared duration
_MEDIAN_SPAN = 6.0  # durations; a shorter excursion is a stray
_STRAY = 0.7  # bandwidths from the running median at which a peak counts half
_STEP = 2.0  # bandwidths; a jump of the running median this large is real
_MAX_DENSITY = 32  # frames a duration; more say nothing new, and spoil the conditioning


def running_quantile(values: np.ndarray, span: float, quantile: float = 0.5) -> np.ndarray:
    """Return the quantile of the ``span`` values around each."""
    size = min(int(span), len(values) - 1) | 1
    return scipy.ndimage.rank_filter(values, round(quantile * (size - 1)), size, mode="mirror")


def smooth(position: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """Return the curve that balances closeness to the peaks against bending.

    A peak's error falls with its signal-to-noise ratio (given in nepers), so that is its weight,
    and a clean ridge stays as it is. Each stretch between NaNs is smoothed apart.
    """
    smoothed, step = position.copy(), int(duration / _MAX_DENSITY) + 1
    for start, stop in runs(~np.isnan(position)):
        kept = np.append(np.arange(start, stop - 1, step), stop - 1)
        if len(kept) > 2:
            curve = _smooth_stretch(position[kept], snr[kept], duration / step)
            smoothed[start:stop] = np.interp(np.arange(start, stop), kept, curve)
    return smoothed


def _smooth_stretch(y: np.ndarray, snr: np.ndarray, duration: float) -> np.ndarray:
    """A running median finds the strays, which count for less, and the steps, which are kept."""
    median = running_quantile(y, _MEDIAN_SPAN * duration)
    # The typical ratio, as a peak that noise has raised is no more reliable for it.
    weight = np.exp(2 * running_quantile(snr, _MEDIAN_SPAN * duration).clip(-2, 12))
    weight /= 1 + ((y - median) / _STRAY) ** 2
    steps = abs(np.diff(median)) > _STEP
    return whittaker(y, weight + 1e-4, _BENDING * duration**4 * ~(steps[1:] | steps[:-1]))


def whittaker(y: np.ndarray, weight: np.ndarray, bending: np.ndarray) -> np.ndarray:
    """Minimise ``sum(weight * (z - y)**2) + sum(bending * diff(z, 2)**2)`` over ``z``."""
    bands = np.zeros((3, len(y)))
    bands[0] = weight + np.convolve(bending, [1, 4, 1])
    bands[1, :-1] = np.convolve(bending, [-2, -2])
    bands[2, :-2] = bending
    return y[0] + scipy.linalg.solveh_banded(bands, weight * (y - y[0]), lower=True)
