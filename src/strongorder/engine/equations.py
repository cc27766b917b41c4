"""What differs between a random ODE and an SDE, as far as the engine is concerned."""

from collections.abc import Callable

import numpy as np

from .. import laws
from ..arrays import Array, Shape, State
from ..compiler.functions import UserFunction
from ..methods.base import Method, Stepper
from ..methods.explicit import Heun
from ..methods.stochastic import Milstein, derivative
from ..methods.substep import Taylor
from ..noises.base import Noise
from ..noises.brownian import Driving
from ..problem import RODE
from ..sde import SDE, wiener_shape

Problem = RODE | SDE

_MAX_JACOBIAN_SIZE = 256


def checked_problem(problem: object) -> None:
    if not isinstance(problem, RODE | SDE):
        raise TypeError(
            f"problem must be a RODE(f, x0, noise) or an SDE(drift, diffusion, x0), "
            f"got {problem!r}."
        )


def built_in_target(problem: Problem) -> Stepper:
    return Milstein() if isinstance(problem, SDE) else Heun()


def noise_of(problem: Problem, *, with_areas: bool) -> Noise:
    if isinstance(problem, RODE):
        return problem.noise
    return Driving(wiener_shape(problem), with_areas and not _commutes(problem))


def functions_of(problem: Problem, shape: Shape, noise_shape: Shape) -> list[UserFunction]:
    args, span = problem.args, problem.t_span
    if isinstance(problem, RODE):
        inputs = {"t": (), "x": shape, "y": noise_shape}
        return [
            UserFunction(
                "f", problem.f, inputs, shape, args=args, inplace=problem.inplace, span=span
            )
        ]
    inputs, contract = {"t": (), "x": shape}, "as it did at x0, but it returned {found}."
    return [
        UserFunction("drift", problem.drift, inputs, shape, args=args, span=span),
        UserFunction(
            "diffusion", problem.diffusion, inputs, shape + noise_shape, contract, args, span=span
        ),
    ]


def step_of(method: Stepper, problem: Problem, name: str = "method") -> Callable[..., State]:
    """The scheme by which ``method`` solves this kind of problem."""
    own = type(method).__name__
    if isinstance(problem, RODE):
        if isinstance(method, Milstein):
            raise TypeError(f"{name} Milstein() solves an SDE. For a RODE, use Euler() or Heun().")
        return method.step
    step = method._sde_step(problem.calculus, bool(laws.shape_of("x0", problem.x0)))
    if step is not None:
        return step
    right, other = ("Euler()", "Stratonovich") if problem.calculus == "ito" else ("Heun()", "Itô")
    if any(method._sde_step(calculus, False) for calculus in ("ito", "stratonovich")):
        raise ValueError(
            f"{name} {own}() converges to the {other} solution, but this SDE has "
            f"calculus={problem.calculus!r}. Use {right} or Milstein()."
        )
    raise TypeError(
        f"{name} {own} solves a RODE. For this SDE use {right} or Milstein(), or wrap your own "
        "solver in a BatchMethod."
    )


def check_noise_fits(method: Method, noise_shape: Shape) -> None:
    if isinstance(method, Taylor) and noise_shape:
        raise ValueError(
            f"Taylor() needs a scalar noise, but this one has {noise_shape[0]} components. "
            "Use AveragedHeun()."
        )


def _commutes(problem: SDE) -> bool:
    """Whether the columns of the diffusion commute, at points along a few rough paths."""
    shape, rng = wiener_shape(problem), np.random.default_rng(0)
    if shape in ((), (1,)):
        return True
    t, dt = np.linspace(*problem.t_span, 16, endpoint=False, retstep=True)
    for x in laws.draw("x0", problem.x0, rng, 2):
        drift, diffusion = (function.plain for function in functions_of(problem, x.shape, shape))
        for time in t:
            try:
                with np.errstate(all="ignore"):
                    g = np.asarray(diffusion(time, x))
                    brackets = np.array([derivative(diffusion, time, dt, x, c) for c in g.T])
                    scale = np.abs(brackets).max(axis=(0, 2), keepdims=True)
                    if not (np.abs(brackets - brackets.T) <= 1e-6 * scale).all():
                        return False
                    x = x + dt * drift(time, x) + g @ rng.normal(0, dt**0.5, shape)
            except (ArithmeticError, ValueError):  # areas do no harm where they are not needed
                return False
    return True


def decay_rate(f: UserFunction, t: float, x: Array, y: State) -> float:
    """The fastest rate at which ``f`` pulls nearby states together. 0 if it cannot be told."""
    if len(x) > _MAX_JACOBIAN_SIZE:
        return 0.0

    def slope(state: Array) -> Array:
        return np.atleast_1d(f.plain(t, state.reshape(f.shape)[()], y))

    widths = 1e-7 * np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
    try:
        with np.errstate(all="ignore"):
            here = slope(x)
            jacobian = np.array([slope(x + move) - here for move in np.diag(widths)]).T / widths
            return max(float(-np.linalg.eigvals(jacobian).real.min()), 0.0)
    except Exception:  # this is only a diagnosis, at a point that no path need visit
        return 0.0


def stiffness_advice(rate: float, duration: float, steps: int) -> str | None:
    """What to say if explicit steps on this mesh are unstable."""
    if rate * duration <= 2 * steps:
        return None
    return (
        f"The problem is stiff: it decays at a rate of about {rate:.2g}, so explicit steps are "
        f"stable only beyond N = {rate * duration / 2:,.0f}. ImplicitEuler() is stable on any mesh."
    )
