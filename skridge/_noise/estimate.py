"""Estimating the noise under the components of a transform.

The estimate is the log of the noise's RMS magnitude, as a sum of three terms:

    noise(t, f) = spectrum(f) + frame_level(t) + local_level(t, f)

Each term is taken from what those before it leave of a coarse spectrogram, for one group of frames
at a time (see `frames`). Each is a low quantile of the log magnitudes, which components leave
alone. Arrays are (signals, frames, bins), so that short signals share the cost of each call.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.special

from .._core import tuning
from .._core.arrays import fill_between, index_among, nanmedian, sorted_copy
from .._core.batch import batches
from .._core.filters import running_maximum, running_quantile
from .._data.axes import GAUSSIAN_DURATION, Grid
from .._data.channel_tfr import ChannelTFR
from .frames import (
    APART,
    STEADY,
    UNSTEADY,
    UNUSABLE,
    corrected_for_gaps,
    level_groups,
    raised_at_gaps,
)
from .model import NoiseModel
from .quantiles import chance_excess, level_from_sorted, level_under, noise_level
from .spectrogram import WIDEST_COMPONENT, CoarseSpectrogram, coarse_spectrogram

#: The median change in log magnitude from one resolution cell to the next, of the highest of three
#: bins. It is 0.35 for noise, and 0.675 / sqrt(snr) for a component. This is a component at 8 dB.
_NOISY_FLUCTUATION = 0.675 / 10 ** (8 / 20)
#: A log magnitude (20 dB). Among several sources, a broad peak this high is made of them.
_CROWD = 2.3
_SHARP = GAUSSIAN_DURATION**2 / 4  # half of what a tone's log magnitude falls in one bandwidth
_ENOUGH_VALUES = 1 << 16  # these give a level to 0.06 dB
_ENOUGH_CHANGES = 256  # and these a fluctuation to a third of the way from noise to a component
#: The cells of a small tile. A component fills at most a third of them, which leaves about the
#: `TRUST` cells that the log-likelihood ratio assumes.
_SMALL_TILE = 2 * tuning.TRUST
#: Times the scatter that chance gives tiles. At this, the noise's own changes are as great as that
#: scatter, so a tile's level is nearer the truth than the common level is.
_UNEVEN = math.sqrt(2)


def estimate_noise(
    tfrs: Sequence[ChannelTFR],
    earlier: Sequence[NoiseModel] = (),
    n_sources: int = 1,
    spectrogram: CoarseSpectrogram | None = None,
) -> list[NoiseModel]:
    """Return the noise of the plain transform beneath each of a batch of transforms.

    ``earlier`` is an estimate for each, under this window or a longer one, which may show broad
    peaks that this one cannot resolve. ``n_sources`` components are known to be there, and may lie
    side by side. Pass the ``spectrogram`` if it has been made already.
    """
    spectrogram, is_usable = corrected_for_gaps(spectrogram or coarse_spectrogram(tfrs), tfrs)
    labels = level_groups(spectrogram, is_usable, tfrs[0].grid.pools_levels)
    jumps = (abs(labels) != STEADY).any(axis=1).tolist()  # such a signal is fitted alone
    grid, n_frames, noises = tfrs[0].grid, tfrs[0].timeline.n_frames, []
    for signals in batches(range(len(tfrs)), lambda k: k if jumps[k] else labels[k].tobytes()):
        first, part, broad = signals[0], slice(signals[0], signals[-1] + 1), None
        own = replace(spectrogram, log_mags=spectrogram.log_mags[part], jumps=jumps[first])
        if earlier:
            broad = NoiseModel.concatenate(earlier[part]).as_seen_on(grid, own.norm_freqs)
        if jumps[first] and (noise := _by_groups(own, labels[first], grid, broad, n_sources)):
            noises.append(noise)
        else:
            group = _steady_group(own, np.flatnonzero(is_usable[first]), broad, n_sources)
            noises += _models(group, grid, n_sources)
    finer = NoiseModel.on_finer_frames(noises, spectrogram.stride, n_frames)
    return list(map(raised_at_gaps, finer, tfrs))


class _Group(NamedTuple):
    """The first two terms of the noise in some frames, and what they leave of the usable ones."""

    usable: np.ndarray  # indices among those frames
    spectrum: np.ndarray  # (signals, bins)
    frame_level: np.ndarray  # (signals, frames)
    rest: CoarseSpectrogram
    small_tiles: "_Tiles"  # of that rest
    is_uneven: np.ndarray  # for each signal: whether those tiles are its third term


def _by_groups(
    whole: CoarseSpectrogram,
    labels: np.ndarray,
    grid: Grid,
    broad: np.ndarray | None,
    n_sources: int,
) -> NoiseModel | None:
    """Return the noise of one signal, with each group of its frames estimated apart.

    Return None if the noise is uneven even at one level, as in music or speech. Then no group has
    one spectrum, and the small tiles of all frames together follow it better.
    """
    usable, groups = np.flatnonzero(labels != UNUSABLE), {}
    names, owner = np.unique(labels[usable], return_inverse=True)
    owner = owner[np.rint(index_among(usable, np.arange(len(labels)))).astype(int)]
    # The largest steady group is the likeliest to prove uneven, which saves the work on the rest.
    for k in np.lexsort([-np.bincount(owner), names == UNSTEADY]).tolist():
        own = whole.select(np.flatnonzero(owner == k))
        known = np.flatnonzero(labels[owner == k] != UNUSABLE)
        if names[k] == UNSTEADY:
            groups[k] = _unsteady_group(own, known)
        else:
            groups[k] = _steady_group(own, known, broad, n_sources)
            if groups[k].is_uneven.any():
                return None
    parts = [_models(groups[k], grid, n_sources)[0] for k in range(len(names))]
    return NoiseModel.interleave(parts, owner)


def _steady_group(
    own: CoarseSpectrogram,
    usable: np.ndarray,
    broad: np.ndarray | None,
    n_sources: int,
) -> _Group:
    """Return the spectrum, frame levels and small tiles of some frames, from the ``usable``."""
    spectrum = _spectrum(own.select(usable), broad, n_sources)
    rest = replace(own, log_mags=own.log_mags - spectrum[:, None])
    frame_level = _frame_levels(rest, usable)
    rest.log_mags[:] -= frame_level[..., None]
    rest, height = rest.select(usable), min(_SMALL_TILE, own.cells_across)
    tiles = _tile_levels(rest, _SMALL_TILE / height, height)
    return _Group(usable, spectrum, frame_level, rest, tiles, _is_uneven(tiles))


def _unsteady_group(own: CoarseSpectrogram, usable: np.ndarray) -> _Group:
    """Return the same for frames whose level is on the move, so that none tells of another.

    Each frame has its own level and its own tiles, and is raised by what so few cells may err. Of
    their common spectrum, only a rise toward 0 Hz counts, which is too steep for those tiles.
    """
    log_mags = own.log_mags[:, usable]
    level = noise_level(log_mags)
    rest = replace(own, log_mags=log_mags - level[..., None])
    frame_level = fill_between(level + chance_excess(_SMALL_TILE), usable, own.log_mags.shape[1])
    tiles = _tile_levels(rest, 0, min(_SMALL_TILE, own.cells_across))
    spectrum = _grey_opening(noise_level(rest.log_mags.swapaxes(1, 2)), WIDEST_COMPONENT)
    red = np.minimum.accumulate(spectrum - nanmedian(spectrum, keepdims=True), axis=1).clip(0)
    return _Group(usable, red, frame_level, rest, tiles, np.array([True]))


def _models(group: _Group, grid: Grid, n_sources: int) -> list[NoiseModel]:
    """Return the noise of each signal in the frames of one group, with its local levels."""
    frame_level, rest, noises = group.frame_level, group.rest, {}
    usual_level = nanmedian(frame_level[:, group.usable])
    among_usable = np.searchsorted(group.usable, np.arange(frame_level.shape[1]))
    for signals, local_level, span in _local_levels(group, n_sources):
        spectra = group.spectrum[signals, None] + local_level
        which = np.minimum(among_usable // span, spectra.shape[1] - 1)
        usuals = nanmedian(spectra.swapaxes(1, 2)) + usual_level[signals, None]
        for k, own, usual in zip(signals.tolist(), spectra, usuals):
            noises[k] = NoiseModel(
                grid, rest.norm_freqs, own, which, frame_level[k], usual, rest.jumps
            )
    return [noises[k] for k in range(len(frame_level))]


# The spectrum


def _spectrum(
    spectrogram: CoarseSpectrogram, broad: np.ndarray | None, n_sources: int
) -> np.ndarray:
    """Return the level of each bin without its components, as (signals, bins).

    A peak is removed if it is as narrow as a component, unless it fluctuates as noise does and
    shows in the ``broad`` spectrum, which is an earlier estimate. It is made here if there is none,
    or if that is of noise at another level.
    """
    observed = _bin_levels(spectrogram)
    spectrum = _grey_opening(observed, WIDEST_COMPONENT)
    if broad is None:
        broad = _broad_part(observed)
    elif (is_other := abs(broad - spectrum).mean(axis=1, keepdims=True) > APART / 2).any():
        broad = np.where(is_other, _broad_part(observed), broad)
    broad = np.minimum(observed, broad)
    if (broad > spectrum).any():
        is_steady = _fluctuation(spectrogram) <= _NOISY_FLUCTUATION
        is_noise = running_maximum(is_steady.astype(float), WIDEST_COMPONENT // 2 + 1) == 0
        spectrum = np.where(is_noise, np.maximum(spectrum, broad, dtype=np.float32), spectrum)
    return _without_crowds(spectrum, n_sources * WIDEST_COMPONENT) if n_sources > 1 else spectrum


def _bin_levels(spectrogram: CoarseSpectrogram) -> np.ndarray:
    """Return the level of each bin, pooled with its neighbours if the signal is short.

    A running median keeps slopes and cliffs. At the ends, the louder of two guesses is the safer.
    """
    _, n_frames, n_bins = spectrogram.log_mags.shape
    level = _without_ringing(noise_level(spectrogram.log_mags.swapaxes(1, 2)), spectrogram)
    n_cells = max(n_frames / spectrogram.frames_per_cell, 1)
    half = int(min(tuning.POOL / n_cells * spectrogram.bins_per_cell, n_bins) / 2)
    if not half:
        return level
    held = level.take(np.arange(-half, n_bins + half), axis=1, mode="clip")
    held, mirrored = (running_quantile(values, 2 * half + 1) for values in (held, level))
    return np.maximum(held[:, half:-half], mirrored).astype(np.float32)


def _without_ringing(spectrum: np.ndarray, spectrogram: CoarseSpectrogram) -> np.ndarray:
    """Return one signal's spectrum, with a component beside what rings cut down to the noise.

    Where the level jumps, a steady peak stays at 0 Hz or the Nyquist frequency. A component next to
    it has no noise on that side, and would pass for part of a slope. So if the bins just past the
    peak's skirt are steady too, all are lowered to the first that fluctuates.
    """
    if not spectrogram.jumps:
        return spectrum
    levels = spectrum[0].copy()
    for side in (slice(None), slice(None, None, -1)):
        inward = levels[side]
        if inward[0] - inward[1] > _SHARP:
            skirt = inward[0] - (GAUSSIAN_DURATION * np.arange(len(inward))) ** 2 / 2
            is_past = inward > skirt + 1
            is_noise = _fluctuation(spectrogram)[0] > _NOISY_FLUCTUATION
            if (first := np.argmax(is_noise[side] & is_past)) > np.argmax(is_past) + 1:
                inward[:first] = np.minimum(inward[:first], inward[first])
    return levels[None]


def _broad_part(spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum, but minus infinity around each peak half as sharp as a tone's."""
    sharpness = running_maximum(spectrum - _grey_opening(spectrum, 3), WIDEST_COMPONENT)
    return np.where(sharpness > _SHARP, -np.inf, spectrum)


