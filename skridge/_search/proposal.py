"""The best ridge under one window, and where it is present."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._core import tuning
from .._core.arrays import filled, middle
from .._data.axes import CELL
from .._data.coverage import frame_coverage
from .._enhancers.summed import Summed
from .._paper.path import along
from .candidates import Candidates
from .lasting import lasting_path
from .presence import burst_costs, burst_presence, is_blur, lasting_presence, lasting_start_cost
from .ridge import Ridge


@dataclass(frozen=True)
class Settings:
    """What is sought."""

    n_ridges: int | Literal["auto"] = 1
    transient: bool = False
    false_alarm_rate: float = 0.001
    n_windows: int = 1  # that are tried, each of which gives noise another chance
    thorough: bool = True  # or is this a survey of which windows are worth it?
    most: int = 20  # ridges that "auto" finds

    @property
    def n_known(self) -> int:
        """The sources that the user says there are."""
        return 1 if self.n_ridges == "auto" else int(self.n_ridges)

    @property
    def may_be_empty(self) -> bool:
        """Whether the result itself can say that there is nothing."""
        return self.transient or self.n_ridges == "auto"


class _Points(NamedTuple):
    """What a path meets in each frame."""

    frequency: np.ndarray
    level: np.ndarray
    snr: np.ndarray
    evidence: np.ndarray  # for a whole cell
    gain: np.ndarray  # for the frame, less its costs
    cell: np.ndarray  # in frames


def propose(candidates: Candidates, settings: Settings) -> Ridge:
    """Return the best ridge through some candidates."""
    layer, shape = candidates.layer, candidates.shape
    duration = np.full(shape, layer.grid.duration)
    if not len(candidates.peaks.level):
        blank = np.full(shape, np.nan)
        return Ridge(blank, blank, blank, np.zeros(shape, bool), blank, duration, -np.inf)

    # A peak needs half a cell on either side, inside the band.
    n_across = settings.n_windows * max(layer.grid.rows[-1] / CELL - 1, 0.5)
    follow = _bursts if settings.transient else _lasting
    points, present, evidence = follow(candidates, n_across, settings)
    merit = 2 * points.level
    if layer.combines_rows:  # the power of orders rises as they merge, but their evidence falls
        merit += np.log(np.maximum(points.evidence, 1))
    if len(layer.timeline.gaps):  # a window that keeps to recorded samples is the safer
        merit += np.log(frame_coverage(layer)) / 3
    merit[~present] = np.nan
    return Ridge(points.frequency, points.level, points.snr, present, merit, duration, evidence)


def _lasting(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[_Points, np.ndarray, float]:
    layer = candidates.layer
    n_along = layer.timeline.n_frames / candidates.frames_per_cell(layer.grid.rows[-1])
    start_cost = lasting_start_cost(n_across * n_along)
    path = lasting_path(candidates, start_cost, settings.thorough)
    points = _read(candidates, path, tuning.CELL_COST)
    return points, *lasting_presence(points.gain, start_cost)


def _bursts(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[_Points, np.ndarray, float]:
    """Follow peaks wherever they earn more than being absent does."""
    cell_cost, start_cost = burst_costs(n_across, settings.false_alarm_rate)
    drop = np.log(2)
    if candidates.layer.combines_rows:
        # Orders give several candidates for every real peak, so a cell must cost more. Their
        # joint height wavers as they come and go, so an end must show more clearly.
        cell_cost, drop = cell_cost + tuning.CELL_COST, np.log(2.5)
    cell = candidates.frames_per_cell(candidates.peaks.position)
    path = candidates.best_path((candidates.evidence - cell_cost) / cell, start_cost / 2, away=0.0)
    points = _read(candidates, path, cell_cost)
    reward = filled((points.evidence - cell_cost) / points.cell, -np.inf)
    present, evidence = burst_presence(reward, points.gain, start_cost)
    present &= ~is_blur(points.level, middle(np.where(present, points.cell, np.nan)) / CELL, drop)
    return points, present, evidence


def _read(candidates: Candidates, path: np.ndarray, cell_cost: float) -> _Points:
    layer, peaks = candidates.layer, candidates.peaks
    position, level, snr, evidence = (
        along(values, path)
        for values in (peaks.position, peaks.level, candidates.snr, candidates.evidence)
    )
    frequency, gain = layer.grid.frequency(position), candidates.gains(path, cell_cost)
    cell = np.broadcast_to(candidates.frames_per_cell(position), path.shape)
    if isinstance(layer, Summed):
        frequency, level, snr, lent = layer.read(frequency)
        level[path < 0] = np.nan
        surplus = filled(lent * np.maximum(evidence - tuning.CELL_COST, 0) / cell)
        evidence, gain = evidence - surplus * cell, gain - surplus
    return _Points(frequency, level, snr, evidence, gain, cell)
