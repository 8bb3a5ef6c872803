"""RidgeTracker: one scheme for ridges that rest, move, cross, start and stop.

It searches the peaks as Scheme I does, but judges them against the noise, and then smooths the
path by as much as that noise calls for. Distances are in bandwidths, times in durations (the two
resolutions of the window), and levels in nepers.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import scipy.ndimage

from .._core.intervals import runs
from .._core.jit import kernel
from .._core.running import running_quantile
from .._data.layer import groups
from .._data.peaks import PeakList
from .._data.track import Track
from .._noise.background import Background, estimate_background
from .crossings import reconnect
from .fixed_penalty import frames_per_duration
from .identity import one_by_one, strongest_first
from .path import highest_peaks, search
from .smoothing import smooth
from .statistics import path_statistics

_ALPHA = 0.3  # Scheme I's; low, so that a sweep costs less than it earns
_LEAP = 8.0  # the most that any jump costs

_LOST, _CLEAR = 2.0, 3.5  # heights over the noise's RMS; the best path through noise has 1.5
_DOUBT_SPAN = 6.0
_CREDIT = 3.0  # noise RMS lent to the peaks at home, where the ridge is lost
_MIN_HOME_WIDTH = 1.5

_FALSE_ALARMS = 0.1  # the peaks of noise a frame that pass for present, before the cost of starting
_PRESENT = 6.3  # but the power must be at least this many times the noise's: 8 dB
_ONSET = 0.8  # the cost of starting, and of stopping
_BLUR = 2.0  # the reach of the window beyond the end of a burst


def track_ridges(channels: Sequence[PeakList], n_ridges: int, transient: bool) -> list[list[Track]]:
    """Return the ridges of each channel, strongest first."""
    layers = [peaks.layer for peaks in channels]
    noises = (noise for group in groups(layers) for noise in estimate_background(group))
    results = []
    for peaks, noise in zip(channels, noises):
        duration = frames_per_duration(peaks)
        find = partial(_bursts if transient else _lasting_ridge, noise=noise, duration=duration)
        tracks, merged = reconnect(one_by_one(find, peaks, n_ridges), duration)
        for k, track in enumerate(tracks):
            whole = [(0, len(track.level))]
            stretches = runs(~np.isnan(track.level) | merged[k]) if transient else whole
            tracks[k] = _smoothed(track, stretches, noise, duration)
        results.append([tracks[k] for k in strongest_first(tracks)])
    return results


def _lasting_ridge(peaks: PeakList, noise: Background, duration: float) -> Track:
    """Follow the strongest ridge wherever it is clear, and favour its home where it is not.

    Scheme II owes its tolerance of noise to a pull toward the median frequency, and its failures
    to that pull being unbounded. Here it is a credit in units of the noise, so no clear ridge
    feels it.
    """
    stiffness, switch = _ALPHA * duration, _LEAP / 2 * duration
    best_path = partial(search, peaks.offsets, peaks.position, stiffness=stiffness, switch=switch)
    free = Track.along(peaks, best_path(peaks.level))
    height = np.exp(running_quantile(noise.snr(free.position, free.level), _DOUBT_SPAN * duration))
    doubt = np.interp(height, [_LOST, _CLEAR], [1, 0])
    if not (doubt.any() and len(peaks.level)):
        return free
    credit = _CREDIT * doubt * np.exp(noise.loudness)
    arrays = peaks.offsets, peaks.position, peaks.level
    path = highest_peaks(peaks.offsets, peaks.level)
    for _ in range(2):  # the highest peaks vote for a home, and the path found there refines it
        home, spread, *_ = path_statistics([peaks.position], [path])
        width = max(0.74 * spread, _MIN_HOME_WIDTH)  # as a standard deviation
        path = best_path(_credited(*arrays, credit * np.exp(noise.colour(home)), home, width))
    return Track.along(peaks, path)


@kernel
def _credited(
    offsets: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
    credit: np.ndarray,
    home: float,
    width: float,
) -> np.ndarray:
    reward = level.copy()
    for t in range(len(credit)):
        for m in range(offsets[t], offsets[t + 1] if credit[t] > 0 else 0):
            distance = (position[m] - home) / width
            if abs(distance) < 4:
                reward[m] += np.log1p(credit[t] * np.exp(-level[m])) * np.exp(-0.5 * distance**2)
    return reward


def _bursts(peaks: PeakList, noise: Background, duration: float) -> Track:
    """Follow a ridge wherever it earns more than being absent does.

    Only clear peaks can, so noise is no danger and steps may be cheaper still.
    """
    snr = peaks.level - noise.colour(peaks.position).astype(np.float32)
    snr -= peaks.spread(noise.loudness.astype(np.float32))
    absent = 0.5 * np.log(max(np.log(noise.rows[-1] / _FALSE_ALARMS), _PRESENT))
    stiffness, switch = _ALPHA / 2 * duration, _ONSET * duration
    path = search(peaks.offsets, peaks.position, snr, stiffness, switch=switch, away=absent)
    if not peaks.layer.combines_rows:
        # The window blurs an onset evenly to both sides: it lies where the height is half.
        level = np.nan_to_num(Track.along(peaks, path).level, nan=-np.inf)
        crest = scipy.ndimage.maximum_filter1d(level, int(2 * _BLUR * duration) | 1)
        path[level < crest - np.log(2)] = -1
    return Track.along(peaks, path)


def _smoothed(track: Track, stretches: Iterable, noise: Background, duration: float) -> Track:
    """Smooth each stretch in which a ridge is present, and blank the rest."""
    snr, position = noise.snr(track.position, track.level), np.full(len(track.level), np.nan)
    for start, stop in stretches:
        position[start:stop] = smooth(track.position[start:stop], snr[start:stop], duration)
    return Track(np.minimum(np.maximum(position, 0), noise.rows[-1]), track.level)
