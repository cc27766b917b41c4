"""Terms that no affordable mesh shows, and solvers to which short steps do not apply."""

import dataclasses

import numpy as np
import pytest
from calibration import awkward
from scipy import stats

import strongorder as so
from strongorder._engine.engine import Engine
from strongorder._order.estimate.short_steps import ShortSteps, Term

WAVY = so.SDE(lambda t, x: np.sin(x + t) - x, lambda t, x: 0.5 + 0.3 * np.cos(x), 0.5)
ADDITIVE = so.SDE(lambda t, x: np.sin(x + t) - x, lambda t, x: 0.5, 0.5)
DECAY = so.ODE(lambda t, x: np.cos(t) - x, 2.0)


def short_steps(problem, method, **options):
    return Engine(so.ConvergenceSuite(problem, method=method, **options)._design(256)).short_steps(
        0
    )


def milstein(drift=1.0, diffusion=1.0, correction=1.0):
    def step(f, g, dg, t, dt, x, dW):
        second = correction * g(t, x) * dg(t, x) * (dW**2 - dt) / 2
        return x + drift * f(t, x) * dt + diffusion * g(t, x) * dW + second

    return step


@pytest.mark.parametrize("size, clock", [(1, 1), (1e-9, 1e4), (1e6, 1e-3)])
@pytest.mark.parametrize("term", [Term.DRIFT, Term.DIFFUSION])
def test_a_factor_is_read_in_any_units(term, size, clock):
    sde = so.SDE(
        lambda t, x: size / clock * WAVY.drift(t / clock, x / size),
        lambda t, x: size / clock**0.5 * WAVY.diffusion(t / clock, x / size),
        0.5 * size,
        (0, clock),
    )
    assert short_steps(sde, milstein()) == ShortSteps()
    found = short_steps(sde, milstein(**{term.name.lower(): 1.001})).mismatch
    assert found.term is term and found.found / found.expected == pytest.approx(1.001, abs=1e-4)


@pytest.mark.parametrize("sigma", [0.002, 1e-4])
def test_a_small_noise_does_not_lend_euler_maruyama_order_one(sigma, order_seed):
    quiet = so.SDE(lambda t, x, _: x, lambda t, x, sigma: sigma * x, 1, args=(sigma,))
    result = so.ConvergenceSuite(quiet).run(order_seed)
    assert (result.check(0.5).status, result.check(1).status) == ("confirmed", "refuted")
    assert so.ConvergenceResult.from_json(result.to_json()).check(1) == result.check(1)
    assert so.ConvergenceSuite(quiet, method=milstein()).run(order_seed).check(1).passed


def test_a_wrong_sign_in_milsteins_term_shows_in_a_large_population(order_seed):
    crowd = so.SDE(lambda t, x: x * (1 - x / 1e6), lambda t, x: np.sqrt(abs(x)), 2e5, (0, 5))
    result = so.ConvergenceSuite(crowd, method=milstein(correction=-1)).run(order_seed)
    assert result.check(1).status == "refuted"


@pytest.mark.parametrize("correction, lacks", [(1, False), (1.003, True)])
def test_a_slightly_wrong_term_of_milsteins_shows_beneath_a_tiny_noise(correction, lacks):
    quiet = dataclasses.replace(WAVY, diffusion=lambda t, x: 2e-4 * WAVY.diffusion(t, x))
    assert short_steps(quiet, milstein(correction=correction)) == ShortSteps(None, lacks)


@pytest.mark.parametrize("share, lacks", [(1, False), (0, True), (-1, True)])
def test_a_missing_levy_area_shows_beneath_a_small_noise(share, lacks):
    def step(f, g, dg, t, dt, x, dW, I):  # noqa: E741
        integrals = (I + I.T) / 2 + share * (I - I.T) / 2
        second = np.einsum("ijk,kl,lj->i", dg(t, x), g(t, x), integrals)
        return x + f(t, x) * dt + g(t, x) @ dW + second

    sde = so.SDE(lambda t, x: -x, lambda t, x: 1e-3 * np.array([[1, 0], [0, x[0]]]), [1, 1])
    assert short_steps(sde, step) == ShortSteps(None, lacks)
    assert short_steps(sde, so.Euler()).lacks_correction


