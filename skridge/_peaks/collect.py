"""The peaks of whole layers, gathered block by block."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import scipy.ndimage

from .._data.axes import Grid
from .._data.layer import ROUNDING, Layer, blocks, stacks
from .._data.peaks import PeakList
from .._filtering.filterbank import Filtered
from .kernels import find_maxima, integrate_regions

#: The share of the frames that an edge must dominate for a warning. Noise alone stays far below it.
_PINNED_SHARE = 0.25

NO_OSCILLATION = (
    "has no oscillation in the band: it is constant, a bare trend or all missing, or the band "
    "misses it. Its ridges are NaN."
)


def find_peaks(layers: Sequence[Layer], method: str = "auto") -> list[tuple[PeakList, str | None]]:
    """Return each layer's peaks, and what the user should know of them, if anything."""
    return [
        found
        for group in stacks(layers, n_blocks=1)
        for found in peaks_in(group, blocks(group), method)
    ]


def peaks_in(
    group: Sequence[Layer], its_blocks: Iterable[np.ndarray], method: str = "auto"
) -> Iterator[tuple[PeakList, str | None]]:
    """Yield the same for a group of like layers, from their blocks."""
    find, option = _choose_kernel(group[0], method)
    rows = group[0].grid.rows.astype(np.float32)
    counts, points, n_pinned = [], [], np.zeros((len(group), 2), np.int64)
    for block in its_blocks:
        counts.append(np.empty(block.shape[:2], np.int64))
        scratch = np.empty((2, block.shape[1] * (len(rows) // 2 + 2)), np.float32)
        position, level = scratch
        for values, n_peaks, pinned in zip(block, counts[-1], n_pinned):
            n = find(values, rows, ROUNDING, option, n_peaks, position, level, pinned)
            points.append(scratch[:, :n].copy())
    offsets = np.cumsum(np.hstack([np.zeros((len(group), 1), np.int64), *counts]), axis=1)
    shares = (n_pinned / (offsets.shape[1] - 1)).tolist()
    for k, layer in enumerate(group):
        pieces = points[k :: len(group)]
        both = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        peaks = _drop_blanks(PeakList(layer, offsets[k], both[0], both[1]))
        yield peaks, _edge_problem(layer.grid, shares[k]) if len(peaks.level) else NO_OSCILLATION


def _choose_kernel(layer: Layer, method: str) -> tuple[Callable[..., int], bool]:
    """Return the kernel for a method, and the value of its option."""
    is_squeezed_here = layer.squeezed and isinstance(layer.source, Filtered)
    if method == "integrated" or (method == "auto" and is_squeezed_here):
        return integrate_regions, layer.squeezed
    return find_maxima, not layer.squeezed


def _edge_problem(grid: Grid, pinned_shares: Sequence[float]) -> str | None:
    """Describe an edge of the band that dominates, if it is one that the user can move."""
    remedies = "Lower fmin", "Raise fmax"
    for share, is_movable, remedy in zip(pinned_shares, grid.movable_edges, remedies):
        if is_movable and share > _PINNED_SHARE:
            return (
                f"is strongest at an edge of the band, {grid.describe()}, so a ridge may be pinned "
                f"there or follow noise. {remedy} if the component lies outside; raise f0 or add a "
                "Whitener if the edge is background."
            )
    return None


def _drop_blanks(peaks: PeakList) -> PeakList:
    """Drop what padding made of a constant, or bridging of a gap longer than the window."""
    grid, timeline = peaks.layer.grid, peaks.layer.timeline
    if peaks.layer.source.power == 0:
        return peaks.select(np.zeros(len(peaks.level), bool))
    if not len(timeline.gaps):
        return peaks
    window = grid.duration_at(grid.freqs[-1]) * timeline.fs
    is_blank = timeline.missing(timeline.frame_samples(), longer_than=window)
    is_blank = scipy.ndimage.binary_erosion(is_blank, border_value=1)  # frames around each sample
    return peaks.select(peaks.spread(~is_blank))
