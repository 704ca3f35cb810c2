"""Refinement for uncertain parameters: where Gauss rules fail their test, and with samples.

All rules here are heuristics.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate
from sgct.estimate.frontier import frontier_of
from sgct.estimate.sampling import SAMPLING, SampledEstimate, common_level
from sgct.grids.arrays import Array, Levels
from sgct.grids.families import scouting_set
from sgct.grids.sampling import FIRST_SAMPLED, sample_count, sampled_row
from sgct.refine.growth import Growth
from sgct.symbolic.output import Output

_PATIENCE, _PATIENCE_GROWTH = 100, 3  # nodes for one parameter, and the factor for each further
_SHARE_FOR_RULES = 1 / 3  # of the budget: what rules that fail their test may spend
_SAMPLING_SHARE = 0.7  # of a target; the rest is for the meshes
_FOLLOWED = 0.25  # of the widest interval of a surplus: meshes with such a one get more samples
_MOST_DOUBLINGS = 2  # of the samples in one round
_MOST_LAG = 4  # doublings by which a fine mesh may lag, or it could miss a rare event


def first_samples(coarsest: Array, parameters: int) -> list[list[int]]:
    """List the rows with which sampling starts, from a set's coarsest level vector."""
    meshes = scouting_set(coarsest[:-parameters].tolist())
    return [sampled_row(mesh, FIRST_SAMPLED, parameters) for mesh in meshes]


def sampling_pays(
    spread: float, excess: float, nodes: float, left: float, parameters: int, is_last: bool
) -> bool:
    """Tell whether samples should replace rules that fail their test, or that have no bar.

    The `spread` of the samples and the present bar, `excess`, are in units of the target. The
    rules have had so many `nodes`, and the budget has room for `left` more. They are given up
    once they have cost what Monte Carlo would, or what resolves a smooth response.
    """
    needed = max((constants.STUDENT_T * spread) ** 2, sample_count(FIRST_SAMPLED, parameters))
    patience = _PATIENCE * _PATIENCE_GROWTH ** (parameters - 1)
    has_waited = is_last or nodes >= min(patience, needed, _SHARE_FOR_RULES * (nodes + left))
    return has_waited and constants.STUDENT_T * spread < excess * math.sqrt(max(left, 0))


def refine_jointly(growth: Growth, levels: Array, size: int) -> None:
    """Double the nodes on the coarsest mesh, with the smallest rules that the set lacks.

    These refine several parameters together, which no surplus has asked for. `levels` is the
    sorted set, whose first `size` directions are the mesh's.
    """
    mesh = levels[0, :size].tolist()
    rules = levels[(levels[:, :size] == mesh).all(axis=1)]
    wanted = growth.count(rules).sum()
    while wanted > 0:
        margin = frontier_of(rules).margin_levels
        margin = margin[(margin[:, :size] == mesh).all(axis=1)]
        counts = growth.count(margin)
        order = np.argsort(counts, kind="stable")
        order = order[: np.searchsorted(counts[order].cumsum(), wanted) + 1]
        growth.require(margin[order[counts[order] <= 2 * counts.min()]])
        known = np.array(sorted(row for row in growth.known if list(row[:size]) == mesh))
        if len(known) == len(rules):
            return
        wanted -= growth.count(known).sum() - growth.count(rules).sum()
        rules = known


class SampleGrowth:
    """Adds meshes and samples to a sorted set of `levels`, of which `size` are the mesh's."""

    def __init__(self, growth: Growth, levels: Array, size: int) -> None:
        self.growth, self.levels, self.size = growth, levels, size
        self.common = common_level(levels, size)
        self.tops = {tuple(row[:size]): row[size] for row in levels.tolist()}

    def _row(self, mesh: Levels, level: int) -> Levels:
        return tuple(sampled_row(mesh, level, self.levels.shape[1] - self.size))

    def _of_meshes(self, amount: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Turn a cost of rows into one of new meshes, which get the samples that all share."""

        def summed(meshes: Array) -> Array:
            sets = range(FIRST_SAMPLED, self.common + 1)
            rows = [self._row(mesh, level) for mesh in meshes.tolist() for level in sets]
            return np.asarray(amount(np.array(rows)).reshape(len(meshes), -1).sum(axis=1))

        return summed

    def add_meshes(
        self, found: Mapping[Output, Estimate], rooms: Mapping[Output, float], seconds: float
    ) -> None:
        """Lower the meshes' error into the room of each output, but not far below its interval."""
        growth = self.growth
        meshes = Growth(
            list(self.tops),
            [row[: self.size] for row in growth.failed],
            self._of_meshes(growth.cost),
            self._of_meshes(growth.count),
            growth.seconds,
            growth.solves,
        )
        for output, room in rooms.items():
            one = found[output]
            meshes.require(one.wanted)
            room = max(room, one.parts.get(SAMPLING, 0.0) / 2**_MOST_DOUBLINGS)
            meshes.aim(one, (1 - _SAMPLING_SHARE) * room)
        meshes.extend(seconds)
        growth.met_limit |= meshes.met_limit
        growth.require(self._row(mesh, self.common) for mesh in sorted(meshes.chosen))
        self.tops |= dict.fromkeys(sorted(meshes.chosen), self.common)

    def add_samples(self, found: Mapping[Output, Estimate], rooms: Mapping[Output, float]) -> None:
        """Double the samples of those meshes whose surpluses widen the intervals most."""
        widths: dict[Levels, float] = {}
        for output, room in rooms.items():
            one, goal = found[output], _SAMPLING_SHARE * room
            if isinstance(one, SampledEstimate) and one.parts[SAMPLING] > goal:
                for mesh, width in one.by_mesh.items():
                    widths[mesh] = max(widths.get(mesh, 0.0), width / goal)
        widest = max(widths.values(), default=0.0)
        for doubling in range(_MOST_DOUBLINGS if widest > 2 else 1):
            for mesh, width in widths.items():
                if width >= _FOLLOWED * widest * 2**doubling:
                    self._raise(mesh, self.tops[mesh] + doubling + 1)

    def _raise(self, mesh: Levels, level: int) -> None:
        if level - _MOST_LAG > self.common:
            lagging = [self._row(other, level - _MOST_LAG) for other in self.tops]
            self.growth.require(lagging)
        self.growth.require([self._row(mesh, level)])
