"""Where along a path there is more than noise."""

import math

import numpy as np

from .._core import tuning
from .._core.arrays import filled
from .._core.intervals import covered, runs, sum_over
from .._core.jit import kernel
from .._core.running import running_maximum
from .._data.axes import GAUSSIAN_DURATION

#: The chance that noise alone passes for a lasting ridge, anywhere in a signal.
_FALSE_RIDGE = 0.01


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
