"""What is measured along ridges: amplitude, phase, signal-to-noise ratio and phase coherence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import fill_nan, index_among, integrate, interp, unwrapped_angle
from .._core.batch import batches
from .._core.filters import gaussian_filter
from .._core.jit import kernel, subkernel
from .._data.axes import Timeline, nearest_frames
from .._data.channel_tfr import ROUNDING, ChannelTFR, all_blocks, batch_size
from .._data.track import ALL_SAMPLES, SearchResult, Track
from .._filtering.filterbank import Filtered
from .._filtering.windows import natural_hop
from .channel import ChannelRidges
from .uncertainty import gap_corrected_snr, with_snr

_BIN_STEP = 1 / 3  # bandwidths; a sum over bins this close equals the integral over frequency
_MARGIN = 3.5  # bandwidths kept beyond the band, so that a ridge at its edge has all its support
_MAX_LOG_MARGIN = 1.2  # log Hz: the most of that below a wavelet's band, where filters get long
_MAX_CLIMB = 3  # bins by which the maximum of the support may lie off the ridge
#: Standard deviations, in durations, of the filters of `coherence`: of the ridge, of the envelope.
_SMOOTHING, _AVERAGING = 1.75, 1.25


def measure(results: Sequence[SearchResult], needed: range = ALL_SAMPLES) -> list[ChannelRidges]:
    """Return the SNR, amplitude and phase along the tracks of each channel, joined or not.

    Amplitude and phase are read from the signal's plain transform, on bins and frames chosen here,
    so neither the steps that helped to find a ridge nor the user's grid and hop affect them. If
    fits cover all ``needed`` samples, they hold both, and nothing is read.
    """
    results = with_snr(results)
    channels = [(found, k) for found in results for k in range(len(found.tfr.members))]
    measured: list[ChannelRidges] = []
    for batch in batches(channels, _batch_key, lambda pair: batch_size(pair[0].tfr)):
        batched, members = zip(*batch)
        tfrs = [found.tfr for found in batched]
        orders = measured_orders(tfrs[0])
        own = tfrs[0].timeline
        timeline = replace(own, hop=min(own.hop, natural_hop(tfrs[0].source.grid, own.fs)))
        frequency = _frequencies(batched, timeline)[:, :, None] * np.array(orders)[:, None]
        values, phase = _complex_amplitudes(batched, members, frequency, timeline, needed)
        if tfrs[0].source.has_phase:  # only the rest is unwrapped, so frames may be cycles apart
            phase += unwrapped_angle(values)
        phase[[tfr.source.has_foreign_phase for tfr in tfrs]] = np.nan
        low, high = tfrs[0].source.usable_band()
        is_outside = (frequency < low - abs(low) / 1000) | (frequency > high + abs(high) / 1000)
        amplitude = np.where(is_outside, np.nan, abs(values))
        snr = np.where(np.isnan(_track_field(batched, "log_mag")), 0, _track_field(batched, "snr"))
        decibels = 20 / np.log(10) * np.array(list(map(gap_corrected_snr, snr, tfrs)))
        for (found, k), own, size, angle in zip(batch, decibels, amplitude, phase):
            main = found.windows[0] if found.windows else None
            curves = own, timeline.hop, size, angle
            rest = main, orders, k, found.carrier
            measured.append(ChannelRidges(found.tfr, found.tracks, *curves, *rest))
    return measured


def measured_orders(tfr: ChannelTFR) -> tuple[float, ...]:
    """Return the orders that are named, and the fundamental, whose amplitude is always given."""
    return tuple(sorted({1.0, *tfr.traits.orders}))


def _batch_key(channel: tuple[SearchResult, int]) -> object:
    """Return what channels must have in common to be measured as one array."""
    found, _ = channel
    others = {window.layout for window in found.windows if window is not found.tfr}
    return found.tfr.layout, len(found.tracks), others


def _track_field(results: Sequence[SearchResult], field: str) -> np.ndarray:
    """Return one field of all tracks, as (channels, ridges, frames)."""
    rows = [getattr(track, field) for found in results for track in found.tracks]
    n_ridges, n_frames = len(results[0].tracks), results[0].tfr.timeline.n_frames
    return np.array(rows).reshape(len(results), n_ridges, n_frames)


def _frequencies(results: Sequence[SearchResult], timeline: Timeline) -> np.ndarray:
    """Return the frequencies in Hz on the frames of ``timeline``, as (channels, ridges, frames)."""
    tfr = results[0].tfr
    own = tfr.grid.frequency(_track_field(results, "norm_freq"))
    if timeline.hop == tfr.timeline.hop:
        return own
    frequency = np.empty((*own.shape[:2], timeline.n_frames))
    for index in np.ndindex(own.shape[:2]):
        tfr.timeline.frames.write_linear(own[index], timeline.frames, frequency[index])
    return frequency


def _complex_amplitudes(
    results: Sequence[SearchResult],
    members: Sequence[int],
    frequency: np.ndarray,
    on: Timeline,
    needed: range,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each partial over ``exp(i phase)``, and that phase: the integral of its frequency.

    A partial is one order of one ridge. The axes are channels, ridges, orders and the frames of
    ``on``. Each is read under the window that the ridge was found with there.
    """
    cycles = fill_nan(frequency / on.frame_rate)
    phase = 2 * np.pi * (np.cumsum(cycles, axis=-1) - (cycles + cycles[..., :1]) / 2)  # trapezoids
    scale = np.ones(frequency[:, :, :1].shape)
    if any(len(found.windows) > 1 for found in results):
        frames = nearest_frames(on, results[0].tfr.timeline)
        scale = _track_field(results, "scale")[:, :, None, frames]
    values = np.zeros(frequency.shape, complex)
    is_read = ~np.array([_is_fitted(found, needed) for found in results])[:, None, None, None]
    for width in np.unique(scale[is_read[:, 0, 0, 0]]):
        step = round(width)
        plain = _plain_tfrs([found.under(width) for found in results], members, on.hop * step)
        # As "*", NumPy would swap the factors of a large array, and round it another way.
        coarse = np.multiply(
            _read_along(plain, frequency[..., ::step]), np.exp(-1j * phase[..., ::step])
        )
        if step > 1:  # beside a 0, where a ridge is absent, the weights leave only the other value
            index = np.arange(on.n_frames) / step
            coarse = interp(coarse, index) / np.maximum(interp(1.0 * (coarse != 0), index), 1e-9)
        values = np.where(is_read & (scale == width), coarse, values)
    return values, phase


