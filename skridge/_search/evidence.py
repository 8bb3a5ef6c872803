"""Which orders keep their phase along a ridge, and by how much that beats noise.

The signal is cut into the ridge's cycles, and each cycle gives a Fourier coefficient for each
order. A true order has the same coefficient in every cycle. Noise, or another source near that
multiple, has one that turns. So over a span of ``n`` cycles, an order's log-likelihood ratio is

    n * ln(the mean power of its coefficients / their variance).

Less the cost of its parameters, that is the order's *evidence*, and a fundamental's *worth* is what
its orders have together. It needs no window and no model of the noise, and so compares ridges
however they were found.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core.arrays import NO_GAPS
from .._core.jit import kernel
from .._data.channel_tfr import ChannelTFR
from .._data.even_times import EvenTimes
from .._data.track import Track
from .._input.gaps import fill_gaps
from .scope import Recording

MOST_ORDERS = 128  # that are looked for: few gears have more teeth
_STEPS = 6  # in a cycle of the highest order, which then aliases 56 dB down
_NODES = 4  # in a cycle, between which the phase is a straight line
_LEAST_CYCLES = 5  # which give the four coefficients that a mean and a variance need
_INDEPENDENT = 2 / 3  # the share of the coefficients that count, as their windows overlap by half
_LEAKAGE = 1e-4  # of a neighbouring order's power, which the window lets through as the phase errs
_ALIASING = 1e-5  # of the strongest order's power, which the steps of phase may fold on another
_FILLING_ERROR = 0.5  # of the amplitude, within two cycles of a gap's ends
_LEAST_SPAN = 8  # cycles. Each next span that is tried is four times as long.
_OWN_CYCLES = 32  # of an order in a span, at least, so that a source 3% off turns full circle
_SPAN_COST = 2.5  # of an order's amplitude and phase in each span, where noise gains 1
#: The cost of naming each order, whose odds fall as 1 / k². Noise pays for one in 1 signal of 30.
_ORDER_COSTS = 1.5 + 2 * np.log(np.arange(1, MOST_ORDERS + 1))
_TRY_COST = 0.5  # of each further sensor and part, in which noise gains about a third of this
#: Radians by which an order may turn in half a span, on average. An error in the ridge's phase
#: turns it less, and a source that is 0.4% off turns more.
_SLIP = 0.4
#: A fundamental is credited with at most this many times the evidence that it alone explains. An
#: engine's odd orders have about that share; a line that merely lies at a multiple gives far less.
_MOST_CREDIT = 5.0
#: Past this order, k counts as 1 / k: ever more of another source's lines meet one by chance.
_LOW_ORDERS = 4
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
        """The evidence of all orders in each quarter, with the high ones discounted."""
        return (self.by_quarter * np.minimum(_LOW_ORDERS / self.numbers, 1)).sum(axis=1)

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
        divisors = {2, 3, 5, max(int(self.of_order.argmax()) + 1, 2)}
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


@dataclass(frozen=True)
class OrderTest:
    """A recording, ready to have the orders along any of its ridges weighed."""

    recording: Recording
    n_sensors: int  # its first rows; any others are references
    n_orders: int = MOST_ORDERS
    part_length: int | None = None  # if it is set, just four parts of so many samples are weighed

    @cached_property
    def _parts(self) -> dict[int, list[np.ndarray]]:
        """The rows of each part, by its first sample; `centred`, and with their gaps filled."""
        n_times = len(self.recording[0])
        is_whole = self.part_length is None or 4 * self.part_length >= n_times
        length = n_times if is_whole else self.part_length or 0
        starts = [0] if is_whole else [(n_times * k // 4 - length) // 2 for k in (1, 3, 5, 7)]
        return {
            start: [centred(fill_gaps(x[start:][:length], length / 16)) for x in self.recording]
            for start in starts
        }

    def weigh(self, tfr: ChannelTFR, track: Track, ratio: float) -> Evidence:
        """Return the evidence in all sensors for the orders of ``ratio`` times a ridge."""
        if not (period := mean_period(tfr, track) / ratio):
            return Evidence()
        n_orders, step = min(self.n_orders, max(int(period / 2), 1)), max(int(period / _NODES), 1)
        # What is filled in errs near the ends of each gap, which modulates the strong orders.
        filled = np.minimum(np.diff(tfr.timeline.gaps), 2 * period).sum() / tfr.timeline.n_times
        floor, n_cycles = _ALIASING + (_FILLING_ERROR * filled) ** 2, 0
        shape = len(self.recording), len(self._parts)
        gains, slips = np.zeros((*shape, 4, n_orders)), np.zeros((*shape, n_orders), bool)
        for part, (start, rows) in enumerate(self._parts.items()):
            nodes = EvenTimes(start + step / 2, step, len(rows[0]) // step)
            if (turns := ratio * _turns(tfr, track, nodes))[-1] >= _LEAST_CYCLES:
                n_cycles += int(turns[-1])
                for row, x in enumerate(rows):
                    coefficients = _coefficients(x, turns, step, n_orders)
                    _write_gains(coefficients, floor, gains[row, part], slips[row, part])
        n, by_quarter = self.n_sensors, gains.reshape(shape[0], 4, -1, n_orders).sum(axis=2)
        interference = by_quarter[n:].max(axis=0, initial=0)  # that a reference shows too
        costs = _ORDER_COSTS[:n_orders] + _TRY_COST * (n * len(self._parts) - 1)
        net = by_quarter[:n].sum(axis=0) - interference - costs / 4
        votes = gains[:n].sum(axis=2)  # where an order shows best, it is seen whether it slips
        is_slipping = np.sum(votes * np.where(slips[:n], 1, -1), axis=(0, 1)) > 0
        return Evidence(net * (net.sum(axis=0) > 0), n_cycles, is_slipping)


def mean_period(tfr: ChannelTFR, track: Track) -> float:
    """Return the samples in a cycle at a ridge's mean frequency; 0 if that is never positive."""
    frequency = tfr.grid.frequency(track.norm_freq)
    frequency = frequency[frequency > 0]
    return len(frequency) and tfr.timeline.fs * len(frequency) / frequency.sum()


