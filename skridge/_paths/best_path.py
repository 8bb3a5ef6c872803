"""The search for the best sequence of peaks, which all schemes share.

A path takes one peak from each frame that has any. It earns each peak's ``reward`` and pays
``stiffness * abs(step - drift)`` for each step in position. It is returned as one index into the
flat arrays for each frame, or -1.

A path may also leave the peaks and come back anywhere, paying ``switch`` each way and earning
``away`` for each frame in between. The paper's schemes never do.
"""

import numpy as np

from .._core.jit import kernel, subkernel

#: What an infinite weight becomes: amplitudes then only break ties, and sums stay finite.
MAX_WEIGHT = 1e9

_AWAY = -1

#: The rows of the scores of a frame: the best from below and from above each split between its
#: peaks; that of each peak; and that with which each of the next frame's is reached.
_BELOW, _ABOVE, _SCORE, _ARRIVAL = range(4)

#: Its marks are the peaks that have the first two scores, and then the positions of both frames.
#: As integers, in this fraction of a bandwidth, those merge twice as fast.
_BEFORE, _AFTER, _EXACT = 2, 3, 2.0**40
_ONE_SIGNAL = np.ones(1, bool)


def search(
    offsets: np.ndarray,
    position: np.ndarray,
    reward: np.ndarray,
    stiffness: float,
    drift: float = 0.0,
    optimizer: str = "path",
    switch: float = np.inf,
    away: float = -np.inf,
    signals: np.ndarray = _ONE_SIGNAL,
) -> np.ndarray:
    """Return the best path (III.3), or the one found a step at a time (III.1).

    The frames may be those of several equally long signals, end to end. Each then has a path of
    its own, or none if the mask ``signals`` leaves it out.
    """
    if optimizer != "path":
        return _one_step_path(offsets, position, reward, stiffness, drift)
    path, origin = np.empty(len(offsets) - 1, np.int64), np.empty(len(position), np.int32)
    _best_path(offsets, position, reward, stiffness, drift, switch, away, signals, origin, path)
    return path


@kernel
def _best_path(
    offsets: np.ndarray,
    position: np.ndarray,
    reward: np.ndarray,
    stiffness: float,
    drift: float,
    switch: float,
    away: float,
    signals: np.ndarray,
    origin: np.ndarray,
    path: np.ndarray,
) -> None:
    """Dynamic programming, as in the paper's appendix, but linear in the peaks of a frame.

    ``origin`` notes where each peak is best reached from, in the last frame that had peaks. Until
    the way back, ``path`` notes the same for being away.
    """
    n_frames, widest = len(path) // len(signals), 0
    for t in range(len(path)):
        path[t], widest = -1, max(widest, offsets[t + 1] - offsets[t])
    scores, marks = np.empty((4, widest + 1)), np.empty((4, widest + 1), np.int64)
    for signal in range(len(signals)):
        first = signal * n_frames
        end = first + n_frames * signals[signal]
        for m in range(widest):
            scores[_ARRIVAL, m] = 0
        last, leader, away_score = -1, 0, 0.0  # scores are kept relative to the leading peak's
        for t in range(first, end):
            start, stop = offsets[t], offsets[t + 1]
            if start == stop:
                continue
            gains, origins = reward[start:stop], origin[start:stop]
            if last >= 0:
                before, after = position[offsets[last] : offsets[last + 1]], position[start:stop]
                _best_steps(before, after, drift * (t - last), stiffness, scores, marks, origins)
            way_back = path[t] = _AWAY if away_score >= -switch else leader
            away_score, lead = max(away_score, -switch), -np.inf
            for m in range(stop - start):
                arrival, by_steps = scores[_ARRIVAL, m], origins[m]
                comes_back = away_score - switch > arrival
                origins[m] = way_back if comes_back else by_steps
                score = scores[_SCORE, m] = (
                    away_score - switch if comes_back else arrival
                ) + gains[m]
                leader, lead = m if score > lead else leader, score if score > lead else lead
            for m in range(stop - start):
                scores[_SCORE, m] -= lead
            last, away_score = t, away_score + away - lead
        m = _AWAY if away_score > 0 else leader
        for t in range(end - 1, first - 1, -1):
            if offsets[t] < offsets[t + 1]:
                if m == _AWAY:
                    m, path[t] = path[t], -1
                else:
                    m, path[t] = origin[offsets[t] + m], offsets[t] + m


@subkernel
def _best_steps(
    before: np.ndarray,
    after: np.ndarray,
    shift: float,
    stiffness: float,
    scores: np.ndarray,
    marks: np.ndarray,
    origin: np.ndarray,
) -> None:
    """For each position ``after``, find the one ``before`` that it is best reached from.

    The cost is linear in the distance, so of all the origins below a peak the same one is best for
    every peak further up, and likewise above. One merge then splits the origins for each peak. No
    loop has a branch, which noise would mispredict half the time.
    """
    n, low, high, from_below, from_above = len(before), -np.inf, -np.inf, 0, 0
    for k in range(n):
        j = n - 1 - k
        scores[_BELOW, k], marks[_BELOW, k] = low, from_below
        scores[_ABOVE, j + 1], marks[_ABOVE, j + 1] = high, from_above
        rising = scores[_SCORE, k] + stiffness * before[k]
        falling = scores[_SCORE, j] - stiffness * before[j]
        from_below, low = k if rising > low else from_below, rising if rising > low else low
        from_above, high = j if falling > high else from_above, falling if falling > high else high
    scores[_BELOW, n], marks[_BELOW, n] = low, from_below
    scores[_ABOVE, 0], marks[_ABOVE, 0] = high, from_above
    for k in range(n):
        marks[_BEFORE, k] = before[k] * _EXACT
    for k in range(len(after)):
        marks[_AFTER, k] = (after[k] - shift) * _EXACT
    old = new = np.uint64(0)
    while old < np.uint64(n) and new < np.uint64(len(after)):
        origin[new], is_below = old, marks[_BEFORE, old] <= marks[_AFTER, new]
        old, new = old + np.uint64(is_below), new + np.uint64(not is_below)
    for i in range(len(after)):
        split, target = origin[i] if i < np.int64(new) else n, stiffness * (after[i] - shift)
        low, high = scores[_BELOW, split] - target, scores[_ABOVE, split] + target
        scores[_ARRIVAL, i] = high if high > low else low
        origin[i] = marks[np.int64(high > low), split]


@kernel
def _one_step_path(
    offsets: np.ndarray, position: np.ndarray, reward: np.ndarray, stiffness: float, drift: float
) -> np.ndarray:
    """Start at the best peak of all (III.2), and take the best step forward and backward."""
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
            expected, best = position[path[last]] + drift * (t - last), -np.inf
            for m in range(offsets[t], offsets[t + 1]):
                value = reward[m] - stiffness * abs(position[m] - expected)
                if value > best:
                    path[t], best = m, value
            if path[t] >= 0:
                last = t
    return path


@kernel
def highest_peaks(offsets: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return the global maximum path: the best path when steps are free."""
    path = np.empty(len(offsets) - 1, np.int64)
    for t in range(len(path)):
        path[t], best = -1, -np.inf
        for m in range(offsets[t], offsets[t + 1]):
            if level[m] > best:
                path[t], best = m, level[m]
    return path


def along(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Return the value of each peak on a path, and NaN in the frames where it has none."""
    return np.where(path >= 0, values[path], np.float64(np.nan))
