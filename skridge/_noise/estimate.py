"""Estimating the noise under the components of a transform.

Its log level is a smooth spectrum, plus a loudness in time, plus whatever patches clearly
depart from those two. Each is a low quantile of the cells, which components leave alone.
Levels are (layers, frames, rows), so that short signals share the cost of each call.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.ndimage
import scipy.special

from .._core import tuning
from .._core.arrays import at_rank, fill_between, nanmedian, ranked_copy
from .._core.batch import batches
from .._core.filters import running_maximum, running_quantile
from .._data.axes import CELL_IN_WINDOWS, GAUSSIAN_DURATION
from .._data.channel_tfr import Layer
from .._data.coverage import ENOUGH, frame_coverage, relative_coverage, window_samples
from .model import Background
from .spectrogram import SILENCE, WIDEST_COMPONENT, Sketch, sketch

#: The median change, from one cell in time to the next, of the log of the highest of three rows. It
#: is 0.35 for noise, and 0.675 / sqrt(snr) for a component. This is a component at 8 dB.
_NOISY_FLUCTUATION = 0.675 / 10 ** (8 / 20)
#: Nepers (20 dB). Where several sources are sought, a hump as high as this is made of them.
_CROWD = 2.3
_HANDFUL = 12  # samples in a cell: about those of the shortest window that is ever chosen
_ENOUGH_CELLS = 1 << 16  # these give a level to 0.06 dB
_ENOUGH_CHANGES = 256  # and these a fluctuation to a third of the way from noise to a component

#: The cells of a small tile. A component fills at most a third of them, which leaves about the
#: `TRUST` cells that the evidence assumes.
_SMALL_TILE = 2 * tuning.TRUST
#: Times the scatter that chance gives tiles. At this, the noise's own changes are as great as that
#: scatter, so a tile's level is nearer the truth than the common level is.
_UNEVEN = math.sqrt(2)


def estimate_background(
    group: Sequence[Layer],
    finer: Sequence[Background] = (),
    n_sources: int = 1,
    picture: Sketch | None = None,
) -> list[Background]:
    """Estimate the noise of the plain transform beneath each of some like layers.

    ``finer`` is the noise of each under a longer window, which shows humps that these cannot
    resolve. ``n_sources`` components are known to be there, and may lie side by side. A
    ``picture`` of the layers is used up.
    """
    picture = sketch(group) if picture is None else picture
    known = picture.levels.max(axis=2) > SILENCE  # digital silence and gaps say nothing of noise
    shares = {k: relative_coverage(one) for k, one in enumerate(group) if len(one.timeline.gaps)}
    for k, share in shares.items():
        share = share[:: picture.stride]
        known[k] &= share >= ENOUGH
        picture.levels[k] -= np.log(np.maximum(share, ENOUGH))[:, None] / 2
    known |= ~known.any(axis=1, keepdims=True)
    noises: list[Background] = []
    for alike in batches(known, np.ndarray.tobytes):
        part = slice(len(noises), len(noises) + len(alike))
        frames = np.flatnonzero(known[part.start])
        noises += _fit(picture, picture.levels[part], frames, group[0], finer[part], n_sources)
    return [
        _with_gaps(one, shares[k], group[k]) if k in shares else one for k, one in enumerate(noises)
    ]


def _with_gaps(noise: Background, relative: np.ndarray, layer: Layer) -> Background:
    """Raise the noise of each frame that holds more data than usual, or less.

    More samples bring more noise. From fewer, a value that was filled up again is less certain.
    And a handful show no line at all, as chance makes their spectrum as peaked as a tone's.
    """
    whole = CELL_IN_WINDOWS * window_samples(layer)
    recorded = np.maximum(whole * frame_coverage(layer), min(whole, 1))
    scarcity = (1 + (_HANDFUL / recorded) ** 2) / (1 + (_HANDFUL / whole) ** 2)
    return replace(noise, loudness=noise.loudness + (abs(np.log(relative)) + np.log(scarcity)) / 2)


def _fit(
    picture: Sketch,
    levels: np.ndarray,
    known: np.ndarray,
    layer: Layer,
    finer: Sequence[Background],
    n_sources: int,
) -> Iterator[Background]:
    humps = Background.stack(finer).as_seen_on(layer.grid, picture.rows) if finer else None
    kept = slice(None) if len(known) == levels.shape[1] else known
    spectrum = _spectrum(levels[:, kept], picture, humps)
    if n_sources > 1:
        spectrum = _without_crowds(spectrum, n_sources * WIDEST_COMPONENT)
    levels -= spectrum[:, None]
    loudness = _loudness(levels, known, picture)
    levels -= loudness[..., None]
    frames, mean = np.arange(layer.timeline.n_frames), nanmedian(loudness[:, kept], keepdims=True)
    loudness = fill_between(loudness.astype(float), frames[:: picture.stride], len(frames))
    among_known = np.searchsorted(known, frames // picture.stride)
    noises = {}
    for members, patches, span in local_excess(levels[:, kept], picture, n_sources):
        spectra = spectrum[members, None] + patches
        which = np.minimum(among_known // span, spectra.shape[1] - 1)
        usual = nanmedian(spectra.swapaxes(1, 2)) + mean[members]
        for k, own, level in zip(members.tolist(), spectra, usual):
            noises[k] = Background(layer.grid, picture.rows, own, which, loudness[k], level)
    return (noises[k] for k in range(len(levels)))


def _spectrum(levels: np.ndarray, picture: Sketch, humps: np.ndarray | None) -> np.ndarray:
    """Return the level of each row without its components, but with the humps that are noise."""
    observed = _row_levels(levels, picture)
    spectrum = shave_peaks(observed, WIDEST_COMPONENT)
    humps = np.minimum(observed, _broad_part(observed) if humps is None else humps)
    if (humps > spectrum).any():
        is_noise = _fluctuation(levels, picture) > _NOISY_FLUCTUATION
        spectrum = np.where(is_noise, np.maximum(spectrum, humps), spectrum)
    return spectrum.astype(np.float32)


def _without_crowds(spectrum: np.ndarray, width: int) -> np.ndarray:
    """Remove the high humps that components make when they leave no noise to be seen between."""
    floor = shave_peaks(spectrum, width)
    return np.where(running_maximum(spectrum - floor, width) > _CROWD, floor, spectrum)


def _row_levels(levels: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return the level of each row, pooled with its neighbours if the signal is short.

    A running median keeps slopes and cliffs. At the ends, the louder of two guesses is the safer.
    """
    level, (_, n_frames, n_rows) = noise_level(levels.swapaxes(1, 2)), levels.shape
    n_cells = max(n_frames / picture.frames_per_cell, 1)
    half = int(min(tuning.POOL / n_cells * picture.rows_per_cell, n_rows) / 2)
    if not half:
        return level
    held = level.take(np.arange(-half, n_rows + half), axis=1, mode="clip")
    held, mirrored = (running_quantile(values, 2 * half + 1) for values in (held, level))
    return np.maximum(held[:, half:-half], mirrored).astype(np.float32)


