"""The fitted frequency and that of the peaks, each with the say that its precision earns.

A fit's own variance holds only while its model does, so it is first checked against the signal.
"""

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.running import bell_mean
from .model import Model
from .reading import Reading

#: The standard error of the phase, in radians, at which a loop that tracks it starts to slip
#: cycles. Its variance then grows far past that of linear theory, and it may well miss a turn
#: that the peaks show.
_SLIPPING = 0.3
_LOST = 1.0  # and that at which it has no hold on the component at all
_EDGE = 2.0  # windows, within which an end spoils the peaks
_TREND = 1.5  # windows: what changes more slowly than this is no beat
_CONTEXT = 4.0  # windows, as a standard deviation. They hold some four cells.
_LEAST_SHARE = 0.01  # a fit with less say is not stored, and the peaks are read as they are


def blend(model: Model, band: tuple[float, float]) -> Reading:
    """Weigh a finished fit against the peaks, node by node.

    Where the two are far apart and the fit is sure, the peaks are taken to be biased.
    """
    stretch, (fitted, variance) = model.stretch, _checked(model)
    apart = fitted - stretch.frequency
    of_peaks = np.maximum(stretch.error**2, bell_mean(apart**2, _CONTEXT * stretch.window))
    is_in_band = scipy.ndimage.minimum_filter1d((fitted >= band[0]) & (fitted <= band[1]), 3)
    # Under finer knots, only a part of the fit's variance lies in the band that the peaks show.
    in_window = variance * (stretch.resolution / stretch.window)
    ratio = _no_worse_at_the_ends(in_window / of_peaks, stretch.window)
    share = is_in_band / (1 + (tuning.GAIN**2 * np.minimum(ratio, 1e100)) ** 2)
    # The fit is no further from the truth than it is by way of the peaks.
    variance = np.minimum(variance, of_peaks + apart**2)
    of_mixture = share * variance + (1 - share) * (stretch.error**2 + share * apart**2)
    frequency = stretch.frequency + share * apart
    return Reading(model.cycles, model.envelope, frequency, of_mixture, share > _LEAST_SHARE)


def _checked(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the fitted frequency, and its variance with all that the model may lack."""
    stretch = model.stretch
    radians = 2 * np.pi * np.sqrt(model.phase.variance())
    strayed = model.frequency()[0] - stretch.frequency
    # With nothing to lock on to, the phase goes astray. The envelope is then read along the peaks.
    if (is_lost := radians > _LOST).any():
        model.steer(-strayed * bell_mean(is_lost, stretch.window / 2))
    misfit, (fitted, variance) = model.absorb_misfit(), model.frequency()
    slips = np.minimum(radians / _SLIPPING, 1e6) ** 8  # as odds, which must stay finite
    variance *= (1 + slips) * np.maximum(misfit, 1)
    return fitted, variance + slips / (1 + slips) * strayed**2 + _beating(model, fitted)


def _no_worse_at_the_ends(ratio: np.ndarray, window: float) -> np.ndarray:
    """A fit's variance rises toward an end. So does that of the peaks, which rest on padding."""
    edge = min(round(_EDGE * window), (len(ratio) - 1) // 2)
    return np.minimum(ratio, ratio[np.arange(len(ratio)).clip(edge, len(ratio) - 1 - edge)])


def _beating(model: Model, frequency: np.ndarray) -> np.ndarray:
    """Return the variance that echoes and close neighbours add to a fitted frequency.

    They move the log amplitude as much as the phase. So of the quick changes of the frequency, as
    much may be theirs as the amplitude's rate of growth has too.
    """
    window, size = model.stretch.window, np.sqrt(model.power())
    margin = int(8 * _TREND * window)
    quick = np.array([frequency, model.growth()])
    quick = np.pad(quick, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    for _ in range(2):  # which leaves nothing of a cubic
        quick -= bell_mean(quick, _TREND * window)
    quick = quick[:, margin:][:, : len(frequency)]
    # Weighted by the amplitude, so that the noise in a faded tail does not count against the rest.
    sums = bell_mean(np.array([size, *(size * quick**2)]), _CONTEXT * window)
    return abs(sums[1:].min(axis=0)) / (abs(sums[0]) + 1e-100)
