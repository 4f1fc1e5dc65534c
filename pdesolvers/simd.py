"""Eight doubles as one value inside numba kernels.

The compiler does not vectorise loops as short as a tile's column, so the hot ones ask for
vectors by name. LLVM lowers them to whatever the processor has: AVX-512, AVX2, NEON or scalars.
Arrays must be contiguous; an offset counts numbers from the start, and is not checked.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from pdesolvers import simd_in_numpy
from pdesolvers.jit import DISABLED
from pdesolvers.simd_in_numpy import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """An instruction for numba; with NUMBA_DISABLE_JIT=1, its namesake in NumPy."""
    name = define.__name__
    made: Callable[..., Any] = getattr(simd_in_numpy, name) if DISABLED else intrinsic(define)
    return made


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x8")


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


register_model(_VectorType)(_VectorModel)
_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _lanes(picks: Iterable[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, LANES), list(picks))


def _spread(builder: Any, kind: Any, value: Any) -> Any:
    if kind == _vector:
        return value
    lone = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(lone, lone, _lanes([0] * LANES))


@_operation
def load(typing: Any, array: Any, offset: Any) -> Any:
    """array[offset : offset + 8]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _vector(array, types.intp), emit


@_operation
def scalar(typing: Any, array: Any, offset: Any) -> Any:
    """array[offset] in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return _spread(builder, types.float64, builder.load(builder.gep(data, [args[1]])))

    return _vector(array, types.intp), emit


@_operation
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """array[offset : offset + 8] = vector"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _vector), emit


@_operation
def add_multiple(typing: Any, array: Any, offset: Any, numbers: Any, factor: Any) -> Any:
    """array.flat[offset : offset + len(numbers)] += factor * numbers, a tuple of floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.DoubleType(), len(numbers))
        vector = spread = ir.Constant(kind, ir.Undefined)
        for i, number in enumerate(cgutils.unpack_tuple(builder, args[2])):
            vector = builder.insert_element(vector, number, _INDEX(i))
            spread = builder.insert_element(spread, args[3], _INDEX(i))
        address = builder.bitcast(_address(context, builder, signature, args), kind.as_pointer())
        total = builder.fadd(builder.load(address, align=8, typ=kind), builder.fmul(vector, spread))
        builder.store(total, address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, numbers, types.float64), emit


@_operation
def zeros(typing: Any) -> Any:
    return _vector(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@_operation
def times(typing: Any, vector: Any, factor: Any) -> Any:
    """vector * factor, the factor being a vector or a float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], _spread(builder, factor, args[1]))

    return _vector(_vector, factor), emit


@_operation
def less_product(typing: Any, total: Any, vector: Any, factor: Any) -> Any:
    """total - vector * factor, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f64")
        spread = _spread(builder, factor, args[2])
        return builder.call(fused, [builder.fneg(args[1]), spread, args[0]])

    return _vector(_vector, _vector, factor), emit


@_operation
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """vector[index]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_vector, types.intp), emit


@_operation
def lane_sums(typing: Any, vectors: Any) -> Any:
    """From a tuple of eight vectors, the one whose lane i is the sum of vector i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0])
        evens, odds = (_lanes(range(first, 2 * LANES, 2)) for first in (0, 1))
        while len(parts) > 1:
            parts = [
                builder.fadd(
                    builder.shuffle_vector(a, b, evens), builder.shuffle_vector(a, b, odds)
                )
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return _vector(vectors), emit
