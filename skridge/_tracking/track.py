"""From scored peaks to smooth tracks: the entry to this folder.

For each ridge in turn, `each_ridge` finds the best path under each window (`detection`), chooses
the window at each moment (`window_choice`), and takes the ridge out of the candidates.
`track_ridges` then carries the ridges through their crossings (`crossings`), smooths them, and
measures how far competing paths reach (`posterior`).

``windows`` is the `Candidates` of each window, the shortest first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._core.arrays import NO_GAPS, fill_nan, mask_of_runs, nanmedian, runs, sum_over
from .._core.filters import running_quantile, whittaker
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION, Grid, Timeline
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import in_gaps, over_gaps
from .._data.track import SearchResult, Track
from .._paths.identity import JUMP, undo_swaps
from .candidates import Candidates, CandidateTrack
from .crossings import reconnect
from .detection import Settings, best_track
from .posterior import posterior_radius
from .window_choice import choose_windows

#: For one ridge, the part of a window's candidates that it may use.
Restriction = Callable[[Candidates], Candidates]

_STRAY = 0.7  # bandwidths, one standard deviation of a peak's shape; there a peak counts half
_MAX_DENSITY = 32  # frames a duration; more say nothing new, and spoil the conditioning


def track_ridges(
    windows: Sequence[Candidates], settings: Settings, restrictions: Sequence[Restriction] = ()
) -> list[SearchResult]:
    """Return the ridges of each signal as tracks on its shortest window, strongest first.

    With ``restrictions``, which guides make, there is one ridge for each, in their order.
    """
    found = list(each_ridge(windows, settings, restrictions))
    if not found:
        return [SearchResult(tfr, [], is_detected=False) for tfr in windows[0].tfrs]
    ridges, offered = zip(*found)
    tracks = _smooth_tracks(ridges, windows, settings.transient, is_guided=bool(restrictions))
    tfr, lowest = windows[0].tfr, windows[-1].tfr.grid.freqs[0]
    is_detected = np.any([ridge.present.any(axis=-1) for ridge in ridges], axis=0)
    # Noise has a best path too, perhaps with no close competitor. It locates no component.
    least = np.where(is_detected, 0, (tfr.grid.freqs[-1] - lowest) / 2)[..., None]
    for k, one in enumerate(tracks):
        own, left = (offered[k], offered[k]) if restrictions else (offered[0], offered[-1])
        competing = list(zip(own, left)) if settings.error_bars else []
        radius = posterior_radius(one, tracks, tfr, competing)
        tracks[k] = replace(one, posterior_radius=np.maximum(radius, least))
    ranked = tracks if restrictions else [tracks[k] for k in windows[0].ranking(tracks)]
    scores = sum(ridge.score for ridge in ridges)
    by_signal = zip(
        _windows_of_each(windows, ridges),
        zip(*(one.per_signal() for one in ranked)),
        np.ravel(scores).tolist(),
        is_detected.ravel().tolist(),
    )
    return [
        SearchResult(tfr, list(own), used, score, flag)
        for tfr, (used, own, score, flag) in zip(windows[0].tfrs, by_signal)
    ]


def each_ridge(
    windows: Sequence[Candidates], settings: Settings, restrictions: Sequence[Restriction]
) -> Iterator[tuple[CandidateTrack, Sequence[Candidates]]]:
    """Yield each ridge in turn, with the candidates that the ridges before it had left.

    A batch can give only one ridge, as what that leaves differs from signal to signal.
    """
    frames, is_open = windows[0].tfr.timeline, settings.n_ridges == "auto"
    ridge = None
    for k in range(settings.most if is_open else int(settings.n_ridges)):
        if ridge is not None:
            windows = [one.without(ridge, frames) for one in windows]
        offered = list(map(restrictions[k], windows)) if restrictions else windows
        n_later = 0 if restrictions else 1 if is_open else settings.n_known - k - 1
        ridge = _best_ridge(offered, settings, n_later)
        may_relearn = settings.may_reweight and not restrictions
        if may_relearn and (relearned := windows[0].relearned(windows, ridge)):
            offered, ridge = relearned, _best_ridge(relearned, settings, n_later)
        if is_open and not restrictions and not ridge.present.any():
            return
        yield ridge, offered


def _best_ridge(windows: Sequence[Candidates], settings: Settings, n_later: int) -> CandidateTrack:
    """Return one ridge, under the windows that suit it and the ``n_later`` ridges after it."""
    tracks = [best_track(one, settings) for one in windows]
    ridge = choose_windows(tracks, windows, n_later, settings)
    if settings.transient and n_later and ridge.present.mean() > 0.5:
        return _uninterrupted(ridge, windows, settings)
    return ridge


def _uninterrupted(
    ridge: CandidateTrack, windows: Sequence[Candidates], settings: Settings
) -> CandidateTrack:
    """Return bursts without their jumps to another burst and back, if the first one goes on.

    A burst costs little to start, so a ridge takes any that is louder. They are left to the next.
    """
    window = next(one for one in windows if one.tfr.grid.duration == ridge.usual_duration)
    frames, bandwidth = windows[0].tfr.timeline, window.tfr.grid.bandwidth
    steady = best_track(window, replace(settings, transient=False)).on_frames(window.tfr, frames)
    distance = fill_nan(abs(ridge.frequency - steady.frequency) / bandwidth) * ridge.present
    apart = runs(~ridge.present | (distance > 1))
    start, stop = apart.T
    is_excursion = (start > 0) & (stop < len(distance)) & (sum_over(distance > JUMP, apart) > 0)
    # Bursts raise the noise, and so half of `LOW_SNR` must do.
    is_seen = steady.present & (steady.snr > np.log(tuning.LOW_SNR / 2))
    goes_on = sum_over(is_seen, apart) > (stop - start) / 2
    is_undone = mask_of_runs(apart[is_excursion & goes_on], distance.shape)
    columns = [np.where(is_undone, *pair) for pair in zip(steady[:-1], ridge[:-1])] + [ridge.score]
    return CandidateTrack(*columns)


def _windows_of_each(
    windows: Sequence[Candidates], ridges: Sequence[CandidateTrack]
) -> list[list[ChannelTFR]]:
    """Return for each signal its transform under each window, the main one first."""
    if len(windows) == 1:
        return [[tfr] for tfr in windows[0].tfrs]
    each = list(zip(*(one.tfrs for one in windows)))
    mains = map(_main, each, zip(*(one.per_signal() for one in ridges)))
    return [[main, *(t for t in tfrs if t is not main)] for main, tfrs in zip(mains, each)]


def _main(tfrs: Sequence[ChannelTFR], ridges: Sequence[CandidateTrack]) -> ChannelTFR:
    """Return the transform under the shortest of the ridges' usual windows."""
    duration = min(ridge.usual_duration for ridge in ridges)
    return next(tfr for tfr in tfrs if tfr.grid.duration == duration)


