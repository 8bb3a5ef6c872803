"""Model choice: one line or a family of orders, in the signal or in its envelope.

Each model is searched for as usual, and its ridge is then weighed by the `evidence` of the orders
that keep their phase along it. A ridge with that evidence is an *account* of the recording. The
simpler account stands, unless another has clearly more.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.track import SearchResult, Track
from .._fitting.fit import refine_each
from .carrier import best_carrier, envelopes, has_room, rates_of
from .evidence import MOST_ORDERS, Evidence, evidence_along
from .scope import Recording, Search
from .segments import Segment, segment_length, segments, stitch

#: A function that searches a recording for the model that it is told.
Finder = Callable[[Search, Recording], SearchResult]

#: The orders that an unknown family is sought by. Three tell a fundamental from its multiples, and
#: each further one is a chance for another source to pass for an order.
_COMB = (1.0, 2.0, 3.0)
_LEAP = 1.3  # the ratio of two frames' frequencies that may be a leap, as from order 3 to order 4
#: The evidence that a ridge needs to replace another, as a multiple of that one's. A fifth more is
#: gained by chance. A line that leaps among orders has about twice its source's cycles, and so
#: twice the evidence. An envelope has had the choice of many bands.
_MARGIN, _OVER_A_LEAPING_LINE, _OVER_THE_SIGNAL = 1.2, 0.5, 2.0
#: The evidence a cycle past which no family, and no envelope, is sought. A lone line has that much
#: if it stands 20 and 9 dB over the noise in a single cycle.
_NO_FAMILY, _NO_ENVELOPE = 3.0, 1.5
_STRAYS = 0.05  # of the time, for which a ridge may leave the band when it is multiplied

#: The orders between a ridge's own show a lower fundamental if they have this share of all the
#: evidence. Three quarters need the second share of theirs, or the ridge is an order only in part.
_NEW_SHARE, _QUARTER_SHARE = 0.05, 0.1
#: Each of them counts as k ** -0.5, since another source meets some high order by chance. They need
#: this sum: order 1, or orders 3 and 5, or four side bands of a gear mesh.
_NEW_COUNT = 0.72
BEYOND_DOUBT = 30.0  # their evidence, past which neither noise nor a passing tone gives as much
_EXCERPT = 4  # a model is chosen on a segment divided by this, which bounds its cost


@dataclass(frozen=True)
class Account:
    """The ridges that a search has found, and the multiple of them that is the fundamental."""

    search: Search
    recording: Recording  # that was searched: the signal, or its envelope
    found: SearchResult
    ratio: float = 1.0  # of the fundamental to the ridge
    n_orders: int = MOST_ORDERS  # that are weighed

    def evidence_of(self, ridge: int) -> Evidence:
        """Return the evidence for the orders of one ridge's fundamental."""
        sensors = self.recording[: self.search.n_sensors or 1]
        return evidence_along(self.found, sensors, self.ratio, self.n_orders, ridge)

    @cached_property
    def evidence(self) -> Evidence:
        """That of the first ridge; none if it is the best path through noise, which it fits."""
        return self.evidence_of(0) if self.found.is_detected else Evidence()

    @property
    def worth(self) -> float:
        return self.evidence.worth

    @property
    def may_leap(self) -> bool:
        """Whether the ridges may be on one order of a source here, and on another there."""
        if len(self.found.tracks) != 1 or self.search.settings.transient:
            return True
        frequency = self._frequency
        low, high = np.sort([frequency[1:], frequency[:-1]], axis=0)
        return bool(np.any(high > _LEAP * low))

    @cached_property
    def _frequency(self) -> np.ndarray:
        """That of the first ridge, in the frames where it is present."""
        norm_freq = self.found.tracks[0].norm_freq
        return self.found.tfr.grid.frequency(norm_freq[~np.isnan(norm_freq)])

    def multiples(self, *factors: float) -> Iterator["Account"]:
        """Yield the accounts of those multiples of a lone detected ridge that lie in the band."""
        band = self.search.band
        if self.found.is_detected and len(self.found.tracks) == 1:
            for ratio in self.ratio * np.array(factors):
                frequency = ratio * self._frequency
                is_outside = (frequency <= max(band.fmin or 0, 0)) | (frequency > band.fmax)
                if np.count_nonzero(is_outside) < _STRAYS * len(frequency):
                    yield replace(self, ratio=float(ratio))

    def lower(self) -> "Account | None":
        """Return the account of half or a third of the fundamental, if its other orders show."""
        for other in self.multiples(1 / 2, 1 / 3):
            new = other.evidence.off_multiples(round(self.ratio / other.ratio)).locked()
            if (
                np.sum(new.numbers[new.of_order > 0] ** -0.5) > _NEW_COUNT
                and new.total > _NEW_SHARE * other.evidence.total
                and np.sort(new.of_quarter)[1] > _QUARTER_SHARE * new.total
            ):
                return other
        return None

    def best_of_its_kin(self) -> "Account":
        """Return itself, or 2/3 or 3/2 of it if that has more evidence in each of its cycles.

        A comb can slip so, as order 3 of the one is order 2 of the other.
        """
        others = [(one.worth / one.ratio / _MARGIN, one) for one in self.multiples(2 / 3, 3 / 2)]
        return max([(self.worth, self), *others], key=lambda pair: pair[0])[1]

    def doubt(self) -> float:
        """Return the share of the fundamental by which it may be off: 1, 1/2 or 0.

        It may be twice as high if that explains more, and its odd orders are faint. It may be half
        as high if the low odd orders of that show, though too little for `lower`.
        """
        odd, is_own_line = (
            self.evidence.off_multiples(2),
            not self.search.orders and self.ratio == 1,
        )
        is_faint = odd.total < BEYOND_DOUBT and not is_own_line
        if is_faint and any(one.worth > self.worth for one in self.multiples(2)):
            return 1.0
        between = (one.evidence.off_multiples(2).locked() for one in self.multiples(1 / 2))
        return 0.5 * any(one.of_order[:5].sum() > _NEW_SHARE * self.worth for one in between)

    def restated(self, orders: tuple[float, ...] | None) -> SearchResult:
        """Return the same curves at their fundamental, measured and fitted with ``orders``."""
        search, found, grid = replace(self.search, orders=orders), self.found, self.found.tfr.grid
        if search == self.search and self.ratio == 1:
            return found

        def moved(track: Track) -> Track:
            frequency = (self.ratio * grid.frequency(track.norm_freq)).clip(*grid.freqs[[0, -1]])
            radius = self.ratio * track.radii
            return replace(
                track, norm_freq=grid.normalise(frequency), posterior_radius=radius, fits=()
            )

        found = replace(found, tracks=list(map(moved, found.tracks)))
        found = stitch(search, self.recording, [Segment(found, 0, range(len(self.recording[0])))])
        return refine_each([found])[0] if search.refine else found


