"""The search for the best sequence of peaks, which all schemes share.

A path takes one peak from each frame that has any. It earns each peak's ``reward`` and pays
``step_cost * abs(step - drift)`` for each step in normalised frequency. The Viterbi algorithm finds
the path with the greatest total. It is one index into the flat arrays for each frame, or -1.

A path may also leave the peaks and come back anywhere, paying ``switch`` each way and earning
``away`` for each frame in between. With ``away=-inf`` it can only leave and come back within one
step, which caps the cost of a jump at ``2 * switch``. The paper's schemes never leave.
"""

import numpy as np

from .._core.jit import kernel, subkernel
from .._data.peaks import ChannelPeaks

#: What an infinite weight becomes: amplitudes then only break ties, and sums stay finite.
MAX_WEIGHT = 1e9

_AWAY = -1

#: The columns of the scores of a frame: the best from below and from above each split between its
#: peaks, and that of each peak.
_BELOW, _ABOVE, _SCORE = range(3)

#: Its marks are the peaks that have the first two scores, and then the frequencies of both frames.
#: As integers, in this fraction of a bandwidth, those merge twice as fast.
_BEFORE, _AFTER, _EXACT = 2, 3, 2.0**40

_ONE_SIGNAL = np.ones(1, bool)


def best_path(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    reward: np.ndarray,
    step_cost: float,
    drift: float = 0.0,
    optimizer: str = "path",
    switch: float = np.inf,
    away: float = -np.inf,
    signals: np.ndarray = _ONE_SIGNAL,
) -> np.ndarray:
    """Return the path with the greatest total (the paper's III.3), or the greedy one (III.1).

    The peaks of frame ``t`` are ``offsets[t]:offsets[t + 1]`` of ``norm_freq`` and ``reward``; the
    module's docstring defines the costs. The frames may be those of several equally long signals,
    end to end. Each then has a path of its own, or none if the mask ``signals`` leaves it out.
    """
    if optimizer != "path":
        return _one_step_path(offsets, norm_freq, reward, step_cost, drift)
    path, origin = np.full(len(offsets) - 1, -1, np.int64), np.empty(len(norm_freq), np.int32)
    size = (offsets[1:] - offsets[:-1]).max(initial=0) + 1
    work = np.empty((size, 3)), np.empty((size, 4), np.int64), origin
    _write_best_path(
        offsets, norm_freq, reward, step_cost, drift, switch, away, signals, *work, path
    )
    return path


@kernel
def _write_best_path(
    offsets: np.ndarray,
    norm_freq: np.ndarray,
    reward: np.ndarray,
    step_cost: float,
    drift: float,
    switch: float,
    away: float,
    signals: np.ndarray,
    scores: np.ndarray,
    marks: np.ndarray,
    origin: np.ndarray,
    path: np.ndarray,
) -> None:
    """Write the best ``path`` as the paper's appendix does, but in a time linear in the peaks.

    ``origin`` notes where each peak is best reached from, in the last frame that had peaks. Until
    the way back, ``path`` notes the same for being away.
    """
    n_frames = len(path) // len(signals)
    for signal in range(len(signals)):
        first = signal * n_frames
        end = first + n_frames * signals[signal]
        last, leader, lead, away_score = -1, 0, 0.0, 0.0  # all is relative to the last frame's lead
        for t in range(first, end):
            start, stop = offsets[t], offsets[t + 1]
            if start == stop:
                continue
            shift, before = drift * (t - last), (offsets[last], offsets[last + 1])
            if last >= 0:
                _write_splits(
                    norm_freq, before, (start, stop), shift, step_cost, lead, scores, marks, origin
                )
            way_back = path[t] = _AWAY if away_score >= -switch else leader
            away_score, lead = max(away_score, -switch), -np.inf
            for m in range(np.uint64(start), np.uint64(stop)):
                score, source = 0.0, 0
                if last >= 0:
                    split, target = np.uint32(origin[m]), step_cost * (norm_freq[m] - shift)
                    low, high = scores[split, _BELOW] - target, scores[split, _ABOVE] + target
                    score, source = high if high > low else low, marks[split, np.uint8(high > low)]
                if away_score - switch > score:
                    score, source = away_score - switch, way_back
                score, own = score + reward[m], np.int64(m) - start
                scores[np.uint64(own), _SCORE], origin[m] = score, source
                leader, lead = own if score > lead else leader, score if score > lead else lead
            last, away_score = t, away_score + away - lead
        m = _AWAY if away_score > 0 else leader
        for t in range(end - 1, first - 1, -1):
            if offsets[t] < offsets[t + 1]:
                if m == _AWAY:
                    m, path[t] = path[t], -1
                else:
                    m, path[t] = origin[offsets[t] + m], offsets[t] + m


