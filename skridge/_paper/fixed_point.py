"""Scheme II's functional, and the fixed-point iteration that adapts it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from .._core.jit import kernel
from .._data.channel_tfr import ChannelTFR
from .._data.peaks import ChannelPeaks
from .._data.track import Track
from .._paths.identity import remaining_peaks, strongest_first, undo_swaps
from .._paths.quartiles import Statistics, path_statistics
from .._paths.viterbi import MAX_WEIGHT, highest_peaks, search

#: The built-in ``map``, or one that uses workers.
Map = Callable[[Callable[[ChannelPeaks], np.ndarray], Sequence[ChannelPeaks]], Iterable[np.ndarray]]

#: The least ranges, which are 0 for a tone or a linear chirp: in bandwidths, and per duration.
_MIN_RANGE, _MIN_STEP_RANGE = 0.05, 0.02

Ending = Literal["converged", "cycle", "max_iter"]


@dataclass(frozen=True)
class Outcome:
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

    def path(self, statistics: Statistics, unit: float, peaks: ChannelPeaks) -> np.ndarray:
        """Return the best path under fixed medians and ranges (III.8 and III.9).

        They are in the bandwidth ``unit``, which imported transforms need not share.
        """
        if unit != peaks.tfr.grid.bandwidth:
            statistics = Statistics(*np.multiply(statistics, unit / peaks.tfr.grid.bandwidth))
        least_range, least_step_range = _least_ranges(peaks.tfr, statistics.median)
        pull = min(self.beta / max(statistics.range, least_range), MAX_WEIGHT)
        step_cost = min(self.alpha / max(statistics.step_range, least_step_range), MAX_WEIGHT)
        reward = _pulled(peaks.norm_freq, peaks.log_mag, statistics.median, pull)
        return search(
            peaks.offsets,
            peaks.norm_freq,
            reward,
            step_cost,
            statistics.step_median,
            self.optimizer,
        )

    def iterate(self, pool: Sequence[ChannelPeaks], spread: Map) -> Outcome:
        """Alternate paths and their pooled statistics, from the highest peaks to a fixed point.

        The statistics decide the next path, so the paths repeat exactly when they do.
        """
        unit = pool[0].tfr.grid.bandwidth
        norm_freqs = [_positions_in(unit, peaks) for peaks in pool]
        paths = [highest_peaks(peaks.offsets, peaks.log_mag) for peaks in pool]
        seen = [path_statistics(norm_freqs, paths)]
        ending: Ending = "max_iter"
        while len(seen) <= self.max_iter and ending == "max_iter":
            paths = list(spread(partial(self.path, seen[-1], unit), pool))
            statistics = path_statistics(norm_freqs, paths)
            if statistics in seen:
                ending = "converged" if statistics == seen[-1] else "cycle"
            seen.append(statistics)
        return Outcome(list(map(Track.along, pool, paths)), seen[-2], len(seen) - 1, ending)

    def adapt(self, pool: Sequence[ChannelPeaks], spread: Map = map) -> list[Outcome]:
        """Find ridges one after another, each with statistics shared by the whole pool."""
        outcomes = [self.iterate(pool, spread)]
        while len(outcomes) < self.n_ridges:
            pool = list(map(remaining_peaks, outcomes[-1].tracks, pool))
            outcomes.append(self.iterate(pool, spread))
        return outcomes

    def adapt_alone(self, peaks: ChannelPeaks) -> list[Outcome]:
        """Adapt to one signal, as the paper does."""
        outcomes = self.adapt([peaks])
        if self.n_ridges == 1:
            return outcomes
        tracks = undo_swaps([outcome.tracks[0] for outcome in outcomes])
        return [replace(outcomes[k], tracks=[tracks[k]]) for k in strongest_first(tracks)]

    def apply(self, item: tuple[ChannelPeaks, np.ndarray]) -> list[Track]:
        """Find ridges in one pass each, under frozen statistics in physical units."""
        peaks, priors = item
        tracks: list[Track] = []
        for prior in priors:
            peaks = remaining_peaks(tracks[-1], peaks) if tracks else peaks
            if np.isnan(prior[0]):  # the training signals had no such ridge
                peaks = peaks.select(np.zeros(len(peaks.log_mag), bool))
            statistics, unit = _to_positions(prior, peaks.tfr), peaks.tfr.grid.bandwidth
            tracks.append(Track.along(peaks, self.path(statistics, unit, peaks)))
        return tracks


def _positions_in(unit: float, peaks: ChannelPeaks) -> np.ndarray:
    ratio = peaks.tfr.grid.bandwidth / unit
    return peaks.norm_freq if ratio == 1 else peaks.norm_freq * np.float32(ratio)


@kernel
def _pulled(norm_freq: np.ndarray, log_mag: np.ndarray, median: float, pull: float) -> np.ndarray:
    reward = np.empty_like(log_mag)
    for m in range(len(log_mag)):
        reward[m] = log_mag[m] - pull * abs(norm_freq[m] - median)
    return reward


def _least_ranges(tfr: ChannelTFR, median: float) -> tuple[float, float]:
    grid = tfr.grid
    duration = grid.duration_at(grid.frequency(median)) if grid.log else grid.duration
    least_step = _MIN_STEP_RANGE / (duration * tfr.timeline.frame_rate)
    if tfr.squeezed:  # its peaks sit on rows, so nothing finer than a row is measured
        row = grid.norm_freqs[-1] / (len(grid.norm_freqs) - 1)
        return max(_MIN_RANGE, row), max(least_step, row)
    return _MIN_RANGE, least_step


def _units(tfr: ChannelTFR) -> np.ndarray:
    rate = tfr.timeline.frame_rate
    return tfr.grid.bandwidth * np.array([1, 1, rate, rate])


def to_physical(statistics: np.ndarray, tfr: ChannelTFR) -> np.ndarray:
    """Convert rows of `Statistics` to Hz and seconds, in which they hold for any grid and hop."""
    physical = statistics * _units(tfr)
    physical[..., 0] = tfr.grid.frequency(statistics[..., 0])
    return physical


def _to_positions(physical: np.ndarray, tfr: ChannelTFR) -> Statistics:
    return Statistics(float(tfr.grid.normalise(physical[0])), *(physical / _units(tfr))[1:])
