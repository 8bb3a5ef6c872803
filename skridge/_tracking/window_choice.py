"""Choosing the window at each moment. The window ``k(t)`` maximises

    sum over t of  U(log_power[k, t] + prior[k])  -  the cost of each change of window.

``log_power`` is what a window captures along its ridge. Noise grows as a window shortens, so
the *prior* gives each octave of length a bonus, and twice that up to three cycles. The best window
is then the longest that does not yet smear the ridge. `length_bonus` adds to the bonus where the
ridge beats, and takes it back where the ridge is steady.

For a persistent ridge ``U`` is the identity. The mean log of a beating sum is that of its stronger
part (Jensen's formula), so a short window gains nothing by swallowing a neighbour. For bursts and
for orders, which pause, ``U`` is the exponential: smearing a burst does not raise its energy.

Where no window detects a ridge, there is no power, and the prior competes with the scores.
"""

from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.arrays import fill_nan, nanmedian
from .._core.filters import running_maximum, running_mean, without_dips
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, Timeline, nearest_frames
from .._data.coverage import in_gaps
from .._paths.identity import JUMP
from .candidates import Candidates, CandidateTrack, Comparison, Objective, of_window
from .detection import Settings

#: A window that sees nothing in a frame counts as capturing 13 dB less than the best.
_BLIND = -3.0

#: In log power (8.7 dB): more than a longer window gains by parting two components that cancel.
_BORROWED = 2.0

#: The resolution cells along a signal that show a course: a rise and a fall, of four each.
_COURSE = 8.0

#: In nats: about what chance adds to the score of one window or another.
_OCTAVE_COST = 2.0

#: A flaw in the model of the noise can give 10 nats. A window with no more is not believed
#: if another has 20 times as much, which its having more cells would not explain.
_SLIGHT, _DWARFED = 10.0, 20.0

#: The log magnitude (17 dB) under a ridge, at which a peak stops counting as a source of its own.
_RANGE = 2.0
#: The variances of a log magnitude, beyond the noise's, at which it starts to count as beating and
#: counts in full. A neighbour causes the first when it is `_RANGE` down, and the second at 12 dB.
_BEATING = 0.01, 0.03
#: Cells. Among fewer, most spans of four hold an onset or an end, which would pass for beats.
_ENOUGH = 16
#: The variance that noise or a neighbour causes at 25 dB down, from where the fit does the rest.
_STEADY = 0.0016
#: The bonus of an octave after that. A tone then gets a long window, and a step of 1% does not.
_TIE_BREAK = 0.008


def choose_windows(
    tracks: Sequence[CandidateTrack],
    windows: Sequence[Candidates],
    n_later: int,
    settings: Settings,
) -> CandidateTrack:
    """Return the best window's track in each frame of the first window, which is the shortest."""
    if len(tracks) == 1:
        return tracks[0]
    frames, tfrs = windows[0].tfr.timeline, [one.tfr for one in windows]
    nearest = [nearest_frames(frames, tfr.timeline) for tfr in tfrs]
    frequency = np.array(
        [one.frequency_on(tfr, frames, at) for one, tfr, at in zip(tracks, tfrs, nearest)]
    )
    log_mag, snr, present, log_power = (
        np.array([getattr(one, name).take(at, axis=-1) for one, at in zip(tracks, nearest)])
        for name in ("log_mag", "snr", "present", "log_power")
    )
    score = np.array([one.score for one in tracks])
    durations, bandwidths = np.array([(one.grid.duration, one.grid.bandwidth) for one in tfrs]).T
    is_detected = np.asarray(present.any(axis=(0, -1)))
    present &= (score > np.minimum(_SLIGHT, score.max(axis=0) / _DWARFED))[..., None]
    comparison = Comparison(
        tracks,
        np.where(present, frequency, np.nan),
        np.where(present & _informative_frames(frames, settings), log_power, np.nan),
        snr,
        score,
        bandwidths.reshape(-1, *[1] * is_detected.ndim),
        CELL * durations * frames.frame_rate,
    )
    window = np.zeros(frequency.shape[1:], np.int64)
    pooled = np.expm1(sum(np.log1p(np.maximum(score, 0))) / len(score))
    if is_detected.any():
        objective = windows[0].window_objective(comparison, windows, n_later, settings.transient)
        window = _maximise(objective, comparison)
    if not is_detected.all():
        likeliest = _likeliest_in_noise(comparison, frequency)
        window = np.where(is_detected[..., None], window, likeliest[..., None])
        pooled = np.where(is_detected, pooled, of_window(score, likeliest))
    chosen = window * window.size + np.arange(window.size).reshape(window.shape)
    columns = [column.take(chosen) for column in (frequency, log_mag, snr, present, log_power)]
    columns += [durations[window], pooled]
    return CandidateTrack(*columns)