def find_unknown(
    search: Search, recording: Recording, find: Finder, is_guided: bool
) -> SearchResult:
    """Return the ridges of the best account, where the orders or the envelope are to be found.

    An envelope's orders are found unless they are given, as pulses are never one line.
    """
    band, plain = search.band, replace(search, finds_orders=False, envelope=False)
    finds_orders = search.finds_orders and (not band.iq or (band.fmin or 0) > 0)
    widest = replace(plain, orders=_COMB) if finds_orders else plain
    excerpt, carrier = recording if is_guided else _excerpt(widest, recording), None
    own = (
        _accounts(plain, excerpt, find, finds_orders) if search.envelope in (False, "auto") else []
    )
    best = own[:1]
    if (
        search.envelope
        and has_room(band)
        and not any(one.evidence.has(_NO_ENVELOPE) for one in own)
    ):
        its_carrier = best_carrier(excerpt[: search.n_sensors or 1], band)
        slower = replace(plain, band=rates_of(band, its_carrier))
        rows = envelopes(excerpt, its_carrier, band.fs)
        pulses, *_ = _accounts(slower, rows, find, finds_orders=not search.orders)
        if all(pulses.worth > _OVER_THE_SIGNAL * one.worth for one in own):
            best, carrier, finds_orders = [pulses], its_carrier, not search.orders
    (account,) = best
    while finds_orders and not is_guided and (lower := account.lower()):
        account = lower
    orders = _orders_of(account) if finds_orders else search.orders
    if excerpt is recording:
        found = account.restated(orders)
    else:
        whole = envelopes(recording, carrier, band.fs) if carrier else recording
        found = _find_like(account, orders, whole, find)
    doubt = account.doubt() if finds_orders and not is_guided else 0.0
    return replace(with_doubt(found, doubt), carrier=carrier)


