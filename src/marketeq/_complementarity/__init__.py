"""A solver for mixed complementarity problems, after PATH's design (Dirkse and Ferris, 1995).

In reading order:

- ``problem``: the problem, and the residual and the merit of a point.
- ``pivoting``: Lemke's method, for a linear problem.
- ``steps``: one iteration, which linearises, pivots, and searches along the path of the pivots.
- ``run``: the order of the crash, the Newton iterations with their watchdog, and the restarts.
- ``interior``: the crash for large sparse problems.

Around them, ``inputs`` checks what users pass, ``diagnosis`` looks for faults in their model, and
``linear_algebra`` serves all. This file is the public face: ``solve_mcp`` and its result.
"""

import contextlib
import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array
from .._support.inputs import values_and_labels
from .._support.text import counted, printable, progress_line, short_name
from .._support.threads import OneThread
from .diagnosis import explained
from .inputs import Function, UserFunctions, check_limits, checked_box, checked_safeguards
from .problem import ComplementarityProblem, Effort
from .run import LogRow, Run

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_VARIABLES = 20


@dataclass(frozen=True, eq=False)
class MCPResult:
    """What :func:`solve_mcp` found. Print it for a summary.

    Attributes
    ----------
    x : numpy.ndarray
        The point of least residual. It lies within the bounds.
    F : numpy.ndarray
        F at ``x``, also for fixed variables. Walras' law makes it zero for a numeraire.
    names : sequence
        The variables' names, in the order of ``x``; or their positions.
    converged : bool
        Whether ``residual <= tol``.
    status : str
        ``"converged"``, or one of the :ref:`reasons to stop <mcp-statuses>`.
    message : str
        What went wrong and where, or else empty.
    residual : float
        The largest entry of ``|x - clip(x - F(x), lower, upper)|``.
    iterations : int
        Steps of all kinds, over all restarts.
    pivots : int
        Complementary pivots, over all iterations.
    seconds : float
        Time on the clock.
    log : tuple of named tuples
        A row for the start and one for each iteration, with the fields ``iteration``, ``step``
        (its kind), ``pivots``, ``length``, ``merit`` and ``residual``.
        ``pandas.DataFrame(result.log)`` makes a table of it.
    """

    x: Array
    converged: bool
    status: str
    residual: float
    iterations: int
    pivots: int
    seconds: float
    log: tuple[LogRow, ...] = field(repr=False)
    F: Array = field(default_factory=lambda: np.empty(0), repr=False)
    message: str = ""
    names: Sequence[Hashable] = field(default=(), repr=False)
    _index: "pd.MultiIndex | None" = field(default=None, repr=False)

    def table(self) -> "pd.DataFrame":
        """Return ``x`` and ``F`` as the columns of a DataFrame, with a row for each name.

        Examples
        --------
        >>> import marketeq as me
        >>> start = {"tea": 0, "cake": 0}
        >>> result = me.solve_mcp(lambda x: x - [2, -1], None, start)
        >>> result.table().round(6).to_dict()
        {'x': {'tea': 2.0, 'cake': 0.0}, 'F': {'tea': 0.0, 'cake': 1.0}}
        """
        import pandas as pd

        index = self._index
        if index is None:
            index = pd.Index(self.names, name="variable", tupleize_cols=False)
        return pd.DataFrame({"x": self.x, "F": self.F}, index)

    def __str__(self) -> str:
        status = self.status if self.converged else f"not converged ({self.status})"
        effort = f"{counted(self.iterations, 'iteration')}, {counted(self.pivots, 'pivot')}"
        names = [short_name(name) for name in self.names[:_SHOWN_VARIABLES]]
        width = max(map(len, ["variable", *names]))
        lines = [
            f"status:   {status}",
            *([f"message:  {printable(self.message)}"] if self.message else []),
            f"residual: {self.residual:.1e}",
            f"effort:   {effort}, {self.seconds:.2g} s",
            "",
            f"{'variable':<{width}}{'x':>16}{'F':>16}",
        ]
        for name, x, f in zip(names, self.x, self.F, strict=False):
            lines.append(f"{name:<{width}}{x:>16.8g}{f:>16.8g}")
        if self.x.size > len(names):
            lines.append(f"... and {self.x.size - len(names):,} more in table()")
        return "\n".join(lines)