@pytest.mark.parametrize("form", awkward.FORMS)
@pytest.mark.parametrize("sizes, clock", [((1, 1), 1), ((1e-8, 1e5), 1), ((1e3, 1e-3), 1e-4)])
def test_neither_the_units_nor_the_form_of_a_solver_change_a_verdict(sizes, clock, form):
    def f(t, x):
        return (
            awkward.pair(np.sin(x[1] / sizes[1]) * sizes[0] - x[0], 2 * sizes[1] - x[1], x) / clock
        )

    def g(t, x):
        return awkward.pair(*(s * np.cos(x[i] / s) for i, s in enumerate(sizes)), x) / clock**0.5

    def status(factor):
        def step(t, dt, x, dW):
            return x + f(t, x) * dt + awkward.only_second(factor, g(t, x)) * dW

        problem = so.SDE(f, g, sizes, (0, clock), diagonal=True)
        suite = so.ConvergenceSuite(problem, method=awkward.in_form(form, step))
        return suite.run(precision=0.25).check(0.5, precision=0.25).status

    assert status(1.002) == "refuted"
    assert form == "loop" or status(1) == "confirmed"  # a loop over paths takes too long for that


def test_a_small_component_is_named():
    def step(f, t, dt, x):
        return x + dt * f(t, x) * np.array([1, 1.01])

    result = so.ConvergenceSuite(so.ODE(lambda t, x: -x, [1e5, 1e-9]), method=step).run()
    verdict = result.check(1)
    assert verdict.status == "refuted" and "drift of x[1]" in verdict.message
    assert so.ConvergenceResult.from_json(result.to_json()).check(1) == verdict


@pytest.mark.parametrize("factor", [0, 1, 1.01])
def test_a_step_is_given_a_jump_however_rare_jumps_are(factor):
    jumps = so.CompoundPoisson(1e-6, stats.uniform(-0.6, 0.2))
    sde = dataclasses.replace(ADDITIVE, jump=lambda t, x, z: z * x, jumps=jumps)

    def solve(paths):
        x = paths.x0
        for t, dW, dJ in zip(paths.t, paths.dW.T, paths.dJ.T, strict=False):
            x = x + sde.drift(t, x) * paths.dt + 0.5 * dW + factor * x * dJ
        return x

    found = short_steps(sde, solve).mismatch
    assert found is None if factor == 1 else found.term is Term.JUMP


@pytest.mark.slow
def test_a_mean_that_cannot_see_a_missing_noise_is_not_confirmed():
    geometric = so.sdes.CATALOGUE["geometric"]
    suite = so.ConvergenceSuite(geometric, method=milstein(1, 0, 0), weak=lambda x: x)
    assert suite.run().check(1).status == "inconclusive"


def test_a_wrong_response_to_a_small_noise_shows():
    rode = so.RODE(lambda t, x, y: 1 - x + 1e-4 * y, 3, so.Wiener())
    found = short_steps(rode, lambda f, t, dt, x, y: x + dt * f(t, x, 1.01 * y)).mismatch
    assert found.term is Term.NOISE


def test_the_rough_term_of_a_small_fractional_noise_sets_the_order(order_seed):
    noise = so.FractionalBrownian(0.25)
    rode = so.RODE(lambda t, x, y: 2 * x * (1 - x) + 0.01 * y * x, 0.2, noise, (0, 2))
    result = so.ConvergenceSuite(rode).run(order_seed)
    assert (result.check(0.75).status, result.check(1).status) == ("confirmed", "refuted")


def ignores_its_span(f, x0, t):
    for now in np.linspace(0, 1, len(t))[:-1]:
        x0 = x0 + f(now, x0) / (len(t) - 1)
    return x0


def ignores_its_state(f, x0, t, dt):
    x = 2.0
    for now in t[:-1]:
        x = x + dt * f(now, x)
    return x


def clock_from_zero(f, x0, t, dt):
    for n in range(len(t) - 1):
        x0 = x0 + dt * f(n * dt, x0)
    return x0


