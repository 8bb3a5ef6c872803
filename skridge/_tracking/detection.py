"""The best ridge under one window, and where it is present.

A ridge is present in the runs of frames that maximise the sum of their scores, less a cost for the
start of each run. The costs are set so that noise alone seldom pays for a start.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, mask_of_runs, nanmedian, runs, sum_over
from .._core.filters import running_maximum
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.coverage import frame_coverage
from .candidates import Candidates, CandidateTrack, PathValues

#: The chance that noise alone passes for a persistent ridge, anywhere in a signal.
_FALSE_RIDGE = 0.01


@dataclass(frozen=True)
class Settings:
    """What the tracker seeks."""

    n_ridges: int | Literal["auto"] = 1
    transient: bool = False
    false_alarm_rate: float = 0.001
    error_bars: bool = True  # whether they will be read, and so need the competing paths
    n_windows: int = 1  # that are tried, each of which gives noise another chance
    is_fine_pass: bool = True  # or is it the coarse pass, which only chooses windows?
    #: Seconds at the end whose frames will still change, as the signal of a stream goes on.
    provisional: float = 0.0
    may_reweight: bool = True  # the orders, for a source that seems to lack the lowest
    most: int = 20  # ridges that "auto" finds

    @property
    def n_known(self) -> int:
        """The sources that the user says there are."""
        return 1 if self.n_ridges == "auto" else int(self.n_ridges)

    @property
    def may_be_empty(self) -> bool:
        """Whether the result itself can say that there is nothing."""
        return self.transient or self.n_ridges == "auto"


def best_track(candidates: Candidates, settings: Settings) -> CandidateTrack:
    """Return the best ridge through the candidates of one window."""
    tfr, shape = candidates.tfr, candidates.shape
    duration, ends = np.full(shape, tfr.grid.duration), candidates.signal_offsets
    if not len(candidates.peaks.log_mag):
        blank, never = np.full(shape, np.nan), np.full(shape[:-1], -np.inf)
        return CandidateTrack(blank, blank, blank, np.zeros(shape, bool), blank, duration, never)
    # A peak needs half a cell on either side, inside the band.
    n_across = settings.n_windows * max(tfr.grid.norm_freqs[-1] / CELL - 1, 0.5)
    follow = _bursts if settings.transient else _persistent
    path, present, score = follow(candidates, n_across, settings)
    log_power = np.where(present, path.log_power, np.nan)
    if len(tfr.timeline.gaps):  # a window that keeps to recorded samples is the safer
        log_power += np.log(frame_coverage(tfr)) / 3
    score = np.where((ends[1:] > ends[:-1]).reshape(shape[:-1]), score, -np.inf)
    return CandidateTrack(
        path.frequency, path.log_mag, path.snr, present, log_power, duration, score
    )


def _persistent(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[PathValues, np.ndarray, np.ndarray]:
    """Return a persistent ridge's values, presence and score, given the cells in a frame."""
    tfr = candidates.tfr
    n_along = tfr.timeline.n_frames / float(candidates.frames_per_cell(tfr.grid.norm_freqs[-1]))
    # The cost of naming the cell at which a ridge starts, with a margin for chance.
    start_cost = math.log(max(n_across * n_along, 1) / _FALSE_RIDGE)
    path = candidates.persistent_path(start_cost, settings.is_fine_pass, settings.provisional > 0)
    points = candidates.read(path, tuning.CELL_COST)
    return points, *persistent_presence(points.frame_score, start_cost)


def _bursts(
    candidates: Candidates, n_across: float, settings: Settings
) -> tuple[PathValues, np.ndarray, np.ndarray]:
    """Return the same for bursts, whose path leaves the peaks wherever absence scores more."""
    cell_cost, start_cost = _burst_costs(n_across, settings.false_alarm_rate)
    cell_cost += candidates.BURST_COST
    cell = candidates.frames_per_cell(candidates.peaks.norm_freq)
    path = candidates.best_path((candidates.llr - cell_cost) / cell, start_cost / 2, away=0.0)
    points = candidates.read(path, cell_cost)
    reward = fill_nan((points.llr - cell_cost) / points.cell, -np.inf)
    present, score = _burst_presence(reward, points.frame_score, start_cost)
    duration = nanmedian(np.where(present, points.cell, np.nan), keepdims=True) / CELL
    return points, present & ~_is_blur(points.log_mag, duration, candidates.BURST_END), score


