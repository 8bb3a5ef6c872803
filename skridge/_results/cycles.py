"""Angular resampling: a signal at even steps of a ridge's phase, one whole cycle to a row."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.arrays import index_among, is_within, mask_of_runs, runs
from .._core.checks import check_memory
from .._data.even_times import EvenTimes
from .._filtering.warping import resample_at
from .._input.gaps import fill_gaps
from .channel import ChannelRidges
from .phase import combined_phase

#: A gap is filled in if it is at most this share of a cycle, or this many samples (a weekend).
_BRIEF_SHARE, _BRIEF_SAMPLES = 1 / 8, 2

#: A function from the number of whole cycles to the ascending indices of those that are wanted.
Choice = Callable[[int], np.ndarray]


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
    turns = combined_phase(channels, ridge, frequency)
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
