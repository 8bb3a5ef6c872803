"""The *coverage* of a window: its share that lies on recorded samples, not on filled-in ones."""

import numpy as np
import scipy.special

from .._core.arrays import fill_between, is_within, size_weighted_median
from .axes import GAUSSIAN_DURATION, Timeline
from .channel_tfr import ChannelTFR

_EDGES = np.linspace(-3, 3, 13)  # standard deviations: a Gaussian as a staircase
_WEIGHTS = np.diff(scipy.special.ndtr(_EDGES))
_LEAST = 1e-6  # which has a logarithm
#: Of the usual coverage. A frame with less holds more of what was filled in than of the signal.
ENOUGH = 0.5
#: Window durations. Equal samples for less may be part of an oscillation: the pause between pulses,
#: or a clipped crest. One with a longer period lies within 0.6 bandwidths of 0 Hz.
_SILENT_RUN = 6


def coverage(timeline: Timeline, samples: np.ndarray, width: float) -> np.ndarray:
    """Return the recorded share of a Gaussian of ``width`` samples, around each of some samples."""
    if not len(timeline.gaps):
        return np.ones(len(samples))
    hidden = np.cumsum(np.diff(timeline.gaps)[:, 0])
    hidden = np.column_stack([np.append(0, hidden[:-1]), hidden]).ravel()  # before each border
    edges = (samples + 0.5 + width * _EDGES[:, None]).clip(0, timeline.n_times)
    inside, missing = (
        np.sum(_WEIGHTS[:, None] * np.diff(count, axis=0), axis=0)
        for count in (edges, np.interp(edges, timeline.gaps.ravel(), hidden))
    )
    return np.maximum(1 - missing / inside, _LEAST)


def window_samples(tfr: ChannelTFR) -> float:
    """Return a transform's window ``f0`` in samples; for wavelets, in the middle of the band."""
    duration = tfr.grid.duration_at(tfr.grid.frequency(tfr.grid.norm_freqs[-1] / 2))
    return round(float(duration * tfr.timeline.fs / GAUSSIAN_DURATION), 9)  # as it was given


def frame_coverage(tfr: ChannelTFR) -> np.ndarray:
    """Return the coverage of each frame."""
    return coverage(tfr.timeline, tfr.timeline.frame_samples(), window_samples(tfr))


def relative_coverage(tfr: ChannelTFR) -> np.ndarray:
    """Return the coverage of each frame, over the usual one."""
    shares = frame_coverage(tfr)
    return shares / size_weighted_median(shares)


def in_gaps(timeline: Timeline) -> np.ndarray:
    """Return a mask of the frames that lie in a gap longer than the step between them."""
    return timeline.missing(timeline.frame_samples(), longer_than=timeline.hop)


def in_silence(tfr: ChannelTFR) -> np.ndarray:
    """Return a mask of the frames in digital silence: a long run of zeros, or of a stuck value."""
    spans, timeline = tfr.timeline.flat_runs, tfr.timeline
    if not len(spans):
        return np.zeros(timeline.n_frames, bool)
    least = _SILENT_RUN * tfr.grid.duration_at(tfr.grid.freqs[0]) * timeline.fs
    return is_within(spans[spans[:, 1] - spans[:, 0] > least], timeline.frame_samples())


def over_gaps(values: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Return one value a frame, with those `in_gaps` interpolated from the others."""
    if not len(timeline.gaps) or not len(known := np.flatnonzero(~in_gaps(timeline))):
        return values
    return fill_between(values[..., known], known, timeline.n_frames).astype(values.dtype)
