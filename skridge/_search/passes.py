"""The search of a recording, or of one segment: a coarse pass, a fine pass and the fit.

The coarse pass tracks under every candidate width on a cheap grid, only to learn which windows the
ridges need. The fine pass tracks again under those. Each step takes a batch of same-shaped
recordings, so that short ones share the cost of its calls. Widths are in samples.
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
from .._tracking.track import Restriction, each_ridge, track_ridges
from .guides import near_guide
from .scope import Recording, Search, Versions
from .scoring import score_coarse_grid, score_fine_grid
from .widths import for_bursts, for_persistent, within_reach

T = TypeVar("T")


class CoarseResult(NamedTuple):
    """The rough ridges of one recording, and its noise under each window."""

    ridges: Sequence[CandidateTrack]
    noises: dict[float, NoiseModel]

    @property
    def score(self) -> float:
        return sum(float(ridge.score) for ridge in self.ridges)


def find_whole(
    search: Search, batch: Sequence[Versions], widths: Sequence[float], are_chosen: bool = False
) -> list[SearchResult]:
    """Return the ridges of each recording of a batch, under the best of some ``widths``.

    If those ``are_chosen`` already, there is no coarse pass, and all of them are used.
    """
    n_times = len(batch[0][0][0])  # by recording, version and row
    # A stream tries fewer windows, but on segments that overlap, which gives noise as many chances.
    n_windows = len(replace(search, longest=math.inf).candidate_widths(n_times))
    search = replace(search, settings=replace(search.settings, n_windows=n_windows))
    if are_chosen or len(widths) == 1:
        results = _for_each_version(partial(_track_under, search, widths), batch)
        found = [each[_choose([one.score for one in each])] for each in results]
    else:
        coarse = _for_each_version(lambda some: coarse_pass(search, some, widths), batch)
        choices = [_choose([one.score for one in each]) for each in coarse]
        recordings = [versions[k] for versions, k in zip(batch, choices)]
        found = _fine_pass(
            search, recordings, widths, [each[k] for each, k in zip(coarse, choices)]
        )
    return refine_each(found) if search.refine else found


def _for_each_version(
    work: Callable[[Sequence[Recording]], list[T]], batch: Sequence[Versions]
) -> list[list[T]]:
    """Return the result of ``work`` for each version of each recording."""
    if len(batch) == 1:  # which may be too large, or of a kind, that cannot be in a batch
        return [[work([version])[0] for version in batch[0]]]
    results = iter(work([version for versions in batch for version in versions]))
    return [list(islice(results, len(versions))) for versions in batch]


def _choose(score: Sequence[float]) -> int:
    """Return the index of the version to use: the one without outliers, if they add little.

    Outliers that carry a third of the score are the signal, as the pulses of a bearing are.
    """
    return len(score) - 1 if score[-1] > 1.5 * max(score[0], 0) else 0


def coarse_pass(
    search: Search, batch: Sequence[Recording], widths: Sequence[float]
) -> list[CoarseResult]:
    """Return the rough ridges of each recording, from a coarse grid under every width."""
    scored = score_coarse_grid(search, batch, widths)
    windows = [scored[0].candidates, *(within_reach(one.candidates) for one in scored[1:])]
    rough = replace(search.settings, is_fine_pass=False)
    ridges = [ridge.per_signal() for ridge, _ in each_ridge(windows, rough, _restrictions(search))]
    return [
        CoarseResult([each[k] for each in ridges], dict(zip(widths, noises)))
        for k, noises in enumerate(zip(*(one.noises for one in scored)))
    ]


def _fine_pass(
    search: Search,
    batch: Sequence[Recording],
    widths: Sequence[float],
    coarse: Sequence[CoarseResult],
) -> list[SearchResult]:
    """Return the ridges of each recording, under the windows that its rough ridges need."""
    by_widths = defaultdict(list)
    results: dict[int, SearchResult] = {}
    for k, one in enumerate(coarse):
        by_widths[_needed(search, one.ridges, widths, len(batch[0][0]))].append(k)
    for used, members in by_widths.items():
        noises = [[coarse[k].noises[w] for k in members if w in coarse[k].noises] for w in used]
        if _share_peaks(search, coarse[members[0]].ridges):
            noises = []  # what a long window shows as a broad peak of noise is their orders
        results.update(
            zip(members, _track_under(search, used, [batch[k] for k in members], noises))
        )
    return [results[k] for k in range(len(batch))]


def _track_under(
    search: Search,
    widths: Sequence[float],
    batch: Sequence[Recording],
    coarse_noises: Sequence[Sequence[NoiseModel]] = (),
) -> list[SearchResult]:
    """Return the ridges of each recording, from a fine grid under each of the ``widths``."""
    scored = score_fine_grid(search, batch, widths, coarse_noises or [[] for _ in widths])
    found = track_ridges([one.candidates for one in scored], search.settings, _restrictions(search))
    return [replace(one, problem=problem) for one, problem in zip(found, scored[-1].problems)]


def _needed(
    search: Search, ridges: Sequence[CandidateTrack], widths: Sequence[float], n_times: int
) -> tuple[float, ...]:
    """Return the widths that some rough ridges need."""
    if _share_peaks(search, ridges):  # which only one window can show
        durations = [min(ridge.usual_duration for ridge in ridges)]
    elif search.settings.transient:
        durations = [one for ridge in ridges for one in for_bursts(ridge, n_times / search.band.fs)]
    elif search.orders and ridges:  # each note may need its own window, so only recent ones count
        frames = slice(len(ridges[0].present) * search.recent // n_times, None)
        durations = for_persistent([ridge.part(frames) for ridge in ridges], is_smooth=False)
    else:
        durations = for_persistent(ridges, is_smooth=True)
    shortest = GAUSSIAN_DURATION * widths[0] / search.band.fs
    used = {widths[0] * 2 ** round(math.log2(duration / shortest)) for duration in durations}
    return tuple(sorted(used or [widths[len(widths) // 2]]))


def _share_peaks(search: Search, ridges: Sequence[CandidateTrack]) -> bool:
    """Return whether several sources of orders compete for the same peaks."""
    return bool(search.orders) and len(ridges) > 1


def _restrictions(search: Search) -> list[Restriction]:
    """Return for each guide the function that keeps candidates near it."""
    return [partial(near_guide, points=points, band=search.band) for points in search.guides]
