"""The time stamps of a pandas or xarray object."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import optional
from .._core.storage import Record

_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True, eq=False)
class Stamps(Record):
    """A user's own stamps, and where they stand among the even samples that were analysed."""

    index: Any  # a pandas Index, as it came
    seconds: np.ndarray  # since the first
    positions: np.ndarray | None = None  # in samples; None if those are the rows themselves
    missing: np.ndarray | None = None  # (channels, rows), if the rows have NaN and positions

    @classmethod
    def of(cls, index: Any) -> "Stamps":
        """Check a time index."""
        if len(index) and index.hasnans:
            raise ValueError(
                f"The time stamp of x at position {index.isna().argmax()} is missing. Drop such "
                "rows, as with x[x.index.notna()]."
            )
        instants = _instants(index)
        stamps = cls(index, _seconds(instants - instants[0]))
        if (is_back := np.diff(stamps.seconds) < 0).any():
            raise ValueError(
                f"Time runs backward in x, {stamps.describe_step(is_back.argmax())}. Sort it, as "
                "with x.sort_index(); or if the clocks were put back there, give the stamps their "
                "zone with x.tz_localize(zone, ambiguous='infer')."
            )
        if not stamps.seconds[-1] > 0:
            raise ValueError(f"Every time stamp of x is {index[0]}: pass the sampling rate as fs.")
        return stamps

    @property
    def is_dated(self) -> bool:
        """Whether the stamps are dates, not times since something."""
        return bool(_instants(self.index[:1]).dtype.kind == "M")

    @property
    def first(self) -> Any:
        """The first stamp; of a period, its start."""
        return _instants(self.index[:1])[0]

    def describe_step(self, k: Any) -> str:
        """Name the place between row ``k`` and the next, for a message."""
        return f"from {self.index[k]} (position {k}) to {self.index[k + 1]}"

    def seconds_at(self, stamps: Any) -> np.ndarray:
        """Convert other stamps to seconds since the first of these."""
        pandas = optional("pandas", "Time stamps")
        try:
            index = _instants(pandas.Index(stamps))
            index = (pandas.to_datetime if self.is_dated else pandas.to_timedelta)(index)
            if self.is_dated and index.tz is None:
                index = index.tz_localize(self.first.tz)
            return _seconds(index - self.first)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"guide has the time {stamps[0]!r}, which is no stamp like x's {self.index[0]!r}. "
                "Give such stamps, or seconds since the first."
            ) from error

    def at_rows(self, values: np.ndarray, n_channels: int) -> np.ndarray:
        """Interpolate (channels, ridges, samples) at the rows. Beside a NaN, take the nearest.

        One channel may stand for all, and is then missing where all are.
        """
        if self.positions is None:
            return values
        below, above, nearest = (
            values[..., f(self.positions).astype(int)] for f in (np.floor, np.ceil, np.rint)
        )
        between = below + self.positions % 1 * (above - below)
        values = np.where(np.isnan(between), nearest, between)
        if self.missing is not None:
            missing = self.missing[:n_channels].reshape(len(values), -1, 1, len(self.seconds))
            np.copyto(values, np.nan, where=missing.all(axis=1))
        return values


def time_index(x: Any) -> tuple[Any, int] | None:
    """Return the time index of a Series, a DataFrame or a DataArray, and its axis."""
    if hasattr(x, "iloc"):
        return (x.index, 0) if _is_time(x.index) else None
    for axis, name in enumerate(getattr(x, "dims", ())):
        index = getattr(x, "indexes", {}).get(name)
        if index is not None and (
            _is_time(index) or (name == "time" and index.dtype.kind in "iuf")
        ):
            return index, axis
    return None


def _is_time(index: Any) -> bool:
    return getattr(index.dtype, "kind", None) in ("M", "m") or type(index).__name__ == "PeriodIndex"


def _instants(index: Any) -> Any:
    return index.to_timestamp() if type(index).__name__ == "PeriodIndex" else index


def _seconds(spans: Any) -> np.ndarray:
    return np.asarray(spans / _SECOND if spans.dtype.kind == "m" else spans, dtype=float)
