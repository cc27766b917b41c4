"""An SDE that Brownian motion drives, during one run."""

from ..._support import validate
from ..._support.caching import cached_property
from ...arrays import Shape
from ..methods.method import Method, Scheme
from ..methods.milstein import Milstein
from ..noises.brownian import Driving
from ..noises.noise import Noise
from .coupling import Coupling, coupling, provable
from .stochastic import Stochastic, StochasticProblem

#: Milstein's method has a term for each pair of Wiener processes, and takes no more than this.
MAX_PROCESSES = 512
#: Beyond this many, diagonal noise gets no default target whose cost grows faster than they do.
_MAX_COUPLED_DIAGONAL = 16


class Diffusion(Stochastic):
    is_brownian = True
    wiener_shape: Shape

    def __init__(self, problem: StochasticProblem) -> None:
        super().__init__(problem)
        self.wiener_shape = self.driver_shape

    @property
    def _is_coupled(self) -> bool:
        return bool(self._coupling)

    @cached_property
    def _coupling(self) -> Coupling:
        if self._processes == 1:
            return Coupling.NONE
        functions, span = (self._drift.plain, self._diffusion.plain), self._problem.t_span
        found = coupling(*functions, self._form, self._processes, span, self._starts)
        if self._processes > _MAX_COUPLED_DIAGONAL and self._diffusion.outputs is None:
            return found  # so many areas cost too much to draw them just in case
        return provable(
            found, self._diffusion.outputs, self._diffusion.parameters[1], self._processes
        )

    def built_in_target(self) -> Scheme:
        is_large = self._problem.diagonal and self._processes > _MAX_COUPLED_DIAGONAL
        return self._plain_method() if is_large and self._coupling else Milstein()

    def noise(self, methods: list[Method]) -> Noise:
        if not any(each.traits.has_correction for each in methods):
            return Driving(self.wiener_shape)
        if self._processes > MAX_PROCESSES and (not self._problem.diagonal or self._coupling):
            remedy = (
                "Its entries depend on one another's processes, so use another method."
                if self._problem.diagonal
                else "If each entry has a process of its own, pass diagonal=True, which has no "
                "limit. Or use another method, and give exact, exact_mean or a target of your own."
            )
            raise validate.TooLarge(
                f"diffusion has {self._processes:,} Wiener processes, over the limit of "
                f"{MAX_PROCESSES} for Milstein's method, which is the default reference. {remedy}"
            )
        return Driving(self.wiener_shape, self._coupling is Coupling.GENERAL)

    def extra_work(self, method: Method) -> float:
        """Only many processes count, since the drift's work stands for a few."""
        columns = 1 if self._problem.diagonal else self._processes
        calls = 1
        if method.traits.has_correction:
            calls += 2 * self._processes if self._coupling else 2
        return self.space.size * (columns * calls // 32) * 8

    def areas_each(self, processes: int) -> int:
        return min(processes, _MAX_COUPLED_DIAGONAL) if self._problem.diagonal else processes

    def advice(self, read: frozenset[str], order: float | None) -> str | None:
        if (uncoupled := super().advice(read, order)) or order is None:
            return uncoupled
        if "J" not in read and 0.25 < order < 0.8 and self._coupling is Coupling.GENERAL:
            missing = "paths.I or paths.J. If it draws its own Lévy areas"
        elif "H" not in read and 0.8 <= order < 1.3:
            missing = "paths.H. If it draws its own space-time Lévy areas"
        else:
            return None
        return (
            f"solve never read {missing}, they are not coupled to the shared path. "
            "Give it those of paths instead."
        )
