"""From whatever holds a collection of recordings to `Signals`, and back.

Time is the last axis, unless the labels of a pandas or xarray object say otherwise. The first axis
of a collection is always its signals, as scikit-learn splits it along that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.batch import Batch
from .._core.checks import warn_caller
from .samples import as_samples
from .signals import Signals
from .stamps import TimeAxis, time_axis

_SHAPES = (
    "(n_signals, n_times), (n_signals, n_channels, n_times), or a list of signals of any lengths"
)
_LONG_TABLE = (
    " If it is a long table, with a row for each sample, make a signal of each group, as in "
    '[rows["value"] for _, rows in X.groupby("id")]; see "Your data" in the manual.'
)

# Recordings have far more samples than channels, and a signal of 24 samples holds hardly a ridge.
_ROWS_PER_COLUMN, _SHORTEST_LIKELY = 10, 24
_ROWS_COMPARED = 500  # enough to estimate their correlation to 0.05


def check_signals(estimator: BaseEstimator, X: Any, *, reset: bool) -> Signals:
    """Return ``X`` as checked `Signals`.

    As in scikit-learn, ``reset`` records on ``estimator`` the names of the channels and the columns
    of a regular array, and otherwise they are compared with that record.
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
    items, hint = _separate_signals(X), _LONG_TABLE if hasattr(X, "columns") else ""
    signals = _from_array(X, iq, hint) if items is None else _from_items(X, items, iq)
    signals.row_index = X.index if hasattr(X, "iloc") else None
    has_width = hasattr(estimator, "n_features_in_")
    if not has_width:
        _warn_if_transposed(signals, hint)
    if reset:
        estimator.channel_names_ = list(signals.names) or None
    if hasattr(estimator, "channel_names_"):
        _check_names(estimator, signals)
    if items is None and (reset or (has_width and not getattr(estimator, "channel_names_", None))):
        width = signals.n_channels or len(signals.channels[0])
        _check_width(estimator, X if hasattr(X, "columns") else np.empty((0, width)), reset)
    elif reset and hasattr(X, "columns"):  # a table of arrays, whose names are checked above
        _check_width(estimator, X, reset)
    return signals


def forget_width(estimator: BaseEstimator) -> None:
    """Delete from ``estimator`` what an earlier ``fit`` recorded of the columns of ``X``."""
    for name in ("n_features_in_", "feature_names_in_", "channel_names_"):
        vars(estimator).pop(name, None)


def _check_names(estimator: Any, signals: Signals) -> None:
    """Raise if the channels have other names than in ``fit``. Warn if only one of them has any."""
    fitted, given = estimator.channel_names_, list(signals.names) or None
    if given == fitted:
        return
    difference = (
        f"X has {f'the channels {given}' if given else 'no names for its channels'}, but "
        f"{type(estimator).__name__} was fitted with {fitted or 'no names'}"
    )
    if given and fitted:
        raise ValueError(f"{difference}. Pass the same names in the same order, or fit again.")
    if (signals.n_channels or 1) > 1:
        warn_caller(f"{difference}, so their order cannot be checked. Name them in both.")


def _check_width(estimator: BaseEstimator, X: Any, reset: bool) -> None:
    try:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    except ValueError as error:
        raise ValueError(f"{error} For other lengths, pass a list of signals.") from error


def _separate_signals(X: Any) -> Sequence[Any] | None:
    """Return the signals of a list, a column or a table of arrays; None if ``X`` is one array."""
    if isinstance(X, list | tuple):
        return X if X and hasattr(X[0], "__len__") else None
    is_table = len(getattr(X, "shape", ())) in (1, 2) or hasattr(X, "to_pylist")  # of any library
    if not is_table or getattr(getattr(X, "dtype", None), "kind", "O") != "O":
        return None
    cells = np.asanyarray(X)
    if cells.dtype != object or not cells.size:
        return None
    rows = cells.reshape(len(cells), -1)
    if not any(map(_is_array, [*rows[0], *rows[:, 0]])):
        return None
    _check_cells(rows, getattr(X, "columns", range(rows.shape[1])))
    return list(rows[:, 0] if cells.size == len(cells) and hasattr(X, "columns") else cells)


def _is_array(cell: Any) -> bool:
    return hasattr(cell, "__len__") and not isinstance(cell, str | bytes | dict)


