"""From files and options to a market."""

import math
import subprocess
import sys

import numpy as np
import pytest

import marketeq as me
from marketeq._files import loading, read_market

VALUES = "who,tea,cake\nInn,1,3\nPub,1,1\n"


@pytest.mark.parametrize(
    ("sigma", "kind"), [(None, me.Linear), (math.inf, me.Linear), (0, me.Leontief), (2, me.CES)]
)
def test_sigma_chooses_the_utilities(read, sigma, kind):
    assert type(read(VALUES, sigma=sigma).market.utility) is kind


def test_by_default_a_budget_of_one_and_a_unit_of_each_good(read):
    # Cobb-Douglas buyers spend fixed shares: 1/4 + 1/2 on tea.
    assert np.allclose(me.solve(read(VALUES, sigma=1).market).prices, [0.75, 1.25])


@pytest.mark.parametrize(
    "owned", ["1,0\n0,2", "who;Cake;tea\nPub;2;\ninn;;1", "cake,tea\n0,1\n2,0"]
)
def test_endowments_are_matched_by_name_or_position(read, owned):
    market = read(VALUES, sigma=1, endowments=owned).market
    assert isinstance(market, me.ExchangeMarket)
    assert np.allclose(me.solve(market).prices, [4 / 7, 3 / 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": math.nan}, "sigma must be"),
        ({"sigma": "2"}, "sigma must be"),
        ({"decimal": ";"}, "decimal must be"),
        ({"sheet": 0}, "sheet must be"),
        ({"sheet": "bids"}, "not a workbook"),
        ({"endowments": VALUES, "budgets": "1,1"}, "exchange market"),
        ({"endowments": "who,tea,jam\nInn,1,1\nPub,1,1"}, r"endowments\.csv: .*lacks good 'cake'"),
        ({"endowments": "1,1"}, r"endowments\.csv: .*shapes must match"),
        ({"endowments": "1,0\n1,0"}, r"endowments\.csv: good 'cake' is wanted but has no supply"),
        ({"supply": "cake,0\ntea,1"}, r"supply\.csv: good 'cake' is wanted but has no supply"),
    ],
)
def test_bad_options_and_second_files(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(VALUES, **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: cannot be read: No such file"):
        read_market(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="this is a folder"):
        read_market(tmp_path)
    with pytest.raises(ValueError, match="values must be a file's path, not list"):
        read_market([[1, 2]])


def test_size_limits(read, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(loading.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 250 MB"):
        read_market(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="limit of 10,000,000 cells"):
        read("1,2,3,4,5,6,7,8,9,0\n" * 1_000_001)
    with pytest.raises(ValueError, match="limit of 10,000,000 cells"):
        read("1,2\n" * 4000 + "1," * 4000)  # few cells, in a large rectangle


def test_importing_loads_no_library_for_tables():
    code = "import sys, marketeq._cli; print(*{'pandas', 'openpyxl'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
