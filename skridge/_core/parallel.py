"""All parallel work. It is divided in one of three ways:

- `Workers.spread` takes whole signals through all the stages of a step, a chunk at a time. This is
  the form that scales: memory is bounded, and only signals and rows travel, so processes pay.
- `Workers.fan_out` takes all channels through one stage, in threads, as its results are large.
- `map_pieces` takes the pieces of one long signal, in the threads that `fan_out` could not use.

``seconds`` is a rough estimate of a job's time on one core. It only chooses who does the work.
"""

import math
import multiprocessing
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from .batch import NOTED, B, Problem, equals_together, naming, report, setting
from .checks import import_optional

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # enough to even out the load, few enough that dispatch costs nothing
_PROGRESS_STEPS = 100
#: The samples of a chunk: some 20 MB of work in progress, and 20 times the cost of its calls.
#: joblib would send more than a megabyte of them through a file.
_CHUNK_SAMPLES = 120_000
_MIN_PIECES = 4  # fewer are not worth starting threads for

#: Seconds of work that repay running workers, on which joblib checks every 10 ms.
_LEAST_SECONDS = 0.1
#: Processes take some seconds to start. A job as long as the second number repays that by itself.
#: One as long as the first does in a series of ten, such as the folds of a search.
_MEDIUM_SECONDS, _LARGE_SECONDS = 0.4, 3.0
_has_had_medium_job = False

#: The threads and the progress bar that `fan_out` leaves to `map_pieces` when it has one task.
_SPARE: ContextVar[tuple[int, Any]] = ContextVar("spare", default=(1, None))
#: Whether this is a task of `spread`, whose stages get no workers and no bars of their own.
_IS_IN_CHUNK = ContextVar("is_in_chunk", default=False)


