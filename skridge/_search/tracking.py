"""Ridges one after another, each under the windows that suit it, and then as smooth tracks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from .._core.arrays import filled, middle
from .._core.intervals import NO_GAPS, runs
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION, Grid, Timeline
from .._data.coverage import in_gaps, over_gaps
from .._data.layer import Layer, stacks
from .._data.peaks import PeakList
from .._data.track import Finding, Track
from .._noise.estimate import estimate_background
from .._paper.identity import strongest_first, undo_swaps
from .beats import length_credit
from .candidates import Candidates, unexplained, weigh, weigh_stack, with_learned_timbre
from .crossings import reconnect
from .interruptions import uninterrupted
from .proposal import Settings, propose
from .ridge import Ridge
from .rivals import rival_reach
from .smoothing import smooth
from .splicing import splice

#: For one ridge, the part of a window's candidates that it may use.
Restriction = Callable[[Candidates], Candidates]

NO_BETTER_THAN_NOISE = (
    "has no ridge that is better than noise, so its curve means little. Narrow the band to where "
    "the component should be, name its orders, or set transient=True if it comes and goes."
)


def find_ridges(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction] = ()
) -> list[Ridge]:
    """Find the best ridge, take it out of every window, and repeat. Windows come shortest first."""
    return [ridge for ridge, _ in _each_ridge(windows, settings, guides)]


def _each_ridge(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction]
) -> Iterator[tuple[Ridge, Sequence[Candidates]]]:
    """Yield each ridge, and the candidates that it was chosen from."""
    frames, is_open = windows[0].layer.timeline, settings.n_ridges == "auto"
    ridge = None
    for k in range(settings.most if is_open else int(settings.n_ridges)):
        if ridge is not None:
            windows = [unexplained(one, ridge, frames) for one in windows]
        offered = list(map(guides[k], windows)) if guides else windows
        n_later = 0 if guides else 1 if is_open else settings.n_known - k - 1
        ridge = _best_ridge(offered, settings, n_later)
        if not guides and (relearned := with_learned_timbre(windows, ridge)) is not None:
            offered, ridge = relearned, _best_ridge(relearned, settings, n_later)
        if is_open and not guides and not ridge.present.any():
            return
        yield ridge, offered


def _best_ridge(windows: Sequence[Candidates], settings: Settings, n_later: int) -> Ridge:
    """Return one ridge, under the windows that suit it and so many that are sought after it."""
    proposals = [propose(one, settings) for one in windows]
    credits = length_credit(proposals, windows, n_later, settings.transient)
    proposals = [one._replace(merit=one.merit + credit) for one, credit in zip(proposals, credits)]
    ridge = splice(proposals, [one.layer for one in windows], settings.transient)
    if settings.transient and n_later and ridge.present.mean() > 0.5:
        return uninterrupted(ridge, windows, settings)
    return ridge


def track(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction] = ()
) -> Finding:
    """Return the ridges of one channel as tracks on its shortest window, strongest first.

    With guides, they are in the order of those.
    """
    layer, found = windows[0].layer, list(_each_ridge(windows, settings, guides))
    if not found:
        return Finding(layer, [])
    ridges, offered = zip(*found)
    # Ridges meet at the resolution of the blunter one.
    duration = min(ridge.usual_duration for ridge in ridges)
    main = next(one.layer for one in windows if one.layer.grid.duration == duration)
    tracks = [
        _as_track(ridge, main.grid, layer.timeline, _is_trusted(k, ridges, settings.transient))
        for k, ridge in enumerate(ridges)
    ]
    frames = min(_frames_per_duration(one, main.grid, layer.timeline).min() for one in tracks)
    merged = np.zeros(len(tracks), bool)
    if not guides:  # else they say which is which
        tracks, merged = reconnect(undo_swaps(tracks, leap=CELL), frames)
    lowest = windows[-1].layer.grid.freqs[0]
    for k, one in enumerate(tracks):
        present = ~np.isnan(one.level) | merged[k] | (not settings.transient)
        position = _smoothed(one, present, main.grid, layer.timeline)
        frequency = main.grid.frequency(position).clip(lowest, layer.grid.freqs[-1])
        scale = one.scale * (duration / layer.grid.duration)
        tracks[k] = Track(layer.grid.position(frequency), one.level, one.snr, scale)
    is_clear = np.any([ridge.present.any(axis=-1) for ridge in ridges], axis=0)
    # Noise has a best path too, and it may have no close rival. It says nothing of a component.
    least = np.where(is_clear, 0, (layer.grid.freqs[-1] - lowest) / 2)[..., None]
    for k, one in enumerate(tracks):
        first, last = (offered[k], offered[k]) if guides else (offered[0], offered[-1])
        reach = rival_reach(one, tracks, layer, list(zip(first, last)))
        tracks[k] = replace(one, rival=np.maximum(reach, least))
    layers = [main, *(one.layer for one in windows if one.layer is not main)]
    order = range(len(tracks)) if layer.combines_rows or guides else strongest_first(tracks)
    evidence = sum(ridge.evidence for ridge in ridges)
    return Finding(layer, [tracks[k] for k in order], layers, evidence, is_clear)


def track_each(channels: Sequence[PeakList], settings: Settings) -> list[Finding]:
    """Return the ridges of each of some channels, under the one window that each has."""
    found: list[Finding] = []
    for layers in _with_like_gaps([peaks.layer for peaks in channels]):
        stack = channels[len(found) : len(found) + len(layers)]
        if layers[0].combines_rows:
            found += [track([weigh(peaks, None)], settings) for peaks in stack]
            continue
        noises = estimate_background(layers)
        if settings.n_ridges == 1 and all(len(peaks.level) for peaks in stack):
            found += _unstack(track([weigh_stack(stack, noises)], settings), layers)
        else:  # what one ridge leaves to the next is each signal's own affair
            found += [track([weigh(*pair)], settings) for pair in zip(stack, noises)]
    return found


def _with_like_gaps(layers: Sequence[Layer]) -> Iterator[Sequence[Layer]]:
    """Split into stacks in which the same frames lie in gaps."""
    for stack in stacks(layers):
        for _, alike in groupby(stack, key=lambda one: in_gaps(one.timeline).tobytes()):
            yield list(alike)


def _unstack(stacked: Any, layers: Sequence[Layer]) -> Iterator[Finding]:
    """Split the one ridge of a stack into those of its signals."""
    (rows,) = stacked.tracks
    columns = zip(rows.position, rows.level, rows.snr, rows.scale, rows.rival)
    tracks = (replace(Track(*curves), rival=rival) for *curves, rival in columns)
    for layer, one, *verdict in zip(layers, tracks, stacked.evidence, stacked.is_clear):
        yield Finding(layer, [one], [layer], *verdict)


def _is_trusted(k: int, ridges: Sequence[Ridge], transient: bool) -> np.ndarray:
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


def _as_track(ridge: Ridge, grid: Grid, frames: Timeline, kept: np.ndarray) -> Track:
    position, level = np.where(kept, [grid.position(ridge.frequency), ridge.level], np.nan)
    snr = over_gaps(filled(ridge.snr), frames)
    return Track.bridging(position, level, snr, ridge.duration / grid.duration)


def _frames_per_duration(one: Track, grid: Grid, frames: Timeline) -> np.ndarray:
    """Return the time resolution for each signal; a wavelet's is taken where the track is."""
    position = filled(middle(one.position)) if grid.log else 0 * filled(one.position[..., :1])
    return np.full(position.shape, grid.duration_at(grid.frequency(position)) * frames.frame_rate)


def _smoothed(one: Track, present: np.ndarray, grid: Grid, frames: Timeline) -> np.ndarray:
    """Smooth each stretch that is present under one window, and blank the rest."""
    present = present & ~np.isnan(one.position)
    parts = [runs(present & (one.scale == scale)) for scale in np.unique(one.scale[present])]
    stretches = np.sort(np.concatenate([NO_GAPS, *parts]), axis=0)
    durations = (_frames_per_duration(one, grid, frames) * one.scale).take(stretches[:, 0])
    share = np.where(in_gaps(frames), 1e-6, 1)  # the peaks of what was filled in say nothing new
    return smooth(one.position * one.scale, one.snr, stretches, durations, share) / one.scale
