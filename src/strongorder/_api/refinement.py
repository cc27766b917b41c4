"""A convergence study in any count, of a function that needs no equation of ours."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

from numpy.typing import ArrayLike

from .._engine import norms
from .._engine.calling.at_a_level import INPUTS
from .._engine.refinement import Refiner, Subject
from .._order.estimate import thresholds as limits
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate, Evidence, Setting
from .._order.study import budget
from .._order.study.loop import Findings
from .._order.study.source import Plan, Request
from .._problems.methods.names import parameters_of
from .._problems.noises.noise import Noise, checked_noise
from .._support import validate
from .running import MAX_SAMPLES, Runnable, whole_numbers

_OWN_LIMIT = (
    "Without exact, the verdict is about convergence to the solver's own limit, which may not be "
    "the right one."
)
# Levels share no path if they stay apart by this share of the distance between two samples.
_UNSHARED = 0.25


@dataclass(frozen=True)
class Refinement(Runnable[Refiner]):
    """A convergence study in any whole number, such as of modes, of particles or of steps.

    It measures the order ``p`` with which the error of ``solve(n)`` falls as ``n**-p``. Call
    :meth:`run`, or return it from a test that is marked with :func:`convergence_order`.

    Parameters
    ----------
    solve : callable
        ``solve(n)`` returns a number, or an array of the same shape for every ``n``. It also gets
        whichever it names of ``rng``, ``t`` and ``y``. All levels of one sample get the generator
        ``rng`` in the same state. ``t`` holds ``n + 1`` evenly spaced times, and ``y`` the same
        path of ``noise`` at those times. Several threads may call it at once.
    levels : sequence of int
        Two or more values of ``n``, which are the rows of the error table.
    against : str, default "level"
        What ``n`` counts, as tables, figures and messages call it.
    noise : Noise, optional
        The process of which ``y`` is a path.
    t_span : tuple of float, default (0, 1)
        The first and the last of the times ``t``.
    exact : array_like, optional
        The limit of ``solve(n)``, or with ``weak`` the limit of its mean. Without it, level ``n``
        is compared with level ``2 n``, which shows only convergence to the solver's own limit.
    weak : callable, optional
        A function of the result. The error is then that in its mean.
    norm : {"euclidean", "l1", "rms"} or callable, default "euclidean"
        The norm of the difference of two results.
    moment : float, default 1
        The power of the error that is averaged.
    look_further : bool, default True
        Whether a few samples on higher levels are solved too, to find the limit of the slope.
        Otherwise the verdict is about the given levels alone.
    samples, max_samples : int, optional
        The number of samples in the error table, and the most that the run may choose for any one
        set of levels.
    max_work : float, default 2e10
        The most work that the run may spend, as for a :class:`ConvergenceSuite`. The work of a
        call is counted from the lines of Python that it runs and the arrays that it makes.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid. A run also raises one if the results differ in shape, or if the
        levels do not share their randomness.

    Examples
    --------
    >>> def sine_series(n, rng):  # Brownian motion at the time 1/3
    ...     k = np.arange(n) + 0.5
    ...     return rng.normal(size=n) @ (2**0.5 * np.sin(k * np.pi / 3) / (k * np.pi))
    >>> so.Refinement(sine_series, [16, 32, 64, 128], against="modes").run().check(0.5).passed
    True
    """

    solve: Callable[..., ArrayLike]
    levels: Sequence[int]
    _: KW_ONLY
    against: str = "level"
    noise: Noise | None = None
    t_span: tuple[float, float] = (0.0, 1.0)
    exact: ArrayLike | None = None
    weak: Callable[..., float] | None = None
    norm: norms.Norm = "euclidean"
    moment: float = 1
    look_further: bool = True
    samples: int | None = None
    max_samples: int | None = None
    max_work: float = budget.USUAL_WORK

    def __post_init__(self) -> None:
        self._check_solve()
        levels = sorted(set(whole_numbers("levels", self.levels)))
        if len(levels) < 2:
            raise ValueError(
                f"levels must hold at least two distinct numbers, such as [64, 128], got {levels}."
            )
        if not (isinstance(self.against, str) and self.against.strip()):
            raise TypeError(f'against must be a word such as "modes", got {self.against!r}.')
        validate.settle(
            self, levels=tuple(levels), t_span=validate.span(self.t_span, may_run_backward=True)
        )
        self._settle_budgets()
        if self.exact is not None:
            validate.real_array("exact", self.exact, or_complex=True)
        if self.weak is not None:
            validate.signature("weak", self.weak, ["x"], "It takes one result of solve.")
            if self.norm != "euclidean" or self.moment != 1:
                raise ValueError(
                    "weak cannot go with norm or moment: a weak error is the difference of two "
                    "means. Leave out one of them."
                )

    def _check_solve(self) -> None:
        validate.function("solve", self.solve, "solve(n, rng)")
        level, others = parameters_of(self.solve)[:1], parameters_of(self.solve)[1:]
        unknown = [p.name for p in others if p.default is p.empty and p.name not in INPUTS]
        if not level or level[0].name in INPUTS or unknown:
            raise TypeError(
                "solve must take the level first, and then only rng, t or y. Give "
                f"{' and '.join(unknown) or 'any other'} a default, or use functools.partial."
            )
        if any(p.name == "y" for p in others) != (self.noise is not None):
            raise TypeError(
                "solve gets a path of noise as y, so it needs both or neither. Pass "
                "noise=so.Wiener() or the like, and give solve a parameter y."
            )
        if self.noise is not None:
            checked_noise("noise", self.noise)

    def _plan_of(self, earlier: Estimate) -> Plan | None:
        is_alike = earlier.steps and earlier.against == self.against
        return self._plan(earlier.steps or ()) if is_alike else None

    def _plan(self, levels: tuple[int, ...]) -> Plan:
        return Plan(levels, levels[-1], "itself" if self.exact is None else "given")

    def _request(
        self, seed: int, goal: Claim, deadline: float, stored: Plan | None = None
    ) -> tuple[Refiner, Request]:
        exact = self.exact
        value = None if exact is None else validate.real_array("exact", exact, or_complex=True)
        levels, rest = tuple(self.levels), (self.weak, self.norm, self.moment, self.look_further)
        source = Refiner(
            Subject(self.solve, levels, self.against, self.noise, self.t_span, value, *rest)
        )
        plan = replace(stored or self._plan(levels), samples=self.samples)
        most = (self.max_samples or MAX_SAMPLES,) * 2
        options = False, True, self.look_further, seed, goal, self.samples
        return source, Request(plan, *options, *most, self.max_work, deadline)

    def _evidence(self, found: Findings, source: Refiner, request: Request) -> Evidence:
        table, limit = found.table.table, found.evidence.limit
        is_level = limit.is_level or abs(limit.slope.value) < limits.FLAT
        must_share = self.exact is None and not (self.weak or table.sampling.deterministic)
        spread = source.spread(request.seed) if is_level and must_share else 0.0
        if table.errors[-1] > _UNSHARED * spread > 0:
            raise ValueError(
                "The levels of solve do not share their randomness. One sample changes by "
                f"{table.errors[-1]:.2g} from a level to the next, however high they are, and two "
                f"samples differ by {spread:.2g}. Let each number of rng mean the same on every "
                "level, as with one row of normals for each mode. For the increments of a process, "
                "pass noise=so.Wiener(), and take np.diff(y)."
            )
        setting = Setting(
            reference=request.plan.reference,
            max_samples=None if request.samples else request.max_samples,
        )
        return replace(
            found.evidence, setting=setting, caveats=(_OWN_LIMIT,) * (self.exact is None)
        )
