"""What is known of one stretch of a ridge, on nodes that get finer as detail is added."""

from dataclasses import dataclass

import numpy as np

from .._data.even_times import EvenTimes
from .._data.fit import Fit
from .stretch import Stretch


@dataclass(frozen=True, eq=False)
class Reading:
    """Curves at even nodes, from the first node of a `Stretch` to its last."""

    cycles: np.ndarray
    envelope: np.ndarray  # (channels, orders, nodes), relative to the cycles
    frequency: np.ndarray  # Hz
    variance: np.ndarray  # of the frequency
    is_precise: np.ndarray  # where these two differ from the ones read off the peaks

    def as_fit(self, stretch: Stretch, band: tuple[float, float]) -> Fit:
        """Return the form that is stored. Its frequency keeps to a band."""
        count, coarse = len(self.cycles), stretch.nodes
        nearest = np.rint(np.linspace(0, coarse.count - 1, count)).astype(int)
        turns = stretch.orders[:, None] * self.cycles
        return Fit(
            stretch.samples.start,
            stretch.samples.stop,
            EvenTimes(coarse.first, coarse.step * ((coarse.count - 1) / (count - 1)), count),
            self.frequency,
            np.sqrt(self.variance),
            np.where(stretch.is_inside[:, nearest], 2 * abs(self.envelope), np.nan),
            2 * np.pi * turns + np.unwrap(np.angle(self.envelope)),
            self.is_precise,
            band,
            float(np.sqrt(self.variance.min())),
        )
