"""What a fit leaves near its ridge: noise, a neighbour's spectral lines, or its own side bands."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core import tuning
from .._core.arrays import fill_between, nanmedian, size_weighted_median
from .._core.filters import running_mean, running_quantile
from .._data.coverage import ENOUGH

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
    spectrum: np.ndarray  # of that, with the demodulator's droop undone
    is_outer: np.ndarray  # the bins of the spectrum that the knots cannot follow
    leakage: np.ndarray  # the variance that a close neighbour adds to each node


def split_lines(residual: np.ndarray, spacing: float) -> Residual:
    """Return a demodulated residual without its lines. Knots are ``spacing`` nodes apart.

    Lines that the knots cannot follow, such as a neighbour, are cut down to the noise. Left in,
    they would bend the ends of a fit.
    """
    is_outer, edge, droop, gain = _offsets(residual.shape[-1], spacing)
    spectrum = scipy.fft.fft(residual) * gain
    # A neighbour at the edge of the knots' band, on one side only, may well reach into it.
    sides = np.sort((abs(spectrum[..., edge]) ** 2).sum(axis=-1)) / edge.shape[1]
    leakage = np.maximum(sides[..., 1] - _ONE_SIDED * sides[..., 0], 0)
    magnitude = abs(spectrum[..., is_outer])
    limit = _LINE * nanmedian(magnitude, keepdims=True) + 1e-100
    spectrum[..., is_outer] *= limit / np.maximum(magnitude, limit)
    misfit = scipy.fft.ifft(spectrum * droop)
    return Residual(misfit, spectrum, is_outer, leakage[..., None] / len(droop))


class _Offsets(NamedTuple):
    """The bins of a demodulated residual's spectrum."""

    is_outer: np.ndarray  # too far out for the knots to follow, but within `MAX_OFFSET`
    edge: np.ndarray  # (2, n): the nearest of them, above and below
    droop: np.ndarray  # of the demodulator
    gain: np.ndarray  # that undoes it, within `MAX_OFFSET`


@lru_cache(maxsize=2)  # every step of a fit asks for the same
def _offsets(n_nodes: int, spacing: float) -> _Offsets:
    offset = abs(scipy.fft.fftfreq(n_nodes))
    is_outer = (offset >= min(0.5 / spacing, MAX_OFFSET / 2)) & (offset <= MAX_OFFSET)
    first = np.flatnonzero(is_outer)[0]
    edge = np.outer([1, -1], first + np.arange(round(_EDGE * n_nodes / spacing) + 1))
    droop = np.hypot(*np.square(np.sinc([offset, 1 - offset]) ** 2))
    return _Offsets(is_outer, edge, droop, (offset <= MAX_OFFSET) / droop)


def residual_noise(residual: Residual, coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise's variance at a fully recorded node: the usual one, and with outbursts."""
    is_outer = residual.is_outer
    power = abs(scipy.fft.ifft(residual.spectrum * is_outer)) ** 2 / is_outer.mean()
    local = abs(running_mean(power, _BRIEF))
    channels = zip(local, coverage)
    usual = np.array([_rescale_in_place_and_median(own, share) for own, (share,) in channels])
    # Too low a level makes a fit chase noise, which costs more than smoothing a little too much.
    usual *= 1 + 1.5 * _NOISE_ERROR
    usual += residual.leakage
    return usual, np.where(local > _OUTBURST * usual, local, usual)


def _rescale_in_place_and_median(local: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """Divide a channel's ``local`` powers by their coverage; return their running median."""
    if coverage.min() == 1:
        return running_quantile(local, 4 * tuning.POOL)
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
    n = len(envelope)
    spectrum = scipy.fft.fft(envelope, scipy.fft.next_fast_len(n))
    low_pass = np.exp(-2 * (scipy.fft.fftfreq(len(spectrum)) / lowest) ** 2)
    carrier = scipy.fft.ifft(spectrum * low_pass)
    aligned = envelope * (carrier[:n].conj() / (abs(carrier[:n]) + 1e-30)) * np.hanning(n)
    inphase, quadrature = abs(scipy.fft.rfft([aligned.real, aligned.imag], len(spectrum))) ** 2
    limit = low = lowest
    while low < highest:
        high = min(2 * low, highest)
        octave = slice(int(low * len(spectrum)), int(high * len(spectrum)) + 1)
        a, b = inphase[octave], quadrature[octave]
        lesser = np.minimum(a, b)
        error = (4 * (a * b).sum()) ** 0.5  # the taper pairs the bins
        if abs((a - b).sum()) > _SIGNIFICANT * error:
            limit = min(2 * high, highest)
        elif lesser.max() > 10 * _SIGNIFICANT * nanmedian(lesser):
            return min(limit, low)
        low = high
    return limit
