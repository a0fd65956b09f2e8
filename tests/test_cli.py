"""The command, from its arguments to its exit status, its output and its files."""

import csv
import dataclasses
import json
import math
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import marketeq as me
from marketeq import _cli
from marketeq._files import output

# With Cobb-Douglas utilities, Inn spends a quarter of her money on tea and Pub half of his.
COBB_DOUGLAS = ["values.csv", "--sigma", "1"]
PRICES, ALLOCATION = [0.75, 1.25], [[1 / 3, 0.6], [2 / 3, 0.4]]
UNFINISHED = ["values.csv", "--sigma", "2", "--max-iter", "0"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("values.csv").write_text("who,thé,cake\nInn,1,3\nPub,1,1\n", encoding="utf-8")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return _cli.main(["solve", *arguments]), *capsys.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_shares_tend_to_leontief_requirements(run):
    Path("needs.csv").write_text("user,cpu,ram\nA,1,4\nB,3,1\n")
    Path("supply.csv").write_text("cpu,9\nram,18\n")
    _, out, _ = run("needs.csv", "--supply", "supply.csv", "--sigma", "1e-5", "--shares", "--json")
    assert strict_json(out)["prices"] == pytest.approx({"cpu": 1 / 5, "ram": 1 / 90}, rel=1e-3)
    status, _, err = run("needs.csv", "--shares")
    assert (status, "give a finite sigma" in err) == (2, True)


def test_the_summary_says_what_was_read(run):
    rows = (f"{k},u{k // 2},g{k % 7},1,2\n" for k in range(16))
    Path("bids.csv").write_text("n,who,what,bid,cash\n" + "".join(rows))
    columns = ["--trader-column", "who", "--good-column", "C", "--budgets-in", "cash"]
    status, out, err = run("bids.csv", "--layout", "long", *columns)
    assert (status, "skipped column A" in err) == (0, True)
    assert "8 traders, 7 goods" in out
    assert "traders:  u0, u1, u2, u3, u4 and 3 more\ngoods:    g0, g1, g2, g3, g4 and 2 more" in out


def test_a_result_too_large_for_a_wide_table_lists_the_purchases(run, monkeypatch):
    monkeypatch.setattr(output, "MAX_CELLS", 5)
    Path("bids.csv").write_text("buyer,good,value\n=A,tea,1\n=A,fig,0\nB,jam,2\n")
    assert run("bids.csv", "-o", "out.csv")[0] == run("bids.csv", "-o", "out.json")[0] == 0
    assert Path("out.csv").read_text("utf-8-sig").splitlines() == [
        "trader,good,quantity,price",
        "'=A,tea,1.0,1.0",
        "B,jam,1.0,1.0",
        ",fig,0,0.0",
    ]
    allocation = strict_json(Path("out.json").read_text())["allocation"]
    assert allocation == {"=A": {"tea": 1}, "B": {"jam": 1}}
    assert "does not fit on a sheet" in run("bids.csv", "-o", "out.xlsx")[2]


def test_the_summary(run):
    status, out, err = run(*COBB_DOUGLAS)
    assert (status, err) == (0, "")
    assert out.endswith("Prices, in units of the budgets:\n  thé   0.75\n  cake  1.25\n")
    assert all(fact in out for fact in ("status:   converged", "residual:", "method:"))


@pytest.mark.parametrize(
    ("arguments", "prices"),
    [
        ([], [1, 1]),
        (["--budgets", "budgets.csv"], [2, 6]),
        (["--sigma", "0"], [0, 2]),
        (["--sigma", "1", "--supply", "supply.csv"], [0.75, 0.25]),
        (["--sigma", "1", "--endowments", "owned.csv"], [0.4, 0.6]),
        (["--sigma", "1", "--method", "tatonnement", "--tol", "1e-7"], PRICES),
    ],
)
def test_prices_as_json(run, arguments, prices):
    Path("budgets.csv").write_text("Pub,1\nInn,7")
    Path("supply.csv").write_text("1,5")
    Path("owned.csv").write_text("1,0\n0,1")
    status, out, _ = run("values.csv", "--json", *arguments)
    result = strict_json(out)
    assert (status, result["converged"]) == (0, True)
    assert result["prices"] == pytest.approx({"thé": prices[0], "cake": prices[1]}, abs=1e-6)
    assert ("sum to 1" in result["normalisation"]) == ("--endowments" in arguments)


def test_not_converged(run):
    status, out, _ = run(*UNFINISHED, "-o", "out.csv")
    assert status == 1
    assert "not converged (iteration limit)" in out
    assert "price (not converged)" in Path("out.csv").read_text(encoding="utf-8")
    status, out, _ = run("values.csv", "--sigma", "2", "--time-limit", "0", "--json")
    assert (status, strict_json(out)["status"]) == (1, "time limit")


def test_an_infinite_residual_is_null_in_json():
    solution = me.solve(me.FisherMarket(me.CES([[1]], 1), [1]))
    assert output.as_record(dataclasses.replace(solution, residual=math.inf))["residual"] is None


def test_notes_go_to_standard_error_and_into_json(run):
    Path("values.csv").write_text("who,a,b\nInn,1,\nPub,1,1")
    status, out, err = run(*COBB_DOUGLAS, "--json")
    assert (status, err) == (0, "marketeq: note: values.csv: cell C2 is empty, and read as 0\n")
    assert strict_json(out)["notes"] == [err.removeprefix("marketeq: note: ").strip()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: values"),
        (["absent\n.csv"], r"absent\n.csv: cannot be read"),
        (["values.csv", "--sigma", "high"], "--sigma"),
        (["values.csv", "--sigma", "-1"], "sigma must be"),
        (["values.csv", "--tol", "0"], "tol must be"),
        (["values.csv", "--method", "magic"], "--method"),
        (["values.csv", "--sig", "1"], "unrecognized"),
        (["values.csv", "--budgets", "values.csv"], "one number for each trader"),
        (["values.csv", "-o", "out.txt"], "must end in"),
        (["values.csv", "-o", "."], "folder"),
        (["values.csv", "-o", "absent/out.csv"], "cannot be written"),
        (["values.csv", "-o", "./values.csv"], "would replace an input"),
        (["values.csv", "-o", "link.csv"], "would replace an input"),
    ],
)
def test_bad_input_is_one_line_and_comes_before_solving(run, monkeypatch, arguments, message):
    Path("link.csv").symlink_to("values.csv")
    monkeypatch.setattr(_cli, "solve", lambda *_, **__: pytest.fail("solved"))
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.TSV", "\t")])
def test_delimited_output(run, name, separator):
    assert run(*COBB_DOUGLAS, "-o", name)[0] == 0
    with open(name, encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, delimiter=separator)
    assert header == ["trader", "thé", "cake"]
    assert [row[0] for row in rows] == ["price", "Inn", "Pub"]
    assert np.allclose(np.array([row[1:] for row in rows], float), [PRICES, *ALLOCATION])


