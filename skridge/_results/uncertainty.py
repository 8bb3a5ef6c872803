"""The SNR along a ridge, and the standard error of its frequency.

``snr`` is a log SNR: the natural log of the ridge's magnitude over that of the noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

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
    grid, duration = tfr.grid, np.asarray(tfr.grid.duration)
    if grid.log:
        duration = duration / grid.frequency(fill_nan(track.norm_freq))
    return duration * track.scales * tfr.timeline.fs / GAUSSIAN_DURATION


class PeakError(NamedTuple):
    """The error of a ridge's peaks in each frame, and the two things that it chiefly depends on."""

    std: np.ndarray  # Hz
    widths: np.ndarray  # the standard deviation of the window, in samples
    median_snr: np.ndarray  # the running median of the log SNR; NaN where the ridge is absent


def peak_error(track: Track, tfr: ChannelTFR, snr: np.ndarray) -> PeakError:
    """Return the standard error of a frequency that is read off the peaks.

    Noise moves a peak by ``1 / (4 pi f0 exp(snr))``, and further on a sweep. The window also cuts
    each bend short, and lags behind a sweep at the ends. At a low SNR the ridge may be anywhere in
    the band, unless its scheme has given a posterior radius, which the caller then adds.
    """
    timeline, grid, scales = tfr.timeline, tfr.grid, track.scales
    frames, present = np.arange(timeline.n_frames), ~np.isnan(track.norm_freq)
    widths, median_snr = window_widths(track, tfr), np.full(len(frames), np.nan)
    if not present.any():
        return PeakError(median_snr, widths, median_snr)
    usual_width, usual_scale = quantiles(np.array([widths[present], scales[present]]), [0.5])[0]
    span = tuning.CONTEXT * (GAUSSIAN_DURATION * usual_width.item()) / timeline.hop
    median_snr[present] = running_quantile(snr[present], span)

    frequency = grid.frequency(np.interp(frames, frames[present], track.norm_freq[present]))
    lag, width = widths / timeline.hop, widths / timeline.fs
    before, after = (np.interp(at, frames, frequency) for at in (frames - lag, frames + lag))
    sweep, bend = (after - before) / 2, (after + before) / 2 - frequency
    own, plain = (one.bandwidth * one.duration for one in (grid, tfr.source.grid))
    on_a_tone = own / plain / (4 * np.pi) / (width * np.exp(median_snr))  # high orders are finer
    variance = on_a_tone**2 * (1 + (2 * np.pi * width * sweep) ** 2)

    is_edge = timeline.distance_to_edge(timeline.frame_samples(), width) < 2 * width
    bias = bend**2 + is_edge * sweep**2
    context = tuning.CONTEXT * (usual_width.item() / timeline.hop) / 2
    squared_bias = running_mean(bias, context)
    if not tfr.source.grid.pools_levels:
        for scale in set(scales[present & (scales * _FAR_SHORTER < usual_scale)].tolist()):
            own_bias = running_mean(bias, context * scale / usual_scale.item())
            squared_bias = np.where(scales == scale, own_bias, squared_bias)
    variance += abs(squared_bias)
    if track.posterior_radius is None:
        is_low_snr = (median_snr < np.log(tuning.LOW_SNR)) | np.isnan(track.log_mag)
        variance += is_low_snr * (grid.freqs[-1] - grid.freqs[0]) ** 2 / 12
    return PeakError(np.sqrt(variance), widths, median_snr)
