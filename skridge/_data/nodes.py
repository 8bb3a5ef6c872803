"""Slow curves held at even nodes."""

from dataclasses import dataclass

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record


@dataclass(frozen=True, eq=False)
class Nodes(Record):
    """Four or more even times, in samples. Between them a curve is the cubic through four."""

    first: float
    step: float
    count: int

    def samples(self) -> np.ndarray:
        """Return the time of each."""
        return self.first + self.step * np.arange(self.count)

    def interpolate(self, values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
        """Write a curve at the even times ``first + i * step``."""
        _interpolate(values, (first - self.first) / self.step, step / self.step, out)


@kernel
def _interpolate(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    """Go from node to node, with Newton's form of the cubic through the four around."""
    start, last = 0, len(values) - 4
    for j in range(last + 1):
        stop = len(out) if j == last or step == 0 else int(np.ceil((j + 2 - first) / step))
        stop = start if step == 0 and j < last and first >= j + 2 else min(stop, len(out))
        if stop > start:
            a, b, c, d = values[j], values[j + 1], values[j + 2], values[j + 3]
            b, c, d = b - a, (c - b - (b - a)) / 2, (d - a - 3 * (c - b)) * (1 / 6)
            part, origin = out[start:stop], first + start * step - j
            for i in range(len(part)):
                u = origin + i * step
                part[i] = a + u * (b + (u - 1) * (c + (u - 2) * d))
            start = stop
