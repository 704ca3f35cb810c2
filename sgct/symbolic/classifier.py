"""The type of each equation, inside the box and on each face, from its sampled coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import spread_points
from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.equations import Equations
from sgct.symbolic.jets import Jet, jets_in
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, variables

POINTS = 128
_ROUNDING = 1e-12  # of a face's position: the distance within which a pole lies on it
NEAR = 1e-7  # of the interval: the distance at which limits on a face are taken
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Classifier:
    """Evaluates formulas at `POINTS` places and times, with the unknowns at their initial values.

    A *generic* state has arbitrary values in place of the zeros, so that a coefficient which
    vanishes there vanishes always.
    """

    equations: Equations
    axes: Sequence[Axis]
    end_time: float
    initial: Sequence[Tree]

    @cached_property
    def inside(self) -> dict[str, Array]:
        """The (POINTS,) values of each coordinate and of t."""
        *space, time = spread_points(POINTS, len(self.axes) + 1)
        points = {axis.name: axis.position(x) for axis, x in zip(self.axes, space, strict=True)}
        return points | {"t": self.end_time * time}

    def values(
        self, tree: Tree, face: Face | None = None, generic: bool = True, near: bool = False
    ) -> Array:
        """A formula at the (POINTS,) places in the box, on a face, or `near` that face."""
        if (number := trees.constant(tree)) is not None:
            return np.full(POINTS, number)
        if (key := (tree, face, generic, near)) not in self._sampled:
            self._sampled[key] = self._values(tree, face, generic, near)
        return self._sampled[key]

    @cached_property
    def _sampled(self) -> dict[tuple[Tree, Face | None, bool, bool], Array]:
        return {}

    def _values(self, tree: Tree, face: Face | None, generic: bool, near: bool) -> Array:
        points = dict(self.inside)
        if face:
            axis, side = self.axes[face[0]], face[1]
            inward = -side * near * NEAR * (axis.high - axis.low)
            points[axis.name] = np.array((axis.high if side > 0 else axis.low) + inward)
        known = dict.fromkeys(variables(tree), np.zeros(())) | points
        for jet in jets_in(tree):
            is_plain = not (jet.by or jet.in_time)
            value = self.values(self.initial[jet.unknown], face, near=near) if is_plain else 0.0
            arbitrary = 0.4 + 0.1 * np.sin(1.0 + jet.unknown + 3 * sum(jet.by) + 7 * len(jet.by))
            known[jet.name] = np.where((value == 0) & generic, arbitrary, value)
        return np.broadcast_to(Program.of(tree)(known), POINTS)

    def median(self, tree: Tree, of_size: bool = False) -> float:
        """The median of a formula in the box, or of its absolute value."""
        if (number := trees.constant(tree)) is not None:
            return abs(number) if of_size else number
        values = np.where(np.isnan(values := self.values(tree)), 0, values)
        return float(np.sort(abs(values) if of_size else values)[POINTS // 2])

    def coefficient(self, row: int, jet: Jet) -> Tree:
        """The derivative of one equation's rate by one of its arguments."""
        return derivative(self.equations.expanded_rates[row], jet.name)

    def differentiated(self, row: int, by: tuple[int, ...], face: Face | None = None) -> set[int]:
        """The unknowns whose derivative `by` acts in an equation, anywhere or on one face."""
        found = set()
        for jet in jets_in(self.equations.expanded_rates[row]):
            if jet.by == by and (face is None or self._acts_on(self.coefficient(row, jet), face)):
                found.add(jet.unknown)
        return found

    def _acts_on(self, tree: Tree, face: Face) -> bool:
        if not variables(tree):
            return not trees.is_zero(tree)
        typical = self.median(tree, of_size=True)
        on, near = (abs(self.values(tree, face, near=is_near)) for is_near in (False, True))
        return bool(
            (np.where(np.isfinite(on), on, near - 1e-3 * typical) > _ROUNDING * typical).any()
        )

    def is_axis(self, row: int, face: Face, is_exact: bool = False) -> bool:
        """Whether an equation is that of polar coordinates at r = 0, with a term like u_r / r.

        Unless the test `is_exact`, a face that is very near to the axis passes too.
        """
        (k, side), axis = face, self.axes[face[0]]
        for unknown in self.differentiated(row, (k, k)):
            first, second = (self.coefficient(row, Jet(unknown, by)) for by in ((k,), (k, k)))
            if axis.name not in variables(first) | variables(second):
                continue
            with np.errstate(all="ignore"):
                ratio_on, ratio = (
                    self.values(first, face, near=is_near) / self.values(second, face, near=is_near)
                    for is_near in (False, True)
                )
            on, near = (abs(self.values(first, face, near=is_near)) for is_near in (False, True))
            has_pole = not (on <= 1e3 * near).all()  # rounding leaves cot(π) finite
            if is_exact:
                reach = _ROUNDING * abs(axis.low if side < 0 else axis.high)
                has_pole &= not (np.isfinite(on).all() and (reach * abs(ratio_on) < 1).all())
            if has_pole and (-side * NEAR * (axis.high - axis.low) * ratio >= 0.99).all():
                return True
        return False

    def is_singular_across(self, face: Face) -> bool:
        """Whether another direction's diffusion is infinite on a face, as 1/r² is at r = 0."""
        others = (Jet(0, (j, j)) for j in range(len(self.axes)) if j != face[0])
        return not all(np.isfinite(self.values(self.coefficient(0, j), face)).all() for j in others)

    def velocity(self, row: int, k: int, face: Face | None = None) -> Array:
        """The speed at which an equation carries its own unknown in direction k."""
        return -np.nan_to_num(self.values(self.coefficient(row, Jet(row, (k,))), face, near=True))
