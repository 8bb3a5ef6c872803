"""Quick modulations that the fit has smoothed away, recovered from wider bands.

The signal is demodulated by the fit, and low-passed. For the envelope ``u`` that results,
``u' / (2 pi u)`` is in Hz: its imaginary part is the offset in frequency, and its real part the
amplitude's rate of growth. Orders and channels are averaged by their precision.

Noise, echoes and neighbours perturb a component's log amplitude as much as its phase. A modulation
of the frequency moves the phase alone. So the variance of the growth is a *reference* that needs no
model of the noise. In each wider band, the *deviation* (of the frequency from the curve) enters
the curve at the moments when its variance is far over that reference.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core import tuning
from .._core.arrays import unwrapped_angle
from .._core.batch import batches
from .._core.filters import running_mean
from .._data.even_times import EvenTimes, cubic, linear
from .._data.track import Fit
from .demodulation import demodulate, droop
from .layout import RunLayout
from .model import Model

_WIDEST = 0.35  # cycles a sample, which leaves the filter room to fall before the Nyquist frequency
_TAPER = 16  # of the finest nodes, at each end. A neighbour that was cut off would leak in.

_SPANS = 1.5, 6, 24  # resolution cells to compare the variances over: a step, a dip, a ringing
_LEAST_SPAN = 4  # cells. The amplitude may well be calm for fewer, as it is at the crest of a beat.
_LONG_SPAN = 2 * _SPANS[-1]
#: The independent values behind the usual reference. A short run or a burst of noise has fewer.
_REFERENCE_VALUES = 2 * _LONG_SPAN
_GEOMETRIC_BIAS = 1.4  # the mean of a few cells' power over its geometric mean
#: The ratio of the two variances that needs no modulation. Once a component is less than 10 dB over
#: the noise in a band, its phase moves somewhat more than its log amplitude.
_NULL_RATIO = 1.5
_TREND = 12  # windows. A growth that lasts so long is a decay or a swell, and no perturbation.
_RESOLVED = 3.5  # windows: the span of a mean that resolves as much as the window does
#: The variance of the amplitude, over the component's power, from which a band holds something else
#: too. Two tones that beat get there if one has half the other's amplitude.
_CROWDED = 0.15
#: The share of the deviation's power that may be in its mean. A modulation has a twelfth by chance.
_MEAN_SHARE = 0.25
_STACKED = 1 << 13  # the values of the bands that are filtered as one array, to share its calls
_EDGE = 4  # cells from each end, for which the filter rings


@dataclass(frozen=True, eq=False)
class RunEstimate:
    """The estimates of one run at evenly spaced nodes, from its first node to its last."""

    cycles: np.ndarray
    envelope: np.ndarray  # (channels, orders, nodes), relative to the cycles
    frequency: np.ndarray  # Hz
    variance: np.ndarray  # of the frequency
    is_precise: np.ndarray  # where these two differ from the ones read off the peaks

    def as_fit(self, run: RunLayout, band: tuple[float, float]) -> Fit:
        """Return the `Fit` that is stored, whose frequency is kept within ``band``."""
        count, coarse = len(self.cycles), run.nodes
        nearest = np.rint(np.arange(count) * ((coarse.count - 1) / (count - 1))).astype(int)
        turns = run.orders[:, None] * self.cycles
        return Fit(
            run.samples.start,
            run.samples.stop,
            EvenTimes(coarse.first, coarse.step * ((coarse.count - 1) / (count - 1)), count),
            self.frequency,
            np.sqrt(self.variance),
            np.where(run.is_inside.take(nearest, 1), 2 * abs(self.envelope), np.nan),
            2 * np.pi * turns + unwrapped_angle(self.envelope),
            self.is_precise,
            band,
            math.sqrt(self.variance.min()),
        )


class _FilteredBand(NamedTuple):
    """The demodulated signal, low-passed at one cutoff, at nodes that are dense enough for it.

    Or a stack of such bands on the same nodes, along a first axis; numbers are then columns.
    """

    cell: Any  # the nodes from one independent value to the next
    window: Any  # in nodes
    envelope: np.ndarray  # (channels, orders, nodes)
    powers: np.ndarray  # of the same shape, each weighted by its precision in frequency
    power: np.ndarray  # their sum
    frequency: np.ndarray  # Hz
    of_amplitude: np.ndarray  # the power times the squared growth, less its trend
    usual: np.ndarray  # the usual value of that, over many cells

    def at(self, k: int) -> "_FilteredBand":
        """Return one band of a stack."""
        return _FilteredBand(self.cell.item(k), self.window.item(k), *(one[k] for one in self[2:]))


class _Excess(NamedTuple):
    """How the frequency's deviation in a band compares with the reference. Variances are in Hz²."""

    confidence: np.ndarray  # from 0 to 1, that it is a modulation
    modulation: np.ndarray  # the variance of that
    noise: np.ndarray  # and of the rest


