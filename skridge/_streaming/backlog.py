"""The samples that a stream still needs."""

from dataclasses import dataclass

import numpy as np

from .._core.storage import Record


@dataclass(eq=False)
class Backlog(Record):
    """The samples ``first:stop`` of some rows, counted from the start of the stream."""

    store: np.ndarray  # (rows, capacity); the rest is room to grow
    first: int = 0
    stop: int = 0

    def append(self, rows: np.ndarray) -> None:
        """Copy more samples in. The room doubles, so that single ones cost no more than many."""
        n_held, n_new = self.stop - self.first, rows.shape[1]
        if n_held + n_new > self.store.shape[1]:
            self.store = np.pad(self.store[:, :n_held], [(0, 0), (0, max(n_held, n_new))])
        self.store[:, n_held : n_held + n_new] = rows
        self.stop += n_new

    def since(self, sample: int) -> np.ndarray:
        """Return a copy from one sample on."""
        return self.store[:, sample - self.first : self.stop - self.first].copy()

    def forget(self, until: int) -> None:
        """Let go of the samples before one."""
        if until > self.first:
            self.store, self.first = self.since(until), until
