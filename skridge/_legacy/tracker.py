"""RidgeTracker as 0.1.0 had it, in bandwidths, durations and nepers."""

from collections.abc import Sequence
from functools import partial
from itertools import starmap

import numpy as np

from .._core.intervals import runs
from .._core.running import running_maximum, running_quantile
from .._data.finding import Finding, Track
from .._data.peaks import PeakList
from .._paths.best_path import highest_peaks, search
from .._paths.identity import one_by_one, strongest_first
from .._paths.quartiles import path_statistics
from .._paths.resolution import frames_per_duration
from .crossings import reconnect
from .noise import LegacyNoise, legacy_noises
from .smoothing import smooth

_ALPHA, _LEAP = 0.3, 8.0  # Scheme I's weight, and the most that a jump costs
_LOST, _CLEAR = 2.0, 3.5  # heights over the noise
_DOUBT_SPAN = 6.0  # the time that they are taken over
_LOAN, _MIN_WIDTH = 3.0, 1.5  # lent to the peaks near the usual frequency, where the ridge is lost
_FALSE_ALARMS, _PRESENT = 0.1, 6.3  # peaks of noise a frame that pass; the least power that does
_ONSET, _BLUR = 0.8, 2.0  # the cost of starting or stopping; the window's reach past a burst


def legacy_tracks(channels: Sequence[PeakList], n_ridges: int, transient: bool) -> list[Finding]:
    """Return the ridges of each channel, strongest first."""
    results = []
    for peaks, noise in zip(channels, legacy_noises([peaks.layer for peaks in channels])):
        duration = frames_per_duration(peaks)
        find = partial(_bursts if transient else _lasting, noise=noise, duration=duration)
        tracks, merged = reconnect(one_by_one(find, peaks, n_ridges), duration)
        for k, track in enumerate(tracks):
            snr, position = noise.snr(track), np.full(len(track.level), np.nan)
            present = ~np.isnan(track.level) | merged[k] | (not transient)
            for part in starmap(slice, runs(present & ~np.isnan(track.position))):
                position[part] = smooth(track.position[part], snr[part], duration)
            tracks[k] = Track(position.clip(0, noise.rows[-1]), track.level)
        results.append(Finding(peaks.layer, [tracks[k] for k in strongest_first(tracks)]))
    return results


def _lasting(peaks: PeakList, noise: LegacyNoise, duration: float) -> Track:
    stiffness, switch = _ALPHA * duration, _LEAP / 2 * duration
    best_path = partial(search, peaks.offsets, peaks.position, stiffness=stiffness, switch=switch)
    free = Track.along(peaks, best_path(peaks.level))
    height = np.exp(running_quantile(noise.snr(free), _DOUBT_SPAN * duration))
    doubt = np.interp(height, [_LOST, _CLEAR], [1, 0])
    if not (doubt.any() and len(peaks.level)):
        return free
    path = highest_peaks(peaks.offsets, peaks.level)
    for _ in range(2):
        centre, spread, *_ = path_statistics([peaks.position], [path])
        distance = (peaks.position - centre) / max(0.74 * spread, _MIN_WIDTH)
        loan = peaks.spread(_LOAN * doubt * np.exp(noise.loudness + noise.colour(centre)))
        gain = np.log1p(loan * np.exp(-peaks.level)) * np.exp(-0.5 * distance**2)
        path = best_path((peaks.level + gain).astype(np.float32))
    return Track.along(peaks, path)


def _bursts(peaks: PeakList, noise: LegacyNoise, duration: float) -> Track:
    snr = peaks.level - noise.colour(peaks.position).astype(np.float32)
    snr -= peaks.spread(noise.loudness.astype(np.float32))
    absent = 0.5 * np.log(max(np.log(noise.rows[-1] / _FALSE_ALARMS), _PRESENT))
    stiffness, switch = _ALPHA / 2 * duration, _ONSET * duration
    path = search(peaks.offsets, peaks.position, snr, stiffness, switch=switch, away=absent)
    if not peaks.layer.combines_rows:
        level = Track.along(peaks, path).level
        path[level < running_maximum(level, int(2 * _BLUR * duration) | 1) - np.log(2)] = -1
    return Track.along(peaks, path)
