"""Noise that no spectrum and loudness describe: louder in places, or uneven throughout."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.ndimage
import scipy.special

from .._core import tuning
from .._core.running import running_maximum
from .quantiles import chance_excess, noise_level
from .sketch import WIDEST_COMPONENT, Sketch

#: The cells of a small tile. A component fills at most a third of them, which leaves about the
#: `TRUST` cells that the evidence assumes.
_SMALL_TILE = 2 * tuning.TRUST
#: Times the scatter that chance gives tiles. At this, the noise's own changes are as great as that
#: scatter, so a tile's level is nearer the truth than the common level is.
_UNEVEN = math.sqrt(2)


def local_excess(
    levels: np.ndarray, picture: Sketch, n_sources: int
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield some of the layers, their level in each span of frames, and the frames in a span.

    Where the noise is uneven throughout, as music is, each peak is judged against the cells beside
    it. Otherwise that would only add scatter, and large patches count if they are clearly louder.
    """
    n_cells = min(_SMALL_TILE, levels.shape[2] / picture.rows_per_cell)
    tiles, span, width = _tile_levels(levels, picture, _SMALL_TILE / n_cells, n_cells)
    is_uneven = _is_uneven(tiles.reshape(len(tiles), -1))
    if is_uneven.any():
        beside = scipy.ndimage.uniform_filter1d(_on_rows(tiles[is_uneven], width, levels), width)
        yield np.flatnonzero(is_uneven), beside, span
    if not is_uneven.all():
        even = levels[~is_uneven] if is_uneven.any() else levels
        yield np.flatnonzero(~is_uneven), *_loud_patches(even, picture, n_sources)


def _is_uneven(tiles: np.ndarray) -> np.ndarray:
    """Tell whether tiles scatter more than chance, on the quiet side, where no component is."""
    ranked, n_tiles = np.sort(tiles), tiles.shape[1]
    deviation = ranked[:, n_tiles // 2] - ranked[:, int(n_tiles * scipy.special.ndtr(-1))]
    by_chance = chance_excess(_SMALL_TILE) / tuning.SIGNIFICANCE
    return (deviation > _UNEVEN * by_chance) & (n_tiles >= tuning.POOL)


def _loud_patches(levels: np.ndarray, picture: Sketch, n_sources: int) -> tuple[np.ndarray, int]:
    """Patches have the picture's shape, as nothing says along which axis the noise changes."""
    _, n_frames, n_rows = levels.shape
    aspect = (n_frames / picture.frames_per_cell) / (n_rows / picture.rows_per_cell)
    length = min(max(math.sqrt(tuning.POOL * aspect), 1), tuning.POOL)
    excess, span, width = _tile_levels(levels, picture, length, tuning.POOL / length)
    excess = shave_peaks(excess, n_sources * WIDEST_COMPONENT / width + 2)  # they straddle tiles
    excess[excess < chance_excess(tuning.POOL)] = 0
    excess = running_maximum(excess.swapaxes(1, 2), 3).swapaxes(
        1, 2
    )  # it may start anywhere in one
    return _on_rows(excess, width, levels), span


def _tile_levels(
    levels: np.ndarray, picture: Sketch, length: float, height: float
) -> tuple[np.ndarray, int, int]:
    """Return the level in tiles of so many cells, and the frames and the rows of one."""
    n_layers, n_frames, n_rows = levels.shape
    span = min(max(round(length * picture.frames_per_cell), 1), n_frames)
    width = min(max(round(height * picture.rows_per_cell), 1), n_rows)
    along, across = n_frames // span, n_rows // width
    tiles = levels[:, : along * span, : across * width].reshape(-1, along, span, across, width)
    return noise_level(tiles.swapaxes(2, 3).reshape(n_layers, along, across, -1)), span, width


def _on_rows(tiles: np.ndarray, width: int, levels: np.ndarray) -> np.ndarray:
    return tiles.take(np.arange(levels.shape[2]) // width, axis=2, mode="clip")


def shave_peaks(spectra: np.ndarray, width: float) -> np.ndarray:
    """Remove whatever is narrower than so many columns, and keep slopes and cliffs as they are."""
    width = int(width) | 1
    padded = spectra.take(np.arange(-width, spectra.shape[-1] + width), axis=-1, mode="clip")
    return running_maximum(-running_maximum(-padded, width), width)[..., width:-width]
