"""The scored peaks of one window, and the candidate tracks through them.

There are two kinds. `MagnitudeCandidates` are peaks of a plain transform or of joined channels, and
`SalienceCandidates` are fundamentals of several orders. The tracker never asks which it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, nanmedian
from .._core.filters import running_maximum
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.channel_tfr import ChannelTFR
from .._data.peaks import ChannelPeaks
from .._data.track import Track
from .._paths.viterbi import along, best_path

C = TypeVar("C", bound="Candidates")


class CandidateTrack(NamedTuple):
    """A ridge while its windows are being chosen, in Hz. Arrays are ([signals,] frames)."""

    frequency: np.ndarray  # Hz; NaN where the path is on no peak
    log_mag: np.ndarray  # of the peak; likewise
    snr: np.ndarray  # the log of its magnitude over the noise's
    present: np.ndarray  # where the score is more than noise gives
    log_power: np.ndarray  # the log of what the window captures; NaN where not present
    duration: np.ndarray  # of the window, as in Grid
    #: Of each signal, in nats over the cost of starting; below 0 if it is nowhere present. Over
    #: several windows it is a geometric mean, as short ones have far more resolution cells.
    score: np.ndarray

    @property
    def usual_duration(self) -> float:
        """The median of `durations`."""
        return float(nanmedian(self.durations))

    @property
    def durations(self) -> np.ndarray:
        """The window of each frame in which it is present; of all, if there is none."""
        return self.duration[self.present] if self.present.any() else self.duration.ravel()

    def per_signal(self) -> list["CandidateTrack"]:
        """Return the track of each signal of a batch."""
        return [self] if self.present.ndim == 1 else [CandidateTrack(*row) for row in zip(*self)]

    def part(self, frames: slice) -> "CandidateTrack":
        """Return the track in some frames, with the score of them all."""
        return CandidateTrack._make([*(column[..., frames] for column in self[:-1]), self.score])

    def on_frames(self, tfr: ChannelTFR, frames: Timeline) -> "CandidateTrack":
        """Return the track on ``frames``, which are finer than those of its own ``tfr``."""
        nearest = nearest_frames(frames, tfr.timeline)
        log_mag, snr, present, log_power, duration = (column[..., nearest] for column in self[1:-1])
        frequency = self.frequency_on(tfr, frames, nearest)
        return CandidateTrack(frequency, log_mag, snr, present, log_power, duration, self.score)

    def frequency_on(self, tfr: ChannelTFR, frames: Timeline, nearest: np.ndarray) -> np.ndarray:
        """Return the frequency on finer frames: linear from the ``nearest``, but not in a jump."""
        slope = np.zeros(self.frequency.shape)
        steps = self.frequency[..., 1:] - self.frequency[..., :-1]
        np.copyto(slope[..., :-1], steps, where=abs(steps) < 2 * CELL * tfr.grid.bandwidth)
        at = np.arange(frames.n_frames) * (frames.hop / tfr.timeline.hop)
        return self.frequency[..., nearest] + (at - nearest) * slope[..., at.astype(int)]


@dataclass(frozen=True)
class PathValues:
    """The values along a path, one a frame. The first four are those of a `CandidateTrack`."""

    frequency: np.ndarray
    log_mag: np.ndarray
    snr: np.ndarray
    log_power: np.ndarray
    llr: np.ndarray  # the log-likelihood ratio, for a whole resolution cell
    frame_score: np.ndarray  # the frame's share of that, less its costs
    cell: np.ndarray | float  # the length of a cell, in frames


@dataclass(frozen=True)
class Comparison:
    """The candidate tracks of several windows on the same frames: (windows, [signals,] frames)."""

    tracks: Sequence[CandidateTrack]  # on their own frames
    frequency: np.ndarray  # NaN where one is not believed
    log_power: np.ndarray  # likewise
    snr: np.ndarray
    score: np.ndarray  # (windows, [signals])
    bandwidths: np.ndarray  # (windows, [1])
    cells: np.ndarray  # (windows,): the length of a resolution cell, in frames

    def agrees_with(self, best: np.ndarray) -> np.ndarray:
        """Return which windows mostly follow the same component as each signal's ``best``."""
        wider = np.maximum(self.bandwidths, self.bandwidths.take(best))[..., None]
        apart = abs(self.frequency - of_window(self.frequency, best))
        return (apart < wider).sum(axis=-1) >= (apart >= wider).sum(axis=-1)


class Objective(NamedTuple):
    """The terms of the sum that the choice of windows maximises; see `window_choice`."""

    value: np.ndarray  # of each window in each frame
    unit: np.ndarray  # of the same shape: that of the costs there
    costs: np.ndarray  # of a change from one window to another


