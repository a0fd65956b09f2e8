"""A chapter's main experiment stands in its notebook, and other pages run it from there."""

from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import marketeq as me
from marketeq_book.experiments import chapters, convex_programs, figures, results, welfare
from marketeq_book.experiments.sweeps import DEFAULTS

BOOK = Path(__file__).parents[2] / "book"
SETTINGS = DEFAULTS | {"runs": 1, "progress": False}
KEYS = ["family", "n", "sigma_top", "sigma_bottom", "beta", "section", "method"]
FROM_ANOTHER_PAGE = {
    "path": lambda: [figures.path_table(k, SETTINGS, s, n=6) for k in "123" for s in (3, 4)],
    "tatonnement": lambda: [figures.run_table(k, SETTINGS, n=6) for k in "56"],
    "welfare": lambda: [figures.run_table(k, SETTINGS, n=6) for k in ("9", "10")],
    "convex": lambda: [convex_programs.figure_11(SETTINGS, sizes=[4, 6])],
}


@pytest.fixture
def sweeps(monkeypatch, tmp_path):
    """The table of each sweep, in which a solve is replaced by a description of it."""
    sweep, tables = me.sweep, []

    def rehearse(build, methods, cells, runs, seed, parallel=False, warm_up=False, **_):
        def describe(method):
            how = repr([method.func.__name__, method.keywords, parallel, warm_up])
            return lambda market: {
                "how": how,
                "market": market.demand(np.ones(len(market.goods)))[0, 0],
            }

        described = {name: describe(method) for name, method in methods.items()}
        tables.append(sweep(build, described, cells, runs, seed, progress=False))
        return tables[-1].assign(converged=False, status="stalled")

    monkeypatch.setattr(me, "sweep", rehearse)
    monkeypatch.chdir(tmp_path)
    return tables


def in_order(tables):
    table = pd.concat(tables).reindex(columns=[*KEYS, "how", "market"])
    return table.sort_values(KEYS, ignore_index=True)


@pytest.mark.parametrize("chapter", FROM_ANOTHER_PAGE)
def test_another_page_runs_the_experiment_that_the_chapter_shows(chapter, sweeps):
    names = vars(chapters.experiment(chapter, n=6, sizes=[4, 6]))
    assert not sweeps
    cells = nbformat.read(BOOK / f"{chapter}.ipynb", 4).cells
    (k,) = (k for k, cell in enumerate(cells) if "experiment" in cell.metadata.get("tags", []))
    exec(cells[k + 1].source, names | {"settings": SETTINGS})
    on_the_page = in_order(sweeps)
    sweeps.clear()
    FROM_ANOTHER_PAGE[chapter]()
    pd.testing.assert_frame_equal(in_order(sweeps), on_the_page)


def test_a_chapters_own_functions_reach_the_workers(monkeypatch):
    alone = figures.run_table("9", SETTINGS, n=3)
    monkeypatch.setenv("MARKETEQ_WORKERS", "2")
    assert figures.run_table("9", SETTINGS, n=3)["residual"].equals(alone["residual"])


def test_the_runs_that_are_pooled_with_a_chapters_have_its_cells_and_its_rule():
    chapter = chapters.experiment("tatonnement")
    assert chapter.cells == figures.table_cells("56", 50)
    assert chapter.rule.keywords == figures.tatonnement.keywords


def test_other_desires_get_the_endowments_of_the_chapter_on_welfare():
    drawn = chapters.experiment("welfare").build(3, "uniform", 5, 0.5, 0.5, beta=0.4)
    rng = np.random.default_rng(3)
    utility = me.generators.paper_market("uniform", 5, 0.5, 0.5, rng).utility
    owned = welfare.mixed_market(utility, 5, 0.4, "as written", rng).endowments
    np.testing.assert_allclose(owned, drawn.endowments)


@pytest.mark.parametrize(
    ("names", "count"), [(["4", "4-section-3"], 3), (["pairs-troubled", "pairs-tatonnement"], 2)]
)
def test_without_saved_runs_no_sweep_runs_twice(names, count, sweeps):
    runs = results.ChapterRuns(SETTINGS)
    assert not any(runs[name].empty for name in names)
    assert len(sweeps) == count
