"""What the surroundings of a probe, or the weight of an integral, ask of the grids.

These heuristics turn the error model of a problem into that of one output.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import (
    DirectionModel,
    ErrorModel,
    Feature,
    Singularity,
    up_to_second_order,
)
from sgct.estimate.smoothness import sample_smoothness
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import Axis
from sgct.grids.terms import at_time
from sgct.symbolic.formula import FormulaTerm
from sgct.symbolic.output import FieldOutput, FormulaOutput, IntegralOutput, Output, PointOutput
from sgct.symbolic.structure import is_piecewise, tabulated_variables


def for_output(error_model: ErrorModel, axes: Sequence[Axis], output: Output) -> ErrorModel:
    """Return a problem's error model, with what is special to one of its outputs."""
    if isinstance(output, IntegralOutput) and not error_model.tolerances:  # which have its pieces
        return _of_integral(error_model, axes, output)
    if isinstance(output, FormulaOutput) and is_piecewise(output.formula):
        return _roughened(error_model, len(axes), constants.JUMP_RATIO)
    if isinstance(output, PointOutput) and error_model.has_corners:
        return _at_point(error_model, axes, output)
    if isinstance(output, FieldOutput) and error_model.has_corners:
        keys: dict[str, Any] = {"name": "", "meaning": "", "expression": output.expression}
        points = _hardest_points(error_model, axes, output.mesh)
        models = (_at_point(error_model, axes, PointOutput(point=x, **keys)) for x in points)
        return reduce(ErrorModel.merged, models)
    return error_model


def after_a_rough_start(error_model: ErrorModel, spreads: Array) -> ErrorModel:
    """Ask for cells of half the width to which a rough start has diffused.

    `spreads` has the square of that width for each axis, as a share of its length, or else 0.
    """
    if not spreads.any():
        return error_model
    features = list(error_model.features)
    for k in np.flatnonzero(spreads > 0).tolist():
        finest = math.ceil(-math.log2(spreads[k]) / 2) + 1
        level = min(finest - constants.DEPTH_BEYOND_FEATURE, constants.FINEST_FOR_A_LAYER)
        levels = _only_in(k, max(level, 0), len(error_model.directions))
        features.append(Feature("the layer that the rough start has left", levels))
    return replace(error_model, features=features)


def _of_integral(
    error_model: ErrorModel, axes: Sequence[Axis], output: IntegralOutput
) -> ErrorModel:
    size, integrand = len(axes), output.integrand
    weights = [weight for weight, _ in integrand.terms] if integrand else [output.weight]
    in_time = (0,) * (len(error_model.directions) - size)
    key = f"`outputs.{output.name}`" if integrand else "`integral`"
    features = [
        Feature(key, (*found.first_seen.tolist(), *in_time))
        for weight in weights
        for found in sample_smoothness(at_time(weight, output.time or 0.0), axes, 0.0)
    ]
    has_slopes = integrand and any(any(one.orders) for one in integrand.derivatives.values())
    if integrand and (integrand.is_piecewise or (has_slopes and error_model.singularities)):
        # Where a kink or a jump of the integrand falls between the nodes changes with each level.
        is_jump = integrand.may_jump or has_slopes
        ratio = constants.JUMP_RATIO if is_jump else constants.IRREGULAR_RATIO
        error_model = _roughened(error_model, size, ratio)
    formulas = [weight.tree for weight in weights if isinstance(weight, FormulaTerm)]
    formulas += [factor for _, factor in integrand.terms] if integrand else []
    tabulated = frozenset().union(*map(tabulated_variables, formulas))
    models = list(error_model.directions)
    for k, axis in enumerate(axes):
        if axis.name in tabulated:
            ratio = max(models[k].assumed_ratio, constants.KINK_RATIO)
            expansions = up_to_second_order(models[k].expansions)
            models[k] = replace(models[k], expansions=expansions, assumed_ratio=ratio)
    return replace(error_model, directions=tuple(models), features=features + error_model.features)


def _roughened(error_model: ErrorModel, size: int, ratio: float) -> ErrorModel:
    """Take away the error expansion of the first `size` directions, and assume a slow fall."""
    rough = DirectionModel("", (), ratio, constants.UNKNOWN_DEPTH, constants.UNKNOWN_DEPTH_IF_ZERO)
    models = error_model.directions
    return replace(
        error_model, directions=(*(m.merged(rough) for m in models[:size]), *models[size:])
    )


