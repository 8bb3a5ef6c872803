"""Candidates that are scored by harmonic salience: fundamentals, by the peaks at their orders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.peaks import ChannelPeaks
from .._data.track import SearchResult, Track
from .._enhancers.salience import Summed
from .._peaks import find_peaks
from .candidates import Candidates, CandidateTrack, Comparison, Objective, PathValues, distance_to
from .detection import is_high
from .window_choice import by_energy


@dataclass(frozen=True)
class SalienceCandidates(Candidates):
    """Peaks of a sum of orders, which have been scored against the noise already.

    Their orders have no one magnitude, so the likeliest counts as the strongest.
    """

    #: Orders give several candidates for every real peak, so a cell must cost more. Their joint
    #: power wavers as they come and go, so an end must show more clearly.
    BURST_COST, BURST_END = tuning.CELL_COST, np.log(2.5)

    @classmethod
    def from_peaks(cls, peaks: ChannelPeaks) -> "SalienceCandidates":
        """Return the candidates of one signal."""
        return cls([peaks.tfr], peaks, peaks.log_mag, np.float32(2 * tuning.TRUST) * peaks.log_mag)

    def persistent_path(self, start_cost: float, is_fine_pass: bool, goes_on: bool) -> np.ndarray:
        # A wavelet's cells are shorter higher up, but the orders are not at a peak's frequency.
        cell = self.frames_per_cell(self.tfr.grid.norm_freqs[-1] / 2)
        return self.best_path((self.llr - tuning.CELL_COST) / cell, tuning.LEAP_COST / 2)

    def read(self, path: np.ndarray, cell_cost: float) -> PathValues:
        plain = super().read(path, cell_cost)
        if not isinstance(self.tfr, Summed):  # a further step has reshaped the sum
            return replace(plain, log_power=plain.log_power + np.log(np.maximum(plain.llr, 1)))
        frequency, log_mag, snr, unconfirmed = self.tfr.read(plain.frequency)
        log_mag[path < 0] = np.nan
        surplus = fill_nan(unconfirmed * np.maximum(plain.llr - tuning.CELL_COST, 0))
        llr, frame_score = plain.llr - surplus, plain.frame_score - fill_nan(surplus / plain.cell)
        # The power of orders rises as a short window merges them, but their likelihood falls.
        log_power = 2 * log_mag + np.log(np.maximum(llr, 1))
        return PathValues(frequency, log_mag, snr, log_power, llr, frame_score, plain.cell)

    def without(self, ridge: CandidateTrack, frames: Timeline) -> "SalienceCandidates":
        """Return the candidates without a source's harmonics, named or not.

        Any that were left would pass for a higher source.
        """
        if not isinstance(tfr := self.tfr, Summed):
            return self.select(~(distance_to(self.peaks, ridge, frames, 1.0)[0] < 1))
        partials, orders = tfr.partials, np.array(tfr.orders)
        own = partials.spread(ridge.frequency[nearest_frames(tfr.timeline, frames)])
        ratio = partials.tfr.grid.frequency(partials.norm_freq) / own
        named = orders[np.searchsorted((orders[1:] + orders[:-1]) / 2, ratio)]
        whole = np.rint(ratio)
        order = np.where(abs(whole - ratio) < abs(named - ratio), whole, named)
        distance, _ = distance_to(partials, ridge, frames, order)
        return _candidates_of(tfr.keeping(~(distance < 0.5)))

    def strengths(self) -> np.ndarray:
        return np.zeros_like(self.peaks.log_mag)

    def ranking(self, tracks: Sequence[Track]) -> Sequence[int]:
        return range(len(tracks))

    def window_objective(
        self, comparison: Comparison, windows: Sequence[Candidates], n_later: int, transient: bool
    ) -> Objective:
        costs = _cost_of_merging(comparison, [cast(Summed, one.tfr) for one in windows])
        log_power = _without_lone_tones(comparison) - costs[:, None]
        return by_energy(replace(comparison, log_power=log_power), transient)

    def relearned(self, windows: Sequence[Candidates], ridge: CandidateTrack) -> list[Candidates]:
        """Return the windows with the orders weighted as a ridge shows, if it lacks the lowest.

        Low orders count most, so twice a missing fundamental would win wherever the odd ones fade.
        One that is strong for a tenth of the time keeps a quarter of its weight, for it may then
        be the only one.
        """
        if not isinstance(self.tfr, Summed):
            return []
        tfrs = [cast(Summed, one.tfr) for one in windows]
        main = next(tfr for tfr in tfrs if tfr.grid.duration == ridge.usual_duration)
        frequency = np.where(ridge.present, ridge.frequency, np.nan)
        frequency = frequency[nearest_frames(main.timeline, tfrs[0].timeline)]
        frequency, scores = _source_of(main, frequency)
        if not _lacks_the_lowest(scores):
            return []
        least = 0.25 * (main.order_scores(frequency, 0.9) > scores.max() / 2)
        timbre = tuple(np.clip(2 * scores / scores.max(), least, 1).tolist())
        return [_candidates_of(replace(tfr, timbre=timbre)) for tfr in tfrs]


def lacks_lowest_order(found: SearchResult) -> bool:
    """Return whether the source of the first ridge lacks its lowest order, where it stands high."""
    main, track = found.windows[0], found.tracks[0]
    frequency = found.tfr.grid.frequency(track.norm_freq)
    frequency[~is_high(track.measured_snr)] = np.nan
    frequency = frequency[nearest_frames(main.timeline, found.tfr.timeline)]
    return _lacks_the_lowest(_source_of(cast(Summed, main), frequency)[1])


def _candidates_of(tfr: Summed) -> SalienceCandidates:
    """Return the candidates of a sum of orders."""
    return SalienceCandidates.from_peaks(find_peaks([tfr])[0][0])


def _source_of(tfr: Summed, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a ridge, or a lower fundamental if that earns more, and what each order earns there.

    The ridge may be the second order of that one. Then it leaves some named orders unexplained.
    """
    own = tfr.order_scores(frequency)
    if len(own) == 1 or _lacks_the_lowest(own):
        return frequency, own
    lower = frequency * (tfr.orders[0] / tfr.orders[1])
    is_in_band = lower >= tfr.grid.freqs[0]
    if 2 * is_in_band.sum() <= np.sum(~np.isnan(frequency)):
        return frequency, own
    here, below = (tfr.order_scores(np.where(is_in_band, f, np.nan)) for f in (frequency, lower))
    return (lower, below) if below.sum() > here.sum() + tuning.CELL_COST / 2 else (frequency, own)


