"""The SNR along a ridge, and the standard error of its frequency.

``snr`` is a log SNR: the natural log of the ridge's magnitude over that of the noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, quantiles, size_weighted_median
from .._core.filters import running_mean, running_quantile
from .._data.axes import GAUSSIAN_DURATION
from .._data.channel_tfr import ChannelTFR, tfr_batches
from .._data.coverage import frame_coverage, over_gaps
from .._data.track import SearchResult, Track
from .._enhancers.salience import Summed
from .._noise.estimate import estimate_noise
from .._noise.model import snr_along

_CONTINUED = 1.5  # log SNR (13 dB) that a spectral line needs to be continued through a gap
#: Times a ridge's usual window. A burst under one that is shorter still may be far briefer than the
#: usual context, so its bias is averaged over a context of its own.
_FAR_SHORTER = 4


def with_snr(results: Sequence[SearchResult]) -> list[SearchResult]:
    """Return the results with the ``snr`` of each track, measuring it unless the scheme has."""
    if all(track.snr is not None for found in results for track in found.tracks):
        return list(results)
    return [
        replace(found, tracks=[replace(t, snr=row) for t, row in zip(found.tracks, rows)])
        for found, rows in zip(results, _snr_of_tracks(results))
    ]


def _snr_of_tracks(results: Sequence[SearchResult]) -> Iterator[list[np.ndarray]]:
    """Yield for each result the log SNR of each track in each frame."""
    tfrs = [found.tfr for found in results]
    if isinstance(tfrs[0], Summed):
        for found, tfr in zip(results, cast(list[Summed], tfrs)):
            yield [tfr.read(tfr.grid.frequency(track.norm_freq)).snr for track in found.tracks]
    else:
        noises = (noise for batch in tfr_batches(tfrs) for noise in estimate_noise(batch))
        for found, noise in zip(results, noises):
            yield [snr_along(track, found.tfr, noise) for track in found.tracks]


def gap_corrected_snr(snr: np.ndarray, tfr: ChannelTFR) -> np.ndarray:
    """Return the log SNR in each frame that the recorded samples alone support.

    Filled gaps lower the noise, but a strong line was continued through them at its full magnitude.
    """
    if not len(tfr.timeline.gaps):
        return snr
    lower = snr + np.log(size_weighted_median(frame_coverage(tfr)))
    return over_gaps(np.maximum(lower, np.minimum(snr, _CONTINUED)), tfr.timeline)


def window_widths(track: Track, tfr: ChannelTFR) -> np.ndarray:
    """Return the standard deviation of the window in each frame, in samples."""
    frequency = tfr.grid.frequency(fill_nan(track.norm_freq))
    duration = tfr.grid.duration_at(frequency) * track.scales
    return duration * tfr.timeline.fs / GAUSSIAN_DURATION


def running_snr(track: Track, tfr: ChannelTFR, snr: np.ndarray) -> np.ndarray:
    """Return the running median of a ridge's log SNR; NaN where the ridge is absent."""
    median_snr, present = np.full(len(snr), np.nan), ~np.isnan(track.norm_freq)
    if present.any():
        (width,) = quantiles(window_widths(track, tfr)[present], [0.5])
        duration = GAUSSIAN_DURATION * width
        median_snr[present] = running_quantile(
            snr[present], tuning.CONTEXT * duration / tfr.timeline.hop
        )
    return median_snr


def peak_error(track: Track, tfr: ChannelTFR, snr: np.ndarray) -> np.ndarray:
    """Return the standard error in Hz of a frequency that is read off the peaks, in each frame.

    Noise moves a peak by ``1 / (4 pi f0 exp(snr))``, and further on a sweep. The window also cuts
    each bend short, and lags behind a sweep at the ends. At a low SNR the ridge may be anywhere in
    the band, unless its scheme has given a posterior radius, which the caller then adds.
    """
    timeline, freqs = tfr.timeline, tfr.grid.freqs
    frames, present = np.arange(timeline.n_frames), ~np.isnan(track.norm_freq)
    if not present.any():
        return np.full(len(frames), np.nan)
    frequency = tfr.grid.frequency(np.interp(frames, frames[present], track.norm_freq[present]))
    lag = window_widths(track, tfr) / timeline.hop
    width = lag / timeline.frame_rate
    context = tuning.CONTEXT * quantiles(lag[present], [0.5])[0].item()
    before, after = (np.interp(frames + sign * lag, frames, frequency) for sign in (-1, 1))
    sweep, bend = (after - before) / 2, (after + before) / 2 - frequency

    median_snr = running_snr(track, tfr, snr)
    variance = (1 + (2 * np.pi * width * sweep) ** 2) / (
        4 * np.pi * width * np.exp(median_snr)
    ) ** 2
    own, plain = (grid.bandwidth * grid.duration for grid in (tfr.grid, tfr.source.grid))
    variance *= (own / plain) ** 2  # high orders are finer
    is_edge = timeline.distance_to_edge(timeline.frame_samples(), width) < 2 * width
    bias, (usual,) = bend**2 + is_edge * sweep**2, quantiles(track.scales[present], [0.5])
    squared_bias = running_mean(bias, context / 2)
    is_apart = (track.scales * _FAR_SHORTER < usual) & (not tfr.source.grid.pools_levels)
    for scale in np.unique(track.scales[present & is_apart]):
        is_own = track.scales == scale
        squared_bias[is_own] = running_mean(bias, context / 2 * scale / usual.item())[is_own]
    if track.posterior_radius is not None:
        return np.sqrt(variance + abs(squared_bias))
    is_low_snr = (median_snr < np.log(tuning.LOW_SNR)) | np.isnan(track.log_mag)
    return np.sqrt(variance + abs(squared_bias) + is_low_snr * (freqs[-1] - freqs[0]) ** 2 / 12)
