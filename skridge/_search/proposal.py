"""The best ridge under one window, and where it is present."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core import tuning
from .._data.axes import CELL
from .._enhancers.summed import Summed
from .candidates import Candidates
from .lasting import along, gains, lasting_path
from .path import search
from .presence import burst_costs, burst_presence, is_blur, lasting_presence, lasting_start_cost
from .ridge import Ridge

_TMOVE = 1.0
_OH = 1.4
_MU = 1.0
_TMU = 0.3
_HALF = 0.58


@dataclass(frozen=True)
class Settings:
    """What is sought."""

    n_ridges: int | Literal["auto"] = 1
    transient: bool = False
    false_alarm_rate: float = 0.001
    n_windows: int = 1  # that are tried, each of which gives noise another chance
    thorough: bool = True  # or is this a survey of which windows are worth it?

    @property
    def may_be_empty(self) -> bool:
        """Whether the result itself can say that there is nothing."""
        return self.transient or self.n_ridges == "auto"


def propose(candidates: Candidates, settings: Settings) -> Ridge:
    """Return the best ridge through some candidates."""
    layer, peaks = candidates.layer, candidates.peaks
    n_frames = layer.timeline.n_frames
    duration = np.full(n_frames, layer.grid.duration)
    if not len(peaks.level):
        blank = np.full(n_frames, np.nan)
        return Ridge(blank, blank, blank, np.zeros(n_frames, bool), blank, duration, -np.inf)

    n_across = settings.n_windows * max(layer.grid.rows[-1] / CELL, 1)
    if settings.transient:
        cell_cost, start_cost = burst_costs(n_across, settings.false_alarm_rate)
        path = _burst_path(candidates, cell_cost, start_cost)
    else:
        n_along = n_frames / candidates.frames_per_cell(layer.grid.rows[-1])
        cell_cost, start_cost = tuning.CELL_COST, lasting_start_cost(n_across * n_along)
        path = lasting_path(candidates, start_cost, settings.thorough)

    position, evidence = along(peaks.position, path), along(candidates.evidence, path)
    frequency, cell = layer.grid.frequency(position), candidates.frames_per_cell(position)
    level, snr = along(peaks.level, path), along(candidates.snr, path)
    gain = gains(candidates, path, cell_cost)
    if isinstance(layer, Summed):
        frequency, level, snr, lent = layer.read(frequency)
        surplus = lent * np.maximum(evidence - tuning.CELL_COST, 0)
        level[path < 0] = np.nan
        evidence -= surplus
        gain -= np.nan_to_num(surplus / cell)

    if settings.transient:
        reward = np.nan_to_num((evidence - cell_cost) / cell, nan=-np.inf)
        present, total = burst_presence(reward, gain, start_cost)
        if present.any():
            frames = np.median(np.broadcast_to(cell, n_frames)[present]) / CELL
            present &= ~is_blur(level, frames, _OH if layer.combines_rows else _HALF)
    else:
        present, total = lasting_presence(gain, start_cost)
    merit = 2 * level + (_TMU if settings.transient else _MU * layer.combines_rows) * np.log(
        np.maximum(evidence, 1)
    )
    return Ridge(frequency, level, snr, present, np.where(present, merit, np.nan), duration, total)


def _burst_path(candidates: Candidates, cell_cost: float, start_cost: float) -> np.ndarray:
    """Follow peaks wherever they earn more than being absent does."""
    peaks = candidates.peaks
    reward = (candidates.evidence - cell_cost) / candidates.frames_per_cell(peaks.position)
    reward = reward.astype(np.float32, copy=False)
    return search(
        peaks.offsets,
        peaks.position,
        reward,
        _TMOVE,
        switch=max(start_cost, _MINSW * candidates.layer.combines_rows) / 2,
        away=0.0,
    )


_MINSW = 24.0
