"""Which columns a table has, and the row of each channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .._data.layer import Layer, batch_size, stacks
from .._results.channel import ChannelRidges
from .bands import Bands
from .ridge_columns import NAMES, describe_ridges
from .spectral_columns import describe_rest, plain_layer


@dataclass(frozen=True, eq=False)
class Columns(Record):
    """By default, those of the ridges alone."""

    of_ridge: tuple[str, ...] = NAMES
    others: tuple[str, ...] = ()
    bands: Bands | None = None

    @classmethod
    def all_of(cls, examples: Sequence[ChannelRidges], transient: bool) -> "Columns":
        """Return all that suit some channels. Only a transient ridge has a presence."""
        layers = sorted(map(_picture, examples), key=lambda layer: layer.grid.bandwidth)
        typical = layers[len(layers) // 2]
        bands = Bands.across(typical.grid)
        return cls(
            NAMES if transient else NAMES[:-1], tuple(describe_rest([typical], bands)), bands
        )

    def rows(self, channels: Sequence[ChannelRidges]) -> list[np.ndarray]:
        """Return the values of each channel."""
        rows: list[np.ndarray] = []
        for stack in batches(channels, lambda c: c.layer.layout, lambda c: batch_size(c.layer)):
            values = describe_ridges(stack)[..., : len(self.of_ridge)].reshape(len(stack), -1)
            if self.bands is not None:
                values = np.nan_to_num(np.hstack([values, self._others(stack, self.bands)]))
            rows += list(values)
        return rows

    def _others(self, channels: Sequence[ChannelRidges], bands: Bands) -> np.ndarray:
        parts = []
        for stack in stacks(list(map(_picture, channels))):
            bands.check_seen_by(stack[0].grid)
            parts.append(describe_rest(stack, bands))
        if any(name not in part for part in parts for name in self.others):
            raise ValueError(
                "features='all' was fitted with the waveform of each signal, but X holds only a "
                "transform. Pass the signals through the same transformer as in fit."
            )
        return np.vstack([np.array([part[name] for name in self.others]).T for part in parts])


def _picture(channel: ChannelRidges) -> Layer:
    return plain_layer(channel.main or channel.layer).members[channel.member]
