"""The fit of one stretch of one ridge: a phase, and an envelope for each order in each channel.

    z(t) = sum over the orders of  envelope(t) * exp(2 pi i order cycles(t))  +  noise

Each step of Gauss-Newton demodulates what the model leaves of the signal, which makes the problem
linear, and smooths each curve as far as its own marginal likelihood says.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from .._core import tuning
from .demodulation import demodulate, modulate
from .layout import RunLayout
from .residual import Residual, residual_noise, split_lines
from .smoothing import DERIVATIVES, Curve, fit_curve, fit_phase, floored, least_squares

#: The amplitude of a burst is known to rise and fall, though a few cells cannot prove it.
_BURST_DERIVATIVES = DERIVATIVES[-1:]
#: Times the variance of its own fit, at which an envelope has half a say in the phase. Where it is
#: weaker it may be fitted noise, which would seem to hold a phase.
_REAL = 4.0
_READING_ERROR = 1e-3  # of its power: what is read off the transform is no closer than 30 dB
_ROUNDING = 1e-5  # of the component's amplitude: single precision shows no closer fit


class Model:
    """The state of a fit. Arrays of partials are (channels, orders, nodes).

    ``residual`` is the stretch's part of the signal, (channels, samples). It is a view that all
    models share, and from which each keeps its own model subtracted.
    """

    phase: Curve
    steered: np.ndarray | float = 0.0  # Hz from its slope

    def __init__(self, run: RunLayout, residual: np.ndarray, frequency: np.ndarray) -> None:
        """Fit the envelopes along a first frequency, as Vold and Kalman do."""
        self.run, self.residual = run, residual
        self.orders = run.orders[:, None]
        self.cycles, self.waveform = self._cycles_of(frequency), np.zeros_like(residual)
        seen = self._demodulated()
        # Without a first envelope, the leakage of a steep decay would be taken for lines.
        self.envelope = least_squares(seen, 2 * run.spacing)
        misfit = self._weigh(seen - self.envelope).misfit
        self._fit_envelopes(self.envelope + misfit, in_quadrature=True)
        self.subtract()

    def improve(self) -> float:
        """Take one step. Return how far the phase moved, in squares of its standard error."""
        misfit = self._weigh(self._demodulated()).misfit
        seen, precision = self._observe_phase(misfit)
        # Two ridges that cross could each keep a sudden moment there that makes up for the other's.
        self.phase = fit_phase(seen, precision, self.run.spacing, self.run.is_crossed)
        cycles = self.phase.values()
        step, self.cycles = cycles - self.cycles, cycles
        data = (self.envelope + misfit) * np.exp(-2j * np.pi * self.orders * step)
        self._fit_envelopes(data, in_quadrature=self.envelope[..., 0].size > 1)
        self.subtract()
        return float(np.sum(precision * step**2) / self.phase.edf)

    def depends_on(self, other: "Model") -> bool:
        """Tell whether a step of another fit, or of itself, changes what this one sees."""
        both_cross = self.run.is_crossed and other.run.is_crossed
        return self is other or (both_cross and self.run.overlaps(other.run))

    def steer(self, frequency: np.ndarray) -> None:
        """Turn the phase by so many Hz, and the envelopes back, which leaves the model the same."""
        step = self._cycles_of(frequency)
        self.cycles = self.cycles + step
        self.envelope *= np.exp(-2j * np.pi * self.orders * step)
        self.subtract()
        self.steered = frequency

    def absorb_misfit(self) -> np.ndarray:
        """Add to the envelopes what is left beside them, where that is far more than noise.

        There the model does not hold, as at a step or a click. Return by how much, for each node.
        """
        spacing = self.run.spacing
        spectrum = self._weigh(self._demodulated()).spectrum
        width = spacing / 4  # this passes about the rows that a component occupies in the transform
        near = gaussian_filter1d(scipy.fft.ifft(spectrum) * (self.weight > 0), width)
        passed = min(1 / (2 * np.sqrt(np.pi) * width), 1)  # the share of the noise
        allowed = self.noise * passed + _READING_ERROR * abs(self.envelope) ** 2
        left, allowed = gaussian_filter1d(np.array([abs(near) ** 2, allowed]), spacing)
        excess = np.maximum(left / allowed / tuning.MISFIT, 1)
        if excess.max() > 1:
            self.envelope += (1 - excess**-2) * near * self.run.is_inside
            self.subtract()
        return np.mean(left.sum(axis=1) / allowed.sum(axis=1), axis=0) / tuning.MISFIT

    def frequency(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the fitted frequency in Hz, and its variance if the curve is of the right kind."""
        slope, variance = self.phase.slope
        rate = self.run.fs / self.run.nodes.step
        return slope * rate + self.steered, variance * rate**2

    def usual_weight(self) -> np.ndarray:
        """Return the mean weight of each partial that has a say in the phase, and 0 for others."""
        return self.weight.mean(axis=2, keepdims=True) * self.run.steers[:, None]

    def power(self) -> np.ndarray:
        """Return the power of all partials at each node, by what each tells of the frequency."""
        powers = self.usual_weight() * self.orders**2 * abs(self.envelope) ** 2
        return powers.sum(axis=(0, 1)) + 1e-100

    def growth(self) -> np.ndarray:
        """Return the log amplitude's slope over ``2 pi``, scaled as the frequency's would be."""
        powers = self.usual_weight() * self.orders * abs(self.envelope) ** 2
        rate = self.run.fs / self.run.nodes.step
        return np.gradient(powers.sum(axis=(0, 1))) * rate / (4 * np.pi * self.power())

    def subtract(self) -> None:
        """Take the model out of the residual, in place of the one that was taken out before."""
        self.residual += self.waveform
        modulate(self.envelope, self.cycles, self.run.orders, self.waveform)
        self.residual -= self.waveform

    def _cycles_of(self, frequency: np.ndarray) -> np.ndarray:
        turns = frequency * (self.run.nodes.step / self.run.fs)
        return np.cumsum(turns) - turns / 2

    def _demodulated(self) -> np.ndarray:
        """Return the residual around each partial, and 0 where that was not recorded."""
        misfit = demodulate(self.residual, self.cycles, self.run.orders)
        return np.where(self.run.is_inside & self.run.is_bridged, misfit, 0)

    def _weigh(self, recorded: np.ndarray) -> Residual:
        """Take a demodulated residual apart, and note the noise in it."""
        run = self.run
        power = (abs(self.envelope + recorded) ** 2).sum(axis=2, keepdims=True) / run.nodes.count
        floor = _ROUNDING**2 * power.max(axis=1, keepdims=True) + 1e-60
        # The nodes at the ends have half the samples, and those are the ones that were predicted.
        recorded[..., 0] = recorded[..., -1] = 0
        residual = split_lines(recorded, run.spacing)
        self.noise, loudest = residual_noise(residual, run.coverage) / run.room + floor
        self.weight = 2 * run.coverage * run.is_inside / loudest  # of one real part
        self.weight[..., 0] = self.weight[..., -1] = 0
        return residual

    def _observe_phase(self, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cycles that the data show at each node, and their precision.

        They are the present ones, plus the turning that the envelopes share, plus the misfit in
        quadrature to them. An amplitude that passes through zero does not turn.
        """
        rate, envelope = 2 * np.pi * self.orders, self.envelope
        weight = self.weight * self.run.steers[:, None]
        clarity = (
            weight * abs(envelope) ** 2 / (_REAL * self.edf / len(self.cycles) + 1e-100)
        ) ** 2
        weight *= clarity / (1 + clarity)
        precision = weight * rate**2 * abs(envelope) ** 2
        total = floored(precision.sum(axis=(0, 1)))
        turning = np.angle((envelope[..., 1:] * envelope[..., :-1].conj()) ** 2) / 2 / rate
        say = precision[..., 1:] + 1e-100  # a turn that went uncounted would shift all that follows
        shared = np.sum(say * turning, axis=(0, 1)) / say.sum(axis=(0, 1))
        pull = np.sum(weight * rate * (misfit * envelope.conj()).imag, axis=(0, 1))
        most = 0.5 / self.orders[0]  # no misfit can show a phase to be further off than that
        offset = (pull / total).clip(-most, most)
        return self.cycles + np.append(0, np.cumsum(shared)) + offset, total

    def _fit_envelopes(self, data: np.ndarray, in_quadrature: bool) -> None:
        """Smooth each partial in phase with its mean, and perhaps in quadrature.

        The first is its amplitude. The second lets it drift against the phase that all share.
        """
        self.envelope, self.edf = np.zeros(data.shape, complex), np.zeros((*data.shape[:2], 1))
        in_phase = _BURST_DERIVATIVES if self.run.is_burst else DERIVATIVES
        mean = np.exp(1j * np.angle((self.weight * data).sum(axis=2, keepdims=True)))
        data = data * mean.conj()
        parts = [
            (data.real, self.envelope.real, in_phase),
            (data.imag, self.envelope.imag, DERIVATIVES),
        ]
        for index in zip(*self.weight.any(axis=2).nonzero()):
            for y, fitted, orders in parts[: 1 + in_quadrature]:
                curve = fit_curve(y[index], self.weight[index], self.run.spacing, orders)
                fitted[index] = curve.values()
                self.edf[index][0] += curve.edf
        self.envelope *= mean * self.run.is_inside
