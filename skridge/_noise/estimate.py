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
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import ENOUGH, frame_coverage, relative_coverage, window_samples
from .model import NoiseModel
from .spectrogram import SILENCE, WIDEST_COMPONENT, CoarseSpectrogram, coarse_spectrogram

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


def estimate_noise(
    group: Sequence[ChannelTFR],
    finer: Sequence[NoiseModel] = (),
    n_sources: int = 1,
    spectrogram: CoarseSpectrogram | None = None,
) -> list[NoiseModel]:
    """Estimate the noise of the plain transform beneath each of some like layers.

    ``finer`` is the noise of each under a longer window, which shows humps that these cannot
    resolve. ``n_sources`` components are known to be there, and may lie side by side. A
    ``spectrogram`` of the layers is used up.
    """
    spectrogram = coarse_spectrogram(group) if spectrogram is None else spectrogram
    known = (
        spectrogram.log_mags.max(axis=2) > SILENCE
    )  # digital silence and gaps say nothing of noise
    shares = {k: relative_coverage(one) for k, one in enumerate(group) if len(one.timeline.gaps)}
    for k, share in shares.items():
        share = share[:: spectrogram.stride]
        known[k] &= share >= ENOUGH
        spectrogram.log_mags[k] -= np.log(np.maximum(share, ENOUGH))[:, None] / 2
    known |= ~known.any(axis=1, keepdims=True)
    noises: list[NoiseModel] = []
    for alike in batches(known, np.ndarray.tobytes):
        part = slice(len(noises), len(noises) + len(alike))
        frames = np.flatnonzero(known[part.start])
        noises += _fit(
            spectrogram, spectrogram.log_mags[part], frames, group[0], finer[part], n_sources
        )
    return [
        _with_gaps(one, shares[k], group[k]) if k in shares else one for k, one in enumerate(noises)
    ]


def _with_gaps(noise: NoiseModel, relative: np.ndarray, tfr: ChannelTFR) -> NoiseModel:
    """Raise the noise of each frame that holds more data than usual, or less.

    More samples bring more noise. From fewer, a value that was filled up again is less certain.
    And a handful show no line at all, as chance makes their spectrum as peaked as a tone's.
    """
    whole = CELL_IN_WINDOWS * window_samples(tfr)
    recorded = np.maximum(whole * frame_coverage(tfr), min(whole, 1))
    scarcity = (1 + (_HANDFUL / recorded) ** 2) / (1 + (_HANDFUL / whole) ** 2)
    return replace(
        noise, frame_level=noise.frame_level + (abs(np.log(relative)) + np.log(scarcity)) / 2
    )


