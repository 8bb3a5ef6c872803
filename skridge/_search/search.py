"""The whole search, for each of some recordings: the entry to this folder.

A short recording goes straight to `passes.find_whole`. In a longer one, a wide band is first
narrowed to the part that the ridges visit (`narrowing`), and a very long one is cut into
`segments`. Guides take their own way (`guides`), which calls the same search. So does the choice
of a model (`accounts`), and a model that the user chose gets a `second_look`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.batch import batches
from .._data.track import NO_BETTER_THAN_NOISE, SearchResult
from .._peaks import NO_OSCILLATION
from .accounts import find_unknown
from .guides import follow_guides
from .narrowing import may_narrow, narrowed
from .passes import find_whole
from .scope import Recording, Search, usable_rows, versions_of
from .second_look import unless_misled, with_advice
from .segments import Segment, is_long, segments, stitch

_BATCH_SAMPLES = 1 << 15  # the transforms of this many samples stay near the processor
#: The signals of a chunk that get advice where it can change no error bar. Their kind shows in so
#: many, and the advice would add a seventh to the time of a short one.
_N_ADVISED = 16


def find_ridges(
    guides: Sequence[np.ndarray], tasks: Sequence[tuple[np.ndarray, Search]]
) -> list[SearchResult]:
    """Return the ridges of each task: a recording, and what to seek in it."""
    found: list[SearchResult] = []
    follow = partial(_follow, guides)
    for same in batches(tasks, lambda task: (task[1], task[0].shape)):
        own = same[0][1]
        recordings = [usable_rows(own, recording) for recording, _ in same]
        for batch in batches(recordings, _has_gaps, partial(_batch_size, own)):
            if own.finds_orders or own.envelope:
                results = [find_unknown(own, one, follow, bool(guides)) for one in batch]
                found += (_with_problem(one, own) for one in results)
            elif guides:
                found += (_with_problem(follow(own, one), own) for one in batch)
            else:
                for recording, one in zip(batch, _search_batch(own, batch)):
                    is_advised = own.settings.error_bars or len(found) < _N_ADVISED
                    found.append(_checked(own, recording, one, is_advised))
    return found


def _follow(guides: Sequence[np.ndarray], search: Search, recording: Recording) -> SearchResult:
    """Return the ridges of one recording; those that ``guides`` point at, if there are any."""
    find = partial(_search_one, recording=recording)
    return follow_guides(search, guides, find) if guides else find(search)


def _checked(search: Search, rows: Recording, found: SearchResult, advise: bool) -> SearchResult:
    """Return the ridges of a model that the user chose, with any warning that it does not suit."""
    if search.orders and not search.band.pools_levels:  # else a classifier has learned that ridge
        found = unless_misled(search, rows, found, _search_one)
    found = _with_problem(found, search)
    return with_advice(search, rows, found) if advise and not search.orders else found


def _search_batch(search: Search, batch: Sequence[Recording]) -> list[SearchResult]:
    """Return the ridges of same-shaped recordings: in segments, in a narrowed band, or whole."""
    n_times = len(batch[0][0])
    if is_long(search, n_times):
        return [stitch(search, recording, segments(search, recording)) for recording in batch]
    if may_narrow(search, n_times):
        return [_search_narrowly(search, recording) for recording in batch]
    return find_whole(
        search, [versions_of(search, one) for one in batch], search.candidate_widths(n_times)
    )


def _search_narrowly(search: Search, recording: Recording) -> SearchResult:
    """Return the ridges on the whole band, from a search in the part of it that they visit."""
    n_times, versions = len(recording[0]), versions_of(search, recording)
    narrow = narrowed(search, versions, previous_width=0)
    (found,) = find_whole(narrow, [versions], narrow.candidate_widths(n_times))
    whole = Segment(found, 0, range(n_times))
    return found if narrow is search else stitch(search, recording, [whole])


def _search_one(search: Search, recording: Recording) -> SearchResult:
    return _search_batch(search, [recording])[0]


def _has_gaps(recording: Recording) -> bool:
    return bool(np.isnan(recording[0]).any())


def _batch_size(search: Search, recording: Recording) -> int:
    """Return how many such recordings to search as one array. Most options allow only one."""
    is_plain = len(recording) == 1 and not (search.orders or search.n_sensors)
    can_share = is_plain and search.settings.n_ridges == 1 and not search.settings.transient
    return _BATCH_SAMPLES // len(recording[0]) if can_share and not _has_gaps(recording) else 1


def _with_problem(found: SearchResult, search: Search) -> SearchResult:
    """Return ``found`` with ``problem`` set to the one warning to show, or to None."""
    is_noise = not (found.is_detected or search.settings.may_be_empty)
    if found.problem == NO_OSCILLATION or (found.problem and (is_noise or _is_on_edge(found))):
        return found
    return replace(found, problem=NO_BETTER_THAN_NOISE if is_noise else None)


def _is_on_edge(found: SearchResult) -> bool:
    """Return whether a ridge keeps to an edge of the band. If none does, the edge is just noise."""
    lowest, highest = found.tfr.grid.norm_freqs[[0, -1]]
    return any(
        np.mean(np.isclose(t.norm_freq, lowest, atol=0.01) | (t.norm_freq > highest - 0.01)) > 0.25
        for t in found.tracks
    )
