"""The fit of one stretch of one ridge: a phase, and an envelope for each order in each channel.

    z(t) = sum over the orders of  envelope(t) * exp(2 pi i order cycles(t))  +  noise

Each step of Gauss-Newton demodulates what the model leaves of the signal, which makes the problem
linear, and smooths each curve as far as its own marginal likelihood says.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core import tuning
from .._data.nodes import add_partial, demodulate
from .beside import Beside, noise_beside, split_lines
from .smoother import ORDERS, Curve, fit_curve
from .stretch import Stretch

_PHASE_ORDERS = tuple(order + 1 for order in ORDERS)
_READING_ERROR = 1e-3  # of its power: what is read off the transform is no closer than 30 dB
_ROUNDING = 1e-5  # of the component's amplitude: single precision shows no closer fit


class Component:
    """The state of a fit. Arrays of partials are (channels, orders, nodes).

    ``residual`` is the stretch's part of the signal, (channels, samples). It is a view that all
    components share, and from which each keeps its own model subtracted.
    """

    phase: Curve

    def __init__(self, stretch: Stretch, residual: np.ndarray, frequency: np.ndarray) -> None:
        """Fit the envelopes along a first frequency, as Vold and Kalman do."""
        self.stretch, self.residual = stretch, residual
        self.orders = stretch.orders[:, None]
        turns = frequency * (stretch.nodes.step / stretch.fs)
        self.cycles = np.cumsum(turns) - turns / 2
        self.envelope = np.zeros((len(residual), *stretch.is_inside.shape), complex)
        self._fit_envelopes(self._look().misfit, in_quadrature=True)
        self.subtract()

    def improve(self) -> float:
        """Take one step. Return how far the phase moved, in squares of its standard error."""
        misfit = self._look().misfit
        self.subtract(-1)
        seen, precision = self._observe_phase(misfit)
        self.phase = fit_curve(seen, precision, self.stretch.spacing, _PHASE_ORDERS)
        step, self.cycles = self.phase.values - self.cycles, self.phase.values
        data = (self.envelope + misfit) * np.exp(-2j * np.pi * self.orders * step)
        self._fit_envelopes(data, in_quadrature=self.envelope[..., 0].size > 1)
        self.subtract()
        return float(np.sum(precision * step**2) / self.phase.freedom)

    def absorb_misfit(self) -> np.ndarray:
        """Add to the envelopes what is left beside them, where that is far more than noise.

        There the model does not hold, as at a step or a click. Return by how much, for each node.
        """
        spacing = self.stretch.spacing
        spectrum = self._look().spectrum
        width = spacing / 4  # this passes about the rows that a component occupies in the transform
        response = np.exp(-2 * (np.pi * width * scipy.fft.fftfreq(len(self.cycles))) ** 2)
        near = scipy.fft.ifft(spectrum * response)
        allowed = self.noise * np.mean(response**2) + _READING_ERROR * abs(self.envelope) ** 2
        left, allowed = scipy.ndimage.gaussian_filter1d([abs(near) ** 2, allowed], spacing)
        excess = np.maximum(left / allowed / tuning.MISFIT, 1)
        self.subtract(-1)
        self.envelope += (1 - excess**-2) * near * self.stretch.is_inside
        self.subtract()
        return np.mean(left.sum(axis=1) / allowed.sum(axis=1), axis=0) / tuning.MISFIT

    def subtract(self, times: int = 1) -> None:
        """Take the model out of the residual, or with -1 put it back."""
        for z, envelopes in zip(self.residual, self.envelope):
            for order, envelope in zip(self.orders, envelopes):
                add_partial(z, order * self.cycles, -times * envelope)

    def _look(self) -> Beside:
        """Return the demodulated residual, and note the noise in it."""
        stretch = self.stretch
        misfit = [[demodulate(z, k * self.cycles) for k in self.orders] for z in self.residual]
        recorded = np.where(stretch.is_inside & stretch.is_bridged, misfit, 0)
        power = np.mean(abs(self.envelope + recorded) ** 2, axis=2, keepdims=True)
        floor = _ROUNDING**2 * power.max(axis=1, keepdims=True) + 1e-60
        beside = split_lines(recorded, stretch.spacing)
        self.noise, loudest = noise_beside(beside, stretch.coverage) / stretch.room + floor
        # That of the real or of the imaginary part. The nodes at the ends have half the samples.
        self.weight = 2 * stretch.coverage * stretch.is_inside / loudest
        self.weight[..., [0, -1]] /= 2
        return beside

    def _observe_phase(self, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cycles that the data show at each node, and their precision.

        They are the present ones, plus the turning that the envelopes share, plus the misfit in
        quadrature to them. An amplitude that passes through zero does not turn.
        """
        rate, envelope = 2 * np.pi * self.orders, self.envelope
        weight = self.weight * self.stretch.steers[:, None]
        precision = weight * rate**2 * abs(envelope) ** 2
        total = precision.sum(axis=(0, 1)) + 1e-100
        turning = np.angle((envelope[..., 1:] * envelope[..., :-1].conj()) ** 2) / 2 / rate
        shared = np.sum(precision[..., 1:] * turning, axis=(0, 1)) / total[1:]
        pull = np.sum(weight * rate * (misfit * envelope.conj()).imag, axis=(0, 1))
        return self.cycles + np.append(0, np.cumsum(shared)) + pull / total, total

    def _fit_envelopes(self, data: np.ndarray, in_quadrature: bool) -> None:
        """Smooth each partial in phase with its mean, and perhaps in quadrature.

        The first is its amplitude. The second lets it drift against the phase that all share.
        """
        self.envelope, self.curves = np.zeros(data.shape, complex), []
        for index in np.ndindex(data.shape[:2]):
            weight = self.weight[index]
            mean = np.exp(1j * np.angle(np.sum(weight * data[index])))
            for direction in (mean, 1j * mean)[: 1 + in_quadrature] if weight.any() else ():
                y = (data[index] / direction).real
                self.curves.append(fit_curve(y, weight, self.stretch.spacing, ORDERS))
                self.envelope[index] += direction * self.curves[-1].values
        self.envelope *= self.stretch.is_inside
