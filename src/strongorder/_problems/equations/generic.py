"""Equations with nothing special about them, so that any defect of a solver shows.

Each coefficient is a random sum of sines of the state and the time, which keeps it smooth and
bounded for every seed. The drift also pulls the state back.
"""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np

from ..._jit.compiler.python_source import Threefold
from ..._support import validate
from ...arrays import Array, Shape
from ..noises.noise import Noise
from .libraries import for_all_libraries, library_of, like, transposed, zeros_like
from .ode import ODE
from .rode import RODE
from .sde import CALCULI, SDE
from .stochastic import Calculus

NoiseClass = Literal["none", "additive", "scalar", "diagonal", "commutative", "general"]
CLASSES: tuple[NoiseClass, ...] = get_args(NoiseClass)
Sign = Literal["any", "mostly positive", "mostly negative", "positive"]
_WAVES = 4
# A positive diffusion stays above this.
_LEAST = 0.2
# A diffusion of this size has a fourth power that single steps measure well.
_LIVELY = 0.35
# A solver may divide by the diffusion, so a faint one is not 0.
_FAINT = 1e-7
Field = Callable[..., Array]


@dataclass(frozen=True)
class Recipe:
    """Which generic equation. Turning a feature off leaves all other coefficients as they are."""

    noise: NoiseClass | Noise
    calculus: Calculus = "ito"
    #: None for a scalar equation.
    states: int | None = 2
    processes: int = 3
    seed: int = 0
    #: Whether diagonal noise is given as a matrix.
    as_matrix: bool = False
    sign: Sign = "any"
    starts_late: bool = True
    has_drift: bool = True
    timed_drift: bool = True
    timed_diffusion: bool = True
    curved_drift: bool = True
    curved_diffusion: bool = True
    #: Whether the diffusion is so small that every path is the drift's, whatever the increments.
    is_faint: bool = False
    #: Whether it is the mirror image in time, which runs over the same span from its end.
    is_backward: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Noise):
            validate.choice("noise, if not a Noise,", self.noise, CLASSES)
        validate.choice("calculus", self.calculus, CALCULI)
        validate.choice("sign", self.sign, get_args(Sign))
        validate.integer("seed", self.seed, at_least=0)
        validate.integer("processes", self.processes)
        if self.states is not None:
            validate.integer("states", self.states)
        if self.states is None or self.noise not in ("additive", "commutative", "general"):
            validate.settle(self, processes=(self.noise == "diagonal" and self.states) or 1)

    @property
    def is_sde(self) -> bool:
        return self.noise in CLASSES[1:]

    def __str__(self) -> str:
        if self.is_backward:
            return f"{self.but(is_backward=False)}, backward"
        if self.states is None:
            return "scalar"
        if not self.is_sde:
            return f"{self.states} states"
        return (
            f"{self.states} states, {self.processes} {'noises' if self.processes > 1 else 'noise'}"
        )

    def source(self) -> str:
        """The call that builds it."""
        is_shown = {
            "calculus": self.is_sde,
            "states": True,
            "processes": self.processes > 1,
            "seed": True,
            "as_matrix": self.as_matrix,
            "sign": self.is_sde and self.sign != "any",
        }
        named = [name for name in is_shown if is_shown[name]]
        options = "".join(f", {name}={getattr(self, name)!r}" for name in named)
        options += ", backward=True" * self.is_backward
        untimed = {
            "drift": not self.timed_drift,
            "diffusion": self.is_sde and not self.timed_diffusion,
        }
        if autonomous := [name for name in untimed if untimed[name]]:
            options += f", autonomous={autonomous!r}"
        return f"so.sdes.generic({self.noise!r}{options})"

    @property
    def span(self) -> tuple[float, float]:
        """That of the forward equation. It is exact in binary, and a noise may end at 1."""
        first, length = (0.25, 0.75) if isinstance(self.noise, Noise) else (0.375, 1.25)
        return first * self.starts_late, first * self.starts_late + length

    def problem(self) -> ODE | RODE | SDE:
        size, rngs = self.states or 1, np.random.default_rng(self.seed).spawn(4)
        x0 = _signed(rngs[0], 0.3, 1, size)
        start = x0 if self.states else float(x0[0])
        span = (self.span[1], self.span[0]) if self.is_backward else self.span
        drift = self._drift(rngs[1], size)
        if isinstance(self.noise, Noise):
            forced, noise_shape = _forced(drift, self.noise, self.span, rngs[2])
            return RODE(self._fitted(forced, 1, noise_shape), start, self.noise, span)
        if not self.is_sde:
            return ODE(self._fitted(drift, 1), start, span)
        is_diagonal = self.noise == "diagonal" and bool(self.states) and not self.as_matrix
        loud = self._diffusion(rngs[3], size, is_diagonal)
        diffusion = self._fitted((lambda t, x: _FAINT * loud(t, x)) if self.is_faint else loud, 2)
        return SDE(
            self._fitted(drift, 1), diffusion, start, span, (), self.calculus, diagonal=is_diagonal
        )

    def _fitted(self, field: Field, axes: int, *noise_shape: Shape) -> Field:
        """For a state, or a batch on the last axis. ``field`` has the batch on the first."""
        is_scalar, first = self.states is None, (0,) * axes
        if self.is_backward:
            field = _mirrored(field, sum(self.span), -1 if axes == 1 else 1)

        def coefficient(t: float, x: Array, *y: Array) -> Array:
            states = transposed(like(x, [x] if is_scalar else x))
            value = transposed(field(t, states, *y))
            return value[first] if is_scalar else value

        return for_all_libraries(
            coefficient, (self.states,) if self.states else (), *noise_shape, kind=Threefold
        )

    def _drift(self, rng: np.random.Generator, size: int) -> Field:
        slopes = _signed(rng, 0.6, 1.4, size, _WAVES) / size**0.5
        waves = _waves(rng, slopes, self.timed_drift, self.curved_drift)
        weights = self.has_drift * _signed(rng, 0.2, 0.6, _WAVES, size)
        pull = 0.3 * self.has_drift
        return lambda t, x, push=0.0: waves(t, x, push) @ like(x, weights) - pull * x

    def _diffusion(self, rng: np.random.Generator, size: int, is_diagonal: bool) -> Field:
        m, timed, curved = self.processes, self.timed_diffusion, self.curved_diffusion
        is_positive, sign = self.sign == "positive", -1 if self.sign == "mostly negative" else 1
        if self.noise not in ("diagonal", "commutative"):
            slopes = _signed(rng, 0.6, 1.4, size, _WAVES) / size**0.5
            is_additive = self.noise == "additive"
            waves, level = _waves(rng, slopes, timed, curved), _signed(rng, 0.4, 0.6, m * size)
            weights = _signed(rng, 0.1, 0.3, _WAVES, m * size)
            if is_positive:
                level = _LEAST + np.abs(weights).sum(axis=0)
            elif self.sign != "any":
                level, weights = (sign * np.sign(level[0]) * each for each in (level, weights))

            def matrix(t: float, x: Array) -> Array:
                x = zeros_like(x) if is_additive else x
                entries = (like(x, level) + waves(t, x) @ like(x, weights)) / m**0.5
                return entries.reshape((*entries.shape[:-1], m, size))

            return matrix
        # Fields that each vary only along their own axis commute, and so do any sums of them.
        is_mixed = self.noise == "commutative"
        axes = np.linalg.qr(rng.normal(size=(size, size)))[0] if is_mixed else np.eye(size)
        axes = np.eye(size) if is_positive else axes
        slopes = np.hstack([axes * _signed(rng, 0.6, 1.4, size) for _ in range(2)])
        waves, sums = _waves(rng, slopes, timed, curved), np.vstack([np.eye(size)] * 2)
        sums = sums * _signed(rng, 0.15, 0.35, 2 * size, 1)
        level = _LEAST + np.abs(sums).sum(axis=0) if is_positive else np.full(size, 0.6)

        def diagonal(t: float, x: Array) -> Array:
            return sign * (like(x, level) + waves(t, x) @ like(x, sums))

        if is_diagonal:
            return diagonal
        shares = _signed(rng, 0.6, 1.2, m, size) / m**0.5 if is_mixed else np.eye(size)
        shares = np.abs(shares) if is_positive else shares
        return lambda t, x: (diagonal(t, x)[..., None, :] * like(x, shares)) @ like(x, axes.T)

    def with_a_lively_start(self) -> "Recipe":
        """The first from this seed on whose noise moves every state from the start.

        A diffusion that is near 0 there would hide the wrong moments of a solver's increments.
        """
        if not self.is_sde:
            return self
        sde = cast("SDE", self.problem())
        rows = np.reshape(sde.diffusion(self.span[0], sde.x0), (self.states or 1, -1))
        is_lively = np.linalg.norm(rows, axis=1).min() >= _LIVELY
        return self if is_lively else self.but(seed=self.seed + 1).with_a_lively_start()

    def but(self, **changes: str | int | None) -> "Recipe":
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]


