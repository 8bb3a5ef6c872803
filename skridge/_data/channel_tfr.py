"""The transform of one channel, as a recipe that computes it block by block when it is read.

At the bottom of each recipe is a `Source`: a filter bank on a signal, or an imported array. Each
enhancing step wraps the recipe before it in a `Derived`, which changes the blocks as they pass.
So no stage ever holds a whole transform.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .axes import GAUSSIAN_DURATION, Grid, Timeline

T = TypeVar("T", bound="ChannelTFR")

#: Values in a block: 2 MB in single precision, so that a block stays near the processor.
BLOCK_SIZE = 1 << 18
_BLOCKS_PER_BATCH = 24  # there is about one peak to 24 values, so a batch's peaks fill one block
#: Values in a block that are smaller than this are rounding errors and cut-off tails.
ROUNDING = 2e-6


@dataclass(frozen=True)
class Traits:
    """What the values of a transform mean. Each step passes on those that it does not change."""

    is_squeezed: bool = False  # the energy of a component lies in a few isolated bins
    is_salience: bool = False  # a value is the harmonic salience of its bin, not an amplitude
    orders: tuple[float, ...] = (1.0,)  # the multiples of a bin's frequency that it stands for
    joined: Sequence["ChannelTFR"] = ()  # the channels, if a value is their joint magnitude


_PLAIN = Traits()


@dataclass(frozen=True, eq=False)
class ChannelTFR(Record):
    """What every transform offers, whichever steps have made it."""

    grid: Grid
    timeline: Timeline
    gain: float  # blocks are of order 1 or less; times this, they are in the user's units

    @staticmethod
    def blocks(group: Sequence[Any], stride: int = 1) -> Iterator[np.ndarray]:
        """Yield every ``stride``-th frame of transforms of one `layout`: (signals, frames, bins).

        The arrays are complex64 and belong to the caller. Transforms come in groups so that short
        signals share the cost of each call.
        """
        raise NotImplementedError

    @property
    def source(self) -> "Source":
        """The plain transform beneath all steps."""
        raise NotImplementedError

    @property
    def layout(self) -> Hashable:
        """What transforms must have in common to share a block."""
        return self.grid, self.timeline.n_times

    @property
    def seconds(self) -> float:
        """About how long it takes to compute, or to track."""
        return 5e-9 * self.timeline.n_frames * len(self.grid.freqs)

    @property
    def traits(self) -> Traits:
        return _PLAIN

    @property
    def is_joint(self) -> bool:
        """Whether the values join several channels, and so have no phase of their own."""
        return bool(self.traits.joined)

    @property
    def members(self) -> Sequence["ChannelTFR"]:
        """The channels that it joins, or else itself alone."""
        return self.traits.joined or [self]

    @property
    def unsqueezed(self) -> "ChannelTFR":
        """A transform of the same magnitudes whose noise is spread out, and so can be measured."""
        return self

    def frames_per_duration(self, frequency: float) -> float:
        """Return the time resolution in frames; a wavelet's depends on the frequency."""
        return float(self.grid.duration_at(frequency) * self.timeline.frame_rate)

    def derivative(self) -> "ChannelTFR":
        """Return this transform as made by the window's time derivative.

        Its values over this one's are the phase velocity's offset from each bin, per sample.
        """
        raise NotImplementedError

    def resampled(self, grid: Grid, hop: int) -> "ChannelTFR":
        """Return the signal's plain transform on another grid and hop, if it can be redone."""
        return self

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        """Return the log of a peak's magnitude here over that in the `resampled` transform."""
        return 0.0

    def cancelled_share(self, frequency: np.ndarray) -> float:
        """Return the share of the power along a curve, one value a frame, that was subtracted."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Source(ChannelTFR):
    """A plain transform, which also knows about its signal and its window."""

    @property
    def source(self) -> "Source":
        return self

    @property
    def power(self) -> float:
        """The variance of the signal, in units of the squared gain."""
        raise NotImplementedError

    @property
    def is_iq(self) -> bool:
        """Whether the signal is complex, so that frequencies have a sign."""
        raise NotImplementedError

    @property
    def amplitude_unit(self) -> float:
        """The amplitude of a component whose peak has the magnitude 1/2, as a unit cosine's has."""
        return self.gain / 2 if self.is_iq else self.gain

    @property
    def has_phase(self) -> bool:
        """Whether the values are complex coefficients, not just magnitudes."""
        return True

    @property
    def has_foreign_phase(self) -> bool:
        """Whether their phase is some other than that of the oscillation itself."""
        return False

    @property
    def f0(self) -> float:
        """The width of the window, in the unit of the transformers' ``f0``."""
        return self.grid.duration / GAUSSIAN_DURATION

    def usable_band(self) -> tuple[float, float]:
        """Return the lowest and the highest frequency in Hz at which it can be `resampled`."""
        return self.grid.freqs[0], self.grid.freqs[-1]

    def leakage(self, distance: np.ndarray) -> np.ndarray:
        """Return the share of a peak's magnitude that can leak ``distance`` bandwidths away."""
        return np.exp(-0.5 * (GAUSSIAN_DURATION * distance) ** 2)  # a bandwidth is 1.349 sigma


@dataclass(frozen=True, eq=False)
class Derived(ChannelTFR):
    """A transform computed from an ``inner`` one, for which it answers unless a subclass does."""

    inner: ChannelTFR

    @property
    def source(self) -> Source:
        return self.inner.source

    @property
    def layout(self) -> Hashable:
        return type(self).__name__, self.grid, self.inner.layout

    @property
    def traits(self) -> Traits:
        return self.inner.traits

    def derivative(self) -> ChannelTFR:
        return replace(self, inner=self.inner.derivative())

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        return self.inner.resampled(grid, hop)

    def emphasis(self, norm_freq: np.ndarray) -> np.ndarray | float:
        return self.inner.emphasis(norm_freq)

    def cancelled_share(self, frequency: np.ndarray) -> float:
        return self.inner.cancelled_share(frequency)


def blocks(group: Sequence[ChannelTFR], stride: int = 1) -> Iterator[np.ndarray]:
    """Yield the blocks of transforms of one layout, which are few enough to share each block."""
    return group[0].blocks(group, stride)


def all_blocks(
    batch: Sequence[ChannelTFR], stride: int = 1
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Yield ``(signals, frames, block)`` for any number of transforms of one shape."""
    signals = slice(0, 0)
    for group in tfr_batches(batch, n_blocks=1):
        signals, frames = slice(signals.stop, signals.stop + len(group)), slice(0, 0)
        for block in blocks(group, stride):
            frames = slice(frames.stop, frames.stop + block.shape[1])
            yield signals, frames, block


def tfr_batches(tfrs: Sequence[T], n_blocks: int = _BLOCKS_PER_BATCH) -> Iterator[list[T]]:
    """Yield the `batches` of transforms that have one layout, each within `batch_size`."""
    return batches(tfrs, lambda tfr: tfr.layout, lambda tfr: batch_size(tfr, n_blocks))


def batch_size(tfr: ChannelTFR, n_blocks: int = _BLOCKS_PER_BATCH) -> int:
    """Return how many such transforms fill ``n_blocks``; by default, how many to track at once."""
    n_values = (tfr.timeline.n_frames + 64) * len(tfr.source.grid.freqs)  # with margins
    return n_blocks * BLOCK_SIZE // n_values
