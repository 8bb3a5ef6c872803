"""The rate at which rows that come unevenly are analysed."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .clocks import batch_ends, duty
from .lattice import own_step
from .stamps import Stamps

_SLOWER = 2.5  # times a step, from which several in a row are another rate
_IN_A_ROW = np.ones(8, bool)  # which rows that are lost at random seldom are
#: Samples in a cycle of the highest frequency, where that sets the rate. Averaging the rows around
#: each then keeps aliases 68 dB down.
_SAMPLES_PER_CYCLE = 8
_SPARSE, _TOO_SPARSE = 8, 100  # samples for each row
_FEW_ROWS = 8  # in a cluster: they show no oscillation of their own
_LEAST_SAMPLES = 256  # that a low fmax leaves


class Rate(NamedTuple):
    """How rows become samples."""

    step: float
    averages: bool = False  # whether the step was set by the band, so that many rows may make one
    bridged: float = 0  # samples from one row to the next, up to which those between have values


def choose_rate(times: np.ndarray, own: float, stamps: Stamps, highest: float | None) -> Rate:
    """Return the rows' ``own`` step; or a longer one, if most samples would have no row."""
    step = _between_clusters(times, own, highest)
    fast, slow = _two_rates(times, step, stamps, highest)
    if slow and not (highest and highest * slow <= 0.5):
        return Rate(slow)
    step, averages = min(step, fast) if slow else step, False
    if highest and (slow or times[-1] > _SPARSE * len(times) * step):
        enough = min(1 / (_SAMPLES_PER_CYCLE * highest), times[-1] / _LEAST_SAMPLES)
        step, averages = max(step, enough), enough > 2 * step
    _check_holes(times, step, stamps)
    return Rate(step, averages, 1.5 * slow / step)


def _between_clusters(times: np.ndarray, own: float, highest: float | None) -> float:
    """Return the step from one small, tight cluster to the next, if that serves; else ``own``."""
    ends = batch_ends(times)
    if ends is None or np.median(np.diff(ends)) >= _FEW_ROWS or duty(times, ends) > 1 / _SPARSE:
        return own
    step = own_step(times[ends] - times[ends[0]])
    return step if step > 2 * own and (highest or 0) * step < 0.5 else own


def _two_rates(
    times: np.ndarray, step: float, stamps: Stamps, highest: float | None
) -> tuple[float, float]:
    """Return the fast step, and the slow one if that has a tenth of the time, or else 0.

    The band must keep to what the slow rate holds. That goes without saying if most rows have it.
    """
    steps = np.diff(times)
    least, usual = np.quantile(steps[steps > 0], [0.02, 0.5])
    is_fast = scipy.ndimage.binary_opening((steps > 0) & (steps < 2 * least), _IN_A_ROW)
    fast = float(np.median(steps[is_fast]) if is_fast.mean() > 0.02 else max(usual, step))
    is_slow = scipy.ndimage.binary_opening(steps > _SLOWER * fast, _IN_A_ROW)
    if steps[is_slow].sum() < times[-1] / 10:
        return fast, 0.0
    slow = float(np.median(steps[is_slow]))
    if is_slow.mean() < 0.5 and not (highest and highest * slow <= 0.5):
        raise ValueError(
            f"The step of x changes from {fast:g}{stamps.unit} to {slow:g}{stamps.unit}, first "
            f"{stamps.describe_step(is_slow.argmax())}. Give fmax={0.49 / slow:.3g} or less (with "
            "orders, that over the highest), which the slower rate holds, or analyse the parts one "
            "by one."
        )
    return fast, slow


def _check_holes(times: np.ndarray, step: float, stamps: Stamps) -> None:
    highest_rate = _TOO_SPARSE * len(times) / times[-1]
    if step * highest_rate >= 1:
        return
    k = int(np.diff(times).argmax())
    fmax = 0.99 * highest_rate / _SAMPLES_PER_CYCLE
    hole, rows = times[k + 1] - times[k], "x" if stamps.is_trusted else "x.iloc"
    remedy = (
        f"Drop a wrong stamp, or analyse {rows}[:{k + 1}] and {rows}[{k + 1}:]"
        if hole > times[-1] / 2
        else f"Give fmax={fmax:.3g} or less, or analyse the parts"
    )
    raise ValueError(
        f"x has a hole of {hole:g}{stamps.unit} {stamps.describe_step(k)}, and its holes dwarf its "
        f"data. {remedy} one by one."
    )
