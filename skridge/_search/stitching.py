"""The ridges of a recording's segments as one finding, on its whole band and time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.axes import Grid, Timeline
from .._data.coverage import window_samples
from .._data.even_times import EvenTimes
from .._data.finding import Finding, Track
from .._data.fit import Fit
from .._data.layer import Layer
from .._enhancers.orders.fundamentals import Unsummed
from .._filtering.windows import coarse_bank
from .._paths.identity import JUMP, strongest_first
from .scope import Recording, Search
from .segments import Segment
from .weighing import combine


class _Part(NamedTuple):
    """What is kept of a segment. Its transform is not."""

    tracks: Sequence[Track]
    grid: Grid
    frames: Timeline
    gains: np.ndarray  # of its layer, and then of each channel
    first: int
    kept: range


def stitch(search: Search, recording: Recording, segments: Iterable[Segment]) -> Finding:
    """Join the tracks of each segment to those that they continue."""
    parts, verdicts, time = [], [], Counter[float]()
    for found, first, kept in segments:
        layer = found.layer
        parts.append(_Part(found.tracks, layer.grid, layer.timeline, _gains(layer), first, kept))
        verdicts.append((np.fmax(found.evidence, 0), found.is_clear, found.problem))
        main, *others = (search.width or window_samples(one) for one in found.windows or [layer])
        time[main] += len(kept) if found.is_clear else 0
        time.update(dict.fromkeys(others, 0))  # which are needed too, but never as the main one
    windows = _whole_layers(search, recording, [width for width, _ in time.most_common()])
    layer = min(windows, key=lambda one: one.grid.duration)
    tracks = [_joined(parts, chain, layer) for chain in _chains(parts)]
    if not search.settings.may_be_empty:  # then a ridge bridges a segment of silence
        tracks = [
            replace(one, position=Track.bridging(one.position, one.level).position)
            for one in tracks
        ]
    if not search.orders:
        tracks = [tracks[k] for k in strongest_first(tracks)]
    evidence, is_clear, problems = zip(*verdicts)
    problem = problems[0] if all(problems) else None
    return Finding(layer, tracks, windows, float(sum(evidence)), any(is_clear), problem)


def _gains(layer: Layer) -> np.ndarray:
    return np.array([layer.gain, *(member.source.gain for member in layer.members)])


def _whole_layers(search: Search, recording: Recording, widths: Sequence[float]) -> list[Layer]:
    """Return the lazy transform under each window, from one copy of the recording's band."""
    band, ascending = search.transform_band(), sorted(widths)
    rows = coarse_bank(recording, band, ascending)[ascending.index(widths[0])]
    (main,) = combine(search, rows, 1)
    layers = [main.resampled(grid, hop) for grid, _, hop in (band.window(w, False) for w in widths)]
    if not (orders := search.orders):
        return layers
    return [
        Unsummed(search.fundamentals(one.grid, orders), one.timeline, 1.0, one, orders)
        for one in layers
    ]


def frequency_at(
    tracks: Sequence[Track], grid: Grid, frames: Timeline, samples: np.ndarray
) -> np.ndarray:
    """Return the frequency of each track in the frames of some samples."""
    at = (samples // frames.hop).clip(0, frames.n_frames - 1)
    return grid.frequency([track.position[at] for track in tracks]).reshape(-1, len(at))


def successors(
    before: np.ndarray, after: np.ndarray, bandwidth: float, penalty: np.ndarray
) -> np.ndarray:
    """Return the curve that continues each, of two sets that are (ridges, samples) of one time.

    They minimise the mean bandwidths between partners, up to those of a jump. Where that says
    nothing, as one is absent, a slight ``penalty`` of each pair decides; and then their ranks.
    """
    from scipy.optimize import linear_sum_assignment

    ranks = np.arange(len(penalty))
    distances = JUMP + penalty + 1e-4 * abs(ranks[:, None] - ranks)
    apart = np.fmin(abs(before[:, None] - after) / bandwidth, JUMP)
    distances[: len(before), : len(after)] += apart.mean(axis=2) - JUMP
    return linear_sum_assignment(distances)[1]


def _chains(parts: Sequence[_Part]) -> np.ndarray:
    """Return for each ridge its track in each part, or a number past the last if it has none."""
    n_ridges = max(len(part.tracks) for part in parts)
    chains = np.arange(n_ridges)[:, None].repeat(len(parts), 1)
    for k in range(1, len(parts) if n_ridges > 1 else 0):
        pair, seam = parts[k - 1 : k + 1], parts[k].kept.start
        reach = (seam - parts[k].first) // 2  # beyond it, one of them is near its end
        samples = seam + np.linspace(-reach, reach, 33).astype(int)
        before, after = (frequency_at(p.tracks, p.grid, p.frames, samples - p.first) for p in pair)
        bandwidth = max(part.grid.bandwidth for part in pair)
        successor = successors(before, after, bandwidth, np.zeros((n_ridges, n_ridges)))
        chains[:, k] = successor[chains[:, k - 1]]
    return chains


def _joined(parts: Sequence[_Part], chain: np.ndarray, layer: Layer) -> Track:
    """Return one track on the frames of a whole layer."""
    hop, n_frames = layer.timeline.hop, layer.timeline.n_frames
    position, level = np.full(n_frames, np.nan), np.full(n_frames, np.nan)
    snr, scale, rival, fits = np.zeros(n_frames), np.ones(n_frames), np.zeros(n_frames), []
    for part, k in zip(parts, chain.tolist()):
        if k >= len(part.tracks):
            continue
        track, gains = part.tracks[k], part.gains / _gains(layer)
        frames = slice(-(-part.kept.start // hop), -(-part.kept.stop // hop))
        samples, own_hop = np.arange(frames.start, frames.stop) * hop - part.first, part.frames.hop
        nearest = np.minimum((samples + own_hop // 2) // own_hop, len(track.level) - 1)
        frequency, at = np.empty(len(samples)), EvenTimes(float(samples[0]), hop, len(samples))
        part.frames.frames.write_linear(part.grid.frequency(track.position), at, frequency)
        octaves = round(np.log2(part.grid.duration / layer.grid.duration))
        position[frames] = layer.grid.position(frequency)
        level[frames] = track.level[nearest] + np.log(gains[0])
        snr[frames] = track.measured_snr[nearest]
        scale[frames] = track.scales[nearest] * 2.0**octaves
        rival[frames] = 0 if track.rival is None else track.rival[nearest]
        moved = (_moved(fit, part, gains[1:]) for fit in track.fits)
        fits += [fit for fit in moved if fit.start < fit.stop]
    return Track(position, level, snr, scale, fits, rival)


def _moved(fit: Fit, part: _Part, gains: np.ndarray) -> Fit:
    """Return a fit in the recording's time and units, cut to the samples that its part keeps."""
    return replace(
        fit,
        start=max(fit.start + part.first, part.kept.start),
        stop=min(fit.stop + part.first, part.kept.stop),
        nodes=replace(fit.nodes, first=fit.nodes.first + part.first),
        amplitude=fit.amplitude * gains[:, None, None],
    )
