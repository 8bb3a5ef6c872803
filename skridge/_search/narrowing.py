"""The part of a wide band that the ridges visit.

A long window captures no more of a component than a short one does. So once a ridge is clear under
a short window, longer ones cannot show a stronger, and need only look where that one goes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.axes import GAUSSIAN_BANDWIDTH, GAUSSIAN_DURATION
from .._noise.sketch import WIDEST_COMPONENT
from .._tracking.proposal import Proposal
from .scope import Recording, Search
from .survey import survey
from .versions import Versions

_LEAST_CYCLES = 16_000  # of the band's width; a survey of fewer costs little more than its calls
_OCTAVES = 3  # from one probe to the next. A ridge's own window shows it about 3 dB higher at most.
_LEAST_ROOM = 1 / 16  # of the band, on either side, for the detail that the fit may find
_CLEAR_SHARE = 0.99  # of the frames. In the others, noise has cancelled a part of the ridge.


def may_narrow(search: Search, n_times: int) -> bool:
    """Tell whether to try. A burst, an order or a further ridge could be anywhere in the band."""
    is_bound = not (search.settings.may_be_empty or search.orders or search.guides)
    return is_bound and n_times * search.band.width >= _LEAST_CYCLES


def narrowed(search: Search, versions: Versions) -> Search:
    """Return a search in a narrower band, if probes show where the ridges of every version are."""
    n_times = len(versions[0][0])
    if not may_narrow(search, n_times):
        return search
    ladder = search.ladder(n_times)
    probes = ladder[1::_OCTAVES] or ladder
    limits = [
        _visited(search, one, probes[:2]) or _visited(search, one, probes[2:3]) for one in versions
    ]
    known = [one for one in limits if one is not None]
    if len(known) < len(limits):
        return search
    band = search.band.narrowed(min(low for low, _ in known), max(high for _, high in known))
    return replace(search, band=band) if band.width < search.band.width / 2 else search


def _visited(
    search: Search, recording: Recording, widths: Sequence[float]
) -> tuple[float, float] | None:
    """Return the band around the ridges, with room to see the noise; None unless all are clear."""
    if not widths:
        return None
    ridges = survey(search, [recording], widths)[0].ridges
    if not all(map(_is_clear, ridges)):
        return None
    frequency = np.concatenate([ridge.frequency for ridge in ridges])
    duration = np.concatenate([ridge.duration for ridge in ridges])
    room = WIDEST_COMPONENT * GAUSSIAN_BANDWIDTH * GAUSSIAN_DURATION / duration
    room = np.maximum(room, _LEAST_ROOM * search.band.width * search.band.fs)
    return float(np.nanmin(frequency - room)), float(np.nanmax(frequency + room))


def _is_clear(ridge: Proposal) -> bool:
    return bool(np.mean(ridge.present & (ridge.snr > np.log(tuning.LOST / 1.5))) >= _CLEAR_SHARE)
