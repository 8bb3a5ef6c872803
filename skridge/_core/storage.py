"""Pickles that outlive a refactoring: they name no private module.

Class names and attribute names are a stored format. To change one, translate the old form here.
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
#: The fields of records, by the class's present name.
_RENAMED_FIELDS = {
    "ChannelPeaks": {"layer": "tfr", "position": "norm_freq", "level": "log_mag"},
    "ChannelRidges": {"layer": "tfr"},
    "Joint": {"freedom": "edf"},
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
    """Have the instances of an exported class pickled by its name alone."""

    def reduce(self: Any, protocol: int) -> tuple[Any, ...]:
        usual: Any = object.__reduce_ex__(self, max(protocol, 2))
        if type(self) is not cls:  # a user's subclass is found in the user's module
            return tuple(usual)
        return _create, (cls.__name__,), *usual[2:]

    _CLASSES[cls.__name__] = cls
    cls.__reduce_ex__ = reduce  # type: ignore[assignment, method-assign]
    return cls


def is_of_first_release(instance: Any) -> bool:
    """Tell, before its state is set, whether 0.1.0 pickled an estimator that ``_is_marked``.

    That release's pickles name the class itself. Later ones call `_create`, which leaves a mark.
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
        """Return the record of some pickled fields, which may be an earlier release's."""
        return cls(**state)

    def __reduce__(self: Any) -> tuple[Any, ...]:
        state = {field.name: _standard_layout(getattr(self, field.name)) for field in fields(self)}
        return _restore, (type(self).__name__, state)


def _standard_layout(value: Any) -> Any:
    """Give equal arrays equal strides, which joblib hashes, before and after they are stored."""
    if isinstance(value, np.ndarray) and not (
        value.ndim == 1 and value.size and value.flags.c_contiguous
    ):
        return value.ravel().reshape(value.shape)
    return value


def _create(name: str) -> Any:
    instance: Any = object.__new__(_CLASSES[name])
    if getattr(instance, "_is_marked", False):  # see `is_of_first_release`
        vars(instance).update(_is_legacy=False)
    return instance


def _restore(name: str, state: dict[str, Any]) -> Record:
    for key, value in state.items():
        # Process workers get read-only memory maps, for which Numba would compile again.
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            state[key] = np.array(value)
    name = _RENAMED_RECORDS.get(name, name)
    record: Any = _CLASSES[name]
    renamed = _RENAMED_FIELDS.get(name, {})
    return record.from_stored({renamed.get(key, key): value for key, value in state.items()})


_create.__module__ = _restore.__module__ = "skridge"