def solve_mcp(
    F: Function,
    jacobian: Function | None,
    x0: Any,
    lower: Any = 0.0,
    upper: Any = math.inf,
    *,
    tol: float = 1e-9,
    max_iter: int = 5000,
    time_limit: float | None = None,
    without: Collection[str] = (),
    progress: bool = False,
    callback: Callable[[int, Array], Any] | None = None,
) -> MCPResult:
    r"""Solve a mixed complementarity problem.

    Find :math:`l \le x \le u` such that, for each :math:`i`,

    .. math::

        F_i(x) > 0 \implies x_i = l_i, \qquad F_i(x) < 0 \implies x_i = u_i.

    Each iteration linearises :math:`F`, solves the linear problem by complementary pivoting, and
    searches the path of the pivots for a point of lower Fischer-Burmeister merit. The design is
    the one that Dirkse and Ferris published for PATH; the code is independent of PATH's. A large
    sparse problem first has its active bounds guessed by an interior-point method, which often
    leaves nothing to pivot on.

    Parameters
    ----------
    F : callable
        Takes a NumPy vector, in the order of ``x0``, and returns one of the same length. It is only
        called within the bounds. Where it returns NaN or infinity, or raises an arithmetic error,
        the solver steps back.
    jacobian : callable or None
        Returns :math:`\partial F_i / \partial x_j`, dense or ``scipy.sparse``. With None, finite
        differences are used. Past 4,000 variables that are not fixed, it must be sparse.
    x0 : array_like, Series or mapping
        The start, which is projected on the bounds. Its labels name the variables. Labels on the
        bounds, and on what ``F`` and ``jacobian`` return, are matched to them.
    lower, upper : array_like, Series or mapping
        One bound for all variables, or one for each. A variable that a mapping leaves out keeps the
        default. Infinite bounds leave a variable free, and equal bounds fix it.
    tol : float
        The residual to reach.
    max_iter : int
        The most iterations, over all restarts.
    time_limit : float, optional
        The most seconds. The clock is read at every pivot.
    without : collection of str
        Safeguards to switch off, in order to see what they buy: ``"crash"``, ``"watchdog"``,
        ``"perturbation"``, ``"gradient"``, ``"restarts"``, ``"lexicographic"``, ``"warm_basis"``,
        ``"ray_start"`` and ``"basis_repair"``.
    progress : bool
        Show a progress line on standard error once a solve has taken a second.
    callback : callable, optional
        ``callback(iteration, x)`` gets the start as iteration 0, and then each iterate. It does not
        change the run.

    Returns
    -------
    MCPResult
        The best point, whether or not it is a solution.

    Raises
    ------
    ValueError
        If the input is malformed, or F is undefined at ``x0`` and at every point tried around it.

    Examples
    --------
    >>> import marketeq as me
    >>> def F(x):
    ...     return [x[0] ** 2 - 4, x[0] + x[1]]
    >>> result = me.solve_mcp(F, jacobian=None, x0=[1, 1])
    >>> result.status, result.x.round(6).tolist()
    ('converged', [2.0, 0.0])
    """
    check_limits(tol, max_iter, time_limit)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of (iteration, x), not {callback!r}")
    variables, start, lower, upper = checked_box(x0, lower, upper)
    functions = UserFunctions(F, jacobian, variables, movable=int((lower < upper).sum()))
    effort = Effort(time_limit)
    problem = ComplementarityProblem(
        functions.F, functions.jacobian, lower, upper, checked_safeguards(without), effort
    )
    users_warnings = np.geterr()

    def reason_to_stop(iterations: int, residual: float) -> str | None:
        if callback is not None:
            with np.errstate(**users_warnings):
                callback(iterations, problem.with_fixed(run.latest.x))
        if show_progress:
            show_progress(iterations, residual)
        if residual <= tol:
            return "converged"
        return "iteration limit" if iterations >= max_iter else None

    line = progress_line() if progress else contextlib.nullcontext()
    with OneThread(), np.errstate(all="ignore"), line as show_progress:
        run = Run(problem, start, check_jacobian=jacobian is not None)
        point, status, message = explained(run, run.solve(reason_to_stop), tol, variables)
        values = functions.F(problem.with_fixed(point.x)).copy()
    _, labels = values_and_labels(x0)
    return MCPResult(
        x=problem.with_fixed(point.x),
        converged=bool(point.residual <= tol),
        status=status,
        residual=point.residual,
        iterations=run.iterations,
        pivots=effort.pivots,
        seconds=effort.seconds,
        log=tuple(run.log),
        F=values,
        message=message,
        names=variables.names,
        _index=labels if getattr(labels, "nlevels", 1) > 1 else None,
    )
