"""The whole turns of unwrapped phases. A channel that loses a ridge takes those of the others."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.jit import kernel
from .._data.coverage import coverage, window_samples
from .._data.even_times import EvenTimes
from .._noise.estimate import estimate_noise
from .channel import ChannelRidges, write_all

#: Amplitude SNRs. A channel has the ridge above the first (9.5 dB), which noise reaches in one cell
#: of 8,000. If its best is under the second, a shorter window alone may take it that low. So
#: the bar falls with the square of the best: for a faint channel, to where only a gap is under it.
_CLEAR, _STRONG = 3.0, 12.0
#: Radians by which a phase may stray before its lag counts as changed: four standard errors at
#: `_CLEAR`. Without it, the noise of live channels would add up in the lag of a missing one.
_SLACK = 1.0
#: Of a channel's size, which is about 1. Digital silence has no noise, so what leaks into it would
#: pass for a clear ridge. A sixth of this still let some through.
_LEAST_NOISE = 2e-3
_TURN = 2 * np.pi


def count_turns(
    channels: Sequence[ChannelRidges],
    at: EvenTimes,
    span: range,
    expected: np.ndarray | None = None,
    best_snr: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the radians to add to each phase ``at`` some times, and the state after a ``span``.

    The span holds those times. The state is (channels, ridges), and is given for the span's start:
    the phase that is ``expected`` there, and the ``best_snr`` so far.
    """
    length = min(span.stop, channels[0].tfr.timeline.n_times - 1) - span.start
    n_steps = math.ceil(2 * length / window_samples(channels[0].tfr))  # no lag turns by half in one
    points = EvenTimes(span.start, length / n_steps if n_steps else 1.0, n_steps + 1)
    phase = write_all(channels, lambda one, k, at, out: one.write_phase(k, 1, at, out), points)
    expected = np.array(phase[..., 0] if expected is None else expected, order="C")
    best_snr, ahead = np.full(expected.shape, best_snr), phase - expected[..., None]
    is_steady = np.all(best_snr > _STRONG) and np.all(np.cos(ahead - ahead[0]) > math.cos(_SLACK))
    snr = np.zeros(phase.shape) if is_steady or len(channels) == 1 else _own_snr(channels, points)
    snr[..., 1:] = np.minimum(snr[..., 1:], snr[..., :-1])  # throughout each step
    turns = _count_in_place(phase, snr, snr.argmax(axis=0), expected, best_snr)
    nearest = np.rint((at.samples() - points.first) / points.step).astype(int)
    return turns[..., nearest], expected, best_snr


def _own_snr(channels: Sequence[ChannelRidges], at: EvenTimes) -> np.ndarray:
    """Return each channel's amplitude SNR, as (channels, ridges, times); near 0 in its gaps."""
    tfrs = (channels[0].main or channels[0].tfr).members
    grid, timeline = tfrs[0].grid, tfrs[0].timeline
    offsets = np.searchsorted(at.samples() // timeline.hop, np.arange(timeline.n_frames + 1))
    rows = grid.normalise(write_all(channels[:1], ChannelRidges.write_frequency, at)[0])
    log_noise = [  # in silence the local level is no measure, and in a jolt the usual one is none
        [np.maximum(one.under(offsets, row), one.spectrum_at(row)) for row in rows.astype("f4")]
        for one in estimate_noise(tfrs)
    ]
    height = write_all(channels, lambda one, k, at, out: one.write_amplitude(k, 1, at, out), at) / 2
    for one, rows in zip(channels, height):  # a few lost samples do not lose the ridge
        rows *= coverage(one.source.timeline, at.samples(), window_samples(one.tfr))
    return np.nan_to_num(height / np.maximum(np.exp(log_noise, dtype=float), _LEAST_NOISE))


@kernel
def _count_in_place(
    phase: np.ndarray, snr: np.ndarray, leads: np.ndarray, expected: np.ndarray, best: np.ndarray
) -> np.ndarray:
    """Return the turns that bring each phase nearest to the ``expected``, and update the state.

    All advance with the channel that ``leads``. A lag changes only while its channel has the ridge.
    """
    turns = np.empty_like(phase)
    for k, t in np.ndindex(leads.shape):
        lead, last = leads[k, t], max(t - 1, 0)
        step = phase[lead, k, t] - phase[lead, k, last]
        behind = _TURN * np.rint((expected[lead, k] - phase[lead, k, last]) / _TURN)
        advance = phase[lead, k, t] + behind - expected[lead, k]
        for c in range(len(phase)):
            expected[c, k] += advance
            target = expected[c, k]
            if t and snr[c, k, t] > _CLEAR:  # free of the slack, a lag may change by half a turn
                target = phase[c, k, last] + turns[c, k, last] + step
            turns[c, k, t] = _TURN * np.rint((target - phase[c, k, t]) / _TURN)
            best[c, k] = max(best[c, k], snr[c, k, t])
            if snr[c, k, t] > _CLEAR * min(best[c, k] / _STRONG, 1.0) ** 2:
                ahead = phase[c, k, t] + turns[c, k, t] - expected[c, k]
                expected[c, k] += ahead - min(max(ahead, -_SLACK), _SLACK)
    return turns