def _maximise(objective: Objective, comparison: Comparison) -> np.ndarray:
    """Return the index of the best window in each frame, as ([signals,] frames)."""
    window = np.zeros(comparison.frequency.shape[1:], np.int64)
    arrays = objective.value, objective.unit, comparison.frequency
    value, unit, frequency = (one.reshape(len(one), -1) for one in arrays)
    scales = comparison.cells, comparison.bandwidths.flatten(), JUMP
    out = window.reshape(-1, comparison.frequency.shape[-1])
    _write_best_windows(value, unit, frequency, objective.costs, *scales, out)
    return window


def _informative_frames(frames: Timeline, settings: Settings) -> np.ndarray:
    """Return a mask of the frames that choose the window: not those in a gap or at an open end.

    A burst may have no others, and neither may the start of a stream.
    """
    is_informative = ~in_gaps(frames)
    n_provisional = 0 if settings.transient else int(settings.provisional * frames.frame_rate)
    is_informative[max(frames.n_frames - n_provisional, (frames.n_frames + 1) // 2) :] = False
    return is_informative


@kernel
def _write_best_windows(
    value: np.ndarray,
    unit: np.ndarray,
    frequency: np.ndarray,
    costs: np.ndarray,
    cells: np.ndarray,
    bandwidths: np.ndarray,
    jump: float,
    window: np.ndarray,
) -> None:
    """Write the ``window`` that maximises the sum of ``value[window[t], t]``, less the costs.

    A change costs more by the squared distance between the two ridges for one long cell, so that
    it does not pass from one component to another. All costs are in the greater ``unit``. The first
    three arrays have the signals end to end.
    """
    n_windows, n_frames = len(value), window.shape[1]
    origin, scores = np.empty((n_frames, n_windows), np.int8), np.empty((2, n_windows))
    for signal in range(len(window)):
        for k in range(n_windows):
            scores[1, k] = 0
        for frame in range(n_frames):
            t, now, before = signal * n_frames + frame, frame & 1, 1 - (frame & 1)
            last = t - 1 if frame else t
            for k in range(n_windows):
                best, origin[frame, k] = scores[before, k], k
                for j in range(n_windows):
                    if scores[before, j] > best:
                        apart = (frequency[j, last] - frequency[k, t]) / bandwidths[min(j, k)]
                        leap = 0.0 if np.isnan(apart) else min(abs(apart), jump) ** 2
                        cost = costs[j, k] + leap * cells[max(j, k)]
                        cost *= max(max(unit[j, last], unit[j, t]), max(unit[k, last], unit[k, t]))
                        if scores[before, j] - cost > best:
                            best, origin[frame, k] = scores[before, j] - cost, j
                scores[now, k] = best + value[k, t]
        k, now = 0, (n_frames - 1) & 1
        for j in range(n_windows):
            k = j if scores[now, j] > scores[now, k] else k
        for frame in range(n_frames - 1, -1, -1):
            window[signal, frame] = k
            k = origin[frame, k]


def without_borrowed_power(comparison: Comparison, highest: Sequence[np.ndarray]) -> np.ndarray:
    """Return the log power of each window, but NaN where it comes from another time.

    A long window spreads a loud note over the quiet beside it. It then holds more than the
    ``highest`` log magnitude of that moment under a shorter one; and what is weaker within a cell
    of there is the same skirt, under the shorter one's noise. A pause briefer than a cell does not
    count: between pulses or beats, that spreading is what the window is for.
    """
    log_power = comparison.log_power.copy()
    ceilings = 2 * np.minimum.accumulate(highest[:-1]) + _BORROWED
    for own, ceiling, cell in zip(log_power[1:], ceilings, comparison.cells[1:].astype(int) | 1):
        if (own > ceiling).any():
            borrowed = np.where(own > without_dips(ceiling, cell), own, -np.inf)
            own[own <= running_maximum(borrowed, 2 * cell + 1)] = np.nan
    return log_power


def by_log_power(comparison: Comparison) -> Objective:
    """Return the objective of a persistent ridge."""
    value = _shortfall(comparison.log_power + _prior(comparison)[..., None])
    value *= _frame_weight(of_window(comparison.snr, value.argmax(axis=0)))
    costs = tuning.SWITCH_COST * np.sqrt(np.outer(comparison.cells, comparison.cells))
    return Objective(value, np.ones_like(value), costs)


def by_energy(comparison: Comparison, transient: bool) -> Objective:
    """Return the objective of bursts or of orders.

    Power scatters more than its log, so a change costs more. A burst pays for the longer cell, as
    it keeps to one window, but a persistent source must afford a short one for a ramp.
    """
    value = comparison.log_power + tuning.BURST_SHARE * _prior(comparison)[..., None]
    value -= np.fmax.reduce(value, axis=(0, -1), keepdims=True)
    value, cells = np.fmax(np.exp(value, out=value), 0, out=value), comparison.cells
    longer, mean = np.maximum.outer(cells, cells), np.sqrt(np.outer(cells, cells))
    return Objective(value, value, tuning.SWITCH_COST * (2 * longer if transient else 1.5 * mean))


def _likeliest_in_noise(comparison: Comparison, frequency: np.ndarray) -> np.ndarray:
    """Return each signal's window if none detects a ridge: near three cycles, if that fits in."""
    n_cells = frequency.shape[-1] / comparison.cells.reshape(comparison.bandwidths.shape)
    cycles = _cycles(frequency, comparison.bandwidths)
    octaves = np.log2(np.maximum(cycles / tuning.CYCLES, _COURSE / n_cells))
    return np.argmax(comparison.score - _OCTAVE_COST * abs(octaves), axis=0)


def _prior(comparison: Comparison) -> np.ndarray:
    """Return what each window's length is worth, in log power.

    Length raises a ridge's SNR, but does not make another ridge stronger. So past the most powerful
    window it counts only for the same component or one as strong, lest a weak steady tone beat a
    strong one that moves.
    """
    log_power, bandwidths = _shortfall(comparison.log_power).mean(axis=-1), comparison.bandwidths
    best = log_power.argmax(axis=0)
    cycles = _cycles(of_window(comparison.frequency, best), bandwidths)
    too_short = np.minimum(np.log2(cycles / tuning.CYCLES), 0)
    prior = tuning.OCTAVE_BONUS * (np.log2(bandwidths[0] / bandwidths) + too_short)
    counts = comparison.agrees_with(best) | (
        log_power > log_power.max(axis=0) - tuning.OCTAVE_BONUS
    )
    return np.where(counts, prior, np.minimum(prior, of_window(prior, best)))


def _cycles(frequency: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return each window's ``f0`` in cycles of a ridge, or of the typical one of its orders."""
    usual = fill_nan(nanmedian(abs(frequency)))
    return np.maximum(usual * GAUSSIAN_BANDWIDTH / bandwidths, 1e-9)


def _shortfall(log_power: np.ndarray) -> np.ndarray:
    """Return each window's power less the best of its frame."""
    log_power = np.fmax(log_power, -1e300)  # NumPy is far quicker without NaN
    return np.maximum(log_power - np.maximum(log_power.max(axis=0), -1e299), _BLIND)


def _frame_weight(snr: np.ndarray) -> np.ndarray:
    """Return 1 at a high SNR, falling to 0.1 at a low one, where the power is mostly noise."""
    return np.interp(fill_nan(snr), np.log([tuning.LOW_SNR / 1.5, tuning.LOW_SNR * 1.5]), [0.1, 1])


def length_bonus(
    tracks: Sequence[CandidateTrack], windows: Sequence[Candidates], n_later: int, transient: bool
) -> np.ndarray:
    """Return the log power that each window earns, beside its usual bonus for length.

    A magnitude that beats belongs to several things, close sources or echoes, which are better
    apart. If it does not beat, a longer window could only split off the side bands of one source.
    And if it is quite steady, there is no noise left to remove either. ``n_later`` ridges are
    sought after this one.
    """
    pairs = list(zip(tracks, windows))
    if transient:  # the rest of the bonus, as the energy of a burst favours taking in its echo
        steps = (1 - tuning.BURST_SHARE) * tuning.OCTAVE_BONUS * _share_beating(pairs)
    elif n_later:  # what each octave adds to the mean log power of all the ridges
        log_power = [_log_power_of_others(*pair, n_later) / (n_later + 1) for pair in pairs]
        steps = np.diff(log_power) * _share_beating(pairs)
    else:
        is_steady = np.logical_or.accumulate([_is_steady(one) for one in tracks[:-1]])
        steps = (_TIE_BREAK - tuning.OCTAVE_BONUS) * is_steady
    return np.cumsum([np.zeros_like(steps[0]), *steps], axis=0)


def _is_steady(ridge: CandidateTrack) -> np.ndarray:
    """Return whether a magnitude keeps to its trend, for so long that any neighbour would beat."""
    span = ridge.log_mag.shape[-1] / 8
    is_whole = (ridge.present & ~np.isnan(ridge.log_mag)).all(axis=-1)
    if span <= 2 or not is_whole.any():
        return np.zeros_like(is_whole)
    variance = running_mean((ridge.log_mag - running_mean(ridge.log_mag, span)) ** 2, span)
    return is_whole & (nanmedian(variance) < _STEADY)


def _share_beating(pairs: Sequence[tuple[CandidateTrack, Candidates]]) -> np.ndarray:
    """Return how far each window but the first parts something that beats, from 0 to 1.

    A window that is too long makes even one source beat, so all the shorter ones must agree.
    """
    beating = []
    for k, (_, longer) in enumerate(pairs[1:], 1):
        least = np.inf
        for ridge, window in pairs[k - 1 :: -1]:  # those with the fewest frames first
            least = min(least, _beating(ridge, window, longer)) if least > _BEATING[0] else least
        beating.append(least)
    return np.interp(beating, _BEATING, [0, 1])


def _log_power_of_others(ridge: CandidateTrack, window: Candidates, n_peaks: int) -> float:
    """Return the sum of the log powers of the highest other peaks, as a mean over the frames."""
    peaks, leads = window.peaks, np.zeros((len(ridge.log_mag), n_peaks))
    log_mag = np.where(window.llr > 0, peaks.log_mag, -np.inf)
    own = window.tfr.grid.normalise(ridge.frequency)
    _write_leads(peaks.offsets, peaks.norm_freq, log_mag, own, ridge.log_mag - _RANGE, leads)
    return 2 * float(leads.sum(axis=1).mean())


def _beating(ridge: CandidateTrack, window: Candidates, longer: Candidates) -> float:
    """Return the usual variance of ``log_mag`` in two cells of a ``longer`` window, less noise."""
    is_known = ridge.present & ~np.isnan(ridge.log_mag)
    log_mag, snr = ridge.log_mag[is_known], ridge.snr[is_known]
    cell = float(window.frames_per_cell(0)) * longer.tfr.grid.duration / window.tfr.grid.duration
    if len(log_mag) < _ENOUGH * cell:
        return 0.0
    deviation = log_mag - running_mean(log_mag, 2 * cell)
    # Noise adds 1 / (2 snr) to one channel, and less to joined ones. Half of that is sure.
    excess = deviation**2 - np.exp(-2 * snr.clip(0)) / 4
    return float(nanmedian(running_mean(excess, 4 * cell)))


@kernel
def _write_leads(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    log_mag: np.ndarray,
    own: np.ndarray,
    floor: np.ndarray,
    leads: np.ndarray,
) -> None:
    """Write each frame's greatest ``leads`` over a floor, of the peaks that are not the ridge's."""
    for t in range(len(own)):
        for m in range(offsets[t], offsets[t + 1]):
            if abs(norm_freq[m] - own[t]) > 1:
                least = 0
                for k in range(leads.shape[1]):
                    least = k if leads[t, k] < leads[t, least] else least
                leads[t, least] = max(leads[t, least], min(log_mag[m] - floor[t], _RANGE))
