import math
from dataclasses import replace

import numpy as np
import pytest
from models import assert_mean, problem

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
NONLINEAR, ADDITIVE, TURNING = (CATALOGUE[n] for n in ("nonlinear", "additive", "noncommutative"))
COARSE = [16, 32, 64, 128]


@pytest.mark.parametrize("name", so.sdes.MOMENTS)
def test_each_exact_solution_is_the_limit_of_milsteins_method(name, order_seed):
    result = so.ConvergenceSuite(CATALOGUE[name], method=so.Milstein()).run(order_seed)
    assert result.check(1).passed
    assert result.errors[-1] < 0.01


@pytest.mark.parametrize(
    "sde, method, order",
    [
        (CATALOGUE["geometric"], so.Euler(), 0.5),
        (CATALOGUE["stratonovich"], so.Heun(), 1),
        (replace(TURNING, exact=None), so.Milstein(), 1),
        (replace(CATALOGUE["commutative"], exact=None), so.Euler(), 0.5),
        (replace(NONLINEAR, exact=None, calculus="stratonovich"), so.Heun(), 1),
    ],
)
def test_built_in_orders(sde, method, order, order_seed):
    verdict = so.ConvergenceSuite(sde, method=method).run(order_seed).check(order)
    assert verdict.passed, verdict.message


def test_solve_follows_the_formulas_and_returns_the_wiener_path():
    euler = so.solve(CATALOGUE["geometric"], 50, samples=4)
    milstein = so.solve(CATALOGUE["geometric"], 50, so.Milstein(), samples=4)
    dw = np.diff(euler.y)
    factors = 1 + 0.02 + 0.6 * dw
    np.testing.assert_allclose(euler.x[:, 1:], factors.cumprod(axis=1))
    np.testing.assert_allclose(milstein.x[:, 1:], (factors + 0.18 * (dw**2 - 0.02)).cumprod(axis=1))
    exact, fine = (
        so.solve(TURNING, 4096, m) for m in (so.BatchMethod(TURNING.exact), so.Milstein())
    )
    np.testing.assert_array_equal(exact.y, fine.y)
    np.testing.assert_allclose(exact.x, fine.x, atol=0.05)


def scalar_milstein(drift=1.0, correction=1.0):
    def solve(paths):
        x = paths.x0
        for dw, ito in zip(paths.dW.T, paths.I.T, strict=True):
            g = 0.8 * (1 - x * x)
            x = (
                x
                + drift * paths.problem.drift(0, x) * paths.dt
                + g * (dw - 1.6 * correction * x * ito)
            )
        return x

    return so.BatchMethod(solve)


def sra1(areas=lambda paths: paths.H):
    def solve(paths):
        x, f, dt = paths.x0, paths.problem.drift, paths.dt
        for t, dw, h in zip(paths.t, paths.dW.T, areas(paths).T, strict=False):
            slope = f(t, x)
            x = (
                x
                + dt / 3 * (slope + 2 * f(t + 0.75 * dt, x + 0.75 * (dt * slope + dw + 2 * h)))
                + dw
            )
        return x

    return so.BatchMethod(solve)


def turning_milstein(integrals):
    def solve(paths):
        u, z = paths.x0[:, 0], paths.x0[:, 1] + 1j * paths.x0[:, 2]
        for dw, ito in zip(paths.dW.swapaxes(0, 1), integrals(paths).swapaxes(0, 1), strict=True):
            pace = 0.6 * u
            z = z * (
                1
                + 1j * (pace * dw[:, 1] + 0.6 * ito[:, 0, 1])
                - pace**2 * (paths.dt / 2 + ito[:, 1, 1])
            )
            u = u + dw[:, 0]
        return np.column_stack([u, z.real, z.imag])

    return so.BatchMethod(solve)


def naive_sums(paths):
    """H of two half steps, added up with no regard to their increments."""
    if len(paths.dW.T) == paths._batch.setup.mesh.steps:
        raise ValueError("the noise has no finer mesh")
    halves = paths._batch.space_time_areas(2 * len(paths.dW.T))[0].T
    return halves[:, ::2] + halves[:, 1::2]


def own_areas(paths):
    outer = paths.dW[..., None] * paths.dW[:, :, None]
    area = paths.rng.normal(0, paths.dt / 2, (*outer.shape[:2], 1, 1)) * [[0, 1], [-1, 0]]
    return (outer - paths.dt * np.eye(2)) / 2 + area


