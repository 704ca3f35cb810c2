"""What the surroundings of a probe, or the weight of an integral, ask of the grids."""

import math
import re
from dataclasses import replace

import numpy as np

from sgct.combine.quantities import Quantities, Quantity
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature
from sgct.estimate.smoothness import sample_smoothness
from sgct.grids.arrays import Array

_FINEST_FOR_A_FACE, _FINEST_FOR_A_SINGULARITY = 6, 9
_FASTEST_ON_NODES = 1 / 40


def for_quantity(error_model: ErrorModel, quantities: Quantities, quantity: Quantity) -> ErrorModel:
    axes, size = quantities.problem.axes, len(error_model.directions)
    if quantity.probe is None:
        looks = sample_smoothness(quantities.weight, axes, 0.0)
        seen = [(*look.first_seen.tolist(), *[0] * (size - len(axes))) for look in looks]
        return replace(
            error_model,
            features=[*(Feature("`integral`", levels) for levels in seen), *error_model.features],
        )
    if not error_model.has_corners:
        return error_model
    point = quantities.probes[quantity.probe]
    fractions = np.array([axis.fraction(x) for axis, x in zip(axes, point, strict=True)])
    models = list(error_model.directions)
    for k in np.flatnonzero((fractions * 4 % 1 == 0) & np.equal(quantity.orders, 0)).tolist():
        if models[k].fastest_decay == DirectionModel.fastest_decay:
            models[k] = replace(models[k], fastest_decay=_FASTEST_ON_NODES)
    distances = np.minimum(fractions, 1 - fractions) * [not axis.is_periodic for axis in axes]
    features = [_near_faces(distances, size)]
    for singularity in error_model.singularities:
        distance, k = max((abs(fractions[k] - place), k) for k, place in singularity.place.items())
        # The local polynomials must not reach across it.
        level = math.ceil(math.log2(1 / max(distance, 1e-300)))
        if level <= _FINEST_FOR_A_SINGULARITY:
            levels = tuple(level * (j == k) for j in range(size))
            features.append(Feature("the probe's distance from a jump or a point source", levels))
        else:
            for k, place in singularity.place.items():
                levels = tuple(_last_plateau(place) * (j == k) for j in range(size))
                features.append(Feature("the jump or point source at the probe", levels))
                if (
                    distance > 1e-13
                    or abs(place * 16 - round(place * 16)) > 1e-11
                    or any(quantity.orders)
                ):
                    models[k] = replace(
                        models[k],
                        expansions=(),
                        assumed_decay=max(singularity.decay, models[k].assumed_decay),
                    )
    return replace(
        error_model,
        directions=tuple(models),
        features=features + error_model.features,
    )


def _last_plateau(fraction: float) -> int:
    """A place just beside a node seems to be on it for several levels. This is the last."""
    digits = f"{round(fraction * 2**30):031b}"[1:].rstrip("0")
    return max(
        (run.end() for run in re.finditer("0{4,}|1{4,}", digits[:22]) if run.start() < 14),
        default=0,
    )


def _near_faces(distances: Array, size: int) -> Feature:
    """Beside a face or a corner, the solution may vary on the scale of the distance to it."""
    levels = np.zeros(size, dtype=int)
    for k in np.argsort(np.where(distances > 0, distances, 1))[:2]:
        levels[k] = np.clip(-math.log2(distances[k] or 1) - 1, 0, _FINEST_FOR_A_FACE)
    return Feature("the probe's distance from the boundary", tuple(levels.tolist()))