def _is_fitted(found: SearchResult, samples: range) -> bool:
    """Return whether fits cover some ``samples`` of every track, which then need no transform."""
    start, stop = samples.start, min(samples.stop, found.tfr.timeline.n_times)
    lengths = (
        sum(max(min(fit.stop, stop) - max(fit.start, start), 0) for fit in track.fits)
        for track in found.tracks
    )
    return all(length == stop - start for length in lengths)


def _plain_tfrs(tfrs: Sequence[ChannelTFR], members: Sequence[int], hop: int) -> list[ChannelTFR]:
    """Return the plain transform of each channel, on bins that cover the support of all orders."""
    source = tfrs[0].source
    grid = source.grid
    span = np.outer(tfrs[0].grid.freqs[[0, -1]], [1, *tfrs[0].traits.orders])
    low, high = grid.normalise(np.clip([span.min(), span.max()], *source.usable_band()))
    below = min(_MARGIN, _MAX_LOG_MARGIN / grid.bandwidth) if grid.log else _MARGIN
    grid = replace(grid, freqs=grid.frequency(np.arange(low - below, high + _MARGIN, _BIN_STEP)))
    return [tfr.members[k].resampled(grid, hop) for tfr, k in zip(tfrs, members)]


def _read_along(tfrs: Sequence[ChannelTFR], frequency: np.ndarray) -> np.ndarray:
    """Return ``A exp(i phase)`` along each partial, as (channels, ridges, orders, frames)."""
    first, shape = tfrs[0], frequency.shape
    frequency = frequency.reshape(len(tfrs), -1, shape[-1])
    ridge_bins = index_among(first.grid.norm_freqs, first.grid.normalise(frequency))
    values, source = np.zeros(frequency.shape, np.complex64), first.source
    for part, frames, block in all_blocks(tfrs):
        bins = ridge_bins[part, :, frames]
        if isinstance(source, Filtered):
            sums = np.zeros(bins.shape, np.complex64)
            _sum_over_support(block, bins.copy(), sums)
            values[part, :, frames] = sums * (2 * _BIN_STEP / source.atom.response.main_lobe_area)
        else:  # the window and the phase convention are unknown, so bins cannot be summed
            nearest = np.take_along_axis(
                block.swapaxes(1, 2), np.rint(fill_nan(bins)).astype(int), 1
            )
            values[part, :, frames] = nearest * (
                1 if source.traits.is_squeezed and not source.is_iq else 2
            )
    return np.where(np.isnan(frequency), 0, values).reshape(shape)


