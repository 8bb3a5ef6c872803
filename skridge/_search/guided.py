"""The ridges that a user's guides point at."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.track import Finding
from .._transforms.layers import Band
from .corridor import error
from .survey import Search

_MOST_OTHERS = 5  # clear ridges that are looked through, beside one for each guide


def follow_guides(
    search: Search,
    versions: Sequence[Sequence[np.ndarray]],
    width: float | None,
    guides: Sequence[np.ndarray],
) -> tuple[Finding, str | None]:
    """Return one ridge for each guide, and after them any others that should be fitted too.

    A guide first chooses among all the clear ridges, which keep their identity through crossings
    however far they stray from its line. If none passes its points, it constrains the search.
    """
    chosen: list[int | None] = [None] * len(guides)
    if not search.settings.transient:  # bursts have no identity to choose by
        settings = replace(search.settings, n_ridges="auto", most=len(guides) + _MOST_OTHERS)
        found, _ = replace(search, settings=settings).run(versions, width)
        for k, points in enumerate(guides):
            chosen[k] = _nearest(found, points, error(points, search.band), chosen)
    if None not in chosen:
        order = [*chosen, *(k for k in range(len(found.tracks)) if k not in chosen)]
        return found._replace(tracks=[found.tracks[k] for k in order if k is not None]), None
    traces = [points if k is None else _as_guide(found, k) for points, k in zip(guides, chosen)]
    settings = replace(search.settings, n_ridges=len(guides))
    band = search.band if search.orders else _band_around(traces, search.band)
    return replace(search, band=band, settings=settings, guides=traces).run(versions, width)


def _band_around(guides: Sequence[np.ndarray], band: Band) -> Band:
    """Return the part of a band that the corridors of some guides can reach."""
    frequency = np.concatenate(guides)[:, 1].clip(band.fmin or 0, band.fmax)
    room = 4 * max(error(points, band).max() for points in guides) + np.ptp(frequency) / 2
    return band.narrowed(frequency.min() - room, frequency.max() + room)


def _nearest(
    found: Finding, points: np.ndarray, allowed: np.ndarray, taken: Sequence[int | None]
) -> int | None:
    """Return the ridge that is nearest to some points, if it passes nine in ten of them."""
    misses = {}
    for k in set(range(len(found.tracks))).difference(taken):
        distance = abs(np.interp(points[:, 0], *_as_guide(found, k).T) - points[:, 1]) / allowed
        if np.mean(distance < 1.5) >= 0.9:
            misses[k] = distance.mean()
    return min(misses, key=misses.__getitem__, default=None)


def _as_guide(found: Finding, ridge: int) -> np.ndarray:
    grid, timeline = found.layer.grid, found.layer.timeline
    return np.column_stack(
        [timeline.times(timeline.hop), grid.frequency(found.tracks[ridge].position)]
    )
