"""What the surroundings of a probe, or the weight of an integral, ask of the grids.

These heuristics turn the error model of a problem into that of one output.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import ErrorModel, Feature, Singularity
from sgct.estimate.smoothness import sample_smoothness
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import Axis
from sgct.symbolic.output import IntegralOutput, Output, PointOutput


def for_output(error_model: ErrorModel, axes: Sequence[Axis], output: Output) -> ErrorModel:
    """Return a problem's error model, with what is special to one of its outputs."""
    if isinstance(output, IntegralOutput):
        in_time = (0,) * (len(error_model.directions) - len(axes))
        features = [
            Feature("`integral`", (*found.first_seen.tolist(), *in_time))
            for found in sample_smoothness(output.weight, axes, 0.0)
        ]
        return replace(error_model, features=features + error_model.features)
    if isinstance(output, PointOutput) and error_model.has_corners:
        return _at_point(error_model, axes, output)
    return error_model


def _at_point(error_model: ErrorModel, axes: Sequence[Axis], output: PointOutput) -> ErrorModel:
    models, orders = list(error_model.directions), output.expression.orders
    fractions = np.array([a.fraction(x) for a, x in zip(axes, np.array(output.point), strict=True)])
    for k, fraction in enumerate(fractions):
        is_nodal = fraction * constants.PROBE_NODE_CELLS % 1 == 0 and not orders[k]
        if is_nodal and models[k].fastest_decay == constants.FASTEST_DECAY:
            models[k] = replace(models[k], fastest_decay=constants.FASTEST_DECAY_ON_NODES)

    features = [_near_faces(fractions, axes, len(models))]
    for singularity in error_model.singularities:
        distance, k = max((abs(fractions[k] - place), k) for k, place in singularity.place.items())
        level = math.ceil(math.log2(1 / max(distance, 1e-300)))
        if level <= constants.FINEST_FOR_A_SINGULARITY:
            # The polynomials that interpolate at the probe must not reach across it.
            key = "the probe's distance from a jump or a point source"
            features.append(Feature(key, _only_in(k, level, len(models))))
            continue
        features += _on_singularity(singularity, len(models))
        for k, place in singularity.place.items():
            if distance > constants.ON_SINGULARITY or not _is_on_node(place) or any(orders):
                decay = max(singularity.decay, models[k].assumed_decay)
                models[k] = replace(models[k], expansions=(), assumed_decay=decay)
    return replace(error_model, directions=tuple(models), features=features + error_model.features)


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
