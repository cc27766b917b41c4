"""Every task of the project. Arguments after ``--`` go to the task's own command."""

import shutil
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "tests", "verify"]

PARALLEL = ("-n", "auto", "--dist", "worksteal")
VERIFY = ("pytest", "--pyargs", "strongorder.paper", *PARALLEL)
TESTS = ("pytest", *PARALLEL, "--ignore", "tests/peers")
# The manual states findings about these versions. This brian2 needs an older NumPy, and this
# nodepy imports six without requiring it.
PEERS = (
    "brainpy==2.8.2 brian2==2.9.0 diffrax==0.7.2 nodepy==1.1.1 py-pde==0.59.0 qutip==5.3.1 "
    "torchsde==0.2.6 numpy<2.4 six"
).split()


@nox.session(reuse_venv=True)
def verify(session: nox.Session) -> None:
    """Confirm the order of every experiment, noise and method."""
    session.install("-e", ".")
    session.run(*VERIFY, *session.posargs)


@nox.session(reuse_venv=True)
def tests(session: nox.Session) -> None:
    """Run the test suite, but for its slowest tests."""
    session.install("-e", ".[test]")
    session.run(*TESTS, "-m", "not slow", *session.posargs)


@nox.session(reuse_venv=True)
def slow(session: nox.Session) -> None:
    """Run the slowest tests."""
    session.install("-e", ".[test,lint]")  # one of them runs mypy
    session.run(*TESTS, "-m", "slow", *session.posargs)


@nox.session(reuse_venv=True)
def lowest(session: nox.Session) -> None:
    """Run verify and the tests on the lowest versions that pyproject.toml allows."""
    project = nox.project.load_toml("pyproject.toml")["project"]
    floors = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    session.install("-e", ".[test]", *(floor.replace(">=", "==") for floor in floors))
    session.run(*VERIFY)
    session.run(*TESTS, *session.posargs)


@nox.session(reuse_venv=True)
def peers(session: nox.Session) -> None:
    """Measure the orders of other libraries' solvers."""
    session.install("-e", ".[test]", *PEERS)
    session.run("pytest", "tests/peers", *PARALLEL, *session.posargs)


@nox.session(reuse_venv=True)
def lint(session: nox.Session) -> None:
    """Run ruff on all code, and check the types, the layers and the docstrings of the source."""
    session.install("-e", ".[lint]")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")
    session.run("lint-imports", "--no-cache")
    session.run("python", "tests/docstrings.py")


@nox.session(reuse_venv=True)
def docs(session: nox.Session) -> None:
    """Build the site into docs/_build/html, running every gallery page."""
    session.install("-e", ".[docs]")
    for generated in ("docs/_build", "docs/gallery"):  # sphinx-gallery would reuse stale pages
        shutil.rmtree(generated, ignore_errors=True)
    session.run("sphinx-build", "-W", "--keep-going", "docs", "docs/_build/html", *session.posargs)


@nox.session(reuse_venv=True)
def downloads(session: nox.Session) -> None:
    """Build the site, and run each script and each notebook that it offers for download."""
    docs(session)
    session.install("ipykernel", "nbclient")
    session.run("pytest", "tests/downloads.py", *PARALLEL)


@nox.session(reuse_venv=True)
def reproduce(session: nox.Session) -> None:
    """Set our values beside the paper's printed tables."""
    session.install("-e", ".")
    session.run("python", "-m", "strongorder.paper.reproduction", *session.posargs)


@nox.session(reuse_venv=True)
def calibrate(session: nox.Session) -> None:
    """Measure verdicts against true orders, and the coverage of intervals, over many seeds."""
    session.install("-e", ".")
    session.chdir("tests")
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}  # the script runs one process a core
    session.run("python", "-m", "calibration.calibrate", *session.posargs, env=one_thread)


@nox.session(reuse_venv=True)
def campaign(session: nox.Session) -> None:
    """Compare compiled code with Python on thousands of generated programs."""
    session.install("-e", ".[test]")
    files = "tests/jit/compiler/test_generated.py", "tests/jit/compiler/campaign.py"
    options = "--hypothesis-profile=campaign", "--hypothesis-show-statistics"
    session.run("pytest", *files, *options, *PARALLEL, *session.posargs)


@nox.session(reuse_venv=True)
def bench(session: nox.Session) -> None:
    """Time models, methods and suites against plain Numba. With --diffrax, against diffrax too."""
    session.install("-e", ".")
    if "--diffrax" in session.posargs:
        session.install("diffrax")
    session.run("python", "tests/benchmarks/speed.py", *session.posargs)


@nox.session(reuse_venv=True)
def scale(session: nox.Session) -> None:
    """Measure start-up, and time and memory as samples and steps grow."""
    session.install("-e", ".", "psutil; sys_platform == 'win32'")
    session.run("python", "tests/benchmarks/scale.py", *session.posargs)


@nox.session
@nox.parametrize("source", ["wheel", "git"])
def package(session: nox.Session, source: str) -> None:
    """Install a wheel, or the last commit by its git URL, and verify outside the checkout."""
    folder = Path(session.create_tmp()).resolve()
    if source == "wheel":
        session.run("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), ".")
        session.install(str(next(folder.glob("strongorder-*.whl"))))
    else:
        session.install(f"git+{Path.cwd().as_uri()}")
    with tempfile.TemporaryDirectory() as elsewhere, session.chdir(elsewhere):
        session.run(*VERIFY, *session.posargs)
