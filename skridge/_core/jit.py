"""Compilation of the kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.core.event

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is a place to.

    The cache notices edits to the kernel's own file alone. So a kernel uses only the kernels and
    constants of its module, and takes any other constant as an argument.
    """
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home directory is writable
        return cast(F, numba.njit(**options)(function))


def subkernel(function: F) -> F:
    """Mark a kernel that only others call. It is compiled within them, and not once more alone."""
    return kernel(function, inline="always")


class _Notice(numba.core.event.Listener):
    """Says why the first call waits. Numba reports only what it does not find in the cache."""

    is_given = False

    def on_start(self, event: Any) -> None:
        if not self.is_given and event.data["dispatcher"].py_func.__module__.startswith("skridge."):
            self.is_given = True
            logging.getLogger("skridge").warning(
                "skridge is compiling its kernels, which takes up to 20 s. They are kept on disk."
            )

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Notice())
