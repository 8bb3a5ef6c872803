"""The built-in windows and wavelets, and the user's own, as plain functions."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import scipy.special

from .._core.checks import check_number

Function = Callable[[np.ndarray], np.ndarray]


def gaussian(t: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * t**2)


def hann(t: np.ndarray) -> np.ndarray:
    return np.cos(np.pi / 2 * t) ** 2 * (abs(t) < 1)


def blackman(t: np.ndarray) -> np.ndarray:
    return (0.42 + 0.5 * np.cos(np.pi * t) + 0.08 * np.cos(2 * np.pi * t)) * (abs(t) < 1)


def kaiser(t: np.ndarray, beta: float = 3 * np.pi) -> np.ndarray:
    argument = beta * np.sqrt(np.maximum(1 - t**2, 0))
    return scipy.special.i0e(argument) * np.exp(argument - beta) * (abs(t) < 1)


def lognormal(xi: np.ndarray, f0: float) -> np.ndarray:
    return gaussian(2 * np.pi * f0 * np.log(xi))


def morlet(xi: np.ndarray, f0: float) -> np.ndarray:
    centre = 2 * np.pi * f0
    return gaussian(centre * (xi - 1)) * -np.expm1(-(centre**2) * xi)  # admissible: 0 at xi = 0


def morse(xi: np.ndarray, f0: float, gamma: float = 3.0) -> np.ndarray:
    beta = (2 * np.pi * f0) ** 2 / gamma  # as curved at its peak as the lognormal wavelet
    return np.exp(beta * (np.log(xi) - (xi**gamma - 1) / gamma))


def bump(xi: np.ndarray, f0: float) -> np.ndarray:
    inside = np.maximum(1 - (2.5 * f0 * np.log(xi)) ** 2, 1e-30)
    return np.exp(1 - 1 / inside)


_SHAPES: dict[str, dict[str, Callable[..., np.ndarray]]] = {
    "window": {"gaussian": gaussian, "hann": hann, "blackman": blackman, "kaiser": kaiser},
    "wavelet": {"lognormal": lognormal, "morlet": morlet, "morse": morse, "bump": bump},
}
_PARAMETERISED = {"window": "kaiser", "wavelet": "morse"}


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


def window_function(window: Any) -> Function:
    """Return a checked window as a function of time, in any unit, centred on zero."""
    if callable(window):
        return window
    name, *parameters = (window,) if isinstance(window, str) else window
    if isinstance(name, str):
        return lambda t: _SHAPES["window"][name](t, *parameters)
    samples = np.array(window)
    if not np.allclose(samples, samples[::-1]):
        samples = np.append(samples, samples[0])  # a periodic window lacks its last sample
    return lambda t: np.interp(t, np.linspace(-1, 1, len(samples)), samples, left=0, right=0)


def wavelet_function(wavelet: Any, f0: float) -> Function:
    """Return a checked wavelet's Fourier transform, as a function of positive frequency."""
    if callable(wavelet):
        return wavelet
    name, *parameters = (wavelet,) if isinstance(wavelet, str) else wavelet
    return lambda xi: _SHAPES["wavelet"][name](xi, f0, *parameters)
