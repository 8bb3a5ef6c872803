"""Resampling at uneven times, with an anti-aliasing filter that follows the local rate.

Time is warped, so that a sinc of one shape has the right cutoff at every moment: just under half
the output rate where that is the slower, and elsewhere the signal's Nyquist frequency.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from .._core.arrays import is_within
from .._core.jit import kernel
from .._data.channel_tfr import BLOCK_SIZE
from .._input.conditioning import flat_runs
from .._input.gaps import fill_gaps
from .._input.prediction import predict_ends_in_place

#: In cycles an output sample: midway from the passband's edge at 0.45 to the stopband's at 0.5.
_CUTOFF = 0.475
#: Kaiser's window that takes off 80 dB over that transition, and the sinc's zeros on either side.
_BETA, _N_ZEROS = 7.86, 48
_FINE = 512  # points from one zero to the next, so that linear interpolation errs by 2e-6
_NO_DRIFT = 0.01  # samples over a whole signal, which shift a phase by 0.03 radians at most


def resample_at(rows: np.ndarray, at: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return ``rows`` (channels, samples) at the ascending times ``at``, which are in samples.

    ``rate`` has, for each input sample, the local number of output samples per input sample.
    """
    density = np.minimum(2 * _CUTOFF * rate, 1)  # the sinc's zeros per sample
    margin = math.ceil(_N_ZEROS / max(min(density[0], density[-1]), _N_ZEROS / len(rate), 1e-9))
    density = np.pad(density, margin, "edge")
    warped = np.cumsum(density) - density / 2
    centres = np.interp(at + margin, np.arange(len(warped)), warped)
    padded = _padded(rows, margin)
    parts = np.vstack([padded.real, padded.imag]) if np.iscomplexobj(rows) else padded
    values = np.empty((len(parts), len(at)))
    _write_convolution(parts, warped, density, centres, _sinc(), np.empty(len(warped)), values)
    return values[: len(rows)] + 1j * values[len(rows) :] if np.iscomplexobj(rows) else values


def at_rate(tasks: Sequence[tuple[np.ndarray, float]]) -> list[np.ndarray]:
    """Return each signal at a multiple of its rate, given pairs of the two.

    The filter is half open at the lower Nyquist frequency, so that all of a band up to that stays.
    Gaps and runs of equal samples keep their places.
    """
    signals, kinds = [x for x, _ in tasks], defaultdict(list)
    for k, (x, ratio) in enumerate(tasks):
        if abs(ratio - 1) * len(x) > _NO_DRIFT:
            kinds[len(x), x.dtype, ratio, k * len(x) // BLOCK_SIZE].append(k)
    for (n_times, dtype, ratio, _), members in kinds.items():
        at = np.arange(int((n_times - 1) * ratio + _NO_DRIFT) + 1) / ratio
        filled = np.array([np.asarray(fill_gaps(signals[k], 0)) for k in members])
        resampled = resample_at(filled, at, np.full(n_times, ratio / (2 * _CUTOFF)))
        nearest = np.rint(at).astype(int).clip(max=n_times - 1)
        for k, new in zip(members, resampled.astype(dtype)):
            old = signals[k][nearest]
            is_kept = np.isnan(old) | is_within(flat_runs(signals[k]), nearest)
            signals[k] = np.where(is_kept, old, new)
    return signals


def _padded(rows: np.ndarray, margin: int) -> np.ndarray:
    """Return ``rows`` with ``margin`` predicted samples added at each end."""
    size = np.maximum(abs(rows.real), abs(rows.imag))
    size = size.max(axis=1, keepdims=True, initial=np.finfo(rows.dtype).tiny)
    mean = np.mean(rows / size, axis=1, keepdims=True)
    z = np.zeros((len(rows), rows.shape[1] + 2 * margin), np.complex64)
    z[:, margin:-margin] = rows / size - mean
    predict_ends_in_place(z, margin, margin + rows.shape[1], margin)
    padded = size * (mean + (z.astype(complex) if np.iscomplexobj(rows) else z.real.astype(float)))
    padded[:, margin:-margin] = rows
    return padded


@cache
def _sinc() -> np.ndarray:
    """Return a table of the windowed sinc, with `_FINE` points from one zero to the next."""
    lag = np.arange(-_N_ZEROS * _FINE, _N_ZEROS * _FINE + 1) / _FINE
    return np.append(np.sinc(lag) * np.kaiser(len(lag), _BETA), 0)


@kernel
def _write_convolution(
    rows: np.ndarray,
    warped: np.ndarray,
    density: np.ndarray,
    centres: np.ndarray,
    sinc: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to ``out`` the mean of each row under a sinc at each of ``centres``, in warped time.

    ``weights`` is room for that sinc, which all rows share.
    """
    first = stop = 0
    for j in range(len(centres)):
        low = centres[j] - _N_ZEROS
        while warped[first] < low:
            first += 1
        while stop < len(warped) and warped[stop] < low + 2 * _N_ZEROS:
            stop += 1
        area = 0.0
        for i in range(np.uint64(first), np.uint64(stop)):
            place = (warped[i] - low) * _FINE
            k = np.uint32(place)
            weights[i] = (sinc[k] + (place - k) * (sinc[k + 1] - sinc[k])) * density[i]
            area += weights[i]
        for row in range(len(rows)):
            total = 0.0
            for i in range(np.uint64(first), np.uint64(stop)):
                total += weights[i] * rows[row, i]
            out[row, j] = total / area
