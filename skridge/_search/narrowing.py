"""The part of a wide band that the ridges visit.

One window, the *probe*, finds them roughly. If the rest of the band holds too little power for a
stronger component, however smeared, no other window need be tried there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._core.filters import running_mean
from .._data.axes import GAUSSIAN_BANDWIDTH
from .._data.peaks import ChannelPeaks
from .._noise.spectrogram import WIDEST_COMPONENT
from .._tracking.candidates import CandidateTrack
from .._tracking.detection import is_high
from .._tracking.track import each_ridge
from .scope import Recording, Search, Versions
from .scoring import score_coarse_grid

_LEAST_CYCLES = 4000  # of the band's width; a coarse pass on fewer costs little more than its calls

#: Of the candidate widths. The first has 32 to 64 resolution cells across the band, so that a ridge
#: and the noise beside it take under a third. A ridge that the second cannot show is too weak to
#: rule others out.
_PROBES = slice(4, 8, 3)

_LEAST_ROOM = 1 / 64  # of the band, on either side, for the detail that the fit may find
_HIGH_SHARE = 0.99  # of the frames. In the others, noise has cancelled a part of the ridge.
_LEAST_FILL = 1 / 8  # of a probe, for an excursion that the next shorter window would show
_N_PARTS = 16  # of the band and of the time. One of the time is a segment's overlap.
_BY_CHANCE = 9.0  # median deviations of a frame's power, or 6 standard ones: noise stays below


def may_narrow(search: Search, n_times: int) -> bool:
    """Return whether to try. A burst, an order or a further ridge could be anywhere in the band."""
    is_bound = not (search.settings.may_be_empty or search.orders or search.guides)
    return is_bound and n_times * search.band.relative_width >= _LEAST_CYCLES


def narrowed(search: Search, versions: Versions, previous_width: float) -> Search:
    """Return a search in a narrower band, if a probe shows where the ridges of every version are.

    ``previous_width`` is the window of the segment before, or 0 if there was none.
    """
    if not may_narrow(search, len(versions[0][0])):
        return search
    limits = [_visited(search, recording, previous_width) for recording in versions]
    band = search.band.narrowed(min(low for low, _ in limits), max(high for _, high in limits))
    return (
        replace(search, band=band)
        if band.relative_width < search.band.relative_width / 2
        else search
    )


def _visited(search: Search, recording: Recording, previous_width: float) -> tuple[float, float]:
    """Return the limits of the band that is needed; infinite ones if the probes cannot tell."""
    probes = [search.width] if search.width else search.candidate_widths(len(recording[0]))[_PROBES]
    for width in [width for width in probes if width <= previous_width][-1:] or probes:
        window = score_coarse_grid(search, [recording], [width])[0].candidates
        rough = replace(search.settings, is_fine_pass=False)
        ridges = [ridge for ridge, _ in each_ridge([window], rough, ())]
        if all(map(_stays_high, ridges)):
            low, high = _around(ridges, search, width)
            weakest = min(np.exp(np.nanmean(ridge.log_power)) for ridge in ridges)
            if _power_outside(window.peaks, low, high, previous_width > 0) < weakest / 2:
                return low, high
            break
    return -np.inf, np.inf


def _stays_high(ridge: CandidateTrack) -> bool:
    """Return whether a ridge is present and over 6 dB in nearly every frame."""
    return bool(np.mean(ridge.present & is_high(ridge.snr)) >= _HIGH_SHARE)


def _around(ridges: Sequence[CandidateTrack], search: Search, width: float) -> tuple[float, float]:
    """Return the limits of some ridges, with room to see the noise beside them."""
    frequency = [ridge.frequency for ridge in ridges]
    room = max(
        WIDEST_COMPONENT * GAUSSIAN_BANDWIDTH / width, _LEAST_ROOM * search.band.relative_width
    )
    room *= search.band.fs
    return float(np.nanmin(frequency) - room), float(np.nanmax(frequency) + room)


def _power_outside(peaks: ChannelPeaks, low: float, high: float, was_searched: bool) -> float:
    """Return the most power that a component beyond two frequencies could have.

    If the segment before ``was_searched``, what is steady there is known to hold nothing stronger.
    """
    low, high = peaks.tfr.grid.normalise(np.array([low, high])).tolist()
    power = np.exp(2 * peaks.log_mag)
    outside = power * ((peaks.norm_freq < low) | (peaks.norm_freq > high))
    return _passing(peaks, outside) + (0 if was_searched else _steady(peaks, power, outside))


def _steady(peaks: ChannelPeaks, power: np.ndarray, outside: np.ndarray) -> float:
    """Return the mean power outside, less white noise at the level of the band's quiet parts."""
    scale = np.float32(_N_PARTS / peaks.tfr.grid.norm_freqs[-1])
    part = np.minimum((peaks.norm_freq * scale).astype(int), _N_PARTS - 1)
    white = np.quantile(np.bincount(part, power, _N_PARTS), tuning.QUIET)
    return np.maximum(np.bincount(part, outside) - white, 0).sum() / peaks.tfr.timeline.n_frames


def _passing(peaks: ChannelPeaks, outside: np.ndarray) -> float:
    """Return the power of what comes and goes outside: slowly, or for less than a frame."""
    n_frames = peaks.tfr.timeline.n_frames
    course = np.bincount(peaks.spread(np.arange(n_frames)), outside, n_frames)
    slow = running_mean(course, n_frames / _N_PARTS)
    brief = np.max(course - slow) - _BY_CHANCE * np.median(abs(course - slow))
    return max(np.ptp(slow), brief / _LEAST_FILL)
