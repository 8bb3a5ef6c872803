"""What a window gains by parting a ridge from close sources and from its own echoes.

A longer window splits a peak for one of two reasons. If the peak's height beats, it held several
things, which are better apart. If it is steady, the new peaks are side bands of one source.
"""

from collections.abc import Sequence

import numpy as np

from .._core import tuning
from .._core.jit import kernel
from .._core.running import running_mean
from .candidates import Candidates
from .ridge import Ridge

#: Nepers (17 dB) under a ridge, at which a peak stops counting as a source of its own.
_RANGE = 2.0
#: The variances of a log height, beyond the noise's, at which it starts to count as beating and
#: counts in full. A neighbour causes the first when it is `_RANGE` down, and the second at 12 dB.
_BEATING = 0.01, 0.03


def crowd_credit(
    proposals: Sequence[Ridge], windows: Sequence[Candidates], n_later: int, transient: bool
) -> np.ndarray:
    """Return what each window earns, in log power. Each octave counts as far as the ridge beats.

    With ridges still to come, an octave earns what it adds to the mean log power of them all. For
    bursts it earns back the whole bonus for length, as their energy favours taking in an echo.
    """
    if len(windows) == 1 or windows[0].layer.combines_rows or not (n_later or transient):
        return np.zeros(len(windows))
    pairs = list(zip(proposals, windows))
    if transient:
        gains = np.full(len(pairs) - 1, (1 - tuning.BURST_SHARE) * tuning.OCTAVE_BONUS)
    else:
        gains = np.diff([_log_power_beside(*pair, n_later) for pair in pairs]) / (n_later + 1)
    # A window that is too long makes even one source beat, so all the shorter ones must agree.
    beating = [
        min(_beating(*pair, longer) for pair in pairs[:k])
        for k, longer in enumerate(windows[1:], 1)
    ]
    return np.cumsum([0, *gains * np.interp(beating, _BEATING, [0, 1])])


def _log_power_beside(ridge: Ridge, window: Candidates, n_peaks: int) -> float:
    """Return the sum of the log powers of the highest other peaks, as a mean over the frames."""
    peaks, leads = window.peaks, np.zeros((len(ridge.level), n_peaks))
    level = np.where(window.evidence > 0, peaks.level, -np.inf)
    own = window.layer.grid.position(ridge.frequency)
    _write_leads(peaks.offsets, peaks.position, level, own, ridge.level - _RANGE, leads)
    return 2 * float(leads.sum(axis=1).mean())


def _beating(ridge: Ridge, window: Candidates, longer: Candidates) -> float:
    """Return the usual variance of a ridge's level in two cells of a longer window, less noise."""
    is_known = ridge.present & ~np.isnan(ridge.level)
    level, snr = ridge.level[is_known], ridge.snr[is_known]
    cell = window.frames_per_cell(0) * longer.layer.grid.duration / window.layer.grid.duration
    if len(level) < cell:
        return 0.0
    deviation = level - running_mean(level, min(2 * cell, len(level)))
    # Noise adds 1 / (2 snr) to one channel, and less to joined ones. Half of that is sure.
    excess = deviation**2 - np.exp(-2 * snr.clip(0)) / 4
    return float(np.median(running_mean(excess, min(4 * cell, len(level)))))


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
                least = leads[t].argmin()
                leads[t, least] = max(leads[t, least], min(level[m] - floor[t], _RANGE))
