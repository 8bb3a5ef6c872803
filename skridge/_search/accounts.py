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
from .carrier import Carrier, best_carrier, envelopes, has_room, rates_of
from .evidence import Evidence, OrderTest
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
_KIN_SHARE = 1 / 3  # of the evidence: a family has less if its kin's orders disturb its cycles
_CLEARER = 10.0  # the evidence by which one line may pass an equal one by chance
_STRAYS = 0.05  # of the time, for which a ridge may leave the band when it is multiplied

#: The orders between a ridge's own show a lower fundamental if they have this share of all the
#: evidence. Three quarters need the second share of theirs, or the ridge is an order only in part.
_NEW_SHARE, _QUARTER_SHARE = 0.05, 0.1
#: Each of them counts as k ** -0.5, since another source meets some high order by chance. They need
#: this sum: order 1, or orders 3 and 5, or four side bands of a gear mesh.
_NEW_COUNT = 0.72
_MOST_DIVISOR = 4  # of a ridge: under a larger one, another source too often lies on new orders
BEYOND_DOUBT = 30.0  # evidence that neither a path through noise nor a passing tone reaches
_EXCERPT = 4  # a segment divided by this bounds the cost of choosing a model, if it is enough


@dataclass(frozen=True)
class Account:
    """The ridges that a search has found, and the multiple of them that is the fundamental."""

    search: Search
    test: OrderTest  # of the recording that was searched: the signal, or its envelope
    found: SearchResult
    ratio: float = 1.0  # of the fundamental to the ridge

    def evidence_of(self, ridge: int) -> Evidence:
        """Return the evidence for the orders of one ridge's fundamental."""
        return self.test.weigh(self.found.tfr, self.found.tracks[ridge], self.ratio)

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

    def lower(self, most: int = _MOST_DIVISOR) -> "Account | None":
        """Return the account of the fundamental over 2, 3 or up to ``most``, if its orders show."""
        for other in self.multiples(*(1 / divisor for divisor in range(2, most + 1))):
            new = other.evidence.off_multiples(round(self.ratio / other.ratio)).locked()
            if (
                np.sum(new.numbers[new.of_order > 0] ** -0.5) > _NEW_COUNT
                and new.total > _NEW_SHARE * other.evidence.total
                and np.sort(new.of_quarter)[1] > _QUARTER_SHARE * new.total
            ):
                return other
        return None

    def best_of_its_kin(self) -> "Account":
        """Return itself; or 2/3 or 3/2 of it, if that is a family too, with a clearer order 1.

        A comb can slip so where all are orders of something below the band, as a step's rate and
        1.5 times that are of a stride's.
        """
        least = self.evidence.of_order[0] + _CLEARER
        kin = (one for one in self.multiples(2 / 3, 3 / 2) if one.worth > _KIN_SHARE * self.worth)
        return next((one for one in kin if one.evidence.of_order[0] > least), self)

    def doubt(self) -> float:
        """Return the share of the fundamental by which it may be off: 1, 1/2 or 0.

        It may be twice as high if that explains more, and its odd orders are faint. It may be half
        as high if the low odd orders of that show, though too little for `lower`.
        """
        is_own_line = not self.search.orders and self.ratio == 1
        is_faint = self.evidence.off_multiples(2).total < BEYOND_DOUBT and not is_own_line
        if is_faint and any(one.worth > self.worth for one in self.multiples(2)):
            return 1.0
        between = (one.evidence.off_multiples(2).locked() for one in self.multiples(1 / 2))
        return 0.5 * any(one.of_order[:5].sum() > _NEW_SHARE * self.worth for one in between)

    def restated(self, orders: tuple[float, ...] | None) -> SearchResult:
        """Return the same curves at their fundamental, measured and fitted with ``orders``."""
        search, found = replace(self.search, orders=orders), self.found
        if search == self.search and self.ratio == 1:
            return found
        grid, timeline, lowest = found.tfr.grid, found.tfr.timeline, search.band.fmin or 0

        def moved(track: Track) -> Track:
            frequency = grid.frequency(track.norm_freq)
            for fit in track.fits:  # a better start for high orders than the peaks
                fit.write_frequency(timeline.frames, frequency)
            frequency = np.where(np.isnan(track.norm_freq), np.nan, self.ratio * frequency)
            norm_freq = grid.normalise(frequency.clip(lowest, grid.freqs[-1]))
            radius = self.ratio * track.radii
            return Track(norm_freq, track.log_mag, track.snr, track.scale, (), radius)

        found = replace(found, tracks=list(map(moved, found.tracks)))
        whole = Segment(found, 0, range(timeline.n_times))
        found = stitch(search, self.test.recording, [whole])
        return refine_each([found])[0] if search.refine else found


