"""A coarse picture of a transform, on a band wider than its own, to measure the noise in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.special

from .._data.axes import CELL, GAUSSIAN_DURATION, Grid
from .._data.channel_tfr import ROUNDING, Layer, all_blocks
from .._filtering.filterbank import Filtered

#: In bandwidths. A tone's foot is 7 wide even at the rounding errors, 100 dB down, and a row of
#: noise must show on either side. Anything wider is noise.
WIDEST_COMPONENT = 9

#: Rounding errors are raised to just under this log height, so that they never pass for peaks.
SILENCE = float(np.log(5 * ROUNDING))


class Sketch(NamedTuple):
    """The log magnitudes of like layers, about one to a bandwidth and one to a duration."""

    levels: np.ndarray  # (layers, frames, rows)
    rows: np.ndarray  # evenly spaced positions on the layers' own grid
    stride: int  # the layers' frames to one here
    frames_per_cell: float
    rows_per_cell: float

    def inside(self, grid: Grid) -> np.ndarray:
        """Tell which rows are within half a bandwidth of the band, or else the nearest two."""
        beyond = np.maximum(-self.rows, self.rows - grid.rows[-1])
        return beyond <= max(0.5, np.sort(beyond)[1])


def sketch(group: Sequence[Layer]) -> Sketch:
    """Sketch the plain transforms beneath some like layers."""
    first = group[0]
    grid, timeline = first.grid, first.timeline
    shortest = first.frames_per_duration(grid.freqs[-1])
    stride = 2 ** int(np.log2(max(1, min(shortest, timeline.n_frames / 8))))
    rows = sketch_rows(first)
    wider = replace(grid, freqs=grid.frequency(rows))
    layers = [layer.resampled(wider, timeline.hop * stride) for layer in group]
    sizes = np.empty((len(group), -(-timeline.n_frames // stride), len(rows)), np.float32)
    is_redone = layers[0].grid is wider
    for part, frames, block in all_blocks(layers, 1 if is_redone else stride):
        sizes[part, frames] = abs(block) if is_redone else _magnitude_at(rows, layers[0], block)
    return as_sketch(sizes, first, rows, stride)


def as_sketch(magnitudes: np.ndarray, layer: Layer, rows: np.ndarray, stride: int) -> Sketch:
    """Return the sketch of some magnitudes, which it overwrites."""
    levels = np.log(np.maximum(magnitudes, 4 * ROUNDING, out=magnitudes), out=magnitudes)
    missing = _missing_at_the_cuts(layer, rows)
    cut = np.flatnonzero(missing > 1e-6)
    levels[..., cut] += missing[cut] * (levels[..., cut] > SILENCE)
    typical = layer.frames_per_duration(float(layer.grid.frequency(layer.grid.rows[-1] / 2)))
    return Sketch(levels, rows, stride, CELL * typical / stride, CELL / (rows[1] - rows[0]))


def sketch_rows(layer: Layer) -> np.ndarray:
    """Return rows that reach past the band, so that noise is seen beside any component in it."""
    low, high = layer.grid.position(np.array(layer.source.usable_band())).tolist()
    low, high = max(low, -WIDEST_COMPONENT), min(high, layer.grid.rows[-1] + WIDEST_COMPONENT)
    return np.linspace(low, high, max(round(high - low), 2) + 1)


def _missing_at_the_cuts(layer: Layer, rows: np.ndarray) -> np.ndarray:
    """Return the nepers that noise lacks in rows that reach past 0 Hz or the Nyquist frequency.

    Left as it is, that dip would make a bump of any slope beside it.
    """
    if not isinstance(layer.source, Filtered) or layer.source.is_iq:
        return np.zeros(len(rows), np.float32)
    grid = layer.grid
    room = grid.position(layer.timeline.fs / 2) - rows
    room = room if grid.log else np.minimum(room, rows - grid.position(0.0))
    missing, is_near = np.zeros(len(rows), np.float32), room < 4  # bandwidths; no window is wider
    missing[is_near] = -0.5 * scipy.special.log_ndtr(np.sqrt(2) * GAUSSIAN_DURATION * room[is_near])
    return missing


def _magnitude_at(rows: np.ndarray, layer: Layer, block: np.ndarray) -> np.ndarray:
    """Read an imported transform at other rows."""
    own = layer.grid.rows
    magnitude = abs(block)
    if layer.squeezed:  # spread each value over the rows that it was gathered from
        magnitude = scipy.ndimage.maximum_filter1d(magnitude, int(2 * len(own) / own[-1]) | 1)
    return magnitude[..., np.rint(np.interp(rows, own, np.arange(len(own)))).astype(int)]
