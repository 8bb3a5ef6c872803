"""RidgeTracker as 0.1.0 had it, in bandwidths, durations and nepers."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.intervals import runs
from .._core.running import running_maximum, running_quantile
from .._data.layer import stacks
from .._data.peaks import PeakList
from .._data.track import Finding, Track
from .._noise.background import Background
from .._noise.evidence import signal_to_noise, snr_along
from .._search.crossings import reconnect
from .._search.fixed_penalty import frames_per_duration
from .._search.identity import one_by_one, strongest_first
from .._search.path import highest_peaks, search
from .._search.proposal import Settings
from .._search.smoothing import smooth
from .._search.statistics import path_statistics
from .noise import legacy_background

_ALPHA, _LEAP = 0.3, 8.0  # Scheme I's weight, and the most that a jump costs
_LOST, _CLEAR, _DOUBT_SPAN = (
    2.0,
    3.5,
    6.0,
)  # heights over the noise, and the time they are taken over
_LOAN, _MIN_WIDTH = 3.0, 1.5  # lent to the peaks near the usual frequency, where the ridge is lost
_FALSE_ALARMS, _PRESENT = 0.1, 6.3  # peaks of noise a frame that pass; the least power that does
_ONSET, _BLUR = 0.8, 2.0  # the cost of starting or stopping; the window's reach past a burst


def legacy_tracks(channels: Sequence[PeakList], settings: Settings) -> list[Finding]:
    """Return the ridges of each channel, strongest first."""
    layers = [peaks.layer for peaks in channels]
    noises = (noise for stack in stacks(layers) for noise in legacy_background(stack))
    results = []
    for peaks, noise in zip(channels, noises):
        layer, duration = peaks.layer, frames_per_duration(peaks)
        find = partial(_bursts if settings.transient else _lasting, noise=noise, duration=duration)
        tracks, merged = reconnect(one_by_one(find, peaks, int(settings.n_ridges)), duration)
        for k, track in enumerate(tracks):
            present = ~np.isnan(track.level) | merged[k] | (not settings.transient)
            stretches = runs(present & ~np.isnan(track.position))
            position = smooth(track.position, snr_along(track, layer, noise), stretches, duration)
            tracks[k] = Track(position.clip(0, layer.grid.rows[-1]), track.level)
        results.append(Finding(layer, [tracks[k] for k in strongest_first(tracks)]))
    return results


def _lasting(peaks: PeakList, noise: Background, duration: float) -> Track:
    stiffness, switch = _ALPHA * duration, _LEAP / 2 * duration
    best_path = partial(search, peaks.offsets, peaks.position, stiffness=stiffness, switch=switch)
    free = Track.along(peaks, best_path(peaks.level))
    height = np.exp(running_quantile(snr_along(free, peaks.layer, noise), _DOUBT_SPAN * duration))
    doubt = np.interp(height, [_LOST, _CLEAR], [1, 0])
    if not (doubt.any() and len(peaks.level)):
        return free
    path = highest_peaks(peaks.offsets, peaks.level)
    for _ in range(2):
        centre, spread, *_ = path_statistics([peaks.position], [path])
        distance = (peaks.position - centre) / max(0.74 * spread, _MIN_WIDTH)
        colour = np.interp(centre, noise.rows, noise.spectra[0]) + peaks.layer.emphasis(centre)
        loan = peaks.spread(_LOAN * doubt * np.exp(noise.loudness + colour))
        gain = np.log1p(loan * np.exp(-peaks.level)) * np.exp(-0.5 * distance**2)
        path = best_path((peaks.level + gain).astype(np.float32))
    return Track.along(peaks, path)


def _bursts(peaks: PeakList, noise: Background, duration: float) -> Track:
    snr = signal_to_noise(peaks.layer, peaks.offsets, peaks.position, peaks.level, noise)
    absent = 0.5 * np.log(max(np.log(noise.rows[-1] / _FALSE_ALARMS), _PRESENT))
    stiffness, switch = _ALPHA / 2 * duration, _ONSET * duration
    path = search(peaks.offsets, peaks.position, snr, stiffness, switch=switch, away=absent)
    level = Track.along(peaks, path).level
    path[level < running_maximum(level, int(2 * _BLUR * duration) | 1) - np.log(2)] = -1
    return Track.along(peaks, path)