def _hardest_points(
    error_model: ErrorModel, axes: Sequence[Axis], mesh: Sequence[Array]
) -> list[tuple[float, ...]]:
    """List the points of a mesh that are nearest to each singularity, and one inside the box.

    Near the faces, the field's own surpluses show what a probe has to assume.
    """
    fractions = [axis.fraction(x) for axis, x in zip(axes, mesh, strict=True)]
    places = [{}, *(singularity.place for singularity in error_model.singularities)]
    return [
        tuple(
            float(x[abs(fraction - place.get(k, constants.INNER_POINT)).argmin()])
            for k, (x, fraction) in enumerate(zip(mesh, fractions, strict=True))
        )
        for place in places
    ]


def _at_point(error_model: ErrorModel, axes: Sequence[Axis], output: PointOutput) -> ErrorModel:
    models, orders = list(error_model.directions), output.expression.orders
    fractions = np.array([a.fraction(x) for a, x in zip(axes, np.array(output.point), strict=True)])
    features, unseen = [_near_faces(fractions, axes, len(models))], error_model.data_error
    for singularity in error_model.singularities:
        distance, k = max((abs(fractions[k] - place), k) for k, place in singularity.place.items())
        level = math.ceil(math.log2(1 / max(distance, 1e-300)))
        is_jump = singularity.ratio >= constants.JUMP_RATIO and len(singularity.place) == 1
        if level <= (
            constants.FINEST_FOR_A_JUMP if is_jump else constants.FINEST_FOR_A_SINGULARITY
        ):
            # The polynomials that interpolate at the probe must not reach across it.
            key = "the probe's distance from a jump or a point source"
            features.append(Feature(key, _only_in(k, level, len(models))))
            if len(singularity.place) == 2:
                features.append(Feature(key, _around(singularity, axes, k, level, len(models))))
            continue
        features += _on_singularity(singularity, len(models))
        if is_jump and distance > constants.ON_SINGULARITY:  # no grid tells the probe from the jump
            unseen = max(unseen, constants.STEEPEST_FIXED_ERROR * distance)
        for k, place in singularity.place.items():
            if distance > constants.ON_SINGULARITY or not _is_on_node(place) or any(orders):
                ratio = max(singularity.ratio, models[k].assumed_ratio)
                models[k] = replace(models[k], expansions=(), assumed_ratio=ratio)
    features += error_model.features
    return replace(error_model, directions=tuple(models), features=features, data_error=unseen)


def _around(
    singularity: Singularity, axes: Sequence[Axis], k: int, level: int, size: int
) -> Levels:
    """Return the levels of a feature that asks for square cells, with this level in direction k.

    Near a singular point u varies in both directions at once, which no thin grid shows.
    """
    levels = [0] * size
    for j in singularity.place:
        aspect = (axes[j].high - axes[j].low) / (axes[k].high - axes[k].low)
        needed = level + min(0, round(math.log2(aspect)))
        levels[j] = max(0, needed - constants.DEPTH_BEYOND_FEATURE)
    return tuple(levels)


def _near_faces(fractions: Array, axes: Sequence[Axis], size: int) -> Feature:
    """Ask for cells as small as the distance to a face, the scale on which u may vary there."""
    distances = np.minimum(fractions, 1 - fractions) * [not axis.is_periodic for axis in axes]
    levels = np.zeros(size, dtype=int)
    for k in np.argsort(np.where(distances > 0, distances, 1))[: constants.NEAREST_FACES]:
        levels[k] = np.clip(-math.log2(distances[k] or 1) - 1, 0, constants.FINEST_FOR_A_FACE)
    return Feature("the probe's distance from the boundary", tuple(levels.tolist()))


def _on_singularity(singularity: Singularity, size: int) -> list[Feature]:
    return [
        Feature("the jump or point source at the probe", _only_in(k, _last_plateau(place), size))
        for k, place in singularity.place.items()
    ]


def _last_plateau(fraction: float) -> int:
    """Return the last level on which a place just beside a node still seems to be on it.

    Such a run of levels is a run of equal digits in the place's binary fraction.
    """
    digits = f"{round(fraction * 2**30):031b}"[1:].rstrip("0")[: constants.PLATEAU_LATEST_END]
    runs = (run for run in re.finditer("0+|1+", digits) if len(run[0]) >= constants.PLATEAU_LEVELS)
    return max(
        (run.end() for run in runs if run.start() < constants.PLATEAU_LATEST_START), default=0
    )


def _is_on_node(fraction: float) -> bool:
    cells = fraction * constants.SINGULARITY_NODE_CELLS
    return abs(cells - round(cells)) <= constants.ON_NODE


def _only_in(k: int, level: int, size: int) -> Levels:
    return tuple(level if j == k else 0 for j in range(size))
