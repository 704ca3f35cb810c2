"""A model as a Galerkin method takes it: in weak form, compiled, and on axes that have pieces."""

import ast
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.features import Features
from sgct.symbolic.jets import Jet, jets_in, state_names
from sgct.symbolic.program import Program
from sgct.symbolic.reductions import Observed
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.weak_form import Row

Test = tuple[int, int | None]  # an equation, and the direction in which its test function slopes


def together(formulas: Sequence[Tree]) -> Program:
    """Compile formulas into one program that gives them all, and shares their common parts."""
    return Program(ast.Tuple(list(formulas)))


@dataclass(frozen=True)
class Integrals:
    """The integrands of the weak form over the box, or over one face."""

    face: Face | None
    integrands: dict[Test, Tree]
    replaces: bool = False  # whether they are conditions, which hold in place of their equations

    @cached_property
    def program(self) -> Program:
        """All integrands."""
        return together(list(self.integrands.values()))

    @cached_property
    def jets(self) -> dict[str, Jet]:
        """The derivatives that they hold, by name. One in time stands for the rate of change."""
        return {jet.name: jet for tree in self.integrands.values() for jet in jets_in(tree)}

    @cached_property
    def coefficients(self) -> dict[tuple[Test, Jet], Tree]:
        """The derivative of each integrand by each of its arguments in space."""
        pairs = ((test, jet) for test, tree in self.integrands.items() for jet in jets_in(tree))
        return {
            (test, jet): derivative(self.integrands[test], jet.name)
            for test, jet in pairs
            if not jet.in_time
        }

    @cached_property
    def coefficient_program(self) -> Program:
        """All those coefficients."""
        return together(list(self.coefficients.values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class WeakModel(BoundModel):
    """0 = ∫ v (source − capacity · u_t) − ∇v · flux + ∮ v · entering, for each test function v."""

    rows: Sequence[Row]
    features: Features
    solver_tolerance: float  # of the solves on the coarsest level, relative to the solution
    coarsest_level: int
    is_ladder: bool  # whether its grids refine all directions at once
    observed: Sequence[Observed] = ()  # the outputs that each solve follows through time

    @staticmethod
    def of(features: Features, **keys: Any) -> "WeakModel":
        """Give the model that has these features the further keys of a weak one, and other axes."""
        own = {one.name: getattr(features.model, one.name) for one in fields(BoundModel)}
        return WeakModel(**own | keys, features=features)

    def changed(self, **keys: Any) -> "WeakModel":
        """Return the same equations with other keys, without compiling them again."""
        new = replace(self, **keys)
        vars(new).update(integrals=self.integrals, capacities=self.capacities)
        return new

    def with_breaks(self, breaks: Sequence[Sequence[float]]) -> "WeakModel":
        """Return the same model on other pieces."""
        pairs = zip(self.axes, breaks, strict=True)
        return self.changed(axes=tuple(replace(axis, breaks=tuple(at)) for axis, at in pairs))

    @property
    def piece_count(self) -> int:
        """The number of tensor products of pieces."""
        return math.prod(len(axis.breaks) + 1 for axis in self.axes)

    @cached_property
    def integrals(self) -> list[Integrals]:
        """The integrals over the box, then those over faces, and then the conditions."""
        inside: dict[Test, Tree] = {}
        for n, row in enumerate(self.rows):
            stored = trees.times(row.capacity or trees.ZERO, Jet(n, (), 1).tree)
            inside[n, None] = trees.plus(row.source, trees.minus(stored))
            inside |= {(n, k): trees.minus(flux) for k, flux in row.fluxes.items()}
        found = [Integrals(None, inside)]
        for kind in ("entering", "constraints"):
            for face in self.faces:
                given = (getattr(row, kind).get(face) for row in self.rows)
                if on := {(n, None): tree for n, tree in enumerate(given) if tree}:
                    found.append(Integrals(face, dict(on.items()), kind == "constraints"))
        return found

    @cached_property
    def capacities(self) -> Integrals:
        """The coefficient of each time derivative."""
        given = {(n, None): row.capacity or trees.ZERO for n, row in enumerate(self.rows)}
        return Integrals(None, dict(given.items()))

    @cached_property
    def face_capacities(self) -> list[Integrals]:
        """The same on the faces whose conditions hold a time derivative."""
        found = []
        for one in self.integrals[1:]:
            pairs = one.integrands.items()
            rates = {test: derivative(tree, Jet(test[0], (), 1).name) for test, tree in pairs}
            if given := {test: trees.minus(c) for test, c in rates.items() if not trees.is_zero(c)}:
                found.append(Integrals(one.face, given))
        return found

    @cached_property
    def has_constant_capacities(self) -> bool:
        """Whether no capacity changes in time."""
        each = (self.capacities, *self.face_capacities)
        return all(_is_constant(tree) for one in each for tree in one.integrands.values())

    @cached_property
    def has_constant_jacobian(self) -> bool:
        """Whether it is linear, with t in its sources and its boundary data alone."""
        each = (tree for one in self.integrals for tree in one.coefficients.values())
        is_linear = not self.features.state_switches and all(map(_is_constant, each))
        return is_linear and self.has_constant_capacities

    @cached_property
    def is_autonomous(self) -> bool:
        """Whether no formula holds t."""
        integrands = (tree for one in self.integrals for tree in one.integrands.values())
        data = (tree for row in self.rows for tree in row.values.values())
        return not any("t" in variables(tree) for tree in (*integrands, *data))

    @cached_property
    def denominators(self) -> list[Tree]:
        """The formulas in the unknowns at whose zeros an integrand over the box has a pole."""
        each = self.integrals[0].integrands.values()
        found = (one for tree in each for one in trees.denominators(tree, set(state_names(tree))))
        return [tree for tree in found if not any(jet.in_time for jet in jets_in(tree))]


def _is_constant(tree: Tree) -> bool:
    return not state_names(tree) and "t" not in variables(tree)
