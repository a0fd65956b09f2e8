"""Proofs that a linear or a Leontief market has no equilibrium.

Each finds goods that must be free, and a trader who would then take them without limit. For linear
exchange, Gale's condition decides the question. For Leontief exchange it is NP-hard, so the proofs
here catch only some cases.
"""

import numpy as np
import scipy  # which loads its optimisers only when they are used
from scipy import sparse

from .._paper.exchange_and_fisher import strong_components
from .._paper.market import MarketModel
from .._paper.method import Limits
from .._support.arrays import Array, Mask, Matrix, dense, scaled
from .leontief_finish import LeontiefMarket

_MARGIN = 1e-6  # well above the tolerances of the linear programs
_NEGLIGIBLE = 1e-8  # of a buyer's costs: what the default tolerance leaves open
_MOST_GOODS = 150  # up to which a linear program for each good is affordable
_SHOWN_GOODS = 3

_NO_WAY_BACK = "what is paid for it cannot flow back to it through its owners' needs"
_LEFT_OVER = "some of it is left over in every allocation that the traders could afford"


# Linear exchange markets


def breach_of_gales_condition(market: MarketModel) -> str:
    """Name a trader and a good that break Gale's condition, if any do.

    A wanted good has a positive price, so it pays each of its owners. Money is conserved, so each
    such payment lies on a cycle of the economy graph. An equilibrium therefore needs every good to
    be in one strongly connected component with its owners. That is also enough.
    """
    owns = dense(market.demand.wealth.endowments) > 0
    traders, goods = _owners_outside_component(market.preferences.weights, owns).nonzero()
    if traders.size == 0:
        return ""
    trader, good = market.traders.label(traders[0]), market.goods.label(goods[0])
    return (
        f"{trader} owns some of {good}, but no chain of wanting and owning leads what {trader} "
        f"spends back to it; so {good} must be free, and then whoever wants it would take it "
        "without limit (Gale's condition fails)"
    )


def _owners_outside_component(wants: Mask, owns: Mask) -> Mask:
    """Mark each pair of an owner and a good whose payments to her can never return to it."""
    of_trader, of_good = strong_components(wants, owns)
    return owns & (of_trader[:, None] != of_good)


# Leontief exchange markets


def why_no_leontief_equilibrium(
    market: MarketModel, scaled_market: LeontiefMarket, limits: Limits, thorough: bool
) -> str:
    """Name a trader who needs only goods that must be free, if one is found.

    A ``thorough`` search also solves linear programs.
    """
    requirements = scaled_market.requirements
    reasons = _goods_that_must_be_free(requirements, scaled_market.ownership, limits, thorough)
    stranded = ~np.delete(requirements, list(reasons), axis=1).any(axis=1)
    if not stranded.any():
        return ""
    trader = stranded.argmax()
    goods = np.flatnonzero(requirements[trader])
    causes = [
        f"{market.goods.label(j)} must be free, since {reasons[j]}" for j in goods[:_SHOWN_GOODS]
    ]
    if goods.size > _SHOWN_GOODS:
        causes.append(f"{goods.size - _SHOWN_GOODS} more must be free too")
    return (
        f"{market.traders.label(trader)} needs only goods that must be free, and would take "
        f"them without limit: {'; '.join(causes)}"
    )


def _goods_that_must_be_free(
    requirements: Array, ownership: Matrix, limits: Limits, thorough: bool
) -> dict[int, str]:
    """Return the reason for each such good that is found. Each find can lead to more."""
    reasons: dict[int, str] = {}
    priced = np.ones(requirements.shape[1], dtype=bool)
    solve_programs = thorough and priced.size <= _MOST_GOODS
    while (requirements @ priced).all():
        wants, owns = (requirements > 0) & priced, (ownership > 0) & priced
        found, reason = _owners_outside_component(wants, owns).any(axis=0), _NO_WAY_BACK
        if not found.any():
            found = _always_left_over(requirements, ownership, priced, limits, solve_programs)
            reason = _LEFT_OVER
        if not found.any():
            break
        reasons |= dict.fromkeys(np.flatnonzero(found).tolist(), reason)
        priced &= ~found
    return reasons