@pytest.mark.parametrize(
    "sde, method, order",
    [
        (NONLINEAR, scalar_milstein(), 1),
        (ADDITIVE, sra1(), 2),
        (TURNING, turning_milstein(lambda paths: paths.I), 1),
    ],
)
def test_sound_batch_solvers_are_confirmed(sde, method, order, order_seed):
    result = so.ConvergenceSuite(sde, method=method).run(order_seed)
    assert result.check(order).message.startswith(f"Final-time order {order} is confirmed")


@pytest.mark.parametrize(
    "sde, method, claim, words",
    [
        (ADDITIVE, sra1(lambda paths: 0 * paths.dW), 1.5, "never read paths.H"),
        (ADDITIVE, sra1(naive_sums), 1.5, ""),
        (TURNING, turning_milstein(lambda paths: paths.I.swapaxes(2, 3)), 1, ""),
        (TURNING, turning_milstein(lambda paths: paths.J), 1, "level off"),
        (TURNING, turning_milstein(own_areas), 1, "own Lévy areas, they are not coupled"),
        (NONLINEAR, scalar_milstein(drift=1.02), 1, ""),
        (NONLINEAR, scalar_milstein(correction=0.9), 1, ""),
    ],
    ids=["no H", "naive H", "I transposed", "J for I", "own areas", "drift", "correction"],
)
@pytest.mark.filterwarnings("ignore:Finer meshes could not be solved")
def test_planted_defects_are_not_confirmed(sde, method, claim, words, order_seed):
    suite = so.ConvergenceSuite(sde, COARSE, method, target_steps=256, max_work=1e9)
    verdict = suite.run(order_seed).check(claim, at_least=True)
    assert not verdict.passed
    assert words in verdict.message


def test_areas_are_not_blamed_where_the_order_is_as_claimed():
    def euler(paths):
        x = paths.x0
        for dW in paths.dW.T:
            x = x - x * paths.dt + dW
        return x

    decaying = so.SDE(lambda t, x: -x, lambda t, x: 1.0, 1.0)
    result = so.ConvergenceSuite(decaying, COARSE, euler, samples=256).run()
    imprecise = result.check(1, precision=1e-3)
    assert imprecise.status == "inconclusive" and "paths.H" not in imprecise.message
    assert "paths.H" in result.check(1.5).message


def test_a_gap_that_chaos_could_explain_is_decided_without_the_exact_solution():
    def on_the_unit_span(paths):  # so short steps do not apply
        growth = 1 + 1.6 / paths.dW.shape[1] + 0.6 * paths.dW
        return paths.x0 * growth.prod(axis=1)

    def verdict(sde):
        return so.ConvergenceSuite(sde, method=on_the_unit_span, max_work=2e9).run().check(0.5)

    assert "without your exact solution" in verdict(CATALOGUE["geometric"]).message
    assert verdict(replace(CATALOGUE["geometric"], exact=None)).status == "refuted"


def test_a_solver_that_is_its_own_target_is_held_to_a_built_in_one(order_seed):
    def verdict(sde, method, order):
        suite = so.ConvergenceSuite(replace(sde, exact=None), [8, 16, 32], method, method)
        return suite.run(order_seed, 0.1).check(order, precision=0.1, at_least=True)

    assert verdict(ADDITIVE, sra1(), 1.5).passed
    assert "built-in method" in verdict(NONLINEAR, scalar_milstein(drift=1.02), 1).message
    assert (
        "built-in method"
        in verdict(replace(NONLINEAR, calculus="stratonovich"), scalar_milstein(), 1).message
    )


def test_the_kinds_of_error_have_their_closed_forms(order_seed):
    """With no drift and no move, the error is |W|."""
    still = so.BatchMethod(lambda paths: 0 * paths.W)
    wiener = so.SDE(lambda t, x: 0, lambda t, x: 1, 0, exact=lambda paths: paths.W)
    suite = so.ConvergenceSuite(wiener, [1, 512], still, samples=4000, look_further=False)
    largest = math.sqrt(math.pi / 2) - 0.5826 / math.sqrt(512)  # with Siegmund's correction
    for error, expected in [("final", math.sqrt(2 / math.pi)), ("pathwise", largest)]:
        result = replace(suite, error=error).run(order_seed)
        assert abs(result.errors[-1] - expected) < 5 * result.stderrs[-1]
        assert result.kind == so.ConvergenceResult.from_json(result.to_json()).kind == error
        assert error in result.table() and error in result.plot().get_ylabel()


