"""Gap filling, such that a transform shows only what the recorded samples do.

Zeros would give every oscillation side bands, at the rates at which the gaps recur. So the gaps get
their expected values: spectral *lines* that are detected over the noise continue through them, and
the rest is predicted as coloured noise. White noise is predicted as 0. If there are gaps,
both functions that fill them return a masked array, whose mask is True where nothing was recorded.

The lines are found by Högbom's CLEAN on short-time spectra. Each round takes the strongest peaks of
the residual, but none that may be the side band of another, and adds to the lines what the residual
holds at all the peaks taken so far.
"""

import cmath
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
import scipy.fft
import scipy.ndimage

from .._core.arrays import nanmedian, runs
from .._core.filters import running_quantile
from .prediction import linear_trend, predict_gaps

#: The signal used on either side of a gap, in lengths of it. Longer frames lose under 6% to it.
_SURROUNDINGS = 8
_MIN_SURROUNDINGS = 256  # samples, to fit a prediction to
#: The longest frame, in durations of the transform's window. One of 6 is as wide as that window.
_LONGEST_FRAME = 12
_MIN_DURATION = 512  # samples; long frames help a short window too, and these cost little
#: Lines are sought after decimating the usual gap to about this many samples, so that the time does
#: not grow with the sampling rate. A faster line would have to hold its phase for over 100 cycles.
_GAP_SAMPLES = 256
_HARMLESS = 4  # the power SNR (6 dB) of a side band that is no higher than the noise's own peaks

#: Frames on each sample: the fewest for which the squares of Hann's window add up to a constant.
OVERLAP = 3
_LOBE = 4  # bins from a line to the foot of its main lobe, as frames are zero-padded twofold
_SHORTEST_FRAME = 48  # samples; fewer show no noise beside a line
_FRAME_PER_GAP = 2  # a frame this many times the usual gap has data on both sides of it
_ROUGH_ORDER = 4  # of the prediction between rounds: a tone and a slope, at a fifth of the cost
_FLOOR_SPAN = 129  # bins, which hold 40 resolution cells: enough to know the noise to a fifth
#: The chance that noise passes for a line. It would be continued, and then pass for a ridge.
_FALSE_LINE = 1e-4
#: The power SNR (7.8 dB) at which a peak continues a line of an adjacent frame. Noise reaches it in
#: one frame of 100.
_CONTINUING = 6.0
#: The exponent of a frame's length in its score: one twice as long may capture a fifth less power.
_BONUS = 0.3
_SETTLED = 0.25  # the mean power SNR (-6 dB) that may be left at the lines when the rounds end
_ROUNDING = 1e-7  # of the signal's size, as the spectra are in single precision
#: A penalty in log magnitude (0.09 dB at the Nyquist frequency) that picks the lowest exact alias.
_TILT = 0.01
#: Bounds on the time. A length takes a few rounds, and one more for each line that is taken alone.
_MAX_LENGTHS, _MAX_ROUNDS = 2, 24
#: Two rounds in a row may lower the residual by under 5%, as a long step overshoots.
_PATIENCE, _MIN_GAIN = 2, 0.05


def fill_gaps(x: np.ndarray, duration: float) -> np.ndarray:
    """Return ``x``, raw or with its lines filled in, with gaps filled for a ``duration``."""
    x = fill_gaps_with_lines(x, duration)
    if not isinstance(x, np.ma.MaskedArray):
        return x
    filled = _fill(x.data, _LONGEST_FRAME * duration, partial(predict_gaps, duration=duration))
    return np.ma.masked_array(np.nan_to_num(filled), x.mask)


def fill_gaps_with_lines(x: np.ndarray, duration: float) -> np.ndarray:
    """Return ``x`` with just the gaps that lines cross filled, for windows up to ``duration``."""
    if np.ma.isMaskedArray(x) or not (missing := np.isnan(x)).any():
        return x
    longest = _LONGEST_FRAME * max(duration, _MIN_DURATION)
    return np.ma.masked_array(_fill(x, longest, partial(_line_estimate, longest=longest)), missing)


def is_padded(x: np.ndarray) -> bool:
    """Return whether the first sample or the last was not recorded."""
    if isinstance(x, np.ma.MaskedArray):
        return bool(is_missing(x[[0, -1]]).any())
    return cmath.isnan(x.item(0)) or cmath.isnan(x.item(-1))


