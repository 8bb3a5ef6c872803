"""Model choice: one line or a family of orders, in the signal or in its envelope.

Each model is searched for as usual, and its ridge is then weighed by the `evidence` of the orders
that keep their phase along it. A ridge with that evidence is an *account* of the recording. The
simpler account stands unless the other has clearly more.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.track import SearchResult, Track
from .._fitting.fit import refine_each
from .carrier import Carrier, best_carrier, envelopes, has_room, rates_of
from .evidence import MOST_ORDERS, Evidence, evidence_along
from .scope import Recording, Search
from .segments import Segment, is_long, segment_length, segments, stitch

#: A function that searches a recording for the model that it is told.
Finder = Callable[[Search, Recording], SearchResult]

#: The orders that an unknown family is sought by. Three tell a fundamental from its multiples, and
#: each further one is a chance for another source to pass for an order.
_COMB = (1.0, 2.0, 3.0)
_LEAP = 1.8  # a ridge whose frequencies span this ratio may have leapt from one order to another
#: The evidence that a family needs, as a multiple of a line's. Following more orders gains a fifth
#: by chance. A line that leaps among them has twice the cycles, and so evidence, of their source.
_OVER_A_LINE, _OVER_A_LEAPING_LINE = 1.2, 0.5
_OVER_THE_SIGNAL = 2.0  # the same for the envelope, which has had the choice of many bands
_OVER_THE_RIDGE = 1.5  # and for a multiple of the ridge, whose own phase was fitted to one order
#: Evidence a cycle past which no family, and no envelope, is sought: that of a line which stands 20
#: and 9 dB over the noise in a single cycle.
_NO_FAMILY, _NO_ENVELOPE = 3.0, 1.5
_IN_BAND = 0.95  # of the time: the user's band holds the fundamental, but a ridge's ends may stray
#: The orders between a ridge's own show a lower fundamental if they have this share of the
#: evidence, and each quarter but one has this share of theirs. A ridge may be an order only in part.
_NEW_SHARE, _QUARTER_SHARE = 0.05, 0.1
#: Each of them counts as k ** -0.5, since another source meets some high order by chance. They need
#: this sum: order 1, or orders 3 and 5, or four side bands of a gear mesh.
_NEW_COUNT = 0.72
_BEYOND_DOUBT = 30.0  # the evidence of those orders past which a lower fundamental is certain
_EXCERPT = 4  # a model is chosen on a segment divided by this, so that its cost has a bound


@dataclass(frozen=True)
class Account:
    """The ridges that a search has found, and the claim that the fundamental is a multiple."""

    search: Search
    recording: Recording  # that was searched: the signal, or its envelope
    found: SearchResult
    ratio: float = 1.0  # of the fundamental to the first ridge
    n_orders: int = MOST_ORDERS  # that are weighed

    def evidence_of(self, ridge: int) -> Evidence:
        """Return the evidence for the orders of one ridge's fundamental."""
        sensors = self.recording[: self.search.n_sensors or 1]
        return evidence_along(self.found, sensors, self.ratio, self.n_orders, ridge)

    @cached_property
    def evidence(self) -> Evidence:
        """That of the first ridge. Noise has a best path too, and fits it: that has none."""
        return self.evidence_of(0) if self.found.is_detected else Evidence()

    @cached_property
    def _range(self) -> np.ndarray:
        """The lowest and the highest frequency of the first ridge, without its strays."""
        found = self.found
        norm_freq = found.tracks[0].norm_freq if found.tracks else np.zeros(0)
        frequency = found.tfr.grid.frequency(norm_freq[~np.isnan(norm_freq)])
        return np.quantile(frequency, [1 - _IN_BAND, _IN_BAND]) if len(frequency) else np.zeros(2)

    @property
    def may_leap(self) -> bool:
        """Whether the ridges may be several orders of one source."""
        return len(self.found.tracks) > 1 or bool(self._range[1] > _LEAP * self._range[0])

    @property
    def is_family(self) -> bool:
        return len(self.evidence.orders) > 1

    def has(self, each_cycle: float) -> bool:
        """Return whether the evidence is over so much a cycle."""
        return self.evidence.worth > each_cycle * self.evidence.n_cycles

    def multiples(self, *factors: float) -> Iterator[tuple[float, "Account"]]:
        """Yield the factors that keep a lone detected ridge in the band, with their accounts."""
        band = self.search.band
        if self.found.is_detected and len(self.found.tracks) == 1:
            for factor in factors:
                low, high = self.ratio * factor * self._range
                if low > 0 and (band.fmin or 0) <= low and high <= band.fmax:
                    yield factor, replace(self, ratio=self.ratio * factor)

    def lower(self) -> "Account | None":
        """Return the account of half or a third of the fundamental, if its other orders show."""
        for factor, other in self.multiples(1 / 2, 1 / 3):
            new = other.evidence.off_multiples(round(1 / factor))
            if (
                np.sum(new.numbers[new.of_order > 0] ** -0.5) > _NEW_COUNT
                and new.total > _NEW_SHARE * other.evidence.total
                and np.sort(new.by_quarter.sum(axis=1))[1] > _QUARTER_SHARE * new.total
            ):
                return other
        return None

    def best_multiple(self) -> "Account":
        """Return itself, or a multiple that explains far more, as a comb may slip by an order."""
        others = [one for _, one in self.multiples(2, 3, 3 / 2, 2 / 3)]
        best = max(others, key=lambda one: one.evidence.worth, default=self)
        return best if best.evidence.worth > _OVER_THE_RIDGE * self.evidence.worth else self

    def doubt(self) -> float:
        """Return how far off the fundamental may be, as a share of it: by half, or by itself."""
        odd = self.evidence.off_multiples(2).total
        if any(self.multiples(2)) and odd < min(_BEYOND_DOUBT, self.evidence.total / 3):
            return 1.0
        halves = (one.evidence.off_multiples(2) for _, one in self.multiples(1 / 2))
        return 0.5 * any(one.of_order[:5].sum() > _NEW_SHARE * self.evidence.total for one in halves)


