"""Harmonic salience: the scores of the peaks at several orders, added up at their fundamental.

A peak's *score* is its log-likelihood ratio (LLR) less the cost of a resolution cell. A frame's
*profile* is the upper envelope of Gaussians around its peaks, each as high as its score. A harmonic
comb reads the profile at the orders of every fundamental, and at the midpoints between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._core import tuning
from .._core.checks import check_memory
from .._core.jit import kernel
from .._core.simd import N_LANES, aligned, load, repeat, store, where_greater
from .._data.axes import CELL, Grid
from .._data.channel_tfr import BLOCK_SIZE, ROUNDING, Derived, Traits
from .._data.coverage import over_gaps
from .._data.peaks import ChannelPeaks
from .._filtering.windows import MIN_AUTO_BINS
from .._legacy.orders import LegacySummed
from .._noise.estimate import estimate_noise
from .._noise.model import NoiseModel, cell_llr, signal_to_noise
from .._peaks import find_peaks

#: Points to a bandwidth in the profile of a frame, which is read without interpolation.
_FINE = 16

#: The Gaussian, out to 1.5 bandwidths. A peak half a bandwidth off its order counts 0.6; noise
#: moves one of 8 dB half as far.
_RADIUS = 3 * _FINE // 2
_GAUSSIAN = np.exp(-2 * (np.arange(-_RADIUS, _RADIUS + 1) / _FINE) ** 2).astype(np.float32)

_STRIP = 8 * _FINE  # points of the profile whose SIMD lanes fit the nearest cache

#: The mean score of an order in noise alone; measured on white noise.
_NOISE_SCORE = 0.3


class _HarmonicComb(NamedTuple):
    """The points at which each fundamental reads the profile of a frame, and their weights."""

    points: np.ndarray  # all that are read, ascending
    n_below: np.ndarray  # how many of those lie below each point of the profile
    teeth: np.ndarray  # (fundamentals, orders, 3) into `points`: an order and its two midpoints
    weights: np.ndarray  # (fundamentals, orders)

    @classmethod
    def at(cls, points: np.ndarray, weights: np.ndarray) -> "_HarmonicComb":
        """Return the comb that reads the profile at ``points``, of the shape of `teeth`."""
        is_read = np.zeros(points.max() + 1, bool)
        is_read[points] = True
        n_below = np.append(0, np.cumsum(is_read)).astype(np.uint32)
        return cls(np.flatnonzero(is_read), n_below, n_below[points], weights)


class Harmonics(NamedTuple):
    """What the peaks at the orders of a fundamental show together, in each frame."""

    frequency: np.ndarray  # of the fundamental that fits them best, in Hz
    log_mag: np.ndarray  # of their summed power, with every octave weighted alike
    snr: np.ndarray
    unconfirmed: np.ndarray  # the share of their score that is due to prominence, not to SNR


@dataclass(frozen=True, eq=False)
class Summed(Derived):
    """The harmonic salience of each fundamental, as magnitudes ``exp(salience / (2 * TRUST))``.

    That is in proportion to the magnitude of one strong peak with the same LLR.
    """

    orders: tuple[float, ...]
    partials: ChannelPeaks  # the peaks of the inner transform that have a positive score
    snr: np.ndarray  # the log SNR of each, over the local noise
    prominence: np.ndarray  # the log SNR that each is scored by; see `sum_orders`
    timbre: tuple[float, ...] | None = None  # a factor on each order's weight, if it was learned

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> Derived:
        return cls(**state) if "partials" in state else LegacySummed(**state)

    @staticmethod
    def blocks(group: Sequence["Summed"], stride: int = 1) -> Iterator[np.ndarray]:
        comb, baseline = group[0].comb_and_baseline
        # Where only one order can show, every candidate is a lone tone, and the stronger must win.
        lone = tuning.LONE_ORDER if comb.weights.any(axis=0).sum() > 1 else np.inf
        frames = np.arange(0, group[0].timeline.n_frames, stride)
        step = 16 * max(1, BLOCK_SIZE // 16 // len(baseline))
        scored = [
            (one.partials.offsets, one.partials.norm_freq, _order_scores(one.prominence))
            for one in group
        ]
        for start in range(0, len(frames), step):
            part = frames[start : start + step]
            block = np.zeros((len(group), len(part), len(baseline)), np.complex64)
            for peaks, out in zip(scored, block):
                salience = _salience(part, peaks, comb, tuning.BETWEEN, lone)
                salience += baseline
                salience *= np.float32(0.5 / tuning.TRUST)
                out.real = np.exp(np.minimum(salience, 40, out=salience), out=salience)
            yield block

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, is_salience=True, orders=self.orders)

    @property
    def order_weights(self) -> np.ndarray:
        """The weight of each order: of unit norm, so that noise varies as much as in one cell."""
        weights = np.array(self.orders) ** -tuning.ORDER_DECAY * (self.timbre or 1)
        return weights / np.linalg.norm(weights)

    @property
    def comb_and_baseline(self) -> tuple[_HarmonicComb, np.ndarray]:
        """The comb, and what is added to each fundamental to give noise the mean of one cell."""
        weights = tuple(self.order_weights)
        return _comb_and_baseline(self.inner.grid, self.grid, self.orders, weights)

    def read(self, frequency: np.ndarray) -> Harmonics:
        """Return what the orders show along a fundamental in Hz; with no peaks, silence."""
        found, log_mag, snr, prominence, at = self._orders_of(frequency)
        orders, weights = np.array(self.orders), self.order_weights
        scores = _order_scores(prominence)
        precision = scores * (1 if self.grid.log else orders**2) + 1e-9
        fitted = np.where(found, at / orders, frequency[:, None])
        power = np.exp(2 * log_mag) * at / self.timeline.fs
        return Harmonics(
            np.average(fitted, axis=1, weights=precision),
            0.5 * np.log(power.sum(axis=1) + ROUNDING**2),
            0.5 * np.log(np.maximum(np.exp(2 * snr).sum(axis=1), 1)),
            1 - (_order_scores(snr) @ weights + 1e-9) / (scores @ weights + 1e-9),
        )

    def order_scores(self, frequency: np.ndarray, quantile: float = 0.5) -> np.ndarray:
        """Return a quantile of each order's score along the fundamental ``frequency``."""
        scores = _order_scores(self._orders_of(frequency)[3])[~np.isnan(frequency)]
        return np.quantile(scores, quantile, axis=0) if len(scores) else np.zeros(len(self.orders))

    def keeping(self, kept: np.ndarray) -> "Summed":
        """Return the salience of only those partials for which the mask ``kept`` is True."""
        partials, at = self.partials.select(kept), np.flatnonzero(kept)
        return replace(self, partials=partials, snr=self.snr[at], prominence=self.prominence[at])

    def _orders_of(self, frequency: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return per frame and order: a mask of peaks; their log_mag, snr, prominence and Hz."""
        peaks, target = self.partials, self.inner.grid.normalise(np.outer(frequency, self.orders))
        index = nearest_peaks(peaks.offsets, peaks.norm_freq, target)
        values = (np.append(v, -np.inf)[index] for v in (peaks.log_mag, self.snr, self.prominence))
        return index >= 0, *values, self.inner.grid.frequency(np.append(peaks.norm_freq, 0)[index])


@dataclass(frozen=True, eq=False)
class Unsummed(Derived):
    """A `Summed` that is computed only when it is drawn, for ridges that were found without it."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["Unsummed"], stride: int = 1) -> Iterator[np.ndarray]:
        inner = [one.inner for one in group]
        parts = zip(group, find_peaks(inner), estimate_noise(inner))
        sums = [sum_orders(peaks, one.grid, one.orders, noise) for one, (peaks, _), noise in parts]
        return Summed.blocks(sums, stride)

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, is_salience=True, orders=self.orders)


