"""What a fit leaves near its ridge: noise, a neighbour's spectral lines, or its own side bands."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core import tuning
from .._core.arrays import fill_between, nanmedian, size_weighted_median, sum_over
from .._core.filters import running_mean, running_quantile
from .._core.jit import kernel
from .._data.coverage import ENOUGH
from .demodulation import droop

#: From the ridge, in cycles a node. Beyond it the demodulator passes under a seventh of the power.
MAX_OFFSET = 3 / 8
_NOISE_ERROR = 0.1  # relative, of the noise's variance, from the fewest nodes that a run has
_LINE = 2.5  # times the median magnitude of a spectrum, which noise passes in one bin of 76
_EDGE = 0.2  # cycles a knot: the offsets just past the half cycle that the knots can follow
_ONE_SIDED = 10.0  # times the other side's power there, which noise does not reach in a few bins
_BRIEF = 15  # nodes, which hold some 8 resolution cells of the band beside a ridge
_OUTBURST = 3.0  # times the usual power, which the mean of 8 cells passes once in 20,000
#: Standard errors between the powers in phase and in quadrature. Their tails are far from normal.
_SIGNIFICANT = 6.0


class Residual(NamedTuple):
    """A demodulated residual without its spectral lines, as (channels, orders, nodes)."""

    misfit: np.ndarray  # at each node
    outer_power: np.ndarray  # of the part that the knots cannot follow, scaled to the whole band
    leakage: np.ndarray  # the variance that a close neighbour adds to each node


def split_lines(residual: np.ndarray, spacing: float, undo_droop: bool) -> Residual:
    """Return a demodulated residual without its lines. Knots are ``spacing`` nodes apart.

    Lines that the knots cannot follow, such as a neighbour, are cut down to the noise. Left in,
    they would bend the ends of a fit. The misfit keeps the demodulator's droop, unless told not to.
    """
    offsets = _offsets(residual.shape[-1], spacing)
    spectrum = scipy.fft.fft(residual)
    magnitude = abs(spectrum) * offsets.gain
    limit = _LINE * nanmedian(magnitude.take(offsets.outer, axis=-1)) + 1e-100
    parts, leakage = np.empty((2, *spectrum.shape), complex), np.empty((*limit.shape, 1))
    _write_without_lines(spectrum, magnitude, limit, *offsets, undo_droop, parts, leakage)
    misfit, outer = scipy.fft.ifft(parts, overwrite_x=True)
    return Residual(misfit, outer.real**2 + outer.imag**2, leakage)


class _Offsets(NamedTuple):
    """The bins of a demodulated residual's spectrum."""

    outer: np.ndarray  # those too far out for the knots to follow, but within `MAX_OFFSET`
    n_edge: int  # the nearest of them, on each side
    gain: np.ndarray  # of each bin: it undoes the demodulator's droop, and is 0 past `MAX_OFFSET`


@lru_cache(maxsize=4)  # every step of a fit asks for the same
def _offsets(n_nodes: int, spacing: float) -> _Offsets:
    offset = abs(scipy.fft.fftfreq(n_nodes))
    is_outer = (offset >= min(0.5 / spacing, MAX_OFFSET / 2)) & (offset <= MAX_OFFSET)
    gain = (offset <= MAX_OFFSET) / (droop(offset) ** 2 + droop(1 - offset) ** 2) ** 0.5
    return _Offsets(np.flatnonzero(is_outer), round(_EDGE * n_nodes / spacing) + 1, gain)


@kernel
def _write_without_lines(
    spectrum: np.ndarray,
    magnitude: np.ndarray,
    limit: np.ndarray,
    outer: np.ndarray,
    n_edge: int,
    gain: np.ndarray,
    undo_droop: bool,
    parts: np.ndarray,
    leakage: np.ndarray,
) -> None:
    """Write the spectra of `Residual`, with no outer bin's magnitude over ``limit``."""
    n = len(gain)
    for index in range(limit.size):
        c, k = index // limit.shape[1], index % limit.shape[1]
        for j in range(n):
            parts[0, c, k, j] = spectrum[c, k, j] * (gain[j] if undo_droop else 1.0 * (gain[j] > 0))
            parts[1, c, k, j] = 0
        for j in outer:
            kept = min(limit[c, k] / magnitude[c, k, j], 1.0)
            parts[0, c, k, j] *= kept
            parts[1, c, k, j] = spectrum[c, k, j] * (kept * gain[j] * (n / len(outer)) ** 0.5)
        # A neighbour at the edge of the knots' band, on one side only, may well reach into it.
        above = below = 0.0
        for j in range(outer[0], outer[0] + n_edge):
            above, below = above + magnitude[c, k, j] ** 2, below + magnitude[c, k, -j] ** 2
        one_sided = max(above, below) - _ONE_SIDED * min(above, below)
        leakage[c, k, 0] = max(one_sided, 0.0) / (n_edge * n)


def residual_noise(residual: Residual, coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise's variance at a fully recorded node: the usual one, and with outbursts."""
    local = abs(running_mean(residual.outer_power, _BRIEF))
    if coverage.min() == 1:
        usual = running_quantile(local, 4 * tuning.POOL)
    else:
        usual = np.array(list(map(_rescale_in_place_and_median, local, coverage[:, 0])))
    # Too low a level makes a fit chase noise, which costs more than smoothing a little too much.
    usual *= 1 + 1.5 * _NOISE_ERROR
    usual += residual.leakage
    return usual, np.where(local > _OUTBURST * usual, local, usual)


def _rescale_in_place_and_median(local: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """Divide a channel's ``local`` powers by their coverage; return their running median."""
    share = running_mean(coverage, _BRIEF)
    least = ENOUGH * size_weighted_median(share)
    local /= np.maximum(share, least)
    known = np.flatnonzero(share >= least)
    return fill_between(running_quantile(local[:, known], 4 * tuning.POOL), known, len(share))


def modulation_limit(envelope: np.ndarray, lowest: float, highest: float) -> float:
    """Return how far a carrier's side bands reach, in cycles a node, up to ``highest``.

    Noise and neighbours put as much power in phase with the carrier as in quadrature, and a
    modulation of amplitude or of frequency does not. That is tested octave by octave from
    ``lowest``, up to the first in which a neighbour stands out.
    """
    n, taper = len(envelope), np.hanning(len(envelope))
    low_pass = np.exp(-2 * (scipy.fft.fftfreq(scipy.fft.next_fast_len(n)) / lowest) ** 2)
    carrier = scipy.fft.ifft(scipy.fft.fft(envelope, len(low_pass)) * low_pass)[:n]
    aligned = envelope * carrier.conj() * (taper / (abs(carrier) + 1e-30))
    a, b = abs(scipy.fft.rfft(np.array([aligned.real, aligned.imag]), len(low_pass))) ** 2
    edges = [lowest * 2**k for k in range(math.ceil(math.log2(highest / lowest)))] + [highest]
    bins = [int(edge * len(low_pass)) for edge in edges]
    octaves = np.array([(low, high + 1) for low, high in pairwise(bins)])
    errors = np.sqrt(4 * sum_over(a * b, octaves))  # the taper pairs the bins
    is_modulated = (abs(sum_over(a - b, octaves)) > _SIGNIFICANT * errors).tolist()
    limit = lowest
    for k, (start, stop) in enumerate(octaves.tolist() if any(is_modulated) else ()):
        lesser = np.minimum(a[start:stop], b[start:stop])
        if is_modulated[k]:
            limit = min(2 * edges[k + 1], highest)
        elif lesser.max() > 10 * _SIGNIFICANT * nanmedian(lesser):
            return min(limit, edges[k])
    return limit
