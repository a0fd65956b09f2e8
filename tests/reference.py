"""Independent truth for the tests: textbook problems, and demand written out trader by trader."""

import json
from pathlib import Path

import numpy as np
from scipy.special import logsumexp

import marketeq as me

PROBLEMS = json.loads((Path(__file__).parent / "data" / "problems.json").read_text("utf-8"))


def textbook(name):
    """A textbook exchange economy and its equilibria."""
    problem = PROBLEMS["exchange"][name]
    if "linear" in problem:
        utility = me.Linear(problem["linear"])
    elif not any(problem["sigma"]):
        utility = me.Leontief(problem["shares"])
    else:
        utility = me.CES.from_shares(problem["shares"], problem["sigma"])
    return me.ExchangeMarket(utility, problem["endowments"]), np.array(problem["prices"])


def thirds(n):
    return np.array([0] * (n // 3) + [1] * (2 * n // 3 - n // 3) + [2] * (n - 2 * n // 3))


def nested_demand(weights, top, bottom, nests, incomes, prices):
    """Each trader's bundle, from the nests' unit costs, in logarithms."""
    bundles, y = np.zeros(weights.shape), np.log(prices)
    for i, row in enumerate(weights):
        groups = [np.flatnonzero((nests == g) & (row > 0)) for g in set(nests)]
        groups = [goods for goods in groups if goods.size]
        terms = [bottom * np.log(row[goods]) + (1 - bottom) * y[goods] for goods in groups]
        if bottom == 1:
            thetas = [row[goods] / row[goods].sum() for goods in groups]
            cost = np.array([t @ (y[g] - np.log(t)) for t, g in zip(thetas, groups, strict=True)])
            logits = top * np.log([row[goods].sum() for goods in groups]) + (1 - top) * cost
        else:
            logits = (1 - top) * np.array([logsumexp(t) / (1 - bottom) for t in terms])
        for goods, term, share in zip(groups, terms, logits - logsumexp(logits), strict=True):
            bundles[i, goods] = incomes[i] * np.exp(share + term - logsumexp(term) - y[goods])
    return bundles
