"""The clear lines of a signal, continued through its gaps.

This is Högbom's CLEAN on short-time spectra. Each round looks at what the lines leave of the
recorded samples, takes its strongest peaks but none that may be the side band of another, and adds
to the lines all that lies at the peaks taken so far.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core.running import running_quantile
from .frames import LOBE, Frames

#: A signal with its gaps predicted as noise.
Bridge = Callable[[np.ndarray], np.ndarray]

_FLOOR_SPAN = 129  # bins, which hold 40 cells of noise: enough to know it to a fifth
#: The chance that noise passes for a line. It would be continued, and then pass for a ridge.
_FALSE_LINE = 1e-4
#: Times the noise's power, at which a peak goes on with a line of the next frame. Noise does so
#: in one frame of 100.
_GOES_ON = 6.0
#: The power of a frame's length by which its merit grows: twice as long may capture a fifth less.
_BONUS = 0.3
_SETTLED = 0.25  # of the noise's power: what may be left at the lines
_ROUNDING = 1e-7  # of the signal's size, as the spectra are in single precision
#: Nepers from 0 Hz to the Nyquist frequency. Of exact aliases, this takes the lowest.
_TILT = 0.01
#: Bounds on the time. A length takes a few rounds, and one more for each line that is taken alone.
_MOST_LENGTHS, _MOST_ROUNDS = 3, 30
_PATIENCE = 3  # rounds in a row that may leave more, as a long step overshoots


def clear_lines(x: np.ndarray, choices: Sequence[Frames], bridge: Bridge) -> np.ndarray:
    """Return the sum of the lines of a signal of about unit size."""
    lines = np.zeros_like(x)
    for _ in range(_MOST_LENGTHS if choices else 0):
        rest = bridge(x - lines)
        merits = [_merit(frames, rest) for frames in choices]
        if not max(merits) > 0:
            break
        more = _clean(x - lines, choices[np.argmax(merits)], bridge)
        if not more.any():
            break
        lines += more
    return lines


def _merit(frames: Frames, x: np.ndarray) -> float:
    """Return the power of each frame's best line in the recorded samples, with a bonus for length.

    A longer frame bridges longer gaps, until it smears the line.
    """
    power = abs(frames.analyse(x)) ** 2
    clear = power * (power > _threshold(frames) * _noise(frames, power))
    if not clear.any():
        return 0.0
    recorded = frames.analyse(x * ~frames.missing)[np.arange(len(clear)), clear.argmax(axis=1)]
    captured = np.sum(abs(recorded) ** 2, where=clear.any(axis=1)) / np.sum(frames.coverage**2)
    return float(captured * (frames.length * frames.coverage.max()) ** _BONUS)


def _clean(x: np.ndarray, frames: Frames, bridge: Bridge) -> np.ndarray:
    """Return the lines under one length of frames: those of the round that left the least.

    Where the gaps hide a line altogether, later rounds can lead away from it.
    """
    best, least, n_worse = np.zeros_like(x), np.inf, 0
    for lines in islice(_rounds(x, frames, bridge), _MOST_ROUNDS):
        rest = (x - lines)[~frames.missing]
        left = np.var(rest) * np.var(np.diff(rest))  # so that a drift does not hide fast lines
        best, least, n_worse = (lines, left, 0) if left < least else (best, least, n_worse + 1)
        if n_worse > _PATIENCE:
            break
    return best


def _rounds(x: np.ndarray, frames: Frames, bridge: Bridge) -> Iterator[np.ndarray]:
    """Yield the lines of each round, from none until they have settled.

    The gaps hide a share of each correction, so the next is longer by that (Barzilai and Borwein).
    """
    lines, usual = np.zeros_like(x), frames.coverage.max()
    gain, stride = 1 / np.maximum(frames.coverage / usual, 0.5), 1.0
    taken, step = np.zeros((), bool), np.zeros((), np.complex64)
    while True:
        yield lines
        spectra = frames.analyse(bridge(x - lines))
        power = abs(spectra) ** 2
        snr = power / _noise(frames, power)
        new = _strongest_lobes(frames, power, snr, taken) & ~taken
        if not new.any() and np.sum(snr * taken) <= _SETTLED * taken.sum():
            return
        if taken.any():
            left = np.sum((step[taken].conj() * (gain * spectra)[taken]).real)
            removed = 1 - left / np.sum(abs(step[taken]) ** 2)
            stride = float(np.clip(stride / removed, 0.5, 1.5 / usual)) if removed > 0 else 1.0
        taken = taken | new
        step = gain * spectra * taken
        lines = lines + stride * frames.synthesise(step)


def _strongest_lobes(
    frames: Frames, power: np.ndarray, snr: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """Mark the main lobe of each clear peak that is higher than the side bands of the highest."""
    # A frame that sees far less than those that it overlaps only goes on with their lines.
    leads = frames.coverage > scipy.ndimage.maximum_filter1d(frames.coverage, 5, axis=0) / 2
    is_clear = (snr > _threshold(frames)) & leads
    if taken.any():
        is_clear |= (snr > _GOES_ON) & (taken | np.roll(taken, 1, 0) | np.roll(taken, -1, 0))
    frame, peak = np.nonzero(is_clear)
    around = np.log(power[frame, (peak + [[-1], [0], [1]]) % power.shape[1]] + 1e-30) / 2
    is_peak = around[1] >= around.max(axis=0)
    frame, peak, (below, here, above) = frame[is_peak], peak[is_peak], around[:, is_peak]
    level = here + (above - below) ** 2 / (8 * (2 * here - above - below) + 1e-9)  # a parabola's
    level -= 2 * _TILT * abs(scipy.fft.fftfreq(2 * frames.length)[peak])
    highest = np.log(np.max(power, axis=1, where=taken, initial=1e-30)) / 2 - _TILT
    np.maximum.at(highest, frame, level)
    # Side bands of two lines can add up.
    is_own = np.exp(level - highest[frame]) >= np.minimum(1.5 * frames.side_band[frame, 0], 1)
    lobes, bins = np.zeros(power.shape, bool), peak[is_own] + np.arange(1 - LOBE, LOBE)[:, None]
    n_bins = power.shape[1]
    lobes[frame[is_own], bins % n_bins if frames.is_complex else bins.clip(0, n_bins - 1)] = True
    return lobes


def _threshold(frames: Frames) -> float:
    """Return the power that noise passes by `_FALSE_LINE`, though its level be a fifth too low."""
    return float(np.log(4 * len(frames.missing) / _FALSE_LINE) / 0.8)


def _noise(frames: Frames, power: np.ndarray) -> np.ndarray:
    """Return the noise's power: a smooth spectrum, raised in the frames that are louder than usual.

    At its ends the louder of two guesses is the safer, as a rise toward 0 Hz is no line.
    """
    is_seen = frames.coverage[:, 0] > frames.coverage.max() / 2
    usual, half = np.median(power[is_seen], axis=0), min(_FLOOR_SPAN, power.shape[1]) // 2
    held = running_quantile(np.pad(usual, half, "edge"), 2 * half + 1)[half:-half]
    spectrum = np.maximum(running_quantile(usual, 2 * half + 1), held, dtype=np.float32)
    spectrum += _ROUNDING**2
    loudness = np.median(power / spectrum, axis=1, keepdims=True) / np.log(2)
    return spectrum * np.maximum(loudness, np.median(loudness[is_seen])) + _ROUNDING**2
