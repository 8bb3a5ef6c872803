"""A signal read at uneven times, with what those cannot hold taken out first.

Time is warped, so that a sinc of one shape has the right cutoff at every moment. That is just under
half the rate of the reading where this is the slower, and elsewhere the signal's Nyquist frequency.
"""

import math
from functools import cache

import numpy as np

from .._core.jit import kernel
from .._input.prediction import predict_ends

#: In cycles a reading: midway from 0.45, up to which all passes, to 0.5, from which nothing does.
_CUTOFF = 0.475
#: Kaiser's window that takes off 80 dB over that transition, and the sinc's zeros on either side.
_BETA, _REACH = 7.86, 48
_FINE = 512  # points from one zero to the next, between which a line errs by 2e-6


def read_without_aliases(rows: np.ndarray, at: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return some (channels, samples) at ascending times, in samples.

    ``rate`` is the readings per sample that are made around each sample.
    """
    density = np.minimum(2 * _CUTOFF * rate, 1)  # the sinc's zeros per sample
    margin = math.ceil(_REACH / max(min(density[0], density[-1]), _REACH / len(rate), 1e-9))
    density = np.pad(density, margin, "edge")
    warped = np.cumsum(density) - density / 2
    centres = np.interp(at + margin, np.arange(len(warped)), warped)
    values = np.empty((len(rows), len(at)), np.result_type(rows, float))
    for row, out in zip(rows, values):
        longer = _continued(row, margin)
        _convolve(longer.real.copy(), warped, density, centres, _sinc(), out.real)
        if np.iscomplexobj(row):
            _convolve(longer.imag.copy(), warped, density, centres, _sinc(), out.imag)
    return values


def _continued(x: np.ndarray, margin: int) -> np.ndarray:
    """Return a signal with so many predicted samples at each end."""
    size = max(abs(x.real).max(), abs(x.imag).max(), np.finfo(x.dtype).tiny)
    mean = np.mean(x / size)
    z = np.pad(x / size - mean, margin).astype(np.complex64)
    predict_ends(z[None], margin, margin + len(x), margin)
    z = z.astype(complex) if np.iscomplexobj(x) else z.real.astype(float)
    return np.concatenate([size * (mean + z[:margin]), x, size * (mean + z[-margin:])])


@cache
def _sinc() -> np.ndarray:
    lag = np.arange(-_REACH * _FINE, _REACH * _FINE + 1) / _FINE
    return np.append(np.sinc(lag) * np.kaiser(len(lag), _BETA), 0)


@kernel
def _convolve(
    x: np.ndarray,
    warped: np.ndarray,
    density: np.ndarray,
    centres: np.ndarray,
    sinc: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the mean of ``x`` under a sinc around each centre, as an integral over warped time."""
    first = stop = 0
    for j in range(len(centres)):
        low = centres[j] - _REACH
        while warped[first] < low:
            first += 1
        while stop < len(x) and warped[stop] < low + 2 * _REACH:
            stop += 1
        total = area = 0.0
        for i in range(np.uint64(first), np.uint64(stop)):
            place = (warped[i] - low) * _FINE
            k = np.uint32(place)
            weight = (sinc[k] + (place - k) * (sinc[k + 1] - sinc[k])) * density[i]
            total, area = total + weight * x[i], area + weight
        out[j] = total / area
