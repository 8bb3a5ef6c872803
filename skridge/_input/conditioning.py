"""Signals prepared for single precision: gaps filled, trend removed, and scaled to about 1."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.arrays import NO_GAPS, fill_nan, mask_of_runs, quantiles, runs
from .._core.jit import kernel
from .gaps import fill_gaps, is_missing

SUMMARY = "mean", "low", "median", "high", "trend", "skew", "kurtosis"
_LEAST_FLAT = 32  # samples: six durations of the shortest window that is ever chosen
_N_KEPT = 4093  # samples for the summary; a prime, so seldom in step with an oscillation

#: A signal's gain, its standard deviation in units of that, and its gaps as (n_gaps, 2).
Scale = tuple[float, float, np.ndarray]


def condition(
    signals: Sequence[np.ndarray], degree: int, duration: float, out: np.ndarray
) -> list[Scale]:
    """Write each ``(x - trend) / gain`` to a row of ``out``. Return its gain, deviation and gaps.

    The trend is a polynomial of the given ``degree``, or nothing for -1. The standard deviation is
    in units of the gain, and is 0 for a signal that holds nothing but its trend or a constant. Gaps
    are filled for a window of ``duration`` samples. The signals have one length and one type.
    """
    rows, gaps = _without_gaps(signals, duration)
    ranges = rows.min(axis=1).tolist(), rows.max(axis=1).tolist()
    scales = map(partial(_write_scaled, degree=degree), rows, *ranges, out)
    return [(*scale, own) for scale, own in zip(scales, gaps)]


def _write_scaled(
    x: np.ndarray, low: float, high: float, out: np.ndarray, degree: int
) -> tuple[float, float]:
    """Do that for one signal from ``low`` to ``high``, and return its gain and its deviation."""
    gain = power_of_two(max(abs(low), abs(high)))
    deviation = _subtract_trend(x, 1 / gain, degree, out)
    rounding = 4.0 * (2.0**-24 if x.itemsize == 4 else 2.0**-53)
    if low == high or deviation < rounding:
        if degree >= 0:
            out[:] = 0
        return gain, 0.0
    if deviation < 2.0**-4:  # most of the size was trend
        boost = math.ldexp(1.0, -math.frexp(deviation)[1] - 2) if degree >= 0 else 1.0
        out *= boost
        gain, deviation = gain / boost, deviation * boost
    return gain, deviation


def condition_iq(signals: Sequence[np.ndarray], duration: float, out: np.ndarray) -> list[Scale]:
    """Do as `condition` for I/Q signals, but remove no trend: 0 Hz is a frequency like any.

    The standard deviation is that of a real signal with the same transform.
    """
    scales = []
    for x, gaps, z in zip(*_without_gaps(signals, duration), out):
        gain = power_of_two(max(abs(x.real).max(), abs(x.imag).max()))
        z.real, z.imag = x.real / np.float64(gain), x.imag / np.float64(gain)
        scales.append((gain, math.sqrt(2 * np.mean(abs(z) ** 2, dtype=float)), gaps))
    return scales


def flat_runs(x: np.ndarray) -> np.ndarray:
    """Return the runs of at least `_LEAST_FLAT` equal samples, as (n_runs, 2). Gaps end none."""
    step = _LEAST_FLAT // 2  # a look at every so many rules out most signals, at little cost
    sparse = np.asarray(x)[::step]
    (repeats,) = (sparse[1:] == sparse[:-1]).nonzero()
    if not len(repeats):
        return NO_GAPS
    between = x[step * repeats[:, None] + np.arange(0, step, 3)]
    if np.any((between != between[:, :1]) & ~np.isnan(between), axis=1).all():
        return NO_GAPS
    is_known, values = ~is_missing(x), np.asarray(x)
    values = values if is_known.all() else values[is_known]
    ends = runs(values[1:] == values[:-1])  # the first sample of each run, and its last
    ends = ends[ends[:, 1] - ends[:, 0] + 1 >= _LEAST_FLAT]
    return (ends if len(values) == len(x) else np.flatnonzero(is_known)[ends]) + np.array([0, 1])


def power_of_two(size: float) -> float:
    """Return the greatest power of two up to ``size``: dividing by it is exact and stays finite."""
    return math.ldexp(0.5, max(math.frexp(size)[1], -1020))


def _without_gaps(
    signals: Sequence[np.ndarray], duration: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the signals as rows with their gaps filled, and each one's gaps as (n_gaps, 2).

    The rows are contiguous and read-only, as Numba would compile again for each other form.
    """
    rows, gaps = _as_rows(signals), [NO_GAPS] * len(signals)
    if any(map(np.ma.isMaskedArray, signals)) or np.isnan(rows).any():
        filled = [fill_gaps(x, duration) for x in signals]
        rows = _as_rows(filled)
        gaps = [runs(np.ma.getmaskarray(x)) if np.ma.isMaskedArray(x) else NO_GAPS for x in filled]
    rows.setflags(write=False)
    return rows, gaps


