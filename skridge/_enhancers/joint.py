"""The lazy transform that adds up several channels which hold one oscillation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.special

from .._core.arrays import interp
from .._data.axes import Grid
from .._data.channel_tfr import ChannelTFR, Derived, Traits, blocks
from .._data.coverage import ENOUGH, relative_coverage

_LOG_POWERS = np.linspace(-8, 6, 448)  # the axis of the table in `_neg_log_p`


@dataclass(frozen=True, eq=False)
class Joint(Derived):
    """Several channels, each divided by its own noise, as one transform of magnitudes.

    Their power splits into a *beam*, which adds them in the phases that they mostly keep, and the
    *rest*. Each value is the magnitude that one channel's noise would exceed as rarely as noise
    exceeds the more significant of those two. So all later steps can treat it as one channel. A
    channel is left out of the frames in which it has a gap and others have none.
    """

    channels: Sequence[ChannelTFR]
    used_channels: tuple[int, ...]  # which hold more than noise; ``inner`` is the first
    freqs: np.ndarray  # at which the next two are known
    noise: np.ndarray  # (used channels, freqs): the log magnitude of each one's noise
    common: np.ndarray  # the log magnitude that the result's noise is given
    beam: np.ndarray  # a complex weight for each used channel, of unit norm; or zeros for no beam
    scales: tuple[float, float]  # the mean power of the noise in the beam, and in the rest
    edf: float  # the effective number of independent channels in the rest
    mixtures: Sequence[ChannelTFR] | None = None  # used instead, if the channels share their noise
    cancelled: float = 0.0  # the share of the noise power that the mixtures keep from the beam
    levels: np.ndarray | None = None  # (used channels, even times): added to a noise that changes

    @staticmethod
    def blocks(group: Sequence["Joint"], stride: int = 1) -> Iterator[np.ndarray]:
        return map(np.array, zip(*(tfr.own_blocks(stride) for tfr in group)))

    def own_blocks(self, stride: int) -> Iterator[np.ndarray]:
        """Yield the blocks of this transform alone, as (frames, bins)."""
        *noises, common = (
            np.interp(self.grid.freqs, self.freqs, v) for v in (*self.noise, self.common)
        )
        weights = np.exp(np.negative(noises), dtype=np.float32)[:, None]
        used = self.mixtures or [self.channels[k] for k in self.used_channels]
        is_live = live_channels(used)[:, ::stride]
        gains = np.exp(self._levels_at_frames()[:, ::stride, None])
        for block in blocks(used, stride):
            live, is_live = np.split(is_live, [block.shape[1]], axis=1)
            gain, gains = np.split(gains, [block.shape[1]], axis=1)
            in_beam, rest, n_in_rest = split_power(block * (weights / gain), self.beam, live)
            neg_log_p = _neg_log_p(rest / self.scales[1], n_in_rest.clip(1, self.edf))
            if self.beam.any():
                neg_log_p = np.maximum(neg_log_p, in_beam / self.scales[0])
                has_two_tests = n_in_rest[:, None] > 0  # then the lesser p-value becomes p (2 - p)
                neg_log_p -= np.log1p(-np.expm1(-neg_log_p)) * has_two_tests
            shared = np.clip(1, gain.min(axis=0), gain.max(axis=0))  # what all channels changed by
            yield (np.sqrt(neg_log_p.clip(0)) * np.exp(common) * shared).astype(np.complex64)

    def _levels_at_frames(self) -> np.ndarray:
        """Return how far each used channel's noise is from its usual level, in each frame."""
        levels = np.zeros((1, 1), np.float32) if self.levels is None else self.levels
        return interp(levels, np.linspace(0, levels.shape[1] - 1, self.timeline.n_frames))

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, joined=self.channels)

    def cancelled_share(self, frequency: np.ndarray) -> float:
        by_references = (self.channels[k].cancelled_share(frequency) for k in self.used_channels)
        return max(self.cancelled, *by_references)

    def resampled(self, grid: Grid, hop: int) -> ChannelTFR:
        channels = [one.resampled(grid, hop) for one in self.channels]
        inner = channels[self.used_channels[0]]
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
    """Return a mask (channels, frames) that is False where a channel has a gap of its own."""
    shares = np.array([relative_coverage(one) for one in channels])
    return shares >= ENOUGH * shares.max(axis=0).clip(max=1)


def split_power(
    values: np.ndarray, beam: np.ndarray, is_live: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the power in the beam, that in the rest, and the channels in each frame's rest.

    ``values`` are (channels, frames, bins) and count where ``is_live``. The powers are (frames,
    bins), and the rest is scaled up to what it would be with all channels live.
    """
    weights = (beam.conj()[:, None] + np.float32(1e-9 * beam.any())) * is_live  # any may be alone
    weights /= np.sqrt(np.sum(abs(weights) ** 2, axis=0)) + np.float32(1e-30)
    in_beam = np.abs(sum(w[:, None] * channel for w, channel in zip(weights, values))) ** 2
    total = np.sum(values.real**2 + values.imag**2, axis=0, where=is_live[..., None])
    n_in_rest, most = is_live.sum(axis=0) - beam.any(), len(beam) - beam.any()
    rest = np.maximum(total - in_beam, 0, dtype=float) * (most / n_in_rest.clip(1))[:, None]
    return in_beam.astype(float), rest, n_in_rest


def _neg_log_p(power: np.ndarray, edf: np.ndarray) -> np.ndarray:
    """Return ``-log P(noise > power)`` for gamma noise of mean 1, with each frame's shape ``edf``.

    A table is interpolated. Past its ends, the result is in proportion to the power.
    """
    shapes, which = np.unique(edf, return_inverse=True)
    table = np.concatenate([_neg_log_p_over_power(shape) for shape in shapes.tolist()])
    index = (np.log(power + 1e-30) - _LOG_POWERS[0]) / (_LOG_POWERS[1] - _LOG_POWERS[0])
    index = index.clip(0, len(_LOG_POWERS) - 1.001) + len(_LOG_POWERS) * which[:, None]
    below = index.astype(int)
    return power * (table[below] + (index - below) * np.diff(table)[below])


@lru_cache(maxsize=64)
def _neg_log_p_over_power(edf: float) -> np.ndarray:
    """Return the table of `_neg_log_p` divided by the power, at `_LOG_POWERS`."""
    k, total = edf, edf * np.exp(_LOG_POWERS)
    far = total - (k - 1) * np.log(total) + scipy.special.gammaln(k)  # where ``near`` underflows
    near = -np.log(np.maximum(scipy.special.gammaincc(k, total), 1e-200))
    return np.where(near < 450, near, far) / np.exp(_LOG_POWERS)
