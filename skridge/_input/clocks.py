"""When the rows were really taken, given their stamps.

Stamps are *true*, or they are a poor record of a *steady* clock, some of whose rows may be lost:

- rounded, or with the jitter of the computer that wrote them;
- in batches, as from a clock that is coarser than the sampling, or packets stamped on arrival.

Each model is fitted to the stamps. The signal then decides, as it changes no more than usual across
a step that is only long on paper. If it cannot, the commoner reading is taken.

    the stamp of a batch = step * (its last row + the rows lost before it) + drift + latency

No latency is negative, so the earliest stamps show the clock. A stall is caught up with later, and
a loss never is.
"""

from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

_CLOCK_UNITS = 86_400.0, 3600.0, 60.0, *(10.0**-k for k in range(7))
EXACT = 0.01  # of a step, which turns a phase by 0.03 at most

_DAY = 86_400.0
_FEW_REPEATS = 0.05  # of the rows: these are duplicates, where more show a coarse clock
_MOST_READINGS = 8  # that people take of one value
_LEAST_BATCHES = 4
_MOST_JITTER = 0.6  # steps, as a deviation; rows at random times stray twice as far
#: The share of the time between packets in which one arrives. A schedule of readings takes more.
_BRIEF = 0.1

_CONTEXT = 16  # batches, among which one is about as early as can be
_LEAST_ROWS = 16  # over which a first step is measured, as single rows are counted too coarsely

Verdict = Literal["steady", "true", "unclear"]

_ENOUGH_ROWS = 1 << 16
_SURE = 3.5  # standard errors
_ORDER = 8  # rows from which the next is predicted: enough for a few tones
_LEAST_PAUSES = 4
_LEAST_JUMP = 1.5  # times the usual power of an error; packets' seams alone can give less
#: Times the usual squared change from row to row. A tone in step with the pauses gives 2.
_PLAIN_JUMP = 3.0
_SLOPE = 0.75  # by which the log of noise's power raises that of a square over its floor
_SEGMENT = 256  # samples, for which a line is taken to be steady
_CLEAR = 15.0  # times the noise's power, which it passes in one segment of 10,000


class Lattice(NamedTuple):
    """Ascending slots, of which some may have no row."""

    slots: np.ndarray
    step: float
    error: float  # the furthest that a stamp is from its slot, in steps


def exact_slots(times: np.ndarray) -> Lattice | None:
    """Return the slots that some times lie on, if there are such."""
    usual, least = _likely_steps(times)
    shortest = np.diff(times).min()  # which is two days, for three days a week
    steps = usual, least, *(shortest / parts for parts in (1, 2, 3) if shortest > least / 2)
    fits = (_fit(times, _slots(times, step)) for step in steps)
    return next((fit for fit in fits if fit.error < EXACT), None)


def nearest_slots(times: np.ndarray) -> Lattice | None:
    """Return the slots that some times are within half a step of: if possible, with none empty."""
    unbroken = _fit(times, np.arange(len(times), dtype=float))
    return unbroken if unbroken.error < 0.5 else _slots_with_holes(times)


def own_step(times: np.ndarray) -> float:
    """Return the step of the slots that some times are near; if there are none, their usual one."""
    fit = _slots_with_holes(times)
    return _usual_step(times) if fit is None else fit.step


def _slots_with_holes(times: np.ndarray) -> Lattice | None:
    fits = (_fit(times, _slots(times, step)) for step in _likely_steps(times))
    return next((fit for fit in fits if fit.error < 0.5), None)


