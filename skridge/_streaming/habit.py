"""The window that a stream's ridges usually have, which a faint moment is no reason to leave.

A survey knows only its segment. Where the ridge fades, the best path under a short window is made
of bursts of noise, and it may win there, though a whole recording would never choose that window.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._core.storage import Record
from .._data.coverage import window_samples
from .._data.finding import Finding
from .._search.scope import Recording, Search
from .._search.versions import versions_of
from .._search.whole import find_whole

#: Nepers (20 dB), which even uneven noise seldom reaches. With a ridge so high under either window,
#: the survey has chosen between the two by more than chance.
_SURE = 2.3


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