def _accounts(search: Search, rows: Recording, find: Finder, finds_orders: bool) -> list[Account]:
    """Return the account that a search asks for; or a line's and a family's, the better first."""
    line = Account(search, rows, find(search, rows))
    if not finds_orders or (line.evidence.has(_NO_FAMILY) and not line.may_leap):
        return [line]
    comb = replace(search, orders=_COMB)
    family, needed = Account(comb, rows, find(comb, rows)).best_of_its_kin(), _MARGIN
    if line.may_leap and family.evidence.is_family:  # a line with orders then has no claim at all
        needed = 0 if line.evidence.is_family else _OVER_A_LEAPING_LINE
    is_better = len(family.evidence.orders) > 1 and family.worth > needed * line.worth
    return [family, line] if is_better else [line, family]


def _excerpt(search: Search, recording: Recording) -> Recording:
    """Return all of a short recording; of a long one, a part that is loud, but is not a jolt."""
    n_times, length = len(recording[0]), segment_length(search, search.width or 0) // _EXCERPT
    if n_times <= 2 * length:
        return recording
    starts = range(0, n_times - length + 1, length)
    levels = [np.nansum(abs(np.diff(recording[0][start:][:length]))) for start in starts]
    start = starts[np.argsort(levels)[3 * (len(levels) - 1) // 4]]
    return [row[start:][:length] for row in recording]


def _orders_of(account: Account) -> tuple[float, ...] | None:
    """Return the orders that the ridges show, or None if each is a lone line."""
    n_ridges = len(account.found.tracks) * account.found.is_detected
    evidence = [account.evidence, *map(account.evidence_of, range(1, n_ridges))]
    orders = {order for one in evidence if one.worth for order in one.orders}
    if not account.search.orders:  # the line that was followed is one of them, however faint
        orders.add(round(1 / account.ratio))
    return tuple(map(float, sorted(orders))) if orders - {1} else None


def _find_like(
    account: Account, orders: tuple[float, ...] | None, recording: Recording, find: Finder
) -> SearchResult:
    """Return the ridges of a whole recording, found and restated as an excerpt's were."""
    search = account.search
    if orders == search.orders and account.ratio == 1:
        return find(search, recording)

    def restated(part: Segment) -> Segment:
        rows = [row[part.first :][: part.found.tfr.timeline.n_times] for row in recording]
        own = replace(account, recording=rows, found=part.found)
        return part._replace(found=own.restated(orders))

    parts = map(restated, segments(replace(search, refine=False), recording))
    return stitch(replace(search, orders=orders), recording, parts)


def with_doubt(found: SearchResult, share: float) -> SearchResult:
    """Return ``found`` with an error bar that reaches a ``share`` of its frequency away."""

    def widened(track: Track) -> Track:
        distance = share * found.tfr.grid.frequency(track.norm_freq)
        return replace(track, posterior_radius=np.fmax(distance, track.radii))

    return replace(found, tracks=list(map(widened, found.tracks))) if share else found