def sum_orders(
    peaks: ChannelPeaks, grid: Grid, orders: tuple[float, ...], noise: NoiseModel
) -> Summed:
    """Return the harmonic salience on the fundamentals of ``grid``, from peaks and their noise."""
    inner = peaks.tfr
    snr = signal_to_noise(peaks, noise)
    # Where several sources are strongest, they raise the estimate of the noise themselves. So a
    # peak is scored by its magnitude over the noise's power law, as far as it stands over the local
    # noise too: it may gain twice what its log SNR has over 1 (8.7 dB).
    plain = peaks.log_mag - inner.emphasis(peaks.norm_freq)
    usual = noise.usual - np.median(over_gaps(noise.frame_level, inner.timeline))
    over_trend = plain - _power_law(noise, usual, peaks.norm_freq) - peaks.spread(noise.frame_level)
    prominence = np.minimum(over_trend, snr + 2 * np.maximum(snr - 1, 0)).astype(np.float32)
    whole = Summed(grid, inner.timeline, 1.0, inner, orders, peaks, snr, prominence)
    least = np.log(tuning.TRUST * np.expm1(tuning.CELL_COST / tuning.TRUST)) / 2  # scores 0
    return whole.keeping(prominence > least)


def _power_law(noise: NoiseModel, spectrum: np.ndarray, norm_freq: np.ndarray) -> np.ndarray:
    """Return at ``norm_freq`` the power law that fits a log ``spectrum`` on the noise's bins."""
    lowest = noise.grid.frequency(0.5)  # which keeps 0 Hz off the logarithmic axis
    axis = np.log(noise.grid.frequency(noise.norm_freqs).clip(lowest / 2))
    wanted = noise.grid.frequency(norm_freq)
    wanted = np.log(np.maximum(wanted, lowest / 2, out=wanted), out=wanted)
    centred = axis - axis.mean()
    slope = centred @ spectrum / (centred @ centred + 1e-30)
    return slope * wanted + np.median(spectrum - slope * axis)


