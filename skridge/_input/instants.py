"""The time axis of a pandas or xarray object, in whatever calendar and storage, as seconds."""

from typing import Any, NamedTuple

import numpy as np

from .._core.checks import optional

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


class TimeAxis(NamedTuple):
    """Where an object keeps its time."""

    index: Any
    axis: int
    unit: float = 1.0  # in seconds, if the index holds plain numbers


def time_axis(x: Any) -> TimeAxis | None:
    """Return that of a Series, a DataFrame or a DataArray, if it has one."""
    if hasattr(x, "iloc"):
        return TimeAxis(x.index, 0) if is_time(x.index) else None
    for axis, name in enumerate(getattr(x, "dims", ())):
        if (index := getattr(x, "indexes", {}).get(name)) is None:
            continue
        if is_time(index):
            return TimeAxis(index, axis)
        units = str(x[name].attrs.get("units", ""))
        if index.dtype.kind in "iuf" and (name == "time" or " since " in units):
            return TimeAxis(index, axis, _seconds_in(units or "s", name))
    return None


def is_time(index: Any) -> bool:
    """Tell whether a pandas Index holds dates, periods or spans of time."""
    return (
        getattr(index.dtype, "kind", None) in ("M", "m")
        or type(index).__name__ in ("PeriodIndex", "CFTimeIndex")
        or index.inferred_type in ("date", "datetime", "timedelta")
    )


def instants(index: Any) -> Any:
    """Return a DatetimeIndex or TimedeltaIndex, if an index can be one; of periods, their start."""
    if type(index).__name__ == "PeriodIndex":
        return index.to_timestamp()
    if isinstance(index, np.ndarray) or type(index).__name__ != "Index" or not is_time(index):
        return index
    pandas = optional("pandas", "Time stamps")
    if index.dtype.kind == "m" or index.inferred_type == "timedelta":
        return pandas.TimedeltaIndex(index)
    if index.dtype.kind == "O" and getattr(index[0], "tzinfo", None):  # offsets may differ
        return pandas.to_datetime(index, utc=True)
    return pandas.DatetimeIndex(index)


def seconds_between(origin: Any, index: Any) -> np.ndarray:
    """Return the time from the first of some `instants` to each of others."""
    if type(origin).__name__ == "CFTimeIndex":
        return np.array([(one - origin[0]).total_seconds() for one in index])
    if origin.dtype.kind not in "Mm":
        return (np.asarray(index, np.longdouble) - np.longdouble(origin[0])).astype(float)
    has_zone = getattr(origin, "tz", None) is not None
    if has_zone != (getattr(index, "tz", None) is not None):
        raise TypeError("Only one of them has a time zone.")
    # Whole seconds apart, as a difference in nanoseconds overflows in three centuries.
    values = [np.asarray(one.tz_convert(None) if has_zone else one) for one in (origin[:1], index)]
    whole = [one.astype(f"{one.dtype.kind}8[s]") for one in values]
    rest = [(one - seconds) / _SECOND for one, seconds in zip(values, whole)]
    return (whole[1] - whole[0]) / _SECOND + (rest[1] - rest[0])


def _seconds_in(units: str, name: str) -> float:
    word = units.split(" since ")[0].strip().lower()
    if (seconds := _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))) is None:
        raise ValueError(
            f"The coordinate {name!r} of x has units={units!r}, which is no known unit of time. "
            f"Pass times=x[{name!r}] for frequencies in cycles per that unit."
        )
    return seconds
