"""Options on a basket of correlated Black–Scholes assets.

At maturity log S = log S₀ + (r − q − σ²/2) T + L z, with z standard normal and L Lᵀ the
covariance. In z the price obeys the heat equation v_t = ½ Δv for 0 ≤ t ≤ 1, from the
discounted payoff, and today's price is v at z = 0.

A study's `times` are years left to expiry, at today's spots. Since z is scaled to the time that is
left, each of them is priced as an option of its own, on the same level vector.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from sgct.errors import InputError, Mistake, refuse
from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature, FixedError
from sgct.grids.arrays import Array, Box, Faces, Levels, open_mesh
from sgct.grids.grid import Grid
from sgct.grids.solved import Solved
from sgct.grids.terms import Function, Term, Time
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.problems.finance.box import TOO_NARROW, box_error
from sgct.problems.finance.components import component_loadings
from sgct.problems.finance.payoff import Payoff
from sgct.problems.finance.price_alone import PriceAlone
from sgct.problems.finance.solver import Market, european
from sgct.problems.pde import MAX_PDE_DIMENSION, SystemProblem
from sgct.problems.problem import Extras, Wishes
from sgct.settings import Vector, floats, is_list, length_mistakes, setting
from sgct.symbolic.equation import Equation, Operator
from sgct.symbolic.scalar_form import ScalarForm

MAX_ASSETS = 100
_MOST_ASSETS_OF_A_FIELD = 6  # in a study that does not ask for one
_SAME_DATE = 1e-12  # of the maturity
_NO_FIELD_IN_TIME = (
    "a basket's coordinates stand for other spots at each time, so there is only the price and its "
    "deltas; remove probes, derivatives, integral, outputs and field, and sweep the spots"
)


@dataclass(frozen=True, kw_only=True)
class BasketOption(SystemProblem):
    """A put or call on a weighted sum of assets. The price is the value at `centre`.

    Parameters
    ----------
    spots, volatilities : float or sequence of float
        Each asset's price today, and its annual volatility.
    correlation : float or matrix, optional
        One correlation for all pairs, or the whole matrix.
    weights : sequence of float, optional
        The holding of each asset. By default the basket is their average.
    strike : float
        The strike price.
    rate : float, optional
        The interest rate, continuously compounded.
    dividends : float or sequence of float, optional
        The dividend yield of each asset.
    maturity : float
        The years to expiry.
    option : {"put", "call"}, optional
        The kind of option.
    exercise : {"european", "american"} or sequence of float, optional
        When it may be exercised: at maturity, at any time, or also on these dates, in years.
    width : float, optional
        The half-width of the box, in standard deviations.

    Examples
    --------
    With one asset, the price is that of Black and Scholes.

    >>> import sgct
    >>> put = sgct.BasketOption(spots=100, volatilities=0.2, strike=100, rate=0.05, maturity=1)
    >>> round(float(sgct.run_study(problem=put, tolerance=1e-5).best_value[-1, 0]), 4)
    5.5735
    """

    type_name = "basket_option"
    default_theta = 0.5

    spots: Vector = setting("Today's price of each asset.", gt=0)
    volatilities: Vector = setting("Annual volatility of each asset.", ge=0)
    correlation: float | Sequence[Sequence[float]] = setting(
        "One correlation for all pairs, or the matrix.", 0.0, ge=-1, le=1
    )
    weights: Vector | None = setting("Holding of each asset. Default: their average.", None)
    strike: float = setting("Strike price.")
    rate: float = setting("Interest rate, continuously compounded.", 0.0)
    dividends: Vector = setting("Dividend yield of each asset.", 0.0)
    maturity: float = setting("Years to expiry.", gt=0)
    option: Literal["put", "call"] = setting("Kind of option.", "put")
    exercise: Literal["european", "american"] | Sequence[float] = setting(
        "When it may be exercised: at maturity, at any time, or also on these dates, in years.",
        "european",
        ge=0,
    )
    width: float | None = setting(
        "Half-width of the box in standard deviations. Default: 4.5, and more for σ√T above 0.5, "
        "for a far strike, or with a tolerance.",
        None,
        gt=0,
    )

    extra_width: float = 0.0
    wants_field: bool = True  # and not only the price

    @cached_property
    def assets(self) -> int:
        """The number of assets: the length of any key that is a list."""
        vectors: list[Any] = [
            self.spots,
            self.volatilities,
            self.weights,
            self.dividends,
            self.correlation,
        ]
        return next((len(value) for value in vectors if is_list(value)), 1)

    def mistakes(self) -> Iterator[Mistake]:
        if not 1 <= self.assets <= MAX_ASSETS:
            refuse([("spots", f"give from 1 to the limit of {MAX_ASSETS} assets")])
        if isinstance(self.exercise, str) and self.exercise not in ("european", "american"):
            refuse([("exercise", "choose from european, american, or give a list of dates")])
        if is_list(self.exercise) and not all(date <= 1 + _SAME_DATE for date in self.dates):
            yield (
                "exercise",
                f"has a date after the maturity of {self.maturity:g}; give years from today",
            )
        if not self.has_field and self._sets_stepping:
            served = f"European options on up to {MAX_PDE_DIMENSION} assets, without `times`"
            refuse([("scheme", f"is for {served}; remove it")])
        keys = ("spots", "volatilities", "weights", "dividends")
        yield from length_mistakes(self.assets, **{key: getattr(self, key) for key in keys})
        if self.option not in ("put", "call"):
            yield "option", "choose from put, call"
        rows: Any = self.correlation
        if is_list(rows) and [len(row) for row in rows] != [self.assets] * self.assets:
            yield "correlation", f"give one number, or {self.assets} rows of {self.assets} entries"
            return
        matrix = self._correlation
        if not (abs(matrix - matrix.T).max() < 1e-12 and abs(np.diag(matrix) - 1).max() < 1e-12):
            yield "correlation", "must be symmetric, with 1 on the diagonal"
        elif (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-12:
            yield "correlation", f"is indefinite (eigenvalue {lowest:.3g}); it must be semidefinite"
        yield from super().mistakes()

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        for key, most in (("volatilities", 3), ("rate", 0.5), ("dividends", 0.5)):
            if (largest := abs(self._vector(key)).max()) >= most:
                yield (
                    f"{key} has {largest:g}, which means {100 * largest:g} % a year; "
                    f"for {largest:g} %, write {largest / 100:g}"
                )

    @cached_property
    def _correlation(self) -> Array:
        if is_list(self.correlation):
            return np.array(self.correlation, dtype=float)
        return np.where(np.eye(self.assets, dtype=bool), 1.0, self.correlation)

    def _vector(self, key: str) -> Array:
        value = getattr(self, key)
        return np.array(floats(1 / self.assets if value is None else value, self.assets))

    def identity(self) -> dict[str, Any]:
        vectors = ("spots", "volatilities", "weights", "dividends")
        return {
            **{key: self._vector(key).tolist() for key in vectors},
            **{key: getattr(self, key) for key in ("strike", "rate", "maturity", "option")},
            "correlation": self._correlation.tolist(),
            "domain": self.full_box,
            "exercise": self.exercise if isinstance(self.exercise, str) else self.dates,
            "has_field": self.has_field,
            **self.scheme_identity(),
        }

    @cached_property
    def _deviations(self) -> Array:
        return self._vector("volatilities") * math.sqrt(self.maturity)

    @cached_property
    def _holdings(self) -> Array:
        """Each position's discounted forward value."""
        yields = np.exp(-self._vector("dividends") * self.maturity)
        return self._vector("weights") * self._vector("spots") * yields

    @cached_property
    def loadings(self) -> Array:
        """L: the change of each log price (row) with each coordinate (column)."""
        covariance = self._correlation * np.outer(self._deviations, self._deviations)
        return component_loadings(covariance, self._holdings)

    @cached_property
    def box(self) -> Box:
        """The box in z. If only the price is solved for, no point but the origin has a value."""
        return self.full_box if self.has_field else ((-1e-9, 1e-9),) * self.assets

    @property
    def has_field(self) -> bool:
        """Whether the heat equation is solved on the whole box, and not for the price alone."""
        return (
            self.wants_field
            and str(self.exercise) == "european"
            and self.assets <= MAX_PDE_DIMENSION
            and not self.stored_times
        )

    @cached_property
    def dates(self) -> list[float]:
        """The dates of Bermudan exercise, as shares of the maturity."""
        return (
            []
            if isinstance(self.exercise, str)
            else sorted({round(date / self.maturity, 14) for date in self.exercise})
        )

    def at_times(self, times: Sequence[float]) -> Self:
        if times[-1] > self.maturity * (1 + _SAME_DATE):
            fault = f"has {times[-1]:g}, and the maturity is only {self.maturity:g}"
            raise InputError(("times", f"{fault}; give the years that are left to expiry"))
        return replace(self, output_times=tuple(times))

    @cached_property
    def _history(self) -> list[Self]:
        """The option at each stored time but 0, with the exercise dates that are then to come."""
        options = []
        for years_left in filter(None, self.stored_times):
            exercise, slack = self.exercise, _SAME_DATE * self.maturity
            if not isinstance(exercise, str):
                waits = (date - (self.maturity - years_left) for date in exercise)
                exercise = [min(w, years_left) if w > slack else 0 for w in waits if w >= -slack]
            keys: dict[str, Any] = {"output_times": (), "wants_field": False}
            options.append(replace(self, maturity=years_left, exercise=exercise, **keys))
        return options

    @cached_property
    def _at_expiry(self) -> Solved:
        """The payoff at today's spots, and its deltas. On the kink they are the limit's, ±½."""
        sign, weights = 1 if self.option == "call" else -1, self._vector("weights")
        positions = weights * self._vector("spots")
        gain = sign * (positions.sum() - self.strike)
        is_on_kink = abs(gain) <= constants.ROUNDING * abs(positions).sum()
        share = 0.5 if is_on_kink else float(gain > 0)
        return Solved(np.array(max(gain, 0.0)), "payoff", extras=sign * share * weights)

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        return None if any(orders) else self._at_expiry.values

    def boundary_at(self, time: float | None, unknown: int) -> Term:
        return self.final_boundary

    @cached_property
    def open_faces(self) -> Faces:
        return ((not self.has_field,) * 2,) * self.assets

    @cached_property
    def method(self) -> Method:
        if self.has_field:
            return super().method
        exercise = self.exercise if isinstance(self.exercise, str) else "bermudan"
        # Quadrature has no faces, so a wider box costs it nothing in accuracy.
        width = self.full_box[0][1] + (2.0 if exercise == "european" and self.width is None else 0)
        return PriceAlone(
            self.scalar_form, market=self.market, exercise=exercise, dates=self.dates, width=width
        )

    @cached_property
    def market(self) -> Market:
        """The data that the pricing routines need, with the maturity as the unit of time."""
        return Market(
            self._vector("weights") * self._vector("spots"),
            self.loadings,
            self._vector("dividends") * self.maturity,
            self.rate * self.maturity,
            self.strike,
            self._payoff.sign,
        )

    @property
    def parity_terms(self) -> tuple[float, Array]:
        """What the forward adds to the price, and to its change with the log of each spot."""
        return self._by_parity * float(
            self._holdings.sum() - self._payoff.strike
        ), self._by_parity * self._holdings

    def deltas(self, by_log: Array) -> Array:
        """The price's change with each spot, from its (assets,) change with their logarithms."""
        return np.asarray((by_log + self.parity_terms[1]) / self._vector("spots"))

    @property
    def extras(self) -> Extras:
        meaning, scale = (
            "change of the price with the asset's spot",
            float(abs(self._holdings).sum()),
        )
        return Extras(
            "delta", "asset", self.assets, meaning, self._error_model_of_deltas, scale or 1.0
        )

    def _error_model_of_deltas(self) -> ErrorModel:
        """The deltas' error model. Exercise is decided at the nodes, which is of first order."""
        plain = self.error_model()
        if str(self.exercise) != "european":
            return replace(
                plain,
                directions=tuple(
                    replace(t, expansions=(), assumed_ratio=constants.JUMP_RATIO)
                    for t in plain.directions
                ),
            )
        quadrature = (DirectionModel(trait.name, ()) for trait in plain.directions[1:])
        return ErrorModel(
            (DirectionModel("x1", ((4, 6, 8),)), *quadrature),
            plain.coarsest_levels,
            plain.features[-1:],
            data_error=constants.DELTA_ROUNDING,
        )

    @cached_property
    def full_box(self) -> Box:
        """The box in z on which the price is solved for, in standard deviations."""
        # An asset's mean comes from around z = σ√T, so the box grows with it.
        width = first = float(self.width or 4 + self.extra_width + max(0.5, self._deviations.max()))
        if self.width is None and self._is_automatic:
            first = max(width, math.ceil(2 * self._distance_to_strike()) / 2 + 2 + self.extra_width)
        return ((-first, first),) + ((-width, width),) * (self.assets - 1)

    @property
    def _is_automatic(self) -> bool:
        return self.scheme.steps is None and not self.scheme.space_time

    @property
    def _sets_stepping(self) -> bool:
        return bool(self.scheme.time_keys)

    def _distance_to_strike(self) -> float:
        """How far along direction 1 the kink lies. Beyond 12 deviations it does not matter."""
        z = np.linspace(-12, 12, 241)
        value = self._payoff.moneyness([z, *[np.zeros(())] * (self.assets - 1)])
        crossings = abs(z[1:][np.diff(value > 0)])
        return float(crossings.min()) if len(crossings) else 0.0

    def for_study(self, wishes: Wishes) -> Self:
        super().for_study(wishes)
        if wishes.field and self.stored_times:
            raise InputError(("times", _NO_FIELD_IN_TIME))
        if wishes.field and not self.has_field:
            text = (
                f"with early exercise or over {MAX_PDE_DIMENSION} assets there is only the "
                "price and its deltas; remove probes, derivatives and integral"
            )
            raise InputError(("probes", text))
        if self._sets_stepping:
            return self
        is_large = self.assets > _MOST_ASSETS_OF_A_FIELD and not wishes.levels
        # Quadrature would lose the payoff beyond a narrow box of the user's.
        alone = ((wishes.tolerance and self.width is None) or is_large) and not wishes.field
        return replace(self, extra_width=1.5 * wishes.tolerance, wants_field=not alone)

    @cached_property
    def _by_parity(self) -> bool:
        """Whether a call is priced as a put and a forward, since its payoff grows too fast."""
        return bool(
            self.option == "call"
            and str(self.exercise) == "european"
            and self._is_automatic
            and self._deviations.max() > 1
        )

    @property
    def value_scale(self) -> float | None:
        return abs(self.strike) + float(abs(self._holdings).sum()) if self._by_parity else None

    def _forward(self, coordinates: Sequence[Array], time: Time = 0.0) -> Array:
        """Today's value of the basket less the strike, paid at maturity."""
        return replace(self._payoff, positions=self._holdings, sign=1).moneyness(coordinates)

    @property
    def duration(self) -> float:
        return float(self.maturity)

    @property
    def default_min_levels(self) -> Levels:
        return (6,) + (2 * self.has_field,) * (self.assets - 1) + (6,) * self.scheme.space_time

    @cached_property
    def _payoff(self) -> Payoff:
        """The discounted payoff. A call that is priced by parity has that of the put."""
        positions = self._holdings * np.exp(-(self._deviations**2) / 2)
        strike = self.strike * math.exp(-self.rate * self.maturity)
        sign = 1 if self.option == "call" and not self._by_parity else -1
        return Payoff(positions, self.loadings, strike, sign)

    def payoff(self, coordinates: Sequence[Array], time: Time = 0.0) -> Array:
        """The discounted payoff at the coordinates z."""
        return self._payoff(coordinates)

    @cached_property
    def operator(self) -> Operator:
        """The operator −½ Δ."""
        return Operator.isotropic(0.5, [0.0] * self.assets)

    @cached_property
    def equation(self) -> Equation:
        """The heat equation, with the payoff as its initial and boundary data."""
        payoff = Function(self.payoff)
        return Equation(self.operator, self.open_faces, boundary=payoff, initial=payoff)

    @property
    def least_pilot_levels(self) -> Levels:
        return self.default_min_levels

    @cached_property
    def scalar_form(self) -> ScalarForm:
        return ScalarForm(self.axes, 1.0, equation=self.equation, smoothed=self._equation_on)

    def _equation_on(self, grid: Grid) -> Equation:
        """The equation with the payoff's kink smoothed over the cells of the first direction."""
        smoothed = self._payoff.smoothed if self._is_automatic else self._payoff.smoothed_by_hat
        initial = Function(lambda coordinates, _: smoothed(coordinates, grid.spacing[0]))
        return replace(self.equation, initial=initial)

    @cached_property
    def final_boundary(self) -> Term:
        if not self.has_field:
            return 0.0
        if not self._by_parity:
            return self.equation.boundary
        return Function(lambda z, _: self.payoff(z) + self._forward(z))

    def cost(self, levels: Array) -> Cost:
        memory, seconds, disk = self.method.cost(levels)
        times = len(self.stored_times) or 1
        return Cost(memory, times * seconds, times * disk)

    def compute(self, levels: Levels) -> Solved:
        if self.stored_times:
            solves = [self._at_expiry] if self.stored_times[0] == 0 else []
            solves += [option.compute(levels) for option in self._history]
            prices, deltas = [one.values for one in solves], [one.extras for one in solves]
            return Solved(np.array(prices), solves[-1].method, extras=np.concatenate(deltas))
        if not self.has_field:
            solved = self.method.solve(levels)
            price = np.asarray(solved.values + self.parity_terms[0])
            return replace(solved, values=price, extras=self.deltas(solved.extras))
        solved, grid = super().compute(levels), self.grid(levels)
        by_log = european(
            self.market, (levels[0], *(level - 1 for level in grid.levels[1:])), self.box[0][1] + 2
        )[1]
        solved = replace(solved, extras=self.deltas(by_log))
        if not self._by_parity:
            return solved
        nodes = open_mesh([z[part] for z, part in zip(grid.nodes, grid.stored, strict=True)])
        return replace(solved, values=solved.values + self._forward(nodes))

    def error_model(self) -> ErrorModel:
        if self.stored_times:  # the options differ only in what their boxes cut off
            models = [option.error_model() for option in self._history]
            cuts = [model.fixed_errors[0] for model in models]
            worst = replace(cuts[-1], at=lambda z: np.max([cut.at(z) for cut in cuts], axis=0))
            return replace(models[-1], fixed_errors=[worst])
        if not self.has_field:
            return self.method.error_model()
        cut_off = FixedError(
            lambda points: box_error(points, self.box, self._payoff),
            TOO_NARROW,
            name="domain truncation",
        )
        plain = super().error_model()
        others = (2 if self.assets <= 6 else 1,) * (self.assets - 1)
        useful = (5, *others, *plain.coarsest_levels[self.assets :])
        resolves_kink = Feature("the payoff", (3,) + (0,) * (len(useful) - 1))
        return replace(
            plain,
            # What the smoothing leaves of the kink is irregular.
            directions=(
                replace(plain.directions[0], fastest_ratio=constants.THIRD_ORDER_RATIO),
                *plain.directions[1:],
            ),
            has_corners=False,
            coarsest_levels=useful,
            features=[*plain.features, resolves_kink],
            fixed_errors=[*plain.fixed_errors, cut_off],
        )
