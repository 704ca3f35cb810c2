"""How boundary conditions enter the differences: by Dirichlet data, or through ghost nodes."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from sgct.discretise.differences import Differences, Offset
from sgct.discretise.nodes import Nodes, Region
from sgct.grids.arrays import Array, along
from sgct.grids.conditions import End
from sgct.grids.terms import Time
from sgct.symbolic.equation import Face


@dataclass(frozen=True)
class BoundaryTerm:
    """The term weight · (boundary data) that A u has in one region of the unknown nodes."""

    weight: Array
    region: Region
    offset: Offset  # from the region to where the data are sampled
    place: Hashable  # a key for those points, as `Nodes.sample` takes it
    face: Face | None = None  # whose data they are; None for the Dirichlet data


def dirichlet_terms(nodes: Nodes, weights: dict[Offset, Array]) -> Iterator[BoundaryTerm]:
    """Yield a term for each region whose neighbours at some offset have Dirichlet data."""
    for offset, weight in weights.items():
        for number, region in enumerate(nodes.beside_data(offset)):
            yield BoundaryTerm(nodes.take(weight, region), region, offset, (offset, number))


def eliminate_ghosts(
    nodes: Nodes, part: Differences, face: Face, time: Time
) -> Iterator[BoundaryTerm]:
    """Eliminate the ghost nodes beyond a face from `part`, and yield the terms of the face's data.

    The face's condition gives a ghost's value from the nodes inside and the data, so its weight
    moves to those. `part` changes in place as the terms are consumed.
    """
    if not (leaving := [offset for offset in part.weights if face in offset]):
        return
    k, side = face
    condition, region = nodes.grid.frame[k].ends[side > 0], nodes.edge(k, side)
    gaps = tuple(abs(b - a) for a, b in pairwise(nodes.grid.nodes[k][::-side][:3].tolist()))
    on_edge = np.zeros(nodes.shape[k])
    on_edge[region[k + 1]] = 1
    on_edge = along(on_edge, k, len(nodes.shape))
    for offset in leaving:
        across = tuple(move for move in offset if move != face)
        place = face, across
        on_face = partial(nodes.sample_beside, time=time, place=place, offset=across, region=region)
        ghost = condition.ghost(End(side, gaps, nodes.shape[k], on_face))
        if ghost is None:
            return
        weight = part.weights[offset]
        moved = weight * on_edge
        part.weights[offset] = weight - moved
        for steps, share in ghost.weights.items():
            part.add((*across, (k, -side * steps)), moved * share)
        if np.count_nonzero(lost := sum(ghost.weights.values()) - 1):
            part.row_sum = part.row_sum + moved * lost
        if ghost.data_weight:
            yield BoundaryTerm(
                nodes.take(weight, region) * ghost.data_weight, region, across, place, face
            )
