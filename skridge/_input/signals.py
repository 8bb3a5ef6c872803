"""From whatever holds the user's samples to checked floating-point arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.batch import Batch
from .._core.checks import warn_caller
from .samples import as_samples

_SHAPES = (
    "(n_signals, n_times), (n_signals, n_channels, n_times), or a list of signals of any lengths"
)

# Recordings have far more samples than channels, and a signal of 24 samples holds hardly a ridge.
_ROWS_PER_COLUMN, _SHORTEST_LIKELY = 10, 24
_ROWS_COMPARED = 500  # enough to estimate their correlation to 0.05


class Signals(Batch[np.ndarray]):
    """Checked input: one 1-D array for each channel. They may be views of the caller's data.

    For `RidgeExtractor` a channel may be 2-D: the signal, and under it the references to cancel.
    `extract_ridges` passes the ``guides`` of its one signal here, as no parameter takes them.
    """

    guides: Sequence[np.ndarray] = ()
    is_light = True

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


class Joined(Signals):
    """Input for ``joint=True``: a 2-D array for each signal, of its sensors, then references."""

    n_sensors: int

    @classmethod
    def of(cls, signals: Signals) -> "Joined":
        if isinstance(signals, cls):
            return signals
        if signals.n_channels is None:
            raise ValueError(
                "joint=True needs X of the shape (n_signals, n_channels, n_times), but X has no "
                "channels. For one recording of several sensors, pass X[None]."
            )
        recordings = [
            np.vstack([*(np.atleast_2d(one)[0] for one in group), np.atleast_2d(group[0])[1:]])
            for group in signals.by_signal(signals.channels)
        ]
        joined = cls(recordings, None, signals.row_index)
        joined.n_sensors, joined.guides = signals.n_channels, signals.guides
        return joined


def check_signals(estimator: BaseEstimator, X: Any, *, reset: bool) -> Signals:
    """Return ``X`` as checked `Signals`.

    As in scikit-learn, ``reset`` records the columns of a regular array on ``estimator``, and
    otherwise they are compared with that record.
    """
    if reset:
        forget_width(estimator)
    if isinstance(X, Signals):  # an outer estimator has checked them
        return X
    if isinstance(X, Batch):
        raise TypeError(
            f"{type(estimator).__name__} takes plain signals here, but X is a {type(X).__name__}. "
            "A pipeline has one WFTransformer, WaveletTransformer or RidgeExtractor, as its first "
            "step."
        )
    iq = any(name.endswith("iq") and value for name, value in estimator.get_params().items())
    signals = _as_signals(X, iq)
    has_width = hasattr(estimator, "n_features_in_")
    if not has_width:
        _warn_if_transposed(signals)
    is_regular = not isinstance(X, list | tuple) and len(getattr(X, "shape", (0, 0))) > 1
    if is_regular and (reset or has_width):
        try:
            validate_data(estimator, X, reset=reset, skip_check_array=True)
        except ValueError as error:
            raise ValueError(f"{error} For other lengths, pass a list of signals.") from error
    return signals


def forget_width(estimator: BaseEstimator) -> None:
    """Delete from ``estimator`` what an earlier ``fit`` recorded of the columns of ``X``."""
    for name in ("n_features_in_", "feature_names_in_"):
        vars(estimator).pop(name, None)


def _as_signals(X: Any, iq: bool = False) -> Signals:
    """Return ``X`` as checked `Signals`, which may be complex with ``iq``."""
    index = X.index if hasattr(X, "iloc") else None
    if len(getattr(X, "shape", ())) == 1 or hasattr(X, "to_pylist"):  # a column, of any library
        X = np.asanyarray(X)
    if holds_separate_signals(X):
        arrays = [as_samples(x, f"X[{k}]", iq) for k, x in enumerate(X)]
        layouts = {array.shape[:-1] for array in arrays}
        if len(layouts) > 1 or arrays[0].ndim not in (1, 2):
            raise ValueError(
                "The signals of X must all be (n_times,) or all (n_channels, n_times) with the "
                f"same channels, but X holds the shapes {sorted({a.shape for a in arrays})[:6]}. "
                "If channels are in columns, transpose each."
            )
        for array in arrays:
            _check_layout(array.shape)
    else:
        whole = as_samples(X, "X", iq)
        if whole.ndim == 1 and whole.size:
            raise ValueError(
                f"X has the shape {whole.shape} of a single signal, but must be {_SHAPES}. "
                "Reshape your data to X[None, :], or call extract_ridges(x, fs)."
            )
        if whole.ndim not in (2, 3) or not len(whole):
            raise ValueError(f"X has the shape {whole.shape}, but must be {_SHAPES}.")
        _check_layout(whole.shape)
        arrays = list(whole)
    if arrays[0].ndim == 1:
        return Signals(arrays, None, index)
    return Signals([channel for array in arrays for channel in array], len(arrays[0]), index)


def holds_separate_signals(X: Any) -> bool:
    """Return whether ``X`` is a list (or object array or Series) of signals, not one array."""
    is_column = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    if not (is_column or isinstance(X, list | tuple)):
        return False
    return len(X) > 0 and hasattr(next(iter(X)), "__len__")


def _check_layout(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is empty, or that clearly has time on the wrong axis."""
    if 0 in shape:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required: "
            "every signal needs samples."
        )
    if len(shape) > 1 and shape[-2] > 500 and shape[-1] <= 8:
        raise ValueError(
            f"X has the shape {shape}, which would be {shape[-2]} signals of {shape[-1]} "
            "samples each. Time runs along the last axis: transpose it."
        )


def _warn_if_transposed(signals: Signals) -> None:
    """Warn if the signals are many and short, and look like a few long ones in columns."""
    n_rows, n_times = signals.n_channels or len(signals), len(signals.channels[0])
    rows = signals.channels[: min(n_rows, _ROWS_COMPARED)]
    if n_rows < _ROWS_PER_COLUMN * n_times or any(len(row) != n_times for row in rows):
        return
    if n_times <= _SHORTEST_LIKELY or _rows_are_correlated(np.nan_to_num(np.real(rows))):
        kind = "signals" if signals.n_channels is None else "channels"
        warn_caller(
            f"X is read as {n_rows} {kind} of {n_times} samples each, as time runs along the last "
            f"axis. If it holds {n_times} channels in columns, transpose it."
        )


def _rows_are_correlated(rows: np.ndarray) -> bool:
    """Return whether adjacent rows are correlated, and not as overlapping cuts of one signal."""
    if any(np.array_equal(rows[1:, :-k], rows[:-1, k:]) for k in range(1, rows.shape[1] // 2)):
        return False
    rows = rows / abs(rows).max()
    rows -= rows.mean(axis=0)
    return bool(np.mean(np.diff(rows, axis=0) ** 2) < np.mean(rows**2))  # a correlation over 1/2
