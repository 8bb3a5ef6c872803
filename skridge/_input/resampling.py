"""Rows at known times, as even samples at a rate that suits them.

A sample has a value only if a row lies within half a step of it, or the rows around it come at a
slower rate that still holds the band. All others are missing, and never pass for data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .._core.arrays import covered, is_within
from .clocks import Ambiguity, batch_ends, duty, exact_slots, own_step, read_clock
from .gaps import fill_gaps
from .stamps import Stamps

_CORRECTIONS = 2  # each leaves a tenth of the error at a third of the rate; more would raise noise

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


class Even(NamedTuple):
    """Even samples of some signals, and where their stamps lie among them."""

    samples: np.ndarray
    fs: float
    stamps: Stamps
    ambiguity: Ambiguity | None


def resample(rows: np.ndarray, stamps: Stamps, highest: float | None) -> Even:
    """Return even samples of some (channels, rows), which hold all up to a highest frequency."""
    times, ambiguity = read_clock(stamps.seconds, rows, stamps.is_trusted)
    lattice = exact_slots(times)
    own = own_step(np.unique(times)) if lattice is None else lattice.step
    rate = choose_rate(times, own, stamps, highest)
    if lattice is not None and rate == Rate(own):
        if lattice.slots[-1] == len(times) - 1:
            return Even(rows, 1 / own, stamps, ambiguity)
        samples = np.full((len(rows), int(lattice.slots[-1]) + 1), np.nan, rows.dtype)
        samples[:, lattice.slots.astype(int)] = rows
        return Even(samples, 1 / own, replace(stamps, positions=lattice.slots), ambiguity)
    n_steps = max(round(times[-1] / rate.step), 1)
    positions = (times / times[-1] * n_steps).clip(0, n_steps)
    samples = np.array([_at_slots(positions, row, n_steps + 1, rate) for row in rows])
    placed = replace(stamps, positions=positions, missing=np.isnan(rows))
    return Even(samples, n_steps / times[-1], placed, ambiguity)


def resample_alike(
    rows: np.ndarray, stamps: Stamps, n_samples: int, gaps: np.ndarray
) -> np.ndarray:
    """Return further (channels, rows) at the samples, with such gaps, that some stamps have had."""
    if (positions := stamps.positions) is None:
        return rows
    slots = np.unique(np.rint(positions))
    bridged = np.diff(slots)[~is_within(gaps, slots[:-1] + 1)].max(initial=1)
    rate = Rate(1.0, len(positions) > 2 * len(slots), bridged * (bridged > 1))
    return np.array([_at_slots(positions, row, n_samples, rate) for row in rows])


def _at_slots(positions: np.ndarray, row: np.ndarray, n_samples: int, rate: Rate) -> np.ndarray:
    """Return one channel at each whole position that its rows tell, and NaN at the others.

    A spline loses some of a fast oscillation. So what its result leaves of the rows is added again.
    """
    positions, row = positions[~np.isnan(row)], row[~np.isnan(row)]
    samples = np.full(n_samples, np.nan, row.dtype)
    slots = _told_slots(positions, rate.bridged)
    if len(slots) < 2:
        return samples
    size = max(abs(row.real).max(), abs(row.imag).max(), np.finfo(row.dtype).tiny)
    origin = row[0] / size  # so that a constant stays exact
    values, even = row / size - origin, np.full(len(samples), np.nan, np.result_type(row, float))
    even[slots] = _spline(positions, values, slots, rate)
    for _ in range(_CORRECTIONS):
        filled = np.asarray(fill_gaps(even, 0))
        explained = scipy.ndimage.map_coordinates(filled, [positions], order=5, mode="nearest")
        even[slots] += _spline(positions, values - explained, slots, rate)
    with np.errstate(over="ignore"):
        samples[slots] = np.nan_to_num((size * (origin + even[slots])).astype(row.dtype))
    return samples


def _told_slots(positions: np.ndarray, bridged: float) -> np.ndarray:
    nearest = np.unique(np.rint(positions)).astype(int)
    ahead = np.diff(nearest, append=nearest[-1:] + 1)
    spans = np.column_stack([nearest, nearest + np.where(ahead <= bridged, ahead, 1)])
    return np.flatnonzero(covered(spans, (spans.max(initial=0),)))


def _spline(positions: np.ndarray, values: np.ndarray, slots: np.ndarray, rate: Rate) -> np.ndarray:
    """Return a spline at some slots: cubic, or quintic to bridge a slower rate near its limit.

    Close knots are merged, as the noise between them would make it swing.
    """
    from scipy.interpolate import make_interp_spline

    if rate.averages:
        positions, values = _around(positions, values)
    knots, values = _merged(positions, values, np.diff(np.rint(2 * positions)) > 0)
    knots, values = _merged(knots, values, np.diff(knots) > 0.25)
    if len(knots) < 2:
        return np.full(len(slots), values[0])
    order, free_ends = (5, [(3, 0), (4, 0)]) if rate.bridged and len(knots) > 2 else (3, [(2, 0)])
    return make_interp_spline(knots, values, order, bc_type=(free_ends, free_ends))(slots)


def _around(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean position and value of the rows near each slot, under a cubic B-spline."""
    from scipy.interpolate import BSpline

    slots = np.unique(np.rint(positions)).astype(int)
    bells = BSpline.design_matrix(positions, np.arange(-3.0, slots[-1] + 5), 3).T
    totals, *sums = ((bells @ v)[slots + 1] for v in (np.ones(len(values)), positions, values))
    return sums[0] / totals, sums[1] / totals


def _merged(x: np.ndarray, y: np.ndarray, is_apart: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.append(True, is_apart))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(y, starts) / counts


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
