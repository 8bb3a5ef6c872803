"""What each frame says of the noise, and which frames hold the same noise.

Gaps and digital silence say nothing. Noise that is far louder or quieter than the usual has another
cause: a jolt, a change of gain, a loud note. So the frames are put in *groups* by their level, and
the noise of each group is estimated as if the others were not there. Most signals make one group.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._core.arrays import nanmedian
from .._core.filters import running_maximum, running_quantile, running_range
from .._data.axes import CELL_IN_WINDOWS
from .._data.channel_tfr import ChannelTFR
from .._data.coverage import ENOUGH, frame_coverage, in_silence, relative_coverage, window_samples
from .model import NoiseModel
from .spectrogram import SILENCE, CoarseSpectrogram

#: The labels of frames that say nothing of the noise, of those in which its level is on the move,
#: and of the quietest group with a steady level. Louder groups count up from there.
UNUSABLE, UNSTEADY, STEADY = -1, 0, 1

#: In log magnitude (13 dB): how far from the usual level a frame belongs to another group. One
#: estimate follows a smaller change through its frame level, and has more frames to go by.
APART = 1.5
#: The resolution cells for which a steady level lasts: twice as long as a window blurs a click.
_STEADY_CELLS = 4
_HANDFUL = 12  # samples in a cell: about those of the shortest window that is ever chosen


def level_groups(spectrogram: CoarseSpectrogram, is_usable: np.ndarray, pooled: bool) -> np.ndarray:
    """Return the label of each frame's group, as (signals, frames); one group if ``pooled``.

    A frame's level is the mean of its log magnitudes, which a change of gain shifts by as much
    whatever the spectrum. It is smoothed over 32 cells, and so good to a tenth of `APART`.
    """
    labels, level = np.where(is_usable, STEADY, UNUSABLE), spectrogram.log_mags.mean(axis=2)
    if pooled or (level.max(axis=1) - level.min(axis=1) <= APART).all():
        return labels
    frames_per_pool = tuning.POOL * spectrogram.frames_per_cell / spectrogram.cells_across
    level = np.where(is_usable, running_quantile(level, frames_per_pool / 2), np.nan)
    level -= nanmedian(level, keepdims=True)
    span = int(max(_STEADY_CELLS * spectrogram.frames_per_cell, frames_per_pool)) | 1
    margin = int(spectrogram.frames_per_cell / 2)
    for k in np.flatnonzero((abs(level) > APART).any(axis=1)):
        labels[k, is_usable[k]] = _by_level(level[k, is_usable[k]], span, margin)
    return labels


def _by_level(level: np.ndarray, span: int, margin: int) -> np.ndarray:
    """Return the label of each level. It is steady in any ``span`` that stays within `APART`.

    That leaves out a ``margin`` at both ends, where the change has already begun.
    """
    is_steady = running_maximum(-running_range(level, span), span - 2 * margin) > -APART
    _, groups = np.unique(np.rint(level / (2 * APART)), return_inverse=True)
    is_steady &= np.bincount(groups, is_steady)[groups] >= span
    return np.where(is_steady, STEADY + groups, UNSTEADY)


def corrected_for_gaps(
    spectrogram: CoarseSpectrogram, tfrs: Sequence[ChannelTFR]
) -> tuple[CoarseSpectrogram, np.ndarray]:
    """Return the spectrogram as if all frames held as much data, and a mask of usable frames.

    A signal with nothing but gaps and silence uses all frames.
    """
    has_gaps = any(len(tfr.timeline.gaps) for tfr in tfrs)
    log_mags = spectrogram.log_mags.copy() if has_gaps else spectrogram.log_mags
    is_usable = log_mags.max(axis=2) > SILENCE
    for k, tfr in enumerate(tfrs):
        if len(tfr.timeline.flat_runs):
            is_usable[k] &= ~in_silence(tfr)[:: spectrogram.stride]
        if len(tfr.timeline.gaps):
            share = relative_coverage(tfr)[:: spectrogram.stride]
            is_usable[k] &= share >= ENOUGH
            log_mags[k] -= np.log(np.maximum(share, ENOUGH))[:, None] / 2
    is_usable |= ~is_usable.any(axis=1, keepdims=True)
    return replace(spectrogram, log_mags=log_mags), is_usable


def raised_at_gaps(noise: NoiseModel, tfr: ChannelTFR) -> NoiseModel:
    """Return the noise with a higher level in each frame that holds more data than usual, or less.

    More samples bring more noise. From fewer, a value that was filled up again is less certain.
    And a handful show no line at all, as chance makes their spectrum as peaked as a tone's.
    """
    if not len(tfr.timeline.gaps):
        return noise
    whole = CELL_IN_WINDOWS * window_samples(tfr)
    recorded = np.maximum(whole * frame_coverage(tfr), min(whole, 1))
    scarcity = (1 + (_HANDFUL / recorded) ** 2) / (1 + (_HANDFUL / whole) ** 2)
    rise = (abs(np.log(relative_coverage(tfr))) + np.log(scarcity)) / 2
    return replace(noise, frame_level=noise.frame_level + rise)
