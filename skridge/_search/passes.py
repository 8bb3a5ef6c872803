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
from .._data.track import Finding
from .._fitting.fit import refine_each
from .._noise.model import Background
from .._tracking.candidates import Proposal
from .._tracking.track import Restriction, each_ridge, track
from .guides import near_guide
from .scope import Recording, Search, Versions
from .scoring import weigh_coarsely, weigh_finely
from .widths import for_bursts, for_lasting, in_reach

T = TypeVar("T")


def find_whole(
    search: Search, stack: Sequence[Versions], widths: Sequence[float], are_chosen: bool = False
) -> list[Finding]:
    """Return the ridges of each of some like recordings, under the best of some windows.

    If those ``are_chosen`` already, all are tracked under, and none is surveyed first.
    """
    # A stream tries fewer windows, but on segments that overlap, which gives noise as many chances.
    n_windows = len(replace(search, longest=math.inf).ladder(len(stack[0][0][0])))
    search = replace(search, settings=replace(search.settings, n_windows=n_windows))
    if are_chosen or len(widths) == 1:
        results = _for_each_version(partial(track_under, search, widths), stack)
        found = [each[_choose([one.evidence for one in each])] for each in results]
    else:
        surveys = _for_each_version(lambda some: survey(search, some, widths), stack)
        choices = [_choose([one.evidence for one in each]) for each in surveys]
        recordings = [versions[k] for versions, k in zip(stack, choices)]
        found = track_finely(
            search, recordings, widths, [each[k] for each, k in zip(surveys, choices)]
        )
    return refine_each(found) if search.refine else found


def _for_each_version(
    work: Callable[[Sequence[Recording]], list[T]], stack: Sequence[Versions]
) -> list[list[T]]:
    if len(stack) == 1:  # which may be too large, or of a kind, that cannot be stacked
        return [[work([version])[0] for version in stack[0]]]
    results = iter(work([version for versions in stack for version in versions]))
    return [list(islice(results, len(versions))) for versions in stack]


def _choose(evidence: Sequence[float]) -> int:
    """Take the version without outliers, unless they carry a third of the evidence, as beats do."""
    return len(evidence) - 1 if evidence[-1] > 1.5 * max(evidence[0], 0) else 0


class Survey(NamedTuple):
    """The rough ridges of one recording, and its noise under each window."""

    ridges: Sequence[Proposal]
    noises: dict[float, Background]

    @property
    def evidence(self) -> float:
        return sum(float(ridge.evidence) for ridge in self.ridges)


def survey(search: Search, stack: Sequence[Recording], widths: Sequence[float]) -> list[Survey]:
    """Find rough ridges under some windows."""
    weighed = weigh_coarsely(search, stack, widths)
    windows = [weighed[0].candidates, *(in_reach(one.candidates) for one in weighed[1:])]
    rough = replace(search.settings, thorough=False)
    ridges = [ridge.unstacked() for ridge, _ in each_ridge(windows, rough, _corridors(search))]
    return [
        Survey([each[k] for each in ridges], dict(zip(widths, noises)))
        for k, noises in enumerate(zip(*(one.noises for one in weighed)))
    ]


def track_finely(
    search: Search, stack: Sequence[Recording], widths: Sequence[float], surveys: Sequence[Survey]
) -> list[Finding]:
    """Track each recording on a fine grid, under the windows that its rough ridges need."""
    alike = defaultdict(list)
    findings: dict[int, Finding] = {}
    for k, rough in enumerate(surveys):
        alike[_needed(search, rough.ridges, widths, len(stack[0][0]))].append(k)
    for used, members in alike.items():
        noises = [[surveys[k].noises[w] for k in members if w in surveys[k].noises] for w in used]
        if _share_peaks(search, surveys[members[0]].ridges):
            noises = []  # what a long window shows as a hump is their crowd of orders
        findings.update(
            zip(members, track_under(search, used, [stack[k] for k in members], noises))
        )
    return [findings[k] for k in range(len(stack))]


def track_under(
    search: Search,
    widths: Sequence[float],
    stack: Sequence[Recording],
    rough_noises: Sequence[Sequence[Background]] = (),
) -> list[Finding]:
    """Track each recording on a fine grid, under all of some windows."""
    weighed = weigh_finely(search, stack, widths, rough_noises or [[] for _ in widths])
    found = track([one.candidates for one in weighed], search.settings, _corridors(search))
    return [one._replace(problem=problem) for one, problem in zip(found, weighed[-1].problems)]


def _needed(
    search: Search, ridges: Sequence[Proposal], widths: Sequence[float], n_times: int
) -> tuple[float, ...]:
    """Return the widths that some rough ridges need."""
    if _share_peaks(search, ridges):  # which only one window can show
        durations = [min(ridge.usual_duration for ridge in ridges)]
    elif search.settings.transient:
        durations = [one for ridge in ridges for one in for_bursts(ridge, n_times / search.band.fs)]
    else:
        durations = for_lasting(ridges, is_smooth=not search.orders)
    shortest = GAUSSIAN_DURATION * widths[0] / search.band.fs
    used = {widths[0] * 2 ** round(math.log2(duration / shortest)) for duration in durations}
    return tuple(sorted(used or [widths[len(widths) // 2]]))


def _share_peaks(search: Search, ridges: Sequence[Proposal]) -> bool:
    return bool(search.orders) and len(ridges) > 1


def _corridors(search: Search) -> list[Restriction]:
    return [partial(near_guide, points=points, band=search.band) for points in search.guides]
