import math
import random

import numba
import numpy as np
import pytest
from calibration import loops, mutation, programs, solvers
from models import slow_among
from scipy import integrate

import strongorder as so
from strongorder._engine import given
from strongorder._problems.equations.generic import Recipe
from strongorder._problems.mesh import Mesh
from strongorder._verify import awkward
from strongorder._verify.probe import Probe

#: What the failure of each must say.
WORDS = {
    "late-reset": "A step jumps by about",
    "clock-wraps": "from t = 1.375, but not from t = 0.375",
    "stops-at-500": "has many steps",
    "floored-count": "int(T / dt) loses a step",
    "dt-is-a-power-of-two": "dt is no power of two",
    "clipped": "Check for a bound on the state",
    "nan-on-large-dW": "NaN or overflows",
    "batch-of-one": "the batch has one path",
    "last-chunk-unsolved": "path 1024 is wrong",
    "arange": "gains a step",
    "six-digits": "coefficients that are rounded to",
    "euler-claims-1.4": "falls as dt^2.00",
    "loses-a-state": "int(T / dt) loses a step",
    "reads-past-the-end": "crashes with IndexError",
    "fixed-buffer": "crashes with ValueError: could not broadcast",
    "even-steps-assumed": "assumes equal steps",
}


def failure(method, **claims):
    with pytest.raises(AssertionError) as caught:
        so.check_solver(method, **claims)
    return " ".join(str(caught.value).split())


@pytest.mark.parametrize("name", loops.BROKEN)
def test_a_bug_outside_the_formula_fails(name, order_seed):
    message = failure(loops.BROKEN[name][0], seed=order_seed, **loops.BROKEN[name][1])
    assert WORDS.get(name, "does not have") in message
    assert "check_solver" not in message and "look_further" not in message


@pytest.mark.parametrize("name", slow_among(loops.SOUND, {"matrix-for-diagonal", "dense-output"}))
@pytest.mark.slow
def test_an_unusual_sound_solver_passes(name, order_seed):
    report = so.check_solver(loops.SOUND[name][0], seed=order_seed, **loops.SOUND[name][1])
    assert report.decided


@pytest.mark.parametrize("seed", [70008, 70032, 70058, 92000])
@pytest.mark.slow
def test_errors_that_scatter_from_mesh_to_mesh_leave_no_sound_solver_undecided(seed):
    """On these equations, the fit of the interpolated last state has an order far below 5."""
    method, claims = loops.SOUND["dense-output"]
    assert so.check_solver(method, seed=seed, **claims).decided


@pytest.mark.parametrize("name", list(mutation.mutants())[::29], ids=lambda n: n.split(" `")[0])
def test_a_mutant_of_a_program_passes_only_if_it_keeps_its_order(name, order_seed):
    solve, claims = mutation.mutants()[name]
    try:
        so.check_solver(so.BatchMethod(solve), seed=order_seed, **claims)
    except Exception:
        assert not mutation.order_of_the_change(name) > claims["strong"] + 1
    else:
        assert mutation.order_of_the_change(name) > claims["strong"] - 0.2


def test_a_lost_step_shows_where_the_diffusion_is_small():
    """On this seed the diffusion is at most 0.1 near the initial value."""
    method, claims = loops.BROKEN["floored-count"]
    assert "loses a step" in failure(method, seed=82034, **claims)


def test_a_solver_is_called_with_few_shapes():
    """JAX compiles a solver for each."""
    shapes, euler = set(), loops.euler()

    def solve(paths):
        shapes.add((paths.problem.diffusion, paths.dW.shape))
        return euler.solve(paths)

    so.check_solver(solve, **loops.EULER)
    assert len(shapes) <= 17


def test_every_returned_state_counts(order_seed):
    def solve(paths):
        states = programs.rk4_into_a_list(paths)
        states[:, 3:-1:4] = (states[:, 2:-2:4] + states[:, 4::4]) / 2
        return states

    claims = programs.CLAIMS[programs.rk4_into_a_list]
    assert "does not have" in failure(so.BatchMethod(solve), seed=order_seed, **claims)


def test_an_order_between_the_usual_ones_can_be_claimed(order_seed):
    tamed = solvers.for_odes(lambda f, t, h, x: x + h * f(t, x) / (1 + h**0.75))
    options = {"noise": "none", "seed": order_seed}
    assert so.check_solver(tamed, strong=0.75, **options).strong == pytest.approx(0.75, abs=0.03)
    assert failure(tamed, strong=0.95, **options)


def test_what_is_not_decided_fails_unless_strict_is_off():
    rng = np.random.default_rng(0)
    method = loops.unseeded(draw=lambda _, count: rng.standard_normal(count))
    report = so.check_solver(method, strict=False, **loops.WEAK)
    assert not report.decided and math.isnan(report.weak)
    assert "undecided" in str(report) and "undecided" in report._repr_html_()
    assert "draw from paths.rng" in failure(method, **loops.WEAK)


