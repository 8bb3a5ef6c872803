"""Values for missing samples, with which a transform shows only what the recorded ones do.

Zeros would give every oscillation side bands, at the rates at which the gaps recur. So the gaps get
what the model expects there: the lines that clearly stand out of the noise go on through them, and
what is left is predicted as coloured noise. White noise is predicted as 0.

Both functions return a masked array if there are gaps, whose mask tells what was not recorded.

This is Högbom's CLEAN on short-time spectra. Each round looks at what the lines leave of the
recorded samples, takes its strongest peaks but none that may be the side band of another, and adds
to the lines all that lies at the peaks taken so far.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core.arrays import nanmedian, runs
from .._core.filters import running_quantile
from .prediction import predict_gaps, trend

#: Times its length, to either side, in which a gap matters. Longer frames lose under 6% to it.
_SURROUNDINGS = 8
_LEAST_SURROUNDINGS = 256  # samples, to fit a prediction to
#: Durations of the window that one frame may span. A frame of 6 is as wide as the window itself.
_LONGEST_FRAME = 12
_LEAST_DURATION = 512  # samples; a short window too gains by long lines, and these cost little
#: Samples of the usual gap that are kept in looking for lines. A faster line would have to hold
#: its phase for over 100 cycles, and so the time does not grow with the sampling rate.
_GAP_SAMPLES = 256
_HARMLESS = 4  # times the noise's power, which its own peaks have

#: Frames on each sample: the fewest for which the squares of Hann's window add up to a constant.
OVERLAP = 3
#: Bins from a line to the foot of its main lobe, as the spectra have two bins for each sample.
LOBE = 4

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


def with_lines(x: np.ndarray, duration: float) -> np.ndarray:
    """Fill those gaps that clear lines go through, for windows of up to ``duration`` samples."""
    if np.ma.isMaskedArray(x) or not (missing := np.isnan(x)).any():
        return x
    longest = _LONGEST_FRAME * max(duration, _LEAST_DURATION)
    return np.ma.masked_array(_fill(x, longest, partial(_by_lines, longest=longest)), missing)


def fill_gaps(x: np.ndarray, duration: float) -> np.ndarray:
    """Fill all the gaps, for a window of ``duration`` samples. ``x`` may be `with_lines`."""
    x = with_lines(x, duration)
    if not isinstance(x, np.ma.MaskedArray):
        return x
    filled = _fill(x.data, _LONGEST_FRAME * duration, partial(predict_gaps, duration=duration))
    return np.ma.masked_array(np.nan_to_num(filled), x.mask)


def _fill(
    x: np.ndarray, reach: float, expect: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return a copy with what is expected in each part, given it at unit size without its trend."""
    missing, filled, limits = np.isnan(x), x.copy(), np.finfo(x.dtype)
    for part in _around_gaps(missing, reach) if 0 < missing.sum() < len(x) else ():
        values = np.where(missing[part], 0, x[part]).astype(np.result_type(x, float))
        size = max(abs(values.real).max(), abs(values.imag).max(), float(limits.tiny))
        line = trend(values / size, missing[part])
        expected = (line + expect(values / size - line, missing[part]))[missing[part]]
        excess = np.fmax(2 * abs(expected) * (size / float(limits.max)), 1)  # it must stay finite
        filled[part][missing[part]] = expected / excess * size
    return filled


def _around_gaps(missing: np.ndarray, most: float) -> Iterator[slice]:
    """Yield the parts of a signal that can be filled one by one."""
    start, stop = runs(missing).T
    reach = np.minimum(_SURROUNDINGS * (stop - start), most).clip(_LEAST_SURROUNDINGS).astype(int)
    first = np.minimum.accumulate((start - reach)[::-1])[::-1].clip(0)
    last = np.maximum.accumulate(stop + reach)
    is_apart = first[1:] >= last[:-1]
    return map(slice, first[np.append(True, is_apart)], last[np.append(is_apart, True)])


def _by_lines(x: np.ndarray, missing: np.ndarray, longest: float) -> np.ndarray:
    """Return the clear lines plus the prediction of what they leave; NaN if there are none.

    A prediction errs by about the noise. Of ``m`` samples in ``n``, that makes a side band of at
    most ``m**2 / n`` times the noise's power, so a few missing samples need no lines.
    """
    if missing.sum() ** 2 < _HARMLESS * len(x):
        return np.full(len(x), np.nan)
    step = int(np.median(np.diff(runs(missing)))) // _GAP_SAMPLES
    if step < 2 or missing[::step].all():
        lines = clear_lines(x, missing, longest)
    else:
        from scipy.signal import resample_poly

        slow = resample_poly(predict_gaps(x, missing, step), 1, step)
        lines = clear_lines(slow, missing[::step], longest / step)
        lines = resample_poly(lines, step, 1)[: len(x)]
    return lines + predict_gaps(x - lines, missing, 0) if lines.any() else np.full(len(x), np.nan)


@dataclass(frozen=True, eq=False)
class Frames:
    """Hann windows of one length. Spectra are (frames, bins), and past the ends all is missing."""

    missing: np.ndarray
    length: int
    is_complex: bool

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """Return the spectra of a signal, in which a line is as high as its amplitude, or half."""
        hop = self.length // OVERLAP
        n_hops = -(-len(x) // hop) + 2 * (OVERLAP - 1)
        padded = np.zeros(n_hops * hop, np.complex64 if self.is_complex else np.float32)
        padded[self.length - hop :][: len(x)] = x * (2 / self.length)
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.length)[::hop]
        transform = scipy.fft.fft if self.is_complex else scipy.fft.rfft
        return transform(frames * self._window, 2 * self.length)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        """Undo `analyse`."""
        frames = (scipy.fft.ifft if self.is_complex else scipy.fft.irfft)(spectra)
        window = self._window * (self.length / 2 / OVERLAP / np.mean(self._window**2))
        parts = (frames[:, : self.length] * window).reshape(len(frames), OVERLAP, -1)
        total = np.sum([parts[OVERLAP - 1 - k : len(parts) - k, k] for k in range(OVERLAP)], axis=0)
        return total.ravel()[: len(self.missing)]

    @property
    def coverage(self) -> np.ndarray:
        """The recorded share of each frame, as a column. Zeros would leave so much of a line."""
        return self._mask_spectra[:, :1]

    @cached_property
    def side_band(self) -> np.ndarray:
        """The highest side band that they would give it, as a share of its height."""
        return self._mask_spectra[:, LOBE + 1 :].max(axis=1, keepdims=True) / (self.coverage + 1e-9)

    @cached_property
    def _mask_spectra(self) -> np.ndarray:
        return abs(self.analyse(~self.missing)[:, : self.length + 1])

    @cached_property
    def _window(self) -> np.ndarray:
        return np.sin((np.arange(self.length, dtype=np.float32) + 0.5) * (np.pi / self.length)) ** 2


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
    frame_level = nanmedian(power[:, bins] / spectrum[bins])[:, None] / np.float32(np.log(2))
    return power / (spectrum * np.maximum(frame_level, np.median(frame_level[seen])) + _ROUNDING**2)
