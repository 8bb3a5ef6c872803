"""The evidence of a peak's height over the noise: in one channel, or in joined ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import tuning
from .._data.axes import Timeline
from .._data.coverage import frame_coverage
from .._data.peaks import PeakList
from .._data.track import Track
from .._noise.model import Background, cell_evidence
from .._paths.identity import can_leak, strongest_first
from .candidates import Candidates, Comparison, Objective, Proposal, distance_to
from .detection import lasting_presence
from .persistent import strongest_or_clearest
from .window_choice import by_energy, by_log_power, length_credit

#: Of a ridge's height, times the share of the window that was filled in: the side bands that
#: may be left, as a line goes on through a gap to about 30 dB. Close by they are higher, and fall
#: as those of a kink do.
_FILL_ERROR = 0.04


@dataclass(frozen=True)
class Heights(Candidates):
    """Peaks whose heights are amplitudes."""

    noise: Background
    emphasis: np.ndarray | None  # of each peak, if a step has weighted the rows

    BURST_COST, BURST_END = 0.0, np.log(2)

    @classmethod
    def weigh(cls, stack: Sequence[PeakList], noises: Sequence[Background]) -> "Heights":
        """Return the candidates of one signal, or of several like ones."""
        peaks, noise, emphasis = PeakList.end_to_end(stack), Background.stack(noises), None
        snr = peaks.level - noise.under(peaks.offsets, peaks.position)
        if peaks.layer is not peaks.layer.source:
            parts = [np.zeros_like(one.level) + one.layer.emphasis(one.position) for one in stack]
            emphasis = np.concatenate(parts, dtype=np.float32)
            snr -= emphasis
        # A point on an edge of the band is the skirt of something outside it, and no evidence.
        is_inside = (peaks.position > 0) & (peaks.position < np.float32(peaks.layer.grid.rows[-1]))
        layers = [one.layer for one in stack]
        return cls(layers, peaks, snr, cell_evidence(snr) * is_inside, noise, emphasis)

    def lasting_path(self, start_cost: float, thorough: bool, goes_on: bool) -> np.ndarray:
        reward = (self.evidence - tuning.CELL_COST) / self.frames_per_cell(self.peaks.position)
        clearest = self.best_path(reward, tuning.LEAP_COST / 2)
        is_wanted = np.ones((*self.shape[:-1], 1), bool)
        if not thorough:
            is_wanted &= lasting_presence(self.net_evidence(clearest), start_cost)[0].any(
                -1, keepdims=True
            )
        if not is_wanted.any():
            return clearest
        path = strongest_or_clearest(self, self.noise, self.emphasis, clearest, start_cost, goes_on)
        return np.where(is_wanted, path, clearest)

    def without(self, ridge: Proposal, frames: Timeline) -> "Heights":
        distance, level = distance_to(self.peaks, ridge, frames, 1.0)
        is_leak = can_leak(self.layer, distance, self.peaks.level - level)
        rest = self._over_side_bands(distance, level) if len(self.layer.timeline.gaps) else self
        return rest.select(~(is_leak | (distance < 1)))

    def strengths(self) -> np.ndarray:
        return self.peaks.level

    def ranking(self, tracks: Sequence[Track]) -> Sequence[int]:
        return strongest_first(tracks)

    def window_objective(
        self, comparison: Comparison, windows: Sequence[Candidates], n_later: int, transient: bool
    ) -> Objective:
        credit = length_credit(comparison.proposals, windows, n_later, transient)
        comparison = comparison._replace(power=comparison.power + credit[..., None])
        return by_energy(comparison, transient) if transient else by_log_power(comparison)

    def select(self, kept: np.ndarray) -> "Heights":
        emphasis = None if self.emphasis is None else self.emphasis[kept]
        return replace(super().select(kept), emphasis=emphasis)

    def _over_side_bands(self, distance: np.ndarray, level: np.ndarray) -> "Heights":
        """Count as noise the side bands that the filling of gaps may have left beside a ridge."""
        hidden = self.peaks.spread(1 - frame_coverage(self.layer))
        side_band = hidden * (_FILL_ERROR + 0.5 * np.maximum(distance, 1) ** -2)
        over = self.peaks.level - level - np.log(side_band + 1e-30)
        snr = np.fmin(self.snr, over).astype(np.float32)
        return replace(self, snr=snr, evidence=np.minimum(self.evidence, cell_evidence(snr)))
