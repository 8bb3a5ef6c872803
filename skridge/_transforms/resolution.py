"""The choice of ``f0="auto"``. Times are in samples and frequencies in cycles a sample.

The best window makes the most of the signal look like steady tones. If it is too short, peaks
sink into the noise or merge; if too long, sweeps and onsets smear them. Unlike an entropy, that
share stops rising once a component is resolved, so a steady stretch or a steady neighbour does
not buy a long window at the cost of the parts that move.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .._data.axes import GAUSSIAN_BANDWIDTH
from .baseband import Baseband, Passband

_CLEAR = 8.0  # power over the noise's, which it passes in one cell of 3,000
_QUIET = 0.1  # the share of the cells taken to hold only noise, even in a crowded band
_PARSIMONY = 0.15  # the power of the number of peaks by which the share is divided
_NARROWNESS = 0.45  # the departure from a tone's curvature at which a peak counts for 1/e
_CYCLES = 0.6  # in one f0; with fewer, a peak is hardly an oscillation
_CLEARLY = 0.12  # the difference of log shares that is more than sampling noise
_SETTLED = 4000  # cycles of the band's width; more recording says nothing of how fast it changes
_MAX_EXCERPTS = 16
_MAX_CYCLES = 25_000  # of the band's width in an excerpt; the longest window then has 97,000 rows
_CELLS = 1 << 17  # of the trial transforms for one candidate, over all excerpts


def choose_f0(signals: Sequence[np.ndarray], fmin: float | None, fmax: float) -> float:
    """Return the best of some candidates, half an octave apart."""
    low = fmin or 0.0
    width = fmax - low
    excerpts = _excerpts(signals, _MAX_CYCLES / width)
    n_times = max(map(len, excerpts))
    longest = max(n_times / 6, 1)
    shortest = min(max(3 * GAUSSIAN_BANDWIDTH / width, 1), longest)
    octaves = np.arange(np.floor(2 * np.log2(shortest)), np.floor(2 * np.log2(longest)) + 1) / 2
    if len(octaves) == 1:
        return float(2 ** octaves[0])

    band = Passband(max(low - width, -0.1), fmax + width, np.inf, shortest, 0, low, "zero", True)
    basebands = [band.extract([x])[0] for x in excerpts]
    cells = _CELLS // len(basebands)
    shares = [[_tonal_share(z, 2**k, fmin, fmax, cells) for z in basebands] for k in octaves]
    chance = np.clip(30 / (n_times * width), 1e-3, 0.03)  # the share of a few peaks of noise
    merit = np.log(np.mean(shares, axis=1) + chance)

    # A long enough window resolves any regular modulation into steady lines, and the share rises
    # again. So past a dip a window counts only if it does clearly better than all before it.
    best = np.maximum.accumulate(merit)
    for dip in np.flatnonzero(merit < best - _CLEARLY):
        merit[dip:][merit[dip:] < best[dip] + _CLEARLY] = -np.inf
    # Where the signal is indifferent, lean to somewhat more cells in time than in frequency.
    span = min(n_times, _SETTLED / width)
    excess = octaves - (0.5 * np.log2(span / (2 * np.pi * width)) - 0.7)
    leaning = 0.1 * (np.hypot(1, excess) + np.clip(excess, 0, 2.5) ** 2)
    return float(2 ** octaves[np.argmax(merit - leaning)])


def _excerpts(signals: Sequence[np.ndarray], length: float) -> list[np.ndarray]:
    """Return a few stretches, spread evenly over the signals, so that the cost is bounded."""
    chosen = [signals[k] for k in _spread(len(signals), _MAX_EXCERPTS)]
    excerpts = []
    for x in chosen:
        size = int(min(length, len(x)))
        n_excerpts = min(-(-len(x) // size), max(_MAX_EXCERPTS // 4 // len(chosen), 1))
        excerpts += [x[start : start + size] for start in _spread(len(x) - size + 1, n_excerpts)]
    return excerpts


def _spread(n: int, most: int) -> np.ndarray:
    """Return at most so many indices, evenly spread over ``range(n)``."""
    most = min(n, most)
    return (2 * np.arange(most) + 1) * n // (2 * most)


def _tonal_share(z: Baseband, f0: float, fmin: float | None, fmax: float, cells: int) -> float:
    """Return the share of the band's power in peaks that are clear and as narrow as a tone's."""
    sigma = f0 / z.factor
    half, n_fft = int(4 * sigma), scipy.fft.next_fast_len(int(4 * np.pi * sigma) + 1)
    if z.deviation == 0 or len(z.samples) < 5 * sigma:
        return 0.0
    padded = np.pad(z.samples, half // 2)
    frames = sliding_window_view(padded, 2 * half + 1)
    frames = frames[_spread(len(frames), min(max(cells // n_fft, 8), int(len(frames) / sigma) + 1))]
    window = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2).astype(np.float32)
    spectra = scipy.fft.fft(frames * window, n_fft, workers=1)

    period = n_fft * z.factor
    step = 2 * np.pi * f0 / period  # of the bins, in standard deviations of a tone's peak
    first = int((GAUSSIAN_BANDWIDTH / f0 if fmin is None else fmin) * period)
    bins = np.arange(first - 4, int(fmax * period) + 6)  # four on each side hold the skirts
    power = abs(spectra.take(bins, axis=1, mode="wrap")) ** 2 + 1e-20
    below, here, above = power[:, 3:-5], power[:, 4:-4], power[:, 5:-3]
    if not here.size:
        return 0.0
    rank = int(_QUIET * here.size)
    noise = np.partition(here, rank, axis=None)[rank] / -np.log1p(-_QUIET)
    frame, k = tops = np.nonzero((here > below) & (here >= above) & (here > _CLEAR * noise))
    up, down = np.log(here[tops] / below[tops]), np.log(here[tops] / above[tops])
    height = here[tops] * np.exp((up - down) ** 2 / (8 * (up + down) + 1e-9))
    curvature = (up + down) / (2 * step**2)  # 1 for a tone, 0 for a click
    tonal = height * np.exp(-(((1 - curvature) / _NARROWNESS) ** 2))
    tonal *= -np.expm1(-(((first + k) / period * f0 / _CYCLES) ** 2))

    # Frames weigh by their amplitude, up to a limit, so that no artefact rules. Fewer peaks are
    # the better account of the same power.
    energy = power.sum(axis=1, dtype=float)
    weight = np.sqrt(np.minimum(energy, np.sort(energy)[int(0.9 * (len(energy) - 1))]))
    total, squares = (
        np.bincount(frame, values, len(energy)) for values in (tonal, tonal.astype(float) ** 2)
    )
    n_peaks = (total**2 + 1e-300) / (squares + 1e-300)
    share = total * np.sqrt(np.pi) / (energy * step) * n_peaks**-_PARSIMONY
    return float(np.average(share, weights=weight))
