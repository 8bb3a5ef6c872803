"""What a stream returns, and how it is read off the ridges of a block."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._core.batch import count
from .._core.checks import import_optional
from .._core.storage import Record
from .._data.even_times import EvenTimes
from .._results.channel import ChannelRidges
from .._results.sampling import SampledRidges
from .._results.tables import long_columns
from .._results.turns import count_turns
from .boundary import BoundaryState
from .schedule import BlockSchedule, StreamBlock

PAST_THE_LAST = 0.999  # a stream's last value may be at its last sample, but no later


@dataclass(frozen=True, eq=False, repr=False)
class StreamPart(Record):
    """The values that have become final; see `RidgeStream`. Time is the last axis of each."""

    times: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray
    snr: np.ndarray
    frequency_std: np.ndarray

    @classmethod
    def blank(cls, times: np.ndarray, shape: tuple[int, ...]) -> "StreamPart":
        """Return a part that is NaN throughout. ``shape`` is ``([n_channels,] n_ridges)``."""
        own, shared = (*shape, len(times)), (shape[-1], len(times))
        return cls(times, *(np.full(one, np.nan) for one in (shared, own, own, shared, shared)))

    @classmethod
    def end_to_end(cls, parts: Sequence["StreamPart"]) -> "StreamPart":
        """Return several parts as one."""
        curves = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(pieces, axis=-1) for pieces in curves))

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each time of each ridge.

        The columns are ``[channel,] ridge, time, frequency, amplitude, phase, snr, frequency_std``.
        """
        columns = long_columns(self, [field.name for field in fields(self)])
        return import_optional("pandas", "to_frame").DataFrame(columns)

    def __repr__(self) -> str:
        span = f" from {self.times[0]:.6g} to {self.times[-1]:.6g} s" if len(self.times) else ""
        ridges = count(len(self.frequency), "ridge")
        return f"<StreamPart: {ridges} at {count(len(self.times), 'time')}{span}>"


class _Excerpt(SampledRidges):
    """Ridges that are read at some points only."""

    def __init__(self, channels: Sequence[ChannelRidges], at: EvenTimes) -> None:
        super().__init__(channels, channels[0].tfr.is_joint)
        self.at, self._shares_turns = at, False  # the turns depend on the earlier blocks

    @property
    def _points(self) -> EvenTimes:
        return self.at


def read_part(
    channels: Sequence[ChannelRidges],
    last: BoundaryState | None,
    schedule: BlockSchedule,
    block: StreamBlock,
    first: int,
) -> tuple[StreamPart, np.ndarray, np.ndarray]:
    """Return the values of a block from the sample ``first``, and the state of `count_turns`."""
    values = schedule.values(block.kept.start, min(block.kept.stop, block.last - PAST_THE_LAST))
    times = np.arange(values.start, values.stop) * schedule.step / schedule.search.band.fs
    start = max(values.start * schedule.step - first, 0.0)
    own = _Excerpt(channels, EvenTimes(start, schedule.step, len(values)))
    span = range(block.kept.start - first, block.kept.stop - first)
    before = (last.phase, last.best_snr) if last else (None, 0.0)
    turns, expected, best_snr = count_turns(channels, own.at, span, *before)
    phase = own.phase + turns.reshape(own.phase.shape)
    part = StreamPart(times, own.frequency, own.amplitude, phase, own.snr, own.frequency_std)
    return part, expected, best_snr
