"""Signs that a plain ridge is of the wrong thing. They change its error bar, and not its curve."""

from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.track import SearchResult
from .accounts import Account, Finder, envelope_account, with_doubt
from .carrier import ROOM
from .scope import Recording, Search

AN_ORDER = (
    "has a ridge that looks like an order of something lower in the band, and so a wide error bar. "
    'Set orders="auto" to follow the fundamental, or raise fmin if this ridge is the one you mean.'
)
IN_THE_ENVELOPE = (
    "has only a faint ridge, while its envelope has a clear one, as a train of pulses or bursts "
    'does. Set envelope=True to follow their rate, or envelope="auto" to take the better of the two.'
)
_N_ORDERS = 16  # that are weighed: a fundamental shows in its low orders, which cost the least
_CLEAR = 0.5  # the evidence a cycle of a clear ridge; the best path through noise has under half


def with_advice(
    search: Search, recording: Recording, found: SearchResult, find: Finder
) -> SearchResult:
    """Return ``found``, with a ``problem`` if another option would follow something better."""
    band = search.band
    if len(found.tracks) != 1:
        return found
    is_faint = not found.is_detected or np.median(found.tracks[0].measured_snr) < np.log(tuning.LOW_SNR)
    if is_faint and not search.settings.may_be_empty and 0 <= (band.fmin or 0) < band.fmax <= band.fs / ROOM:
        rough = replace(search, orders=None, refine=False, settings=replace(search.settings, error_bars=False))
        if envelope_account(rough, recording, find, finds_orders=False)[0].has(_CLEAR):
            return replace(found, problem=IN_THE_ENVELOPE)
    if not search.orders and (lower := Account(search, recording, found, n_orders=_N_ORDERS).lower()):
        return replace(with_doubt(found, 1 - lower.ratio), problem=AN_ORDER)
    return found
