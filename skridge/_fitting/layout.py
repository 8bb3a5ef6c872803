"""A ridge cut into runs that one smooth model can hold, each laid out for its fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core import tuning
from .._core.arrays import fill_nan, nanmedian, runs
from .._data.axes import CELL_IN_WINDOWS, GAUSSIAN_BANDWIDTH, Timeline
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import coverage
from .._data.even_times import EvenTimes
from .._data.track import SearchResult
from .._paths.identity import JUMP
from .._results.measure import measured_orders
from .._results.uncertainty import peak_error, usual_snr, window_widths, without_fill
from .demodulation import demodulate
from .residual import REACH, modulation_limit

#: The finest knots, in windows. They pass what the window does, and cut off more sharply.
_KNOT_SPACING = 1.5
_NODES_PER_KNOT = 4  # so that twice their own band shows the noise beside it
_LEAST_NODES = 256  # these measure that noise to a tenth
_LEAST_SAMPLES = 16  # fewer show no noise at all
_LEAST_CYCLES = 12  # of fewer, detrending has taken a part, which a fit would chase
_EXCERPT = 1 << 16  # samples that are searched for side bands
_DENSITY = 6  # nodes to a cycle of the furthest of those, at which the demodulator passes 70%

_OCTAVES = 2  # by which a window may differ from the usual one of its stretch
_LEAST_CELLS = 3  # a shorter stretch holds no more numbers than the stiffest model has


class BandSamples(NamedTuple):
    """The band of a signal that a transform was made from; see `Baseband`."""

    samples: np.ndarray  # (channels, n), from the signal's first sample to its last
    factor: int
    low: float  # Hz
    high: float


@dataclass(frozen=True, eq=False)
class RunLayout:
    """Arrays have one value a node, or are (orders, nodes)."""

    ridge: int
    samples: slice  # of the signal
    part: slice  # of the recording, from the first node to the last
    nodes: EvenTimes
    fs: float
    window: float  # in nodes
    spacing: float  # of the finest knots, in nodes
    free_band: float  # Hz on either side that its side bands may reach
    frequency: np.ndarray  # that the scheme found
    error: np.ndarray  # and its standard error
    stray: np.ndarray  # where it is not clear, that of a peak anywhere in the band; elsewhere 0
    is_burst: bool  # whether the ridge is absent just before or after it
    is_crossed: bool  # whether the window merges it with another ridge at some moment
    orders: np.ndarray
    steers: np.ndarray  # for each order, whether it has a say in the phase
    is_inside: np.ndarray  # whether a partial lies in the recording's band
    room: np.ndarray  # the share of the offsets beside it that do
    coverage: np.ndarray  # (channels, 1, nodes): the share of a node's samples that were recorded
    is_bridged: np.ndarray  # likewise: false in a gap of one channel that is longer than the window

    @property
    def resolution(self) -> float:
        """The window in nodes, or the shorter one that passes as much as finer knots do."""
        return min(self.window, self.spacing / _KNOT_SPACING)

    def usable(self) -> np.ndarray:
        """Return the share of each node that shows each partial, as (channels, orders, nodes)."""
        return self.coverage * self.is_bridged * self.is_inside

    def overlaps(self, other: "RunLayout") -> bool:
        """Tell whether two stretches share any time."""
        return self.part.start < other.part.stop and other.part.start < self.part.stop


def lay_out_runs(found: SearchResult, ridge: int, recording: BandSamples) -> Iterator[RunLayout]:
    """Yield the stretches of one ridge that can be fitted."""
    tfr, track, factor = found.tfr, found.tracks[ridge], recording.factor
    timeline, orders = tfr.timeline, np.array(measured_orders(tfr))
    frequency, snr = tfr.grid.frequency(track.norm_freq), without_fill(track.measured_snr, tfr)
    error = peak_error(track, tfr, snr)
    is_strong = usual_snr(track, tfr, snr) > np.log(tuning.LOW_SNR)
    at, anywhere = timeline.frame_samples(), np.ptp(tfr.grid.freqs[[0, -1]]) / math.sqrt(12)
    for frames, width in cut(frequency, window_widths(track, tfr), is_strong, timeline):
        samples = _samples_of(frames, timeline)
        part = slice(-(-samples.start // factor), (samples.stop - 1) // factor + 1)
        n_cycles = orders[-1] * abs(frequency[frames]).sum() / timeline.frame_rate
        is_brief = n_cycles < _LEAST_CYCLES and not tfr.source.is_iq
        if part.stop - part.start < _LEAST_SAMPLES or is_brief:
            continue
        distances = _distances(found, ridge, frames)
        free_band = _free_band(tfr, frequency[frames], distances)
        spacing = _finest_knots(tfr, frequency, frames, recording, part, width, free_band)
        nodes = _nodes(part, factor, spacing)
        rough, scatter, is_lost = (
            np.interp(nodes.samples(), at[frames], values)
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
            rough,
            np.maximum(scatter, 1e-6 * timeline.fs / width),
            is_lost * anywhere,
            bool(np.isnan(frequency[max(frames.start - 1, 0) : frames.stop + 1]).any()),
            bool(np.any(distances < timeline.fs / (np.pi * width))),
            orders,
            np.array([order in tfr.named_orders for order in orders]),
            *_visibility(orders[:, None] * rough, nodes, recording, timeline),
            *_coverage([member.source.timeline for member in tfr.members], nodes, width),
        )


def _samples_of(frames: slice, timeline: Timeline) -> slice:
    """Return the samples that are nearest to some frames."""
    start, stop = (k * timeline.hop - timeline.hop // 2 for k in (frames.start, frames.stop))
    return slice(max(start, 0), timeline.n_times if frames.stop == timeline.n_frames else stop)


def _nodes(part: slice, factor: int, spacing: float) -> EvenTimes:
    n_steps = part.stop - 1 - part.start
    wanted = max(math.ceil(n_steps * factor / spacing * _NODES_PER_KNOT), _LEAST_NODES)
    count = min(scipy.fft.next_fast_len(wanted), n_steps + 1)
    return EvenTimes(float(part.start * factor), n_steps * factor / (count - 1), count)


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
        count = min(
            scipy.fft.next_fast_len(math.ceil(_DENSITY * highest * n_steps) + 4), n_steps + 1
        )
        step = n_steps / (count - 1)
        at = factor * (first + step * np.arange(count))
        turns = np.interp(
            at, timeline.hop * np.arange(frames.start, frames.stop), frequency[frames]
        )
        turns *= step * factor / timeline.fs
        seen = demodulate(excerpt, turns.cumsum() - turns / 2, np.array(tfr.named_orders[:1]))
        lowest = max(modulation_limit(one, lowest * step, highest * step) for (one,) in seen) / step
    return 0.5 * factor / lowest


def _free_band(tfr: ChannelTFR, own: np.ndarray, distances: np.ndarray) -> float:
    """Return how far side bands can reach, in Hz: halfway to the next order or ridge."""
    gap = min(high - low for low, high in pairwise((0, *measured_orders(tfr))))
    orders = gap * nanmedian(abs(own))
    if tfr.source.is_iq and len(tfr.named_orders) == 1:  # 0 Hz is no obstacle
        orders = np.inf
    # Where ridges cross, the fit itself tells them apart.
    apart = np.sort(distances)[:, len(own) // 10]
    return float(min([orders, *apart]) / 2)


def _distances(found: SearchResult, ridge: int, frames: slice) -> np.ndarray:
    """Return the Hz to each other ridge, which are infinite where that is absent."""
    curves = found.tfr.grid.frequency([track.norm_freq[frames] for track in found.tracks])
    return fill_nan(abs(curves - curves[ridge]), np.inf)[np.arange(len(curves)) != ridge]


def _visibility(
    partials: np.ndarray, nodes: EvenTimes, recording: BandSamples, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``is_inside`` and ``room`` of a `RunLayout`, given the frequency of each partial."""
    margins = np.array([partials - recording.low, recording.high - partials])
    margins /= REACH * timeline.fs / nodes.step
    return margins.min(axis=0) > -1e-3, margins.clip(0, 1).mean(axis=0).clip(0.5)


