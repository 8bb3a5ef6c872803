"""The one place where work is spread: over signals, or along one signal."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

import joblib
from sklearn.utils.parallel import Parallel, delayed

from .checks import optional

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # enough to even out the load, few enough that dispatch costs nothing
_PROGRESS_STEPS = 100
_FEWEST_PIECES = 4  # that are worth starting threads for

#: The threads and the progress bar that are free for the pieces of a lone signal.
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
    and the bar to `in_turn`.
    """
    n_workers = joblib.effective_n_jobs(n_jobs)
    n_tasks = 1 if n_workers == 1 else n_workers * _TASKS_PER_WORKER
    n_tasks = max(1, min(len(items), max(n_tasks, _PROGRESS_STEPS if progress else 1)))
    tqdm = optional("tqdm.auto", "verbose=True").tqdm if progress else None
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
            options = {"n_jobs": n_workers, "prefer": _allowed(prefer)}
            chunks = (_ParallelWithBar(bar, **options) if tqdm else Parallel(**options))(tasks)
        if bar is not None:
            bar.update(bar.total - bar.n)
    return [result for chunk in chunks for result in chunk]


def _allowed(prefer: str) -> str:
    """Return a kind of worker, or threads if the user's configuration requires shared memory."""
    try:
        joblib.parallel.get_active_backend(prefer=prefer)
    except ValueError:
        return "threads"
    return prefer


def in_turn(function: Callable[[Item], Result], pieces: Sequence[Item]) -> Iterator[Result]:
    """Yield the result of each piece of a signal, with any spare threads working a little ahead."""
    n_threads, bar = _SPARE.get()
    if len(pieces) < _FEWEST_PIECES or (n_threads == 1 and bar is None):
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


class _ParallelWithBar(Parallel):
    """Moves a bar as tasks end. Not every backend can return its results one at a time."""

    def __init__(self, bar: Any, **options: Any) -> None:
        super().__init__(**options)
        self.bar = bar

    def print_progress(self) -> None:
        self.bar.update(self.n_completed_tasks - self.bar.n)


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Make a function of one item into the work of one task."""
    return [function(item) for item in items]
