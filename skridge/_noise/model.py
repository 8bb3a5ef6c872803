"""The noise level at any point of a transform, and how unlikely a peak is under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import tuning
from .._core.arrays import fill_between
from .._core.jit import kernel
from .._data.axes import Grid
from .._data.channel_tfr import ChannelTFR
from .._data.peaks import ChannelPeaks
from .._data.track import Track


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The log of the noise's RMS magnitude in a plain transform, or in a batch of them.

    Ragged points come with offsets: ``offsets[t]:offsets[t + 1]`` are in frame ``t``.
    """

    grid: Grid
    norm_freqs: np.ndarray  # of the bins here: evenly spaced on that grid
    spectra: np.ndarray  # (spans, bins), float32
    which: np.ndarray  # the spectrum that holds in each frame
    frame_level: np.ndarray  # added to it, in each frame
    usual: np.ndarray  # the median level of each bin, float32
    jumps: bool = False  # as in its spectrogram

    @staticmethod
    def concatenate(parts: Sequence["NoiseModel"]) -> "NoiseModel":
        """Return the noises of a batch as one, with a leading axis for all but the spectra."""
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *(len(part.spectra) for part in parts[:-1])])
        return replace(
            parts[0],
            spectra=np.concatenate([part.spectra for part in parts]),
            which=np.array([part.which for part in parts]) + firsts[:, None],
            frame_level=np.array([part.frame_level for part in parts]),
            usual=np.array([part.usual for part in parts]),
        )

    @staticmethod
    def interleave(parts: Sequence["NoiseModel"], owner: np.ndarray) -> "NoiseModel":
        """Return the noise of one signal, from that of each group and the group of each frame.

        Its usual spectrum has the shape of the largest group's, and the median level of all.
        """
        main = parts[int(np.bincount(owner).argmax())]
        which, level = np.empty(len(owner), int), np.empty(len(owner))
        spectra: list[np.ndarray] = []
        for k, part in enumerate(parts):
            offset = part.spectra.mean() - main.spectra.mean()
            which[owner == k] = part.which + sum(map(len, spectra))
            level[owner == k] = part.frame_level + offset
            spectra.append(part.spectra - offset)
        usual = main.usual + np.float32(np.median(level) - np.median(main.frame_level))
        return replace(
            main, spectra=np.concatenate(spectra), which=which, frame_level=level, usual=usual
        )

    @staticmethod
    def on_finer_frames(
        parts: Sequence["NoiseModel"], stride: int, n_frames: int
    ) -> list["NoiseModel"]:
        """Return the noises of a batch on ``n_frames``, of which they had every ``stride``-th."""
        frames, levels = np.arange(n_frames), np.array([one.frame_level for one in parts], float)
        levels = fill_between(levels, frames[::stride], n_frames)
        which = np.array([one.which for one in parts]).take(frames // stride, axis=1)
        return [
            NoiseModel(one.grid, one.norm_freqs, one.spectra, own, level, one.usual, one.jumps)
            for one, own, level in zip(parts, which, levels)
        ]

    def under(self, offsets: np.ndarray, norm_freq: np.ndarray) -> np.ndarray:
        """Return the log level at ragged normalised frequencies."""
        level = np.empty(len(norm_freq), np.float32)
        axis = self.norm_freqs[0], self.norm_freqs[1] - self.norm_freqs[0]
        terms = self.spectra, self.which.ravel(), self.frame_level.ravel()
        _write_levels(offsets, norm_freq, *axis, *terms, level)
        return level

    def spectrum_at(self, norm_freq: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """Return the usual log level at ragged frequencies, or at a row of them for each signal."""
        spectra, shape = self.usual.reshape(-1, len(self.norm_freqs)), np.shape(norm_freq)
        if offsets is None:
            norm_freq = np.array(norm_freq, np.float32).ravel()
            offsets = np.arange(len(spectra) + 1) * (len(norm_freq) // len(spectra))
        which = np.arange(len(spectra)).repeat((len(offsets) - 1) // len(spectra))
        steady = replace(self, spectra=spectra, which=which, frame_level=np.zeros(len(which)))
        return steady.under(offsets, norm_freq).reshape(shape)

    def as_seen_on(self, grid: Grid, norm_freqs: np.ndarray) -> np.ndarray:
        """Return the usual log level of the same noise under another window, as (signals, bins)."""
        gain = 0.5 * np.log(grid.bandwidth / self.grid.bandwidth)
        norm_freq = self.grid.normalise(grid.frequency(norm_freqs))
        n_signals = self.usual.size // len(self.norm_freqs)
        return self.spectrum_at(norm_freq[None].repeat(n_signals, 0)) + gain


@kernel
def _write_levels(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    first: float,
    step: float,
    spectra: np.ndarray,
    which: np.ndarray,
    frame_level: np.ndarray,
    level: np.ndarray,
) -> None:
    """Write the ``level`` at ragged frequencies, linear between the bins of its spectrum."""
    last, density = spectra.shape[1] - 1, 1 / step
    for t in range(len(which)):
        for m in range(offsets[t], offsets[t + 1]):
            index = (norm_freq[m] - first) * density
            index = min(index, last) if index > 0 else 0.0  # also for NaN
            k = min(int(index), last - 1)
            below, above = spectra[which[t], k], spectra[which[t], k + 1]
            level[m] = below + (index - k) * (above - below) + frame_level[t]


def signal_to_noise(peaks: ChannelPeaks, noise: NoiseModel) -> np.ndarray:
    """Return the log SNR of each peak."""
    snr = peaks.log_mag - noise.under(peaks.offsets, peaks.norm_freq)
    snr -= peaks.tfr.emphasis(peaks.norm_freq)
    return snr


def snr_along(track: Track, tfr: ChannelTFR, noise: NoiseModel) -> np.ndarray:
    """Return the log SNR of a track in each frame; 0 where it is on no peak."""
    offsets, norm_freq = np.arange(len(track.log_mag) + 1), np.nan_to_num(track.norm_freq)
    points = ChannelPeaks(tfr, offsets, norm_freq.astype(np.float32), track.log_mag)
    return np.nan_to_num(signal_to_noise(points, noise))


def cell_llr(snr: np.ndarray) -> np.ndarray:
    """Return the log-likelihood ratio of a resolution cell against noise, from its log SNR.

    Gaussian noise exceeds ``P`` times its power with the probability ``exp(-P)``. If that power is
    only known as well as from ``K`` cells, this becomes ``(1 + P / K) ** -K``, whose negative log
    is returned: the power itself for a weak peak, and its log for a strong one.
    """
    trust = np.float32(tuning.TRUST)
    return trust * np.log1p(np.exp(2 * np.minimum(snr, 30)) / trust)  # e**60 is a finite float32
