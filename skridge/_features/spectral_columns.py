"""The columns for all that is off the ridge, in bands that the training signals fix.

Most are taken after the white part of the noise is subtracted, and over a floor that is set by the
signal's own mean density. So they hardly change when a recording is noisier than those in training.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.arrays import nanmedian
from .._core.storage import Record
from .._data.axes import Grid
from .._data.channel_tfr import ROUNDING, ChannelTFR, Derived
from .._filtering.filterbank import Filtered
from .._input.conditioning import SUMMARY
from .._noise.spectrogram import coarse_spectrogram

#: Of the mean density: the floor under a band's mean, and under its single frames, which scatter.
_FLOOR, _FRAME_FLOOR = 0.1, 0.3
_SHARES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_THIRDS = "early", "middle", "late"
_TINY = 1e-30
NamedColumns = Iterator[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Bands(Record):
    """The edges of four ways to split the band, each about even in log frequency."""

    fine: np.ndarray
    coarse: np.ndarray
    octaves: np.ndarray
    broad: np.ndarray

    @classmethod
    def across(cls, grid: Grid) -> "Bands":
        """Split a grid into bands that it resolves. A peak needs three bandwidths to move in."""
        return cls(_edges(grid, 20, 1), _edges(grid, 8, 1), _edges(grid, 6, 3), _edges(grid, 4, 1))

    def check_seen_by(self, grid: Grid) -> None:
        """Refuse a transform that holds under half of the bands, whose edge would stand for all."""
        low, high = self.fine[[0, -1]]
        if min(high, grid.freqs[-1]) - max(low, grid.freqs[0]) < (high - low) / 2:
            raise ValueError(
                f"features='all' describes {low:.4g} to {high:.4g} Hz, but X has Ridges that hold "
                f"only {grid.describe()}, as those of a guided signal may. Pass the signals "
                "themselves, with a RidgeExtractor as the scheme."
            )


def _edges(grid: Grid, most: int, narrowest: float) -> np.ndarray:
    """Return the edges of bands that widen geometrically, from so many bandwidths."""
    span = grid.norm_freqs[-1]
    n_bands = int(np.clip(span / narrowest, 1, most))
    growth = np.geomspace(1, 1 if grid.log or grid.freqs[0] < 0 else 100, 400)[
        :, None
    ] ** np.arange(n_bands)
    widths = growth * (span / growth.sum(axis=1, keepdims=True))
    steepest = max(np.sum(widths[:, 0] >= narrowest) - 1, 0)
    return grid.frequency(np.append(0, np.cumsum(widths[steepest])))


def band_names(edges: np.ndarray) -> list[str]:
    """Name each band by its edges, with as few digits as tell them apart."""
    for digits in range(3, 18):
        texts = [
            np.format_float_positional(edge, digits, fractional=False, trim="-") for edge in edges
        ]
        if len(set(texts)) == len(texts):
            break
    return [f"{low}-{high}Hz" for low, high in pairwise(texts)]


def rows_of(edges: np.ndarray, freqs: np.ndarray) -> Sequence[slice]:
    """Return the rows in each band; one that has none gets the next."""
    bounds = np.searchsorted(freqs, edges).tolist()
    bounds[0], bounds[-1] = 0, len(freqs)
    starts = [min(start, len(freqs) - 1) for start in bounds[:-1]]
    return [slice(start, max(stop, start + 1)) for start, stop in zip(starts, bounds[1:])]


class _PowerDensity(NamedTuple):
    """The power spectral density of some channels, in units of their squared gains."""

    density: np.ndarray  # (channels, frames, rows)
    freqs: np.ndarray
    widths: np.ndarray  # of the rows, as shares of the band
    frame_rate: float
    decibels: np.ndarray  # (channels,), that bring a density to the signal's units

    def in_bands(self, edges: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the name of each band, and its density in each frame."""
        for name, rows in zip(band_names(edges), rows_of(edges, self.freqs)):
            yield name, self.density[..., rows].mean(axis=2)


def plain_tfr(tfr: ChannelTFR) -> ChannelTFR:
    """Return the layer whose rows are the signal's frequencies, not fundamentals."""
    while isinstance(tfr, Derived) and tfr.combines_bins:
        tfr = tfr.inner
    return tfr


def describe_rest(batch: Sequence[ChannelTFR], bands: Bands) -> dict[str, np.ndarray]:
    """Return one value of each column for each of some like layers."""
    picture = _picture(batch)
    parts = np.array_split(picture.density, min(8, len(picture.freqs)), axis=2)
    noise = np.min([nanmedian(part.mean(axis=2)) for part in parts], axis=0)[:, None]
    excess = np.maximum(picture.density.mean(axis=1) - noise, 0) + _TINY
    usual = np.sum(excess * picture.widths, axis=1, keepdims=True) + noise / 100
    return {
        **dict(_waveform(batch)),
        **dict(_levels(picture, bands, noise, usual)),
        **dict(_frequencies(picture, bands, excess)),
        **dict(_course(picture, bands, noise)),
    }


