"""The amplitude, phase and signal-to-noise ratio along ridges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record
from .._data.axes import Grid
from .._data.layer import Layer, blocks, groups
from .._data.track import Finding, Track, interpolate
from .._noise.background import estimate_background
from .._transforms.base import natural_hop
from .._transforms.filterbank import Filtered

_ROW_STEP = 1 / 3  # bandwidths; a sum over such rows is the integral
_SKIRT = 3.5  # bandwidths kept beyond the band, so that a ridge at its edge has all its support
_LOWEST_LOG = 1.2  # log Hz
_CLIMB = 3  # rows that the support's summit may lie from the ridge


@dataclass(frozen=True, eq=False)
class Components(Record):
    """The ridges of one channel, frame by frame."""

    layer: Layer
    tracks: Sequence[Track]
    snr: np.ndarray  # (n_ridges, n_frames), in dB
    hop: int  # of the next two, which may be finer than the layer's
    amplitude: np.ndarray  # (n_ridges, n), in units of the source's gain; NaN if unknown
    phase: np.ndarray


def measure(items: Sequence[Finding]) -> list[Components]:
    """Measure the components along the tracks of each layer.

    They are read from the signal's plain transform, on rows and frames of its own, so neither the
    steps that helped to find a ridge nor the user's grid and hop affect them.
    """
    results: list[Components] = []
    for group in groups([item.layer for item in items]):
        tracks = [item.tracks for item in items[len(results) : len(results) + len(group)]]
        probes = _probes(group)
        line = probes[0].timeline
        frequency = np.empty((len(group), len(tracks[0]), line.n_frames))
        for ridges, rows in zip(tracks, frequency):
            for track, row in zip(ridges, rows):
                at_frames = group[0].grid.frequency(track.position)
                interpolate(at_frames, line.hop / group[0].timeline.hop, row)
        values = _read(probes, frequency)
        phase = _integrate_frequency(frequency / line.frame_rate)
        if probes[0].has_phase:  # unwrapping about that lets frames be many cycles apart
            phase += np.unwrap(np.angle(values) - phase)
        phase[[layer.source.has_foreign_phase for layer in group]] = np.nan
        amplitude = np.where(_is_outside(group[0].source.grid, frequency), np.nan, abs(values))
        for k, (layer, noise) in enumerate(zip(group, estimate_background(group))):
            snr = np.array([noise.snr(t.position, t.level) for t in tracks[k]]) * (20 / np.log(10))
            results.append(Components(layer, tracks[k], snr, line.hop, amplitude[k], phase[k]))
    return results


def _is_outside(grid: Grid, frequency: np.ndarray) -> np.ndarray:
    """Tell where a fundamental that its orders revealed lies beyond the rows of the transform."""
    position = grid.position(frequency)
    return (position < -_ROW_STEP) | (position > grid.rows[-1] + _ROW_STEP)


def _probes(group: Sequence[Layer]) -> list[Layer]:
    """Return the plain transforms to read the components from."""
    grid, timeline = group[0].source.grid, group[0].timeline
    low, high = grid.position(np.clip(group[0].grid.freqs[[0, -1]], *grid.freqs[[0, -1]]))
    hop = min(timeline.hop, natural_hop(grid, timeline.fs))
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
