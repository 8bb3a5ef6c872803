"""The search of a recording, or of one segment: a coarse pass, a fine pass and the fit.

Widths are in samples. Each step takes a stack of like recordings, so that short ones share the cost
of its calls.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from .._data.axes import GAUSSIAN_DURATION
from .._data.track import SearchResult
from .._fitting.fit import refine_each
from .._noise.model import NoiseModel
from .._tracking.candidates import CandidateTrack
from .._tracking.track import Restriction, each_ridge, track
from .guides import near_guide
from .scope import Recording, Search, Versions
from .scoring import score_coarse_grid, score_fine_grid
from .widths import for_bursts, for_persistent, in_reach

T = TypeVar("T")


def find_whole(
    search: Search, batch: Sequence[Versions], widths: Sequence[float], are_chosen: bool = False
) -> list[SearchResult]:
    """Return the ridges of each of some like recordings, under the best of some windows.

    If those ``are_chosen`` already, all are tracked under, and none is surveyed first.
    """
    # A stream tries fewer windows, but on segments that overlap, which gives noise as many chances.
    n_windows = len(replace(search, longest=math.inf).candidate_widths(len(batch[0][0][0])))
    search = replace(search, settings=replace(search.settings, n_windows=n_windows))
    if are_chosen or len(widths) == 1:
        results = _for_each_version(partial(track_under, search, widths), batch)
        found = [each[_choose([one.score for one in each])] for each in results]
    else:
        coarse_results = _for_each_version(lambda some: coarse_pass(search, some, widths), batch)
        choices = [_choose([one.score for one in each]) for each in coarse_results]
        recordings = [versions[k] for versions, k in zip(batch, choices)]
        found = fine_pass(
            search, recordings, widths, [each[k] for each, k in zip(coarse_results, choices)]
        )
    return refine_each(found) if search.refine else found


def _for_each_version(
    work: Callable[[Sequence[Recording]], list[T]], batch: Sequence[Versions]
) -> list[list[T]]:
    if len(batch) == 1:  # which may be too large, or of a kind, that cannot be stacked
        return [[work([version])[0] for version in batch[0]]]
    results = iter(work([version for versions in batch for version in versions]))
    return [list(islice(results, len(versions))) for versions in batch]


def _choose(score: Sequence[float]) -> int:
    """Take the version without outliers, unless they carry a third of the evidence, as beats do."""
    return len(score) - 1 if score[-1] > 1.5 * max(score[0], 0) else 0


class CoarseResult(NamedTuple):
    """The rough ridges of one recording, and its noise under each window."""

    ridges: Sequence[CandidateTrack]
    noises: dict[float, NoiseModel]

    @property
    def score(self) -> float:
        return sum(float(ridge.score) for ridge in self.ridges)


def coarse_pass(
    search: Search, batch: Sequence[Recording], widths: Sequence[float]
) -> list[CoarseResult]:
    """Find rough ridges under some windows."""
    scored = score_coarse_grid(search, batch, widths)
    windows = [scored[0].candidates, *(in_reach(one.candidates) for one in scored[1:])]
    rough = replace(search.settings, is_fine_pass=False)
    ridges = [ridge.per_signal() for ridge, _ in each_ridge(windows, rough, _corridors(search))]
    return [
        CoarseResult([each[k] for each in ridges], dict(zip(widths, noises)))
        for k, noises in enumerate(zip(*(one.noises for one in scored)))
    ]


def fine_pass(
    search: Search,
    batch: Sequence[Recording],
    widths: Sequence[float],
    coarse_results: Sequence[CoarseResult],
) -> list[SearchResult]:
    """Track each recording on a fine grid, under the windows that its rough ridges need."""
    alike = defaultdict(list)
    results: dict[int, SearchResult] = {}
    for k, rough in enumerate(coarse_results):
        alike[_needed(search, rough.ridges, widths, len(batch[0][0]))].append(k)
    for used, members in alike.items():
        noises = [
            [coarse_results[k].noises[w] for k in members if w in coarse_results[k].noises]
            for w in used
        ]
        if _share_peaks(search, coarse_results[members[0]].ridges):
            noises = []  # what a long window shows as a hump is their crowd of orders
        results.update(zip(members, track_under(search, used, [batch[k] for k in members], noises)))
    return [results[k] for k in range(len(batch))]


def track_under(
    search: Search,
    widths: Sequence[float],
    batch: Sequence[Recording],
    coarse_noises: Sequence[Sequence[NoiseModel]] = (),
) -> list[SearchResult]:
    """Track each recording on a fine grid, under all of some windows."""
    scored = score_fine_grid(search, batch, widths, coarse_noises or [[] for _ in widths])
    found = track([one.candidates for one in scored], search.settings, _corridors(search))
    return [replace(one, problem=problem) for one, problem in zip(found, scored[-1].problems)]


def _needed(
    search: Search, ridges: Sequence[CandidateTrack], widths: Sequence[float], n_times: int
) -> tuple[float, ...]:
    """Return the widths that some rough ridges need."""
    if _share_peaks(search, ridges):  # which only one window can show
        durations = [min(ridge.usual_duration for ridge in ridges)]
    elif search.settings.transient:
        durations = [one for ridge in ridges for one in for_bursts(ridge, n_times / search.band.fs)]
    else:
        durations = for_persistent(ridges, is_smooth=not search.orders)
    shortest = GAUSSIAN_DURATION * widths[0] / search.band.fs
    used = {widths[0] * 2 ** round(math.log2(duration / shortest)) for duration in durations}
    return tuple(sorted(used or [widths[len(widths) // 2]]))


def _share_peaks(search: Search, ridges: Sequence[CandidateTrack]) -> bool:
    return bool(search.orders) and len(ridges) > 1


def _corridors(search: Search) -> list[Restriction]:
    return [partial(near_guide, points=points, band=search.band) for points in search.guides]
