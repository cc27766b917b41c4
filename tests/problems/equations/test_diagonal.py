"""Many Wiener processes."""

import numpy as np
import pytest
from models import assert_mean

import strongorder as so
from strongorder._problems.equations.coupling import Coupling

pytestmark = pytest.mark.filterwarnings("error")


def ring(size, diffusion=lambda t, x: 0.4 * x, **options):
    x0 = np.linspace(0.5, 1.5, size)
    return so.SDE(lambda t, x: np.roll(x, 1) - 2 * x, diffusion, x0, **options)


def neighbours(t, x):
    return 0.4 * np.cos(np.roll(x, 1))


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
@pytest.mark.parametrize("g", [lambda t, x: 0.4 * np.sin(x), neighbours])
def test_diagonal_noise_is_its_matrix(g, calculus):
    short = ring(3, g, diagonal=True, calculus=calculus)
    full = ring(3, lambda t, x: np.diag(g(t, x)), calculus=calculus)
    for method in (so.Euler() if calculus == "ito" else so.Heun(), so.Milstein()):
        np.testing.assert_allclose(*(so.solve(sde, 16, method, 3).x for sde in (short, full)))


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_milstein_follows_its_formula(size, calculus):
    path = so.solve(ring(size, diagonal=True, calculus=calculus), 8, so.Milstein())
    x = path.x[0, 0]
    for dw in np.diff(path.y[0], axis=0):
        x = (
            x
            + (np.roll(x, 1) - 2 * x) / 8
            + x * (0.4 * dw + 0.08 * (dw**2 - (calculus == "ito") / 8))
        )
    np.testing.assert_allclose(path.x[0, -1], x)


def test_each_entry_of_a_complex_matrix_has_a_process():
    sde = so.SDE(lambda t, x: 0 * x, lambda t, x: 1j * x, np.ones((2, 2), complex), diagonal=True)
    path = so.solve(sde, 4, so.Milstein())
    dw = np.diff(path.y[0], axis=0)
    np.testing.assert_allclose(
        path.x[0, -1].ravel(), (1 + 1j * dw - (dw**2 - 0.25) / 2).prod(axis=0)
    )


def test_many_processes_are_independent_across_blocks():
    w = so.solve(ring(1000, diagonal=True), 100, samples=16).y
    dw = np.diff(w, axis=1) * 10
    assert not w[:, 0].any()
    assert_mean(w[:, -1].ravel() ** 2, 1)
    assert_mean((dw**2).transpose(0, 2, 1).reshape(-1, 100), 1)
    assert_mean((dw[..., 1:] * dw[..., :-1]).ravel(), 0)


@pytest.mark.parametrize(
    "sde, expected",
    [
        (so.sdes.CATALOGUE["diagonal"], Coupling.NONE),
        (so.sdes.CATALOGUE["commutative"], Coupling.COMMUTING),
        (so.sdes.CATALOGUE["noncommutative"], Coupling.GENERAL),
        (ring(40, lambda t, x: np.diag(0.4 * x)), Coupling.NONE),
        (ring(4, lambda t, x: np.ones((4, 7))), Coupling.NONE),
        (ring(1000, lambda t, x: 3 * np.sqrt(x), diagonal=True), Coupling.NONE),
        (ring(1000, lambda t, x: x + 1e-3 * (t > 0.8) * x[0], diagonal=True), Coupling.GENERAL),
    ],
)
def test_coupling(sde, expected):
    assert sde._equation()._coupling is expected


def test_many_coupled_entries_get_a_target_of_linear_cost(order_seed):
    suite = so.ConvergenceSuite(ring(24, neighbours, diagonal=True))
    assert suite.run(order_seed).check(0.5).passed


@pytest.mark.parametrize(
    "message, make",
    [
        ("without np.diag", lambda: ring(3, lambda t, x: np.diag(x), diagonal=True)),
        ("pass diagonal=True", lambda: ring(3)),
        (
            "2,000 Wiener processes, over the limit of 512",
            lambda: so.ConvergenceSuite(ring(2, lambda t, x: np.ones((2, 2000)))).run(),
        ),
        (
            "depend on one another",
            lambda: so.solve(ring(600, neighbours, diagonal=True), 2, so.Milstein()),
        ),
    ],
)
def test_bad_input(message, make):
    with pytest.raises(ValueError, match=message):
        make()
