"""When the rows were really taken, given their stamps.

Stamps are *true*, or they are a poor record of a *steady* clock, some of whose rows may be lost:

- rounded, or with the jitter of the computer that wrote them;
- in batches, as from a clock that is coarser than the sampling, or packets stamped on arrival.

Each model is fitted to the stamps. The signal then decides, as it changes no more than usual across
a step that is only long on paper. If it cannot, the commoner reading is taken.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .continuity import across_pauses, under_shifts
from .lattice import EXACT, clock_unit, exact_slots, nearest_slots
from .steady import steady_times

_DAY = 86_400.0
_FEW_REPEATS = 0.05  # of the rows: these are duplicates, where more show a coarse clock
_MOST_READINGS = 8  # that people take of one value
_LEAST_BATCHES = 4
_MOST_JITTER = 0.6  # steps, as a deviation; rows at random times stray twice as far
#: The share of the time between packets in which one arrives. A schedule of readings takes more.
_BRIEF = 0.1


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
