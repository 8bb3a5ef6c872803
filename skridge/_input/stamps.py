"""Time stamps as seconds: those in a pandas or xarray index, or the argument ``times``."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._core.arrays import interp
from .._core.checks import import_optional
from .._core.storage import Record
from .samples import unmasked

_SECOND, _DAY = np.timedelta64(1, "s"), 86_400.0
_UNITS = {
    name: seconds
    for names, seconds in [
        ("ns nanosecond", 1e-9),
        ("us µs microsecond", 1e-6),
        ("ms msec millisecond", 1e-3),
        ("s sec second", 1.0),
        ("min minute", 60.0),
        ("h hr hour", 3600.0),
        ("d day", _DAY),
        ("week", 7 * _DAY),
        ("month", 365.25 / 12 * _DAY),
        ("a yr year", 365.25 * _DAY),
    ]
    for name in names.split()
}
LONGER_UNITS = sorted({seconds for seconds in _UNITS.values() if seconds >= 1})

_SORT_REMEDY = (
    "Sort it, as with x.sort_index(); or if the clocks were put back there, give the stamps their "
    "zone with x.tz_localize(zone, ambiguous='infer')"
)


@dataclass(frozen=True)
class TimeAxis:
    """The time index of a pandas or xarray object, and the axis that it labels."""

    index: Any
    axis: int
    name: str = ""  # of an xarray coordinate of plain numbers
    units: str = ""  # and its attribute of that name

    @property
    def unit(self) -> float:
        """The seconds in one of the `units`; 1 if there are none."""
        if not self.units:
            return 1.0
        word = self.units.split(" since ")[0].strip().lower()
        if (seconds := _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))) is None:
            raise ValueError(
                f"The coordinate {self.name!r} of x has units={self.units!r}, which is no known "
                f"unit of time. Pass times=x[{self.name!r}] to extract_ridges, for frequencies in "
                "cycles per that unit."
            )
        return seconds

    @property
    def is_count(self) -> bool:
        """Whether the stamps are integers with no unit of time, and so may just count samples."""
        is_counted = not self.units or self.units.startswith(("sample", "frame"))
        return is_counted and self.index.dtype.kind in "iu"


@dataclass(frozen=True, eq=False)
class Stamps(Record):
    """A user's own stamps, and where they lie among the even samples that were analysed."""

    index: Any  # a pandas Index, as it came; or the array that was given as ``times``
    seconds: np.ndarray  # since the first; of plain numbers, in their unit
    positions: np.ndarray | None = None  # of each row, in samples; None if rows are samples
    missing: np.ndarray | None = None  # mask (channels, rows) of NaN, if rows were interpolated
    is_trusted: bool = False  # whether they were given as ``times``

    @classmethod
    def of(cls, index: Any, unit: float = 1.0, is_trusted: bool = False) -> "Stamps":
        """Return the checked stamps of an index. If it holds numbers, each is ``unit`` seconds."""
        name, is_array = "times" if is_trusted else "x", isinstance(index, np.ndarray)
        if (is_invalid := ~np.isfinite(index) if is_array else np.asarray(index.isna())).any():
            kept = "x[np.isfinite(times)]" if is_array else "x[x.index.notna()]"
            raise ValueError(
                f"The time stamp of {name} at position {is_invalid.argmax()} is "
                f"{index[is_invalid.argmax()]}. Drop such rows, as with {kept}."
            )
        own = instants(index)
        seconds = unit * seconds_between(own, own)
        stamps = cls(index, seconds, is_trusted=is_trusted)
        if (is_back := seconds[1:] < seconds[:-1]).any():
            remedy = "Sort it and x by np.argsort(times)" if is_trusted else _SORT_REMEDY
            raise ValueError(
                f"Time runs backward in {name}, {stamps.describe_step(is_back.argmax())}. {remedy}."
            )
        if not 1e-90 < seconds[-1] < 1e90:
            raise ValueError(
                f"The time stamps of {name} run from {index[0]} to {index[-1]}, which gives no "
                "sampling rate: pass that as fs instead."
            )
        return stamps

    @classmethod
    def given(cls, times: Any, n_rows: int) -> "Stamps":
        """Return the checked stamps of the argument ``times``."""
        values = unmasked(times)
        if values.shape != (n_rows,):
            raise ValueError(
                f"times has the shape {values.shape}, but must be ({n_rows},): one number for each "
                "sample of x. For a sampling rate, pass fs."
            )
        if values.dtype.kind in ("iuf" if hasattr(times, "isna") else "iufMm"):
            return cls.of(values.copy(), is_trusted=True)
        index = import_optional("pandas", "Time stamps").Index(
            times if hasattr(times, "iloc") else values
        )
        if not _is_time(index):
            raise ValueError(
                f"times holds {values[0]!r}, but must hold numbers, dates or spans of time. "
                "Convert it, as with pd.to_numeric or pd.to_datetime."
            )
        return cls.of(index.copy(), is_trusted=True)

    @property
    def is_plain(self) -> bool:
        """Whether the stamps are numbers in a unit that we do not know."""
        return isinstance(self.index, np.ndarray) and self.index.dtype.kind not in "Mm"

    @property
    def unit(self) -> str:
        """The unit that follows a number of `seconds` in a message: " s", or none if unknown."""
        return "" if self.is_plain else " s"

    @property
    def origin(self) -> float:
        """The time of the first row in a result: 0, but plain numbers keep their own."""
        return float(self.index[0]) if self.is_plain else 0.0

    @property
    def is_dated(self) -> bool:
        """Whether the stamps are Gregorian dates, rather than spans of time or numbers."""
        return bool(instants(self.index[:1]).dtype.kind == "M")

    @property
    def first(self) -> Any:
        """The first stamp; of a period, its start."""
        return instants(self.index[:1])[0]

    def describe_step(self, k: Any) -> str:
        """Return a phrase that names the step from row ``k`` to the next, for a message."""
        return f"from {self.index[k]} (position {k}) to {self.index[k + 1]}"

    def seconds_at(self, stamps: Any) -> np.ndarray:
        """Return a guide's ``stamps`` as seconds since the first of these stamps."""
        values = np.asarray(stamps)
        if isinstance(self.index, np.ndarray) and values.dtype.kind == self.index.dtype.kind:
            return seconds_between(self.index, values)
        pandas = import_optional("pandas", "Such stamps in a guide")
        try:
            origin, index = (instants(pandas.Index(one)) for one in (self.index[:1], stamps))
            if origin.dtype.kind != "O":
                index = (pandas.to_datetime if self.is_dated else pandas.to_timedelta)(index)
            if self.is_dated and index.tz is None:
                index = index.tz_localize(origin.tz)
            if origin.dtype.kind in "iuf":  # spans count from the first stamp
                return np.asarray(index.total_seconds())
            return seconds_between(origin, index)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"guide has the time {stamps[0]!r}, which is no stamp like x's {self.index[0]!r}. "
                "Give such stamps, or seconds since the first."
            ) from error

    def at_rows(self, values: np.ndarray, n_channels: int) -> np.ndarray:
        """Return ``values`` (channels, ridges, samples) interpolated at the rows, by `interp`.

        Missing rows get NaN. If one channel stands for all ``n_channels``, it does where all do.
        """
        if self.positions is None:
            return values
        values = interp(values, self.positions)
        if self.missing is not None:
            missing = self.missing[:n_channels].reshape(len(values), -1, 1, len(self.seconds))
            np.copyto(values, np.nan, where=missing.all(axis=1))
        return values


