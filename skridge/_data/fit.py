"""The model of one stretch of a ridge, as fitted to the signal."""

from dataclasses import dataclass

import numpy as np

from .._core.intervals import runs
from .._core.storage import Record
from .even_times import EvenTimes


@dataclass(frozen=True, eq=False)
class Fit(Record):
    """Curves at some nodes, which take the place of what was read off the transform."""

    start: int  # the first sample
    stop: int  # and the one after the last
    nodes: EvenTimes
    frequency: np.ndarray  # Hz
    frequency_std: np.ndarray
    amplitude: np.ndarray  # (channels, orders, nodes), in units of each channel's gain; or NaN
    phase: np.ndarray  # of the same shape, unwrapped
    is_precise: np.ndarray  # where the frequency takes the place of the one read off the peaks
    band: tuple[float, float] = (-np.inf, np.inf)  # that the frequency is kept within
    least_error: float = -np.inf  # and the least of `frequency_std`

    def write(self, values: np.ndarray, at: EvenTimes, out: np.ndarray) -> None:
        """Write one of the curves at those of some points that it covers."""
        self._write_part(values, at, at.nearest_to(self.start, self.stop), out)

    def write_frequency(self, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency at the points whose nearest node `is_precise`."""
        self._write_where_precise(self.frequency, self.band, at, out)

    def write_error(self, at: EvenTimes, out: np.ndarray) -> None:
        """Write its standard error there. A cubic could undershoot beside a sudden rise."""
        self._write_where_precise(self.frequency_std, (self.least_error, np.inf), at, out)

    def _write_where_precise(
        self, values: np.ndarray, limits: tuple[float, float], at: EvenTimes, out: np.ndarray
    ) -> None:
        halfway = self.nodes.samples()[1:] - self.nodes.step / 2
        ends = self.start - 0.5, self.stop - 0.5
        borders = np.concatenate([ends[:1], halfway.clip(*ends), ends[1:]])
        for low, high in borders[runs(self.is_precise)].tolist():
            part = at.between(low, high)
            self._write_part(values, at, part, out)
            np.clip(out[part], *limits, out=out[part])

    def _write_part(self, values: np.ndarray, at: EvenTimes, part: slice, out: np.ndarray) -> None:
        times = EvenTimes(at.first + part.start * at.step, at.step, len(out[part]))
        self.nodes.write_cubic(values, times, out[part])
