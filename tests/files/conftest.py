import warnings
from typing import NamedTuple

import pytest

from marketeq._files import read_market
from marketeq._paper.preferences import preferences_of


class Read(NamedTuple):
    traders: list
    goods: list
    values: list
    notes: str
    market: object


@pytest.fixture
def read(tmp_path):
    """Save the contents given for each file, and read the market."""

    def saved(role, contents):
        path = tmp_path / f"{role}.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    def read(values, **options):
        for role in options.keys() & {"budgets", "supply", "endowments"}:
            options[role] = saved(role, options[role])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            market = read_market(saved("values", values), **options)
        notes = "\n".join(str(warning.message) for warning in caught)
        weights = preferences_of(market.utility).weights.tolist()
        return Read(list(market.traders), list(market.goods), weights, notes, market)

    return read
