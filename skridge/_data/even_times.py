"""Evenly spaced times, and the interpolation of a curve from one set of them to another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record


@dataclass(frozen=True, eq=False)
class EvenTimes(Record):
    """The times ``first + i * step``, in samples of the signal, which need not be whole ones.

    The frames of a transform, the nodes of a fit and the points of a result are each one of these.
    """

    first: float
    step: float
    count: int

    @classmethod
    def spanning(cls, n_times: int, count: int) -> "EvenTimes":
        """Return ``count`` times from a signal's first sample to its last."""
        return cls(0.0, (n_times - 1) / max(count - 1, 1), count)

    def samples(self) -> np.ndarray:
        """Return the times, of shape (count,)."""
        return self.first + self.step * np.arange(self.count)

    def between(self, low: float, high: float) -> slice:
        """Return the indices of the times from ``low`` up to ``high``."""
        step = self.step or 1
        return slice(*(max(math.ceil((end - self.first) / step), 0) for end in (low, high)))

    def nearest_to(self, start: int, stop: int) -> slice:
        """Return the indices of the times whose nearest sample is in ``range(start, stop)``."""
        return self.between(start - 0.5, stop - 0.5)

    def write_linear(self, values: np.ndarray, at: "EvenTimes", out: np.ndarray) -> None:
        """Write to ``out`` the ``values`` of these times, interpolated linearly ``at`` others."""
        _linear(values, (at.first - self.first) / self.step, at.step / self.step, out)

    def write_cubic(self, values: np.ndarray, at: "EvenTimes", out: np.ndarray) -> None:
        """Write the same by the cubic through the four nearest values. It needs at least four."""
        _cubic(values, (at.first - self.first) / self.step, at.step / self.step, out)


def linear(values: np.ndarray, count: int) -> np.ndarray:
    """Return curves at ``count`` even times over the same span, with no overshoot."""
    return _resample(values, count, _linear)


def cubic(values: np.ndarray, count: int) -> np.ndarray:
    """Return real or complex curves at ``count`` even times over the same span, by cubics."""
    return _resample(values, count, _cubic)


def _resample(values: np.ndarray, count: int, write: Callable[..., None]) -> np.ndarray:
    if (n_values := values.shape[-1]) == count:
        return values
    if np.iscomplexobj(values):
        return _resample(values.real, count, write) + 1j * _resample(values.imag, count, write)
    out = np.empty((*values.shape[:-1], count))
    for row, target in zip(values.reshape(-1, n_values), out.reshape(-1, count)):
        write(np.ascontiguousarray(row, float), 0.0, (n_values - 1) / (count - 1), target)
    return out


@kernel
def _linear(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    """Write `interp` at the indices ``first + i * step``, with no array of them.

    Without this kernel, the whole call on an ECG takes 12% longer.
    """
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


@kernel
def _cubic(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    """Write the values at the indices ``first + i * step``, by Newton's form of each cubic."""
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
