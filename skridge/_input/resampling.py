"""Rows at known times, as even samples.

A sample has a value only if a row lies within half a step of it. All others are missing, so that
nothing which was interpolated passes for data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .clocks import Doubt, batch_ends, duty, read_clock
from .gaps import fill_gaps
from .lattice import exact_slots, own_step
from .stamps import Stamps

_SLOWER = 2.5  # usual steps: several in a row that are longer are another rate, and no holes
#: Samples in a cycle of the highest frequency, where that sets the rate. Averaging the rows around
#: each then keeps aliases 68 dB down.
_SAMPLES_PER_CYCLE = 8
_SPARSE, _TOO_SPARSE = 8, 100  # samples for each row
_FEW_ROWS = 8  # in a cluster: they show no oscillation of their own
_CORRECTIONS = 2  # each leaves a tenth of the error at a third of the rate; more would raise noise
_LEAST_SAMPLES = 256  # that a low fmax leaves


class Even(NamedTuple):
    """Even samples of some signals, and where their stamps lie among them."""

    samples: np.ndarray
    fs: float
    stamps: Stamps
    doubt: Doubt | None


def resample(rows: np.ndarray, stamps: Stamps, highest: float | None) -> Even:
    """Return even samples of some (channels, rows), which hold all up to a highest frequency."""
    times, doubt = read_clock(stamps.seconds, rows, stamps.is_trusted)
    lattice = exact_slots(times)
    own = own_step(np.unique(times)) if lattice is None else lattice.step
    step = _step(times, own, stamps, highest)
    if lattice is not None and step == own:
        if lattice.slots[-1] == len(times) - 1:
            return Even(rows, 1 / step, stamps, doubt)
        samples = np.full((len(rows), int(lattice.slots[-1]) + 1), np.nan, rows.dtype)
        samples[:, lattice.slots.astype(int)] = rows
        return Even(samples, 1 / step, replace(stamps, positions=lattice.slots), doubt)
    n_steps = max(round(times[-1] / step), 1)
    positions = (times / times[-1] * n_steps).clip(0, n_steps)
    samples = np.array([_at_slots(positions, row, n_steps + 1, step > 2 * own) for row in rows])
    placed = replace(stamps, positions=positions, missing=np.isnan(rows))
    return Even(samples, n_steps / times[-1], placed, doubt)


def _step(times: np.ndarray, own: float, stamps: Stamps, highest: float | None) -> float:
    """Return the rows' own step, unless that would leave most of the samples missing."""
    step, n_rows = _between_clusters(times, own, highest), len(times)
    has_two_rates = _has_a_slower_rate(times, step, stamps, highest)
    if highest and (has_two_rates or times[-1] > _SPARSE * n_rows * step):
        step = max(step, min(1 / (_SAMPLES_PER_CYCLE * highest), times[-1] / _LEAST_SAMPLES))
    if times[-1] > _TOO_SPARSE * n_rows * step:
        k, enough = int(np.diff(times).argmax()), _TOO_SPARSE * n_rows / times[-1]
        hole = times[k + 1] - times[k]
        remedy = f"Give fmax={0.99 * enough / _SAMPLES_PER_CYCLE:.3g} or less, or analyse the parts"
        if hole > times[-1] / 2:
            rows = "x" if stamps.is_trusted else "x.iloc"
            remedy = f"Drop a wrong stamp, or analyse {rows}[:{k + 1}] and {rows}[{k + 1}:]"
        raise ValueError(
            f"x has a hole of {hole:g}{stamps.unit} {stamps.describe_step(k)}, and its holes dwarf "
            f"its data. {remedy} one by one."
        )
    return step


def _between_clusters(times: np.ndarray, own: float, highest: float | None) -> float:
    """Return the step from one small, tight cluster to the next, if that serves; else ``own``."""
    ends = batch_ends(times)
    if ends is None or np.median(np.diff(ends)) >= _FEW_ROWS or duty(times, ends) > 1 / _SPARSE:
        return own
    step = own_step(times[ends] - times[ends[0]])
    return step if step > 2 * own and (highest or 0) * step < 0.5 else own


def _has_a_slower_rate(
    times: np.ndarray, step: float, stamps: Stamps, highest: float | None
) -> bool:
    """Tell whether a tenth of the time has one, and require that it holds the band."""
    steps = np.diff(times)
    typical = max(np.median(steps[steps > 0]), step)
    is_slow = scipy.ndimage.binary_opening(steps > _SLOWER * typical, np.ones(8, bool))
    if steps[is_slow].sum() < times[-1] / 10:
        return False
    slow = float(np.median(steps[is_slow]))
    if highest is None or highest > 0.5 / slow:
        raise ValueError(
            f"The step of x changes from {typical:g}{stamps.unit} to {slow:g}{stamps.unit}, first "
            f"{stamps.describe_step(is_slow.argmax())}. Give fmax={0.49 / slow:.3g} or less (with "
            "orders, that over the highest), which the slower rate holds, or analyse the parts one "
            "by one."
        )
    return True


def _at_slots(positions: np.ndarray, row: np.ndarray, n_samples: int, averages: bool) -> np.ndarray:
    """Return one channel at each whole position that has a row beside it, and NaN at the others.

    A spline loses some of a fast oscillation. So what its result leaves of the rows is added again.
    """
    positions, row = positions[~np.isnan(row)], row[~np.isnan(row)]
    samples, slots = (
        np.full(n_samples, np.nan, row.dtype),
        np.unique(np.rint(positions)).astype(int),
    )
    if len(slots) < 2:
        return samples
    size = max(abs(row.real).max(), abs(row.imag).max(), np.finfo(row.dtype).tiny)
    origin = row[0] / size  # so that a constant stays exact
    values, even = row / size - origin, np.full(n_samples, np.nan, np.result_type(row, float))
    even[slots] = _spline(positions, values, slots, averages)
    for _ in range(_CORRECTIONS):
        filled = np.asarray(fill_gaps(even, 0))
        explained = scipy.ndimage.map_coordinates(filled, [positions], order=5, mode="nearest")
        even[slots] += _spline(positions, values - explained, slots, averages)
    with np.errstate(over="ignore"):
        samples[slots] = np.nan_to_num((size * (origin + even[slots])).astype(row.dtype))
    return samples


def _spline(
    positions: np.ndarray, values: np.ndarray, slots: np.ndarray, averages: bool
) -> np.ndarray:
    """Return a cubic spline at some slots.

    Close knots are merged, as the noise between them would make it swing.
    """
    from scipy.interpolate import CubicSpline

    if averages:
        positions, values = _around(slots, positions, values)
    knots, values = _merged(positions, values, np.diff(np.rint(2 * positions)) > 0)
    knots, values = _merged(knots, values, np.diff(knots) > 0.25)
    if len(knots) < 2:
        return np.full(len(slots), values[0])
    return CubicSpline(knots, values, bc_type="natural")(slots)


def _around(
    slots: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean position and value of the rows around each slot, under a cubic B-spline."""
    from scipy.interpolate import BSpline

    bells = BSpline.design_matrix(positions, np.arange(-3.0, slots[-1] + 5), 3).T
    totals, *sums = ((bells @ v)[slots + 1] for v in (np.ones(len(values)), positions, values))
    return sums[0] / totals, sums[1] / totals


def _merged(x: np.ndarray, y: np.ndarray, is_apart: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.append(True, is_apart))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(y, starts) / counts
