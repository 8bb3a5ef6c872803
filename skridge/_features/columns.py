"""The columns of a table of features: which there are, and their values for some signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .._data.channel_tfr import ChannelTFR, batch_size, tfr_batches
from .._schemes.base import column_names
from .analysis import Analysis
from .clock import RidgeClock
from .contour_columns import CONTOUR_NAMES, describe_contour
from .cycle_columns import CYCLE_NAMES, describe_cycles
from .ridge_columns import NAMES, describe_ridges
from .spectral_columns import Bands, describe_spectra

GROUPS = "ridge", "spectrum", "contour", "cycle", "order_spectrum"
_ALIASES = {"ridge": ["ridge"], "all": ["ridge", "spectrum"]}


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

    A row has three parts: each channel's ridges and spectrum, the contours, and each channel's
    cycles and order spectra.
    """

    of_ridge: tuple[str, ...] = NAMES
    others: tuple[str, ...] = ()  # the names of those from `describe_spectra`
    bands: Bands | None = None
    has_contour: bool = False
    is_joint: bool = False  # whether the channels share each contour
    cycle_groups: tuple[str, ...] = ()  # keys of `CYCLE_NAMES`

    @classmethod
    def of(cls, groups: Sequence[str], examples: Sequence[Analysis], transient: bool) -> "Columns":
        """Return the columns of some ``groups``, in bands that suit the median example."""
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
        bands = Bands.across(typical.grid)
        return replace(columns, others=tuple(describe_spectra([typical], bands)), bands=bands)

    def names(self, n_channels: int | None, n_ridges: int) -> np.ndarray:
        """Return the name of each column."""
        of_contour = CONTOUR_NAMES if self.has_contour else ()
        of_cycles = [name for group in self.cycle_groups for name in CYCLE_NAMES[group]]
        return np.hstack(
            [
                column_names(n_channels, n_ridges, self.of_ridge, self.others),
                column_names(None if self.is_joint else n_channels, n_ridges, of_contour),
                column_names(n_channels, n_ridges, of_cycles),
            ]
        )

    def rows(self, signals: Sequence[Analysis]) -> list[np.ndarray]:
        """Return the values of the columns, as one row for each signal."""
        values = self._ridge_columns(signals)
        if self.bands is not None:
            spectra = [tfr for one in signals for tfr in one.spectra]
            values = np.hstack([values, self._other_columns(spectra, self.bands)])
        values = values.reshape(len(signals), -1)
        if self.has_contour:
            values = np.hstack([values, [self._contour_columns(one) for one in signals]])
        if self.cycle_groups:
            values = np.hstack([values, [self._cycle_columns(one) for one in signals]])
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
        for batch in tfr_batches(spectra):
            bands.check_seen_by(batch[0].grid)
            parts.append(describe_spectra(batch, bands))
        if any(name not in part for part in parts for name in self.others):
            raise ValueError(
                "The 'spectrum' columns were fitted with the waveform of each signal, but X holds "
                "only a transform. Pass the signals through the same transformer as in fit."
            )
        return np.vstack([np.array([part[name] for name in self.others]).T for part in parts])

    def _contour_columns(self, signal: Analysis) -> np.ndarray:
        if signal.is_joint != self.is_joint:
            raise ValueError(
                f"X has ridges with joint={signal.is_joint}, but the 'contour' columns were fitted "
                f"with joint={self.is_joint}. Find the ridges as they were found for fit."
            )
        return np.ravel([describe_contour(clock) for clock in RidgeClock.all_of(signal.ridges)])

    def _cycle_columns(self, signal: Analysis) -> np.ndarray:
        width = sum(len(CYCLE_NAMES[group]) for group in self.cycle_groups)
        values = np.empty((len(signal.samples), signal.layout[1], width))
        for clock in RidgeClock.all_of(signal.ridges):
            rows = np.array(signal.samples[clock.rows])
            values[clock.rows, clock.ridge] = describe_cycles(clock, rows, self.cycle_groups)
        return values.ravel()
