"""Candidates scored by a peak's magnitude over the noise, in one channel or joined ones.

For a component that is always there, two paths compete. Each pays `MOVE_COST` for a bandwidth of
movement, and maximises

    likeliest:  sum over its resolution cells of  log-likelihood ratio - CELL_COST
    strongest:  sum over its resolution cells of  TRUST * log magnitude

In white noise they agree. In coloured noise a weak component over a low floor is likelier than a
strong one over a high floor, but users mean the strong one. So the result is the strongest path,
except in the runs where that scores no better than noise and the likeliest scores far better.

Paths are ([signals,] frames). A mask called ``signals`` is a column that says which of a batch
need a search; the others keep the path that they had.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, mask_of_runs, nanmedian, quantiles, runs, sum_over
from .._core.filters import running_quantile
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION, Timeline, nearest_frames
from .._data.coverage import frame_coverage, over_gaps
from .._data.peaks import ChannelPeaks
from .._data.track import Track
from .._noise.frames import APART
from .._noise.model import NoiseModel, cell_llr
from .._noise.spectrogram import distance_to_cuts
from .._paths.identity import JUMP, can_leak, strongest_first
from .._paths.viterbi import along, highest_peaks
from .candidates import Candidates, CandidateTrack, Comparison, Objective, distance_to
from .detection import persistent_presence
from .window_choice import by_energy, by_log_power, length_bonus, without_borrowed_power

#: Of a ridge's magnitude, times the share of the window that was filled in: the side bands that
#: may be left, as a line goes on through a gap to about 30 dB. Close by they are higher, and fall
#: as those of a kink do.
_FILL_ERROR = 0.04
_RINGING = 3.0  # bandwidths from a cut, past which what rings there is 70 dB down
ON_EDGE = 0.25  # bandwidths: half a bin, within which a peak is on the edge of the band

_FADE = 0.3  # the scatter of a peak's log magnitude at `LOW_SNR`
_PROBATION = 8  # cells that it takes to show a course, after which a jump is taken to be for good


def _without_ringing_edges(peaks: ChannelPeaks, noise: NoiseModel) -> ChannelPeaks:
    """Return ``peaks``; if the level jumps, without those on an edge near 0 Hz or Nyquist.

    A real signal's spectrum is cut off there, so a loud part rings on as 1/t, far into quiet ones.
    """
    if not noise.jumps:
        return peaks
    room = np.minimum(peaks.norm_freq, peaks.tfr.grid.norm_freqs[-1] - peaks.norm_freq)
    is_clear = distance_to_cuts(peaks.tfr, peaks.norm_freq) > _RINGING
    return peaks.select(is_clear | (room > ON_EDGE))


@dataclass(frozen=True)
class MagnitudeCandidates(Candidates):
    """Peaks whose magnitudes are amplitudes."""

    noise: NoiseModel
    emphasis: np.ndarray | None  # of each peak, if a step has weighted the bins
    highest: np.ndarray | None  # the greatest log magnitude in each frame, if windows are compared

    BURST_COST, BURST_END = 0.0, np.log(2)

    @classmethod
    def from_peaks(
        cls,
        batch: Sequence[ChannelPeaks],
        noises: Sequence[NoiseModel],
        highest: np.ndarray | None = None,
    ) -> "MagnitudeCandidates":
        """Return the candidates of one signal, or of a batch of same-shaped ones."""
        batch = list(map(_without_ringing_edges, batch, noises))
        peaks = ChannelPeaks.end_to_end(batch)
        noise = NoiseModel.concatenate(noises)
        emphasis = None
        snr = peaks.log_mag - noise.under(peaks.offsets, peaks.norm_freq)
        if peaks.tfr is not peaks.tfr.source:
            parts = [np.zeros_like(one.log_mag) + one.tfr.emphasis(one.norm_freq) for one in batch]
            emphasis = np.concatenate(parts, dtype=np.float32)
            snr -= emphasis
        # A point on an edge of the band is the skirt of something outside it, and scores nothing.
        top = np.float32(peaks.tfr.grid.norm_freqs[-1])
        is_inside = (peaks.norm_freq > 0) & (peaks.norm_freq < top)
        tfrs = [one.tfr for one in batch]
        return cls(tfrs, peaks, snr, cell_llr(snr) * is_inside, noise, emphasis, highest)

    def persistent_path(self, start_cost: float, is_fine_pass: bool, goes_on: bool) -> np.ndarray:
        cell = self.frames_per_cell(self.peaks.norm_freq)
        likeliest = self.best_path((self.llr - tuning.CELL_COST) / cell, tuning.LEAP_COST / 2)
        best = partial(_strongest_unless_noise, self, likeliest, start_cost, goes_on)
        if is_fine_pass:
            return best()
        # The coarse pass spends no more on a signal that shows only noise.
        present, _ = persistent_presence(self.frame_scores(likeliest), start_cost)
        if not present.any():
            return likeliest
        return np.where(present.any(axis=-1, keepdims=True), best(), likeliest)

    def without(self, ridge: CandidateTrack, frames: Timeline) -> "MagnitudeCandidates":
        distance, log_mag = distance_to(self.peaks, ridge, frames, 1.0)
        is_leak = can_leak(self.tfr, distance, self.peaks.log_mag - log_mag)
        rest = self._over_side_bands(distance, log_mag) if len(self.tfr.timeline.gaps) else self
        return rest.select(~(is_leak | (distance < 1)))

    def strengths(self) -> np.ndarray:
        return self.peaks.log_mag

    def ranking(self, tracks: Sequence[Track]) -> Sequence[int]:
        return strongest_first(tracks)

    def window_objective(
        self, comparison: Comparison, windows: Sequence[Candidates], n_later: int, transient: bool
    ) -> Objective:
        bonus = length_bonus(comparison.tracks, windows, n_later, transient)
        log_power, frames = comparison.log_power, windows[0].tfr.timeline
        if not self.tfr.grid.pools_levels:
            highest = [cast(MagnitudeCandidates, one).highest_on(frames) for one in windows]
            log_power = without_borrowed_power(comparison, highest)
        comparison = replace(comparison, log_power=log_power + bonus[..., None])
        return by_energy(comparison, transient) if transient else by_log_power(comparison)

    def select(self, kept: np.ndarray) -> "MagnitudeCandidates":
        emphasis = None if self.emphasis is None else self.emphasis[kept]
        return replace(super().select(kept), emphasis=emphasis)

    def highest_on(self, frames: Timeline) -> np.ndarray:
        """Return the log magnitude that is highest at each of some frames."""
        assert self.highest is not None
        return self.highest.reshape(self.shape)[..., nearest_frames(frames, self.tfr.timeline)]

    def _over_side_bands(self, distance: np.ndarray, log_mag: np.ndarray) -> "MagnitudeCandidates":
        """Return the candidates scored also against the side bands that filled gaps make."""
        hidden = self.peaks.spread(1 - frame_coverage(self.tfr))
        side_band = hidden * (_FILL_ERROR + 0.5 * np.maximum(distance, 1) ** -2)
        over = self.peaks.log_mag - log_mag - np.log(side_band + 1e-30)
        snr = np.fmin(self.snr, over).astype(np.float32)
        return replace(self, snr=snr, llr=np.minimum(self.llr, cell_llr(snr)))


def _strongest_unless_noise(
    candidates: MagnitudeCandidates, likeliest: np.ndarray, start_cost: float, goes_on: bool
) -> np.ndarray:
    """Return the path of a persistent ridge, given the ``likeliest`` one."""
    peaks, faintness = candidates.peaks, _faintness(candidates, likeliest)
    usual_noise = candidates.noise.spectrum_at(peaks.norm_freq, peaks.offsets)
    search = _StrongestSearch(candidates, usual_noise, _swamped(candidates, likeliest, start_cost))

    # 1. The strongest path. One that is on the highest peak throughout, and never faint, is it.
    highest = highest_peaks(peaks.offsets, peaks.log_mag).reshape(likeliest.shape)
    may_differ = np.any((likeliest != highest) | (faintness > 0), axis=-1, keepdims=True)
    strongest = search.path(peaks.log_mag, faintness, may_differ, otherwise=likeliest)

    # 2. The choice between the two, run by run.
    path = _better_in_each_run(candidates, strongest, likeliest, start_cost)

    # 3. If the strongest was mostly noise, that noise may have hidden the strongest component.
    was_noise = np.mean(path == strongest, axis=-1, keepdims=True) <= 0.5
    if was_noise.any():
        floor = usual_noise if candidates.emphasis is None else usual_noise + candidates.emphasis
        log_mag, is_steep = _flattened_halfway(candidates, floor, likeliest)
        second = search.path(log_mag, faintness, was_noise & is_steep, otherwise=path)
        path = _better_in_each_run(candidates, second, path, start_cost)

    # 4. A component that is briefly outdone keeps its ridge.
    return _without_excursions(search, path, goes_on)


@dataclass(frozen=True)
class _StrongestSearch:
    """The search for the strongest path, which is pulled to its usual frequency where it is faint.

    That pull is what makes Scheme II tolerate noise. Here it raises the peaks near that frequency
    by `LOW_SNR` times the noise, so it cannot hold back a component that stands well over that.
    """

    candidates: MagnitudeCandidates
    usual_noise: np.ndarray  # the log level of its spectrum at each peak
    is_swamped: np.ndarray  # the frames that say nothing of the usual frequency

    def path(
        self, log_mag: np.ndarray, faintness: np.ndarray, signals: np.ndarray, otherwise: np.ndarray
    ) -> np.ndarray:
        """Return the path with the most ``log_mag`` for some signals, and ``otherwise`` for others.

        The highest peaks suggest the usual frequency, and the path found there refines it.
        """
        if not signals.any():
            return otherwise
        path = highest_peaks(self.candidates.peaks.offsets, log_mag).reshape(faintness.shape)
        path = self._pulled_toward(path, log_mag, faintness, signals)
        if (is_pulled := signals & faintness.any(axis=-1, keepdims=True)).any():
            path = self._pulled_toward(path, log_mag, faintness, is_pulled)
        return np.where(signals, path, otherwise)

    def _pulled_toward(
        self, guess: np.ndarray, log_mag: np.ndarray, faintness: np.ndarray, signals: np.ndarray
    ) -> np.ndarray:
        """Return the path of one search, with a pull toward the median frequency of ``guess``."""
        candidates, peaks, noise = self.candidates, self.candidates.peaks, self.candidates.noise
        norm_freq = np.where(self.is_swamped, np.nan, along(peaks.norm_freq, guess))
        low, centre, high = quantiles(norm_freq, [0.25, 0.5, 0.75])
        width = np.fmax((high - low) / GAUSSIAN_DURATION, CELL)
        boost = tuning.LOW_SNR * (faintness * signals) * np.exp(noise.spectrum_at(centre))
        pull, reward = (boost.ravel(), centre.ravel(), width.ravel()), log_mag.copy()
        _add_pull(peaks.offsets, peaks.norm_freq, self.usual_noise + candidates.snr, *pull, reward)
        # Near `LOW_SNR`, the log-likelihood ratio rises by `TRUST` for each unit of log magnitude.
        reward *= candidates.for_peaks(tuning.TRUST / candidates.frames_per_cell(centre))
        path = candidates.best_path(reward, tuning.LEAP_COST / 2, signals=signals)
        return np.where(signals, path, guess)


@kernel
def _add_pull(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    log_mag: np.ndarray,
    boost: np.ndarray,
    centre: np.ndarray,
    width: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out`` the log gain of each peak from its frame's boost, under a Gaussian weight."""
    n_frames = len(boost) // len(centre)
    for t in range(len(boost)):
        for m in range(offsets[t], offsets[t + 1] if boost[t] > 0 else 0):
            distance = np.float32((norm_freq[m] - centre[t // n_frames]) / width[t // n_frames])
            if abs(distance) < 5:
                gain = np.log(np.float32(1) + np.float32(boost[t]) * np.exp(-log_mag[m]))
                out[m] += gain * np.exp(np.float32(-0.5) * distance * distance)


def _faintness(candidates: Candidates, path: np.ndarray) -> np.ndarray:
    """Return for each frame 0 if a path's running SNR is well over `LOW_SNR`, up to 1 if under."""
    centre = fill_nan(nanmedian(along(candidates.peaks.norm_freq, path), keepdims=True))
    duration_frames = candidates.frames_per_cell(centre) / CELL
    snr = over_gaps(fill_nan(along(candidates.snr, path)), candidates.tfr.timeline)
    usual_snr = running_quantile(snr, tuning.CONTEXT * duration_frames)
    return ((np.log(tuning.LOW_SNR) + _FADE - usual_snr) / (2 * _FADE)).clip(0, 1)


def _swamped(candidates: MagnitudeCandidates, path: np.ndarray, start_cost: float) -> np.ndarray:
    """Return a mask of the frames where a path is lost, in far more noise than where it shows."""
    level = candidates.noise.frame_level.reshape(path.shape)
    if not np.ptp(level, axis=-1).max() > APART:
        return np.zeros(path.shape, bool)
    present, _ = persistent_presence(candidates.frame_scores(path), start_cost)
    return ~present & (level > nanmedian(np.where(present, level, np.nan), keepdims=True) + APART)


def _better_in_each_run(
    candidates: Candidates, strong: np.ndarray, likely: np.ndarray, start_cost: float
) -> np.ndarray:
    """Return ``strong``, but ``likely`` in each run where the first is noise and it is not."""
    apart = runs(strong != likely)
    if not len(apart):
        return strong
    own, other = (sum_over(candidates.frame_scores(path), apart) for path in (strong, likely))
    cell = candidates.frames_per_cell(along(candidates.peaks.norm_freq, likely))
    n_cells = sum_over(fill_nan(np.ones(likely.shape) / cell), apart)
    is_replaced = (own < start_cost) & (other - own > start_cost / 2 + tuning.MARGIN * n_cells)
    return np.where(mask_of_runs(apart[is_replaced], likely.shape), likely, strong)


def _flattened_halfway(
    candidates: Candidates, floor: np.ndarray, likeliest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return log magnitudes with the loudest noise cut down, and whether it fell by 6 dB.

    The noise ``floor`` is capped halfway between its top and its level under the likeliest path.
    """
    under_path = nanmedian(along(floor, likeliest), keepdims=True)
    loudest = np.maximum.reduceat(np.append(floor, -np.inf), candidates.signal_offsets[:-1])
    drop = (loudest.reshape(under_path.shape) - under_path) / 2
    excess = np.maximum(floor - candidates.for_peaks(under_path + drop), 0)
    return candidates.peaks.log_mag - excess, drop > np.log(2)


def _without_excursions(search: _StrongestSearch, path: np.ndarray, goes_on: bool) -> np.ndarray:
    """Return a path without its jumps to another component and back, if the first is still there.

    In a signal that ``goes_on``, a recent jump counts too, as the path may yet come back.
    """
    candidates, peaks, n_frames = search.candidates, search.candidates.peaks, path.shape[-1]
    norm_freq = along(peaks.norm_freq, path)
    has_jumps = np.sum(abs(np.diff(norm_freq)) > JUMP, axis=-1, keepdims=True) > (not goes_on)
    if not has_jumps.any():
        return path
    steady = search.path(peaks.log_mag, np.ones(path.shape), has_jumps, otherwise=path)
    distance = fill_nan(abs(norm_freq - along(peaks.norm_freq, steady)))
    start, stop = (apart := runs(distance > 0)).T
    is_excursion = np.minimum(distance.take(start), distance.take(stop - 1)) > JUMP
    may_return = goes_on & (stop - start < _PROBATION * candidates.frames_per_cell(0.0))
    is_excursion &= (start % n_frames > 0) & ((stop % n_frames > 0) | may_return)
    is_still_there = sum_over(candidates.frame_scores(steady), apart) > 0
    return np.where(mask_of_runs(apart[is_excursion & is_still_there], path.shape), steady, path)
