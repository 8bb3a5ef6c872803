"""A pickle format that survives refactoring, because it names no private module.

Class names and attribute names are part of the format. To change one, translate the old form here.
"""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)

_CLASSES: dict[str, type] = {}

#: The attributes of public objects in earlier releases, and what they are called now.
_RENAMED_ATTRIBUTES = {
    "_items": "channels",
    "_channels": "channels",
    "_n_channels": "n_channels",
    "_index": "row_index",
    "_n_jobs": "n_jobs",
    "_has_channels": "has_channel_axis",
    "_follower": "_state",
}
#: The same for the fields of records, under the present name of each class.
_RENAMED_FIELDS = {
    "ChannelPeaks": {"layer": "tfr", "position": "norm_freq", "level": "log_mag"},
    "ChannelRidges": {"layer": "tfr"},
    "Joint": {"voters": "used_channels", "freedom": "edf"},
    "StreamState": {
        "backlog": "buffer",
        "habit": "mean_window",
        "known": "previous",
        "seam": "boundary",
        "n_surveyed": "n_at_last_choice",
    },
    "Track": {"position": "norm_freq", "level": "log_mag", "rival": "posterior_radius"},
}
_RENAMED_RECORDS = {
    "Backlog": "Buffer",
    "Components": "ChannelRidges",
    "Follower": "StreamState",
    "Given": "Imported",
    "Habit": "MeanWindow",
    "Known": "PreviousWindows",
    "Nodes": "EvenTimes",
    "PeakList": "ChannelPeaks",
    "Seam": "BoundaryState",
}


def public(cls: T) -> T:
    """Register an exported class, so that its instances are pickled with its name but no module."""

    def reduce(self: Any, protocol: int) -> tuple[Any, ...]:
        usual: Any = object.__reduce_ex__(self, max(protocol, 2))
        if type(self) is not cls:  # a user's subclass is found in the user's module
            return tuple(usual)
        return _create, (cls.__name__,), *usual[2:]

    _CLASSES[cls.__name__] = cls
    cls.__reduce_ex__ = reduce  # type: ignore[assignment, method-assign]
    return cls


def is_of_first_release(instance: Any) -> bool:
    """Return whether version 0.1.0 pickled this estimator. Call it before the state is set.

    That release's pickles name the class itself. Later ones call `_create`, which sets
    ``_is_legacy`` on the instances of a class that has ``_is_marked``.
    """
    return type(instance) in _CLASSES.values() and "_is_legacy" not in vars(instance)


def current_names(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickled result under today's names."""
    return {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in state.items()}


class Record:
    """Base of the private dataclasses inside results, pickled as a class name and its fields.

    A field that is added later needs a default, or a `from_stored` that works it out.
    """

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.__name__] = cls

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "Record":
        """Return the record with the pickled fields ``state``, perhaps an earlier release's."""
        return cls(**state)

    def __reduce__(self: Any) -> tuple[Any, ...]:
        state = {field.name: _standard_layout(getattr(self, field.name)) for field in fields(self)}
        return _restore, (type(self).__name__, state)


def _standard_layout(value: Any) -> Any:
    """Return ``value``, with C strides if an array, so that pickling keeps its joblib hash."""
    if isinstance(value, np.ndarray) and not (
        value.ndim == 1 and value.size and value.flags.c_contiguous
    ):
        return value.ravel().reshape(value.shape)
    return value


def _create(name: str) -> Any:
    """Return an empty instance of the public class ``name``. Pickles call this function."""
    instance: Any = object.__new__(_CLASSES[name])
    if getattr(instance, "_is_marked", False):  # see `is_of_first_release`
        vars(instance).update(_is_legacy=False)
    return instance


def _restore(name: str, state: dict[str, Any]) -> Record:
    """Return a `Record` from its stored class name and fields. Pickles call this function."""
    name = _RENAMED_RECORDS.get(name, name)
    record: Any = _CLASSES[name]
    renamed, current = _RENAMED_FIELDS.get(name, {}), {}
    for key, value in state.items():
        # Process workers get read-only memory maps, for which Numba would compile again.
        is_read_only = isinstance(value, np.ndarray) and not value.flags.writeable
        current[renamed.get(key, key)] = np.array(value) if is_read_only else value
    return record.from_stored(current)


_create.__module__ = _restore.__module__ = "skridge"
