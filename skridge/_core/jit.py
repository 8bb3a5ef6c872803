"""Compilation of the kernels."""

import gc
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is a place to.

    The cache notices edits to the kernel's own file alone. So a kernel uses only the kernels and
    constants of its module, and takes any other constant as an argument.
    """
    try:
        return _compiled(function, cache=True)
    except RuntimeError:  # neither the package nor the home directory is writable
        return _compiled(function)


def subkernel(function: F) -> F:
    """Mark a kernel that only others call. It is cached within them.

    It is always inlined. Else the run that compiles would call its own copy and later runs the
    caller's, whose sums may be in another order.
    """
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: F, **options: Any) -> F:
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    return cast(F, numba.njit(pipeline_class=_AnnouncingCompiler, **options)(function))


class _AnnouncingCompiler(Compiler):
    """Numba's own, which it calls only for those of our kernels that are not in the cache."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _say_why_the_first_call_waits()
        was_collecting = gc.isenabled()
        gc.disable()  # its passes over all that is imported would take a sixth of the time
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


@cache
def _say_why_the_first_call_waits() -> None:
    logging.getLogger("skridge").warning(
        "skridge is compiling its kernels, which takes some seconds. They are kept on disk."
    )