def _turns(tfr: ChannelTFR, track: Track, nodes: EvenTimes) -> np.ndarray:
    """Return the phase in cycles before and after each step, given the middles of the steps.

    It runs on through gaps. Where the ridge is absent it stands still, so no sample counts there.
    """
    if len(tfr.timeline.gaps):
        tfr = replace(tfr, timeline=replace(tfr.timeline, gaps=NO_GAPS))
    frequency = np.zeros(nodes.count + 1)
    track.write_frequency(tfr, nodes, frequency[1:])
    return np.fmax(frequency, 0).cumsum() * (nodes.step / tfr.timeline.fs)


def _coefficients(x: np.ndarray, turns: np.ndarray, step: int, n_orders: int) -> np.ndarray:
    """Return the coefficient of each order under a triangle of two cycles, as (cycles, orders).

    ``turns`` is the phase at every ``step``-th sample. The triangle has a double zero at every
    other order, and so also at an offset and a drift.
    """
    if np.iscomplexobj(x):
        real, imag = (
            _coefficients(part.copy(), turns, step, n_orders) for part in (x.real, x.imag)
        )
        return real + 1j * imag
    n_steps = scipy.fft.next_fast_len(_STEPS * max(n_orders, 8), real=True)
    folded = np.zeros((int(turns[-1]) + 2, n_steps))
    _add_by_phase(x, turns * n_steps, step, folded.reshape(-1))
    cycles = folded[1:-2] + (folded[:-3] - folded[1:-2]) * (np.arange(n_steps) / n_steps)
    return np.fft.rfft(cycles)[:, 1 : n_orders + 1].copy()


def centred(x: np.ndarray) -> np.ndarray:
    """Return a signal less its mean, of size about 1, with 0 in its gaps."""
    x = np.array(x, np.result_type(x, float))
    is_missing = np.isnan(x)
    x[is_missing] = 0
    x /= abs(x).max() or 1
    x -= x.sum() / max(len(x) - np.count_nonzero(is_missing), 1)
    x[is_missing] = 0
    return x


@kernel
def _add_by_phase(x: np.ndarray, places: np.ndarray, step: int, out: np.ndarray) -> None:
    """Add each sample, times its width, to four points of ``out`` from its place on.

    ``places`` has the place of every ``step``-th sample. The weights are a cubic B-spline's, and
    the delay that they make is the same for all samples.
    """
    for node in range(len(places) - 1):
        width = (places[node + 1] - places[node]) / step
        for k in range(step if width else 0):
            place, value = places[node] + k * width, x[node * step + k] * width
            at = np.uint64(place)
            u = place - at
            v = 1 - u
            out[at] += value * v**3
            out[at + np.uint64(1)] += value * (4 - 3 * u * u * (1 + v))
            out[at + np.uint64(2)] += value * (4 - 3 * v * v * (1 + u))
            out[at + np.uint64(3)] += value * u**3


@kernel
def _write_gains(
    coefficients: np.ndarray, unseen: float, gains: np.ndarray, slips: np.ndarray
) -> None:
    """Write each order's log-likelihood ratio in each quarter, under the spans that suit it best.

    Their cost is taken off. ``slips`` gets whether the order's phase turns within those spans.
    Both must come filled with zeros. The share ``unseen`` of the strongest order's power is no
    evidence for any other.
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
            least, n = unseen * power.max() + 1e-300, stop - start
            for k in range(n_orders):
                floor = least + _LEAKAGE * (power[k] + power[k + 2])
                z, whole = halves[0, k] + halves[1, k], power[k + 1] + floor
                locked = max((z.real**2 + z.imag**2) / n - floor, 0)
                gain = _INDEPENDENT * (n - 1) * math.log(whole / (whole - locked))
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
