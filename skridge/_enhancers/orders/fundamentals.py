"""The evidence of several orders, added up at their fundamental."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._core import tuning
from ..._core.memory import check_fits
from ..._data.axes import CELL, Grid
from ..._data.coverage import over_gaps
from ..._data.layer import BLOCK_CELLS, ROUNDING, Derived
from ..._data.peaks import PeakList
from ..._filtering.windows import MIN_AUTO_ROWS
from ..._legacy.orders import LegacySummed
from ..._noise.background import Background
from ..._noise.estimate import estimate_background
from ..._noise.likelihood import cell_evidence, signal_to_noise
from ..._peaks.collect import find_peaks
from .votes import FINE, Ballot, nearest_peaks, vote

#: What an order earns from noise alone, on average; measured on white noise.
_CHANCE_VOTE = 0.3


class Harmonics(NamedTuple):
    """What the orders of a fundamental hold, in each frame."""

    frequency: np.ndarray  # that fits their peaks best
    level: np.ndarray  # the log of their joint height, with every octave weighted alike
    snr: np.ndarray
    unconfirmed: np.ndarray  # the share of their votes that the noise beside does not bear out


@dataclass(frozen=True, eq=False)
class Summed(Derived):
    """For each fundamental, the evidence of its orders, as ``exp(evidence / (2 * TRUST))``.

    That is in proportion to the height of one strong peak with the same evidence.
    """

    orders: tuple[float, ...]
    partials: PeakList  # the peaks of the inner layer that can vote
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
        step = 16 * max(1, BLOCK_CELLS // 16 // len(baseline))
        voters = [
            (one.partials.offsets, one.partials.position, _earnings(one.prominence))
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
    def combines_rows(self) -> bool:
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
    def tables(self) -> tuple[Ballot, np.ndarray]:
        """The ballot, and the baseline that gives noise the mean of one cell."""
        return _tables(self.inner.grid, self.grid, self.orders, tuple(self.order_weights))

    def read(self, frequency: np.ndarray) -> Harmonics:
        """Return what the orders hold along a fundamental. With no peaks, it is silent."""
        found, level, snr, prominence, at = self._orders_of(frequency)
        orders, weights = np.array(self.orders), self.order_weights
        earned = _earnings(prominence)
        precision = earned * (1 if self.grid.log else orders**2) + 1e-9
        fitted = np.where(found, at / orders, frequency[:, None])
        power = np.exp(2 * level) * at / self.timeline.fs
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
        peaks, target = self.partials, self.inner.grid.position(np.outer(frequency, self.orders))
        index = nearest_peaks(peaks.offsets, peaks.position, target)
        heights = (np.append(v, -np.inf)[index] for v in (peaks.level, self.snr, self.prominence))
        return index >= 0, *heights, self.inner.grid.frequency(np.append(peaks.position, 0)[index])


@dataclass(frozen=True, eq=False)
class Unsummed(Derived):
    """A `Summed` that is made when it is drawn, for ridges that were found without it."""

    orders: tuple[float, ...]

    @staticmethod
    def blocks(group: Sequence["Unsummed"], stride: int = 1) -> Iterator[np.ndarray]:
        inner = [one.inner for one in group]
        parts = zip(group, find_peaks(inner), estimate_background(inner))
        sums = [sum_orders(peaks, one.grid, one.orders, noise) for one, (peaks, _), noise in parts]
        return Summed.blocks(sums, stride)

    @property
    def combines_rows(self) -> bool:
        return True

    @property
    def named_orders(self) -> tuple[float, ...]:
        return self.orders


def sum_orders(peaks: PeakList, grid: Grid, orders: tuple[float, ...], noise: Background) -> Summed:
    """Return the layer of the fundamentals on a grid, from a transform's peaks and its noise."""
    inner = peaks.layer
    snr = signal_to_noise(inner, peaks.offsets, peaks.position, peaks.level, noise)
    # In a mixture, the sources themselves fill the background where they are strongest. So a
    # peak votes with its height over the noise's trend, as far as it is clear of the noise itself:
    # from 1 neper up, it may gain twice its excess.
    plain = peaks.level - inner.emphasis(peaks.position)
    usual = noise.usual - np.median(over_gaps(noise.loudness, inner.timeline))
    over_trend = plain - _trend(noise, usual, peaks.position) - peaks.spread(noise.loudness)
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
    start, stop = grid.position(np.array([fmin, fmax]))
    n_steps = max(2 * finest * (stop - start), MIN_AUTO_ROWS)
    check_fits(50.0 * n_steps * len(orders), "The rows of the fundamental", "Narrow its band.")
    freqs = grid.frequency(np.linspace(start, stop, int(n_steps) + 1))
    return Grid(freqs, grid.log, grid.bandwidth / typical, grid.duration, (False, False))


@lru_cache(maxsize=16)  # the windows of a ladder, each of which counts again for each ridge
def _tables(
    inner: Grid, grid: Grid, named: tuple[float, ...], order_weights: tuple[float, ...]
) -> tuple[Ballot, np.ndarray]:
    orders = np.array(named)
    steps = np.diff(orders, prepend=0)
    sides = np.array([orders, orders - steps / 2, orders + np.append(steps[1:], steps[-1]) / 2])
    position = inner.position(np.outer(grid.freqs, sides.T)).reshape(-1, len(orders), 3)
    is_inside = abs(position[..., 0] - inner.rows[-1] / 2) < inner.rows[-1] / 2 + 1e-6
    is_resolved = 2 * (position[..., 0] - position[..., 1]) > CELL
    weights = (order_weights * (is_inside & is_resolved)).astype(np.float32)
    points = np.rint(FINE * position.clip(0, inner.rows[-1] + 2)).astype(np.int32)
    baseline = tuning.CELL_COST - _CHANCE_VOTE * (weights.sum(axis=1) - 1)
    return Ballot.at(points, weights), baseline


def _earnings(snr: np.ndarray) -> np.ndarray:
    """Return what peaks earn over the cost of a cell. An absent order costs nothing."""
    return np.maximum(cell_evidence(snr) - np.float32(tuning.CELL_COST), 0)


def _trend(noise: Background, spectrum: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return the power law that fits a spectrum on the noise's rows, at some positions."""
    lowest = noise.grid.frequency(0.5)  # which keeps 0 Hz off the logarithmic axis
    axis = np.log(noise.grid.frequency(noise.rows).clip(lowest / 2))
    wanted = noise.grid.frequency(position)
    wanted = np.log(np.maximum(wanted, lowest / 2, out=wanted), out=wanted)
    centred = axis - axis.mean()
    slope = centred @ spectrum / (centred @ centred + 1e-30)
    return slope * wanted + np.median(spectrum - slope * axis)
