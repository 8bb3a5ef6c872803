"""Angular resampling: a signal at even steps of a ridge's phase, one whole cycle to a row.

That phase comes from all of the ridge's orders in all of its channels. Each such *partial* has the
phase ``order * phase + lag``, where only the lag is its own. So the phase at each moment is the
mean of what the partials imply, weighted by their precision: ``order**2`` times their SNR in power.
Arrays of partials are (partials, frames), by order and then by channel.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.arrays import fill_nan, index_among, integrate, is_within, mask_of_runs, runs
from .._core.checks import check_memory
from .._core.filters import running_mean, without_dips
from .._core.jit import kernel
from .._data.axes import CELL_IN_WINDOWS, nearest_frames
from .._data.channel_tfr import ChannelTFR, tfr_batches
from .._data.even_times import EvenTimes
from .._filtering.warping import resample_at
from .._input.gaps import fill_gaps
from .._noise.estimate import estimate_noise
from .._noise.model import NoiseModel
from .channel import ChannelRidges
from .uncertainty import window_widths

#: A gap is filled in if it is at most this share of a cycle, or this many samples (a weekend).
_BRIEF_SHARE, _BRIEF_SAMPLES = 1 / 8, 2

#: A function from the number of whole cycles to the ascending indices of those that are wanted.
Choice = Callable[[int], np.ndarray]

_SURE = 10.0  # an SNR in power that noise alone passes once in 20,000 times
_MOST = 1e3  # the greatest SNR that a lag is judged by, as what is read is no closer than 30 dB
_CELLS = 3  # resolution cells, the fewest that show a scatter
_SHIFTS = 64  # in a cycle of the highest order: enough to tell order 40's cycles apart by order 41
_MOST_CYCLES = 128  # that get so many, which bounds the time; order 1,000 still has 8 a cycle


def in_cycles(
    rows: np.ndarray,
    channels: Sequence[ChannelRidges],
    ridge: int,
    n: int,
    choose: Choice = np.arange,
) -> np.ndarray:
    """Return ``rows`` (signals, samples) as (signals, cycles, n), by a ridge of ``channels``.

    Only the cycles that ``choose`` names are read.
    """
    timeline, frequency = channels[0].tfr.timeline, _cycles_per_sample(channels[0], ridge)
    if np.isnan(frequency).all():
        return np.empty((len(rows), 0, n), np.result_type(rows, float))
    turns = _combined_phase(channels, ridge, frequency)
    in_long_gap = mask_of_runs(_long_gaps(timeline.gaps, frequency), frequency.shape)
    is_known = ~np.isnan(frequency) & ~in_long_gap
    spans = [one for sign in (1, -1) for one in runs(is_known & (sign * frequency > 0))]

    parts, rate = [], np.full(len(turns), np.nan)
    for start, stop in sorted(map(tuple, spans)):
        rising = np.maximum.accumulate(np.sign(frequency[start]) * turns[start:stop])
        if len(whole := _whole_turns(rising, n)):
            parts.append((start, rising, whole))
            rate[start:stop] = n * np.gradient(rising)
    firsts = np.cumsum([0, *(len(whole) for _, _, whole in parts)])  # each part's first cycle
    chosen = choose(int(firsts[-1]))
    size = 16.0 * (len(rows) + 1) * n * len(chosen)
    check_memory(size, f"The cycles at n={n}", "Lower n, or give fewer channels at a time.")

    steps, shares = [np.empty((0, n))], np.split(chosen, np.searchsorted(chosen, firsts[1:]))
    for (start, rising, whole), first, own in zip(parts, firsts, shares):
        steps.append(start + index_among(rising, whole[own - first, None] + np.arange(n) / n))
    return _read_at_steps(rows, np.concatenate(steps), rate, frequency)


def _cycles_per_sample(channel: ChannelRidges, ridge: int) -> np.ndarray:
    """Return the frequency at each sample, interpolated in gaps; NaN where the ridge is absent."""
    timeline = channel.tfr.timeline
    frequency = np.empty(timeline.n_times)
    channel.write_frequency(ridge, EvenTimes(0.0, 1.0, len(frequency)), frequency)
    if len(timeline.gaps) and (is_gap := mask_of_runs(timeline.gaps, frequency.shape)).mean() < 1:
        recorded = np.flatnonzero(~is_gap)
        frequency[is_gap] = np.interp(np.flatnonzero(is_gap), recorded, frequency[recorded])
    return frequency / timeline.fs


def _long_gaps(gaps: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Return those ``gaps`` that are too long to be filled in, as (start, stop) rows."""
    start, stop = gaps.T
    fastest = np.fmax.reduceat(np.append(abs(frequency), 0), gaps.ravel())[::2]
    return gaps[(stop - start > _BRIEF_SAMPLES) & ((stop - start) * fastest > _BRIEF_SHARE)]


def _whole_turns(turns: np.ndarray, n: int) -> np.ndarray:
    """Return the start of each turn of which a rising phase passes all ``n`` steps."""
    slack = min(0.01, (turns[-1] - turns[0]) / len(turns) / 10)  # a shortfall as small is noise
    return np.arange(np.ceil(turns[0] - slack), turns[-1] + slack - (n - 1) / n)


