"""Which orders keep their phase along a ridge, and by how much that beats noise.

The signal is cut into the ridge's cycles, and each cycle gives a Fourier coefficient for each
order. A true order has the same coefficient in every cycle. Noise, or another source near that
multiple, has one that turns. So over a span of ``n`` cycles, an order's log-likelihood ratio is

    n * ln(the mean power of its coefficients / their variance).

Less the cost of its parameters, that is the order's *evidence*. It needs no window and no model of
the noise, and so compares ridges however they were found.
"""

import math
from collections.abc import Sequence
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
#: The cost of naming each order, whose odds fall as 1 / k². Noise pays for one in 1 signal of 30.
_ORDER_COSTS = 1.5 + 2 * np.log(np.arange(1, MOST_ORDERS + 1))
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
    usual = rates.sum() / len(rates)  # in cycles a sample
    n_orders, step = min(n_orders, max(int(0.5 / usual), 1)), max(int(1 / (_NODES * usual)), 1)
    frequency = np.empty(tfr.timeline.n_times // step)
    track.write_frequency(tfr, EvenTimes(step / 2, step, len(frequency)), frequency)
    # Where the ridge is absent its phase stands still, and the samples have no weight.
    turns = np.cumsum(np.append(0, fill_nan(frequency).clip(0))) * (ratio * step / tfr.timeline.fs)
    if turns[-1] < _LEAST_CYCLES:
        return Evidence()
    gains, slips = np.zeros((len(sensors), 4, n_orders)), np.zeros((len(sensors), n_orders), bool)
    for x, own_gains, own_slips in zip(sensors, gains, slips):
        _write_gains(_coefficients(x, turns, step, n_orders), own_gains, own_slips)
    each = gains.sum(axis=1)  # the sensors that show an order best say whether it slips
    net = gains.sum(axis=0) - _ORDER_COSTS[:n_orders] / 4
    slips = (each * slips).sum(axis=0) > each.sum(axis=0) / 2
    return Evidence(net * (net.sum(axis=0) > 0), int(turns[-1]), slips)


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
    return (np.fft.fft if np.iscomplexobj(x) else np.fft.rfft)(cycles)[:, 1 : n_orders + 1].copy()


def centred(x: np.ndarray) -> np.ndarray:
    """Return a signal less its mean, of size about 1, with 0 in its gaps."""
    x, is_missing = np.array(x, np.result_type(x, float)), np.isnan(x)
    x[is_missing] = 0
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


@kernel
def _write_gains(coefficients: np.ndarray, gains: np.ndarray, slips: np.ndarray) -> None:
    """Write each order's log-likelihood ratio in each quarter, under the spans that suit it best.

    Their cost is taken off. ``slips`` gets whether the order's phase turns within those spans.
    Both arrays must come filled with zeros.
    """
    n_cycles, n_orders = coefficients.shape
    n_spans = max(round(n_cycles / _LEAST_SPAN), 1)
    halves, power = np.empty((2, n_orders), np.complex128), np.empty(n_orders + 2)
    own, turned = np.empty((4, n_orders)), np.empty(n_orders, np.complex128)
    while n_spans:
        own[:], turned[:] = 0.0, 0.0
        for span in range(n_spans):
            start, stop = span * n_cycles // n_spans, (span + 1) * n_cycles // n_spans
            halves[:], power[:] = 0.0, 0.0
            for cycle in range(start, stop):
                for k in range(n_orders):
                    z = coefficients[cycle, k]
                    halves[int(2 * cycle >= start + stop), k] += z
                    power[k + 1] += z.real**2 + z.imag**2
            least, n = _ROUNDING * power.max() + 1e-300, stop - start
            for k in range(n_orders):
                whole = power[k + 1] + _LEAKAGE * (power[k] + power[k + 2]) + least
                z = halves[0, k] + halves[1, k]
                gain = -_INDEPENDENT * (n - 1) * math.log(1 - (z.real**2 + z.imag**2) / n / whole)
                for part in range(4 * span, 4 * span + 4):
                    own[part // n_spans, k] += (gain - _SPAN_COST) / 4
                turned[k] += halves[1, k] * halves[0, k].conjugate() * (1 / whole)
        for k in range(n_orders):
            total = own[0, k] + own[1, k] + own[2, k] + own[3, k]
            is_long = n_spans == 1 or (k + 1) * math.ceil(n_cycles / n_spans) >= _OWN_CYCLES
            if is_long and total > gains[0, k] + gains[1, k] + gains[2, k] + gains[3, k]:
                for quarter in range(4):
                    gains[quarter, k] = own[quarter, k]
                by_chance = 2 / math.sqrt(max(total, 1))  # radians: about 1.5 standard errors
                slips[k] = abs(math.atan2(turned[k].imag, turned[k].real)) > _SLIP + by_chance
        n_spans = max(round(n_spans / 4), 1) if n_spans > 1 else 0
