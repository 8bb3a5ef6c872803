"""Times and frequencies in the units that people use."""

import numpy as np

#: Seconds in each, ascending.
TIME_UNITS = {
    "ms": 1e-3,
    "s": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "years": 365.25 * 86_400,
}
#: The label of each, and its cycles in one second.
FREQUENCY_UNITS = {
    "Hz": ("Hz", 1.0),
    "kHz": ("kHz", 1e3),
    "MHz": ("MHz", 1e6),
    "bpm": ("beats a minute", 1 / 60),
    "rpm": ("turns a minute", 1 / 60),
    "per minute": ("cycles a minute", 1 / 60),
    "per hour": ("cycles an hour", 1 / TIME_UNITS["hours"]),
    "per day": ("cycles a day", 1 / TIME_UNITS["days"]),
    "per year": ("cycles a year", 1 / TIME_UNITS["years"]),
}
#: In Hz. Dated oscillations that are slower are known by their period, and faster ones by a rate.
SLOW = 1 / 20


def fitting_unit(seconds: float) -> str:
    """Return the largest unit of which a time is over one and a half."""
    return [
        "ms",
        *(
            name
            for name, size in TIME_UNITS.items()
            if abs(seconds) >= 1.5 * size or (size == 1 and abs(seconds) >= 0.1)
        ),
    ][-1]


def describe_times(seconds: np.ndarray | float, between: str = ", ") -> str:
    """Write some times, each in its fitting unit."""
    units = map(fitting_unit, np.ravel(seconds))
    return between.join(
        f"{t / TIME_UNITS[unit]:.4g} {unit}" for t, unit in zip(np.ravel(seconds), units)
    )
