"""The noise under the components of a transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from .._core.storage import Record
from .layer import ROUNDING, Layer, blocks

_QUANTILE = 0.25  # components may fill the other three quarters
_LOG_RMS_OVER_QUANTILE = -0.5 * np.log(-np.log(1 - _QUANTILE))  # for Gaussian noise
_WIDEST_COMPONENT = 9  # bandwidths: a tone 80 dB above the noise is this wide at its foot
_STEEPEST_SLOPE = 0.7  # nepers a bandwidth; anything steeper is the skirt of a component
_MIN_CELLS = 100  # independent cells behind each estimate of the loudness


@dataclass(frozen=True, eq=False)
class Background(Record):
    """The log of the RMS magnitude of the noise, as a spectrum plus a loudness in time."""

    rows: np.ndarray  # the positions at which `spectrum` is known
    spectrum: np.ndarray
    stride: int  # `loudness` is known at every so many frames
    loudness: np.ndarray

    def colour(self, position: np.ndarray) -> np.ndarray:
        return np.interp(position, self.rows, self.spectrum)

    def volume(self, frame: np.ndarray) -> np.ndarray:
        return np.interp(frame / self.stride, np.arange(len(self.loudness)), self.loudness)

    def snr(self, position: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return how far a ridge's level is above the noise in each frame; 0 if it has none."""
        return np.nan_to_num(level - self.colour(position) - self.volume(np.arange(len(level))))


def estimate_background(group: Sequence[Layer]) -> list[Background]:
    """Estimate the noise of each of some like layers, from a coarse pass over them."""
    # Squeezing sums a peak of height 1/2 to the amplitude 1.
    boost = 0.0 if group[0].unsqueezed is group[0] else np.log(2)
    group = [layer.unsqueezed for layer in group]
    grid, timeline = group[0].grid, group[0].timeline
    frames_per_duration = grid.duration_at(grid.freqs[-1]) * timeline.frame_rate
    stride = max(1, min(round(frames_per_duration), timeline.n_frames // 8))
    row_step = max(1, int(0.5 * (len(grid.rows) - 1) / grid.rows[-1]))
    columns = np.append(np.arange(0, len(grid.rows) - 1, row_step), len(grid.rows) - 1)
    rows = grid.rows[columns]
    spacing = grid.rows[-1] / (len(grid.rows) - 1) * row_step
    sketches = np.concatenate([abs(b[:, :, columns]) for b in blocks(group, stride)], axis=1)
    np.log(np.maximum(sketches, 4 * ROUNDING, out=sketches), out=sketches)

    samples = np.arange(0, timeline.n_times, timeline.hop * stride)
    n_pooled = _MIN_CELLS / max(grid.rows[-1], 1) * max(frames_per_duration / stride, 1)
    backgrounds = []
    for layer, sketch in zip(group, sketches):
        known = (sketch > np.log(5 * ROUNDING)).any(axis=1) & ~layer.timeline.missing(samples)
        spectrum = _lower_envelope(_low(sketch[known] if known.any() else sketch, 0), rows, spacing)
        loudness = _low(sketch - spectrum, 1) + _LOG_RMS_OVER_QUANTILE + boost
        loudness = scipy.ndimage.median_filter(loudness, _odd(n_pooled, len(loudness) - 1))
        backgrounds.append(Background(rows, spectrum, stride, loudness))
    return backgrounds


def _low(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the quantile of the values along an axis."""
    rank = max((values.shape[axis] + 1) * _QUANTILE - 1, 0)
    below, above = np.moveaxis(np.sort(values, axis), axis, 0)[[int(rank), int(np.ceil(rank))]]
    return below + (rank % 1) * (above - below)


def _lower_envelope(spectrum: np.ndarray, rows: np.ndarray, spacing: float) -> np.ndarray:
    """Shave the steady components off a spectrum, and leave its slopes."""
    width = _odd(_WIDEST_COMPONENT / spacing, 4 * len(rows))
    padded = np.pad(spectrum, width, "edge")
    opened = scipy.ndimage.grey_opening(padded, width)[width:-width]
    ramp = _STEEPEST_SLOPE * rows
    from_below = np.minimum.accumulate(opened - ramp) + ramp
    from_above = np.minimum.accumulate((opened + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_below, from_above).astype(np.float32)


def _odd(size: float, limit: int) -> int:
    return int(min(size, limit)) // 2 * 2 + 1
