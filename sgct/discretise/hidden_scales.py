"""The lengths that differences must resolve, and that samples of the data do not show."""

import math
from collections.abc import Iterator

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import Feature
from sgct.grids.arrays import Levels
from sgct.symbolic.features import Features


def hidden_scales(features: Features) -> Iterator[Feature]:
    """Yield the spots between the samples, and the waves that data in time send into the box."""
    model = features.model

    def resolving(k: int, share: float) -> Levels:
        level = max(math.ceil(-math.log2(share)), 0)
        return tuple(level * (j == k) for j in range(len(model.axes)))

    for k, axis in enumerate(model.axes):
        kinks = features.kinks(axis.name)
        # Cuts also gather towards a kink or an end, where the samples see what happens.
        edges = axis.fraction(np.array([axis.low, *kinks, axis.high]))
        cuts = axis.fraction(np.array(features.cuts(axis.name, kinks)))
        is_apart = abs(cuts[:, None] - edges).min(axis=1) > 2.0**-constants.SAMPLED_LEVEL
        gap = np.concatenate([np.diff(edges[1:-1]), np.diff(cuts[is_apart]) / 2]).min(initial=1)
        if gap < 2.0**-constants.SAMPLED_LEVEL:
            yield Feature(f"a narrow feature of the data in {axis.name}", resolving(k, gap))
    spans, has_cuts = np.diff(np.union1d(*features.time_stops)), features.time_stops[1]
    shortest = spans.min(initial=math.inf) / (constants.CELLS_BETWEEN_CUTS if has_cuts else 1)
    for k in range(len(model.axes)) if len(spans) else ():
        travels = model.is_oscillatory or any(j == k for _, j in model.upwinded)
        if travels and 0 < (share := shortest * model.frequencies[k]) < 1:
            yield Feature("the waves that the data in time send out", resolving(k, share))
