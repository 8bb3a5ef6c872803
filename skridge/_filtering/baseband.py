"""The band of a signal that a transform needs: padded, decimated and one-sided."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy.fft
import scipy.special

from .._core.arrays import runs
from .._core.jit import kernel
from .._core.storage import Record
from .._data.axes import Grid
from .._input.conditioning import Scale, condition, condition_iq, of_recorded, summarise
from .._input.gaps import is_missing, is_padded, recorded_span
from .._input.prediction import predict_ends_in_place, predict_real_ends_in_place
from .atom import Response

Padding = Literal["predictive", "zero", "symmetric", "periodic"]

_NUMPY_MODES = {"zero": "constant", "symmetric": "symmetric", "periodic": "wrap"}
_KAISER_BETA, _KAISER_WIDTH = 12.27, 7.81  # 120 dB; taps times transition in cycles a sample
_LONG = 2048  # points, from which an FFT call for each row costs nothing more


@dataclass(frozen=True, eq=False)
class Baseband(Record):
    """The positive-frequency part of a signal in one band, at every ``factor``-th sample.

    The samples are aliased, not shifted: a frequency keeps its phase, and its true value is the
    alias in the period that starts at ``lowest``.
    """

    samples: np.ndarray  # complex64, in units of `gain`
    factor: int
    origin: int  # samples[origin] stands at the signal's first sample
    lowest: float  # cycles per sample of the signal
    gain: float
    deviation: float  # of the whole detrended signal, in units of `gain`; 0 if it is flat
    gaps: np.ndarray
    summary: np.ndarray | None = None  # see `summarise`; 0.1.0 and streams keep none
    is_iq: bool = False  # then it has negative frequencies too
    is_uncut: bool = False  # then `samples` are the real signal's, with negative frequencies

    def one_sided(self, n_times: int) -> np.ndarray:
        """Return the complex samples, without padding, of a signal of ``n_times`` samples."""
        z = (
            _positive_part(self.samples[None].astype(np.complex64), 1, self.lowest, 0)[0]
            if self.is_uncut
            else self.samples
        )
        return z[self.origin :][: (n_times - 1) // self.factor + 1]


@dataclass(frozen=True)
class Passband:
    """What a transform needs of its signals, in samples and in cycles a sample."""

    low: float
    high: float
    shortest: float  # the window's duration at the top of the band
    longest: float  # and at the bottom
    radius: float  # of the longest window, out to where it is negligible
    fmin: float
    padding: Padding
    detrend: bool
    iq: bool
    is_rough: bool = False  # whether a wide band may stay real, to be cut at 0 Hz in each block
    is_summarised: bool = True
    counts_gaps: bool = False  # as it did up to 0.3.0

    @classmethod
    def around(
        cls, grid: Grid, response: Response, fs: float, padding: Padding, detrend: bool, iq: bool
    ) -> "Passband":
        """Return the passband that the bins of ``grid`` need, with the skirts of their filters."""
        low, high = response.span(grid) / fs
        longest, shortest = (grid.duration_at(f) * fs for f in grid.freqs[[0, -1]])
        radius = longest * response.radius / response.duration
        sizes = low, high, shortest, longest, radius, grid.freqs[0] / fs
        return cls(*sizes, padding, detrend, iq, counts_gaps=grid.pools_levels)

    def extract(self, signals: Sequence[np.ndarray]) -> list[Baseband]:
        """Return the baseband of each of ``signals``, which have one length and one type."""
        n_times = len(signals[0])
        factor, taps = _decimator(self.low, self.high, min(self.shortest / 2, n_times / 8))
        if self._skips_gaps and any(map(is_padded, signals)):
            return [self._extract_padded(x, factor, taps) for x in signals]
        return self._extract(signals, factor, taps)

    def _extract_padded(self, x: np.ndarray, factor: int, taps: np.ndarray) -> Baseband:
        """Return the baseband of a padded signal: that of its recorded part alone, among zeros."""
        span = recorded_span([x])
        is_too_short = span.stop - span.start < 2 * (len(taps) + factor)
        first, stop = (0, len(x)) if is_too_short else (span.start // factor, span.stop)
        (own,) = self._extract([x[first * factor : stop]], factor, taps)
        after = (len(x) - 1) // factor - (stop - 1) // factor
        return replace(own, samples=np.pad(own.samples, (first, after)), gaps=runs(is_missing(x)))

    def _extract(
        self, signals: Sequence[np.ndarray], factor: int, taps: np.ndarray
    ) -> list[Baseband]:
        n_times, origin = len(signals[0]), math.ceil(self.radius / factor)
        is_uncut = self.is_rough and factor == 1 and not self.iq
        margin = origin * is_uncut
        z = np.empty((len(signals), n_times + 2 * margin), np.complex64 if self.iq else np.float32)
        x = z[:, margin : margin + n_times]
        scales = self._condition(signals, x)
        summaries = list(summarise(signals, x)) if self.is_summarised else [None] * len(x)
        for k, (gain, deviation, gaps) in enumerate(scales if self._skips_gaps else ()):
            if len(gaps) and deviation > 0 and np.diff(gaps).sum() < n_times:
                deviation, summaries[k] = of_recorded(signals[k], x[k], gaps)
                scales[k] = gain, deviation, gaps
        lowest = (self.low + self.high - 1 / factor) / 2 if factor > 1 else -0.25
        if is_uncut:
            predict_real_ends_in_place(z, origin, self.longest)
        else:
            z = self._pad_and_decimate(x, taps, factor, origin)
        del x
        if not (self.iq or is_uncut) and (self.low < 0 or self.high > 0.5):
            # The cut rings for long. Zero padding is the paper's formula, so no end may wrap round.
            n_zeros = min(3 * z.shape[1], 1 << 14) if self.padding == "zero" else 0
            z = _positive_part(z, factor, lowest, n_zeros)
        return [
            Baseband(row, factor, origin, lowest, gain, deviation, gaps, summary, self.iq, is_uncut)
            for row, (gain, deviation, gaps), summary in zip(z, scales, summaries)
        ]

    @property
    def _skips_gaps(self) -> bool:
        """Whether padding is left out, and the deviation and summary count no gap."""
        return self.is_summarised and not self.counts_gaps

    def _condition(self, signals: Sequence[np.ndarray], out: np.ndarray) -> list[Scale]:
        if self.iq:
            return condition_iq(signals, self.longest, out)
        # A cubic would take part of an oscillation that has only a few cycles.
        degree = min(3 if self.fmin * out.shape[1] >= 8 else 1, out.shape[1] - 1)
        return condition(signals, degree if self.detrend else -1, self.longest, out)

    def _pad_and_decimate(
        self, x: np.ndarray, taps: np.ndarray, factor: int, origin: int
    ) -> np.ndarray:
        """Return rows ``x`` filtered, decimated, and padded by ``origin`` samples at each end."""
        n_times, half = x.shape[1], len(taps) // 2
        z = np.empty((len(x), 2 * origin + (n_times - 1) // factor + 1), np.complex64)
        if self.padding == "predictive":
            first, last = -(-half // factor), (n_times - 1 - half) // factor
            start, stop = origin + first, origin + last + 1
            _write_filtered(x, first * factor - half, taps, factor, z, start, stop)
            predict_ends_in_place(z, start, stop, self.longest / factor)
        else:
            margin = origin * factor + half
            x = np.pad(x, [(0, 0), (margin, margin)], _NUMPY_MODES[self.padding])  # type: ignore[call-overload]
            _write_filtered(x, 0, taps, factor, z, 0, z.shape[1])
        return z


@lru_cache(maxsize=16)  # the blocks of a stream ask for the same
def _decimator(low: float, high: float, longest: float) -> tuple[int, np.ndarray]:
    """Return the largest useful power of two to decimate a band by, and its band-pass filter.

    That has up to about ``longest`` taps, as prediction must replace what it blurs at the ends.
    """
    factor = 2 ** math.floor(-math.log2(high - low + _KAISER_WIDTH / longest))
    if factor < 2:
        return 1, np.ones(1, np.complex64)
    half = math.ceil(_KAISER_WIDTH / (1 / factor - (high - low)) / 2)
    lag = np.arange(-half, half + 1)
    lowpass = np.sinc(lag / factor) * scipy.special.i0(
        _KAISER_BETA * np.sqrt(1 - (lag / half) ** 2)
    )
    carrier = np.exp(-1j * np.pi * (low + high) * lag)
    return factor, (lowpass / lowpass.sum() * carrier).astype(np.complex64)


def _positive_part(z: np.ndarray, factor: int, lowest: float, n_zeros: int) -> np.ndarray:
    """Return rows ``z`` without negative frequencies, by an FFT padded with ``n_zeros`` or more."""
    n_fft = scipy.fft.next_fast_len(z.shape[1] + n_zeros, real=True)
    spectrum = fourier_coefficients(z, n_fft)
    period = n_fft * factor  # FFT bins in one cycle a sample
    first = math.ceil(lowest * period)
    for start, stop in [(first, 0), (period // 2 + 1, first + n_fft)]:
        start, stop = max(start, first), min(stop, first + n_fft)
        start, stop = start % n_fft, start % n_fft + max(stop - start, 0)
        spectrum[:, start:stop] = spectrum[:, : max(stop - n_fft, 0)] = 0
    for boundary in [0] if period % 2 else [0, period // 2]:
        if first <= boundary < first + n_fft:
            spectrum[:, boundary % n_fft] /= 2
    inverse = fourier_coefficients(np.conjugate(spectrum, out=spectrum))[:, : z.shape[1]]
    return np.multiply(np.conjugate(inverse, out=inverse), n_fft, out=inverse)


def _write_filtered(
    x: np.ndarray, first: int, taps: np.ndarray, factor: int, out: np.ndarray, start: int, stop: int
) -> None:
    """Do as `_write_decimated`, for real or complex signals ``x``."""
    where = first, taps.real.copy(), taps.imag.copy(), factor
    _write_decimated(np.ascontiguousarray(x.real), *where, out, start, stop)
    if np.iscomplexobj(x):
        quadrature = np.empty_like(out)
        _write_decimated(x.imag.copy(), *where, quadrature, start, stop)
        out[:, start:stop] += 1j * quadrature[:, start:stop]


@kernel
def _write_decimated(
    x: np.ndarray,
    first: int,
    real: np.ndarray,
    imag: np.ndarray,
    factor: int,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Write to ``out[:, start:stop]`` filtered ``x`` from ``first`` on, in steps of ``factor``."""
    for row in range(len(x)):
        for m in range(stop - start):
            segment = x[row, first + m * factor :]
            re = im = np.float32(0)
            for k in range(len(real)):
                re += segment[k] * real[k]
                im += segment[k] * imag[k]
            out[row, start + m] = complex(re, im)


def fourier_coefficients(z: np.ndarray, n: int | None = None) -> np.ndarray:
    """Return the FFT of each row, zero-padded to ``n``, divided by ``n``, in single precision.

    A real row gives only the frequencies up to Nyquist's. Since 1.18 ``scipy.fft`` takes another
    algorithm for a single row, so it gets one row at a time, and results do not depend on the
    batch. Short rows go to NumPy together, which is slower for long ones as it keeps no plans.
    """
    name = "fft" if z.dtype.kind == "c" else "rfft"
    if (n or z.shape[-1]) < _LONG:
        return getattr(np.fft, name)(z, n, norm="forward").astype(np.complex64, copy=False)
    rows = [getattr(scipy.fft, name)(row, n, norm="forward") for row in z]
    return rows[0][None] if len(rows) == 1 else np.array(rows)
