"""A long recording in segments that overlap, each starting from what the last one knew.

Time and memory for a segment do not depend on how many there are. Widths are in samples.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import tuning
from .._core.storage import Record
from .._data.axes import CELL_IN_WINDOWS
from .._data.coverage import window_samples
from .._data.finding import Finding
from .._tracking.presence import is_high
from .narrowing import narrowed
from .scope import Recording, Search
from .versions import versions_of
from .whole import find_whole

#: Cycles of the band's width in a segment: far more work than its calls, in bounded memory.
_SEGMENT_CYCLES = 1 << 17

#: A segment also holds so many cells of its window. A sixteenth, two cells, overlaps on each side.
LEAST_CELLS, OVERLAP = 32, 16

#: The share of a segment's time that counts as a change from the last. Chance gives about 1%.
_CHANGE = 0.03

_N_LONGEST = 3  # windows that a faint ridge may need, and that have few cells in one segment


class Segment(NamedTuple):
    """The ridges in a part of a recording."""

    found: Finding
    first: int  # the sample at which its frames start
    kept: range  # the samples that it answers for, without the overlap


@dataclass(frozen=True, eq=False)
class Known(Record):
    """What a segment tells the next."""

    widths: Sequence[float] = ()  # that its ridges used, ascending; none if they were not clear
    high_share: float = 0.0  # of the time for which a ridge stood 6 dB high, added up over them

    def after(self, found: Finding, transient: bool) -> "Known":
        """Return what is known after one more segment. Bursts keep their windows in a pause."""
        if not found.is_clear:
            return Known(self.widths if transient else ())
        shares = (np.mean(~np.isnan(t.level) & is_high(t.measured_snr)) for t in found.tracks)
        return Known(sorted(map(window_samples, found.windows)), float(sum(shares)))


def is_long(search: Search, n_times: int) -> bool:
    """Tell whether a recording makes more than one segment. A guide needs it whole."""
    return not search.guides and n_times >= 1.5 * segment_length(search, search.width or 0)


def segments(search: Search, recording: Recording) -> Iterator[Segment]:
    """Yield the segments of a recording, of which there may be just one."""
    start, known, tried_until = 0, Known(), 0
    while start < len(recording[0]):
        first, last, kept = _bounds(search, start, max(known.widths, default=0), len(recording[0]))
        rows = [row[first:last] for row in recording]
        segment = Segment(find_in_segment(search, rows, known), first, kept)
        if not (segment.found.is_clear or search.settings.transient) and tried_until < kept.stop:
            segment, tried_until = _with_longest_windows(search, recording, segment)
        yield segment
        start, known = segment.kept.stop, known.after(segment.found, search.settings.transient)


def find_in_segment(search: Search, recording: Recording, known: Known) -> Finding:
    """Try the windows near the last segment's, and all of them if the ridges have changed."""
    versions = versions_of(search, recording)
    search = narrowed(search, versions, min(known.widths, default=0))
    ladder = search.ladder(len(recording[0]))
    near = [w for w in ladder if known.widths and known.widths[0] / 5 < w < 3 * known.widths[-1]]
    # Every second of the shorter ones shows what starts to move too fast for those.
    n_shorter = ladder.index(near[0]) if near else 0
    some = ladder[n_shorter % 2 : n_shorter : 2] + near
    if 0 < len(some) < len(ladder) - 1:  # to spare one window is not worth a second search
        (found,) = find_whole(search, [versions], some)
        now = known.after(found, search.settings.transient)
        is_as_high = now.widths and now.high_share >= known.high_share - _CHANGE
        is_smeared = n_shorter and _share_under(found, near[0]) > _CHANGE
        if is_as_high and not is_smeared:
            return found
    return find_whole(search, [versions], ladder)[0]


def _share_under(found: Finding, width: float) -> float:
    """Return the share of the time for which ridges are under a window, or under shorter ones."""
    most = 1.5 * width / window_samples(found.layer)
    return sum(np.mean((track.scales < most) & ~np.isnan(track.level)) for track in found.tracks)


def _with_longest_windows(
    search: Search, recording: Recording, faint: Segment
) -> tuple[Segment, int]:
    """Return a segment long enough for the longest windows, if they show a ridge; else ``faint``.

    Also return how far they were tried.
    """
    widths = search.ladder(len(recording[0]))[-_N_LONGEST:]
    first, last, kept = _bounds(search, faint.kept.start, widths[-1], len(recording[0]))
    if kept.stop > faint.kept.stop:
        versions = versions_of(search, [row[first:last] for row in recording])
        (found,) = find_whole(search, [versions], widths)
        if found.is_clear and _lasts(found):
            return Segment(found, first, kept), kept.stop
    return faint, kept.stop


def _lasts(found: Finding) -> bool:
    """Tell whether the first ridge stands over the peaks of noise in every quarter of the time."""
    quarters = np.array_split(found.tracks[0].measured_snr, 4)
    return all(np.median(part) > np.log(tuning.LOST / 2) for part in quarters)


def segment_length(search: Search, width: float) -> int:
    """Return the samples of a segment: a power of two, so that the frames of all windows align."""
    for_band = _SEGMENT_CYCLES / search.transform_band().relative_width
    return 2 ** round(math.log2(max(for_band, LEAST_CELLS * CELL_IN_WINDOWS * width)))


def _bounds(search: Search, start: int, width: float, n_times: int) -> tuple[int, int, range]:
    """Return the first sample of a segment, the one after its last, and those that it keeps."""
    length = segment_length(search, search.width or width)
    stop = n_times if n_times - start < 1.5 * length else start + length
    overlap = length // OVERLAP
    return max(start - overlap, 0), min(stop + overlap, n_times), range(start, stop)
