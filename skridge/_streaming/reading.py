"""The curves of a segment at the times of a stream."""

from collections.abc import Sequence

import numpy as np

from .._data.points import Points
from .._results.channel import ChannelRidges
from .._results.sampling import SampledRidges
from .part import StreamPart


class _Excerpt(SampledRidges):
    """Ridges that are read at some points only."""

    def __init__(self, channels: Sequence[ChannelRidges], at: Points) -> None:
        super().__init__(channels, channels[0].layer.is_joint)
        self.at = at

    @property
    def _points(self) -> Points:
        return self.at


def read_part(
    channels: Sequence[ChannelRidges], at: Points, times: np.ndarray, turns: np.ndarray
) -> StreamPart:
    """Return the values at some points, with ``turns`` added to each channel's ridge's phase."""
    own = _Excerpt(channels, at)
    phase = own.phase + turns.reshape(*own.phase.shape[:-1], 1)
    return StreamPart(times, own.frequency, own.amplitude, phase, own.snr, own.frequency_std)
