import concurrent.futures as futures
import multiprocessing
import os
import threading

import numba
import numpy as np
import pytest
from distributed import Client, LocalCluster
from models import suite
from scipy import stats

import strongorder as so
from strongorder._support import cores

RATE = 2.0


@numba.njit
def damping(x):
    return -RATE * x


class Slope(so.Noise):
    def path(self, t, rng):
        return rng.normal() * t


def awkward():
    """Adaptive, and made of things that plain pickle cannot send or a worker cannot import."""
    noise = Slope() + so.FractionalBrownian(0.4) + so.CompoundPoisson(3, lambda rng: rng.normal())
    return suite(noise, lambda t, x, y: damping(x) + y, stats.Normal())


@pytest.fixture(scope="module")
def local():
    result = awkward().run(seed=7, threads=1)
    assert result.samples > 256
    return result.to_json()


@pytest.fixture
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_change_no_bit(threads, local):
    assert awkward().run(seed=7, threads=threads).to_json() == local
    assert awkward().run(seed=8, threads=threads).to_json() != local


@pytest.mark.parametrize(
    "make",
    [
        lambda: futures.ThreadPoolExecutor(3),
        lambda: futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_executors_change_no_bit(make, local):
    with make() as executor:
        assert awkward().run(seed=7, executor=executor).to_json() == local


@pytest.mark.slow
def test_dask_changes_no_bit_even_when_a_worker_is_killed(client, local, tmp_path):
    assert awkward().run(seed=7, executor=client).to_json() == local

    home, flag = os.getpid(), str(tmp_path / "killed")

    def lethal(rng):
        value = rng.normal()
        if value > 2.5 and os.getpid() != home and not os.path.exists(flag):
            open(flag, "w").close()
            os._exit(1)
        return value

    risky = suite(x0=lethal, samples=3000)
    assert risky.run(executor=client).to_json() == risky.run().to_json()
    assert os.path.exists(flag)


@pytest.mark.slow
def test_the_scheduler_option_sends_marked_tests_to_the_cluster(client, pytester):
    pytester.makepyfile(
        test_remote="""
        import os, pathlib
        import strongorder as so

        HERE = pathlib.Path.cwd()

        def start(rng):
            (HERE / f"pid-{os.getpid()}").touch()
            return rng.normal()

        @so.convergence_order(1.0)
        def test_it():
            return so.ConvergenceSuite(so.RODE(lambda t, x, y: y - x, start, so.Wiener()), [16, 64])
        """
    )
    address = f"--order-scheduler={client.scheduler.address}"
    pytester.runpytest_subprocess(address, "-n", "2").assert_outcomes(passed=1)
    seen = {int(path.name[4:]) for path in pytester.path.glob("pid-*")}
    assert seen & set(client.run(os.getpid).values())


def test_what_cannot_be_sent_is_explained():
    lock = threading.Lock()
    unsendable = suite(x0=lambda rng: float(lock.locked()))
    with futures.ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="cannot be sent"):
        unsendable.run(executor=pool)


def test_xdist_workers_divide_the_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(cores, "_roll", None)  # this test may itself run under xdist
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    shares = []
    for count in (1, 3, 16):
        monkeypatch.setenv("PYTEST_XDIST_WORKER_COUNT", str(count))
        shares.append(cores.share())
    assert np.array_equal(shares, [8, 2, 1])
    with cores.claimed(tmp_path / "gw0", "the last test"):
        assert cores.share() == 8


def test_the_last_busy_worker_gets_every_core(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("PYTEST_XDIST_WORKER_COUNT", "2")
    (other := tmp_path / "gw1").touch()
    with cores.claimed(tmp_path / "gw0", ""):
        assert cores.share() == 4
        other.unlink()
        assert cores.share() == 8


class Forgetful:
    """A law that loses its value on the way to a worker."""

    value = 0.0

    def __call__(self, rng):
        return self.value + rng.normal()

    def __getstate__(self):
        return {}


def test_a_reused_worker_solves_the_same_problem_or_says_so(monkeypatch):
    def small(**options):
        return suite(f=lambda t, x, y: damping(x) + y, samples=64, look_further=False, **options)

    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for rate in (2.0, 5.0):
            monkeypatch.setitem(globals(), "RATE", rate)
            shifted = small(x0=2 * stats.Normal(mu=100, sigma=0.1))
            assert shifted.run(executor=pool).to_json() == shifted.run().to_json()
        batched = so.ConvergenceSuite(so.sdes.CATALOGUE["noncommutative"], [8, 16], so.Milstein())
        assert batched.run(executor=pool).to_json() == batched.run().to_json()
        law = Forgetful()
        law.value = 100.0
        with pytest.raises(RuntimeError, match="another problem: on a trial, x0 differs"):
            small(x0=law).run(executor=pool)


@pytest.fixture
def client_in_this_process():
    options = {"processes": False, "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        yield client


class Damping:
    scale = 1.0

    def __call__(self, t, x, y):
        return -self.scale * RATE * x + y


def test_workers_in_this_process_leave_a_class_alone(client_in_this_process, monkeypatch):
    members, few = dict(vars(Damping)), {"samples": 32, "look_further": False}
    suite(f=Damping(), **few).run(executor=client_in_this_process)
    assert all(vars(Damping)[name] is member for name, member in members.items())
    monkeypatch.setitem(globals(), "RATE", 5.0)
    assert Damping()(0.0, 1.0, 0.0) == -5


def test_an_exception_of_a_local_class_comes_back_as_itself(client_in_this_process):
    class Breakdown(Exception):
        def __init__(self, where, *, size):
            super().__init__(f"at {where}")
            self.size = size

    def start(rng):
        if (value := rng.normal()) > 3:
            raise Breakdown("the start", size=value)
        return value

    failing, members = suite(x0=start, samples=20_000, look_further=False), dict(vars(Breakdown))
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for executor in pool, client_in_this_process:
            with pytest.raises(Breakdown, match=r"^at the start$") as caught:
                failing.run(executor=executor)
            assert caught.value.size > 3
            assert "in start" in str(caught.value.__cause__)
    assert vars(Breakdown)["__init__"] is members["__init__"]
