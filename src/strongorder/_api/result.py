"""The result of a convergence study."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

from numpy.typing import ArrayLike

from .._order.estimate import tabulated
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.outcomes import Missing
from .._order.estimate.table import IntervalName, Table
from .._report import figures, storage
from .._report.errors import error_table, headline, side_by_side
from .._report.tables import Format
from .._report.verdict import Verdict, judge
from .._support import validate
from ..arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from .._engine.parallel.workers import Cluster


class Remeasurable(Protocol):
    def _table_like(
        self, earlier: Estimate, seed: int, executor: "Cluster | None", deadline: float
    ) -> Table | Missing | None: ...

    def _seconds_like(self, earlier: Estimate) -> Array | None: ...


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

    #: What can measure it again on the meshes of a baseline, if a suite has measured it.
    _suite: Remeasurable | None = None

    @classmethod
    def _of(cls, estimate: Estimate, suite: Remeasurable | None = None) -> "ConvergenceResult":
        result = cls(**vars(estimate))
        validate.settle(result, _suite=suite)
        return result

    def _seconds(self) -> Array | None:
        return self._suite._seconds_like(self) if self._suite else None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_suite": None}  # a suite's functions need not be picklable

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
        """Decide whether the result confirms a claimed order.

        The claim is about the limiting order, unless the meshes were fixed, as they are by
        :func:`estimate_order`, ``tolerances`` or ``look_further=False`` with given ``steps``. It is
        then about the slope on those meshes.

        Parameters
        ----------
        expected : float
            The order that you claim, as the time step goes to 0.
        tol : float, default 0.05
            How far the claim may lie outside the confidence interval for the order.
        confidence : float, default 0.95
            The level of that interval.
        precision : float, default 0.05
            The largest half-width of the interval with which a claim can be confirmed.
        interval : {"joint", "bonferroni"}, default "joint"
            The kind of interval for the slope of the error table.
        at_least : bool, default False
            Whether a higher order than ``expected`` is confirmed too.

        Returns
        -------
        Verdict
            Whether the claim is confirmed, refuted or inconclusive, with the reason.

        Raises
        ------
        TypeError, ValueError
            If an argument is out of its range.

        Examples
        --------
        >>> result = so.estimate_order([0.1, 0.05, 0.025], [0.02, 0.005, 0.00125])
        >>> result.check(2).status, result.check(3).status
        ('confirmed', 'refuted')
        """
        return judge(self, Claim(expected, tol, confidence, precision, interval, at_least))

    def table(self, format: Format = "text") -> str:
        """Return the error table.

        Parameters
        ----------
        format : {"text", "markdown", "latex", "html"}, default "text"
            The markup of the table. A notebook shows any of them as HTML.

        Returns
        -------
        str
            One row for each mesh, with its error, the standard error of that, and the slope from
            the mesh before.

        Raises
        ------
        ValueError
            If ``format`` is unknown.

        Examples
        --------
        >>> print(so.estimate_order([0.2, 0.1], [0.04, 0.01]).table())
         dt      error  std err  local order
        0.2  4.000e-02  0.0e+00
        0.1  1.000e-02  0.0e+00        2.000
        strong order 2.000
        """
        return error_table(self, format)

    def to_pandas(self) -> "DataFrame":
        """Return the error table as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            One row for each mesh, with the columns ``steps``, ``dt``, ``error``, ``stderr`` and
            ``local_order``. A result that knows no numbers of steps lacks the first column, and the
            result of an adaptive solver has a column ``tolerance``. That of a :class:`Refinement`
            has its own levels in place of the first two.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> so.estimate_order([0.2, 0.1], [0.04, 0.01]).to_pandas()["error"].tolist()
        [0.04, 0.01]
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas. Run pip install pandas.") from error
        names = {"N": "steps", "mean step": "dt"}
        levels = self.levels.columns(self.dts, self.steps)
        return pandas.DataFrame(
            {names.get(name, name): values for name, values in levels.items()}
            | {"error": self.errors, "stderr": self.stderrs}
            | {"local_order": [math.nan, *self.local_orders]}
        )

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, slopes: ArrayLike = ()
    ) -> "Axes":
        """Plot the errors against the time step in log-log scale, with the fitted order.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. Each further result on the same axes gets a colour and a marker of
            its own. By default a new figure is made.
        label : str, optional
            The name of this result in the legend.
        slopes : sequence of float, optional
            Each of these adds a dashed line of that slope, for comparison.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = so.estimate_order([0.2, 0.1], [0.04, 0.01]).plot(slopes=[1, 2])
        """
        figures.reference_slopes([self], slopes, ax := figures.convergence(self, ax, label))
        return ax

    def to_json(self) -> str:
        """Return the whole result as JSON.

        Returns
        -------
        str
            Strict JSON with a format version, which :meth:`from_json` reads in this and every later
            release.

        Examples
        --------
        >>> text = so.estimate_order([0.2, 0.1], [0.04, 0.01]).to_json()
        """
        return storage.dumps(storage.encode(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "ConvergenceResult":
        """Read a result that :meth:`to_json` returned, in this or any earlier release.

        Parameters
        ----------
        text : str or bytes
            The JSON text.

        Returns
        -------
        ConvergenceResult
            The stored result.

        Raises
        ------
        ValueError
            If the text is damaged, is no stored result, or comes from a later release.

        Examples
        --------
        >>> text = so.estimate_order([0.2, 0.1], [0.04, 0.01]).to_json()
        >>> round(so.ConvergenceResult.from_json(text).order, 6)
        2.0
        """
        if not isinstance(text, str | bytes):
            raise TypeError(f"text must be JSON text, such as path.read_bytes(), got {text!r}.")
        try:
            return cls._of(storage.read_result(text))
        except ValueError as error:
            raise ValueError(f"text is not a stored result: {error}.") from None

    def __repr__(self) -> str:
        return f"<ConvergenceResult: {headline(self)}>"

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table("html")


def table(results: Mapping[str, ConvergenceResult], format: Format = "text") -> str:
    """Set the errors and the orders of several results side by side.

    Each result has a column of errors, and one of the slopes from the mesh before. The last rows
    hold the order that a verdict would rest on, and its 95% interval.

    Parameters
    ----------
    results : mapping of str to ConvergenceResult
        The results by name. Give their suites the same ``steps`` to fill every row.
    format : {"text", "markdown", "latex", "html"}, default "text"
        The markup of the table. A notebook shows any of them as HTML.

    Returns
    -------
    str
        The table.

    Raises
    ------
    TypeError, ValueError
        If ``results`` is no such mapping, or if it mixes results on time steps with results on
        tolerances.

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
    """Estimate an order of convergence from errors that you measured yourself.

    Parameters
    ----------
    dts : array_like
        The time step of each mesh, in any order.
    errors : array_like
        With the shape ``(meshes,)``, this is one error for each mesh. With the shape ``(samples,
        meshes)``, it is the absolute error of each path on each mesh, where a row shares one path
        of the noise. With the shape ``(samples, meshes, times)``, it is the same at several times,
        of which the one with the largest mean error counts.
    stderrs : array_like, optional
        The standard errors of errors of the shape ``(meshes,)``. The meshes are then taken to be
        independent. Without them the errors count as free of sampling noise.
    moment : float, default 1
        With samples, 2 gives the root-mean-square error in place of the mean error.
    weak : bool, default False
        Whether ``errors`` are signed differences ``phi(X_N) - phi(X)``. The error on a mesh is then
        the absolute value of their mean.

    Returns
    -------
    ConvergenceResult
        The errors, the estimated order, and its uncertainty.

    Raises
    ------
    TypeError, ValueError
        If the shapes do not agree, if there are fewer than two distinct time steps, or if an error
        is negative without ``weak=True``.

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
