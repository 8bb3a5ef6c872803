"""Checks of the arguments that hold data: ``x``, ``reference``, ``guide``, and the band."""

from dataclasses import replace
from typing import Any

import numpy as np

from .samples import as_samples
from .stamps import Stamps, TimeAxis, have_the_same_instants, time_axis

_GUIDE_FORMS = (
    "give points (time, frequency) of the shape (k, 2), one frequency for each sample of x, a "
    "Series of frequencies with a time index, or a list of those with one for each ridge"
)


def own_time_axis(x: Any, fs: Any, times: Any) -> TimeAxis | None:
    """Return the time axis of ``x``, or None if ``fs`` or ``times`` is given in its place."""
    if fs != "auto" and times is not None:
        raise ValueError(f"fs={fs!r} and times were both given: leave one of them out.")
    if fs != "auto" or times is not None:
        return None
    if (found := time_axis(x)) is None:
        raise TypeError(
            "fs=None, but x has no time stamps to take it from: pass the sampling rate as fs (1 "
            "gives cycles a sample), or times, or give x a DatetimeIndex or TimedeltaIndex."
        )
    return found


def check_sensors(x: Any, joint: bool, axis: int | None) -> np.ndarray:
    """Return the argument ``x`` as (n_channels, n_times). In a table, time runs down the rows."""
    signal = as_samples(x, "x", iq=True)
    if signal.size < 2 or (axis is not None and signal.shape[axis] < 2):
        raise ValueError(
            f"x has the shape {signal.shape}, but must be one signal of at least 2 samples."
        )
    if joint:
        is_down = hasattr(x, "columns") if axis is None else axis == 0
        signal = np.atleast_2d(signal.T if is_down else signal)
    return sensor_rows(signal, "x", joint, n_channels=range(1, signal.shape[-1]))


def sensor_rows(x: np.ndarray, name: str, joint: bool, n_channels: range) -> np.ndarray:
    """Return one signal as (1, n_times), or ``joint`` channels as (n_channels, n_times)."""
    if not joint:
        if x.size != max(x.shape):
            raise ValueError(
                f"{name} has the shape {x.shape}, but must be one signal. Pick a channel, as in "
                f"{name}[:, 0]; or if all record one oscillation, set joint=True, with time along "
                "the last axis (transpose what a WAV reader returns)."
            )
        return x.reshape(1, -1)
    if x.ndim != 2 or len(x) not in n_channels:
        expected = n_channels[0] if len(n_channels) == 1 else "n_channels"
        raise ValueError(
            f"{name} has the shape {x.shape}, but with joint=True must be ({expected}, n_times). "
            f"Transpose it if time runs down, and give a stream one sample as {name}[:, None]."
        )
    return x


def check_references(reference: Any, x: Any, signal: np.ndarray, iq: bool) -> np.ndarray:
    """Return ``reference`` as (n_channels, n_times), given ``x`` and its array ``signal``."""
    channels, n_times = as_samples(reference, "reference", iq), signal.shape[1]
    is_table = hasattr(reference, "columns") and len(channels) == n_times
    channels = reference_rows(channels.T if is_table else channels, n_times)
    if not have_the_same_instants(time_axis(x), time_axis(reference)):
        raise ValueError(
            "reference has other time stamps than x. Bring it to those, as with "
            "reference.reindex(x.index, method='nearest')."
        )
    return channels


def reference_rows(reference: np.ndarray, n_times: int) -> np.ndarray:
    """Check the shape of ``reference``, and return it as (n_channels, n_times)."""
    is_one_sample = reference.ndim == 1 and n_times == 1
    rows = reference[:, None] if is_one_sample else np.atleast_2d(reference)
    if rows.ndim != 2 or rows.shape[1] != n_times or not len(rows):
        raise ValueError(
            f"reference has the shape {reference.shape}, but must be (n_channels, {n_times}) to "
            "match the signal. Transpose it, or resample it to the rate of the signal."
        )
    return rows


