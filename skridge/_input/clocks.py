"""The times at which the rows were really sampled, inferred from their time stamps.

Stamps are either *true*, or a poor record of a *steady* (evenly ticking) clock, some of whose rows
may be lost. Such a record is:

- rounded, or jittered by the computer that wrote it; or
- in batches, from a clock that is coarser than the sampling or from packets stamped on arrival.

The steady clock is fitted to the stamps, and then the signal decides: if a step is long only in the
stamps, the signal changes no more than usual across it. If the signal cannot decide, the commoner
explanation is taken. The model of a steady clock is

    the stamp of a batch = step * (its last row + the rows lost before it) + drift + latency

Latency is never negative, so the earliest stamps show the clock. After a stall the stamps catch up
with it, and after a loss of rows they never do.
"""

from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

_DAY = 86_400.0
_CLOCK_UNITS = _DAY, 3600.0, 60.0, *(10.0**-k for k in range(7))
_EXACT = 0.01  # of a step: a smaller error in time shifts a phase by 0.03 radians at most
_FEW_REPEATS = 0.05  # fewer repeated stamps than this share are duplicates; more, a coarse clock
_MAX_READINGS = 8  # rows with one stamp; people do not repeat a measurement more often
_MIN_BATCHES = _MIN_PAUSES = 4  # fewer show no pattern
_MAX_JITTER = 0.6  # standard deviation in steps; rows at random times have twice that
#: The most of the time between packets that one takes to arrive. Scheduled readings take more.
_PACKET_DUTY = 0.1
_CONTEXT = 16  # batches, among which one has about the least latency possible
_MIN_ROWS = 16  # over which a first step is measured, as single rows are counted too coarsely

# The tests on the signal
_TESTED_ROWS = 1 << 16  # more would only take longer
_SIGNIFICANT = 3.5  # standard errors
_ORDER = 8  # rows from which the next is predicted: enough for a few tones
#: The power of the prediction error after a true pause, over the usual (1.8 dB). The boundaries of
#: packets alone can give less.
_MIN_JUMP = 1.5
#: The same for the raw change from row to row (4.8 dB). A tone in step with the pauses gives 2.
_MIN_RAW_JUMP = 3.0
_SLOPE = 0.75  # the rise of `_log_contrast` with the log of the noise's power, given its floor
_SEGMENT = 256  # samples over which a spectral line is taken to be steady
_LINE_SNR = 15.0  # in power (11.8 dB), which noise passes in one segment of 10,000

_Verdict = Literal["steady", "true", "unclear"]


class Lattice(NamedTuple):
    """An even grid of times that rows lie on. ``slots`` is the ascending grid index of each row."""

    slots: np.ndarray
    step: float
    error: float  # the furthest that a stamp is from its slot, in steps


class Ambiguity(NamedTuple):
    """A warning that the stamps allow another reading, which changes frequencies ``above`` Hz."""

    above: float
    message: str  # which continues "Signal 3"


class Clock(NamedTuple):
    """The seconds at which the rows were sampled, and any doubt about them."""

    times: np.ndarray
    ambiguity: Ambiguity | None = None


def even_rate(stamps: np.ndarray) -> float | None:
    """Return the rate of stamps that are even to within `_EXACT` steps, or None.

    It has no more digits than they show, so that recordings from one clock get one rate.
    """
    n_steps = len(stamps) - 1
    rate = n_steps / float(stamps[-1])
    offset = stamps * rate - np.arange(len(stamps))
    if not (error := float(offset.max() - offset.min())) < _EXACT:
        return None
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(one for one in rounded if abs(one / rate - 1) <= error / n_steps + 1e-15)


def read_clock(stamps: np.ndarray, rows: np.ndarray, trusted: bool) -> Clock:
    """Return the clock of ``rows`` (channels, rows). ``trusted`` stamps hold unless disproved."""
    if (ends := batch_ends(stamps)) is not None:
        return _read_batches(stamps, ends, rows, trusted)
    return Clock(_read_single_rows(stamps, rows))


