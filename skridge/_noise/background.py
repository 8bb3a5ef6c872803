"""The noise under the components of a transform.

Its log level is a smooth spectrum, plus a loudness in time, plus whatever patches clearly
depart from those two. Each is a low quantile of the cells, which components leave alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.jit import kernel
from .._core.running import running_quantile
from .._data.axes import GAUSSIAN_DURATION, Grid, Timeline
from .._data.layer import Layer
from .patches import local_excess, shave_peaks
from .quantiles import chance_excess, level_from_quantile, median, noise_level, ranked_copy
from .sketch import SILENCE, WIDEST_COMPONENT, Sketch, sketch

#: The median change, from one cell in time to the next, of the log of the highest of three rows. It
#: is 0.35 for noise, and 0.675 / sqrt(snr) for a component. This is a component at 8 dB.
_NOISY_FLUCTUATION = 0.675 / 10 ** (8 / 20)
_ENOUGH_CELLS = 1 << 18  # these give a level to 0.03 dB


@dataclass(frozen=True, eq=False)
class Background:
    """The log of the RMS magnitude of the noise in a plain transform."""

    grid: Grid
    rows: np.ndarray  # evenly spaced positions on that grid
    spectra: np.ndarray  # (spans, rows)
    span: int  # the frames that each spectrum holds for
    loudness: np.ndarray  # added to the spectrum, in each frame

    @cached_property
    def usual(self) -> np.ndarray:
        """The median level of each row."""
        return median(self.spectra) + median(self.loudness)

    def colour(self, position: Any) -> np.ndarray:
        """Return the usual level at some positions."""
        return np.interp(position, self.rows, self.usual)

    def under(self, offsets: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Return the level at ragged positions: ``offsets[t]:offsets[t + 1]`` are in frame t."""
        first, step = self.rows[0], self.rows[1] - self.rows[0]
        return _look_up(offsets, position, first, step, self.spectra, self.span, self.loudness)

    def as_seen_on(self, grid: Grid, rows: np.ndarray) -> np.ndarray:
        """Return the usual level of the same noise under another window."""
        gain = 0.5 * np.log(grid.bandwidth / self.grid.bandwidth)
        return self.colour(self.grid.position(grid.frequency(rows))) + gain


def estimate_background(
    group: Sequence[Layer], finer: Background | None = None
) -> list[Background]:
    """Estimate the noise of the plain transform beneath each of some like layers.

    ``finer`` is the noise under a longer window, which shows humps that these cannot resolve.
    """
    picture = sketch(group)
    return [_fit(picture, levels, layer, finer) for levels, layer in zip(picture.levels, group)]


def _fit(picture: Sketch, levels: np.ndarray, layer: Layer, finer: Background | None) -> Background:
    known = _recorded(levels, layer.timeline, picture.stride)
    observed = _row_levels(levels[known], picture)
    spectrum = shave_peaks(observed[None], WIDEST_COMPONENT)[0]
    hump = _broad_part(observed) if finer is None else finer.as_seen_on(layer.grid, picture.rows)
    hump = np.minimum(observed, hump)
    if (hump > spectrum).any():
        is_noise = _fluctuation(levels[known], picture) > _NOISY_FLUCTUATION
        spectrum = np.where(is_noise, np.maximum(spectrum, hump), spectrum)
    levels = levels - spectrum
    loudness = _loudness(levels, known, picture)
    levels -= loudness[:, None]
    patches, span = local_excess(levels, picture)
    frames = np.arange(layer.timeline.n_frames)
    loudness = np.interp(frames, frames[:: picture.stride], loudness)
    spectra = (spectrum + patches).astype(np.float32)
    return Background(layer.grid, picture.rows, spectra, span * picture.stride, loudness)


def _recorded(levels: np.ndarray, timeline: Timeline, stride: int) -> np.ndarray:
    """Tell which frames say something of the noise, as digital silence and gaps do not."""
    known = levels.max(axis=1) > SILENCE
    if len(timeline.gaps):
        known &= ~timeline.missing(timeline.frame_samples(stride))
    return known if known.any() else ~known


def _row_levels(levels: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return the level of each row, pooled with its neighbours if the signal is short.

    A running median keeps slopes and cliffs. At the ends, the louder of two guesses is the safer.
    """
    level = noise_level(levels.T)
    n_cells = max(len(levels) / picture.frames_per_cell, 1)
    half = int(min(tuning.POOL / n_cells * picture.rows_per_cell, len(level)) / 2)
    if not half:
        return level
    held = level.take(np.arange(-half, len(level) + half), mode="clip")
    held, mirrored = (running_quantile(values, 2 * half + 1) for values in (held, level))
    return np.maximum(held[half:-half], mirrored).astype(np.float32)


def _broad_part(spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum, but minus infinity around each summit half as sharp as a tone's."""
    fall = spectrum - shave_peaks(spectrum[None], 3)[0]
    is_sharp = fall > GAUSSIAN_DURATION**2 / 4
    return np.where(scipy.ndimage.maximum_filter1d(is_sharp, WIDEST_COMPONENT), -np.inf, spectrum)


def _fluctuation(levels: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return how much the steadiest thing near each row changes from one cell to the next."""
    lag = max(round(picture.frames_per_cell), 1)
    if len(levels) <= lag:
        return np.zeros(levels.shape[1])
    highest = scipy.ndimage.maximum_filter1d(levels, 3)
    change = median(abs(highest[lag:] - highest[:-lag]))
    return scipy.ndimage.minimum_filter1d(change, WIDEST_COMPONENT // 2 + 1)


def _loudness(levels: np.ndarray, known: np.ndarray, picture: Sketch) -> np.ndarray:
    """Return the level of each frame: a running median, but for frames that are clearly louder."""
    n_cells = max(levels.shape[1] / picture.rows_per_cell, 1)
    # A frame is only quieter than the spectrum if most rows are. Some may have lost a component.
    ranked = ranked_copy(levels)
    low, high = (level_from_quantile(ranked, share) for share in (tuning.QUIET, 1 - tuning.QUIET))
    own = np.maximum(low, np.minimum(high, 0))
    usual = running_quantile(own[known], tuning.POOL / n_cells * picture.frames_per_cell)
    usual = np.interp(np.arange(len(own)), np.flatnonzero(known), usual).astype(np.float32)
    # Quantiles of few cells are biased, and components raise them. So measure all cells at once,
    # without those over 1 neper, which noise is in one cell of 1,600.
    frames = np.flatnonzero(known)[:: levels.size // _ENOUGH_CELLS + 1]
    rest = levels[frames] - usual[frames, None]
    rest = rest[rest < 1]
    usual += noise_level(rest) if len(rest) else 0
    return np.where(own - usual > chance_excess(n_cells), own, usual)


@kernel
def _look_up(
    offsets: np.ndarray,
    position: np.ndarray,
    first: float,
    step: float,
    spectra: np.ndarray,
    span: int,
    loudness: np.ndarray,
) -> np.ndarray:
    level, last = np.empty(len(position), np.float32), spectra.shape[1] - 1
    for t in range(len(offsets) - 1):
        spectrum = spectra[min(t // span, len(spectra) - 1)]
        for m in range(offsets[t], offsets[t + 1]):
            row = min(max((position[m] - first) / step, 0.0), last)
            k = min(int(row), last - 1)
            level[m] = spectrum[k] + (row - k) * (spectrum[k + 1] - spectrum[k]) + loudness[t]
    return level
