"""The evidence of a cell: its log likelihood ratio against the noise alone, in nats."""

import numpy as np

from .._core import tuning
from .._data.finding import Track
from .._data.layer import Layer
from .background import Background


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
