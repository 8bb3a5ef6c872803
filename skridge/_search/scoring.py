"""From a stack of recordings to the candidates under each window."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.parallel import in_turn
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.channel_tfr import Layer, blocks, stacks
from .._data.peaks import PeakList
from .._enhancers.channel_sum import join
from .._enhancers.references import suppress
from .._enhancers.salience import sum_orders
from .._filtering.windows import coarse_bank, window_bank
from .._noise.estimate import estimate_background
from .._noise.model import Background
from .._noise.spectrogram import Sketch, as_sketch, sketch_rows
from .._peaks import find_peaks, peaks_in
from .._tracking.candidates import Candidates
from .._tracking.magnitude import Heights
from .._tracking.salience import Votes
from .scope import Recording, Search

_EDGE = 0.25  # bandwidths: half a row, within which a peak is on the edge


class Weighed(NamedTuple):
    """The candidates under one window; and for each recording, what they were made from."""

    candidates: Candidates
    noises: Sequence[Background]
    problems: Sequence[str | None]  # with its peaks, of which the user should know


def weigh_coarsely(
    search: Search, stack: Sequence[Recording], widths: Sequence[float]
) -> list[Weighed]:
    """Weigh the peaks on a coarse grid, with one pass over each transform."""
    bank = coarse_bank([row for rows in stack for row in rows], search.transform_band(), widths)
    weighed: list[Weighed] = []
    passes = in_turn(lambda rows: _one_pass(combine(search, rows, len(stack))), bank[::-1])
    for found, sketch in passes:  # long windows tell short ones of the humps in the noise
        layers, finer = [peaks.layer for peaks in found], weighed[-1].noises if weighed else ()
        noises = estimate_background(layers, finer, search.settings.n_known, sketch)
        weighed.append(_weigh(search, [(peaks, None) for peaks in found], noises))
    return weighed[::-1]


def weigh_finely(
    search: Search,
    stack: Sequence[Recording],
    widths: Sequence[float],
    rough_noises: Sequence[Sequence[Background]],
) -> list[Weighed]:
    """Weigh the peaks on a fine grid, given what a survey has seen of each window's noise."""
    bank = window_bank([row for rows in stack for row in rows], search.transform_band(), widths)
    weighed = []
    for rows, rough in zip(bank, rough_noises):
        layers = combine(search, rows, len(stack))
        noises = estimate_background(layers, rough, search.settings.n_known)
        weighed.append(_weigh(search, find_peaks(layers), noises))
    return weighed


def combine(search: Search, rows: Sequence[Layer], n_recordings: int) -> list[Layer]:
    """Return one layer for each recording: its sensors, less its references, joined."""
    n_rows, n_sensors, layers = len(rows) // n_recordings, search.n_sensors or 1, []
    for start in range(0, len(rows), n_rows):
        sensors, references = (
            rows[start : start + n_sensors],
            rows[start + n_sensors : start + n_rows],
        )
        if references:
            sensors = [suppress([one, *references], 0) for one in sensors]
        layers.append(join(sensors) if search.n_sensors else sensors[0])
    return layers


def _weigh(
    search: Search, found: Sequence[tuple[PeakList, str | None]], noises: Sequence[Background]
) -> Weighed:
    peaks, problems = zip(*found)
    if not search.orders:
        return Weighed(Heights.weigh(peaks, noises), noises, problems)
    grid = search.fundamentals(peaks[0].layer.grid, search.orders)
    ((votes, problem),) = find_peaks([sum_orders(peaks[0], grid, search.orders, noises[0])])
    return Weighed(Votes.weigh(votes), noises, [problem])


def _one_pass(layers: Sequence[Layer]) -> tuple[list[PeakList], Sketch]:
    """Return the peaks and the sketch, from one transform with twice the sketch's rows."""
    first, rows = layers[0], sketch_rows(layers[0])
    low, high = first.grid.frequency(rows[[0, -1]])
    wider = replace(first.grid, freqs=np.linspace(low, high, 2 * len(rows) - 1))
    sizes = np.empty((len(layers), first.timeline.n_frames, len(rows)), np.float32)

    def sketching(group: Sequence[Layer], out: np.ndarray) -> Iterator[np.ndarray]:
        for block in blocks(group):
            np.abs(block[..., ::2], out=out[:, : block.shape[1]])
            out = out[:, block.shape[1] :]
            yield block

    found: list[PeakList] = []
    widened = [layer.resampled(wider, first.timeline.hop) for layer in layers]
    for group in stacks(widened, n_blocks=1):
        own = sizes[len(found) : len(found) + len(group)]
        found += (peaks for peaks, _ in peaks_in(group, sketching(group, own)))
    return list(map(partial(_in_band, shift=rows[0]), layers, found)), as_sketch(
        sizes, first, rows, 1
    )


def _in_band(layer: Layer, peaks: PeakList, shift: float) -> PeakList:
    """Move peaks of a wider grid to a layer's, and treat its edges as `find_maxima` does.

    A peak at an edge counts if it is twice as high as those inside. One further out leaves its
    skirt there, which counts if the frame has no other.
    """
    position, top = peaks.position + np.float32(shift), np.float32(layer.grid.rows[-1])
    clipped = np.minimum(np.maximum(position, 0), top)
    level = peaks.level - (GAUSSIAN_DURATION * (clipped - position)) ** 2 / 2
    beyond = np.maximum(-position, position - top)
    inner = np.append(np.where(beyond < -_EDGE, level, -np.inf), -np.inf)
    highest = peaks.spread(np.maximum.reduceat(inner, peaks.offsets[:-1]))
    dominates = (level > highest + np.log(2)) & (beyond < np.where(highest > -np.inf, _EDGE, CELL))
    return PeakList(layer, peaks.offsets, clipped, level).select((beyond < -_EDGE) | dominates)
