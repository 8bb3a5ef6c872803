"""The search over windows: a coarse survey of all, then tracking under those that it chose.

Widths are in samples. Each step takes a stack of like recordings, so that short ones share the cost
of its calls.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._data.axes import GAUSSIAN_DURATION
from .._data.finding import Finding
from .._noise.background import Background
from .._tracking.finishing import track
from .._tracking.proposal import Proposal
from .._tracking.sequence import Restriction, each_ridge
from .corridor import near_guide
from .ladder import for_bursts, for_lasting, in_reach
from .scope import Recording, Search
from .weighing import weigh_coarsely, weigh_finely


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
