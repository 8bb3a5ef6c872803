"""Where a stream cuts its blocks. All lengths are in samples.

    first           kept.start        kept.stop         last
      |      past       |     stride      |     ahead     |
                        |<----------- latency ----------->|

A block is searched when its last sample arrives, and answers for its stride. The blocks depend on
the signal, through its windows, but never on the chunks that it came in.
"""

import math
from dataclasses import dataclass

from .._data.axes import CELL_IN_WINDOWS
from .._search.scope import Search
from .._search.segments import LEAST_CELLS, OVERLAP, PreviousWindows, segment_length

#: Windows ahead, past which a value hardly changes. A burst needs only the window's own reach, with
#: 0.6% of its weight beyond. The path of a persistent ridge may turn for most of another cell.
_BURST_AHEAD, _PERSISTENT_AHEAD = 2.5, 4.0
#: The shares of the latency that a stride takes. The least bounds the searches in a second, and a
#: value still sees three quarters of the latency ahead, on average. The rest of the most is left
#: for a path to settle in.
_LEAST_STRIDE, _MOST_STRIDE = 1 / 2, 3 / 4
#: The least for a persistent source of orders, whose search costs several times as much.
_LEAST_STRIDE_OF_ORDERS = 0.6
#: In latencies: the window that is assumed until one is known.
_GUESS = 1 / 6
#: The latencies in a block. Each sample is then searched at most 32 times.
_MOST_LATENCIES = 16
#: Orders are summed over the whole block again for each ridge, so ridges share those latencies.
#: But a block keeps this many: ten cells of the assumed window.
_LEAST_LATENCIES = 4
#: The resolution cells in a brief block: four of the next longer window, so that it can be tried.
_BRIEF_CELLS = 8
#: Cycles of the band's width. They give the noise to 0.5 dB, and cost little more than their calls.
_LEAST_CYCLES = 500


@dataclass(frozen=True)
class StreamBlock:
    """The samples of the stream that one search sees, and those that it answers for."""

    first: int
    brief_first: int  # where it starts if the far past is not needed
    kept: range
    last: int  # the one after its end


@dataclass(frozen=True)
class BlockSchedule:
    """The blocks that suit a search, a latency and the step between values."""

    search: Search
    latency: int
    step: float

    @property
    def guessed_width(self) -> float:
        """The window that is assumed until one is known."""
        return _GUESS * self.latency

    @property
    def memory(self) -> int:
        """The longest past that a block holds."""
        n_sums = self.search.settings.n_known if self.search.orders else 1
        return max(_MOST_LATENCIES // n_sums, _LEAST_LATENCIES) * self.latency

    def next_block(self, start: int, previous: PreviousWindows) -> StreamBlock:
        """Return the block that answers from the sample ``start`` on."""
        widths = [self.search.width] if self.search.width else previous.widths
        longest = segment_length(self.search, max(widths, default=0))
        ahead = self._ahead(max(widths, default=0), longest)
        # The latency starts to run with the first value.
        idle = max(math.floor(self.values(start, start).start * self.step) - start, 0)
        stop = start + min(idle + self.latency - ahead, longest)
        widths, last = widths or [self.guessed_width], stop + ahead
        firsts = (
            max(min(last - self._length(cells * width, longest), start - ahead), 0)
            for cells, width in [(LEAST_CELLS, widths[-1]), (_BRIEF_CELLS, widths[0])]
        )
        return StreamBlock(next(firsts), next(firsts), range(start, stop), last)

    def values(self, start: float, stop: float) -> range:
        """Return the indices of the values from sample ``start`` up to ``stop``."""
        return range(*(math.ceil((end - 1e-4) / self.step) for end in (start, stop)))

    def _ahead(self, width: float, longest: int) -> int:
        """Return the samples that a block sees past those that it answers for.

        With a very long latency, that is no more than the overlap of a long recording's segments.
        """
        transient, orders = self.search.settings.transient, self.search.orders
        n_windows = _BURST_AHEAD if transient else _PERSISTENT_AHEAD
        wanted = max(n_windows * (width or self.guessed_width), (1 - _MOST_STRIDE) * self.latency)
        enough = max(n_windows * width, longest / OVERLAP)
        least_stride = _LEAST_STRIDE_OF_ORDERS if orders and not transient else _LEAST_STRIDE
        return math.ceil(min(wanted, enough, (1 - least_stride) * self.latency))

    def _length(self, windows: float, longest: int) -> int:
        """Return the samples of a block, given its resolution cells times the window's width."""
        least = _LEAST_CYCLES / self.search.transform_band().relative_width
        most = min(self.memory, longest)
        return math.ceil(min(max(CELL_IN_WINDOWS * windows, least), most))
