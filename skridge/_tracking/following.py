"""The best ridge under one window, and where it is present."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core import tuning
from .._core.arrays import filled, nanmedian
from .._data.axes import CELL
from .._data.coverage import frame_coverage
from .candidates import Candidates, Points
from .presence import burst_costs, burst_presence, is_blur, lasting_presence, lasting_start_cost
from .proposal import Proposal


@dataclass(frozen=True)
class Settings:
    """What is sought."""

    n_ridges: int | Literal["auto"] = 1
    transient: bool = False
    false_alarm_rate: float = 0.001
    n_windows: int = 1  # that are tried, each of which gives noise another chance
    thorough: bool = True  # or is this a survey of which windows are worth it?
    #: Seconds at the end whose frames will still change, as the signal of a stream goes on.
    provisional: float = 0.0
    most: int = 20  # ridges that "auto" finds

    @property
    def n_known(self) -> int:
        """The sources that the user says there are."""
        return 1 if self.n_ridges == "auto" else int(self.n_ridges)

    @property
    def may_be_empty(self) -> bool:
        """Whether the result itself can say that there is nothing."""
        return self.transient or self.n_ridges == "auto"


def propose(candidates: Candidates, settings: Settings) -> Proposal:
    """Return the best ridge through some candidates."""
    layer, shape = candidates.layer, candidates.shape
    duration, ends = np.full(shape, layer.grid.duration), candidates.signal_offsets
    if not len(candidates.peaks.level):
        blank, never = np.full(shape, np.nan), np.full(shape[:-1], -np.inf)
        return Proposal(blank, blank, blank, np.zeros(shape, bool), blank, duration, never)
    # A peak needs half a cell on either side, inside the band.
    n_across = settings.n_windows * max(layer.grid.rows[-1] / CELL - 1, 0.5)
    follow = _bursts if settings.transient else _lasting
    points, present, evidence = follow(candidates, n_across, settings)
    power = np.where(present, points.power, np.nan)
    if len(layer.timeline.gaps):  # a window that keeps to recorded samples is the safer
        power += np.log(frame_coverage(layer)) / 3
    evidence = np.where((ends[1:] > ends[:-1]).reshape(shape[:-1]), evidence, -np.inf)
    return Proposal(points.frequency, points.level, points.snr, present, power, duration, evidence)


def _lasting(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[Points, np.ndarray, np.ndarray]:
    layer = candidates.layer
    n_along = layer.timeline.n_frames / float(candidates.frames_per_cell(layer.grid.rows[-1]))
    start_cost = lasting_start_cost(n_across * n_along)
    path = candidates.lasting_path(start_cost, settings.thorough, settings.provisional > 0)
    points = candidates.read(path, tuning.CELL_COST)
    return points, *lasting_presence(points.net, start_cost)


def _bursts(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[Points, np.ndarray, np.ndarray]:
    """Follow peaks wherever they earn more than being absent does."""
    cell_cost, start_cost = burst_costs(n_across, settings.false_alarm_rate)
    cell_cost += candidates.BURST_COST
    cell = candidates.frames_per_cell(candidates.peaks.position)
    path = candidates.best_path((candidates.evidence - cell_cost) / cell, start_cost / 2, away=0.0)
    points = candidates.read(path, cell_cost)
    reward = filled((points.evidence - cell_cost) / points.cell, -np.inf)
    present, evidence = burst_presence(reward, points.net, start_cost)
    duration = nanmedian(np.where(present, points.cell, np.nan), keepdims=True) / CELL
    return points, present & ~is_blur(points.level, duration, candidates.BURST_END), evidence
