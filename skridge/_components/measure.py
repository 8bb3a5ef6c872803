"""The amplitude, phase and signal-to-noise ratio along ridges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record
from .._data.axes import Timeline, nearest_frames
from .._data.layer import Layer, blocks, groups
from .._data.track import Finding, Track, interpolate
from .._enhancers.summed import Summed
from .._noise.background import Background
from .._noise.evidence import snr_along
from .._transforms.filterbank import Filtered
from .._transforms.layers import natural_hop

_ROW_STEP = 1 / 3  # bandwidths; a sum over such rows is the integral
_SKIRT = 3.5  # bandwidths kept beyond the band, so that a ridge at its edge has all its support
_LOWEST_LOG = 1.2  # log Hz
_CLIMB = 3  # rows that the support's summit may lie from the ridge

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
        for found, snr, *curves in zip(alike, _snr(alike, estimate), amplitude, phase):
            on_peaks = [np.where(np.isnan(t.level), 0, row) for t, row in zip(found.tracks, snr)]
            decibels = np.array(on_peaks) * (20 / np.log(10))
            results.append(
                Components(
                    found.layer,
                    found.tracks,
                    decibels,
                    line.hop,
                    *curves,
                    next(iter(found.windows), None),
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
        probes = _probes([found.under(width) for found in findings], line.hop * step)
        coarse = _read(probes, frequency[..., ::step]) * np.exp(-1j * phase[..., ::step])
        values = np.where(scale == width, _upsample(coarse, step, line.n_frames), values)
    return values, phase


def _upsample(values: np.ndarray, step: int, n_frames: int) -> np.ndarray:
    """Interpolate the last axis linearly. Beside a 0, where a ridge is absent, hold the other."""
    if step == 1:
        return values
    index, share = np.divmod(np.arange(n_frames), step)
    below, above = values[..., index], values.take(index + 1, axis=-1, mode="clip")
    return np.where(below * above == 0, below + above, below + share / step * (above - below))


def _snr(findings: Sequence[Finding], estimate: Estimate) -> Iterator[list[np.ndarray]]:
    """Yield the nepers over the noise along each layer's tracks, unless the scheme knows them."""
    layers = [found.layer for found in findings]
    if all(track.snr is not None for track in findings[0].tracks):
        return ([track.snr for track in found.tracks] for found in findings)  # type: ignore[misc]
    if isinstance(layers[0], Summed):
        return (
            [layer.read(layer.grid.frequency(t.position)).snr for t in tracks]
            for layer, tracks, *_ in findings
        )  # type: ignore[attr-defined]
    noises = estimate(layers)
    return (
        [snr_along(t, found.layer, noise) for t in found.tracks]
        for found, noise in zip(findings, noises)
    )


def _probes(group: Sequence[Layer], hop: int) -> list[Layer]:
    """Return the plain transforms to read the components from."""
    source = group[0].source
    grid = source.grid
    low, high = grid.position(np.clip(group[0].grid.freqs[[0, -1]], *source.usable_band()))
    # A wavelet's rows get longer as they get lower, so a broad one's skirt is cut short below.
    below = min(_SKIRT, _LOWEST_LOG / grid.bandwidth) if grid.log else _SKIRT
    grid = replace(grid, freqs=grid.frequency(np.arange(low - below, high + _SKIRT, _ROW_STEP)))
    return [layer.resampled(grid, hop) for layer in group]


def _read(probes: Sequence[Layer], frequency: np.ndarray) -> np.ndarray:
    """Return ``A exp(i phase)`` along each ridge, as (layers, ridges, frames)."""
    first = probes[0]
    row = np.interp(first.grid.position(frequency), first.grid.rows, range(len(first.grid.rows)))
    values, start = np.zeros(frequency.shape, np.complex64), 0
    for block in blocks(probes):
        frames = slice(start, start + block.shape[1])
        start = frames.stop
        for k in range(len(probes)):
            if isinstance(source := first.source, Filtered):
                weight = 2 * _ROW_STEP / source.atom.response.main_lobe_area
                values[k, :, frames] = weight * _integrate(block[k], row[k, :, frames].copy())
            else:  # the window and the phase convention are unknown, so rows cannot be summed
                nearest = np.rint(np.nan_to_num(row[k, :, frames])).astype(int)
                weight = 1 if source.squeezed else 2
                values[k, :, frames] = weight * block[k, np.arange(block.shape[1]), nearest]
    return np.where(np.isnan(frequency), 0, values)


@kernel
def _integrate(block: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Sum each frame over each ridge's support: the widest unimodal region around it.

    Ridges that share a region, as at a crossing, split it halfway between them.
    """
    sums = np.zeros(row.shape, np.complex64)
    power = np.empty(block.shape[1], np.float32)
    for t in range(len(block)):
        for k in range(len(power)):
            power[k] = block[t, k].real ** 2 + block[t, k].imag ** 2
        for ridge in range(len(row)):
            here = row[ridge, t]
            if np.isnan(here):
                continue
            first, last = 0, len(power) - 1
            for other in range(len(row)):
                there = row[other, t]
                if there < here or (there == here and other < ridge):
                    first = max(first, int((here + there) / 2) + 1)
                elif there >= here and other != ridge:
                    last = min(last, int((here + there) / 2))
            if first > last:
                continue
            top = min(max(int(here + 0.5), first), last)
            for _ in range(_CLIMB):
                if top < last and power[top + 1] > power[top]:
                    top += 1
                elif top > first and power[top - 1] > power[top]:
                    top -= 1
            low = high = top
            while low > first and power[low - 1] <= power[low]:
                low -= 1
            while high < last and power[high + 1] <= power[high]:
                high += 1
            for k in range(low, high + 1):
                sums[ridge, t] += block[t, k]
    return sums


def _integrate_frequency(cycles: np.ndarray) -> np.ndarray:
    """Return the phase that so many cycles a frame add up to."""
    cycles = np.nan_to_num(cycles)
    return 2 * np.pi * (np.cumsum(cycles, axis=-1) - (cycles + cycles[..., :1]) / 2)
