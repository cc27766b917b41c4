"""The base of all noises, and the noises that combine others."""

import abc
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.pointwise import Pointwise
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.interrupt import checkpoint
from ...arrays import Array, Shape, State, aligned, describe
from ..mesh import Mesh
from .sampler import PYTHON_STEP, Fill, Sampler, combined, lanes_for, prepared, replay


class PathShapeError(ValueError):
    """A user's ``path`` returned something that is not a path."""


class Noise(abc.ABC):
    """A stochastic process. Subclass it and write :meth:`path` to add your own.

    Noises and numbers combine with ``+``, ``-`` and ``*``, and ``/`` divides by a number. The
    operands are always independent, so ``w + w`` is the sum of two separate copies of ``w``.

    Examples
    --------
    >>> class RandomSlope(so.Noise):
    ...     def path(self, t, rng):
    ...         return rng.normal() * (t - t[0])
    >>> (RandomSlope() + so.Wiener()).sample([0.0, 0.5, 1.0], samples=4).shape
    (4, 3)
    """

    __array_ufunc__ = None  # a NumPy number on the left defers to our operators

    @abc.abstractmethod
    def path(self, t: Array, rng: np.random.Generator) -> Array:
        """Draw one path. A subclass must define this method.

        It must take all of its randomness from ``rng`` and keep no state, because several threads
        call it at once.

        Parameters
        ----------
        t : numpy.ndarray
            The increasing times at which the path is wanted.
        rng : numpy.random.Generator
            The source of all random numbers.

        Returns
        -------
        numpy.ndarray
            The values in the shape ``(len(t),)``, or ``(len(t), k)`` for a vector noise.

        Examples
        --------
        >>> so.Wiener().path(np.linspace(0, 1, 5), np.random.default_rng(0)).shape
        (5,)
        """

    def sample(self, t: ArrayLike, samples: int = 1, seed: int = 0) -> Array:
        """Draw independent paths.

        Parameters
        ----------
        t : array_like
            Strictly increasing times. The noise starts at the first of them.
        samples : int, default 1
            The number of paths.
        seed : int, default 0
            The seed of the paths. It must not be negative.

        Returns
        -------
        numpy.ndarray
            The values in the shape ``(samples, len(t))``, with a further axis for a vector noise.

        Raises
        ------
        ValueError
            If the times do not increase, or the paths would exceed the limit on memory.

        Examples
        --------
        >>> so.Wiener().sample([0, 0.5, 1], samples=4).shape
        (4, 3)
        """
        mesh = Mesh.through(t)
        samples = validate.integer("samples", samples)
        stream = Stream(validate.integer("seed", seed, at_least=0))
        return _draw(sampler_of(self, mesh), mesh, samples, stream)

    def map(self, g: Callable[[State], ArrayLike]) -> "Noise":
        """Apply a function to every value of the noise.

        Parameters
        ----------
        g : callable
            ``g(y)`` takes one value, and returns a number or a vector.

        Returns
        -------
        Noise
            The noise ``g(Y)``.

        Raises
        ------
        TypeError
            If ``g`` does not take one argument.

        Examples
        --------
        >>> bounded = so.Wiener().map(np.tanh)
        """
        validate.signature("g", g, ["y"], "")
        return _Mapped(self, g)

    def _backward_sampler(self, mesh: Mesh) -> Sampler:
        """The noise starts at the earliest time, whichever way a solver then runs through it."""
        forward = sampler_of(self, mesh.reversed())

        def begin(stream: Stream, lanes: int) -> Fill:
            return replay(forward.own_axes(forward.whole(mesh, stream, lanes))[..., ::-1, :].T)

        path_bytes = forward.path_bytes + 8 * forward.width * (mesh.steps + 1)
        return Sampler(begin, forward.shape, path_bytes, work=forward.work + 1)

    def __truediv__(self, other: float) -> "Noise":
        if isinstance(other, Noise):
            raise TypeError(
                "A noise can be divided only by a number. For a quotient of two noises, write "
                "Product(a, b).map(lambda y: y[0] / y[1])."
            )
        if not validate.real("The divisor of a noise", other):
            raise ZeroDivisionError("The divisor of a noise must not be 0.")
        return self * (1 / other)

    def __add__(self, other: "Noise | float") -> "Noise":
        return _combine(np.add, self, other)

    def __mul__(self, other: "Noise | float") -> "Noise":
        return _combine(np.multiply, self, other)

    def __neg__(self) -> "Noise":
        return self * -1.0

    def __sub__(self, other: "Noise | float") -> "Noise":
        return self + -other

    def __rsub__(self, other: float) -> "Noise":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


