"""Scheme II's functional, and the fixed-point iteration that adapts it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._core.jit import kernel
from .._data.channel_tfr import Layer
from .._data.peaks import PeakList
from .._data.track import Track
from .._paths.identity import remaining_peaks, strongest_first, undo_swaps
from .._paths.quartiles import Statistics, path_statistics
from .._paths.viterbi import MAX_WEIGHT, highest_peaks, search

#: The built-in ``map``, or one that uses workers.
Map = Callable[[Callable[[PeakList], np.ndarray], Sequence[PeakList]], Iterable[np.ndarray]]

#: The least ranges, which are 0 for a tone or a linear chirp: in bandwidths, and per duration.
_MIN_RANGE, _MIN_STEP_RANGE = 0.05, 0.02

Ending = Literal["converged", "cycle", "max_iter"]


class Outcome(NamedTuple):
    """The end of the iteration for one ridge of some signals."""

    tracks: list[Track]
    statistics: Statistics
    n_iter: int
    ending: Ending


@dataclass(frozen=True)
class Iteration:
    """Scheme II's functional and the iteration on it, apart from the estimator's data."""

    alpha: float
    beta: float
    optimizer: str
    max_iter: int
    n_ridges: int

    def path(self, statistics: Statistics, unit: float, peaks: PeakList) -> np.ndarray:
        """Return the best path under fixed medians and ranges (III.8 and III.9).

        They are in the bandwidth ``unit``, which imported transforms need not share.
        """
        if unit != peaks.layer.grid.bandwidth:
            statistics = Statistics(*np.multiply(statistics, unit / peaks.layer.grid.bandwidth))
        least_range, least_step_range = _least_ranges(peaks.layer, statistics.median)
        pull = min(self.beta / max(statistics.range, least_range), MAX_WEIGHT)
        stiffness = min(self.alpha / max(statistics.step_range, least_step_range), MAX_WEIGHT)
        reward = _pulled(peaks.position, peaks.level, statistics.median, pull)
        return search(
            peaks.offsets, peaks.position, reward, stiffness, statistics.step_median, self.optimizer
        )

    def iterate(self, pool: Sequence[PeakList], spread: Map) -> Outcome:
        """Alternate paths and their pooled statistics, from the highest peaks to a fixed point.

        The statistics decide the next path, so the paths repeat exactly when they do.
        """
        unit = pool[0].layer.grid.bandwidth
        positions = [_positions_in(unit, peaks) for peaks in pool]
        paths = [highest_peaks(peaks.offsets, peaks.level) for peaks in pool]
        seen = [path_statistics(positions, paths)]
        ending: Ending = "max_iter"
        while len(seen) <= self.max_iter and ending == "max_iter":
            paths = list(spread(partial(self.path, seen[-1], unit), pool))
            statistics = path_statistics(positions, paths)
            if statistics in seen:
                ending = "converged" if statistics == seen[-1] else "cycle"
            seen.append(statistics)
        return Outcome(list(map(Track.along, pool, paths)), seen[-2], len(seen) - 1, ending)

    def adapt(self, pool: Sequence[PeakList], spread: Map = map) -> list[Outcome]:
        """Find ridges one after another, each with statistics shared by the whole pool."""
        outcomes = [self.iterate(pool, spread)]
        while len(outcomes) < self.n_ridges:
            pool = list(map(remaining_peaks, outcomes[-1].tracks, pool))
            outcomes.append(self.iterate(pool, spread))
        return outcomes

    def adapt_alone(self, peaks: PeakList) -> list[Outcome]:
        """Adapt to one signal, as the paper does."""
        outcomes = self.adapt([peaks])
        if self.n_ridges == 1:
            return outcomes
        tracks = undo_swaps([outcome.tracks[0] for outcome in outcomes])
        return [outcomes[k]._replace(tracks=[tracks[k]]) for k in strongest_first(tracks)]

    def apply(self, item: tuple[PeakList, np.ndarray]) -> list[Track]:
        """Find ridges in one pass each, under frozen statistics in physical units."""
        peaks, priors = item
        tracks: list[Track] = []
        for prior in priors:
            peaks = remaining_peaks(tracks[-1], peaks) if tracks else peaks
            if np.isnan(prior[0]):  # the training signals had no such ridge
                peaks = peaks.select(np.zeros(len(peaks.level), bool))
            statistics, unit = _to_positions(prior, peaks.layer), peaks.layer.grid.bandwidth
            tracks.append(Track.along(peaks, self.path(statistics, unit, peaks)))
        return tracks


def _positions_in(unit: float, peaks: PeakList) -> np.ndarray:
    ratio = peaks.layer.grid.bandwidth / unit
    return peaks.position if ratio == 1 else peaks.position * np.float32(ratio)


@kernel
def _pulled(position: np.ndarray, level: np.ndarray, median: float, pull: float) -> np.ndarray:
    reward = np.empty_like(level)
    for m in range(len(level)):
        reward[m] = level[m] - pull * abs(position[m] - median)
    return reward


def _least_ranges(layer: Layer, median: float) -> tuple[float, float]:
    grid = layer.grid
    duration = grid.duration_at(grid.frequency(median)) if grid.log else grid.duration
    least_step = _MIN_STEP_RANGE / (duration * layer.timeline.frame_rate)
    if layer.squeezed:  # its peaks sit on rows, so nothing finer than a row is measured
        row = grid.rows[-1] / (len(grid.rows) - 1)
        return max(_MIN_RANGE, row), max(least_step, row)
    return _MIN_RANGE, least_step


def _units(layer: Layer) -> np.ndarray:
    rate = layer.timeline.frame_rate
    return layer.grid.bandwidth * np.array([1, 1, rate, rate])


def to_physical(statistics: np.ndarray, layer: Layer) -> np.ndarray:
    """Convert rows of `Statistics` to Hz and seconds, in which they hold for any grid and hop."""
    physical = statistics * _units(layer)
    physical[..., 0] = layer.grid.frequency(statistics[..., 0])
    return physical


def _to_positions(physical: np.ndarray, layer: Layer) -> Statistics:
    return Statistics(float(layer.grid.position(physical[0])), *(physical / _units(layer))[1:])
