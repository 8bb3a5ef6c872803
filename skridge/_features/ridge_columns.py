"""The columns that describe a ridge. Arrays are (channels, ridges, frames)."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import fill_nan, quantiles
from .._results.channel import ChannelRidges

NAMES = (
    *(f"frequency_{name}" for name in ("level", "spread", "trend", "modulation")),
    *(f"amplitude_{name}" for name in ("level", "spread", "trend", "modulation")),
    "energy_share",
    "snr",
    "presence",
)


def describe_ridges(batch: Sequence[ChannelRidges]) -> np.ndarray:
    """Return the columns `NAMES` of same-shaped channels, as (channels, ridges, columns)."""
    if not batch[0].tracks:
        return np.empty((len(batch), 0, len(NAMES)))
    grid, timeline = batch[0].tfr.grid, batch[0].tfr.timeline
    frequency, amplitude, recorded = _curves(batch)
    present = recorded & ~np.isnan(frequency)
    seconds = np.broadcast_to(timeline.frame_samples() / timeline.fs, present.shape)
    curves = seconds, frequency, fill_nan(amplitude), np.array([one.snr for one in batch])
    times, frequency, amplitude, snr = curves if present.all() else _to_the_front(curves, present)
    count = present.sum(axis=-1, keepdims=True)
    units = np.array([(one.source.amplitude_unit, one.source.power) for one in batch])
    gain, power = units.T[..., None, None]
    presence = _ratio(count, recorded.sum(axis=-1, keepdims=True))
    resolution = grid.bandwidth * (_ratio(_sum(frequency), count) if grid.log else 1)
    *sizes, modulation = _summary(times, amplitude, count, _ratio(_sum(amplitude), count))
    columns = [
        *_summary(times, frequency, count, resolution),
        *(gain * size for size in sizes),
        modulation,
        np.minimum(_ratio(_ratio(_sum(amplitude**2), count) / 2 * presence, power), 1),
        *quantiles(snr, [0.5]),
        presence,
    ]
    return np.where(presence > 0, np.concatenate(columns, axis=-1), [np.nan] * 4 + [0.0] * 7)


def _to_the_front(curves: Sequence[np.ndarray], present: np.ndarray) -> list[np.ndarray]:
    """Return the curves with the frames that are present side by side, and then NaN."""
    order = np.argsort(~present, kind="stable")
    return [np.take_along_axis(np.where(present, one, np.nan), order, -1) for one in curves]


def _curves(batch: Sequence[ChannelRidges]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequency and the amplitude in each frame, and whether it was recorded."""
    first = batch[0].tfr
    frequency = first.grid.frequency([[track.norm_freq for track in one.tracks] for one in batch])
    amplitude, recorded = np.empty(frequency.shape), np.ones(frequency.shape, bool)
    for c, channel in enumerate(batch):
        timeline = channel.source.timeline
        if len(timeline.gaps):
            recorded[c] = ~timeline.missing(timeline.frame_samples())
        for k, track in enumerate(channel.tracks):
            channel.write_amplitude(k, 1, timeline.frames, amplitude[c, k])
            for fit in track.fits:
                fit.write_frequency(timeline.frames, frequency[c, k])
    return frequency, amplitude, recorded


def _summary(
    times: np.ndarray, values: np.ndarray, count: np.ndarray, scale: np.ndarray | float
) -> list[np.ndarray]:
    """Return the median, interquartile range, slope, and rate in Hz of the modulation about it.

    Each row has ``count`` values, and then NaN.
    """
    low, median, high = quantiles(values, [0.25, 0.5, 0.75])
    times, values = (one - _ratio(_sum(one), count) for one in (times, values))
    slope = _ratio(_sum(times * values), _sum(times**2))
    residual = _ratio(values - slope * times, scale)
    # Rice's formula for the mean frequency. It fades to 0 for a modulation far below ``scale``.
    speed = _ratio(_sum((np.diff(residual) / np.diff(times)) ** 2), np.maximum(count - 1, 0))
    rate = np.sqrt(speed / (_ratio(_sum(residual**2), count) + 1e-5)) / (2 * np.pi)
    return [median, high - low, slope * (count > 2), rate * (count > 2)]


def _sum(values: np.ndarray) -> np.ndarray:
    """Return the sum of each row, without any NaN."""
    total = values.sum(axis=-1, keepdims=True)
    return fill_nan(values).sum(axis=-1, keepdims=True) if np.isnan(total).any() else total


def _ratio(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """Return the quotient, or 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
