"""What is known of one stretch of a ridge, on nodes that get finer as detail is added."""

from dataclasses import dataclass

import numpy as np

from .._data.finding import interpolate
from .._data.fit import Fit
from .._data.nodes import Nodes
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
            Nodes(coarse.first, coarse.step * ((coarse.count - 1) / (count - 1)), count),
            self.frequency,
            np.sqrt(self.variance),
            np.where(stretch.is_inside[:, nearest], 2 * abs(self.envelope), np.nan),
            2 * np.pi * turns + np.unwrap(np.angle(self.envelope)),
            self.is_precise,
            band,
            float(np.sqrt(self.variance.min())),
        )


def cubic(values: np.ndarray, count: int) -> np.ndarray:
    """Return real or complex curves at so many nodes."""
    if values.shape[-1] == count:
        return values
    if np.iscomplexobj(values):
        return cubic(values.real, count) + 1j * cubic(values.imag, count)
    nodes, out = Nodes(0.0, 1.0, values.shape[-1]), np.empty((*values.shape[:-1], count))
    for index in np.ndindex(values.shape[:-1]):
        row = np.ascontiguousarray(values[index])
        nodes.interpolate(row, 0.0, (nodes.count - 1) / (count - 1), out[index])
    return out


def linear(values: np.ndarray, count: int) -> np.ndarray:
    """Return curves at so many nodes, with no overshoot."""
    if values.shape[-1] == count:
        return values
    step, out = (values.shape[-1] - 1) / (count - 1), np.empty((*values.shape[:-1], count))
    for row, target in zip(values.reshape(-1, values.shape[-1]), out.reshape(-1, count)):
        interpolate(np.ascontiguousarray(row, float), step, target)
    return out
