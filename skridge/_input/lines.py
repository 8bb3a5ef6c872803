"""The clear lines of a signal, continued through its gaps.

This is Högbom's CLEAN on short-time spectra. Each round looks at what the lines leave of the
recorded samples, takes its strongest peaks but none that may be the side band of another, and adds
to the lines all that lies at the peaks taken so far.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core.arrays import nanmedian
from .._core.intervals import runs
from .._core.running import running_quantile
from .frames import LOBE, OVERLAP, Frames
from .prediction import predict_gaps

_SHORTEST = 48  # samples in a frame; fewer show no noise beside a line
_BRIDGES = 2  # times the usual gap, from which a frame has data on both sides of it
_ROUGH_ORDER = 4  # of the prediction between rounds: a tone and a slope, at a fifth of the cost
_FLOOR_SPAN = 129  # bins, which hold 40 cells of noise: enough to know it to a fifth
#: The chance that noise passes for a line. It would be continued, and then pass for a ridge.
_FALSE_LINE = 1e-4
#: Times the noise's power, at which a peak goes on with a line of the next frame. Noise does so
#: in one frame of 100.
_GOES_ON = 6.0
#: The power of a frame's length by which its score grows: twice as long may capture a fifth less.
_BONUS = 0.3
_SETTLED = 0.25  # of the noise's power: what may be left at the lines
_ROUNDING = 1e-7  # of the signal's size, as the spectra are in single precision
#: Nepers from 0 Hz to the Nyquist frequency. Of exact aliases, this takes the lowest.
_TILT = 0.01
#: Bounds on the time. A length takes a few rounds, and one more for each line that is taken alone.
_MOST_LENGTHS, _MOST_ROUNDS = 2, 24
#: Rounds in a row that may gain under a twentieth, as a long step overshoots.
_PATIENCE, _GAIN = 2, 0.05


def clear_lines(x: np.ndarray, missing: np.ndarray, longest: float) -> np.ndarray:
    """Return the sum of the lines of a signal of about unit size, in frames up to some length.

    A line that changes too fast for any frame that bridges the usual gap is not continued.
    """
    gap = float(np.median(np.diff(runs(missing)))) if missing.any() else np.inf
    lengths = OVERLAP * 2 ** np.arange(30)
    lengths = lengths[lengths <= min(longest, 2 * len(x))][::-2]
    lengths = lengths[lengths >= max(_BRIDGES * gap / 4, _SHORTEST)]
    choices = [Frames(missing, length, np.iscomplexobj(x)) for length in lengths.tolist()]
    lines = np.zeros_like(x)
    for _ in range(_MOST_LENGTHS if choices else 0):
        rest = _bridged(x - lines, missing)
        scores = [_score(frames, rest) for frames in choices]
        best = choices[np.argmax(scores)]
        if not max(scores) > 0 or best.length < _BRIDGES * gap:
            break
        lines += _clean(x - lines, best)
    return lines


def _bridged(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Predict the gaps just well enough that slow noise does not leak out of them."""
    return predict_gaps(x, missing, 0, order=_ROUGH_ORDER)


def _score(frames: Frames, x: np.ndarray) -> float:
    """Return the power of each frame's best line in the recorded samples, with a bonus for length.

    A longer frame bridges longer gaps, until it smears the line.
    """
    is_clear = _over_noise(frames, frames.analyse(x)) > _threshold(frames)
    if not is_clear.any():
        return 0.0
    best = np.max(abs(frames.analyse(x * ~frames.missing)), axis=1, where=is_clear, initial=0)
    captured = np.sum(best**2) / np.sum(frames.coverage**2)
    return float(captured * (frames.length * frames.coverage.max()) ** _BONUS)


def _clean(x: np.ndarray, frames: Frames) -> np.ndarray:
    """Return the lines under one length of frames: those of the round that left the least.

    Where the gaps hide a line altogether, later rounds can lead away from it.
    """
    best, least, n_idle = np.zeros_like(x), np.inf, 0
    for lines in islice(_rounds(x, frames), _MOST_ROUNDS):
        rest = (x - lines)[~frames.missing]
        left = np.var(rest) * np.var(np.diff(rest))  # so that a drift does not hide fast lines
        n_idle = 0 if left < (1 - _GAIN) * least else n_idle + 1
        best, least = (lines, left) if left < least else (best, least)
        if n_idle > _PATIENCE:
            break
    return best


