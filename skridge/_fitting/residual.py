"""What a fit leaves near its ridge: noise, or side bands that belong to the ridge."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core import tuning
from .._core.arrays import fill_between, nanmedian
from .._core.filters import running_mean, running_quantile
from .._data.coverage import ENOUGH, usual_coverage

#: In cycles a node. Beyond it the demodulator passes under a seventh of the power.
REACH = 3 / 8
_ERROR = 0.1  # of the level of the noise, from the fewest nodes that a stretch has
_LINE = 2.5  # times the median magnitude of a spectrum, which noise passes in one bin of 76
_EDGE = 0.2  # cycles a knot: the offsets just past the half cycle that the knots can follow
_LOPSIDED = 10.0  # times the other side's power there, which noise is not even in a few bins
_BRIEF = 15  # nodes, which hold some 8 cells of the band beside a ridge
_OUTBURST = 3.0  # times the usual power, which the mean of 8 cells passes once in 20,000
#: Standard errors by which side bands must be in step. The powers' tails are far from Gaussian.
_IN_STEP = 6.0


class Residual(NamedTuple):
    """A demodulated residual without its lines."""

    misfit: np.ndarray  # at each node
    spectrum: np.ndarray  # of that, with the demodulator's droop undone
    bins: np.ndarray  # which of its offsets the knots cannot follow
    intrusion: np.ndarray  # the variance that a close neighbour adds to each node


def split_lines(residual: np.ndarray, spacing: float) -> Residual:
    """Take a demodulated residual apart, given the nodes from one knot to the next.

    Lines that the knots cannot follow, such as a neighbour, are cut down to the noise. Left in,
    they would bend the ends of a fit.
    """
    is_outer, edge, droop, gain = _offsets(residual.shape[-1], spacing)
    spectrum = scipy.fft.fft(residual) * gain
    # A neighbour at the edge of the knots' band, on one side only, may well reach into it.
    sides = np.sort((abs(spectrum[..., edge]) ** 2).sum(axis=-1)) / edge.shape[1]
    intrusion = np.maximum(sides[..., 1] - _LOPSIDED * sides[..., 0], 0)
    magnitude = abs(spectrum[..., is_outer])
    limit = _LINE * nanmedian(magnitude, keepdims=True) + 1e-100
    spectrum[..., is_outer] *= limit / np.maximum(magnitude, limit)
    misfit = scipy.fft.ifft(spectrum * droop)
    return Residual(misfit, spectrum, is_outer, intrusion[..., None] / len(droop))


class _Offsets(NamedTuple):
    """The bins of a demodulated residual's spectrum."""

    is_outer: np.ndarray
    edge: np.ndarray  # (2, n): the nearest of them, above and below
    droop: np.ndarray  # of the demodulator
    gain: np.ndarray  # that undoes it, within its reach


@lru_cache(maxsize=2)  # every step of a fit asks for the same
def _offsets(n_nodes: int, spacing: float) -> _Offsets:
    offset = abs(scipy.fft.fftfreq(n_nodes))
    is_outer = (offset >= min(0.5 / spacing, REACH / 2)) & (offset <= REACH)
    first = np.flatnonzero(is_outer)[0]
    edge = np.outer([1, -1], first + np.arange(round(_EDGE * n_nodes / spacing) + 1))
    droop = np.hypot(*np.square(np.sinc([offset, 1 - offset]) ** 2))
    return _Offsets(is_outer, edge, droop, (offset <= REACH) / droop)


def residual_noise(residual: Residual, coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the usual variance of the noise at a whole node, and that with its outbursts."""
    power = abs(scipy.fft.ifft(residual.spectrum * residual.bins)) ** 2 / residual.bins.mean()
    brief = abs(running_mean(power, _BRIEF))
    usual = np.array([_usual(own, share) for own, (share,) in zip(brief, coverage)])
    # Too low a level makes a fit chase noise, which costs more than smoothing a little too much.
    usual *= 1 + 1.5 * _ERROR
    usual += residual.intrusion
    return usual, np.where(brief > _OUTBURST * usual, brief, usual)


def _usual(brief: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """Return the running median of a channel's powers, which it first raises for their gaps."""
    if coverage.min() == 1:
        return running_quantile(brief, 4 * tuning.POOL)
    share = running_mean(coverage, _BRIEF)
    least = ENOUGH * usual_coverage(share)
    brief /= np.maximum(share, least)
    known = np.flatnonzero(share >= least)
    return fill_between(running_quantile(brief[:, known], 4 * tuning.POOL), known, len(share))


def modulation_limit(envelope: np.ndarray, lowest: float, highest: float) -> float:
    """Return how far from a carrier its side bands reach, between limits in cycles a sample.

    Noise and neighbours put as much power in phase with the carrier as in quadrature, and a
    modulation of amplitude or of frequency does not. That is tested octave by octave, up to the
    first in which a neighbour stands out.
    """
    n = len(envelope)
    spectrum = scipy.fft.fft(envelope, scipy.fft.next_fast_len(n))
    carrier = scipy.fft.ifft(
        spectrum * np.exp(-2 * (scipy.fft.fftfreq(len(spectrum)) / lowest) ** 2)
    )
    turned = envelope * (carrier[:n].conj() / (abs(carrier[:n]) + 1e-30)) * np.hanning(n)
    inphase, quadrature = abs(scipy.fft.rfft([turned.real, turned.imag], len(spectrum))) ** 2
    limit = low = lowest
    while low < highest:
        high = min(2 * low, highest)
        octave = slice(int(low * len(spectrum)), int(high * len(spectrum)) + 1)
        a, b = inphase[octave], quadrature[octave]
        both = np.minimum(a, b)
        if abs((a - b).sum()) > _IN_STEP * (4 * (a * b).sum()) ** 0.5:  # the taper pairs the bins
            limit = min(2 * high, highest)
        elif both.max() > 10 * _IN_STEP * nanmedian(both):
            return min(limit, low)
        low = high
    return limit
