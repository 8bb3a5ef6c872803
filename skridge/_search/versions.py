"""A recording with and without its outliers."""

import operator
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data.axes import GAUSSIAN_DURATION
from .._input.gaps import with_lines
from .._input.outliers import remove_outliers, without_loud_outliers, without_stuck_stretches
from .scope import Recording, Search

#: A recording without its outliers, if it has any, and then as it is.
Versions = Sequence[Recording]


def usable_rows(search: Search, recording: np.ndarray) -> Recording:
    """Return the rows of an array, with NaN where one of several sensors is stuck."""
    rows, n_sensors = list(np.atleast_2d(recording)), search.n_sensors or 1
    if n_sensors == 1:
        return rows
    return [*without_stuck_stretches(rows[:n_sensors]), *rows[n_sensors:]]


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