def time_axis(x: Any, first: int = 0) -> TimeAxis | None:
    """Return the time axis of a pandas or xarray object, from the axis ``first`` on; or None."""
    if hasattr(x, "iloc"):
        for axis, labels in enumerate(x.axes[first:], first):
            for level in range(labels.nlevels):  # groupby leaves the group's name beside the stamps
                if _is_time(index := labels.get_level_values(level)):
                    return TimeAxis(index, axis)
        return None
    for axis, name in enumerate(getattr(x, "dims", ())):
        if axis < first or (index := getattr(x, "indexes", {}).get(name)) is None:
            continue
        if _is_time(index):
            return TimeAxis(index, axis)
        units = str(x[name].attrs.get("units", ""))
        if index.dtype.kind in "iuf" and (name == "time" or " since " in units):
            return TimeAxis(index, axis, name, units)
    return None


def have_the_same_instants(own: TimeAxis | None, other: TimeAxis | None) -> bool:
    """Return False only if both time axes exist, and their stamps or units differ."""
    if own is None or other is None:
        return True
    if own.index.equals(other.index):
        return own.unit == other.unit
    origin = instants(own.index)
    try:
        ours, theirs = (seconds_between(origin, instants(one.index)) for one in (own, other))
    except (TypeError, ValueError):  # of another kind
        return False
    return bool(own.unit == other.unit and np.array_equal(ours, theirs))


