"""A long recording in segments that overlap, and their ridges joined again.

Time and memory for a segment do not depend on how many there are. Widths are in samples.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core import tuning
from .._core.storage import Record
from .._data.axes import CELL_IN_WINDOWS, Grid, Timeline
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import window_samples
from .._data.even_times import EvenTimes
from .._data.track import Fit, SearchResult, Track
from .._enhancers.salience import Unsummed
from .._filtering.windows import coarse_bank
from .._paths.identity import JUMP, strongest_first
from .._tracking.detection import is_high
from .narrowing import narrowed
from .passes import find_whole
from .scope import Recording, Search, versions_of
from .scoring import combine

#: Cycles of the band's width in a segment: far more work than its calls, in bounded memory.
_SEGMENT_CYCLES = 1 << 17

#: A segment also holds 32 resolution cells. A sixteenth, two cells, overlaps on each side.
LEAST_CELLS, OVERLAP = 32, 16

#: The share of a segment's time that counts as a change from the last. Chance gives about 1%.
_CHANGE = 0.03

_N_LONGEST = 3  # windows that a faint ridge may need, and that have few cells in one segment


class Segment(NamedTuple):
    """The ridges in a part of a recording."""

    found: SearchResult
    first: int  # the sample at which its frames start
    kept: range  # the samples that it answers for, without the overlap


@dataclass(frozen=True, eq=False)
class PreviousWindows(Record):
    """The windows of the last segment and how well they did, from which the next one starts."""

    widths: Sequence[float] = ()  # that its ridges used, ascending; none if they were not detected
    high_share: float = 0.0  # of the time for which a ridge stood 6 dB high, added up over them

    def after(self, found: SearchResult, transient: bool) -> "PreviousWindows":
        """Return the state after one more segment. Bursts keep their windows in a pause."""
        if not found.is_detected:
            return PreviousWindows(self.widths if transient else ())
        shares = (np.mean(~np.isnan(t.log_mag) & is_high(t.measured_snr)) for t in found.tracks)
        return PreviousWindows(sorted(map(window_samples, found.windows)), float(sum(shares)))


def is_long(search: Search, n_times: int) -> bool:
    """Return whether a recording makes more than one segment. A guide needs it whole."""
    return not search.guides and n_times >= 1.5 * segment_length(search, search.width or 0)


def segments(search: Search, recording: Recording) -> Iterator[Segment]:
    """Yield the ridges of each segment of a recording, of which there may be just one."""
    start, previous, tried_until = 0, PreviousWindows(), 0
    while start < len(recording[0]):
        width = max(previous.widths, default=0)
        first, last, kept = _bounds(search, start, width, len(recording[0]))
        rows = [row[first:last] for row in recording]
        segment = Segment(find_in_segment(search, rows, previous), first, kept)
        if not (segment.found.is_detected or search.settings.transient) and tried_until < kept.stop:
            segment, tried_until = _with_longest_windows(search, recording, segment)
        yield segment
        start = segment.kept.stop
        previous = previous.after(segment.found, search.settings.transient)


def find_in_segment(
    search: Search, recording: Recording, previous: PreviousWindows
) -> SearchResult:
    """Return the ridges under windows near the previous ones; under all, if those do worse."""
    versions = versions_of(search, recording)
    search = narrowed(search, versions, min(previous.widths, default=0))
    widths = search.candidate_widths(len(recording[0]))
    used = previous.widths
    near = [width for width in widths if used and used[0] / 5 < width < 3 * used[-1]]
    # Every second of the shorter ones shows what starts to move too fast for those.
    n_shorter = widths.index(near[0]) if near else 0
    some = widths[n_shorter % 2 : n_shorter : 2] + near
    if 0 < len(some) < len(widths) - 1:  # to spare one window is not worth a second search
        (found,) = find_whole(search, [versions], some)
        now = previous.after(found, search.settings.transient)
        is_as_high = now.widths and now.high_share >= previous.high_share - _CHANGE
        is_smeared = n_shorter and _share_under(found, near[0]) > _CHANGE
        if is_as_high and not is_smeared:
            return found
    return find_whole(search, [versions], widths)[0]


def _share_under(found: SearchResult, width: float) -> float:
    """Return the share of the time for which ridges are under a window, or under shorter ones."""
    most = 1.5 * width / window_samples(found.tfr)
    return sum(np.mean((track.scales < most) & ~np.isnan(track.log_mag)) for track in found.tracks)


def _with_longest_windows(
    search: Search, recording: Recording, faint: Segment
) -> tuple[Segment, int]:
    """Return a segment long enough for the longest windows, if they show a ridge; else ``faint``.

    Also return how far they were tried.
    """
    widths = search.candidate_widths(len(recording[0]))[-_N_LONGEST:]
    first, last, kept = _bounds(search, faint.kept.start, widths[-1], len(recording[0]))
    if kept.stop > faint.kept.stop:
        versions = versions_of(search, [row[first:last] for row in recording])
        (found,) = find_whole(search, [versions], widths)
        if found.is_detected and _lasts(found):
            return Segment(found, first, kept), kept.stop
    return faint, kept.stop


def _lasts(found: SearchResult) -> bool:
    """Return whether the first ridge stands over the peaks of noise in every quarter."""
    quarters = np.array_split(found.tracks[0].measured_snr, 4)
    return all(np.median(part) > np.log(tuning.LOW_SNR / 2) for part in quarters)


def segment_length(search: Search, width: float) -> int:
    """Return the samples of a segment: a power of two, so that the frames of all windows align."""
    for_band = _SEGMENT_CYCLES / search.transform_band().relative_width
    return 2 ** round(math.log2(max(for_band, LEAST_CELLS * CELL_IN_WINDOWS * width)))


def _bounds(search: Search, start: int, width: float, n_times: int) -> tuple[int, int, range]:
    """Return the first sample of a segment, the one after its last, and those that it keeps."""
    length = segment_length(search, search.width or width)
    stop = n_times if n_times - start < 1.5 * length else start + length
    overlap = length // OVERLAP
    return max(start - overlap, 0), min(stop + overlap, n_times), range(start, stop)


class _Part(NamedTuple):
    """What is kept of a segment. Its transform is not."""

    tracks: Sequence[Track]
    grid: Grid
    timeline: Timeline
    gains: np.ndarray  # of its transform, and then of each channel
    first: int
    kept: range


def stitch(search: Search, recording: Recording, segments: Iterable[Segment]) -> SearchResult:
    """Return the ridges of all segments as one result, on the recording's whole band and time."""
    parts, verdicts, time = [], [], Counter[float]()
    for found, first, kept in segments:
        tfr = found.tfr
        parts.append(_Part(found.tracks, tfr.grid, tfr.timeline, _gains(tfr), first, kept))
        verdicts.append((np.fmax(found.score, 0), found.is_detected, found.problem))
        main, *others = (search.width or window_samples(one) for one in found.windows or [tfr])
        time[main] += len(kept) if found.is_detected else 0
        time.update(dict.fromkeys(others, 0))  # which are needed too, but never as the main one
    windows = _whole_tfrs(search, recording, [width for width, _ in time.most_common()])
    tfr = min(windows, key=lambda one: one.grid.duration)
    tracks = [_joined(parts, chain, tfr) for chain in _chains(parts)]
    if not search.settings.may_be_empty:  # then a ridge bridges a segment of silence
        tracks = [
            replace(one, norm_freq=Track.bridging(one.norm_freq, one.log_mag).norm_freq)
            for one in tracks
        ]
    if not search.orders:
        tracks = [tracks[k] for k in strongest_first(tracks)]
    score, is_detected, problems = zip(*verdicts)
    problem = problems[0] if all(problems) else None
    return SearchResult(tfr, tracks, windows, float(sum(score)), any(is_detected), problem)


