"""The estimate of each kind of output, with the errors that its surpluses cannot show."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from sgct.estimate import constants
from sgct.estimate.blind_spots import REFINE
from sgct.estimate.error_bar import Estimate, estimate_all
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.fixed_errors import FixedBound
from sgct.estimate.formulas import formula_values
from sgct.estimate.frontier import frontier_of
from sgct.estimate.ladder import Rungs, estimate_ladder, peak_falls
from sgct.estimate.resolution import relative_tails, unless_unresolved
from sgct.estimate.sampling import estimate_from_samples
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis, node_counts
from sgct.grids.basis import Uniform
from sgct.grids.elements import degree_of
from sgct.grids.resolution import spread_points
from sgct.grids.sampling import are_samples
from sgct.grids.terms import sample
from sgct.symbolic.output import (
    FormulaOutput,
    IntegralOutput,
    Output,
    PointOutput,
    StoredOutput,
    Subject,
    unknowns_of,
)
from sgct.symbolic.program import Program


@dataclass(frozen=True)
class SolvedGrids:
    """The n grids of an index set that have a solve."""

    levels: Array  # (n, d), sorted
    magnitudes: Array  # (n,): the largest |u| on each
    are_full: bool = False  # each then refines all directions of the one before
    # As (n, times, unknowns, 3 + 2d), if the solves give them: see `legendre_tails.survey`.
    surveys: Array | None = None

    def estimate(self, values: Array, scales: Array, error_model: ErrorModel) -> Estimate:
        """Estimate the limit of (n,) values, whose rounding errors are relative to `scales`."""
        return self.estimate_all(
            values.reshape(len(values), 1, -1), scales[:, None], [error_model]
        )[0]

    def estimate_all(
        self, values: Array, scales: Array, error_models: Sequence[ErrorModel]
    ) -> list[Estimate]:
        """Estimate m limits at once, from (n, m, points) values and (n, m) scales."""
        if self.are_full:
            distinct = {id(model): model for model in error_models}
            merged = {key: model.along_diagonal(self.levels) for key, model in distinct.items()}
            error_models = [merged[id(model)] for model in error_models]
        is_parameter = [model.is_parameter for model in error_models[0].directions]
        if any(is_parameter) and are_samples(self.levels[0, is_parameter.index(True)]):
            return [
                estimate_from_samples(self.levels, values[:, k], scales[:, k], model)
                for k, model in enumerate(error_models)
            ]
        return estimate_all(self.index_levels, values, scales, error_models)

    @cached_property
    def key(self) -> tuple[bytes, bytes, bool]:
        """A hashable value that is equal for equal sets of solves."""
        return self.levels.astype(np.int8).tobytes(), self.magnitudes.tobytes(), self.are_full

    @property
    def index_levels(self) -> Array:
        """The levels as a downward-closed set, in which full grids form a single direction."""
        return np.arange(len(self.levels))[:, None] if self.are_full else self.levels


@dataclass(frozen=True)
class OutputModel:
    """All that is known of the error of one output before any solve."""

    output: Subject
    axes: Sequence[Axis]
    error_model: ErrorModel
    fixed: FixedBound
    time_index: int = -1  # among the times that a solve keeps


def estimate_outputs(
    models: Sequence[OutputModel], grids: SolvedGrids, values: Array
) -> list[Estimate]:
    """Estimate m point values and integrals from their (n, m) values, NaN at failures."""
    found = from_surpluses(models, grids, values)
    return [
        _with_unseen_errors(model, grids, one) for model, one in zip(models, found, strict=True)
    ]


def _with_unseen_errors(model: OutputModel, grids: SolvedGrids, found: Estimate) -> Estimate:
    if math.isinf(model.fixed.total):
        return found.refused(model.fixed.reason)
    if (k := getattr(getattr(model.output, "integrand", None), "place", None)) is not None:
        found = found.plus(
            {"rounding": constants.FLAT_PEAK * (model.axes[k].high - model.axes[k].low)}
        )
    if model.fixed.total:
        factor = _sensitivity(model.output, model.axes, grids.magnitudes.max())
        found = found.plus({name: factor * size for name, size in model.fixed.parts.items()})
    return found


def from_surpluses(
    models: Sequence[OutputModel], grids: SolvedGrids, values: Array
) -> list[Estimate]:
    """Estimate m outputs from their (n, m) values alone, without their fixed errors."""
    by_history: dict[Hashable, Array] = {}
    for model in models:
        if (key := _kind(model.output)) not in by_history:
            own = own_magnitudes(model, grids)
            by_history[key] = own * _gain(model.output, model.axes, grids.levels, own.max())
    scales = np.transpose([by_history[_kind(model.output)] for model in models])
    return estimate_columns(models, grids, values[..., None], np.fmax(scales, abs(values)))


def estimate_columns(
    models: Sequence[OutputModel], grids: SolvedGrids, values: Array, scales: Array
) -> list[Estimate]:
    """Estimate m limits from (n, m, points) values, whose rounding is relative to the scales."""
    first, error_models = models[0].error_model, [model.error_model for model in models]
    if grids.surveys is None or not grids.surveys.size:
        return grids.estimate_all(values, scales, error_models)
    times, of_steps = [one.time_index for one in models], first.step_error / constants.STEP_ERROR
    tolerances = (
        first.tolerances(grids.levels) if first.tolerances else np.full(len(values), of_steps)
    )
    is_later = np.array([model.output.time != 0 for model in models])
    tails = (relative_tails(grids.surveys, tolerances)[:, times]) * is_later[:, None]
    if first.tolerances and grids.are_full and not np.isnan(values).any():
        sizes = np.array(
            [
                grids.surveys[-1, k, list(unknowns_of(one.output)) or [0], 0].max()
                for k, one in zip(times, models, strict=True)
            ]
        )
        shares, magnitude = sizes / (grids.magnitudes[-1] + 1e-300), grids.magnitudes[-1:]
        kinds = {_kind(one.output): one.output for one in models}
        whole = [replace(axis, kind=Uniform, breaks=()) for axis in models[0].axes]
        typical = {key: typical_size(one, whole, magnitude) for key, one in kinds.items()}
        least = abs(values[-1]).max(axis=1)
        smooth = np.fmax(shares * [typical[_kind(one.output)] for one in models], least)
        rungs = Rungs(
            np.array(list(map(degree_of, grids.levels[:, 0].tolist()))),
            values,
            tails,
            peak_falls(grids.surveys, tolerances[-1])[times] * is_later,
            rounding=constants.ROUNDING * np.fmax(shares * scales[-1], least),
            noise=constants.MAY_BE_ROUNDING * scales[-1],
            solver_errors=tolerances[-1] * smooth * is_later,
            histories=[model.output.history for model in models],
        )
        found = estimate_ladder(rungs, first)
    else:
        found = grids.estimate_all(values, scales, error_models)
    largest = tails[-1] if grids.are_full else np.fmax.reduce(tails)
    for k in np.flatnonzero(largest.max(axis=1) > constants.RESOLVED_TAIL).tolist():
        surveys = grids.surveys[:, times[k]]
        found[k] = unless_unresolved(found[k], grids.levels, tails[:, k], surveys, first)
    return found


def _kind(output: Subject) -> Hashable:
    """A key that outputs share if they amplify errors alike, as one value at all times does."""
    return (output.expression, output.point) if isinstance(output, PointOutput) else output


def own_magnitudes(model: OutputModel, grids: SolvedGrids) -> Array:
    """Return, for each grid, the size of those unknowns that an output holds."""
    scales = model.error_model.unknown_scales
    if not (own := [scales[n] for n in unknowns_of(model.output) if scales]):
        return grids.magnitudes
    return np.maximum(
        max(one.share for one in own) * grids.magnitudes, max(one.least for one in own)
    )


def typical_size(output: Subject, axes: Sequence[Axis], magnitudes: Array) -> float:
    """Return the size that an output would have, were it typical of a field of these magnitudes."""
    coarsest = np.ones((1, len(axes)), dtype=int)
    return float((magnitudes.max() * _gain(output, axes, coarsest, magnitudes.max()))[0])


def _gain(output: Subject, axes: Sequence[Axis], levels: Array, magnitude: float) -> Array:
    """Return, for each of (n, d) grids, the factor by which an output amplifies errors in u."""
    gain = np.full(len(levels), _sensitivity(output, axes, magnitude))
    if isinstance(output, StoredOutput):  # whose rounding is relative to itself
        return 0 * gain
    if isinstance(output, IntegralOutput):
        is_reduced = bool(output.integrand and output.integrand.reduction)
        gain *= 1 if is_reduced else math.prod(axis.high - axis.low for axis in axes)
        for derivative in output.integrand.derivatives.values() if output.integrand else ():
            # Errors of random sign mostly cancel in the sum, so one order of each is left out.
            orders = np.maximum(np.array(derivative.orders) - (not is_reduced), 0)
            gain *= ((node_counts(axes, levels) - 1) ** orders).prod(axis=1)
    elif isinstance(output, FormulaOutput):
        coarsest, parts = np.ones((1, len(axes)), dtype=int), output.arguments.values()
        growths = [
            _gain(one, axes, levels, magnitude) / (_gain(one, axes, coarsest, magnitude) + 1e-300)
            for one in parts
        ]
        gain *= np.max([np.ones(len(levels)), *growths], axis=0)
    elif isinstance(output, PointOutput):
        for k, order in enumerate(output.expression.orders):
            if order:
                distinct, which = np.unique(levels[:, k], return_inverse=True)
                lengths = [axes[k].at(n).finest_length(output.point[k]) for n in distinct.tolist()]
                gain *= (2 / np.array(lengths)[which]) ** order
    return gain


def _sensitivity(output: Subject, axes: Sequence[Axis], magnitude: float) -> float:
    """Return the slope in u of a formula, or the mean one of an integrand, for a u of this size."""
    if isinstance(output, FormulaOutput):
        sizes: dict[Output, Array] = {
            one: np.array(typical_size(one, axes, np.array([magnitude])))
            for one in output.arguments.values()
        }
        # The error of a stored number is in its own units, so the slope in it is what counts.
        sizes |= {one: np.array(magnitude) for one in sizes if isinstance(one, StoredOutput)}
        halved = (formula_values(output, sizes | {one: sizes[one] / 2}) for one in sizes)
        change = sum(np.nan_to_num(abs(half - formula_values(output, sizes))) for half in halved)
        return 2 * float(change) / magnitude if magnitude else 0.0
    if not isinstance(output, IntegralOutput):
        return 1.0
    fractions = spread_points(constants.WEIGHT_SAMPLES, len(axes))
    points = [axis.position(x) for axis, x in zip(axes, fractions, strict=True)]
    if not (integrand := output.integrand):
        return float(abs(sample(output.weight, points)).mean())
    if integrand.place is not None:
        return (axes[integrand.place].high - axes[integrand.place].low) / (magnitude or 1)
    lengths, time = np.array([axis.high - axis.low for axis in axes]), output.time or 0.0
    known = {axis.name: x for axis, x in zip(axes, points, strict=True)} | {"t": time}
    for name, derivative in integrand.derivatives.items():
        known[name] = magnitude / np.prod(lengths**derivative.orders)
    change = 0.0
    for (weight, factor), name in product(integrand.terms, integrand.derivatives):
        full, half = (Program.of(factor)(known | {name: share * known[name]}) for share in (1, 0.5))
        with np.errstate(all="ignore"):
            changes = abs(sample(weight, points, time) * (full - half))
        change += np.nan_to_num(changes, posinf=0).mean()
    return 2 * change / magnitude if magnitude else 0.0


def estimate_solver_outputs(
    error_model: ErrorModel, grids: SolvedGrids, values: Array, fixed: FixedBound, scale: float
) -> list[Estimate]:
    """Estimate m like numbers that the solver reports, such as deltas, from (n, m) values.

    They are taken to be as sensitive as derivatives to the `fixed` errors of u, whose size is
    `scale`. That is a heuristic.
    """
    largest = float(np.nan_to_num(abs(values)).max())
    gain = constants.STEEPEST_FIXED_ERROR * largest / scale
    parts = {name: gain * size for name, size in fixed.parts.items()}
    models = [error_model] * values.shape[1]
    found = grids.estimate_all(values[..., None], np.full(values.shape, largest), models)
    return [
        _despite_stalling(one, grids, line).plus(parts)
        for one, line in zip(found, values.T, strict=True)
    ]


def _despite_stalling(found: Estimate, grids: SolvedGrids, values: Array) -> Estimate:
    """Give a finite bar to surpluses that are small and wander, where no round refines for them.

    The bar is then a multiple of all that the outer two layers of the set have changed.
    """
    if not (found.tail and found.tail.stalled) or found.wanted or np.isnan(values).any():
        return found
    frontier = frontier_of(grids.index_levels)
    recent = frontier.is_outer.copy()
    for rows, below in frontier.links:
        recent[below[frontier.is_outer[rows]]] = True
    surpluses = frontier.index_set.surpluses(values)[1:][recent[1:]]
    bar = constants.SAFETY * float(abs(surpluses).sum())
    if bar < constants.SMALL_WANDERING * abs(found.value):
        return replace(found, parts={"wandering surpluses": bar}, reason="")
    return found


def doubts(found: Estimate, typical: float) -> str:
    """Say why a reader must be warned of an estimate whose `typical` size is given, or give ""."""
    if math.isinf(found.bar):
        return found.reason
    large = constants.DOUBTFUL_SHARE * abs(found.value)
    if found.bar > max(large, constants.DOUBTFUL_SHARE_OF_FIELD * typical):
        return f"the error bar is about as large as the value; {REFINE}"
    return ""


def contradicted_orders(
    models: Sequence[DirectionModel], found: Sequence[Estimate]
) -> Iterator[str]:
    """Name each direction in which some estimates show an order, and none the stated one."""
    extrapolated = [one.extrapolations for one in found if len(one.extrapolations) == len(models)]
    for k, model in enumerate(models):
        seen = {done[k][0].power for done in extrapolated if done[k]}
        if (
            model.stated_order
            and seen
            and not np.isclose(list(seen), model.stated_order, constants.SAME_ORDER).any()
        ):
            yield (
                f"problem.order is {model.stated_order:g} in {model.name}, where the surpluses "
                f"show the order {min(seen):.3g}"
            )
