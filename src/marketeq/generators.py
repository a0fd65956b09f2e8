"""Seeded random markets, after §2.2 of Codenotti et al. (2008).

Matrices have a row for each trader and a column for each good. Rows of desires and columns of
endowments sum to 1. Every ``seed`` is whatever :func:`numpy.random.default_rng` accepts.
"""

from typing import Any

import numpy as np

from ._paper.ces import NestedCES
from ._paper.exchange_and_fisher import ExchangeMarket
from ._support.arrays import Array
from ._support.inputs import MAX_ENTRIES, Axis, as_elasticities, is_number

__all__ = ["desires", "endowments", "mix", "paper_market", "with_floor"]

_KINDS = ("uniform", "concentrated", "sharp", "subset")
# For each family, the kind of its desires and that of its endowments.
_FAMILIES = {
    "sharp": ("sharp", "sharp"),
    "concentrated": ("concentrated", "concentrated"),
    "uniform": ("uniform", "uniform"),
    "concentrated-uniform": ("concentrated", "uniform"),
}


def desires(kind: str, m: int, n: int, seed: Any = None, *, replicated: bool = False) -> Array:
    """Draw the weights of ``m`` traders for ``n`` goods.

    Parameters
    ----------
    kind : {"uniform", "concentrated", "sharp", "subset"}
        ``uniform``: independent uniform numbers. ``concentrated``: 0.8 on the anti-diagonal and
        0.1 on each of two other goods, drawn with replacement. ``sharp``: trader *i* wants good
        *i* alone. ``subset``: equal weights on a random quarter of the goods, on average.
        ``concentrated`` and ``sharp`` need ``m <= n``.
    replicated : bool
        Give every trader the first one's desires.

    Examples
    --------
    >>> from marketeq import generators
    >>> generators.desires("sharp", 2, 3)
    array([[1., 0., 0.],
           [0., 1., 0.]])
    """
    _check(kind, m, n)
    if kind in ("concentrated", "sharp") and m > n:
        raise ValueError(f"{kind} desires need a good for each trader, but m={m} > n={n}")
    rng = np.random.default_rng(seed)
    if kind != "concentrated" or n == 1:  # with one good, there is no other to spread over
        return _rows("sharp" if kind == "concentrated" else kind, m, n, rng, replicated)
    weights, traders = np.zeros((m, n)), np.arange(m)
    favourites = n - 1 - traders
    weights[traders, favourites] = 0.8
    for _ in range(2):
        weights[traders, (favourites + rng.integers(1, n, size=m)) % n] += 0.1
    return np.tile(weights[0], (m, 1)) if replicated else weights


def endowments(
    kind: str, m: int, n: int, seed: Any = None, *, replicated: bool = False, spread: float = 0.2
) -> Array:
    """Draw what ``m`` traders own of one unit of each of ``n`` goods.

    Parameters
    ----------
    kind : {"uniform", "concentrated", "sharp", "subset"}
        As for :func:`desires`, column by column, except ``concentrated``: the ``sharp`` matrix
        with ``spread / (m - 1)`` off the diagonal, normalised. ``concentrated`` and ``sharp``
        need ``m >= n``.
    replicated : bool
        Share every good as the first one is shared, which makes a Fisher market.

    Examples
    --------
    >>> from marketeq import generators
    >>> generators.endowments("concentrated", 2, 2, spread=0.25)
    array([[0.8, 0.2],
           [0.2, 0.8]])
    """
    _check(kind, m, n)
    if kind in ("concentrated", "sharp") and m < n:
        raise ValueError(f"{kind} endowments need a trader for each good, but m={m} < n={n}")
    _check_fraction(spread, "spread")
    rng = np.random.default_rng(seed)
    if kind != "concentrated":
        return _rows(kind, n, m, rng, replicated).T.copy()
    owned = np.where(_rows("sharp", n, m, rng, replicated).T > 0, 1.0, spread / max(m - 1, 1))
    return owned / owned.sum(axis=0)


def mix(first: Any, second: Any, beta: float) -> Array:
    """Return ``beta * first + (1 - beta) * second``.

    Examples
    --------
    >>> from marketeq import generators
    >>> generators.mix([[1, 0]], [[0, 1]], beta=0.75)
    array([[0.75, 0.25]])
    """
    _check_fraction(beta, "beta")
    if np.shape(first) != np.shape(second):
        raise ValueError(f"cannot mix the shapes {np.shape(first)} and {np.shape(second)}")
    return beta * np.asarray(first, dtype=float) + (1 - beta) * np.asarray(second, dtype=float)


