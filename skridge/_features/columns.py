"""The columns of a table of features: which there are, and their values for some signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.batch import batches
from .._core.storage import Record
from .._data.channel_tfr import ChannelTFR, batch_size, tfr_batches
from .analysis import Analysis
from .ridge_columns import NAMES, describe_ridges
from .spectral_columns import Bands, describe_spectra


@dataclass(frozen=True, eq=False)
class Columns(Record):
    """The columns of each channel that ``fit`` chose; by default, those of the ridges alone."""

    of_ridge: tuple[str, ...] = NAMES
    others: tuple[str, ...] = ()  # the names of those from `describe_spectra`
    bands: Bands | None = None

    @classmethod
    def all_of(cls, examples: Sequence[Analysis], transient: bool) -> "Columns":
        """Return the columns of ``features="all"``, in bands that suit the median example."""
        tfrs = sorted((t for one in examples for t in one.spectra), key=lambda t: t.grid.bandwidth)
        typical = tfrs[len(tfrs) // 2]
        bands = Bands.across(typical.grid)
        of_ridge = NAMES if transient else NAMES[:-1]  # only a transient ridge has a presence
        return cls(of_ridge, tuple(describe_spectra([typical], bands)), bands)

    def rows(self, signals: Sequence[Analysis]) -> list[np.ndarray]:
        """Return the values of the columns, as one row for each signal."""
        channels = [channel for one in signals for channel in one.ridges.channels]
        groups = batches(channels, lambda one: one.tfr.layout, lambda one: batch_size(one.tfr))
        values = np.concatenate([describe_ridges(batch) for batch in groups])
        values = values[..., : len(self.of_ridge)].reshape(len(channels), -1)
        if self.bands is not None:
            spectra = [tfr for one in signals for tfr in one.spectra]
            values = np.nan_to_num(np.hstack([values, self._other_columns(spectra, self.bands)]))
        return list(values.reshape(len(signals), -1))

    def _other_columns(self, spectra: Sequence[ChannelTFR], bands: Bands) -> np.ndarray:
        parts = []
        for batch in tfr_batches(spectra):
            bands.check_seen_by(batch[0].grid)
            parts.append(describe_spectra(batch, bands))
        if any(name not in part for part in parts for name in self.others):
            raise ValueError(
                "features='all' was fitted with the waveform of each signal, but X holds only a "
                "transform. Pass the signals through the same transformer as in fit."
            )
        return np.vstack([np.array([part[name] for name in self.others]).T for part in parts])
