"""The windowed Fourier and wavelet transforms (II.4), as one bank of band-pass filters.

A span of the signal gets one FFT. Each frequency bin's filter weights a few of its *FFT bins*,
aliases them to the frame rate and transforms back, so the cost is one inverse FFT of the output.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._core.checks import check_memory
from .._core.jit import kernel
from .._core.parallel import map_pieces
from .._core.simd import N_LANES
from .._data.axes import Grid
from .._data.channel_tfr import BLOCK_SIZE, ChannelTFR, Source
from .atom import Atom
from .baseband import Baseband, fourier_coefficients
from .synthesis import Bank, fft_tables, synthesise


@dataclass(frozen=True, eq=False)
class Filtered(Source):
    """The lazy transform of one channel by the filter bank, before any enhancing step."""

    atom: Atom
    baseband: Baseband
    is_derivative: bool = False

    @staticmethod
    def blocks(group: Sequence["Filtered"], stride: int = 1) -> Iterator[np.ndarray]:
        first = group[0]
        grid, timeline, baseband = first.grid, first.timeline, first.baseband
        hop, factor = timeline.hop * stride, baseband.factor
        response = first.atom.response
        radius = response.radius * grid.duration_at(grid.freqs[0]) / response.duration * timeline.fs
        margin, length = _fft_span(timeline.n_times, hop, factor, radius, len(grid.freqs))
        fft_bins = _fft_bins_held(baseband, length)
        bank = _bank(grid, first.atom, timeline.fs, length, hop, fft_bins, first.is_derivative)

        def block(start: int) -> np.ndarray:
            offset = baseband.origin + (start - margin) // factor
            span = np.zeros((len(group), length // factor), baseband.samples.dtype)
            low, high = max(offset, 0), min(offset + span.shape[1], len(baseband.samples))
            for row, tfr in zip(span, group):
                row[low - offset : high - offset] = tfr.baseband.samples[low:high]
            n_frames = -(-min(length - 2 * margin, timeline.n_times - start) // hop)
            return synthesise(
                fourier_coefficients(span), bank, margin // hop, (n_frames, len(grid.freqs))
            )

        return map_pieces(block, range(0, timeline.n_times, length - 2 * margin))

    def derivative(self) -> ChannelTFR:
        return replace(self, is_derivative=True)

    @property
    def layout(self) -> Hashable:
        band = self.baseband
        return (
            self.grid,
            self.timeline.n_times,
            band.factor,
            band.origin,
            band.lowest,
            band.is_uncut,
        )

    @property
    def power(self) -> float:
        return self.baseband.deviation**2

    @property
    def is_iq(self) -> bool:
        return self.baseband.is_iq

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        atom = self.atom
        if grid.duration != self.grid.duration:
            atom = Atom(atom.log, atom.shape, atom.f0 * grid.duration / self.grid.duration)
        timeline = self.timeline.with_hop(hop)
        return Filtered(grid, timeline, self.gain, atom, self.baseband, self.is_derivative)

    def usable_band(self) -> tuple[float, float]:
        fs, baseband, (low, high) = self.timeline.fs, self.baseband, self.grid.freqs[[0, -1]]
        # A wavelet lengthens as it gets lower, and the padding does not.
        floor = low / 2 if self.grid.log else -fs / 2 * baseband.is_iq
        if baseband.factor == 1:
            return floor, fs / 2
        # The decimator's gain is a half at the ends of its period, and 1 within 1% halfway there.
        below, above = fs * baseband.lowest, fs * (baseband.lowest + 1 / baseband.factor)
        return max((low + below) / 2, floor), min((high + above) / 2, fs / 2)

    @property
    def f0(self) -> float:
        return self.atom.f0

    def leakage(self, distance: np.ndarray) -> np.ndarray:
        return np.interp(distance, *self.atom.response.envelope, right=0)


@lru_cache(maxsize=16)
def _fft_span(n_times: int, hop: int, factor: int, radius: float, n_freqs: int) -> tuple[int, int]:
    """Return the margin discarded at each end of a span, and its fastest length, in samples."""
    unit = math.lcm(hop, factor)  # a power of two of frames, as the factor is one
    margin, needed = math.ceil(radius / unit), -(-n_times // unit)
    n_values = n_freqs * unit // hop + unit // factor

    def cost(length: int) -> float:
        # Short spans are mostly margin; long ones leave the cache and need more weights.
        size = length * n_values / BLOCK_SIZE
        return -(-needed // (length - 2 * margin)) * (size * (1 + size / 8) + 0.04) + size

    length = min((1 << (2 * margin).bit_length() + k for k in range(12)), key=cost)
    check_memory(
        8.0 * 3 * length * n_values,
        f"One block of {n_freqs} frequency bins by {length * unit // hop} frames",
        "Raise hop or fmin, lower f0, or ask for fewer bins.",
    )
    return margin * unit, length * unit


def _fft_bins_held(baseband: Baseband, length: int) -> range | None:
    """Return the FFT bins that a span holds; None if they wrap, as a whole I/Q spectrum does."""
    if baseband.is_uncut:
        return range(length // 2 + 1)
    if baseband.is_iq and baseband.factor == 1:
        return None
    start = math.ceil(baseband.lowest * length)
    return range(start, start + length // baseband.factor)


@lru_cache(maxsize=4)
def _bank(
    grid: Grid,
    atom: Atom,
    fs: float,
    length: int,
    hop: int,
    held: range | None,
    derivative: bool,
) -> Bank:
    """Return the weights from the FFT bins of a span to the frequency bins of ``grid``."""
    response, freqs = atom.response, grid.freqs
    below, above = response.span(grid)
    first, stop = math.ceil(below / fs * length), math.floor(above / fs * length) + 1
    if held is not None:
        first, stop = max(first, held.start), min(stop, held.stop)
    frequency = np.arange(first, stop) * (fs / length)
    axis, centres = grid.normalise(frequency) * grid.bandwidth, grid.norm_freqs * grid.bandwidth

    lowest, step = response.offsets[0], response.offsets[1] - response.offsets[0]
    fft_bins, centres = (axis - lowest) / step, centres / step
    # Each chunk of `N_LANES` filters gets the FFT bins that any of them responds to.
    ends = centres[::N_LANES], centres[N_LANES - 1 :: N_LANES]
    first_bins = np.searchsorted(fft_bins, ends[0])
    last_centres = np.append(ends[1], centres[-1])[: len(first_bins)]
    counts = np.searchsorted(fft_bins, last_centres + (len(response.gains) - 1)) - first_bins
    starts = np.append(0, np.cumsum(counts))
    check_memory(
        12.0 * N_LANES * starts[-1], "The filters", "Lower hop or f0, or ask for fewer bins."
    )
    weights = np.zeros((starts[-1], N_LANES), np.float32)
    _write_gains(fft_bins, centres, first_bins, starts, response.gains, weights)
    if derivative:
        chunk = np.arange(len(counts)).repeat(counts)
        chunk_freqs = np.resize(freqs, (len(counts), N_LANES))[chunk]
        weights *= (
            frequency[np.arange(len(chunk)) + (first_bins - starts[:-1])[chunk], None] - chunk_freqs
        ) / fs
    return Bank(first + first_bins, starts, weights.reshape(-1), *fft_tables(length // hop))


@kernel
def _write_gains(
    fft_bins: np.ndarray,
    centres: np.ndarray,
    first_bins: np.ndarray,
    starts: np.ndarray,
    gains: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to ``out`` each filter's gain at its FFT bins: ``gains`` at ``fft_bin - centre``."""
    j = 0
    for freq in range(len(centres)):
        chunk, here = freq // N_LANES, centres[freq]
        while j < len(fft_bins) and fft_bins[j] <= here:
            j += 1
        upper, column = fft_bins[j:], out[starts[chunk] + j - first_bins[chunk] :, freq % N_LANES]
        for k in range(len(upper)):
            index = upper[k] - here
            if upper[k] >= here + (len(gains) - 1) or index >= len(gains) - 1:
                break
            below = np.uint32(index)
            low, high = gains[below], gains[below + np.uint32(1)]
            column[k] = low + (index - below) * (high - low)
