"""The evidence of several channels that hold one oscillation, added up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.special

from .._data.axes import Grid
from .._data.channel_tfr import ChannelTFR, Derived, blocks
from .._data.coverage import ENOUGH, relative_coverage

_LOG_POWERS = np.linspace(-8, 6, 448)  # of the rest over its mean, for a table


@dataclass(frozen=True, eq=False)
class Joint(Derived):
    """Some channels, each over its own noise, as one.

    Their power splits into a *beam*, which adds them in the phases that they mostly keep, and the
    *rest*. A cell gets the height at which one channel's noise would be as unlikely as the more
    surprising of those two. So all later steps can judge it as they do one channel. A channel is
    left out of the frames in which it has a gap and others have none.
    """

    channels: Sequence[ChannelTFR]
    voters: tuple[int, ...]  # those that hold more than noise; ``inner`` is the first
    freqs: np.ndarray  # at which the next two are known
    noise: np.ndarray  # (voters, freqs): the log level of each
    common: np.ndarray  # and the one that the result is given
    beam: np.ndarray  # a complex weight for each voter, of unit norm; or zeros for no beam
    scales: tuple[float, float]  # the mean power of the noise in the beam, and in the rest
    edf: float  # the independent channels that the rest is worth
    mixtures: Sequence[ChannelTFR] | None = (
        None  # which vote in their place, if they share their noise
    )
    cancelled: float = 0.0  # the share of that noise which this keeps from the beam

    @staticmethod
    def blocks(group: Sequence["Joint"], stride: int = 1) -> Iterator[np.ndarray]:
        return map(np.array, zip(*(tfr.own_blocks(stride) for tfr in group)))

    def own_blocks(self, stride: int) -> Iterator[np.ndarray]:
        """Yield the blocks of this layer alone, as (frames, rows)."""
        *noises, common = (
            np.interp(self.grid.freqs, self.freqs, v) for v in (*self.noise, self.common)
        )
        weights = np.exp(np.negative(noises), dtype=np.float32)[:, None]
        voters = self.mixtures or [self.channels[k] for k in self.voters]
        is_live = live_channels(voters)[:, ::stride]
        for block in blocks(voters, stride):
            live, is_live = np.split(is_live, [block.shape[1]], axis=1)
            in_beam, rest, n_in_rest = split_power(block * weights, self.beam, live)
            surprise = _surprise(rest / self.scales[1], n_in_rest.clip(1, self.edf))
            if self.beam.any():
                surprise = np.maximum(surprise, in_beam / self.scales[0])
                had_two_chances = n_in_rest[:, None] > 0
                surprise -= np.log1p(-np.expm1(-surprise)) * had_two_chances
            yield (np.sqrt(surprise.clip(0)) * np.exp(common)).astype(np.complex64)

    @property
    def members(self) -> Sequence[ChannelTFR]:
        return self.channels

    @property
    def is_joint(self) -> bool:
        return True

    def cancelled_share(self, frequency: np.ndarray) -> float:
        return max(
            self.cancelled, *(self.channels[k].cancelled_share(frequency) for k in self.voters)
        )

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        channels = [one.resampled(grid, hop) for one in self.channels]
        inner = channels[self.voters[0]]
        timeline = self.timeline.with_hop(inner.timeline.hop)
        mixtures = self.mixtures and [one.resampled(grid, hop) for one in self.mixtures]
        return replace(
            self,
            grid=inner.grid,
            timeline=timeline,
            inner=inner,
            channels=channels,
            mixtures=mixtures,
        )


def live_channels(channels: Sequence[ChannelTFR]) -> np.ndarray:
    """Tell which channels count in each frame: those that are not in a gap of their own."""
    shares = np.array([relative_coverage(one) for one in channels])
    return shares >= ENOUGH * shares.max(axis=0).clip(max=1)


def split_power(
    values: np.ndarray, beam: np.ndarray, is_live: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the power of the live ones of some (channels, frames, rows).

    Return the part in a beam; the rest, scaled to that of all the channels; and the number of
    channels that the rest has in each frame.
    """
    weights = (beam.conj()[:, None] + np.float32(1e-9 * beam.any())) * is_live  # any may be alone
    weights /= np.sqrt(np.sum(abs(weights) ** 2, axis=0)) + np.float32(1e-30)
    in_beam = np.abs(sum(w[:, None] * channel for w, channel in zip(weights, values))) ** 2
    total = np.sum(values.real**2 + values.imag**2, axis=0, where=is_live[..., None])
    n_in_rest, most = is_live.sum(axis=0) - beam.any(), len(beam) - beam.any()
    rest = np.maximum(total - in_beam, 0, dtype=float) * (most / n_in_rest.clip(1))[:, None]
    return in_beam.astype(float), rest, n_in_rest


def _surprise(power: np.ndarray, edf: np.ndarray) -> np.ndarray:
    """Return ``-log P(noise exceeds a power)``, given the independent channels in each frame.

    A table is interpolated. Past its ends, the surprise is in proportion to the power.
    """
    shapes, which = np.unique(edf, return_inverse=True)
    table = np.concatenate([_surprise_over_power(shape) for shape in shapes.tolist()])
    index = (np.log(power + 1e-30) - _LOG_POWERS[0]) / (_LOG_POWERS[1] - _LOG_POWERS[0])
    index = index.clip(0, len(_LOG_POWERS) - 1.001) + len(_LOG_POWERS) * which[:, None]
    below = index.astype(int)
    return power * (table[below] + (index - below) * np.diff(table)[below])


@lru_cache(maxsize=64)
def _surprise_over_power(edf: float) -> np.ndarray:
    k, total = edf, edf * np.exp(_LOG_POWERS)
    far = total - (k - 1) * np.log(total) + scipy.special.gammaln(k)  # where that underflows
    near = -np.log(np.maximum(scipy.special.gammaincc(k, total), 1e-200))
    return np.where(near < 450, near, far) / np.exp(_LOG_POWERS)
