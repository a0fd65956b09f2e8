import numpy as np
import pytest

from marketeq._experiments import complementarity as chapter


def test_the_pictured_path_bends_at_a_bound_and_the_search_steps_back_along_it():
    picture = chapter.path_picture()
    start, bend, end = picture.breaks[["x1", "x2"]].to_numpy()
    assert start[1] > bend[1] == end[1] == 0
    linearised = picture.problem.F(start) + picture.problem.jacobian(start) @ (end - start)
    assert np.minimum(end, linearised) == pytest.approx([0, 0], abs=1e-12)
    first, last = picture.iterates.iloc[1], picture.iterates.iloc[-1]
    assert first.t < 1
    assert first.merit == pytest.approx(np.interp(first.t, picture.along.t, picture.along.merit))
    assert picture.problem.F(np.array([last.x1, last.x2])) == pytest.approx([0, 0], abs=1e-9)
    assert picture.merit(*np.meshgrid([last.x1, 0], [last.x2, 0, 1])).argmin() == 0


def test_every_switch_of_the_ablation_changes_some_run(monkeypatch):
    monkeypatch.setattr(chapter, "ABLATION_MAX_ITER", 40)
    runs = chapter.ablation(runs=2).set_index(["switched_off", "family", "run"]).sort_index()
    labels = set(runs.index.levels[0]) - {"nothing"}
    assert len(labels) == 9
    assert [label for label in labels if runs.loc[label].equals(runs.loc["nothing"])] == []
    assert runs.solved["nothing", "Billups"].all()
    assert not runs.solved["restarts", "Billups"].any()
