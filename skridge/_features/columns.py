"""The columns of a table of features: which there are, and their values for some signals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .._data.axes import Timeline
from .._data.channel_tfr import ChannelTFR, batch_size
from .._data.coverage import window_samples
from .._input.rates import check_rates
from .._input.signals import Signals
from .._schemes.base import column_names
from .analysis import Analysis
from .clock import RidgeClock
from .contour_columns import CONTOUR_NAMES, describe_contour
from .cycle_columns import CYCLE_NAMES, describe_cycles
from .ridge_columns import NAMES, describe_ridges
from .spectral_columns import Bands, describe_spectra, spectrum_batches

GROUPS = "ridge", "spectrum", "contour", "cycle", "order_spectrum"
_ALIASES = {"ridge": ["ridge"], "all": ["ridge", "spectrum"]}
#: Of a signal's length. So much silence, some 100 dB down, lowers the ``level`` columns by 1 dB.
_LEAST_PADDING = 0.01
_MOST_FILLED = 0.1  # of the samples. Filled in, they take 0.5 dB off the noise


def check_groups(features: Any) -> tuple[str, ...]:
    """Return the groups that the parameter ``features`` asks for, in the order of `GROUPS`."""
    named = _ALIASES.get(features, ()) if isinstance(features, str) else features
    is_list = isinstance(named, list | tuple | set | np.ndarray) and len(named) > 0
    if not (is_list and all(isinstance(one, str) and one in GROUPS for one in named)):
        raise ValueError(
            f"features={features!r} is not valid: give 'ridge', 'all', or a list from "
            f"{list(GROUPS)}."
        )
    return tuple(group for group in GROUPS if group in named)


@dataclass(frozen=True, eq=False)
class Columns(Record):
    """The columns that ``fit`` chose; by default, those of the group "ridge" alone.

    A row starts with each channel's "ridge" and "spectrum" columns. Each further group follows in
    one piece.
    """

    of_ridge: tuple[str, ...] = NAMES
    others: tuple[str, ...] = ()  # the names of those from `describe_spectra`
    bands: Bands | None = None
    has_contour: bool = False
    is_joint: bool = False  # whether the channels share each contour and order spectrum
    cycle_groups: tuple[str, ...] = ()  # keys of `CYCLE_NAMES`

    @classmethod
    def of(
        cls, groups: Sequence[str], examples: Sequence[Analysis], transient: bool, ceiling: float
    ) -> "Columns":
        """Return the columns of some ``groups``, in bands that suit the median example.

        No band reaches over ``ceiling`` Hz.
        """
        # Only a transient ridge has a presence, but the group by itself has always had the column.
        of_ridge = NAMES if transient or len(groups) == 1 else NAMES[:-1]
        columns = cls(
            of_ridge if "ridge" in groups else (),
            has_contour="contour" in groups,
            is_joint=examples[0].is_joint,
            cycle_groups=tuple(group for group in groups if group in CYCLE_NAMES),
        )
        if "spectrum" not in groups:
            return columns
        tfrs = sorted((t for one in examples for t in one.spectra), key=lambda t: t.grid.bandwidth)
        typical = tfrs[len(tfrs) // 2]
        bands = Bands.across(typical.grid, ceiling)
        return replace(columns, others=tuple(describe_spectra([typical], bands)), bands=bands)

    def check_rates(self, signals: Signals) -> None:
        """Refuse a signal whose own rate is too low for the bands of "spectrum"."""
        if self.bands is not None:
            check_rates(signals, {"the top of the 'spectrum' columns": abs(self.bands.fine).max()})

    def problems(self, signal: Analysis) -> Iterator[str]:
        """Yield a warning for each way in which a signal's row depends on what it lacks."""
        live = [one for one in signal.spectra if one.source.power > 0]
        if live and all(_has_flat_padding(one.timeline) for one in live):
            yield (
                "starts or ends with a long run of equal samples, which its columns count as "
                "silence. If that is padding, make it NaN, or pass each signal at its own length."
            )
        share = max(map(_in_short_gaps, live), default=0) if self.cycle_groups else 0
        if share > _MOST_FILLED:
            yield (
                f"lacks {share:.0%} of its samples in short gaps. The groups 'cycle' and "
                "'order_spectrum' must bridge those, and so see less noise than there is, or no "
                "whole cycle. Leave them out, unless all signals have such gaps."
            )

    def names(self, n_channels: int | None, n_ridges: int) -> np.ndarray:
        """Return the name of each column."""
        n_clocks = None if self.is_joint else n_channels
        parts = [column_names(n_channels, n_ridges, self.of_ridge, self.others)]
        if self.has_contour:
            parts.append(column_names(n_clocks, n_ridges, CONTOUR_NAMES))
        for group in self.cycle_groups:
            n_rows = n_channels if group == "cycle" else n_clocks
            parts.append(column_names(n_rows, n_ridges, CYCLE_NAMES[group]))
        return np.concatenate(parts)

    def rows(self, signals: Sequence[Analysis]) -> list[np.ndarray]:
        """Return the values of the columns, as one row for each signal."""
        values = self._ridge_columns(signals)
        if self.bands is not None:
            spectra = [tfr for one in signals for tfr in one.spectra]
            values = np.hstack([values, self._other_columns(spectra, self.bands)])
        values = values.reshape(len(signals), -1)
        if (self.has_contour or self.cycle_groups) and signals[0].layout[1]:
            values = np.hstack([values, [self._clock_columns(one) for one in signals]])
        is_ridge_alone = not (self.others or self.has_contour or self.cycle_groups)
        return list(values if is_ridge_alone else np.nan_to_num(values))

    def _ridge_columns(self, signals: Sequence[Analysis]) -> np.ndarray:
        channels = [channel for one in signals for channel in one.ridges.channels]
        if not self.of_ridge:
            return np.empty((len(channels), 0))
        groups = batches(channels, lambda one: one.tfr.layout, lambda one: batch_size(one.tfr))
        values = np.concatenate([describe_ridges(batch) for batch in groups])
        return values[..., : len(self.of_ridge)].reshape(len(channels), -1)

    def _other_columns(self, spectra: Sequence[ChannelTFR], bands: Bands) -> np.ndarray:
        parts = []
        for batch in spectrum_batches(spectra):
            bands.check_seen_by(batch[0].grid)
            parts.append(describe_spectra(batch, bands))
        if any(name not in part for part in parts for name in self.others):
            raise ValueError(
                "The 'spectrum' columns were fitted with the waveform of each signal, but X holds "
                "only a transform. Pass the signals through the same transformer as in fit."
            )
        return np.vstack([np.array([part[name] for name in self.others]).T for part in parts])

    def _clock_columns(self, signal: Analysis) -> np.ndarray:
        """Return one signal's columns of "contour", "cycle" and "order_spectrum"."""
        if signal.is_joint != self.is_joint:
            raise ValueError(
                f"X has ridges with joint={signal.is_joint}, but RidgeFeatures was fitted with "
                f"joint={self.is_joint}. Find the ridges as they were found for fit."
            )
        clocks = list(RidgeClock.all_of(signal.ridges))
        parts = [describe_contour(clock) for clock in clocks if self.has_contour]
        of_cycles = [
            describe_cycles(clock, np.array(signal.samples[clock.rows]), self.cycle_groups)
            for clock in clocks
            if self.cycle_groups
        ]
        # Side by side, the rows of the clocks run by channel and then by ridge, joined or not.
        parts += [np.hstack([one[g] for one in of_cycles]).ravel() for g in self.cycle_groups]
        return np.concatenate(parts)


def _has_flat_padding(timeline: Timeline) -> bool:
    """Return whether a run of equal samples at an end is unlike any pause within the signal."""
    if not len(timeline.flat_runs):
        return False
    (starts, stops), span = timeline.flat_runs.T, timeline.recorded
    lengths, is_at_end = stops - starts, (starts == span.start) | (stops == span.stop)
    least = max(2 * lengths.max(initial=0, where=~is_at_end), _LEAST_PADDING * len(span))
    return bool(lengths.sum(where=is_at_end) > least)


def _in_short_gaps(tfr: ChannelTFR) -> float:
    """Return the share of a channel's samples that lie in gaps shorter than its window."""
    if not len(tfr.timeline.gaps):
        return 0.0
    lengths = np.diff(tfr.timeline.gaps)
    return float(lengths.sum(where=lengths < window_samples(tfr)) / tfr.timeline.n_times)
