"""What a solver of whole batches is given."""

import functools
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._jit.sampling.streams import Stream
from .._support import validate
from .._support.caching import cached_property
from .._support.space import Numbers
from ..arrays import Array, Indices, Shape
from .mesh import Mesh
from .replay import StrictReplay

READ_ONLY = (
    "must not write into paths, because every mesh shares them. Work on a copy, as in "
    "x = paths.x0.copy()."
)
ORDER_OF_DRAWS = (
    "The solver may draw its normals in another order than paths.generator() replays them, which "
    "is by step, then by sample, then by Wiener process. If it solves one sample after another, "
    "give each its own paths.generator(path)."
)
ProblemType = TypeVar("ProblemType")
Exposed = TypeVar("Exposed", bound=np.ndarray)


class Arrivals(NamedTuple):
    """The events of a batch, by path and then by time."""

    lane: Indices
    time: Array
    size: Array
    #: The finest mesh, which decides for all others to which step an event belongs.
    mesh: Mesh

    def step(self, steps: int) -> Indices:
        return (self.mesh.locate(self.time) - 1) // (self.mesh.steps // steps)


class Draws(Protocol):
    """The randomness of a batch, the same on every mesh.

    Arrays have the components on the first axis, time on the second and paths on the last.
    """

    noise_shape: Shape

    @property
    def arrivals(self) -> Arrivals: ...

    def require_brownian(self) -> None: ...

    def values(self, steps: int, width: int = 0) -> Array:
        """The noise. A ``width`` beyond its own asks for the area that each pair has swept too."""

    def at_events(self, width: int) -> Array:
        """The same at the time of each event, shape ``(width, events)``."""

    def brownian(self, lanes: Indices, times: Array) -> Array:
        """The Wiener processes of each lane at its time, shape ``(m, len(lanes))``."""

    def space_time_areas(self, steps: int) -> Array: ...

    def space_time_time_areas(self, steps: int) -> Array: ...

    def levy_areas(self, steps: int) -> Array:
        """One for each pair ``i < j``, in the order of ``numpy.triu_indices``."""


def _read_only(values: Exposed) -> Exposed:
    view = values.view()
    view.flags.writeable = False
    return view


def _exposed(compute: Callable[["Paths"], Exposed]) -> "cached_property[Exposed]":
    return cached_property(functools.wraps(compute)(lambda p: _read_only(compute(p))))


