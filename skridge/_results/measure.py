"""What is measured along ridges: amplitude, phase, signal-to-noise ratio and phase coherence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import fill_nan, interp
from .._core.batch import batches
from .._core.filters import gaussian_filter
from .._core.jit import kernel, subkernel
from .._data.axes import Timeline, nearest_frames
from .._data.channel_tfr import ROUNDING, ChannelTFR, all_blocks, batch_size
from .._data.track import SearchResult, Track
from .._filtering.filterbank import Filtered
from .._filtering.windows import natural_hop
from .channel import ChannelRidges
from .uncertainty import with_snr, without_fill

_ROW_STEP = 1 / 3  # bandwidths; a sum over such rows is the integral
_SKIRT = 3.5  # bandwidths kept beyond the band, so that a ridge at its edge has all its support
_LOWEST_LOG = 1.2  # log Hz
_CLIMB = 3  # rows that the support's summit may lie from the ridge

_SMOOTHING, _AVERAGING = 1.75, 1.25  # standard deviations, in time resolutions


def measured_orders(tfr: ChannelTFR) -> tuple[float, ...]:
    """Return the orders that are named, and the fundamental, whose amplitude is always given."""
    return tuple(sorted({1.0, *tfr.named_orders}))


def measure(results: Sequence[SearchResult]) -> list[ChannelRidges]:
    """Measure the components along the tracks of each layer, or of each member of a joint one.

    They are read from the signal's plain transform, on rows and frames of its own, so neither the
    steps that helped to find a ridge nor the user's grid and hop affect them.
    """
    results = with_snr(results)
    channels = [(found, k) for found in results for k in range(len(found.tfr.members))]
    measured: list[ChannelRidges] = []
    for batch in batches(channels, _shared_in_a_batch, lambda pair: batch_size(pair[0].tfr)):
        alike, members = zip(*batch)
        group = [found.tfr for found in alike]
        orders = measured_orders(group[0])
        line = group[0].timeline
        line = replace(line, hop=min(line.hop, natural_hop(group[0].source.grid, line.fs)))
        frequency = _frequencies(alike, line)[:, :, None] * np.array(orders)[:, None]
        values, phase = _complex_amplitudes(alike, members, frequency, line)
        if group[0].source.has_phase:  # unwrapping about that lets frames be many cycles apart
            phase += np.unwrap(np.angle(values))
        phase[[tfr.source.has_foreign_phase for tfr in group]] = np.nan
        low, high = group[0].source.usable_band()
        is_outside = (frequency < low - abs(low) / 1000) | (frequency > high + abs(high) / 1000)
        amplitude = np.where(is_outside, np.nan, abs(values))
        snr = np.where(np.isnan(_track_field(alike, "log_mag")), 0, _track_field(alike, "snr"))
        decibels = [20 / np.log(10) * one for one in map(without_fill, snr, group)]
        for k, (found, member) in enumerate(zip(alike, members)):
            main = found.windows[0] if found.windows else None
            curves = decibels[k], line.hop, amplitude[k], phase[k]
            measured.append(ChannelRidges(found.tfr, found.tracks, *curves, main, orders, member))
    return measured


def _shared_in_a_batch(channel: tuple[SearchResult, int]) -> object:
    """Return what channels must have in common to be measured as one array."""
    found, _ = channel
    return found.tfr.layout, len(found.tracks), {window.layout for window in found.windows}


def _track_field(results: Sequence[SearchResult], field: str) -> np.ndarray:
    """Return one field of all tracks, as (layers, ridges, frames)."""
    rows = [getattr(track, field) for found in results for track in found.tracks]
    return np.reshape(
        rows, (len(results), len(results[0].tracks), results[0].tfr.timeline.n_frames)
    )


def _frequencies(results: Sequence[SearchResult], line: Timeline) -> np.ndarray:
    """Return the frequencies on the frames of a timeline, as (layers, ridges, frames)."""
    tfr = results[0].tfr
    own = tfr.grid.frequency(_track_field(results, "norm_freq"))
    if line.hop == tfr.timeline.hop:
        return own
    frequency = np.empty((*own.shape[:2], line.n_frames))
    for index in np.ndindex(own.shape[:2]):
        tfr.timeline.frames.write_linear(own[index], line.frames, frequency[index])
    return frequency


def _complex_amplitudes(
    results: Sequence[SearchResult], members: Sequence[int], frequency: np.ndarray, line: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Return each partial over ``exp(i phase)``, and that phase: the integral of its frequency.

    The axes are layers, ridges, orders and frames. Each stretch is read under the window that it
    was found with.
    """
    phase = _integrate_frequency(frequency / line.frame_rate)
    scale = np.ones(frequency[:, :, :1].shape)
    if any(len(found.windows) > 1 for found in results):
        frames = nearest_frames(line, results[0].tfr.timeline)
        scale = _track_field(results, "scale")[:, :, None, frames]
    values = np.zeros(frequency.shape, complex)
    is_needed = np.array([not _is_all_fitted(found) for found in results])[:, None, None, None]
    for width in np.unique(scale) if is_needed.any() else ():
        step = round(width)
        plain = probes([found.under(width) for found in results], members, line.hop * step)
        # As "*", NumPy would swap the factors of a large array, and round it another way.
        coarse = np.multiply(
            read_along(plain, frequency[..., ::step]), np.exp(-1j * phase[..., ::step])
        )
        if step > 1:  # beside a 0, where a ridge is absent, the weights leave only the other value
            index = np.arange(line.n_frames) / step
            coarse = interp(coarse, index) / np.maximum(interp(1.0 * (coarse != 0), index), 1e-9)
        values = np.where(is_needed & (scale == width), coarse, values)
    return values, phase


