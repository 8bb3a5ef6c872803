"""The running state of a stream, and its step from one block to the next.

A block's ridges are those of the whole method on the recent past. `StreamState._process` takes
five steps, which also keep the blocks consistent with one another:

1. Cut from the buffer the samples to search (`_BlockInput`).
2. Track them: under windows that are chosen anew if that is due, or else under the previous ones.
3. Track a faint ridge again under the stream's `MeanWindow`, if a shorter one was chosen for it.
4. Fit the runs that hold the block's own values.
5. Continue the order of the ridges and their phase from the last `BoundaryState`.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import quantiles
from .._core.batch import count
from .._core.checks import check_memory
from .._core.storage import Record
from .._data.axes import CELL_IN_WINDOWS
from .._data.coverage import window_samples
from .._data.track import SearchResult
from .._fitting.fit import refine_each
from .._results.measure import measure
from .._search.passes import find_whole
from .._search.scope import Recording, Search, usable_rows, versions_of
from .._search.segments import PreviousWindows, find_in_segment
from .._tracking.detection import is_high
from .._tracking.salience import lacks_lowest_order
from .chunks import Buffer, Chunk, Layout
from .part import BoundaryState, StreamPart, read_part
from .schedule import BlockSchedule, StreamBlock

#: A log SNR (20 dB) that even uneven noise seldom reaches. With a ridge so high under either
#: window, the choice between the two was more than chance.
_SURE = 2.3

#: The share of the buffer that is new when the windows of bursts are chosen again. So every
#: sample has a part in a choice, and few in two.
_RENEWED = 0.75
#: The same for a persistent line. The choice rests on the whole buffer, and so changes slowly.
_RENEWED_FOR_A_LINE = 1 / 8
#: The longest window in latencies: the octave nearest to a half, past which it rests on padding
#: where it is read. To place the end of a burst takes three times as much of what follows.
_LONGEST_PERSISTENT, _LONGEST_BURST = math.sqrt(2) / 2, math.sqrt(2) / 6
#: Resolution cells. Of a burst, a shorter stride shows too little for a fit to gain on the peaks.
_FITTED_STRIDE = 16
_PADDED = 2  # windows from the end, within which over 2% of a frame is padding


class _BlockInput(NamedTuple):
    """What is searched for one block."""

    search: Search
    recording: Recording
    first: int  # the sample of the stream at which the recording starts
    kept: range  # the samples that the block answers for, counted from that one

    @property
    def needed(self) -> range:
        """The samples that are read: those that are kept, and the next boundary."""
        return range(self.kept.start, self.kept.stop + 1)


@dataclass(frozen=True)
class MeanWindow(Record):
    """The geometric mean of the windows under which ridges were detected, in samples."""

    width: float
    weight: float = 0.0  # the samples behind it; while there are none it is a guess

    def after(self, found: SearchResult, n_new: int, memory: float) -> "MeanWindow":
        """Return the mean after ``n_new`` samples. It forgets with the time constant ``memory``."""
        if not found.is_detected:
            return self
        weight = self.weight * math.exp(-n_new / memory) + n_new
        ratio = window_samples(found.windows[0]) / self.width
        return MeanWindow(self.width * ratio ** (n_new / weight), weight)


@dataclass(eq=False)
class StreamState(Record):
    """All that a stream remembers."""

    layout: Layout
    buffer: Buffer
    mean_window: MeanWindow
    previous: PreviousWindows = field(default_factory=PreviousWindows)
    boundary: BoundaryState | None = None
    n_answered: int = 0  # the samples whose values have been returned
    n_at_last_choice: int = 0  # and those that had arrived when the windows were last chosen
    lacking_share: float = 1.0  # of the recent blocks whose source lacked its lowest order

    def take(self, schedule: BlockSchedule, chunk: Chunk) -> list[StreamPart]:
        """Add a chunk to the buffer, and return the values of each block that it completes."""
        if len(chunk.references) != self.layout.n_references:
            raise ValueError(
                f"reference has {count(len(chunk.references), 'channel')}, but had "
                f"{self.layout.n_references} in the first chunk. Give the same with every chunk, "
                "with NaN where samples are missing."
            )
        parts: list[StreamPart] = []
        n_taken = 0
        while True:
            block = schedule.next_block(self.n_answered, self.previous)
            if (n_more := min(block.last - self.buffer.stop, len(chunk) - n_taken)) > 0:
                n_held = self.buffer.stop - self.buffer.first + n_more
                n_bytes = 2 * n_held * len(self.buffer.store) * self.buffer.store.itemsize
                check_memory(n_bytes, "The samples of one search", "Lower latency.")  # and a copy
                self.buffer.append(chunk.rows(n_taken, n_taken + n_more))
                n_taken += n_more
            if self.buffer.stop < block.last:
                return parts
            parts.append(self._process(schedule, replace(block, last=self.buffer.stop)))

    def finish(self, schedule: BlockSchedule) -> StreamPart:
        """Return the values of all that is left. Nothing more is to come, so none need wait."""
        block, last = schedule.next_block(self.n_answered, self.previous), self.buffer.stop
        return self._process(schedule, replace(block, kept=range(self.n_answered, last), last=last))

    def _process(self, schedule: BlockSchedule, block: StreamBlock) -> StreamPart:
        """Return the values of one block, and advance the state past it."""
        transient, is_whole = schedule.search.settings.transient, block.kept == range(block.last)
        self.buffer.forget(block.first)
        last_width = max(self.previous.widths, default=0)
        is_choice_due = self._is_choice_due(schedule.search)
        # The path of a persistent ridge needs the whole past. Bursts need it only for a choice.
        given = self._input(schedule, block, is_brief=transient and not is_choice_due)

        if is_choice_due or self.previous.high_share == 0:
            latency = math.inf if is_whole else schedule.latency
            found = _under_best_windows(given, self.previous, latency)
            self.previous, self.n_at_last_choice = self.previous.after(found, transient), block.last
        else:
            found = _under_previous_windows(given, self.previous)

        if not (transient or is_whole):
            width = self.mean_window.width
            self.mean_window = self.mean_window.after(found, len(given.kept), schedule.memory)
            found = _under_mean_window_if_faint(given, found, width)
            if schedule.search.orders and found.is_detected:
                weight = len(block.kept) / min(block.kept.stop, 2 * schedule.memory)
                self.lacking_share += weight * (lacks_lowest_order(found) - self.lacking_share)

        if _is_worth_fitting(schedule.search, block, last_width):
            (found,) = refine_each([found], given.needed)

        last, first, self.n_answered = self.boundary, given.first, block.kept.stop
        found = last.in_order(found, first) if last else found
        channels = measure([found], given.needed)
        part, phase, best_snr = read_part(channels, last, schedule, block, first)
        self.boundary = BoundaryState.leaving(found, first, block.kept.stop, phase, best_snr, last)
        return part

    def _is_choice_due(self, search: Search) -> bool:
        """Return whether enough samples have arrived to choose the windows again.

        Bursts are mostly like those before them, so for them that is most of the buffer. With
        orders each note may need its own window, though not within one window's width.
        """
        n_new = self.buffer.stop - self.n_at_last_choice
        n_held = self.buffer.stop - self.buffer.first
        if search.settings.transient:
            return n_new >= _RENEWED * n_held
        width = min(self.previous.widths, default=0)
        return n_new >= (width if search.orders else max(width, _RENEWED_FOR_A_LINE * n_held))

    def _input(self, schedule: BlockSchedule, block: StreamBlock, is_brief: bool) -> _BlockInput:
        """Return what to search for a block: the whole buffer, or only its recent part."""
        first = max(self.buffer.first, block.brief_first if is_brief else 0)
        kept = range(block.kept.start - first, block.kept.stop - first)
        search, goes_on = schedule.search, block.kept.stop < block.last
        settings = replace(
            search.settings,
            provisional=goes_on * _PADDED * max(self.previous.widths, default=0) / search.band.fs,
            may_reweight=self.lacking_share > 0.5,  # one note with a weak fundamental is no timbre
        )
        recent = max(kept.start - schedule.latency, 0)
        # It fits nothing, as another search may yet replace it.
        search = replace(search, settings=settings, recent=recent, refine=False)
        return _BlockInput(search, usable_rows(search, self.buffer.since(first)), first, kept)


def _is_worth_fitting(search: Search, block: StreamBlock, width: float) -> bool:
    """Return whether the user wants a fit, and it can gain on the peaks under such a window."""
    is_cramped = len(block.kept) < _FITTED_STRIDE * CELL_IN_WINDOWS * width
    return search.refine and not (search.settings.transient and is_cramped)


def _under_best_windows(
    given: _BlockInput, previous: PreviousWindows, latency: float
) -> SearchResult:
    """Return the ridges under the best windows within the latency; or longer ones if need be."""
    search, recording, n_times = given.search, given.recording, len(given.recording[0])
    transient = search.settings.transient
    prompt = replace(
        search, longest=(_LONGEST_BURST if transient else _LONGEST_PERSISTENT) * latency
    )
    found = find_in_segment(prompt, recording, previous)
    has_longer = len(search.candidate_widths(n_times)) > len(prompt.candidate_widths(n_times))
    if transient or not (has_longer and _is_faint(found)):
        return found
    slower = find_in_segment(search, recording, previous)
    return found if _is_faint(slower) else slower


def _is_faint(found: SearchResult) -> bool:
    """Return whether nothing is detected, or some ridge is under 6 dB for most of the time."""
    shares = (np.mean(is_high(track.measured_snr)) for track in found.tracks)
    return not found.is_detected or min(shares) < 0.5


def _under_previous_windows(given: _BlockInput, previous: PreviousWindows) -> SearchResult:
    """Return the ridges under the last block's windows. A burst gets a shorter one too."""
    widths, search = list(previous.widths), given.search
    shortest = search.candidate_widths(len(given.recording[0]))[0]
    if search.settings.transient and shortest < 0.75 * widths[0]:  # the next may move faster
        widths.insert(0, widths[0] / 2)
    return _under(given, widths)


