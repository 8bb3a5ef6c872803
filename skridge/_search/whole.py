"""Survey, track and fit: all that is done with a recording, or a segment, that is taken whole."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TypeVar

from .._data.finding import Finding
from .._fitting.backfitting import refine_each
from .scope import Recording, Search
from .survey import survey, track_finely, track_under
from .versions import Versions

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
