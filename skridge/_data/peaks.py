"""The peaks of a batch of signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.batch import Batch, count
from .._core.storage import Record, public
from .channel_tfr import Layer


@dataclass(frozen=True, eq=False)
class PeakList(Record):
    """The peaks of one channel. Those of frame ``t`` are ``offsets[t]:offsets[t + 1]``."""

    layer: Layer
    offsets: np.ndarray
    position: np.ndarray  # float32, ascending within a frame; see Grid
    level: np.ndarray  # float32, the log of the height in units of the layer's gain

    @staticmethod
    def end_to_end(parts: Sequence["PeakList"]) -> "PeakList":
        """Return the frames of some like channels one after another, on the first one's layer."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.array([part.offsets for part in parts])
        offsets += np.cumsum(offsets[:, -1:], axis=0) - offsets[:, -1:]
        position = np.concatenate([part.position for part in parts])
        level = np.concatenate([part.level for part in parts])
        return PeakList(parts[0].layer, np.append(0, offsets[:, 1:]), position, level)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value a frame for each of its peaks."""
        return values.repeat(self.offsets[1:] - self.offsets[:-1])

    def select(self, kept: np.ndarray) -> "PeakList":
        """Return the peaks that a mask keeps."""
        at = np.flatnonzero(kept)
        return PeakList(
            self.layer, at.searchsorted(self.offsets), self.position[at], self.level[at]
        )


@public
class Peaks(Batch[PeakList]):
    """The candidate ridge points of a batch of signals, as found by `PeakFinder`.

    Peaks can be the ``X`` of a grid search, which then repeats only the path search. Indexing
    selects signals.
    """

    @property
    def times(self) -> np.ndarray:
        """The time of each frame in seconds; of the longest signal, if they differ."""
        timeline = max(self.channels, key=lambda peaks: len(peaks.offsets)).layer.timeline
        return timeline.times(timeline.hop)

    @property
    def shape(self) -> tuple[int, ...]:
        """``(n_signals, [n_channels,] n_frames)``."""
        return (*self.leading_shape, max(len(peaks.offsets) for peaks in self.channels) - 1)

    def ragged(
        self, signal: int = 0, channel: int = 0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the peaks of one signal as flat arrays.

        Returns
        -------
        offsets : ndarray of shape (n_frames + 1,)
            The peaks of frame ``t`` are ``offsets[t]:offsets[t + 1]``.
        frequency : ndarray of shape (n_peaks,)
            In Hz, ascending within a frame.
        height : ndarray of shape (n_peaks,)
            The magnitude of the transform.
        """
        peaks = self[signal].channels[channel]
        height = np.exp(peaks.level, dtype=float) * peaks.layer.gain
        return peaks.offsets.copy(), peaks.layer.grid.frequency(peaks.position), height

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        raise TypeError(
            "Peaks are ragged and make no array. In a pipeline, a scheme or RidgeFeatures is "
            "missing after PeakFinder; to read the peaks themselves, call peaks.ragged()."
        )

    def __repr__(self) -> str:
        n_peaks = sum(len(peaks.level) for peaks in self.channels)
        n_frames = sum(len(peaks.offsets) - 1 for peaks in self.channels)
        return (
            f"<Peaks of {self.describe_layout()}: {self.channels[0].layer.grid.describe()}, "
            f"{count(self.shape[-1], 'frame')}, {n_peaks / n_frames:.1f} peaks a frame>"
        )
