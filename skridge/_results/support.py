"""A component read from the transform, as the sum over the rows that it occupies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import filled
from .._core.jit import kernel, subkernel
from .._data.layer import Layer, all_blocks
from .._filtering.filterbank import Filtered

_ROW_STEP = 1 / 3  # bandwidths; a sum over such rows is the integral
_SKIRT = 3.5  # bandwidths kept beyond the band, so that a ridge at its edge has all its support
_LOWEST_LOG = 1.2  # log Hz
_CLIMB = 3  # rows that the support's summit may lie from the ridge


def probes(group: Sequence[Layer], members: Sequence[int], hop: int) -> list[Layer]:
    """Return the plain transforms to read the components from."""
    source = group[0].source
    grid = source.grid
    span = np.outer(group[0].grid.freqs[[0, -1]], [1, *group[0].named_orders])
    low, high = grid.position(np.clip([span.min(), span.max()], *source.usable_band()))
    # A wavelet's rows get longer as they get lower, so a broad one's skirt is cut short below.
    below = min(_SKIRT, _LOWEST_LOG / grid.bandwidth) if grid.log else _SKIRT
    grid = replace(grid, freqs=grid.frequency(np.arange(low - below, high + _SKIRT, _ROW_STEP)))
    return [layer.members[k].resampled(grid, hop) for layer, k in zip(group, members)]


def read_along(layers: Sequence[Layer], frequency: np.ndarray) -> np.ndarray:
    """Return ``A exp(i phase)`` along each partial, as (layers, ridges, orders, frames)."""
    first, shape = layers[0], frequency.shape
    frequency = frequency.reshape(len(layers), -1, shape[-1])
    row = np.interp(first.grid.position(frequency), first.grid.rows, range(len(first.grid.rows)))
    values, source = np.zeros(frequency.shape, np.complex64), first.source
    for part, frames, block in all_blocks(layers):
        rows = row[part, :, frames]
        if isinstance(source, Filtered):
            sums = np.zeros(rows.shape, np.complex64)
            _integrate(block, rows.copy(), sums)
            values[part, :, frames] = sums * (2 * _ROW_STEP / source.atom.response.main_lobe_area)
        else:  # the window and the phase convention are unknown, so rows cannot be summed
            nearest = np.take_along_axis(block.swapaxes(1, 2), np.rint(filled(rows)).astype(int), 1)
            values[part, :, frames] = nearest * (1 if source.squeezed and not source.is_iq else 2)
    return np.where(np.isnan(frequency), 0, values).reshape(shape)


@kernel
def _integrate(block: np.ndarray, row: np.ndarray, sums: np.ndarray) -> None:
    """Sum each frame over each ridge's support: the widest unimodal region around it.

    Ridges that share a region, as at a crossing, split it halfway between them.
    """
    _, n_ridges, n_frames = row.shape
    for index in range(row.size):
        layer, ridge, t = (
            index // (n_ridges * n_frames),
            index // n_frames % n_ridges,
            index % n_frames,
        )
        here, frame = row[layer, ridge, t], block[layer, t]
        if np.isnan(here):
            continue
        first, last = 0, len(frame) - 1
        for other in range(n_ridges):
            there = row[layer, other, t]
            if there < here or (there == here and other < ridge):
                first = max(first, int((here + there) / 2) + 1)
            elif there >= here and other != ridge:
                last = min(last, int((here + there) / 2))
        if first > last:
            continue
        top = min(max(int(here + 0.5), first), last)
        for _ in range(_CLIMB):
            if top < last and _power(frame[top + 1]) > _power(frame[top]):
                top += 1
            elif top > first and _power(frame[top - 1]) > _power(frame[top]):
                top -= 1
        low = high = top
        while low > first and _power(frame[low - 1]) <= _power(frame[low]):
            low -= 1
        while high < last and _power(frame[high + 1]) <= _power(frame[high]):
            high += 1
        for k in range(low, high + 1):
            sums[layer, ridge, t] += frame[k]


@subkernel
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
