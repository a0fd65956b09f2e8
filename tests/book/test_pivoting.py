import numpy as np
import pytest

from marketeq_book.experiments import examples, safeguards


def test_the_pictured_path_bends_at_a_bound_and_the_search_steps_back_along_it():
    picture = examples.path_picture()
    start, bend, end = picture.breaks[["v1", "v2"]].to_numpy()
    assert start[1] > bend[1] == end[1] == 0
    linearised = picture.problem.F(start) + picture.problem.jacobian(start) @ (end - start)
    assert np.minimum(end, linearised) == pytest.approx([0, 0], abs=1e-12)
    first, last = picture.iterates.iloc[1], picture.iterates.iloc[-1]
    assert first.t < 1
    on_path = [np.interp(first.t, picture.breaks.t, picture.breaks[v]) for v in ("v1", "v2")]
    assert [first.v1, first.v2] == pytest.approx(on_path)
    assert first.merit == pytest.approx(np.interp(first.t, picture.along.t, picture.along.merit))
    assert picture.problem.F(np.array([last.v1, last.v2])) == pytest.approx([0, 0], abs=1e-9)
    assert picture.merit(*np.meshgrid([last.v1, 0], [last.v2, 0, 1])).argmin() == 0


def test_every_switch_of_the_ablation_changes_some_run(monkeypatch):
    monkeypatch.setenv("MARKETEQ_WORKERS", "1")
    runs = (
        safeguards.ablation(runs=2, max_iter=40)
        .set_index(["switched_off", "family", "run"])
        .sort_index()
    )
    labels = set(runs.index.levels[0]) - {"nothing"}
    assert len(labels) == 10
    assert [label for label in labels if runs.loc[label].equals(runs.loc["nothing"])] == []
    assert runs.solved["nothing", "Billups"].all()
    assert not runs.solved["restarts", "Billups"].any()
