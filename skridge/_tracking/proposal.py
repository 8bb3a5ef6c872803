"""A ridge while it is being chosen, in units that all windows share."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import nanmedian
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.layer import Layer


class Proposal(NamedTuple):
    """Arrays with one value a frame, and a row for each signal if they are those of a stack."""

    frequency: np.ndarray  # Hz; NaN where the path is on no peak
    level: np.ndarray  # the log of the height; likewise
    snr: np.ndarray  # nepers
    present: np.ndarray  # where the evidence is more than noise gives
    power: np.ndarray  # the log of what the window captures; NaN where not present
    duration: np.ndarray  # of the window, as in Grid
    #: For each signal, the nats over the cost of starting; below 0 if it is nowhere present. Over
    #: several windows it is a geometric mean, as short ones have far more cells.
    evidence: np.ndarray

    @property
    def usual_duration(self) -> float:
        """The median of `durations`."""
        return float(nanmedian(self.durations))

    @property
    def durations(self) -> np.ndarray:
        """The window of each frame in which it is present; of all, if there is none."""
        return self.duration[self.present] if self.present.any() else self.duration.ravel()

    def unstacked(self) -> list["Proposal"]:
        """Return that of each signal."""
        return [self] if self.present.ndim == 1 else list(map(Proposal._make, zip(*self)))

    def on_frames(self, layer: Layer, frames: Timeline) -> "Proposal":
        """Return it on frames that are finer than its own layer's."""
        nearest = nearest_frames(frames, layer.timeline)
        held = (column[..., nearest] for column in self[1:-1])
        return Proposal._make([self.frequency_on(layer, frames, nearest), *held, self.evidence])

    def frequency_on(self, layer: Layer, frames: Timeline, nearest: np.ndarray) -> np.ndarray:
        """Interpolate from the ``nearest`` own frame to each finer one, but not across a jump."""
        slope = np.zeros(self.frequency.shape)
        steps = self.frequency[..., 1:] - self.frequency[..., :-1]
        np.copyto(slope[..., :-1], steps, where=abs(steps) < 2 * CELL * layer.grid.bandwidth)
        at = np.arange(frames.n_frames) * (frames.hop / layer.timeline.hop)
        return self.frequency[..., nearest] + (at - nearest) * slope[..., at.astype(int)]
