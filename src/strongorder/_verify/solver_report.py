"""What a check of a solver returns."""

from dataclasses import dataclass

from .._report.solver_checks import Check


@dataclass(frozen=True, repr=False)
class SolverReport:
    """The orders that :func:`check_solver` measured. The report prints as a table.

    Examples
    --------
    >>> report = so.check_solver(so.Heun(), strong=2, noise="none")
    >>> round(report.strong), report.decided
    (2, True)
    """

    _check: Check

    @property
    def strong(self) -> float | None:
        """The lowest strong order on any equation.

        It is None if none was claimed, and NaN if none could be measured.
        """
        return self._check.order("strong")

    @property
    def weak(self) -> float | None:
        """The lowest weak order on any equation, or None or NaN as for ``strong``."""
        return self._check.order("weak")

    @property
    def decided(self) -> bool:
        """Whether every claim was confirmed. It can be false only with ``strict=False``."""
        return self._check.verdict == "confirmed"

    def __repr__(self) -> str:
        return str(self._check.table())

    def _repr_html_(self) -> str:
        return self._check.table()._repr_html_()
