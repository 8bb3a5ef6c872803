"""A ridge as a clock: the signal and its envelope, cycle by cycle."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.filters import gaussian_filter
from .._filtering.envelope import envelope_within
from .._input.gaps import fill_gaps
from .._results.channel import ChannelRidges
from .._results.cycles import Choice, in_cycles
from .._results.ridges import Ridges

#: In orders above the highest: where the envelope's high-pass filter starts to rise, which leaves
#: room for that order's modulation, and where it is open, at the next harmonic.
_STOPPED, _PASSED = 0.25, 1.0
_FASTEST = 0.95  # the quantile that stands for a ridge's top frequency, as its ends may stray
_DRIFT = 2.0  # cycles: so wide a Gaussian passes under 1% at a quarter of the ridge's rate


class RidgeClock(NamedTuple):
    """One ridge, and the channels that share it: all that were joined, or else one."""

    channels: Sequence[ChannelRidges]
    ridge: int
    rows: slice  # of those channels, among the signal's

    @classmethod
    def all_of(cls, ridges: Ridges) -> Iterator["RidgeClock"]:
        """Yield the clocks of a signal, by channel and then by ridge."""
        channels = ridges.channels
        width = len(channels) if channels[0].tfr.is_joint else 1
        for rows in (slice(start, start + width) for start in range(0, len(channels), width)):
            yield from (cls(channels[rows], k, rows) for k in range(len(channels[0].tracks)))

    def cycles(self, rows: np.ndarray, n: int, choose: Choice) -> np.ndarray:
        """Return ``rows`` in chosen whole cycles of the ridge, as (rows, cycles, n), with no NaN.

        Where a row has a gap of its own, its other cycles stand in; or zeros, if it has no others.
        """
        cycles = in_cycles(rows, self.channels, self.ridge, n, choose)
        for own, is_broken in zip(cycles, np.isnan(cycles).any(axis=2)):
            if is_broken.any():
                own[is_broken] = np.resize(own[~is_broken], (is_broken.sum(), n))
        return cycles

    def envelope(self, rows: np.ndarray) -> np.ndarray:
        """Return the envelope of what lies above the ridge's orders in ``rows``; NaN in gaps."""
        if not (fastest := self._fastest()):
            return np.zeros(rows.shape)
        top, whole = max(self.channels[0].orders), self.filled(rows)
        envelope = envelope_within(whole, ((top + _STOPPED) * fastest, (top + _PASSED) * fastest))
        return np.where(np.isnan(rows), np.nan, envelope)

    def filled(self, rows: np.ndarray) -> np.ndarray:
        """Return ``rows`` with their gaps filled in and their drift removed, if they have gaps.

        With the drift, the cycles on either side of a gap would not meet.
        """
        if not (np.isnan(rows).any() and (fastest := self._fastest())):
            return rows
        rows = np.nan_to_num([np.asarray(fill_gaps(row, 1 / fastest)) for row in rows])
        return rows - gaussian_filter(rows.real, min(_DRIFT / fastest, rows.shape[1]))

    def _fastest(self) -> float:
        """Return the ridge's top frequency in cycles a sample, or 0 if it is never present."""
        first = self.channels[0]
        rates = abs(first.tfr.grid.frequency(first.tracks[self.ridge].norm_freq))
        rates = rates[rates > 0] / first.tfr.timeline.fs
        return float(np.quantile(rates, _FASTEST)) if len(rates) else 0.0
