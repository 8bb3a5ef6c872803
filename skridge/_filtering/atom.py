"""Windows and wavelets as filters, with the paper's resolution measures (III.6 and III.11).

A window is given as a function of time ``t``, a wavelet by its Fourier transform at ``xi > 0``.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.fft
import scipy.special

from .._core.checks import check_number
from .._core.storage import Record
from .._data.axes import GAUSSIAN_DURATION, Grid

_Function = Callable[[np.ndarray], np.ndarray]

_TOLERANCE = 1e-6  # tails below this share of the peak are cut; single precision holds no more
_MAX_WIDTHS = 48  # tails that decay more slowly are cut this many 50% widths out
_N_FFT = 1 << 18


def _gaussian(t: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * t**2)


def _hann(t: np.ndarray) -> np.ndarray:
    return np.cos(np.pi / 2 * t) ** 2 * (abs(t) < 1)


def _blackman(t: np.ndarray) -> np.ndarray:
    return (0.42 + 0.5 * np.cos(np.pi * t) + 0.08 * np.cos(2 * np.pi * t)) * (abs(t) < 1)


def _kaiser(t: np.ndarray, beta: float = 3 * np.pi) -> np.ndarray:
    argument = beta * np.sqrt(np.maximum(1 - t**2, 0))
    return scipy.special.i0e(argument) * np.exp(argument - beta) * (abs(t) < 1)


def _lognormal(xi: np.ndarray, f0: float) -> np.ndarray:
    return _gaussian(2 * np.pi * f0 * np.log(xi))


def _morlet(xi: np.ndarray, f0: float) -> np.ndarray:
    centre = 2 * np.pi * f0
    return _gaussian(centre * (xi - 1)) * -np.expm1(-(centre**2) * xi)  # admissible: 0 at xi = 0


def _morse(xi: np.ndarray, f0: float, gamma: float = 3.0) -> np.ndarray:
    beta = (2 * np.pi * f0) ** 2 / gamma  # as curved at its peak as the lognormal wavelet
    return np.exp(beta * (np.log(xi) - (xi**gamma - 1) / gamma))


def _bump(xi: np.ndarray, f0: float) -> np.ndarray:
    inside = np.maximum(1 - (2.5 * f0 * np.log(xi)) ** 2, 1e-30)
    return np.exp(1 - 1 / inside)


_SHAPES: dict[str, dict[str, Callable[..., np.ndarray]]] = {
    "window": {"gaussian": _gaussian, "hann": _hann, "blackman": _blackman, "kaiser": _kaiser},
    "wavelet": {"lognormal": _lognormal, "morlet": _morlet, "morse": _morse, "bump": _bump},
}
_PARAMETERISED = {"window": "kaiser", "wavelet": "morse"}


@dataclass(frozen=True, eq=False)
class Response:
    """The gain of one frequency bin's filter, against the offset of a frequency from that bin.

    Offsets are in Hz for a window and in log Hz for a wavelet. Times are in seconds; a wavelet's
    are those at 1 Hz.
    """

    offsets: np.ndarray
    gains: np.ndarray  # 1 at offset 0
    bandwidth: float  # the 50% width in frequency
    duration: float  # the 50% width in time
    radius: float  # the time from its centre beyond which the window is negligible

    def span(self, grid: Grid) -> np.ndarray:
        """Return the lowest and highest frequency, in Hz, that any bin of ``grid`` responds to."""
        return grid.frequency(grid.norm_freqs[[0, -1]] + self.offsets[[0, -1]] / grid.bandwidth)

    @cached_property
    def area(self) -> float:
        """The integral of the gain, in bandwidths. It is twice the paper's C_g or C_psi."""
        return float(self.gains.sum() * (self.offsets[1] - self.offsets[0]) / self.bandwidth)

    @cached_property
    def main_lobe_area(self) -> float:
        """The part of `area` between the sign changes nearest to the peak."""
        lobe = np.cumsum(self.gains < 0)
        main = (lobe == lobe[self.gains.argmax()]) & (self.gains > 0)
        return float(self.area * self.gains[main].sum() / self.gains.sum())

    @cached_property
    def envelope(self) -> tuple[np.ndarray, np.ndarray]:
        """Distances in bandwidths, and the largest gain at or beyond each on either side."""
        distance = np.arange(0, abs(self.offsets).max() / self.bandwidth + 0.1, 0.05)
        offset = np.outer([1, -1], distance * self.bandwidth)
        gain = abs(np.interp(offset, self.offsets, self.gains, left=0, right=0)).max(axis=0)
        return distance, np.maximum.accumulate(gain[::-1])[::-1]


