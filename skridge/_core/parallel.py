"""The one place where work is spread over signals."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import joblib
from sklearn.utils.parallel import Parallel, delayed

from .checks import optional

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # enough to even out the load, few enough that dispatch costs nothing
_PROGRESS_STEPS = 100


def fan_out(
    work: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: str | None = None,
) -> list[Result]:
    """Apply ``work`` to chunks of ``items`` and join the results in order.

    Threads are preferred, as the kernels release the GIL. Under another backend a task carries
    ``work`` and its own chunk, so ``work`` must not hold on to the data of the others.
    ``progress`` is the label of a progress bar, if one is wanted.
    """
    n_workers = joblib.effective_n_jobs(n_jobs)
    n_tasks = 1 if n_workers == 1 else n_workers * _TASKS_PER_WORKER
    n_tasks = max(1, min(len(items), max(n_tasks, _PROGRESS_STEPS if progress else 1)))
    bounds = [len(items) * k // n_tasks for k in range(n_tasks + 1)]
    tasks = (delayed(work)(items[start:stop]) for start, stop in pairwise(bounds))
    options = {"n_jobs": n_workers if n_tasks > 1 else 1, "prefer": "threads"}
    if progress:
        tqdm = optional("tqdm.auto", "verbose=True").tqdm
        with tqdm(desc=progress, total=n_tasks, unit="chunk") as bar:
            chunks = _ParallelWithBar(bar, **options)(tasks)
            bar.update(n_tasks - bar.n)
    else:
        chunks = Parallel(**options)(tasks)
    return [result for chunk in chunks for result in chunk]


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
