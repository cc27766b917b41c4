"""Builds the compiled loop for one right-hand side and one scheme.

Every kernel is ``walk(state, noise, start, stop, t0, dt, marks, stride, record, args)``:

- ``state``, shape ``(size, lanes)``, is advanced in place, and only if no step raises.
- It arrives at each mesh index from ``start`` to ``stop - 1``. Index 0 takes no step.
- ``noise[:, row + 1]`` is the noise at index ``start + row``, and row 0 precedes it.
- ``record[i]`` receives ``state[::stride]`` at the index ``marks[i]``. A last mark lies beyond.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..arrays import LANES, Array, Indices, Shape
from ..compiler.binding import binder
from ..compiler.intrinsics import (
    aligned_rows,
    as_floats,
    copy,
    lane_reader,
    row_prefix,
    stack_array,
)
from ..compiler.jit import INLINED, inlined, kernel

#: Up to this size a system runs in SIMD lanes. A larger one vectorises along its state.
MAX_LANE_SIZE = 16

#: Compiles our own schemes, which need no bounds checks.
trusted = functools.cache(inlined)


def _store(out: Array, value: Any) -> None:
    raise NotImplementedError("only compiled code calls this")


@overload(_store, jit_options=INLINED)
def _compile_store(out, value):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    is_tuple = isinstance(value, types.BaseTuple)

    def store(out, value):  # type: ignore[no-untyped-def]
        items = as_floats(value) if is_tuple else value
        if len(items) != len(out):
            raise ValueError("a function returned the wrong number of components")
        for i in range(len(out)):
            out[i] = items[i]

    return store


@functools.lru_cache(maxsize=256)
def _writing(f: Any) -> Any:
    """The in-place form of a system's ``f``."""
    bind = binder(f)

    @inlined
    def write(t: float, x: Array, y: Any, out: Array, args: Any) -> None:
        _store(out, bind(args)(t, x, y))

    return write


@functools.lru_cache(maxsize=256)
def _returning(f: Any, inplace: bool) -> Any:
    """The form of a system's ``f`` that returns a new array."""
    bind = binder(f)

    @inlined
    def give(t: float, x: Array, y: Any, args: Any) -> Array:
        out = np.empty(len(x))
        if inplace:
            bind(args)(t, x, y, out)
        else:
            _store(out, bind(args)(t, x, y))
        return out

    return give


@functools.lru_cache(maxsize=256)
def _on_system(f: Any, step: Any, inplace: bool, step_in_place: bool) -> tuple[Any, Any, bool]:
    """Fit ``f`` and ``step`` to each other. The flag says that ``f`` takes ``args`` as a tuple."""
    if step_in_place:
        return (f, step, False) if inplace else (_writing(f), step, True)

    @inlined
    def overwrite(f: Any, t: float, dt: float, x: Array, y: Any, y_next: Any, spare: Any) -> None:
        _store(x, step(f, t, dt, x, y, y_next))

    return _returning(f, inplace), overwrite, True


def build(
    f: Any, step: Any, shape: Shape, noise_shape: Shape, *, inplace: bool, step_in_place: bool
) -> Callable[..., None]:
    """The kernel for compiled ``f`` and ``step``. Noises, meshes and parameters all share it."""
    packed = False
    if shape:
        f, step, packed = _on_system(f, step, inplace, step_in_place)
    if shape and shape[0] > MAX_LANE_SIZE:
        return _along_state(f, step, noise_shape, packed)
    return _across_lanes(f, step, shape, noise_shape, packed)


@functools.lru_cache(maxsize=256)
def _across_lanes(f: Any, step: Any, shape: Shape, noise_shape: Shape, packed: bool) -> Any:
    is_system, size = bool(shape), shape[0] if shape else 1
    bind, read_x, read_y = binder(f), lane_reader(shape), lane_reader(noise_shape)
    new_states, new_vector = stack_array((size, LANES)), stack_array((size,))

    @kernel
    def walk(
        state: Array,
        noise: Array,
        start: int,
        stop: int,
        t0: float,
        dt: float,
        marks: Indices,
        stride: int,
        record: Array,
        args: Any,
    ) -> None:
        rhs = bind((args,)) if packed else bind(args)
        lanes, mark = state.shape[1], 0
        states = new_states()  # on the stack, it cannot alias the noise
        for i in range(size):
            for lane in range(lanes):
                states[i, lane] = state[i, lane]
        for row in range(stop - start):
            t = t0 + (start + row - 1) * dt
            for lane in range(lanes if start + row else 0):
                x = read_x(states, lane)
                y, y_next = read_y(noise, row, lane), read_y(noise, row + 1, lane)
                if is_system:
                    step(rhs, t, dt, x, y, y_next, (new_vector(), new_vector(), new_vector()))
                    for i in range(size):
                        states[i, lane] = x[i]
                else:
                    states[0, lane] = step(rhs, t, dt, x, y, y_next)
            if marks[mark] == start + row:
                for i in range(record.shape[1]):
                    for lane in range(lanes):
                        record[mark, i, lane] = states[i * stride, lane]
                mark += 1
        for i in range(size):
            for lane in range(lanes):
                state[i, lane] = states[i, lane]

    return walk


@functools.lru_cache(maxsize=256)
def _along_state(f: Any, step: Any, noise_shape: Shape, packed: bool) -> Any:
    bind, read_y = binder(f), lane_reader(noise_shape)

    @kernel
    def walk(
        state: Array,
        noise: Array,
        start: int,
        stop: int,
        t0: float,
        dt: float,
        marks: Indices,
        stride: int,
        record: Array,
        args: Any,
    ) -> None:
        rhs = bind((args,)) if packed else bind(args)
        size, lanes = state.shape
        vectors = aligned_rows(lanes + 3, size)
        spare = (
            row_prefix(vectors, lanes, size),
            row_prefix(vectors, lanes + 1, size),
            row_prefix(vectors, lanes + 2, size),
        )
        for lane in range(lanes):
            x, mark = row_prefix(vectors, lane, size), 0
            copy(x, state[:, lane])
            for row in range(stop - start):
                if start + row:
                    y, y_next = read_y(noise, row, lane), read_y(noise, row + 1, lane)
                    step(rhs, t0 + (start + row - 1) * dt, dt, x, y, y_next, spare)
                if marks[mark] == start + row:
                    copy(record[mark, :, lane], x[::stride])
                    mark += 1
        for lane in range(lanes):
            copy(state[:, lane], vectors[lane])

    return walk
