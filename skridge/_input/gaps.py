"""Values for missing samples, with which a transform shows only what the recorded ones do.

Zeros would give every oscillation side bands, at the rates at which the gaps recur. So the gaps get
what the model expects there: the lines that clearly stand out of the noise go on through them, and
what is left is predicted as coloured noise. White noise is predicted as 0.

Both functions return a masked array if there are gaps, whose mask tells what was not recorded.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._core.intervals import runs
from .drift import trend
from .lines import clear_lines
from .prediction import predict_gaps

#: Times its length, to either side, in which a gap matters. Longer frames lose under 6% to it.
_SURROUNDINGS = 8
_LEAST_SURROUNDINGS = 256  # samples, to fit a prediction to
#: Durations of the window that one frame may span. A frame of 6 is as wide as the window itself.
_LONGEST_FRAME = 12
_LEAST_DURATION = 512  # samples; a short window too gains by long lines, and these cost little
#: Samples of the usual gap that are kept in looking for lines. A faster line would have to hold
#: its phase for over 100 cycles, and so the time does not grow with the sampling rate.
_GAP_SAMPLES = 256
_HARMLESS = 4  # times the noise's power, which its own peaks have


def with_lines(x: np.ndarray, duration: float) -> np.ndarray:
    """Fill those gaps that clear lines go through, for windows of up to ``duration`` samples."""
    if np.ma.isMaskedArray(x) or not (missing := np.isnan(x)).any():
        return x
    longest = _LONGEST_FRAME * max(duration, _LEAST_DURATION)
    return np.ma.masked_array(_fill(x, longest, partial(_by_lines, longest=longest)), missing)


def fill_gaps(x: np.ndarray, duration: float) -> np.ndarray:
    """Fill all the gaps, for a window of ``duration`` samples. ``x`` may be `with_lines`."""
    x = with_lines(x, duration)
    if not isinstance(x, np.ma.MaskedArray):
        return x
    filled = _fill(x.data, _LONGEST_FRAME * duration, partial(predict_gaps, duration=duration))
    return np.ma.masked_array(np.nan_to_num(filled), x.mask)


def _fill(
    x: np.ndarray, reach: float, expect: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return a copy with what is expected in each part, given it at unit size without its trend."""
    missing, filled, limits = np.isnan(x), x.copy(), np.finfo(x.dtype)
    for part in _around_gaps(missing, reach) if 0 < missing.sum() < len(x) else ():
        values = np.where(missing[part], 0, x[part]).astype(np.result_type(x, float))
        size = max(abs(values.real).max(), abs(values.imag).max(), float(limits.tiny))
        line = trend(values / size, missing[part])
        expected = (line + expect(values / size - line, missing[part]))[missing[part]]
        excess = np.fmax(2 * abs(expected) * (size / float(limits.max)), 1)  # it must stay finite
        filled[part][missing[part]] = expected / excess * size
    return filled


def _around_gaps(missing: np.ndarray, most: float) -> Iterator[slice]:
    """Yield the parts of a signal that can be filled one by one."""
    start, stop = runs(missing).T
    reach = np.minimum(_SURROUNDINGS * (stop - start), most).clip(_LEAST_SURROUNDINGS).astype(int)
    first = np.minimum.accumulate((start - reach)[::-1])[::-1].clip(0)
    last = np.maximum.accumulate(stop + reach)
    is_apart = first[1:] >= last[:-1]
    return map(slice, first[np.append(True, is_apart)], last[np.append(is_apart, True)])


def _by_lines(x: np.ndarray, missing: np.ndarray, longest: float) -> np.ndarray:
    """Return the clear lines plus the prediction of what they leave; NaN if there are none.

    A prediction errs by about the noise. Of ``m`` samples in ``n``, that makes a side band of at
    most ``m**2 / n`` times the noise's power, so a few missing samples need no lines.
    """
    if missing.sum() ** 2 < _HARMLESS * len(x):
        return np.full(len(x), np.nan)
    step = int(np.median(np.diff(runs(missing)))) // _GAP_SAMPLES
    if step < 2 or missing[::step].all():
        lines = clear_lines(x, missing, longest)
    else:
        from scipy.signal import resample_poly

        slow = resample_poly(predict_gaps(x, missing, step), 1, step)
        lines = clear_lines(slow, missing[::step], longest / step)
        lines = resample_poly(lines, step, 1)[: len(x)]
    return lines + predict_gaps(x - lines, missing, 0) if lines.any() else np.full(len(x), np.nan)
