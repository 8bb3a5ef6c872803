"""All parallel work: `fan_out` over signals, and `map_pieces` over the pieces of one signal."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

import joblib
from sklearn.utils.parallel import Parallel, delayed

from .checks import import_optional

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # enough to even out the load, few enough that dispatch costs nothing
_PROGRESS_STEPS = 100
_MIN_PIECES = 4  # fewer are not worth starting threads for

#: The threads and the progress bar that `fan_out` leaves to `map_pieces` when it has one task.
_SPARE: ContextVar[tuple[int, Any]] = ContextVar("spare", default=(1, None))


def fan_out(
    work: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: str | None = None,
    prefer: str = "threads",
) -> list[Result]:
    """Apply ``work`` to chunks of ``items`` and join the results in order.

    Threads suit work that is mostly in kernels, which release the GIL. Under another backend a task
    carries ``work`` and its own chunk, so ``work`` must not hold on to the data of the others.
    ``progress`` is the label of a progress bar, if one is wanted. A single item leaves the workers
    and the bar to `map_pieces`.
    """
    n_workers = joblib.effective_n_jobs(n_jobs)
    n_tasks = 1 if n_workers == 1 else n_workers * _TASKS_PER_WORKER
    n_tasks = max(1, min(len(items), max(n_tasks, _PROGRESS_STEPS if progress else 1)))
    tqdm = import_optional("tqdm.auto", "verbose=True").tqdm if progress else None
    with tqdm(desc=progress, total=n_tasks, unit="chunk") if tqdm else nullcontext() as bar:
        if n_tasks == 1:
            token = _SPARE.set((min(n_workers, joblib.cpu_count()) if n_workers > 1 else 1, bar))
            try:
                chunks = [work(items)]
            finally:
                _SPARE.reset(token)
        else:
            bounds = [len(items) * k // n_tasks for k in range(n_tasks + 1)]
            tasks = (delayed(work)(items[start:stop]) for start, stop in pairwise(bounds))
            options = {"n_jobs": min(n_workers, n_tasks), "prefer": _allowed_workers(prefer)}
            chunks = (_ParallelWithBar(bar, **options) if tqdm else Parallel(**options))(tasks)
        if bar is not None:
            bar.update(bar.total - bar.n)
    return [result for chunk in chunks for result in chunk]


def _allowed_workers(prefer: str) -> str:
    """Return ``prefer``, or "threads" if the user's joblib settings require shared memory."""
    try:
        joblib.parallel.get_active_backend(prefer=prefer)
    except ValueError:
        return "threads"
    return prefer


class _ParallelWithBar(Parallel):
    """A ``Parallel`` that advances a bar as tasks end, as not every backend can yield results."""

    def __init__(self, bar: Any, **options: Any) -> None:
        super().__init__(**options)
        self.bar = bar

    def print_progress(self) -> None:
        self.bar.update(self.n_completed_tasks - self.bar.n)


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return ``function(item)`` for each item. With ``partial``, it is a ``work`` for `fan_out`."""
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