def _fit(
    spectrogram: CoarseSpectrogram,
    log_mags: np.ndarray,
    known: np.ndarray,
    tfr: ChannelTFR,
    finer: Sequence[NoiseModel],
    n_sources: int,
) -> Iterator[NoiseModel]:
    humps = NoiseModel.batch(finer).as_seen_on(tfr.grid, spectrogram.norm_freqs) if finer else None
    kept = slice(None) if len(known) == log_mags.shape[1] else known
    spectrum = _spectrum(log_mags[:, kept], spectrogram, humps)
    if n_sources > 1:
        spectrum = _without_crowds(spectrum, n_sources * WIDEST_COMPONENT)
    log_mags -= spectrum[:, None]
    frame_level = _frame_levels(log_mags, known, spectrogram)
    log_mags -= frame_level[..., None]
    frames, mean = np.arange(tfr.timeline.n_frames), nanmedian(frame_level[:, kept], keepdims=True)
    frame_level = fill_between(
        frame_level.astype(float), frames[:: spectrogram.stride], len(frames)
    )
    among_known = np.searchsorted(known, frames // spectrogram.stride)
    noises = {}
    for members, patches, span in local_excess(log_mags[:, kept], spectrogram, n_sources):
        spectra = spectrum[members, None] + patches
        which = np.minimum(among_known // span, spectra.shape[1] - 1)
        usual = nanmedian(spectra.swapaxes(1, 2)) + mean[members]
        for k, own, level in zip(members.tolist(), spectra, usual):
            noises[k] = NoiseModel(
                tfr.grid, spectrogram.norm_freqs, own, which, frame_level[k], level
            )
    return (noises[k] for k in range(len(log_mags)))


def _spectrum(
    log_mags: np.ndarray, spectrogram: CoarseSpectrogram, humps: np.ndarray | None
) -> np.ndarray:
    """Return the level of each row without its components, but with the humps that are noise."""
    observed = _row_levels(log_mags, spectrogram)
    spectrum = grey_opening(observed, WIDEST_COMPONENT)
    humps = np.minimum(observed, _broad_part(observed) if humps is None else humps)
    if (humps > spectrum).any():
        is_noise = _fluctuation(log_mags, spectrogram) > _NOISY_FLUCTUATION
        spectrum = np.where(is_noise, np.maximum(spectrum, humps), spectrum)
    return spectrum.astype(np.float32)


def _without_crowds(spectrum: np.ndarray, width: int) -> np.ndarray:
    """Remove the high humps that components make when they leave no noise to be seen between."""
    floor = grey_opening(spectrum, width)
    return np.where(running_maximum(spectrum - floor, width) > _CROWD, floor, spectrum)


def _row_levels(log_mags: np.ndarray, spectrogram: CoarseSpectrogram) -> np.ndarray:
    """Return the level of each row, pooled with its neighbours if the signal is short.

    A running median keeps slopes and cliffs. At the ends, the louder of two guesses is the safer.
    """
    level, (_, n_frames, n_bins) = noise_level(log_mags.swapaxes(1, 2)), log_mags.shape
    n_cells = max(n_frames / spectrogram.frames_per_cell, 1)
    half = int(min(tuning.POOL / n_cells * spectrogram.bins_per_cell, n_bins) / 2)
    if not half:
        return level
    held = level.take(np.arange(-half, n_bins + half), axis=1, mode="clip")
    held, mirrored = (running_quantile(values, 2 * half + 1) for values in (held, level))
    return np.maximum(held[:, half:-half], mirrored).astype(np.float32)


def _broad_part(spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum, but minus infinity around each summit half as sharp as a tone's."""
    sharpness = running_maximum(spectrum - grey_opening(spectrum, 3), WIDEST_COMPONENT)
    return np.where(sharpness > GAUSSIAN_DURATION**2 / 4, -np.inf, spectrum)


def _fluctuation(log_mags: np.ndarray, spectrogram: CoarseSpectrogram) -> np.ndarray:
    """Return how much the steadiest thing near each row changes from one cell to the next."""
    lag = max(round(spectrogram.frames_per_cell), 1)
    if log_mags.shape[1] <= lag:
        return np.zeros(log_mags.shape[::2])
    step = (log_mags.shape[1] - lag - 1) // (2 * _ENOUGH_CHANGES) + 1
    before, after = (
        running_maximum(log_mags[:, at], 3) for at in (np.s_[:-lag:step], np.s_[lag::step])
    )
    change = nanmedian(abs(after - before).swapaxes(1, 2))
    return -running_maximum(-change, WIDEST_COMPONENT // 2 + 1)


def _frame_levels(
    log_mags: np.ndarray, known: np.ndarray, spectrogram: CoarseSpectrogram
) -> np.ndarray:
    """Return the level of each frame: a running median, but for frames that are clearly louder."""
    n_signals, n_frames, n_bins = log_mags.shape
    n_cells = max(n_bins / spectrogram.bins_per_cell, 1)
    # A frame is only quieter than the spectrum if most rows are. Some may have lost a component.
    ranked = ranked_copy(log_mags)
    low, high = (level_from_quantile(ranked, share) for share in (tuning.QUIET, 1 - tuning.QUIET))
    own = np.maximum(low, np.minimum(high, 0))
    usual = running_quantile(own[:, known], tuning.POOL / n_cells * spectrogram.frames_per_cell)
    usual = fill_between(usual, known, n_frames).astype(np.float32)
    # Quantiles of few cells are biased, and components raise them. So measure all cells at once,
    # without those over 1 neper, which noise is in one cell of 1,600.
    frames = known[:: n_frames * n_bins // _ENOUGH_CELLS + 1]
    rest = ranked_copy((log_mags[:, frames] - usual[:, frames, None]).reshape(n_signals, -1))
    count = (rest < 1).sum(axis=1)
    usual += (level_from_quantile(rest, tuning.QUIET, count) * (count > 0))[:, None]
    return np.where(own - usual > chance_excess(n_cells), own, usual)


def local_excess(
    log_mags: np.ndarray, spectrogram: CoarseSpectrogram, n_sources: int
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield some of the layers, their level in each span of frames, and the frames in a span.

    Where the noise is uneven throughout, as music is, each peak is judged against the cells beside
    it. Otherwise that would only add scatter, and large patches count if they are clearly louder.
    """
    n_cells = min(_SMALL_TILE, log_mags.shape[2] / spectrogram.bins_per_cell)
    tiles, span, width = _tile_levels(log_mags, spectrogram, _SMALL_TILE / n_cells, n_cells)
    is_uneven = _is_uneven(tiles.reshape(len(tiles), -1))
    if is_uneven.any():
        beside = scipy.ndimage.uniform_filter1d(_on_rows(tiles[is_uneven], width, log_mags), width)
        yield np.flatnonzero(is_uneven), beside, span
    if not is_uneven.all():
        even = log_mags[~is_uneven] if is_uneven.any() else log_mags
        yield np.flatnonzero(~is_uneven), *_loud_patches(even, spectrogram, n_sources)


def _is_uneven(tiles: np.ndarray) -> np.ndarray:
    """Tell whether tiles scatter more than chance, on the quiet side, where no component is."""
    ranked, n_tiles = np.sort(tiles), tiles.shape[1]
    deviation = ranked[:, n_tiles // 2] - ranked[:, int(n_tiles * scipy.special.ndtr(-1))]
    by_chance = chance_excess(_SMALL_TILE) / tuning.SIGNIFICANCE
    return (deviation > _UNEVEN * by_chance) & (n_tiles >= tuning.POOL)


def _loud_patches(
    log_mags: np.ndarray, spectrogram: CoarseSpectrogram, n_sources: int
) -> tuple[np.ndarray, int]:
    """Patches have the picture's shape, as nothing says along which axis the noise changes."""
    _, n_frames, n_bins = log_mags.shape
    aspect = (n_frames / spectrogram.frames_per_cell) / (n_bins / spectrogram.bins_per_cell)
    length = min(max(math.sqrt(tuning.POOL * aspect), 1), tuning.POOL)
    excess, span, width = _tile_levels(log_mags, spectrogram, length, tuning.POOL / length)
    excess = grey_opening(excess, n_sources * WIDEST_COMPONENT / width + 2)  # they straddle tiles
    excess[excess < chance_excess(tuning.POOL)] = 0
    excess = running_maximum(excess.swapaxes(1, 2), 3).swapaxes(
        1, 2
    )  # it may start anywhere in one
    return _on_rows(excess, width, log_mags), span


def _tile_levels(
    log_mags: np.ndarray, spectrogram: CoarseSpectrogram, length: float, height: float
) -> tuple[np.ndarray, int, int]:
    """Return the level in tiles of so many cells, and the frames and the rows of one."""
    n_signals, n_frames, n_bins = log_mags.shape
    span = min(max(round(length * spectrogram.frames_per_cell), 1), n_frames)
    width = min(max(round(height * spectrogram.bins_per_cell), 1), n_bins)
    along, across = n_frames // span, n_bins // width
    tiles = log_mags[:, : along * span, : across * width].reshape(-1, along, span, across, width)
    return noise_level(tiles.swapaxes(2, 3).reshape(n_signals, along, across, -1)), span, width


def _on_rows(tiles: np.ndarray, width: int, log_mags: np.ndarray) -> np.ndarray:
    return tiles.take(np.arange(log_mags.shape[2]) // width, axis=2, mode="clip")


def grey_opening(spectra: np.ndarray, width: float) -> np.ndarray:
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
