"""From scored peaks to smooth tracks: the entry to this folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._core.arrays import NO_GAPS, covered, filled, nanmedian, runs, sum_over
from .._core.filters import running_quantile, whittaker
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION, Grid, Timeline
from .._data.channel_tfr import Layer
from .._data.coverage import in_gaps, over_gaps
from .._data.track import Finding, Track
from .._paths.identity import JUMP, undo_swaps
from .candidates import Candidates, Proposal
from .crossings import reconnect
from .detection import Settings, propose
from .posterior import rival_reach
from .window_choice import splice

#: For one ridge, the part of a window's candidates that it may use.
Restriction = Callable[[Candidates], Candidates]

_STRAY = 0.7  # bandwidths, one standard deviation of a peak's shape; there a peak counts half
_MAX_DENSITY = 32  # frames a duration; more say nothing new, and spoil the conditioning


def each_ridge(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction]
) -> Iterator[tuple[Proposal, Sequence[Candidates]]]:
    """Yield the best ridge and the candidates that it had, take it out of those, and repeat.

    Windows come shortest first. A stack can give only one ridge: what that leaves to the next is
    each signal's own affair.
    """
    frames, is_open = windows[0].layer.timeline, settings.n_ridges == "auto"
    ridge = None
    for k in range(settings.most if is_open else int(settings.n_ridges)):
        if ridge is not None:
            windows = [one.without(ridge, frames) for one in windows]
        offered = list(map(guides[k], windows)) if guides else windows
        n_later = 0 if guides else 1 if is_open else settings.n_known - k - 1
        ridge = _best_ridge(offered, settings, n_later)
        if not guides and (relearned := windows[0].relearned(windows, ridge)):
            offered, ridge = relearned, _best_ridge(relearned, settings, n_later)
        if is_open and not guides and not ridge.present.any():
            return
        yield ridge, offered


def _best_ridge(windows: Sequence[Candidates], settings: Settings, n_later: int) -> Proposal:
    """Return one ridge, under the windows that suit it and so many that are sought after it."""
    proposals = [propose(one, settings) for one in windows]
    ridge = splice(proposals, windows, n_later, settings)
    if settings.transient and n_later and ridge.present.mean() > 0.5:
        return uninterrupted(ridge, windows, settings)
    return ridge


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


def uninterrupted(ridge: Proposal, windows: Sequence[Candidates], settings: Settings) -> Proposal:
    """Undo each leap to another burst and back, if the component that was left goes on meanwhile.

    A burst costs little to start, so a ridge takes any that is louder. They are left to the next.
    """
    window = next(one for one in windows if one.layer.grid.duration == ridge.usual_duration)
    frames, bandwidth = windows[0].layer.timeline, window.layer.grid.bandwidth
    steady = propose(window, replace(settings, transient=False)).on_frames(window.layer, frames)
    distance = filled(abs(ridge.frequency - steady.frequency) / bandwidth) * ridge.present
    apart = runs(~ridge.present | (distance > 1))
    start, stop = apart.T
    is_excursion = (start > 0) & (stop < len(distance)) & (sum_over(distance > JUMP, apart) > 0)
    # Bursts raise the noise, and so half the height at which a ridge is lost must do.
    is_seen = steady.present & (steady.snr > np.log(tuning.LOST / 2))
    goes_on = sum_over(is_seen, apart) > (stop - start) / 2
    is_undone = covered(apart[is_excursion & goes_on], distance.shape)
    columns = (np.where(is_undone, *pair) for pair in zip(steady[:-1], ridge[:-1]))
    return Proposal._make([*columns, ridge.evidence])


def smooth(
    position: np.ndarray,
    snr: np.ndarray,
    stretches: np.ndarray,
    duration: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    """Return the curve that balances closeness to the peaks against bending; NaN between stretches.

    A peak's error falls with its signal-to-noise ratio (given in nepers), so that is its weight,
    and a clean ridge stays as it is. A running median finds the strays, which count for less,
    and the true steps, which are kept. Each stretch stands alone, and may have its own duration.
    ``share`` scales the weight of each frame.
    """
    result = np.full(position.shape, np.nan)
    if not len(stretches):
        return result
    # Thin out each stretch, but keep its last frame.
    steps = np.broadcast_to(np.ceil(duration / _MAX_DENSITY).astype(int), len(stretches))
    counts = -((stretches[:, 0] + 1 - stretches[:, 1]) // steps) + 1
    starts, part = np.cumsum(counts) - counts, np.arange(len(counts)).repeat(counts)
    frames = stretches[part, 0] + (np.arange(len(part)) - starts[part]) * steps[part]
    frames = np.minimum(frames, stretches[part, 1] - 1)
    y, duration = position.take(frames), duration / steps

    median = running_quantile(y, tuning.CONTEXT * duration, starts=starts)
    typical = running_quantile(snr.take(frames), tuning.CONTEXT * duration, starts=starts)
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((y - median) / _STRAY) ** 2)
    weight = weight * share.take(frames, mode="wrap") + 1e-4
    goes_on = (abs(np.diff(median)) < CELL) & (part[1:] == part[:-1])
    bending = (tuning.BENDING * duration**4)[part[2:]] * (goes_on[1:] & goes_on[:-1])
    origin = y[starts][part]  # which keeps the equations well conditioned
    inside = np.flatnonzero(covered(stretches, position.shape))
    result.put(inside, np.interp(inside, frames, origin + whittaker(y - origin, weight, bending)))
    return result
