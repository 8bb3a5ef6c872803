"""Decorators that compile the inner loops, called kernels, with Numba."""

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
    """Compile a kernel that only other kernels call. It is cached as a part of them.

    It is always inlined. Otherwise the process that compiles would call the standalone copy, and
    later ones the copy in the caller's cache, whose sums may be in another order.
    """
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: F, **options: Any) -> F:
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    options.update(no_rewrites=True)  # these serve array expressions, and slow the compilation
    return cast(F, numba.njit(pipeline_class=_AnnouncingCompiler, **options)(function))


class _AnnouncingCompiler(Compiler):
    """Numba's compiler, with a notice to the user. It runs only for kernels not in the cache."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _log_compilation_once()
        was_collecting = gc.isenabled()
        gc.disable()  # garbage collection over all imported modules would take a sixth of the time
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


@cache
def _log_compilation_once() -> None:
    logging.getLogger("skridge").warning(
        "skridge is compiling its kernels, which takes some seconds. They are kept on disk."
    )
