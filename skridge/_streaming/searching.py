"""The search of a stream's segment: that of a long recording's, within what the latency allows."""

import math
from dataclasses import replace

import numpy as np

from .._data.axes import CELL_IN_WINDOWS
from .._data.finding import Finding
from .._search.scope import Recording, Search
from .._search.segments import Known, find_in_segment
from .._search.versions import versions_of
from .._search.whole import find_whole
from .._tracking.presence import is_high
from .pace import Cut

#: The longest window in latencies: the octave nearest to a half, past which it rests on padding
#: where it is read. To place the end of a burst takes three times as much of what follows.
_LONGEST_LASTING, _LONGEST_BURST = math.sqrt(2) / 2, math.sqrt(2) / 6
#: Cells. Of a burst, a shorter stride shows too little for a fit to gain on the peaks.
_FITTED_STRIDE = 16
_PADDED = 2  # windows from the end, within which over 2% of a frame is padding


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
