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
    # With the frames that are present in front, neighbours in the array are neighbours in time.
    present_first = np.argsort(~present, kind="stable")
    times, frequency, amplitude, snr = (
        np.take_along_axis(np.where(present, values, np.nan), present_first, -1)
        for values in (
            timeline.frame_samples() / timeline.fs,
            frequency,
            fill_nan(amplitude),
            [one.snr for one in batch],
        )
    )
    units = np.array([(one.source.amplitude_unit, one.source.power) for one in batch])
    gain, power = units.T[..., None, None]
    presence = _ratio(_sum(present), _sum(recorded))
    resolution = grid.bandwidth * (_mean(frequency) if grid.log else 1)
    *sizes, modulation = _summary(times, amplitude, _mean(amplitude))
    columns = [
        *_summary(times, frequency, resolution),
        *(gain * size for size in sizes),
        modulation,
        np.minimum(_ratio(_mean(amplitude**2) / 2 * presence, power), 1),
        *quantiles(snr, [0.5]),
        presence,
    ]
    return np.where(presence > 0, np.concatenate(columns, axis=-1), [np.nan] * 4 + [0.0] * 7)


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


def _summary(times: np.ndarray, values: np.ndarray, scale: np.ndarray | float) -> list[np.ndarray]:
    """Return the median, interquartile range, slope, and rate in Hz of the modulation about it."""
    low, median, high = quantiles(values, [0.25, 0.5, 0.75])
    is_enough = _sum(~np.isnan(values)) > 2
    times, values = times - _mean(times), values - _mean(values)
    slope = _ratio(_sum(times * values), _sum(times**2))
    residual = _ratio(values - slope * times, scale)
    # Rice's formula for the mean frequency. It fades to 0 for a modulation far below ``scale``.
    speed = _mean((np.diff(residual) / np.diff(times)) ** 2)
    rate = np.sqrt(speed / (_mean(residual**2) + 1e-5)) / (2 * np.pi)
    return [median, high - low, slope * is_enough, rate * is_enough]


def _sum(values: np.ndarray) -> np.ndarray:
    return fill_nan(values).sum(axis=-1, keepdims=True)


def _mean(values: np.ndarray) -> np.ndarray:
    return _ratio(_sum(values), _sum(~np.isnan(values)))


def _ratio(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """Return the quotient, or 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
