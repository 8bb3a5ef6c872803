"""The frequency and time axes that travel with the data."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from .._core.arrays import NO_GAPS, is_within
from .._core.storage import Record
from .even_times import EvenTimes

#: The 50% widths of a Gaussian window with ``f0 = 1``, in seconds and in Hz.
GAUSSIAN_DURATION = 2 * float(scipy.special.ndtri(0.75))  # from quartile to quartile: 1.349
GAUSSIAN_BANDWIDTH = GAUSSIAN_DURATION / (2 * np.pi)

#: The side of a *resolution cell*, in durations or in bandwidths: 1.858. Its area is one second by
#: one Hz, so the power of noise is independent from cell to cell.
CELL = float(np.sqrt(2 * np.pi) / GAUSSIAN_DURATION)
CELL_IN_WINDOWS = CELL * GAUSSIAN_DURATION  # its length over ``f0``
Hertz = TypeVar("Hertz", float, np.ndarray)

_BRIEF_GAP = 4  # samples, as a long weekend is


@dataclass(frozen=True, eq=False)
class Grid(Record):
    """The frequency bins of a transform, and the resolution of the window that made them.

    Later stages work in *normalised frequency* (``norm_freq``): bandwidths above the lowest bin,
    along the linear or logarithmic axis. That frees them of units, and of the choice of transform.
    """

    freqs: np.ndarray
    log: bool
    bandwidth: float  # 50% width in frequency: Hz, or log Hz
    duration: float  # 50% width in time: seconds, or for wavelets seconds at 1 Hz
    movable_edges: tuple[bool, bool] = (True, True)  # did the user set the lower, the upper?
    #: Whether it was stored, or its estimator was fitted, up to 0.3.0. Results and classifiers keep
    #: that release's numbers, for which loud and quiet parts were not kept apart, and gaps counted.
    pools_levels: bool = False

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> Record:
        return cls(**{"pools_levels": True, **state})

    def normalise(self, frequency: np.ndarray | float) -> np.ndarray:
        """Return the normalised frequency of a frequency in Hz."""
        lowest = self.freqs[0]
        return (np.log(frequency / lowest) if self.log else frequency - lowest) / self.bandwidth

    def frequency(self, norm_freq: ArrayLike) -> np.ndarray:
        """Return the Hz of a normalised frequency."""
        offset = np.multiply(norm_freq, self.bandwidth, dtype=float)
        return self.freqs[0] * np.exp(offset) if self.log else self.freqs[0] + offset

    @cached_property
    def norm_freqs(self) -> np.ndarray:
        """The normalised frequency of each bin."""
        return self.normalise(self.freqs)

    def duration_at(self, frequency: Hertz) -> Hertz | float:
        """Return the window's duration in seconds; a wavelet's depends on the frequency."""
        return self.duration / frequency if self.log else self.duration

    @property
    def durations(self) -> np.ndarray:
        """The window's duration in seconds at each bin."""
        return np.full(len(self.freqs), self.duration_at(self.freqs))

    def centres(self, starts: np.ndarray) -> np.ndarray:
        """Return the mean frequency of each group of bins, given the first bin of each."""
        return np.add.reduceat(self.freqs, starts) / np.diff(starts, append=len(self.freqs))

    def describe(self) -> str:
        """Return the band as text, for a repr."""
        return f"{self.freqs[0]:.4g} to {self.freqs[-1]:.4g} Hz ({'log' if self.log else 'linear'})"


@dataclass(frozen=True, eq=False)
class Timeline(Record):
    """The samples of one signal, of which every ``hop``-th is the centre of a frame."""

    n_times: int
    fs: float
    hop: int
    start: float  # time of the first sample
    gaps: np.ndarray  # (n_gaps, 2): the first missing sample of a run, and the next good one
    flat_runs: np.ndarray = field(default_factory=NO_GAPS.copy)  # likewise, of equal samples

    @cached_property
    def n_frames(self) -> int:
        return -(-self.n_times // self.hop)

    @cached_property
    def frame_rate(self) -> float:
        return self.fs / self.hop

    @cached_property
    def frames(self) -> EvenTimes:
        return EvenTimes(0.0, self.hop, self.n_frames)

    @cached_property
    def n_missing(self) -> int:
        return int(np.diff(self.gaps).sum())

    @property
    def recorded(self) -> range:
        """The samples from the first that was recorded to the last, without any padding."""
        if not len(self.gaps):
            return range(self.n_times)
        (start, first), (last, stop) = self.gaps[[0, -1]].tolist()
        return range(first if start == 0 else 0, last if stop == self.n_times else self.n_times)

    def with_hop(self, hop: int) -> "Timeline":
        """Return the same samples with other frames."""
        return self if hop == self.hop else _with_hop(self, hop)

    def frame_samples(self, stride: int = 1) -> np.ndarray:
        """Return the sample at the centre of every ``stride``-th frame."""
        return np.arange(0, self.n_times, self.hop * stride)

    def times(self, step: int = 1) -> np.ndarray:
        """Return the time of every ``step``-th sample."""
        times = np.arange(0, self.n_times, step, dtype=float)
        times /= self.fs
        times += self.start
        return times

    def missing(self, samples: np.ndarray, longer_than: float = 0) -> np.ndarray:
        """Return a mask of the ``samples`` that lie in a gap of over ``longer_than`` samples."""
        if not len(self.gaps):
            return np.zeros(np.shape(samples), bool)
        return is_within(self.longer_gaps(longer_than), samples)

    def longer_gaps(self, n_samples: float) -> np.ndarray:
        """Return the gaps of more than ``n_samples``."""
        return self.gaps[self.gaps[:, 1] - self.gaps[:, 0] > n_samples]

    def distance_to_edge(self, samples: np.ndarray, duration: np.ndarray | float) -> np.ndarray:
        """Return the seconds from each sample to the nearest end, or gap that is not bridged.

        A gap is bridged if it hides under a twentieth of the weight of a window of this duration,
        or is so brief that it is predicted well.
        """
        if not len(self.gaps):
            return np.minimum(samples, self.n_times - 1 - samples) / self.fs
        gaps = self.longer_gaps(max(np.min(duration) * self.fs / 10, _BRIEF_GAP))
        edges = np.concatenate([[0], (gaps - [0, 1]).ravel(), [self.n_times - 1]])
        after = np.searchsorted(edges, samples).clip(1, len(edges) - 1)
        distance = np.minimum(samples - edges[after - 1], edges[after] - samples)
        return np.where(self.missing(samples), 0, distance) / self.fs

    def in_cone(self, samples: np.ndarray, duration: np.ndarray | float) -> np.ndarray:
        """Return where a window of ``duration`` seconds reaches past an end, or into a gap.

        The reach is two durations, beyond which lies 0.35% of a Gaussian's weight.
        """
        return self.distance_to_edge(samples, duration) < 2 * duration


@lru_cache(maxsize=1)  # the signals of a batch share one timeline, and should share this
def _with_hop(timeline: Timeline, hop: int) -> Timeline:
    return replace(timeline, hop=hop)


def nearest_frames(wanted: Timeline, given: Timeline) -> np.ndarray:
    """Return the frame of one timeline that is nearest to each frame of another."""
    frames = ((wanted.frame_samples() + (given.hop + 0.25) / 2) / given.hop).astype(int)
    return np.minimum(frames, given.n_frames - 1, out=frames)
