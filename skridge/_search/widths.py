"""Which windows the coarse pass tries, and which the fine pass keeps. Widths are in samples."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from .._core import tuning
from .._core.filters import running_quantile
from .._data.axes import CELL, GAUSSIAN_BANDWIDTH
from .._filtering.windows import Band
from .._tracking.candidates import Candidates, CandidateTrack

_CELL_WIDTH = CELL * GAUSSIAN_BANDWIDTH  # in cycles a sample, times the window's width
#: The resolution cells along a signal. Under the first there is no course to see, so only a signal
#: of few cycles is searched there. Under the second the window mostly sees padding.
_FEW_CELLS, _LEAST_CELLS = 4, 1.2
_FEW_CYCLES = math.sqrt(2) * tuning.CYCLES  # the octave nearest to the likeliest has at most these
_LEAST_WIDTH = 4.0  # a shorter window cannot tell the noise at one frequency from that at another
_MAX_CYCLES = 8200  # of the band's width in one window, which then has 191,000 bins
_FAR_MORE = 3  # times the time; at less, the ridge is as near to the one window as to the other
#: Of the time or the energy of some bursts. Their own window and its two neighbours share most.
_MAIN_SHARE = 0.2
#: A log SNR (16 dB) that is clear even where the noise is twice as loud as its estimate.
_STRONG = math.log(2 * tuning.LOW_SNR)


def candidate_widths(
    n_times: int, band: Band, outer: Band, orders: tuple[float, ...] | None, n_sources: int
) -> list[float]:
    """Return the widths to try, an octave apart. ``outer`` is the band that holds all orders."""
    shortest, longest = _shortest(band, orders, n_sources), _longest(n_times, band, outer)
    if shortest > longest:
        return [2.0 ** math.floor(math.log2(longest))]
    return [shortest * 2**k for k in range(int(math.log2(longest / shortest)) + 1)]


def _shortest(band: Band, orders: tuple[float, ...] | None, n_sources: int) -> float:
    """Return the width with three cells across the band, which a peak and its two flanks need.

    It also has two from one order to the next, among those of all the sources; an order far from
    the others needs only its own neighbours resolved, by twice that. Order k sweeps k times the
    band, but close orders in a narrow band count by their mean step: under shorter windows, passing
    tones outweigh faint ones.
    """
    fs, fmin, fmax = band.fs, band.fmin or 0, band.fmax
    span, least = fmax - fmin, 0.0
    if orders:
        steps = np.diff(orders, prepend=0)
        room = max(steps.min(), np.minimum(steps, np.append(steps[1:], np.inf)).max() / 2)
        lowest = max(fmin, fmax / 16)  # a band of over four octaves says little of the fundamental
        least = 2 * _CELL_WIDTH * fs / (lowest * room / n_sources)
        span *= min(max(room, steps.mean() + np.mean(orders) * span / fmax), orders[-1])
    return max(2.0 ** math.ceil(math.log2(max(3 * _CELL_WIDTH * fs / span, _LEAST_WIDTH))), least)


def _longest(n_times: int, band: Band, outer: Band) -> float:
    """Return the width with a few cells along the signal, or else with the likeliest cycles."""
    few, least = (n_times * _CELL_WIDTH / n_cells for n_cells in (_FEW_CELLS, _LEAST_CELLS))
    lowest = max(band.fmin or 0, -band.fmax, band.fs / n_times)
    likely = _FEW_CYCLES * band.fs / lowest
    most = _MAX_CYCLES * band.fs / (outer.fmax - (outer.fmin or 0))
    return max(min(max(few, min(likely, least)), most), 1)


def within_reach(candidates: Candidates) -> Candidates:
    """Return the candidates; if the window nearly spans the signal, only those of few cycles."""
    tfr = candidates.tfr
    f0, timeline = tfr.source.f0, tfr.timeline
    if timeline.n_times * _CELL_WIDTH >= _FEW_CELLS * f0 * timeline.fs:
        return candidates
    return candidates.select(abs(tfr.grid.frequency(candidates.peaks.norm_freq)) * f0 < _FEW_CYCLES)


def for_persistent(ridges: Sequence[CandidateTrack], is_smooth: bool) -> list[float]:
    """Return the durations of the windows that some rough ridges need.

    One that is an octave from a window in far more use shows nothing that the other does not,
    if the ridge ``is_smooth``. Orders are not: they need a short window at each change of note.
    For a smooth ridge, a window of a single frame was only a cheap step between two others.
    """
    span = 3 if is_smooth else 1
    used = np.concatenate([[], *(running_quantile(ridge.durations, span) for ridge in ridges)])
    if not len(used) or used.min() == used.max():
        return used[:1].tolist()
    durations, time = np.unique(used, return_counts=True)
    kept: list[int] = []
    for k in np.argsort(-time, kind="stable").tolist():
        is_neighbour = abs(np.log2(durations[kept] / durations[k])) < 1.5
        if not (is_smooth and np.any(is_neighbour & (time[kept] > _FAR_MORE * time[k]))):
            kept.append(k)
    return list(durations[kept])


def for_bursts(ridge: CandidateTrack, seconds: float) -> np.ndarray:
    """Return the durations of the windows that a rough ridge of bursts needs.

    Its bursts are mostly alike, and each further window gives noise another chance. So they get
    their main windows, and one more if some strong bursts lie apart from those.
    """
    durations, which = np.unique(ridge.durations, return_inverse=True)
    if not ridge.present.any():
        return durations
    time, energy = np.bincount(which), np.bincount(which, np.exp(2 * ridge.log_mag[ridge.present]))
    share = np.maximum(time / time.sum(), energy / energy.sum())
    main = durations[share >= min(_MAIN_SHARE, share.max())]
    is_main = ridge.present & np.isin(ridge.duration, main)
    distance = scipy.ndimage.distance_transform_cdt(~is_main) * (seconds / len(is_main))
    is_apart = distance > CELL * ridge.duration  # so it is not their blur
    others = ridge.duration[ridge.present & is_apart & (ridge.snr > _STRONG)]
    return np.append(main, np.quantile(others, 0.5, method="higher")) if len(others) else main
