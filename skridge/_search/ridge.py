"""A ridge while it is being chosen, in units that all windows share."""

from typing import NamedTuple

import numpy as np

from .._noise.quantiles import median


class Ridge(NamedTuple):
    """Arrays with one value a frame. The first two are NaN where the path is on no peak."""

    frequency: np.ndarray  # Hz
    level: np.ndarray  # the log of the height
    snr: np.ndarray  # nepers
    present: np.ndarray  # where the evidence is more than noise gives
    merit: np.ndarray  # the log of the power that the window captures; NaN where not present
    duration: np.ndarray  # of the window, as in Grid
    evidence: float  # the nats over the cost of starting; below 0 if it is nowhere present.
    # Over several windows it is a geometric mean, as short ones have far more cells.

    @property
    def usual_duration(self) -> float:
        """The median of `durations`."""
        return float(median(self.durations))

    @property
    def durations(self) -> np.ndarray:
        """The window of each frame in which it is present; of all, if there is none."""
        return self.duration[self.present] if self.present.any() else self.duration.ravel()
