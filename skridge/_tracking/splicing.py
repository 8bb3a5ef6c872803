"""One ridge from the proposals of several windows, by the `objective`."""

from collections.abc import Sequence

import numpy as np

from .._core.jit import kernel
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.coverage import in_gaps
from .._paths.identity import JUMP
from .candidates import Candidates
from .following import Settings
from .objective import Comparison, likeliest_in_noise, of_window
from .proposal import Proposal

#: A flaw in the model of the noise can give so many nats. A window with no more is not believed
#: if another has so many times as much, which its having more cells would not explain.
_SLIGHT, _DWARFED = 10.0, 20.0


def splice(
    proposals: Sequence[Proposal], windows: Sequence[Candidates], n_later: int, settings: Settings
) -> Proposal:
    """Return the best window's proposal in each frame of the first, which is the shortest."""
    if len(proposals) == 1:
        return proposals[0]
    frames, layers = windows[0].layer.timeline, [one.layer for one in windows]
    nearest = [nearest_frames(frames, layer.timeline) for layer in layers]
    frequency = np.array(
        [one.frequency_on(layer, frames, at) for one, layer, at in zip(proposals, layers, nearest)]
    )
    level, snr, present, power = (
        np.array([getattr(one, name).take(at, axis=-1) for one, at in zip(proposals, nearest)])
        for name in ("level", "snr", "present", "power")
    )
    evidence = np.array([one.evidence for one in proposals])
    durations, bandwidths = np.array([(one.grid.duration, one.grid.bandwidth) for one in layers]).T
    is_clear = np.asarray(present.any(axis=(0, -1)))
    present &= (evidence > np.minimum(_SLIGHT, evidence.max(axis=0) / _DWARFED))[..., None]
    comparison = Comparison(
        proposals,
        np.where(present, frequency, np.nan),
        np.where(present & _has_a_say(frames, settings), power, np.nan),
        snr,
        evidence,
        bandwidths.reshape(-1, *[1] * is_clear.ndim),
        CELL * durations * frames.frame_rate,
    )
    window = np.zeros(frequency.shape[1:], np.int64)
    pooled = np.expm1(sum(np.log1p(np.maximum(evidence, 0))) / len(evidence))
    if is_clear.any():
        value, unit, costs = windows[0].window_objective(
            comparison, windows, n_later, settings.transient
        )
        value, unit, seen = (
            one.reshape(len(layers), -1) for one in (value, unit, comparison.frequency)
        )
        scales = comparison.cells, bandwidths.copy(), JUMP
        _best_windows(value, unit, seen, costs, *scales, window.reshape(-1, frames.n_frames))
    if not is_clear.all():
        likeliest = likeliest_in_noise(comparison, frequency)
        window = np.where(is_clear[..., None], window, likeliest[..., None])
        pooled = np.where(is_clear, pooled, of_window(evidence, likeliest))
    chosen = window * window.size + np.arange(window.size).reshape(window.shape)
    columns = (column.take(chosen) for column in (frequency, level, snr, present, power))
    return Proposal._make([*columns, durations[window], pooled])


def _has_a_say(frames: Timeline, settings: Settings) -> np.ndarray:
    """Tell which frames choose the window: not what was filled in, in a gap or past an open end.

    A burst may have no others, and neither may the start of a stream.
    """
    has_say = ~in_gaps(frames)
    n_provisional = 0 if settings.transient else int(settings.provisional * frames.frame_rate)
    has_say[max(frames.n_frames - n_provisional, (frames.n_frames + 1) // 2) :] = False
    return has_say


@kernel
def _best_windows(
    value: np.ndarray,
    unit: np.ndarray,
    frequency: np.ndarray,
    costs: np.ndarray,
    cells: np.ndarray,
    bandwidths: np.ndarray,
    jump: float,
    window: np.ndarray,
) -> None:
    """Maximise the sum of ``value[window[t], t]``, less the cost of each change of window.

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
