"""A ridge as the schemes find it: one position a frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel
from .._core.storage import Record
from .even_times import EvenTimes
from .fit import Fit
from .layer import Layer
from .peaks import PeakList

NO_BETTER_THAN_NOISE = (
    "has no ridge that is better than noise, so its curve means little. Narrow the band to where "
    "the component should be, name its orders, or set transient=True if it comes and goes."
)


@dataclass(frozen=True, eq=False)
class Track(Record):
    """The position and log height of a ridge in each frame.

    The position is NaN where the ridge is absent. The level is NaN where the ridge is on no
    peak: there it is absent, or bridges a frame that has none for it.
    """

    position: np.ndarray
    level: np.ndarray
    snr: np.ndarray | None = None  # in nepers, if the scheme has measured it
    scale: np.ndarray | None = None  # the window's width over the layer's, if the scheme chose it
    fits: Sequence[Fit] = ()  # if it was refined
    rival: np.ndarray | None = None  # Hz from it that its component may be, if the scheme can tell

    @classmethod
    def along(cls, peaks: PeakList, path: np.ndarray) -> "Track":
        """Return the track through the peaks of a path."""
        position, level = _follow(peaks.position, peaks.level, path)
        _bridge(position[None])
        return cls(position, level)

    @classmethod
    def bridging(
        cls,
        position: np.ndarray,
        level: np.ndarray,
        snr: np.ndarray | None = None,
        scale: np.ndarray | None = None,
    ) -> "Track":
        """Return the track that runs straight through the NaNs of ``position``."""
        position = position.copy()
        _bridge(position.reshape(-1, position.shape[-1]))
        return cls(position, level, snr, scale)

    @property
    def measured_snr(self) -> np.ndarray:
        """The `snr`, where a stage cannot do without it; see `with_snr`."""
        if self.snr is None:
            raise RuntimeError("The noise along this track has not been measured.")
        return self.snr

    @property
    def scales(self) -> np.ndarray:
        """The `scale`, which is 1 throughout if the window was given."""
        return np.ones(self.level.shape) if self.scale is None else self.scale

    def unstacked(self) -> list["Track"]:
        """Return the track of each signal, if its arrays have a row for each of a stack."""
        if self.level.ndim == 1 or self.rival is None:
            return [self]
        rows = zip(self.position, self.level, self.measured_snr, self.scales, self.rival)
        return [
            Track(position, level, snr, scale, (), rival)
            for position, level, snr, scale, rival in rows
        ]

    def write_frequency(self, layer: Layer, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency in Hz."""
        layer.timeline.frames.write_linear(layer.grid.frequency(self.position), at, out)
        for fit in self.fits:
            fit.write_frequency(at, out)
        for start, stop in layer.timeline.gaps.tolist():
            out[at.nearest_to(start, stop)] = np.nan


class Finding(NamedTuple):
    """The ridges of one channel, strongest first, and the transform on whose grid they lie."""

    layer: Layer
    tracks: Sequence[Track]
    windows: Sequence[Layer] = ()  # if there was a choice: all that were used, the main one first
    evidence: float = np.nan  # in nats, if the scheme weighs it
    is_clear: bool = True
    problem: str | None = None  # that the user should be warned of

    def under(self, scale: float) -> Layer:
        """Return the layer whose window is so many times as long as that of ``layer``."""
        if len(self.windows) < 2:
            return self.layer
        duration = scale * self.layer.grid.duration
        return min(self.windows, key=lambda one: abs(one.grid.duration - duration))


def as_arrays(tracks: Sequence[Track]) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and levels of some tracks' peaks, NaN where they have none."""
    level = np.array([track.level for track in tracks])
    return np.where(np.isnan(level), np.nan, [track.position for track in tracks]), level


@kernel
def _follow(
    position: np.ndarray, level: np.ndarray, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    positions, levels = np.empty(len(path)), np.empty(len(path))
    for t, m in enumerate(path):
        positions[t], levels[t] = np.nan, np.nan
        if m >= 0:
            positions[t], levels[t] = position[m], level[m]
    return positions, levels


@kernel
def _bridge(rows: np.ndarray) -> None:
    """Replace each run of NaNs by a line, or at the ends by the nearest value."""
    for values in rows:
        last = -1
        for t in range(len(values)):
            if not np.isnan(values[t]):
                origin = values[last] if last >= 0 else values[t]
                for k in range(last + 1, t):
                    values[k] = origin + (values[t] - origin) * (k - last) / (t - last)
                last = t
        for k in range(last + 1, len(values)):
            values[k] = values[last]


def exchange(tracks: Sequence[Track], reads: np.ndarray) -> list[Track]:
    """Return tracks that follow ``tracks[reads[k, t]]`` in each frame, and bridge gaps."""
    columns = [*as_arrays(tracks)]
    if tracks[0].snr is not None:
        columns += [np.array([t.snr for t in tracks]), np.array([t.scales for t in tracks])]
    return list(map(Track.bridging, *(np.take_along_axis(c, reads, 0) for c in columns)))
