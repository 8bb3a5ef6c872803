"""The curves of a segment at the times of a stream."""

from collections.abc import Sequence

import numpy as np

from .._data.even_times import EvenTimes
from .._results.channel import ChannelRidges
from .._results.sampling import SampledRidges
from .pace import Cut, Pace
from .part import StreamPart

_PAST_THE_LAST = 0.999  # a stream's last value may be at its last sample, but no later


class _Excerpt(SampledRidges):
    """Ridges that are read at some points only."""

    def __init__(self, channels: Sequence[ChannelRidges], at: EvenTimes) -> None:
        super().__init__(channels, channels[0].layer.is_joint)
        self.at = at

    @property
    def _points(self) -> EvenTimes:
        return self.at


def read_part(
    channels: Sequence[ChannelRidges], turns: np.ndarray, pace: Pace, cut: Cut, first: int
) -> StreamPart:
    """Return what a segment from the sample ``first`` keeps, with ``turns`` added to its phase."""
    values = pace.values(cut.kept.start, min(cut.kept.stop, cut.last - _PAST_THE_LAST))
    times = np.arange(values.start, values.stop) * pace.step / pace.search.band.fs
    start = max(values.start * pace.step - first, 0.0)
    own = _Excerpt(channels, EvenTimes(start, pace.step, len(values)))
    phase = own.phase + turns.reshape(*own.phase.shape[:-1], 1)
    return StreamPart(times, own.frequency, own.amplitude, phase, own.snr, own.frequency_std)
