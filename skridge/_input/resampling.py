"""Rows at any times, as even samples.

Stamps that are even but for the rounding of their clock are taken to be even, with NaN for dropped
rows. Others are taken to be true, and the signal is interpolated.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.ndimage

from .._core.intervals import runs
from .stamps import Stamps

_DAY = 86_400.0
_CLOCK_UNITS = _DAY, 3600.0, 60.0, 1.0, 0.1, 0.01, 0.001
_HOLE = 2.5  # usual steps; a longer one is not interpolated, as a spline would swing
_FEW_REPEATS = 0.05  # of the rows: these are duplicates, where more show a coarse clock
_TICKS = 32  # of a coarse clock, over which the rows are taken to be even
_MOST_SAMPLES_PER_ROW = 100


def resample(
    rows: np.ndarray, stamps: Stamps, fmax: float | None
) -> tuple[np.ndarray, float, Stamps]:
    """Return even samples of each of some signals, their rate, and where the stamps lie in them."""
    times = _spread_repeats(stamps.seconds)
    step = _usual_step(times, stamps, fmax)
    slots = np.append(0, np.cumsum(np.rint(np.diff(times) / step)))
    if (np.diff(slots) > 0).all() and (even := _even_step(times, slots)) is not None:
        if slots[-1] == len(slots) - 1:
            return rows, 1 / even, stamps
        samples = np.full((len(rows), int(slots[-1]) + 1), np.nan, rows.dtype)
        samples[:, slots.astype(int)] = rows
        return samples, 1 / even, replace(stamps, positions=slots)
    n_steps = max(round(times[-1] / step), 1)
    positions = (times / times[-1] * n_steps).clip(0, n_steps)
    samples = np.array([_interpolate(positions, row, n_steps + 1) for row in rows])
    return (
        samples,
        n_steps / times[-1],
        replace(stamps, positions=positions, missing=np.isnan(rows)),
    )


def _spread_repeats(seconds: np.ndarray) -> np.ndarray:
    """Where a clock is coarser than the sampling, space the rows evenly between its holes."""
    steps = np.diff(seconds)
    if np.mean(steps == 0) < _FEW_REPEATS:
        return seconds
    tick, times = np.median(steps[steps > 0]), np.empty(len(seconds))
    span = int(_TICKS / np.mean(steps > 0)) | 1
    holes = 1 + np.flatnonzero(steps > 2 * _HOLE * tick)
    for start, stop in pairwise([0, *holes, len(seconds)]):
        part, index = seconds[start:stop], np.arange(stop - start)
        slope = np.polyfit(index, part, 1)[0] if part[-1] > part[0] else tick * np.mean(steps > 0)
        drift = scipy.ndimage.uniform_filter1d(part - slope * index, span)
        times[start:stop] = slope * index + scipy.ndimage.uniform_filter1d(drift, span)
    return np.maximum.accumulate(times - times[0])


def _usual_step(times: np.ndarray, stamps: Stamps, fmax: float | None) -> float:
    """Return the mean of the steps that are no holes, if one step can serve the whole record."""
    steps = np.diff(times)
    typical = np.median(steps[steps > 0])
    is_single = (steps > 0) & (steps < 1.6 * typical)
    if times[-1] > _MOST_SAMPLES_PER_ROW * len(times) * typical:
        k = steps.argmax()
        raise ValueError(
            f"x has a hole of {steps[k]:g} s {stamps.describe_step(k)}, which dwarfs its data. "
            f"Drop a wrong stamp, or analyse x.iloc[:{k + 1}] and x.iloc[{k + 1}:] one by one."
        )
    # Several long steps in a row are a slower rate, and no holes.
    is_slow = scipy.ndimage.binary_opening(steps > _HOLE * typical, np.ones(5, bool))
    if steps[is_slow].sum() < times[-1] / 10:
        return float(steps[is_single].mean())
    slow = float(np.median(steps[is_slow]))
    if fmax is None or fmax > 0.5 / slow:
        raise ValueError(
            f"The step of x changes from {typical:g} s to {slow:g} s, first "
            f"{stamps.describe_step(is_slow.argmax())}. Give fmax={0.49 / slow:.3g} or less, which "
            "the slower rate holds, or analyse the parts one by one."
        )
    return slow


def _even_step(times: np.ndarray, slots: np.ndarray) -> float | None:
    """Return the step, if the times are those of even slots but for their rounding."""
    step, offset = np.polyfit(slots, times, 1)
    whole = (u for u in _CLOCK_UNITS if abs(times / u - np.rint(times / u)).max() < 1e-4)
    unit = next(whole, 0.0)
    rounding = 3 * _DAY if unit == _DAY and step > 27 * _DAY else 0.6 * unit  # months differ
    allowed = max(rounding if unit < 0.95 * step else 0, step / 100)
    if abs(times - offset - step * slots).max() > allowed:
        return None
    ends = times[-1] / slots[-1]  # which is exact for exact stamps
    return float(ends if abs(ends / step - 1) < 1e-9 else step)


def _interpolate(positions: np.ndarray, row: np.ndarray, n_samples: int) -> np.ndarray:
    """Return a cubic spline through the rows at each whole position, and NaN in the holes."""
    from scipy.interpolate import CubicSpline

    positions, row = positions[~np.isnan(row)], row[~np.isnan(row)]
    samples, size = np.full(n_samples, np.nan, row.dtype), abs(row).max(initial=1e-30)
    if len(row) < 2:
        return samples
    # Close rows are averaged, as the noise between them would make the spline swing.
    knots, values = _averaged(positions, row / size, np.diff(np.rint(2 * positions)) > 0)
    knots, values = _averaged(knots, values, np.diff(knots) > 0.25)
    if len(knots) < 2:
        return samples
    is_hole = np.diff(positions) > _HOLE
    for first, last in runs(~is_hole).tolist():
        samples[int(positions[first]) : int(np.ceil(positions[last])) + 1] = 0
    samples[np.rint(positions).astype(int)] = 0
    wanted = np.flatnonzero(samples == 0)
    samples[wanted] = size * CubicSpline(knots, values, bc_type="natural")(wanted)
    return samples


def _averaged(x: np.ndarray, y: np.ndarray, is_apart: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.append(True, is_apart))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(y, starts) / counts
