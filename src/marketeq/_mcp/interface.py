"""The public face of the solver: checks of the input, and the result."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._threads import OneThread
from .control import Effort, Safeguards
from .problem import Function, Problem
from .run import LogRow, Run

DENSE_LIMIT = 4000


@dataclass(frozen=True, eq=False)
class MCPResult:
    """What :func:`solve_mcp` found.

    Attributes
    ----------
    x : numpy.ndarray
        The point of least residual. It lies within the bounds.
    converged : bool
        Whether ``residual <= tol``.
    status : str
        ``"converged"``, ``"iteration limit"``, ``"time limit"``, ``"stalled"`` (``tol`` is finer
        than rounding allows at ``x``) or ``"no solution found"`` (every restart failed, which
        suggests that there is none but does not prove it).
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


def solve_mcp(
    F: Function,
    jacobian: Function | None,
    x0: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    *,
    tol: float = 1e-9,
    max_iter: int = 5000,
    time_limit: float | None = None,
    without: Collection[str] = (),
) -> MCPResult:
    r"""Solve a mixed complementarity problem.

    Find :math:`l \le x \le u` such that, for each :math:`i`,

    .. math::

        F_i(x) > 0 \implies x_i = l_i, \qquad F_i(x) < 0 \implies x_i = u_i.

    Each iteration linearises :math:`F`, solves the linear problem by complementary pivoting, and
    searches the path of the pivots for a point of lower Fischer-Burmeister merit. The design is
    the one that Dirkse and Ferris published for PATH; the code is independent of PATH's.

    Parameters
    ----------
    F : callable
        Takes a vector and returns one of the same length. It is only called within the bounds.
        Where it returns NaN or infinity, or raises an arithmetic error, the solver steps back.
    jacobian : callable or None
        Returns :math:`\partial F_i / \partial x_j`, dense or ``scipy.sparse``. With None, finite
        differences are used.
    x0 : array_like
        The start, which is projected on the bounds. The linear algebra is dense, so at most 4000
        variables are accepted.
    lower, upper : array_like
        One bound for all variables, or one for each. Infinite bounds leave a variable free, and
        equal bounds fix it.
    tol : float
        The residual to reach.
    max_iter : int
        The most iterations, over all restarts.
    time_limit : float, optional
        The most seconds. The clock is read at every pivot.
    without : collection of str
        Safeguards to switch off, in order to see what they buy: ``"crash"``, ``"watchdog"``,
        ``"perturbation"``, ``"gradient"``, ``"restarts"``, ``"lexicographic"``, ``"warm_basis"``
        and ``"ray_start"``.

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
    >>> result = solve_mcp(lambda x: [x[0] ** 2 - 4, x[0] + x[1]], None, [1, 1])
    >>> result.status, result.x.round(6).tolist()
    ('converged', [2.0, 0.0])
    """
    if not callable(F):
        raise ValueError("F is not callable; for a linear problem pass lambda x: M @ x + q")
    if jacobian is not None and not callable(jacobian):
        raise ValueError("jacobian is not callable; pass None, or lambda x: M if it is constant")
    _check_limits(tol, max_iter, time_limit)
    start, low, high = _checked_box(x0, lower, upper)
    effort = Effort(time_limit)
    problem = Problem(F, jacobian, low, high, _safeguards(without), effort)

    def stop(iterations: int, residual: float) -> str | None:
        if residual <= tol:
            return "converged"
        return "iteration limit" if iterations >= max_iter else None

    with OneThread():
        run = Run(problem, start)
        status = run.solve(stop)
    if status == "stalled" and not run.best.defined:
        raise ValueError(
            "F is NaN or infinite at x0 and at every point tried around it; "
            "start where F is defined, or give bounds that keep x there"
        )
    return MCPResult(
        x=problem.expand(run.best.x),
        converged=bool(run.best.residual <= tol),
        status=status,
        residual=run.best.residual,
        iterations=run.iterations,
        pivots=effort.pivots,
        seconds=effort.seconds,
        log=tuple(run.log),
    )


def _safeguards(without: Collection[str]) -> Safeguards:
    known = [switch.name for switch in fields(Safeguards)]
    names = list(without) if np.iterable(without) and not isinstance(without, str) else [without]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"without has {unknown[0]!r}; choose from {', '.join(known)}")
    return Safeguards(**{name: name not in names for name in known})


def _check_limits(tol: float, max_iter: int, time_limit: float | None) -> None:
    if not (isinstance(tol, numbers.Real) and 0 <= tol < math.inf):
        raise ValueError(f"tol is {tol!r}; give a finite number that is not negative, like 1e-9")
    if not (isinstance(max_iter, numbers.Real) and max_iter >= 0 and max_iter % 1 == 0):
        raise ValueError(f"max_iter is {max_iter!r}; give a whole number that is not negative")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise ValueError(f"time_limit is {time_limit!r}; give a number of seconds, or None")


def _checked_box(x0: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array, Array]:
    start = _vector(x0, "x0")
    if start.size > DENSE_LIMIT:
        raise ValueError(
            f"x0 has {start.size} variables, and the dense linear algebra is limited to "
            f"{DENSE_LIMIT}; use a sparse solver, such as PATH or Siconos"
        )
    if np.isinf(start).any():
        raise ValueError(f"x0[{np.isinf(start).argmax()}] is infinite; give a finite start")
    low, high = _vector(lower, "lower", start.size), _vector(upper, "upper", start.size)
    empty = (low > high) | (low == math.inf) | (high == -math.inf)
    if empty.any():
        i = empty.argmax()
        raise ValueError(
            f"variable {i} has lower bound {low[i]} and upper bound {high[i]}; "
            "give bounds with a finite number between them"
        )
    return start, low, high


def _vector(values: ArrayLike, name: str, size: int | None = None) -> Array:
    try:
        vector = np.atleast_1d(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not numeric; give a real number or a list of them") from None
    if vector.ndim > 1 or not vector.size:
        raise ValueError(f"{name} has shape {vector.shape}; give a vector with at least one entry")
    if np.isnan(vector).any():
        raise ValueError(f"{name}[{np.isnan(vector).argmax()}] is NaN; give a number")
    if size is not None and vector.size not in (1, size):
        raise ValueError(f"{name} has {vector.size} entries; give one, or {size} as x0 has")
    return np.resize(vector, size or vector.size)
