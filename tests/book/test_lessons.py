"""The pages as a reader gets them, and the algorithms that they spell out."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import marketeq as me
from marketeq_book.experiments import price_rules
from marketeq_book.experiments.sweeps import DEFAULTS

BOOK = Path(__file__).parents[2] / "book"
each_chapter = pytest.mark.parametrize("path", sorted(BOOK.glob("*.ipynb")), ids=lambda p: p.stem)


def defined_in(chapter, function):
    """The function, from the cell that defines it, without running the rest of that cell."""
    cells = nbformat.read(BOOK / f"{chapter}.ipynb", 4).cells
    (source,) = (cell.source for cell in cells if f"def {function}(" in cell.source)
    names = {"np": np, "me": me}
    exec("\n".join(part for part in source.split("\n\n\n") if part.startswith("def ")), names)
    return names[function]


@each_chapter
def test_jupyterlab_folds_what_the_site_hides_and_the_solutions(path):
    in_a_solution = False
    for cell in nbformat.read(path, 4).cells:
        tags = cell.metadata.get("tags", [])
        is_hidden = any(tag.startswith(("hide-", "remove-")) for tag in tags)
        should_fold = in_a_solution or (is_hidden and "parameters" not in tags)
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == should_fold
        assert "{cite" not in cell.source  # JupyterLab would show a bare key
        if re.search("{solution-(start|end)}", cell.source):
            in_a_solution = not in_a_solution


@pytest.mark.parametrize("seed", range(3))
def test_scarfs_walk_ends_beside_the_equilibrium_of_a_cobb_douglas_market(seed):
    shares = np.random.default_rng(seed).dirichlet(3 * np.ones(3), size=3)
    market = me.ExchangeMarket(me.CES(shares, 1), np.eye(3))
    prices = np.linalg.matrix_power(shares, 500)[0]  # incomes are prices, so p = p @ shares
    rooms = defined_in("before-and-since", "scarf")(market, 200)
    assert rooms[-1].mean(axis=0) == pytest.approx(prices, abs=0.01)
    assert len(np.unique(rooms.sum(axis=1).round(9), axis=0)) == len(rooms)


def test_smales_path_keeps_the_direction_of_excess_demand():
    scarf = me.ExchangeMarket(me.Leontief([[1, 1, 0], [0, 1, 1], [1, 0, 1]]), np.eye(3))
    path = defined_in("before-and-since", "smale")(scarf, [0.6, 0.3, 0.1])
    angles = [np.arctan2(*scarf.excess_demand(prices)[:2]) for prices in path[:-5]]
    assert np.ptp(angles) < 0.1
    assert path[-1] == pytest.approx(np.full(3, 1 / 3))


@pytest.mark.parametrize(
    ("rule", "option"), [("extragradient", {"step": 0.3}), ("proportional_response", {"sigma": 2})]
)
def test_the_later_rules_find_a_closed_form(rule, option):
    """Identical traders pay in proportion to their marginal utilities at the supply."""
    weights, owned = np.array([1.0, 2, 3]), np.array([[1, 0, 2], [3, 1, 7]])
    market = me.ExchangeMarket(me.CES([weights, weights], 2), owned)
    prices, _ = defined_in("before-and-since", rule)(market, budget=5000, **option)
    expected = weights / np.sqrt(owned.sum(axis=0))
    assert prices / prices.sum() == pytest.approx(expected / expected.sum(), rel=1e-3)


def test_a_rule_in_the_race_gets_the_librarys_residual_and_is_tuned_on_another_seed():
    def boasts(market, step, budget):
        return np.array([1.0, 50, 1]), int(10 * abs(step - 0.6))

    settings = DEFAULTS | {"runs": 1, "progress": False}
    trials = price_rules.try_steps({"rule": boasts}, [0.3, 0.6], settings, n=3, budget=10)
    assert trials.query("family == 'uniform'")["failed"].all()
    assert settings["seed"] not in pd.unique(trials["seed"])
    assert price_rules.best_steps(trials) == {"rule": 0.6}
