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
    def leaving(cls, found: Finding, first: int, seam: int, phase: np.ndarray) -> "Seam":
        """Return that of a segment which starts at the sample ``first``."""
        reach = min(_TRAIL * window_samples([*found.windows, found.layer][0]), seam - first)
        samples, layer = np.linspace(seam - reach, seam, 33).astype(int), found.layer
        frequency = frequency_at(found.tracks, layer.grid, layer.timeline, samples - first)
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

    def turns(self, phase: np.ndarray) -> np.ndarray:
        """Return the whole turns, in radians, by which the next segment's phase is behind here."""
        return 2 * np.pi * np.rint((self.phase - phase) / (2 * np.pi))


def phase_at_seams(channels: Sequence[ChannelRidges], start: int, stop: int) -> np.ndarray:
    """Return the phase at two samples of a segment, as (2, channels, ridges). It is never NaN."""
    phase = np.empty((len(channels), len(channels[0].tracks), 2))
    for c, k in np.ndindex(phase.shape[:2]):
        channels[c].write_phase(k, 1, Points(start, stop - start, 2), phase[c, k])
    return np.moveaxis(phase, -1, 0)
