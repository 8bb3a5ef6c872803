"""Resampling at uneven times, with an anti-aliasing filter that follows the local rate.

Time is warped, so that a sinc of one shape has the right cutoff at every moment: just under half
the output rate where that is the slower, and elsewhere the signal's Nyquist frequency.
"""

import math
from functools import cache

import numpy as np

from .._core.jit import kernel
from .._input.prediction import predict_ends_in_place

#: In cycles an output sample: midway from the passband's edge at 0.45 to the stopband's at 0.5.
_CUTOFF = 0.475
#: Kaiser's window that takes off 80 dB over that transition, and the sinc's zeros on either side.
_BETA, _N_ZEROS = 7.86, 48
_FINE = 512  # points from one zero to the next, so that linear interpolation errs by 2e-6


def resample_at(rows: np.ndarray, at: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return ``rows`` (channels, samples) at the ascending times ``at``, which are in samples.

    ``rate`` has, for each input sample, the local number of output samples per input sample.
    """
    density = np.minimum(2 * _CUTOFF * rate, 1)  # the sinc's zeros per sample
    margin = math.ceil(_N_ZEROS / max(min(density[0], density[-1]), _N_ZEROS / len(rate), 1e-9))
    density = np.pad(density, margin, "edge")
    warped = np.cumsum(density) - density / 2
    centres = np.interp(at + margin, np.arange(len(warped)), warped)
    values = np.empty((len(rows), len(at)), np.result_type(rows, float))
    for row, out in zip(rows, values):
        padded = _padded(row, margin)
        _write_convolution(padded.real.copy(), warped, density, centres, _sinc(), out.real)
        if np.iscomplexobj(row):
            _write_convolution(padded.imag.copy(), warped, density, centres, _sinc(), out.imag)
    return values


def _padded(x: np.ndarray, margin: int) -> np.ndarray:
    """Return ``x`` with ``margin`` predicted samples added at each end."""
    size = max(abs(x.real).max(), abs(x.imag).max(), np.finfo(x.dtype).tiny)
    mean = np.mean(x / size)
    z = np.pad(x / size - mean, margin).astype(np.complex64)
    predict_ends_in_place(z[None], margin, margin + len(x), margin)
    z = z.astype(complex) if np.iscomplexobj(x) else z.real.astype(float)
    return np.concatenate([size * (mean + z[:margin]), x, size * (mean + z[-margin:])])


@cache
def _sinc() -> np.ndarray:
    """Return a table of the windowed sinc, with `_FINE` points from one zero to the next."""
    lag = np.arange(-_N_ZEROS * _FINE, _N_ZEROS * _FINE + 1) / _FINE
    return np.append(np.sinc(lag) * np.kaiser(len(lag), _BETA), 0)


@kernel
def _write_convolution(
    x: np.ndarray,
    warped: np.ndarray,
    density: np.ndarray,
    centres: np.ndarray,
    sinc: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to ``out`` the mean of ``x`` under a sinc at each of ``centres``, in warped time."""
    first = stop = 0
    for j in range(len(centres)):
        low = centres[j] - _N_ZEROS
        while warped[first] < low:
            first += 1
        while stop < len(x) and warped[stop] < low + 2 * _N_ZEROS:
            stop += 1
        total = area = 0.0
        for i in range(np.uint64(first), np.uint64(stop)):
            place = (warped[i] - low) * _FINE
            k = np.uint32(place)
            weight = (sinc[k] + (place - k) * (sinc[k + 1] - sinc[k])) * density[i]
            total, area = total + weight * x[i], area + weight
        out[j] = total / area
