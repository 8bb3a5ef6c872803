"""Values for missing samples, with which a transform shows only what the recorded ones do.

Zeros would give every oscillation side bands, at the rates at which the gaps recur. So the gaps get
what the model expects there: the lines that clearly stand out of the noise go on through them, and
what is left is predicted as coloured noise. White noise is predicted as 0.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.ndimage

from .._core.intervals import runs
from .frames import OVERLAP, Frames
from .lines import clear_lines
from .prediction import predict_gaps

#: Times its length, to either side, in which a gap matters. Longer frames lose under 6% to it.
_SURROUNDINGS = 8
_LEAST_SURROUNDINGS = 128  # samples, to fit a prediction to
#: Durations of the window that one frame may span. A frame of 6 is as wide as the window itself.
_LONGEST_FRAME = 12
_LEAST_DURATION = 512  # samples; a short window too gains by long lines, and these cost little
_DRIFT_SPAN = 128  # recorded samples, as many as a prediction is fitted to
_SHORTEST_FRAME = 48  # samples; fewer show no noise beside a line


def fill_gaps(x: np.ndarray, duration: float) -> np.ndarray:
    """Return a signal for windows of up to ``duration`` samples, with no NaN.

    If it had any, the result is a masked array, whose mask tells the values that were filled in.
    """
    if np.ma.isMaskedArray(x) or not (missing := np.isnan(x)).any():
        return x
    duration = max(duration, _LEAST_DURATION)
    filled = np.where(missing, 0, x)
    for part in _around_gaps(missing, duration) if not missing.all() else ():
        values, is_missing = filled[part], missing[part]
        size = max(abs(values.real).max(), abs(values.imag).max(), np.finfo(x.dtype).tiny)
        expected = _expected((values / size).astype(np.result_type(x, float)), is_missing, duration)
        most = np.finfo(x.dtype).max / 2 / max(size, 1.0)
        values[is_missing] = size * (expected / np.maximum(abs(expected) / most, 1))[is_missing]
    return np.ma.masked_array(filled, missing)


def _around_gaps(missing: np.ndarray, duration: float) -> Iterator[slice]:
    """Yield the parts of a signal that can be filled one by one."""
    start, stop = runs(missing).T
    reach = np.minimum(_SURROUNDINGS * (stop - start), _LONGEST_FRAME * duration)
    reach = np.maximum(reach, _LEAST_SURROUNDINGS).astype(int)
    first = np.minimum.accumulate((start - reach)[::-1])[::-1].clip(0)
    last = np.maximum.accumulate(stop + reach)
    is_apart = first[1:] >= last[:-1]
    return map(slice, first[np.append(True, is_apart)], last[np.append(is_apart, True)])


def _expected(x: np.ndarray, missing: np.ndarray, duration: float) -> np.ndarray:
    """Return a trend, plus the clear lines, plus the prediction of the noise that those leave."""
    trend, bridge = _trend(x, missing), partial(_bridge, missing=missing, duration=duration)
    choices = [Frames(missing, n, np.iscomplexobj(x)) for n in _frame_lengths(missing, duration)]
    known = trend + clear_lines(x - trend, choices, bridge)
    return known + bridge(x - known)


def _bridge(x: np.ndarray, missing: np.ndarray, duration: float) -> np.ndarray:
    """Return noise with its gaps predicted, about a level that drifts too slowly for that to see."""
    at = np.flatnonzero(~missing)
    recorded = x[at] - x[at].mean()
    drift = recorded
    for _ in range(2):
        drift = scipy.ndimage.uniform_filter1d(drift, _DRIFT_SPAN)
    by_chance = np.mean(abs(recorded - drift) ** 2) / _DRIFT_SPAN
    drift *= max(1 - by_chance / (np.mean(abs(drift) ** 2) + 1e-300), 0)
    level = x[at].mean() + np.interp(np.arange(len(x)), at, drift)
    return level + predict_gaps(x - level, missing, duration)


def _frame_lengths(missing: np.ndarray, duration: float) -> list[int]:
    """Return the lengths that can bridge the usual gap, two octaves apart from the longest down.

    A prediction errs by about the noise. Of ``m`` samples in ``n``, that makes a side band of at
    most ``m**2 / n`` times the noise's power, so a few missing samples need no lines.
    """
    if missing.sum() ** 2 < len(missing):
        return []
    shortest = max(min(float(np.median(np.diff(runs(missing)))), duration) / 2, _SHORTEST_FRAME)
    lengths = OVERLAP * 2 ** np.arange(30)
    lengths = lengths[lengths <= min(_LONGEST_FRAME * duration, 2 * len(missing))][::-2]
    return [int(length) for length in lengths if length >= shortest]


def _trend(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the line that fits the recorded samples, which is exact for a constant."""
    t = np.arange(len(x)) - np.flatnonzero(~missing).mean()
    known, origin = t[~missing], x[missing.argmin()]
    change = x[~missing] - origin
    return origin + change.mean() + t * (np.sum(known * change) / max(np.sum(known**2), 1))
