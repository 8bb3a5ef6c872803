"""What a signal says of its stamps: is it smoother at their times, or at even ones?"""

from typing import Literal

import numpy as np
import scipy.fft
import scipy.ndimage

Verdict = Literal["steady", "true", "unclear"]

_ENOUGH_ROWS = 1 << 16
_SURE = 3.5  # standard errors
_ORDER = 8  # rows from which the next is predicted: enough for a few tones
_LEAST_PAUSES = 4
_LEAST_JUMP = 1.5  # times the usual power of an error; packets' seams alone can give less
#: Times the usual squared change from row to row. A tone in step with the pauses gives 2.
_PLAIN_JUMP = 3.0
_SLOPE = 0.75  # by which the log of noise's power raises that of a square over its floor
_SEGMENT = 256  # samples, for which a line is taken to be steady
_CLEAR = 15.0  # times the noise's power, which it passes in one segment of 10,000


def across_pauses(rows: np.ndarray, pauses: np.ndarray, others: np.ndarray, span: int) -> Verdict:
    """Tell whether (channels, rows) are harder to predict after some steps than after others.

    After true pauses, all that changes within a ``span`` of rows would be new. Powers are compared
    as logarithms, in sum over the channels.
    """
    sums = np.zeros(6)
    for x in map(_centred, rows[:, :_ENOUGH_ROWS]):
        errors, changes = _prediction_errors(x), abs(np.diff(x)) ** 2
        after, within = (mask[: len(errors)] & ~np.isnan(errors) for mask in (pauses, others))
        if min(after.sum(), within.sum()) >= _LEAST_PAUSES:
            x = x[~np.isnan(x)]
            new = np.var(x - scipy.ndimage.uniform_filter1d(x, 2 * span + 1))
            ratio = max(new / errors[within].mean(), 1)
            contrasts = (_contrast(power[after], power[within]) for power in (errors, changes))
            sums += *np.ravel(list(contrasts)), _SLOPE * np.log(ratio), 1
    excess, variance, plain, plain_variance, expected, n_channels = sums
    margin = _SURE * np.sqrt(variance)
    least = min(expected / 2, n_channels * _SLOPE * np.log(_LEAST_JUMP))
    is_plain = plain > n_channels * _SLOPE * np.log(_PLAIN_JUMP) + _SURE * np.sqrt(plain_variance)
    if excess > max(margin, least) or is_plain:
        return "true"
    return "steady" if excess + margin < expected else "unclear"


def _contrast(some: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """Return how much higher the logs of some squares are than others', and the variance of that.

    Logs suit signals that are loud only at times. A floor keeps exact zeros from counting.
    """
    floor = np.median(others) / 3 + others.mean() / 1000 + 1e-20
    some, others = np.log(some + floor), np.log(others + floor)
    return some.mean() - others.mean(), others.var() * (1 / len(some) + 1 / len(others))


def under_shifts(rows: np.ndarray, slots: np.ndarray, shifts: np.ndarray) -> Verdict:
    """Tell whether (channels, rows) have higher lines at whole slots, or when shifted from those.

    The gain in a line's power, over the noise's, is the log likelihood ratio. It is summed over
    segments, for the clear line of each that changes fastest.
    """
    kept = slots < _ENOUGH_ROWS
    n_segments = slots[kept][-1] // _SEGMENT + 1
    omega, nats = 2 * np.pi * scipy.fft.fftfreq(2 * _SEGMENT), 0.0
    for row in map(_centred, rows[:, kept]):
        x, shift = np.zeros((2, n_segments * _SEGMENT), row.dtype)
        x[slots[kept]], shift[slots[kept]] = np.nan_to_num(row), shifts[kept]
        x, shift = x.reshape(-1, _SEGMENT) * np.hanning(_SEGMENT), shift.real.reshape(-1, _SEGMENT)
        power = abs(scipy.fft.fft(x, len(omega))) ** 2
        noise = np.median(power, axis=1) / np.log(2) + 1e-20
        is_clear = power > _CLEAR * noise[:, None]
        line = (power * omega**2 * is_clear).argmax(axis=1)
        turned = x * np.exp(-1j * omega[line, None] * (np.arange(_SEGMENT) + shift))
        gain = abs(turned.sum(axis=1)) ** 2 - power[np.arange(n_segments), line]
        nats += np.sum(gain / noise, where=is_clear.any(axis=1))
    return "unclear" if abs(nats) < _SURE**2 / 2 else "true" if nats > 0 else "steady"


def _centred(row: np.ndarray) -> np.ndarray:
    x = row.astype(np.result_type(row, float))
    known = x[~np.isnan(x)]
    size = max(abs(known.real).max(initial=0), abs(known.imag).max(initial=1e-300))
    return x / size - np.sum(known / size) / max(len(known), 1)


def _prediction_errors(x: np.ndarray) -> np.ndarray:
    """Return the squared error of each row but the first, or NaN if it has too few before it."""
    errors = np.full(len(x) - 1, np.nan)
    if len(x) > _ORDER:
        spans = np.lib.stride_tricks.sliding_window_view(x, _ORDER + 1)
        is_whole = ~np.isnan(spans).any(axis=1)
        past, now = spans[is_whole, :-1], spans[is_whole, -1]
        if len(now) > 3 * _ORDER:
            weights = np.linalg.lstsq(past, now, rcond=None)[0]
            errors[_ORDER - 1 :][is_whole] = abs(now - past @ weights) ** 2 + 1e-20
    return errors
