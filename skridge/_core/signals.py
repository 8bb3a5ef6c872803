"""From whatever holds the user's samples to plain floating-point arrays."""

from typing import Any

import numpy as np
import scipy.sparse

from .batch import Batch

_SHAPES = (
    "(n_signals, n_times), (n_signals, n_channels, n_times), or a list of signals of any lengths"
)


class Signals(Batch[np.ndarray]):
    """Checked input: one 1-D array for each channel. They may be views of the caller's data."""


def as_signals(X: Any) -> Signals:
    """Check a batch of signals."""
    index = X.index if hasattr(X, "iloc") else None
    if _holds_separate_signals(X):
        arrays = [as_samples(x, f"X[{k}]") for k, x in enumerate(X)]
        layouts = {array.shape[:-1] for array in arrays}
        if len(layouts) > 1 or arrays[0].ndim not in (1, 2):
            raise ValueError(
                "The signals of X must all be (n_times,) or all (n_channels, n_times) with the "
                f"same channels, but X holds the shapes {sorted({a.shape for a in arrays})[:6]}."
            )
        for array in arrays:
            _check_layout(array.shape)
    else:
        whole = as_samples(X, "X")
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


def as_samples(x: Any, name: str) -> np.ndarray:
    """Convert to float32 or float64, whichever is exact, with NaN for missing samples."""
    if scipy.sparse.issparse(x):
        raise TypeError(f"{name} is sparse, which is not supported: pass {name}.toarray().")
    if hasattr(x, "get_data") and not hasattr(x, "__array__"):
        raise TypeError(f"{name} is a {type(x).__name__}: pass {name}.get_data().")
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array of numbers: {error}") from error
    if array.dtype.kind == "O":
        if hasattr(x, "iloc"):
            array = np.where(x.isna(), np.nan, array)
        if any(isinstance(value, complex | np.complexfloating) for value in array.flat):
            array = array.astype(complex)
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {array.dtype}. Only real signals are "
            "analysed. Shift an I/Q signal to positive frequencies, then pass its real part."
        )
    if array.dtype.kind not in "biufO":
        raise ValueError(f"{name} has dtype {array.dtype}: convert it to real numbers.")
    fits_single = array.dtype.itemsize <= (4 if array.dtype.kind == "f" else 2)
    try:
        array = array.astype(np.float32 if fits_single else np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold real numbers only: {error}") from error
    if np.ma.is_masked(x):
        array = np.where(x.mask, np.nan, array)
    if (infinite := np.isinf(array)).any():
        where = ", ".join(map(str, np.unravel_index(infinite.argmax(), array.shape)))
        raise ValueError(f"{name}[{where}] is infinity. Mark missing samples with NaN.")
    return array


def _holds_separate_signals(X: Any) -> bool:
    """Tell a list (or an object array or Series) of signals from a regular array."""
    is_column = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    if not (is_column or isinstance(X, list | tuple)):
        return False
    return len(X) > 0 and hasattr(next(iter(X)), "__len__")


def _check_layout(shape: tuple[int, ...]) -> None:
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
