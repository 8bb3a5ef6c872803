"""From the ridges that were chosen to smooth tracks, each with the reach of its rivals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import filled, nanmedian
from .._core.intervals import NO_GAPS, runs
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION, Grid, Timeline
from .._data.coverage import in_gaps, over_gaps
from .._data.finding import Finding, Track
from .._data.layer import Layer
from .._paths.identity import undo_swaps
from .candidates import Candidates
from .crossings import reconnect
from .following import Settings
from .proposal import Proposal
from .rivals import rival_reach
from .sequence import Restriction, each_ridge
from .smoothing import smooth


def track(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction] = ()
) -> list[Finding]:
    """Return the ridges of each signal as tracks on its shortest window, strongest first.

    With guides, they are in the order of those.
    """
    found = list(each_ridge(windows, settings, guides))
    if not found:
        return [Finding(layer, [], is_clear=False) for layer in windows[0].layers]
    ridges, offered = zip(*found)
    tracks = _smooth_tracks(ridges, windows, settings.transient, is_guided=bool(guides))
    layer, lowest = windows[0].layer, windows[-1].layer.grid.freqs[0]
    is_clear = np.any([ridge.present.any(axis=-1) for ridge in ridges], axis=0)
    # Noise has a best path too, and it may have no close rival. It says nothing of a component.
    least = np.where(is_clear, 0, (layer.grid.freqs[-1] - lowest) / 2)[..., None]
    for k, one in enumerate(tracks):
        first, last = (offered[k], offered[k]) if guides else (offered[0], offered[-1])
        reach = rival_reach(one, tracks, layer, list(zip(first, last)))
        tracks[k] = replace(one, rival=np.maximum(reach, least))
    ranked = tracks if guides else [tracks[k] for k in windows[0].ranking(tracks)]
    return list(
        map(
            _finding,
            zip(*(one.layers for one in windows)),
            zip(*(one.unstacked() for one in ranked)),
            zip(*(one.unstacked() for one in ridges)),
            is_clear.reshape(-1).tolist(),
        )
    )


def _finding(
    layers: Sequence[Layer], tracks: Sequence[Track], ridges: Sequence[Proposal], is_clear: bool
) -> Finding:
    main = layers[0] if len(layers) == 1 else _main(layers, ridges)
    windows = [main, *(layer for layer in layers if layer is not main)]
    evidence = sum(float(ridge.evidence) for ridge in ridges)
    return Finding(layers[0], list(tracks), windows, evidence, is_clear)


def _main(layers: Sequence[Layer], ridges: Sequence[Proposal]) -> Layer:
    """Return the shortest window that any of some ridges mostly has."""
    duration = min(ridge.usual_duration for ridge in ridges)
    return next(layer for layer in layers if layer.grid.duration == duration)


def _smooth_tracks(
    ridges: Sequence[Proposal], windows: Sequence[Candidates], transient: bool, is_guided: bool
) -> list[Track]:
    """Carry the ridges through their crossings, unless guides say which is which; then smooth."""
    own, timeline = windows[0].layer.grid, windows[0].layer.timeline
    # Ridges meet at the resolution of the blunter one.
    grid = own if len(ridges) == 1 else _main([one.layer for one in windows], ridges).grid
    tracks = [
        _as_track(ridge, grid, timeline, _is_trusted(k, ridges, transient))
        for k, ridge in enumerate(ridges)
    ]
    merged = np.zeros(len(tracks), bool)
    if len(tracks) > 1 and not is_guided:
        duration = min(_frames_per_duration(one, grid, timeline).min() for one in tracks)
        tracks, merged = reconnect(undo_swaps(tracks, leap=CELL), duration)
    for k, one in enumerate(tracks):
        present = ~np.isnan(one.level) | merged[k] | (not transient)
        frequency = grid.frequency(_smoothed(one, present, grid, timeline))
        position = own.position(frequency.clip(windows[-1].layer.grid.freqs[0], own.freqs[-1]))
        tracks[k] = Track(position, one.level, one.snr, one.scales * (grid.duration / own.duration))
    return tracks


def _is_trusted(k: int, ridges: Sequence[Proposal], transient: bool) -> np.ndarray:
    """Tell where a ridge's peaks count. Elsewhere it is absent, or bridged.

    Among several ridges, a stray or a copy of an earlier one would mislead the others.
    """
    ridge = ridges[k]
    is_strict = transient or (len(ridges) > 1 and ridge.present.mean() > 0.5)
    trusted = ridge.present | (not is_strict)
    for other in ridges[:k]:
        if (differ := ridge.duration != other.duration).any():  # else the peak was taken out
            longer = np.maximum(ridge.duration, other.duration)
            apart = abs(ridge.frequency - other.frequency) * longer / GAUSSIAN_DURATION
            trusted &= ~(differ & (apart < GAUSSIAN_BANDWIDTH))
    return trusted


def _as_track(ridge: Proposal, grid: Grid, frames: Timeline, kept: np.ndarray) -> Track:
    position, level = np.where(kept, [grid.position(ridge.frequency), ridge.level], np.nan)
    snr = over_gaps(filled(ridge.snr), frames)
    return Track.bridging(position, level, snr, ridge.duration / grid.duration)


def _frames_per_duration(one: Track, grid: Grid, frames: Timeline) -> np.ndarray:
    """Return the time resolution for each signal; a wavelet's is taken where the track is."""
    position = (
        filled(nanmedian(one.position, keepdims=True))
        if grid.log
        else 0 * filled(one.position[..., :1])
    )
    return np.full(position.shape, grid.duration_at(grid.frequency(position)) * frames.frame_rate)


def _smoothed(one: Track, present: np.ndarray, grid: Grid, frames: Timeline) -> np.ndarray:
    """Smooth each stretch that is present under one window, and blank the rest."""
    present = present & ~np.isnan(one.position)
    parts = [runs(present & (one.scales == scale)) for scale in np.unique(one.scales[present])]
    stretches = np.sort(np.concatenate([NO_GAPS, *parts]), axis=0)
    durations = (_frames_per_duration(one, grid, frames) * one.scales).take(stretches[:, 0])
    share = np.where(in_gaps(frames), 1e-6, 1)  # the peaks of what was filled in say nothing new
    return (
        smooth(one.position * one.scales, one.measured_snr, stretches, durations, share)
        / one.scales
    )
