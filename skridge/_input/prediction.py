"""A signal continued past its ends, and through its gaps, by linear prediction.

Whatever is put into the gaps is weighed as many more samples than it came from. So an offset that
is only chance would pass for a line near 0 Hz.
"""

import numpy as np
import scipy.ndimage

from .._core.arrays import runs
from .._core.jit import kernel, subkernel

_MEMORY = 4.0  # durations of the window to which the model is fitted
_MAX_ORDER = 20
_LEAST_FITTED = 48  # samples
_MOST_THINNING = 2  # samples to a recorded one, up to which that least number grows
#: Twice the nats that each order must gain in a gap, so that white noise is predicted as 0.
_ORDER_COST = 4.0
_NOISE_ORDER = 2  # what needs more is an oscillation, which gains a little by every further one
#: Standard errors by which lone samples must be alike. Chance would fill the long gaps between them
#: with a rumble, so it must be rare in many fits.
_ALIKE = 4.5
_SHORT_FADE = 32  # samples, over which a drift is best bridged by one straight line
_LEAST_ERRORS = 8  # for one reflection; fewer show only chance

_CLEAR = 4.5  # standard errors, which chance passes once in 100,000
_SPAN = 128  # recorded samples; a prediction is fitted to too few to see what is slower


def predict_ends(z: np.ndarray, start: int, stop: int, duration: float) -> None:
    """Fill each row of ``z`` outside ``start:stop``. ``duration`` is the window's, in samples."""
    n_fitted = int(min(stop - start, max(_MEMORY * duration, _LEAST_FITTED)))
    _predict_ends(z, start, stop, n_fitted)


def extend_real(x: np.ndarray, room: int, duration: float) -> None:
    """Fill so many samples at each end of real rows, from a copy of just what that needs."""
    needed = room + int(max(_MEMORY * duration, _LEAST_FITTED))
    ends = x if x.shape[1] <= 2 * needed else np.hstack([x[:, :needed], x[:, -needed:]])
    z = np.zeros(ends.shape, np.complex64)
    z[:, room:-room] = ends[:, room:-room]
    predict_ends(z, room, len(z[0]) - room, duration)
    x[:, :room], x[:, -room:] = z[:, :room].real, z[:, -room:].real


def predict_gaps(
    x: np.ndarray, missing: np.ndarray, duration: float, order: int = _MAX_ORDER
) -> np.ndarray:
    """Return a signal with a fade in each gap from one side's prediction to the other's.

    The models are fitted to recorded samples alone, about their drift. In a gap of many durations
    the fade takes the middle third, so that no window sees one side's oscillations at the other.
    """
    gaps, drift = runs(missing), running_level(x, missing)
    forward, backward = (
        _continued((x - drift)[::way], missing[::way], duration, order)[::way] for way in (1, -1)
    )
    filled, at, lengths = x.copy(), np.flatnonzero(missing), np.diff(gaps)[:, 0]
    middle, span = (
        (gaps.sum(axis=1) - 1) / 2,
        np.clip(max(_SHORT_FADE, 4 * duration), lengths / 3, lengths + 1),
    )
    fade = ((at - middle.repeat(lengths)) / span.repeat(lengths) + 0.5).clip(0, 1)
    fade[: lengths[0] * missing[0]] = 1  # at an end there is only one side
    fade[len(fade) - lengths[-1] * missing[-1] :] = 0
    predicted = drift[at] + (1 - fade) * forward[at] + fade * backward[at]
    filled[at] = predicted if np.iscomplexobj(x) else predicted.real
    return filled


def _continued(x: np.ndarray, missing: np.ndarray, duration: float, order: int) -> np.ndarray:
    """Return a signal with each gap predicted from what went before."""
    z, recorded, gaps = np.where(missing, 0j, x), np.flatnonzero(~missing), runs(missing)
    n_before = np.searchsorted(recorded, gaps[:, 0])
    # Gaps between the samples leave fewer of them to compare, so more are taken.
    thinning = (gaps[:, 0] - recorded[np.maximum(n_before - _LEAST_FITTED, 0)]) / _LEAST_FITTED
    least = _LEAST_FITTED * thinning.clip(1, _MOST_THINNING) ** 2
    scale = np.minimum(duration, 4 * np.diff(gaps)[:, 0])  # many short gaps must stay cheap
    n_fitted = np.maximum(_MEMORY * scale, least).clip(max=len(recorded)).astype(int)
    first = np.maximum(n_before - n_fitted, 0)
    _predict_gaps(z, recorded, np.column_stack([gaps, first, n_fitted]), order)
    return z


