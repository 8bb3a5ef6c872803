"""Resampling of rows at known times to even samples, at a rate that suits them.

A sample has a value only if a row lies within half a step of it, or the rows around it come at a
slower rate that still holds the band. All others are NaN, so that they never pass for data. A
*position* here is a time in samples, and a *slot* is a whole position.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage

from .._core.arrays import is_within, mask_of_runs
from .clocks import Ambiguity, batch_ends, duty, even_rate, exact_slots, native_step, read_clock
from .gaps import fill_gaps
from .stamps import Stamps

_CORRECTIONS = 2  # each leaves a tenth of the error at a third of the rate; more would raise noise
_SLOWER = 2.5  # steps this many times the fast one, `_IN_A_ROW`, are a second sampling rate
_IN_A_ROW = np.ones(8, bool)  # rows that are lost at random seldom give so many long steps in a row
#: Samples in a cycle of the highest frequency, where that sets the rate. Averaging the rows around
#: each sample then keeps aliases 68 dB down.
_SAMPLES_PER_CYCLE = 8
_SPARSE, _TOO_SPARSE = 8, 100  # samples a row: over 8 the rate is lowered, over 100 it is refused
_FEW_ROWS = 8  # a cluster of fewer rows shows no oscillation of its own
_MIN_SAMPLES = 256  # that are kept however low fmax is


class _Rate(NamedTuple):
    """The step of the even samples, and how they are made from the rows."""

    step: float
    averages: bool = False  # whether the band set the step, so that many rows make one sample
    bridged: float = 0  # the longest distance between rows, in samples, that is interpolated


class Sampling(NamedTuple):
    """The rate of a signal's even samples, and where its stamps lie among them."""

    fs: float
    stamps: Stamps | None = None
    ambiguity: Ambiguity | None = None

    def of_channels(self, channels: Sequence[int]) -> "Sampling":
        """Return the sampling of some of the signal's channels."""
        if self.stamps is None or self.stamps.missing is None:
            return self
        return self._replace(stamps=replace(self.stamps, missing=self.stamps.missing[channels]))


def resample(channels: Any, stamps: Stamps, highest: float | None) -> tuple[Any, Sampling]:
    """Return a signal's ``channels`` as even samples that keep frequencies up to ``highest``."""
    if fs := even_rate(stamps.seconds):
        return channels, Sampling(fs, stamps)
    rows = np.asarray(channels)
    times, ambiguity = read_clock(stamps.seconds, rows, stamps.is_trusted)
    lattice = exact_slots(times)
    native = native_step(np.unique(times)) if lattice is None else lattice.step
    rate = _choose_rate(times, native, stamps, highest)
    if lattice is not None and rate == _Rate(native):
        if lattice.slots[-1] == len(times) - 1:
            return rows, Sampling(1 / native, stamps, ambiguity)
        samples = np.full((len(rows), int(lattice.slots[-1]) + 1), np.nan, rows.dtype)
        samples[:, lattice.slots.astype(int)] = rows
        return samples, Sampling(1 / native, replace(stamps, positions=lattice.slots), ambiguity)
    n_steps = max(round(times[-1] / rate.step), 1)
    positions = (times / times[-1] * n_steps).clip(0, n_steps)
    samples = np.array([_at_slots(positions, row, n_steps + 1, rate) for row in rows])
    placed = replace(stamps, positions=positions, missing=np.isnan(rows))
    return samples, Sampling(n_steps / times[-1], placed, ambiguity)


def resample_like(rows: np.ndarray, stamps: Stamps, n_samples: int, gaps: np.ndarray) -> np.ndarray:
    """Return other ``rows`` resampled like the signal with these ``stamps`` and ``gaps``."""
    if (positions := stamps.positions) is None:
        return rows
    slots = np.unique(np.rint(positions))
    bridged = np.diff(slots)[~is_within(gaps, slots[:-1] + 1)].max(initial=1)
    rate = _Rate(1.0, len(positions) > 2 * len(slots), bridged * (bridged > 1))
    return np.array([_at_slots(positions, row, n_samples, rate) for row in rows])


def _choose_rate(times: np.ndarray, native: float, stamps: Stamps, highest: float | None) -> _Rate:
    """Return a rate with the ``native`` step, or a longer one if most samples would have no row."""
    step = _cluster_step(times, native, highest)
    fast, slow = _two_rates(times, step, stamps, highest)
    if slow and not (highest and highest * slow <= 0.5):
        return _Rate(slow)
    step, averages = min(step, fast) if slow else step, False
    if highest and (slow or times[-1] > _SPARSE * len(times) * step):
        enough = min(1 / (_SAMPLES_PER_CYCLE * highest), times[-1] / _MIN_SAMPLES)
        step, averages = max(step, enough), enough > 2 * step
    _check_holes(times, step, stamps)
    return _Rate(step, averages, 1.5 * slow / step)


