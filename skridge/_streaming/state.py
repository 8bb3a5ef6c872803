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
from .._data.track import Finding
from .._results.measure import measure
from .._search.passes import find_whole
from .._search.scope import Recording, Search, usable_rows, versions_of
from .._search.segments import Known, find_in_segment
from .._tracking.detection import is_high
from .boundary import Seam, phase_at_seams
from .chunks import Backlog, Chunk, Layout
from .part import StreamPart, read_part
from .schedule import Cut, Pace

#: Nepers (20 dB), which even uneven noise seldom reaches. With a ridge so high under either window,
#: the survey has chosen between the two by more than chance.
_SURE = 2.3

#: The share of a whole segment that is new when the windows of bursts are chosen again. So every
#: sample is surveyed, and few twice.
_RENEWED = 0.75

#: The longest window in latencies: the octave nearest to a half, past which it rests on padding
#: where it is read. To place the end of a burst takes three times as much of what follows.
_LONGEST_LASTING, _LONGEST_BURST = math.sqrt(2) / 2, math.sqrt(2) / 6
#: Cells. Of a burst, a shorter stride shows too little for a fit to gain on the peaks.
_FITTED_STRIDE = 16
_PADDED = 2  # windows from the end, within which over 2% of a frame is padding


@dataclass(frozen=True)
class Habit(Record):
    """The geometric mean of the windows under which ridges were clear, in samples."""

    width: float
    weight: float = 0.0  # the samples behind it; while there are none it is a guess

    def after(self, found: Finding, n_new: int, memory: float) -> "Habit":
        """Count so many more samples, and forget with a time constant of ``memory`` samples."""
        if not found.is_clear:
            return self
        weight = self.weight * math.exp(-n_new / memory) + n_new
        ratio = window_samples(found.windows[0]) / self.width
        return Habit(self.width * ratio ** (n_new / weight), weight)

    def kept_to(self, search: Search, recording: Recording, found: Finding, kept: range) -> Finding:
        """Track again under the usual window, if faint ridges have a shorter one where ``kept``."""
        usual = min(search.ladder(len(recording[0])), key=lambda w: abs(math.log(w / self.width)))
        width, snr = _width_and_height(found, kept)
        if width > usual / 1.5 or (found.is_clear and snr > _SURE):
            return found
        (again,) = find_whole(search, [versions_of(search, recording)], [usual], are_chosen=True)
        is_better = snr < _width_and_height(again, kept)[1] < _SURE
        return again if is_better or not found.is_clear else found


