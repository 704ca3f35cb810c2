"""Index sets, evaluation and a whole price, in process."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql
from scipy.interpolate import interpn

import sgct
from benchmarks.measure import Row, check_same, faster, timed
from sgct.grids.arrays import Array

VOLATILITIES = [0.2, 0.25, 0.3, 0.35]


def scheme() -> Iterator[Row]:
    from sparseSpACE.combiScheme import CombiScheme

    def build() -> tuple[Array, Array]:
        index_set = sgct.sparse_set(8, 10)
        return index_set.levels, index_set.coefficients()

    ours, (levels, coefficients) = timed(build)
    theirs, grids = timed(lambda: CombiScheme(8).getCombiScheme(0, 10, do_print=False))
    found = {tuple(row): c for row, c in zip(levels.tolist(), coefficients, strict=True) if c}
    assert found == {tuple(grid.levelvector): grid.coefficient for grid in grids}
    yield faster("Scheme and coefficients, d = 8, n = 10", "sparseSpACE", ours, theirs, 10)


def gaussian(grid: sgct.Grid) -> Array:
    return np.exp(-0.5 * sum((x - 0.25) ** 2 for x in grid.mesh()))


def evaluation() -> Iterator[Row]:
    points = np.random.default_rng(0).random((10_000, 4))
    problem, index_set = (
        sgct.PythonSolver(domain=[[0, 1]] * 4, solver=gaussian),
        sgct.sparse_set(4, 8),
    )
    pairs = zip(map(problem.grid, index_set), index_set.coefficients(), strict=True)
    terms = [(c, grid.axes, gaussian(grid)) for grid, c in pairs if c]
    peers = {
        "`interpn`": timed(lambda: sum(c * interpn(axes, u, points) for c, axes, u in terms)),
        "sparseSpACE": timed(partial(_sparsespace_interpolant(), points)),
    }
    ours, values = timed(partial(sgct.solve_sparse(problem, index_set), points))
    with_set_up, _ = timed(lambda: sgct.solve_sparse(problem, index_set)(points))
    for name, (theirs, expected) in peers.items():
        check_same(values, expected, 1e-12)
        yield faster("Evaluating d = 4, n = 8 at 10,000 points", name, ours, theirs, 15)
    yield faster(
        "The same, with sampling and hierarchising", "`interpn`", with_set_up, peers["`interpn`"][0]
    )


def _sparsespace_interpolant():
    from sparseSpACE.Function import GenzGaussian
    from sparseSpACE.Grid import TrapezoidalGrid
    from sparseSpACE.GridOperation import Interpolation
    from sparseSpACE.StandardCombi import StandardCombi

    low, high = np.zeros(4), np.ones(4)
    function = GenzGaussian(np.full(4, 0.25), np.full(4, 0.5))
    operation = Interpolation(function, TrapezoidalGrid(low, high, boundary=True), 4)
    combination = StandardCombi(low, high, operation)
    combination.set_combi_parameters(0, 8)
    return combination


def basket() -> Iterator[Row]:
    """Each side climbs its own ladder, and the first rung that is accurate enough is timed."""
    processes, correlation, option = _quantlib_basket()
    option.setPricingEngine(ql.ChoiBasketEngine(processes, correlation))
    reference = option.NPV()

    def sgct_price(level: int) -> float:
        keys = {"spots": 100, "strike": 100, "rate": 0.05, "maturity": 1, "correlation": 0.5}
        problem = sgct.BasketOption(volatilities=VOLATILITIES, **keys)
        u = sgct.solve_sparse(problem, sgct.sparse_set(4, level, problem.default_min_levels))
        return float(u(np.zeros(4)))

    def quantlib_price(nodes: int) -> float:
        option.setPricingEngine(
            ql.FdndimBlackScholesVanillaEngine(processes, correlation, nodes, nodes // 2)
        )
        return option.NPV()

    def first_accurate(price, rungs: range) -> tuple[float, int]:
        for rung in rungs:
            elapsed, value = timed(partial(price, rung))
            if abs(value / reference - 1) <= 3e-4:
                return elapsed, rung
        raise AssertionError(f"{price.__name__} did not reach 3e-4")

    ours, level = first_accurate(sgct_price, range(6))
    theirs, nodes = first_accurate(quantlib_price, range(20, 101, 10))
    work = f"Four-asset basket to 3e-4 (level {level})"
    yield faster(work, f"QuantLib's full grid ({nodes} nodes)", ours, theirs, 50)


def _quantlib_basket():
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    processes = [
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), sigma, days)
            ),
        )
        for sigma in VOLATILITIES
    ]
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 100), [0.25] * 4)
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
    return processes, ql.Matrix((0.5 + 0.5 * np.eye(4)).tolist()), option