def _mirrored(field: Field, ends: float, sign: int) -> Field:
    return lambda t, x, *y: sign * field(ends - t, x, *y)


def _signed(rng: np.random.Generator, low: float, high: float, *shape: int) -> Array:
    """No coefficient is near 0, where it would hide a term."""
    return rng.uniform(low, high, shape) * rng.choice([-1, 1], shape)


def _waves(rng: np.random.Generator, slopes: Array, is_timed: bool, is_curved: bool) -> Field:
    count = slopes.shape[1]
    rates, phases = is_timed * _signed(rng, 0.7, 1.5, count), rng.uniform(0, 2 * np.pi, count)

    def waves(t: float, x: Array, push: Array | float = 0.0) -> Array:
        library, phase = library_of(x), like(x, rates) * t + like(x, phases) + push
        if is_curved:
            return library.sin(x @ like(x, slopes) + phase)
        return library.sin(phase) + (x @ like(x, slopes)) * library.cos(phase)

    return waves


def _forced(
    drift: Field, noise: Noise, span: tuple[float, float], rng: np.random.Generator
) -> tuple[Field, Shape]:
    """The noise shifts the phases, by about 1 whatever its own scale. The shape is the noise's."""
    paths = noise.sample(np.linspace(*span, 17), samples=32)
    values = paths.reshape(32 * 17, -1)
    spreads = np.quantile(np.abs(values - np.median(values, axis=0)), 0.9, axis=0)
    gains = _signed(rng, 0.6, 1.4, len(spreads), _WAVES) / len(spreads) ** 0.5
    gains, is_vector = gains / np.where(spreads > 0, spreads, 1.0)[:, None], paths.ndim > 2

    def forced(t: float, x: Array, y: Array) -> Array:
        return drift(t, x, transposed(like(x, y if is_vector else [y])) @ like(x, gains))

    return forced, paths.shape[2:]


