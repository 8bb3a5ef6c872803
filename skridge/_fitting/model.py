"""The model of one run of one ridge: a phase, and an envelope for each order in each channel.

    z(t) = sum over the orders of  envelope(t) * exp(2 pi i order cycles(t))  +  noise

The fit minimises the squared residual over the noise's variance, plus a roughness penalty on each
curve. A step of Gauss-Newton demodulates the residual, which makes the problem linear, and smooths
each curve as far as its own marginal likelihood says.

Each step here returns a new `Model`. Its ``residual`` argument is what all models leave of the
run's samples, as (channels, samples), and is only read. A *partial* is one order in one channel,
and arrays of partials are (channels, orders, nodes).
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.arrays import gradient, integrate
from .._core.filters import gaussian_filter
from .demodulation import demodulate, modulate
from .layout import RunLayout
from .residual import Residual, residual_noise, split_lines
from .smoothing import DERIVATIVES, Curve, fit_curve, fit_phase, floored, least_squares

#: The amplitude of a burst is known to rise and fall, though a few cells cannot prove it.
_BURST_DERIVATIVES = DERIVATIVES[-1:]
#: Times the variance of its own fit, at which an envelope has half its weight in the phase. Where
#: it is weaker it may be fitted noise, which would seem to hold a phase.
_REAL = 4.0
_READING_ERROR = 1e-3  # of its power: what is read off the transform is no closer than 30 dB
_ROUNDING = 1e-5  # of the component's amplitude: single precision shows no closer fit


@dataclass(frozen=True, eq=False)
class Model:
    """The curves of one run at its nodes, and the waveform that they make."""

    run: RunLayout
    cycles: np.ndarray  # the fundamental's phase, in turns
    envelope: np.ndarray  # of each partial, complex, relative to that phase
    waveform: np.ndarray  # (channels, samples)
    weight: np.ndarray  # of each partial: the precision of its real or its imaginary part
    envelope_edf: np.ndarray  # (channels, orders, 1): the effective degrees of freedom of each
    phase_fit: Curve | None = None  # the spline behind ``cycles``, from the first step on
    step: float = np.inf  # by which that step moved the phase, in squares of its standard error
    shift: np.ndarray | float = 0.0  # Hz from that spline's slope; see `shifted`

    @property
    def phase(self) -> Curve:
        """The spline of the phase, which `improved` has fitted."""
        if self.phase_fit is None:
            raise RuntimeError("The phase of this model has not been fitted.")
        return self.phase_fit

    @property
    def orders(self) -> np.ndarray:
        """The orders as a column, which broadcasts against the partials."""
        return self.run.orders[:, None]

    @cached_property
    def frequency(self) -> tuple[np.ndarray, np.ndarray]:
        """The fitted frequency in Hz at each node, and its variance if the model holds."""
        slope, variance = self.phase.slope
        rate = self.run.fs / self.run.nodes.step
        return slope * rate + self.shift, variance * rate**2

    @cached_property
    def phase_error(self) -> np.ndarray:
        """The standard error of the phase at each node, in radians."""
        return 2 * np.pi * np.sqrt(self.phase.variance())

    @cached_property
    def usual_weight(self) -> np.ndarray:
        """The mean weight of each partial that bears on the phase, and 0 for the others."""
        shares = self.run.sets_phase[:, None] / self.run.nodes.count
        return self.weight.sum(axis=2, keepdims=True) * shares

    @cached_property
    def power_and_growth(self) -> tuple[np.ndarray, np.ndarray]:
        """At each node, the power of all partials, each by what it tells of the frequency.

        And the slope of their log amplitude over ``2 pi``, scaled as the frequency's would be.
        """
        powers = self.usual_weight * self.orders * abs(self.envelope) ** 2
        power = (powers * self.orders).sum(axis=(0, 1)) + 1e-100
        rate = self.run.fs / self.run.nodes.step / (4 * np.pi)
        return power, gradient(powers.sum(axis=(0, 1))) * rate / power


class _Observation(NamedTuple):
    """What a residual shows around each partial."""

    residual: Residual  # demodulated, and without its lines
    variance: np.ndarray  # of the usual noise at a node
    weight: np.ndarray  # as in `Model`; it is lower in outbursts of noise, and 0 with no data


def first_model(run: RunLayout, signal: np.ndarray, frequency: np.ndarray) -> Model:
    """Return the envelopes along a given frequency in Hz, as Vold and Kalman fit them."""
    cycles = _cycles_of(run, frequency)
    partials = _demodulate(run, signal, cycles)
    # Without a first envelope, the leakage of a steep decay would be taken for lines.
    rough = least_squares(partials, 2 * run.spacing)
    seen = _observe(run, rough, partials - rough)
    data = rough + seen.residual.misfit
    envelope, edf = _fit_envelopes(run, data, seen.weight, in_quadrature=True)
    return Model(run, cycles, envelope, _waveform(run, envelope, cycles), seen.weight, edf)


def improved(model: Model, residual: np.ndarray) -> Model:
    """Return the model after one step."""
    run = model.run
    seen = _observe(run, model.envelope, _demodulate(run, residual, model.cycles))
    observed_cycles, precision = _observe_phase(model, seen)
    # Two ridges that cross could each keep a sudden moment there that makes up for the other's.
    phase = fit_phase(observed_cycles, precision, run.spacing, run.is_crossed)
    cycles = phase.values()
    step = cycles - model.cycles
    data = (model.envelope + seen.residual.misfit) * np.exp(-2j * np.pi * model.orders * step)
    envelope, edf = _fit_envelopes(run, data, seen.weight, in_quadrature=data[..., 0].size > 1)
    size = float((precision * step**2).sum() / phase.edf)
    waveform = _waveform(run, envelope, cycles)
    return Model(run, cycles, envelope, waveform, seen.weight, edf, phase, size)


def shifted(model: Model, hertz: np.ndarray) -> Model:
    """Return the same waveform as a model with another frequency; its envelopes turn back."""
    step = _cycles_of(model.run, hertz)
    cycles = model.cycles + step
    envelope = np.multiply(model.envelope, np.exp(-2j * np.pi * model.orders * step))
    waveform = _waveform(model.run, envelope, cycles)
    return replace(model, cycles=cycles, envelope=envelope, waveform=waveform, shift=hertz)


def with_misfit(model: Model, residual: np.ndarray) -> tuple[Model, np.ndarray]:
    """Return the model with the residual added to its envelopes where that is far more than noise.

    There the model does not hold, as at a step or a click. Also return the residual's power at
    each node, over the most that noise explains.
    """
    run = model.run
    misfit = _demodulate(run, residual, model.cycles)
    seen = _observe(run, model.envelope, misfit, undo_droop=True)
    width = run.spacing / 4  # this passes about the bins that a component occupies in the transform
    # This Gaussian may be too narrow for running means.
    near = scipy.ndimage.gaussian_filter1d(seen.residual.misfit * (seen.weight > 0), width)
    passed = min(1 / (2 * math.sqrt(math.pi) * width), 1)  # the share of the noise
    allowed = seen.variance * passed + _READING_ERROR * abs(model.envelope) ** 2
    left, allowed = abs(gaussian_filter(np.array([abs(near) ** 2, allowed]), run.spacing))
    allowed *= tuning.MISFIT
    envelope, waveform = model.envelope, model.waveform
    if (left > allowed).any():
        envelope = envelope + (1 - np.maximum(left / allowed, 1) ** -2) * near * run.is_inside
        waveform = _waveform(run, envelope, model.cycles)
    excess = (left.sum(axis=1) / allowed.sum(axis=1)).sum(axis=0) / len(left)
    return replace(model, envelope=envelope, waveform=waveform, weight=seen.weight), excess


def _observe(
    run: RunLayout, envelope: np.ndarray, misfit: np.ndarray, undo_droop: bool = False
) -> _Observation:
    """Return the noise in a demodulated residual, and that residual without its lines."""
    power = (abs(envelope + misfit) ** 2).sum(axis=2, keepdims=True).max(axis=1, keepdims=True)
    floor = _ROUNDING**2 / run.nodes.count * power + 1e-60
    # The nodes at the ends have half the samples, and those are the ones that were predicted.
    misfit, ends = misfit.copy(), slice(None, None, run.nodes.count - 1)
    misfit[..., ends] = 0
    residual = split_lines(misfit, run.spacing, undo_droop)
    variance, with_outbursts = residual_noise(residual, run.coverage) / run.in_band_share + floor
    weight = 2 * run.coverage * run.is_inside / with_outbursts
    weight[..., ends] = 0
    return _Observation(residual, variance, weight)


def _observe_phase(model: Model, seen: _Observation) -> tuple[np.ndarray, np.ndarray]:
    """Return the cycles that the data show at each node, and their precision.

    They are the model's, plus the turning that the envelopes share, plus the misfit in quadrature
    to them. An amplitude that passes through zero does not turn.
    """
    run, envelope, rate = model.run, model.envelope, 2 * np.pi * model.orders
    weight, power = seen.weight * run.sets_phase[:, None], envelope.real**2 + envelope.imag**2
    odds = (weight * power / (_REAL / len(model.cycles) * model.envelope_edf + 1e-100)) ** 2
    trusted = weight * odds / (1 + odds) * rate
    of_each = trusted * rate * power + 1e-100  # a turn with no weight would shift all that follows
    precision = of_each.sum(axis=(0, 1))
    turning = np.angle((envelope[..., 1:] * envelope[..., :-1].conj()) ** 2) / (2 * rate)
    turn = (of_each[..., 1:] * turning).sum(axis=(0, 1)) / precision[1:]
    pull = (trusted * (seen.residual.misfit * envelope.conj()).imag).sum(axis=(0, 1))
    precision = floored(precision)
    most = 0.5 / run.orders[0]  # no misfit can show a phase to be further off than that
    cycles = model.cycles + np.minimum(np.maximum(pull / precision, -most), most)
    cycles[1:] += turn.cumsum()
    return cycles, precision


def _fit_envelopes(
    run: RunLayout, data: np.ndarray, weight: np.ndarray, in_quadrature: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smooth envelope of each partial, and its effective degrees of freedom.

    The part in phase with its mean is its amplitude. The part ``in_quadrature`` lets it drift
    against the phase that all partials share.
    """
    envelope, edf = np.zeros(data.shape, complex), np.zeros((*data.shape[:2], 1))
    in_phase = _BURST_DERIVATIVES if run.is_burst else DERIVATIVES
    for index in product(*map(range, data.shape[:2])):
        if not weight[index].any():
            continue
        mean = cmath.rect(1, cmath.phase((weight[index] * data[index]).sum()))
        aligned, fitted = data[index] * mean.conjugate(), envelope[index]
        parts = [(aligned.real, fitted.real, in_phase), (aligned.imag, fitted.imag, DERIVATIVES)]
        for y, out, derivatives in parts[: 1 + in_quadrature]:
            curve = fit_curve(y, weight[index], run.spacing, derivatives)
            out[:] = curve.values()
            edf[(*index, 0)] += curve.edf
        fitted *= mean * run.is_inside[index[1]]
    return envelope, edf


def _cycles_of(run: RunLayout, frequency: np.ndarray) -> np.ndarray:
    """Return the cycles that a frequency in Hz has made at each node."""
    return integrate(frequency * (run.nodes.step / run.fs))


def _demodulate(run: RunLayout, samples: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return what some samples hold around each partial, and 0 where that was not recorded."""
    return demodulate(samples, cycles, run.orders) * (run.is_inside & run.is_bridged)


def _waveform(run: RunLayout, envelope: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return the sum of the orders at the run's samples, as (channels, samples)."""
    waveform = np.empty((len(envelope), run.part.stop - run.part.start), np.complex64)
    modulate(envelope, cycles, run.orders, waveform)
    return waveform
