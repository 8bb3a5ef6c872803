"""From numbers in any container to a checked floating-point array."""

from typing import Any

import numpy as np
import scipy.sparse

_PIECE = 1 << 16  # values that are checked at a time


def as_samples(x: Any, name: str, iq: bool = False) -> np.ndarray:
    """Return ``x`` in single precision if that is exact, else double, with NaN where missing."""
    if scipy.sparse.issparse(x):
        raise TypeError(f"{name} is sparse, which is not supported: pass {name}.toarray().")
    if not hasattr(x, "__array__") and hasattr(x, "get_data"):
        raise TypeError(f"{name} is a {type(x).__name__}: pass {name}.get_data().")
    try:
        array = unmasked(x)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array of numbers: {error}") from error
    if array.dtype.kind == "O":
        if hasattr(x, "iloc"):
            array = np.where(x.isna(), np.nan, array)
        if any(isinstance(value, complex | np.complexfloating) for value in array.flat):
            array = array.astype(complex)
    if array.dtype.kind == "c" and not iq:
        raise ValueError(
            f"Complex data not supported: {name} has dtype {array.dtype}. For an I/Q signal, "
            "use extract_ridges, or set iq=True in WFTransformer or RidgeExtractor."
        )
    if array.dtype.kind not in "biufcO":
        raise ValueError(f"{name} has dtype {array.dtype}: convert it to real numbers.")
    fits_single = array.dtype.itemsize <= {"f": 4, "c": 8}.get(array.dtype.kind, 2)
    single, double = ("c8", "c16") if array.dtype.kind == "c" else ("f4", "f8")
    try:
        array = array.astype(single if fits_single else double, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold real numbers only: {error}") from error
    if _has_infinity(array):
        where = ", ".join(map(str, np.unravel_index(np.isinf(array).argmax(), array.shape)))
        raise ValueError(f"{name}[{where}] is infinity. Mark missing samples with NaN.")
    return array


def _has_infinity(array: np.ndarray) -> bool:
    """Return whether any value is infinite, with no mask of the array's size."""
    if array.size <= _PIECE:
        return bool(np.isinf(array).any())
    pieces = np.nditer(array, ["external_loop", "buffered"], buffersize=_PIECE)
    return any(np.isinf(piece).any() for piece in pieces)


def unmasked(x: Any) -> np.ndarray:
    """Return ``x`` as an array with NaN for masked values, even those in nested lists."""
    is_objects = isinstance(x, np.ndarray) and x.dtype.kind == "O" and not np.ma.is_masked(x)
    if isinstance(x, list | tuple) or (is_objects and x.ndim):
        if any(hasattr(kind, "__len__") and kind is not str for kind in set(map(type, x))):
            return np.array([unmasked(part) for part in x])
        return np.asarray(x)
    array = x.to_numpy() if hasattr(x, "iloc") else np.asanyarray(x)  # the first is quicker
    if np.ma.is_masked(array) and array.dtype.kind in "biufcO":
        return np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array))
    return np.asarray(array)
