"""A ridge as the schemes find it: one position a frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.jit import kernel, readonly
from .._core.storage import Record
from .._peaks.peaks import PeakList
from .._transforms.layer import Layer


@dataclass(frozen=True, eq=False)
class Track(Record):
    """The position and log height of a ridge in each frame.

    The position is NaN where the ridge is absent. The level is NaN where the ridge is on no
    peak: there it is absent, or bridges a frame that has none for it.
    """

    position: np.ndarray
    level: np.ndarray

    @classmethod
    def along(cls, peaks: PeakList, path: np.ndarray) -> "Track":
        """Return the track through the peaks of a path."""
        return cls(*_follow(readonly(peaks.position), readonly(peaks.level), path))

    @property
    def energy(self) -> float:
        return float(np.nansum(np.exp(2 * self.level)))

    def frequency(self, layer: Layer, out: np.ndarray) -> np.ndarray:
        """Write the frequency at ``len(out)`` even times from the first sample to the last."""
        timeline = layer.timeline
        step = (timeline.n_times - 1) / max(len(out) - 1, 1)
        interpolate(layer.grid.frequency(self.position), step / timeline.hop, out)
        for start, stop in np.ceil((timeline.gaps - 0.5) / (step or 1)).astype(int).tolist():
            out[max(start, 0) : stop] = np.nan
        return out


def explained_by(track: Track, peaks: PeakList) -> np.ndarray:
    """Tell which peaks belong to a ridge: its own, and those that its window can leak.

    A peak up to twice as high as the leak is a side lobe, or a spike of a squeezed transform.
    """
    distance = abs(peaks.position - peaks.spread(track.position))
    return np.exp(peaks.level - peaks.spread(track.level)) <= 2 * peaks.layer.envelope(distance)


def without(track: Track, peaks: PeakList) -> PeakList:
    """Return the peaks left when a ridge is taken out."""
    return peaks.select(~explained_by(track, peaks))


def strongest_first(tracks: Sequence[Track]) -> list[int]:
    """Return the order of tracks by their energy."""
    if len(tracks) == 1:
        return [0]
    return np.argsort([-track.energy for track in tracks], kind="stable").tolist()


@kernel
def _follow(
    position: np.ndarray, level: np.ndarray, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Read the peaks of a path. Frames without one get a line, or at the ends the nearest peak."""
    positions, levels = np.empty(len(path)), np.empty(len(path))
    last = -1
    for t in range(len(path)):
        if path[t] < 0:
            positions[t], levels[t] = positions[last] if last >= 0 else np.nan, np.nan
            continue
        positions[t], levels[t] = position[path[t]], level[path[t]]
        origin = positions[last] if last >= 0 else positions[t]
        for k in range(last + 1, t):
            positions[k] = origin + (positions[t] - origin) * (k - last) / (t - last)
        last = t
    return positions, levels


@kernel
def interpolate(values: np.ndarray, step: float, out: np.ndarray) -> None:
    """Set ``out[i]`` to ``values`` at the index ``i * step``, linearly, or nearest beside a NaN."""
    last = len(values) - 1
    for i in range(len(out)):
        k = min(int(i * step), last)
        share, here, there = i * step - k, values[k], values[min(k + 1, last)]
        value = here + share * (there - here)
        out[i] = value if value == value else (here if share < 0.5 else there)