def _gains(tfr: ChannelTFR) -> np.ndarray:
    """Return the gain of a transform, followed by that of each of its channels."""
    return np.array([tfr.gain, *(member.source.gain for member in tfr.members)])


def _whole_tfrs(search: Search, recording: Recording, widths: Sequence[float]) -> list[ChannelTFR]:
    """Return the lazy transform under each window, from one copy of the recording's band."""
    band, ascending = search.transform_band(), sorted(widths)
    rows = coarse_bank(recording, band, ascending)[ascending.index(widths[0])]
    (main,) = combine(search, rows, 1)
    tfrs = [main.resampled(grid, hop) for grid, _, hop in (band.window(w, False) for w in widths)]
    if not (orders := search.orders):
        return tfrs
    return [
        Unsummed(search.fundamentals(one.grid, orders), one.timeline, 1.0, one, orders)
        for one in tfrs
    ]


def frequency_at(
    tracks: Sequence[Track], grid: Grid, frames: Timeline, samples: np.ndarray
) -> np.ndarray:
    """Return the frequency of each track in the frames of some samples."""
    at = (samples // frames.hop).clip(0, frames.n_frames - 1)
    return grid.frequency([track.norm_freq[at] for track in tracks]).reshape(-1, len(at))


def successors(
    before: np.ndarray, after: np.ndarray, bandwidth: float, penalty: np.ndarray
) -> np.ndarray:
    """Return the curve of ``after`` that continues each of ``before``. Both are (ridges, samples).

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
        pair, boundary = parts[k - 1 : k + 1], parts[k].kept.start
        reach = (boundary - parts[k].first) // 2  # beyond it, one of them is near its end
        samples = boundary + np.linspace(-reach, reach, 33).astype(int)
        before, after = (
            frequency_at(p.tracks, p.grid, p.timeline, samples - p.first) for p in pair
        )
        bandwidth = max(part.grid.bandwidth for part in pair)
        successor = successors(before, after, bandwidth, np.zeros((n_ridges, n_ridges)))
        chains[:, k] = successor[chains[:, k - 1]]
    return chains


def _joined(parts: Sequence[_Part], chain: np.ndarray, tfr: ChannelTFR) -> Track:
    """Return one track on the frames of the whole ``tfr``, from its track in each part."""
    hop, n_frames = tfr.timeline.hop, tfr.timeline.n_frames
    norm_freq, log_mag = np.full(n_frames, np.nan), np.full(n_frames, np.nan)
    snr, scale, radius, fits = np.zeros(n_frames), np.ones(n_frames), np.zeros(n_frames), []
    for part, k in zip(parts, chain.tolist()):
        if k >= len(part.tracks):
            continue
        track, gains = part.tracks[k], part.gains / _gains(tfr)
        frames = slice(-(-part.kept.start // hop), -(-part.kept.stop // hop))
        samples = np.arange(frames.start, frames.stop) * hop - part.first
        own_hop = part.timeline.hop
        nearest = np.minimum((samples + own_hop // 2) // own_hop, len(track.log_mag) - 1)
        frequency, at = np.empty(len(samples)), EvenTimes(float(samples[0]), hop, len(samples))
        part.timeline.frames.write_linear(part.grid.frequency(track.norm_freq), at, frequency)
        octaves = round(np.log2(part.grid.duration / tfr.grid.duration))
        norm_freq[frames] = tfr.grid.normalise(frequency)
        log_mag[frames] = track.log_mag[nearest] + np.log(gains[0])
        snr[frames] = track.measured_snr[nearest]
        scale[frames] = track.scales[nearest] * 2.0**octaves
        radius[frames] = track.radii[nearest]
        moved = (_moved(fit, part, gains[1:]) for fit in track.fits)
        fits += [fit for fit in moved if fit.start < fit.stop]
    return Track(norm_freq, log_mag, snr, scale, fits, radius)


def _moved(fit: Fit, part: _Part, gains: np.ndarray) -> Fit:
    """Return a fit in the recording's time and units, cut to the samples that its part keeps."""
    return replace(
        fit,
        start=max(fit.start + part.first, part.kept.start),
        stop=min(fit.stop + part.first, part.kept.stop),
        nodes=replace(fit.nodes, first=fit.nodes.first + part.first),
        amplitude=fit.amplitude * gains[:, None, None],
    )
