"""The released commits run beside today's code. Whatever they got right must still be right."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from releases import answers, problems, tables

from marketeq._files import words

ROOT = Path(__file__).parents[2]
COMMITS = ["ab547ee", "2ad7dca"]
TABLES, PROBLEMS = 150, 4  # of each kind


@pytest.fixture(params=COMMITS)
def ask_release(request, tmp_path):
    """A function that runs ``answers.py`` under a released commit."""
    command = ["git", "archive", "--format=zip", request.param, "src"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"this needs a clone with commit {request.param}; try git fetch --unshallow")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    # The first release would compile for longer than all of this takes.
    variables = os.environ | {"PYTHONPATH": str(tmp_path / "src"), "NUMBA_DISABLE_JIT": "1"}

    def ask(*arguments):
        command = [sys.executable, answers.__file__, *map(str, arguments)]
        printed = subprocess.check_output(command, env=variables | {"MARKETEQ_COMPILE": "never"})
        reply = json.loads(printed)
        assert Path(reply["library"]).is_relative_to(tmp_path)
        return reply["answers"]

    return ask


def is_read_rightly(table, answer):
    values = np.array(table.values)
    demand = (values / values.sum(axis=1, keepdims=True)).sum(axis=0)
    return answer[:2] == [table.traders, table.goods] and np.allclose(answer[2], demand)


def could_mean_either(table):
    """The tables on which the releases differ, and for which the manual gives an upgrade step."""
    first, *others = table.text.partition("\n")[0].split(",")
    # A word like 'worker' over numbers.
    if words.AMBIGUOUS_HEADING.fullmatch(first) and not first.endswith("s"):
        return table.goods[0] == 0 or table.traders[0] == 0
    if table.traders[0] == 0:  # without names, three columns of whole numbers may be long
        is_sorted = sorted(table.values, key=lambda row: row[0]) == table.values
        return len(others) == 2 and (is_sorted or bool(words.VALUE_HEADING.fullmatch(first)))
    headed_as_long = (  # as under user, item and rating, perhaps after a column of references
        len(others) == 2 or (len(others) == 3 and not words.heads_names(first))
    ) and any(map(words.VALUE_HEADING.fullmatch, others))
    return headed_as_long and any(words.GOOD_HEADING.fullmatch(x) and x[-1] != "s" for x in others)


def has_budgets_for_a_good(table):
    """The second release priced these in a long table, which was wrong."""
    return any(words.ROLE_NAMES["budgets"].fullmatch(str(good)) for good in table.goods)


def test_a_table_that_a_release_read_rightly_gives_the_same_market(ask_release, tmp_path):
    drawn, folder = tables.drawn(TABLES), tmp_path / "tables"
    folder.mkdir()
    for name, table in drawn.items():
        (folder / f"{name}.csv").write_text(table.text, table.encoding)
    then = ask_release("tables", folder)
    right = [name for name, table in drawn.items() if is_read_rightly(table, then[name])]
    lost = {
        drawn[name].text: now
        for name in right
        if not is_read_rightly(drawn[name], now := answers.read(folder / f"{name}.csv"))
        and not (could_mean_either(drawn[name]) or has_budgets_for_a_good(drawn[name]))
    }
    assert len(right) > len(drawn) / 3
    assert lost == {}


def test_a_problem_that_a_release_solved_is_still_solved(ask_release):
    drawn, then = problems.drawn(PROBLEMS), ask_release("problems", PROBLEMS)
    right = [name for name, each in drawn.items() if problems.is_solved(each, then[name]["x"])]
    now = {name: answers.solved(drawn[name]) for name in right}
    lost = {
        name: answer
        for name, answer in now.items()
        if not (answer["converged"] and problems.is_solved(drawn[name], answer["x"]))
    }
    assert len(right) >= PROBLEMS
    assert lost == {}