def test_a_check_leaves_the_global_generators_as_they_were():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    so.check_solver(loops.euler(), **loops.EULER)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_a_wrong_shape_on_a_batch_of_one_is_a_crash():
    squeezed = loops.edited(lambda x, paths: x.squeeze())
    assert "on one path, its result has the wrong shape" in failure(squeezed, **loops.EULER)


def raising(error, where=lambda steps: steps % 2, count=loops.all_steps):
    def checked(paths):
        if where(len(paths.t) - 1):
            raise error("not this mesh")
        return count(paths)

    return loops.euler(count=checked)


@pytest.mark.parametrize("error", [ValueError, RuntimeError, MemoryError])
def test_a_solver_may_refuse_a_mesh_on_purpose(error):
    report = so.check_solver(raising(error, lambda steps: steps == 29), **loops.EULER)
    assert report.decided and "refused N = 29" in str(report)


@pytest.mark.parametrize("error", [IndexError, KeyError, TypeError, AssertionError])
def test_any_other_exception_is_a_crash(error):
    message = failure(raising(error, lambda steps: steps > 4000), **loops.EULER)
    assert f"crashes with {error.__name__}" in message


def test_a_refusal_of_odd_meshes_hides_no_lost_step():
    def floored(paths):
        return int((paths.t[-1] - paths.t[0]) / paths.dt)

    assert "loses a step" in failure(raising(ValueError, count=floored), **loops.EULER)


def test_a_compiled_solver_may_refuse_a_mesh_too():
    @numba.njit
    def steps(t):
        if len(t) > 4000:
            raise ValueError("too many steps")
        return len(t) - 1

    assert so.check_solver(loops.euler(count=lambda paths: steps(paths.t)), **loops.EULER).decided


def test_a_high_floor_leaves_the_claim_undecided():
    rounded = loops.euler(after=lambda x, *_: x.round(4))
    assert "Its errors stop falling at" in failure(rounded, **loops.EULER)


def test_a_step_for_random_odes_is_decided_on_uneven_meshes():
    assert so.check_solver(so.Euler(), strong=1, noise=so.Wiener(), uneven=True).decided


def test_a_solver_for_odes_gets_a_hint():
    for method in so.RK4(), solvers.SOUND["rk4"][0]:
        with pytest.raises((TypeError, AttributeError), match='pass noise="none"'):
            so.check_solver(method, strong=1)
    drift_only = so.BatchMethod(lambda p: p.x0 + p.problem.drift(p.t[0], p.x0) * np.ptp(p.t))
    assert 'pass noise="none"' in failure(drift_only, strong=1, systems=False)


@pytest.mark.parametrize(
    "method, claims",
    [
        (so.RK4(), {"strong": 4, "noise": "none"}),
        (so.Milstein(), {"strong": 1, "weak": 1}),
        (loops.with_lengths(solvers.milstein, "I"), {"strong": 1}),
    ],
)
def test_each_step_gets_its_own_length(method, claims, order_seed):
    assert so.check_solver(method, uneven=True, seed=order_seed, **claims).decided


@pytest.mark.parametrize("length", [0.03, 0.03**2, 0.03 / 16, 0.03**2 / 16])
def test_the_awkward_meshes_trip_the_usual_counts(length):
    short, long = (case.mesh(length) for case in awkward._COUNTING[2:])
    assert int((short.t1 - short.t0) / short.dt) == short.steps - 1
    assert len(np.arange(long.t0, long.t1, long.dt)) == long.steps + 1


def test_the_areas_of_uneven_steps_are_the_integrals_of_the_path():
    probe, fine = Probe(so.Milstein(), Recipe("general", processes=2)), Mesh(0, 1, 2**14)
    indices = np.array([0, 3000, 11000, 2**14])
    whole = probe._batch(fine, probe.x0, probe.normals(fine.steps, 1, probe.rng()))
    batch, t, w = given.UnevenBatch(whole, indices), fine.times(), whole.values(fine.steps)[..., 0]
    for k in range(3):
        part = slice(indices[k], indices[k + 1] + 1)
        s, rise = t[part], w[:, part] - w[:, part][:, :1]
        dt, dw = np.ptp(s), rise[:, -1]
        h, bend = batch.space_time_areas(3)[:, k, 0], batch.space_time_time_areas(3)[:, k, 0]
        assert integrate.trapezoid(rise, s) == pytest.approx(dt * (dw / 2 + h), abs=1e-4)
        moment = integrate.trapezoid((s[-1] - s) * rise, s)
        assert moment == pytest.approx(dt**2 * (dw / 6 + h / 2 + bend), abs=2e-5)
        area = integrate.trapezoid(rise[0], rise[1]) - dw.prod() / 2
        assert area == pytest.approx(batch.levy_areas(3)[0, k, 0], abs=0.015)