def _smooth_tracks(
    ridges: Sequence[CandidateTrack],
    windows: Sequence[Candidates],
    transient: bool,
    is_guided: bool,
) -> list[Track]:
    """Return smooth tracks, carried through their crossings unless guides say which is which."""
    own, timeline = windows[0].tfr.grid, windows[0].tfr.timeline
    # Ridges meet at the resolution of the one with the shorter window.
    grid = own if len(ridges) == 1 else _main([one.tfr for one in windows], ridges).grid
    tracks = [
        _as_track(ridge, grid, timeline, _is_trusted(k, ridges, transient))
        for k, ridge in enumerate(ridges)
    ]
    merged = np.zeros(len(tracks), bool)
    if len(tracks) > 1 and not is_guided:
        duration_frames = min(_frames_per_duration(one, grid, timeline).min() for one in tracks)
        tracks, merged = reconnect(undo_swaps(tracks, leap=CELL), duration_frames)
    for k, one in enumerate(tracks):
        has_value = ~np.isnan(one.log_mag) | merged[k] | (not transient)
        frequency = grid.frequency(_smoothed(one, has_value, grid, timeline))
        norm_freq = own.normalise(frequency.clip(windows[-1].tfr.grid.freqs[0], own.freqs[-1]))
        scale = one.scales * (grid.duration / own.duration)
        tracks[k] = Track(norm_freq, one.log_mag, one.snr, scale)
    return tracks


