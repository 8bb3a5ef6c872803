"""A coarse spectrogram of a transform, on a band wider than its own, to measure the noise in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.ndimage
import scipy.special

from .._core.arrays import fill_between, index_among
from .._data.axes import CELL, GAUSSIAN_DURATION, Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, all_blocks
from .._filtering.filterbank import Filtered

#: In bandwidths. A tone's foot is 7 wide even at the rounding errors, 100 dB down, and a bin of
#: noise must show on either side. Anything wider is noise.
WIDEST_COMPONENT = 9

#: Rounding errors are raised to just under this log magnitude, so that they never pass for peaks.
SILENCE = float(np.log(5 * ROUNDING))


@dataclass(frozen=True)
class CoarseSpectrogram:
    """The log magnitudes of a batch, about one to a bandwidth and one to a duration."""

    log_mags: np.ndarray  # (signals, frames, bins)
    norm_freqs: np.ndarray  # evenly spaced on the transforms' own grid
    stride: int  # the transforms' frames to one here
    frames_per_cell: float
    bins_per_cell: float
    jumps: bool = False  # whether the level leaps or slides far from the usual, anywhere

    @property
    def cells_across(self) -> float:
        """The resolution cells in one frame."""
        return max(len(self.norm_freqs) / self.bins_per_cell, 1)

    def select(self, frames: np.ndarray) -> "CoarseSpectrogram":
        """Return the spectrogram of some ascending frames."""
        is_all = len(frames) == self.log_mags.shape[1]
        return self if is_all else replace(self, log_mags=self.log_mags[:, frames])

    def inside(self, grid: Grid) -> np.ndarray:
        """Return a mask of the bins within half a bandwidth of the band, or of the nearest two."""
        beyond = np.maximum(-self.norm_freqs, self.norm_freqs - grid.norm_freqs[-1])
        return beyond <= max(0.5, np.sort(beyond)[1])

    def highest(self, tfr: ChannelTFR) -> np.ndarray:
        """Return the greatest log magnitude in or beside the band, in each frame of a transform."""
        low, high = np.searchsorted(self.norm_freqs, [-1.5, tfr.grid.norm_freqs[-1] + 1.5])
        highest = self.log_mags[..., low:high].max(axis=2)
        return fill_between(highest, np.arange(0, n := tfr.timeline.n_frames, self.stride), n)


def coarse_spectrogram(group: Sequence[ChannelTFR]) -> CoarseSpectrogram:
    """Return the coarse spectrogram of the plain transforms beneath a batch."""
    first = group[0]
    grid, timeline = first.grid, first.timeline
    shortest = first.frames_per_duration(grid.freqs[-1])
    stride = 2 ** int(np.log2(max(1, min(shortest, timeline.n_frames / 8))))
    norm_freqs = spectrogram_bins(first)
    wider = _even_grid(grid, norm_freqs[0], norm_freqs[-1], len(norm_freqs))
    tfrs = [tfr.resampled(wider, timeline.hop * stride) for tfr in group]
    sizes = np.empty((len(group), -(-timeline.n_frames // stride), len(norm_freqs)), np.float32)
    is_redone = tfrs[0].grid is wider
    for part, frames, block in all_blocks(tfrs, 1 if is_redone else stride):
        sizes[part, frames] = abs(block) if is_redone else _magnitude_at(norm_freqs, tfrs[0], block)
    return spectrogram_in_place(sizes, first, norm_freqs, stride)


@lru_cache(maxsize=4)  # the same grid object finds its filters in their cache
def _even_grid(grid: Grid, low: float, high: float, n_bins: int) -> Grid:
    return replace(grid, freqs=grid.frequency(np.linspace(low, high, n_bins)))


def spectrogram_in_place(
    magnitudes: np.ndarray, tfr: ChannelTFR, norm_freqs: np.ndarray, stride: int
) -> CoarseSpectrogram:
    """Return the spectrogram of (signals, frames, bins), whose array it takes for their logs."""
    log_mags = np.log(np.maximum(magnitudes, 4 * ROUNDING, out=magnitudes), out=magnitudes)
    # Bins that reach past a cut lack some noise. That dip would make a bump of any slope beside it.
    room = np.sqrt(2) * GAUSSIAN_DURATION * distance_to_cuts(tfr, norm_freqs)
    missing = (-0.5 * scipy.special.log_ndtr(room)).astype(np.float32)
    cut = np.flatnonzero(missing > 1e-6)
    log_mags[..., cut] += missing[cut] * (log_mags[..., cut] > SILENCE)
    typical = tfr.frames_per_duration(float(tfr.grid.frequency(tfr.grid.norm_freqs[-1] / 2)))
    per_cell = CELL * typical / stride, CELL / (norm_freqs[1] - norm_freqs[0])
    return CoarseSpectrogram(log_mags, norm_freqs, stride, *per_cell)


def spectrogram_bins(tfr: ChannelTFR) -> np.ndarray:
    """Return normalised frequencies that reach past the band, to see noise beside any ridge."""
    low, high = tfr.grid.normalise(np.array(tfr.source.usable_band())).tolist()
    low, high = max(low, -WIDEST_COMPONENT), min(high, tfr.grid.norm_freqs[-1] + WIDEST_COMPONENT)
    return np.linspace(low, high, max(round(high - low), 2) + 1)


def distance_to_cuts(tfr: ChannelTFR, norm_freqs: np.ndarray) -> np.ndarray:
    """Return the bandwidths to 0 Hz or Nyquist, where a real signal's spectrum was cut off."""
    if not isinstance(tfr.source, Filtered) or tfr.source.is_iq:
        return np.full(len(norm_freqs), np.inf)
    grid = tfr.grid
    room = grid.normalise(tfr.timeline.fs / 2) - norm_freqs
    return room if grid.log else np.minimum(room, norm_freqs - grid.normalise(0.0))


def _magnitude_at(norm_freqs: np.ndarray, tfr: ChannelTFR, block: np.ndarray) -> np.ndarray:
    """Return the magnitudes of a block of an imported transform, at other frequencies."""
    own = tfr.grid.norm_freqs
    magnitude = abs(block)
    if tfr.traits.is_squeezed:  # spread each value over the bins that it was gathered from
        magnitude = scipy.ndimage.maximum_filter1d(magnitude, int(2 * len(own) / own[-1]) | 1)
    return magnitude[..., np.rint(index_among(own, norm_freqs)).astype(int)]
