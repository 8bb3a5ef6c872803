"""Linear prediction of a signal past its ends and through its gaps, with Burg's method.

The values put into the gaps may far outnumber the samples that they came from, so a chance offset
would pass for a spectral line near 0 Hz. A mean or slope is therefore used only if significant.
"""

import numpy as np
import scipy.ndimage

from .._core.arrays import runs
from .._core.jit import kernel, subkernel

_MEMORY = 4.0  # durations of the window to which the model is fitted
_MAX_ORDER = 20
_MIN_FITTED = 48  # samples
_MAX_SPARSITY = 2  # samples for each recorded one, up to which `_MIN_FITTED` is raised
#: Twice the log-likelihood that each order must gain in a gap, so that white noise predicts 0.
_ORDER_COST = 4.0
_NOISE_ORDER = 2  # what needs more is an oscillation, which gains a little by every further order
#: Standard errors by which isolated samples must be correlated. A chance correlation would fill the
#: long gaps between them with low-frequency noise, so it must be rare in many fits.
_CORRELATED = 4.5
_SHORT_FADE = 32  # samples, over which a drift is best bridged by one straight line
_MIN_ERRORS = 8  # prediction errors for one reflection coefficient; fewer show only chance
_SIGNIFICANT = 4.5  # standard errors of a mean or a slope, which chance passes once in 100,000
_DRIFT_SPAN = 128  # recorded samples; a prediction is fitted to too few to see what is slower


def predict_ends_in_place(z: np.ndarray, start: int, stop: int, duration: float) -> None:
    """Predict each row of ``z`` outside ``start:stop``, for a window of ``duration`` samples."""
    n_fitted = int(min(stop - start, max(_MEMORY * duration, _MIN_FITTED)))
    _write_ends(z, start, stop, np.arange(n_fitted))


def predict_real_ends_in_place(x: np.ndarray, margin: int, duration: float) -> None:
    """Predict the ``margin`` samples at each end of real rows. Only the ends are made complex."""
    needed = margin + int(max(_MEMORY * duration, _MIN_FITTED))
    ends = x if x.shape[1] <= 2 * needed else np.hstack([x[:, :needed], x[:, -needed:]])
    z = np.zeros(ends.shape, np.complex64)
    z[:, margin:-margin] = ends[:, margin:-margin]
    predict_ends_in_place(z, margin, len(z[0]) - margin, duration)
    x[:, :margin], x[:, -margin:] = z[:, :margin].real, z[:, -margin:].real


