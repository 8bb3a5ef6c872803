"""The evidence of several channels that hold one oscillation, added up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.special

from .._data.axes import Grid
from .._data.layer import Derived, Layer, blocks

_LOG_POWERS = np.linspace(-8, 6, 448)  # of the rest over its mean, for a table


@dataclass(frozen=True, eq=False)
class Joint(Derived):
    """Some channels, each over its own noise, as one.

    Their power splits into a *beam*, which adds them in the phases that they mostly keep, and the
    *rest*. A cell gets the height at which one channel's noise would be as unlikely as the more
    surprising of those two. So all later steps can judge it as they do one channel.
    """

    channels: Sequence[Layer]
    voters: tuple[int, ...]  # those that hold more than noise; ``inner`` is the first
    freqs: np.ndarray  # at which the next two are known
    noise: np.ndarray  # (voters, freqs): the log level of each
    common: np.ndarray  # and the one that the result is given
    beam: np.ndarray  # a complex weight for each voter, of unit norm; or zeros for no beam
    scales: tuple[float, float]  # the mean power of the noise in the beam, and in the rest
    freedom: float  # the independent channels that the rest is worth

    @staticmethod
    def blocks(group: Sequence["Joint"], stride: int = 1) -> Iterator[np.ndarray]:
        return map(np.array, zip(*(layer.own_blocks(stride) for layer in group)))

    def own_blocks(self, stride: int) -> Iterator[np.ndarray]:
        """Yield the blocks of this layer alone, as (frames, rows)."""
        *noises, common = (
            np.interp(self.grid.freqs, self.freqs, v) for v in (*self.noise, self.common)
        )
        weights = np.exp(np.negative(noises), dtype=np.float32)[:, None]
        for block in blocks([self.channels[k] for k in self.voters], stride):
            in_beam, rest = split_power(block * weights, self.beam)
            surprise = self._surprise(rest / self.scales[1])
            if self.beam.any():
                surprise = np.maximum(surprise, in_beam / self.scales[0])
                surprise -= np.log1p(-np.expm1(-surprise))  # for having had two chances
            yield (np.sqrt(surprise.clip(0)) * np.exp(common)).astype(np.complex64)

    def _surprise(self, power: np.ndarray) -> np.ndarray:
        """Interpolate the table. Past its ends, the surprise is in proportion to the power."""
        index = (np.log(power + 1e-30) - _LOG_POWERS[0]) / (_LOG_POWERS[1] - _LOG_POWERS[0])
        index = index.clip(0, len(_LOG_POWERS) - 1.001)
        below = index.astype(int)
        return power * (self._table[below] + (index - below) * np.diff(self._table)[below])

    @cached_property
    def _table(self) -> np.ndarray:
        """``-log P(noise exceeds a power)``, over that power."""
        k, total = self.freedom, self.freedom * np.exp(_LOG_POWERS)
        far = total - (k - 1) * np.log(total) + scipy.special.gammaln(k)  # where that underflows
        near = -np.log(np.maximum(scipy.special.gammaincc(k, total), 1e-200))
        return np.where(near < 450, near, far) / np.exp(_LOG_POWERS)

    @property
    def members(self) -> Sequence[Layer]:
        return self.channels

    @property
    def is_joint(self) -> bool:
        return True

    def cancelled_share(self, frequency: np.ndarray) -> float:
        return max(self.channels[k].cancelled_share(frequency) for k in self.voters)

    def resampled(self, grid: Grid, hop: int) -> Layer:
        channels = [one.resampled(grid, hop) for one in self.channels]
        inner = channels[self.voters[0]]
        timeline = self.timeline.with_hop(inner.timeline.hop)
        return replace(self, grid=inner.grid, timeline=timeline, inner=inner, channels=channels)


def split_power(values: np.ndarray, beam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the power of some channels (on the first axis) in a beam, and in the rest."""
    in_beam: Any = abs(sum(weight * channel for weight, channel in zip(beam.conj(), values))) ** 2
    total = np.sum(values.real**2 + values.imag**2, axis=0)
    return in_beam.astype(float), np.maximum(total - in_beam, 0, dtype=float)
