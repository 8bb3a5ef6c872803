"""The samples that a stream is given: their checks, and the buffer that holds them."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.storage import Record
from .._input.arguments import reference_rows, sensor_rows
from .._input.samples import as_samples

#: A first chunk with more rows than this, and than it has columns, has its time running down.
_MOST_CHANNELS = 256
#: So has one of the shape of a sound card's block: from 16 frames on, of up to 7.1 channels.
_SHORTEST_BLOCK, _MOST_SOUND_CHANNELS = 16, 8
_PIECE = 1 << 18  # samples of a memory map that are converted at a time


@dataclass(frozen=True)
class Layout(Record):
    """The rows that every chunk of a stream has."""

    n_sensors: int
    n_references: int


@dataclass(frozen=True)
class Chunk:
    """Checked samples, as (channels, times). They are still the caller's arrays."""

    sensors: np.ndarray
    references: np.ndarray
    iq: bool

    @property
    def layout(self) -> Layout:
        return Layout(len(self.sensors), len(self.references))

    def __len__(self) -> int:
        return self.sensors.shape[1]

    def rows(self, start: int, stop: int) -> np.ndarray:
        """Return some samples of the sensors, and under them those of the references."""
        parts = (one[:, start:stop] for one in (self.sensors, self.references) if len(one))
        return np.concatenate([as_samples(part, "chunk", self.iq) for part in parts])


def check_chunk(chunk: Any, reference: Any, joint: bool, iq: bool, layout: Layout | None) -> Chunk:
    """Return a checked chunk, which must have the sensors of the ``layout``, if that is known."""
    x = _numbers(chunk, "chunk", iq)
    others = None if reference is None else _numbers(reference, "reference", iq)
    is_time_known = hasattr(chunk, "columns") or (others is not None and len(x) not in others.shape)
    if joint and x.ndim == 2 and x.size and not (layout or is_time_known):
        _check_time_is_last(*x.shape)
    sensors = _sensors(x, joint, layout)
    n_times = sensors.shape[1]
    references = np.empty((0, n_times)) if others is None else reference_rows(others, n_times)
    return Chunk(sensors, references, iq)


def _check_time_is_last(n_rows: int, n_times: int) -> None:
    """Refuse a first chunk whose rows are more likely samples than channels."""
    is_sound = n_rows >= _SHORTEST_BLOCK and n_times <= _MOST_SOUND_CHANNELS
    if is_sound or n_rows > max(n_times, _MOST_CHANNELS):
        raise ValueError(
            f"chunk has the shape {n_rows, n_times}, but must be (n_channels, n_times). Transpose "
            f"it, and any reference, if time runs down. If it does hold {n_rows} channels, first "
            f"push np.empty(({n_rows}, 0))."
        )


def _numbers(x: Any, name: str, iq: bool) -> np.ndarray:
    """Return an array with time along its last axis. A large one is checked in pieces."""
    if not iq and np.iscomplexobj(x if hasattr(x, "dtype") else as_samples(x, name, iq=True)):
        raise ValueError(f"{name} is complex. For an I/Q signal, make the stream with iq=True.")
    if not isinstance(x, np.ndarray) or x.size <= _PIECE or x.dtype.kind == "O":
        array = np.atleast_1d(as_samples(x, name, iq))
        return array.T if hasattr(x, "columns") else array
    for start in range(0, x.shape[-1], _PIECE):
        piece = f"{name}[..., {start}:]" if start else name
        as_samples(x[..., start : start + _PIECE], piece, iq)
    return x


def _sensors(x: np.ndarray, joint: bool, layout: Layout | None) -> np.ndarray:
    """Return a chunk as (n_channels, n_times). After the first, the channels are known."""
    if not (x.shape[-1] if joint else x.size):
        n_rows = len(x) if x.ndim == 2 else 0  # an empty list shows no channels
        return np.empty((layout.n_sensors if layout else n_rows if joint else 1, 0))
    least, most = [layout.n_sensors] * 2 if layout else [1, sys.maxsize - 1]
    return sensor_rows(x, "chunk", joint, n_channels=range(least, most + 1))


@dataclass(eq=False)
class Buffer(Record):
    """The samples ``first:stop`` of some rows, counted from the start of the stream."""

    store: np.ndarray  # (rows, capacity); the rest is room to grow
    first: int = 0
    stop: int = 0

    def append(self, rows: np.ndarray) -> None:
        """Copy more samples in. The room doubles, so that single ones cost no more than many."""
        n_held, n_new = self.stop - self.first, rows.shape[1]
        if n_held + n_new > self.store.shape[1]:
            self.store = np.pad(self.store[:, :n_held], [(0, 0), (0, max(n_held, n_new))])
        self.store[:, n_held : n_held + n_new] = rows
        self.stop += n_new

    def since(self, sample: int) -> np.ndarray:
        """Return a copy of the rows from ``sample`` on."""
        return self.store[:, sample - self.first : self.stop - self.first].copy()

    def forget(self, until: int) -> None:
        """Drop the samples before the sample ``until``."""
        if until > self.first:
            self.store, self.first = self.since(until), until
