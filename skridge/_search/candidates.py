"""The peaks of one window, weighed against its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import tuning
from .._core.running import running_maximum
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.layer import Layer
from .._data.peaks import PeakList
from .._enhancers.summed import Summed
from .._noise.background import Background
from .._noise.evidence import cell_evidence, signal_to_noise
from .._peaks.collect import find_peaks
from .identity import can_leak
from .path import along, search
from .ridge import Ridge


@dataclass(frozen=True)
class Candidates:
    """Peaks, with the height of each over the noise in nepers, and its evidence for one cell."""

    peaks: PeakList
    snr: np.ndarray
    evidence: np.ndarray
    noise: Background | None  # None for fundamentals, whose orders have been weighed already

    @property
    def layer(self) -> Layer:
        return self.peaks.layer

    def frames_per_cell(self, position: Any) -> Any:
        """Return the length of a cell; a wavelet's depends on the position."""
        grid = self.layer.grid
        duration = grid.duration_at(grid.frequency(position)) if grid.log else grid.duration
        return np.maximum(CELL * duration * self.layer.timeline.frame_rate, 1)

    def gains(self, path: np.ndarray, cell_cost: float | None = None) -> np.ndarray:
        """Return the evidence of each frame of a path, less the cost of its cell and its step."""
        cost = tuning.CELL_COST if cell_cost is None else cell_cost
        position = along(self.peaks.position, path)
        gain = (along(self.evidence, path) - cost) / self.frames_per_cell(position)
        steps = np.nan_to_num(abs(np.diff(position)))
        gain[1:] -= np.minimum(tuning.MOVE_COST * steps, tuning.LEAP_COST)
        return np.nan_to_num(gain)

    def best_path(self, reward: np.ndarray, switch: float, away: float = -np.inf) -> np.ndarray:
        """Return the path with the most reward, less the cost of moving; see `search`."""
        offsets, position, reward = (
            self.peaks.offsets,
            self.peaks.position,
            reward.astype(np.float32),
        )
        return search(offsets, position, reward, tuning.MOVE_COST, switch=switch, away=away)

    def select(self, kept: np.ndarray) -> "Candidates":
        """Return the candidates that a mask keeps."""
        return Candidates(self.peaks.select(kept), self.snr[kept], self.evidence[kept], self.noise)


def weigh(peaks: PeakList, noise: Background | None) -> Candidates:
    """Return the candidates of some peaks. ``noise`` is not needed for those of a harmonic sum."""
    if noise is None or peaks.layer.combines_rows:
        return Candidates(peaks, peaks.level, np.float32(2 * tuning.TRUST) * peaks.level, None)
    snr = signal_to_noise(peaks.layer, peaks.offsets, peaks.position, peaks.level, noise)
    # A point on an edge of the band is the skirt of something outside it, and no evidence.
    is_inside = (peaks.position > 0) & (peaks.position < np.float32(peaks.layer.grid.rows[-1]))
    return Candidates(peaks, snr, cell_evidence(snr) * is_inside, noise)


def with_learned_timbre(windows: Sequence[Candidates], ridge: Ridge) -> list[Candidates] | None:
    """Weigh the orders as a ridge has shown them, if it mostly lacks the lowest. Else return None.

    Low orders count most, so twice a missing fundamental would win wherever the odd ones fade.
    """
    layers: list[Any] = [one.layer for one in windows]
    main = next(layer for layer in layers if layer.grid.duration == ridge.usual_duration)
    if not isinstance(main, Summed):
        return None
    frequency = np.where(ridge.present, ridge.frequency, np.nan)
    earned = main.usual_earnings(frequency[nearest_frames(main.timeline, layers[0].timeline)])
    if not earned[0] < earned.max() / 4:
        return None
    timbre = tuple(np.minimum(2 * earned / earned.max(), 1).tolist())
    return [_weigh_sum(replace(layer, timbre=timbre)) for layer in layers]


def _weigh_sum(layer: Summed) -> Candidates:
    return weigh(find_peaks([layer])[0][0], None)


def unexplained(candidates: Candidates, ridge: Ridge, frames: Timeline) -> Candidates:
    """Return what is left of one window's candidates when a ridge on other frames is taken out."""
    layer = candidates.layer
    if not isinstance(layer, Summed):
        distance, level = _distance(candidates.peaks, ridge, frames, 1.0)
        is_leak = can_leak(layer, distance, candidates.peaks.level - level)
        return candidates.select(~(is_leak | (distance < 1)))

    # A source goes with all its harmonics, named or not, or they would pass for a higher one.
    partials, at = layer.partials, nearest_frames(layer.timeline, frames)
    ratio = partials.layer.grid.frequency(partials.position) / partials.spread(ridge.frequency[at])
    orders = np.array(layer.orders)
    named, whole = orders[np.searchsorted((orders[1:] + orders[:-1]) / 2, ratio)], np.rint(ratio)
    order = np.where(abs(whole - ratio) < abs(named - ratio), whole, named)
    rest = layer.keeping(~(_distance(partials, ridge, frames, order)[0] < 0.5))
    return _weigh_sum(rest)


def _distance(
    peaks: PeakList, ridge: Ridge, frames: Timeline, order: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bandwidths from each peak to an order of a ridge, and the ridge's level there.

    A window longer than the ridge's own smears it over all that it does in that time, and resolves
    its modulation into side bands as far off as its own, wider, bandwidth.
    """
    grid, at = peaks.layer.grid, nearest_frames(peaks.layer.timeline, frames)
    sharpness = np.minimum(ridge.duration[at] / grid.duration, 1)
    span = 2 * int(grid.duration * frames.frame_rate) + 1

    def greatest(values: np.ndarray) -> np.ndarray:
        if (sharpness == 1).all():
            return peaks.spread(values[at])
        return peaks.spread(np.where(sharpness < 1, running_maximum(values, span)[at], values[at]))

    low, high = (grid.position(order * sign * greatest(sign * ridge.frequency)) for sign in (-1, 1))
    distance = np.maximum(low - peaks.position, peaks.position - high).clip(0)
    return distance * peaks.spread(sharpness), greatest(ridge.level)
