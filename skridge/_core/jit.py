"""Compilation of the kernels."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is a place to.

    The cache notices edits to the kernel's own file alone. So a kernel uses only the kernels and
    constants of its module, and takes any other constant as an argument.
    """
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    options.update(pipeline_class=_AnnouncingCompiler)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home directory is writable
        return cast(F, numba.njit(**options)(function))


def subkernel(function: F) -> F:
    """Mark a kernel that only others call. It is compiled within them, and not once more alone."""
    return kernel(function, inline="always")


class _AnnouncingCompiler(Compiler):
    """Numba's own, which it calls only for those of our kernels that are not in the cache."""

    def define_pipelines(self) -> Any:
        _say_why_the_first_call_waits()
        return super().define_pipelines()


@cache
def _say_why_the_first_call_waits() -> None:
    logging.getLogger("skridge").warning(
        "skridge is compiling its kernels, which takes up to 20 s. They are kept on disk."
    )
