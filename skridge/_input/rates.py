"""The sampling rate of each signal of a collection: read from its stamps, or compared with them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.batch import Problem, naming, report
from .clocks import exact_slots, read_clock
from .resampling import resample
from .signals import Signals
from .stamps import LONGER_UNITS, Stamps, TimeAxis, have_the_same_instants

#: The share by which a clock may fall short of its nominal rate, as a camera's 29.97 Hz does.
_SLOW_CLOCK = 0.01
#: Stamps agree with a rate if they stay within this share of their span, which is twice that
#: camera's error, plus this much of a step, which is less than one lost row.
_DRIFT, _JITTER = 0.002, 0.9
_FEW = 16  # rows that are left at random lie on every other stamp once in 30,000 times


def with_rates(signals: Signals, fs: Any, highest: float | None = None) -> Signals:
    """Return ``signals`` as even samples, with their stamps dealt with.

    For ``fs="auto"`` each is resampled as its stamps need, keeping frequencies up to ``highest``.
    With a number they stay as they are, and stamps that disagree with it get a warning.
    """
    if fs != "auto":
        _warn_if_stamps_disagree(signals, fs)
        return signals._replace(time_axes=()) if signals.time_axes else signals
    if signals.samplings:
        return signals
    channels: list[np.ndarray] = []
    samplings, time_axes = [], signals.time_axes or [()]
    for k, (rows, axes) in enumerate(zip(signals.by_signal(signals.channels), time_axes)):
        with naming(k):
            if k == 0 or axes is not time_axes[k - 1]:  # the rows of one array share theirs
                stamps = _stamps_of(axes)
            _check_rows_are_its_own(rows, stamps.seconds)
            samples, sampling = resample(rows, stamps, highest)
        channels.extend(samples)
        samplings.append(sampling)
    return signals._replace(channels=channels, samplings=samplings, time_axes=())


def _stamps_of(axes: Sequence[TimeAxis | None]) -> Stamps:
    """Return the checked stamps that the channels of one signal share."""
    if not axes or axes[0] is None or not all(axes):
        raise ValueError(
            'fs="auto" needs time stamps, but it has none. Give it a DatetimeIndex, or one of '
            'pd.to_timedelta(seconds, unit="s"); or pass the sampling rate as fs. If X has a '
            "column for each signal, pass X.T."
        )
    if not all(have_the_same_instants(axes[0], one) for one in axes[1:]):
        raise ValueError(
            "Its channels have different time stamps. Bring them to those of one, as with "
            "y.reindex(x.index, method='nearest'), or give each a step of its own."
        )
    return Stamps.of(axes[0].index, axes[0].unit)


def _check_rows_are_its_own(rows: Sequence[np.ndarray], seconds: np.ndarray) -> None:
    """Refuse a signal that has a slower clock than its stamps, as it would alias on theirs."""
    if not np.isnan(rows[0]).any() or len(own := seconds[~np.isnan(rows).all(axis=0)]) < _FEW:
        return
    lattice = exact_slots(own - own[0]) if own[-1] > own[0] else None
    if lattice is not None and lattice.step > 1.5 * np.quantile(np.diff(seconds), 0.1):
        raise ValueError(
            f"It has values only every {lattice.step:g} s, and NaN at the stamps between, as in a "
            "table that was joined from several clocks. Pass a list with x.dropna() of each signal."
        )


def _warn_if_stamps_disagree(signals: Signals, fs: float) -> None:
    """Warn of the first signal whose rows do not come evenly at ``fs``.

    That may count samples a second or in a longer unit, such as a day, but in one for all signals.
    """
    steps, previous = np.array(LONGER_UNITS) / fs, None
    for k, axes in enumerate(signals.time_axes):
        for channel, axis in enumerate(axes):
            if axis is None or axis is previous or axis.is_count or len(axis.index) < 2:
                continue
            row = signals.channels[k * (signals.n_channels or 1) + channel]
            if not len(steps := _agreeing(steps, previous := axis, row)):
                text = (
                    f"has time stamps that do not come evenly at fs={fs:g}: {len(axis.index)} rows "
                    f"from {axis.index[0]} to {axis.index[-1]}. They are ignored. To read them, "
                    'set fs="auto" in RidgeExtractor, WFTransformer or WaveletTransformer.'
                )
                return report(signals, [Problem(k, text, UserWarning)])


def _agreeing(steps: np.ndarray, axis: TimeAxis, row: np.ndarray) -> np.ndarray:
    """Return the one of ``steps`` that the clock of a ``row`` keeps to, or none, as an array."""
    try:
        seconds = Stamps.of(axis.index, axis.unit).seconds
    except ValueError:  # they are missing or run backward
        return steps[:0]
    nearest = steps[[np.argmin(abs(np.log(steps * len(seconds) / seconds[-1])))]]

    def agrees(times: np.ndarray) -> bool:
        return bool(np.ptp(times / nearest - np.arange(len(row))) < _JITTER + _DRIFT * len(row))

    if agrees(seconds) or agrees(read_clock(seconds, row[None], trusted=False).times):
        return nearest
    return steps[:0]


def check_rates(signals: Signals, edges: dict[str, float | None]) -> None:
    """Refuse the first signal that is too slow for one of the named ``edges`` of a band."""
    given = {name: edge for name, edge in edges.items() if edge is not None}
    for k, (fs, *_) in enumerate(signals.samplings):
        for name, edge in given.items():
            if abs(edge) > fs / 2 * (1 + _SLOW_CLOCK):
                raise ValueError(
                    f"Signal {k} is too slow for the band: {name}={edge:g} is beyond the Nyquist "
                    f"frequency {fs / 2:g} of rows that are usually {1 / fs:g} apart. Set fmax "
                    "under that, or leave the signal out. With dates, it is in cycles a second."
                )


def warn_if_ambiguous(signals: Signals, highest: Sequence[float]) -> None:
    """Warn of stamps that allow another reading, if that matters at a signal's ``highest`` Hz."""
    doubts = enumerate(zip((one.ambiguity for one in signals.samplings), highest))
    problems = [Problem(k, d.message, UserWarning) for k, (d, top) in doubts if d and top > d.above]
    report(signals, problems)
