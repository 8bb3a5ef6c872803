"""The model of one stretch of a ridge, as fitted to the signal."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.intervals import runs
from .._core.storage import Record
from .nodes import Nodes


@dataclass(frozen=True, eq=False)
class Fit(Record):
    """Curves at some nodes, which take the place of what was read off the transform."""

    start: int  # the first sample
    stop: int  # and the one after the last
    nodes: Nodes
    frequency: np.ndarray  # Hz
    frequency_std: np.ndarray
    amplitude: np.ndarray  # (channels, orders, nodes), in units of each channel's gain; or NaN
    phase: np.ndarray  # of the same shape, unwrapped
    is_precise: np.ndarray  # where the frequency takes the place of the one read off the peaks
    band: tuple[float, float] = (-np.inf, np.inf)  # that the frequency is kept within
    least_error: float = -np.inf  # and the least of `frequency_std`

    def span(self, step: float) -> slice:
        """Return the points that it covers, if point ``i`` stands at the sample ``i * step``."""
        return _points(self.start - 0.5, self.stop - 0.5, step)

    def write(self, values: np.ndarray, step: float, out: np.ndarray) -> None:
        """Write one of the curves at those points."""
        part = self.span(step)
        self.nodes.interpolate(values, part.start * step, step, out[part])

    def write_frequency(self, step: float, out: np.ndarray) -> None:
        """Write the frequency at the points whose nearest node `is_precise`."""
        self._write_where_precise(self.frequency, self.band, step, out)

    def write_error(self, step: float, out: np.ndarray) -> None:
        """Write its standard error there. A cubic could undershoot beside a sudden rise."""
        limits = self.least_error, np.inf
        self._write_where_precise(self.frequency_std, limits, step, out)

    def _write_where_precise(
        self, values: np.ndarray, limits: tuple[float, float], step: float, out: np.ndarray
    ) -> None:
        halfway = self.nodes.samples()[1:] - self.nodes.step / 2
        ends = self.start - 0.5, self.stop - 0.5
        borders = np.concatenate([ends[:1], halfway.clip(*ends), ends[1:]])
        for low, high in borders[runs(self.is_precise)].tolist():
            part = _points(low, high, step)
            self.nodes.interpolate(values, part.start * step, step, out[part])
            np.clip(out[part], *limits, out=out[part])


def _points(low: float, high: float, step: float) -> slice:
    return slice(max(math.ceil(low / (step or 1)), 0), math.ceil(high / (step or 1)))
