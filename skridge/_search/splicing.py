"""One ridge from the proposals of several windows.

The window ``k(t)`` maximises

    sum over t of  U(merit[k, t] + prior[k])  -  the cost of each change of window.

The *merit* is the log of the power that a window captures along its ridge. Noise grows as a window
shortens, so the *prior* gives each octave of length a bonus, and twice that up to three cycles. The
best window is then the longest that does not yet smear the ridge. `length_credit` has added to
the merit where the ridge beats, and taken the bonus back where it is steady.

For a lasting ridge ``U`` is the identity. The mean log of a beating sum is that of its stronger
part (Jensen's formula), so a short window gains nothing by swallowing a neighbour. For bursts and
for orders, which pause, ``U`` is the exponential: stretching a burst does not raise its energy.

Where no window shows a ridge, there is no merit, and the prior is weighed against the evidence.
"""

from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.arrays import filled, middle
from .._core.jit import kernel
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH, Timeline, nearest_frames
from .._data.coverage import in_gaps
from .._data.layer import Layer
from .._data.track import interpolate
from .._paper.identity import JUMP
from .ridge import Ridge

#: A window that sees nothing in a frame counts as capturing 13 dB less than the best.
_BLIND = -3.0
#: The cells along a signal that it takes to show a course: a rise and a fall, of four each.
_COURSE = 8.0
#: In nats: about what chance adds to the evidence of one window or another.
_DOUBT_AN_OCTAVE = 2.0
#: A flaw in the model of the noise can give so many nats. A window with no more is not believed
#: if another has so many times as much, which its having more cells would not explain.
_SLIGHT, _DWARFED = 10.0, 20.0


def splice(proposals: Sequence[Ridge], layers: Sequence[Layer], transient: bool) -> Ridge:
    """Return the best window's proposal in each frame of the first layer, which is the shortest."""
    if len(proposals) == 1:
        return proposals[0]
    frames = layers[0].timeline
    fine = [on_frames(ridge, layer, frames) for ridge, layer in zip(proposals, layers)]
    columns = [np.array(column) for column in zip(*fine)]
    frequency, _, snr, present, merit, duration, evidence = columns
    cells = CELL * duration[:, 0] * frames.frame_rate
    bandwidths = np.array([layer.grid.bandwidth for layer in layers])
    if not present.any():
        cycles = _cycles(frequency, bandwidths)
        return fine[_likeliest(evidence, cycles, frames.n_frames / cells)]

    present &= (evidence > min(_SLIGHT, evidence.max() / _DWARFED))[:, None]
    seen = np.where(present, frequency, np.nan)
    merit = np.where(present & ~in_gaps(frames), merit, np.nan)  # what was filled in has no say
    if layers[0].combines_rows:
        merit = _demote_lone_tones(merit, seen, evidence, bandwidths)
    prior = _prior(merit, seen, bandwidths)[:, None]
    if transient or layers[0].combines_rows:
        value, stake, costs = _by_energy(merit + tuning.BURST_SHARE * prior, cells, transient)
    else:
        value, stake, costs = _by_log_power(merit + prior, snr, cells)
    window = _best_windows(value, stake, costs, seen, cells, bandwidths, JUMP)
    chosen = [column[window, np.arange(frames.n_frames)] for column in columns[:-1]]
    return Ridge._make([*chosen, np.expm1(np.log1p(evidence.clip(0)).mean())])


def _by_log_power(merit: np.ndarray, snr: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the values, stakes and costs of `_best_windows` for a lasting ridge."""
    value = _shortfall(merit)
    value *= _say(snr[value.argmax(axis=0), np.arange(value.shape[1])])
    return value, np.ones_like(merit), tuning.SWITCH_COST * np.sqrt(np.outer(cells, cells))


def _by_energy(merit: np.ndarray, cells: np.ndarray, transient: bool) -> tuple[np.ndarray, ...]:
    """Return the same for bursts or for orders.

    Power scatters more than its log, so a change costs more. A burst pays for the longer cell, as
    it keeps to one window, but a lasting source must afford a short one for a ramp.
    """
    value = np.nan_to_num(np.exp(merit - np.fmax.reduce(merit, axis=None)))
    longer, mean = np.maximum.outer(cells, cells), np.sqrt(np.outer(cells, cells))
    return value, value, tuning.SWITCH_COST * (2 * longer if transient else 1.5 * mean)


def _cycles(frequency: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return each window's ``f0`` in cycles of a ridge, or of the typical one of its orders."""
    usual = filled(middle(abs(frequency))[..., 0])
    return np.maximum(usual * GAUSSIAN_BANDWIDTH / bandwidths, 1e-9)


def _shortfall(merit: np.ndarray) -> np.ndarray:
    """Return each window's merit less the best of its frame."""
    return np.fmax(merit - np.fmax.reduce(merit), _BLIND)


def _say(snr: np.ndarray) -> np.ndarray:
    """Return the weight of each frame. Where the best ridge is lost, its power is the noise's."""
    return np.interp(filled(snr), np.log([tuning.LOST / 1.5, tuning.LOST * 1.5]), [0.1, 1])


def _prior(merit: np.ndarray, frequency: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return what each window's length is worth, in log power.

    Length makes a ridge clearer, but not another one stronger. So past the most powerful window it
    counts only for the same component or one as strong, lest a weak steady tone beat a strong one
    that moves.
    """
    power = _shortfall(merit).mean(axis=1)
    best = power.argmax()
    too_short = np.log2(_cycles(frequency[best], bandwidths) / tuning.CYCLES).clip(max=0)
    prior = tuning.OCTAVE_BONUS * (np.log2(bandwidths[0] / bandwidths) + too_short)
    counts = _agrees(frequency, bandwidths, best) | (power > power[best] - tuning.OCTAVE_BONUS)
    return np.where(counts, prior, np.minimum(prior, prior[best]))


def _demote_lone_tones(
    merit: np.ndarray, frequency: np.ndarray, evidence: np.ndarray, bandwidths: np.ndarray
) -> np.ndarray:
    """Hold back windows that follow something else than the clearest, with less evidence a cell.

    That is a loud tone which passes for one order, where the window has smeared the true source.
    """
    best, per_cell = evidence.argmax(), evidence / bandwidths
    is_lone = ~_agrees(frequency, bandwidths, best) & (per_cell < per_cell[best])
    return np.where(is_lone[:, None] & (merit > merit[best]), merit[best] - 1, merit)


def _agrees(frequency: np.ndarray, bandwidths: np.ndarray, best: np.intp) -> np.ndarray:
    """Tell which windows mostly follow the same component as one of them."""
    apart = abs(frequency - frequency[best]) / np.maximum(bandwidths, bandwidths[best])[:, None]
    return (apart < 1).sum(axis=1) >= (apart >= 1).sum(axis=1)


def _likeliest(evidence: np.ndarray, cycles: np.ndarray, n_cells: np.ndarray) -> int:
    """Choose among windows that show nothing clear: near three cycles, if that shows a course."""
    octaves = np.log2(np.maximum(cycles / tuning.CYCLES, _COURSE / n_cells))
    return int(np.argmax(evidence - _DOUBT_AN_OCTAVE * abs(octaves)))


def on_frames(ridge: Ridge, layer: Layer, frames: Timeline) -> Ridge:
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
    costs: np.ndarray,
    frequency: np.ndarray,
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
