"""A ridge cut into runs that one smooth model can hold, each laid out for its fit.

A run's curves are held at evenly spaced *nodes*, and are splines whose *knots* are a few nodes
apart. A *window*, as a length, is the standard deviation of the window that found the run.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core import tuning
from .._core.arrays import fill_nan, integrate, nanmedian, runs
from .._data.axes import CELL_IN_WINDOWS, GAUSSIAN_BANDWIDTH, Timeline
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import coverage, in_silence
from .._data.even_times import EvenTimes
from .._data.track import SearchResult
from .._paths.identity import JUMP
from .._results.measure import measured_orders
from .._results.uncertainty import gap_corrected_snr, peak_error
from .demodulation import demodulate
from .residual import MAX_OFFSET, modulation_limit

#: The finest knots, in windows. They pass what the window does, and cut off more sharply.
_KNOT_SPACING = 1.5
_NODES_PER_KNOT = 4  # so that the nodes also show the noise beside the band of the knots
_LEAST_NODES = 256  # these measure that noise to a tenth
_LEAST_SAMPLES = 16  # fewer show no noise at all
_LEAST_CYCLES = 12  # of fewer, detrending has taken a part, which a fit would chase
_EXCERPT = 1 << 16  # samples that are searched for side bands
_DENSITY = 6  # nodes to a cycle of the furthest of those, at which the demodulator passes 70%

#: The ratio of the powers (15 dB) in two resolution cells of the whole band, which chance does not
#: give. A fit tolerates less, as an outburst of its noise.
_SUDDEN = 30.0
_OCTAVES = 2  # by which a window may differ from the median one of its run
_LEAST_CELLS = 3  # resolution cells; a shorter run has no more numbers than the smoothest model


class BandSamples(NamedTuple):
    """The band of a signal that a transform was made from; see `Baseband`."""

    samples: np.ndarray  # (channels, n), from the signal's first sample to its last
    factor: int
    low: float  # Hz
    high: float


@dataclass(frozen=True, eq=False)
class RunLayout:
    """All that is fixed in the fit of one run. Arrays are (nodes,) or (orders, nodes)."""

    ridge: int
    samples: slice  # of the signal
    part: slice  # of the `BandSamples`, from the first node to the last
    nodes: EvenTimes
    fs: float
    window: float  # in nodes
    spacing: float  # of the finest knots, in nodes
    free_band: float  # Hz on either side that its side bands may reach
    frequency: np.ndarray  # that the scheme found, in Hz
    error: np.ndarray  # and its standard error
    low_snr_error: np.ndarray  # at a low SNR, that of a peak anywhere in the band; else 0
    is_burst: bool  # whether the ridge is absent just before or after it
    is_crossed: bool  # whether the window merges it with another ridge at some moment
    orders: np.ndarray
    sets_phase: np.ndarray  # for each order, whether it is used to estimate the phase
    is_inside: np.ndarray  # whether a partial lies in the recording's band
    in_band_share: np.ndarray  # of the offsets beside it, up to `MAX_OFFSET`, that do so too
    coverage: np.ndarray  # (channels, 1, nodes): the share of a node's samples that were recorded
    is_bridged: np.ndarray  # likewise: false in a gap of one channel that is longer than the window

    @property
    def resolution(self) -> float:
        """The window in nodes, or the shorter one that passes as much as finer knots do."""
        return min(self.window, self.spacing / _KNOT_SPACING)

    @property
    def is_alone(self) -> bool:
        """Whether it is one partial, which no ridge crosses and which does not fade in or out."""
        n_partials = len(self.coverage) * len(self.orders)
        return n_partials == 1 and not (self.is_crossed or self.is_burst)

    def usable(self) -> np.ndarray:
        """Return the share of each node that shows each partial, as (channels, orders, nodes)."""
        return self.coverage * self.is_bridged * self.is_inside


def lay_out_runs(
    found: SearchResult, ridge: int, recording: BandSamples, needed: range
) -> Iterator[RunLayout]:
    """Yield the runs of a ridge that hold ``needed`` samples and are long enough, in any order."""
    tfr, track, factor = found.tfr, found.tracks[ridge], recording.factor
    timeline, orders = tfr.timeline, np.array(measured_orders(tfr))
    frequency, snr = tfr.grid.frequency(track.norm_freq), gap_corrected_snr(track.measured_snr, tfr)
    error, widths, median_snr = peak_error(track, tfr, snr)
    is_strong, usual_width = median_snr > math.log(tuning.LOW_SNR), float(nanmedian(widths))
    at, freqs = timeline.frame_samples(), tfr.grid.freqs
    band_std = (freqs[-1] - freqs[0]) / math.sqrt(12)
    long_gaps = timeline.longer_gaps(usual_width) if len(timeline.gaps) else timeline.gaps
    is_cut = in_silence(tfr) | timeline.missing(at, longer_than=usual_width)
    if not tfr.source.grid.pools_levels:
        is_cut[_beside_loud_parts(recording, tfr, usual_width)] = True
    uncut = np.where(is_cut, np.nan, frequency)
    for frames, width in _cut_into_runs(uncut, widths, is_strong, timeline):
        samples = _samples_of(frames, timeline, long_gaps)
        if samples.stop <= needed.start or samples.start >= needed.stop:
            continue
        part = slice(-(-samples.start // factor), (samples.stop - 1) // factor + 1)
        n_cycles = orders[-1] * abs(frequency[frames]).sum() / timeline.frame_rate
        is_brief = n_cycles < _LEAST_CYCLES and not tfr.source.is_iq
        if part.stop - part.start < _LEAST_SAMPLES or is_brief:
            continue
        distances = _distances(found, ridge, frames)
        free_band = _free_band(tfr, frequency[frames], distances)
        spacing = _finest_knots(tfr, frequency, frames, recording, part, width, free_band)
        nodes = _nodes(part, factor, spacing)
        times = nodes.samples()
        at_nodes, node_error, is_low_snr = (
            np.interp(times, at[frames], values)
            for values in (frequency[frames], error[frames], ~is_strong[frames])
        )
        yield RunLayout(
            ridge,
            samples,
            part,
            nodes,
            timeline.fs,
            width / nodes.step,
            max(spacing / nodes.step, 2),
            free_band,
            at_nodes,
            np.maximum(node_error, 1e-6 * timeline.fs / width),
            is_low_snr * band_std,
            bool(np.isnan(frequency[max(frames.start - 1, 0) : frames.stop + 1]).any()),
            any(one.min() < timeline.fs / (np.pi * width) for one in distances),
            orders,
            np.array([order in tfr.traits.orders for order in orders]),
            *_visibility(orders[:, None] * at_nodes, nodes, recording, timeline),
            *_coverage(tfr, times, nodes.step, width),
        )


def _beside_loud_parts(recording: BandSamples, tfr: ChannelTFR, width: float) -> np.ndarray:
    """Return the index of a frame before each sudden rise of a channel, and one after each fall.

    A fit learns its noise and its smoothness from the spectrum of its whole run, in which a jolt
    or a loud note would outweigh the rest. ``width`` is the window's, in samples.
    """
    # One channel's gap is no change of level, and the others carry the fit across it.
    n_missing = [one.source.timeline.n_missing for one in tfr.members]
    z = recording.samples.compress([n == min(n_missing) for n in n_missing], axis=0)
    # What rings on at 0 Hz would hide how quiet the rest is, but it changes slowly.
    z = z[:, 1:] - z[:, :-1] if recording.low == 0 else z
    starts = np.arange(0, z.shape[1], math.ceil(CELL_IN_WINDOWS * width / recording.factor / 2))
    halves = np.add.reduceat(abs(z) ** 2, starts, axis=1)
    cells = halves[:, 1:] + halves[:, :-1]
    before, after = cells[:, :-3], cells[:, 3:]  # with half a cell between them
    rises, falls = after > _SUDDEN * before, before > _SUDDEN * after
    if not (rises | falls).any():
        return starts[:0]
    quiet_ends = np.append(runs(rises.any(axis=0))[:, 0], runs(falls.any(axis=0))[:, 1]) + 2
    return np.searchsorted(tfr.timeline.frame_samples()[:-1], recording.factor * starts[quiet_ends])


def _cut_into_runs(
    frequency: np.ndarray, widths: np.ndarray, is_strong: np.ndarray, timeline: Timeline
) -> Iterator[tuple[slice, float]]:
    """Yield runs of frames with no NaN, jump or great change of window, and their window.

    Windows are in samples. A jump at a low SNR is no cut, as the component may well go on.
    """
    bandwidth = GAUSSIAN_BANDWIDTH * timeline.fs / np.minimum(widths[1:], widths[:-1])
    is_jump = (abs(np.diff(frequency)) > JUMP * bandwidth) & is_strong[1:] & is_strong[:-1]
    cell = CELL_IN_WINDOWS * widths / timeline.hop
    pending = list(_between_jumps(runs(~np.isnan(frequency)), is_jump, cell))
    while pending:
        start, stop = pending.pop()
        width = float(nanmedian(widths[start:stop]))
        octaves = np.log2(widths[start:stop] / width)
        own = [[start, stop]]
        if (is_other := abs(octaves) > _OCTAVES + 0.01).any():
            # Frames that are too few for their own, longer, window can be fitted under this one.
            for first, last in runs(is_other).tolist():
                is_few = last - first < _LEAST_CELLS * cell[start + first]
                is_other[first:last] = not (is_few and octaves[first:last].min() > 0)
            pending += (start + runs(is_other)).tolist()
            own = (start + runs(~is_other)).tolist()
        for first, last in own:
            share = (last - first) / (_LEAST_CELLS * float(nanmedian(cell[first:last])))
            if share >= 0.5:  # a run that is a little short for its window gets a shorter one
                yield slice(first, last), width * min(share, 1)


def _between_jumps(
    spans: np.ndarray, is_jump: np.ndarray, cell: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Yield the parts of ``spans`` between those jumps that leave a cell on both sides."""
    jumps = (1 + is_jump.nonzero()[0]).tolist()
    for start, stop in spans.tolist():
        for jump in jumps[bisect_left(jumps, start) : bisect_left(jumps, stop)]:
            if jump - start >= cell[jump - 1] and stop - jump >= cell[jump]:
                yield start, jump
                start = jump
        yield start, stop


