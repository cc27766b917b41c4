"""The result of a convergence study."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._order.estimate import tabulated
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.table import IntervalName
from .._report import figures, storage
from .._report.errors import error_table, headline, side_by_side
from .._report.tables import Format
from .._report.verdict import Verdict, judge
from .._support import validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class ConvergenceResult(Estimate):
    """Errors on several meshes, the order fitted to them, and its uncertainty.

    Get one from :meth:`ConvergenceSuite.run`, :func:`estimate_order` or :meth:`from_json`.
    The constructor is not public.

    Examples
    --------
    >>> result = so.estimate_order([0.1, 0.05, 0.025], [0.02, 0.005, 0.00125])
    >>> result.check(expected=2).status
    'confirmed'
    """

    #: Runs its suite again, if that chose the meshes. A baseline may need other ones.
    _rerun: "Callable[..., ConvergenceResult] | None" = None

    @classmethod
    def _of(
        cls, estimate: Estimate, rerun: "Callable[..., ConvergenceResult] | None" = None
    ) -> "ConvergenceResult":
        result = cls(**vars(estimate))
        validate.settle(result, _rerun=rerun)
        return result

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_rerun": None}  # a suite's functions need not be picklable

    def check(
        self,
        expected: float,
        tol: float = 0.05,
        *,
        confidence: float = 0.95,
        precision: float = 0.05,
        interval: IntervalName = "joint",
        at_least: bool = False,
    ) -> Verdict:
        """Judge a claimed order. The arguments are those of :func:`convergence_order`."""
        return judge(self, Claim(expected, tol, confidence, precision, interval, at_least))

    def table(self, format: Format = "text") -> str:
        """The error table as ``"text"``, ``"markdown"``, ``"latex"`` or ``"html"``.

        A notebook shows it as HTML.
        """
        return error_table(self, format)

    def to_pandas(self) -> "DataFrame":
        """The error table with one row for each mesh. It needs pandas.

        The columns are ``steps``, ``dt``, ``error``, ``stderr`` and ``local_order``. A result that
        knows no numbers of steps has no such column, and that of an adaptive solver has a
        ``tolerance``.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas. Run pip install pandas.") from error
        columns: dict[str, Iterable[float] | None] = {
            "steps": self.steps,
            "tolerance": self.adaptive.tolerances if self.adaptive else None,
            "dt": None if self.against == "tolerance" else self.dts,
            "error": self.errors,
            "stderr": self.stderrs,
            "local_order": [math.nan, *self.local_orders],
        }
        return pandas.DataFrame({k: list(v) for k, v in columns.items() if v is not None})

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, slopes: ArrayLike = ()
    ) -> "Axes":
        """Plot the errors and the fit in log-log scale, and return the axes.

        Each further result on the same axes gets its own colour and marker, and ``label`` names
        it in the legend. Each of ``slopes`` adds a dashed line of that slope for reference.
        """
        figures.reference_slopes([self], slopes, ax := figures.convergence(self, ax, label))
        return ax

    def to_json(self) -> str:
        """The whole result as strict JSON, with a format version."""
        return storage.dumps(storage.encode(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "ConvergenceResult":
        """Read what :meth:`to_json` returned, in this or any earlier release."""
        if not isinstance(text, str | bytes):
            raise TypeError(f"text must be JSON text, such as path.read_bytes(), got {text!r}.")
        try:
            document = storage.parse(text, storage.RESULT_FORMAT)
            with storage.reading():
                return cls._of(storage.decode(document))
        except ValueError as error:
            raise ValueError(f"text is not a stored result: {error}.") from None

    def __repr__(self) -> str:
        return f"<ConvergenceResult: {headline(self)}>"

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table("html")


def table(results: Mapping[str, ConvergenceResult], format: Format = "text") -> str:
    """The errors and the orders of several results, side by side.

    Each result has a column of errors, and one of the slopes from the mesh before. The last rows
    hold the order that a verdict would rest on, and its 95% interval.

    Parameters
    ----------
    results
        The results by name. Give their suites the same ``steps`` to fill every row.
    format
        ``"text"``, ``"markdown"``, ``"latex"`` or ``"html"``. A notebook shows any of them as HTML.

    Examples
    --------
    >>> first = so.estimate_order([0.2, 0.1], [0.4, 0.2])
    >>> second = so.estimate_order([0.2, 0.1], [0.04, 0.01])
    >>> print(so.table({"Euler": first, "Heun": second}))
          dt      Euler  slope       Heun  slope
         0.2  4.000e-01         4.000e-02
         0.1  2.000e-01   1.00  1.000e-02   2.00
       order      1.000             2.000
    95% from          -                 -
          to          -                 -
    The entries are the strong error.
    """
    return side_by_side(results, format)


def estimate_order(
    dts: ArrayLike,
    errors: ArrayLike,
    stderrs: ArrayLike | None = None,
    *,
    moment: float = 1,
    weak: bool = False,
) -> ConvergenceResult:
    """Fit an order to errors that any code measured.

    Parameters
    ----------
    dts
        The time step of each mesh, in any order.
    errors
        Shape ``(samples, meshes)``: the absolute error of each path on each mesh, where a row
        shares one path of the noise. Shape ``(samples, meshes, times)``: the same at several
        times, of which the one with the largest mean counts. Or shape ``(meshes,)``: a table.
    stderrs
        The standard errors of such a table. Its meshes are then taken to be independent.
        Without them there is no sampling noise, and ``tol`` alone decides a verdict.
    moment
        With samples, 2 gives the root-mean-square error in place of the mean.
    weak
        Whether ``errors`` are signed differences ``phi(X_N) - phi(X)``. The error on a mesh is
        then the size of their mean.

    Examples
    --------
    >>> dts = 0.5 ** np.arange(4, 8)
    >>> errors = [abs((1 + dt) ** (1 / dt) - np.e) for dt in dts]  # Euler on x' = x
    >>> round(so.estimate_order(dts, errors).order, 2)
    0.98
    """
    moment = validate.real("moment", moment, at_least=1)
    return ConvergenceResult._of(
        tabulated.from_errors(dts, errors, stderrs, moment, weak=validate.flag("weak", weak))
    )