class Paths(Generic[ProblemType]):
    """A batch of sample paths on one mesh, as the function of a :class:`BatchMethod` gets it.

    Every mesh, and the reference solution, sees the same Brownian path and areas, and the same
    jumps. Nothing is drawn until it is read. The arrays are read-only, and for a scalar noise
    they have no ``m`` axes. The samples of one step lie side by side in memory, so the arrays are
    not in C order. For a solver that is typed for that, ``paths.dW.copy()`` is, and is writable.

    ==================== ========================= ============================================
    ``paths.``           Shape                     Meaning
    ==================== ========================= ============================================
    ``problem``, ``dt``                            The equation and the time step, which is
                                                   negative on a backward span. An uneven mesh
                                                   has no ``dt``: use ``np.diff(paths.t)``.
    ``t``                ``(n + 1,)``              The mesh.
    ``x0``               ``(samples, *state)``     The initial values.
    ``y``, ``W``         ``(samples, n + 1, m)``   The noise on the mesh.
    ``dW``               ``(samples, n, m)``       Its increments.
    ``H``                ``(samples, n, m)``       The space-time Lévy area: the integral of
                                                   ``W - W(t_n)`` is ``dt (dW/2 + H)``.
    ``K``                ``(samples, n, m)``       The integral of ``(t_(n+1) - t) (W - W(t_n))``
                                                   is ``dt² (dW/6 + H/2 + K)``.
    ``I``, ``J``         ``(samples, n, m, m)``    ``[i, j]`` is ``∫(W_i - W_i(t_n)) dW_j``, in
                                                   Itô's sense and in Stratonovich's.
    ``dJ``, ``dN``       ``(samples, n)``          The sum of the sizes, and the number, of the
                                                   events in each step.
    ``tolerance``                                  One of the suite's ``tolerances``.
    ``rng``                                        A ``Generator`` for any further randomness.
    ==================== ========================= ============================================

    Examples
    --------
    >>> def solve(paths):  # the exact solution of dX = dW
    ...     return paths.x0[:, None] + paths.W
    >>> solution = so.solve(so.SDE(lambda t, x: 0, lambda t, x: 1, x0=0), 8, solve)
    >>> np.array_equal(solution.x, solution.y)
    True
    """

    problem: ProblemType
    t: Array
    x0: Numbers
    _stream: Stream

    def __init__(
        self,
        problem: ProblemType,
        mesh: Mesh,
        x0: Numbers,
        batch: Draws,
        stream: Stream,
        tolerance: float | None = None,
    ) -> None:
        self._batch, self._mesh, self._steps, self._tolerance = batch, mesh, mesh.steps, tolerance
        self._called: set[str] = set()
        self._generators: list[StrictReplay] = []
        self._counts: list[float] = []
        t, x0 = _read_only(mesh.times()), _read_only(x0)
        vars(self).update(problem=problem, t=t, x0=x0, _stream=stream)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise ValueError(f"solve {READ_ONLY}")
        super().__setattr__(name, value)

    def _close(self) -> tuple[set[str], float]:
        """The names that the solver read, and the mean number of steps that it recorded, or 0."""
        for generator in self._generators:
            generator.check_used_up()
        return {*vars(self), *self._called}, float(np.mean(self._counts or 0))

    def _by_sample(self, values: Array) -> Array:
        return values.T if self._batch.noise_shape else values[0].T

    def _path(self, path: int) -> int:
        if validate.integer("path", path, at_least=0) >= len(self.x0):
            raise ValueError(f"path must be less than the {len(self.x0)} samples, got {path}.")
        return int(path)

    @property
    def dt(self) -> float:
        if not self._mesh.is_uniform():
            raise ValueError(
                "paths.dt has no value on this mesh, whose steps differ in length. Take each "
                "step's own length from np.diff(paths.t)."
            )
        return self._mesh.direction * self._mesh.dt

    def _lengths(self, axes: int) -> Array:
        """Those of the steps, to go with an array that has the samples and then the steps first."""
        return self._mesh.widths(1, self._steps).reshape(-1, *[1] * (axes - 2))

    def _signed_lengths(self) -> Array:
        return self._lengths(2) if self._mesh.is_plain else np.diff(self.t)

    @cached_property  # so that _close sees whether it was read
    def rng(self) -> np.random.Generator:
        return self._stream.generator()

    @_exposed
    def y(self) -> Array:
        return self._by_sample(self._batch.values(self._steps))

    @_exposed
    def W(self) -> Array:
        return self.y

    @_exposed
    def dW(self) -> Array:
        return self._by_sample(np.diff(self._batch.values(self._steps), axis=1))

    @_exposed
    def H(self) -> Array:
        return self._by_sample(self._batch.space_time_areas(self._steps))

    @_exposed
    def K(self) -> Array:
        return self._by_sample(self._batch.space_time_time_areas(self._steps))

    @_exposed
    def J(self) -> Array:
        areas, dw = self._batch.levy_areas(self._steps).T, self.dW
        if dw.ndim == 2:
            return dw * dw / 2
        integrals, (i, j) = dw[..., :, None] * dw[..., None, :] / 2, np.triu_indices(dw.shape[2], 1)
        integrals[..., i, j] += areas
        integrals[..., j, i] -= areas
        return integrals

    @_exposed
    def I(self) -> Array:  # noqa: E743
        diagonal = np.eye(self.J.shape[2]) if self.J.ndim > 2 else 1
        return self.J - self._lengths(self.J.ndim) / 2 * diagonal

    def _by_step(self, weights: Array | None) -> np.ndarray:
        events, samples = self._batch.arrivals, len(self.x0)
        places = events.step(self._steps) * samples + events.lane
        return np.bincount(places, weights, self._steps * samples).reshape(-1, samples).T

    @_exposed
    def dJ(self) -> Array:
        return self._by_step(self._batch.arrivals.size).astype(float, copy=False)

    @_exposed
    def dN(self) -> Indices:
        return self._by_step(None)

    def events(self, path: int) -> tuple[Array, Array]:
        """Return the jumps of one sample path.

        Parameters
        ----------
        path : int
            The number of the path in the batch.

        Returns
        -------
        times : numpy.ndarray
            The times of the events, in the order in which the span meets them.
        sizes : numpy.ndarray
            The size of each event.

        Raises
        ------
        ValueError
            If the equation has no jumps, or the batch has no such path.

        Examples
        --------
        >>> def sum_of_jumps(paths):
        ...     return [paths.events(path)[1].sum() for path in range(len(paths.x0))]
        """
        self._called.add("events")
        events = self._batch.arrivals
        own = slice(*events.lane.searchsorted([self._path(path), path + 1]))
        return _read_only(events.time[own]), _read_only(events.size[own])

    def brownian(self, t: ArrayLike, path: int | None = None) -> Array:
        """Return the Wiener processes at any times within the time span.

        Between the times at which the noise was drawn, the path is a Brownian bridge. It is the
        same for every solver, in whatever order the times are asked for.

        Parameters
        ----------
        t : array_like
            One time, or one time for each sample. With ``path``, it may hold any number of times.
        path : int, optional
            The number of one path in the batch. By default all paths are returned.

        Returns
        -------
        numpy.ndarray
            The values in the shape ``(samples, m)``, or with ``path`` in the shape ``(*t.shape,
            m)``.

        Raises
        ------
        ValueError
            If a time lies outside the span, ``t`` has the wrong shape, or the noise is not
            Brownian.

        Examples
        --------
        >>> def exact(paths):  # for dX = dW
        ...     return paths.x0 + paths.brownian(paths.t[-1])
        """
        self._called.add("brownian")
        times, mesh = validate.real_array("t", t), self._mesh
        if path is None and times.shape not in ((), (len(self.x0),)):
            raise ValueError(
                f"t must be one time, or one for each of the {len(self.x0)} samples, but it has "
                f"shape {times.shape}. For many times on one path, pass path too."
            )
        slack = 1e-6 * mesh.duration  # a solver in single precision may overshoot by so much
        early, late = sorted([mesh.t0, mesh.t1])
        for outside in times[~((early - slack <= times) & (times <= late + slack))]:
            raise ValueError(f"t must lie in t_span, ({mesh.t0:g}, {mesh.t1:g}), got {outside:g}.")
        lanes = np.arange(len(self.x0)) if path is None else np.full(times.shape, self._path(path))
        values = self._batch.brownian(lanes.ravel(), np.full(lanes.shape, times).ravel())
        return values.T.reshape(lanes.shape + self._batch.noise_shape)[()]

    def generator(self, path: int | None = None, *, areas: bool = False) -> np.random.Generator:
        """Return a random generator that replays the Brownian increments.

        Its methods ``normal`` and ``standard_normal`` hand out ``dW / sqrt(dt)``, ordered by step,
        then by sample, and then by Wiener process. A solver may take them in arrays of any size,
        but it must take them all.

        Parameters
        ----------
        path : int, optional
            The number of one path in the batch, for a solver that takes one sample at a time.
        areas : bool, default False
            Whether the increments of each step are followed by its areas ``H``, scaled to variance
            1.

        Returns
        -------
        numpy.random.Generator
            The generator to give to a solver that takes no increments.

        Raises
        ------
        ValueError
            If the noise is not Brownian, or the batch has no such path.

        Examples
        --------
        >>> def solve(paths):  # for dX = dW
        ...     normals = paths.generator().standard_normal((len(paths.t) - 1, len(paths.x0)))
        ...     return paths.x0 + paths.dt**0.5 * normals.sum(axis=0)
        """
        self._called.add("generator")
        self._batch.require_brownian()
        own = slice(None) if path is None else slice(self._path(path), path + 1)
        dt = self._lengths(self.dW.ndim)
        parts = [self.dW[own] / dt**0.5]
        parts += [self.H[own] / (dt / 12) ** 0.5] if validate.flag("areas", areas) else []
        self._generators.append(StrictReplay(np.moveaxis(np.array(parts), 2, 0).ravel()))
        return self._generators[-1]

    @property
    def tolerance(self) -> float:
        if self._tolerance is None:
            raise ValueError(
                "paths.tolerance is set only for the method of a suite with tolerances, as in "
                "ConvergenceSuite(..., tolerances=[1e-2, 1e-3, 1e-4])."
            )
        return self._tolerance

    def record_steps(self, n: ArrayLike) -> None:
        """Record how many steps an adaptive solver took.

        The order is then measured against the mean step, and not against the tolerance. The numbers
        of several calls are averaged.

        Parameters
        ----------
        n : array_like
            One number, or one number for each sample.

        Raises
        ------
        ValueError
            If a number is not positive, or ``n`` has the wrong shape.

        Examples
        --------
        >>> def solve(paths):
        ...     found = integrate.solve_ivp(paths.problem.f, (0, 1), paths.x0, rtol=paths.tolerance)
        ...     paths.record_steps(len(found.t) - 1)
        ...     return found.y[:, -1]
        """
        counts = validate.real_array("n", n)
        if (
            counts.shape not in ((), (len(self.x0),))
            or not (np.isfinite(counts) & (counts > 0)).all()
        ):
            raise ValueError(
                f"record_steps takes a positive number of steps, or one for each of the "
                f"{len(self.x0)} samples, got {counts}."
            )
        self._counts.append(float(counts.mean()))
