"""A ridge as the schemes find it: one frequency a frame, and the fits that refine it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import runs
from .._core.jit import kernel
from .._core.storage import Record
from .channel_tfr import ChannelTFR
from .even_times import EvenTimes
from .peaks import ChannelPeaks

NO_BETTER_THAN_NOISE = (
    "has no ridge that is better than noise, so its curve means little. Narrow the band to where "
    "the component should be, name its orders, or set transient=True if it comes and goes."
)
ALL_SAMPLES = range(1 << 62)


@dataclass(frozen=True, eq=False)
class Fit(Record):
    """The fitted curves of one run of a ridge, which replace what was read off the transform."""

    start: int  # the first sample
    stop: int  # and the one after the last
    nodes: EvenTimes
    frequency: np.ndarray  # Hz; already a blend of the model's and that of the peaks
    frequency_std: np.ndarray
    amplitude: np.ndarray  # (channels, orders, nodes), in units of each channel's gain; or NaN
    phase: np.ndarray  # of the same shape, unwrapped
    is_precise: np.ndarray  # where the model has over 1% of that blend; elsewhere peaks are read
    band: tuple[float, float] = (-np.inf, np.inf)  # that the frequency is kept within
    least_error: float = -np.inf  # and the least of `frequency_std`

    def write(self, values: np.ndarray, at: EvenTimes, out: np.ndarray) -> None:
        """Write one of the curves to ``out``, at those of the times ``at`` that it covers."""
        self._write_part(values, at, at.nearest_to(self.start, self.stop), out)

    def write_frequency(self, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency at the times whose nearest node `is_precise`."""
        self._write_where_precise(self.frequency, self.band, at, out)

    def write_error(self, at: EvenTimes, out: np.ndarray) -> None:
        """Write its standard error there. A cubic could undershoot beside a sudden rise."""
        self._write_where_precise(self.frequency_std, (self.least_error, np.inf), at, out)

    def _write_where_precise(
        self, values: np.ndarray, limits: tuple[float, float], at: EvenTimes, out: np.ndarray
    ) -> None:
        halfway = self.nodes.samples()[1:] - self.nodes.step / 2
        ends = self.start - 0.5, self.stop - 0.5
        borders = np.concatenate([ends[:1], halfway.clip(*ends), ends[1:]])
        for low, high in borders[runs(self.is_precise)].tolist():
            part = at.between(low, high)
            self._write_part(values, at, part, out)
            np.clip(out[part], *limits, out=out[part])

    def _write_part(self, values: np.ndarray, at: EvenTimes, part: slice, out: np.ndarray) -> None:
        times = EvenTimes(at.first + part.start * at.step, at.step, len(out[part]))
        self.nodes.write_cubic(values, times, out[part])


@dataclass(frozen=True, eq=False)
class Track(Record):
    """The normalised frequency and the log magnitude of a ridge in each frame.

    The frequency is NaN where the ridge is absent. The magnitude is NaN where the ridge is on no
    peak: there it is absent, or bridges a frame that has none for it.
    """

    norm_freq: np.ndarray
    log_mag: np.ndarray
    snr: np.ndarray | None = None  # the log of its SNR in amplitude, if the scheme has measured it
    scale: np.ndarray | None = (
        None  # the window's width over the transform's, if the scheme chose it
    )
    fits: Sequence[Fit] = ()  # if it was refined
    posterior_radius: np.ndarray | None = None  # Hz from it that its component may be, if known

    @classmethod
    def along(cls, peaks: ChannelPeaks, path: np.ndarray) -> "Track":
        """Return the track through the peaks of a path."""
        norm_freq, log_mag = _follow(peaks.norm_freq, peaks.log_mag, path)
        _bridge_in_place(norm_freq[None])
        return cls(norm_freq, log_mag)

    @classmethod
    def bridging(
        cls,
        norm_freq: np.ndarray,
        log_mag: np.ndarray,
        snr: np.ndarray | None = None,
        scale: np.ndarray | None = None,
    ) -> "Track":
        """Return the track that runs straight through the NaNs of ``norm_freq``."""
        norm_freq = norm_freq.copy()
        _bridge_in_place(norm_freq.reshape(-1, norm_freq.shape[-1]))
        return cls(norm_freq, log_mag, snr, scale)

    @property
    def measured_snr(self) -> np.ndarray:
        """The `snr`, where a stage cannot do without it; see `with_snr`."""
        if self.snr is None:
            raise RuntimeError("The noise along this track has not been measured.")
        return self.snr

    @property
    def scales(self) -> np.ndarray:
        """The `scale`, which is 1 throughout if the window was given."""
        return np.ones(self.log_mag.shape) if self.scale is None else self.scale

    @property
    def radii(self) -> np.ndarray:
        """The `posterior_radius`, which is 0 throughout if it is not known."""
        radius = self.posterior_radius
        return np.zeros(self.log_mag.shape) if radius is None else radius

    def per_signal(self) -> list["Track"]:
        """Return the track of each signal, if the arrays have a row for each of a batch."""
        if self.log_mag.ndim == 1 or self.posterior_radius is None:
            return [self]
        rows = zip(
            self.norm_freq, self.log_mag, self.measured_snr, self.scales, self.posterior_radius
        )
        return [
            Track(norm_freq, log_mag, snr, scale, (), posterior_radius)
            for norm_freq, log_mag, snr, scale, posterior_radius in rows
        ]

    def write_frequency(self, tfr: ChannelTFR, at: EvenTimes, out: np.ndarray) -> None:
        """Write the frequency in Hz."""
        tfr.timeline.frames.write_linear(tfr.grid.frequency(self.norm_freq), at, out)
        for fit in self.fits:
            fit.write_frequency(at, out)
        for start, stop in tfr.timeline.gaps.tolist():
            out[at.nearest_to(start, stop)] = np.nan


@dataclass(frozen=True)
class SearchResult:
    """The ridges of one channel, strongest first, and the transform on whose grid they lie."""

    tfr: ChannelTFR
    tracks: Sequence[Track]
    windows: Sequence[
        ChannelTFR
    ] = ()  # if there was a choice: all that were used, the main one first
    score: float = np.nan  # the penalised log-likelihood ratio, if the scheme has one
    is_detected: bool = True
    problem: str | None = None  # that the user should be warned of
    carrier: tuple[float, float] | None = None  # the band in Hz, if they are of its envelope

    def under(self, scale: float) -> ChannelTFR:
        """Return the transform whose window is ``scale`` times as long as that of ``tfr``."""
        if len(self.windows) < 2:
            return self.tfr
        duration = scale * self.tfr.grid.duration
        return min(self.windows, key=lambda one: abs(one.grid.duration - duration))


def as_arrays(tracks: Sequence[Track]) -> tuple[np.ndarray, np.ndarray]:
    """Return ``norm_freq`` and ``log_mag`` as (tracks, frames), NaN where there is no peak."""
    log_mag = np.array([track.log_mag for track in tracks])
    return np.where(np.isnan(log_mag), np.nan, [track.norm_freq for track in tracks]), log_mag


@kernel
def _follow(
    norm_freq: np.ndarray, log_mag: np.ndarray, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the normalised frequency and the log magnitude along a path; NaN on no peak."""
    norm_freqs, log_mags = np.empty(len(path)), np.empty(len(path))
    for t, m in enumerate(path):
        norm_freqs[t], log_mags[t] = np.nan, np.nan
        if m >= 0:
            norm_freqs[t], log_mags[t] = norm_freq[m], log_mag[m]
    return norm_freqs, log_mags


@kernel
def _bridge_in_place(rows: np.ndarray) -> None:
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