@dataclass(frozen=True)
class Atom(Record):
    """The choice of a window (linear axis) or a wavelet (log axis), and of its resolution."""

    log: bool
    shape: Hashable
    f0: float

    @property
    def response(self) -> Response:
        return _response(self)


def check_shape(kind: str, shape: Any) -> Hashable:
    """Check a ``window`` or ``wavelet`` parameter, and return it in a hashable form."""
    if callable(shape) or (isinstance(shape, str) and shape in _SHAPES[kind]):
        return shape
    if isinstance(shape, tuple | list | np.ndarray) and np.ndim(shape[:1]) == 1 and len(shape) > 1:
        if isinstance(shape[0], str):
            if len(shape) == 2 and shape[0] == _PARAMETERISED[kind]:
                check_number(f"{kind}[1]", shape[1])
                return shape[0], float(shape[1])
        elif kind == "window" and len(shape) > 4 and np.asarray(shape).dtype.kind in "iuf":
            return tuple(map(float, shape))
    own = "a function or an array of samples" if kind == "window" else "a function"
    raise ValueError(
        f"{kind}={shape!r} is not valid: give one of {list(_SHAPES[kind])}, "
        f"({_PARAMETERISED[kind]!r}, number), or {own}."
    )


@lru_cache(maxsize=32)
def _response(atom: Atom) -> Response:
    if atom.log:
        return _measure_wavelet(atom.shape, atom.f0)
    unit, f0 = _measure_window(atom.shape), atom.f0
    return replace(
        unit,
        offsets=unit.offsets / f0,
        bandwidth=unit.bandwidth / f0,
        duration=unit.duration * f0,
        radius=unit.radius * f0,
    )


@lru_cache(maxsize=8)
def _measure_window(shape: Hashable) -> Response:
    """Return the response of a window, scaled to the duration of the Gaussian with ``f0 = 1``."""
    window = _window_function(shape)
    probe = np.geomspace(1e-4, 1e4, 4001)
    magnitude = abs(_evaluate(window, probe, "window"))
    extent = 1.01 * probe[np.flatnonzero(magnitude > 0.01 * _TOLERANCE * magnitude.max())[-1]]
    t = np.linspace(-extent, extent, 1 << 14)
    g = _evaluate(window, t, "window")
    if extent > probe[-1] or not g.sum() > 0 or abs(g - g[::-1]).max() > 1e-3 * g.max():
        raise ValueError(f"window={shape!r} must be symmetric, mostly positive, and decay to 0.")
    scale = GAUSSIAN_DURATION / _half_mass_width(t, g)
    radius = min(_radius(t, g) * scale, _MAX_WIDTHS * GAUSSIAN_DURATION)

    step = 0.008  # samples the spectrum every 0.003 standard deviations, and far enough out
    half = _evaluate(window, np.arange(int(radius / step) + 1) * step / scale, "window")
    spectrum = 2 * scipy.fft.rfft(half, _N_FFT).real - half[0]
    gains = np.concatenate([spectrum[:0:-1], spectrum]) / spectrum[0]
    offsets = np.arange(1 - len(spectrum), len(spectrum)) / (_N_FFT * step)
    return _trimmed(offsets, gains, GAUSSIAN_DURATION, radius)


def _window_function(window: Any) -> _Function:
    """Return a window from `check_shape` as a function of time, in any unit, centred on zero."""
    if callable(window):
        return window
    name, *parameters = (window,) if isinstance(window, str) else window
    if isinstance(name, str):
        return lambda t: _SHAPES["window"][name](t, *parameters)
    samples = np.array(window)
    if not np.allclose(samples, samples[::-1]):
        samples = np.append(samples, samples[0])  # a periodic window lacks its last sample
    return lambda t: np.interp(t, np.linspace(-1, 1, len(samples)), samples, left=0, right=0)


