import subprocess
import sys
import threading
from unittest import mock

import nbformat
import progress
import pytest
import yaml
from build_book import Book, ChapterError, _once_started
from nbformat.v4 import new_code_cell, new_notebook
from schedule import Schedule

KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def write_chapter(root, name, body):
    parameters = new_code_cell(
        "# Parameters: defaults\nsize = 1", metadata={"tags": ["parameters"]}
    )
    notebook = new_notebook(cells=[parameters, new_code_cell(body)], metadata=KERNEL)
    nbformat.write(notebook, root / "book" / f"{name}.ipynb")


def write_profile(root, chapters):
    (root / "book" / "profiles.yml").write_text(
        f"full: {{chapters_at_once: 1, chapters: {chapters}}}"
    )


@pytest.fixture
def root(tmp_path):
    for folder in "book", "src":
        (tmp_path / folder).mkdir()
    (tmp_path / "requirements.txt").touch()
    write_profile(tmp_path, {})
    return tmp_path


def test_a_chapter_runs_again_only_when_something_that_it_depends_on_changes(root):
    write_chapter(root, "a", "with open('log', 'a') as log: log.write(str(size))")
    write_chapter(root, "b", "1 / 0")
    log = root / "_build" / "full" / "book" / "log"
    with pytest.raises(SystemExit, match="failed"):
        Book(root, "full").run_chapters()
    (root / "book" / "b.ipynb").unlink()
    Book(root, "full").run_chapters()
    assert log.read_text() == "1"
    (root / "src" / "library.py").write_text("changed = True")
    Book(root, "full").run_chapters()
    write_profile(root, {"a": {"size": 2}})
    Book(root, "full").run_chapters()
    assert log.read_text() == "112"


def test_a_change_to_one_chapters_experiment_counts_as_a_change_to_the_library(root):
    def library(experiment, other):
        cells = [new_code_cell(experiment, metadata={"tags": ["experiment"]}), new_code_cell(other)]
        nbformat.write(new_notebook(cells=cells), root / "book" / "a.ipynb")
        return Book(root, "full").library

    assert library("n = 1", "x = 1") == library("n = 1", "x = 2") != library("n = 2", "x = 2")


def test_a_misspelt_parameter_fails_the_build(root, capfd):
    write_chapter(root, "a", "from marketeq_book.plots import page\npage.start(size=size)")
    write_profile(root, {"a": {"sise": 2}})
    with pytest.raises(SystemExit, match="failed"):
        Book(root, "full").run_chapters()
    assert "unknown parameter 'sise'; did you mean 'size'?" in capfd.readouterr().err


def test_a_chapter_that_warns_fails_at_once_and_is_not_kept(root, capfd):
    once = "not os.path.exists('warned') and open('warned', 'w') and warnings.warn('a slow scan')"
    write_chapter(root, "a", f"import os, warnings\n{once}")
    write_chapter(root, "b", "open('ran', 'w')")
    with pytest.raises(SystemExit, match="failed"):
        Book(root, "full").run_chapters()
    assert "UserWarning: a slow scan" in capfd.readouterr().err
    assert not (root / "_build" / "full" / "book" / "ran").exists()
    Book(root, "full").run_chapters()
    assert "a: running" in capfd.readouterr().out


def test_a_profile_takes_numbers_with_an_exponent(root):
    write_profile(root, "{a: {size: [1e-3, 2E5, '1e-3', e5]}}")
    write_chapter(root, "a", "")
    assert Book(root, "full").profile["chapters"]["a"]["size"] == [0.001, 2e5, "1e-3", "e5"]


def test_papermills_own_yaml_gives_a_chapter_such_numbers_too(root):
    body = "sizes = page.start(size=size) and [(x, type(x)) for x in size]"
    check = "assert sizes == [(0.001, float), (100, int), ('a', str)], sizes"
    write_chapter(root, "a", f"from marketeq_book.plots import page\n{body}\n{check}")
    command = [
        sys.executable,
        "-m",
        "papermill",
        "a.ipynb",
        "out.ipynb",
        "-y",
        "size: [1e-3, 1e2, a]",
    ]
    assert subprocess.run(command, cwd=root / "book", capture_output=True).returncode == 0