def with_floor(weights: Any, floor: float = 1e-4) -> Array:
    """Raise desires to ``floor`` and normalise the rows, so that an equilibrium exists.

    The paper gives no value. The default was fitted to its Figure 5.

    Examples
    --------
    >>> from marketeq import generators
    >>> generators.with_floor([[1, 0]], floor=0.25)
    array([[0.8, 0.2]])
    """
    _check_fraction(floor, "floor")
    raised = np.maximum(np.asarray(weights, dtype=float), floor)
    return raised / raised.sum(axis=1, keepdims=True)


def paper_market(
    family: str,
    n: int,
    sigma_top: float,
    sigma_bottom: float,
    seed: Any = None,
    *,
    floor: float = 1e-4,
    section: int = 4,
) -> ExchangeMarket:
    """Draw one of the paper's exchange markets, with ``n`` traders and ``n`` goods.

    Parameters
    ----------
    family : {"sharp", "concentrated", "uniform", "concentrated-uniform"}
        ``sharp`` (Figures 1 and 5): desires 0.95 sharp and 0.05 subset, with sharp endowments.
        ``concentrated`` (Figures 2 and 6) and ``uniform`` (Figure 3): that kind for both.
        ``concentrated-uniform`` (Figure 4a): concentrated desires and uniform endowments.
    floor : float
        For :func:`with_floor`. Uniform desires are positive as they are, and get none.
    section : {4, 3}
        The part of the paper whose markets to draw. 4 gives the coefficient markets, in which
        desires are the weights of :class:`.NestedCES`, as the paper says. 3 gives the calibrated
        markets, which we infer that PATH was given: desires to the power ``sigma_top`` are the
        shares of :meth:`.NestedCES.from_shares`. With equal elasticities, these are the same.

    Examples
    --------
    >>> from marketeq import generators
    >>> generators.paper_market("sharp", 50, 0.5, 1.3, seed=1)
    <ExchangeMarket: 50 traders, 50 goods, NestedCES utilities>
    """
    if not (is_number(section) and section in (3, 4)):
        raise ValueError(
            f"section must be 4 (coefficient markets) or 3 (calibrated), not {section!r}"
        )
    weights, owned = _paper_matrices(family, n, seed, floor)
    if section == 4:
        return ExchangeMarket(NestedCES(weights, sigma_top, sigma_bottom), owned)
    top = as_elasticities(sigma_top, "sigma_top", Axis("trader", range(n)))
    shares = (weights / weights.max(axis=1, keepdims=True)) ** top[:, None]
    return ExchangeMarket(NestedCES.from_shares(shares, top, sigma_bottom), owned)


def _paper_matrices(family: str, n: int, seed: Any, floor: float = 1e-4) -> tuple[Array, Array]:
    """Draw a family's desires and endowments."""
    if family not in tuple(_FAMILIES):
        raise ValueError(f"unknown family {family!r}; choose from {', '.join(_FAMILIES)}")
    rng = np.random.default_rng(seed)
    desire_kind, endowment_kind = _FAMILIES[family]
    weights = desires(desire_kind, n, n, rng)
    if desire_kind == "sharp":
        weights = mix(weights, desires("subset", n, n, rng), beta=0.95)
    if desire_kind != "uniform":
        weights = with_floor(weights, floor)
    return weights, endowments(endowment_kind, n, n, rng)


def _rows(kind: str, count: int, length: int, rng: np.random.Generator, replicated: bool) -> Array:
    """Draw ``count`` rows that each sum to 1, of any kind but "concentrated"."""
    drawn = 1 if replicated else count
    if kind == "sharp":
        rows = np.eye(drawn, length)
    elif kind == "uniform":
        rows = 1 - rng.random((drawn, length))  # never 0
    else:
        rows = np.zeros((drawn, length))
        while (empty := ~rows.any(axis=1)).any():
            rows[empty] = rng.random((empty.sum(), length)) < 0.25
    rows /= rows.sum(axis=1, keepdims=True)
    return np.tile(rows, (count, 1)) if replicated else rows


def _check(kind: str, m: int, n: int) -> None:
    if kind not in _KINDS:
        raise ValueError(f"unknown kind {kind!r}; choose from {', '.join(_KINDS)}")
    for name, size in (("m", m), ("n", n)):
        if not isinstance(size, int | np.integer) or size < 1:
            raise ValueError(f"{name} must be a whole number, 1 or more, not {size!r}")
    if m * n > MAX_ENTRIES:
        raise ValueError(f"{m:,} x {n:,} entries are past the limit of {MAX_ENTRIES:,}")


def _check_fraction(value: float, what: str) -> None:
    if not (is_number(value) and 0 <= value <= 1):
        raise ValueError(f"{what} must lie between 0 and 1, not {value!r}")
