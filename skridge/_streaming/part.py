"""What a stream returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._core.batch import count
from .._core.checks import optional
from .._core.storage import Record
from .._results.tables import long_columns


@dataclass(frozen=True, eq=False, repr=False)
class StreamPart(Record):
    """The values that have become final; see `RidgeStream`. Time is the last axis of each."""

    times: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray
    snr: np.ndarray
    frequency_std: np.ndarray

    @classmethod
    def blank(cls, times: np.ndarray, shape: tuple[int, ...]) -> "StreamPart":
        """Return one that is NaN throughout. ``shape`` is ``([n_channels,] n_ridges)``."""
        own, shared = (*shape, len(times)), (shape[-1], len(times))
        return cls(times, *(np.full(one, np.nan) for one in (shared, own, own, shared, shared)))

    @classmethod
    def end_to_end(cls, parts: Sequence["StreamPart"]) -> "StreamPart":
        """Return several as one."""
        curves = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(pieces, axis=-1) for pieces in curves))

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each time of each ridge.

        The columns are ``[channel,] ridge, time, frequency, amplitude, phase, snr, frequency_std``.
        """
        columns = long_columns(self, [field.name for field in fields(self)])
        return optional("pandas", "to_frame").DataFrame(columns)

    def __repr__(self) -> str:
        span = f" from {self.times[0]:.6g} to {self.times[-1]:.6g} s" if len(self.times) else ""
        ridges = count(len(self.frequency), "ridge")
        return f"<StreamPart: {ridges} at {count(len(self.times), 'time')}{span}>"