def _samples_of(frames: slice, timeline: Timeline, gaps: np.ndarray) -> slice:
    """Return the samples whose nearest frame is among ``frames``; or up to one of some ``gaps``."""
    start, stop = (k * timeline.hop - timeline.hop // 2 for k in (frames.start, frames.stop))
    start, stop = max(start, 0), timeline.n_times if frames.stop == timeline.n_frames else stop
    if len(edges := gaps.ravel()):  # a sample after an odd number of them lies in a gap
        beside = timeline.hop * (frames.start - 1), timeline.hop * frames.stop
        before, after = edges.searchsorted(beside, "right")
        start = int(edges[before]) if before % 2 else start
        stop = int(edges[after - 1]) if after % 2 else stop
    return slice(start, stop)


def _distances(found: SearchResult, ridge: int, frames: slice) -> list[np.ndarray]:
    """Return the Hz to each other ridge in some frames; infinite where that is absent."""
    curves = [found.tfr.grid.frequency(track.norm_freq[frames]) for track in found.tracks]
    own = curves.pop(ridge)
    return [fill_nan(abs(curve - own), np.inf) for curve in curves]


def _free_band(tfr: ChannelTFR, own: np.ndarray, distances: list[np.ndarray]) -> float:
    """Return how far side bands can reach, in Hz: halfway to the next order or ridge."""
    gap = min(high - low for low, high in pairwise((0, *measured_orders(tfr))))
    to_next_order = gap * nanmedian(abs(own))
    if tfr.source.is_iq and len(tfr.traits.orders) == 1:  # 0 Hz is no obstacle
        to_next_order = np.inf
    # Where ridges cross, the fit itself tells them apart.
    to_others = [np.sort(one)[len(own) // 10] for one in distances]
    return float(min([to_next_order, *to_others]) / 2)


def _finest_knots(
    tfr: ChannelTFR,
    frequency: np.ndarray,
    frames: slice,
    recording: BandSamples,
    part: slice,
    width: float,
    free_band: float,
) -> float:
    """Return the samples between the finest knots: the window's, unless side bands need finer."""
    timeline, factor = tfr.timeline, recording.factor
    lowest = 0.5 * factor / (_KNOT_SPACING * width)  # in cycles a sample of the recording
    highest = min(free_band * factor / timeline.fs, 0.25)
    if highest > lowest:
        first = max((part.start + part.stop - _EXCERPT) // 2, part.start)
        excerpt = recording.samples[:, first : min(first + _EXCERPT, part.stop)]
        n_steps = excerpt.shape[1] - 1
        wanted = math.ceil(_DENSITY * highest * n_steps) + 4
        count = min(scipy.fft.next_fast_len(wanted), n_steps + 1)
        step = n_steps / (count - 1)
        at = factor * (first + step * np.arange(count))
        frame_samples = timeline.hop * np.arange(frames.start, frames.stop)
        turns = np.interp(at, frame_samples, frequency[frames])
        turns *= step * factor / timeline.fs
        envelopes = demodulate(excerpt, integrate(turns), np.array(tfr.traits.orders[:1]))
        limits = [modulation_limit(one, lowest * step, highest * step) for (one,) in envelopes]
        lowest = max(limits) / step
    return 0.5 * factor / lowest


def _nodes(part: slice, factor: int, spacing: float) -> EvenTimes:
    """Return the nodes across ``part`` that knots ``spacing`` samples apart need."""
    n_steps = part.stop - 1 - part.start
    wanted = max(math.ceil(n_steps * factor / spacing * _NODES_PER_KNOT), _LEAST_NODES)
    count = min(scipy.fft.next_fast_len(wanted), n_steps + 1)
    return EvenTimes(float(part.start * factor), n_steps * factor / (count - 1), count)


def _visibility(
    partials: np.ndarray, nodes: EvenTimes, recording: BandSamples, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``is_inside`` and ``in_band_share`` of a `RunLayout`, given each partial's Hz."""
    unit = MAX_OFFSET * timeline.fs / nodes.step
    below, above = (partials - recording.low) / unit, (recording.high - partials) / unit
    both = np.minimum(below, 1) + np.minimum(above, 1)
    return np.minimum(below, above) > -1e-3, np.maximum(both / 2, 0.5)


def _coverage(
    tfr: ChannelTFR, samples: np.ndarray, step: float, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``coverage`` and ``is_bridged`` of a `RunLayout`, for nodes at ``samples``."""
    channels = [member.source.timeline for member in tfr.members]
    spread = step / math.sqrt(3)  # of the demodulator's weights
    shares = np.array([[coverage(one, samples, spread)] for one in channels])
    return shares, np.array([[~one.missing(samples, longer_than=width)] for one in channels])