class BlockNoise(Noise):
    """A built-in noise: it makes a batch of paths at a time, and :meth:`path` follows from that."""

    @abc.abstractmethod
    def _sampler(self, mesh: Mesh) -> Sampler: ...

    def path(self, t: Array, rng: np.random.Generator) -> Array:
        mesh = Mesh.through(t)
        return _draw(self._sampler(mesh), mesh, 1, Stream(int.from_bytes(rng.bytes(16))))[0]


def checked_noise(name: str, value: object) -> Noise:
    if isinstance(value, type) and issubclass(value, Noise):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(...), not the class.")
    if not isinstance(value, Noise):
        remedy = ""
        is_list = isinstance(value, list | tuple) and not any(isinstance(v, Noise) for v in value)
        if hasattr(value, "__array__") or is_list:
            remedy = " For a measured series, write Recorded(t, values)."
        elif callable(value):
            remedy = " For a function of time, write Transport(lambda t, r: g(t), params=0)."
        raise TypeError(
            f"{name} must be a Noise, such as Wiener() or Product(a, b), got {value!r:.60}.{remedy}"
        )
    return value


def sampler_of(noise: Noise, mesh: Mesh) -> Sampler:
    if mesh.direction < 0:
        return noise._backward_sampler(mesh)
    # A subclass of a built-in noise may have a path of its own.
    if isinstance(noise, BlockNoise) and type(noise).path is BlockNoise.path:
        return noise._sampler(mesh)
    return _path_by_path(noise, mesh)


@np.errstate(all="ignore")  # a path that overflows holds infinities, which say so themselves
def _draw(sampler: Sampler, mesh: Mesh, samples: int, stream: Stream) -> Array:
    size = 8 * sampler.width * (mesh.steps + 1)
    validate.fits_in_memory("This sample", samples * size, "Ask for fewer samples or times")
    lanes = lanes_for(sampler.path_bytes + size)
    paths = np.empty((samples, mesh.steps + 1, *sampler.shape))
    for batch, first in enumerate(range(0, samples, lanes)):
        block = sampler.whole(mesh, stream.child(batch), min(lanes, samples - first))
        paths[first : first + lanes] = sampler.own_axes(block).T
    return paths


def _path_by_path(noise: Noise, mesh: Mesh) -> Sampler:
    name = f"{type(noise).__name__}.path"
    validate.fits_in_memory(f"One path of {name}", 32 * mesh.steps, "Use fewer steps")
    t = mesh.times()
    t.flags.writeable = False

    def draw(stream: Stream) -> Array:
        checkpoint()
        path = np.asarray(noise.path(t, stream.generator()))
        if path.dtype.kind not in "biuf" or path.shape[:1] != t.shape or path.ndim > 2:
            raise PathShapeError(
                f"{name} must return real numbers of shape (len(t),) or (len(t), k). "
                f"For len(t) = {len(t)} it returned {path.dtype} of shape {path.shape}."
            )
        return path

    trial = draw(Stream(0))
    shape = trial.shape

    def begin(stream: Stream, lanes: int) -> Fill:
        paths = np.empty((lanes, *shape))
        for lane in range(lanes):
            path = draw(stream.child(lane))
            if path.shape != shape:
                raise PathShapeError(f"{name} must keep one shape, got {shape} and {path.shape}.")
            paths[lane] = path
        return replay(paths)

    return Sampler(begin, shape[1:], 8 * trial.size, work=24 * trial[0].size)


@dataclass(frozen=True, init=False, repr=False)
class Product(BlockNoise):
    """A vector noise with independent components, in the order given.

    A component that is itself a vector contributes all its entries. For the pointwise product
    of two noises, write ``a * b``.

    Parameters
    ----------
    *noises : Noise
        The components.

    Raises
    ------
    TypeError, ValueError
        If there is no component, or one is not a noise.

    Examples
    --------
    >>> so.Product(so.Wiener(), so.PoissonStep(5, 1)).sample([0, 1], samples=3).shape
    (3, 2, 2)
    """

    noises: tuple[Noise, ...]

    def __init__(self, *noises: Noise) -> None:
        if not noises:
            raise ValueError("Product needs at least one noise: write Product(a, b).")
        validate.settle(self, noises=tuple(checked_noise("Each of noises", n) for n in noises))

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.noises))})"

    def _sampler(self, mesh: Mesh) -> Sampler:
        parts = [sampler_of(noise, mesh) for noise in self.noises]
        edges = np.cumsum([0, *(part.width for part in parts)]).tolist()

        def begin(stream: Stream, lanes: int) -> Fill:
            fills = [part.begin(stream.child(i), lanes) for i, part in enumerate(parts)]

            def fill(out: Array, start: int) -> None:
                for i, part in enumerate(parts):
                    fills[i](part.own_axes(out[edges[i] : edges[i + 1]]), start)

            return fill

        persist = all(part.faults_persist for part in parts)
        return replace(combined(begin, (edges[-1],), parts), faults_persist=persist)


