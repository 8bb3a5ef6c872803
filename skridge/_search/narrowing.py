"""The part of a wide band that the ridges visit.

A long window captures no more of a component than a short one does. So once a ridge is clear under
a short window, longer ones cannot show a stronger, and need only look where that one goes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.axes import GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._filtering.windows import Band
from .._noise.sketch import WIDEST_COMPONENT
from .._tracking.candidates import Candidates
from .._tracking.following import Settings, propose
from .._tracking.proposal import Proposal
from .._tracking.sequence import each_ridge
from .scope import Recording, Search
from .versions import Versions
from .weighing import weigh_coarsely

_LEAST_CYCLES = 16_000  # of the band's width; a survey of fewer costs little more than its calls
_OCTAVES = 3  # from one probe to the next. A ridge's own window shows it about 3 dB higher at most.
_LEAST_ROOM = 1 / 64  # of the band, on either side, for the detail that the fit may find
_CLEAR_SHARE = 0.99  # of the frames. In the others, noise has cancelled a part of the ridge.


def may_narrow(search: Search, n_times: int) -> bool:
    """Tell whether to try. A burst, an order or a further ridge could be anywhere in the band."""
    is_bound = not (search.settings.may_be_empty or search.orders or search.guides)
    return is_bound and n_times * search.band.width >= _LEAST_CYCLES


def narrowed(search: Search, versions: Versions, known_width: float) -> Search:
    """Return a search in a narrower band, if probes show where the ridges of every version are.

    ``known_width`` is a window that did not smear them just before, or 0.
    """
    if not may_narrow(search, len(versions[0][0])):
        return search
    limits = [_visited(search, recording, known_width) for recording in versions]
    band = search.band.narrowed(min(low for low, _ in limits), max(high for _, high in limits))
    return replace(search, band=band) if band.width < search.band.width / 2 else search


def _visited(search: Search, recording: Recording, known_width: float) -> tuple[float, float]:
    """Return the limits of the band that is needed; infinite ones if the probes cannot tell."""
    ladder, rough = search.ladder(len(recording[0])), replace(search.settings, thorough=False)
    probes, windows = (ladder[1::_OCTAVES] or ladder)[:3], []
    safe = [width for width in probes if width <= known_width]
    for widths in filter(None, [safe[-1:]] if safe else [probes[:2], probes[2:]]):
        windows += [one.candidates for one in weigh_coarsely(search, [recording], widths)]
        ridges = [ridge for ridge, _ in each_ridge(windows, rough, ())]
        if all(map(_is_clear, ridges)):
            low, high = _around(ridges, search.band)
            weakest = min(float(np.nanmean(ridge.power)) for ridge in ridges)
            if _power_outside(windows[-1], low, high, rough) < weakest - _OCTAVES * np.log(2):
                return low, high
            break
    return -np.inf, np.inf


def _is_clear(ridge: Proposal) -> bool:
    return bool(np.mean(ridge.present & (ridge.snr > np.log(tuning.LOST / 1.5))) >= _CLEAR_SHARE)


def _around(ridges: Sequence[Proposal], band: Band) -> tuple[float, float]:
    """Return the limits of some ridges, with room to see the noise beside them."""
    frequency = np.concatenate([ridge.frequency for ridge in ridges])
    duration = np.concatenate([ridge.duration for ridge in ridges])
    room = WIDEST_COMPONENT * GAUSSIAN_BANDWIDTH * GAUSSIAN_DURATION / duration
    room = np.maximum(room, _LEAST_ROOM * band.width * band.fs)
    return float(np.nanmin(frequency - room)), float(np.nanmax(frequency + room))


def _power_outside(window: Candidates, low: float, high: float, settings: Settings) -> float:
    """Return the log power of the best ridge beyond some limits.

    It may be a stronger component that this probe smears, and that the last is too short to show.
    A sweep loses at most half its power for each octave between the two.
    """
    low, high = window.layer.grid.position(np.array([low, high])).tolist()
    outside = window.select((window.peaks.position < low) | (window.peaks.position > high))
    rival = propose(outside, settings)
    return float(np.nanmean(rival.power)) if rival.present.any() else -np.inf
