"""The noise model as version 0.1.0 estimated it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage

from .._core.filters import running_quantile
from .._data.channel_tfr import ROUNDING, ChannelTFR, blocks, tfr_batches
from .._data.track import SearchResult, Track

_QUANTILE = 0.25  # components may fill the other three quarters
_LOG_RMS_OVER_QUANTILE = -0.5 * np.log(-np.log(1 - _QUANTILE))  # for Gaussian noise
_WIDEST_COMPONENT = 9  # bandwidths: a tone 80 dB above the noise is this wide at its foot
_STEEPEST_SLOPE = 0.7  # log magnitude (6 dB) a bandwidth; steeper is the skirt of a component
_MIN_CELLS = 100  # areas of one bandwidth by one duration that are pooled in each estimate


class LegacyNoise(NamedTuple):
    """The log of the RMS magnitude of the noise, as a spectrum plus a level for each frame."""

    norm_freqs: np.ndarray  # the normalised frequencies at which the spectrum is known
    spectrum: np.ndarray
    frame_level: np.ndarray  # in each frame

    def spectrum_at(self, norm_freq: Any) -> np.ndarray:
        """Return the spectrum at the normalised frequencies ``norm_freq``."""
        return np.interp(norm_freq, self.norm_freqs, self.spectrum)

    def snr(self, track: Track) -> np.ndarray:
        """Return the log SNR of ``track`` in each frame; 0 where it is on no peak."""
        return np.nan_to_num(track.log_mag - self.spectrum_at(track.norm_freq) - self.frame_level)


def legacy_noises(tfrs: Sequence[ChannelTFR]) -> Iterator[LegacyNoise]:
    """Return an iterator over the noise model of each transform."""
    return (noise for group in tfr_batches(tfrs, n_blocks=1) for noise in _estimate(group))


def with_legacy_snr(results: Sequence[SearchResult]) -> list[SearchResult]:
    """Return ``results`` with the ``snr`` of each track measured against this noise model."""
    return [
        replace(found, tracks=[replace(track, snr=noise.snr(track)) for track in found.tracks])
        for found, noise in zip(results, legacy_noises([found.tfr for found in results]))
    ]


def legacy_noise_levels(tfrs: Sequence[ChannelTFR]) -> Iterator[np.ndarray]:
    """Yield for each transform the log noise level of each bin, which `Whitener` divided by."""
    for tfr, noise in zip(tfrs, legacy_noises(tfrs)):
        yield noise.spectrum_at(tfr.grid.norm_freqs) + np.median(noise.frame_level)


def _estimate(group: Sequence[ChannelTFR]) -> Iterator[LegacyNoise]:
    """Yield the noise model of each transform of a batch, from a coarse spectrogram."""
    # Squeezing sums a peak of magnitude 1/2 to the amplitude 1.
    boost = 0.0 if group[0].unsqueezed is group[0] else np.log(2)
    grid, timeline = group[0].grid, group[0].timeline
    duration = group[0].frames_per_duration(grid.freqs[-1])
    stride = max(1, min(round(duration), timeline.n_frames // 8))
    bin_step = max(1, int(0.5 * (len(grid.norm_freqs) - 1) / grid.norm_freqs[-1]))
    bins = np.append(np.arange(0, len(grid.norm_freqs) - 1, bin_step), len(grid.norm_freqs) - 1)
    norm_freqs = grid.norm_freqs[bins]
    parts = [abs(b[:, :, bins]) for b in blocks([one.unsqueezed for one in group], stride)]
    log_mag = np.concatenate(parts, axis=1)  # (transforms, frames, bins)
    del parts
    np.log(np.maximum(log_mag, 4 * ROUNDING, out=log_mag), out=log_mag)

    # Digital silence and gaps say nothing of the spectrum.
    frames = np.arange(timeline.n_frames)
    known = log_mag.max(axis=2) > np.log(5 * ROUNDING)
    for tfr, row in zip(group, known):
        if len(tfr.timeline.gaps):
            row &= ~tfr.timeline.missing(timeline.frame_samples(stride))
    known |= ~known.any(axis=1, keepdims=True)
    by_bin = np.where(known[:, None], log_mag.swapaxes(1, 2), np.inf)
    spectra = _quantile_in_place(by_bin, known.sum(axis=1)[:, None, None])
    del by_bin
    spectra = _lower_envelope(spectra, norm_freqs, _MIN_CELLS * duration / timeline.n_frames)

    log_mag -= spectra[:, None]
    low = _quantile_in_place(log_mag, np.full((1, 1, 1), len(norm_freqs)))
    frame_level = low + _LOG_RMS_OVER_QUANTILE + boost
    span = _MIN_CELLS / max(norm_freqs[-1], 1) * max(duration / stride, 1)
    for spectrum, level in zip(spectra, frame_level):
        level = np.interp(frames, frames[::stride], running_quantile(level, span))
        yield LegacyNoise(norm_freqs, spectrum, level)


def _quantile_in_place(values: np.ndarray, n_finite: np.ndarray) -> np.ndarray:
    """Sort ``values`` along the last axis, and return the `_QUANTILE` of the first ``n_finite``."""
    values.sort()
    rank = np.maximum((n_finite + 1) * _QUANTILE - 1, 0)
    below, above = (
        np.take_along_axis(values, f(rank).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return (below + (rank % 1) * (above - below))[..., 0]


def _odd(size: float, n_bins: int) -> int:
    """Return ``size`` as the odd length of a filter, up to about four times ``n_bins``."""
    return int(min(size, 4 * n_bins)) | 1


def _lower_envelope(spectra: np.ndarray, norm_freqs: np.ndarray, pooled: float) -> np.ndarray:
    """Return ``spectra`` without peaks and steep slopes, averaged over ``pooled`` bandwidths."""
    width = _odd(_WIDEST_COMPONENT * (len(norm_freqs) - 1) / norm_freqs[-1], len(norm_freqs))
    padded = np.pad(spectra, [(0, 0), (width, width)], "edge")
    opened = scipy.ndimage.grey_opening(padded, (1, width))[:, width:-width]  # removes the peaks
    ramp = _STEEPEST_SLOPE * norm_freqs
    from_below = np.minimum.accumulate(opened - ramp, axis=1) + ramp
    from_above = np.minimum.accumulate((opened + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
    return scipy.ndimage.uniform_filter1d(
        np.minimum(from_below, from_above),
        _odd(pooled * len(norm_freqs) / norm_freqs[-1], len(norm_freqs)),
    )
