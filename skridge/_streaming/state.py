"""The running state of a stream, and its step from one block to the next.

A survey knows only its segment. Where the ridge fades, the best path under a short window is made
of bursts of noise, and it may win there, though a whole recording would never choose that window.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._core.storage import Record
from .._data.axes import CELL_IN_WINDOWS
from .._data.coverage import window_samples
from .._data.track import SearchResult
from .._results.measure import measure
from .._search.passes import find_whole
from .._search.scope import Recording, Search, usable_rows, versions_of
from .._search.segments import PreviousWindows, find_in_segment
from .._tracking.detection import is_high
from .boundary import BoundaryState, phase_at_boundaries
from .chunks import Buffer, Chunk, Layout
from .part import StreamPart, read_part
from .schedule import BlockSchedule, StreamBlock

#: Nepers (20 dB), which even uneven noise seldom reaches. With a ridge so high under either window,
#: the survey has chosen between the two by more than chance.
_SURE = 2.3

#: The share of a whole segment that is new when the windows of bursts are chosen again. So every
#: sample is surveyed, and few twice.
_RENEWED = 0.75

#: The longest window in latencies: the octave nearest to a half, past which it rests on padding
#: where it is read. To place the end of a burst takes three times as much of what follows.
_LONGEST_PERSISTENT, _LONGEST_BURST = math.sqrt(2) / 2, math.sqrt(2) / 6
#: Cells. Of a burst, a shorter stride shows too little for a fit to gain on the peaks.
_FITTED_STRIDE = 16
_PADDED = 2  # windows from the end, within which over 2% of a frame is padding


@dataclass(frozen=True)
class MeanWindow(Record):
    """The geometric mean of the windows under which ridges were clear, in samples."""

    width: float
    weight: float = 0.0  # the samples behind it; while there are none it is a guess

    def after(self, found: SearchResult, n_new: int, memory: float) -> "MeanWindow":
        """Count so many more samples, and forget with a time constant of ``memory`` samples."""
        if not found.is_detected:
            return self
        weight = self.weight * math.exp(-n_new / memory) + n_new
        ratio = window_samples(found.windows[0]) / self.width
        return MeanWindow(self.width * ratio ** (n_new / weight), weight)

    def kept_to(
        self, search: Search, recording: Recording, found: SearchResult, kept: range
    ) -> SearchResult:
        """Track again under the usual window, if faint ridges have a shorter one where ``kept``."""
        usual = min(
            search.candidate_widths(len(recording[0])), key=lambda w: abs(math.log(w / self.width))
        )
        width, snr = _width_and_height(found, kept)
        if width > usual / 1.5 or (found.is_detected and snr > _SURE):
            return found
        (again,) = find_whole(search, [versions_of(search, recording)], [usual], are_chosen=True)
        is_better = snr < _width_and_height(again, kept)[1] < _SURE
        return again if is_better or not found.is_detected else found


def _width_and_height(found: SearchResult, kept: range) -> tuple[float, float]:
    """Return the window of the ridges in some samples, and their nepers over the noise."""
    hop = found.tfr.timeline.hop
    curves = np.array([(track.scales, track.measured_snr) for track in found.tracks])
    scale, snr = np.median(curves[..., kept.start // hop : kept.stop // hop + 1], axis=(0, 2))
    return float(scale * window_samples(found.tfr)), float(snr)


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

    def take(self, schedule: BlockSchedule, chunk: Chunk) -> list[StreamPart]:
        """Add a chunk, and search each segment that it completes."""
        parts: list[StreamPart] = []
        n_taken = 0
        while True:
            block = schedule.next_block(self.n_answered, self.previous)
            if (n_more := min(block.last - self.buffer.stop, len(chunk) - n_taken)) > 0:
                self.buffer.append(chunk.rows(n_taken, n_taken + n_more))
                n_taken += n_more
            if self.buffer.stop < block.last:
                return parts
            parts.append(self._answer(schedule, replace(block, last=self.buffer.stop)))

    def finish(self, schedule: BlockSchedule) -> StreamPart:
        """Search what is left. Nothing more is to come, so there is no latency to keep."""
        block, last = schedule.next_block(self.n_answered, self.previous), self.buffer.stop
        return self._answer(schedule, replace(block, kept=range(self.n_answered, last), last=last))

    def _answer(self, schedule: BlockSchedule, block: StreamBlock) -> StreamPart:
        self.buffer.forget(block.first)
        found, first = self._find(schedule, block)
        found = self.boundary.in_order(found, first) if self.boundary else found
        channels = measure([found])
        before, after = phase_at_boundaries(
            channels, block.kept.start - first, block.kept.stop - first
        )
        turns = self.boundary.turns(before) if self.boundary else np.zeros(before.shape)
        part = read_part(channels, turns, schedule, block, first)
        self.boundary = BoundaryState.leaving(
            found, first, block.kept.stop, after + turns, self.boundary
        )
        self.n_answered = block.kept.stop
        return part

    def _find(self, schedule: BlockSchedule, block: StreamBlock) -> tuple[SearchResult, int]:
        """Return the ridges of a segment, and the sample that it starts at.

        The path of a lasting ridge needs the whole past. Bursts need it only for their windows.
        """
        search, first = search_for_block(schedule.search, block, self.previous), self.buffer.first
        transient, is_whole = search.settings.transient, block.kept == range(block.last)
        is_due = self._is_survey_due(transient)
        if transient and not is_due:
            first = max(first, block.brief_first)
        recording = usable_rows(search, self.buffer.since(first))
        if self.previous.high_share > 0 and not is_due:
            found = find_under_previous(search, recording, self.previous)
        else:
            latency = math.inf if is_whole else schedule.latency
            found = find_promptly(search, recording, self.previous, latency)
            self.previous, self.n_at_last_choice = self.previous.after(found, transient), block.last
        if transient or is_whole:
            return found, first
        kept, mean_window = (
            range(block.kept.start - first, block.kept.stop - first),
            self.mean_window,
        )
        self.mean_window = mean_window.after(found, len(kept), schedule.memory)
        return mean_window.kept_to(search, recording, found, kept), first

    def _is_survey_due(self, transient: bool) -> bool:
        """A ridge cannot change within its window. Bursts are mostly like those before them."""
        n_new, n_held = (
            self.buffer.stop - self.n_at_last_choice,
            self.buffer.stop - self.buffer.first,
        )
        return n_new >= (_RENEWED * n_held if transient else min(self.previous.widths, default=0))


def search_for_block(search: Search, block: StreamBlock, previous: PreviousWindows) -> Search:
    """Return the search of a segment, which fits its ridges if that is worth the time."""
    width, goes_on = max(previous.widths, default=0), block.kept.stop < block.last
    settings = replace(search.settings, provisional=goes_on * _PADDED * width / search.band.fs)
    is_cramped = settings.transient and len(block.kept) < _FITTED_STRIDE * CELL_IN_WINDOWS * width
    return replace(search, settings=settings, refine=not is_cramped)


def find_promptly(
    search: Search, recording: Recording, previous: PreviousWindows, latency: float
) -> SearchResult:
    """Search under the windows that fit in the latency; under longer ones if only those can see."""
    if search.settings.transient:
        return find_in_segment(
            replace(search, longest=_LONGEST_BURST * latency), recording, previous
        )
    prompt, n_times = replace(search, longest=_LONGEST_PERSISTENT * latency), len(recording[0])
    found = find_in_segment(prompt, recording, previous)
    if len(search.candidate_widths(n_times)) > len(prompt.candidate_widths(n_times)) and _is_faint(
        found
    ):
        slower = find_in_segment(search, recording, previous)
        return found if _is_faint(slower) else slower
    return found


def find_under_previous(
    search: Search, recording: Recording, previous: PreviousWindows
) -> SearchResult:
    """Track with no survey. The next burst may move faster, so it gets a shorter window too."""
    widths = list(previous.widths)
    if (
        search.settings.transient
        and search.candidate_widths(len(recording[0]))[0] < 0.75 * widths[0]
    ):
        widths.insert(0, widths[0] / 2)
    return find_whole(search, [versions_of(search, recording)], widths, are_chosen=True)[0]


def _is_faint(found: SearchResult) -> bool:
    shares = (np.mean(is_high(track.measured_snr)) for track in found.tracks)
    return not found.is_detected or min(shares) < 0.5
