"""The answer for each quantity of a case: its estimate, with all that the surpluses cannot see."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sgct.combine.quantities import Quantities
from sgct.combine.surroundings import for_quantity
from sgct.estimate.blind_spots import REFINE
from sgct.estimate.error_bar import NO_SOLVE, Estimate, estimate
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature
from sgct.estimate.frontier import frontier_of
from sgct.estimate.tails import SAFETY
from sgct.grids.arrays import Array
from sgct.grids.resolution import spread_points
from sgct.problems.problem import Extras

_STEEPEST_FIXED_ERROR = 40  # its relative change across the box, for the bar of a derivative


class Answers:
    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.problem = quantities, quantities.problem

    @cached_property
    def error_model(self) -> ErrorModel:
        return self.problem.error_model()

    @cached_property
    def _exact(self) -> Array | None:
        return self.problem.exact_values(self.quantities.probes)

    def on(
        self, levels: Array, values: Array, magnitudes: Array, full_grids: bool = False
    ) -> list[Estimate]:
        """From the solved rows of a set, and the `accurate` columns of their table."""
        if not len(levels):
            return [Estimate(math.nan, math.inf, NO_SOLVE)] * values.shape[1]
        return [
            self._completed(column, self.of_series(column, levels, series, magnitudes, full_grids))
            for column, series in enumerate(values.T)
        ]

    def of_series(
        self, column: int, levels: Array, series: Array, magnitudes: Array, full_grids: bool
    ) -> Estimate:
        """Without the errors that no surplus shows."""
        judged, error_model = levels, self.error_models[column]
        if full_grids:
            judged, error_model = (
                np.arange(len(levels))[:, None],
                _along_diagonal(error_model, levels),
            )
        scales = self.quantities.scales(column, levels, magnitudes)
        return estimate(judged, series, np.maximum(scales, np.nan_to_num(abs(series))), error_model)

    def targets(self, found: Sequence[Estimate], target: Callable[[float], float]) -> list[float]:
        """The bar that each quantity must reach, from the rule `target` for a value."""
        return [
            max(target(one.value), one.bar if self._is_zero(column, one) else 0)
            for column, one in enumerate(found)
        ]

    def _is_zero(self, column: int, found: Estimate) -> bool:
        """Whether a quantity vanishes, so that no bar could be a small share of it.

        Either it is 0 to rounding on all grids, or the condition on its face says so.
        """
        if not (found.tail and abs(found.value) <= found.bar < math.inf):
            return False
        quantity = self.quantities.columns[self.mean_column(column)]
        is_rounding = found.tail.total == 0 and not self.fixed_errors[column][0]
        return is_rounding or self.quantities.vanishes_on_its_face(quantity)

    def mean_column(self, column: int) -> int:
        """The quantity that a column of the table is about."""
        return column

    def extended(self, typical: ErrorModel, *others: ErrorModel) -> ErrorModel:
        """To all directions of the index set."""
        return typical

    @cached_property
    def error_models(self) -> list[ErrorModel]:
        return [
            for_quantity(self.error_model, self.quantities, column)
            for column in self.quantities.columns
        ]

    def of_extras(
        self, about: Extras, levels: Array, values: Array, full_grids: bool
    ) -> list[Estimate]:
        if not len(levels):
            return [Estimate(math.nan, math.inf, NO_SOLVE)] * values.shape[1]
        judged, error_model = levels, self.extended(about.error_model())
        if full_grids:
            judged, error_model = (
                np.arange(len(levels))[:, None],
                _along_diagonal(error_model, levels),
            )
        scales = np.full(len(levels), np.nan_to_num(abs(values)).max())
        share = _STEEPEST_FIXED_ERROR * self.fixed_errors[0][0] / about.scale
        found = (
            _despite_wandering(estimate(judged, series, scales, error_model), judged, series)
            for series in values.T
        )
        return [replace(one, bar=one.bar + share * float(scales[0])) for one in found]

    def size_of(self, column: int, magnitudes: Array) -> float:
        """A quantity's size, were it typical of the field."""
        coarsest = np.ones((1, self.problem.space_dimension), dtype=int)
        return float(self.quantities.scales(column, coarsest, magnitudes.max(keepdims=True))[0])

    def _completed(self, column: int, found: Estimate) -> Estimate:
        fixed, reason = self.fixed_errors[column]
        if math.isinf(fixed):
            return found.refused(reason, found.wanted)
        found, quantity = replace(found, bar=found.bar + fixed), self.quantities.columns[column]
        if quantity.name == "value" and self._exact is not None:
            error = abs(self._exact[quantity.probe] - found.value)
            if error > found.bar:
                return found.refused(
                    f"the value is {error:.1e} from `exact`, which the surpluses do not explain; "
                    "check that `exact` is smooth and solves the problem, or refine"
                )
        return found

    @cached_property
    def fixed_errors(self) -> list[tuple[float, str]]:
        """For each quantity: the part of its bar that no refinement lowers, and the main cause."""
        axes, quantities = self.problem.axes, self.quantities
        lengths = np.array([axis.high - axis.low for axis in axes])
        spread = np.array([axis.low for axis in axes]) + lengths * spread_points(32, len(axes)).T
        found = [(0.0, "")] * len(quantities.columns)
        for error in self.error_model.fixed_errors:
            at_probes = error.at(quantities.probes)
            for column, quantity in enumerate(quantities.columns):
                if quantity.probe is None:
                    size = error.at(spread).mean() * lengths.prod()
                else:
                    gain = ((_STEEPEST_FIXED_ERROR / lengths) ** quantity.orders).prod()
                    size = at_probes[quantity.probe] * gain
                total, reason = found[column]
                found[column] = total + float(size), error.reason if size > total else reason
        return found


def _despite_wandering(found: Estimate, levels: Array, values: Array) -> Estimate:
    """No round refines for the extras, so their surpluses may wander where they are already small.

    The bar is then a multiple of all that the outer two layers of the set have changed.
    """
    if not (found.tail and found.tail.stalled) or found.wanted or np.isnan(values).any():
        return found
    frontier = frontier_of(levels)
    recent = frontier.is_outer.copy()
    for rows, below in frontier.links:
        recent[below[frontier.is_outer[rows]]] = True
    surpluses = frontier.index_set.surpluses(values)[1:][recent[1:]]
    bar = SAFETY * float(abs(surpluses).sum())
    return replace(found, bar=bar, reason="") if bar < 0.1 * abs(found.value) else found


def _along_diagonal(error_model: ErrorModel, levels: Array) -> ErrorModel:
    """Full grids refine all directions at once, so they are one direction."""
    models = error_model.directions
    chains = tuple(dict.fromkeys(chain for trait in models for chain in trait.expansions))
    together = DirectionModel(
        "all directions",
        chains if all(trait.expansions for trait in models) else (),
        max(trait.assumed_decay for trait in models),
        max(trait.fewest_steps for trait in models),
        max(trait.fewest_if_zero for trait in models),
        any(trait.may_hide_jumps for trait in models),
    )
    features = [
        Feature(feature.key, (int((feature.levels - levels[0]).max()),))
        for feature in error_model.features
    ]
    return ErrorModel(
        (together,),
        (0,),
        features,
        objection=lambda rows: error_model.objection(levels[rows[:, 0]]),
        data_error=error_model.data_error,
    )


def doubts(found: Estimate, magnitude: float) -> str:
    """Why a reader must be warned of an answer, or ""."""
    if math.isinf(found.bar):
        return found.reason
    if found.bar > max(0.5 * abs(found.value), 1e-3 * magnitude):
        return f"the error bar is about as large as the value; {REFINE}"
    return ""
