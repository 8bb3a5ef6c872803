"""Keeping a ridge near a guide: points of seconds and Hz."""

from dataclasses import replace

import numpy as np

from .._core import tuning
from .._filtering.windows import Band
from .._tracking.candidates import Candidates

_TRACE = 20  # points from which a guide is a measurement, and no longer read off a picture
#: How far each kind may be off, as shares of its frequency. Order 10 is a tenth from the next.
_TRACE_ERROR, _POINT_ERROR = 0.04, 0.15


def error(points: np.ndarray, band: Band) -> np.ndarray:
    """Return how far each point may be off, in Hz. Near 0 Hz the scale is the guide's range."""
    size = np.maximum(abs(points[:, 1]), np.ptp(points[:, 1]) / 4 * band.iq)
    size = np.maximum(size, (band.fmax - (band.fmin or 0)) / 20 * band.iq + 1e-9 * band.fs)
    return size * (_TRACE_ERROR if len(points) >= _TRACE else _POINT_ERROR)


def near_guide(candidates: Candidates, points: np.ndarray, band: Band) -> Candidates:
    """Keep only the peaks of the clear path that is nearest to a guide.

    A peak earns no more for being clearer than `TRUST`, so a louder neighbour has no advantage.
    """
    peaks, grid, timeline = candidates.peaks, candidates.layer.grid, candidates.layer.timeline
    if not len(peaks.level):
        return candidates
    centre, width = map(peaks.spread, _corridor(points, band, timeline.times(timeline.hop)))
    distance = (grid.frequency(peaks.position) - centre) / width
    reward = np.minimum(candidates.evidence, 2 * tuning.TRUST) - tuning.TRUST / 2 * distance**2
    path = candidates.best_path(reward / candidates.frames_per_cell(0), tuning.LEAP_COST / 2)
    is_kept = np.zeros(len(reward), bool)
    is_kept[path[path >= 0]] = True
    # A window must not win by merging with that neighbour.
    level = peaks.level - 3 * (distance**2 - 1).clip(0, 9).astype(np.float32)
    candidates = replace(candidates, peaks=replace(peaks, level=level))
    return candidates.select(is_kept & (abs(distance) < 2 + grid.bandwidth / width / 2))


def _corridor(points: np.ndarray, band: Band, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the line through the points, and a width that grows with the time from them."""
    known, frequency = points.T
    centre, width = np.interp(times, known, frequency), np.interp(times, known, error(points, band))
    after = np.searchsorted(known, times).clip(max=len(known) - 1)
    apart = np.minimum(abs(known[after] - times), abs(known[np.maximum(after - 1, 0)] - times))
    return centre, width + (width + np.ptp(frequency) / 2) * apart / max(times[-1], 1e-300)