def _usual_step(times: np.ndarray, quantile: float = 0.5) -> float:
    """Return the mean of the steps that are no holes, beside a quantile of all."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return float(steps[steps < 1.6 * np.quantile(steps, quantile)].mean())


def clock_unit(times: np.ndarray) -> float:
    """Return the greatest unit, from a day to a microsecond, of which all times are multiples."""
    least = _usual_step(times)
    is_whole = (
        abs(times - np.rint(times / u) * u).max() < 1e-4 * min(u, least) for u in _CLOCK_UNITS
    )
    return next((unit for unit, whole in zip(_CLOCK_UNITS, is_whole) if whole), 0.0)


def _likely_steps(times: np.ndarray) -> list[float]:
    return [_usual_step(times), _usual_step(times, 0.05)]  # the second, if most rows are lost


def _slots(times: np.ndarray, step: float) -> np.ndarray:
    return np.append(0, np.cumsum(np.rint(np.diff(times) / step)))


def _fit(times: np.ndarray, slots: np.ndarray) -> Lattice:
    if not (np.diff(slots) > 0).all():
        return Lattice(slots, np.nan, np.inf)
    centred, ends = slots - slots.mean(), times[-1] / slots[-1]
    step = np.sum(centred * times) / np.sum(centred**2)
    step = ends if abs(ends / step - 1) < 1e-9 else step  # which is exact for exact stamps
    return Lattice(slots, float(step), float(np.ptp(times - step * slots) / 2 / step))


class Ambiguity(NamedTuple):
    """Another reading of the stamps, which gives other frequencies above some Hz."""

    above: float
    message: str


class Clock(NamedTuple):
    """The seconds at which the rows were taken."""

    times: np.ndarray
    ambiguity: Ambiguity | None = None


def read_clock(stamps: np.ndarray, rows: np.ndarray, trusted: bool) -> Clock:
    """Return the times of some (channels, rows). ``trusted`` stamps are true unless shown wrong."""
    if (ends := batch_ends(stamps)) is not None:
        return _read_batches(stamps, ends, rows, trusted)
    return Clock(_read_single_rows(stamps, rows))


def batch_ends(stamps: np.ndarray) -> np.ndarray | None:
    """Return the last row of each batch, if the rows come in such.

    Within one, the steps are under half of the mean step, which a few long holes do not raise.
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
    """Choose between a steady clock, and clusters such as several exposures a night."""
    is_coarse, is_brief = _has_repeats(stamps), duty(stamps, ends) < _BRIEF
    is_scheduled = not is_coarse and exact_slots(stamps) is not None
    if not is_coarse and (len(ends) < _LEAST_BATCHES or (is_scheduled and not is_brief)):
        return Clock(stamps)
    steady, period = steady_times(stamps, ends), float(np.median(np.diff(stamps[ends])))
    step = float(np.median(np.diff(steady)))
    is_unbroken, is_first = np.diff(steady) < 1.5 * step, np.isin(np.arange(len(stamps) - 1), ends)
    if not is_coarse and is_unbroken[is_first].mean() < 0.5:  # most packets would have been lost
        return Clock(stamps)
    judge = partial(across_pauses, rows, is_first & is_unbroken, ~is_first)
    verdict = judge(round(period / step))
    if verdict != "unclear" or (trusted and not is_coarse):
        return Clock(steady if verdict == "steady" else stamps)
    if is_coarse and period > _MOST_READINGS * step:
        return Clock(steady)
    # If only a slow oscillation goes on, both readings give it, and even samples give it better.
    is_usual = is_coarse or (is_brief and not is_scheduled)
    is_steady = is_usual or judge(len(stamps)) == "steady"
    message = _doubt(period, step, is_steady, is_coarse)
    return Clock(steady if is_steady else stamps, Ambiguity(0.5 / period, message))


def _doubt(period: float, step: float, is_steady: bool, is_coarse: bool) -> str:
    if not is_steady:
        reading, remedy = "to be true", f"they are packets of even samples, pass fs={1 / step:.6g}"
    elif is_coarse:
        reading, remedy = "for a coarse clock", "they are repeated readings, average those first"
    else:
        reading, remedy = "for packets of even samples", "they are true, pass them as times="
    return (
        f"The stamps of x come in batches {period:.3g} apart, and the signal does not show "
        f"how its rows are spaced within those. They were taken {reading}, on which the "
        f"frequencies depend. If {remedy}."
    )


