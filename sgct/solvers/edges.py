"""Differences at the ends of the axes: ghost nodes are replaced by what their condition says."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from sgct.grids.arrays import Array, along
from sgct.grids.conditions import End
from sgct.grids.terms import Term, Time
from sgct.solvers.differences import Differences, Offset
from sgct.solvers.equation import Face
from sgct.solvers.nodes import Nodes, Region


@dataclass(frozen=True)
class Link:
    """A u has the term weight · (data at the points) in the region."""

    weight: Array
    region: Region
    points: list[Array]
    place: Hashable
    face: Face | None = None  # whose data they are; None for the Dirichlet data


def dirichlet_links(nodes: Nodes, weights: dict[Offset, Array]) -> Iterator[Link]:
    for offset, weight in weights.items():
        for number, region in enumerate(nodes.beside_data(offset)):
            points = nodes.neighbours(offset, region)
            yield Link(nodes.take(weight, region), region, points, (offset, number))


def fold_ghosts(nodes: Nodes, part: Differences, face: Face, time: Time) -> Iterator[Link]:
    """Move the weights of a face's ghosts to the nodes inside, and give the links to its data."""
    k, side = face
    condition, region = nodes.grid.frame[k].ends[side > 0], nodes.edge(k, side)
    gaps = tuple(abs(np.diff(nodes.grid.axes[k][::-side][:3])).tolist())
    on_edge = np.zeros(nodes.shape[k])
    on_edge[region[k + 1]] = 1
    on_edge = along(on_edge, k, len(nodes.shape))
    for offset in [offset for offset in part.weights if face in offset]:
        across = tuple(move for move in offset if move != face)
        points, place = nodes.neighbours(across, region), (face, across)

        def on_face(term: Term, points: list[Array] = points, place: Hashable = place) -> Array:
            return nodes.sample(term, time, place, points)

        ghost = condition.ghost(End(side, gaps, nodes.shape[k], on_face))
        weight = part.weights[offset]
        if ghost is None:
            return
        part.weights[offset] = weight * (1 - on_edge)
        for steps, share in ghost.weights.items():
            part.add((*across, (k, -side * steps)), weight * on_edge * share)
        if np.any(lost := sum(ghost.weights.values()) - 1):
            part.leak = part.leak + weight * on_edge * lost
        if ghost.data_weight:
            yield Link(nodes.take(weight, region) * ghost.data_weight, region, points, place, face)