def _is_all_fitted(found: SearchResult) -> bool:
    """Tell whether fits take the place of all that could be read off the transform."""
    lengths = (sum(fit.stop - fit.start for fit in track.fits) for track in found.tracks)
    return all(length == found.tfr.timeline.n_times for length in lengths)


def _integrate_frequency(cycles: np.ndarray) -> np.ndarray:
    """Return the phase that so many cycles a frame add up to."""
    cycles = fill_nan(cycles)
    return 2 * np.pi * (np.cumsum(cycles, axis=-1) - (cycles + cycles[..., :1]) / 2)


def probes(group: Sequence[ChannelTFR], members: Sequence[int], hop: int) -> list[ChannelTFR]:
    """Return the plain transforms to read the components from."""
    source = group[0].source
    grid = source.grid
    span = np.outer(group[0].grid.freqs[[0, -1]], [1, *group[0].named_orders])
    low, high = grid.normalise(np.clip([span.min(), span.max()], *source.usable_band()))
    # A wavelet's rows get longer as they get lower, so a broad one's skirt is cut short below.
    below = min(_SKIRT, _LOWEST_LOG / grid.bandwidth) if grid.log else _SKIRT
    grid = replace(grid, freqs=grid.frequency(np.arange(low - below, high + _SKIRT, _ROW_STEP)))
    return [tfr.members[k].resampled(grid, hop) for tfr, k in zip(group, members)]


def read_along(tfrs: Sequence[ChannelTFR], frequency: np.ndarray) -> np.ndarray:
    """Return ``A exp(i phase)`` along each partial, as (layers, ridges, orders, frames)."""
    first, shape = tfrs[0], frequency.shape
    frequency = frequency.reshape(len(tfrs), -1, shape[-1])
    row = np.interp(
        first.grid.normalise(frequency), first.grid.norm_freqs, range(len(first.grid.norm_freqs))
    )
    values, source = np.zeros(frequency.shape, np.complex64), first.source
    for part, frames, block in all_blocks(tfrs):
        rows = row[part, :, frames]
        if isinstance(source, Filtered):
            sums = np.zeros(rows.shape, np.complex64)
            _integrate(block, rows.copy(), sums)
            values[part, :, frames] = sums * (2 * _ROW_STEP / source.atom.response.main_lobe_area)
        else:  # the window and the phase convention are unknown, so rows cannot be summed
            nearest = np.take_along_axis(
                block.swapaxes(1, 2), np.rint(fill_nan(rows)).astype(int), 1
            )
            values[part, :, frames] = nearest * (1 if source.squeezed and not source.is_iq else 2)
    return np.where(np.isnan(frequency), 0, values).reshape(shape)


@kernel
def _integrate(block: np.ndarray, row: np.ndarray, sums: np.ndarray) -> None:
    """Sum each frame over each ridge's support: the widest unimodal region around it.

    Ridges that share a region, as at a crossing, split it halfway between them.
    """
    _, n_ridges, n_frames = row.shape
    for index in range(row.size):
        tfr, ridge, t = (
            index // (n_ridges * n_frames),
            index // n_frames % n_ridges,
            index % n_frames,
        )
        here, frame = row[tfr, ridge, t], block[tfr, t]
        if np.isnan(here):
            continue
        first, last = 0, len(frame) - 1
        for other in range(n_ridges):
            there = row[tfr, other, t]
            if there < here or (there == here and other < ridge):
                first = max(first, int((here + there) / 2) + 1)
            elif there >= here and other != ridge:
                last = min(last, int((here + there) / 2))
        if first > last:
            continue
        top = min(max(int(here + 0.5), first), last)
        for _ in range(_CLIMB):
            if top < last and _power(frame[top + 1]) > _power(frame[top]):
                top += 1
            elif top > first and _power(frame[top - 1]) > _power(frame[top]):
                top -= 1
        low = high = top
        while low > first and _power(frame[low - 1]) <= _power(frame[low]):
            low -= 1
        while high < last and _power(frame[high + 1]) <= _power(frame[high]):
            high += 1
        for k in range(low, high + 1):
            sums[tfr, ridge, t] += frame[k]


@subkernel
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


def coherence(ridge: tuple[ChannelTFR, Track]) -> float:
    """Demodulate by the smoothed ridge, average, and return the mean log of what remains."""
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
    frequency = gaussian_filter(
        frequency, min(_SMOOTHING * duration / timeline.hop, len(frequency))
    )

    sources = [one.source for one in tfr.members]
    bands = [one.baseband for one in sources if isinstance(one, Filtered) and one.power > 0]
    baseband = tfr.source.baseband
    samples = np.arange(0, timeline.n_times, baseband.factor)
    rate = np.interp(samples / timeline.hop, np.arange(timeline.n_frames), frequency) / timeline.fs
    phase = 2 * np.pi * baseband.factor * (np.cumsum(rate) - rate / 2)
    channels = [one.one_sided(timeline.n_times) / one.deviation for one in bands]
    envelopes = np.array(channels) * np.exp(-1j * phase)
    width = min(_AVERAGING * duration / baseband.factor, len(samples))
    power = (
        gaussian_filter(envelopes.real, width) ** 2 + gaussian_filter(envelopes.imag, width) ** 2
    )
    return float(np.mean(np.log(2 * np.sqrt(power.mean(axis=0)) + ROUNDING)))