def _check_cells(cells: np.ndarray, columns: Any) -> None:
    """Require a signal in every cell of a table, and one length along each row."""
    for k, row in enumerate(cells):
        for cell, column in zip(row, columns):
            if not _is_array(cell):
                raise ValueError(
                    f"X has {cell!r} in row {k} of the column {column!r}, where a signal should "
                    "be. Pass only the columns of signals, and drop the rows that lack one."
                )
        if len(set(lengths := list(map(len, row)))) > 1:
            raise ValueError(
                f"Row {k} of X has channels of the lengths {lengths}, but they must be sampled "
                "together. Pad them with NaN, or give each column a step of its own."
            )


class _Read(NamedTuple):
    """An array with time last, and what its container's labels say."""

    samples: np.ndarray
    time_axes: Sequence[TimeAxis | None] = ()
    names: tuple[str, ...] = ()


def _read(x: Any, name: str, iq: bool, first: int) -> _Read:
    """Read one signal, or all of a regular collection. ``first`` is a signal's first axis."""
    samples = as_samples(x, name, iq)
    if _is_labelled(x) and samples.ndim > first:
        axis, stamped = _time_runs_along(x, first)
        if samples.ndim == first + 1:
            return _Read(samples, [stamped])
        names = _names(x, first + (axis == first))
        return _Read(np.moveaxis(samples, axis, -1), [stamped], names)
    is_list = isinstance(x, list | tuple) or (isinstance(x, np.ndarray) and x.dtype == object)
    if first or not (is_list and samples.ndim == 2):
        return _Read(samples)
    names = tuple(one.name for one in x if _is_labelled(one) and isinstance(one.name, str))
    return _Read(samples, list(map(time_axis, x)), names if len(set(names)) == len(x) else ())


def _is_labelled(x: Any) -> bool:
    return hasattr(x, "iloc") or hasattr(x, "dims")


def _time_runs_along(x: Any, first: int) -> tuple[int, TimeAxis | None]:
    """Return the axis of a pandas or xarray object along which time runs, and any stamps on it.

    It is the last, unless a longer one from ``first`` on has stamps, is called "time", or is the
    rows of a table with named columns. A shorter one may be epochs, each stamped with its start.
    """
    last, stamped = x.ndim - 1, time_axis(x, first)
    if stamped or last == first:
        axis = stamped.axis if stamped else last
    elif hasattr(x, "iloc"):
        axis = 0 if _names(x, 1) else last
    else:
        axis = x.dims.index("time") if "time" in x.dims[first:] else last
    if axis == last or x.shape[axis] > x.shape[last]:
        return axis, stamped
    return last, time_axis(x, last)


def _names(x: Any, axis: int) -> tuple[str, ...]:
    """Return the labels of an axis if they are names: strings, or an xarray's own integers."""
    if hasattr(x, "columns"):
        labels = x.columns if axis else x.index
        return tuple(labels) if all(isinstance(one, str) for one in labels) else ()
    labels = x.indexes.get(x.dims[axis], ())
    return tuple(map(str, labels)) if all(isinstance(one, str | int) for one in labels) else ()


def _from_array(X: Any, iq: bool, hint: str) -> Signals:
    """Return the rows of a regular array as `Signals`. The ``hint`` ends some messages."""
    try:
        whole, time_axes, names = _read(X, "X", iq, first=1)
    except (TypeError, ValueError) as error:
        if hint and np.asarray(X).dtype == object:  # a column of names or of stamps
            raise type(error)(f"{str(error).rstrip('.')}.{hint}") from error
        raise
    if whole.ndim == 1 and whole.size:
        raise ValueError(
            f"X has the shape {whole.shape} of a single signal, but must be {_SHAPES}. "
            "Reshape your data to X[None, :], or call extract_ridges(x, fs)."
        )
    if whole.ndim not in (2, 3) or not len(whole):
        raise ValueError(f"X has the shape {whole.shape}, but must be {_SHAPES}.")
    _check_layout(whole.shape, hint)
    return _collect(list(whole), [time_axes] * len(whole), names)


def _from_items(X: Any, items: Sequence[Any], iq: bool) -> Signals:
    """Return the separate signals of ``X`` as `Signals`. A table's columns name the channels."""
    arrays, time_axes, names = zip(*(_read(x, f"X[{k}]", iq, 0) for k, x in enumerate(items)))
    if len({array.shape[:-1] for array in arrays}) > 1 or arrays[0].ndim not in (1, 2):
        raise ValueError(
            "The signals of X must all be (n_times,) or all (n_channels, n_times) with the "
            f"same channels, but X holds the shapes {sorted({a.shape for a in arrays})[:6]}. "
            "If channels are in columns, transpose each."
        )
    for array in arrays:
        _check_layout(array.shape)
    is_table = hasattr(X, "columns") and X.shape[1:] == (arrays[0].shape[:-1] or (1,))
    return _collect(arrays, time_axes, _names(X, 1) if is_table else _common_names(names))