def with_detail(estimate: RunEstimate, model: Model, residual: np.ndarray) -> RunEstimate:
    """Return ``estimate`` plus the modulation that each wider band shows, if there is any."""
    # What fills a gap has no noise, and spoils the reference. So little of it may be near.
    recorded = model.run.usable().max(axis=(0, 1)) ** 4
    share = np.zeros(len(recorded))
    for stack in _filtered_bands(model, residual, recorded):
        count = stack.power.shape[-1]
        may_exceed = _may_exceed(stack.frequency - cubic(estimate.frequency, count), stack)
        for k in range(len(stack.cell)):
            if not (may_exceed[k] or share.any()):
                continue
            band = stack.at(k)
            deviation = band.frequency - cubic(estimate.frequency, count)
            excess = _excess(deviation, linear(recorded, count), band)
            before, share = share, excess.confidence
            if share.any():
                share = share * _is_alone(band, model) * _is_brief(band, deviation)
                share = _faded(share, band.cell)
            if share.any() or before.any():
                whole = band._replace(envelope=_with_finer_envelope(band, model))
                estimate = _moved_toward(
                    estimate, whole, deviation, excess, share, linear(before, count)
                )
                may_exceed = _may_exceed(stack.frequency - cubic(estimate.frequency, count), stack)
    return estimate


def _trend(weight: np.ndarray, values: np.ndarray, span: float) -> np.ndarray:
    """Return the weighted running mean of ``values``, under a triangle of twice ``span``."""
    sums = running_mean(np.array([weight * values, weight]), span, 2)
    return sums[0] / (abs(sums[1]) + 1e-100)


