r"""The method "leontief": get near an equilibrium, from where ``leontief_finish`` makes it exact.

**A Fisher market** is a convex program: maximise Σ_i e_i log u_i subject to Rᵀu + s = 1 and s ≥ 0,
for the budgets e and the requirements R. With prices p and costs c = R p, its optimum has
p_j s_j = 0 for each good and u_i c_i = e_i for each buyer. These are the equations of a linear
program's central path, with targets other than zero. A primal-dual interior-point method moves all
the products from their first values to their targets at one pace.

**An exchange market** is PPAD-hard, and may have no equilibrium. So the search is both for one, and
for a proof that there is none. It follows the equilibria while an outsider leaves the market. The
outsider brings μ units of every good and spends the share π_j on good j, which keeps every price
positive. With prices that sum to 1 and the traders' demand d, this homotopy is

    d_j(p) + μ π_j / p_j = 1 + μ.

For large μ the only solution is near p = π. For almost every π a curve of solutions leads from
there to μ = 0. It ends in an equilibrium unless all that some trader needs becomes free. Another π
may then do better.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._paper.market import MarketModel
from .._paper.method import CONVERGED, NO_EQUILIBRIUM, Answer, Limits
from .._support.arrays import ROUNDING, Array, Matrix, scaled
from .._support.numerics import Direction, mehrotra_directions
from .continuation import follow_curve
from .leontief_finish import LeontiefMarket, equilibrium_or_limit, finished, solver_on_smaller_side
from .linear_and_leontief import EXACT, MAX_PAIRS, Candidate, best_candidate, check_size
from .nonexistence import why_no_leontief_equilibrium

MAX_FISHER_ITER = 300
_NEAR = 1e-3  # the duality gap from which the free goods are worth guessing
_SMALLEST_GAP = 1e-22  # relative to the least budget
_STRETCH = 1e-13  # of the diagonal: the system tends to a singular one where prices are not unique

MAX_EXCHANGE_ITER = 20_000
_RANDOM_CURVES = 30
_GUESSES = 25  # after each
_PAST_A_LIMIT = 100  # steps in which to look for better, once a limit meets the tolerance
_LOG_MU_NEAR, _LOG_MU_END = math.log(1e-2), math.log(1e-13)  # the finish is tried between these
_LOG_MU_RISE = 5  # above its start, at which the curve is taken to have turned back
_SHORTEST_ARC = 1e-7
_LONGEST_ARC = 3.0  # for the root mean square of the logarithms
_NOT_FOUND = (
    "no equilibrium was found, nor a proof that there is none; a Leontief exchange market need "
    "not have one, but does if every trader needs, or if every trader owns, some of every good"
)


@np.errstate(all="ignore")
def solve(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Find prices. Only exchange markets, which can have isolated equilibria, use ``start``."""
    check_size(market)
    scaled_market = LeontiefMarket.of(market)
    if scaled_market.ownership is not None:
        return _solve_exchange(market, scaled_market, start, limits)

    def to_market_prices(prices: Array) -> Array:
        return prices * market.demand.wealth.budgets.max() / market.supply

    best, iterations, status = best_candidate(
        _interior_point(scaled_market), limits, MAX_FISHER_ITER, to_market_prices
    )
    return Answer(to_market_prices(best.prices), iterations, status)


# Fisher markets


def _interior_point(market: LeontiefMarket) -> Iterator[Candidate]:
    """Yield the best point that the start, and then each iterate, leads to."""
    R, budgets = market.requirements, market.budgets
    m, n = R.shape
    buyers, goods = slice(m), slice(m, None)
    # Start with equal prices, and equal spending that uses at most half of any good.
    costs = R.sum(axis=1)
    utilities = 0.5 / costs / ((1 / costs) @ R).max()
    prices = np.full(n, 2 / (utilities @ costs / m))
    primal = np.append(utilities, prices)  # (u, p)
    dual = np.append(R @ prices, 1 - utilities @ R)  # (c, s)
    goal = np.append(budgets, np.zeros(n))
    first_distance = primal * dual - goal
    yield market.candidate(prices * (budgets.sum() / prices.sum()))

    last_gap = _SMALLEST_GAP * budgets.min()
    while (duality_gap := primal[goods] @ dual[goods] / first_distance[goods].sum()) > last_gap:
        if (direction_for := _linearise(R, primal, dual)) is None:
            return
        centre = duality_gap * first_distance
        _, move, _ = mehrotra_directions(direction_for, primal * dual, centre, goal, goods)
        length = move.safe_step()
        primal, dual = primal * (1 + length * move.primal), dual * (1 + length * move.dual)
        prices = primal[goods]
        dual[buyers] = R @ prices
        budgets_are_near = np.abs(primal[buyers] * dual[buyers] / budgets - 1).max() < 1
        if budgets_are_near and duality_gap < _NEAR:
            yield finished(market, prices, dual[goods])
        else:
            yield market.candidate(prices)


def _linearise(R: Matrix, primal: Array, dual: Array) -> Callable[[Array], Direction] | None:
    """Return Newton's direction as a function of the relative change wanted in each product.

    It solves a system in the prices or in the utilities, whichever are fewer.
    """
    m, n = R.shape
    scale, root = np.sqrt(primal / dual), np.sqrt(primal * dual)
    # In these units the equations are x + B y = f for the buyers and y - Bᵀx = g for the goods.
    B = scaled(R, scale[:m], scale[m:])
    if (solve := solver_on_smaller_side(B, 1.0, _STRETCH)) is None:
        return None
    unmet = np.append(np.zeros(m), (primal[:m] @ R + dual[m:] - 1) * scale[m:])

    def direction_for(change: Array) -> Direction:
        f, g = np.split(root * change + unmet, [m])
        if n <= m:
            y = solve(g + f @ B)
            x = f - B @ y
        else:
            x = solve(f - B @ g)
            y = g + x @ B
        of_primal = np.append(x, y) / root
        return Direction(of_primal, change - of_primal, free=np.empty(0))

    return direction_for


