"""The peaks of a batch of signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.batch import Batch, count
from .._core.storage import Record, public
from .channel_tfr import ChannelTFR


@dataclass(frozen=True, eq=False)
class ChannelPeaks(Record):
    """The peaks of one channel. Those of frame ``t`` are ``offsets[t]:offsets[t + 1]``."""

    tfr: ChannelTFR
    offsets: np.ndarray
    norm_freq: np.ndarray  # float32, ascending within a frame; see Grid
    log_mag: np.ndarray  # float32, the log of the magnitude in units of the transform's gain

    @staticmethod
    def end_to_end(parts: Sequence["ChannelPeaks"]) -> "ChannelPeaks":
        """Return the frames of a batch one after another, on the first one's transform."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.array([part.offsets for part in parts])
        offsets += np.cumsum(offsets[:, -1:], axis=0) - offsets[:, -1:]
        norm_freq = np.concatenate([part.norm_freq for part in parts])
        log_mag = np.concatenate([part.log_mag for part in parts])
        return ChannelPeaks(parts[0].tfr, np.append(0, offsets[:, 1:]), norm_freq, log_mag)

    def split(self, tfrs: Sequence[ChannelTFR]) -> list["ChannelPeaks"]:
        """Return the peaks of each transform of a batch: the inverse of `end_to_end`."""
        ends = self.offsets[1:].reshape(len(tfrs), -1)
        firsts = np.append(0, ends[:, -1])
        offsets = np.column_stack([firsts[:-1], ends]) - firsts[:-1, None]
        return [
            ChannelPeaks(tfr, own, self.norm_freq[start:stop], self.log_mag[start:stop])
            for tfr, own, (start, stop) in zip(tfrs, offsets, pairwise(firsts.tolist()))
        ]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return one value a peak, given one value a frame."""
        return values.repeat(self.offsets[1:] - self.offsets[:-1])

    def select(self, kept: np.ndarray) -> "ChannelPeaks":
        """Return the peaks that a mask keeps."""
        at = np.flatnonzero(kept)
        return ChannelPeaks(
            self.tfr, at.searchsorted(self.offsets), self.norm_freq[at], self.log_mag[at]
        )


@public
class Peaks(Batch[ChannelPeaks]):
    """The candidate ridge points of a batch of signals, as found by `PeakFinder`.

    Peaks can be the ``X`` of a grid search, which then repeats only the path search. Indexing
    selects signals.
    """

    @property
    def times(self) -> np.ndarray:
        """The time of each frame in seconds; of the longest signal, if they differ."""
        timeline = max(self.channels, key=lambda peaks: len(peaks.offsets)).tfr.timeline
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
        height = np.exp(peaks.log_mag, dtype=float) * peaks.tfr.gain
        return peaks.offsets.copy(), peaks.tfr.grid.frequency(peaks.norm_freq), height

    @property
    def lengths(self) -> list[int]:
        return [peaks.tfr.timeline.n_times for peaks in self.channels]

    @property
    def seconds(self) -> float:
        return sum(peaks.tfr.seconds for peaks in self.channels)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        raise TypeError(
            "Peaks are ragged and make no array. In a pipeline, a scheme or RidgeFeatures is "
            "missing after PeakFinder; to read the peaks themselves, call peaks.ragged()."
        )

    def __repr__(self) -> str:
        n_peaks = sum(len(peaks.log_mag) for peaks in self.channels)
        n_frames = sum(len(peaks.offsets) - 1 for peaks in self.channels)
        return (
            f"<Peaks of {self.describe_layout()}: {self.channels[0].tfr.grid.describe()}, "
            f"{count(self.shape[-1], 'frame')}, {n_peaks / n_frames:.1f} peaks a frame>"
        )