def _measure_wavelet(shape: Hashable, f0: float) -> Response:
    """Return the response of a wavelet, centred on its peak frequency."""
    wavelet = _wavelet_function(shape, f0)
    offsets = np.linspace(-12, 12, 1 << 16)
    for _ in range(2):  # find the support, then sample it finely
        gains = _evaluate(wavelet, np.exp(offsets), "wavelet")
        support = np.flatnonzero(abs(gains) > _TOLERANCE * gains.max())
        low, high = offsets[np.clip(support[[0, -1]] + [-1, 1], 0, len(offsets) - 1)]
        offsets = np.linspace(low, high, 1 << 14)
    gains = _evaluate(wavelet, np.exp(offsets), "wavelet")
    top = int(gains.argmax())
    if high >= 12 or not 0 < top < len(gains) - 1 or gains[0] > 1e-3 * gains[top]:
        raise ValueError(
            f"wavelet={shape!r} with f0={f0:g} does not decay on both sides of a peak. "
            "Raise f0, or give the Fourier transform of a band-pass filter."
        )
    peak = np.mean(offsets[gains > 0.9999 * gains[top]])
    offsets, gains = offsets - peak, gains / gains[top]

    step = _half_mass_width(offsets, gains) / 400
    detuning = scipy.fft.fftfreq(_N_FFT, 1 / (_N_FFT * step))  # from a peak at 1 Hz
    spectrum = np.interp(detuning, np.expm1(offsets), gains, left=0, right=0)
    psi = scipy.fft.fftshift(scipy.fft.ifft(spectrum))
    t = scipy.fft.fftshift(scipy.fft.fftfreq(_N_FFT, step))
    duration = _half_mass_width(t, psi)
    return _trimmed(offsets, gains, duration, min(_radius(t, psi), _MAX_WIDTHS * duration))


def _wavelet_function(wavelet: Any, f0: float) -> _Function:
    """Return a checked wavelet's Fourier transform, as a function of positive frequency."""
    if callable(wavelet):
        return wavelet
    name, *parameters = (wavelet,) if isinstance(wavelet, str) else wavelet
    return lambda xi: _SHAPES["wavelet"][name](xi, f0, *parameters)


def _evaluate(function: _Function, x: np.ndarray, name: str) -> np.ndarray:
    """Return ``function(x)``, checked as it may be the user's window or wavelet."""
    with np.errstate(all="ignore"):
        values = np.asarray(function(x))
    is_real = values.shape == x.shape and values.dtype.kind in "biuf"
    if not (is_real and np.isfinite(values).all() and values.max() > 0):
        raise ValueError(
            f"The {name} must map an array to finite real values of the same shape, some of them "
            f"positive. Check {name} and f0."
        )
    return values.astype(float)


def _half_mass_width(x: np.ndarray, values: np.ndarray) -> float:
    """Return the width of the region outside which each tail integrates to under a quarter."""

    def quartile(x: np.ndarray, values: np.ndarray) -> float:
        share = abs((np.cumsum(values) - values / 2) / values.sum())
        k = int(np.argmax(share >= 0.25))
        return float(np.interp(0.25, share[k - 1 : k + 1], x[k - 1 : k + 1]))

    return quartile(x[::-1], values[::-1]) - quartile(x, values)


def _radius(t: np.ndarray, values: np.ndarray) -> float:
    """Return the greatest ``abs(t)`` at which ``values`` exceed `_TOLERANCE` of their peak."""
    return float(abs(t[abs(values) > _TOLERANCE * abs(values).max()]).max())


def _trimmed(offsets: np.ndarray, gains: np.ndarray, duration: float, radius: float) -> Response:
    """Return the `Response` of ``gains``, with their negligible tails cut off."""
    bandwidth = _half_mass_width(offsets, gains)
    kept = np.flatnonzero((abs(gains) > _TOLERANCE) & (abs(offsets) < _MAX_WIDTHS * bandwidth))
    support = slice(kept[0], kept[-1] + 1)
    return Response(offsets[support].copy(), gains[support].copy(), bandwidth, duration, radius)
