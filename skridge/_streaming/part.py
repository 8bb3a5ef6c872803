"""What a stream returns, and how it is read off the ridges of a block.

Across the boundary between two blocks, a ridge keeps its place and its unwrapped phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._core.arrays import fill_nan
from .._core.batch import count
from .._core.checks import import_optional
from .._core.storage import Record
from .._data.coverage import window_samples
from .._data.even_times import EvenTimes
from .._data.track import SearchResult, as_arrays
from .._paths.identity import JUMP
from .._results.channel import ChannelRidges
from .._results.sampling import SampledRidges
from .._results.tables import long_columns
from .._results.turns import count_turns
from .._search.segments import frequency_at, successors
from .schedule import BlockSchedule, StreamBlock

PAST_THE_LAST = 0.999  # a stream's last value may be at its last sample, but no later

#: Windows. Ridges that have just crossed are told apart by where they were before, which the
#: last block may not yet have seen.
_TRAIL = 12
_SLIGHT = 0.01  # bandwidths: less than one sample of the trail can say


@dataclass(frozen=True, eq=False)
class BoundaryState(Record):
    """What the ridges of a block did where it ends."""

    samples: np.ndarray  # of the stream, up to the boundary
    frequency: np.ndarray  # (ridges, samples)
    bandwidth: float
    phase: np.ndarray  # (channels, ridges), as expected at the boundary; see `count_turns`
    last_seen: np.ndarray  # the frequency of each ridge, however long ago; NaN if it never was
    best_snr: np.ndarray | float = 0.0  # of each ridge in each channel, so far

    @classmethod
    def leaving(
        cls,
        found: SearchResult,
        first: int,
        boundary: int,
        phase: np.ndarray,
        best_snr: np.ndarray,
        earlier: "BoundaryState | None",
    ) -> "BoundaryState":
        """Return the state at the ``boundary`` of a block that starts at the sample ``first``."""
        reach = min(_TRAIL * window_samples([*found.windows, found.tfr][0]), boundary - first)
        samples, tfr = np.linspace(boundary - reach, boundary, 33).astype(int), found.tfr
        frequency = frequency_at(found.tracks, tfr.grid, tfr.timeline, samples - first)
        last_seen = _first_seen(found, slice((boundary - first) // tfr.timeline.hop, None, -1))
        if earlier:
            last_seen = np.where(np.isnan(last_seen), earlier.last_seen, last_seen)
        return cls(samples, frequency, tfr.grid.bandwidth, phase, last_seen, best_snr)

    def in_order(self, found: SearchResult, first: int) -> SearchResult:
        """Return the next block's ridges in the places of those that they continue.

        One that starts takes the idle place whose ridge was last nearest, or else an unused one.
        """
        if len(found.tracks) == 1:
            return found
        grid, timeline, is_shared = found.tfr.grid, found.tfr.timeline, self.samples >= first
        after = frequency_at(found.tracks, grid, timeline, self.samples[is_shared] - first)
        bandwidth = max(self.bandwidth, grid.bandwidth)
        next_seen = _first_seen(found, slice((self.samples[-1] - first) // timeline.hop, None))
        apart = fill_nan(abs(self.last_seen[:, None] - next_seen) / bandwidth, JUMP)
        penalty = _SLIGHT * np.log1p(apart)
        order = successors(self.frequency[:, is_shared], after, bandwidth, penalty)
        return replace(found, tracks=[found.tracks[k] for k in order])


def _first_seen(found: SearchResult, frames: slice) -> np.ndarray:
    """Return the frequency of each ridge's first peak in some frames; NaN if it has none."""
    norm_freqs = as_arrays(found.tracks)[0][:, frames]
    first = np.argmax(~np.isnan(norm_freqs), axis=1)
    return found.tfr.grid.frequency(norm_freqs[np.arange(len(first)), first])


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
