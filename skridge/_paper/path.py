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
    score, arrival = np.empty(widest), np.empty(widest)
    for signal in range(len(signals)):
        first = signal * n_frames
        end = first + n_frames * signals[signal]
        for m in range(widest):
            arrival[m] = 0
        last, leader, away_score = -1, 0, 0.0  # scores are kept relative to the leading peak's
        for t in range(first, end):
            start, stop = offsets[t], offsets[t + 1]
            if start == stop:
                continue
            if last >= 0:
                before, shift = (offsets[last], offsets[last + 1]), drift * (t - last)
                _best_steps(
                    position, before, (start, stop), score, shift, stiffness, arrival, origin
                )
            path[t] = _AWAY if away_score >= -switch else leader
            away_score, lead = max(away_score, -switch), -np.inf
            for m in range(stop - start):
                if away_score - switch > arrival[m]:
                    arrival[m], origin[start + m] = away_score - switch, path[t]
                score[m] = arrival[m] + reward[start + m]
                if score[m] > lead:
                    leader, lead = m, score[m]
            for m in range(stop - start):
                score[m] -= lead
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
    position: np.ndarray,
    before: tuple[int, int],
    after: tuple[int, int],
    score: np.ndarray,
    shift: float,
    stiffness: float,
    arrival: np.ndarray,
    origin: np.ndarray,
) -> None:
    """For each peak in the range ``after``, find the one in ``before`` it is best reached from.

    The cost is linear in the distance, so of all the origins below a peak the same one is best
    for every peak further up. One merge upward and one downward keep that running maximum.
    """
    (first, end), (start, stop) = before, after
    k, leader, lead = first, 0, -np.inf
    for m in range(start, stop):
        target = position[m] - shift
        while k < end and position[k] <= target:
            value = score[k - first] + stiffness * position[k]
            if value > lead:
                leader, lead = k - first, value
            k += 1
        arrival[m - start], origin[m] = lead - stiffness * target, leader
    k, lead = end - 1, -np.inf
    for m in range(stop - 1, start - 1, -1):
        target = position[m] - shift
        while k >= first and position[k] > target:
            value = score[k - first] - stiffness * position[k]
            if value > lead:
                leader, lead = k - first, value
            k -= 1
        if lead + stiffness * target > arrival[m - start]:
            arrival[m - start], origin[m] = lead + stiffness * target, leader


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