@kernel
def _write_ends(z: np.ndarray, start: int, stop: int, fitted: np.ndarray) -> None:
    """Write to each row of ``z`` outside ``start:stop``; ``fitted`` counts the samples to use."""
    order = min(len(fitted) // 3, _MAX_ORDER)
    for row in z:
        for direction, known in ((-1, len(row) - start), (1, stop)):
            if known < len(row):
                onward = row[::direction]
                real, imag, depth, limit = _gather(onward[known - len(fitted) :], fitted)
                weight_real, weight_imag = _burg_in_place(real, imag, depth, order, 0.0)
                _write_prediction(onward, known, weight_real, weight_imag, limit)


def predict_gaps(
    x: np.ndarray, missing: np.ndarray, duration: float, order: int = _MAX_ORDER
) -> np.ndarray:
    """Return ``x`` with each gap a cross-fade from the forward to the backward prediction.

    The models are fitted to recorded samples alone, less their drift. In a gap of many durations
    the fade takes the middle third, so that no window sees one side's oscillations at the other.
    """
    gaps, drift = runs(missing), _slow_drift(x, missing)
    forward, backward = (
        _forecast((x - drift)[::way], missing[::way], duration, order)[::way] for way in (1, -1)
    )
    filled, at, lengths = x.copy(), np.flatnonzero(missing), np.diff(gaps)[:, 0]
    middle = (gaps.sum(axis=1) - 1) / 2
    span = np.clip(max(_SHORT_FADE, 4 * duration), lengths / 3, lengths + 1)
    fade = ((at - middle.repeat(lengths)) / span.repeat(lengths) + 0.5).clip(0, 1)
    fade[: lengths[0] * missing[0]] = 1  # at an end there is only one side
    fade[len(fade) - lengths[-1] * missing[-1] :] = 0
    predicted = drift[at] + (1 - fade) * forward[at] + fade * backward[at]
    filled[at] = predicted if np.iscomplexobj(x) else predicted.real
    return filled


def _forecast(x: np.ndarray, missing: np.ndarray, duration: float, order: int) -> np.ndarray:
    """Return ``x`` as complex numbers, with each gap predicted from the samples before it."""
    z, recorded, gaps = np.where(missing, 0j, x), np.flatnonzero(~missing), runs(missing)
    n_before = np.searchsorted(recorded, gaps[:, 0])
    # Gaps between the samples leave fewer of them to compare, so more are taken.
    sparsity = (gaps[:, 0] - recorded[np.maximum(n_before - _MIN_FITTED, 0)]) / _MIN_FITTED
    min_fitted = _MIN_FITTED * sparsity.clip(1, _MAX_SPARSITY) ** 2
    scale = np.minimum(duration, 4 * np.diff(gaps)[:, 0])  # many short gaps must stay cheap
    n_fitted = np.maximum(_MEMORY * scale, min_fitted).clip(max=len(recorded)).astype(int)
    first = np.maximum(n_before - n_fitted, 0)
    _write_gaps(z, recorded, np.column_stack([gaps, first, n_fitted]), order)
    return z


@kernel
def _write_gaps(z: np.ndarray, recorded: np.ndarray, gaps: np.ndarray, order: int) -> None:
    """Write a forward prediction into each gap of ``z``.

    A row of ``gaps`` has a start, a stop, and the first and the count of the ``recorded`` samples
    to fit to. A model is reused until half of those samples have changed.
    """
    weight_real, weight_imag, limit = np.zeros(0), np.zeros(0), 0.0
    old_first = old_count = 0
    for start, stop, first, count in gaps:
        if 2 * (abs(first - old_first) + abs(count - old_count)) > count:
            old_first, old_count = first, count
            real, imag, depth, limit = _gather(z, recorded[first : first + count])
            if 4 * np.sum(depth > 0) > count:
                max_order = min(count // 3, order)
                weight_real, weight_imag = _burg_in_place(real, imag, depth, max_order, _ORDER_COST)
            else:
                spacing = (recorded[first + count - 1] - recorded[first] + 1) / count
                correlation = _lag_one_correlation(real, imag, spacing)
                weight_real, weight_imag = np.full(1, correlation), np.zeros(1)
        _write_prediction(z[:stop], start, weight_real, weight_imag, limit)


@subkernel
def _gather(z: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the real and imaginary parts of ``z[at]``, their depth, and a limit on the power.

    A sample's depth is the number of samples before it since the last gap. A stable model can still
    grow for a while, so a prediction is limited to twice the signal's greatest magnitude.
    """
    real, imag, depth = np.empty(len(at)), np.empty(len(at)), np.empty(len(at))
    limit = 0.0
    for i in range(len(at)):
        real[i], imag[i] = z[at[i]].real, z[at[i]].imag  # separate, so that loops vectorise
        depth[i] = depth[i - 1] + 1 if i and at[i] == at[i - 1] + 1 else 0
        limit = max(limit, 4 * (real[i] ** 2 + imag[i] ** 2))
    return real, imag, depth, limit


@subkernel
def _burg_in_place(
    real: np.ndarray, imag: np.ndarray, depth: np.ndarray, max_order: int, cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the prediction weights, oldest sample first. ``real`` and ``imag`` are overwritten.

    Burg's recursion minimises the forward plus backward squared errors, and always gives a stable
    model, so noise decays to zero while a tone carries on. The errors are tapered, which frees a
    tone's frequency from a bias by its phase, and those that span a gap are left out. Up to
    `_NOISE_ORDER`, each order must gain its ``cost``.
    """
    n = len(real)
    forward_real, forward_imag, backward_real, backward_imag = real, imag, np.empty(n), np.empty(n)
    for i in range(n):
        backward_real[i], backward_imag[i] = real[i], imag[i]
    model_real, model_imag = np.zeros(max_order + 1), np.zeros(max_order + 1)
    weight_real, weight_imag = np.empty(max_order), np.empty(max_order)
    model_real[0] = 1
    floor, lead, order = 1e-300, 0.0, 0
    for m in range(1, min(max_order + 1, n)):
        fr, fi, br, bi = forward_real[m:], forward_imag[m:], backward_real, backward_imag
        re = im = power = n_errors = 0.0
        for i in range(n - m):
            is_whole = 1.0 if depth[m + i] >= m else 0.0
            taper = (i + 1.0) * (n - m - i) * is_whole
            re += taper * (fr[i] * br[i] + fi[i] * bi[i])
            im += taper * (fi[i] * br[i] - fr[i] * bi[i])
            power += taper * (fr[i] ** 2 + fi[i] ** 2 + br[i] ** 2 + bi[i] ** 2)
            n_errors += is_whole
        if cost and (n_errors < _MIN_ERRORS or lead < -3 * cost):
            break
        floor = max(floor, 1e-12 * power)  # below this the errors are rounding
        re, im = -2 * re / (power + floor), -2 * im / (power + floor)
        for i in range(n - m):
            a, b, c, d = fr[i], fi[i], br[i], bi[i]
            fr[i], fi[i] = a + re * c - im * d, b + re * d + im * c
            br[i], bi[i] = c + re * a + im * b, d + re * b - im * a
        for k in range(m // 2 + 1):
            a, b, c, d = model_real[k], model_imag[k], model_real[m - k], model_imag[m - k]
            model_real[k], model_imag[k] = a + re * c + im * d, b + im * c - re * d
            model_real[m - k], model_imag[m - k] = c + re * a + im * b, d + im * a - re * b
        lead -= n_errors * np.log(max(1 - re * re - im * im, 1e-300)) + cost
        if lead >= 0 or order > _NOISE_ORDER:  # `lead` is the gain over the best order so far
            lead, order = 0.0, m
            for k in range(m):
                weight_real[k], weight_imag[k] = -model_real[m - k], -model_imag[m - k]
    return weight_real[:order], weight_imag[:order]


@subkernel
def _lag_one_correlation(real: np.ndarray, imag: np.ndarray, spacing: float) -> float:
    """Return the correlation at lag 1 of samples seen ``spacing`` apart; 0 if not significant."""
    product, power = 0.0, 1e-300
    for i in range(1, len(real)):
        product += 2 * (real[i] * real[i - 1] + imag[i] * imag[i - 1])
        power += real[i] ** 2 + real[i - 1] ** 2 + imag[i] ** 2 + imag[i - 1] ** 2
    correlation = max(product / power, 0.0)
    return correlation ** (1 / spacing) if len(real) * correlation**2 > _CORRELATED**2 else 0.0


@subkernel
def _write_prediction(
    z: np.ndarray, known: int, weight_real: np.ndarray, weight_imag: np.ndarray, limit: float
) -> None:
    """Write the linear prediction to ``z[known:]``, with its power held to ``limit``."""
    order = len(weight_real)
    real, imag = np.zeros(order + len(z) - known), np.zeros(order + len(z) - known)
    for i in range(max(order - known, 0), order):
        real[i], imag[i] = z[known - order + i].real, z[known - order + i].imag
    for i in range(len(z) - known):
        past_real, past_imag = real[i : i + order], imag[i : i + order]
        re = im = 0.0
        for k in range(order):
            re += weight_real[k] * past_real[k] - weight_imag[k] * past_imag[k]
            im += weight_real[k] * past_imag[k] + weight_imag[k] * past_real[k]
        power = re * re + im * im
        if power > 0:  # else it has died away, and would go on in slow subnormal numbers
            real[order + i], imag[order + i] = re, im
        z[known + i] = complex(re, im) * (np.sqrt(limit / power) if power > limit else 1)


def linear_trend(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the least-squares line of the recorded samples, with only its significant terms."""
    t = np.arange(len(x)) - np.flatnonzero(~missing).mean()
    known, origin = t[~missing], x[missing.argmin()]
    change, spread = x[~missing] - origin, max(np.sum(known**2), 1)  # exact for a constant
    mean, slope = origin + change.mean(), np.sum(known * change) / spread
    variance = np.var(change - slope * known)
    mean = _if_significant(mean, variance / len(known))
    return mean + t * _if_significant(slope, variance / spread)


def _slow_drift(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the running mean of the recorded samples, shrunk as by a Wiener filter."""
    at = np.flatnonzero(~missing)
    mean = _if_significant(x[at].mean(), np.var(x[at]) / len(at))
    drift = recorded = x[at] - mean
    for _ in range(2):
        drift = scipy.ndimage.uniform_filter1d(drift, _DRIFT_SPAN)
    by_chance = np.mean(abs(recorded - drift) ** 2) / _DRIFT_SPAN
    drift *= max(1 - by_chance / (np.mean(abs(drift) ** 2) + 1e-300), 0)
    return mean + np.interp(np.arange(len(x)), at, drift)


def _if_significant(estimate: complex, variance: float) -> complex:
    return estimate * (abs(estimate) ** 2 > _SIGNIFICANT**2 * variance)
