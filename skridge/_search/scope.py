"""What a search looks for, and in which recording. Widths are in samples."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from .._data.axes import CELL, GAUSSIAN_DURATION, Grid
from .._enhancers.salience import fundamental_grid
from .._filtering.windows import Band
from .._input.gaps import fill_gaps_with_lines
from .._input.outliers import (
    remove_outliers,
    with_levelled_runs,
    without_loud_outliers,
    without_stuck_runs,
)
from .._tracking.detection import Settings
from .widths import candidate_widths

#: Equally long rows: a signal or all its sensors, and then any references to cancel.
Recording = Sequence[np.ndarray]

#: A recording without its outliers, if it has any, and then as it is.
Versions = Sequence[Recording]


@dataclass(frozen=True)
class Search:
    """What to seek, where and under which windows. With orders, the band is the fundamental's."""

    band: Band
    orders: tuple[float, ...] | None = None
    settings: Settings = field(default_factory=Settings)
    n_sensors: int | None = None  # if they are joined: the rows of a recording before references
    width: float | None = None  # of the window, if the user has chosen it
    longest: float = np.inf  # of the windows to choose from, unless the band needs more
    recent: int = 0  # the first sample of a stream's block whose windows still matter
    refine: bool = False
    guides: Sequence[np.ndarray] = ()  # points that each ridge must keep near
    finds_orders: bool = False  # then `orders` is None until they are found
    envelope: bool | Literal["auto"] = False

    def candidate_widths(self, n_times: int) -> list[float]:
        """Return the widths of window to try on ``n_times`` samples, ascending."""
        if self.width is not None:
            return [self.width]
        n_sources = self.settings.n_known
        widths = candidate_widths(n_times, self.band, self.transform_band(), self.orders, n_sources)
        return [width for width in widths if width <= self.longest] or widths[:1]

    def transform_band(self) -> Band:
        """Return the band that holds the fundamental, its orders, and the midpoints beside them."""
        if not self.orders:
            return self.band
        fs, fmin, fmax = self.band.fs, self.band.fmin, self.band.fmax
        beyond = 2 * self.orders[-1] - (0, *self.orders)[-2]
        lowest = min(fmin * min(self.orders[0] / 2, 1), fs / 4) if fmin else None
        highest = min(fmax * max(beyond, 1), fs / 2)
        return replace(self.band, fmin=lowest, fmax=highest, movable_edges=(False, False))

    def fundamentals(self, grid: Grid, orders: tuple[float, ...]) -> Grid:
        """Return the grid of the fundamental, given the ``grid`` of a transform."""
        resolved = CELL * grid.bandwidth / np.diff(orders, prepend=0).max()
        fmin = self.band.fmin or min(resolved, self.band.fmax / 2)
        return fundamental_grid(grid, orders, fmin, self.band.fmax)


def usable_rows(search: Search, recording: np.ndarray) -> Recording:
    """Return the rows of an array, with NaN where one of several sensors is stuck."""
    rows, n_sensors = list(np.atleast_2d(recording)), search.n_sensors or 1
    if n_sensors == 1:
        return rows
    return [*without_stuck_runs(rows[:n_sensors]), *rows[n_sensors:]]


def versions_of(search: Search, recording: Recording) -> Versions:
    """Return a recording without its outliers and with them; spectral lines go on through gaps.

    The score of the ridges will say whether a sensor's outliers belong to it. It cannot judge a
    reference's, as what those leave uncancelled scores too.
    """
    n_sensors = search.n_sensors or 1
    sensors = list(map(with_levelled_runs, recording[:n_sensors]))
    references = map(without_loud_outliers, recording[n_sensors:])
    cleaned = list(map(remove_outliers, sensors))
    versions = [sensors] if all(map(operator.is_, cleaned, sensors)) else [cleaned, sensors]
    duration_samples = GAUSSIAN_DURATION * search.candidate_widths(len(sensors[0]))[-1]
    fill = partial(fill_gaps_with_lines, duration=duration_samples)
    others = list(map(fill, references))
    return [[*map(fill, version), *others] for version in versions]