def _as_rows(signals: Sequence[np.ndarray]) -> np.ndarray:
    """Return equally long signals as a C-ordered array; a view, if there is just one."""
    return np.ascontiguousarray(signals[0])[None] if len(signals) == 1 else np.array(signals)


@kernel
def _subtract_trend(x: np.ndarray, factor: float, degree: int, out: np.ndarray) -> float:
    """Write ``factor * x`` less its least-squares polynomial to ``out``; return its deviation."""
    n = len(x)
    middle, origin = (n - 1) / 2, x[0] * factor
    # 1, t, t^2 - a and t^3 - b t are orthogonal over n evenly spaced samples.
    squared = float(n) * n
    a, b = (squared - 1) / 12, (3 * squared - 7) / 20
    c0 = c1 = c2 = c3 = 0.0
    for i in range(n):
        t, value = i - middle, x[i] * factor - origin
        c0 += value
        c1 += value * t
        c2 += value * (t * t - a)
        c3 += value * t * (t * t - b)
    c0 /= n
    c1 = c1 / (n * a) if degree >= 1 else 0.0
    c2 = c2 / (n * a * (squared - 4) / 15) if degree >= 2 else 0.0
    c3 = c3 / (n * a * (squared - 4) * (squared - 9) * 3 / 700) if degree >= 3 else 0.0
    kept = origin + c0 if degree < 0 else 0.0
    power = 0.0
    for i in range(n):
        t = i - middle
        value = x[i] * factor - origin - (c0 + c1 * t + c2 * (t * t - a) + c3 * t * (t * t - b))
        power += value * value
        out[i] = value + kept
    return np.sqrt(power / n)


def summarise(signals: Sequence[np.ndarray], detrended: np.ndarray) -> np.ndarray:
    """Return the `SUMMARY` of equally long signals (their real parts), as (n_signals, 7).

    "low" and "high" are the 5% and 95% quantiles. The skew and log kurtosis are of ``detrended``.
    """
    n_times = detrended.shape[1]
    kept = slice(None) if n_times <= _N_KEPT else np.arange(_N_KEPT) * n_times // _N_KEPT
    x = np.array([np.ma.filled(signal[kept], np.nan).real for signal in signals], float)
    low, median, high = (fill_nan(q[:, 0]) for q in quantiles(x, [0.05, 0.5, 0.95]))
    x = np.where(np.isnan(x), median[:, None], x) / x.shape[1]
    trend = (x * np.linspace(-3, 3, x.shape[1])).sum(axis=1)  # from the middle to the end

    rest = np.array(detrended[:, kept].real, float, order="C")
    rest -= rest.mean(axis=1, keepdims=True)
    square = rest * rest
    variance = square.mean(axis=1) + 1e-60
    skew = (square * rest).mean(axis=1) / variance**1.5
    kurtosis = np.log(np.maximum((square * square).mean(axis=1) / variance**2, 1))
    return np.array([x.sum(axis=1), low, median, high, trend, skew, kurtosis]).T.copy()


def of_recorded(x: np.ndarray, detrended: np.ndarray, gaps: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the deviation, as from `condition`, and the `SUMMARY` of the samples outside gaps."""
    at = np.flatnonzero(~mask_of_runs(gaps, x.shape))
    x, rest = np.asarray(x)[at], detrended[at]
    is_iq = np.iscomplexobj(rest)
    power = 2 * np.mean(abs(rest) ** 2, dtype=float) if is_iq else rest.var(dtype=float)
    (summary,) = summarise([x], rest[None])
    if at[-1] - at[0] >= len(at):  # the line must be fitted at the samples' own times
        u = (at - at.mean()) / (np.ptp(at) / 2)
        summary[SUMMARY.index("trend")] = np.sum(x.real * (u / np.sum(u**2)))
    return math.sqrt(power), summary
