"""Which orders keep their phase along a ridge, and by how much that beats noise.

The signal is cut into the ridge's cycles, and each cycle gives a Fourier coefficient for each
order. A true order has the same coefficient in every cycle. Noise, or another source near that
multiple, has one that turns. So over a span of ``n`` cycles, an order's log-likelihood ratio is

    n * ln(the mean power of its coefficients / their variance).

Less the cost of its parameters, that is the order's *evidence*. It needs no window and no model of
the noise, and so compares ridges however they were found.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import fill_nan
from .._core.jit import kernel
from .._data.even_times import EvenTimes
from .._data.track import SearchResult

MOST_ORDERS = 128  # that are looked for: few gears have more teeth
_STEPS = 4  # in a cycle of the highest order, so that the low ones alias 50 dB down
_NODES = 4  # in a cycle, between which the phase is a straight line
_LEAST_CYCLES = 5  # which give the four coefficients that a mean and a variance need
_INDEPENDENT = 2 / 3  # the share of the coefficients that count, as their windows overlap by half
_LEAKAGE = 1e-4  # of a neighbouring order's power, which the window lets through as the phase errs
_ROUNDING = 1e-6  # of the strongest order's power: interpolation makes false orders under it
_LEAST_SPAN = 8  # cycles. Each next span that is tried is four times as long.
_OWN_CYCLES = 32  # of an order in a span, at least, so that a source 3% off turns full circle
_SPAN_COST = 2.5  # of an order's amplitude and phase in each span, where noise gains 1
#: Naming order k costs this, plus 2 ln k. Noise then pays for some order in 1 signal of 30.
_ORDER_COST = 1.5
#: Radians by which an order may turn in half a span, on average. An error in the ridge's phase
#: turns it less, and a source that is 0.4% off turns more.
_SLIP = 0.4
#: A fundamental is credited with at most this many times the evidence that it alone explains. An
#: engine's odd orders have about that share; a line that merely lies at a multiple gives far less.
_MOST_CREDIT = 5.0
_LEAST_SHARE = 0.05  # of the best order's evidence; less adds noise to a fit, and no precision
_LONE_SHARE = 0.85  # of the evidence: beside an order with more, the others are slight distortion
_MOST_NAMED = 12  # orders, as each adds to the time of the fit


class Evidence(NamedTuple):
    """The evidence of each order from 1 on, in each quarter of a ridge; 0 if it is not seen."""

    by_quarter: np.ndarray = np.zeros((4, 1))
    n_cycles: int = 0
    slips: np.ndarray = np.zeros(1, bool)  # a mask of the lines that lie only near their orders

    @property
    def of_order(self) -> np.ndarray:
        return self.by_quarter.sum(axis=0)

    @property
    def of_quarter(self) -> np.ndarray:
        return self.by_quarter.sum(axis=1)

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(1, self.by_quarter.shape[1] + 1)

    def locked(self) -> "Evidence":
        """Return the evidence of the orders that do not slip."""
        return self._replace(by_quarter=self.by_quarter * ~self.slips)

    def off_multiples(self, divisor: int) -> "Evidence":
        """Return the evidence of the orders that a fundamental ``divisor`` times as high lacks."""
        return self._replace(by_quarter=self.by_quarter * (self.numbers % divisor != 0))

    @property
    def total(self) -> float:
        """The evidence of all orders, if each quarter were like the median: none may decide."""
        return max(4 * float(np.sort(self.of_quarter)[1:3].mean()), 0)

    @property
    def worth(self) -> float:
        """The evidence for this fundamental. Orders 2, 4 and 6 alone are that of another."""
        divisors = {2, 3, max(int(self.of_order.argmax()) + 1, 2)}
        return min(self.total, _MOST_CREDIT * min(self.off_multiples(d).total for d in divisors))

    def has(self, each_cycle: float) -> bool:
        """Return whether the worth is over so much a cycle, in every quarter."""
        return bool(min(self.worth, 4 * self.of_quarter.min()) > each_cycle * self.n_cycles)

    @property
    def orders(self) -> list[int]:
        """The orders that are worth fitting, ascending."""
        evidence = self.locked().of_order
        best = np.argsort(-evidence, kind="stable")[:_MOST_NAMED]
        return sorted((best[evidence[best] > _LEAST_SHARE * evidence.max()] + 1).tolist())

    @property
    def is_family(self) -> bool:
        """Whether there is more than a lone line."""
        return bool(self.of_order.max() < _LONE_SHARE * self.of_order.sum())


def evidence_along(
    found: SearchResult,
    sensors: Sequence[np.ndarray],
    ratio: float = 1.0,
    n_orders: int = MOST_ORDERS,
    ridge: int = 0,
) -> Evidence:
    """Return the evidence in all ``sensors`` for the orders of ``ratio`` times a ridge."""
    tfr, track = found.tfr, found.tracks[ridge]
    rates = ratio * tfr.grid.frequency(track.norm_freq) / tfr.timeline.fs
    if not len(rates := rates[rates > 0]):
        return Evidence()
    usual = float(np.median(rates))  # in cycles a sample
    n_orders, step = min(n_orders, max(int(0.5 / usual), 1)), max(int(1 / (_NODES * usual)), 1)
    frequency = np.empty(tfr.timeline.n_times // step)
    track.write_frequency(tfr, EvenTimes(step / 2, step, len(frequency)), frequency)
    # Where the ridge is absent its phase stands still, and the samples have no weight.
    turns = np.cumsum(np.append(0, fill_nan(frequency).clip(0))) * (ratio * step / tfr.timeline.fs)
    if turns[-1] < _LEAST_CYCLES:
        return Evidence()
    each, slips = zip(*(_gains(_coefficients(x, turns, step, n_orders)) for x in sensors))
    slipping = sum(one.sum(axis=0) * np.where(own, 1, -1) for one, own in zip(each, slips)) > 0
    gains = sum(each) - (_ORDER_COST + 2 * np.log(np.arange(1, n_orders + 1))) / 4
    return Evidence(gains * (gains.sum(axis=0) > 0), int(turns[-1]), slipping)


def _coefficients(x: np.ndarray, turns: np.ndarray, step: int, n_orders: int) -> np.ndarray:
    """Return the coefficient of each order under a triangle of two cycles, as (cycles, orders).

    ``turns`` is the phase at every ``step``-th sample. The triangle has a double zero at every
    other order, and so also at an offset and a drift.
    """
    n_steps = _STEPS * 2 ** math.ceil(math.log2(max(n_orders, 8)))
    x, folded = centred(x), np.zeros((2, int(turns[-1]) + 2, n_steps))
    for part, out in zip([x.real, x.imag] if np.iscomplexobj(x) else [x], folded):
        _add_by_phase(np.ascontiguousarray(part), turns * n_steps, step, out.reshape(-1))
    folded = folded[0] + 1j * folded[1] if np.iscomplexobj(x) else folded[0]
    rising = np.arange(n_steps) / n_steps
    cycles = folded[:-3] * rising + folded[1:-2] * (1 - rising)
    return (np.fft.fft if np.iscomplexobj(x) else np.fft.rfft)(cycles)[:, 1 : n_orders + 1]


def centred(x: np.ndarray) -> np.ndarray:
    """Return a signal less its mean, of size about 1, with 0 in its gaps."""
    is_missing = np.isnan(x)
    x = np.where(is_missing, 0.0, x).astype(np.result_type(x, float), copy=False)
    x /= abs(x).max() or 1
    x -= x.sum() / max(len(x) - np.count_nonzero(is_missing), 1)
    x[is_missing] = 0
    return x


@kernel
def _add_by_phase(x: np.ndarray, places: np.ndarray, step: int, out: np.ndarray) -> None:
    """Add each sample to the two points of ``out`` around its place, weighted by its width there.

    ``places`` has the place of every ``step``-th sample.
    """
    for node in range(len(places) - 1):
        width = (places[node + 1] - places[node]) / step
        for k in range(step):
            place, value = places[node] + k * width, x[node * step + k] * width
            below = int(place)
            out[below] += value * (below + 1 - place)
            out[below + 1] += value * (place - below)


def _gains(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each order's log-likelihood ratio in each quarter, under the spans that suit it best.

    Their cost is taken off. Also return a mask of the orders whose phase slips within those spans.
    """
    n_cycles, n_orders = coefficients.shape
    power, best = coefficients.real**2 + coefficients.imag**2, np.zeros((4, n_orders))
    slips = np.zeros(n_orders, bool)
    for n_spans in _span_counts(n_cycles):
        halves = np.arange(2 * n_spans) * n_cycles // (2 * n_spans)
        n = np.diff(halves[::2], append=n_cycles)[:, None]
        sums = np.add.reduceat(coefficients, halves)
        first, second, whole = sums[::2], sums[1::2], np.add.reduceat(power, halves[::2])
        floor = _ROUNDING * whole.max(axis=1, keepdims=True) + np.full(n_orders, 1e-300)
        floor[:, 1:] += _LEAKAGE * whole[:, :-1]
        floor[:, :-1] += _LEAKAGE * whole[:, 1:]
        locked = abs(first + second) ** 2 / n / (whole + floor)  # the share of the power
        gains = _by_quarter(-_INDEPENDENT * (n - 1) * np.log1p(-locked) - _SPAN_COST)
        total = gains.sum(axis=0)
        is_long = (n_spans == 1) | (n.max() * np.arange(1, n_orders + 1) >= _OWN_CYCLES)
        is_best = is_long & (total > best.sum(axis=0))
        turned = np.angle(np.sum(second * first.conj() / (whole + floor), axis=0))
        by_chance = 2 / np.sqrt(np.maximum(total, 1))  # radians: about 1.5 standard errors
        best = np.where(is_best, gains, best)
        slips = np.where(is_best, abs(turned) > _SLIP + by_chance, slips)
    return best, slips


def _span_counts(n_cycles: int) -> Iterator[int]:
    """Yield the numbers of spans to cut some cycles into, down to 1."""
    n_spans = round(n_cycles / _LEAST_SPAN)
    while n_spans > 1:
        yield n_spans
        n_spans = round(n_spans / 4)
    yield 1


def _by_quarter(values: np.ndarray) -> np.ndarray:
    """Return the sum of some rows over each quarter of them, splitting those on a border."""
    return values.repeat(4, axis=0).reshape(4, len(values), -1).sum(axis=1) / 4