def find_unknown(search: Search, recording: Recording, find: Finder, is_guided: bool) -> SearchResult:
    """Return the ridges of the best account, where the orders or the envelope are to be found."""
    band, plain = search.band, replace(search, finds_orders=False, envelope=False)
    finds_orders = search.finds_orders and (not band.iq or (band.fmin or 0) > 0)
    excerpt = recording if is_guided else _excerpt(replace(plain, orders=_COMB) if finds_orders else plain, recording)
    best, carrier = None, None
    if search.envelope is not True:
        best = _best_account(plain, excerpt, find, finds_orders)
    if search.envelope and has_room(band) and not (best and best.has(_NO_ENVELOPE)):
        pulses, its_carrier = envelope_account(plain, excerpt, find, not search.orders)
        if not best or pulses.evidence.worth > _OVER_THE_SIGNAL * best.evidence.worth:
            best, carrier, finds_orders = pulses, its_carrier, not search.orders
    assert best is not None
    orders = search.orders
    if finds_orders:
        while not is_guided and (lower := best.lower()):
            best = lower
        orders = _orders_of(best)
    if excerpt is recording:
        found = _restated(best, orders)
    else:
        whole = envelopes(recording, carrier, band.fs) if carrier else recording
        found = _restated_whole(best, orders, whole, find)
    doubt = best.doubt() if finds_orders else 0.0
    return replace(with_doubt(found, doubt), carrier=carrier)


def envelope_account(
    search: Search, recording: Recording, find: Finder, finds_orders: bool
) -> tuple[Account, Carrier]:
    """Return the best account of the envelope, and the band that carries it."""
    carrier = best_carrier(recording[: search.n_sensors or 1], search.band)
    rows = envelopes(recording, carrier, search.band.fs)
    own = replace(search, band=rates_of(search.band, carrier))
    return _best_account(own, rows, find, finds_orders), carrier


