"""A second look at a lone ridge, where the user has chosen the model and may have chosen badly.

Orders that were named must not mislead the search. Otherwise the curve stays, and a warning names
the option that would follow something better. Either costs little where there is no sign of it.
"""

import math
from dataclasses import replace

import numpy as np

from .._core import tuning
from .._data.track import SearchResult
from .accounts import BEYOND_DOUBT, Account, Finder, with_doubt
from .carrier import ROOM, shows_pulses
from .evidence import MOST_ORDERS, OrderTest, mean_period
from .scope import Recording, Search
from .segments import is_long

AN_ORDER = (
    "has a ridge that looks like an order of something lower in the band, and a wide error bar. "
    'Set orders="auto" to follow the fundamental, or raise fmin if this is the ridge that you mean.'
)
IN_THE_ENVELOPE = (
    "has only a faint ridge, while its envelope has a clear one, as a train of pulses or bursts "
    'does. Set envelope=True to follow their rate, or envelope="auto" to take the better ridge.'
)
_PART_CYCLES = 64  # in each part that is weighed; an order 7 dB under a cycle's noise then shows
_MOST_SAMPLES = 1 << 22  # whose envelope is looked at, which bounds the memory
_N_ORDERS = 16  # that are weighed for a warning: a fundamental shows in its low ones


def unless_misled(
    search: Search, recording: Recording, found: SearchResult, find: Finder
) -> SearchResult:
    """Return the ridge that was found by orders 1, 2 and others; or a better one for those orders.

    A comb may slip by an order. Or it takes other sources, such as a loud tone above the band, for
    the orders of nothing: then they keep no phase, while the band's own line clearly does.
    """
    orders = search.orders or ()
    if orders[:2] != (1, 2) or len(found.tracks) != 1 or is_long(search, len(recording[0])):
        return found
    family = _quick_account(search, recording, found, min(int(orders[-1]), MOST_ORDERS))
    best = family.best_of_its_kin()
    if not (best.worth or best.evidence.is_family):
        plain = replace(search, orders=None)
        line = replace(family, search=plain, found=find(plain, recording))
        if line.worth > BEYOND_DOUBT:
            best = line
    return best.restated(orders)


def with_advice(search: Search, recording: Recording, found: SearchResult) -> SearchResult:
    """Return a lone line, with a ``problem`` if the envelope or a fundamental would be better."""
    if len(found.tracks) != 1:
        return found
    if _may_hide_pulses(search, found) and shows_pulses(recording[0][:_MOST_SAMPLES], search.band):
        return replace(found, problem=IN_THE_ENVELOPE)
    if lower := _quick_account(search, recording, found, _N_ORDERS).lower(most=3):
        return replace(with_doubt(found, 1 - lower.ratio), problem=AN_ORDER)
    return found


def _quick_account(search: Search, rows: Recording, found: SearchResult, n_orders: int) -> Account:
    """Return the account of a lone ridge, at a cost that does not grow with its length."""
    length = math.ceil(_PART_CYCLES * mean_period(found.tfr, found.tracks[0]))
    return Account(search, OrderTest(rows, search.n_sensors or 1, n_orders, length or None), found)


def _may_hide_pulses(search: Search, found: SearchResult) -> bool:
    """Return whether a persistent ridge is mostly noise, in a band with room for a carrier."""
    band, snr = search.band, found.tracks[0].measured_snr
    if search.settings.may_be_empty or (band.fmin or 0) < 0 or band.fmax > band.fs / ROOM:
        return False
    return not found.is_detected or np.mean(snr > np.log(tuning.LOW_SNR)) < 0.25
