"""Many signals at once: their container, their grouping into arrays, and warnings about them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import groupby
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .checks import kind_of, warn_caller
from .storage import current_names

Channel = TypeVar("Channel")
Other = TypeVar("Other")
B = TypeVar("B", bound="Batch[Any]")


class Batch(Generic[Channel]):
    """One item for each channel of each signal, which scikit-learn can split by signal.

    ``channels`` runs through the first signal's, then the second's. ``n_channels`` is None when
    the input had no channel axis, and ``row_index`` is its pandas index, if it had one.
    """

    is_light = False  # whether sending it to another process costs far less than working on it
    _per_signal: tuple[str, ...] = ()  # attributes that have an item for each signal, or none

    def __init__(self, channels: Sequence[Channel], n_channels: int | None, row_index: Any) -> None:
        self.channels = list(channels)
        self.n_channels = n_channels
        self.row_index = row_index

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(current_names(state))

    def __len__(self) -> int:
        return len(self.channels) // (self.n_channels or 1)

    def __getitem__(self: B, key: Any) -> B:
        """Select signals by an integer, a slice, indices or a mask. The result is a batch."""
        if isinstance(key, tuple):
            if len(key) != 2 or key[1] is not Ellipsis:
                raise IndexError(f"{type(self).__name__} is indexed by signal alone, not {key!r}.")
            key = key[0]
        rows = np.atleast_1d(np.arange(len(self))[key])
        if not len(rows):
            raise ValueError(f"The key {key!r} selects no signal.")
        width = self.n_channels or 1
        lists = {name: getattr(self, name) for name in self._per_signal}
        return self._replace(
            channels=[self.channels[r * width + k] for r in rows.tolist() for k in range(width)],
            row_index=None if self.row_index is None else self.row_index[rows],
            **{name: [items[row] for row in rows] for name, items in lists.items() if items},
        )

    def _replace(self: B, **changes: Any) -> B:
        """Return a shallow copy with some attributes changed."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        return copy

    @property
    def lengths(self) -> list[int]:
        """The samples of each channel."""
        raise NotImplementedError

    @property
    def seconds(self) -> float:
        """About how long one stage takes on the whole batch, to within a factor of ten."""
        raise NotImplementedError

    @property
    def leading_shape(self) -> tuple[int, ...]:
        """The leading axes of a result: signals, then channels if the input had them."""
        return (len(self),) if self.n_channels is None else (len(self), self.n_channels)

    def in_working_order(self, signals: np.ndarray) -> np.ndarray:
        """Return some indices in an order that brings together those which can share an array."""
        lengths = self.lengths[:: self.n_channels or 1]
        return signals[equals_together([lengths[k] for k in signals.tolist()])]

    def by_signal(self, results: Sequence[Other]) -> list[Sequence[Other]]:
        """Return ``results``, which has one item for each channel, grouped by signal."""
        width = self.n_channels or 1
        return [results[start : start + width] for start in range(0, len(results), width)]

    def describe_layout(self) -> str:
        """Return a phrase such as "3 signals x 2 channels", for a repr."""
        channels = "" if self.n_channels is None else f" x {count(self.n_channels, 'channel')}"
        return count(len(self), "signal") + channels


def batches(
    items: Iterable[Other],
    key: Callable[[Other], object],
    size: Callable[[Other], int] | None = None,
) -> Iterator[list[Other]]:
    """Yield lists of consecutive items that have the same ``key``, to be worked on as one array.

    ``size(item)`` is the greatest length of a list, for the items that share the key of ``item``.
    """
    for _, same in groupby(items, key):
        run = list(same)
        limit = max(size(run[0]), 1) if size else len(run)
        yield from (run[start : start + limit] for start in range(0, len(run), limit))


def equals_together(lengths: Sequence[int]) -> np.ndarray:
    """Return an order in which each item joins the first of its length, so `batches` are long.

    Sorting would do that too, but would leave all the long signals to the last worker.
    """
    firsts: dict[int, int] = {}
    return np.argsort([firsts.setdefault(n, k) for k, n in enumerate(lengths)], kind="stable")


def count(n: int, noun: str) -> str:
    """Return ``n`` with its noun in the singular or plural, such as "2 signals"."""
    return f"{n} {noun}{'' if n == 1 else 's'}"


class Problem(NamedTuple):
    """What to warn of about one signal. The ``text`` continues "Signal 3"."""

    signal: int
    text: str
    category: type[Warning]


#: While this holds a list, problems are added to it, to be reported together later.
NOTED: ContextVar[list[Problem] | None] = ContextVar("noted", default=None)


def warn_once(
    batch: Batch[Any], texts: Sequence[str | None], category: type[Warning] = UserWarning
) -> None:
    """Warn once of each distinct problem. ``texts`` has one or None for each channel."""
    width = batch.n_channels or 1
    report(batch, [Problem(k // width, text, category) for k, text in enumerate(texts) if text])


def report(batch: Batch[Any], problems: Sequence[Problem]) -> None:
    """Warn once of each distinct problem, naming the first signal that has it; or note them."""
    if (noted := NOTED.get()) is not None:
        noted += problems
        return
    affected = defaultdict(list)
    for one in sorted(problems, key=lambda one: one.signal):
        affected[kind_of(one.text)].append(one)
    subject = "Signal" if getattr(batch, "n_channels", None) is None else "A channel of signal"
    for first, *rest in affected.values():
        n_others = len({one.signal for one in rest} - {first.signal})
        others = f" (like {n_others} more)" if n_others else ""
        warn_caller(f"{subject} {first.signal}{others} {first.text}", first.category)


@contextmanager
def naming(signal: int) -> Iterator[None]:
    """Return a context whose errors start by naming a signal, in place of any that they named."""
    try:
        yield
    except Exception as error:
        error.args = (f"Signal {signal}: {re.sub(r'^Signal [0-9]+: ', '', str(error))}",)
        raise


@contextmanager
def setting(variable: ContextVar[Other], value: Other) -> Iterator[None]:
    """Return a context in which a variable has the given value."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
