"""Cancellation of what reference channels contain."""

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
from .._data.tfr import TFR, TFRStep

_TILE = 2.0, 1.0  # durations by bandwidths: the least that has several frames and rows


@dataclass(frozen=True, eq=False)
class Suppressed(Derived):
    """The inner layer, less a complex multiple of each reference that varies slowly."""

    references: Sequence[ChannelTFR]
    coupling: np.ndarray  # (references, times, frequencies), at the centres of tiles
    samples: np.ndarray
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
        row = np.searchsorted(self.grid.freqs, frequency).clip(0, len(self.grid.freqs) - 1)
        before, after = (_along(tfr, row)[~np.isnan(frequency)] for tfr in (self.inner, self))
        return float(np.sum(abs(before - after) ** 2) / (np.sum(abs(before) ** 2) + 1e-30))

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        inner, *references = (one.resampled(grid, hop) for one in (self.inner, *self.references))
        timeline = replace(self.timeline, hop=inner.timeline.hop)
        return replace(self, grid=inner.grid, timeline=timeline, inner=inner, references=references)


def _along(tfr: ChannelTFR, row: np.ndarray) -> np.ndarray:
    """Return the value of one row in each frame."""
    values = np.empty(len(row), np.complex64)
    for _, frames, (block,) in all_blocks([tfr]):
        values[frames] = block[np.arange(len(block)), row[frames]]
    return values


def suppress(channels: Sequence[ChannelTFR], channel: int) -> ChannelTFR:
    """Regress one channel on the others, tile by tile."""
    target, references = channels[channel], [*channels[:channel], *channels[channel + 1 :]]
    grid, timeline = target.grid, target.timeline
    tile = max(1, round(_TILE[0] * target.frames_per_duration(float(np.median(grid.freqs)))))
    columns = np.unique(grid.norm_freqs // _TILE[1], return_index=True)[1]
    products = _cross_spectra([target, *references], tile, columns)
    coupling = _regress(products, n_cells=tile * len(grid.norm_freqs) / len(columns))
    samples = (np.arange(coupling.shape[1]) * tile + (tile - 1) / 2) * timeline.hop
    freqs = grid.centres(columns)
    return Suppressed(grid, timeline, target.gain, target, references, coupling, samples, freqs)


def _regress(products: np.ndarray, n_cells: float) -> np.ndarray:
    """Return the multiples of channels 1, 2, ... that best explain channel 0 around each tile."""
    n_references = products.shape[-1] - 1
    memory = tuning.COUPLING_SPAN * np.sqrt(
        max(n_references / 3, 1)
    )  # more references need more evidence
    products = scipy.ndimage.gaussian_filter(products, memory, axes=(0, 1))

    # Each reference counts alike, whatever its unit, unless the band has only its rounding errors.
    power = np.einsum("tfcc->c", products[..., 1:, 1:]).real / np.prod(products.shape[:2])
    scale = (power > n_cells * ROUNDING**2) / np.sqrt(power + 1e-30)
    covariance = products[..., 1:, 1:] * np.outer(scale, scale)
    cross = products[..., 1:, :1] * scale[:, None]
    damping = (
        tuning.DAMPING * (np.einsum("tfcc->tf", covariance).real + n_references)[..., None, None]
    )
    inverse = np.linalg.inv(covariance + damping * np.eye(n_references))
    coupling = inverse @ cross
    coupling += inverse @ (damping * coupling)  # a second step undoes the bias on what is strong

    # Unrelated references explain a share of the power by chance. Keep only a fit well above it.
    explained = (cross.conj() * coupling).real.sum(axis=(2, 3)) / (products[..., 0, 0].real + 1e-30)
    least = (
        tuning.COUPLING_SIGNIFICANCE * n_references / (4 * np.pi * memory**2 * _TILE[0] * _TILE[1])
    )
    trust = 1 - (least / np.maximum(explained, least)) ** 2
    return (np.moveaxis(coupling[..., 0] * scale, -1, 0) * trust).astype(np.complex64)


def _cross_spectra(channels: Sequence[ChannelTFR], tile: int, columns: np.ndarray) -> np.ndarray:
    """Sum ``conj(a) * b`` over each tile, for each pair: (times, frequencies, a, b)."""
    n_tiles = -(-channels[0].timeline.n_frames // tile)
    sums = np.zeros((n_tiles, len(columns), len(channels), len(channels)), np.complex64)
    start = 0
    for block in blocks(channels):
        tiles, rows = np.unique((start + np.arange(block.shape[1])) // tile, return_index=True)
        start += block.shape[1]
        for a, values in enumerate(block):
            products = np.add.reduceat(np.add.reduceat(values.conj() * block, rows, 1), columns, 2)
            sums[tiles, :, a] += np.moveaxis(products, 0, -1)
    return sums


@public
class ReferenceSuppressor(TFRStep):
    """Cancel from one channel what the other channels contain, such as motion from a pulse.

    In each patch of a few resolutions, the channel is regressed on the others and the fit is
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
        tfrs = self._map(partial(suppress, channel=self.channel), X.by_signal(X.channels))
        return TFR(tfrs, None, X.row_index, self.n_jobs or X.n_jobs)

    def _check(self, X: Any) -> None:
        check_number("channel", self.channel, zero=True, integer=True)
        super()._check(X)
        if (X.n_channels or 1) <= max(self.channel, 1):
            raise ValueError(
                f"channel={self.channel} and a reference need X of the shape (n_signals, "
                f"n_channels, n_times) with more channels than its {X.n_channels or 1}."
            )
        if X.channels[0].source is not X.channels[0] or not X.channels[0].has_phase:
            raise ValueError(
                "ReferenceSuppressor needs a plain complex transform: put it straight after the "
                "WFTransformer or WaveletTransformer."
            )