def of_window(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return ``values`` at one window (first axis) for each signal, or for each frame of each."""
    return values[(window, *np.indices(np.shape(window), sparse=True))]


@dataclass(frozen=True)
class Candidates(ABC):
    """The peaks of one window, each scored against the noise.

    They may be those of a batch of same-shaped signals, end to end. A path then has a row for each
    signal, and what is one number for a signal is a column.
    """

    tfrs: Sequence[ChannelTFR]  # of each signal
    peaks: ChannelPeaks
    snr: np.ndarray  # of each peak: the log of its magnitude over the noise's
    llr: np.ndarray  # its log-likelihood ratio against noise alone, for one resolution cell

    #: What a cell of a burst costs beside that which the rate of false alarms sets.
    BURST_COST: ClassVar[float]
    #: The log magnitude by which a burst has fallen where it ends.
    BURST_END: ClassVar[float]

    @abstractmethod
    def persistent_path(self, start_cost: float, is_fine_pass: bool, goes_on: bool) -> np.ndarray:
        """Return the path of a persistent ridge. The coarse pass may give up on noise.

        If the signal ``goes_on``, a path may yet return from where it has just gone.
        """

    @abstractmethod
    def without(self, ridge: CandidateTrack, frames: Timeline) -> "Candidates":
        """Return the candidates that are left when a ``ridge`` on other ``frames`` is taken out."""

    @abstractmethod
    def strengths(self) -> np.ndarray:
        """Return the log magnitude by which each peak counts as stronger than others."""

    @abstractmethod
    def ranking(self, tracks: Sequence[Track]) -> Sequence[int]:
        """Return the order in which the user gets some ridges, given in the order of finding."""

    @abstractmethod
    def window_objective(
        self, comparison: Comparison, windows: Sequence["Candidates"], n_later: int, transient: bool
    ) -> Objective:
        """Return what each window is worth in each frame, if ``n_later`` more ridges are sought."""

    def relearned(
        self, windows: Sequence["Candidates"], ridge: CandidateTrack
    ) -> list["Candidates"]:
        """Return the windows scored anew if a first ``ridge`` has shown how, and else none."""
        return []

    def read(self, path: np.ndarray, cell_cost: float) -> PathValues:
        """Return the values along a path, whose score pays ``cell_cost`` for each cell."""
        norm_freq, log_mag = along(self.peaks.norm_freq, path), along(self.peaks.log_mag, path)
        llr, cell = along(self.llr, path), self.frames_per_cell(norm_freq)
        frame_score = _frame_scores(llr - cell_cost, cell, norm_freq)
        frequency, snr = self.tfr.grid.frequency(norm_freq), along(self.snr, path)
        return PathValues(frequency, log_mag, snr, 2 * log_mag, llr, frame_score, cell)

    def select(self: C, kept: np.ndarray) -> C:
        """Return the candidates that a mask keeps."""
        peaks = self.peaks.select(kept)
        return replace(self, peaks=peaks, snr=self.snr[kept], llr=self.llr[kept])

    @property
    def tfr(self) -> ChannelTFR:
        """The transform of the first signal, whose grid and frames all share."""
        return self.peaks.tfr

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a path: ([signals,] frames)."""
        n_frames = self.tfr.timeline.n_frames
        return (n_frames,) if len(self.tfrs) == 1 else (len(self.tfrs), n_frames)

    @property
    def signal_offsets(self) -> np.ndarray:
        """Where the peaks of each signal start, and where the last one's end."""
        return self.peaks.offsets[:: self.tfr.timeline.n_frames]

    def for_peaks(self, column: np.ndarray | float) -> np.ndarray:
        """Return one value a peak, given one value a signal."""
        values = np.array(column, np.float32).reshape(-1)
        return values if len(values) == 1 else values.repeat(np.diff(self.signal_offsets))

    def frames_per_cell(self, norm_freq: np.ndarray | float) -> np.ndarray | float:
        """Return the frames in a resolution cell; a wavelet's depend on the frequency."""
        grid = self.tfr.grid
        frames = float(CELL * grid.duration * self.tfr.timeline.frame_rate)
        return np.maximum(frames / grid.frequency(norm_freq), 1) if grid.log else max(frames, 1.0)

    def frame_scores(self, path: np.ndarray) -> np.ndarray:
        """Return the score of each frame of a path: its log-likelihood ratio, less its costs."""
        norm_freq = along(self.peaks.norm_freq, path)
        gain = along(self.llr, path) - tuning.CELL_COST
        return _frame_scores(gain, self.frames_per_cell(norm_freq), norm_freq)

    def best_path(
        self,
        reward: np.ndarray,
        switch: float,
        away: float = -np.inf,
        signals: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the path with the most reward, less the cost of moving; see `viterbi`.

        ``signals`` is a mask of those in a batch that need one.
        """
        signals = np.ones(len(self.tfrs), bool) if signals is None else signals.reshape(-1)
        peaks, reward = self.peaks, reward.astype(np.float32, copy=False)
        moves = peaks.offsets, peaks.norm_freq, reward, tuning.MOVE_COST
        path = best_path(*moves, switch=switch, away=away, signals=signals)
        return path.reshape(self.shape)


def _frame_scores(gain: np.ndarray, cell: np.ndarray | float, norm_freq: np.ndarray) -> np.ndarray:
    """Return each frame's share of the ``gain`` of its cell, less the cost of its step."""
    frame_score = gain / cell
    steps = np.fmax(abs(norm_freq[..., 1:] - norm_freq[..., :-1]), 0)  # none beside an absence
    frame_score[..., 1:] -= np.minimum(tuning.MOVE_COST * steps, tuning.LEAP_COST)
    return fill_nan(frame_score)


def distance_to(
    peaks: ChannelPeaks, ridge: CandidateTrack, frames: Timeline, order: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bandwidths from each peak to an order of a ridge, and the ridge's ``log_mag``.

    A window longer than the ridge's own smears it over all that it does in that time, and resolves
    its modulation into side bands as far off as its own, wider, bandwidth.
    """
    grid, at = peaks.tfr.grid, nearest_frames(peaks.tfr.timeline, frames)
    sharpness = np.minimum(ridge.duration[at] / grid.duration, 1)
    span = 2 * int(grid.duration * frames.frame_rate) + 1

    def greatest(values: np.ndarray) -> np.ndarray:
        if (sharpness == 1).all():
            return peaks.spread(values[at])
        return peaks.spread(np.where(sharpness < 1, running_maximum(values, span)[at], values[at]))

    low, high = (sign * greatest(sign * ridge.frequency) for sign in (-1, 1))
    low, high = grid.normalise(order * low), grid.normalise(order * high)
    distance = np.maximum(low - peaks.norm_freq, peaks.norm_freq - high).clip(0)
    return distance * peaks.spread(sharpness), greatest(ridge.log_mag)