def _broad_part(spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum, but minus infinity around each summit half as sharp as a tone's."""
    sharpness = running_maximum(spectrum - shave_peaks(spectrum, 3), WIDEST_COMPONENT)
    return np.where(sharpness > GAUSSIAN_DURATION**2 / 4, -np.inf, spectrum)


def _fluctuation(levels: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return how much the steadiest thing near each row changes from one cell to the next."""
    lag = max(round(picture.frames_per_cell), 1)
    if levels.shape[1] <= lag:
        return np.zeros(levels.shape[::2])
    step = (levels.shape[1] - lag - 1) // (2 * _ENOUGH_CHANGES) + 1
    before, after = (
        running_maximum(levels[:, at], 3) for at in (np.s_[:-lag:step], np.s_[lag::step])
    )
    change = nanmedian(abs(after - before).swapaxes(1, 2))
    return -running_maximum(-change, WIDEST_COMPONENT // 2 + 1)


def _loudness(levels: np.ndarray, known: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return the level of each frame: a running median, but for frames that are clearly louder."""
    n_layers, n_frames, n_rows = levels.shape
    n_cells = max(n_rows / picture.rows_per_cell, 1)
    # A frame is only quieter than the spectrum if most rows are. Some may have lost a component.
    ranked = ranked_copy(levels)
    low, high = (level_from_quantile(ranked, share) for share in (tuning.QUIET, 1 - tuning.QUIET))
    own = np.maximum(low, np.minimum(high, 0))
    usual = running_quantile(own[:, known], tuning.POOL / n_cells * picture.frames_per_cell)
    usual = fill_between(usual, known, n_frames).astype(np.float32)
    # Quantiles of few cells are biased, and components raise them. So measure all cells at once,
    # without those over 1 neper, which noise is in one cell of 1,600.
    frames = known[:: n_frames * n_rows // _ENOUGH_CELLS + 1]
    rest = ranked_copy((levels[:, frames] - usual[:, frames, None]).reshape(n_layers, -1))
    count = (rest < 1).sum(axis=1)
    usual += (level_from_quantile(rest, tuning.QUIET, count) * (count > 0))[:, None]
    return np.where(own - usual > chance_excess(n_cells), own, usual)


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


def noise_level(values: np.ndarray) -> np.ndarray:
    """Return the log RMS of Gaussian noise from a quantile of log magnitudes, on the last axis."""
    return level_from_quantile(ranked_copy(values), tuning.QUIET)


def level_from_quantile(
    values: np.ndarray, quiet: float, count: np.ndarray | None = None
) -> np.ndarray:
    """Return that level from sorted values, or from the first ``count`` of them in each row."""
    if count is None:
        rank = min(max((values.shape[-1] + 1) * quiet - 1, 0), values.shape[-1] - 1)
        below, above = values[..., math.floor(rank)], values[..., math.ceil(rank)]
        quantile = below + (rank % 1) * (above - below)
    else:
        quantile = at_rank(values, np.maximum((count[..., None] + 1) * quiet - 1, 0))[..., 0]
    return quantile - 0.5 * math.log(-math.log1p(-quiet))


def chance_excess(n_cells: float) -> float:
    """Return how far the level of so many cells may err, from a quantile's standard error."""
    quiet = tuning.QUIET
    return tuning.SIGNIFICANCE * math.sqrt(quiet / (1 - quiet) / n_cells) / -math.log1p(-quiet) / 2
