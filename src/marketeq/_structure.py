"""What the graph of who owns and who wants says before any price is computed.

Money flows from a good to its owners, and from them to the goods that they want. With CES
utilities every such link carries some, so a good from which money can leave for good has price
zero, and each closed circuit of goods is a market of its own. Solvers then see only markets in
which every good is wanted and, for CES, has a positive price.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ._checks import Array, Indices
from ._demand.corners import unbounded_wants
from ._markets import Market
from ._utilities import Leontief, Linear


class Part(NamedTuple):
    traders: Indices
    goods: Indices


def split(market: Market) -> list[Part] | None:
    """The independent parts that hold every priced good, or None if the market is all one part."""
    base, wanted = market._utility._base, market._economy.wanted
    m, n = base.shape
    if market._utility._all_positive and market._budgets.all():
        return None
    if market._endowments is None:
        funded = market._budgets > 0
        if funded.all():
            return None if wanted.all() else [Part(np.arange(m), np.flatnonzero(wanted))]
        return [Part(np.flatnonzero(funded), np.flatnonzero(funded @ base > 0))]
    if isinstance(market._utility, Linear | Leontief):
        return None if wanted.all() else [Part(np.arange(m), np.flatnonzero(wanted))]
    parts = _closed_circuits(market)
    return None if parts[0].goods.size == n else parts


def insatiable(market: Market, prices: Array) -> tuple[str, str] | None:
    """Name a trader who would take a free good without limit, and the good."""
    traders, goods = unbounded_wants(market._utility, prices == 0).nonzero()
    if not traders.size:
        return None
    return market._traders.label(traders[0]), market._goods.label(goods[0])


def _closed_circuits(market: Market) -> list[Part]:
    m = len(market.traders)
    wants, owns = sparse.csr_array(market._utility._base), sparse.csr_array(market._endowments)
    flows = sparse.block_array([[None, wants], [owns.T, None]], format="coo")
    count, component = csgraph.connected_components(flows, connection="strong")
    leaking = np.zeros(count, dtype=bool)
    leaking[component[flows.row[component[flows.row] != component[flows.col]]]] = True
    sizes = np.bincount(component)
    members = np.split(np.argsort(component, kind="stable"), sizes.cumsum()[:-1])
    closed = (members[c] for c in np.flatnonzero(~leaking & (sizes > 1)))
    return [Part(nodes[nodes < m], nodes[nodes >= m] - m) for nodes in closed]