def find_unknown(
    search: Search, recording: Recording, find: Finder, is_guided: bool
) -> SearchResult:
    """Return the ridges of the best account, where the orders or the envelope are to be found.

    A guide says which ridge is meant, so that ridge is not divided.
    """
    band = search.band
    if band.iq and not (band.fmin or 0) > 0:  # orders need frequencies of one sign
        search = replace(search, finds_orders=False)
    for excerpt in [recording] if is_guided else _excerpts(search, recording):
        account, carrier = _best_account(search, excerpt, find)
        if account.worth > BEYOND_DOUBT:
            break
    orders, doubt = search.orders, 0.0
    if search.finds_orders or (carrier and not orders):
        while not is_guided and (lower := account.lower()):
            account = lower
        orders, doubt = _orders_of(account), 0.0 if is_guided else account.doubt()
    if excerpt is recording:
        found = account.restated(orders)
    else:
        whole = envelopes(recording, carrier, band.fs) if carrier else recording
        found = _find_like(account, orders, whole, find)
    return replace(with_doubt(found, doubt), carrier=carrier)


def _excerpts(search: Search, recording: Recording) -> Iterator[Recording]:
    """Yield a part of a recording to choose a model on, and then a longer one; or all of it."""
    n_times, widest = len(recording[0]), replace(search, orders=_COMB)
    longest = segment_length(widest if search.finds_orders else search, search.width or 0)
    for length in (longest // _EXCERPT, longest):
        if n_times <= 2 * length:
            yield recording
            return
        starts = range(0, n_times - length + 1, length)
        levels = [np.nansum(abs(np.diff(recording[0][start:][:length]))) for start in starts]
        start = starts[np.argsort(levels)[3 * (len(levels) - 1) // 4]]  # loud, but not a jolt
        yield [row[start:][:length] for row in recording]


def _best_account(search: Search, rows: Recording, find: Finder) -> tuple[Account, Carrier | None]:
    """Return the best account of a recording; and if that is of an envelope, its band.

    An envelope's orders are found unless they are given, as pulses are never one line.
    """
    band, plain, own = search.band, replace(search, finds_orders=False, envelope=False), []
    if search.envelope is not True:
        own = _accounts(plain, rows, find, search.finds_orders)
        is_enough = any(one.evidence.has(_NO_ENVELOPE) for one in own)
        if is_enough or not ((search.envelope or search.finds_orders) and has_room(band)):
            return own[0], None
    carrier, is_clear = best_carrier(rows[: search.n_sensors or 1], band)
    if own and not is_clear:
        return own[0], None
    slower = replace(plain, band=rates_of(band, carrier))
    rows, rival = envelopes(rows, carrier, band.fs), max((one.worth for one in own), default=0)
    pulses, *_ = _accounts(slower, rows, find, not search.orders, rival)
    if own and pulses.worth <= _OVER_THE_SIGNAL * rival:
        return own[0], None
    if own and search.finds_orders and (mesh := _behind_beats(pulses, own[0], find)):
        return mesh, None
    return (pulses, carrier) if search.envelope else (own[0], None)


def _behind_beats(pulses: Account, own: Account, find: Finder) -> Account | None:
    """Return a family of high orders in the signal, if an envelope's ridge is only their beating.

    So a gear's mesh and its side bands give the shaft, which may have no line of its own.
    """
    evidence = replace(pulses, test=own.test).evidence
    if len(evidence.orders) < 2 or evidence.orders[-2] <= _COMB[-1] or not evidence.worth:
        return None
    search = replace(own.search, orders=tuple(map(float, evidence.orders)))
    mesh = Account(search, own.test, find(search, own.test.recording))
    if mesh.evidence.of_order.sum() <= pulses.evidence.of_order.sum():
        return None
    # A source that lies above the band has more evidence still, but other cycles.
    return mesh if abs(mesh.evidence.n_cycles - evidence.n_cycles) <= 1 else None


def _accounts(
    search: Search, rows: Recording, find: Finder, finds_orders: bool, rival: float = 0.0
) -> list[Account]:
    """Return the account that a search asks for; or a line's and a family's, the better first.

    No family is sought beside a line that settles the matter, or that is far behind a ``rival``.
    """
    test = OrderTest(rows, search.n_sensors or 1)
    line = Account(search, test, find(search, rows))
    is_settled = line.evidence.has(_NO_FAMILY) and not line.may_leap
    if not finds_orders or is_settled or line.worth < rival / _OVER_THE_SIGNAL:
        return [line]
    comb = replace(search, orders=_COMB)
    family, needed = Account(comb, test, find(comb, rows)).best_of_its_kin(), _MARGIN
    if line.may_leap and family.evidence.is_family:  # a line with orders then has no claim at all
        needed = 0 if line.evidence.is_family else _OVER_A_LEAPING_LINE
    has_orders = family.evidence.is_family or len(family.evidence.orders) > 1
    return [family, line] if has_orders and family.worth > needed * line.worth else [line, family]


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
        own = replace(account, test=replace(account.test, recording=rows), found=part.found)
        return part._replace(found=own.restated(orders))

    parts = map(restated, segments(replace(search, refine=False), recording))
    return stitch(replace(search, orders=orders), recording, parts)


def with_doubt(found: SearchResult, share: float) -> SearchResult:
    """Return ``found`` with an error bar that reaches a ``share`` of its frequency away."""

    def widened(track: Track) -> Track:
        distance = share * found.tfr.grid.frequency(track.norm_freq)
        return replace(track, posterior_radius=np.fmax(distance, track.radii))

    return replace(found, tracks=list(map(widened, found.tracks))) if share else found
