"""Across the seam between two segments, a ridge keeps its place and its unwrapped phase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.storage import Record
from .._data.coverage import window_samples
from .._data.finding import Finding
from .._data.points import Points
from .._results.channel import ChannelRidges
from .._search.stitching import frequency_at, successors

#: Windows. Ridges that have just crossed are told apart by where they were before, which the
#: last segment may not yet have seen.
_TRAIL = 12


@dataclass(frozen=True, eq=False)
class Seam(Record):
    """What the ridges of a segment did where it ends."""

    samples: np.ndarray  # of the stream, up to the seam
    frequency: np.ndarray  # (ridges, samples)
    bandwidth: float
    phase: np.ndarray  # (channels, ridges), at the seam

    @classmethod
    def leaving(
        cls, channels: Sequence[ChannelRidges], first: int, seam: int, turns: np.ndarray
    ) -> "Seam":
        """Return that of a segment which starts at ``first``, and whose phase has been turned."""
        layer, main = channels[0].layer, channels[0].main or channels[0].layer
        reach = min(_TRAIL * window_samples(main), seam - first)
        samples = np.linspace(seam - reach, seam, 33).astype(int)
        frequency = frequency_at(channels[0].tracks, layer.grid, layer.timeline, samples - first)
        phase = _phase_at(channels, seam - first) + turns
        return cls(samples, frequency, layer.grid.bandwidth, phase)

    def in_order(self, found: Finding, first: int) -> Finding:
        """Put the ridges of the next segment in the places of those that they continue."""
        if len(found.tracks) == 1:
            return found
        grid, timeline, is_shared = found.layer.grid, found.layer.timeline, self.samples >= first
        after = frequency_at(found.tracks, grid, timeline, self.samples[is_shared] - first)
        bandwidth = max(self.bandwidth, grid.bandwidth)
        order = successors(self.frequency[:, is_shared], after, bandwidth, len(after))
        return found._replace(tracks=[found.tracks[k] for k in order])

    def turns(self, channels: Sequence[ChannelRidges], first: int) -> np.ndarray:
        """Return the whole turns, in radians, that carry the phase on into the next segment."""
        behind = self.phase - _phase_at(channels, self.samples[-1] - first)
        return 2 * np.pi * np.rint(behind / (2 * np.pi))


def _phase_at(channels: Sequence[ChannelRidges], sample: int) -> np.ndarray:
    phase = np.empty((len(channels), len(channels[0].tracks), 1))
    for c, k in np.ndindex(phase.shape[:2]):
        channels[c].write_phase(k, 1, Points(sample, 1, 1), phase[c, k])
    return phase[..., 0]
