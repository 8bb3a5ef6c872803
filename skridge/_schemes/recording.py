"""What `RidgeExtractor` does with one recording."""

import operator
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data.axes import GAUSSIAN_DURATION
from .._data.track import Finding
from .._fitting.refine import refine_each
from .._input.gaps import with_lines
from .._input.outliers import remove_outliers, without_loud_outliers, without_stuck_stretches
from .._input.signals import Signals
from .._peaks.collect import NO_OSCILLATION
from .._search.guided import follow_guides
from .._search.survey import Search
from .._search.tracking import NO_BETTER_THAN_NOISE


class Joined(Signals):
    """One recording for each signal: all its sensors, and under them its references."""

    n_sensors: int

    @classmethod
    def of(cls, signals: Signals) -> "Joined":
        if isinstance(signals, cls):
            return signals
        if signals.n_channels is None:
            raise ValueError(
                "joint=True needs X of the shape (n_signals, n_channels, n_times), but X has no "
                "channels. For one recording of several sensors, pass X[None]."
            )
        recordings = [
            np.vstack([*(np.atleast_2d(one)[0] for one in group), np.atleast_2d(group[0])[1:]])
            for group in signals.by_signal(signals.channels)
        ]
        joined = cls(recordings, None, signals.row_index)
        joined.n_sensors, joined.guides = signals.n_channels, signals.guides
        joined.keeps_band = signals.keeps_band
        return joined


def extract_one(
    search: Search,
    guides: Sequence[np.ndarray],
    refine: bool,
    task: tuple[np.ndarray, float | None],
) -> tuple[Finding, str | None]:
    """Search one signal, under a window of so many samples or under any.

    If it has outliers, the evidence says whether they belong to it. It cannot judge a
    reference's, as what those leave uncancelled is evidence too.
    """
    recording, width = task
    rows, n_sensors = list(np.atleast_2d(recording)), search.n_sensors or 1
    sensors, references = rows[:n_sensors], map(without_loud_outliers, rows[n_sensors:])
    sensors = without_stuck_stretches(sensors) if n_sensors > 1 else sensors
    cleaned = list(map(remove_outliers, sensors))
    versions = [sensors] if all(map(operator.is_, cleaned, sensors)) else [cleaned, sensors]
    longest = GAUSSIAN_DURATION * (width or search.ladder(len(rows[0]))[-1])
    fill = partial(with_lines, duration=longest)
    others = list(map(fill, references))
    versions = [[*map(fill, version), *others] for version in versions]
    found, problem = (
        follow_guides(search, versions, width, guides) if guides else search.run(versions, width)
    )
    if refine:
        (found,) = refine_each([found])
    found = found._replace(tracks=found.tracks[: len(guides) or None])
    is_noise = not (found.is_clear or search.settings.may_be_empty)
    if problem == NO_OSCILLATION or (problem and (is_noise or _is_on_edge(found))):
        return found, problem
    return found, NO_BETTER_THAN_NOISE if is_noise else None


def _is_on_edge(found: Finding) -> bool:
    """Tell whether a ridge keeps to an edge of the band. If none does, the edge is background."""
    lowest, highest = found.layer.grid.rows[[0, -1]]
    return any(
        np.mean(np.isclose(t.position, lowest, atol=0.01) | (t.position > highest - 0.01)) > 0.25
        for t in found.tracks
    )