def _width_and_height(found: Finding, kept: range) -> tuple[float, float]:
    """Return the window of the ridges in some samples, and their nepers over the noise."""
    hop = found.layer.timeline.hop
    curves = np.array([(track.scales, track.measured_snr) for track in found.tracks])
    scale, snr = np.median(curves[..., kept.start // hop : kept.stop // hop + 1], axis=(0, 2))
    return float(scale * window_samples(found.layer)), float(snr)


@dataclass(eq=False)
class Follower(Record):
    """All that a stream remembers."""

    layout: Layout
    backlog: Backlog
    habit: Habit
    known: Known = field(default_factory=Known)
    seam: Seam | None = None
    n_answered: int = 0  # the samples whose values have been returned
    n_surveyed: int = 0  # and those that had arrived when the windows were last chosen

    def take(self, pace: Pace, chunk: Chunk) -> list[StreamPart]:
        """Add a chunk, and search each segment that it completes."""
        parts: list[StreamPart] = []
        n_taken = 0
        while True:
            cut = pace.next_cut(self.n_answered, self.known)
            if (n_more := min(cut.last - self.backlog.stop, len(chunk) - n_taken)) > 0:
                self.backlog.append(chunk.rows(n_taken, n_taken + n_more))
                n_taken += n_more
            if self.backlog.stop < cut.last:
                return parts
            parts.append(self._answer(pace, cut._replace(last=self.backlog.stop)))

    def finish(self, pace: Pace) -> StreamPart:
        """Search what is left. Nothing more is to come, so there is no latency to keep."""
        cut, last = pace.next_cut(self.n_answered, self.known), self.backlog.stop
        return self._answer(pace, cut._replace(kept=range(self.n_answered, last), last=last))

    def _answer(self, pace: Pace, cut: Cut) -> StreamPart:
        self.backlog.forget(cut.first)
        found, first = self._find(pace, cut)
        found = self.seam.in_order(found, first) if self.seam else found
        channels = measure([found])
        before, after = phase_at_seams(channels, cut.kept.start - first, cut.kept.stop - first)
        turns = self.seam.turns(before) if self.seam else np.zeros(before.shape)
        part = read_part(channels, turns, pace, cut, first)
        self.seam = Seam.leaving(found, first, cut.kept.stop, after + turns, self.seam)
        self.n_answered = cut.kept.stop
        return part

    def _find(self, pace: Pace, cut: Cut) -> tuple[Finding, int]:
        """Return the ridges of a segment, and the sample that it starts at.

        The path of a lasting ridge needs the whole past. Bursts need it only for their windows.
        """
        search, first = search_for_cut(pace.search, cut, self.known), self.backlog.first
        transient, is_whole = search.settings.transient, cut.kept == range(cut.last)
        is_due = self._is_survey_due(transient)
        if transient and not is_due:
            first = max(first, cut.brief_first)
        recording = usable_rows(search, self.backlog.since(first))
        if self.known.high_share > 0 and not is_due:
            found = find_under_known(search, recording, self.known)
        else:
            latency = math.inf if is_whole else pace.latency
            found = find_promptly(search, recording, self.known, latency)
            self.known, self.n_surveyed = self.known.after(found, transient), cut.last
        if transient or is_whole:
            return found, first
        kept, habit = range(cut.kept.start - first, cut.kept.stop - first), self.habit
        self.habit = habit.after(found, len(kept), pace.memory)
        return habit.kept_to(search, recording, found, kept), first

    def _is_survey_due(self, transient: bool) -> bool:
        """A ridge cannot change within its window. Bursts are mostly like those before them."""
        n_new, n_held = self.backlog.stop - self.n_surveyed, self.backlog.stop - self.backlog.first
        return n_new >= (_RENEWED * n_held if transient else min(self.known.widths, default=0))


def search_for_cut(search: Search, cut: Cut, known: Known) -> Search:
    """Return the search of a segment, which fits its ridges if that is worth the time."""
    width, goes_on = max(known.widths, default=0), cut.kept.stop < cut.last
    settings = replace(search.settings, provisional=goes_on * _PADDED * width / search.band.fs)
    is_cramped = settings.transient and len(cut.kept) < _FITTED_STRIDE * CELL_IN_WINDOWS * width
    return replace(search, settings=settings, refine=not is_cramped)


def find_promptly(search: Search, recording: Recording, known: Known, latency: float) -> Finding:
    """Search under the windows that fit in the latency; under longer ones if only those can see."""
    if search.settings.transient:
        return find_in_segment(replace(search, longest=_LONGEST_BURST * latency), recording, known)
    prompt, n_times = replace(search, longest=_LONGEST_LASTING * latency), len(recording[0])
    found = find_in_segment(prompt, recording, known)
    if len(search.ladder(n_times)) > len(prompt.ladder(n_times)) and _is_faint(found):
        slower = find_in_segment(search, recording, known)
        return found if _is_faint(slower) else slower
    return found


def find_under_known(search: Search, recording: Recording, known: Known) -> Finding:
    """Track with no survey. The next burst may move faster, so it gets a shorter window too."""
    widths = list(known.widths)
    if search.settings.transient and search.ladder(len(recording[0]))[0] < 0.75 * widths[0]:
        widths.insert(0, widths[0] / 2)
    return find_whole(search, [versions_of(search, recording)], widths, are_chosen=True)[0]


def _is_faint(found: Finding) -> bool:
    shares = (np.mean(is_high(track.measured_snr)) for track in found.tracks)
    return not found.is_clear or min(shares) < 0.5
