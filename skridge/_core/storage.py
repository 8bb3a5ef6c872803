"""Pickles that outlive a refactoring: they name no private module."""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)

_RECORDS: dict[str, type] = {}


def public(cls: T) -> T:
    """Name a class by its public path, ``skridge.<name>``."""
    cls.__module__ = "skridge"
    return cls


class Record:
    """Base of the private dataclasses inside results, pickled as a class name and its fields.

    Those names are a stored format. To change one, translate the old form in `_restore`.
    """

    def __init_subclass__(cls) -> None:
        _RECORDS[cls.__name__] = cls

    def __reduce__(self: Any) -> tuple[Any, ...]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return _restore, (type(self).__name__, state)


def _restore(name: str, state: dict[str, Any]) -> Record:
    for key, value in state.items():
        # Process workers get read-only memory maps, for which Numba would compile again.
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            state[key] = np.array(value)
    return _RECORDS[name](**state)


_restore.__module__ = "skridge"