@dataclass(frozen=True, repr=False)
class _Pointwise(BlockNoise):
    operation: np.ufunc
    terms: tuple[Noise | float, ...]

    def __repr__(self) -> str:
        return f"({(' + ' if self.operation is np.add else ' * ').join(map(repr, self.terms))})"

    def _sampler(self, mesh: Mesh) -> Sampler:
        constants = [term for term in self.terms if not isinstance(term, Noise)]
        parts = [sampler_of(term, mesh) for term in self.terms if isinstance(term, Noise)]
        parts.sort(key=lambda part: not part.shape)  # a vector goes first, numbers broadcast
        shape = parts[0].shape
        for part in parts:
            if part.shape not in ((), shape):
                raise ValueError(
                    f"{self!r} combines {describe(shape)} with {describe(part.shape)}. "
                    "Give the vector noises one length."
                )

        def begin(stream: Stream, lanes: int) -> Fill:
            fills = [part.begin(stream.child(i), lanes) for i, part in enumerate(parts)]
            spare = np.empty((0, 0, 0))

            def fill(out: Array, start: int) -> None:
                nonlocal spare
                rows = out.shape[-2]
                if spare.shape[1] < rows:
                    spare = aligned(parts[0].width, rows, lanes)
                fills[0](out, start)
                for part, fill_part in zip(parts[1:], fills[1:], strict=True):
                    term = part.own_axes(spare[:, :rows])
                    fill_part(term, start)
                    self.operation(out, term, out=out)
                for constant in constants:
                    self.operation(out, constant, out=out)

            return fill

        return combined(begin, shape, parts)


@dataclass(frozen=True, repr=False)
class _Mapped(BlockNoise):
    noise: Noise
    g: Callable[[State], ArrayLike]

    def __repr__(self) -> str:
        return f"{self.noise!r}.map({getattr(self.g, '__name__', self.g)})"

    def _compiled(self, mesh: Mesh, inner: Sampler) -> tuple[Pointwise, Shape]:
        short = Mesh(mesh.t0, mesh.t1, min(mesh.steps, 32))
        example = sampler_of(self.noise, short).whole(short, Stream(0), 2)
        with np.errstate(all="ignore"):
            try:
                shape = np.shape(self.g(example[:, -1, 0].reshape(inner.shape).copy()[()]))
            except (IndexError, TypeError, ValueError) as error:
                validate.explain_indexing(error, "g", f"y is {describe(inner.shape)}")
                raise
        contract = "at every value of the noise, but it returned {found}."
        function = UserFunction("g", self.g, {"y": inner.shape}, shape[:1], contract)
        return Pointwise(function, example), function.shape

    def _sampler(self, mesh: Mesh) -> Sampler:
        inner = sampler_of(self.noise, mesh)
        apply, shape = prepared(self, lambda: self._compiled(mesh, inner))

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_inner = inner.begin(stream, lanes)

            def fill(out: Array, start: int) -> None:
                block = aligned(inner.width, *out.shape[-2:])
                fill_inner(inner.own_axes(block), start)
                apply(out if shape else out[None], block)
                if not np.isfinite(block.sum()):  # g may hide a NaN
                    out[..., ~np.isfinite(block).all(axis=0)] = np.nan

            return fill

        work = inner.work + (2 if apply.is_compiled else PYTHON_STEP)
        return Sampler(begin, shape, inner.path_bytes, work=work)


def _combine(operation: np.ufunc, noise: Noise, other: object) -> Noise:
    if isinstance(other, numbers.Real):
        other = validate.real("A number combined with a noise", other)
        if other == operation.identity:  # sum() starts from 0
            return noise
    elif not isinstance(other, Noise):
        return NotImplemented
    if isinstance(noise, _Pointwise) and noise.operation is operation:
        return _Pointwise(operation, (*noise.terms, other))
    return _Pointwise(operation, (noise, other))
