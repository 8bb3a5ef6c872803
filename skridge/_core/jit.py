"""Compilation of the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is a place to.

    The cache notices edits to the kernel's own file alone. So a kernel uses only the kernels and
    constants of its module, and takes any other constant as an argument.
    """
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home directory is writable
        return cast(F, numba.njit(**options)(function))