def batch_ends(stamps: np.ndarray) -> np.ndarray | None:
    """Return the index of the last row of each batch, or None if the rows come singly.

    Within a batch, the steps are under half of a typical mean step, which a few holes do not raise.
    """
    steps, span = np.diff(stamps), max(len(stamps) // 8, 1)
    is_border = steps > np.median(stamps[span:] - stamps[:-span]) / span / 2
    if _has_repeats(stamps) and np.median(steps[steps > 0]) > steps.mean():
        is_border = steps > 0
    ends = np.flatnonzero(np.append(is_border, True))
    is_batched = _has_repeats(stamps) or np.median(np.diff(ends, prepend=-1)) >= 2
    return ends if is_batched and len(ends) >= 2 else None


def duty(stamps: np.ndarray, ends: np.ndarray) -> float:
    """Return the share of the time from one batch to the next that a batch takes."""
    firsts = np.append(0, ends[:-1] + 1)
    return float(np.median(stamps[ends] - stamps[firsts]) / np.median(np.diff(stamps[ends])))


def _has_repeats(stamps: np.ndarray) -> bool:
    return bool(np.mean(np.diff(stamps) == 0) >= _FEW_REPEATS)


def _read_batches(stamps: np.ndarray, ends: np.ndarray, rows: np.ndarray, trusted: bool) -> Clock:
    """Return the clock of rows in batches: steady, or true clusters (exposures of a night)."""
    is_coarse, is_brief = _has_repeats(stamps), duty(stamps, ends) < _PACKET_DUTY
    is_scheduled = not is_coarse and exact_slots(stamps) is not None
    if not is_coarse and (len(ends) < _MIN_BATCHES or (is_scheduled and not is_brief)):
        return Clock(stamps)
    steady, period = _steady_times(stamps, ends), float(np.median(np.diff(stamps[ends])))
    step = float(np.median(np.diff(steady)))
    is_unbroken, is_first = np.diff(steady) < 1.5 * step, np.isin(np.arange(len(stamps) - 1), ends)
    if not is_coarse and is_unbroken[is_first].mean() < 0.5:  # most packets would have been lost
        return Clock(stamps)
    verdict_for = partial(_test_pauses, rows, is_first & is_unbroken, ~is_first)
    verdict = verdict_for(round(period / step))
    if verdict != "unclear" or (trusted and not is_coarse):
        return Clock(steady if verdict == "steady" else stamps)
    if is_coarse and period > _MAX_READINGS * step:
        return Clock(steady)
    # If only a slow oscillation goes on, both readings give it, and even samples give it better.
    is_usual = is_coarse or (is_brief and not is_scheduled)
    is_steady = is_usual or verdict_for(len(stamps)) == "steady"
    message = _ambiguity_message(period, step, is_steady, is_coarse)
    return Clock(steady if is_steady else stamps, Ambiguity(0.5 / period, message))


def _ambiguity_message(period: float, step: float, is_steady: bool, is_coarse: bool) -> str:
    if not is_steady:
        reading, remedy = "to be true", f"they are packets of even samples, pass fs={1 / step:.6g}"
    elif is_coarse:
        reading, remedy = "for a coarse clock", "they are repeated readings, average those first"
    else:
        reading, remedy = "for packets of even samples", "they are true, give extract_ridges times="
    return (
        f"has stamps that come in batches {period:.3g} apart, and does not show how its rows are "
        f"spaced within those. They were taken {reading}, on which the frequencies depend. If "
        f"{remedy}."
    )


def _read_single_rows(stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the times of single rows: a steady clock's, or ``stamps`` if the sampling jitters."""
    if (fitted := _nearest_slots(stamps)) is not None:
        steady = fitted.slots * fitted.step
    else:
        steady = _steady_times(stamps, np.arange(len(stamps)))
    step, offset = float(np.quantile(np.diff(steady), 0.1)), stamps - steady
    if not np.std(offset) < _MAX_JITTER * step:
        return stamps
    if np.ptp(offset) < _EXACT * step:
        return steady
    slots = np.append(0, np.cumsum(np.rint(np.diff(steady) / step))).astype(int)
    verdict = _test_jitter(rows, slots, (offset - offset.mean()) / step)
    is_rounded = np.ptp(offset) / 2 < _max_rounding(stamps, step)
    return steady if verdict == "steady" or (verdict == "unclear" and is_rounded) else stamps


def _max_rounding(stamps: np.ndarray, step: float) -> float:
    """Return how far rounding can have moved the stamps of a steady clock."""
    unit = _clock_unit(stamps)
    if unit == _DAY and step > 27 * _DAY:
        return 3 * _DAY  # months differ
    return 0.6 * unit if unit < step / 2 or unit < min(step, 1) else 0.0  # weekdays are exact


def _clock_unit(times: np.ndarray) -> float:
    """Return the greatest unit, from a day to a microsecond, that divides all times; or 0."""
    usual = _usual_step(times)
    is_whole = (
        abs(times - np.rint(times / u) * u).max() < 1e-4 * min(u, usual) for u in _CLOCK_UNITS
    )
    return next((unit for unit, whole in zip(_CLOCK_UNITS, is_whole) if whole), 0.0)


def exact_slots(times: np.ndarray) -> Lattice | None:
    """Return the lattice that ``times`` lie on to within `_EXACT` steps, or None."""
    usual, short = _likely_steps(times)
    shortest = np.diff(times).min()  # may be several slots: two days, for three days a week
    steps = usual, short, *(shortest / parts for parts in (1, 2, 3) if shortest > short / 2)
    fits = (_fit_lattice(times, _slots(times, step)) for step in steps)
    return next((fit for fit in fits if fit.error < _EXACT), None)


def native_step(times: np.ndarray) -> float:
    """Return the step of a lattice near ``times``; if there is none, their usual step."""
    fit = _slots_with_holes(times)
    return _usual_step(times) if fit is None else fit.step


def _nearest_slots(times: np.ndarray) -> Lattice | None:
    """Return a lattice within half a step of ``times``, if possible with no holes; or None."""
    unbroken = _fit_lattice(times, np.arange(len(times), dtype=float))
    return unbroken if unbroken.error < 0.5 else _slots_with_holes(times)


def _slots_with_holes(times: np.ndarray) -> Lattice | None:
    """Return a lattice within half a step of ``times``, in which slots may be empty; or None."""
    fits = (_fit_lattice(times, _slots(times, step)) for step in _likely_steps(times))
    return next((fit for fit in fits if fit.error < 0.5), None)


def _likely_steps(times: np.ndarray) -> list[float]:
    return [_usual_step(times), _usual_step(times, 0.05)]  # the second if most rows are lost


def _usual_step(times: np.ndarray, quantile: float = 0.5) -> float:
    """Return the mean step, leaving out holes: steps over 1.6 times the given ``quantile``."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return float(steps[steps < 1.6 * np.quantile(steps, quantile)].mean())


def _slots(times: np.ndarray, step: float) -> np.ndarray:
    return np.append(0, np.cumsum(np.rint(np.diff(times) / step)))


def _fit_lattice(times: np.ndarray, slots: np.ndarray) -> Lattice:
    """Return the lattice with the least-squares step; its error is infinite if slots repeat."""
    if not (np.diff(slots) > 0).all():
        return Lattice(slots, np.nan, np.inf)
    centred, ends = slots - slots.mean(), times[-1] / slots[-1]
    step = np.sum(centred * times) / np.sum(centred**2)
    step = ends if abs(ends / step - 1) < 1e-9 else step  # which is exact for exact stamps
    return Lattice(slots, float(step), float(np.ptp(times - step * slots) / 2 / step))


def _steady_times(stamps: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the time of each row by a steady clock, given the last row of each batch."""
    arrivals, sizes = stamps[ends], np.diff(ends, prepend=-1)
    step = _first_step(arrivals, ends, sizes)
    for min_loss in (1.5, 0.7):  # in steps; a single lost row shows once the step is known well
        run = _unbroken_runs(arrivals - step * ends, sizes, min_loss * step)
        is_whole = ~_is_cut_short(sizes) | (np.diff(run, append=-1) == 0)
        step = _common_slope(ends[is_whole], arrivals[is_whole], run[is_whole]) or step
    delay, lost = arrivals - step * ends, np.empty(len(stamps))
    for first, stop in pairwise(np.searchsorted(run, np.arange(run[-1] + 2)).tolist()):
        known = first + np.flatnonzero(is_whole[first:stop] | (stop == first + 1))
        rows = np.arange(ends[first] - sizes[first] + 1, ends[stop - 1] + 1)
        lost[rows] = np.interp(rows, ends[known], _drift(delay[known], step))
    lost = (lost - lost[0]) / step
    if (np.diff(lost)[np.diff(run.repeat(sizes)) == 0] == 0).all():  # nothing drifts
        packets = np.median(sizes) * np.rint(lost / np.median(sizes))  # are mostly lost whole
        lost = np.rint(np.where((abs(lost - packets) < 1.5) & (np.ptp(sizes) == 0), packets, lost))
    return np.maximum.accumulate(step * (np.arange(len(stamps)) + lost))


def _first_step(arrivals: np.ndarray, ends: np.ndarray, sizes: np.ndarray) -> float:
    """Return a rough step between rows, from the stamps and last rows of the batches."""
    lag = min(int(np.ceil(_MIN_ROWS / np.median(sizes))), len(ends) - 1)
    steps = (arrivals[lag:] - arrivals[:-lag]) / (ends[lag:] - ends[:-lag])
    return float(np.median(steps[steps > 0]))


def _unbroken_runs(delay: np.ndarray, sizes: np.ndarray, min_loss: float) -> np.ndarray:
    """Return the run number of each batch. A run ends where over ``min_loss`` seconds are lost."""
    earliest = scipy.ndimage.minimum_filter1d(
        delay, _CONTEXT, mode="nearest", origin=-_CONTEXT // 2
    )
    is_loss = np.diff(earliest) > min_loss + 2 * np.median(delay - earliest)
    is_loss &= ~(_is_cut_short(sizes)[1:] & np.append(is_loss[1:], True))
    return np.append(0, np.cumsum(is_loss))


def _is_cut_short(sizes: np.ndarray) -> np.ndarray:
    """Return a mask of the batches that lack rows, as a coarse clock's last before a hole does."""
    return sizes < np.median(sizes) - 1


def _common_slope(x: np.ndarray, y: np.ndarray, run: np.ndarray) -> float:
    """Return the slope of parallel lines, one through each run; 0 if none has two points."""
    counts = np.bincount(run).clip(1)
    x, y = (values - (np.bincount(run, values) / counts)[run] for values in (x, y))
    return max(float(np.sum(x * y) / max(np.sum(x * x), 1)), 0.0)


def _drift(delay: np.ndarray, step: float) -> np.ndarray:
    """Return the slow part of the delays of one run: a constant, unless the clock wanders."""
    slow = delay
    for _ in range(2):
        slow = scipy.ndimage.uniform_filter1d(slow, 2 * _CONTEXT + 1)
    wanders = np.ptp(slow) > step + 2 * np.std(delay - slow)
    return slow if wanders else np.full(len(delay), np.median(delay))


def _test_pauses(rows: np.ndarray, pauses: np.ndarray, others: np.ndarray, span: int) -> _Verdict:
    """Return "true" if ``rows`` are harder to predict after ``pauses`` than after ``others``.

    Both are masks of the steps between rows. After a true pause, all that varies within ``span``
    rows would be unpredictable; the verdict is "steady" if the errors are significantly smaller
    than that. Powers are compared as logarithms, summed over the channels.
    """
    sums = np.zeros(6)
    for x in map(_normalised, rows[:, :_TESTED_ROWS]):
        errors, changes = _prediction_errors(x), abs(np.diff(x)) ** 2
        after, within = (mask[: len(errors)] & ~np.isnan(errors) for mask in (pauses, others))
        if min(after.sum(), within.sum()) >= _MIN_PAUSES:
            x = x[~np.isnan(x)]
            innovation = np.var(x - scipy.ndimage.uniform_filter1d(x, 2 * span + 1))
            ratio = max(innovation / errors[within].mean(), 1)
            contrasts = (_log_contrast(power[after], power[within]) for power in (errors, changes))
            sums += *np.ravel(list(contrasts)), _SLOPE * np.log(ratio), 1
    excess, variance, raw, raw_variance, expected, n_channels = sums
    margin = _SIGNIFICANT * np.sqrt(variance)
    floor = min(expected / 2, n_channels * _SLOPE * np.log(_MIN_JUMP))
    raw_floor = n_channels * _SLOPE * np.log(_MIN_RAW_JUMP) + _SIGNIFICANT * np.sqrt(raw_variance)
    if excess > max(margin, floor) or raw > raw_floor:
        return "true"
    return "steady" if excess + margin < expected else "unclear"


def _prediction_errors(x: np.ndarray) -> np.ndarray:
    """Return the squared linear prediction error of ``x[1:]``; NaN with too few samples before."""
    errors = np.full(len(x) - 1, np.nan)
    if len(x) > _ORDER:
        spans = np.lib.stride_tricks.sliding_window_view(x, _ORDER + 1)
        is_whole = ~np.isnan(spans).any(axis=1)
        past, now = spans[is_whole, :-1], spans[is_whole, -1]
        if len(now) > 3 * _ORDER:
            weights = np.linalg.lstsq(past, now, rcond=None)[0]
            errors[_ORDER - 1 :][is_whole] = abs(now - past @ weights) ** 2 + 1e-20
    return errors


def _log_contrast(powers: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """Return the mean log of ``powers`` less that of ``others``, and the variance of this.

    Logs suit signals that are loud only at times. A floor keeps exact zeros from dominating.
    """
    floor = np.median(others) / 3 + others.mean() / 1000 + 1e-20
    powers, others = np.log(powers + floor), np.log(others + floor)
    return powers.mean() - others.mean(), others.var() * (1 / len(powers) + 1 / len(others))


def _test_jitter(rows: np.ndarray, slots: np.ndarray, shifts: np.ndarray) -> _Verdict:
    """Return "true" if spectral lines are stronger with ``rows`` at ``slots + shifts``.

    It is "steady" if they are stronger at ``slots``. The gain in a line's power, over the noise's,
    is the log-likelihood ratio. It is summed over segments, for the detected line of each that has
    the steepest slope (amplitude times frequency).
    """
    kept = slots < _TESTED_ROWS
    n_segments = slots[kept][-1] // _SEGMENT + 1
    omega, llr = 2 * np.pi * scipy.fft.fftfreq(2 * _SEGMENT), 0.0
    for row in map(_normalised, rows[:, kept]):
        x, shift = np.zeros((2, n_segments * _SEGMENT), row.dtype)
        x[slots[kept]], shift[slots[kept]] = np.nan_to_num(row), shifts[kept]
        x, shift = x.reshape(-1, _SEGMENT) * np.hanning(_SEGMENT), shift.real.reshape(-1, _SEGMENT)
        power = abs(scipy.fft.fft(x, len(omega))) ** 2
        noise = np.median(power, axis=1) / np.log(2) + 1e-20
        is_line = power > _LINE_SNR * noise[:, None]
        line = (power * omega**2 * is_line).argmax(axis=1)
        demodulated = x * np.exp(-1j * omega[line, None] * (np.arange(_SEGMENT) + shift))
        gain = abs(demodulated.sum(axis=1)) ** 2 - power[np.arange(n_segments), line]
        llr += np.sum(gain / noise, where=is_line.any(axis=1))
    return "unclear" if abs(llr) < _SIGNIFICANT**2 / 2 else "true" if llr > 0 else "steady"


def _normalised(row: np.ndarray) -> np.ndarray:
    """Return a channel in double precision, scaled to a peak of 1 and then less its mean."""
    x = row.astype(np.result_type(row, float))
    known = x[~np.isnan(x)]
    size = max(abs(known.real).max(initial=0), abs(known.imag).max(initial=1e-300))
    return x / size - np.sum(known / size) / max(len(known), 1)