def _best_account(search: Search, rows: Recording, find: Finder, finds_orders: bool) -> Account:
    """Return the account that a search asks for; or else the better of a line and a family."""
    line = Account(search, rows, find(search, rows))
    if not finds_orders or (line.has(_NO_FAMILY) and not line.may_leap):
        return line
    comb = replace(search, orders=_COMB)
    family = Account(comb, rows, find(comb, rows)).best_multiple()
    needed = _OVER_A_LEAPING_LINE if line.may_leap else _OVER_A_LINE
    is_better = family.is_family and family.evidence.worth > needed * line.evidence.worth
    return family if is_better else line


def checked_family(
    search: Search, recording: Recording, found: SearchResult, find: Finder
) -> SearchResult:
    """Return a ridge that was found by the user's orders; or another, if those have misled it.

    A comb may slip by an order, or take a loud tone above the band for one order of nothing.
    """
    assert search.orders
    is_whole = search.orders[0] == 1 and all(order.is_integer() for order in search.orders)
    if not is_whole or len(found.tracks) != 1 or is_long(search, len(recording[0])):
        return found
    family = Account(search, recording, found, n_orders=min(int(search.orders[-1]), MOST_ORDERS))
    best = family.best_multiple()
    if not best.is_family and best.evidence.orders != [1]:
        plain = replace(search, orders=None)
        line = replace(family, search=plain, found=find(plain, recording))
        if line.evidence.worth > _OVER_THE_RIDGE * best.evidence.total:
            best = line
    return _restated(best, search.orders)


def _excerpt(search: Search, recording: Recording) -> Recording:
    """Return the middle of a long recording, or all of one that is short or has guides."""
    n_times, length = len(recording[0]), segment_length(search, search.width or 0) // _EXCERPT
    if n_times <= 2 * length:
        return recording
    return [row[(n_times - length) // 2 :][:length] for row in recording]


def _orders_of(account: Account) -> tuple[float, ...] | None:
    """Return the orders that the ridges show, or None if each is a lone line."""
    n_ridges = len(account.found.tracks) * account.found.is_detected
    evidence = [account.evidence, *map(account.evidence_of, range(1, n_ridges))]
    orders = {float(order) for one in evidence if one.worth for order in one.orders}
    return tuple(sorted(orders)) if orders - {1} else None


def _restated(account: Account, orders: tuple[float, ...] | None) -> SearchResult:
    """Return the ridges of an account at its fundamental, fitted with other ``orders``."""
    search, found = replace(account.search, orders=orders), account.found
    if search == account.search and account.ratio == 1:
        return found
    grid, band = found.tfr.grid, search.band

    def at_fundamental(track: Track) -> Track:
        frequency = (account.ratio * grid.frequency(track.norm_freq)).clip(grid.freqs[0], band.fmax)
        radius = None if track.posterior_radius is None else account.ratio * track.posterior_radius
        return replace(track, norm_freq=grid.normalise(frequency), posterior_radius=radius, fits=())

    moved = replace(found, tracks=list(map(at_fundamental, found.tracks)))
    whole = Segment(moved, 0, range(found.tfr.timeline.n_times))
    found = stitch(search, account.recording, [whole])
    return refine_each([found])[0] if search.refine else found


def _restated_whole(
    account: Account, orders: tuple[float, ...] | None, recording: Recording, find: Finder
) -> SearchResult:
    """Return the same for a whole recording, given the account of an excerpt."""
    search = account.search
    if orders == search.orders and account.ratio == 1:
        return find(search, recording)

    def restated(part: Segment) -> Segment:
        rows = [row[part.first :][: part.found.tfr.timeline.n_times] for row in recording]
        return part._replace(found=_restated(Account(search, rows, part.found, account.ratio), orders))

    parts = map(restated, segments(replace(search, refine=False), recording))
    return stitch(replace(search, orders=orders), recording, parts)


def with_doubt(found: SearchResult, share: float) -> SearchResult:
    """Return ``found`` with an error bar that reaches to a ``share`` of its frequency away."""
    if not share:
        return found
    (track,) = found.tracks
    distance = share * np.nan_to_num(found.tfr.grid.frequency(track.norm_freq))
    radius = np.maximum(distance, 0 if track.posterior_radius is None else track.posterior_radius)
    return replace(found, tracks=[replace(track, posterior_radius=radius)])
