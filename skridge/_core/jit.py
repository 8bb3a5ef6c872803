"""Compilation of the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is a place to.

    The cache does not notice edits to a callee in another file, so a kernel calls only
    kernels of its own module.
    """
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home directory is writable
        return cast(F, numba.njit(**options)(function))
