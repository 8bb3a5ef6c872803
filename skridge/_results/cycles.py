"""Any signal against the phase of a ridge, one whole cycle to a row. Phases are in turns."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import covered, fill_nan, is_within, nanmedian, runs
from .._core.checks import check_fits
from .._data.even_times import EvenTimes
from .._filtering.warping import read_without_aliases
from .._input.gaps import fill_gaps
from .channel import ChannelRidges

#: Of the strongest order's amplitude. A lower order with less is too easily thrown by noise, and
#: one with more is preferred, since a slip of order ``k`` shifts all later cycles by ``1 / k``.
_STRONG_ENOUGH = 0.25
#: A gap is filled in if it takes no more than this share of a cycle, or than a weekend's samples.
_BRIEF_SHARE, _BRIEF_SAMPLES = 1 / 8, 2
_N_GLIMPSES = 1000  # times at which the amplitudes are compared


def in_cycles(
    rows: np.ndarray, channels: Sequence[ChannelRidges], ridge: int, n: int
) -> np.ndarray:
    """Return some (rows, samples) as (rows, cycles, n), by a ridge that some channels share."""
    timeline, frequency = channels[0].tfr.timeline, _frequency(channels[0], ridge)
    if np.isnan(frequency).all():
        return np.empty((len(rows), 0, n), np.result_type(rows, float))
    turns = _turns(channels, ridge, frequency)
    is_known = ~np.isnan(frequency) & ~covered(_long(timeline.gaps, frequency), frequency.shape)
    spans = [one for sign in (1, -1) for one in runs(is_known & (sign * frequency > 0))]
    size = 16.0 * (len(rows) + 1) * n * np.nansum(abs(frequency))
    check_fits(size, f"The cycles at n={n}", "Lower n, or give fewer channels at a time.")

    steps, rate = [np.empty((0, n))], np.full(len(turns), np.nan)
    for start, stop in sorted(map(tuple, spans)):
        onward = np.maximum.accumulate(np.sign(frequency[start]) * turns[start:stop])
        if len(times := _steps_of_whole_cycles(onward, n)):
            steps.append(start + times)
            rate[start:stop] = n * np.gradient(onward)
    return _read(rows, np.concatenate(steps), rate, frequency)


def _frequency(channel: ChannelRidges, ridge: int) -> np.ndarray:
    """Return the cycles per sample, also through gaps; NaN where the ridge is absent."""
    timeline = channel.tfr.timeline
    frequency = np.empty(timeline.n_times)
    channel.write_frequency(ridge, EvenTimes(0.0, 1.0, len(frequency)), frequency)
    if len(timeline.gaps) and (is_gap := covered(timeline.gaps, frequency.shape)).mean() < 1:
        recorded = np.flatnonzero(~is_gap)
        frequency[is_gap] = np.interp(np.flatnonzero(is_gap), recorded, frequency[recorded])
    return frequency / timeline.fs


def _turns(channels: Sequence[ChannelRidges], ridge: int, frequency: np.ndarray) -> np.ndarray:
    """Return the phase at each sample: the first strong order's, with the fundamental's origin."""
    glimpses = EvenTimes.spanning(len(frequency), _N_GLIMPSES)
    is_present = ~np.isnan(frequency[np.rint(glimpses.samples()).astype(int)])
    partials = [(one, order) for order in channels[0].orders for one in channels]
    amplitude = np.empty((len(partials), glimpses.count))
    for (channel, order), row in zip(partials, amplitude):
        channel.write_amplitude(ridge, order, glimpses, row)
        row *= channel.source.amplitude_unit
    usual = fill_nan(nanmedian(np.where(is_present, amplitude, np.nan)))
    channel, order = partials[np.argmax(usual >= _STRONG_ENOUGH * usual.max())]
    if channel.source.has_foreign_phase:
        return np.cumsum(fill_nan(frequency)) - fill_nan(frequency) / 2

    turns, (own, first) = np.empty(len(frequency)), np.empty((2, glimpses.count))
    channel.write_phase(ridge, order, EvenTimes(0.0, 1.0, len(turns)), turns)
    channel.write_phase(ridge, order, glimpses, own)
    channels[0].write_phase(ridge, 1.0, glimpses, first)
    weight = fill_nan(amplitude[len(channels) * channels[0].orders.index(1.0)]) * is_present
    lead = np.angle(np.sum(weight * np.exp(1j * (first - own / order))))
    return (turns / order + lead) / (2 * np.pi)


def _long(gaps: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Return those gaps that are too long to be filled in."""
    start, stop = gaps.T
    fastest = np.fmax.reduceat(np.append(abs(frequency), 0), gaps.ravel())[::2]
    return gaps[(stop - start > _BRIEF_SAMPLES) & ((stop - start) * fastest > _BRIEF_SHARE)]


def _steps_of_whole_cycles(turns: np.ndarray, n: int) -> np.ndarray:
    """Return when a rising phase passes each step of each of its whole turns, as (cycles, n)."""
    slack = min(0.01, (turns[-1] - turns[0]) / len(turns) / 10)  # what is within it, noise decides
    last_step = turns[-1] + slack - (n - 1) / n
    steps = np.arange(np.ceil(turns[0] - slack), last_step)[:, None] + np.arange(n) / n
    return np.interp(steps, turns, np.arange(len(turns)))


def _read(
    rows: np.ndarray, steps: np.ndarray, rate: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """Return the rows at some times, with NaN in their own long gaps. ``rate`` may have holes."""
    if not steps.size:
        return np.empty((len(rows), *steps.shape), np.result_type(rows, float))
    known = np.flatnonzero(~np.isnan(rate))
    rate = np.interp(np.arange(len(rate)), known, rate[known])
    period = float(np.median(np.ptp(steps, axis=1))) + 1
    whole = np.array([np.asarray(fill_gaps(row, period)) for row in rows])
    values = read_without_aliases(whole, steps.ravel(), rate).reshape(len(rows), *steps.shape)
    for row, out in zip(rows, values):
        if len(gaps := _long(runs(np.isnan(row)), frequency)):
            out[is_within(gaps, np.rint(steps))] = np.nan
    return values