def test_an_unknown_profile_is_refused(root):
    with pytest.raises(SystemExit, match="choose from full"):
        Book(root, "fast")


@pytest.mark.parametrize(
    ("workflow", "origin", "expected"),
    [
        ("owner/book", None, "https://github.com/owner/book"),
        ("", "git@github.com:fork/book.git", "https://github.com/fork/book"),
        ("", "https://name:secret@github.com/fork/my.book", "https://github.com/fork/my.book"),
        ("", "/a/folder", None),
    ],
)
def test_pages_link_to_the_repository_and_binder_if_it_is_known(
    root, monkeypatch, workflow, origin, expected
):
    monkeypatch.setenv("GITHUB_REPOSITORY", workflow)
    for name in "_toc.yml", "_config.yml":
        (root / name).write_text("launch_buttons: {binderhub_url: ''}")
    if origin:
        for command in ["init", "-q"], ["remote", "add", "origin", origin]:
            subprocess.run(["git", *command], cwd=root, check=True)
    Book(root, "full")._copy_pages()
    config = yaml.safe_load((root / "_build" / "full" / "_config.yml").read_text())
    assert config.get("repository", {}).get("url") == expected
    assert bool(config["launch_buttons"]["binderhub_url"]) == bool(expected)


def test_a_chapter_that_was_saved_under_another_kernel_runs(root):
    write_chapter(root, "a", "open('ran', 'w').close()")
    notebook = nbformat.read(file := root / "book" / "a.ipynb", 4)
    notebook.metadata.kernelspec.name = "conda-env-mine"
    nbformat.write(notebook, file)
    Book(root, "full").run_chapters()
    assert (root / "_build" / "full" / "book" / "ran").exists()


def test_a_kernel_that_dies_gets_one_line(root, capfd):
    write_chapter(root, "a", "import os\nos._exit(1)")
    with pytest.raises(SystemExit, match="failed"):
        Book(root, "full").run_chapters()
    assert capfd.readouterr().err == "a.ipynb: its kernel died, perhaps for lack of memory\n"


def test_the_builds_seed_goes_to_the_chapters_that_take_one(root):
    write_chapter(root, "a", "assert 'seed' not in dir()")
    write_chapter(root, "b", "")
    file = root / "book" / "b.ipynb"
    file.write_text(file.read_text().replace("size = 1", "seed = 1"))
    write_profile(root, {"a": {"size": 2}})
    seeded, plain = Book(root, "full", seed=0), Book(root, "full")
    assert [seeded._parameters(name) for name in "ab"] == [{"size": 2}, {"seed": 0}]
    assert plain._parameters("b") == {}


def test_a_long_chapter_says_which_cell_it_is_in_and_how_long_is_left(monkeypatch):
    lines, heard = [], threading.Semaphore(0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(progress, "report", lambda line: lines.append(line) or heard.release())
    with progress.reporting("path", cells=9, seconds_left=3600) as on_cell_start:
        on_cell_start(cell_index=3)
        while "cell 4" not in lines[-1]:
            assert heard.acquire(timeout=30)
    assert lines[0] == "path: running; about 60 min left"
    assert lines[-1] == "path: cell 4 of 9; about 60 min left"


def test_a_chapter_waits_for_those_that_it_reads_and_the_longest_chain_goes_first():
    schedule = Schedule({"a": 30, "b": 10, "c": 40}, {"a": [], "b": [], "c": ["b"]}, at_once=2)
    assert [schedule.start_next() for _ in range(3)] == ["b", "a", None]
    assert schedule.seconds_left() == pytest.approx(40, abs=5)
    schedule.finish("b")
    assert schedule.start_next() == "c"


def test_a_kernel_that_fails_to_start_is_started_again():
    died = RuntimeError("Kernel died before replying to kernel_info")
    assert _once_started(mock.Mock(side_effect=[died, "seed=1"]), "a") == "seed=1"
    with pytest.raises(ChapterError, match="its kernel did not start"):
        _once_started(mock.Mock(side_effect=died), "a")
    with pytest.raises(RuntimeError, match="another fault"):
        _once_started(mock.Mock(side_effect=[RuntimeError("another fault"), ""]), "a")