def _is_time(index: Any) -> bool:
    """Return whether a pandas Index holds dates, periods or spans of time."""
    return (
        getattr(index.dtype, "kind", None) in ("M", "m")
        or type(index).__name__ in ("PeriodIndex", "CFTimeIndex")
        or index.inferred_type in ("date", "datetime", "timedelta")
    )


def instants(index: Any) -> Any:
    """Return ``index`` as a DatetimeIndex or TimedeltaIndex if possible; a period by its start."""
    if type(index).__name__ == "PeriodIndex":
        return index.to_timestamp()
    if isinstance(index, np.ndarray) or type(index).__name__ != "Index" or not _is_time(index):
        return index
    pandas = import_optional("pandas", "Time stamps")
    if index.dtype.kind == "m" or index.inferred_type == "timedelta":
        return pandas.TimedeltaIndex(index)
    if index.dtype.kind == "O" and getattr(index[0], "tzinfo", None):  # offsets may differ
        return pandas.to_datetime(index, utc=True)
    return pandas.DatetimeIndex(index)


def seconds_between(origin: Any, index: Any) -> np.ndarray:
    """Return the seconds from ``origin[0]`` to each of ``index``. Both come from `instants`."""
    if type(origin).__name__ == "CFTimeIndex":
        return np.array([(one - origin[0]).total_seconds() for one in index])
    if origin.dtype.kind not in "Mm":
        return (np.asarray(index, np.longdouble) - np.longdouble(origin[0])).astype(float)
    kinds = {(one.dtype.kind, getattr(one, "tz", None) is None) for one in (origin, index)}
    if len(kinds) > 1:
        raise TypeError("They are not both spans, or both dates with a time zone or without.")
    # Subtract whole seconds separately, as a difference in nanoseconds overflows in 300 years.
    whole, rest = _whole_seconds(index)
    first, its_rest = (whole, rest) if origin is index else _whole_seconds(origin[:1])
    return (whole - first[0]) + (rest - its_rest[0])


def _whole_seconds(index: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return dates (in UTC) or spans of time as whole seconds, and the fractions that are left."""
    values = index if isinstance(index, np.ndarray) else index.asi8.view(index.dtype.base)
    dtype, per_second = _ticks(values.dtype)
    whole, rest = np.divmod(values.astype(dtype, copy=False).view(np.int64), per_second)
    return whole, rest / per_second


@cache
def _ticks(dtype: np.dtype) -> tuple[np.dtype, int]:
    """Return a type of time that is at least as fine as a second, and its ticks in one."""
    dtype = np.promote_types(dtype, f"{dtype.kind}8[s]")
    return dtype, int(_SECOND // np.ones((), f"m8[{np.datetime_data(dtype)[0]}]"))
