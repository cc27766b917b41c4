"""Complex states and matrix states."""

import cmath
import dataclasses
import warnings

import numpy as np
import pytest
from scipy import stats

import strongorder as so
from strongorder._engine.setup import Setup
from strongorder.paper.test_equations import KUBO, MASTER

pytestmark = pytest.mark.filterwarnings("error")
A = np.array([[0.2, 1j], [-1, 0.5 - 1j]])
START = np.array([[1, 2j], [0.5 - 1j, -1]])
ASSIGN = so.StepMethod(lambda f, t, dt, x, y, y_next: f(t, x, y))


def fills(t, x, y):
    out = np.zeros((2, 2), dtype=complex)
    out[0], out[1, 1] = x[1], t
    out += x.imag
    return out


def writes_through_real(t, x, y):
    out = x.copy()
    part = out.real
    out[0, 0] = 7
    return out + part


def hides_nan(t, x, y):
    return x + 0j * np.log(x.real)


TRACED = [
    lambda t, x, y: -1j * (A @ x - x @ A.conj().T) * y,
    lambda t, x, y: x.conj() * abs(x) ** 2 / (1 + x) + x**3 - np.exp(1j * t * x),
    lambda t, x, y: np.trace(x).real * np.eye(2) + np.vdot(x, x) + np.linalg.norm(x),
    lambda t, x, y: np.array([[0, x[0, 1].conjugate()], [t, 2 / x[1, 0]]]),
    lambda t, x, y: np.kron(x[:1], x[:, :1]) + np.diag(x[0]) + np.zeros_like(x) + x.mean(),
    lambda t, x, y: x * np.imag(x).sum() if x[0, 0].real > 0 else -x.T,
    lambda t, x, y: x * isinstance(x[0, 0], complex) * (x.dtype == complex),
    lambda t, x, y: np.roll(x, 1) + np.pad(x[:1], ((0, 1), (0, 0))) + np.triu(x) + np.diff(x),
    fills,
]
OTHERS = [
    lambda t, x, y: np.sqrt(x) + np.sin(x),
    lambda t, x, y: x * np.correlate(x[0], x[1])[0] + x.var(),
    lambda t, x, y: x * np.interp(t, [0, 1], [1j, 2]) * cmath.exp(x[0, 0]),
    lambda t, x, y: x * (x[0, 0] == 1) + np.where(x.real > 0, x, 0),
    writes_through_real,
    hides_nan,
]


@pytest.mark.parametrize("f", TRACED + OTHERS)
def test_compiled_complex_code_means_what_python_means(f):
    problem = so.RODE(f, START, so.Wiener(0.7), t_span=(0.3, 1))
    with warnings.catch_warnings(action="ignore"):
        found, expected = so.solve(problem, 1, ASSIGN).x[0, 1], f(0.3, START.copy(), 0.7)
    np.testing.assert_allclose(found, expected, rtol=1e-13)
    assert f in OTHERS or Setup(problem, 4).solver(so.Heun()).in_lanes


def test_the_kubo_oscillator_is_its_real_form():
    real = so.SDE(
        lambda t, x: (-0.5 * x[0] - 2 * x[1], 2 * x[0] - 0.5 * x[1]),
        lambda t, x: [[-x[1]], [x[0]]],
        [1, 0],
    )
    vector = dataclasses.replace(KUBO, x0=[1 + 0j], diffusion=lambda t, z: 1j * z[:, None])
    for method in (so.Euler(), so.Milstein()):
        x, z = (so.solve(sde, 32, method, 3).x for sde in (real, vector))
        np.testing.assert_allclose(z[..., 0], x[..., 0] + 1j * x[..., 1], atol=1e-9)
    path = so.solve(KUBO, 32, samples=3)
    factors = 1 + (2j - 0.5) / 32 + 1j * np.diff(path.y)
    np.testing.assert_allclose(path.x[:, 1:], factors.cumprod(axis=1))
    assert [ax.get_ylabel() for ax in path.plot().axes] == ["Re $X_t$", "Im $X_t$"]


def test_a_master_equation_keeps_its_trace(order_seed):
    rho = so.solve(MASTER, 256, so.Milstein(), 5, order_seed).x
    assert rho.shape == (5, 257, 2, 2)
    np.testing.assert_allclose(np.trace(rho, axis1=2, axis2=3), 1, atol=1e-9)
    np.testing.assert_allclose(rho, rho.conj().swapaxes(2, 3), atol=1e-9)


@pytest.mark.parametrize("size", [2, 20])
@pytest.mark.parametrize("inplace", [False, True])
def test_each_route_takes_a_complex_vector(size, inplace):
    def into(t, x, y, out):
        out[:] = 1j * y * np.roll(x, 1).conj()

    f = into if inplace else lambda t, x, y: 1j * y * np.roll(x, 1).conj()
    x = np.arange(size) + 1j
    path = so.solve(so.RODE(f, x, so.Wiener(1), inplace=inplace), 4)
    for y in path.y[0, :-1]:
        x = x + 1j * y * np.roll(x, 1).conj() / 4
    np.testing.assert_allclose(path.x[0, -1], x)


