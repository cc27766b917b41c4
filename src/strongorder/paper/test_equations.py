"""Each kind of equation beyond the paper's has its known order, against a closed form if any."""

import dataclasses

import numpy as np
import pytest

import strongorder as so
from strongorder._problems.methods.wrappers import MethodLike
from strongorder.arrays import Array

LOGISTIC = so.ODE(
    lambda t, x: 4 * t * x * (1 - x), 0.1, exact=lambda p: 1 / (1 + 9 * np.exp(-2 * p.t**2))
)
KUBO = so.SDE(
    lambda t, z: (2j - 0.5) * z,
    lambda t, z: 1j * z,
    1 + 0j,
    exact=lambda p: np.exp(2j * p.t + 1j * p.W),
)
DRIVE, LOWER = np.array([[0.3, 1], [1, -0.3]]), np.array([[0, 0], [0.8, 0]])


def lindblad(t: float, rho: np.ndarray) -> np.ndarray:
    damped = (-1j * DRIVE - LOWER.T @ LOWER / 2) @ rho
    return damped + damped.conj().T + LOWER @ rho @ LOWER.T


def homodyne(t: float, rho: np.ndarray) -> np.ndarray:
    signal = LOWER @ rho + rho @ LOWER.T
    return (signal - np.trace(signal) * rho)[..., None]


#: A driven two-level atom under homodyne detection.
MASTER = so.SDE(lindblad, homodyne, [[0.7, 0.2j], [-0.2j, 0.3]])
RATES = np.linspace(-1, 1, 12)


def _geometric(paths: so.Paths) -> Array:
    return np.exp((RATES - 0.5**2 / 2) * paths.t[:, None] + 0.5 * paths.W)


DIAGONAL = so.SDE(
    lambda t, x: RATES * x, lambda t, x: 0.5 * x, np.ones(12), exact=_geometric, diagonal=True
)
MERTON = so.sdes.CATALOGUE["merton"]
#: Its jumps do not commute with its diffusion, so their times matter.
KICKED = dataclasses.replace(MERTON, jump=lambda t, x, z: z * np.cos(x + t), exact=None)
CASES: dict[str, tuple[so.ODE | so.SDE, MethodLike, float]] = {
    "ode-Heun": (LOGISTIC, so.Heun(), 2),
    "ode-RK4": (dataclasses.replace(LOGISTIC, exact=None), so.RK4(), 4),
    "complex-Milstein": (KUBO, so.Milstein(), 1),
    "matrix-Euler": (MASTER, so.Euler(), 0.5),
    "diagonal-Milstein": (DIAGONAL, so.Milstein(), 1),
    "merton-Euler": (MERTON, so.Euler(), 0.5),
    "merton-Milstein": (MERTON, so.Milstein(), 1),
    "jumps-Milstein": (KICKED, so.Milstein(), 1),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=so.convergence_order(case[2])) for name, case in CASES.items()],
)
def test_equation(name: str) -> so.ConvergenceSuite:
    problem, method, _ = CASES[name]
    return so.ConvergenceSuite(problem, method=method, max_work=5e9)
