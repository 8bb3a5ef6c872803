"""Stamps as whole numbers of one step."""

from typing import NamedTuple

import numpy as np

_CLOCK_UNITS = 86_400.0, 3600.0, 60.0, *(10.0**-k for k in range(7))
EXACT = 0.01  # of a step, which turns a phase by 0.03 at most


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