def _is_trusted(k: int, ridges: Sequence[CandidateTrack], transient: bool) -> np.ndarray:
    """Return a mask of the frames whose peaks count for ridge ``k``. Others are absent or bridged.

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


def _as_track(ridge: CandidateTrack, grid: Grid, frames: Timeline, kept: np.ndarray) -> Track:
    """Return a candidate track in the units of a grid, bridged where its peaks are not ``kept``."""
    norm_freq, log_mag = np.where(kept, [grid.normalise(ridge.frequency), ridge.log_mag], np.nan)
    snr = over_gaps(fill_nan(ridge.snr), frames)
    return Track.bridging(norm_freq, log_mag, snr, ridge.duration / grid.duration)


def _frames_per_duration(one: Track, grid: Grid, frames: Timeline) -> np.ndarray:
    """Return the time resolution in frames for each signal; a wavelet's at the track's median."""
    centre = nanmedian(one.norm_freq, keepdims=True) if grid.log else one.norm_freq[..., :1]
    centre = fill_nan(centre)
    return np.full(centre.shape, grid.duration_at(grid.frequency(centre)) * frames.frame_rate)


def _smoothed(one: Track, has_value: np.ndarray, grid: Grid, frames: Timeline) -> np.ndarray:
    """Return the normalised frequency, smoothed in each run under one window; NaN where absent."""
    has_value = has_value & ~np.isnan(one.norm_freq)
    parts = [runs(has_value & (one.scales == scale)) for scale in np.unique(one.scales[has_value])]
    spans = np.sort(np.concatenate([NO_GAPS, *parts]), axis=0)
    durations = (_frames_per_duration(one, grid, frames) * one.scales).take(spans[:, 0])
    share = np.where(in_gaps(frames), 1e-6, 1)  # the peaks of what was filled in say nothing new
    curve = _robust_whittaker(one.norm_freq * one.scales, one.measured_snr, spans, durations, share)
    return curve / one.scales


def _robust_whittaker(
    norm_freq: np.ndarray,
    snr: np.ndarray,
    spans: np.ndarray,
    duration: np.ndarray,  # in frames
    share: np.ndarray,
) -> np.ndarray:
    """Return the curve that balances closeness to the peaks against bending; NaN between ``spans``.

    A peak's error falls with its SNR (given as a log), so that is its weight, and a clean ridge
    stays as it is. A running median finds the strays, which count for less, and the true steps,
    which are kept. Each run of ``spans`` stands alone, and may have its own ``duration`` in frames.
    ``share`` scales the weight of each frame.
    """
    result = np.full(norm_freq.shape, np.nan)
    if not len(spans):
        return result
    # Thin out each run, but keep its last frame.
    steps = np.ceil(duration / _MAX_DENSITY).astype(int)
    counts = -((spans[:, 0] + 1 - spans[:, 1]) // steps) + 1
    starts, part = np.cumsum(counts) - counts, np.arange(len(counts)).repeat(counts)
    frames = spans[part, 0] + (np.arange(len(part)) - starts[part]) * steps[part]
    frames = np.minimum(frames, spans[part, 1] - 1)
    y, duration = norm_freq.take(frames), duration / steps

    median = running_quantile(y, tuning.CONTEXT * duration, starts=starts)
    typical = running_quantile(snr.take(frames), tuning.CONTEXT * duration, starts=starts)
    weight = np.exp(2 * typical.clip(-2, 12)) / (1 + ((y - median) / _STRAY) ** 2)
    weight = weight * share.take(frames % len(share)) + 1e-4
    goes_on = (abs(np.diff(median)) < CELL) & (part[1:] == part[:-1])
    bending = (tuning.BENDING * duration**4)[part[2:]] * (goes_on[1:] & goes_on[:-1])
    origin = y[starts][part]  # which keeps the equations well conditioned
    curve = origin + whittaker(y - origin, weight, bending)
    inside = mask_of_runs(spans, result.shape)
    result[inside] = np.interp(np.flatnonzero(inside), frames, curve) if steps.max() > 1 else curve
    return result
