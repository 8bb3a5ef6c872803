"""What a window is worth. The window ``k(t)`` maximises

    sum over t of  U(power[k, t] + prior[k])  -  the cost of each change of window.

``power`` is the log of what a window captures along its ridge. Noise grows as a window shortens, so
the *prior* gives each octave of length a bonus, and twice that up to three cycles. The best window
is then the longest that does not yet smear the ridge. `length_credit` adds to the bonus where the
ridge beats, and takes it back where the ridge is steady.

For a lasting ridge ``U`` is the identity. The mean log of a beating sum is that of its stronger
part (Jensen's formula), so a short window gains nothing by swallowing a neighbour. For bursts and
for orders, which pause, ``U`` is the exponential: stretching a burst does not raise its energy.

Where no window shows a ridge, there is no power, and the prior is weighed against the evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import tuning
from .._core.arrays import filled, nanmedian
from .._data.axes import GAUSSIAN_BANDWIDTH
from .proposal import Proposal

#: A window that sees nothing in a frame counts as capturing 13 dB less than the best.
_BLIND = -3.0

#: The cells along a signal that it takes to show a course: a rise and a fall, of four each.
_COURSE = 8.0

#: In nats: about what chance adds to the evidence of one window or another.
_OCTAVE_COST = 2.0


class Comparison(NamedTuple):
    """The proposals of some windows on the same frames, as (windows, [signals,] frames)."""

    proposals: Sequence[Proposal]  # on their own frames
    frequency: np.ndarray  # NaN where one is not believed
    power: np.ndarray  # likewise
    snr: np.ndarray
    evidence: np.ndarray  # (windows, [signals])
    bandwidths: np.ndarray  # (windows, [1])
    cells: np.ndarray  # (windows,), in frames

    def agrees_with(self, best: np.ndarray) -> np.ndarray:
        """Tell which windows mostly follow the same component as each signal's best."""
        wider = np.maximum(self.bandwidths, self.bandwidths.take(best))[..., None]
        apart = abs(self.frequency - of_window(self.frequency, best))
        return (apart < wider).sum(axis=-1) >= (apart >= wider).sum(axis=-1)


class Objective(NamedTuple):
    """The terms of the sum that the windows maximise."""

    value: np.ndarray  # of each window in each frame
    unit: np.ndarray  # of the same shape: that of the costs there
    costs: np.ndarray  # of a change from one window to another


def by_log_power(comparison: Comparison) -> Objective:
    """Return the objective of a lasting ridge."""
    value = _shortfall(comparison.power + _prior(comparison)[..., None])
    value *= _frame_weight(of_window(comparison.snr, value.argmax(axis=0)))
    cells = comparison.cells
    return Objective(
        value, np.ones_like(value), tuning.SWITCH_COST * np.sqrt(cells[:, None] * cells)
    )


def by_energy(comparison: Comparison, transient: bool) -> Objective:
    """Return that of bursts or of orders.

    Power scatters more than its log, so a change costs more. A burst pays for the longer cell, as
    it keeps to one window, but a lasting source must afford a short one for a ramp.
    """
    value = comparison.power + tuning.BURST_SHARE * _prior(comparison)[..., None]
    value -= np.fmax.reduce(value, axis=(0, -1), keepdims=True)
    value, cells = np.fmax(np.exp(value, out=value), 0, out=value), comparison.cells
    longer, mean = np.maximum.outer(cells, cells), np.sqrt(np.outer(cells, cells))
    return Objective(value, value, tuning.SWITCH_COST * (2 * longer if transient else 1.5 * mean))


def likeliest_in_noise(comparison: Comparison, frequency: np.ndarray) -> np.ndarray:
    """Choose among windows that show nothing clear: near three cycles, if that shows a course."""
    n_cells = frequency.shape[-1] / comparison.cells.reshape(comparison.bandwidths.shape)
    cycles = _cycles(frequency, comparison.bandwidths)
    octaves = np.log2(np.maximum(cycles / tuning.CYCLES, _COURSE / n_cells))
    return np.argmax(comparison.evidence - _OCTAVE_COST * abs(octaves), axis=0)


def of_window(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Index the first axis by a window for each signal, or for each frame of each."""
    return values[(window, *np.indices(np.shape(window), sparse=True))]


def _prior(comparison: Comparison) -> np.ndarray:
    """Return what each window's length is worth, in log power.

    Length makes a ridge clearer, but not another one stronger. So past the most powerful window it
    counts only for the same component or one as strong, lest a weak steady tone beat a strong one
    that moves.
    """
    power, bandwidths = _shortfall(comparison.power).mean(axis=-1), comparison.bandwidths
    best = power.argmax(axis=0)
    cycles = _cycles(of_window(comparison.frequency, best), bandwidths)
    too_short = np.minimum(np.log2(cycles / tuning.CYCLES), 0)
    prior = tuning.OCTAVE_BONUS * (np.log2(bandwidths[0] / bandwidths) + too_short)
    counts = comparison.agrees_with(best) | (power > power.max(axis=0) - tuning.OCTAVE_BONUS)
    return np.where(counts, prior, np.minimum(prior, of_window(prior, best)))


def _cycles(frequency: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return each window's ``f0`` in cycles of a ridge, or of the typical one of its orders."""
    usual = filled(nanmedian(abs(frequency)))
    return np.maximum(usual * GAUSSIAN_BANDWIDTH / bandwidths, 1e-9)


def _shortfall(power: np.ndarray) -> np.ndarray:
    """Return each window's power less the best of its frame."""
    power = np.fmax(power, -1e300)  # NumPy is far quicker without NaN
    return np.maximum(power - np.maximum(power.max(axis=0), -1e299), _BLIND)


def _frame_weight(snr: np.ndarray) -> np.ndarray:
    """Where the best ridge is lost, its power is the noise's and says little."""
    return np.interp(filled(snr), np.log([tuning.LOST / 1.5, tuning.LOST * 1.5]), [0.1, 1])
