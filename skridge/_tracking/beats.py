"""What the steadiness of a ridge's height says about the worth of a longer window.

A height that beats belongs to several things, close sources or echoes, which are better apart. If
it does not, all that a longer window could split off are the side bands of one source. And if it
is quite steady, there is no noise left to remove either.
"""

from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.arrays import nanmedian
from .._core.jit import kernel
from .._core.running import running_mean
from .candidates import Candidates
from .proposal import Proposal

#: Nepers (17 dB) under a ridge, at which a peak stops counting as a source of its own.
_RANGE = 2.0
#: The variances of a log height, beyond the noise's, at which it starts to count as beating and
#: counts in full. A neighbour causes the first when it is `_RANGE` down, and the second at 12 dB.
_BEATING = 0.01, 0.03
#: Cells. Among fewer, most spans of four hold an onset or an end, which would pass for beats.
_ENOUGH = 16
#: The variance that noise or a neighbour causes at 25 dB down, from where the fit does the rest.
_STEADY = 0.0016
#: The bonus of an octave after that. A tone then gets a long window, and a step of 1% does not.
_TIE_BREAK = 0.008


def length_credit(
    proposals: Sequence[Proposal], windows: Sequence[Candidates], n_later: int, transient: bool
) -> np.ndarray:
    """Return the log power that each window earns, beside its usual bonus for length.

    ``n_later`` ridges are sought after this one.
    """
    pairs = list(zip(proposals, windows))
    if transient:  # the rest of the bonus, as the energy of a burst favours taking in its echo
        steps = (1 - tuning.BURST_SHARE) * tuning.OCTAVE_BONUS * _share_beating(pairs)
    elif n_later:  # what each octave adds to the mean log power of all the ridges
        power = [_log_power_of_others(*pair, n_later) / (n_later + 1) for pair in pairs]
        steps = np.diff(power) * _share_beating(pairs)
    else:
        is_steady = np.logical_or.accumulate([_is_steady(one) for one in proposals[:-1]])
        steps = (_TIE_BREAK - tuning.OCTAVE_BONUS) * is_steady
    return np.cumsum([np.zeros_like(steps[0]), *steps], axis=0)


def _is_steady(ridge: Proposal) -> np.ndarray:
    """Tell whether a level keeps to its trend, over a time in which any neighbour would beat."""
    span, is_whole = (
        ridge.level.shape[-1] / 8,
        (ridge.present & ~np.isnan(ridge.level)).all(axis=-1),
    )
    if span <= 2 or not is_whole.any():
        return np.zeros_like(is_whole)
    variance = running_mean((ridge.level - running_mean(ridge.level, span)) ** 2, span)
    return is_whole & (nanmedian(variance) < _STEADY)


def _share_beating(pairs: Sequence[tuple[Proposal, Candidates]]) -> np.ndarray:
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


def _log_power_of_others(ridge: Proposal, window: Candidates, n_peaks: int) -> float:
    """Return the sum of the log powers of the highest other peaks, as a mean over the frames."""
    peaks, leads = window.peaks, np.zeros((len(ridge.level), n_peaks))
    level = np.where(window.evidence > 0, peaks.level, -np.inf)
    own = window.layer.grid.position(ridge.frequency)
    _write_leads(peaks.offsets, peaks.position, level, own, ridge.level - _RANGE, leads)
    return 2 * float(leads.sum(axis=1).mean())


def _beating(ridge: Proposal, window: Candidates, longer: Candidates) -> float:
    """Return the usual variance of a ridge's level in two cells of a longer window, less noise."""
    is_known = ridge.present & ~np.isnan(ridge.level)
    level, snr = ridge.level[is_known], ridge.snr[is_known]
    cell = (
        float(window.frames_per_cell(0)) * longer.layer.grid.duration / window.layer.grid.duration
    )
    if len(level) < _ENOUGH * cell:
        return 0.0
    deviation = level - running_mean(level, 2 * cell)
    # Noise adds 1 / (2 snr) to one channel, and less to joined ones. Half of that is sure.
    excess = deviation**2 - np.exp(-2 * snr.clip(0)) / 4
    return float(nanmedian(running_mean(excess, 4 * cell)))


@kernel
def _write_leads(
    offsets: np.ndarray,
    position: np.ndarray,
    level: np.ndarray,
    own: np.ndarray,
    floor: np.ndarray,
    leads: np.ndarray,
) -> None:
    """Keep in each frame the greatest leads over a floor, of the peaks that are not the ridge's."""
    for t in range(len(own)):
        for m in range(offsets[t], offsets[t + 1]):
            if abs(position[m] - own[t]) > 1:
                least = 0
                for k in range(leads.shape[1]):
                    least = k if leads[t, k] < leads[t, least] else least
                leads[t, least] = max(leads[t, least], min(level[m] - floor[t], _RANGE))
