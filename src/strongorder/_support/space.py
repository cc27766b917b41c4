"""The shape and type of a state, and its form in the engine: a flat vector of real numbers."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Shape, describe
from .caching import cached_property

#: States as a user sees them, real or complex.
Numbers = np.ndarray

NOT_REAL = (
    "{} a complex number, but x0 is real, so the states are real. Make x0 complex, as in 1 + 0j."
)


@dataclass(frozen=True)
class Space:
    """When it is flattened, each real part is followed by its imaginary part."""

    shape: Shape
    is_complex: bool = False
    #: ``(m,)`` for a value with one state for each Wiener process, on the last axis.
    columns: Shape = ()

    @cached_property
    def is_flat(self) -> bool:
        """Whether the state is a real number or vector, which the engine need not convert."""
        return not self.is_complex and len(self.shape) < 2

    @property
    def dtype(self) -> type[float] | type[complex]:
        return complex if self.is_complex else float

    @cached_property
    def entries(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def size(self) -> int:
        return self.entries * (1 + self.is_complex)

    @cached_property
    def own_shape(self) -> Shape:
        return self.shape + self.columns

    @cached_property
    def flat_shape(self) -> Shape:
        return self.own_shape if self.is_flat else (self.size, *self.columns)

    @property
    def kinds(self) -> str:
        """The kinds of dtype that a solver may return. A real one has lost the imaginary parts."""
        return "c" if self.is_complex else "biuf"

    @property
    def numbers(self) -> str:
        return "complex" if self.is_complex else "real"

    def hint(self, returned: np.ndarray) -> str:
        """What to add to an error, if a solver returned the other kind of number."""
        if returned.dtype.kind == "c" and not self.is_complex:
            return " For complex states make x0 complex, as in 1 + 0j."
        if returned.dtype.kind == "f" and self.is_complex:
            return " The imaginary parts are lost: create its arrays with dtype=complex."
        return ""

    def own(self, flat: Array) -> Numbers:
        """Convert flat states, on the last axis of ``flat``, to the user's shape and type."""
        values = np.ascontiguousarray(flat).view(complex) if self.is_complex else flat
        return values.reshape(flat.shape[:-1] + self.shape)

    def flat(self, own: Numbers) -> Array:
        """Convert the user's states to flat, real vectors. Any leading axes stay as they are."""
        values = own.reshape(*own.shape[: own.ndim - len(self.shape)], self.entries)
        return np.ascontiguousarray(values, complex).view(float) if self.is_complex else values

    def moduli(self, flat: Array) -> Array:
        """The size of each entry, where the second axis of ``flat`` is a state."""
        return np.hypot(flat[:, ::2], flat[:, 1::2]) if self.is_complex else np.abs(flat)

    def names(self) -> list[str]:
        return [f"x[{', '.join(map(str, index))}]" for index in np.ndindex(self.shape)]

    def thinned(self, stride: int) -> "Space":
        """The space in which ``x[::stride]`` lies."""
        return self if stride == 1 else Space((-(-self.entries // stride),))

    def __str__(self) -> str:
        return describe(self.own_shape)