@dataclass(frozen=True)
class Workers:
    """The joblib workers of one job."""

    count: int
    seconds: float
    progress: str | None = None  # the label of a progress bar, if one is wanted
    prefer: str = "threads"

    @classmethod
    def for_job(cls, n_jobs: int | None, seconds: float, progress: str | None = None) -> "Workers":
        """Return ``n_jobs`` threads; or only the caller, if it would be done sooner alone."""
        if _IS_IN_CHUNK.get():
            return cls(1, seconds)
        count = joblib.effective_n_jobs(n_jobs)
        if count > 1 and seconds < _LEAST_SECONDS:
            # Inside another parallel job, it is joblib that has chosen the backend.
            is_nested = get_active_backend()[0].nesting_level > 0
            count = count if _has_chosen_backend() and not is_nested else 1
        return cls(count, seconds, progress)

    def as_processes(self) -> "Workers":
        """Return as many processes, for work that holds the GIL; or only the caller, for now.

        A large job starts them, and so does the second of medium size. A small one never waits for
        that, but uses those that are running.
        """
        global _has_had_medium_job
        if self.count == 1 or _has_chosen_backend():
            return self
        least = _MEDIUM_SECONDS if _has_had_medium_job else _LARGE_SECONDS
        _has_had_medium_job |= self.seconds > _MEDIUM_SECONDS
        if self.seconds > least or multiprocessing.active_children():  # joblib keeps them a while
            return replace(self, prefer="processes")
        return replace(self, count=1)

    def spread(
        self, work: Callable[[B], Iterable[Any]], batch: B, out: Any, signals: Sequence[int] = ()
    ) -> None:
        """Write to ``out[k]`` the result of ``work`` for signal ``k`` of a batch.

        ``work`` takes a chunk of the batch, and returns one result for each of its signals. Its
        errors and warnings name a signal by its place in the whole batch, and each comes once.
        Given some indices as ``signals``, only those are worked on.
        """
        which = np.array(signals) if len(signals) else np.arange(len(batch))
        if _IS_IN_CHUNK.get() or len(which) == len(batch) < max(self.count, 2):
            # The stages divide so few signals better themselves: by channel, or in time.
            for k, result in zip(which.tolist(), work(batch)):
                out[k] = result
            return
        which = batch.in_working_order(which)
        workers = self.as_processes() if batch.is_light else self
        samples = np.cumsum(np.reshape(batch.lengths, (len(batch), -1)).sum(axis=1)[which])
        n_chunks = min(max(workers.n_tasks, math.ceil(samples[-1] / _CHUNK_SAMPLES)), len(which))
        stops = np.searchsorted(samples, samples[-1] * np.arange(1, n_chunks) / n_chunks, "right")
        chunks = [chunk for chunk in np.split(which, stops) if len(chunk)]
        tasks = (partial(_do_chunk, work, batch[chunk], chunk) for chunk in chunks)
        problems: list[Problem] = []
        for (results, noted), chunk in zip(workers.run(tasks, len(chunks)), chunks):
            problems += noted
            for k, result in zip(chunk.tolist(), results):
                out[k] = result
        report(batch, problems)

    def fan_out(
        self,
        work: Callable[[Sequence[Item]], list[Result]],
        items: Sequence[Item],
        lengths: Sequence[int] = (),
    ) -> list[Result]:
        """Return the results of ``work`` on chunks of ``items``, joined in order.

        Given the ``lengths`` of the items, ``work`` gets those of one length in a row, to batch
        them, and must return one result for each. Under a backend of processes a task carries
        ``work`` and its own chunk, so ``work`` must not hold on to the data of the others.
        """
        if len(set(lengths)) > 1:
            order = equals_together(lengths)
            results = self.fan_out(work, [items[k] for k in order])
            placed = dict(zip(order.tolist(), results, strict=True))
            return [placed[k] for k in range(len(items))]
        if (n_tasks := min(len(items), self.n_tasks)) > 1:
            bounds = [len(items) * k // n_tasks for k in range(n_tasks + 1)]
            tasks = (partial(work, items[start:stop]) for start, stop in pairwise(bounds))
            return [result for chunk in self.run(tasks, n_tasks) for result in chunk]
        n_threads = min(self.count, joblib.cpu_count()) if self.count > 1 else 1
        with self._bar(1) as bar, setting(_SPARE, (n_threads, bar)):
            results = work(items)
            if bar is not None:
                bar.update(bar.total - bar.n)
        return results

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return ``function(item)`` for each item, by `fan_out`."""
        return self.fan_out(partial(_each, function), items)

    @property
    def n_tasks(self) -> int:
        """The tasks to divide a job into."""
        for_balance = 1 if self.count == 1 else self.count * _TASKS_PER_WORKER
        return max(for_balance, _PROGRESS_STEPS if self.progress else 1)

    def run(self, tasks: Iterable[Callable[[], Result]], n_tasks: int) -> Iterator[Result]:
        """Yield the result of each task in order; as they come, if the backend can."""
        if self.count == 1:
            results = (task() for task in tasks)
        else:
            backend = get_active_backend()[0]
            results = Parallel(
                n_jobs=min(self.count, n_tasks),
                prefer=None if _has_chosen_backend() else self.prefer,
                batch_size=1,
                return_as="generator" if backend.supports_return_generator else "list",
            )(delayed(task)() for task in tasks)
        with self._bar(n_tasks) as bar:
            for result in results:
                yield result
                if bar is not None:
                    bar.update()

    def _bar(self, total: int) -> Any:
        """Return a context that gives a progress bar, or None if none is wanted."""
        if not self.progress:
            return nullcontext()
        tqdm = import_optional("tqdm.auto", "verbose=True").tqdm
        return tqdm(desc=self.progress, total=total, unit="chunk")


def _has_chosen_backend() -> bool:
    """Return whether joblib's settings name a backend. The user's choice gets every job."""
    try:
        one, other = (get_active_backend(kind)[0] for kind in ("threads", "processes"))
    except ValueError:  # they require shared memory
        return True
    return type(one) is type(other)


def _do_chunk(
    work: Callable[[B], Iterable[Result]], chunk: B, signals: np.ndarray
) -> tuple[Iterable[Result], list[Problem]]:
    """Return the results of a chunk and its problems. ``signals`` are its places in the batch."""
    problems: list[Problem] = []
    with setting(_IS_IN_CHUNK, True), setting(NOTED, problems):
        try:
            with naming(signals[0]) if len(chunk) == 1 else nullcontext():
                results = work(chunk)
        except Exception as error:
            for k in range(len(chunk) if len(chunk) > 1 else 0):  # find the first that fails alone
                _do_chunk(work, chunk[k], signals[k:])
            raise error from None
    return results, [one._replace(signal=int(signals[one.signal])) for one in problems]


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def map_pieces(function: Callable[[Item], Result], pieces: Sequence[Item]) -> Iterator[Result]:
    """Yield ``function(piece)`` in order, while any threads that `fan_out` spared work ahead."""
    n_threads, bar = _SPARE.get()
    if len(pieces) < _MIN_PIECES or (n_threads == 1 and bar is None):
        yield from map(function, pieces)
        return
    if bar is not None:
        bar.total += len(pieces)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(n_threads) as pool:
        for k in range(len(pieces) + n_threads):
            if k < len(pieces):
                pending.append(pool.submit(function, pieces[k]))
            if k >= n_threads:
                yield pending.popleft().result()
                if bar is not None:
                    bar.update()