def _read_single_rows(stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Choose between a steady clock, and a sampling that itself jitters."""
    if (fitted := nearest_slots(stamps)) is not None:
        steady = fitted.slots * fitted.step
    else:
        steady = steady_times(stamps, np.arange(len(stamps)))
    step, offset = float(np.quantile(np.diff(steady), 0.1)), stamps - steady
    if not np.std(offset) < _MOST_JITTER * step:
        return stamps
    if np.ptp(offset) < EXACT * step:
        return steady
    slots = np.append(0, np.cumsum(np.rint(np.diff(steady) / step))).astype(int)
    verdict = under_shifts(rows, slots, (offset - offset.mean()) / step)
    is_rounded = np.ptp(offset) / 2 < _rounding(stamps, step)
    return steady if verdict == "steady" or (verdict == "unclear" and is_rounded) else stamps


def _rounding(stamps: np.ndarray, step: float) -> float:
    """Return how far rounding can have moved the stamps of a steady clock."""
    unit = clock_unit(stamps)
    if unit == _DAY and step > 27 * _DAY:
        return 3 * _DAY  # months differ
    return 0.6 * unit if unit < step / 2 or unit < min(step, 1) else 0.0  # weekdays are true


def steady_times(stamps: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the time of each row, given the last row of each batch."""
    arrivals, sizes = stamps[ends], np.diff(ends, prepend=-1)
    step = _first_step(arrivals, ends, sizes)
    for least in (1.5, 0.7):  # rows that show as a loss, once the step is known well
        run = _unbroken_runs(arrivals - step * ends, sizes, least * step)
        is_whole = ~_is_cut_short(sizes) | (np.diff(run, append=-1) == 0)
        step = _common_slope(ends[is_whole], arrivals[is_whole], run[is_whole]) or step
    delay, lost = arrivals - step * ends, np.empty(len(stamps))
    for first, stop in pairwise(np.searchsorted(run, np.arange(run[-1] + 2)).tolist()):
        known = first + np.flatnonzero(is_whole[first:stop] | (stop == first + 1))
        rows = np.arange(ends[first] - sizes[first] + 1, ends[stop - 1] + 1)
        lost[rows] = np.interp(rows, ends[known], _drift(delay[known], step))
    lost = (lost - lost[0]) / step
    if (np.diff(lost)[np.diff(run.repeat(sizes)) == 0] == 0).all():  # nothing drifts
        packets = np.median(sizes) * np.rint(lost / np.median(sizes))  # mostly go as a whole
        lost = np.rint(np.where((abs(lost - packets) < 1.5) & (np.ptp(sizes) == 0), packets, lost))
    return np.maximum.accumulate(step * (np.arange(len(stamps)) + lost))


def _first_step(arrivals: np.ndarray, ends: np.ndarray, sizes: np.ndarray) -> float:
    lag = min(int(np.ceil(_LEAST_ROWS / np.median(sizes))), len(ends) - 1)
    steps = (arrivals[lag:] - arrivals[:-lag]) / (ends[lag:] - ends[:-lag])
    return float(np.median(steps[steps > 0]))


def _is_cut_short(sizes: np.ndarray) -> np.ndarray:
    """Tell which batches lack rows, as a coarse clock's last one before a hole does."""
    return sizes < np.median(sizes) - 1


def _unbroken_runs(delay: np.ndarray, sizes: np.ndarray, least: float) -> np.ndarray:
    """Number the runs of batches between which more than the ``least`` time was lost."""
    earliest = scipy.ndimage.minimum_filter1d(
        delay, _CONTEXT, mode="nearest", origin=-_CONTEXT // 2
    )
    is_loss = np.diff(earliest) > least + 2 * np.median(delay - earliest)
    is_loss &= ~(_is_cut_short(sizes)[1:] & np.append(is_loss[1:], True))
    return np.append(0, np.cumsum(is_loss))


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


def across_pauses(rows: np.ndarray, pauses: np.ndarray, others: np.ndarray, span: int) -> Verdict:
    """Tell whether (channels, rows) are harder to predict after some steps than after others.

    After true pauses, all that changes within a ``span`` of rows would be new. Powers are compared
    as logarithms, in sum over the channels.
    """
    sums = np.zeros(6)
    for x in map(_centred, rows[:, :_ENOUGH_ROWS]):
        errors, changes = _prediction_errors(x), abs(np.diff(x)) ** 2
        after, within = (mask[: len(errors)] & ~np.isnan(errors) for mask in (pauses, others))
        if min(after.sum(), within.sum()) >= _LEAST_PAUSES:
            x = x[~np.isnan(x)]
            new = np.var(x - scipy.ndimage.uniform_filter1d(x, 2 * span + 1))
            ratio = max(new / errors[within].mean(), 1)
            contrasts = (_contrast(power[after], power[within]) for power in (errors, changes))
            sums += *np.ravel(list(contrasts)), _SLOPE * np.log(ratio), 1
    excess, variance, plain, plain_variance, expected, n_channels = sums
    margin = _SURE * np.sqrt(variance)
    least = min(expected / 2, n_channels * _SLOPE * np.log(_LEAST_JUMP))
    is_plain = plain > n_channels * _SLOPE * np.log(_PLAIN_JUMP) + _SURE * np.sqrt(plain_variance)
    if excess > max(margin, least) or is_plain:
        return "true"
    return "steady" if excess + margin < expected else "unclear"


def _contrast(some: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """Return how much higher the logs of some squares are than others', and the variance of that.

    Logs suit signals that are loud only at times. A floor keeps exact zeros from counting.
    """
    floor = np.median(others) / 3 + others.mean() / 1000 + 1e-20
    some, others = np.log(some + floor), np.log(others + floor)
    return some.mean() - others.mean(), others.var() * (1 / len(some) + 1 / len(others))


def under_shifts(rows: np.ndarray, slots: np.ndarray, shifts: np.ndarray) -> Verdict:
    """Tell whether (channels, rows) have higher lines at whole slots, or when shifted from those.

    The gain in a line's power, over the noise's, is the log likelihood ratio. It is summed over
    segments, for the clear line of each that changes fastest.
    """
    kept = slots < _ENOUGH_ROWS
    n_segments = slots[kept][-1] // _SEGMENT + 1
    omega, nats = 2 * np.pi * scipy.fft.fftfreq(2 * _SEGMENT), 0.0
    for row in map(_centred, rows[:, kept]):
        x, shift = np.zeros((2, n_segments * _SEGMENT), row.dtype)
        x[slots[kept]], shift[slots[kept]] = np.nan_to_num(row), shifts[kept]
        x, shift = x.reshape(-1, _SEGMENT) * np.hanning(_SEGMENT), shift.real.reshape(-1, _SEGMENT)
        power = abs(scipy.fft.fft(x, len(omega))) ** 2
        noise = np.median(power, axis=1) / np.log(2) + 1e-20
        is_clear = power > _CLEAR * noise[:, None]
        line = (power * omega**2 * is_clear).argmax(axis=1)
        turned = x * np.exp(-1j * omega[line, None] * (np.arange(_SEGMENT) + shift))
        gain = abs(turned.sum(axis=1)) ** 2 - power[np.arange(n_segments), line]
        nats += np.sum(gain / noise, where=is_clear.any(axis=1))
    return "unclear" if abs(nats) < _SURE**2 / 2 else "true" if nats > 0 else "steady"


def _centred(row: np.ndarray) -> np.ndarray:
    x = row.astype(np.result_type(row, float))
    known = x[~np.isnan(x)]
    size = max(abs(known.real).max(initial=0), abs(known.imag).max(initial=1e-300))
    return x / size - np.sum(known / size) / max(len(known), 1)


def _prediction_errors(x: np.ndarray) -> np.ndarray:
    """Return the squared error of each row but the first, or NaN if it has too few before it."""
    errors = np.full(len(x) - 1, np.nan)
    if len(x) > _ORDER:
        spans = np.lib.stride_tricks.sliding_window_view(x, _ORDER + 1)
        is_whole = ~np.isnan(spans).any(axis=1)
        past, now = spans[is_whole, :-1], spans[is_whole, -1]
        if len(now) > 3 * _ORDER:
            weights = np.linalg.lstsq(past, now, rcond=None)[0]
            errors[_ORDER - 1 :][is_whole] = abs(now - past @ weights) ** 2 + 1e-20
    return errors
