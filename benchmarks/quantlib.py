"""The options of the benchmarks, priced on QuantLib's grids. Each ladder is one way to refine."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import QuantLib as ql

Ladder = Iterator[tuple[str, Callable[[], float]]]
_TODAY, _DAYS = ql.Date(1, 1, 2025), ql.Actual360()
_SIZES = [round(12 * 2 ** (k / 2)) for k in range(14)]


def _curve(rate: float) -> ql.YieldTermStructureHandle:
    ql.Settings.instance().evaluationDate = _TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, _DAYS))


def _exercise(years: float, is_american: bool) -> ql.Exercise:
    end = _TODAY + round(360 * years)
    return ql.AmericanExercise(_TODAY, end) if is_american else ql.EuropeanExercise(end)


def _heston(spot: float, v0: float, keys: dict) -> ql.HestonModel:
    constants = (keys[name] for name in ("kappa", "theta", "sigma", "rho"))
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(_curve(keys["r"]), _curve(0), quote, v0, *constants))


def _price(option: ql.Instrument, engine: Callable[[], ql.PricingEngine]) -> float:
    option.setPricingEngine(engine())
    return option.NPV()


def heston_ladders(problem: dict, spot: float, v0: float) -> Iterator[Ladder]:
    keys, is_american = problem["parameters"], "obstacle" in problem
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if is_american else ql.Option.Call, keys["K"])
    option = ql.VanillaOption(payoff, _exercise(problem["end_time"], is_american))
    model = _heston(spot, v0, keys)

    def ladder(in_time: float, in_spot: float, in_variance: float) -> Ladder:
        for size in _SIZES:
            grid = [max(4, round(size * share)) for share in (in_time, in_spot, in_variance)]
            scheme = ql.FdmSchemeDesc.ModifiedCraigSneyd()
            engine = partial(ql.FdHestonVanillaEngine, model, *grid, 0, scheme)
            yield " × ".join(map(str, grid)), partial(_price, option, engine)

    shares = [(4, 2, 0.5), (2, 2, 1)] if is_american else [(1, 2, 1), (0.5, 4, 1)]
    return (ladder(*one) for one in shares)


def american_put_ladders(problem: dict, spot: float) -> Iterator[Ladder]:
    keys = problem["parameters"]
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, keys["K"])
    option = ql.VanillaOption(payoff, _exercise(problem["end_time"], is_american=True))
    volatility = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), keys["sigma"], _DAYS)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        _curve(keys["r"]),
        ql.BlackVolTermStructureHandle(volatility),
    )

    def ladder(in_time: int) -> Ladder:
        for nodes in _SIZES:
            engine = partial(ql.FdBlackScholesVanillaEngine, process, in_time * nodes, nodes)
            yield f"{in_time * nodes} × {nodes}", partial(_price, option, engine)

    return map(ladder, (1, 2, 4, 8))


def hull_white_ladder() -> Ladder:
    """The curve is that of dr = 0.08 (0.1 − r) dt + 0.09 dW, from r = 0.1."""
    _curve(0)
    bonds, months = ql.Vasicek(0.1, 0.08, 0.1, 0.09), range(0, 3661, 10)
    discounts = [bonds.discountBond(0, days / 360, 0.1) for days in months]
    curve = ql.YieldTermStructureHandle(
        ql.DiscountCurve([_TODAY + d for d in months], discounts, _DAYS)
    )
    quote = ql.QuoteHandle(ql.SimpleQuote(100))
    model = ql.HestonModel(ql.HestonProcess(curve, _curve(0), quote, 0.04, 0.5, 0.04, 1.0, -0.9))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), _exercise(10, False))
    for share in (0.25, 0.5, 1):
        grid = [round(share * size) for size in (100, 160, 60, 40)]
        rates = ql.HullWhiteProcess(curve, 0.08, 0.09)
        engine = partial(ql.FdHestonHullWhiteVanillaEngine, model, rates, 0.0, *grid)
        yield " × ".join(map(str, grid)), partial(_price, option, engine)


def _basket_put(volatilities: list[float], is_american: bool) -> tuple:
    """The option, its assets' processes and their correlation."""
    size = len(volatilities)
    processes = [
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            _curve(0.05),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(_TODAY, ql.NullCalendar(), sigma, _DAYS)
            ),
        )
        for sigma in volatilities
    ]
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 100), [1 / size] * size)
    option = ql.BasketOption(payoff, _exercise(1, is_american))
    correlation = ql.Matrix((0.5 + 0.5 * np.eye(size)).tolist())
    return option, processes, correlation


def european_basket(volatilities: list[float], density: float = 11) -> float:
    """The put by the quadrature of Choi (2018). Its λ, `density`, gives ten assets five digits."""
    option, processes, correlation = _basket_put(volatilities, is_american=False)
    return _price(option, partial(ql.ChoiBasketEngine, processes, correlation, density))


def american_basket_ladders(volatilities: list[float]) -> Iterator[Ladder]:
    option, processes, correlation = _basket_put(volatilities, is_american=True)

    def ladder(in_time: int) -> Ladder:
        for nodes in _SIZES:
            steps = in_time * nodes
            engine = partial(
                ql.FdndimBlackScholesVanillaEngine, processes, correlation, nodes, steps
            )
            yield f"{nodes} nodes, {steps} steps", partial(_price, option, engine)

    return map(ladder, (2, 4))