def _read_at_steps(
    rows: np.ndarray, steps: np.ndarray, rate: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """Return ``rows`` at the fractional samples ``steps``, with NaN in their own long gaps.

    ``rate`` is the steps per sample, which sets the anti-aliasing filter. It may have NaNs.
    """
    if not steps.size:
        return np.empty((len(rows), *steps.shape), np.result_type(rows, float))
    known = np.flatnonzero(~np.isnan(rate))
    rate = np.interp(np.arange(len(rate)), known, rate[known])
    period = float(np.median(np.ptp(steps, axis=1))) + 1
    whole = np.array([np.asarray(fill_gaps(row, period)) for row in rows])
    values = resample_at(whole, steps.ravel(), rate).reshape(len(rows), *steps.shape)
    for row, out in zip(rows, values):
        if len(gaps := _long_gaps(runs(np.isnan(row)), frequency)):
            out[is_within(gaps, np.rint(steps))] = np.nan
    return values


def _combined_phase(channels: Sequence[ChannelRidges], ridge: int, rate: np.ndarray) -> np.ndarray:
    """Return the phase in turns at each sample, given the ridge's ``rate`` in turns a sample."""
    first, samples = channels[0], EvenTimes(0.0, 1.0, len(rate))
    turns, out = integrate(fill_nan(rate)), np.empty(len(rate))
    if any(channel.source.has_foreign_phase for channel in channels):
        return turns
    if len(channels) * len(first.orders) == 1:  # nothing to weigh, so no need of the noise
        first.write_phase(ridge, 1.0, samples, out)
        return out / (2 * np.pi)
    orders, hop = np.repeat(first.orders, len(channels))[:, None], first.hop
    width = float(np.median(window_widths(first.tracks[ridge], first.tfr)))
    plain = [_plain_tfr(channel) for channel in channels]
    noises = [noise for batch in tfr_batches(plain) for noise in estimate_noise(batch)]
    each = zip(channels, plain, noises)
    partials = np.stack([_over_noise(*one, ridge, rate, width) for one in each], axis=1)
    partials = partials.reshape(len(orders), -1) * np.exp(-2j * np.pi * orders * turns[::hop])
    drift = _shared_phase(partials, orders, max(CELL_IN_WINDOWS * width / hop, 1))
    first.frames.write_linear(drift, samples, out)
    return turns + out / (2 * np.pi)


def _plain_tfr(channel: ChannelRidges) -> ChannelTFR:
    """Return a channel's own transform under the main window, on the frames of its amplitudes."""
    main = (channel.main or channel.tfr).members[channel.member]
    return main.resampled(main.source.grid, channel.hop)


def _over_noise(
    channel: ChannelRidges,
    plain: ChannelTFR,
    noise: NoiseModel,
    ridge: int,
    rate: np.ndarray,
    width: float,
) -> np.ndarray:
    """Return each order's complex amplitude over the noise's; 0 in gaps over ``width`` samples."""
    timeline, track = plain.timeline, channel.tracks[ridge]
    frequency = np.outer(rate[:: channel.hop] * timeline.fs, channel.orders)
    offsets = np.arange(len(frequency) + 1) * len(channel.orders)
    level = noise.under(offsets, plain.grid.normalise(frequency).ravel()).reshape(frequency.shape)
    scale = track.scales[nearest_frames(timeline, channel.tfr.timeline)]
    scale = scale * (channel.tfr.source.grid.duration / plain.grid.duration)
    amplitude, phase = channel.amplitude[ridge].astype(float), channel.phase[ridge].astype(float)
    for fit in track.fits:
        for k in range(len(channel.orders)):
            fit.write(fit.amplitude[channel.member, k], channel.frames, amplitude[k])
            fit.write(fit.phase[channel.member, k], channel.frames, phase[k])
    values = amplitude * np.sqrt(scale) / 2 * np.exp(1j * phase - level.T)
    is_missing = timeline.missing(timeline.frame_samples(), longer_than=width)
    return np.where(is_missing | np.isnan(values + frequency.T), 0, values)


def _shared_phase(partials: np.ndarray, orders: np.ndarray, cell: float) -> np.ndarray:
    """Return the radians that the partials share, given the frames in a resolution ``cell``.

    They are 0 at the fundamental's crest in the first channel that shows it, or else at a crest of
    the lowest order that shows. Their steps need no lags, but add up wrongly over a gap or a slip.
    So the lags are taken where most partials show, and then lags and phase improve each other.
    """
    angles, span = np.angle(partials), _CELLS * cell
    snr = _without_spikes(abs(partials) ** 2 / np.maximum(_beating(partials, span), 1), cell)
    is_real = _belief(running_mean(snr, span))  # a high order would make even noise seem precise
    snr /= 1 + 2 * snr * _wandering(angles, snr * is_real, orders)
    precision, weight = orders**2 * snr * is_real, np.sqrt(snr * abs(running_mean(snr, span)))
    of_steps = np.minimum(precision[:, 1:], precision[:, :-1])
    total = of_steps.sum(axis=0)  # in a valley 10 dB deep, the ridge's own frequency is as good
    steps = np.sum(of_steps * np.sin(np.diff(angles)) / orders, axis=0)
    rough = np.append(0, np.cumsum(steps / (total + abs(running_mean(total, cell)) / 10 + 1)))

    votes = weight / cell * np.exp(1j * (angles - orders * rough))  # in nats a frame
    fullest = np.argmax(np.log1p(snr * is_real).sum(axis=0))
    near = votes / (1 + ((np.arange(len(rough)) - fullest) / cell) ** 2)
    lags, variance = near.sum(axis=1), np.sum(abs(near) ** 2 / (abs(votes) + 1e-100), axis=1)
    (named, firsts), shift = np.unique(orders, return_index=True), np.empty(len(rough))
    shifts = 2 * np.pi * np.fft.fftfreq(_SHIFTS * min(int(np.ceil(named[-1])), _MOST_CYCLES))
    turns = np.exp(-1j * np.outer(named, shifts))
    for _ in range(3):  # which reaches partials that never show beside those first ones
        trust = _belief(abs(lags) ** 2 / (variance + 1e-100))[:, None]
        turned = votes * trust * np.exp(-1j * np.angle(lags))[:, None]
        _write_shifts(np.add.reduceat(turned, firsts).T.copy(), turns, shifts, cell, shift)
        errors = np.sin(np.angle(turned) - orders * shift) / orders
        shift += np.sum(trust * precision * errors, axis=0) / (np.sum(trust * precision, 0) + 1)
        lags, variance = np.sum(votes * np.exp(-1j * orders * shift), 1), abs(votes).sum(axis=1)
    leader = np.argmax((trust > 0.5) * (1 + (orders == 1)))
    return rough + np.unwrap(shift) + np.angle(lags[leader]) / orders[leader]


def _belief(snr: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 how surely an SNR in power is more than noise."""
    return snr**3 / (snr**3 + _SURE**3)


def _without_spikes(snr: np.ndarray, cell: float) -> np.ndarray:
    """Return the SNR, at most 6 dB over what it keeps up for a ``cell``, or for a whole burst.

    Nothing real rises so briefly. Beside a change of level, a fit and the noise may be out of step.
    """
    return np.minimum(snr, -4 * without_dips(-np.where(snr > 0, snr, np.inf), int(cell) | 1))


def _beating(partials: np.ndarray, span: float) -> np.ndarray:
    """Return the power of what disturbs each partial, such as a tone, over ``span`` frames.

    That moves amplitude and phase alike, whereas a modulation or an error of the ridge moves one.
    """
    parts = np.array([abs(partials), partials.real, partials.imag])
    in_size, real, imag = running_mean((parts - running_mean(parts, span)) ** 2, span)
    return 2 * np.minimum(in_size, real + imag - in_size)


def _wandering(angles: np.ndarray, snr: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Return the variance of each partial's lag behind the first fundamental that shows, or 0.

    A changing waveform gives it, or a delay in a sweep. Twice what noise gives is left out.
    """
    leader = np.argmax(snr.mean(axis=1) * (orders[:, 0] == 1) > _SURE)
    of_leader = np.minimum(snr[leader], _MOST) * (orders[leader] == 1) / orders**2
    weight = snr * of_leader / (snr + of_leader + 1e-100)
    kept = abs(np.sum(weight * np.exp(1j * (angles - orders * np.unwrap(angles[leader]))), axis=1))
    by_noise = np.count_nonzero(snr.any(axis=0)) / 2 + 1
    return ((weight.sum(axis=1) / (kept + by_noise)) ** 2 - 1).clip(0)[:, None]


@kernel
def _write_shifts(
    votes: np.ndarray, turns: np.ndarray, shifts: np.ndarray, cell: float, out: np.ndarray
) -> None:
    """Write the path through ``shifts`` that turns most of the (frames, orders) ``votes`` real.

    A jump costs its frame's votes for a third of a cell, which is too brief to be a run. So it
    falls in a gap, if any. Its length costs up to 3 nats, so that the nearest of equals wins.
    """
    lengths = 3 * np.sqrt(np.abs(np.sin(shifts / 2)))
    scores, since, starts = -lengths, np.zeros(len(shifts), np.int64), np.empty(len(out), np.int64)
    best = 0
    for t in range(len(out)):
        top = scores[best] - np.abs(votes[t]).sum() * cell / 3
        for j in range(len(shifts)):
            if top - lengths[j - best] > scores[j]:
                scores[j], since[j] = top - lengths[j - best], t
            for k in range(len(turns)):
                scores[j] += (votes[t, k] * turns[k, j]).real
        best = int(np.argmax(scores))
        out[t], starts[t] = shifts[best], since[best]
    stop = len(out)
    while stop:
        out[starts[stop - 1] : stop], stop = out[stop - 1], starts[stop - 1]
