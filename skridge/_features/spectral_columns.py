"""The columns that describe the whole transform of a signal, in bands that ``fit`` has fixed.

Most are taken after the white part of the noise is subtracted, and over a floor that is set by the
signal's own mean density. So they hardly change when a recording is noisier than those in training.
No column counts what was filled into a gap, but for an estimator that was fitted up to 0.3.0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.arrays import nanmedian, size_weighted_median
from .._core.batch import batches
from .._core.storage import Record
from .._data.axes import Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived, Source, tfr_batches
from .._data.coverage import ENOUGH, coverage, window_samples
from .._filtering.filterbank import Filtered
from .._input.conditioning import SUMMARY
from .._noise.spectrogram import coarse_spectrogram

#: Of the mean density: the floor under a band's mean, and under its single frames, which scatter.
_FLOOR, _FRAME_FLOOR = 0.1, 0.3
_ROLLOFFS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_THIRDS = "early", "middle", "late"
_TINY = 1e-30
#: The size of a flat or missing channel, which shows no unit: 60 dB under a live one of 1e-15.
_DEAD = 1e-18
_NamedColumns = Iterator[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Bands(Record):
    """The edges in Hz of four ways to split the band, each about even in log frequency."""

    fine: np.ndarray
    coarse: np.ndarray
    octaves: np.ndarray
    broad: np.ndarray
    ceiling: float = np.inf  # in Hz, over which nothing is described, as slower signals lack it

    @classmethod
    def across(cls, grid: Grid, ceiling: float) -> "Bands":
        """Return bands that ``grid`` resolves. A peak needs three bandwidths to move in."""
        if abs(grid.freqs).max() > ceiling:
            lowest = np.clip(grid.freqs[0], -ceiling, ceiling / 2)
            grid = replace(grid, freqs=np.array([lowest, min(grid.freqs[-1], ceiling)]))
        edges = _edges(grid, 20, 1), _edges(grid, 8, 1), _edges(grid, 6, 3), _edges(grid, 4, 1)
        return cls(*edges, ceiling)

    def check_seen_by(self, grid: Grid) -> None:
        """Raise if ``grid`` holds under half of the bands: its edge would stand for the rest."""
        low, high = self.fine[[0, -1]]
        if min(high, grid.freqs[-1]) - max(low, grid.freqs[0]) < (high - low) / 2:
            raise ValueError(
                f"The 'spectrum' columns describe {low:.4g} to {high:.4g} Hz, but X has Ridges "
                f"that hold only {grid.describe()}, as those of a guided signal may. Pass the "
                "signals themselves, with a RidgeExtractor as the scheme."
            )


def _edges(grid: Grid, most: int, narrowest: float) -> np.ndarray:
    """Return the edges of up to ``most`` bands that widen from ``narrowest`` bandwidths or more."""
    span = grid.norm_freqs[-1]
    n_bands = int(np.clip(span / narrowest, 1, most))
    ratios = np.geomspace(1, 1 if grid.log or grid.freqs[0] < 0 else 100, 400)  # to choose from
    growth = ratios[:, None] ** np.arange(n_bands)
    widths = growth * (span / growth.sum(axis=1, keepdims=True))
    steepest = max(np.sum(widths[:, 0] >= narrowest) - 1, 0)
    return grid.frequency(np.append(0, np.cumsum(widths[steepest])))


class _PowerDensity(NamedTuple):
    """The power spectral density of a batch of channels, in units of their squared gains."""

    density: np.ndarray  # (channels, frames, bins)
    frames: np.ndarray  # the index of each, from the first that was recorded; none lies in a gap
    freqs: np.ndarray
    widths: np.ndarray  # of the bins, as shares of the band
    frame_rate: float
    decibels: np.ndarray  # (channels,), that bring a density to the signal's units

    def in_bands(self, edges: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the name of each band, and its density in each frame."""
        for name, bins in zip(_band_names(edges), _bins_of(edges, self.freqs)):
            yield name, self.density[..., bins].mean(axis=2)


def plain_tfr(tfr: ChannelTFR) -> ChannelTFR:
    """Return the transform beneath any sum of orders, whose bins are the signal's frequencies."""
    while isinstance(tfr, Derived) and tfr.traits.is_salience:
        tfr = tfr.inner
    return tfr


def spectrum_batches(tfrs: Sequence[ChannelTFR]) -> Iterator[list[ChannelTFR]]:
    """Yield the transforms that can be described together: of one shape, and with no gaps."""
    for batch in tfr_batches(tfrs):
        yield from batches(batch, lambda one: id(one) if len(one.timeline.gaps) else None)