def _collect(
    arrays: Sequence[np.ndarray], time_axes: Sequence[Sequence[Any]], names: Sequence[str]
) -> Signals:
    if arrays[0].ndim == 1:
        signals = Signals(arrays, None, None)
    else:
        signals = Signals([channel for one in arrays for channel in one], len(arrays[0]), None)
    signals.names, signals.time_axes = names, time_axes if any(map(any, time_axes)) else ()
    return signals


def _common_names(names: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """Return the names that the signals give their channels; none if each has wholly its own."""
    expected = next(filter(None, names), ())
    others = [k for k, one in enumerate(names) if one and one != expected]
    for k in others:
        if not set(names[k]).isdisjoint(expected):
            raise ValueError(
                f"X[{k}] has the channels {list(names[k])}, but X[{names.index(expected)}] has "
                f"{list(expected)}. Give every signal the same channels in the same order."
            )
    return () if others else expected


def in_container_of(X: Any, signals: Sequence[np.ndarray]) -> Any:
    """Return new ``signals`` for those of ``X``, with its stamps, its names and its row index.

    A list stays one even if its signals are equally long, or the next step would demand that.
    """
    if (items := _separate_signals(X)) is None:
        has_labels = _is_labelled(X) and (X.ndim == 3 or time_axis(X, 1))
        return _labelled_like(X, np.asarray(signals), 1) if has_labels else np.asarray(signals)
    new = [_labelled_like(x, values, 0) for x, values in zip(items, signals)]
    if hasattr(X, "iloc"):
        cells = new if X.size == len(X) else [cell for row in new for cell in row]
        return type(X)(np.fromiter(cells, object).reshape(X.shape), *X.axes)
    is_nested = isinstance(items[0], list) and isinstance(new[0], np.ndarray)
    return np.array(new) if is_nested and len({x.shape for x in new}) == 1 else new


def _labelled_like(x: Any, values: np.ndarray, first: int) -> Any:
    """Return ``values``, whose time is last, in the form of a signal or a regular collection."""
    if _is_labelled(x):
        values = np.moveaxis(values, -1, _time_runs_along(x, first)[0])
        return type(x)(values, *x.axes) if hasattr(x, "iloc") else x.copy(data=values)
    if values.ndim == 2 and _is_labelled(x[0]):
        return [_labelled_like(one, row, 0) for one, row in zip(x, values)]
    return values


def _check_layout(shape: tuple[int, ...], hint: str = "") -> None:
    """Refuse a shape that is empty, or that clearly has time on the wrong axis."""
    if 0 in shape:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required: "
            "every signal needs samples."
        )
    if len(shape) > 1 and shape[-2] > 500 and shape[-1] <= 8:
        raise ValueError(
            f"X has the shape {shape}, which would be {shape[-2]} signals of {shape[-1]} "
            f"samples each. Time runs along the last axis: transpose it.{hint}"
        )


def _warn_if_transposed(signals: Signals, hint: str) -> None:
    """Warn if the signals are many and short, and look like a few long ones in columns."""
    n_rows, n_times = signals.n_channels or len(signals), len(signals.channels[0])
    rows = signals.channels[: min(n_rows, _ROWS_COMPARED)]
    if n_rows < _ROWS_PER_COLUMN * n_times or any(len(row) != n_times for row in rows):
        return
    if n_times <= _SHORTEST_LIKELY or _rows_are_correlated(np.nan_to_num(np.real(rows))):
        kind = "signals" if signals.n_channels is None else "channels"
        warn_caller(
            f"X is read as {n_rows} {kind} of {n_times} samples each, as time runs along the last "
            f"axis. If it holds {n_times} channels in columns, transpose it.{hint}"
        )


def _rows_are_correlated(rows: np.ndarray) -> bool:
    """Return whether adjacent rows are correlated, and not as overlapping cuts of one signal."""
    if any(np.array_equal(rows[1:, :-k], rows[:-1, k:]) for k in range(1, rows.shape[1] // 2)):
        return False
    rows = rows / abs(rows).max()
    rows -= rows.mean(axis=0)
    return bool(np.mean(np.diff(rows, axis=0) ** 2) < np.mean(rows**2))  # a correlation over 1/2
