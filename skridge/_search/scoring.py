"""From a batch of recordings to the scored peaks under each window: transform, noise and peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.parallel import map_pieces
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._data.channel_tfr import ChannelTFR, blocks, tfr_batches
from .._data.peaks import ChannelPeaks
from .._enhancers.channel_sum import join
from .._enhancers.references import suppress
from .._enhancers.salience import sum_orders
from .._filtering.windows import coarse_bank, window_bank
from .._noise.estimate import estimate_noise
from .._noise.model import NoiseModel
from .._noise.spectrogram import (
    CoarseSpectrogram,
    coarse_spectrogram,
    spectrogram_bins,
    spectrogram_in_place,
)
from .._peaks import NO_OSCILLATION, find_peaks, peaks_in
from .._tracking.candidates import Candidates
from .._tracking.magnitude import ON_EDGE, MagnitudeCandidates
from .._tracking.salience import SalienceCandidates
from .scope import Recording, Search


class ScoredWindow(NamedTuple):
    """The candidates under one window; and for each recording, what they were made from."""

    candidates: Candidates
    noises: Sequence[NoiseModel]
    problems: Sequence[str | None]  # with its peaks, of which the user should know


def score_coarse_grid(
    search: Search, batch: Sequence[Recording], widths: Sequence[float]
) -> list[ScoredWindow]:
    """Return the scored peaks under each width on a coarse grid, from one transform each."""
    bank = coarse_bank([row for rows in batch for row in rows], search.transform_band(), widths)
    scored: list[ScoredWindow] = []
    passes = map_pieces(
        lambda rows: _peaks_and_spectrogram(combine(search, rows, len(batch))), bank[::-1]
    )
    for found, spectrogram in passes:  # long windows tell short ones of broad peaks in the noise
        earlier = scored[-1].noises if scored else ()
        scored.append(_score_peaks(search, [(one, None) for one in found], spectrogram, earlier))
    return scored[::-1]


def score_fine_grid(
    search: Search,
    batch: Sequence[Recording],
    widths: Sequence[float],
    coarse_noises: Sequence[Sequence[NoiseModel]],
) -> list[ScoredWindow]:
    """Return the scored peaks under each width on a fine grid, given the coarse pass's noise."""
    bank = window_bank([row for rows in batch for row in rows], search.transform_band(), widths)
    scored = []
    for rows, earlier in zip(bank, coarse_noises):
        tfrs = combine(search, rows, len(batch))
        scored.append(_score_peaks(search, find_peaks(tfrs), coarse_spectrogram(tfrs), earlier))
    return scored


def combine(search: Search, rows: Sequence[ChannelTFR], n_recordings: int) -> list[ChannelTFR]:
    """Return one transform for each recording: its sensors, less its references, joined."""
    n_rows, n_sensors, tfrs = len(rows) // n_recordings, search.n_sensors or 1, []
    for start in range(0, len(rows), n_rows):
        sensors = rows[start : start + n_sensors]
        references = rows[start + n_sensors : start + n_rows]
        if references:
            sensors = [suppress([one, *references], 0) for one in sensors]
        tfrs.append(join(sensors) if search.n_sensors else sensors[0])
    return tfrs


def _score_peaks(
    search: Search,
    found: Sequence[tuple[ChannelPeaks, str | None]],
    spectrogram: CoarseSpectrogram,
    earlier: Sequence[NoiseModel],
) -> ScoredWindow:
    """Return the peaks as candidates: by their magnitude, or with orders by harmonic salience."""
    peaks, problems = zip(*found)
    tfrs = [one.tfr for one in peaks]
    noises = estimate_noise(tfrs, earlier, search.settings.n_known, spectrogram)
    if not search.orders:
        candidates = MagnitudeCandidates.from_peaks(peaks, noises, spectrogram.highest(tfrs[0]))
        return ScoredWindow(candidates, noises, problems)
    grid = search.fundamentals(peaks[0].tfr.grid, search.orders)
    ((salient, problem),) = find_peaks([sum_orders(peaks[0], grid, search.orders, noises[0])])
    is_only_noise = problem == NO_OSCILLATION != problems[0]  # there are peaks, but none scores
    problem = None if is_only_noise else problem
    return ScoredWindow(SalienceCandidates.from_peaks(salient), noises, [problem])


def _peaks_and_spectrogram(
    tfrs: Sequence[ChannelTFR],
) -> tuple[list[ChannelPeaks], CoarseSpectrogram]:
    """Return the peaks and the coarse spectrogram, from one transform with twice as many bins."""
    first, bins = tfrs[0], spectrogram_bins(tfrs[0])
    low, high = first.grid.frequency(bins[[0, -1]])
    wider = replace(first.grid, freqs=np.linspace(low, high, 2 * len(bins) - 1))
    magnitudes = np.empty((len(tfrs), first.timeline.n_frames, len(bins)), np.float32)

    def noting_magnitudes(group: Sequence[ChannelTFR], out: np.ndarray) -> Iterator[np.ndarray]:
        for block in blocks(group):
            np.abs(block[..., ::2], out=out[:, : block.shape[1]])
            out = out[:, block.shape[1] :]
            yield block

    found: list[ChannelPeaks] = []
    widened = [tfr.resampled(wider, first.timeline.hop) for tfr in tfrs]
    for group in tfr_batches(widened, n_blocks=1):
        out = magnitudes[len(found) : len(found) + len(group)]
        found += (peaks for peaks, _ in peaks_in(group, noting_magnitudes(group, out)))
    peaks = _in_band(first, ChannelPeaks.end_to_end(found), shift=bins[0]).split(tfrs)
    return peaks, spectrogram_in_place(magnitudes, first, bins, stride=1)


def _in_band(tfr: ChannelTFR, peaks: ChannelPeaks, shift: float) -> ChannelPeaks:
    """Return the peaks of a wider grid on that of ``tfr``, with its edges as in `PeakFinder`.

    A peak at an edge counts if it is twice as high as those inside. One further out leaves its
    skirt there, which counts if the frame has no other.
    """
    norm_freq, top = peaks.norm_freq + np.float32(shift), np.float32(tfr.grid.norm_freqs[-1])
    clipped = np.minimum(np.maximum(norm_freq, 0), top)
    log_mag = peaks.log_mag - (GAUSSIAN_DURATION * (clipped - norm_freq)) ** 2 / 2
    beyond = np.maximum(-norm_freq, norm_freq - top)
    is_inner = beyond < -ON_EDGE
    inner = np.append(np.where(is_inner, log_mag, -np.inf), -np.inf)
    highest = peaks.spread(np.maximum.reduceat(inner, peaks.offsets[:-1]))
    is_near = beyond < np.where(highest > -np.inf, ON_EDGE, CELL)
    dominates = is_near & (log_mag > highest + np.log(2))
    return ChannelPeaks(tfr, peaks.offsets, clipped, log_mag).select(is_inner | dominates)