def describe_spectra(batch: Sequence[ChannelTFR], bands: Bands) -> dict[str, np.ndarray]:
    """Return each column by its name, with one value for each of the `spectrum_batches`."""
    psd = _power_density(batch, bands.ceiling)
    noise = _white_noise(psd.density)
    excess = np.maximum(psd.density.mean(axis=1) - noise, 0) + _TINY
    mean_density = np.sum(excess * psd.widths, axis=1, keepdims=True) + noise / 100
    return {
        **dict(_waveform_columns(batch)),
        **dict(_power_columns(psd, bands, noise, mean_density)),
        **dict(_frequency_columns(psd, bands, excess)),
        **dict(_time_columns(psd, bands, noise)),
    }


def _power_density(batch: Sequence[ChannelTFR], ceiling: float) -> _PowerDensity:
    """Return the density in the band and up to ``ceiling`` Hz, from the coarse spectrogram."""
    grid, timeline, coarse = batch[0].grid, batch[0].timeline, coarse_spectrogram(batch)
    inside, beyond = coarse.inside(grid), abs(grid.frequency(coarse.norm_freqs)) - ceiling
    inside &= beyond <= max(grid.bandwidth / 2, np.sort(beyond[inside])[1])
    freqs = grid.frequency(coarse.norm_freqs[inside])
    hertz = grid.bandwidth * (freqs if grid.log else np.ones(len(freqs)))
    density = np.exp(2 * coarse.log_mags.compress(inside, axis=2), dtype=float) * (hertz[0] / hertz)
    decibels = 20 * np.log10([_gain(tfr.source) for tfr in batch]) - 10 * np.log10(hertz[0])
    frames, frame_rate = np.arange(density.shape[1]), timeline.frame_rate / coarse.stride
    if len(timeline.gaps) and not grid.pools_levels:
        density, frames = _as_recorded(density, batch[0], timeline.frame_samples(coarse.stride))
    return _PowerDensity(density, frames, freqs, hertz / hertz.sum(), frame_rate, decibels)


