"""The amplitude, phase and signal-to-noise ratio along ridges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.storage import Record
from .._data.axes import Timeline, nearest_frames
from .._data.layer import Layer, groups
from .._data.track import Finding, Track, interpolate
from .._enhancers.summed import Summed
from .._noise.background import Background
from .._noise.evidence import snr_along
from .._transforms.layers import natural_hop
from .support import probes, read_along

Estimate = Callable[[Sequence[Layer]], list[Background]]


@dataclass(frozen=True, eq=False)
class Components(Record):
    """The ridges of one channel, frame by frame."""

    layer: Layer
    tracks: Sequence[Track]
    snr: np.ndarray  # (n_ridges, n_frames), in dB
    hop: int  # of the next two, which may be finer than the layer's
    amplitude: np.ndarray  # (n_ridges, n), in units of the source's gain; NaN if unknown
    phase: np.ndarray
    main: Layer | None = None  # under the window that was used most, if there was a choice


def measure(findings: Sequence[Finding], estimate: Estimate) -> list[Components]:
    """Measure the components along the tracks of each layer.

    They are read from the signal's plain transform, on rows and frames of its own, so neither the
    steps that helped to find a ridge nor the user's grid and hop affect them.
    """
    results: list[Components] = []
    for group in groups([found.layer for found in findings]):
        alike = findings[len(results) : len(results) + len(group)]
        line = group[0].timeline
        line = replace(line, hop=min(line.hop, natural_hop(group[0].source.grid, line.fs)))
        frequency = _frequencies(alike, line)
        values, phase = _complex_amplitudes(alike, frequency, line)
        if group[0].source.has_phase:  # unwrapping about that lets frames be many cycles apart
            phase += np.unwrap(np.angle(values))
        phase[[layer.source.has_foreign_phase for layer in group]] = np.nan
        low, high = group[0].source.usable_band()
        amplitude = np.where(
            (frequency < low * 0.999) | (frequency > high * 1.001), np.nan, abs(values)
        )
        for k, (found, snr) in enumerate(zip(alike, _snr(alike, estimate))):
            on_peaks = [np.where(np.isnan(t.level), 0, row) for t, row in zip(found.tracks, snr)]
            decibels, main = np.array(on_peaks) * (20 / np.log(10)), next(iter(found.windows), None)
            results.append(
                Components(
                    found.layer, found.tracks, decibels, line.hop, amplitude[k], phase[k], main
                )
            )
    return results


def _frequencies(findings: Sequence[Finding], line: Timeline) -> np.ndarray:
    """Return the frequencies on the frames of a timeline, as (layers, ridges, frames)."""
    frequency = np.empty((len(findings), len(findings[0].tracks), line.n_frames))
    for (layer, tracks, *_), rows in zip(findings, frequency):
        for track, row in zip(tracks, rows):
            interpolate(layer.grid.frequency(track.position), line.hop / layer.timeline.hop, row)
    return frequency


def _complex_amplitudes(
    findings: Sequence[Finding], frequency: np.ndarray, line: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Return each component over ``exp(i phase)``, and that phase: the integral of its frequency.

    Each stretch is read under the window that it was found with.
    """
    phase = _integrate_frequency(frequency / line.frame_rate)
    scale = np.ones(frequency.shape)
    for found, rows in zip(findings, scale):
        for track, row in zip(found.tracks, rows):
            if track.scale is not None:
                row[:] = track.scale[nearest_frames(line, found.layer.timeline)]
    values = np.zeros(frequency.shape, complex)
    for width in np.unique(scale):
        step = round(width)
        plain = probes([found.under(width) for found in findings], line.hop * step)
        coarse = read_along(plain, frequency[..., ::step]) * np.exp(-1j * phase[..., ::step])
        values = np.where(scale == width, _upsample(coarse, step, line.n_frames), values)
    return values, phase


def _upsample(values: np.ndarray, step: int, n_frames: int) -> np.ndarray:
    """Interpolate the last axis linearly. Beside a 0, where a ridge is absent, hold the other."""
    if step == 1:
        return values
    index, share = np.divmod(np.arange(n_frames), step)
    below, above = values[..., index], values.take(index + 1, axis=-1, mode="clip")
    return np.where(below * above == 0, below + above, below + share / step * (above - below))


def _snr(findings: Sequence[Finding], estimate: Estimate) -> Iterator[list[Any]]:
    """Yield the nepers over the noise along each layer's tracks, unless the scheme knows them."""
    layers: list[Any] = [found.layer for found in findings]
    if all(track.snr is not None for track in findings[0].tracks):
        for found in findings:
            yield [track.snr for track in found.tracks]
    elif isinstance(layers[0], Summed):
        for found, layer in zip(findings, layers):
            yield [layer.read(layer.grid.frequency(track.position)).snr for track in found.tracks]
    else:
        for found, noise in zip(findings, estimate(layers)):
            yield [snr_along(track, found.layer, noise) for track in found.tracks]


def _integrate_frequency(cycles: np.ndarray) -> np.ndarray:
    """Return the phase that so many cycles a frame add up to."""
    cycles = np.nan_to_num(cycles)
    return 2 * np.pi * (np.cumsum(cycles, axis=-1) - (cycles + cycles[..., :1]) / 2)