def _picture(batch: Sequence[ChannelTFR]) -> _PowerDensity:
    grid, seen = batch[0].grid, coarse_spectrogram(batch)
    inside = seen.inside(grid)
    freqs = grid.frequency(seen.norm_freqs[inside])
    hertz = grid.bandwidth * (freqs if grid.log else np.ones(len(freqs)))
    density = np.exp(2 * seen.log_mags.compress(inside, axis=2), dtype=float) * (hertz[0] / hertz)
    decibels = 20 * np.log10([tfr.source.gain for tfr in batch]) - 10 * np.log10(hertz[0])
    frame_rate = batch[0].timeline.frame_rate / seen.stride
    return _PowerDensity(density, freqs, hertz / hertz.sum(), frame_rate, decibels)


def _waveform(batch: Sequence[ChannelTFR]) -> NamedColumns:
    sources = [tfr.source for tfr in batch]
    size = [np.log10(one.gain) + np.log10(one.power + ROUNDING**2) / 2 for one in sources]
    yield "signal_power", 20 * np.array(size) - 10 * np.log10(1 + sources[0].is_iq)
    summaries = [one.baseband.summary if isinstance(one, Filtered) else None for one in sources]
    if all(summary is not None for summary in summaries):
        yield from zip((f"signal_{name}" for name in SUMMARY), np.array(summaries).T)


def _levels(
    picture: _PowerDensity, bands: Bands, noise: np.ndarray, usual: np.ndarray
) -> NamedColumns:
    for name, density in picture.in_bands(bands.fine):
        net = np.maximum(density.mean(axis=1, keepdims=True) - noise, 0) + _FLOOR * usual
        yield f"power_{name}", 10 * np.log10(net[:, 0]) + picture.decibels
    for name, density in picture.in_bands(bands.coarse):
        yield f"level_{name}", 10 * np.log10(density).mean(axis=1) + picture.decibels
        net = np.maximum(density - noise, 0) + _FRAME_FLOOR * usual
        yield f"spread_{name}", 10 * np.log10(net).std(axis=1)


def _frequencies(picture: _PowerDensity, bands: Bands, excess: np.ndarray) -> NamedColumns:
    freqs, spectrum = picture.freqs, picture.density.mean(axis=1)
    for name, rows in zip(band_names(bands.octaves), rows_of(bands.octaves, freqs)):
        yield f"peak_{name}", _centre(freqs[rows], spectrum[:, rows] ** 2)
    energy = excess * picture.widths
    energy /= energy.sum(axis=1, keepdims=True)
    below, steps = np.cumsum(energy, axis=1) - energy, np.gradient(freqs)
    for share in _SHARES:
        passed = ((share - below) / energy).clip(0, 1)
        yield f"rolloff_{100 * share:.0f}", freqs[0] - steps[0] / 2 + (passed * steps).sum(axis=1)


def _course(picture: _PowerDensity, bands: Bands, noise: np.ndarray) -> NamedColumns:
    """Describe how the signal changes in time."""
    envelope = np.sqrt((picture.density * picture.widths).sum(axis=2))
    envelope /= envelope.mean(axis=1, keepdims=True)
    spread = envelope.std(axis=1)
    yield "envelope_spread", spread
    yield "envelope_skew", np.mean((envelope - 1) ** 3, axis=1) / (spread**3 + ROUNDING**2)
    yield "envelope_rhythm", _rate(envelope, picture, 2)
    yield "envelope_speed", _rate(envelope, picture, 1)
    for name, density in picture.in_bands(bands.broad) if len(bands.broad) > 2 else ():
        yield f"rhythm_{name}", _rate(np.sqrt(density), picture, 2)
    n_frames = envelope.shape[1]
    for k, name in enumerate(_THIRDS):
        frames = slice(k * n_frames // 3, -(-(k + 1) * n_frames // 3))
        net = np.maximum(picture.density[:, frames] - noise[..., None], 0).mean(axis=1)
        yield f"{name}_amplitude", envelope[:, frames].mean(axis=1)
        yield f"{name}_frequency", _centre(picture.freqs, net * picture.widths)


def _rate(envelope: np.ndarray, picture: _PowerDensity, sharpness: int) -> np.ndarray:
    """Return the mean frequency of a modulation in Hz; with a sharpness of 2, about its peak."""
    power = abs(np.fft.rfft(envelope / envelope.mean(axis=1, keepdims=True) - 1)) ** 2
    return _centre(np.fft.rfftfreq(envelope.shape[1], 1 / picture.frame_rate), power**sharpness)


def _centre(freqs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    weights = weights + _TINY**2
    return (weights * freqs).sum(axis=1) / weights.sum(axis=1)
