"""Candidates scored by a peak's magnitude over the noise, in one channel or joined ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from .._data.axes import Timeline, nearest_frames
from .._data.coverage import frame_coverage
from .._data.peaks import ChannelPeaks
from .._data.track import Track
from .._noise.model import NoiseModel, cell_llr
from .._noise.spectrogram import distance_to_cuts
from .._paths.identity import can_leak, strongest_first
from .candidates import Candidates, CandidateTrack, Comparison, Objective, distance_to
from .detection import persistent_presence
from .persistent import likeliest_path, strongest_unless_noise
from .window_choice import by_energy, by_log_power, length_bonus, without_borrowed_power

#: Of a ridge's magnitude, times the share of the window that was filled in: the side bands that
#: may be left, as a line goes on through a gap to about 30 dB. Close by they are higher, and fall
#: as those of a kink do.
_FILL_ERROR = 0.04
_RINGING = 3.0  # bandwidths from a cut, past which what rings there is 70 dB down
ON_EDGE = 0.25  # bandwidths: half a bin, within which a peak is on the edge of the band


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
        likeliest = likeliest_path(self)
        best = partial(strongest_unless_noise, self, self.noise, self.emphasis, likeliest)
        if is_fine_pass:
            return best(start_cost, goes_on)
        # The coarse pass spends no more on a signal that shows only noise.
        present, _ = persistent_presence(self.frame_scores(likeliest), start_cost)
        if not present.any():
            return likeliest
        return np.where(present.any(axis=-1, keepdims=True), best(start_cost, goes_on), likeliest)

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
