"""The running state of a stream, and its step from one segment to the next."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._core.storage import Record
from .._data.finding import Finding
from .._results.measure import measure
from .._search.segments import Known
from .._search.versions import usable_rows
from .backlog import Backlog
from .chunks import Chunk, Layout
from .habit import Habit
from .pace import Cut, Pace
from .part import StreamPart
from .reading import read_part
from .seam import Seam, phase_at_seams
from .searching import find_promptly, find_under_known, search_for_cut

#: The share of a whole segment that is new when the windows of bursts are chosen again. So every
#: sample is surveyed, and few twice.
_RENEWED = 0.75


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