def check_companion_signal(x: Any, n_times: int, stamps: Stamps | None) -> np.ndarray:
    """Return ``x`` with time last, after checking that it has the times of a `Ridges` result."""
    signal, own = np.atleast_1d(as_samples(x, "x", iq=True)), time_axis(x)
    signal = np.moveaxis(signal, own.axis if own else 0 if hasattr(x, "columns") else -1, -1)
    if signal.shape[-1] != n_times or not signal.size:
        raise ValueError(
            f"x has the shape {signal.shape}, but must be ([n_channels,] {n_times}) to match the "
            "ridges. Transpose it if time runs down, or resample it to their times."
        )
    theirs = replace(own, index=stamps.index) if own and stamps and not stamps.is_plain else None
    if not have_the_same_instants(own, theirs):
        raise ValueError(
            "x has other time stamps than the ridges. Bring it to those of the signal that they "
            "came from, as with x.reindex(signal.index, method='nearest')."
        )
    return signal


def highest_frequency(fmin: Any, fmax: Any, iq: bool, highest_order: float = 1) -> float | None:
    """Return the highest frequency that resampling must keep, or None if the band sets none."""
    if fmax is None or (iq and fmin is None):
        return None
    return float(max(abs(fmin or 0), abs(fmax)) * max(highest_order, 1)) or None


def check_guides(guide: Any, times: np.ndarray, stamps: Stamps | None) -> list[np.ndarray]:
    """Return for each ridge its sorted points (time since ``times[0]``, frequency), as (k, 2)."""
    is_list = isinstance(guide, list | tuple | np.ndarray) and getattr(guide, "ndim", 1) > 0
    several = is_list and len(guide) > 0 and all(_is_one_guide(one, len(times)) for one in guide)
    guides = guide if several else [guide]
    return [_guide_points(one, times, stamps) - [times[0], 0] for one in guides]


def _is_one_guide(value: Any, n_times: int) -> bool:
    """Return whether an item of ``guide`` is a whole guide, rather than a point or a number."""
    if not hasattr(value, "__len__") or isinstance(value, str) or not len(value):
        return False
    return hasattr(value, "iloc") or np.ndim(next(iter(value))) > 0 or len(value) == n_times != 2


def _guide_points(guide: Any, times: np.ndarray, stamps: Stamps | None) -> np.ndarray:
    """Return the points (time, frequency) of one guide that lie within ``times``, or nearly."""
    if stamps is not None and getattr(guide, "ndim", 0) == 1 and hasattr(guide, "iloc"):
        if guide.index.dtype.kind not in "iuf":
            guide = np.column_stack([stamps.seconds_at(guide.index), as_samples(guide, "guide")])
    elif stamps is not None and isinstance(guide, list | tuple) and all(map(_is_dated, guide)):
        guide = [(stamps.seconds_at([when])[0], frequency) for when, frequency in guide]
    points = as_samples(guide, "guide").astype(float)
    if points.shape == times.shape:
        points = np.column_stack([times, points])
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"guide has the shape {points.shape}: {_GUIDE_FORMS}.")
    points = points[~np.isnan(points).any(axis=1)]
    margin = (times[-1] - times[0]) / 20
    points = points[(points[:, 0] >= times[0] - margin) & (points[:, 0] <= times[-1] + margin)]
    if not len(points):
        unit = " s" if stamps is None else stamps.unit
        raise ValueError(
            f"guide has no point from {times[0]:g} to {times[-1]:g}{unit}, the time of x. Count "
            "the time as that does, and put it before the frequency."
        )
    return points[np.argsort(points[:, 0], kind="stable")]


def _is_dated(point: Any) -> bool:
    """Return whether a point is a pair whose time is a stamp, not a plain number."""
    is_pair = isinstance(point, list | tuple) and len(point) == 2
    return is_pair and np.asarray(point[0]).dtype.kind not in "iuf"
