"""Small operations that Numba lacks, written in LLVM IR.

An array whose length is a compile-time constant and that lives on the stack costs nothing:
LLVM turns it into registers, drops its bounds checks, and vectorises the loop around it.
"""

import functools
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from ..arrays import Shape

_FLOAT = types.float64


@intrinsic
def to_bits(typing: Any, value: Any) -> Any:
    return types.uint64(_FLOAT), lambda _, builder, __, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    return _FLOAT(types.uint64), lambda _, builder, __, args: builder.bitcast(
        args[0], ir.DoubleType()
    )


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` with one rounding, on any CPU."""
    return _FLOAT(_FLOAT, _FLOAT, _FLOAT), lambda _, builder, __, args: builder.fma(*args)


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """The polynomial with the given tuple of coefficients, constant term first.

    Estrin's scheme pairs the terms, so that few operations wait on one another.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, terms = args[0], cgutils.unpack_tuple(builder, args[1])
        while len(terms) > 1:
            pairs = [
                builder.fadd(builder.fmul(high, power, flags=["contract"]), low, flags=["contract"])
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = pairs + terms[2 * len(pairs) :]
            power = builder.fmul(power, power)
        return terms[0]

    return _FLOAT(_FLOAT, coefficients), generate


def _array(
    context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any = None
) -> Any:
    """A C-ordered array over ``data``. With no owner it needs no reference counting."""
    strides = [context.get_constant(types.intp, 8)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=owner)
    return array._getvalue()


def _on_stack(context: Any, builder: Any, kind: Any, shape: Shape) -> tuple[Any, Any]:
    element = context.get_data_type(kind.dtype)
    with builder.goto_entry_block():
        memory = builder.alloca(ir.ArrayType(element, math.prod(shape)))
        memory.align = 64
    data = builder.bitcast(memory, element.as_pointer())
    lengths = [context.get_constant(types.intp, length) for length in shape]
    return _array(context, builder, kind, data, lengths), data


@functools.cache
def stack_array(shape: Shape, dtype: Any = _FLOAT) -> Any:
    """Make ``new()``, which gives an empty array that lives as long as the calling function."""
    kind = types.Array(dtype, len(shape), "C")

    @intrinsic
    def new(typing: Any) -> Any:
        return kind(), lambda context, builder, *_: _on_stack(context, builder, kind, shape)[0]

    return new


@functools.cache
def lane_reader(shape: Shape) -> Any:
    """Make ``read(block, *index)``: ``block[:, *index]`` as a number or a stack array."""
    kind = types.Array(_FLOAT, len(shape), "C") if shape else _FLOAT

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = context.make_array(signature.args[0])(context, builder, args[0])
        index = cgutils.unpack_tuple(builder, args[1])

        def load(component: Any) -> Any:
            where = [component, *index]
            pointer = cgutils.get_item_pointer(context, builder, signature.args[0], block, where)
            return builder.load(pointer)

        if not shape:
            return load(context.get_constant(types.intp, 0))
        array, data = _on_stack(context, builder, kind, shape)
        with cgutils.for_range(builder, context.get_constant(types.intp, math.prod(shape))) as loop:
            builder.store(load(loop.index), builder.gep(data, [loop.index]))
        return array

    @intrinsic
    def read(typing: Any, block: Any, *index: Any) -> Any:
        return kind(block, types.StarArgTuple.from_types([types.intp] * len(index))), generate

    return read


@intrinsic
def row_prefix(typing: Any, matrix: Any, row: Any, length: Any) -> Any:
    """``matrix[row, :length]``. LLVM sees that such views have equal lengths."""
    kind = types.Array(_FLOAT, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(matrix)(context, builder, args[0])
        first = [args[1], context.get_constant(types.intp, 0)]
        data = cgutils.get_item_pointer(context, builder, matrix, array, first)
        return _array(context, builder, kind, data, [args[2]])

    return kind(matrix, types.intp, types.intp), generate


@intrinsic
def aligned_rows(typing: Any, rows: Any, length: Any) -> Any:
    """An empty matrix with rows of at least ``length``, each starting on a cache line."""
    kind = types.Array(_FLOAT, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        padded = builder.and_(builder.add(args[1], args[1].type(15)), args[1].type(-8))
        size = builder.mul(builder.mul(args[0], padded), padded.type(8))
        memory = context.nrt.meminfo_alloc_aligned(builder, size, 64)
        data = builder.bitcast(
            context.nrt.meminfo_data(builder, memory), ir.DoubleType().as_pointer()
        )
        return _array(context, builder, kind, data, [args[0], padded], memory)

    return kind(types.intp, types.intp), generate


@intrinsic
def copy(typing: Any, target: Any, source: Any) -> Any:
    """Fill one vector from the start of another, in a loop that LLVM spends no time tuning."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = [
            context.make_array(k)(context, builder, a)
            for k, a in zip(signature.args, args, strict=True)
        ]
        with cgutils.for_range(builder, arrays[0].nitems) as loop:
            to, origin = (
                cgutils.get_item_pointer(context, builder, kind, array, [loop.index])
                for kind, array in zip(signature.args, arrays, strict=True)
            )
            builder.store_atomic(builder.load(origin), to, "monotonic", 8)  # never vectorised
        return context.get_dummy_value()

    return types.none(target, source), generate


@intrinsic
def as_floats(typing: Any, values: Any) -> Any:
    """A tuple of mixed numbers, such as ``(x[1], 0)``, as a tuple of floats."""
    kind = types.UniTuple(_FLOAT, len(values))
    return kind(kind), lambda _, __, ___, args: args[0]