@kernel
def _predict_gaps(z: np.ndarray, recorded: np.ndarray, gaps: np.ndarray, order: int) -> None:
    """Each row of ``gaps`` has a start, a stop, and the first and the count of samples to fit to.

    A model serves until half of those samples have changed.
    """
    weight_real, weight_imag, limit = np.zeros(0), np.zeros(0), 0.0
    old_first = old_count = 0
    for start, stop, first, count in gaps:
        if 2 * (abs(first - old_first) + abs(count - old_count)) > count:
            old_first, old_count = first, count
            real, imag, depth, limit = _gather(z, recorded[first : first + count])
            if 4 * np.sum(depth > 0) > count:
                most = min(count // 3, order)
                weight_real, weight_imag = _burg(real, imag, depth, most, _ORDER_COST)
            else:
                spacing = (recorded[first + count - 1] - recorded[first] + 1) / count
                weight_real, weight_imag = (
                    np.full(1, _persistence(real, imag, spacing)),
                    np.zeros(1),
                )
        _extend(z[:stop], start, weight_real, weight_imag, limit)


@subkernel
def _persistence(real: np.ndarray, imag: np.ndarray, spacing: float) -> float:
    """Return how much of a sample is left in the next, from some that stand alone so far apart."""
    product, power = 0.0, 1e-300
    for i in range(1, len(real)):
        product += 2 * (real[i] * real[i - 1] + imag[i] * imag[i - 1])
        power += real[i] ** 2 + real[i - 1] ** 2 + imag[i] ** 2 + imag[i - 1] ** 2
    correlation = max(product / power, 0.0)
    return correlation ** (1 / spacing) if len(real) * correlation**2 > _ALIKE**2 else 0.0


@kernel
def _predict_ends(z: np.ndarray, start: int, stop: int, n_fitted: int) -> None:
    order = min(n_fitted // 3, _MAX_ORDER)
    for row in z:
        for direction, known in ((-1, len(row) - start), (1, stop)):
            if known < len(row):
                onward = row[::direction]
                real, imag, depth, limit = _gather(onward, np.arange(known - n_fitted, known))
                weight_real, weight_imag = _burg(real, imag, depth, order, 0.0)
                _extend(onward, known, weight_real, weight_imag, limit)


@subkernel
def _gather(z: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the parts of some samples, how many directly precede each, and a limit of power.

    A stable model can still swell for a while, so a prediction is held to twice the signal.
    """
    real, imag, depth = np.empty(len(at)), np.empty(len(at)), np.empty(len(at))
    limit = 0.0
    for i in range(len(at)):
        real[i], imag[i] = z[at[i]].real, z[at[i]].imag  # apart, so that the loops vectorise
        depth[i] = depth[i - 1] + 1 if i and at[i] == at[i - 1] + 1 else 0
        limit = max(limit, 4 * (real[i] ** 2 + imag[i] ** 2))
    return real, imag, depth, limit


@subkernel
def _extend(
    z: np.ndarray, known: int, weight_real: np.ndarray, weight_imag: np.ndarray, limit: float
) -> None:
    """Predict ``z[known:]``."""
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


@subkernel
def _burg(
    real: np.ndarray, imag: np.ndarray, depth: np.ndarray, most: int, cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of the last samples, oldest first, in predicting the next.

    Burg's recursion always gives a stable model, so noise decays to zero while a tone carries
    on. The errors are tapered, which frees a tone's frequency from a bias by its phase, and those
    that span a gap are left out. Up to `_NOISE_ORDER`, each order must gain its ``cost``. The
    samples are overwritten.
    """
    n = len(real)
    forward_real, forward_imag, backward_real, backward_imag = real, imag, np.empty(n), np.empty(n)
    for i in range(n):
        backward_real[i], backward_imag[i] = real[i], imag[i]
    model_real, model_imag = np.zeros(most + 1), np.zeros(most + 1)
    weight_real, weight_imag = np.empty(most), np.empty(most)
    model_real[0] = 1
    floor, lead, order = 1e-300, 0.0, 0
    for m in range(1, min(most + 1, n)):
        fr, fi, br, bi = forward_real[m:], forward_imag[m:], backward_real, backward_imag
        re = im = power = n_errors = 0.0
        for i in range(n - m):
            is_whole = 1.0 if depth[m + i] >= m else 0.0
            taper = (i + 1.0) * (n - m - i) * is_whole
            re += taper * (fr[i] * br[i] + fi[i] * bi[i])
            im += taper * (fi[i] * br[i] - fr[i] * bi[i])
            power += taper * (fr[i] ** 2 + fi[i] ** 2 + br[i] ** 2 + bi[i] ** 2)
            n_errors += is_whole
        if cost and (n_errors < _LEAST_ERRORS or lead < -3 * cost):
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
        if lead >= 0 or order > _NOISE_ORDER:  # the lead is over the best order so far
            lead, order = 0.0, m
            for k in range(m):
                weight_real[k], weight_imag[k] = -model_real[m - k], -model_imag[m - k]
    return weight_real[:order], weight_imag[:order]


def trend(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the straight line that fits the recorded samples."""
    t = np.arange(len(x)) - np.flatnonzero(~missing).mean()
    known, origin = t[~missing], x[missing.argmin()]
    change, spread = x[~missing] - origin, max(np.sum(known**2), 1)  # exact for a constant
    mean, slope = origin + change.mean(), np.sum(known * change) / spread
    variance = np.var(change - slope * known)
    return _if_clear(mean, variance / len(known)) + t * _if_clear(slope, variance / spread)


def running_level(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the running mean of the recorded samples, shrunk as by Wiener's filter."""
    at = np.flatnonzero(~missing)
    mean = _if_clear(x[at].mean(), np.var(x[at]) / len(at))
    level = recorded = x[at] - mean
    for _ in range(2):
        level = scipy.ndimage.uniform_filter1d(level, _SPAN)
    by_chance = np.mean(abs(recorded - level) ** 2) / _SPAN
    level *= max(1 - by_chance / (np.mean(abs(level) ** 2) + 1e-300), 0)
    return mean + np.interp(np.arange(len(x)), at, level)


def _if_clear(estimate: complex, variance: float) -> complex:
    return estimate * (abs(estimate) ** 2 > _CLEAR**2 * variance)
