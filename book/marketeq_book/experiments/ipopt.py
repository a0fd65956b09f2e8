r"""Solve the smooth exchange program with Ipopt, an interior-point solver like the paper's LOQO.

It is the program that the library gives SLSQP. With y = log p and ζ = log ℓ, and for σ ≥ 1,

    maximise μ,  with  log Σ_i B_ij ℓ_i - σ y_j - log q_j ≥ μ                for each good,
                       log Σ_k w_ik p_k - log Σ_k B_ik p_k^(1-σ) - ζ_i ≥ μ   for each trader,

and y summing to 0. Below σ = 1 the left sides change sign. The traders' constraints are formulated
as equations. That loses nothing, since taking up a trader's slack only helps the goods, and
otherwise the barrier can drive a ζ to infinity. Derivatives come from NumPy, because CasADi's are
slow on dense sums.
"""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any
from unittest import mock

import casadi
import numpy as np
from scipy import sparse

import marketeq as me

from ..arrays import Array
from ..interrupts import errors_held_back
from . import residuals

# Ipopt brings a BLAS of its own, which a sweep cannot hold to one thread once it has loaded.
with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
    casadi.load_nlpsol("ipopt")

_OPTIONS: dict[str, Any] = {
    "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 500},
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,  # these two would have CasADi differentiate the callbacks
    "calc_lam_p": False,
}
_LEAST_WEIGHT = 1e-200  # below this, demand at two prices may underflow, and is left out of the fit
_SIGMA_TOL = 1e-6  # elasticities that are read from demand differ by less than this in plain CES


class Program:
    """Evaluate the constraints and their derivatives at x = (y, ζ, μ), of length n + m + 1.

    There are as many constraints: those of the n goods, those of the m traders, and the sum of y.
    """

    def __init__(self, market: me.ExchangeMarket) -> None:
        solvent = market.endowments.any(axis=1)  # the others buy nothing, and have no log income
        self.owned = market.endowments[solvent]
        self.supply = market.supply
        self.weights, self.sigma = _weights_and_elasticity(market, solvent)
        self.sign = 1.0 if self.sigma >= 1 else -1.0
        self.m, self.n = self.owned.shape
        self.size = self.n + self.m + 1

    def start(self) -> Array:
        """Return the point with unit prices, at which every trader spends her income."""
        log_levels = np.log(self.owned.sum(axis=1) / self.weights.sum(axis=1))
        x = np.concatenate([np.zeros(self.n), log_levels, [0]])
        x[-1] = self.values(x)[:-1].min()
        return x

    def prices(self, x: Array) -> Array:
        return np.exp(x[: self.n])

    def values(self, x: Array) -> Array:
        y, log_levels = x[: self.n], x[self.n : -1]
        p = self.prices(x)
        goods = np.log(np.exp(log_levels) @ self.weights / self.supply) - self.sigma * y
        traders = np.log(self.owned @ p / (self.weights @ p ** (1 - self.sigma))) - log_levels
        return np.append(self.sign * np.append(goods, traders) - x[-1], y.sum())

    def jacobian(self, x: Array) -> Array:
        bought, earned, spent = self._shares(x)
        n = self.n
        jacobian = np.zeros((self.size, self.size))
        jacobian[:n, :n] = -self.sigma * np.eye(n)
        jacobian[:n, n:-1] = bought
        jacobian[n:-1, :n] = earned - (1 - self.sigma) * spent
        jacobian[n:-1, n:-1] = -np.eye(self.m)
        jacobian *= self.sign
        jacobian[:-1, -1] = -1
        jacobian[-1, :n] = 1
        return jacobian

    def hessian(self, x: Array, multipliers: Array) -> Array:
        """Return that of the constraints' weighted sum. A log of a sum gives a covariance."""

        def covariance(shares: Array, weights: Array) -> Array:
            return np.diag(weights @ shares) - (shares.T * weights) @ shares

        bought, earned, spent = self._shares(x)
        n = self.n
        hessian = np.zeros((self.size, self.size))
        goods, traders = multipliers[:n], multipliers[n:-1]
        hessian[:n, :n] = covariance(earned, traders)
        hessian[:n, :n] -= (1 - self.sigma) ** 2 * covariance(spent, traders)
        hessian[n:-1, n:-1] = covariance(bought, goods)
        return self.sign * hessian

    def patterns(self) -> tuple[Array, Array]:
        """Mark what can be other than zero in the Jacobian, and in the Hessian's upper triangle."""
        block = np.repeat([0, 1, 2], [self.n, self.m, 1])
        within = np.equal.outer(block, block)
        return ~within | np.eye(self.size, dtype=bool), np.triu(within)

    def _shares(self, x: Array) -> list[Array]:
        """Return three tables of shares, whose rows sum to 1.

        They are each trader's share of a good's demand, with the shape (n, m), and each good's
        share of a trader's income and of her spending, with the shape (m, n).
        """
        p = self.prices(x)
        levels = np.exp(x[self.n : -1])
        terms = self.weights.T * levels, self.owned * p, self.weights * p ** (1 - self.sigma)
        return [each / each.sum(axis=1, keepdims=True) for each in terms]


