"""The peaks of one window, weighed against its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import tuning
from .._core.arrays import filled
from .._core.running import running_maximum
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.coverage import frame_coverage
from .._data.layer import Layer
from .._data.peaks import PeakList
from .._enhancers.summed import Summed
from .._noise.background import Background
from .._noise.evidence import cell_evidence
from .._paper.identity import can_leak
from .._paper.path import along, search
from .._peaks.collect import find_peaks
from .ridge import Ridge

#: Of a ridge's height, times the share of the window that was filled in: the side bands that
#: may be left, as a line goes on through a gap to about 30 dB. Close by they are higher, and fall
#: as those of a kink do.
_FILL_ERROR = 0.04


@dataclass(frozen=True)
class Candidates:
    """Peaks, with the height of each over the noise in nepers, and its evidence for one cell.

    They may be those of a stack of like signals, end to end. A path then has a row for each signal,
    and what is one number for a signal is a column.
    """

    peaks: PeakList
    snr: np.ndarray
    evidence: np.ndarray
    noise: Background | None  # None for fundamentals, whose orders have been weighed already
    emphasis: np.ndarray | None = None  # of each peak, if the layer has any

    @property
    def layer(self) -> Layer:
        return self.peaks.layer

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a path."""
        return (self.layer.timeline.n_frames,) if self.noise is None else self.noise.loudness.shape

    @property
    def signal_offsets(self) -> np.ndarray:
        """Where the peaks of each signal start, and where the last one's end."""
        return self.peaks.offsets[:: self.shape[-1]]

    def for_peaks(self, column: Any) -> Any:
        """Repeat one value a signal for each of its peaks."""
        values = np.ravel(column).astype(np.float32)
        return values[0] if len(values) == 1 else values.repeat(np.diff(self.signal_offsets))

    def frames_per_cell(self, position: Any) -> Any:
        """Return the length of a cell; a wavelet's depends on the position."""
        grid = self.layer.grid
        frames = float(CELL * grid.duration * self.layer.timeline.frame_rate)
        return np.maximum(frames / grid.frequency(position), 1) if grid.log else max(frames, 1.0)

    def gains(self, path: np.ndarray, cell_cost: float | None = None) -> np.ndarray:
        """Return the evidence of each frame of a path, less the cost of its cell and its step."""
        cost = tuning.CELL_COST if cell_cost is None else cell_cost
        position = along(self.peaks.position, path)
        gain = (along(self.evidence, path) - cost) / self.frames_per_cell(position)
        steps = filled(abs(position[..., 1:] - position[..., :-1]))
        gain[..., 1:] -= np.minimum(tuning.MOVE_COST * steps, tuning.LEAP_COST)
        return filled(gain)

    def best_path(
        self, reward: np.ndarray, switch: float, away: float = -np.inf, only: Any = True
    ) -> np.ndarray:
        """Return the path with the most reward, less the cost of moving; see `search`.

        ``only`` is a column that tells which signals need one.
        """
        peaks, signals = self.peaks, np.full((*self.shape[:-1], 1), only).ravel()
        reward = reward.astype(np.float32, copy=False)
        path = search(
            peaks.offsets,
            peaks.position,
            reward,
            tuning.MOVE_COST,
            0.0,
            "path",
            switch,
            away,
            signals,
        )
        return path.reshape(self.shape)

    def select(self, kept: np.ndarray) -> "Candidates":
        """Return the candidates that a mask keeps."""
        emphasis = None if self.emphasis is None else self.emphasis[kept]
        peaks = self.peaks.select(kept)
        return Candidates(peaks, self.snr[kept], self.evidence[kept], self.noise, emphasis)


def weigh(peaks: PeakList, noise: Background | None) -> Candidates:
    """Return the candidates of some peaks. ``noise`` is not needed for those of a harmonic sum."""
    if noise is None or peaks.layer.combines_rows:
        return Candidates(peaks, peaks.level, np.float32(2 * tuning.TRUST) * peaks.level, None)
    return _weigh(peaks, noise, _emphasis([peaks]))


def weigh_stack(channels: Sequence[PeakList], noises: Sequence[Background]) -> Candidates:
    """Return the candidates of some like signals as one."""
    return _weigh(PeakList.end_to_end(channels), Background.stack(noises), _emphasis(channels))


def _emphasis(channels: Sequence[PeakList]) -> np.ndarray | None:
    if channels[0].layer is channels[0].layer.source:
        return None
    parts = [np.zeros_like(one.level) + one.layer.emphasis(one.position) for one in channels]
    return np.concatenate(parts, dtype=np.float32)


def _weigh(peaks: PeakList, noise: Background, emphasis: np.ndarray | None) -> Candidates:
    snr = peaks.level - noise.under(peaks.offsets, peaks.position)
    if emphasis is not None:
        snr -= emphasis
    # A point on an edge of the band is the skirt of something outside it, and no evidence.
    is_inside = (peaks.position > 0) & (peaks.position < np.float32(peaks.layer.grid.rows[-1]))
    return Candidates(peaks, snr, cell_evidence(snr) * is_inside, noise, emphasis)


def with_learned_timbre(windows: Sequence[Candidates], ridge: Ridge) -> list[Candidates] | None:
    """Weigh the orders as a ridge has shown them, if it mostly lacks the lowest. Else return None.

    Low orders count most, so twice a missing fundamental would win wherever the odd ones fade.
    """
    layers: list[Any] = [one.layer for one in windows]
    if not isinstance(layers[0], Summed):
        return None
    main = next(layer for layer in layers if layer.grid.duration == ridge.usual_duration)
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
        if len(layer.timeline.gaps):
            candidates = _over_side_bands(candidates, distance, level)
        return candidates.select(~(is_leak | (distance < 1)))

    # A source goes with all its harmonics, named or not, or they would pass for a higher one.
    partials, at = layer.partials, nearest_frames(layer.timeline, frames)
    ratio = partials.layer.grid.frequency(partials.position) / partials.spread(ridge.frequency[at])
    orders = np.array(layer.orders)
    named, whole = orders[np.searchsorted((orders[1:] + orders[:-1]) / 2, ratio)], np.rint(ratio)
    order = np.where(abs(whole - ratio) < abs(named - ratio), whole, named)
    rest = layer.keeping(~(_distance(partials, ridge, frames, order)[0] < 0.5))
    return _weigh_sum(rest)


def _over_side_bands(candidates: Candidates, distance: np.ndarray, level: np.ndarray) -> Candidates:
    """Count as noise the side bands that the filling of gaps may have left beside a ridge."""
    hidden = candidates.peaks.spread(1 - frame_coverage(candidates.layer))
    side_band = hidden * (_FILL_ERROR + 0.5 * np.maximum(distance, 1) ** -2)
    over = candidates.peaks.level - level - np.log(side_band + 1e-30)
    snr = np.fmin(candidates.snr, over).astype(np.float32)
    return replace(
        candidates, snr=snr, evidence=np.minimum(candidates.evidence, cell_evidence(snr))
    )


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
