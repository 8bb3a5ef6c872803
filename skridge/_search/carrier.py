"""The band that carries a train of pulses or bursts, and the envelope of a recording in it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core.arrays import mask_of_runs
from .._filtering.envelope import envelope_within
from .._filtering.windows import Band
from .._input.conditioning import flat_runs
from .._input.gaps import fill_gaps
from .evidence import centred
from .scope import Recording

#: The lowest and the highest frequency of a band, in Hz.
Carrier = tuple[float, float]

ROOM = 8  # samples in a cycle of the fastest rate, which leave an octave to carry it
_CYCLES = 8  # of the slowest rate in each spectrum of an envelope: few enough for a rate that moves
_WIDEST = 8  # the ratio of the fastest rate to the slowest that such a spectrum is made for
_LEAST_MARGIN = 0.3  # in log power, over chance: real noise is less even than white noise
_RINGING = 16  # cycles of a band's lowest frequency, in which its filter's response falls by 80 dB
_PART = 1 << 20  # samples that are filtered at once


def has_room(band: Band) -> bool:
    """Return whether some rates of a band are positive, and slow enough to have a carrier."""
    return 0 <= (band.fmin or 0) < band.fs / ROOM


def rates_of(band: Band, carrier: Carrier) -> Band:
    """Return the part of a band that an envelope can have: up to half its carrier."""
    return replace(band, iq=False).narrowed(0, carrier[0] / 2)


def best_carrier(sensors: Recording, band: Band) -> tuple[Carrier, bool]:
    """Return the band whose envelope has the clearest line in ``band``, and whether it is clear."""
    n_times = len(sensors[0])
    n_fft = scipy.fft.next_fast_len(n_times, real=True)
    rows = np.array(list(map(centred, sensors)), np.complex64 if band.iq else np.float32)
    spectra = (scipy.fft.fft if band.iq else scipy.fft.rfft)(rows, n_fft)
    spectra = np.vstack([spectra, spectra[:, ::-1]]) if band.iq else spectra  # and the other sign

    def clarity(carrier: Carrier) -> float:
        low, high = (int(f / band.fs * n_fft) for f in carrier)
        n_values = scipy.fft.next_fast_len(high + 1 - low)
        envelopes = abs(scipy.fft.ifft(spectra[:, low : high + 1], n_values))
        rate, n_recorded = band.fs * n_values / n_fft, n_values * n_times // n_fft
        return _clarity(envelopes[:, :n_recorded], rate, rates_of(band, carrier))

    clarities = {carrier: clarity(carrier) for carrier in _carriers(band, n_times)}
    return max(clarities, key=clarities.__getitem__), max(clarities.values()) > 0


def _carriers(band: Band, n_times: int) -> Iterator[Carrier]:
    """Yield bands of one octave, of two, and of all that is above, from twice the fastest rate on.

    If that leaves no room, they start at four times the slowest, and each carries what it can.
    """
    nyquist, lowest = band.fs / 2, 2 * band.fmax
    if band.fmax > band.fs / ROOM:
        lowest = min(4 * max(band.fmin or 0, _CYCLES * band.fs / n_times), nyquist / 2)
    for octave in range(max(int(math.log2(nyquist / lowest)), 1)):
        low = lowest * 2**octave
        highs = {high if high < nyquist / 1.5 else nyquist for high in (2 * low, 4 * low, nyquist)}
        yield from ((low, high) for high in sorted(highs, reverse=True))


def _clarity(envelopes: np.ndarray, fs: float, rates: Band) -> float:
    """Return by how much the best line stands higher than in noise, in log power; or less than 0.

    Its height is over the median around it, in each of some short spectra.
    """
    slowest = max(rates.fmin or 0, rates.fmax / _WIDEST)
    if (length := min(int(_CYCLES * fs / slowest), envelopes.shape[1])) < _CYCLES:
        return -np.inf
    pieces = np.lib.stride_tricks.sliding_window_view(envelopes, length, 1)[:, :: length // 2]
    pieces = (pieces - pieces.mean(axis=-1, keepdims=True)) * np.hanning(length).astype(np.float32)
    first, last = (round(f * length / fs) for f in (rates.fmin or 0, rates.fmax))
    power = (abs(scipy.fft.rfft(pieces)[..., 1 : last + _CYCLES + 1]) ** 2).sum(axis=0) + 1e-30
    around = scipy.ndimage.median_filter(power, (1, 2 * _CYCLES + 1), mode="mirror")
    lines = (power / around)[:, max(first, 2) - 1 : last]  # the lowest bin holds the drift
    by_chance = math.log((math.log(max(lines.shape[1], 1)) + np.euler_gamma) / math.log(2))
    margin = max(len(lines) ** -0.5, _LEAST_MARGIN)  # which noise passes about once in a hundred
    return float(np.log(lines.max(axis=1, initial=1)).mean()) - by_chance - margin


def shows_pulses(x: np.ndarray, band: Band) -> bool:
    """Return whether either of two rough envelopes has a clear line, in a band with `ROOM`.

    One is of all that lies above the band, and the other of the steps, which favour high pitches.
    """
    width = int(band.fs / band.fmax / 4)  # the samples of one value, so that four make a cycle
    blocks = centred(x)[: len(x) // width * width].reshape(1, -1, width)
    highs = blocks - blocks.mean(axis=2, keepdims=True), np.diff(blocks)
    return any(_clarity(abs(high).sum(axis=2), band.fs / width, band) > 0 for high in highs)


def envelopes(recording: Recording, carrier: Carrier, fs: float) -> Recording:
    """Return the envelope of each row in a band; NaN in its gaps, and 0 where it is silent."""
    return [_envelope(x, carrier[0] / fs, carrier[1] / fs) for x in recording]


def _envelope(x: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return that of one row, part by part, given the band in cycles a sample."""
    whole, envelope = np.nan_to_num(np.asarray(fill_gaps(x, 1 / low))), np.empty(len(x))
    margin = math.ceil(_RINGING / low)
    for start in range(0, len(x), length := max(_PART, 8 * margin)):
        part = whole[None, max(start - margin, 0) : start + length + margin]
        (own,) = envelope_within(part, (0.75 * low, 1.25 * low), (high, 1.25 * high))
        envelope[start : start + length] = own[min(start, margin) :][:length]
    envelope[mask_of_runs(flat_runs(x), x.shape)] = 0
    envelope[np.isnan(x)] = np.nan
    return envelope
