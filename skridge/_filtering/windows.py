"""Lazy transforms of signals: under one window, or under each of several Gaussian windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core.arrays import NO_GAPS
from .._core.batch import batches
from .._data.axes import GAUSSIAN_DURATION, Grid, Timeline
from .._data.channel_tfr import BLOCK_SIZE, ChannelTFR
from .._input.conditioning import flat_runs
from .atom import Atom
from .baseband import Passband
from .filterbank import Filtered

BINS_PER_BANDWIDTH = 5
MIN_AUTO_BINS = 16  # however narrow the band


class Window(NamedTuple):
    """A window, with the frequency bins and the hop of its transform."""

    grid: Grid
    atom: Atom
    hop: int


@dataclass(frozen=True)
class Band:
    """The frequencies to search, in Hz. With no ``fmin``, a window goes as low as it resolves."""

    fs: float
    fmin: float | None
    fmax: float
    movable_edges: tuple[bool, bool] = (False, False)
    iq: bool = False
    pools_levels: bool = False  # see `Grid`
    is_summarised: bool = True  # whether features may be asked of its results; see `Baseband`

    def narrowed(self, low: float, high: float) -> "Band":
        """Return the part from ``low`` to ``high``. An edge that this moves is not the user's."""
        is_low, is_high = bool(low > (self.fmin or 0)), bool(high < self.fmax)
        movable = self.movable_edges[0] and not is_low, self.movable_edges[1] and not is_high
        fmin, fmax = float(low) if is_low else self.fmin, min(float(high), self.fmax)
        return replace(self, fmin=fmin, fmax=fmax, movable_edges=movable)

    @property
    def relative_width(self) -> float:
        """The width of the band in cycles a sample."""
        return (self.fmax - (self.fmin or 0)) / self.fs

    def window(self, width: float, coarse: bool) -> Window:
        """Return the `Window` of a Gaussian whose standard deviation is ``width`` samples."""
        return _window(self, width, coarse)


@lru_cache(maxsize=32)  # signals must have the very same grid object to share a batch
def _window(band: Band, width: float, coarse: bool) -> Window:
    atom = Atom(False, "gaussian", width / band.fs)
    bandwidth, duration = atom.response.bandwidth, atom.response.duration
    fmin = min(bandwidth, band.fmax / 2) if band.fmin is None else band.fmin
    n_steps = count_steps((band.fmax - fmin) / bandwidth, 2 if coarse else BINS_PER_BANDWIDTH)
    freqs = np.linspace(fmin, band.fmax, n_steps + 1)
    grid = Grid(freqs, False, bandwidth, duration, band.movable_edges, band.pools_levels)
    return Window(grid, atom, 2 ** max(round(math.log2(width if coarse else width / 4)), 0))


def filter_signals(
    signals: Sequence[np.ndarray], band: Passband, grid: Grid, atom: Atom, hop: int, fs: float
) -> list[Filtered]:
    """Return the lazy transform of each signal. Consecutive ones of equal length are batched."""
    tfrs: list[Filtered] = []
    margin, kind = int(2 * band.radius), attrgetter("shape", "dtype")
    for batch in batches(signals, kind, lambda x: BLOCK_SIZE // 4 // (len(x) + margin)):
        whole = Timeline(len(batch[0]), fs, hop, 0.0, NO_GAPS)
        for baseband, flat in zip(band.extract(batch), map(flat_runs, batch)):
            is_whole = not (len(baseband.gaps) or len(flat))
            timeline = whole if is_whole else replace(whole, gaps=baseband.gaps, flat_runs=flat)
            tfrs.append(Filtered(grid, timeline, baseband.gain, atom, baseband))
    return tfrs


def window_bank(
    channels: Sequence[np.ndarray], band: Band, widths: Sequence[float]
) -> list[list[ChannelTFR]]:
    """Return the transforms of ``channels`` under Gaussian windows, indexed [width][channel].

    ``widths`` are in samples, ascending, and whole octaves apart.
    """
    windows = [band.window(width, coarse=False) for width in widths]
    passbands = [_passband(band, window) for window in windows]
    bank = [
        filter_signals(channels, _widened(replace(one, fmin=passbands[-1].fmin)), *window, band.fs)
        for one, window in zip(passbands, windows)
    ]
    return [[_with_gain(*pair) for pair in zip(tfrs, bank[0])] for tfrs in bank]


def coarse_bank(
    channels: Sequence[np.ndarray], band: Band, widths: Sequence[float]
) -> list[list[ChannelTFR]]:
    """Return `window_bank` with a tenth of the coefficients, and one baseband for all windows.

    That is enough to find their peaks, but not to place them well.
    """
    windows = [band.window(width, coarse=True) for width in widths]
    first, last = _passband(band, windows[0]), _passband(band, windows[-1])
    # The ends may be blurred for longer than the shortest window, which allows more decimation.
    low, blur = min(first.low, last.low), 4 * first.shortest
    widest = replace(last, low=low, high=first.high, shortest=blur, is_rough=True)
    shared = filter_signals(channels, widest, *windows[0], band.fs)
    return [[tfr.resampled(grid, hop) for tfr in shared] for grid, _, hop in windows]


def _passband(band: Band, window: Window) -> Passband:
    own = Passband.around(window.grid, window.atom.response, band.fs, "predictive", True, band.iq)
    return replace(own, is_summarised=band.is_summarised)


def _widened(band: Passband) -> Passband:
    """Return a narrow band at twice its width: it costs little, and a fit then sees side bands."""
    extra = (band.high - band.low) / 2
    return replace(band, low=band.low - extra, high=band.high + extra) if extra < 1 / 64 else band


def _with_gain(tfr: Filtered, target: ChannelTFR) -> ChannelTFR:
    """Return ``tfr`` rescaled to the gain of ``target``, so that their magnitudes compare."""
    ratio, baseband = tfr.gain / target.gain, tfr.baseband
    if ratio == 1:
        return tfr
    samples, deviation = baseband.samples * np.float32(ratio), baseband.deviation * ratio
    baseband = replace(baseband, samples=samples, deviation=deviation, gain=target.gain)
    return replace(tfr, gain=target.gain, baseband=baseband)


def natural_hop(grid: Grid, fs: float) -> int:
    """Return the default hop in samples: a quarter of a Gaussian's ``f0``, which loses nothing."""
    hop = round(grid.duration_at(grid.freqs[-1]) * fs / (4 * GAUSSIAN_DURATION))
    return scipy.fft.prev_fast_len(max(hop, 1))


def count_steps(n_bandwidths: float, density: float = BINS_PER_BANDWIDTH) -> int:
    """Return the number of steps between bins that gives a band ``density`` bins a bandwidth."""
    return max(
        math.ceil(n_bandwidths * density - 1e-6),
        round(MIN_AUTO_BINS * density / BINS_PER_BANDWIDTH),
    )


def movable_edges(fs: float, fmin: float | None, fmax: float | None, iq: bool) -> tuple[bool, bool]:
    """Return whether the user's band leaves out any frequencies below it, and above it."""
    return fmin is not None and bool(fmin > -fs / 2 * iq), fmax is not None and bool(fmax < fs / 2)
