"""How far a ridge stands over the noise, and how far its frequency may be off."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._core import tuning
from .._core.arrays import filled, quantiles
from .._core.filters import running_mean, running_quantile
from .._data.axes import GAUSSIAN_DURATION
from .._data.channel_tfr import Layer, stacks
from .._data.coverage import frame_coverage, over_gaps, usual_coverage
from .._data.track import Finding, Track
from .._enhancers.salience import Summed
from .._noise.estimate import estimate_background
from .._noise.model import snr_along

_CONTINUED = 1.5  # nepers, or 13 dB: a line must stand about so high to be continued


def with_snr(findings: Sequence[Finding]) -> list[Finding]:
    """Measure the noise along the tracks, unless the scheme has done so."""
    if all(track.snr is not None for found in findings for track in found.tracks):
        return list(findings)
    return [
        found._replace(tracks=[replace(t, snr=row) for t, row in zip(found.tracks, rows)])
        for found, rows in zip(findings, _snr(findings))
    ]


def _snr(findings: Sequence[Finding]) -> Iterator[list[np.ndarray]]:
    layers = [found.layer for found in findings]
    if isinstance(layers[0], Summed):
        for found, layer in zip(findings, cast(list[Summed], layers)):
            yield [layer.read(layer.grid.frequency(track.position)).snr for track in found.tracks]
    else:
        noises = (noise for stack in stacks(layers) for noise in estimate_background(stack))
        for found, noise in zip(findings, noises):
            yield [snr_along(track, found.layer, noise) for track in found.tracks]


def without_fill(snr: np.ndarray, layer: Layer) -> np.ndarray:
    """Return the nepers over the noise that the recorded samples bear out.

    Gaps take from the noise, but a clear line was continued through them at its full height.
    """
    if not len(layer.timeline.gaps):
        return snr
    lower = snr + np.log(usual_coverage(frame_coverage(layer)))
    return over_gaps(np.maximum(lower, np.minimum(snr, _CONTINUED)), layer.timeline)


def window_widths(track: Track, layer: Layer) -> np.ndarray:
    """Return the standard deviation of the window in each frame, in samples."""
    frequency = layer.grid.frequency(filled(track.position))
    duration = layer.grid.duration_at(frequency) * track.scales
    return duration * layer.timeline.fs / GAUSSIAN_DURATION


def usual_height(track: Track, layer: Layer, snr: np.ndarray) -> np.ndarray:
    """Return the running median of a ridge's nepers over the noise; NaN where it is absent."""
    height, present = np.full(len(snr), np.nan), ~np.isnan(track.position)
    if present.any():
        (width,) = quantiles(window_widths(track, layer)[present], [0.5])
        duration = GAUSSIAN_DURATION * width
        height[present] = running_quantile(
            snr[present], tuning.CONTEXT * duration / layer.timeline.hop
        )
    return height


def peak_error(track: Track, layer: Layer, snr: np.ndarray) -> np.ndarray:
    """Return the standard error in Hz of a frequency that is read off the peaks, in each frame.

    Noise moves a peak by ``1 / (4 pi f0 sqrt(snr))``, and further on a sweep. The window also cuts
    each bend short, and lags behind a sweep at the ends. A ridge that is lost may be anywhere,
    unless its scheme has said how far its rivals reach.
    """
    timeline, freqs = layer.timeline, layer.grid.freqs
    frames, present = np.arange(timeline.n_frames), ~np.isnan(track.position)
    if not present.any():
        return np.full(len(frames), np.nan)
    frequency = layer.grid.frequency(np.interp(frames, frames[present], track.position[present]))
    lag = window_widths(track, layer) / timeline.hop
    width = lag / timeline.frame_rate
    context = tuning.CONTEXT * quantiles(lag[present], [0.5])[0].item()
    before, after = (np.interp(frames + sign * lag, frames, frequency) for sign in (-1, 1))
    sweep, bend = (after - before) / 2, (after + before) / 2 - frequency

    height = usual_height(track, layer, snr)
    scatter = (1 + (2 * np.pi * width * sweep) ** 2) / (4 * np.pi * width * np.exp(height)) ** 2
    scatter *= (layer.grid.bandwidth / layer.source.grid.bandwidth) ** 2  # high orders are finer
    is_edge = timeline.distance_to_edge(timeline.frame_samples(), width) < 2 * width
    bias = running_mean(bend**2 + is_edge * sweep**2, context / 2)
    if track.rival is not None:
        return np.sqrt(scatter + abs(bias))
    is_lost = (height < np.log(tuning.LOST)) | np.isnan(track.level)
    return np.sqrt(scatter + abs(bias) + is_lost * (freqs[-1] - freqs[0]) ** 2 / 12)
