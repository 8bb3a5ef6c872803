"""The columns that describe a signal in a ridge's cycles: their shape, and their spectrum.

Arrays are (channels, cycles, steps). Every column is a ratio, so speed and level both drop out.
"""

from collections.abc import Collection

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .._core.arrays import quantiles
from .._core.filters import running_quantile
from .clock import RidgeClock

_STEPS = 64  # in a cycle, which hold the orders up to 28
_HARMONICS = 6  # higher ones move with every small error of the phase
_PERCENTS = 2, 10, 30, 50, 70, 90, 98
_ANGLES = range(0, 360, 45)
_LAGS = 2, 4, 8, 16  # steps over which slopes and bends are taken: from a spike to a quarter turn
_ORDERS = 8  # bands, each one order wide
_WINDOW = 8  # cycles, which tell a line from those a quarter of an order away
#: Of a long signal, so many blocks of so many cycles are read. Their mean scatters by 2%, and
#: their seams are too rare to count as a change between cycles.
_BLOCKS, _BLOCK = 8, 256
#: 30 dB down, in power. What is fainter is noise or leakage, which differs from row to row.
_FAINT = 1e-3
_TINY = 1e-12  # of a channel's greatest sample, squared: single precision's rounding is below it

CYCLE_NAMES = {
    "cycle": (
        *(
            f"cycle_harmonic{k}_{name}"
            for name in ("level", "cos", "sin")
            for k in range(1, _HARMONICS + 1)
        ),
        *(f"cycle_mean_at{angle}deg" for angle in _ANGLES),
        *(f"cycle_percentile{percent}" for percent in _PERCENTS),
        *(f"cycle_{n}_skew_{360 * lag // _STEPS}deg" for n in ("slope", "bend") for lag in _LAGS),
        *(f"cycle_change_after{lag}" for lag in (1, 2)),
    ),
    "order_spectrum": tuple(
        f"{kind}_order{k}"
        for kind in ("signal", "envelope", "envelope_lines")
        for k in range(1, _ORDERS + 1)
    ),
}


def describe_cycles(
    clock: RidgeClock, rows: np.ndarray, groups: Collection[str]
) -> dict[str, np.ndarray]:
    """Return the columns `CYCLE_NAMES` of some ``groups``, given the clock's channels as ``rows``.

    "cycle" has a row for each channel, and "order_spectrum" one for all. With no whole cycle, the
    columns are 0.
    """
    n_channels, is_missing = len(rows), np.isnan(rows)
    rows = clock.filled(_centred_and_scaled(rows))
    if "order_spectrum" in groups:
        # The slope lifts the high frequencies, in which impacts ring, over the next harmonics.
        rows = np.vstack([rows, clock.envelope(_slope(rows))])
    rows[np.resize(is_missing, rows.shape)] = np.nan
    cycles = clock.cycles(rows, _STEPS, _sample_of_cycles).real
    n_rows = {"cycle": n_channels, "order_spectrum": 1}
    columns = {group: np.zeros((n_rows[group], len(CYCLE_NAMES[group]))) for group in groups}
    if not cycles.size:
        return columns
    signal, envelope = _without_drift(cycles[:n_channels]), cycles[n_channels:]
    if "cycle" in groups:
        columns["cycle"][:] = np.hstack(
            [*_harmonics(signal), *_waveform(signal), *_changes(signal)]
        )
    if "order_spectrum" in groups:  # sensors of one source show the same orders: a mean is steadier
        columns["order_spectrum"][:] = np.hstack(_order_spectra(signal, envelope)).mean(axis=0)
    return columns


def _sample_of_cycles(count: int) -> np.ndarray:
    """Return the indices of all cycles; or of some blocks of them, from the first to the last."""
    if count <= _BLOCKS * _BLOCK:
        return np.arange(count)
    return np.ravel(np.linspace(0, count - _BLOCK, _BLOCKS, dtype=int)[:, None] + np.arange(_BLOCK))


def _centred_and_scaled(rows: np.ndarray) -> np.ndarray:
    """Return each row about its median, with a greatest size of 1."""
    rows = rows.astype(np.result_type(rows, float))
    rows = rows - quantiles(rows.real, [0.5])[0]
    return rows / np.fmax.reduce(abs(rows), axis=1, keepdims=True, initial=np.finfo(float).tiny)


def _slope(rows: np.ndarray) -> np.ndarray:
    """Return the step from each sample to the next; for the last, that of the one before."""
    return np.pad(np.diff(rows), [(0, 0), (0, 1)], "edge") if rows.shape[1] > 1 else rows


