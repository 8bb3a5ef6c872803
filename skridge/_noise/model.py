"""The noise level at any point of a transform, and how unlikely a peak is under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import tuning
from .._core.jit import kernel
from .._data.axes import Grid
from .._data.channel_tfr import Layer
from .._data.track import Track


@dataclass(frozen=True, eq=False)
class Background:
    """The log of the RMS magnitude of the noise in a plain transform, or in a `stack` of them.

    Ragged positions come with offsets: ``offsets[t]:offsets[t + 1]`` are in frame ``t``.
    """

    grid: Grid
    rows: np.ndarray  # evenly spaced positions on that grid
    spectra: np.ndarray  # (spans, rows), float32
    which: np.ndarray  # the spectrum that holds in each frame
    loudness: np.ndarray  # added to it, in each frame
    usual: np.ndarray  # the median level of each row, float32

    @staticmethod
    def stack(parts: Sequence["Background"]) -> "Background":
        """Join the noises of like layers, with a leading axis for all but the spectra."""
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *(len(part.spectra) for part in parts[:-1])])
        return replace(
            parts[0],
            spectra=np.concatenate([part.spectra for part in parts]),
            which=np.array([part.which for part in parts]) + firsts[:, None],
            loudness=np.array([part.loudness for part in parts]),
            usual=np.array([part.usual for part in parts]),
        )

    def under(self, offsets: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Return the level at ragged positions."""
        return self._read(offsets, position, self.spectra, self.which, self.loudness)

    def colour(self, position: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """Return the usual level at ragged positions, or at a row of them for each layer."""
        spectra, shape = self.usual.reshape(-1, len(self.rows)), np.shape(position)
        if offsets is None:
            position = np.array(position, np.float32).ravel()
            offsets = np.arange(len(spectra) + 1) * (len(position) // len(spectra))
        which = np.arange(len(spectra)).repeat((len(offsets) - 1) // len(spectra))
        return self._read(offsets, position, spectra, which, np.zeros(len(which))).reshape(shape)

    def as_seen_on(self, grid: Grid, rows: np.ndarray) -> np.ndarray:
        """Return the usual level of the same noise under another window, a row for each layer."""
        gain = 0.5 * np.log(grid.bandwidth / self.grid.bandwidth)
        position = self.grid.position(grid.frequency(rows))
        return self.colour(position[None].repeat(self.usual.size // len(self.rows), 0)) + gain

    def _read(
        self,
        offsets: np.ndarray,
        position: np.ndarray,
        spectra: np.ndarray,
        which: np.ndarray,
        loudness: np.ndarray,
    ) -> np.ndarray:
        level, axis = (
            np.empty(len(position), np.float32),
            (self.rows[0], self.rows[1] - self.rows[0]),
        )
        _look_up(offsets, position, *axis, spectra, which.ravel(), loudness.ravel(), level)
        return level


@kernel
def _look_up(
    offsets: np.ndarray,
    position: np.ndarray,
    first: float,
    step: float,
    spectra: np.ndarray,
    which: np.ndarray,
    loudness: np.ndarray,
    level: np.ndarray,
) -> None:
    last, density = spectra.shape[1] - 1, 1 / step
    for t in range(len(which)):
        for m in range(offsets[t], offsets[t + 1]):
            row = (position[m] - first) * density
            row = min(row, last) if row > 0 else 0.0  # also for NaN
            k = min(int(row), last - 1)
            below, above = spectra[which[t], k], spectra[which[t], k + 1]
            level[m] = below + (row - k) * (above - below) + loudness[t]


def signal_to_noise(
    layer: Layer, offsets: np.ndarray, position: np.ndarray, level: np.ndarray, noise: Background
) -> np.ndarray:
    """Return the nepers by which some ragged points of a layer stand over its noise."""
    snr = level - noise.under(offsets, position)
    snr -= layer.emphasis(position)
    return snr


def snr_along(track: Track, layer: Layer, noise: Background) -> np.ndarray:
    """Return the nepers by which a track stands over the noise; 0 where it is on no peak."""
    offsets, position = np.arange(len(track.level) + 1), np.nan_to_num(track.position)
    snr = signal_to_noise(layer, offsets, position.astype(np.float32), track.level, noise)
    return np.nan_to_num(snr)


def cell_evidence(snr: np.ndarray) -> np.ndarray:
    """Return the evidence that a cell holds more than noise, given its height in nepers.

    Gaussian noise exceeds ``P`` times its power with the probability ``exp(-P)``. If that power is
    only known as well as from ``K`` cells, this becomes ``(1 + P / K) ** -K``, whose negative log
    is the evidence: the power itself for a weak peak, and its log for a strong one.
    """
    trust = np.float32(tuning.TRUST)
    return trust * np.log1p(np.exp(2 * np.minimum(snr, 30)) / trust)  # e**60 is a finite float32
