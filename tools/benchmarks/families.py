"""Seeded markets that are hard, or shaped like real data, for the benchmark and the tests."""

from typing import Any

import numpy as np
from scipy import sparse

import marketeq as me
from marketeq import generators


def frontier(n: int, seed: Any) -> me.ExchangeMarket:
    """Figure 1's desires to the power 1.3 as shares, and each trader's σ from 0.05 to 0.6."""
    rng = np.random.default_rng(seed)
    own, others = (generators.desires(kind, n, n, rng) for kind in ("sharp", "subset"))
    desires = generators.with_floor(generators.mix(own, others, 0.95))
    return me.ExchangeMarket(me.CES.from_shares(desires**1.3, rng.uniform(0.05, 0.6, n)), np.eye(n))


def households(n: int, seed: Any) -> me.ExchangeMarket:
    """Like the frontier, but each trader owns two goods, and so trades mostly with herself."""
    rng = np.random.default_rng(seed)
    is_own = np.eye(n // 2).repeat(2, axis=1)
    shares = is_own * rng.uniform(0.5, 1, is_own.shape) + 1e-3 * (rng.random(is_own.shape) < 0.25)
    utility = me.CES.from_shares(shares + 1e-6, rng.uniform(0.05, 0.6, n // 2))
    return me.ExchangeMarket(utility, is_own * rng.lognormal(size=is_own.shape))


def ratings(m: int, n: int, entries: int, seed: Any, tail: float = 1.5) -> sparse.csr_array:
    """Half stars from 0.5 to 5. Most raters know a few popular goods, and some know the rest too.

    The good of rank r is drawn in proportion to (r + 30) ** -tail.
    """
    rng = np.random.default_rng(seed)
    activity = rng.lognormal(0, 1.2, m)
    counts = (1 + activity * entries / activity.sum()).astype(int).clip(max=max(n // 2, 1))
    rarity = (np.arange(n) + 30.0) ** tail
    goods = np.concatenate([np.argsort(rng.exponential(size=n) * rarity)[:k] for k in counts])
    stars = rng.normal(3.5, 0.5, n)[goods] + rng.normal(0, 0.9, goods.size)
    values = (np.round(2 * stars) / 2).clip(0.5, 5)
    return sparse.csr_array((values, (np.arange(m).repeat(counts), goods)), (m, n))


def like_real_data(kind: str, m: int, n: int, entries: int, seed: Any) -> tuple[Any, Any]:
    """Values and budgets, of one of the ``KINDS``."""
    rng = np.random.default_rng(seed)
    values, budgets = ratings(m, n, entries, rng, tail=1 + rng.random()), np.ones(m)
    if kind == "many ties":
        values.data = np.ceil(values.data / 4)
    elif kind == "near duplicates":
        values = values[rng.integers(max(m // 5, 1), size=m)]
        values.data *= 1 + rng.choice([0, 1e-9, 1e-6, 1e-3], values.nnz) * rng.random(values.nnz)
    elif kind == "budgets far apart":
        budgets = 10 ** rng.uniform(0, 8, m)
    return values, budgets


KINDS = ("long tail", "many ties", "near duplicates", "budgets far apart")
