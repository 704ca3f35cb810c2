"""Split the pieces that a loose pilot solve does not resolve, until it resolves them all.

A piece is cut near one end if its tail gathers there, which grades the pieces geometrically towards
a layer or a corner. Otherwise it is cut evenly. The rules are heuristics, and decide only the cost.
"""

import math
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np

from sgct.discretise.galerkin.legendre_tails import piece_tails
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.elements import Elements, most_pieces
from sgct.methods.algorithms.galerkin_solves import FreeBoundary, solved
from sgct.symbolic.weak_model import WeakModel

_MOST_PASSES, _MOST_FAILURES = 12, 4
_PILOT_TIMES = 12
_GRADING = 0.22
_ONE_SIDED = 2.5  # the ratio of the tail's sums at the two ends
_FAR_OFF = 10.0  # times the goal: a tail that earns two steps at once
_POLLUTED = 0.03  # of the largest tail: a smaller one may be its effect
_PIECES_OF_A_FRONT = 3
_SHORTEST = 1e-9  # of an axis
_SMALL_PIECES = 0.25  # the power of its share of the axis, by which a piece's tail counts


class MovingFront(Exception):
    """A steep front travels, so that pieces would have to be short all along its way."""


@dataclass
class _Pilot:
    """One solve, with the tails of all the states that it passes through."""

    model: WeakModel
    level: int
    times: list[float] = field(default_factory=list)
    ranges: list[Array] = field(default_factory=list)
    tails: list[list[Array]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.bases = [Elements(axis, self.level) for axis in self.model.axes]

    def watch(self, t: float, state: Array) -> None:
        values = self.model.at_all_nodes(state[: len(self.model.unknowns)])
        flat = values.reshape(len(values), -1)
        self.times.append(t)
        self.ranges.append(np.ptp(flat, axis=1) + 1e-5 * abs(flat).max(axis=1))
        self.tails.append([piece_tails(self.bases, values, k) for k in range(len(self.bases))])

    def run(self, times: tuple[float, ...], tolerance: float) -> bool:
        """Solve, and tell whether that has succeeded."""
        try:
            galerkin = Galerkin(self.model, (self.level,) * len(self.bases))
            states, _ = solved(galerkin, tolerance, self.watch, times)
        except FreeBoundary:
            raise
        except SolveError:
            return False
        for t, state in zip(cycle(times), states, strict=False):  # or the modes
            self.watch(t, state)
        return True

    def indicators(self, first_time: float, forgetting: float) -> list[Array]:
        """Return (3, pieces) for each direction: the worst tails, relative to their unknowns."""
        times, ranges = np.array(self.times), np.array(self.ranges)
        ranges = np.maximum(ranges, 1e-3 * ranges.max(axis=0)) + 1e-13 * ranges.max() + 1e-300
        weights = np.minimum(times / first_time, 1) ** forgetting if first_time else 1 + 0 * times
        found = []
        for k, basis in enumerate(self.bases):
            tails = np.array([one[k] for one in self.tails])
            tails *= (weights[:, None] / ranges)[..., None, None]
            found.append(np.nan_to_num(tails).max(axis=(0, 1)) * basis.shares**_SMALL_PIECES)
        return found

    def has_a_front(self, goal: float) -> bool:
        """Tell whether the least resolved place has moved through several inner pieces."""
        ranges = np.max(self.ranges, axis=0)[:, None] + 1e-300
        for k, basis in enumerate(self.bases):
            tails = np.array([(one[k][:, 0] / ranges).max(axis=0) for one in self.tails])
            worst = tails.argmax(axis=1)[tails.max(axis=1) > goal]
            if len({*worst.tolist()} - {0, len(basis.shares) - 1}) >= _PIECES_OF_A_FRONT:
                return True
        return False


@np.errstate(all="ignore")
def split_pieces(
    model: WeakModel, goal: float, forgetting: float, shuns_fronts: bool = False
) -> WeakModel | None:
    """Return the model on pieces whose tails are within a goal, or None if no pilot succeeds.

    A state before the first output time counts by this power, `forgetting`, of its share of that.
    """
    asked = [time for time in model.output_times or (model.duration,) if time > 0] or [0.0]
    spread = model.duration * np.linspace(0, 1, _PILOT_TIMES + 1)[1:] ** 2
    has_steps = not model.has_constant_jacobian
    times = tuple(np.unique([*asked[:: 1 + len(asked) // 16], *spread[-has_steps:]]).tolist())
    failures, sound = 0, None
    for _ in range(_MOST_PASSES):
        pilot = _Pilot(model, 2 if len(model.axes) < 5 else 1)
        try:
            has_failed = not pilot.run(times, min(0.1 * goal, 1e-3))
        except FreeBoundary:
            return None
        if (failures := failures + has_failed) > _MOST_FAILURES:
            break
        if shuns_fronts and pilot.times and pilot.has_a_front(goal):
            raise MovingFront()
        finer = _split(pilot, 0.0 if has_failed else goal, asked[0], forgetting)
        sound = sound if has_failed else model
        if finer is None:
            break
        model, sound = finer, sound if has_failed else finer
    return sound


def _split(pilot: _Pilot, goal: float, first_time: float, forgetting: float) -> WeakModel | None:
    """Cut the worst pieces, unless none needs it or they would become too many."""
    model, is_line = pilot.model, len(pilot.bases) == 1
    if pilot.times:
        found = pilot.indicators(first_time, forgetting)
    else:
        found = [np.ones((3, len(basis.shares))) for basis in pilot.bases]
    largest = max(one[0].max() for one in found)
    for share in (_POLLUTED, 0.5):
        breaks = [
            sorted(
                [*basis.axis.breaks, *_cuts(basis, one, max(goal, share * largest), goal, is_line)]
            )
            for basis, one in zip(pilot.bases, found, strict=True)
        ]
        count = math.prod(len(at) + 1 for at in breaks)
        if model.piece_count < count <= most_pieces(len(breaks)):
            return model.with_breaks(breaks)
    return None


def _cuts(basis: Elements, tails: Array, least: float, goal: float, is_line: bool) -> list[float]:
    edges, places = basis.edges.tolist(), []
    for j in np.flatnonzero((tails[0] > least) & (basis.shares > _SHORTEST)).tolist():
        (tail, at_low, at_high), (low, high) = tails[:, j], edges[j : j + 2]
        is_far_off = bool(tail > _FAR_OFF * goal)
        if max(at_low, at_high) > _ONE_SIDED * min(at_low, at_high):
            low, high = (low, high) if at_low > at_high else (high, low)
            shares = [_GRADING, _GRADING**2][: 1 + is_far_off] + [0.6] * (is_far_off and is_line)
        else:
            shares = [0.25, 0.5, 0.75] if is_far_off and is_line else [0.5]
        places += [low + share * (high - low) for share in shares]
    return places
