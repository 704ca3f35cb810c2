"""The extrapolated field and its error bar at each point of a mesh.

The Richardson steps are chosen once for the whole field, and its tail is bounded in the maximum
norm. Each point then gets a share of that bound, by the size of the outer surpluses there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import NO_SOLVE, Estimate
from sgct.estimate.frontier import Frontier, frontier_of
from sgct.estimate.outputs import OutputModel, SolvedGrids, own_magnitudes
from sgct.grids.arrays import Array


@dataclass(frozen=True)
class FieldEstimate:
    """A field at m points. In `whole`, the value and the bar are the largest of all points."""

    whole: Estimate
    values: Array  # (m,)
    bars: Array  # (m,)

    def widened(self, whole: Estimate) -> "FieldEstimate":
        """Replace `whole` by one with further parts in its bar, which then count at all points."""
        added = sum(size for name, size in whole.parts.items() if name not in self.whole.parts)
        return FieldEstimate(whole, self.values, self.bars + added)


def estimate_field(model: OutputModel, grids: SolvedGrids, values: Array) -> FieldEstimate:
    """Estimate a field from its (n, m) values on the grids, which are NaN where a solve failed."""
    if not len(values):
        return _missing(Estimate.missing(NO_SOLVE), values.shape[1])
    chosen = _telling_points(frontier_of(grids.index_levels), values)
    found = grids.estimate(values[:, chosen], own_magnitudes(model, grids), model.error_model)
    if found.frontier is None:
        return _missing(found, values.shape[1])
    surpluses = found.surpluses_alike(values)
    field = surpluses.sum(axis=0)
    shares = _shares(found.frontier, surpluses, chosen)
    found = replace(found.scaled(max(1.0, shares.max())), value=float(abs(field).max()))

    shares = np.clip(constants.FIELD_SPREAD * shares, constants.LEAST_FIELD_SHARE, 1)
    tail = found.tail.total if found.tail else 0.0
    if math.isinf(model.fixed.total):
        found = found.refused(model.fixed.reason)
    found = found.plus(model.fixed.parts)
    return FieldEstimate(found, field, found.bar - (1 - shares) * min(tail, found.bar))


def _missing(whole: Estimate, size: int) -> FieldEstimate:
    return FieldEstimate(whole, np.full(size, math.nan), np.full(size, math.inf))


def _telling_points(frontier: Frontier, values: Array) -> Array:
    """Choose a few points that stand for all, the one with the largest outer surpluses first.

    They are those where an outer surplus is largest, and others that are evenly spread.
    """
    sizes = np.nan_to_num(abs(frontier.index_set.surpluses(values)[frontier.is_outer]))
    peaks = sizes.argmax(axis=1)[np.argsort(-sizes.max(axis=1))][: constants.FIELD_SAMPLES]
    spread = values.shape[1] * (np.arange(constants.FIELD_SAMPLES) * (5**0.5 - 1) / 2 % 1)
    first = sizes.sum(axis=0).argmax()
    return np.array(list(dict.fromkeys([first, *peaks, *spread.astype(int)])))


def _shares(frontier: Frontier, surpluses: Array, chosen: Array) -> Array:
    """Compare each point's last surpluses with the largest at the chosen points, as (m,)."""
    behind = np.zeros(len(surpluses), dtype=bool)
    for k, (rows, below) in enumerate(frontier.links):
        behind[below[frontier.is_tip[rows, k]]] = True
    is_refined = frontier.interactions > 0
    shares = []
    for layer in (frontier.is_outer & is_refined, behind & is_refined):
        sizes = abs(surpluses[layer])
        shares.append(sizes.sum(axis=0) / max(sizes[:, chosen].max(axis=1).sum(), 1e-300))
    return np.maximum(shares[0], np.minimum(shares[1], 1))