@pytest.mark.parametrize("size, kind", [(2, complex), (5, complex), (6, float)])
def test_each_route_takes_a_matrix_with_two_noises(size, kind):
    x = (np.arange(size**2).reshape(size, size) / 10 + (1j if kind is complex else 0)).astype(kind)
    sde = so.SDE(lambda t, x: x.T, lambda t, x: np.stack((x, x * x.T), axis=-1), x, (0, 0.01))
    path = so.solve(sde, 4)
    for dw in np.diff(path.y[0], axis=0):
        x = x + x.T / 400 + x * dw[0] + x * x.T * dw[1]
    np.testing.assert_allclose(path.x[0, -1], x)


@pytest.mark.slow
def test_solvers_norms_and_phi_see_the_state_as_it_is(order_seed):
    def euler(t, x0, y, rng):
        steps = zip(np.diff(t), y, strict=False)
        return np.array([x := x0, *(x := x + dt * (A @ x) * np.cos(w) for dt, w in steps)])

    def batch(paths):
        assert (paths.x0.shape[1:], paths.x0.dtype) == ((2, 2), complex)
        return [euler(paths.t, x0, y, None) for x0, y in zip(paths.x0, paths.y, strict=True)]

    problem = so.RODE(lambda t, x, y: A @ x * np.cos(y), START, so.Wiener())
    step = so.StepMethod(lambda f, t, dt, x, y, y_next: x @ np.eye(2) + dt * f(t, x, y))
    expected = so.solve(problem, 8, samples=2).x
    for method in (so.PathMethod(euler), so.BatchMethod(batch), step):
        np.testing.assert_allclose(so.solve(problem, 8, method, 2).x, expected)
    suite = so.ConvergenceSuite(problem, [16, 32], samples=32, look_further=False)
    for name, norm in {
        "l1": lambda d: abs(d[0]).sum() + abs(d[1]).sum(),
        "rms": lambda d: np.sqrt(np.trace(d @ d.conj().T).real) / 2,
    }.items():
        named, own = (dataclasses.replace(suite, norm=n).run().errors for n in (name, norm))
        np.testing.assert_allclose(own, named)
    weak = so.ConvergenceSuite(KUBO, weak=lambda z: z.imag, exact_mean=np.sin(2) * np.exp(-0.5))
    assert weak.run(order_seed).check(1).passed
    assert so.ConvergenceSuite(problem, method=so.ImplicitEuler()).run(order_seed).check(1).passed


def test_a_wrong_entry_is_named():
    def solve(paths):
        errors = np.array([[1e6, 1e6], [1e-3j / paths.dt**0.5, 1e6]]) * paths.dt
        t = paths.t[:, None, None]
        return paths.x0[:, None] * np.exp(1j * t) + t * errors

    ode = so.ODE(lambda t, x: 1j * x, START)
    verdict = so.ConvergenceSuite(ode, method=so.BatchMethod(solve)).run().check(1)
    assert not verdict.passed and "x[1, 0]" in verdict.message


def drops(t, x, y):
    out = np.zeros(2)
    out[:] = x
    return out


def rode(f, x0=(1j, 1)):
    return so.RODE(f, x0, so.Wiener())


@pytest.mark.parametrize(
    "message, make",
    [
        ("f returned a complex.*Make x0 complex", lambda: so.solve(rode(lambda t, x, y: 1j, 1), 2)),
        (
            "f returned a complex",
            lambda: so.solve(rode(lambda t, x, y: 1j if t > 0.7 else x, 1), 8),
        ),
        ("diffusion returned a complex", lambda: dataclasses.replace(KUBO, x0=1)),
        ("f drops an imaginary part", lambda: so.solve(rode(drops), 2)),
        ("parts are lost", lambda: so.solve(KUBO, 2, so.BatchMethod(lambda p: p.W))),
        ("parts are lost", lambda: so.solve(KUBO, 2, so.PathMethod(lambda t, x0, y, rng: y))),
        (r"shape \(2, 2, m\)", lambda: dataclasses.replace(MASTER, diffusion=lambda t, x: x)),
        ("one real number", lambda: so.ConvergenceSuite(KUBO, weak=lambda z: z).run()),
        ("must be a real number", lambda: so.ConvergenceSuite(KUBO, norm=lambda d: d).run()),
        ("a vector or a matrix", lambda: rode(drops, np.ones((2, 2, 2)))),
        ("y0 must be real", lambda: so.Wiener(1j)),
        ("strides need", lambda: so.ConvergenceSuite(rode(drops), [2, 4], strides=[2, 1]).run()),
    ],
)
def test_an_imaginary_part_is_never_dropped(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_a_complex_start_may_be_random():
    starts = [lambda rng: np.exp(1j * rng.random()), stats.norm()]
    x = so.solve(rode(lambda t, x, y: x, starts), 1, samples=5).x[:, 0]
    np.testing.assert_allclose(abs(x[:, 0]), 1)
    assert len(set(x[:, 1])) == 5
