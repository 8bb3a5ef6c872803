"""The best ridge under one window, and where it is present."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core import tuning
from .._core.arrays import covered, filled, nanmedian, runs, sum_over
from .._core.filters import running_maximum
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.coverage import frame_coverage
from .candidates import Candidates, Points, Proposal

#: The chance that noise alone passes for a lasting ridge, anywhere in a signal.
_FALSE_RIDGE = 0.01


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


def is_high(snr: np.ndarray) -> np.ndarray:
    """Tell where a ridge stands 6 dB high, which the best path through noise seldom does."""
    return snr > np.log(tuning.LOST / 1.5)


def lasting_start_cost(n_cells: float) -> float:
    """Return the cost of naming the cell at which a ridge starts, with a margin for chance."""
    return math.log(max(n_cells, 1) / _FALSE_RIDGE)


def burst_costs(n_cells: float, false_alarm_rate: float) -> tuple[float, float]:
    """Return the cost of each cell of a burst and of its start, given the cells in one frame.

    Both rise with how unlikely a cell of noise must be to pass. The numbers are a calibration: with
    them, simulated white noise is present for the share of the time that is asked.
    """
    surprise = max(math.log(n_cells / false_alarm_rate) - 1.5, 0)
    return tuning.CELL_COST + surprise / 4, surprise / 2.6


def lasting_presence(net: np.ndarray, start_cost: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the stretches that pay for their start, and their evidence, or else the best's."""
    present, evidence = _best_stretches(net, start_cost)
    if (is_clear := present.any(axis=-1)).all():
        return present, evidence
    total = net.cumsum(axis=-1)
    best = (total - np.minimum.accumulate(np.minimum(total, 0), axis=-1)).max(axis=-1, initial=0)
    return present, np.where(is_clear, evidence, best - start_cost)


def burst_presence(
    reward: np.ndarray, net: np.ndarray, start_cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Split a path wherever its peaks sink into the noise, and keep the parts that pay for a start.

    ``reward`` is minus infinity where there is no path, and ``net`` is less the cost of moving.
    """
    parts = runs(_best_stretches(reward, tuning.CELL_COST)[0])
    evidence, signal = sum_over(net, parts) - start_cost, parts[:, 0] // net.shape[-1]
    best = np.full(net.size // net.shape[-1], -start_cost)
    np.maximum.at(best, signal, evidence)
    total = np.where(best > 0, np.bincount(signal, evidence.clip(0), len(best)), best)
    return covered(parts[evidence > 0], net.shape), total.reshape(net.shape[:-1])


def is_blur(level: np.ndarray, frames_per_duration: np.ndarray, drop: float) -> np.ndarray:
    """Tell which frames hold only the window's blur of an onset or an end.

    A step is spread evenly to both sides, so it lies where the height has dropped to half of what
    it reaches two standard deviations of the window further in. A decay that is slower is no blur.
    """
    reaches = np.rint(2 * filled(frames_per_duration[..., 0]) / GAUSSIAN_DURATION).astype(int)
    highest = np.empty(level.shape)
    for reach in np.unique(reaches):
        highest[reaches == reach] = running_maximum(level[reaches == reach], 2 * reach + 1)
    return level < highest - drop


def _best_stretches(net: np.ndarray, start_cost: float) -> tuple[np.ndarray, np.ndarray]:
    """Maximise the net evidence of the frames that are on, less a cost for each stretch of them."""
    rows = net.reshape(-1, net.shape[-1])
    is_on, totals = np.empty(rows.shape, bool), np.empty(len(rows))
    _switch(rows, start_cost, np.empty((rows.shape[1], 2), bool), is_on, totals)
    return is_on.reshape(net.shape), totals.reshape(net.shape[:-1])


@kernel
def _switch(
    net: np.ndarray, start_cost: float, was_on: np.ndarray, is_on: np.ndarray, totals: np.ndarray
) -> None:
    """``was_on[t]`` notes the best state before a frame, if that is off and if it is on."""
    for row in range(len(net)):
        off, on = 0.0, -np.inf
        for t in range(len(was_on)):
            was_on[t, 0], was_on[t, 1] = on > off, on > off - start_cost
            off, on = max(on, off), max(on, off - start_cost) + net[row, t]
        totals[row], state = max(on, off), on > off
        for t in range(len(was_on) - 1, -1, -1):
            is_on[row, t] = state
            state = was_on[t, 1 if state else 0]