def test_weak_orders(order_seed):
    result = so.ConvergenceSuite(CATALOGUE["geometric"], weak=lambda x: x).run(order_seed)
    expected = math.e - (1 + result.dts) ** (1 / result.dts)
    assert (np.abs(result.errors - expected) < 5 * result.stderrs).all()
    assert result.check(1).passed
    rode = so.ConvergenceSuite(problem(f=lambda t, x, y: y * y, x0=0), weak=lambda x: x)
    found = rode.run(order_seed)
    assert (np.abs(found.errors - found.dts / 2) < 5 * found.stderrs).all()
    assert found.check(1).passed


def test_a_weak_error_of_zero_drowns():
    martingale = so.SDE(lambda t, x: 0, lambda t, x: 0.5 * x, 1)
    suite = so.ConvergenceSuite(martingale, [4, 8, 16], weak=lambda x: x, max_samples=20_000)
    verdict = suite.run().check(1)
    assert (verdict.status, "drowns" in verdict.message) == ("inconclusive", True)
    assert_mean(so.solve(martingale, 4, samples=4000).x[:, -1], 1)


def writes(paths):
    x = paths.x0
    x += 1
    return x


def batch(solve, sde=NONLINEAR, **options):
    return so.ConvergenceSuite(sde, method=so.BatchMethod(solve), **options).run()


@pytest.mark.parametrize(
    "message, make",
    [
        (r"solve must return.*\(32,\).*\(32, 17\).*\(17, 32\)", lambda: batch(lambda p: p.W.T)),
        ("solve must return.*None", lambda: batch(lambda p: None)),
        ("must not write into paths", lambda: batch(writes)),
        ("needs whole paths", lambda: batch(lambda p: p.x0, error="pathwise")),
        (
            "exact must return",
            lambda: batch(lambda p: p.W, replace(NONLINEAR, exact=lambda p: p.t)),
        ),
        ("Brownian path", lambda: batch(lambda p: p.H, problem(so.PoissonStep(1, 1)))),
        ("weak cannot go with error", lambda: batch(lambda p: p.W, weak=abs, error="final")),
        ("weak must return", lambda: batch(TURNING.exact, TURNING, weak=lambda x: x)),
        (
            r"matrix of shape \(2, m\).*np.diag",
            lambda: so.SDE(lambda t, x: x, lambda t, x: x, [1, 1]),
        ),
        ("diffusion must return a number", lambda: so.SDE(lambda t, x: x, lambda t, x: [x, x], 1)),
        ("converges to the Stratonovich", lambda: so.solve(NONLINEAR, 4, so.Heun())),
        ("converges to the Itô", lambda: so.ConvergenceSuite(CATALOGUE["stratonovich"])),
        ("solves an SDE", lambda: so.solve(problem(), 4, so.Milstein())),
        ("solves a RODE", lambda: so.solve(NONLINEAR, 4, so.RK4())),
    ],
)
def test_bad_input_gets_a_clear_error(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_nan_is_reported_after_a_few_paths():
    sizes = []
    verdict = batch(lambda paths: sizes.append(len(paths.x0)) or paths.x0 * np.nan).check(1)
    assert "is NaN or overflows in sample 0" in verdict.message
    assert max(sizes) <= 256 and len(sizes) < 60


def test_a_small_mistake_in_the_correction_is_found_without_meshes(order_seed):
    def solve(paths):
        return paths.x0 * (1 + paths.dt + 0.6 * paths.dW + 0.9 * 0.36 * paths.I).prod(axis=1)

    suite = so.ConvergenceSuite(CATALOGUE["geometric"], None, so.BatchMethod(solve), max_work=5e9)
    assert not suite.run(order_seed).check(1).passed


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_bias_of_coarse_meshes_refutes_no_weak_order(seed):
    suite = so.ConvergenceSuite(CATALOGUE["geometric"], weak=lambda x: x)
    assert suite.run(seed).check(1).passed
    coarse = replace(suite, steps=[4, 8, 16, 32]).run(seed)  # where the slope is 0.916
    assert coarse.check(1).status != "refuted"
    assert coarse.check(0.5).status == "refuted"
