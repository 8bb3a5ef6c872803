"""The amplitude, phase and signal-to-noise ratio along ridges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import filled, interp
from .._core.batch import batches
from .._data.axes import Timeline, nearest_frames
from .._data.finding import Finding
from .._data.layer import Layer, batch_size
from .._filtering.windows import natural_hop
from .channel import ChannelRidges
from .support import probes, read_along
from .uncertainty import with_snr, without_fill


def measured_orders(layer: Layer) -> tuple[float, ...]:
    """Return the orders that are named, and the fundamental, whose amplitude is always given."""
    return tuple(sorted({1.0, *layer.named_orders}))


def measure(findings: Sequence[Finding]) -> list[ChannelRidges]:
    """Measure the components along the tracks of each layer, or of each member of a joint one.

    They are read from the signal's plain transform, on rows and frames of its own, so neither the
    steps that helped to find a ridge nor the user's grid and hop affect them.
    """
    findings = with_snr(findings)
    channels = [(found, k) for found in findings for k in range(len(found.layer.members))]
    results: list[ChannelRidges] = []
    for batch in batches(channels, _shared_in_a_batch, lambda pair: batch_size(pair[0].layer)):
        alike, members = zip(*batch)
        group = [found.layer for found in alike]
        orders = measured_orders(group[0])
        line = group[0].timeline
        line = replace(line, hop=min(line.hop, natural_hop(group[0].source.grid, line.fs)))
        frequency = _frequencies(alike, line)[:, :, None] * np.array(orders)[:, None]
        values, phase = _complex_amplitudes(alike, members, frequency, line)
        if group[0].source.has_phase:  # unwrapping about that lets frames be many cycles apart
            phase += np.unwrap(np.angle(values))
        phase[[layer.source.has_foreign_phase for layer in group]] = np.nan
        low, high = group[0].source.usable_band()
        is_outside = (frequency < low - abs(low) / 1000) | (frequency > high + abs(high) / 1000)
        amplitude = np.where(is_outside, np.nan, abs(values))
        snr = np.where(np.isnan(_stacked(alike, "level")), 0, _stacked(alike, "snr"))
        decibels = [20 / np.log(10) * one for one in map(without_fill, snr, group)]
        for k, (found, member) in enumerate(zip(alike, members)):
            main = found.windows[0] if found.windows else None
            curves = decibels[k], line.hop, amplitude[k], phase[k]
            results.append(ChannelRidges(found.layer, found.tracks, *curves, main, orders, member))
    return results


def _shared_in_a_batch(channel: tuple[Finding, int]) -> object:
    """Return what channels must have in common to be measured as one array."""
    found, _ = channel
    return found.layer.layout, len(found.tracks), {window.layout for window in found.windows}


def _stacked(findings: Sequence[Finding], field: str) -> np.ndarray:
    """Return one field of all tracks, as (layers, ridges, frames)."""
    rows = [getattr(track, field) for found in findings for track in found.tracks]
    return np.reshape(
        rows, (len(findings), len(findings[0].tracks), findings[0].layer.timeline.n_frames)
    )


def _frequencies(findings: Sequence[Finding], line: Timeline) -> np.ndarray:
    """Return the frequencies on the frames of a timeline, as (layers, ridges, frames)."""
    layer = findings[0].layer
    own = layer.grid.frequency(_stacked(findings, "position"))
    if line.hop == layer.timeline.hop:
        return own
    frequency = np.empty((*own.shape[:2], line.n_frames))
    for index in np.ndindex(own.shape[:2]):
        layer.timeline.frames.write_linear(own[index], line.frames, frequency[index])
    return frequency


def _complex_amplitudes(
    findings: Sequence[Finding], members: Sequence[int], frequency: np.ndarray, line: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Return each partial over ``exp(i phase)``, and that phase: the integral of its frequency.

    The axes are layers, ridges, orders and frames. Each stretch is read under the window that it
    was found with.
    """
    phase = _integrate_frequency(frequency / line.frame_rate)
    scale = np.ones(frequency[:, :, :1].shape)
    if any(len(found.windows) > 1 for found in findings):
        frames = nearest_frames(line, findings[0].layer.timeline)
        scale = _stacked(findings, "scale")[:, :, None, frames]
    values = np.zeros(frequency.shape, complex)
    is_needed = np.array([not _is_all_fitted(found) for found in findings])[:, None, None, None]
    for width in np.unique(scale) if is_needed.any() else ():
        step = round(width)
        plain = probes([found.under(width) for found in findings], members, line.hop * step)
        # As "*", NumPy would swap the factors of a large array, and round it another way.
        coarse = np.multiply(
            read_along(plain, frequency[..., ::step]), np.exp(-1j * phase[..., ::step])
        )
        if step > 1:  # beside a 0, where a ridge is absent, the weights leave only the other value
            index = np.arange(line.n_frames) / step
            coarse = interp(coarse, index) / np.maximum(interp(1.0 * (coarse != 0), index), 1e-9)
        values = np.where(is_needed & (scale == width), coarse, values)
    return values, phase


def _is_all_fitted(found: Finding) -> bool:
    """Tell whether fits take the place of all that could be read off the transform."""
    lengths = (sum(fit.stop - fit.start for fit in track.fits) for track in found.tracks)
    return all(length == found.layer.timeline.n_times for length in lengths)


def _integrate_frequency(cycles: np.ndarray) -> np.ndarray:
    """Return the phase that so many cycles a frame add up to."""
    cycles = filled(cycles)
    return 2 * np.pi * (np.cumsum(cycles, axis=-1) - (cycles + cycles[..., :1]) / 2)