def _always_left_over(
    requirements: Array, ownership: Array, priced: Mask, limits: Limits, solve_programs: bool
) -> Mask:
    """Mark the goods whose demand cannot reach their supply, if only ``priced`` ones have a price.

    A trader's utility is a ratio of two sums over prices, so it lies between the least and the
    greatest ratio of what she owns to what she needs.
    """
    ratios = ownership[:, priced] / requirements[:, priced]  # NaN if neither owned nor needed
    least, most = np.nanmin(ratios, axis=1), np.minimum(np.nanmax(ratios, axis=1), 1.0)
    found = priced & (most @ requirements < 1 - _MARGIN)
    if found.any() or not solve_programs:
        return found
    # For each good, maximise its demand over the utilities that the supplies allow.
    bounds = np.column_stack([np.minimum(least, most) * (1 - _MARGIN**2), most])
    unsettled = priced.copy()
    while unsettled.any() and limits.seconds_left() > 0:
        good = unsettled.argmax()
        unsettled[good] = False
        result = scipy.optimize.linprog(
            -requirements[:, good], requirements.T, np.ones(priced.size), bounds=bounds
        )
        if result.status == 0:
            unsettled &= result.x @ requirements < 1 - _MARGIN
            # The multipliers give a bound that holds however accurate the program's answer is.
            multipliers = np.maximum(-result.ineqlin.marginals, 0.0)
            gain = requirements[:, good] - requirements @ multipliers
            most_demand = multipliers.sum() + (gain[:, None] * bounds).max(axis=1).sum()
            found[good] = most_demand < 1 - _MARGIN
    return found


# Leontief Fisher markets, in which a buyer without money may need only free goods


@np.errstate(all="ignore")
def stranding_prices(market: MarketModel, prices: Array) -> Array | None:
    """Return the equilibrium of the buyers with money, if it shows that the market has none.

    A solver may leave a free good a tiny price. It counts as 0 if that changes nobody's costs.
    """
    requirements = sparse.csr_array(market.preferences.weights)
    of_funded = requirements[market.incomes(prices) > 0]
    shares_of_cost = scaled(of_funded, 1 / (of_funded @ prices), prices)
    exact = np.where(dense(shares_of_cost.max(axis=0)).ravel() < _NEGLIGIBLE, 0.0, prices)
    someone_pays_nothing = not (requirements @ exact).all()
    return exact if someone_pays_nothing and strands_a_buyer(market, exact) else None


def strands_a_buyer(market: MarketModel, prices: Array) -> bool:
    """Say whether a buyer without money needs only goods that are free in every equilibrium.

    ``prices`` are an equilibrium of the others. In all of those, each of them pays the same for a
    unit of utility, and the same goods are left over.
    """
    requirements = sparse.csr_array(market.preferences.weights)
    costs, funded = requirements @ prices, np.flatnonzero(market.incomes(prices))
    scarce = np.flatnonzero(market.demand.relative_excess(prices) > -_MARGIN)
    per_cost = scaled(requirements[funded][:, scarce], 1 / costs[funded])
    per_cost = scaled(per_cost, np.ones(funded.size), 1 / dense(per_cost.max(axis=0)))
    for buyer in np.flatnonzero(costs == 0):
        needs = dense(requirements[[buyer]][:, scarce])[0] > 0
        if not needs.any():
            return True
        # Make her goods as dear as the others' unchanged costs allow.
        dearest = scipy.optimize.linprog(
            -needs.astype(float), A_eq=per_cost, b_eq=np.ones(funded.size)
        )
        if dearest.status == 0 and -dearest.fun < _MARGIN:
            return True
    return False
