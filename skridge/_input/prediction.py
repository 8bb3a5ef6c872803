"""A signal continued past its ends, and through its gaps, by linear prediction."""

import numpy as np

from .._core.jit import kernel, subkernel

_MEMORY = 4.0  # durations of the window to which the model is fitted
_MAX_ORDER = 20


def predict_ends(z: np.ndarray, start: int, stop: int, duration: float) -> None:
    """Fill each row of ``z`` outside ``start:stop``. ``duration`` is the window's, in samples."""
    _predict_ends(z, start, stop, _n_fitted(stop - start, duration))


def predict_gaps(x: np.ndarray, gaps: np.ndarray, duration: float) -> None:
    """Fill each gap with a fade from one side's prediction to the other's."""
    for start, stop in gaps.tolist():
        forward, backward = (
            _continuation(known, stop - start, duration) for known in (x[:start], x[stop:][::-1])
        )
        fade = np.linspace(0 if start else 1, 1 if stop < len(x) else 0, stop - start + 2)[1:-1]
        x[start:stop] = (1 - fade) * forward + fade * backward[::-1]


def _continuation(known: np.ndarray, n: int, duration: float) -> np.ndarray:
    n_fitted = _n_fitted(len(known), min(duration, 4 * n))  # many short gaps must stay cheap
    z = np.zeros((1, n_fitted + n), np.complex64)
    z[0, :n_fitted] = known[len(known) - n_fitted :]
    _predict_ends(z, 0, n_fitted, n_fitted)
    return z[0, n_fitted:] if np.iscomplexobj(known) else z[0, n_fitted:].real


def _n_fitted(n_known: int, duration: float) -> int:
    return int(min(n_known, max(_MEMORY * duration, 48)))


@kernel
def _predict_ends(z: np.ndarray, start: int, stop: int, n_fitted: int) -> None:
    order = min(n_fitted // 3, _MAX_ORDER)
    for row in z:
        for direction, known in ((-1, len(row) - start), (1, stop)):
            if known < len(row):
                _continue(row[::direction], known, n_fitted, order)


@subkernel
def _continue(z: np.ndarray, known: int, n_fitted: int, order: int) -> None:
    """Predict ``z[known:]`` from the ``n_fitted`` samples before it."""
    n = n_fitted + len(z) - known
    real, imag = np.empty(n), np.empty(n)  # apart, so that the loops vectorise
    limit = 0.0
    for i in range(n_fitted):
        real[i], imag[i] = z[known - n_fitted + i].real, z[known - n_fitted + i].imag
        limit = max(limit, 4 * (real[i] ** 2 + imag[i] ** 2))
    weight_real, weight_imag = _burg(real[:n_fitted], imag[:n_fitted], order)
    for i in range(n_fitted, n):
        past_real, past_imag = real[i - order : i], imag[i - order : i]
        re = im = 0.0
        for k in range(order):
            re += weight_real[k] * past_real[k] - weight_imag[k] * past_imag[k]
            im += weight_real[k] * past_imag[k] + weight_imag[k] * past_real[k]
        real[i], imag[i] = re, im
        # A stable model can still swell for a while: never pad with over twice the signal.
        power = re * re + im * im
        z[known - n_fitted + i] = complex(re, im) * (np.sqrt(limit / power) if power > limit else 1)


@subkernel
def _burg(real: np.ndarray, imag: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of the last ``order`` samples, oldest first, in predicting the next.

    Burg's recursion always gives a stable model, so noise decays to zero while a tone carries
    on. The errors are tapered, which frees a tone's frequency from a bias by its phase.
    """
    n = len(real)
    forward_real, forward_imag = real.copy(), imag.copy()
    backward_real, backward_imag = real.copy(), imag.copy()
    model = np.zeros(order + 1, np.complex128)
    model[0] = 1
    floor = 1e-300
    for m in range(1, order + 1):
        fr, fi, br, bi = forward_real[m:], forward_imag[m:], backward_real, backward_imag
        re = im = power = 0.0
        for i in range(n - m):
            taper = (i + 1.0) * (n - m - i)
            re += taper * (fr[i] * br[i] + fi[i] * bi[i])
            im += taper * (fi[i] * br[i] - fr[i] * bi[i])
            power += taper * (fr[i] ** 2 + fi[i] ** 2 + br[i] ** 2 + bi[i] ** 2)
        floor = max(floor, 1e-12 * power)  # below this the errors are rounding
        re, im = -2 * re / (power + floor), -2 * im / (power + floor)
        for i in range(n - m):
            a, b, c, d = fr[i], fi[i], br[i], bi[i]
            fr[i], fi[i] = a + re * c - im * d, b + re * d + im * c
            br[i], bi[i] = c + re * a + im * b, d + re * b - im * a
        reflection = complex(re, im)
        for k in range(m // 2 + 1):
            low, high = model[k], model[m - k]
            model[k] = low + reflection * high.conjugate()
            model[m - k] = high + reflection * low.conjugate()
    weight_real, weight_imag = np.empty(order), np.empty(order)
    for k in range(order):
        weight_real[k], weight_imag[k] = -model[order - k].real, -model[order - k].imag
    return weight_real, weight_imag
