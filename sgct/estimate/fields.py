"""The extrapolated field and its error bar at each point of a mesh.

The extrapolation is chosen once for the whole field, and its tail is bounded in the maximum
norm. Each point then gets a share of that bound, by the size of the outer surpluses there.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import NO_SOLVE, Estimate
from sgct.estimate.frontier import Frontier, frontier_of
from sgct.estimate.outputs import OutputModel, SolvedGrids, estimate_columns, own_magnitudes
from sgct.grids.arrays import Array, Block, blocks

_MOST_VALUES = 2**21  # of all grids on one block


@dataclass(frozen=True)
class FieldEstimate:
    """A field at m points. In `whole`, the value and the bar are the largest of all points."""

    whole: Estimate
    values: Array  # (m,)
    bars: Array  # (m,)

    def widened(self, whole: Estimate) -> "FieldEstimate":
        """Replace `whole` by one with further parts in its bar, which then count at all points."""
        added = sum(size for name, size in whole.parts.items() if name not in self.whole.parts)
        return FieldEstimate(whole, self.values, self.bars + added if added else self.bars)


def estimate_field(
    model: OutputModel, grids: SolvedGrids, read: Callable[[Block], Array], shape: Sequence[int]
) -> FieldEstimate:
    """Estimate a field on a mesh of this shape, with one block of it in memory at a time.

    `read` gives the (n, points) values of the grids on a block, with NaN where a solve failed.
    """
    if not len(grids.levels):
        return _missing(Estimate.missing(NO_SOLVE), math.prod(shape))
    parts = blocks(shape, _MOST_VALUES // len(grids.levels))
    whole = None if parts[1:] else read(parts[0])

    def each_block() -> Iterable[Array]:
        return map(read, parts) if whole is None else [whole]

    chosen = _telling_points(frontier_of(grids.index_levels), each_block())
    points = (tuple(slice(i, i + 1) for i in np.unravel_index(k, shape)) for k in chosen)
    telling = np.hstack(list(map(read, points))) if whole is None else whole[:, chosen]
    (found,) = estimate_columns(
        [model], grids, telling[:, None], own_magnitudes(model, grids)[:, None]
    )
    if found.frontier is None:
        return _missing(found, math.prod(shape))
    field, shares, start = np.empty(math.prod(shape)), np.empty(math.prod(shape)), 0
    at_chosen = found.surpluses_alike(telling)
    for surpluses in map(found.surpluses_alike, each_block()):
        part = slice(start, start := start + surpluses.shape[1])
        field[part], shares[part] = (
            surpluses.sum(axis=0),
            _shares(found.frontier, surpluses, at_chosen),
        )
    found = replace(found.scaled(max(1.0, shares.max())), value=float(abs(field).max()))

    shares = np.clip(constants.FIELD_SPREAD * shares, constants.LEAST_FIELD_SHARE, 1, out=shares)
    tail = found.tail.total if found.tail else 0.0
    if math.isinf(model.fixed.total):
        found = found.refused(model.fixed.reason)
    found = found.plus(model.fixed.parts)
    return FieldEstimate(found, field, found.bar - (1 - shares) * min(tail, found.bar))


def _missing(whole: Estimate, size: int) -> FieldEstimate:
    return FieldEstimate(whole, np.full(size, math.nan), np.full(size, math.inf))


def _telling_points(frontier: Frontier, blocks: Iterable[Array]) -> Array:
    """Choose a few points that stand for all, the one with the largest outer surpluses first.

    They are those where an outer surplus is largest, and others that are evenly spread.
    """
    heights, places, count = [], [], 0
    for values in blocks:
        sizes = np.nan_to_num(abs(frontier.index_set.surpluses(values)[frontier.is_outer]))
        sizes = np.vstack([sizes.sum(axis=0), sizes])
        heights.append(sizes.max(axis=1))
        places.append(count + sizes.argmax(axis=1))
        count += values.shape[1]
    first, *peaks = np.array(places)[np.argmax(heights, axis=0), np.arange(len(places[0]))]
    highest = np.argsort(-np.max(heights, axis=0)[1:])[: constants.FIELD_SAMPLES]
    spread = count * (np.arange(constants.FIELD_SAMPLES) * (5**0.5 - 1) / 2 % 1)
    return np.array(list(dict.fromkeys([first, *np.array(peaks)[highest], *spread.astype(int)])))


def _shares(frontier: Frontier, surpluses: Array, at_chosen: Array) -> Array:
    """Compare each point's last surpluses with the largest at the chosen points, as (m,)."""
    behind = np.zeros(len(surpluses), dtype=bool)
    for k, (rows, below) in enumerate(frontier.links):
        behind[below[frontier.is_tip[rows, k]]] = True
    is_refined = frontier.interactions > 0
    shares = []
    for layer in (frontier.is_outer & is_refined, behind & is_refined):
        largest = abs(at_chosen[layer]).max(axis=1).sum()
        shares.append(abs(surpluses[layer]).sum(axis=0) / max(largest, 1e-300))
    return np.maximum(shares[0], np.minimum(shares[1], 1))
