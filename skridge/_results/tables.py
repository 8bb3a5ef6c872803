"""Ridges as pandas tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.checks import import_optional
from .._data.axes import GAUSSIAN_DURATION
from .events import COLUMNS, RidgeCurves, describe_event, group_runs
from .sampling import SampledRidges
from .uncertainty import window_widths


def sample_table(ridges: SampledRidges) -> Any:
    """Return the table of `Ridges.to_frame`."""
    names = "times", "frequency", "amplitude", "phase", "snr", "edge", "frequency_std"
    columns = long_columns(ridges, names)
    if ridges.stamps is not None:
        rows = np.arange(ridges.amplitude.size) % len(ridges.times)
        with np.errstate(divide="ignore"):
            columns.update(stamp=ridges.stamps.index[rows], period=1 / columns["frequency"])
    return import_optional("pandas", "to_frame").DataFrame(columns)


def long_columns(curves: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return the attributes ``names`` of ``curves`` as long-form columns, after their indices."""
    shape = curves.amplitude.shape
    indices = (index.ravel() for index in np.indices(shape))
    columns: dict[str, Any] = dict(zip(["channel", "ridge"][3 - len(shape) :], indices))
    for name in names:
        values = np.broadcast_to(getattr(curves, name), shape)
        columns["time" if name == "times" else name] = values.ravel()
    return columns


def event_table(ridges: SampledRidges, min_gap: float | None, min_duration: float | None) -> Any:
    """Return the table of `Ridges.events`."""
    labels, ends, rows, amplitude = [], [], [], ridges.amplitude
    origin = 0.0 if ridges.stamps is None else ridges.stamps.origin
    if ridges.channels[0].tfr.is_joint:
        amplitude = np.fmax.reduce(amplitude, axis=0)
    for index in np.ndindex(amplitude.shape[:-1]):
        channel = ridges.channels[index[0] if len(index) > 1 else 0]
        timeline = channel.tfr.timeline
        widths = window_widths(channel.tracks[index[-1]], channel.tfr) / timeline.fs
        duration = GAUSSIAN_DURATION * np.interp(
            ridges.times - origin, timeline.times(timeline.hop), widths
        )
        curves = ridges.frequency[index], amplitude[index], ridges.snr[index]
        band = np.ptp(channel.tfr.grid.freqs)
        ridge = RidgeCurves(ridges.times, *curves, duration, 1 / timeline.frame_rate, band)
        for first, last in group_runs(ridge, min_gap, min_duration):
            labels.append(index)
            ends.append((first, last))
            rows.append(describe_event(ridge, first, last))
    names = ["channel", "ridge"][3 - amplitude.ndim :]
    columns = dict(zip(names, np.array(labels, int).reshape(-1, len(names)).T))
    columns.update(zip(COLUMNS, np.array(rows, float).reshape(-1, len(COLUMNS)).T))
    if ridges.stamps is not None:
        first, last = np.array(ends, int).reshape(-1, 2).T
        columns.update(start_stamp=ridges.stamps.index[first], stop_stamp=ridges.stamps.index[last])
    table = import_optional("pandas", "events").DataFrame(columns)
    return table.sort_values([*names[:-1], "start"], kind="stable", ignore_index=True)
