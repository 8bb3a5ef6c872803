"""The ridges that a user's guides point at. A guide is points of seconds and Hz."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.track import SearchResult
from .._filtering.windows import Band
from .._fitting.fit import refine_each
from .._paths.identity import JUMP
from .._tracking.candidates import Candidates
from .scope import Search

_MOST_OTHERS = 5  # detected ridges that are looked through, beside one for each guide

_TRACE = 20  # points from which a guide is a measurement, and no longer read off a picture
#: How far each kind may be off, as shares of its frequency. Order 10 is a tenth from the next.
_TRACE_ERROR, _POINT_ERROR = 0.04, 0.15


def follow_guides(
    search: Search, guides: Sequence[np.ndarray], find: Callable[[Search], SearchResult]
) -> SearchResult:
    """Return one ridge for each guide, by a function ``find`` that searches the recording.

    A guide first chooses among all the detected ridges, which keep their identity through crossings
    however far they stray from its line. If none passes its points, it constrains the search. So
    does the chosen ridge, if the search must still find where its component is present.
    """
    most, transient = len(guides) + _MOST_OTHERS, search.settings.transient
    persistent = replace(search.settings, n_ridges="auto", most=most, transient=False)
    found = find(replace(search, settings=persistent, refine=False))
    chosen: list[int | None] = []
    for points in guides:
        chosen.append(_nearest(found, points, _error(points, search.band), chosen))
    if None not in chosen and not transient:
        order = [*chosen, *(k for k in range(len(found.tracks)) if k not in chosen)]
        found = replace(found, tracks=[found.tracks[k] for k in order if k is not None])
        found = refine_each([found])[0] if search.refine else found  # the others are fitted too
        return replace(found, tracks=found.tracks[: len(guides)], problem=None)
    traces = [
        points
        if k is None
        else _strong_part(found, k, points)
        if transient
        else _as_guide(found, k)
        for points, k in zip(guides, chosen)
    ]
    settings = replace(search.settings, n_ridges=len(guides))
    band = search.band if search.orders else _band_around(traces, search.band)
    return find(replace(search, band=band, settings=settings, guides=traces))


def _band_around(guides: Sequence[np.ndarray], band: Band) -> Band:
    """Return the part of a band that the corridors of some guides can reach."""
    frequency = np.concatenate(guides)[:, 1].clip(band.fmin or 0, band.fmax)
    room = 4 * max(_error(points, band).max() for points in guides) + np.ptp(frequency) / 2
    return band.narrowed(frequency.min() - room, frequency.max() + room)


def _nearest(
    found: SearchResult, points: np.ndarray, allowed: np.ndarray, taken: Sequence[int | None]
) -> int | None:
    """Return the ridge that is nearest to some points, if it passes nine in ten of them."""
    misses = {}
    for k in set(range(len(found.tracks))).difference(taken):
        distance = abs(np.interp(points[:, 0], *_as_guide(found, k).T) - points[:, 1]) / allowed
        if np.mean(distance < 1.5) >= 0.9:
            misses[k] = distance.mean()
    return min(misses, key=misses.__getitem__, default=None)


def _as_guide(found: SearchResult, ridge: int) -> np.ndarray:
    """Return a ridge as points of seconds and Hz, of shape (frames, 2)."""
    grid, timeline = found.tfr.grid, found.tfr.timeline
    return np.column_stack(
        [timeline.times(timeline.hop), grid.frequency(found.tracks[ridge].norm_freq)]
    )


def _strong_part(found: SearchResult, ridge: int, points: np.ndarray) -> np.ndarray:
    """Return as a guide the strong part of a ridge, from the first point's run to the last's.

    Beyond those it may be on another component. If its SNR is often low between them, or one point
    picks a brief run, the points stand for several bursts and are returned themselves.
    """
    trace, track = _as_guide(found, ridge), found.tracks[ridge]
    is_strong = track.measured_snr > np.log(tuning.LOW_SNR)
    is_strong[1:] &= abs(np.diff(track.norm_freq)) * track.scales[1:] < JUMP
    first, last = np.searchsorted(trace[:, 0], points[[0, -1], 0]).clip(max=len(trace) - 1)
    run = np.cumsum(~is_strong)
    is_kept = is_strong & (run >= run[first]) & (run <= run[last])
    is_one = is_strong[first : last + 1].mean() > 0.75 and (first < last or is_kept.mean() > 0.5)
    return trace[is_kept] if is_one else points


def _error(points: np.ndarray, band: Band) -> np.ndarray:
    """Return how far each point may be off, in Hz. Near 0 Hz the scale is the guide's range."""
    size = np.maximum(abs(points[:, 1]), np.ptp(points[:, 1]) / 4 * band.iq)
    size = np.maximum(size, (band.fmax - (band.fmin or 0)) / 20 * band.iq + 1e-9 * band.fs)
    return size * (_TRACE_ERROR if len(points) >= _TRACE else _POINT_ERROR)


def near_guide(candidates: Candidates, points: np.ndarray, band: Band) -> Candidates:
    """Return only the peaks of the well-scoring path that is nearest to a guide.

    A peak's log-likelihood ratio is capped at twice `TRUST`, so a louder neighbour has no
    advantage.
    """
    peaks, grid, timeline = candidates.peaks, candidates.tfr.grid, candidates.tfr.timeline
    if not len(peaks.log_mag):
        return candidates
    centre, width = map(peaks.spread, _corridor(points, band, timeline.times(timeline.hop)))
    distance = (grid.frequency(peaks.norm_freq) - centre) / width
    reward = np.minimum(candidates.llr, 2 * tuning.TRUST) - tuning.TRUST / 2 * distance**2
    path = candidates.best_path(reward / candidates.frames_per_cell(0), tuning.LEAP_COST / 2)
    is_kept = np.zeros(len(reward), bool)
    is_kept[path[path >= 0]] = True
    # A window must not win by merging with that neighbour.
    log_mag = peaks.log_mag - 3 * (distance**2 - 1).clip(0, 9).astype(np.float32)
    candidates = replace(candidates, peaks=replace(peaks, log_mag=log_mag))
    return candidates.select(is_kept & (abs(distance) < 2 + grid.bandwidth / width / 2))


def _corridor(points: np.ndarray, band: Band, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the line through the points, and a width that grows with the time from them."""
    known, frequency = points.T
    centre = np.interp(times, known, frequency)
    width = np.interp(times, known, _error(points, band))
    after = np.searchsorted(known, times).clip(max=len(known) - 1)
    apart = np.minimum(abs(known[after] - times), abs(known[np.maximum(after - 1, 0)] - times))
    return centre, width + (width + np.ptp(frequency) / 2) * apart / max(times[-1], 1e-300)