@kernel
def _sum_over_support(block: np.ndarray, ridge_bins: np.ndarray, out: np.ndarray) -> None:
    """Write to ``out`` each frame's sum over each ridge's support: the unimodal region around it.

    ``block`` is (channels, frames, bins), and ``ridge_bins`` and ``out`` (channels, ridges,
    frames). Ridges that share a region, as at a crossing, split it halfway between them.
    """
    n_signals, n_ridges, n_frames = ridge_bins.shape
    for row in range(n_signals * n_ridges):
        signal, ridge = row // n_ridges, row % n_ridges
        for t in range(n_frames):
            here, first, last = ridge_bins[signal, ridge, t], 0, block.shape[2] - 1
            for other in range(n_ridges):
                there = ridge_bins[signal, other, t]
                if there < here or (there == here and other < ridge):
                    first = max(first, int((here + there) / 2) + 1)
                elif there >= here and other != ridge:
                    last = min(last, int((here + there) / 2))
            if first <= last and not np.isnan(here):
                start = min(max(int(here + 0.5), first), last)
                out[signal, ridge, t] = _sum_around(block[signal, t], start, first, last)


@subkernel
def _sum_around(frame: np.ndarray, top: int, first: int, last: int) -> complex:
    """Return the sum from the maximum near the bin ``top`` down both its sides, within limits."""
    for _ in range(_MAX_CLIMB):
        if top < last and _power(frame[top + 1]) > _power(frame[top]):
            top += 1
        elif top > first and _power(frame[top - 1]) > _power(frame[top]):
            top -= 1
    total = frame[top]
    for step in (-1, 1):
        k, power = top + step, _power(frame[top])
        while first <= k <= last and _power(frame[k]) <= power:
            total, power, k = total + frame[k], _power(frame[k]), k + step
    return total


@subkernel
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


def coherence(ridge: tuple[ChannelTFR, Track]) -> float:
    """Return a ridge's score: the mean log of the signal's amplitude that keeps phase with it.

    The signal, scaled to unit variance, is demodulated by the smoothed ridge and then averaged.
    """
    tfr, track = ridge
    timeline = tfr.timeline
    if not isinstance(tfr.source, Filtered):
        raise ValueError(
            "score needs the signal, which a TFR.from_array does not hold. Start from a "
            "WFTransformer, or score against known frequencies with skridge.metrics."
        )
    frames = np.flatnonzero(~np.isnan(track.norm_freq))
    if not len(frames):
        return np.nan
    frequency = tfr.grid.frequency(track.norm_freq[frames])
    duration = tfr.grid.duration_at(np.median(frequency)) * timeline.fs
    frequency = np.interp(np.arange(timeline.n_frames), frames, frequency)
    ridge_width = min(_SMOOTHING * duration / timeline.hop, len(frequency))
    frequency = gaussian_filter(frequency, ridge_width)

    sources = [one.source for one in tfr.members]
    bands = [one.baseband for one in sources if isinstance(one, Filtered) and one.power > 0]
    baseband = tfr.source.baseband
    samples = np.arange(0, timeline.n_times, baseband.factor)
    rate = np.interp(samples / timeline.hop, np.arange(timeline.n_frames), frequency) / timeline.fs
    phase = 2 * np.pi * baseband.factor * integrate(rate)
    channels = [one.one_sided(timeline.n_times) / one.deviation for one in bands]
    envelopes = np.array(channels) * np.exp(-1j * phase)
    if len(timeline.gaps) and not (in_gap := timeline.missing(samples, baseband.factor)).all():
        envelopes = envelopes[:, ~in_gap]
    width = min(_AVERAGING * duration / baseband.factor, len(samples))
    real, imag = gaussian_filter(envelopes.real, width), gaussian_filter(envelopes.imag, width)
    power = real**2 + imag**2
    return float(np.mean(np.log(2 * np.sqrt(power.mean(axis=0)) + ROUNDING)))
