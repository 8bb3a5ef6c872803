"""`ReferenceSuppressor`: cancellation from one channel of what reference channels contain.

The transform is cut into tiles. Around each, the channel is regressed on the references, which
gives a complex *coupling* for each of them. The fit is subtracted when blocks are read.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.arrays import index_among, interp
from .._core.checks import check_number
from .._core.storage import public
from .._data.axes import Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, all_blocks, blocks
from .._data.coverage import in_silence
from .._data.tfr import TFR, TFRStep
from .._noise.frames import APART
from .._noise.spectrogram import distance_to_cuts

_TILE = 2.0, 1.0  # durations by bandwidths: the least that has several frames and bins
#: In log magnitude (26 dB). A channel may fall by this much just because the interference pauses.
_AT_REST = 2 * APART
_RINGING = 1.5  # bandwidths from a cut to the first bin of a tile, whose middle is then 30 dB down


@public
class ReferenceSuppressor(TFRStep):
    """Cancel from one channel what the other channels contain, such as motion from a pulse.

    In each tile of a few resolutions, the channel is regressed on the others and the fit is
    subtracted. Only what keeps phase with a reference goes, so a component survives close to the
    interference, and a reference that explains nothing changes little. Whatever the references
    do hold goes, including the component that you are after.

    The input has a channel axis; the output has none. It must come straight from a transformer.

    Parameters
    ----------
    channel : int, default=0
        The channel to clean. All others are references, in any units.
    n_jobs : int, optional
        Workers to spread the signals over.
    verbose : bool, default=False
        Show a progress bar.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skridge import ReferenceSuppressor, RidgeTracker, WFTransformer
    >>> t = np.arange(3000) / 25
    >>> pulse, stride = np.cos(2 * np.pi * 2.0 * t), np.cos(2 * np.pi * 2.8 * t)
    >>> steps = WFTransformer(25, fmin=1, fmax=4, f0=2), ReferenceSuppressor(), RidgeTracker()
    >>> X = np.array([[pulse + 5 * stride, stride]])
    >>> float(np.median(make_pipeline(*steps).fit_transform(X)).round(2))
    2.0
    """

    def __init__(
        self, *, channel: int = 0, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        self.channel = channel
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: TFR) -> TFR:
        """Return the lazy transform of the cleaned channel."""
        self._check(X)
        work = partial(suppress, channel=self.channel)
        tfrs = self._workers(X.seconds).map(work, X.by_signal(X.channels))
        return TFR(tfrs, None, X.row_index, self.n_jobs or X.n_jobs)

    def _check(self, X: Any) -> None:
        check_number("channel", self.channel, zero=True, integer=True)
        super()._check(X)
        if (X.n_channels or 1) <= max(self.channel, 1):
            raise ValueError(
                f"channel={self.channel} and a reference need X of the shape (n_signals, "
                f"n_channels, n_times) with more channels than its {X.n_channels or 1}."
            )
        if X.channels[0].source is not X.channels[0] or not X.channels[0].source.has_phase:
            raise ValueError(
                "ReferenceSuppressor needs a plain complex transform: put it straight after the "
                "WFTransformer or WaveletTransformer."
            )


def suppress(channels: Sequence[ChannelTFR], channel: int) -> ChannelTFR:
    """Return the transform ``channels[channel]`` less its regression on the other channels."""
    target, references = channels[channel], [*channels[:channel], *channels[channel + 1 :]]
    grid, timeline = target.grid, target.timeline
    tile = max(1, round(_TILE[0] * target.frames_per_duration(float(np.median(grid.freqs)))))
    first_bins = np.unique(grid.norm_freqs // _TILE[1], return_index=True)[1]
    products = _cross_spectra([target, *references], tile, first_bins)
    rounding = tile * len(grid.norm_freqs) / len(first_bins) * ROUNDING**2  # its power in a tile
    is_live = _powers(products)[..., 1:].mean(axis=(0, 1)) > rounding
    distance = distance_to_cuts(target, grid.norm_freqs[first_bins])
    damped = _damped_at_cuts(products, distance, rounding)
    if grid.pools_levels or not (levels := _levels(damped, rounding)).any():
        coupling = _regress(products, is_live, np.ones(len(products), np.float32))
    else:  # the loud tiles would outweigh all others, even from the Gaussian's far tails
        own, others = np.exp(2 * levels)
        levelled, weight = damped / others[:, None, None, None], np.minimum(others / own, 1)
        coupling = _regress(levelled, is_live, weight, reach=2.0)
        coupling *= ~_overshoots(coupling, damped)[:, None]
    samples = (np.arange(coupling.shape[1]) * tile + (tile - 1) / 2) * timeline.hop
    freqs = grid.centres(first_bins)
    return Suppressed(grid, timeline, target.gain, target, references, coupling, samples, freqs)


def _cross_spectra(channels: Sequence[ChannelTFR], tile: int, first_bins: np.ndarray) -> np.ndarray:
    """Return the sum of ``conj(a) * b`` over each tile of ``tile`` frames: (times, freqs, a, b).

    Frames in which the first channel is silent say nothing of the coupling, and are left out.
    """
    n_tiles = -(-channels[0].timeline.n_frames // tile)
    sums = np.zeros((n_tiles, len(first_bins), len(channels), len(channels)), np.complex64)
    start, is_silent = 0, in_silence(channels[0]) & (not channels[0].grid.pools_levels)
    for block in blocks(channels):
        (first, lead), stop = divmod(start, tile), start % tile + block.shape[1]
        whole = np.zeros((len(block), -(-stop // tile) * tile, block.shape[2]), np.complex64)
        np.copyto(whole[:, lead:stop], block, where=~is_silent[start:][: block.shape[1], None])
        start += block.shape[1]
        tiles = whole.reshape(len(block), -1, tile, block.shape[2])
        for a, values in enumerate(tiles):
            products = np.add.reduceat((values.conj() * tiles[a:]).sum(axis=2), first_bins, 2)
            sums[first : first + len(values), :, a, a:] += np.moveaxis(products, 0, -1)
    rows, columns = np.triu_indices(len(channels), 1)
    sums[..., columns, rows] = sums[..., rows, columns].conj()
    return sums


def _damped_at_cuts(products: np.ndarray, distance: np.ndarray, rounding: float) -> np.ndarray:
    """Return the cross-spectra, with what stands out near 0 Hz or Nyquist as far under the rest.

    A loud part rings on there, far into quiet ones. ``distance`` is that of each tile to the cuts.
    """
    if (is_clear := distance >= min(_RINGING, distance.max())).all():
        return products
    powers = _powers(products) + rounding
    excess = np.max(powers / powers[:, is_clear].max(axis=1, keepdims=True), axis=2).clip(1)
    return products / excess[..., None, None] ** 2


def _levels(products: np.ndarray, rounding: float) -> np.ndarray:
    """Return the log level of the channel and of its loudest reference, as (2, times).

    It is 0 unless far from the usual. Usual is where the references explain most, which they do not
    in noise or in silence. References that alone are quiet are at rest, which counts as usual.
    """
    powers = _powers(products)
    size = np.sqrt(powers.mean(axis=1, keepdims=True) + rounding)
    unit = np.array([products[..., 0, :] / size[..., :1], powers / size])[..., 1:] / size[..., 1:]
    cross, power = scipy.ndimage.gaussian_filter(unit, tuning.COUPLING_SPAN, axes=(1, 2))
    explained, size = np.sum(abs(cross) ** 2 / (power.real + 1e-30), axis=(1, 2)), size[:, 0]
    own, *others = np.log(size / np.median(size[explained >= explained.max() / 2], axis=0)).T
    levels = np.array([own, np.max([*others, own.clip(max=0)], axis=0)])
    return levels * ((levels > APART) | (levels < -_AT_REST))


def _overshoots(coupling: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Return a mask of the times whose fit has twice the channel's power, and so would add to it.

    Such a coupling comes from a louder part. It is also interpolated into the tiles beside its own.
    """
    padded = np.concatenate([products[:1], products, products[-1:]])
    tiles = np.array([padded[:-2], products, padded[2:]])
    fit = np.einsum("atf,ktfab,btf->kt", coupling.conj(), tiles[..., 1:, 1:], coupling)
    return np.any(fit.real > 2 * tiles[..., 0, 0].real.sum(axis=-1), axis=0)


