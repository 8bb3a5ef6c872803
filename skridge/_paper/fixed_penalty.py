"""Scheme I's functional: a fixed penalty on frequency jumps."""

import numpy as np

from .._data.peaks import PeakList
from .._data.track import Track
from .identity import one_by_one, strongest_first
from .path import MAX_WEIGHT, highest_peaks, search


def frames_per_duration(peaks: PeakList, frequency: float | str = "auto") -> float:
    """Return the time resolution in frames. A wavelet's is taken where the high peaks are."""
    grid = peaks.layer.grid
    if isinstance(frequency, str):
        frequency = grid.freqs[0]
        if grid.log and len(peaks.level):
            path = highest_peaks(peaks.offsets, peaks.level)
            frequency = float(grid.frequency(np.median(peaks.position[path[path >= 0]])))
    return peaks.layer.frames_per_duration(float(frequency))


def scheme_i(
    peaks: PeakList, alpha: float, optimizer: str, frequency: float | str, n_ridges: int
) -> list[Track]:
    """Find ridges one after another, each by III.4 and III.5."""

    def find(peaks: PeakList) -> Track:
        # Positions are in bandwidths, so this is alpha * frame_rate / (bandwidth / duration).
        stiffness = min(alpha * frames_per_duration(peaks, frequency), MAX_WEIGHT)
        path = search(peaks.offsets, peaks.position, peaks.level, stiffness, optimizer=optimizer)
        return Track.along(peaks, path)

    tracks = one_by_one(find, peaks, n_ridges)
    return [tracks[k] for k in strongest_first(tracks)]
