"""How a noise hands its paths to the engine: a batch of paths, block by block."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..._jit.sampling.streams import Stream
from ..._support.validate import fits_in_memory
from ...arrays import LANES, Array, Shape, aligned
from .. import laws
from ..laws import Law
from ..mesh import Mesh

#: ``fill(out, start)`` writes the values at mesh indices ``start, start + 1, ...`` into ``out``,
#: of shape ``(*shape, rows, lanes)``. Calls come in order, from index 0.
Fill = Callable[[Array, int], None]

_BATCH_BYTES = 80 * 2**20
#: The cost of a step in Python, relative to a compiled step of one equation.
PYTHON_STEP = 1000

Prepared = TypeVar("Prepared")
_prepared: ContextVar[dict[int, tuple[object, object]] | None] = ContextVar(
    "prepared", default=None
)


@contextlib.contextmanager
def sharing(store: dict[int, tuple[object, object]]) -> Iterator[None]:
    """Within one run, let each noise compile its functions once, for all its meshes and copies."""
    token = _prepared.set(store)
    try:
        yield
    finally:
        _prepared.reset(token)


def prepared(owner: object, make: Callable[[], Prepared]) -> Prepared:
    store = _prepared.get()
    if store is None:
        return make()
    if id(owner) not in store:
        store[id(owner)] = owner, make()
    return store[id(owner)][1]  # type: ignore[return-value]


@dataclass(frozen=True)
class Sampler:
    """A noise made ready for one mesh. Threads share it, and each batch calls ``begin``."""

    begin: Callable[[Stream, int], Fill]
    shape: Shape = ()
    #: The memory that one path needs apart from the current block.
    path_bytes: int = 0
    #: Whether a path that is once NaN or infinite stays so, which spares checking every value.
    faults_persist: bool = False
    #: The cost of a step of one path, relative to a step of a Wiener process.
    work: float = 1

    @property
    def width(self) -> int:
        return self.shape[0] if self.shape else 1

    def own_axes(self, block: Array) -> Array:
        """A block of shape ``(width, rows, lanes)`` in the shape that ``fill`` takes."""
        return block if self.shape else block[0]

    def whole(self, mesh: Mesh, stream: Stream, lanes: int) -> Array:
        """A batch of whole paths, shape ``(width, steps + 1, lanes)``."""
        block = aligned(self.width, mesh.steps + 1, lanes)
        self.begin(stream, lanes)(self.own_axes(block), 0)
        return block


def combined(
    begin: Callable[[Stream, int], Fill], shape: Shape, parts: Sequence[Sampler]
) -> Sampler:
    """Return a sampler whose cost and memory are the sums of those of its parts."""
    path_bytes = sum(part.path_bytes for part in parts)
    return Sampler(begin, shape, path_bytes, work=sum(part.work for part in parts))


def starts(y0: Law, stream: Stream, lanes: int) -> Array:
    """Each path's draw of ``y0``, on the last axis, from a stream that no step draws from."""
    if isinstance(y0, float):
        return np.full(lanes, y0)
    return laws.draw("y0", y0, stream.child(2**31).generator(), lanes).T.copy()


def lanes_for(path_bytes: int) -> int:
    """How many paths go in a batch: fewer when each is large."""
    fits_in_memory("One path", path_bytes, "Use fewer steps")
    lanes = LANES
    while lanes > 1 and lanes * path_bytes > _BATCH_BYTES:
        lanes //= 2
    return lanes


def replay(paths: Array) -> Fill:
    """Serve stored paths of shape ``(lanes, times, *shape)``."""

    def fill(out: Array, start: int) -> None:
        out[...] = paths[:, start : start + out.shape[-2]].T

    return fill


def remembered(
    compute: Callable[[int, int], Array], mesh: Mesh, *, stationary: bool
) -> Callable[[int, int], Array]:
    """Share ``compute(start, rows)`` among batches, in bounded memory.

    On an even mesh, a stationary table differs only in the first block.
    """
    blocks: dict[tuple[int, int], Array] = {}

    def lookup(start: int, rows: int) -> Array:
        if stationary and mesh.points is None:
            start = min(start, 1)
        block = blocks.get((start, rows))
        if block is None:
            block = compute(start, rows)
            if start <= 2**20:
                blocks[start, rows] = block
        return block

    return lookup
