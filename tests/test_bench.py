import numpy as np
import pytest
from benchmarks.small import _numpy_tatonnement

import marketeq as me
from marketeq.generators import _paper_matrices


@pytest.mark.parametrize(("top", "bottom"), [(1.2, 0.5), (1.1, 1.1)])
def test_the_numpy_loop_that_is_timed_takes_the_compiled_loops_steps(top, bottom):
    weights, owned = _paper_matrices("concentrated", 50, seed=1)
    market = me.ExchangeMarket(me.NestedCES(weights, top, bottom), owned)
    visited = [_numpy_tatonnement(weights, owned, top, bottom, steps) for steps in range(31)]
    best = min(visited, key=lambda prices: np.abs(market.excess_demand(prices)).max())
    compiled = me.solve(market, "tatonnement", max_iter=30).prices
    np.testing.assert_allclose(compiled, best / best.sum(), rtol=1e-10)
