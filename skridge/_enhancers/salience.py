"""Harmonic salience: the peaks at several orders, added up at their fundamental."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._core import tuning
from .._core.checks import check_fits
from .._core.jit import kernel
from .._core.simd import N_LANES, aligned, load, repeat, store, where_greater
from .._data.axes import CELL, Grid
from .._data.channel_tfr import BLOCK_SIZE, ROUNDING, Derived
from .._data.coverage import over_gaps
from .._data.peaks import ChannelPeaks
from .._filtering.windows import MIN_AUTO_BINS
from .._legacy.orders import LegacySummed
from .._noise.estimate import estimate_noise
from .._noise.model import NoiseModel, cell_llr, signal_to_noise
from .._peaks import find_peaks

#: Points to a bandwidth in the profile of a frame, which is read without interpolation.
FINE = 16

#: A peak half a bandwidth off its order counts 0.6; one at 8 dB errs by half as much.
_REACH = 3 * FINE // 2
_BELL = np.exp(-2 * (np.arange(-_REACH, _REACH + 1) / FINE) ** 2).astype(np.float32)

_STRIP = 8 * FINE  # points whose lanes fit the nearest cache

#: What an order earns from noise alone, on average; measured on white noise.
_CHANCE_VOTE = 0.3


class HarmonicComb(NamedTuple):
    """Where each fundamental reads the profile of a frame."""

    points: np.ndarray  # all that are read, ascending
    n_below: np.ndarray  # how many of those lie below each point of the profile
    places: np.ndarray  # (fundamentals, orders, 3): among those, an order and the midpoints beside
    weights: np.ndarray  # (fundamentals, orders)

    @classmethod
    def at(cls, points: np.ndarray, weights: np.ndarray) -> "HarmonicComb":
        """Return the ballot that reads some points, which have the shape of `places`."""
        is_read = np.zeros(points.max() + 1, bool)
        is_read[points] = True
        n_below = np.append(0, np.cumsum(is_read)).astype(np.uint32)
        return cls(np.flatnonzero(is_read), n_below, n_below[points], weights)


def vote(
    frames: np.ndarray,
    voters: tuple[np.ndarray, np.ndarray, np.ndarray],
    ballot: HarmonicComb,
    between: float,
    lone: float,
) -> np.ndarray:
    """Return the evidence at the orders of each fundamental, as (frames, fundamentals).

    ``voters`` are the offsets, positions and evidence of some peaks. What lies at the midpoints
    counts against an order by the share ``between``, but an order never counts against the rest.
    The best order's peak counts for at most ``lone`` more than the second order.
    """
    offsets, norm_freq, llr = voters
    votes = np.empty((len(frames), len(ballot.weights)), np.float32)
    profile = aligned(len(ballot.points) * 2 * N_LANES)
    counted = np.empty((len(ballot.weights), N_LANES), np.float32)
    for start in range(0, len(frames), N_LANES):  # a frame to each lane
        part = slice(start, start + N_LANES)
        cursors, ends = offsets[frames[part]], offsets[frames[part] + 1]
        _write_profile(cursors, ends, norm_freq, llr, ballot.points, ballot.n_below, profile)
        _count(profile, ballot.places, ballot.weights, between / 2, lone, counted.reshape(-1))
        votes[part] = counted.T[: len(frames) - start]
    return votes


@kernel
def _write_profile(
    cursors: np.ndarray,
    ends: np.ndarray,
    norm_freq: np.ndarray,
    llr: np.ndarray,
    points: np.ndarray,
    n_below: np.ndarray,
    profile: np.ndarray,
) -> None:
    """Write for each point the highest of the bells around the peaks, and then that one's summit.

    Each lane has the peaks from its cursor to its end. All go through one strip before the next.
    """
    last, cleared = len(n_below) - 1, 0
    for strip in range(0, last + _STRIP, _STRIP):
        while cleared < 2 * n_below[min(strip + 2 * _REACH + 1, last)]:
            store(profile, N_LANES * cleared, repeat(np.float32(0)))
            cleared += 1
        for lane in range(len(cursors)):
            for m in range(cursors[lane], ends[lane]):
                first, summit = int(norm_freq[m] * FINE + 0.5) - _REACH, llr[m]
                if first > strip or first > last:
                    break
                cursors[lane] = m + 1
                for place in range(
                    n_below[max(first, 0)], n_below[min(first + 2 * _REACH + 1, last)]
                ):
                    height = summit * _BELL[np.uint64(points[place] - first)]
                    at = np.uint64(2 * N_LANES * place + lane)
                    if height > profile[at]:
                        profile[at], profile[at + np.uint64(N_LANES)] = height, summit


@kernel
def _count(
    profile: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    against: float,
    lone: float,
    votes: np.ndarray,
) -> None:
    zero, one = repeat(np.float32(0)), repeat(np.float32(1))
    for j in range(len(places)):
        total, best, second, its_weight, its_summit = zero, zero, zero, zero, one
        for k in range(places.shape[1]):
            at, weight = 2 * N_LANES * places[j, k, 0], repeat(weights[j, k])
            below, above = 2 * N_LANES * places[j, k, 1], 2 * N_LANES * places[j, k, 2]
            between = load(profile, below) + load(profile, above)
            net = load(profile, at) - repeat(np.float32(against)) * between
            total = total + weight * where_greater(net, zero, net, zero)
            its_weight = where_greater(net, best, weight, its_weight)
            its_summit = where_greater(net, best, load(profile, at + N_LANES), its_summit)
            second = where_greater(net, best, best, where_greater(net, second, net, second))
            best = where_greater(net, best, net, best)
        excess = one - (second + repeat(np.float32(lone))) / its_summit
        excess = where_greater(excess, zero, excess, zero)
        store(votes, N_LANES * j, total - excess * its_weight * best)


@kernel
def nearest_peaks(offsets: np.ndarray, norm_freq: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the peak within a bandwidth of each of a frame's ascending targets, or -1."""
    nearest = np.empty(target.shape, np.int64)
    for t in range(len(target)):
        m, stop = offsets[t], offsets[t + 1]
        for k in range(target.shape[1]):
            while m + 1 < stop and norm_freq[m] + norm_freq[m + 1] < 2 * target[t, k]:
                m += 1
            nearest[t, k] = m if m < stop and abs(norm_freq[m] - target[t, k]) < 1 else -1
    return nearest


