"""`Signals`: a checked collection of recordings, with what is known of their times and channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.batch import Batch, count
from .gaps import is_padded, recorded_span
from .resampling import Sampling
from .stamps import TimeAxis

#: A window may be this many times as long as a signal, before that is refused.
MAX_WINDOW_PER_SIGNAL = 20


class Signals(Batch[np.ndarray]):
    """Checked input: one 1-D array for each channel. They may be views of the caller's data.

    After `for_search` a channel may be 2-D: its sensors, and under them the references to cancel.
    """

    names: Sequence[str] = ()  # of the channels, if they have any
    #: Until `with_rates` has read them: each signal's stamps, or those of each of its channels.
    time_axes: Sequence[Sequence[TimeAxis | None]] = ()
    samplings: Sequence[Sampling] = ()  # of each signal, if its stamps were read
    n_sensors: int | None = None  # the rows of each 2-D channel that are joined
    guides: Sequence[np.ndarray] = ()  # of the one signal of `extract_ridges`

    is_light = True
    _per_signal = "time_axes", "samplings"

    def __getstate__(self) -> dict[str, Any]:
        """Send same-shaped channels as one array. One by one, they would slow workers by 10%."""
        is_regular = len({(x.shape, x.dtype) for x in self.channels}) == 1 < len(self.channels)
        return {**vars(self), "channels": np.array(self.channels) if is_regular else self.channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, channels=list(state["channels"]))

    @property
    def lengths(self) -> list[int]:
        return [x.shape[-1] for x in self.channels]

    @property
    def seconds(self) -> float:
        return 6e-8 * sum(x.size for x in self.channels)

    def in_working_order(self, signals: np.ndarray) -> np.ndarray:
        signals = super().in_working_order(signals)
        if not self.samplings:
            return signals
        return signals[np.argsort([self.samplings[k].fs for k in signals], kind="stable")]

    def rates(self, fs: Any) -> list[float]:
        """Return the sampling rate of each channel: its own if that was read, or else ``fs``."""
        own = [one.fs for one in self.samplings for _ in range(self.n_channels or 1)]
        return own or [float(fs)] * len(self.channels)

    def without_padding(self) -> "Signals":
        """Return each signal from its first recorded sample to its last, and with no stamps.

        No signal gets so short that a window which fitted it would now be refused.
        """
        channels = self.channels
        if any(map(is_padded, channels)):
            channels = [x for rows in self.by_signal(channels) for x in _without_padding(rows)]
        samplings = [one._replace(stamps=None) for one in self.samplings]
        return self._replace(channels=channels, samplings=samplings)

    def indices_of(self, references: Any) -> tuple[list[int], list[int]]:
        """Return the channels that are tracked, and those that ``reference_channels`` names."""
        n_channels = self.n_channels or 1
        known: dict[Any, int] = {k: k % n_channels for k in range(-n_channels, n_channels)}
        known |= {name: k for k, name in enumerate(self.names) if self.names.count(name) == 1}
        wanted = [] if references is None else list(references)
        named = list(dict.fromkeys(known.get(one, -1) for one in wanted))
        if -1 in named or len(named) == n_channels:
            names = f", named {list(self.names)}" if self.names else " with no names"
            raise ValueError(
                f"reference_channels={references!r} is not valid, as each signal of X has "
                f"{count(n_channels, 'channel')}{names}. Give some, and leave one to track."
            )
        return [k for k in range(n_channels) if k not in named], named

    def tracked(self, references: Any, joint: bool) -> "Signals":
        """Return all channels but the ``references``. If one is left, it has no channel axis."""
        own, others = self.indices_of(references)
        if not others:
            return self
        return self._replace(
            channels=[rows[k] for rows in self.by_signal(self.channels) for k in own],
            n_channels=len(own) if joint or len(own) > 1 else None,
            samplings=[one.of_channels(own) for one in self.samplings],
            names=(),
        )

    def for_search(self, references: Any, joint: bool) -> "Signals":
        """Return a channel for each search: one sensor, or all if ``joint``, and references."""
        if joint and self.n_channels is None:
            raise ValueError(
                "joint=True needs X of the shape (n_signals, n_channels, n_times), but X has no "
                "channels. For one recording of several sensors, pass X[None]."
            )
        own, others = self.indices_of(references)
        if not (joint or others):
            return self
        groups = [own + others] if joint else [[k, *others] for k in own]
        signals = self.by_signal(self.channels)
        return self.tracked(references, joint)._replace(
            channels=[np.array([rows[k] for k in group]) for rows in signals for group in groups],
            n_channels=len(groups) if len(groups) > 1 else None,
            n_sensors=len(own) if joint else None,
        )


def _without_padding(rows: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Return the channels of one signal without the samples at either end that all of them lack."""
    span, n_times = recorded_span(list(np.vstack(rows))), rows[0].shape[-1]
    least = -(-n_times // MAX_WINDOW_PER_SIGNAL)
    start = min(span.start, n_times - least)
    return [x[..., start : max(span.stop, start + least)] for x in rows]
