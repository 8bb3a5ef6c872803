"""SIMD vectors of sixteen single-precision numbers, for use in kernels.

Numba vectorises a long loop well, but entering one costs as much as running fifty short steps. So
the kernels whose natural loops are short work on vectors of *lanes*, which take ``+``, ``-``, ``*``
and ``/``. Each operation is defined first in plain NumPy, and further down as the LLVM instructions
that Numba uses in its place. Arrays are flat. Numba's cache does not notice an edit to this file,
so delete the cache after one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

N_LANES = 16

Lanes = np.ndarray


def aligned(size: int) -> np.ndarray:
    """Return an empty float32 array that starts on a cache line. Kernels cannot call this."""
    array = np.empty(size + N_LANES, np.float32)
    return array[-array.ctypes.data // 4 % N_LANES :][:size]


def load(array: np.ndarray, start: int) -> Lanes:
    """Return the `N_LANES` values of ``array`` from ``start`` on."""
    return array[start : start + N_LANES].copy()


def store(array: np.ndarray, start: int, values: Lanes) -> None:
    """Write ``values`` to ``array`` from ``start`` on."""
    array[start : start + N_LANES] = values


def store_pairs(array: np.ndarray, start: int, first: Lanes, second: Lanes) -> None:
    """Write ``first`` and ``second`` interleaved, as the parts of complex numbers are stored."""
    array[start : start + 2 * N_LANES] = np.column_stack([first, second]).ravel()


def repeat(value: np.float32) -> Lanes:
    """Return ``value`` in every lane."""
    return np.full(N_LANES, value, np.float32)


def where_greater(a: Lanes, b: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Return ``yes`` where ``a > b``, and ``no`` elsewhere."""
    return np.where(a > b, yes, no)


class _LanesType(types.Type):
    pass


_LANES, _VECTOR = _LanesType("lanes"), ir.VectorType(ir.FloatType(), N_LANES)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _register(function: Callable[..., Any], signature: Any, emit: Callable[..., Any]) -> None:
    """Make Numba compile ``function`` with this ``signature`` to the instructions of ``emit``."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = emit(context, builder, *arguments)
        return context.get_dummy_value() if signature.return_type is types.none else result

    @infer_global(function)
    class Typing(ConcreteTemplate):
        cases = (signature,)

    lower_builtin(function, *signature.args)(generate)


def _address(context: Any, builder: Any, array: Any, start: Any, count: int = N_LANES) -> Any:
    """Return a pointer to ``count`` floats from ``array[start]``, with any check of bounds."""
    array = context.make_array(_FLAT)(context, builder, array)
    for offset in (0, count - 1) if context.enable_boundscheck else ():
        cgutils.do_boundscheck(
            context, builder, builder.add(start, start.type(offset)), array.nitems
        )
    kind = ir.VectorType(ir.FloatType(), count).as_pointer()
    return builder.bitcast(builder.gep(array.data, [start]), kind)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _load(context: Any, builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(context, builder, array, start), align=4)


def _store(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
    builder.store(values, _address(context, builder, array, start, values.type.count), align=4)


def _store_pairs(context: Any, builder: Any, array: Any, start: Any, a: Any, b: Any) -> None:
    interleaved = [k // 2 + k % 2 * N_LANES for k in range(2 * N_LANES)]
    _store(context, builder, array, start, _shuffle(builder, a, b, interleaved))


def _repeat(_: Any, builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * N_LANES)


def _where_greater(_: Any, builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), yes, no)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda _, builder, a, b: getattr(builder, name)(a, b)


_FLAT = types.float32[::1]
_register(load, _LANES(_FLAT, types.intp), _load)
_register(store, types.none(_FLAT, types.intp, _LANES), _store)
_register(store_pairs, types.none(_FLAT, types.intp, _LANES, _LANES), _store_pairs)
_register(repeat, _LANES(types.float32), _repeat)
_register(where_greater, _LANES(_LANES, _LANES, _LANES, _LANES), _where_greater)
for _operation, _name in zip(
    (operator.add, operator.sub, operator.mul, operator.truediv), ("fadd", "fsub", "fmul", "fdiv")
):
    _register(_operation, _LANES(_LANES, _LANES), _arithmetic(_name))