def generic(
    noise: NoiseClass | Noise = "general",
    *,
    calculus: Calculus = "ito",
    states: int | None = 2,
    processes: int = 3,
    seed: int = 0,
    as_matrix: bool = False,
    sign: Sign = "any",
    autonomous: Collection[Literal["drift", "diffusion"]] = (),
    backward: bool = False,
) -> ODE | RODE | SDE:
    """Return one of the test equations of :func:`~strongorder.check_solver`.

    The equation is nonlinear, has the time in every coefficient, and starts later than 0. Its
    coefficients take one state, or a batch of states on the last axis, from NumPy, PyTorch or JAX.
    Numba can call them too.

    Parameters
    ----------
    noise : str or Noise, default "general"
        The class of equations, as for :func:`~strongorder.check_solver`.
    calculus : {"ito", "stratonovich"}, default "ito"
        The sense in which an SDE is meant.
    states : int or None, default 2
        The number of equations. With None, the state is a number.
    processes : int, default 3
        The number of Wiener processes, where the class of noise leaves a choice.
    seed : int, default 0
        The seed of the coefficients.
    as_matrix : bool, default False
        Whether diagonal noise is given as a matrix, in place of ``diagonal=True``.
    sign : {"any", "mostly positive", "mostly negative", "positive"}, default "any"
        The usual sign of the first entry of the diffusion. With ``"positive"``, no entry is ever
        negative.
    autonomous : collection of {"drift", "diffusion"}, optional
        The coefficients that do not depend on the time. The drift of an ODE is its ``f``.
    backward : bool, default False
        Whether its time runs backward.

    Returns
    -------
    ODE, RODE or SDE
        The equation, for use in a suite.

    Raises
    ------
    ValueError
        If ``noise`` or ``calculus`` is unknown.

    Examples
    --------
    >>> problem = so.sdes.generic("additive", states=2, processes=3)
    >>> problem.diffusion(0.5, np.zeros(2)).shape
    (2, 3)
    """
    for name in [autonomous] if isinstance(autonomous, str) else autonomous:
        validate.choice("Each of autonomous", name, ("drift", "diffusion"))
    recipe = Recipe(noise, calculus, states, processes, seed, as_matrix, sign)
    return recipe.but(
        is_backward=validate.flag("backward", backward),
        timed_drift="drift" not in autonomous,
        timed_diffusion="diffusion" not in autonomous,
    ).problem()
