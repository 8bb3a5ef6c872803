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
from .._paths.viterbi import MAX_WEIGHT, best_path, highest_peaks

_FindPath = Callable[[ChannelPeaks], np.ndarray]
#: The built-in ``map``, or one that uses workers.
_Map = Callable[[_FindPath, Sequence[ChannelPeaks]], Iterable[np.ndarray]]

#: Floors on the ranges, which are 0 for a tone or a linear chirp: in bandwidths, and per duration.
_MIN_RANGE, _MIN_STEP_RANGE = 0.05, 0.02

Ending = Literal["converged", "cycle", "max_iter"]


@dataclass(frozen=True)
class Outcome:
    """The result of the iteration for one ridge: a track for each signal of the pool."""

    tracks: list[Track]
    statistics: Statistics
    n_iter: int
    ending: Ending


@dataclass(frozen=True)
class Iteration:
    """The parameters of Scheme II, and its iteration on a *pool*: peaks that share statistics."""

    alpha: float
    beta: float
    optimizer: str
    max_iter: int
    n_ridges: int

    def path(self, statistics: Statistics, unit: float, peaks: ChannelPeaks) -> np.ndarray:
        """Return the best path, as a peak index a frame, under fixed medians and ranges (III.8, 9).

        It maximises the sum of log magnitudes, less ``beta`` times each frequency's and ``alpha``
        times each step's distance from its median, in interquartile ranges. ``statistics`` are in
        bandwidths of the size ``unit``, which imported transforms need not share.
        """
        if unit != peaks.tfr.grid.bandwidth:
            statistics = Statistics(*np.multiply(statistics, unit / peaks.tfr.grid.bandwidth))
        min_range, min_step_range = _min_ranges(peaks.tfr, statistics.median)
        distance_cost = min(self.beta / max(statistics.range, min_range), MAX_WEIGHT)
        step_cost = min(self.alpha / max(statistics.step_range, min_step_range), MAX_WEIGHT)
        reward = _reward(peaks.norm_freq, peaks.log_mag, statistics.median, distance_cost)
        return best_path(
            peaks.offsets,
            peaks.norm_freq,
            reward,
            step_cost,
            statistics.step_median,
            self.optimizer,
        )

    def iterate(self, pool: Sequence[ChannelPeaks], map_paths: _Map) -> Outcome:
        """Return one ridge, by alternating paths and pooled statistics from the highest peaks on.

        The statistics decide the next path, so the paths repeat exactly when they do.
        """
        unit = pool[0].tfr.grid.bandwidth
        norm_freqs = [_norm_freqs_in(unit, peaks) for peaks in pool]
        paths = [highest_peaks(peaks.offsets, peaks.log_mag) for peaks in pool]
        seen = [path_statistics(norm_freqs, paths)]
        ending: Ending = "max_iter"
        while len(seen) <= self.max_iter and ending == "max_iter":
            paths = list(map_paths(partial(self.path, seen[-1], unit), pool))
            statistics = path_statistics(norm_freqs, paths)
            if statistics in seen:
                ending = "converged" if statistics == seen[-1] else "cycle"
            seen.append(statistics)
        return Outcome(list(map(Track.along, pool, paths)), seen[-2], len(seen) - 1, ending)

    def adapt(self, pool: Sequence[ChannelPeaks], map_paths: _Map = map) -> list[Outcome]:
        """Return ``n_ridges`` outcomes, each found among the peaks that the earlier ones leave."""
        outcomes = [self.iterate(pool, map_paths)]
        while len(outcomes) < self.n_ridges:
            pool = list(map(remaining_peaks, outcomes[-1].tracks, pool))
            outcomes.append(self.iterate(pool, map_paths))
        return outcomes

    def adapt_alone(self, peaks: ChannelPeaks) -> list[Outcome]:
        """Return the outcomes for one signal alone, as in the paper, strongest first."""
        outcomes = self.adapt([peaks])
        if self.n_ridges == 1:
            return outcomes
        tracks = undo_swaps([outcome.tracks[0] for outcome in outcomes])
        return [replace(outcomes[k], tracks=[tracks[k]]) for k in strongest_first(tracks)]

    def apply(self, item: tuple[ChannelPeaks, np.ndarray]) -> list[Track]:
        """Return a track for each frozen prior (see `to_physical`), from one search each."""
        peaks, priors = item
        tracks: list[Track] = []
        for prior in priors:
            peaks = remaining_peaks(tracks[-1], peaks) if tracks else peaks
            if np.isnan(prior[0]):  # the training signals had no such ridge
                peaks = peaks.select(np.zeros(len(peaks.log_mag), bool))
            statistics, unit = _to_normalised(prior, peaks.tfr), peaks.tfr.grid.bandwidth
            tracks.append(Track.along(peaks, self.path(statistics, unit, peaks)))
        return tracks


def _norm_freqs_in(unit: float, peaks: ChannelPeaks) -> np.ndarray:
    """Return the normalised frequencies of ``peaks`` in bandwidths of the size ``unit``."""
    ratio = peaks.tfr.grid.bandwidth / unit
    return peaks.norm_freq if ratio == 1 else peaks.norm_freq * np.float32(ratio)


@kernel
def _reward(norm_freq: np.ndarray, log_mag: np.ndarray, median: float, weight: float) -> np.ndarray:
    """Return each peak's log magnitude, less ``weight`` times its distance from ``median``."""
    reward = np.empty_like(log_mag)
    for m in range(len(log_mag)):
        reward[m] = log_mag[m] - weight * abs(norm_freq[m] - median)
    return reward


def _min_ranges(tfr: ChannelTFR, median: float) -> tuple[float, float]:
    """Return the floors on the ranges of frequency and step, in bandwidths (and per frame)."""
    grid = tfr.grid
    duration = grid.duration_at(grid.frequency(median)) if grid.log else grid.duration
    min_step = _MIN_STEP_RANGE / (duration * tfr.timeline.frame_rate)
    if tfr.traits.is_squeezed:  # its peaks sit on bins, so nothing finer than a bin is measured
        bin_step = grid.norm_freqs[-1] / (len(grid.norm_freqs) - 1)
        return max(_MIN_RANGE, bin_step), max(min_step, bin_step)
    return _MIN_RANGE, min_step


def to_physical(statistics: np.ndarray, tfr: ChannelTFR) -> np.ndarray:
    """Return rows of `Statistics` in Hz and seconds, in which they hold for any grid and hop."""
    physical = statistics * _units(tfr)
    physical[..., 0] = tfr.grid.frequency(statistics[..., 0])
    return physical


def _to_normalised(physical: np.ndarray, tfr: ChannelTFR) -> Statistics:
    """Return the `Statistics` of one row from `to_physical`, on the axes of ``tfr``."""
    return Statistics(float(tfr.grid.normalise(physical[0])), *(physical / _units(tfr))[1:])


def _units(tfr: ChannelTFR) -> np.ndarray:
    """Return the factor from each field of `Statistics` to (log) Hz, or (log) Hz a second."""
    rate = tfr.timeline.frame_rate
    return tfr.grid.bandwidth * np.array([1, 1, rate, rate])
