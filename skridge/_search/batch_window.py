"""One window for a batch: a transformer's ``f0="auto"``. Widths are in samples."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._core.filters import running_range
from .._data.axes import CELL, GAUSSIAN_DURATION
from .._filtering.windows import Band
from .._noise.frames import APART
from .._tracking.candidates import CandidateTrack
from .._tracking.detection import Settings
from .passes import coarse_pass
from .scope import Search

# Bounds on the cost of choosing one window for a batch. Lengths are in cycles of the band.
_MAX_EXCERPTS, _MAX_EXCERPT_CYCLES = 9, 100_000
#: Pulses draw the choice to the shortest window, under which the whole spectrum is hardly wider
#: than one component. With 2**3.5 samples it is three times as wide, and shows the noise beside it.
_LEAST_OCTAVE = 4
#: In durations: a window's skirt falls by 60 dB in one cell, and is avoided for another.
_NEAR = 2 * CELL


def choose_width(signals: Sequence[np.ndarray], band: Band) -> float:
    """Return one window for a whole batch, from the choices of some excerpts."""
    n_cycles = band.relative_width
    chosen = []
    for x in _excerpts(signals, math.ceil(_MAX_EXCERPT_CYCLES / n_cycles)):
        widths = Search(band).candidate_widths(len(x))
        search = Search(band, settings=Settings(n_ridges=2, n_windows=len(widths)))
        ridges, noises = coarse_pass(search, [[x]], widths)[0]
        # A window must suit whichever of them moves, in the runs where it does.
        detected = [ridge for k, ridge in enumerate(ridges) if ridge.present.mean() > k / 2]
        level = noises[widths[0]].frame_level
        durations = [_shortest_needed(ridge, level, len(x) / band.fs) for ridge in detected]
        chosen += [min(durations) * band.fs / GAUSSIAN_DURATION] if durations else []
    n_times = max(map(len, signals))
    if not chosen:  # as many cells along the signal as across the band
        square = math.sqrt(n_times / (2 * math.pi * n_cycles))
        chosen = [min(widths, key=lambda width: abs(math.log(width / square)))]
    # One window must serve every signal and scheme, and too short a one costs less than too long.
    octave = round(math.log2(np.quantile(chosen, 0.5, method="lower")))
    octave = max(octave, min(_LEAST_OCTAVE, round(math.log2(n_times / 16))))  # six cells along
    return max(2.0 ** (octave - 0.5), widths[0])


def _shortest_needed(ridge: CandidateTrack, level: np.ndarray, seconds: float) -> float:
    """Return the duration of the window under which a ridge spends its quickest 5% of the time.

    Where the noise's ``level`` jumps, a window is short only to keep clear of that. So the frames
    near a jump do not count, if a tenth of them are left.
    """
    span = int(_NEAR * ridge.usual_duration / seconds * len(level)) * 2 + 1
    counts = ridge.present & (running_range(level, span) < APART)
    counts = counts if counts.sum() > ridge.present.sum() / 10 else ridge.present
    return float(np.quantile(ridge.duration[counts], 0.05, method="lower"))


def _excerpts(signals: Sequence[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Yield a few parts of ``length`` samples, spread over the signals, to bound the cost."""
    picks = _spread(len(signals), _MAX_EXCERPTS)
    for x in (signals[k] for k in picks):
        size = min(length, len(x))
        n_excerpts = min(len(x) // size, max(2 // len(picks), 1))
        yield from (x[start : start + size] for start in _spread(len(x) - size + 1, n_excerpts))


def _spread(n: int, most: int) -> np.ndarray:
    """Return up to ``most`` indices, evenly spread over ``range(n)``."""
    most = min(n, most)
    return (2 * np.arange(most) + 1) * n // (2 * most)
