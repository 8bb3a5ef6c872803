"""The ridges of recordings that fit in memory whole, with or without their outliers."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TypeVar

from .._data.axes import GAUSSIAN_DURATION
from .._data.finding import Finding
from .._fitting.backfitting import refine_each
from .._input.gaps import with_lines
from .._input.outliers import remove_outliers, without_loud_outliers
from .scope import Recording, Search
from .survey import Survey, survey, track_finely

T = TypeVar("T")

#: A recording without its outliers, if it has any, and then as it is.
Versions = Sequence[Recording]


def versions_of(search: Search, recording: Recording) -> Versions:
    """Return the versions of a recording, with its lines continued through its gaps.

    The evidence will say whether a sensor's outliers belong to it. It cannot judge a reference's,
    as what those leave uncancelled is evidence too.
    """
    n_sensors = search.n_sensors or 1
    sensors, references = recording[:n_sensors], map(without_loud_outliers, recording[n_sensors:])
    cleaned = list(map(remove_outliers, sensors))
    versions = [sensors] if all(map(operator.is_, cleaned, sensors)) else [cleaned, sensors]
    fill = partial(with_lines, duration=GAUSSIAN_DURATION * search.ladder(len(sensors[0]))[-1])
    others = list(map(fill, references))
    return [[*map(fill, version), *others] for version in versions]


def find_whole(search: Search, stack: Sequence[Versions], widths: Sequence[float]) -> list[Finding]:
    """Return the ridges of each of some like recordings, under the best of some windows."""
    n_windows = len(search.ladder(len(stack[0][0][0])))
    search = replace(search, settings=replace(search.settings, n_windows=n_windows))
    if len(widths) == 1:
        results = _for_each_version(partial(_track_directly, search, widths), stack)
        found = [each[_choose([one.evidence for one in each])] for each in results]
    else:
        surveys = _for_each_version(lambda some: survey(search, some, widths), stack)
        choices = [_choose([one.evidence for one in each]) for each in surveys]
        recordings = [versions[k] for versions, k in zip(stack, choices)]
        found = track_finely(
            search, recordings, widths, [each[k] for each, k in zip(surveys, choices)]
        )
    return refine_each(found) if search.refine else found


def _track_directly(
    search: Search, widths: Sequence[float], stack: Sequence[Recording]
) -> list[Finding]:
    return track_finely(search, stack, widths, [Survey([], {})] * len(stack))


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
