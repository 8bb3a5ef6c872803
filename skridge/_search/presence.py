"""Where along a path there is more than noise."""

import math

import numpy as np

from .._core import tuning
from .._core.intervals import covered, runs, sum_over
from .._core.jit import kernel
from .._core.running import running_maximum
from .._data.axes import GAUSSIAN_DURATION

#: The chance that noise alone passes for a lasting ridge, anywhere in a signal.
_FALSE_RIDGE = 0.01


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


def lasting_presence(gain: np.ndarray, start_cost: float) -> tuple[np.ndarray, float]:
    """Return the stretches that pay for their start, and their evidence, or else the best's."""
    present, evidence = _best_stretches(gain, start_cost)
    if not present.any():
        total = np.append(0, np.cumsum(gain))
        evidence = np.max(total - np.minimum.accumulate(total)) - start_cost
    return present, float(evidence)


def burst_presence(
    reward: np.ndarray, gain: np.ndarray, start_cost: float
) -> tuple[np.ndarray, float]:
    """Split a path wherever its peaks sink into the noise, and keep the parts that pay for a start.

    ``reward`` is minus infinity where there is no path, and ``gain`` is less the cost of moving.
    """
    parts = runs(_best_stretches(reward, tuning.CELL_COST)[0])
    evidence = sum_over(gain, parts) - start_cost
    total = evidence[evidence > 0].sum() or evidence.max(initial=-start_cost)
    return covered(parts[evidence > 0], len(gain)), float(total)


def is_blur(level: np.ndarray, frames_per_duration: float, drop: float) -> np.ndarray:
    """Tell which frames hold only the window's blur of an onset or an end.

    A step is spread evenly to both sides, so it lies where the height has dropped to half of what
    it reaches two standard deviations of the window further in. A decay that is slower is no blur.
    """
    reach = round(2 * frames_per_duration / GAUSSIAN_DURATION)
    return level < running_maximum(level, 2 * reach + 1) - drop


@kernel
def _best_stretches(gain: np.ndarray, start_cost: float) -> tuple[np.ndarray, float]:
    """Maximise the gain of the frames that are on, less a cost for each stretch of them."""
    was_on = np.empty((len(gain), 2), np.bool_)  # before each frame, if it is off and if on
    off, on = 0.0, -np.inf
    for t in range(len(gain)):
        was_on[t, 0], was_on[t, 1] = on > off, on > off - start_cost
        off, on = max(on, off), max(on, off - start_cost) + gain[t]
    is_on, state = np.empty(len(gain), np.bool_), on > off
    for t in range(len(gain) - 1, -1, -1):
        is_on[t] = state
        state = was_on[t, 1 if state else 0]
    return is_on, max(on, off)