def _under_mean_window_if_faint(
    given: _BlockInput, found: SearchResult, mean_width: float
) -> SearchResult:
    """Return ``found``; or the ridges under the mean window, if faint ones chose a shorter one.

    A choice of windows knows only its block. Where a ridge fades, the best path under a short
    window is made of bursts of noise. It may win there, though never in a whole recording.
    """
    widths = given.search.candidate_widths(len(given.recording[0]))
    usual = min(widths, key=lambda width: abs(math.log(width / mean_width)))
    width, snr = _width_and_snr(found, given.kept)
    if width > usual / 1.5 or (found.is_detected and snr > _SURE):
        return found
    again = _under(given, [usual])
    is_better = snr < _width_and_snr(again, given.kept)[1] < _SURE
    return again if is_better or not found.is_detected else found


def _under(given: _BlockInput, widths: list[float]) -> SearchResult:
    """Return the ridges under windows of given widths, with no coarse pass."""
    versions = versions_of(given.search, given.recording)
    return find_whole(given.search, [versions], widths, are_chosen=True)[0]


def _width_and_snr(found: SearchResult, kept: range) -> tuple[float, float]:
    """Return the median window of the ridges in the ``kept`` samples, and their median log SNR."""
    hop = found.tfr.timeline.hop
    curves = np.array([(track.scales, track.measured_snr) for track in found.tracks])
    own = curves[..., kept.start // hop : kept.stop // hop + 1]
    scale, snr = quantiles(own.swapaxes(0, 1).reshape(2, -1), [0.5])[0][:, 0]
    return float(scale * window_samples(found.tfr)), float(snr)