class Harmonics(NamedTuple):
    """What the orders of a fundamental hold, in each frame."""

    frequency: np.ndarray  # that fits their peaks best
    log_mag: np.ndarray  # the log of their joint height, with every octave weighted alike
    snr: np.ndarray
    unconfirmed: np.ndarray  # the share of their votes that the noise beside does not bear out


@dataclass(frozen=True, eq=False)
class Summed(Derived):
    """For each fundamental, the evidence of its orders, as ``exp(evidence / (2 * TRUST))``.

    That is in proportion to the height of one strong peak with the same evidence.
    """

    orders: tuple[float, ...]
    partials: ChannelPeaks  # the peaks of the inner layer that can vote
    snr: np.ndarray  # of each, over the noise beside it
    prominence: np.ndarray  # and the height that it votes with
    timbre: tuple[float, ...] | None = None  # how far each order is expected, if that was learned

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> Derived:
        return cls(**state) if "partials" in state else LegacySummed(**state)

    @staticmethod
    def blocks(group: Sequence["Summed"], stride: int = 1) -> Iterator[np.ndarray]:
        ballot, baseline = group[0].tables
        frames = np.arange(0, group[0].timeline.n_frames, stride)
        step = 16 * max(1, BLOCK_SIZE // 16 // len(baseline))
        voters = [
            (one.partials.offsets, one.partials.norm_freq, _earnings(one.prominence))
            for one in group
        ]
        for start in range(0, len(frames), step):
            part = frames[start : start + step]
            block = np.zeros((len(group), len(part), len(baseline)), np.complex64)
            for peaks, out in zip(voters, block):
                votes = vote(part, peaks, ballot, tuning.BETWEEN, tuning.LONE_ORDER)
                votes += baseline
                votes *= np.float32(0.5 / tuning.TRUST)
                out.real = np.exp(np.minimum(votes, 40, out=votes), out=votes)
            yield block

    @property
    def combines_bins(self) -> bool:
        return True

    @property
    def named_orders(self) -> tuple[float, ...]:
        return self.orders

    @property
    def order_weights(self) -> np.ndarray:
        """With unit norm, so that the votes of noise spread as much as one cell's do."""
        weights = np.array(self.orders) ** -tuning.ORDER_DECAY * (self.timbre or 1)
        return weights / np.linalg.norm(weights)

    @property
    def tables(self) -> tuple[HarmonicComb, np.ndarray]:
        """The ballot, and the baseline that gives noise the mean of one cell."""
        return _tables(self.inner.grid, self.grid, self.orders, tuple(self.order_weights))

    def read(self, frequency: np.ndarray) -> Harmonics:
        """Return what the orders hold along a fundamental. With no peaks, it is silent."""
        found, log_mag, snr, prominence, at = self._orders_of(frequency)
        orders, weights = np.array(self.orders), self.order_weights
        earned = _earnings(prominence)
        precision = earned * (1 if self.grid.log else orders**2) + 1e-9
        fitted = np.where(found, at / orders, frequency[:, None])
        power = np.exp(2 * log_mag) * at / self.timeline.fs
        return Harmonics(
            np.average(fitted, axis=1, weights=precision),
            0.5 * np.log(power.sum(axis=1) + ROUNDING**2),
            0.5 * np.log(np.maximum(np.exp(2 * snr).sum(axis=1), 1)),
            1 - (_earnings(snr) @ weights + 1e-9) / (earned @ weights + 1e-9),
        )

    def usual_earnings(self, frequency: np.ndarray) -> np.ndarray:
        """Return what each order earns along a fundamental, as a median."""
        earned = _earnings(self._orders_of(frequency)[3])[~np.isnan(frequency)]
        return np.median(earned, axis=0) if len(earned) else np.zeros(len(self.orders))

    def keeping(self, kept: np.ndarray) -> "Summed":
        """Return the sum of only those partials that a mask keeps."""
        partials, at = self.partials.select(kept), np.flatnonzero(kept)
        return replace(self, partials=partials, snr=self.snr[at], prominence=self.prominence[at])

    def _orders_of(self, frequency: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return whether each order has a peak, its level, snr, prominence and frequency."""
        peaks, target = self.partials, self.inner.grid.normalise(np.outer(frequency, self.orders))
        index = nearest_peaks(peaks.offsets, peaks.norm_freq, target)
        heights = (np.append(v, -np.inf)[index] for v in (peaks.log_mag, self.snr, self.prominence))
        return index >= 0, *heights, self.inner.grid.frequency(np.append(peaks.norm_freq, 0)[index])


@dataclass(frozen=True, eq=False)
class Unsummed(Derived):
    """A `Summed` that is made when it is drawn, for ridges that were found without it."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["Unsummed"], stride: int = 1) -> Iterator[np.ndarray]:
        inner = [one.inner for one in group]
        parts = zip(group, find_peaks(inner), estimate_noise(inner))
        sums = [sum_orders(peaks, one.grid, one.orders, noise) for one, (peaks, _), noise in parts]
        return Summed.blocks(sums, stride)

    @property
    def combines_bins(self) -> bool:
        return True

    @property
    def named_orders(self) -> tuple[float, ...]:
        return self.orders


def sum_orders(
    peaks: ChannelPeaks, grid: Grid, orders: tuple[float, ...], noise: NoiseModel
) -> Summed:
    """Return the layer of the fundamentals on a grid, from a transform's peaks and its noise."""
    inner = peaks.tfr
    snr = signal_to_noise(inner, peaks.offsets, peaks.norm_freq, peaks.log_mag, noise)
    # In a mixture, the sources themselves fill the background where they are strongest. So a
    # peak votes with its height over the noise's trend, as far as it is clear of the noise itself:
    # from 1 neper up, it may gain twice its excess.
    plain = peaks.log_mag - inner.emphasis(peaks.norm_freq)
    usual = noise.usual - np.median(over_gaps(noise.frame_level, inner.timeline))
    over_trend = plain - _trend(noise, usual, peaks.norm_freq) - peaks.spread(noise.frame_level)
    prominence = np.minimum(over_trend, snr + 2 * np.maximum(snr - 1, 0)).astype(np.float32)
    whole = Summed(grid, inner.timeline, 1.0, inner, orders, peaks, snr, prominence)
    least = np.log(tuning.TRUST * np.expm1(tuning.CELL_COST / tuning.TRUST)) / 2  # that earns
    return whole.keeping(prominence > least)


@lru_cache(maxsize=16)  # like signals then share their `_tables`
def fundamental_grid(grid: Grid, orders: tuple[float, ...], fmin: float, fmax: float) -> Grid:
    """Return the rows of the fundamental, two to a bandwidth of its highest order.

    On a linear axis, order k moves k times as fast and so locates it k times as finely.
    """
    present = np.array([order for order in orders if order * fmin <= grid.freqs[-1]] or orders[:1])
    finest, typical = (1, 1) if grid.log else (present[-1], np.exp(np.log(present).mean()))
    start, stop = grid.normalise(np.array([fmin, fmax]))
    n_steps = max(2 * finest * (stop - start), MIN_AUTO_BINS)
    check_fits(50.0 * n_steps * len(orders), "The rows of the fundamental", "Narrow its band.")
    freqs = grid.frequency(np.linspace(start, stop, int(n_steps) + 1))
    return Grid(freqs, grid.log, grid.bandwidth / typical, grid.duration, (False, False))


@lru_cache(maxsize=16)  # the windows of a ladder, each of which counts again for each ridge
def _tables(
    inner: Grid, grid: Grid, named: tuple[float, ...], order_weights: tuple[float, ...]
) -> tuple[HarmonicComb, np.ndarray]:
    orders = np.array(named)
    steps = np.diff(orders, prepend=0)
    sides = np.array([orders, orders - steps / 2, orders + np.append(steps[1:], steps[-1]) / 2])
    norm_freq = inner.normalise(np.outer(grid.freqs, sides.T)).reshape(-1, len(orders), 3)
    is_inside = abs(norm_freq[..., 0] - inner.norm_freqs[-1] / 2) < inner.norm_freqs[-1] / 2 + 1e-6
    is_resolved = 2 * (norm_freq[..., 0] - norm_freq[..., 1]) > CELL
    weights = (order_weights * (is_inside & is_resolved)).astype(np.float32)
    points = np.rint(FINE * norm_freq.clip(0, inner.norm_freqs[-1] + 2)).astype(np.int32)
    baseline = tuning.CELL_COST - _CHANCE_VOTE * (weights.sum(axis=1) - 1)
    return HarmonicComb.at(points, weights), baseline


def _earnings(snr: np.ndarray) -> np.ndarray:
    """Return what peaks earn over the cost of a cell. An absent order costs nothing."""
    return np.maximum(cell_llr(snr) - np.float32(tuning.CELL_COST), 0)


def _trend(noise: NoiseModel, spectrum: np.ndarray, norm_freq: np.ndarray) -> np.ndarray:
    """Return the power law that fits a spectrum on the noise's rows, at some positions."""
    lowest = noise.grid.frequency(0.5)  # which keeps 0 Hz off the logarithmic axis
    axis = np.log(noise.grid.frequency(noise.norm_freqs).clip(lowest / 2))
    wanted = noise.grid.frequency(norm_freq)
    wanted = np.log(np.maximum(wanted, lowest / 2, out=wanted), out=wanted)
    centred = axis - axis.mean()
    slope = centred @ spectrum / (centred @ centred + 1e-30)
    return slope * wanted + np.median(spectrum - slope * axis)
