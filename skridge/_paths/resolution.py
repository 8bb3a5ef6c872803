"""The time resolution that a penalty on steps is scaled by."""

import numpy as np

from .._data.peaks import PeakList
from .best_path import highest_peaks


def frames_per_duration(peaks: PeakList, frequency: float | str = "auto") -> float:
    """Return the time resolution in frames. A wavelet's is taken where the high peaks are."""
    grid = peaks.layer.grid
    if isinstance(frequency, str):
        frequency = grid.freqs[0]
        if grid.log and len(peaks.level):
            path = highest_peaks(peaks.offsets, peaks.level)
            frequency = float(grid.frequency(np.median(peaks.position[path[path >= 0]])))
    return peaks.layer.frames_per_duration(float(frequency))