# Exchange markets


def _solve_exchange(
    market: MarketModel, scaled_market: LeontiefMarket, start: Array, limits: Limits
) -> Answer:
    """Try the cheap proofs, then one curve, then the costly proofs, then everything else."""
    if start.size**2 > MAX_PAIRS:
        raise ValueError(
            f"a Leontief exchange market of {start.size:,} goods is past the limit of "
            f"{math.isqrt(MAX_PAIRS):,}; approximate the utilities by "
            "CES.from_shares(requirements, 0.01), or --shares --sigma 0.01"
        )
    if cause := why_no_leontief_equilibrium(market, scaled_market, limits, thorough=False):
        return Answer(start, 0, NO_EQUILIBRIUM, cause)

    @functools.cache
    def costly_proof() -> str:
        return why_no_leontief_equilibrium(market, scaled_market, limits, thorough=True)

    values = start * market.supply
    search = _exchange_candidates(scaled_market, values / values.sum(), costly_proof)
    limit_points: list[Candidate] = []
    best, iterations, status = best_candidate(
        _without_limit_points(scaled_market, search, limits.tol, limit_points),
        limits,
        MAX_EXCHANGE_ITER,
        lambda prices: prices / market.supply,
    )
    if status != CONVERGED and limit_points:
        best, status = limit_points[0], CONVERGED
    answer = Answer(best.prices / market.supply, iterations, status)
    if status != CONVERGED and best.residual > EXACT:
        answer.status = NO_EQUILIBRIUM if costly_proof() else status
        answer.message = costly_proof() or _NOT_FOUND
    return answer


def _without_limit_points(
    market: LeontiefMarket, search: Iterator[Candidate], tol: float, limit_points: list[Candidate]
) -> Iterator[Candidate]:
    """Move to ``limit_points`` the candidates that meet ``tol`` only on their way to a limit."""
    steps_past_a_limit = 0
    for candidate in search:
        if candidate.residual + ROUNDING > tol:
            yield candidate
        else:
            prices, vanishing = equilibrium_or_limit(market, candidate.prices)
            if vanishing is not None:
                limit_points.append(candidate)
            yield market.candidate(prices) if vanishing is None else Candidate(np.inf, prices)
        if limit_points:
            steps_past_a_limit += 1
        if steps_past_a_limit > _PAST_A_LIMIT:
            return


def _exchange_candidates(
    market: LeontiefMarket, start: Array, proof_of_none: Callable[[], str]
) -> Iterator[Candidate]:
    yield market.candidate(start)
    yield finished(market, start, slack=1 - market.demand(start))
    yield from _homotopy(market, start)
    if proof_of_none():
        return
    random = np.random.default_rng(0)
    for attempt in range(_RANDOM_CURVES):
        spread = 1 + attempt % 4
        shares = np.exp(random.normal(size=start.size) * spread)
        yield from _homotopy(market, shares / shares.sum())
        for _ in range(_GUESSES):
            yield finished(market, _guess(market.requirements, random), slack=np.zeros(start.size))


def _homotopy(market: LeontiefMarket, shares: Array) -> Iterator[Candidate]:
    """Follow the curve for π = ``shares``, over (log p, log μ). Yield a point for each step."""

    def equations(point: Array) -> tuple[Array, Array]:
        prices, mu = np.exp(point[:-1]), np.exp(point[-1])
        # Walras' law makes one equation redundant. A term in the sum of the prices takes its place.
        total = prices.sum()
        outsider = mu * shares * total / prices
        demand = market.demand(prices) + outsider
        of_traders = market.requirements.T @ market.utility_jacobian(prices)
        by_price = (of_traders - np.diag(outsider)) / demand[:, None]
        by_price += np.outer(1 + outsider / demand, prices / total)
        by_mu = outsider / demand - mu / (1 + mu)
        return np.log(demand * total / (1 + mu)), np.column_stack([by_price, by_mu])

    first = math.log(100 * (1 + market.demand(shares).max()))  # the outsider dwarfs the traders
    start, longest = np.append(np.log(shares), first), _LONGEST_ARC * math.sqrt(shares.size)
    next_finish = _LOG_MU_NEAR
    for point in follow_curve(equations, start, _SHORTEST_ARC, longest):
        prices, log_mu = np.exp(point[:-1]), point[-1]
        if log_mu < next_finish:
            next_finish = log_mu - 1
            yield finished(market, prices, slack=math.exp(log_mu) * shares / prices)
        else:
            yield market.candidate(prices)
        if not _LOG_MU_END < log_mu < first + _LOG_MU_RISE:
            return


def _guess(requirements: Array, random: np.random.Generator) -> Array:
    """Draw prices for a random set of goods, of which every trader needs one.

    In a small market, Newton's steps from these reach equilibria that no curve ends in.
    """
    n: int = requirements.shape[1]
    priced = random.random(n) < random.random()
    for needs in requirements[requirements @ priced == 0]:
        if needs @ priced == 0:  # still, after the goods added for earlier traders
            priced[random.choice(np.flatnonzero(needs))] = True
    return random.exponential(size=n) * priced