def _coverage(
    channels: Sequence[Timeline], nodes: EvenTimes, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``coverage`` and ``is_bridged`` of a `RunLayout`."""
    samples, spread = nodes.samples(), nodes.step / math.sqrt(3)  # of the demodulator's weights
    shares = np.array([[coverage(one, samples, spread)] for one in channels])
    return shares, np.array([[~one.missing(samples, longer_than=width)] for one in channels])


def cut(
    frequency: np.ndarray, widths: np.ndarray, is_strong: np.ndarray, timeline: Timeline
) -> Iterator[tuple[slice, float]]:
    """Yield runs of frames with no jump, long gap or great change of window, and their window.

    A jump to where the ridge is not clear is no cut, as the component may well go on.
    """
    in_gap = timeline.missing(timeline.frame_samples(), longer_than=float(nanmedian(widths)))
    bandwidth = GAUSSIAN_BANDWIDTH * timeline.fs / np.minimum(widths[1:], widths[:-1])
    is_jump = (abs(np.diff(frequency)) > JUMP * bandwidth) & is_strong[1:] & is_strong[:-1]
    cell = CELL_IN_WINDOWS * widths / timeline.hop
    least = _LEAST_CELLS * cell
    pending = list(_between_jumps(runs(~np.isnan(frequency) & ~in_gap), is_jump, cell))
    while pending:
        start, stop = pending.pop()
        width = float(nanmedian(widths[start:stop]))
        octaves = np.log2(widths[start:stop] / width)
        is_other = abs(octaves) > _OCTAVES + 0.01
        # Frames that are too few for their own, longer, window can be fitted under this one.
        for first, last in runs(is_other).tolist():
            if last - first < least[start + first] and octaves[first:last].min() > 0:
                is_other[first:last] = False
        pending += (start + runs(is_other)).tolist()
        for first, last in (start + runs(~is_other)).tolist():
            share = (last - first) / nanmedian(least[first:last])
            if share >= 0.5:  # a stretch that is a little short for its window gets a shorter one
                yield slice(first, last), width * min(float(share), 1)


def _between_jumps(
    spans: np.ndarray, is_jump: np.ndarray, cell: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Cut at each jump that leaves a cell on both sides."""
    jumps = 1 + np.flatnonzero(is_jump)
    for start, stop in spans.tolist():
        for jump in jumps[slice(*np.searchsorted(jumps, [start, stop]))].tolist():
            if jump - start >= cell[jump - 1] and stop - jump >= cell[jump]:
                yield start, jump
                start = jump
        yield start, stop