def _powers(products: np.ndarray) -> np.ndarray:
    """Return each channel's own spectrum from the cross-spectra, as (times, freqs, channels)."""
    return np.einsum("tfcc->tfc", products).real


def _regress(
    products: np.ndarray, is_live: np.ndarray, weight: np.ndarray, reach: float = 4.0
) -> np.ndarray:
    """Return the couplings of channels 1, 2, ... that best explain channel 0 around each tile.

    They minimise the squared residual, with damping, under a Gaussian that is cut off at ``reach``
    standard deviations. ``products`` are the `_cross_spectra`, and each of their times has a
    ``weight``. A reference ``is_live`` if the band has more than its rounding errors.
    """
    n_references = products.shape[-1] - 1
    span = tuning.COUPLING_SPAN * np.sqrt(max(n_references / 3, 1))  # more of them need more data

    # Each reference counts alike, whatever its unit.
    power = _powers(products)[..., 1:].mean(axis=(0, 1))
    scale = is_live / np.sqrt(power + 1e-30)
    pool = partial(scipy.ndimage.gaussian_filter, sigma=span, truncate=reach)
    products = pool(products * weight[:, None, None, None], axes=(0, 1))
    covariance = products[..., 1:, 1:] * np.outer(scale, scale)
    cross = products[..., 1:, :1] * scale[:, None]
    trace = _powers(covariance).sum(axis=-1)
    damping = tuning.DAMPING * (trace + n_references * pool(weight)[:, None])[..., None, None]
    inverse = np.linalg.inv(covariance + damping * np.eye(n_references))
    coupling = inverse @ cross
    coupling += inverse @ (damping * coupling)  # a second step undoes the bias on what is strong

    # Unrelated references explain a share of the power by chance. Keep only a fit well above it.
    explained = (cross.conj() * coupling).real.sum(axis=(2, 3)) / (products[..., 0, 0].real + 1e-30)
    pooled_area = 4 * np.pi * span**2 * _TILE[0] * _TILE[1]
    least = tuning.COUPLING_SIGNIFICANCE * n_references / pooled_area
    shrinkage = 1 - (least / np.maximum(explained, least)) ** 2
    return (np.moveaxis(coupling[..., 0] * scale, -1, 0) * shrinkage).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Suppressed(Derived):
    """The inner transform, less a slowly varying complex multiple of each reference."""

    references: Sequence[ChannelTFR]
    coupling: np.ndarray  # (references, times, frequencies), at the centres of tiles
    samples: np.ndarray  # of those centres
    freqs: np.ndarray

    @staticmethod
    def blocks(group: Sequence["Suppressed"], stride: int = 1) -> Iterator[np.ndarray]:
        channels = [one for tfr in group for one in (tfr.inner, *tfr.references)]
        hop, start = group[0].timeline.hop * stride, 0
        for block in blocks(channels, stride):
            block = block.reshape(len(group), -1, *block.shape[1:])
            samples = hop * np.arange(start, start + block.shape[2])
            start += len(samples)
            for tfr, values in zip(group, block):
                coupling = interp(tfr.coupling, index_among(tfr.samples, samples), axis=1)
                coupling = interp(coupling, index_among(tfr.freqs, tfr.grid.freqs))
                values[0] -= (coupling * values[1:]).sum(axis=0)
            yield block[:, 0]

    def derivative(self) -> ChannelTFR:
        references = [one.derivative() for one in self.references]
        return replace(self, inner=self.inner.derivative(), references=references)

    def cancelled_share(self, frequency: np.ndarray) -> float:
        bins = np.searchsorted(self.grid.freqs, frequency).clip(0, len(self.grid.freqs) - 1)
        is_present = ~np.isnan(frequency)
        before, after = (_values_along(tfr, bins)[is_present] for tfr in (self.inner, self))
        return float(np.sum(abs(before - after) ** 2) / (np.sum(abs(before) ** 2) + 1e-30))

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        inner, *references = (one.resampled(grid, hop) for one in (self.inner, *self.references))
        timeline = replace(self.timeline, hop=inner.timeline.hop)
        return replace(self, grid=inner.grid, timeline=timeline, inner=inner, references=references)


def _values_along(tfr: ChannelTFR, bins: np.ndarray) -> np.ndarray:
    """Return the coefficient in the bin ``bins[t]`` of each frame ``t``."""
    values = np.empty(len(bins), np.complex64)
    for _, frames, (block,) in all_blocks([tfr]):
        values[frames] = block[np.arange(len(block)), bins[frames]]
    return values
