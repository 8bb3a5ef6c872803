"""The lazy transform of one channel."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .axes import GAUSSIAN_DURATION, Grid, Timeline

L = TypeVar("L", bound="ChannelTFR")

#: Cells in a block: 2 MB in single precision, so that a block stays near the processor.
BLOCK_SIZE = 1 << 18

_BLOCKS_PER_BATCH = 24  # there is about one peak to so many cells
#: Values in a block that are smaller than this are rounding errors and cut-off tails.
ROUNDING = 2e-6


@dataclass(frozen=True, eq=False)
class ChannelTFR(Record):
    """A recipe that yields a transform block by block. Steps wrap one layer in another."""

    grid: Grid
    timeline: Timeline
    gain: float  # blocks are of order 1 or less; times this, they are in the user's units

    @staticmethod
    def blocks(group: Sequence[Any], stride: int = 1) -> Iterator[np.ndarray]:
        """Yield every ``stride``-th frame of like layers, in arrays (layers, frames, rows).

        The arrays are complex64 and belong to the caller. Layers come in groups so that short
        signals share the cost of each call.
        """
        raise NotImplementedError

    def derivative(self) -> "ChannelTFR":
        """Return this layer as made by the window's time derivative.

        Its values over this layer's are the phase velocity's offset from each row, per sample.
        """
        raise NotImplementedError

    @property
    def layout(self) -> Hashable:
        """What layers must have in common to share a block."""
        return self.grid, self.timeline.n_times

    @property
    def source(self) -> "ChannelTFR":
        """The plain transform beneath all steps."""
        return self

    @property
    def power(self) -> float:
        """The variance of the signal behind a `source`, in units of the squared gain."""
        raise NotImplementedError

    @property
    def is_iq(self) -> bool:
        """Whether the signal behind a `source` is complex, so that frequencies have a sign."""
        return False

    @property
    def amplitude_unit(self) -> float:
        """The amplitude of what gives a `source` a peak of height 1/2, as a unit cosine does."""
        return self.gain / 2 if self.is_iq else self.gain

    @property
    def squeezed(self) -> bool:
        """Whether the energy of a component lies in a few isolated rows."""
        return False

    @property
    def unsqueezed(self) -> "ChannelTFR":
        """A layer of the same heights whose noise is spread out, and so can be measured."""
        return self

    @property
    def has_phase(self) -> bool:
        """Whether the values are complex coefficients, not just magnitudes."""
        return True

    @property
    def has_foreign_phase(self) -> bool:
        """Whether the phase of a `source` is some other than that of the oscillation itself."""
        return False

    @property
    def combines_bins(self) -> bool:
        """Whether a value is a vote of several frequencies, not an amplitude."""
        return False

    @property
    def members(self) -> Sequence["ChannelTFR"]:
        """The channels whose evidence this layer joins; by default it is the only one."""
        return [self]

    @property
    def is_joint(self) -> bool:
        """Whether the values are the evidence of its `members`, with no phase of their own."""
        return False

    @property
    def named_orders(self) -> tuple[float, ...]:
        """The multiples of a row's frequency that its value stands for."""
        return (1.0,)

    @property
    def f0(self) -> float:
        """The width of a `source`'s window, in the unit of the transformers' ``f0``."""
        return self.grid.duration / GAUSSIAN_DURATION

    def frames_per_duration(self, frequency: float) -> float:
        """Return the time resolution in frames; a wavelet's depends on the frequency."""
        return float(self.grid.duration_at(frequency) * self.timeline.frame_rate)

    def resampled(self, grid: Grid, hop: int) -> "ChannelTFR":
        """Return the signal's plain transform on another grid and hop, if it can be redone."""
        return self

    def usable_band(self) -> tuple[float, float]:
        """Return the lowest and highest frequency at which a `source` can be `resampled`."""
        return self.grid.freqs[0], self.grid.freqs[-1]

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        """Return the log of a peak's height here over its height in the `resampled` layer."""
        return 0.0

    def cancelled_share(self, frequency: np.ndarray) -> float:
        """Return the share of the power along a curve, one value a frame, that was subtracted."""
        return 0.0

    def envelope(self, distance: np.ndarray) -> np.ndarray:
        """Return the share of a peak's height that it can leak so many bandwidths away."""
        return np.exp(-0.5 * (GAUSSIAN_DURATION * distance) ** 2)  # a bandwidth is so many sigmas


@dataclass(frozen=True, eq=False)
class Derived(ChannelTFR):
    """A layer computed from another."""

    inner: ChannelTFR

    def derivative(self) -> ChannelTFR:
        return replace(self, inner=self.inner.derivative())

    @property
    def layout(self) -> Hashable:
        return type(self).__name__, self.grid, self.inner.layout

    @property
    def source(self) -> ChannelTFR:
        return self.inner.source

    @property
    def squeezed(self) -> bool:
        return self.inner.squeezed

    @property
    def combines_bins(self) -> bool:
        return self.inner.combines_bins

    @property
    def members(self) -> Sequence[ChannelTFR]:
        return self.inner.members if self.is_joint else [self]

    @property
    def is_joint(self) -> bool:
        return self.inner.is_joint

    @property
    def named_orders(self) -> tuple[float, ...]:
        return self.inner.named_orders

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        return self.inner.resampled(grid, hop)

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        return self.inner.emphasis(norm_freq)

    def cancelled_share(self, frequency: np.ndarray) -> float:
        return self.inner.cancelled_share(frequency)

    def envelope(self, distance: np.ndarray) -> np.ndarray:
        return self.inner.envelope(distance)


def blocks(group: Sequence[ChannelTFR], stride: int = 1) -> Iterator[np.ndarray]:
    """Yield the blocks of a group of like layers."""
    return group[0].blocks(group, stride)


def batch_size(tfr: ChannelTFR, n_blocks: int = _BLOCKS_PER_BATCH) -> int:
    """Return how many such layers fill ``n_blocks``; by default, how many to track as one array."""
    n_values = (tfr.timeline.n_frames + 64) * len(tfr.source.grid.freqs)  # with margins
    return n_blocks * BLOCK_SIZE // n_values


def tfr_batches(tfrs: Sequence[L], n_blocks: int = _BLOCKS_PER_BATCH) -> Iterator[list[L]]:
    """Yield the `batches` of layers that have one layout, each within `batch_size`."""
    return batches(tfrs, lambda tfr: tfr.layout, lambda tfr: batch_size(tfr, n_blocks))


def all_blocks(
    batch: Sequence[ChannelTFR], stride: int = 1
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Yield the blocks of any number of like layers, after the layers and frames that each has."""
    part = slice(0, 0)
    for group in tfr_batches(batch, n_blocks=1):
        part, frames = slice(part.stop, part.stop + len(group)), slice(0, 0)
        for block in blocks(group, stride):
            frames = slice(frames.stop, frames.stop + block.shape[1])
            yield part, frames, block