@subkernel
def _write_splits(
    norm_freq: np.ndarray,
    before: tuple[int, int],
    after: tuple[int, int],
    shift: float,
    step_cost: float,
    lead: float,
    scores: np.ndarray,
    marks: np.ndarray,
    splits: np.ndarray,
) -> None:
    """Write for each peak in the range ``after`` how many in ``before`` lie below it.

    The cost is linear in the distance, so of all the origins below a split the same one is best for
    every peak further up, and likewise above. Note those too. No loop has a branch, which noise
    would mispredict half the time.
    """
    first, n = np.uint64(before[0]), np.uint64(before[1] - before[0])
    start, n_after, one = np.uint64(after[0]), np.uint64(after[1] - after[0]), np.uint64(1)
    low, high, from_below, from_above = -np.inf, -np.inf, np.int32(0), np.int32(0)
    for k in range(n):
        j = n - one - k
        scores[k, _BELOW], marks[k, _BELOW] = low - lead, from_below
        scores[j + one, _ABOVE], marks[j + one, _ABOVE] = high - lead, from_above
        marks[k, _BEFORE] = norm_freq[first + k] * _EXACT
        rising = scores[k, _SCORE] + step_cost * norm_freq[first + k]
        falling = scores[j, _SCORE] - step_cost * norm_freq[first + j]
        from_below = np.int32(k) if rising > low else from_below
        low = rising if rising > low else low
        from_above = np.int32(j) if falling > high else from_above
        high = falling if falling > high else high
    scores[n, _BELOW], marks[n, _BELOW] = low - lead, from_below
    scores[0, _ABOVE], marks[0, _ABOVE] = high - lead, from_above
    for m in range(n_after):
        marks[m, _AFTER], splits[start + m] = (norm_freq[start + m] - shift) * _EXACT, n
    old = new = np.uint64(0)
    while (old < n) & (new < n_after):
        is_below = np.uint64(marks[old, _BEFORE] <= marks[new, _AFTER])
        splits[start + new], old, new = old + is_below, old + is_below, new + one - is_below


@kernel
def _one_step_path(
    offsets: np.ndarray, norm_freq: np.ndarray, reward: np.ndarray, step_cost: float, drift: float
) -> np.ndarray:
    """Return the path that starts at the best peak of all (III.2), and takes the best steps."""
    n_frames = len(offsets) - 1
    path = np.full(n_frames, -1)
    first, seed = -1, 0
    for t in range(n_frames):
        for m in range(offsets[t], offsets[t + 1]):
            if first < 0 or reward[m] > reward[seed]:
                first, seed = t, m
    if first < 0:
        return path
    path[first] = seed
    for direction, end in ((1, n_frames), (-1, -1)):
        last = first
        for t in range(first + direction, end, direction):
            expected, best = norm_freq[path[last]] + drift * (t - last), -np.inf
            for m in range(offsets[t], offsets[t + 1]):
                value = reward[m] - step_cost * abs(norm_freq[m] - expected)
                if value > best:
                    path[t], best = m, value
            if path[t] >= 0:
                last = t
    return path


@kernel
def highest_peaks(offsets: np.ndarray, log_mag: np.ndarray) -> np.ndarray:
    """Return the global maximum path: the best path when steps are free."""
    path = np.empty(len(offsets) - 1, np.int64)
    for t in range(len(path)):
        path[t], best = -1, -np.inf
        for m in range(offsets[t], offsets[t + 1]):
            if log_mag[m] > best:
                path[t], best = m, log_mag[m]
    return path


def along(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Return the value of each peak on a path, and NaN in the frames where it has none."""
    return np.where(path >= 0, values[path], np.float64(np.nan))


def frames_per_duration(peaks: ChannelPeaks, frequency: float | str = "auto") -> float:
    """Return the time resolution in frames. A wavelet's is taken where the high peaks are."""
    grid = peaks.tfr.grid
    if isinstance(frequency, str):
        frequency = grid.freqs[0]
        if grid.log and len(peaks.log_mag):
            path = highest_peaks(peaks.offsets, peaks.log_mag)
            frequency = float(grid.frequency(np.median(peaks.norm_freq[path[path >= 0]])))
    return peaks.tfr.frames_per_duration(float(frequency))
