"""The background as 0.1.0 estimated it."""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from .._core.running import running_quantile
from .._data.layer import ROUNDING, Layer, blocks, groups
from .._noise.background import Background

_QUANTILE = 0.25  # components may fill the other three quarters
_LOG_RMS_OVER_QUANTILE = -0.5 * np.log(-np.log(1 - _QUANTILE))  # for Gaussian noise
_WIDEST_COMPONENT = 9  # bandwidths: a tone 80 dB above the noise is this wide at its foot
_STEEPEST_SLOPE = 0.7  # nepers a bandwidth; anything steeper is the skirt of a component
_MIN_CELLS = 100  # of one bandwidth by one duration, behind each estimate


def legacy_background(stack: Sequence[Layer]) -> list[Background]:
    """Estimate the noise of each of some like layers, from a coarse pass over them."""
    return [noise for group in groups(stack) for noise in _estimate(group)]


def _estimate(group: Sequence[Layer]) -> list[Background]:
    # Squeezing sums a peak of height 1/2 to the amplitude 1.
    boost = 0.0 if group[0].unsqueezed is group[0] else np.log(2)
    grid, timeline = group[0].grid, group[0].timeline
    duration = group[0].frames_per_duration(grid.freqs[-1])
    stride = max(1, min(round(duration), timeline.n_frames // 8))
    row_step = max(1, int(0.5 * (len(grid.rows) - 1) / grid.rows[-1]))
    columns = np.append(np.arange(0, len(grid.rows) - 1, row_step), len(grid.rows) - 1)
    rows = grid.rows[columns]
    parts = [abs(b[:, :, columns]) for b in blocks([one.unsqueezed for one in group], stride)]
    sketch = np.concatenate(parts, axis=1)  # (layers, frames, rows)
    del parts
    np.log(np.maximum(sketch, 4 * ROUNDING, out=sketch), out=sketch)

    # Digital silence and gaps say nothing of the spectrum.
    frames = np.arange(timeline.n_frames)
    known = sketch.max(axis=2) > np.log(5 * ROUNDING)
    for layer, row in zip(group, known):
        if len(layer.timeline.gaps):
            row &= ~layer.timeline.missing(timeline.frame_samples(stride))
    known |= ~known.any(axis=1, keepdims=True)
    by_row = np.where(known[:, None], sketch.swapaxes(1, 2), np.inf)
    spectra = _low(by_row, known.sum(axis=1)[:, None, None])
    del by_row
    spectra = _lower_envelope(spectra, rows, _MIN_CELLS * duration / timeline.n_frames)

    sketch -= spectra[:, None]
    loudness = _low(sketch, np.full((1, 1, 1), len(rows))) + _LOG_RMS_OVER_QUANTILE + boost
    span = _MIN_CELLS / max(rows[-1], 1) * max(duration / stride, 1)
    even, results = np.linspace(0, rows[-1], len(rows)), []
    for layer, spectrum, loud in zip(group, spectra, loudness):
        plain = (np.interp(even, rows, spectrum) - layer.emphasis(even)).astype(np.float32)
        loud = np.interp(frames, frames[::stride], running_quantile(loud, span))
        usual = plain + np.float32(np.median(loud))
        results.append(Background(grid, even, plain[None], 0 * frames, loud, usual))
    return results


def _low(values: np.ndarray, n_finite: np.ndarray) -> np.ndarray:
    """Sort along the last axis, and return the quantile of its first ``n_finite`` values."""
    values.sort()
    rank = np.maximum((n_finite + 1) * _QUANTILE - 1, 0)
    below, above = (
        np.take_along_axis(values, f(rank).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return (below + (rank % 1) * (above - below))[..., 0]


def _odd(size: float, n_rows: int) -> int:
    return int(min(size, 4 * n_rows)) | 1


def _lower_envelope(spectra: np.ndarray, rows: np.ndarray, pooled: float) -> np.ndarray:
    """Keep only the gentle slopes of spectra, averaged over ``pooled`` bandwidths."""
    width = _odd(_WIDEST_COMPONENT * (len(rows) - 1) / rows[-1], len(rows))
    padded = np.pad(spectra, [(0, 0), (width, width)], "edge")
    opened = scipy.ndimage.grey_opening(padded, (1, width))[:, width:-width]  # peaks shaved off
    ramp = _STEEPEST_SLOPE * rows
    from_below = np.minimum.accumulate(opened - ramp, axis=1) + ramp
    from_above = np.minimum.accumulate((opened + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
    return scipy.ndimage.uniform_filter1d(
        np.minimum(from_below, from_above), _odd(pooled * len(rows) / rows[-1], len(rows))
    )