def _lacks_the_lowest(scores: np.ndarray) -> bool:
    return bool(scores[0] < scores.max() / 4)


def _cost_of_merging(comparison: Comparison, tfrs: Sequence[Summed]) -> np.ndarray:
    """Return the log power that each window pays for being too short for the fundamental itself.

    Only a high order needs such a window, which takes in its side bands. That energy is no gain, so
    each octave costs the whole bonus, as it does a plain line. If it merges the low orders, any
    tone may pass for the high one, so it must keep to the ridge of the first window that does not.
    """
    cells = CELL * np.array([one.inner.grid.bandwidth for one in tfrs])
    low, high = tfrs[-1].grid.freqs[[0, -1]]
    merges = 2 * cells > high * np.diff(tfrs[0].orders, prepend=0).min()
    first, frequency = np.argmin(merges), comparison.frequency
    strays = np.mean(abs(frequency - frequency[first]) > comparison.bandwidths[first], axis=1) > 0.5
    octaves = np.log2(3 * cells / (high - low)).clip(0)  # a peak and its two flanks need three
    costs = (1 - tuning.BURST_SHARE) * tuning.OCTAVE_BONUS * octaves
    return np.where(merges & strays & (tfrs[0].timbre is None), np.inf, costs)


def _without_lone_tones(comparison: Comparison) -> np.ndarray:
    """Return the power, lowered for windows that follow another source than the best-scoring.

    That applies if they score less a cell. They then follow a loud tone which passes for one order,
    as the window has smeared the true source.
    """
    log_power, score = comparison.log_power, comparison.score
    best, per_cell = score.argmax(axis=0), score / comparison.bandwidths
    is_lone = ~comparison.agrees_with(best) & (per_cell < per_cell[best])
    return np.where(
        is_lone[:, None] & (log_power > log_power[best]), log_power[best] - 1, log_power
    )
