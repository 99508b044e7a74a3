"""Sixteen floats side by side as one numba value.

A `Lanes` value is an LLVM vector, which LLVM lowers to whatever the CPU has: AVX-512, AVX2, SSE or
NEON. A comparison gives a plain integer with a bit for each lane, and `select` takes one. An array of
lanes is a C-contiguous `(rows, WIDTH)` array of float32 or float64.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # callers leave out its first argument, which mypy cannot know

WIDTH = 16
ALL = (1 << WIDTH) - 1
CACHE_LINE = 64
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _widen(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """The value itself if it is lanes; a scalar goes into every lane."""
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, lanes.dtype)
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * WIDTH)


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    first = builder.gep(data, [builder.mul(args[1], args[1].type(WIDTH))])
    return builder.bitcast(first, context.get_value_type(Lanes(array.dtype)).as_pointer())


def _call_llvm(builder: Any, name: str, *args: Any) -> Any:
    vector = args[0].type
    bits = 32 if isinstance(vector.element, ir.FloatType) else 64
    kind = ir.FunctionType(vector, [vector] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, args)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, signature, args), align=4)

    return (Lanes(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row(context, builder, signature, args), align=4)

    return (types.void(array, types.intp, Lanes(array.dtype)), emit) if array.layout == "C" else None


@intrinsic
def broadcast(_: Any, like: Any, scalar: Any) -> Any:
    """The scalar in every lane, at the precision of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widen(context, builder, args[1], signature.args[1], signature.return_type)

    return Lanes(like.dtype)(like, scalar), emit


def _lanewise(build: Callable[..., Any], operands: tuple[Any, ...], result: Any = None) -> Any:
    """Type and emit an operation on lanes, any operand of which may be a scalar."""
    lanes = next(operand for operand in operands if isinstance(operand, Lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return build(builder, *(_widen(context, builder, value, given, lanes) for value, given in pairs))

    return (result or lanes)(*operands), emit


@intrinsic
def select(_: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set, `other` in the rest."""
    lanes = chosen if isinstance(chosen, Lanes) else other

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.trunc(args[0], ir.IntType(WIDTH)), _BITS)
        return builder.select(
            mask, *(_widen(context, builder, args[i], signature.args[i], lanes) for i in (1, 2))
        )

    return lanes(types.int64, chosen, other), emit


@intrinsic
def muladd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the CPU can."""
    return _lanewise(lambda builder, *args: _call_llvm(builder, "fmuladd", *args), (a, b, c))


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, value: _call_llvm(builder, "fabs", value), (a,))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, added in one fixed order."""

    def build(builder: Any, vector: Any) -> Any:
        for step in (8, 4, 2, 1):
            vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ step for lane in range(WIDTH)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _lanewise(build, (a,), a.dtype)


@intrinsic
def doubled(_: Any, a: Any, upper: Any) -> Any:
    """The lower or upper eight lanes, each one twice."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high, low = (
            _shuffle(builder, args[0], [(lane + at) // 2 for lane in range(WIDTH)]) for at in (WIDTH, 0)
        )
        return builder.select(args[1], high, low)

    return a(a, types.boolean), emit


def _define(symbol: Any, build: Callable[..., Any], result: Any = None) -> None:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(build, (a, b), result)

    @overload(symbol)
    def _overload(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's exact signature
        return (lambda a, b: operation(a, b)) if isinstance(a, Lanes) or isinstance(b, Lanes) else None


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH)), ir.IntType(64))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.gt, _greater, types.int64)


def empty_rows(like: Any, rows: int) -> Any:
    """An array of lanes with the dtype of `like`, aligned so that no row straddles two cache lines."""
    return as_rows(np.empty(rows * WIDTH * like.itemsize + CACHE_LINE, np.uint8), like, rows)


def as_rows(memory: Any, like: Any, rows: int) -> Any:
    """As `empty_rows`, inside `memory`: bytes, with a cache line to spare."""
    skip = -memory.__array_interface__["data"][0] % CACHE_LINE
    return np.ndarray((rows, WIDTH), like.dtype, memory, skip)