def _fluctuation(spectrogram: CoarseSpectrogram) -> np.ndarray:
    """Return how much the highest of each three bins changes from one cell to the next."""
    log_mags, lag = spectrogram.log_mags, max(round(spectrogram.frames_per_cell), 1)
    if log_mags.shape[1] <= lag:
        return np.zeros(log_mags.shape[::2])
    step = (log_mags.shape[1] - lag - 1) // (2 * _ENOUGH_CHANGES) + 1
    before = running_maximum(log_mags[:, :-lag:step], 3)
    after = running_maximum(log_mags[:, lag::step], 3)
    return nanmedian(abs(after - before).swapaxes(1, 2))


def _without_crowds(spectrum: np.ndarray, width: int) -> np.ndarray:
    """Return a spectrum without the broad peaks of components that leave no noise between them."""
    floor = _grey_opening(spectrum, width)
    return np.where(running_maximum(spectrum - floor, width) > _CROWD, floor, spectrum)


def _grey_opening(spectra: np.ndarray, width: float) -> np.ndarray:
    """Return spectra without the peaks narrower than ``width`` bins. Slopes and cliffs stay."""
    width = int(width) | 1
    padded = spectra.take(np.arange(-width, spectra.shape[-1] + width), axis=-1, mode="clip")
    eroded = -running_maximum(-padded, width)
    return running_maximum(eroded, width)[..., width:-width]