def recorded_span(rows: Sequence[np.ndarray]) -> slice:
    """Return the samples from the first that any of the ``rows`` has to the last; all, for none."""
    is_lacking = np.all(list(map(is_missing, rows)), axis=0)
    return slice(int(is_lacking.argmin()), len(is_lacking) - int(is_lacking[::-1].argmin()))


def is_missing(x: np.ndarray) -> np.ndarray:
    """Return a mask of the samples that were not recorded, whether or not they are filled in."""
    return np.ma.getmaskarray(x) | np.isnan(np.asarray(x))


def _fill(
    x: np.ndarray, max_margin: float, expect: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return a copy of ``x`` with the gaps of each part filled by ``expect(values, missing)``.

    Those ``values`` are scaled to 1 and detrended. The parts are those of `_around_gaps`.
    """
    missing, filled, limits = np.isnan(x), x.copy(), np.finfo(x.dtype)
    for part in _around_gaps(missing, max_margin) if 0 < missing.sum() < len(x) else ():
        values = np.where(missing[part], 0, x[part]).astype(np.result_type(x, float))
        size = max(abs(values.real).max(), abs(values.imag).max(), float(limits.tiny))
        baseline = linear_trend(values / size, missing[part])
        expected = (baseline + expect(values / size - baseline, missing[part]))[missing[part]]
        excess = np.fmax(2 * abs(expected) * (size / float(limits.max)), 1)  # it must stay finite
        filled[part][missing[part]] = expected / excess * size
    return filled


def _around_gaps(missing: np.ndarray, max_margin: float) -> Iterator[slice]:
    """Return slices that hold the gaps and their surroundings, and can be filled separately."""
    start, stop = runs(missing).T
    margin = np.minimum(_SURROUNDINGS * (stop - start), max_margin)
    margin = margin.clip(_MIN_SURROUNDINGS).astype(int)
    first = np.minimum.accumulate((start - margin)[::-1])[::-1].clip(0)
    last = np.maximum.accumulate(stop + margin)
    is_apart = first[1:] >= last[:-1]
    return map(slice, first[np.append(True, is_apart)], last[np.append(is_apart, True)])


def _line_estimate(x: np.ndarray, missing: np.ndarray, longest: float) -> np.ndarray:
    """Return the detected lines plus the prediction of their residual; NaN if there are none.

    A prediction errs by about the noise. Of ``m`` samples in ``n``, that makes a side band of at
    most ``m**2 / n`` times the noise's power, so a few missing samples need no lines.
    """
    if missing.sum() ** 2 < _HARMLESS * len(x):
        return np.full(len(x), np.nan)
    step = int(np.median(np.diff(runs(missing)))) // _GAP_SAMPLES
    if step < 2 or missing[::step].all():
        lines = _detected_lines(x, missing, longest)
    else:
        from scipy.signal import resample_poly

        slow = resample_poly(predict_gaps(x, missing, step), 1, step)
        lines = _detected_lines(slow, missing[::step], longest / step)
        lines = resample_poly(lines, step, 1)[: len(x)]
    return lines + predict_gaps(x - lines, missing, 0) if lines.any() else np.full(len(x), np.nan)


@dataclass(frozen=True, eq=False)
class _STFT:
    """A short-time Fourier transform with Hann windows, for a signal with gaps.

    Spectra are (frames, bins). All beyond the signal's ends counts as missing.
    """

    missing: np.ndarray
    length: int
    is_complex: bool

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """Return the spectra of ``x``, in which a line has its amplitude (half that if real)."""
        hop = self.length // OVERLAP
        n_hops = -(-len(x) // hop) + 2 * (OVERLAP - 1)
        padded = np.zeros(n_hops * hop, np.complex64 if self.is_complex else np.float32)
        padded[self.length - hop :][: len(x)] = x * (2 / self.length)
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.length)[::hop]
        transform = scipy.fft.fft if self.is_complex else scipy.fft.rfft
        return transform(frames * self._window, 2 * self.length)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        """Return the signal of ``spectra``: the inverse of `analyse`."""
        frames = (scipy.fft.ifft if self.is_complex else scipy.fft.irfft)(spectra)
        window = self._window * (self.length / 2 / OVERLAP / np.mean(self._window**2))
        parts = (frames[:, : self.length] * window).reshape(len(frames), OVERLAP, -1)
        total = np.sum([parts[OVERLAP - 1 - k : len(parts) - k, k] for k in range(OVERLAP)], axis=0)
        return total.ravel()[: len(self.missing)]

    @property
    def coverage(self) -> np.ndarray:
        """The recorded share of each frame, as (frames, 1): what zero filling leaves of a line."""
        return self._mask_spectra[:, :1]

    @cached_property
    def side_band(self) -> np.ndarray:
        """The highest side band that zero filling gives a line in each frame, over the line."""
        highest = self._mask_spectra[:, _LOBE + 1 :].max(axis=1, keepdims=True)
        return highest / (self.coverage + 1e-9)

    @cached_property
    def _mask_spectra(self) -> np.ndarray:
        return abs(self.analyse(~self.missing)[:, : self.length + 1])

    @cached_property
    def _window(self) -> np.ndarray:
        return np.sin((np.arange(self.length, dtype=np.float32) + 0.5) * (np.pi / self.length)) ** 2


def _detected_lines(x: np.ndarray, missing: np.ndarray, longest: float) -> np.ndarray:
    """Return the sum of the lines of ``x`` (of size about 1), from frames of up to ``longest``.

    A line that changes too fast for any frame that bridges the usual gap is not continued.
    """
    gap = float(np.median(np.diff(runs(missing)))) if missing.any() else np.inf
    lengths = OVERLAP * 2 ** np.arange(30)
    lengths = lengths[lengths <= min(longest, 2 * len(x))][::-2]
    lengths = lengths[lengths >= max(_FRAME_PER_GAP * gap / 4, _SHORTEST_FRAME)]
    choices = [_STFT(missing, length, np.iscomplexobj(x)) for length in lengths.tolist()]
    lines = np.zeros_like(x)
    for _ in range(_MAX_LENGTHS if choices else 0):
        residual = _roughly_filled(x - lines, missing)
        scores = [_length_score(stft, residual) for stft in choices]
        best = choices[np.argmax(scores)]
        if not max(scores) > 0 or best.length < _FRAME_PER_GAP * gap:
            break
        lines += _clean(x - lines, best)
    return lines


def _roughly_filled(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return ``x`` with gaps predicted just well enough that slow noise does not leak from them."""
    return predict_gaps(x, missing, 0, order=_ROUGH_ORDER)


def _length_score(stft: _STFT, x: np.ndarray) -> float:
    """Return the power of the best line in each frame, pooled, with a bonus for long frames.

    Only recorded samples count. A longer frame bridges longer gaps, until it smears the line.
    """
    is_detected = _power_snr(stft, stft.analyse(x)) > _threshold(stft)
    if not is_detected.any():
        return 0.0
    best = np.max(abs(stft.analyse(x * ~stft.missing)), axis=1, where=is_detected, initial=0)
    captured = np.sum(best**2) / np.sum(stft.coverage**2)
    return float(captured * (stft.length * stft.coverage.max()) ** _BONUS)


def _clean(x: np.ndarray, stft: _STFT) -> np.ndarray:
    """Return the lines that CLEAN finds with ``stft``, from the round with the least residual.

    Where the gaps hide a line altogether, later rounds can lead away from it.
    """
    best, lowest, n_idle = np.zeros_like(x), np.inf, 0
    for lines in islice(_rounds(x, stft), _MAX_ROUNDS):
        residual = (x - lines)[~stft.missing]
        cost = np.var(residual) * np.var(np.diff(residual))  # so that drift hides no fast line
        n_idle = 0 if cost < (1 - _MIN_GAIN) * lowest else n_idle + 1
        best, lowest = (lines, cost) if cost < lowest else (best, lowest)
        if n_idle > _PATIENCE:
            break
    return best


def _rounds(x: np.ndarray, stft: _STFT) -> Iterator[np.ndarray]:
    """Yield the sum of the lines after each round of CLEAN, from 0 until it has converged.

    The gaps hide a share of each correction, so the next is longer by that (Barzilai and Borwein).
    """
    lines, usual = np.zeros_like(x), stft.coverage.max()
    gain, stride = 1 / np.maximum(stft.coverage / usual, 0.5), 1.0
    taken, step = np.zeros((), bool), np.zeros((), np.complex64)
    while True:
        yield lines
        residual = x - lines
        spectra = stft.analyse(_roughly_filled(residual, stft.missing))
        power_snr = _power_snr(stft, spectra)
        new = _strongest_lobes(stft, residual, _is_detected(stft, power_snr, taken), taken) & ~taken
        if not new.any() and np.sum(power_snr * taken) <= _SETTLED * taken.sum():
            return
        if taken.any():
            left = np.sum((step[taken].conj() * (gain * spectra)[taken]).real)
            removed = 1 - left / np.sum(abs(step[taken]) ** 2)
            stride = float(np.clip(stride / removed, 0.5, 1.5 / usual)) if removed > 0 else 1.0
        taken = taken | new
        step = gain * spectra * taken
        lines = lines + stride * stft.synthesise(step)


def _is_detected(stft: _STFT, power_snr: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Return a mask of the coefficients that stand out of the noise, or continue a taken line."""
    # A frame with far fewer recorded samples than those that it overlaps starts no new line.
    leads = stft.coverage > scipy.ndimage.maximum_filter1d(stft.coverage, 5, axis=0) / 2
    is_detected = (power_snr > _threshold(stft)) & leads
    if taken.any():
        is_near = taken | np.roll(taken, 1, 0) | np.roll(taken, -1, 0)
        is_detected |= (power_snr > _CONTINUING) & is_near
    return is_detected


def _strongest_lobes(
    stft: _STFT, x: np.ndarray, is_detected: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """Return a mask of the main lobes of the detected peaks that no side band could explain.

    A peak must exceed the side bands of the highest in its frame. Magnitudes are those of the
    recorded samples alone, as a prediction can raise a side band over its line.
    """
    if not is_detected.any():
        return is_detected
    power = abs(stft.analyse(x * ~stft.missing)) ** 2
    frame, peak = np.nonzero(is_detected)
    around = np.log(power[frame, (peak + np.arange(-1, 2)[:, None]) % power.shape[1]] + 1e-30) / 2
    is_peak = around[1] >= around.max(axis=0)
    frame, peak, (below, here, above) = frame[is_peak], peak[is_peak], around[:, is_peak]
    log_mag = here + (above - below) ** 2 / (8 * (2 * here - above - below) + 1e-9)  # the vertex
    log_mag -= 2 * _TILT * abs(scipy.fft.fftfreq(2 * stft.length)[peak])
    skirts = taken.any() and scipy.ndimage.maximum_filter1d(taken, 4 * _LOBE + 1)
    highest = np.log(np.max(power, axis=1, where=skirts, initial=1e-30)) / 2 - _TILT
    np.maximum.at(highest, frame, log_mag)
    # Side bands of two lines can add up.
    is_line = np.exp(log_mag - highest[frame]) >= np.minimum(1.5 * stft.side_band[frame, 0], 1)
    lobes, bins = np.zeros(power.shape, bool), peak[is_line] + np.arange(1 - _LOBE, _LOBE)[:, None]
    n_bins = power.shape[1]
    lobes[frame[is_line], bins % n_bins if stft.is_complex else bins.clip(0, n_bins - 1)] = True
    return lobes


def _threshold(stft: _STFT) -> float:
    """Return the power SNR that noise exceeds with chance `_FALSE_LINE`, if estimated 20% low."""
    return float(np.log(4 * len(stft.missing) / _FALSE_LINE) / 0.8)


def _power_snr(stft: _STFT, spectra: np.ndarray) -> np.ndarray:
    """Return the power of ``spectra`` over the noise: a smooth spectrum, raised in loud frames.

    At the ends of the spectrum it takes the higher of two estimates, as a rise to 0 Hz is no line.
    """
    power = abs(spectra) ** 2
    seen = np.flatnonzero(stft.coverage[:, 0] > stft.coverage.max() / 2)
    usual = nanmedian(power[seen[:: len(seen) // _FLOOR_SPAN + 1]].T)
    half = min(_FLOOR_SPAN, len(usual)) // 2
    held = running_quantile(np.pad(usual, half, "edge"), 2 * half + 1)[half:-half]
    spectrum = np.maximum(running_quantile(usual, 2 * half + 1), held, dtype=np.float32)
    spectrum += _ROUNDING**2
    bins = slice(None, None, max(len(usual) // (4 * _FLOOR_SPAN), 2))
    frame_level = nanmedian(power[:, bins] / spectrum[bins])[:, None] / np.float32(np.log(2))
    return power / (spectrum * np.maximum(frame_level, np.median(frame_level[seen])) + _ROUNDING**2)