@lru_cache(maxsize=16)  # signals on one grid then share their `_comb_and_baseline`
def fundamental_grid(grid: Grid, orders: tuple[float, ...], fmin: float, fmax: float) -> Grid:
    """Return the bins of the fundamental, two to a bandwidth of its highest order.

    On a linear axis, order k moves k times as fast and so locates it k times as finely. A wavelet
    is k times as short there instead, and the longest that is listened to is the lowest order's.
    """
    present = np.array([order for order in orders if order * fmin <= grid.freqs[-1]] or orders[:1])
    finest, typical = (1, 1) if grid.log else (present[-1], np.exp(np.log(present).mean()))
    start, stop = grid.normalise(np.array([fmin, fmax]))
    n_steps = max(2 * finest * (stop - start), MIN_AUTO_BINS)
    check_memory(50.0 * n_steps * len(orders), "The bins of the fundamental", "Narrow its band.")
    freqs = grid.frequency(np.linspace(start, stop, int(n_steps) + 1))
    duration = grid.duration / orders[0] if grid.log else grid.duration
    return Grid(freqs, grid.log, grid.bandwidth / typical, duration, (False, False))


@lru_cache(maxsize=16)  # for the candidate windows, whose salience is redone for each ridge
def _comb_and_baseline(
    inner: Grid, grid: Grid, named: tuple[float, ...], order_weights: tuple[float, ...]
) -> tuple[_HarmonicComb, np.ndarray]:
    """Return `Summed.comb_and_baseline`. Orders outside ``inner`` or unresolved get no weight."""
    orders = np.array(named)
    steps = np.diff(orders, prepend=0)
    sides = np.array([orders, orders - steps / 2, orders + np.append(steps[1:], steps[-1]) / 2])
    norm_freq = inner.normalise(np.outer(grid.freqs, sides.T)).reshape(-1, len(orders), 3)
    is_inside = abs(norm_freq[..., 0] - inner.norm_freqs[-1] / 2) < inner.norm_freqs[-1] / 2 + 1e-6
    is_resolved = 2 * (norm_freq[..., 0] - norm_freq[..., 1]) > CELL
    weights = (order_weights * (is_inside & is_resolved)).astype(np.float32)
    points = np.rint(_FINE * norm_freq.clip(0, inner.norm_freqs[-1] + 2)).astype(np.int32)
    baseline = tuning.CELL_COST - _NOISE_SCORE * (weights.sum(axis=1) - 1)
    return _HarmonicComb.at(points, weights), baseline


def _order_scores(snr: np.ndarray) -> np.ndarray:
    """Return the LLR of peaks less the cost of a cell, or 0: an absent order costs nothing."""
    return np.maximum(cell_llr(snr) - np.float32(tuning.CELL_COST), 0)