def _rounds(x: np.ndarray, frames: Frames) -> Iterator[np.ndarray]:
    """Yield the lines of each round, from none until they have settled.

    The gaps hide a share of each correction, so the next is longer by that (Barzilai and Borwein).
    """
    lines, usual = np.zeros_like(x), frames.coverage.max()
    gain, stride = 1 / np.maximum(frames.coverage / usual, 0.5), 1.0
    taken, step = np.zeros((), bool), np.zeros((), np.complex64)
    while True:
        yield lines
        rest = x - lines
        spectra = frames.analyse(_bridged(rest, frames.missing))
        snr = _over_noise(frames, spectra)
        new = _strongest_lobes(frames, rest, _is_clear(frames, snr, taken), taken) & ~taken
        if not new.any() and np.sum(snr * taken) <= _SETTLED * taken.sum():
            return
        if taken.any():
            left = np.sum((step[taken].conj() * (gain * spectra)[taken]).real)
            removed = 1 - left / np.sum(abs(step[taken]) ** 2)
            stride = float(np.clip(stride / removed, 0.5, 1.5 / usual)) if removed > 0 else 1.0
        taken = taken | new
        step = gain * spectra * taken
        lines = lines + stride * frames.synthesise(step)


def _is_clear(frames: Frames, snr: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Tell which cells stand out of the noise, or go on with a line that was taken."""
    # A frame that sees far less than those that it overlaps starts no line of its own.
    leads = frames.coverage > scipy.ndimage.maximum_filter1d(frames.coverage, 5, axis=0) / 2
    is_clear = (snr > _threshold(frames)) & leads
    if taken.any():
        is_clear |= (snr > _GOES_ON) & (taken | np.roll(taken, 1, 0) | np.roll(taken, -1, 0))
    return is_clear


def _strongest_lobes(
    frames: Frames, x: np.ndarray, is_clear: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """Mark the main lobe of each clear peak that is higher than the side bands of the highest.

    Heights are those in the recorded samples, as a prediction can raise a side band over its line.
    """
    if not is_clear.any():
        return is_clear
    power = abs(frames.analyse(x * ~frames.missing)) ** 2
    frame, peak = np.nonzero(is_clear)
    around = np.log(power[frame, (peak + np.arange(-1, 2)[:, None]) % power.shape[1]] + 1e-30) / 2
    is_peak = around[1] >= around.max(axis=0)
    frame, peak, (below, here, above) = frame[is_peak], peak[is_peak], around[:, is_peak]
    level = here + (above - below) ** 2 / (8 * (2 * here - above - below) + 1e-9)  # a parabola's
    level -= 2 * _TILT * abs(scipy.fft.fftfreq(2 * frames.length)[peak])
    skirts = taken.any() and scipy.ndimage.maximum_filter1d(taken, 4 * LOBE + 1)
    highest = np.log(np.max(power, axis=1, where=skirts, initial=1e-30)) / 2 - _TILT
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


def _over_noise(frames: Frames, spectra: np.ndarray) -> np.ndarray:
    """Return the power over the noise's: a smooth spectrum, raised in frames that are louder.

    At its ends the louder of two guesses is the safer, as a rise toward 0 Hz is no line.
    """
    power = abs(spectra) ** 2
    seen = np.flatnonzero(frames.coverage[:, 0] > frames.coverage.max() / 2)
    usual = nanmedian(power[seen[:: len(seen) // _FLOOR_SPAN + 1]].T)
    half = min(_FLOOR_SPAN, len(usual)) // 2
    held = running_quantile(np.pad(usual, half, "edge"), 2 * half + 1)[half:-half]
    spectrum = np.maximum(running_quantile(usual, 2 * half + 1), held, dtype=np.float32)
    spectrum += _ROUNDING**2
    bins = slice(None, None, max(len(usual) // (4 * _FLOOR_SPAN), 2))
    loudness = nanmedian(power[:, bins] / spectrum[bins])[:, None] / np.float32(np.log(2))
    return power / (spectrum * np.maximum(loudness, np.median(loudness[seen])) + _ROUNDING**2)