def is_high(snr: np.ndarray) -> np.ndarray:
    """Return where a log SNR is over 6 dB, which the best path through noise seldom is."""
    return snr > np.log(tuning.LOW_SNR / 1.5)


def _burst_costs(n_cells: float, false_alarm_rate: float) -> tuple[float, float]:
    """Return the cost of each cell of a burst and of its start, given the cells in one frame.

    Both rise with how unlikely a cell of noise must be to pass. The numbers are a calibration: with
    them, simulated white noise is present for the share of the time that is asked.
    """
    surprise = max(math.log(n_cells / false_alarm_rate) - 1.5, 0)
    return tuning.CELL_COST + surprise / 4, surprise / 2.6


def persistent_presence(
    frame_score: np.ndarray, start_cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a mask of the frames in which a ridge is present, and its total score.

    If no run pays for its start, the score is that of the best run, and is negative.
    """
    present, score = _best_runs(frame_score, start_cost)
    if (is_detected := present.any(axis=-1)).all():
        return present, score
    total = frame_score.cumsum(axis=-1)
    best = (total - np.minimum.accumulate(np.minimum(total, 0), axis=-1)).max(axis=-1, initial=0)
    return present, np.where(is_detected, score, best - start_cost)


def _burst_presence(
    reward: np.ndarray, frame_score: np.ndarray, start_cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the presence and the score of a path that is cut wherever it sinks into the noise.

    ``reward`` is minus infinity where there is no path; ``frame_score`` also pays for moving.
    """
    parts = runs(_best_runs(reward, tuning.CELL_COST)[0])
    score, signal = sum_over(frame_score, parts) - start_cost, parts[:, 0] // frame_score.shape[-1]
    best = np.full(frame_score.size // frame_score.shape[-1], -start_cost)
    np.maximum.at(best, signal, score)
    total = np.where(best > 0, np.bincount(signal, score.clip(0), len(best)), best)
    return mask_of_runs(parts[score > 0], frame_score.shape), total.reshape(frame_score.shape[:-1])


def _is_blur(log_mag: np.ndarray, frames_per_duration: np.ndarray, drop: float) -> np.ndarray:
    """Return a mask of the frames that hold only the window's blur of an onset or an end.

    A step is spread evenly to both sides, so it lies where the magnitude has dropped to half of
    what it reaches two standard deviations of the window further in. A slower decay is no blur.
    """
    reaches = np.rint(2 * fill_nan(frames_per_duration[..., 0]) / GAUSSIAN_DURATION).astype(int)
    highest = np.empty(log_mag.shape)
    for reach in np.unique(reaches):
        highest[reaches == reach] = running_maximum(log_mag[reaches == reach], 2 * reach + 1)
    return log_mag < highest - drop


def _best_runs(frame_score: np.ndarray, start_cost: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames that maximise their score less a cost for each run, and that maximum."""
    rows = frame_score.reshape(-1, frame_score.shape[-1])
    is_on, totals = np.empty(rows.shape, bool), np.empty(len(rows))
    _write_best_runs(rows, start_cost, np.empty((rows.shape[1], 2), bool), is_on, totals)
    return is_on.reshape(frame_score.shape), totals.reshape(frame_score.shape[:-1])


@kernel
def _write_best_runs(
    frame_score: np.ndarray,
    start_cost: float,
    was_on: np.ndarray,
    is_on: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Write each row's best states to ``is_on`` and their score to ``totals``: a two-state Viterbi.

    ``was_on[t]`` notes the best state before a frame, if that is off and if it is on.
    """
    for row in range(len(frame_score)):
        off, on = 0.0, -np.inf
        for t in range(len(was_on)):
            was_on[t, 0], was_on[t, 1] = on > off, on > off - start_cost
            off, on = max(on, off), max(on, off - start_cost) + frame_score[row, t]
        totals[row], state = max(on, off), on > off
        for t in range(len(was_on) - 1, -1, -1):
            is_on[row, t] = state
            state = was_on[t, 1 if state else 0]