def _cluster_step(times: np.ndarray, native: float, highest: float | None) -> float:
    """Return the step between small, tight clusters, if that holds the band; else ``native``."""
    ends = batch_ends(times)
    if ends is None or np.median(np.diff(ends)) >= _FEW_ROWS or duty(times, ends) > 1 / _SPARSE:
        return native
    step = native_step(times[ends] - times[ends[0]])
    return step if step > 2 * native and (highest or 0) * step < 0.5 else native


def _two_rates(
    times: np.ndarray, step: float, stamps: Stamps, highest: float | None
) -> tuple[float, float]:
    """Return the fast step, and the slow one if it covers a tenth of the time, or else 0.

    The band must fit the slow rate. If most rows have that rate, the user need not give ``fmax``.
    """
    steps = np.diff(times)
    shortest, usual = np.quantile(steps[steps > 0], [0.02, 0.5])
    is_fast = scipy.ndimage.binary_opening((steps > 0) & (steps < 2 * shortest), _IN_A_ROW)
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
    """Refuse a ``step`` that would give over `_TOO_SPARSE` samples for each row."""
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


def _at_slots(positions: np.ndarray, row: np.ndarray, n_samples: int, rate: _Rate) -> np.ndarray:
    """Return one channel at each slot that its rows cover, and NaN at the others.

    A spline attenuates a fast oscillation, so the residual at the rows is interpolated and added.
    """
    positions, row = positions[~np.isnan(row)], row[~np.isnan(row)]
    samples = np.full(n_samples, np.nan, row.dtype)
    slots = _covered_slots(positions, rate.bridged)
    if len(slots) < 2:
        return samples
    size = max(abs(row.real).max(), abs(row.imag).max(), np.finfo(row.dtype).tiny)
    origin = row[0] / size  # subtracted, so that a constant stays exact
    values, even = row / size - origin, np.full(len(samples), np.nan, np.result_type(row, float))
    even[slots] = _spline(positions, values, slots, rate)
    for _ in range(_CORRECTIONS):
        filled = np.asarray(fill_gaps(even, 0))
        explained = scipy.ndimage.map_coordinates(filled, [positions], order=5, mode="nearest")
        even[slots] += _spline(positions, values - explained, slots, rate)
    with np.errstate(over="ignore"):
        samples[slots] = np.nan_to_num((size * (origin + even[slots])).astype(row.dtype))
    return samples


def _covered_slots(positions: np.ndarray, bridged: float) -> np.ndarray:
    """Return the slots nearest to a row, and those between rows up to ``bridged`` apart."""
    nearest = np.unique(np.rint(positions)).astype(int)
    ahead = np.diff(nearest, append=nearest[-1:] + 1)
    spans = np.column_stack([nearest, nearest + np.where(ahead <= bridged, ahead, 1)])
    return np.flatnonzero(mask_of_runs(spans, (spans.max(initial=0),)))


def _spline(
    positions: np.ndarray, values: np.ndarray, slots: np.ndarray, rate: _Rate
) -> np.ndarray:
    """Return a spline at ``slots``: cubic, or quintic to bridge a slower rate near its limit.

    Close knots are merged, as the noise between them would make it swing.
    """
    from scipy.interpolate import make_interp_spline

    if rate.averages:
        positions, values = _local_means(positions, values)
    knots, values = _merged(positions, values, np.diff(np.rint(2 * positions)) > 0)
    knots, values = _merged(knots, values, np.diff(knots) > 0.25)
    if len(knots) < 2:
        return np.full(len(slots), values[0])
    order, free_ends = (5, [(3, 0), (4, 0)]) if rate.bridged and len(knots) > 2 else (3, [(2, 0)])
    return make_interp_spline(knots, values, order, bc_type=(free_ends, free_ends))(slots)


def _local_means(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean position and value of the rows near each slot, under a cubic B-spline."""
    from scipy.interpolate import BSpline

    slots = np.unique(np.rint(positions)).astype(int)
    weights = BSpline.design_matrix(positions, np.arange(-3.0, slots[-1] + 5), 3).T
    totals, *sums = ((weights @ v)[slots + 1] for v in (np.ones(len(values)), positions, values))
    return sums[0] / totals, sums[1] / totals


def _merged(x: np.ndarray, y: np.ndarray, is_apart: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the means of ``x`` and ``y`` in groups, which end wherever ``is_apart``."""
    starts = np.flatnonzero(np.append(True, is_apart))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(y, starts) / counts