# The level of each frame


def _frame_levels(rest: CoarseSpectrogram, usable: np.ndarray) -> np.ndarray:
    """Return the level of each frame: a running median, but for frames that are clearly louder."""
    n_signals, n_frames, n_bins = rest.log_mags.shape
    n_cells = rest.cells_across
    # A frame is only quieter than the spectrum if most bins are. Some may have lost a component.
    ranked = sorted_copy(rest.log_mags)
    low, high = (level_from_sorted(ranked, share) for share in (tuning.QUIET, 1 - tuning.QUIET))
    own = np.maximum(low, np.minimum(high, 0))
    usual = running_quantile(own[:, usable], tuning.POOL / n_cells * rest.frames_per_cell)
    usual = fill_between(usual, usable, n_frames).astype(np.float32)
    # Quantiles of few cells are biased, and components raise them. So measure all cells at once,
    # without those over a log magnitude of 1 (8.7 dB), which noise is in one cell of 1,600.
    frames = usable[:: n_frames * n_bins // _ENOUGH_VALUES + 1]
    left = rest.log_mags.take(frames, axis=1) - usual.take(frames, axis=1)[..., None]
    usual += level_under(left.reshape(n_signals, -1), 1.0)[:, None]
    return np.where(own - usual > chance_excess(n_cells), own, usual)


# Local noise


class _Tiles(NamedTuple):
    """The level in tiles of ``span`` frames by ``width`` bins, as (signals, along, across)."""

    level: np.ndarray
    span: int
    width: int


def _local_levels(group: _Group, n_sources: int) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield indices of signals, their level as (signals, spans, bins), and the frames in a span.

    Where the noise is uneven throughout, as music is, each peak is judged against the cells beside
    it. Otherwise that would only add scatter, and large tiles count if they are clearly louder.
    """
    rest, is_uneven, (tiles, span, width) = group.rest, group.is_uneven, group.small_tiles
    if is_uneven.any():
        beside = scipy.ndimage.uniform_filter1d(_on_bins(tiles[is_uneven], width, rest), width)
        yield np.flatnonzero(is_uneven), beside, span
    if not is_uneven.all():
        even = replace(rest, log_mags=rest.log_mags[~is_uneven]) if is_uneven.any() else rest
        yield np.flatnonzero(~is_uneven), *_loud_tiles(even, n_sources)


def _is_uneven(tiles: _Tiles) -> np.ndarray:
    """Return whether each signal's tiles scatter more than chance, judged by the quiet ones."""
    ranked = np.sort(tiles.level.reshape(len(tiles.level), -1))
    n_tiles = ranked.shape[1]
    deviation = ranked[:, n_tiles // 2] - ranked[:, int(n_tiles * scipy.special.ndtr(-1))]
    by_chance = chance_excess(_SMALL_TILE) / tuning.SIGNIFICANCE
    return (deviation > _UNEVEN * by_chance) & (n_tiles >= tuning.POOL)


def _loud_tiles(rest: CoarseSpectrogram, n_sources: int) -> tuple[np.ndarray, int]:
    """Return the level of large tiles where it is significant and 0 elsewhere, and their frames.

    Tiles have the spectrogram's proportions, as nothing says along which axis the noise changes.
    """
    _, n_frames, n_bins = rest.log_mags.shape
    aspect = (n_frames / rest.frames_per_cell) / (n_bins / rest.bins_per_cell)
    length = min(max(math.sqrt(tuning.POOL * aspect), 1), tuning.POOL)
    level, span, width = _tile_levels(rest, length, tuning.POOL / length)
    level = _grey_opening(level, n_sources * WIDEST_COMPONENT / width + 2)  # they straddle tiles
    level[level < chance_excess(tuning.POOL)] = 0
    level = running_maximum(level.swapaxes(1, 2), 3).swapaxes(1, 2)  # it may start anywhere in one
    return _on_bins(level, width, rest), span


def _tile_levels(rest: CoarseSpectrogram, length: float, height: float) -> _Tiles:
    """Return the level in tiles of ``length`` by ``height`` cells."""
    n_signals, n_frames, n_bins = rest.log_mags.shape
    span = min(max(round(length * rest.frames_per_cell), 1), n_frames)
    width = min(max(round(height * rest.bins_per_cell), 1), n_bins)
    along, across = n_frames // span, n_bins // width
    tiles = rest.log_mags[:, : along * span, : across * width]
    tiles = tiles.reshape(n_signals, along, span, across, width).swapaxes(2, 3)
    return _Tiles(noise_level(tiles.reshape(n_signals, along, across, -1)), span, width)


def _on_bins(tiles: np.ndarray, width: int, rest: CoarseSpectrogram) -> np.ndarray:
    """Return the value of each tile for each of its ``width`` bins."""
    return tiles.take(np.arange(len(rest.norm_freqs)) // width, axis=2, mode="clip")