def _salience(
    frames: np.ndarray,
    peaks: tuple[np.ndarray, np.ndarray, np.ndarray],
    comb: _HarmonicComb,
    between: float,
    lone: float,
) -> np.ndarray:
    """Return the weighted sum of the orders' scores in ``frames``, as (frames, fundamentals).

    ``peaks`` are ragged offsets, normalised frequencies and scores. The share ``between`` of the
    mean at its midpoints is taken from an order's score, which stays at least 0. The best order's
    peak counts for at most ``lone`` more than the second best order.
    """
    offsets, norm_freq, scores = peaks
    salience = np.empty((len(frames), len(comb.weights)), np.float32)
    profile = aligned(len(comb.points) * 2 * N_LANES)
    lanes = np.empty((len(comb.weights), N_LANES), np.float32)
    for start in range(0, len(frames), N_LANES):  # a frame to each lane
        part = slice(start, start + N_LANES)
        cursors, ends = offsets[frames[part]], offsets[frames[part] + 1]
        _write_profile(cursors, ends, norm_freq, scores, comb.points, comb.n_below, profile)
        _write_salience(profile, comb.teeth, comb.weights, between / 2, lone, lanes.reshape(-1))
        salience[part] = lanes.T[: len(frames) - start]
    return salience


@kernel
def _write_profile(
    cursors: np.ndarray,
    ends: np.ndarray,
    norm_freq: np.ndarray,
    scores: np.ndarray,
    points: np.ndarray,
    n_below: np.ndarray,
    profile: np.ndarray,
) -> None:
    """Write to ``profile``, for each point, the highest Gaussian there and the score of its peak.

    Each lane is a frame, with the peaks from ``cursors``, which are advanced in place, to ``ends``.
    All lanes go through one strip of points before the next.
    """
    last, cleared = len(n_below) - 1, 0
    for strip in range(0, last + _STRIP, _STRIP):
        while cleared < 2 * n_below[min(strip + 2 * _RADIUS + 1, last)]:
            store(profile, N_LANES * cleared, repeat(np.float32(0)))
            cleared += 1
        for lane in range(len(cursors)):
            for m in range(cursors[lane], ends[lane]):
                first, peak_score = int(norm_freq[m] * _FINE + 0.5) - _RADIUS, scores[m]
                if first > strip or first > last:
                    break
                cursors[lane] = m + 1
                for point in range(
                    n_below[max(first, 0)], n_below[min(first + 2 * _RADIUS + 1, last)]
                ):
                    value = peak_score * _GAUSSIAN[np.uint64(points[point] - first)]
                    at = np.uint64(2 * N_LANES * point + lane)
                    beside = at + np.uint64(N_LANES)
                    highest, its_score = profile[at], profile[beside]
                    profile[at] = value if value > highest else highest  # no branch to mispredict
                    profile[beside] = peak_score if value > highest else its_score


@kernel
def _write_salience(
    profile: np.ndarray,
    teeth: np.ndarray,
    weights: np.ndarray,
    against: float,
    lone: float,
    out: np.ndarray,
) -> None:
    """Write to ``out`` the `_salience` of each lane of ``profile``: (fundamentals, lanes), flat."""
    zero, one = repeat(np.float32(0)), repeat(np.float32(1))
    for j in range(len(teeth)):
        total, best, second, best_weight, best_peak = zero, zero, zero, zero, one
        for k in range(teeth.shape[1]):
            at, weight = 2 * N_LANES * teeth[j, k, 0], repeat(weights[j, k])
            below, above = 2 * N_LANES * teeth[j, k, 1], 2 * N_LANES * teeth[j, k, 2]
            between = load(profile, below) + load(profile, above)
            score = load(profile, at) - repeat(np.float32(against)) * between
            total = total + weight * where_greater(score, zero, score, zero)
            best_weight = where_greater(score, best, weight, best_weight)
            best_peak = where_greater(score, best, load(profile, at + N_LANES), best_peak)
            second = where_greater(score, best, best, where_greater(score, second, score, second))
            best = where_greater(score, best, score, best)
        excess = one - (second + repeat(np.float32(lone))) / best_peak
        excess = where_greater(excess, zero, excess, zero)
        store(out, N_LANES * j, total - excess * best_weight * best)


@kernel
def nearest_peaks(offsets: np.ndarray, norm_freq: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the peak nearest each ascending ``target[t]``, or -1 if none is within a bandwidth."""
    nearest = np.empty(target.shape, np.int64)
    for t in range(len(target)):
        m, stop = offsets[t], offsets[t + 1]
        for k in range(target.shape[1]):
            while m + 1 < stop and norm_freq[m] + norm_freq[m + 1] < 2 * target[t, k]:
                m += 1
            nearest[t, k] = m if m < stop and abs(norm_freq[m] - target[t, k]) < 1 else -1
    return nearest
