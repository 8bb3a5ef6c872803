"""Where a ridge is cut into stretches that one smooth model can hold."""

from collections.abc import Iterator

import numpy as np

from .._core.arrays import nanmedian
from .._core.intervals import runs
from .._data.axes import CELL_IN_WINDOWS, GAUSSIAN_BANDWIDTH, Timeline
from .._paths.identity import JUMP

_OCTAVES = 2  # by which a window may differ from the usual one of its stretch
_LEAST_CELLS = 3  # a shorter stretch holds no more numbers than the stiffest model has


def cut(
    frequency: np.ndarray, widths: np.ndarray, is_clear: np.ndarray, timeline: Timeline
) -> Iterator[tuple[slice, float]]:
    """Yield runs of frames with no jump, long gap or great change of window, and their window.

    A jump to where the ridge is not clear is no cut, as the component may well go on.
    """
    in_gap = timeline.missing(timeline.frame_samples(), longer_than=float(nanmedian(widths)))
    bandwidth = GAUSSIAN_BANDWIDTH * timeline.fs / np.minimum(widths[1:], widths[:-1])
    is_jump = (abs(np.diff(frequency)) > JUMP * bandwidth) & is_clear[1:] & is_clear[:-1]
    cell = CELL_IN_WINDOWS * widths / timeline.hop
    least = _LEAST_CELLS * cell
    pending = list(_between_jumps(runs(~np.isnan(frequency) & ~in_gap), is_jump, cell))
    while pending:
        start, stop = pending.pop()
        width = float(nanmedian(widths[start:stop]))
        octaves = np.log2(widths[start:stop] / width)
        is_other = abs(octaves) > _OCTAVES + 0.01
        # Frames that are too few for their own, longer, window can be fitted under this one.
        for first, last in runs(is_other).tolist():
            if last - first < least[start + first] and octaves[first:last].min() > 0:
                is_other[first:last] = False
        pending += (start + runs(is_other)).tolist()
        for first, last in (start + runs(~is_other)).tolist():
            share = (last - first) / nanmedian(least[first:last])
            if share >= 0.5:  # a stretch that is a little short for its window gets a shorter one
                yield slice(first, last), width * min(float(share), 1)


def _between_jumps(
    stretches: np.ndarray, is_jump: np.ndarray, cell: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Cut at each jump that leaves a cell on both sides."""
    jumps = 1 + np.flatnonzero(is_jump)
    for start, stop in stretches.tolist():
        for jump in jumps[slice(*np.searchsorted(jumps, [start, stop]))].tolist():
            if jump - start >= cell[jump - 1] and stop - jump >= cell[jump]:
                yield start, jump
                start = jump
        yield start, stop
