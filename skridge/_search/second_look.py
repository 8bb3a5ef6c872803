"""A second look at a lone ridge, where the user has chosen the model and may have chosen badly.

Orders that were named must not mislead the search. Otherwise the curve stays, and a warning names
the option that would follow something better. Either costs little where there is no sign of it.
"""

from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.track import SearchResult
from .._tracking.salience import scores_of_orders
from .accounts import Account, Finder, envelope_account, with_doubt
from .carrier import ROOM
from .evidence import MOST_ORDERS
from .scope import Recording, Search

AN_ORDER = (
    "has a ridge that looks like an order of something lower in the band, so its error bar is wide. "
    'Set orders="auto" to follow the fundamental, or raise fmin if this is the ridge that you mean.'
)
IN_THE_ENVELOPE = (
    "has only a faint ridge, while its envelope has a clear one, as a train of pulses or bursts "
    'does. Set envelope=True to follow their rate, or envelope="auto" to take the better ridge.'
)
_N_ORDERS = 16  # that are weighed for a warning: a fundamental shows in its low ones
_CLEAR = 0.5  # the evidence a cycle of a clear ridge; the best path through noise has under half


def unless_misled(
    search: Search, recording: Recording, found: SearchResult, find: Finder
) -> SearchResult:
    """Return the ridge that was found by orders 1, 2 and others; or a better one for those orders.

    A comb may slip by an order. And where it meets a single line, it follows that less well than a
    plain search does, or takes a loud tone above the band for an order of nothing.
    """
    orders = search.orders or ()
    if orders[:2] != (1, 2) or len(found.tracks) != 1 or (scores := scores_of_orders(found)) is None:
        return found
    family = Account(search, recording, found, n_orders=min(int(orders[-1]), MOST_ORDERS))
    if np.count_nonzero(scores) > 1:
        return family.best_of_its_kin().restated(orders)
    plain = replace(search, orders=None)
    line = replace(family, search=plain, found=find(plain, recording))
    return line.restated(orders) if line.found.is_detected or not family.worth else found


def with_advice(
    search: Search, recording: Recording, found: SearchResult, find: Finder
) -> SearchResult:
    """Return ``found``, with a ``problem`` if the envelope or a fundamental would be better."""
    if len(found.tracks) != 1:
        return found
    if _may_hide_pulses(search, found):
        rough = replace(search.settings, error_bars=False)
        plain = replace(search, orders=None, settings=rough, refine=False)
        pulses, _ = envelope_account(plain, recording, find, finds_orders=False)
        if pulses.worth > _CLEAR * pulses.evidence.n_cycles:
            return replace(found, problem=IN_THE_ENVELOPE)
    if not search.orders and (lower := Account(search, recording, found, 1, _N_ORDERS).lower()):
        return replace(with_doubt(found, 1 - lower.ratio), problem=AN_ORDER)
    return found


def _may_hide_pulses(search: Search, found: SearchResult) -> bool:
    """Return whether a persistent ridge is faint, in a band that leaves room for a carrier."""
    band = search.band
    if search.settings.may_be_empty or (band.fmin or 0) < 0 or band.fmax > band.fs / ROOM:
        return False
    return not found.is_detected or np.median(found.tracks[0].measured_snr) < np.log(tuning.LOW_SNR)