def _without_drift(cycles: np.ndarray) -> np.ndarray:
    """Return the cycles end to end, less their running mean over one, which holds no harmonic.

    So whole orders keep their size, and those between them change by a fifth at most.
    """
    signal = cycles.reshape(len(cycles), -1)
    total = np.cumsum(np.pad(signal, [(0, 0), (1, 0)]), axis=1)
    level = (total[:, _STEPS:] - total[:, :-_STEPS]) / _STEPS
    return signal - np.pad(level, [(0, 0), (_STEPS // 2, _STEPS // 2 - 1)], "edge")


def _harmonics(signal: np.ndarray) -> list[np.ndarray]:
    """Return each harmonic's share of the power in dB, and its mean phase as a cosine and a sine.

    Phases are from the crest of the first channel's fundamental. One that changes from cycle to
    cycle shrinks to 0, and so does that of a faint harmonic.
    """
    harmonics = scipy.fft.rfft(signal.reshape(len(signal), -1, _STEPS), norm="forward")
    harmonics = harmonics[..., 1 : _HARMONICS + 1]
    size, angle = abs(harmonics), np.angle(harmonics)
    angle -= np.arange(1, _HARMONICS + 1) * angle[:1, :, :1]
    power = _power(signal) / 2
    phasor = np.mean(size * np.exp(1j * angle), axis=1)
    phasor /= size.mean(axis=1) + np.sqrt(_FAINT * power)
    return [_decibels(np.mean(size**2, axis=1) / power), phasor.real, phasor.imag]


def _waveform(signal: np.ndarray) -> list[np.ndarray]:
    """Return the mean cycle, the percentiles, and the skews of the slopes and of the bends.

    The last two tell a sawtooth from its mirror image, and sharp crests from sharp troughs. They
    and the percentiles need no phase, so they hold on a ridge at twice or half the true rate.
    """
    signal = signal / np.sqrt(_power(signal))
    mean = signal.reshape(len(signal), -1, _STEPS).mean(axis=1)
    slope_skews, bend_skews = [], []
    for lag in _LAGS:
        slope = signal[:, lag:] - signal[:, :-lag]
        slope_skews.append(_skew(slope))
        bend_skews.append(_skew(slope[:, lag:] - slope[:, :-lag]))
    percentiles = quantiles(signal, [percent / 100 for percent in _PERCENTS])
    return [mean[:, :: _STEPS // len(_ANGLES)], *percentiles, *slope_skews, *bend_skews]


def _changes(signal: np.ndarray) -> list[np.ndarray]:
    """Return how far cycles differ that are one and two apart: 0 dB if they are unrelated.

    With no such pairs, the farthest that there are stand in.
    """
    lags = (min(lag * _STEPS, signal.shape[1] - _STEPS) for lag in (1, 2))
    changes = (signal[:, lag:] - signal[:, : signal.shape[1] - lag] for lag in lags)
    return [_decibels(np.mean(one**2, axis=1)[:, None] / (2 * _power(signal))) for one in changes]


def _order_spectra(signal: np.ndarray, envelope: np.ndarray) -> list[np.ndarray]:
    """Return the RMS in each order's band: of the signal, of the envelope, and of its lines.

    The first two are shares of the whole. The lines are over the envelope's mean: they are the
    depth to which something that repeats modulates it, such as a fault's impacts.
    """
    envelope = envelope.reshape(len(envelope), -1)
    level = envelope.mean(axis=1, keepdims=True)
    of_signal, of_envelope = _spectrum(signal), _spectrum(envelope - level)
    # Twice the median of four orders, which Welch's average of noise seldom passes.
    lines = np.maximum(of_envelope - 2 * running_quantile(of_envelope, 4 * _WINDOW + 1), 0)
    # The envelope of next to nothing is leakage, and has no spectrum worth the name.
    nothing = _FAINT**2 * _power(signal) + _TINY
    return [
        np.sqrt(_in_bands(of_signal) / _power(signal)),
        np.sqrt(_in_bands(of_envelope) / (of_envelope.sum(axis=1, keepdims=True) + nothing)),
        np.sqrt(_in_bands(lines) / (level**2 + nothing)),
    ]


def _spectrum(rows: np.ndarray) -> np.ndarray:
    """Return Welch's spectrum, as the power in bins that are ``1 / _WINDOW`` of an order apart.

    SciPy's costs more to call than the ridge of a short signal does to find.
    """
    n = min(_WINDOW * _STEPS, rows.shape[1])
    window = np.sin(np.pi * np.arange(n) / n) ** 2
    n_frames = -(-2 * rows.shape[1] // n) - 1  # that overlap by half or more, from end to end
    starts = np.linspace(0, rows.shape[1] - n, n_frames).astype(int)
    frames = sliding_window_view(rows, n, axis=1)[:, starts] * window
    power = np.mean(abs(scipy.fft.rfft(frames, _WINDOW * _STEPS)) ** 2, axis=1)
    return power * (2 / (_WINDOW * _STEPS * np.sum(window**2)))


def _in_bands(spectrum: np.ndarray) -> np.ndarray:
    """Return the power from half an order below each whole order to half an order above it."""
    between_bins = (spectrum[:, 1:] + spectrum[:, :-1]) / 2
    bands = between_bins[:, _WINDOW // 2 :][:, : _ORDERS * _WINDOW]
    return bands.reshape(len(spectrum), _ORDERS, _WINDOW).sum(axis=2)


def _power(rows: np.ndarray) -> np.ndarray:
    """Return the mean square of each row, as a column that is never 0."""
    return np.mean(rows**2, axis=1, keepdims=True) + _TINY


def _skew(rows: np.ndarray) -> np.ndarray:
    """Return the skew about 0 of each row, compressed so that a lone spike is no outlier."""
    return np.arcsinh(np.mean(rows**2 * rows, axis=1, keepdims=True) / _power(rows) ** 1.5)


def _decibels(share: np.ndarray) -> np.ndarray:
    return 10 * np.log10(share + _FAINT)
