"""One ridge from the proposals of several windows.

Among the windows in which a ridge is present, the best is the longest that still captures its
power: a longer one has less noise, until it smears the ridge. Power is compared as a logarithm. The
mean log of a beating sum is that of its stronger part (Jensen's formula), so a short window gains
nothing by swallowing a neighbour. Bursts are compared by their energy instead, which a long window
cannot raise by stretching them.
"""

from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.jit import kernel
from .._data.axes import CELL, Timeline, nearest_frames
from .._data.coverage import in_gaps
from .._data.layer import Layer
from .._data.track import interpolate
from .._paper.identity import JUMP
from .ridge import Ridge

#: A window that sees nothing in a frame counts as capturing 13 dB less than the best.
_BLIND = -3.0


def splice(proposals: Sequence[Ridge], layers: Sequence[Layer], transient: bool) -> Ridge:
    """Return the best window's proposal in each frame of the first layer, which is the shortest."""
    if len(proposals) == 1:
        return proposals[0]
    frames = layers[0].timeline
    fine = [_on_frames(ridge, layer, frames) for ridge, layer in zip(proposals, layers)]
    columns = [np.array(column) for column in zip(*fine)]
    frequency, _, snr, present, merit, duration, evidence = columns
    each = np.arange(frames.n_frames)
    if not present.any():
        return fine[evidence.argmax()]

    cells = CELL * duration[:, 0] * frames.frame_rate
    bandwidths = np.array([layer.grid.bandwidth for layer in layers])
    seen, has_orders = np.where(present, frequency, np.nan), layers[0].combines_rows
    if has_orders:
        merit = _demote_lone_tones(merit, seen, evidence, bandwidths)
    merit = np.where(in_gaps(frames), np.nan, merit)  # what was filled in has no say
    bonus = _bonus(merit, seen, bandwidths)
    if transient or has_orders:
        # Such sources pause. A long window blurs their ends, so its length is worth less.
        merit = merit + bonus / 3
        value = stake = np.nan_to_num(np.exp(merit - np.fmax.reduce(merit, axis=None)))
        # A burst pays for the longer cell. A lasting source must afford a short window for a ramp.
        span = (
            np.maximum.outer(cells, cells) if transient else 1.5 * np.sqrt(np.outer(cells, cells))
        )
        costs = tuning.SWITCH_COST * span
    else:
        bonus = bonus + _noise_discount(merit, snr, seen, bandwidths)
        value, stake = _shortfall(merit + bonus), np.ones_like(merit)
        costs = tuning.SWITCH_COST * np.sqrt(np.outer(cells, cells))
    window = _best_windows(value, stake, seen, costs, cells, bandwidths, JUMP)
    known = np.flatnonzero(present[window, each])
    if len(known) and not transient:  # where the ridge is lost, keep the nearest window that had it
        window = window[known[np.rint(np.interp(each, known, np.arange(len(known)))).astype(int)]]
    chosen = [column[window, each] for column in columns[:-1]]
    return Ridge._make([*chosen, np.expm1(np.log1p(evidence.clip(0)).mean())])


def _demote_lone_tones(
    merit: np.ndarray, frequency: np.ndarray, evidence: np.ndarray, bandwidths: np.ndarray
) -> np.ndarray:
    """Hold back windows that follow something else than the clearest, with less evidence a cell.

    That is a loud tone which passes for one order, where the window has smeared the true source.
    """
    best, per_cell = evidence.argmax(), evidence / bandwidths
    is_lone = ~_agrees(frequency, bandwidths, best) & (per_cell < per_cell[best])
    return np.where(is_lone[:, None] & (merit > merit[best]), merit[best] - 1, merit)


def _shortfall(merit: np.ndarray) -> np.ndarray:
    """Return each window's merit less the best of its frame."""
    return np.fmax(merit - np.fmax.reduce(merit), _BLIND)


def _bonus(merit: np.ndarray, frequency: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return what each window earns for its length.

    Only those earn anything that follow the same component as the most powerful one, or one as
    strong. Otherwise a weak steady tone would beat a strong one that moves.
    """
    power = _shortfall(merit).mean(axis=1)
    best = power.argmax()
    earns = _agrees(frequency, bandwidths, best) | (power > power[best] - tuning.OCTAVE_BONUS)
    octaves = np.log2(bandwidths[best] / bandwidths)
    return tuning.OCTAVE_BONUS * np.where(earns, octaves, np.minimum(octaves, 0))[:, None]


def _noise_discount(
    merit: np.ndarray, snr: np.ndarray, frequency: np.ndarray, bandwidths: np.ndarray
) -> np.ndarray:
    """Take the noise's own power out of the comparison of windows that follow one component."""
    best = _shortfall(merit).mean(axis=1).argmax()
    net = np.log(np.maximum(1 - np.exp(-2 * np.nan_to_num(snr).clip(0)), 1 / 3))
    return (net - net[best]) * _agrees(frequency, bandwidths, best)[:, None]


def _agrees(frequency: np.ndarray, bandwidths: np.ndarray, best: np.intp) -> np.ndarray:
    """Tell which windows mostly follow the same component as one of them."""
    apart = abs(frequency - frequency[best]) / np.maximum(bandwidths, bandwidths[best])[:, None]
    return (apart < 1).sum(axis=1) >= (apart >= 1).sum(axis=1)


def _on_frames(ridge: Ridge, layer: Layer, frames: Timeline) -> Ridge:
    """Return a ridge on finer frames. Its frequency is interpolated, except across a jump."""
    nearest = nearest_frames(frames, layer.timeline)
    held = Ridge._make([*(column[nearest] for column in ridge[:-1]), ridge.evidence])
    frequency = np.empty(frames.n_frames)
    interpolate(ridge.frequency, frames.hop / layer.timeline.hop, frequency)
    is_jump = abs(frequency - held.frequency) > CELL * layer.grid.bandwidth
    return held._replace(frequency=np.where(is_jump, held.frequency, frequency))


@kernel
def _best_windows(
    value: np.ndarray,
    stake: np.ndarray,
    frequency: np.ndarray,
    costs: np.ndarray,
    cells: np.ndarray,
    bandwidths: np.ndarray,
    jump: float,
) -> np.ndarray:
    """Maximise the sum of ``value[window[t], t]``, less the cost of each change of window.

    A change costs more by the squared distance between the two ridges for one long cell, so that
    it does not pass from one component to another. All costs are in units of the greater ``stake``.
    """
    n_windows, n_frames = value.shape
    origin = np.empty((n_frames, n_windows), np.int8)
    score, before = np.zeros(n_windows), np.zeros(n_windows)
    for t in range(n_frames):
        score, before, last = before, score, max(t - 1, 0)
        for k in range(n_windows):
            best, origin[t, k] = before[k], k
            for j in range(n_windows):
                if before[j] > best:
                    apart = (frequency[j, last] - frequency[k, t]) / bandwidths[min(j, k)]
                    leap = 0.0 if np.isnan(apart) else min(abs(apart), jump) ** 2 * cells[max(j, k)]
                    unit = max(stake[j, last], stake[j, t], stake[k, last], stake[k, t])
                    if before[j] - unit * (costs[j, k] + leap) > best:
                        best, origin[t, k] = before[j] - unit * (costs[j, k] + leap), j
            score[k] = best + value[k, t]
    window, k = np.empty(n_frames, np.int64), 0
    for j in range(n_windows):
        k = j if score[j] > score[k] else k
    for t in range(n_frames - 1, -1, -1):
        window[t] = k
        k = origin[t, k]
    return window