def _as_recorded(
    density: np.ndarray, tfr: ChannelTFR, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one channel's density in the frames that were mostly recorded, and their indices.

    What is filled into a gap continues the lines and the coloured noise, but has no white noise.
    A frame lacks the share of that which its window hides, and gets it back.
    """
    span, timeline = tfr.timeline.recorded or range(tfr.timeline.n_times), tfr.timeline
    gaps = timeline.gaps[(timeline.gaps[:, 0] > span.start) & (timeline.gaps[:, 1] < span.stop)]
    frames = np.flatnonzero((samples >= span.start) & (samples < span.stop))
    if not len(frames):
        frames = np.array([abs(samples - span.start).argmin()])
    within = replace(timeline, n_times=len(span), gaps=gaps - span.start)
    at = (samples[frames] - span.start).clip(0, len(span) - 1)
    shares = coverage(within, at, window_samples(tfr) / np.sqrt(2))  # of the window's energy
    is_kept = shares >= ENOUGH * size_weighted_median(shares)
    density, frames, shares = density[:, frames[is_kept]], frames[is_kept], shares[is_kept, None]
    spectrum = density.mean(axis=1, keepdims=True)
    is_noise = np.minimum(_white_noise(spectrum) / spectrum, 1)
    return density * (1 + is_noise * (1 / shares - 1)), frames - frames[0]


def _white_noise(density: np.ndarray) -> np.ndarray:
    """Return the usual density in the quietest eighth of the band, as (channels, 1)."""
    parts = np.array_split(density, min(8, density.shape[2]), axis=2)
    return np.min([nanmedian(part.mean(axis=2)) for part in parts], axis=0)[:, None]


def _gain(source: Source) -> float:
    """Return the size of a channel in its own units, or `_DEAD` for one that holds nothing."""
    return source.gain if source.power > 0 or source.grid.pools_levels else _DEAD


def _band_names(edges: np.ndarray) -> list[str]:
    """Return names such as "2-4Hz", with as few digits as tell the edges apart, from three up."""
    for digits in range(3, 18):
        texts = [
            np.format_float_positional(edge, digits, fractional=False, trim="-") for edge in edges
        ]
        if len(set(texts)) == len(texts):
            break
    return [f"{low}-{high}Hz" for low, high in pairwise(texts)]


def _bins_of(edges: np.ndarray, freqs: np.ndarray) -> Sequence[slice]:
    """Return the bins in each band; a band that has none gets the next bin."""
    bounds = np.searchsorted(freqs, edges).tolist()
    bounds[0], bounds[-1] = 0, len(freqs)
    starts = [min(start, len(freqs) - 1) for start in bounds[:-1]]
    return [slice(start, max(stop, start + 1)) for start, stop in zip(starts, bounds[1:])]


def _waveform_columns(batch: Sequence[ChannelTFR]) -> _NamedColumns:
    sources = [tfr.source for tfr in batch]
    size = [np.log10(_gain(one)) + np.log10(one.power + ROUNDING**2) / 2 for one in sources]
    yield "signal_power", 20 * np.array(size) - 10 * np.log10(1 + sources[0].is_iq)
    summaries = [one.baseband.summary if isinstance(one, Filtered) else None for one in sources]
    if all(summary is not None for summary in summaries):
        yield from zip((f"signal_{name}" for name in SUMMARY), np.array(summaries).T)


def _power_columns(
    psd: _PowerDensity, bands: Bands, noise: np.ndarray, mean_density: np.ndarray
) -> _NamedColumns:
    """Yield the ``power``, ``level`` and ``spread`` columns, given the white noise's density."""
    for name, density in psd.in_bands(bands.fine):
        net = np.maximum(density.mean(axis=1, keepdims=True) - noise, 0) + _FLOOR * mean_density
        yield f"power_{name}", 10 * np.log10(net[:, 0]) + psd.decibels
    for name, density in psd.in_bands(bands.coarse):
        yield f"level_{name}", 10 * np.log10(density).mean(axis=1) + psd.decibels
        net = np.maximum(density - noise, 0) + _FRAME_FLOOR * mean_density
        yield f"spread_{name}", 10 * np.log10(net).std(axis=1)


def _frequency_columns(psd: _PowerDensity, bands: Bands, excess: np.ndarray) -> _NamedColumns:
    """Yield the ``peak`` and ``rolloff`` columns. ``excess`` is the mean density less the noise."""
    freqs, spectrum = psd.freqs, psd.density.mean(axis=1)
    for name, bins in zip(_band_names(bands.octaves), _bins_of(bands.octaves, freqs)):
        yield f"peak_{name}", _centroid(freqs[bins], spectrum[:, bins] ** 2)
    energy = excess * psd.widths
    energy /= energy.sum(axis=1, keepdims=True)
    below, steps = np.cumsum(energy, axis=1) - energy, np.gradient(freqs)
    for share in _ROLLOFFS:
        passed = ((share - below) / energy).clip(0, 1)
        yield f"rolloff_{100 * share:.0f}", freqs[0] - steps[0] / 2 + (passed * steps).sum(axis=1)


def _time_columns(psd: _PowerDensity, bands: Bands, noise: np.ndarray) -> _NamedColumns:
    """Yield the columns that describe how the signal changes in time."""
    envelope = np.sqrt((psd.density * psd.widths).sum(axis=2))
    envelope /= envelope.mean(axis=1, keepdims=True)
    spread = envelope.std(axis=1)
    yield "envelope_spread", spread
    yield "envelope_skew", np.mean((envelope - 1) ** 3, axis=1) / (spread**3 + ROUNDING**2)
    yield "envelope_rhythm", _modulation_rate(envelope, psd, 2)
    yield "envelope_speed", _modulation_rate(envelope, psd, 1)
    for name, density in psd.in_bands(bands.broad) if len(bands.broad) > 2 else ():
        yield f"rhythm_{name}", _modulation_rate(np.sqrt(density), psd, 2)
    n_frames = psd.frames[-1] + 1
    for k, name in enumerate(_THIRDS):
        start, stop = psd.frames.searchsorted([k * n_frames // 3, -(-(k + 1) * n_frames // 3)])
        frames = slice(start, stop) if stop > start else slice(None)  # all stand in for a gap
        net = np.maximum(psd.density[:, frames] - noise[..., None], 0).mean(axis=1)
        yield f"{name}_amplitude", envelope[:, frames].mean(axis=1)
        yield f"{name}_frequency", _centroid(psd.freqs, net * psd.widths)


def _modulation_rate(envelope: np.ndarray, psd: _PowerDensity, sharpness: int) -> np.ndarray:
    """Return the mean frequency of a modulation in Hz; with a sharpness of 2, about its peak."""
    change = np.zeros((len(envelope), psd.frames[-1] + 1))
    change[:, psd.frames] = envelope / envelope.mean(axis=1, keepdims=True) - 1
    power = abs(np.fft.rfft(change)) ** 2
    return _centroid(np.fft.rfftfreq(change.shape[1], 1 / psd.frame_rate), power**sharpness)


def _centroid(freqs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean of ``freqs`` under each row of ``weights``; the plain mean if they are 0."""
    weights = weights + _TINY**2
    return (weights * freqs).sum(axis=1) / weights.sum(axis=1)
