"""The parameters that `RidgeExtractor` and `RidgeStream` share, checked and as a `Search`."""

from typing import Any, Protocol

from .._core.checks import check_choice, check_rate, check_sampled_band
from .._enhancers.orders.harmonic_sum import ORDERS_NEED_ONE_SIGN, check_orders
from .._filtering.windows import Band, movable_edges
from .._search.scope import Search
from .._tracking.following import Settings


class Task(Protocol):
    """What a user asks for, as it was given."""

    fs: Any
    fmin: Any
    fmax: Any
    n_ridges: Any
    orders: Any
    transient: Any
    false_alarm_rate: Any
    joint: Any
    iq: Any


def check_task(task: Task) -> None:
    """Check all but the number of ridges."""
    check_sampled_band(task.fs, task.fmin, task.fmax, task.iq)
    check_choice("joint", task.joint, (False, True))
    check_choice("transient", task.transient, (False, True))
    check_rate("false_alarm_rate", task.false_alarm_rate)
    if task.orders is not None:
        check_orders(task.orders)
        if task.iq and not (task.fmin or 0) > 0:
            raise ValueError(ORDERS_NEED_ONE_SIGN)


def search_for(task: Task) -> Search:
    """Return the search of one channel, under any window and with no fit."""
    fs, iq = float(task.fs), bool(task.iq)
    fmin = (-fs / 2 if iq else None) if task.fmin is None else float(task.fmin)
    fmax = fs / 2 if task.fmax is None else float(task.fmax)
    return Search(
        Band(fs, fmin, fmax, movable_edges(fs, fmin, fmax, iq), iq),
        None if task.orders is None else check_orders(task.orders),
        Settings(task.n_ridges, bool(task.transient), float(task.false_alarm_rate)),
    )