def test_json_output(run):
    run(*COBB_DOUGLAS, "-o", "out.json")
    result = strict_json(Path("out.json").read_text())
    assert result["prices"] == pytest.approx({"thé": 0.75, "cake": 1.25})
    assert result["allocation"]["Pub"] == pytest.approx({"thé": 2 / 3, "cake": 0.4})


def test_names_stay_text_in_what_is_written(run):
    Path("values.csv").write_text("who,=1+1,#N/A\n@Inn,1,3\n<b>,1,1")
    run(*COBB_DOUGLAS, "-o", "out.csv")
    lines = Path("out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert (lines[0], lines[2][:6]) == ("trader,'=1+1,#N/A", "'@Inn,")
    run(*COBB_DOUGLAS, "-o", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert dict(list(book["prices"].values)[1:]) == pytest.approx({"=1+1": 0.75, "#N/A": 1.25})
    header, *rows = book["allocation"].values
    assert (header, [row[0] for row in rows]) == (("trader", "=1+1", "#N/A"), ["@Inn", "<b>"])
    assert np.allclose([row[1:] for row in rows], ALLOCATION)
    assert dict(book["summary"].values)["converged"] is True
    kinds = {cell.data_type for sheet in book for row in sheet for cell in row}
    assert not kinds & {"f", "e"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_output_has_ordinary_permissions_or_keeps_those_it_had(run):
    run(*COBB_DOUGLAS, "-o", "out.csv")
    assert os.stat("out.csv").st_mode == os.stat("values.csv").st_mode
    os.chmod("out.csv", 0o640)
    run(*COBB_DOUGLAS, "-o", "out.csv")
    assert os.stat("out.csv").st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("failure", "expected"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)]
)
def test_a_failed_write_leaves_the_old_file(run, monkeypatch, failure, expected):
    def fail(_):
        raise failure

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    status, _, err = run(*COBB_DOUGLAS, "-o", "out.csv")
    assert (status, err.count("\n")) == (expected, 1)
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["out.csv", "values.csv"]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_only_on_a_terminal(run, monkeypatch, is_terminal):
    asked = []

    def solve(*arguments, progress, **options):
        asked.append(progress)
        return me.solve(*arguments, **options)

    monkeypatch.setattr(_cli, "solve", solve)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    run(*COBB_DOUGLAS)
    assert asked == [is_terminal]


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        _cli.main(["--version"])
    assert capsys.readouterr().out == f"marketeq {version('marketeq')}\n"


def test_a_narrow_encoding(monkeypatch):
    with open("printed", "w", encoding="ascii") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        assert _cli.main(["solve", *COBB_DOUGLAS]) == 0
    assert r"th\xe9" in Path("printed").read_text()


def test_a_closed_pipe_keeps_the_exit_status():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "marketeq", "solve", *COBB_DOUGLAS]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
