"""A long recording in segments that overlap, each starting from what the last one knew.

Time and memory for a segment do not depend on how many there are. Widths are in samples.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import tuning
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.finding import Finding
from .narrowing import narrowed
from .scope import Recording, Search
from .versions import Versions, find_whole, versions_of

#: Cycles of the band's width in a segment: some 100 MB at worst, and far more work than its calls.
_SEGMENT_CYCLES = 1 << 17

#: A segment also holds so many cells of its window, and has two of them on either side.
_LEAST_CELLS, _OVERLAP = 32, 1 / 16

#: The share of a segment's time that counts as a change from the last. Chance gives about 1%.
_CHANGE = 0.03

_N_LONGEST = 3  # windows that a faint ridge may need, and that have few cells in one segment


class Segment(NamedTuple):
    """The ridges in a part of a recording."""

    found: Finding
    first: int  # the sample at which its frames start
    kept: range  # the samples that it answers for, without the overlap


class Known(NamedTuple):
    """What a segment tells the next."""

    widths: Sequence[float]  # that its ridges used
    clear_share: float  # of the time, for all of them together

    @classmethod
    def of(cls, found: Finding) -> "Known | None":
        """Return None if there is nothing to go on."""
        if not (found.tracks and found.is_clear):
            return None
        fs, clear = found.layer.timeline.fs, np.log(tuning.LOST / 1.5)
        widths = sorted(layer.grid.duration * fs / GAUSSIAN_DURATION for layer in found.windows)
        shares = (np.mean(~np.isnan(t.level) & (t.measured_snr > clear)) for t in found.tracks)
        return cls(widths, float(sum(shares)))


def is_long(search: Search, n_times: int) -> bool:
    """Tell whether a recording makes more than one segment. A guide needs it whole."""
    return not search.guides and n_times >= 1.5 * _length(search, search.width or 0)


def segments(search: Search, recording: Recording) -> Iterator[Segment]:
    """Yield the segments of a recording, of which there may be just one."""
    n_times, start, known, too_faint_until = len(recording[0]), 0, None, 0
    while start < n_times:
        longest = known.widths[-1] if known else search.width or 0
        first, last, kept = _bounds(start, _length(search, longest), n_times)
        found = find_in_segment(search, [row[first:last] for row in recording], known)
        if not (found.is_clear or search.settings.transient) and too_faint_until < kept.stop:
            longer = _under_longest_windows(search, recording, start, last - first)
            too_faint_until = longer.kept.stop if longer else n_times
            if longer and longer.found.is_clear and _lasts(longer.found):
                found, first, kept = longer
        yield Segment(found, first, kept)
        start, known = kept.stop, Known.of(found) or (known if search.settings.transient else None)


def find_in_segment(search: Search, recording: Recording, known: Known | None) -> Finding:
    """Try the windows near the last segment's, and all of them if the ridges seem to have changed."""
    versions = versions_of(search, recording)
    search = narrowed(search, versions, known.widths[0] if known else 0)
    ladder = search.ladder(len(recording[0]))
    near = [w for w in ladder if known and known.widths[0] / 3 < w < 5 * known.widths[-1]]
    if known and 0 < len(near) < len(ladder):
        found = _find(search, versions, near)
        if not _has_changed(found, known, near[0] if near[0] > ladder[0] else 0):
            return found
    return _find(search, versions, ladder)


def _find(search: Search, versions: Versions, widths: Sequence[float]) -> Finding:
    return find_whole(search, [versions], widths)[0]


def _has_changed(found: Finding, known: Known, shortest: float) -> bool:
    """Tell whether ridges are lost more often than before, or may want a still shorter window."""
    now = Known.of(found)
    if now is None or now.clear_share < known.clear_share - _CHANGE:
        return known.clear_share > _CHANGE or not any(
            np.isnan(t.position).any() for t in found.tracks
        )
    is_shortest = now.widths[0] < 1.5 * shortest
    return is_shortest and any(
        np.mean((t.scales == 1) & ~np.isnan(t.level)) > _CHANGE for t in found.tracks
    )


def _under_longest_windows(
    search: Search, recording: Recording, start: int, tried: int
) -> Segment | None:
    """Search a segment that is long enough for the longest windows, if it is longer than one."""
    widths = search.ladder(len(recording[0]))[-_N_LONGEST:]
    first, last, kept = _bounds(start, _length(search, widths[-1]), len(recording[0]))
    if last - first <= tried:
        return None
    versions = versions_of(search, [row[first:last] for row in recording])
    return Segment(_find(search, versions, widths), first, kept)


def _lasts(found: Finding) -> bool:
    """Tell whether the first ridge stands over the peaks of noise in every quarter of the time."""
    quarters = np.array_split(found.tracks[0].measured_snr, 4)
    return all(np.median(part) > np.log(tuning.LOST / 2) for part in quarters)


def _length(search: Search, width: float) -> int:
    """Return the samples of a segment: a power of two, so that the frames of all windows align."""
    least = max(
        _SEGMENT_CYCLES / search.transform_band().width,
        _LEAST_CELLS * CELL * GAUSSIAN_DURATION * width,
    )
    return 2 ** round(math.log2(least))


def _bounds(start: int, length: int, n_times: int) -> tuple[int, int, range]:
    """Return the first sample of a segment, the one after its last, and those that it keeps."""
    stop, overlap = (
        n_times if n_times - start < 1.5 * length else start + length,
        int(_OVERLAP * length),
    )
    return max(start - overlap, 0), min(stop + overlap, n_times), range(start, stop)