def _filtered_bands(
    model: Model, residual: np.ndarray, recorded: np.ndarray
) -> Iterator[_FilteredBand]:
    """Yield stacks of bands half an octave apart, from what the fit resolves to the widest free."""
    run, n_samples = model.run, residual.shape[1]
    n_steps = run.nodes.count - 1
    duration = n_steps * run.nodes.step / run.fs
    # Cutoffs are in cycles over the whole run.
    narrowest = n_steps / (2 * np.pi * run.resolution)
    widest = min(run.free_band * duration, _WIDEST * n_samples)
    if widest < narrowest:
        return
    cutoffs = [widest / 2 ** (k / 2) for k in range(int(2 * math.log2(widest / narrowest)), -1, -1)]

    def n_nodes(cutoff: float) -> int:
        enough = scipy.fft.next_fast_len(math.ceil(4 * cutoff), True) + 1
        return min(max(enough, run.nodes.count), n_samples)

    series = _cosine_series(model, residual, n_nodes(widest))
    weights, orders = _partial_weights(model) * model.orders, model.orders
    trend = _trend(*model.power_and_growth, _TREND * run.window)
    for same in batches(cutoffs, n_nodes, lambda _: _STACKED // series.size):
        count, cutoff = n_nodes(same[0]), np.array(same)[:, None]
        envelope, slope = _low_pass(series[..., :count], cutoff[..., None, None])
        weight = linear(weights, count) if weights.size > 1 else weights
        powers = weight * orders * (envelope.real**2 + envelope.imag**2)
        power = powers.sum(axis=(1, 2)) + 1e-100
        rate = (weight * (slope * envelope.conj())).sum(axis=(1, 2)) * (1 / duration / power)
        cell = (count - 1) / (2 * cutoff)
        window = np.full(cell.shape, run.window * (count - 1) / n_steps)
        frequency = cubic(model.frequency[0], count) + rate.imag
        # Times the power, a variance is as steady as the noise is, however the component fades.
        of_amplitude = power * (rate.real - linear(trend, count)) ** 2
        local = abs(running_mean(of_amplitude, _LEAST_SPAN * cell)) + 1e-100
        mean_log = _weighted_mean(np.log(local), linear(recorded, count), _LONG_SPAN * cell)
        usual = _GEOMETRIC_BIAS * np.exp(mean_log)
        yield _FilteredBand(cell, window, envelope, powers, power, frequency, of_amplitude, usual)


def _cosine_series(model: Model, residual: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` DCT terms of each demodulated partial. Term ``k`` has ``k / 2`` cycles."""
    partials = demodulate(residual, cubic(model.cycles, count), model.run.orders)
    taper, gain = _taper_and_droop(count, count == residual.shape[1])
    series = _cosine_terms(partials * taper) / gain
    series[..., : len(model.cycles)] += _cosine_terms(model.envelope)
    return series


def _cosine_terms(z: np.ndarray) -> np.ndarray:
    """Return the first kind of DCT: the FFT of the mirrored values, which is twice as quick."""
    mirrored = np.concatenate([z, z[..., -2:0:-1]], axis=-1)
    return scipy.fft.fft(mirrored, norm="forward", overwrite_x=True)[..., : z.shape[-1]]


@lru_cache(maxsize=2)  # same-shaped signals ask for the same
def _taper_and_droop(count: int, is_one_sample_a_node: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight of each node, and the demodulator's gain for each term of the series."""
    ramp = np.minimum(np.arange(count), np.arange(count)[::-1]) / _TAPER
    offset = np.arange(count) / (2 * count - 2)
    gain = droop(offset) + is_one_sample_a_node * droop(1 - offset)
    return np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2, gain


def _partial_weights(model: Model) -> np.ndarray:
    """Return each partial's usual weight, less where it is missing or disturbed and others are not.

    What disturbs them all alike may be the very detail that is sought.
    """
    usual = model.usual_weight
    if usual.size == 1:
        return usual
    shares = model.weight * model.run.is_bridged * (usual > 0) / (usual + 1e-100) + 1e-9
    return usual * shares / shares.max(axis=(0, 1))


def _low_pass(series: np.ndarray, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered curves, and their derivative over ``2 pi``, if the run lasts 1."""
    count = series.shape[-1]
    n_passed = min(count, math.ceil(3 * cutoff.max()) + 1)  # the filter passes nothing beyond
    offset = np.arange(n_passed) / (2 * cutoff)
    passed = series[..., :n_passed] * _response(offset)
    # Mirrored at its ends, a curve is even and its derivative odd, so one FFT gives them both.
    both = np.zeros((*passed.shape[:-1], 2 * count - 1), complex)
    both[..., : -n_passed - 1 : -1] = passed * (1 - offset)
    both[..., :n_passed] = passed * (1 + offset)
    both[..., :-1] = scipy.fft.ifft(both[..., :-1], norm="forward", overwrite_x=True)
    both[..., -1] = both[..., 0]
    forward, backward = both[..., :count], both[..., : -count - 1 : -1]
    return (forward + backward) * 0.5, (forward - backward) * (0.5j * cutoff)


def _response(offset: np.ndarray) -> np.ndarray:
    """Return the gain at ``offset`` cutoffs. At 1.4 it is 96 dB down, to keep neighbours out."""
    return np.exp2(-np.square(np.square(np.square(np.minimum(offset, 2)))))


def _may_exceed(deviation: np.ndarray, stack: _FilteredBand) -> np.ndarray:
    """Return for each band of a stack whether `_excess` can find anything, by a bound on it."""
    spans, n_cells = np.array(_SPANS)[:, None, None], deviation.shape[-1] / stack.cell
    observed = running_mean(np.array([stack.power * deviation**2] * len(spans)), spans * stack.cell)
    ratio = np.maximum((observed / stack.usual).max(axis=-1, keepdims=True) / _NULL_RATIO, 1)
    nats = _variance_llr(ratio, np.minimum(spans, n_cells), np.minimum(_REFERENCE_VALUES, n_cells))
    return (nats > _threshold(stack)).max(axis=(0, 2))


def _threshold(band: _FilteredBand) -> np.ndarray:
    """Return the LLR that counts. A wide band has more moments in a window for chance to pick."""
    return tuning.DETAIL + np.maximum(np.log(band.window / band.cell), 0)


def _excess(deviation: np.ndarray, recorded: np.ndarray, band: _FilteredBand) -> _Excess:
    """Return where ``deviation`` varies more than the growth, by the LLR over each of `_SPANS`."""
    of_phase, usual = band.power * deviation**2, band.usual
    best, modulation, noise = np.zeros(len(deviation)), np.zeros(len(deviation)), usual
    threshold, most_values = _threshold(band), min(_REFERENCE_VALUES, len(usual) / band.cell)
    for span in _SPANS:
        observed = running_mean(of_phase, span * band.cell)
        n_cells = min(span, len(usual) / band.cell)
        reference = running_mean(band.of_amplitude, max(span, _LEAST_SPAN) * band.cell)
        reference = np.maximum(reference, usual)
        n_values = np.clip(most_values * usual / reference, 2 * max(span, _LEAST_SPAN), most_values)
        # Toward an end, up to half the values in a mean are mirrored, and so are no new data.
        unmirrored = np.minimum(0.5 + _cells_from_an_end(len(deviation), band.cell) / _LONG_SPAN, 1)
        ratio = np.maximum(observed / (_NULL_RATIO * reference), 1)
        nats = _variance_llr(ratio, n_cells, n_values) * unmirrored - threshold
        best, noise = np.maximum(best, nats), np.where(nats > best, reference, noise)
        power = abs(running_mean(band.power, span * band.cell)) + 1e-100
        modulation = np.maximum(modulation, (nats > 0) * (observed - reference) / power)
    confidence = recorded * np.minimum(best / tuning.DETAIL, 1)
    return _Excess(confidence, modulation, noise / band.power)


def _weighted_mean(values: np.ndarray, weight: np.ndarray, span: np.ndarray) -> np.ndarray:
    if weight.min() == 1:
        return running_mean(values, span)
    weight = np.broadcast_to(weight + 1e-6, values.shape)
    return running_mean(weight * values, span) / running_mean(weight, span)


def _variance_llr(ratio: np.ndarray, n: np.ndarray | float, m: np.ndarray | float) -> np.ndarray:
    """Return the log-likelihood ratio that the variances of ``n`` and ``m`` values differ."""
    return ((n + m) * np.log((n * ratio + m) / (n + m)) - n * np.log(ratio)) / 2


def _cells_from_an_end(count: int, cell: float) -> np.ndarray:
    return np.minimum(np.arange(count), np.arange(count)[::-1]) / cell


def _is_alone(band: _FilteredBand, model: Model) -> np.ndarray:
    """Return 1 where a band holds the component alone, falling to 0 where its partials beat."""
    amplitude, span = abs(band.envelope), _RESOLVED * band.window
    own_powers = abs(running_mean(abs(model.envelope) ** 2, 5 * model.run.window)) + 1e-100
    own_powers = linear(own_powers, len(band.power))
    beating = running_mean((amplitude - running_mean(amplitude, span)) ** 2, span) / own_powers
    weight = abs(running_mean(band.powers, span)) + 1e-100
    beating = np.sum(weight * np.minimum(beating, 1), axis=(0, 1)) / weight.sum(axis=(0, 1))
    return (2 - beating / _CROWDED).clip(0, 1)


def _is_brief(band: _FilteredBand, deviation: np.ndarray) -> np.ndarray:
    """Return 1 where the deviation comes and goes, falling to 0 where it stays on one side.

    There a louder neighbour has captured the band. Which ridge is meant is left to the window.
    """
    span = max(_RESOLVED * band.window, 2 * _SPANS[1] * band.cell)
    total, first, second = running_mean(band.power * deviation ** np.arange(3)[:, None], span)
    return (2 - first**2 / (abs(total * second) + 1e-100) / _MEAN_SHARE).clip(0, 1)


def _faded(share: np.ndarray, cell: float) -> np.ndarray:
    """Return ``share`` smoothed over a cell, and 0 near the ends."""
    share = running_mean(share * (_cells_from_an_end(len(share), cell) - _EDGE).clip(0, 1), cell)
    return np.where(share > 1e-6, np.minimum(share, 1), 0)  # a running sum leaves rounding errors


def _with_finer_envelope(band: _FilteredBand, model: Model) -> np.ndarray:
    """Return a band's envelope, plus what the fitted one has beyond the cutoff."""
    count, own = len(band.power), _cosine_terms(model.envelope)
    cutoff = (count - 1) / (2 * band.cell)
    beyond = own * (1 - _response(np.arange(own.shape[-1]) / (2 * cutoff)))
    return band.envelope + scipy.fft.idct(beyond, 1, count, norm="forward")


def _moved_toward(
    estimate: RunEstimate,
    band: _FilteredBand,
    deviation: np.ndarray,
    excess: _Excess,
    share: np.ndarray,
    before: np.ndarray,
) -> RunEstimate:
    """Return ``estimate`` moved toward a band's curves by ``share`` times the Wiener gain.

    Beside a moment with detail, or where the band ``before`` showed some, more is likely. There the
    deviation that does not enter the curve widens its error bar.
    """
    count, gain = len(deviation), excess.modulation / (excess.modulation + excess.noise)
    step, variance = gain * deviation, linear(estimate.variance, count)
    variance = variance + share * (gain * (excess.noise - variance) + (1 - share) * step**2)

    span = _SPANS[1] * band.cell
    nearby = running_mean(scipy.ndimage.maximum_filter1d(share, int(span) | 1), span / 2)
    unexplained = running_mean(band.power * deviation**2, band.cell) - band.power * excess.noise / 2
    unexplained = unexplained.clip(0) / (abs(running_mean(band.power, band.cell)) + 1e-100)
    variance += np.maximum(before, nearby) * (1 - share) * unexplained

    envelope = cubic(estimate.envelope, count)
    return RunEstimate(
        cubic(estimate.cycles, count),
        envelope + share * gain * (band.envelope - envelope),
        cubic(estimate.frequency, count) + share * step,
        abs(variance),
        (linear(estimate.is_precise, count) > 0) | (nearby > 1e-6),
    )