def _weights_and_elasticity(market: me.ExchangeMarket, traders: Any) -> tuple[Array, float]:
    """Read B and σ from demand at two sets of prices. A trader buys in proportion to B_j p_j^-σ."""
    y = np.linspace(0, 0.1, len(market.goods))
    weights = market.demand(np.ones(y.size))[traders]
    bought = market.demand(np.exp(y))[traders]
    trader, good = np.nonzero(weights > _LEAST_WEIGHT)
    log_change = np.log(bought[trader, good] / weights[trader, good])
    # Each two neighbouring goods of one trader give an estimate.
    same_trader = np.diff(trader) == 0
    sigmas = -np.diff(log_change)[same_trader] / np.diff(y[good])[same_trader]
    if not (sigmas.size and np.ptp(sigmas) < _SIGMA_TOL):
        raise ValueError("this program takes CES exchange markets with a single elasticity")
    return weights, round(sigmas.mean(), 9)  # without round-off, so that σ = 1 is exact


def solve(market: me.ExchangeMarket, tol: float) -> dict[str, Any]:
    """Run Ipopt with its default settings, and stop at the first prices within ``tol``."""
    with errors_held_back() as errors:
        return _solve(market, tol, errors)


def _solve(market: me.ExchangeMarket, tol: float, errors: list[BaseException]) -> dict[str, Any]:
    began = time.perf_counter()
    program = Program(market)
    size = program.size
    in_jacobian, in_hessian = program.patterns()
    vector = casadi.Sparsity.dense(size)

    # CasADi wants a matrix's nonzeros column by column, which is the order of its transpose.
    def values_and_jacobian(x: Array, _: Array) -> list[Array]:
        return [program.values(x), program.jacobian(x).T[in_jacobian.T]]

    def hessian(x: Array, *others: Array) -> list[Array]:
        return [program.hessian(x, multipliers=others[-1]).T[in_hessian.T]]

    def is_done(x: Array, *_: Array) -> list[bool]:
        return [bool(errors) or residuals.residual(market, program.prices(x)) <= tol]

    constraints = _Function([size], [vector], lambda x: [program.values(x)], errors)
    callbacks = {
        "jac_g": _Function(
            [size, 0], [vector, _sparsity(in_jacobian)], values_and_jacobian, errors
        ),
        "hess_lag": _Function([size, 0, 1, size], [_sparsity(in_hessian)], hessian, errors),
        "iteration_callback": _Function(
            [size, 1, size, size, size, 0], [casadi.Sparsity.scalar()], is_done, errors
        ),
    }
    x = casadi.MX.sym("x", size)
    problem: Any = {"x": x, "f": -x[-1], "g": constraints(x)}
    solver = casadi.nlpsol("exchange", "ipopt", problem, _OPTIONS | callbacks)
    formulated = time.perf_counter()
    upper = np.repeat([np.inf, 0], [program.n, program.m + 1])  # only the goods' are inequalities
    with np.errstate(all="ignore"):  # Ipopt steps back from a point that overflows
        found = solver(x0=program.start(), lbg=0, ubg=upper)
    ended = time.perf_counter()
    return residuals.columns(market, program.prices(found["x"].full().ravel()), tol) | {
        "iterations": solver.stats()["iter_count"],
        "seconds": ended - began,
        "modelling_seconds": formulated - began,
        "solver_seconds": ended - formulated,
    }


class _Function(casadi.Callback):
    """Run a NumPy function in CasADi's buffers, and add what it raises to ``errors``.

    ``inputs`` has the length of each argument, and ``outputs`` the sparsity of each result.
    """

    def __init__(
        self,
        inputs: list[int],
        outputs: list[Any],
        function: Callable[..., Any],
        errors: list[BaseException],
    ) -> None:
        super().__init__()
        self._errors = errors
        self._inputs, self._outputs = inputs, outputs
        self._function = function
        self.construct("numpy")

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self._inputs[i])

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            values = self._function(*(np.frombuffer(buffer or b"") for buffer in arguments))
        except BaseException as error:
            self._errors.append(error)
            return 1
        for buffer, value in zip(results, values, strict=True):
            if buffer is not None:
                np.frombuffer(buffer)[:] = value
        return 0


def _sparsity(pattern: Array) -> Any:
    matrix = sparse.csc_array(pattern)
    return casadi.Sparsity(
        len(pattern), len(pattern), matrix.indptr.tolist(), matrix.indices.tolist()
    )
