"""Across the boundary between two blocks, a ridge keeps its place and its unwrapped phase."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import fill_nan
from .._core.storage import Record
from .._data.coverage import window_samples
from .._data.track import SearchResult, as_arrays
from .._paths.identity import JUMP
from .._search.segments import frequency_at, successors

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