def takes_turns(f, x0, t, dt):
    for n, now in enumerate(t[:-1]):
        x0 = x0 + (1.5 - n % 2) * dt * f(now, x0)
    return x0


def with_a_slack(f, x0, t, dt):
    for now in t[t < t[-1] - 1e-6]:
        x0 = x0 + dt * f(now, x0)
    return x0


def in_single_precision(f, t, dt, x):
    return np.float32(x) + np.float32(dt * f(t, x))


def truncated(f, g, t, dt, x, dW):
    return x + f(t, max(x, 0.0)) * dt + g(t, max(x, 0.0)) * dW


def with_signs(f, g, t, dt, x, dW):
    return x + f(t, x) * dt + g(t, x) * np.sign(dW) * dt**0.5


def tamed(power):
    return lambda f, t, dt, x: x + dt * f(t, x) / (1 + dt**power * abs(f(t, x)))


STIFF = so.ODE(lambda t, x: 1e9 * (np.cos(t) - x), 1.0)
SOUND = {
    "ignores its span": (DECAY, ignores_its_span, {}),
    "ignores its state": (DECAY, ignores_its_state, {}),
    "starts its clock at 0": (DECAY, clock_from_zero, {}),
    "mean errors cancel": (DECAY, takes_turns, {}),
    "guards its end": (DECAY, with_a_slack, {}),
    "single precision": (DECAY, in_single_precision, {}),
    "slowly tamed": (DECAY, tamed(0.1), {}),
    "tamed at a large state": (so.ODE(lambda t, x: -x, 1e9), tamed(0.5), {}),
    "implicit and stiff": (STIFF, lambda t, dt, x: (x + 1e9 * dt * np.cos(t)) / (1 + 1e9 * dt), {}),
    "at a kink": (so.ODE(lambda t, x: -np.sign(x), 0.1), lambda f, t, dt, x: x + dt * f(t, x), {}),
    "at a boundary": (so.SDE(lambda t, x: 0.02 - x, lambda t, x: abs(x) ** 0.5, 0), truncated, {}),
    "two-point increments": (WAVY, with_signs, {"weak": np.square}),
    "the other sign of the noise": (WAVY, milstein(diffusion=-1), {"weak": np.square}),
    "a reference for another equation": (
        so.ODE(lambda t, x: 0 * x, 1.0, exact=np.exp),
        lambda dt, x: x + dt * x,
        {},
    ),
}


@pytest.mark.filterwarnings("ignore::strongorder.UncompiledWarning")
@pytest.mark.parametrize("problem, method, options", SOUND.values(), ids=SOUND)
def test_short_steps_find_no_mismatch_in_a_sound_solver(problem, method, options):
    assert short_steps(problem, method, **options).mismatch is None


@pytest.mark.parametrize("method", [so.Euler(), so.ImplicitEuler(), so.TamedEuler()])
def test_only_a_noise_that_depends_on_the_state_needs_milsteins_term(method):
    assert short_steps(WAVY, method).lacks_correction
    assert not short_steps(ADDITIVE, method).lacks_correction


@pytest.mark.parametrize("seed", [*range(5001, 5016, 2), 5002, 5004])
def test_an_awkward_problem_gets_no_wrong_verdict(seed):
    found = awkward.trial(seed)
    assert not found.is_wrong, found.message


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(70330, id="a pulse that the first meshes of a slow loop miss"),
        pytest.param(70392, id="a component far under the rounding of another"),
        pytest.param(70312, id="a faint noise whose slope seems to rise by chance"),
    ],
)
def test_a_sound_solver_is_not_refuted_by(seed):
    found = awkward.trial(seed)
    assert not found.is_wrong, found.message


@pytest.mark.parametrize("seed", [291, 374])
def test_the_table_of_a_solver_that_loops_over_paths_keeps_within_max_work(seed, caplog):
    suite = awkward.case(seed).suite
    with caplog.at_level("DEBUG", "strongorder.study"):
        suite.run(seed)
    rounds = [record.args for record in caplog.records if "The work so far" in record.msg]
    search, total = max(work for _, plan, work in rounds if plan.is_trial), rounds[-1][-1]
    assert total - search <= suite.max_work / 10 and total <= suite.max_work
