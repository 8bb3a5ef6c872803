"""The even times at which a curve is read."""

import math
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel


class Points(NamedTuple):
    """Point ``i`` stands at the sample ``first + i * step``, which need not be a whole one."""

    first: float
    step: float
    size: int

    @classmethod
    def spanning(cls, n_times: int, size: int) -> "Points":
        """Return so many from a signal's first sample to its last."""
        return cls(0.0, (n_times - 1) / max(size - 1, 1), size)

    def samples(self) -> np.ndarray:
        """Return the time of each."""
        return self.first + self.step * np.arange(self.size)

    def between(self, low: float, high: float) -> slice:
        """Return those from one time up to another."""
        step = self.step or 1
        return slice(*(max(math.ceil((end - self.first) / step), 0) for end in (low, high)))

    def nearest_to(self, start: int, stop: int) -> slice:
        """Return those whose nearest sample is in a range."""
        return self.between(start - 0.5, stop - 0.5)

    def read(self, values: np.ndarray, hop: int, out: np.ndarray) -> None:
        """Write a curve that has a value at every ``hop``-th sample; see `interpolate`."""
        interpolate(values, self.first / hop, self.step / hop, out)


@kernel
def interpolate(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    """Read ``values`` at the indices ``first + i * step``, linearly, or nearest beside a NaN."""
    start = 0
    for k in range(min(int(first), len(values) - 1), len(values)):
        here, there = values[k], values[min(k + 1, len(values) - 1)]
        is_last = k + 1 == len(values) or step == 0
        stop = len(out) if is_last else min(int(np.ceil((k + 1 - first) / step)), len(out))
        part, origin = out[start:stop], first + start * step - k
        if np.isnan(here + there):
            for i in range(len(part)):
                part[i] = here if origin + i * step < 0.5 else there
        else:
            for i in range(len(part)):
                part[i] = here + min(max(origin + i * step, 0.0), 1.0) * (there - here)
        start = stop
