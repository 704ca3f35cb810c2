"""The boundary conditions of a system, sorted by what each determines on its face."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.classifier import Classifier
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.jets import (
    Jet,
    divergence_name,
    divergences_in,
    jets_in,
    state_names,
    total_derivative,
)
from sgct.symbolic.statement import NO_FLUX
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.weighted_terms import solved_for

_AT_REST = 1e-5  # of the largest speed: a flow that does not cross a face


class Written(NamedTuple):
    """The condition that a user gave for one real unknown on one face."""

    key: str
    kind: str | None = None  # a word such as no_flux, or "equation"; None if there is none
    residual: Tree = trees.ZERO  # left − right of an equation
    others: tuple[Tree, ...] = ()  # those of the further ones that `and` has joined to it


@dataclass
class FaceConditions:
    """The conditions on one face. Each mapping is from the number of an unknown to a formula."""

    values: dict[int, Tree] = field(default_factory=dict)  # Dirichlet data
    inflow: dict[int, Tree] = field(default_factory=dict)  # data for where the flow enters
    slopes: dict[int, Tree] = field(default_factory=dict)  # the derivative along the axis
    curvatures: dict[int, Tree] = field(default_factory=dict)  # the second one
    constraints: dict[int, Tree] = field(default_factory=dict)  # 0 = this, in place of an equation
    masks: dict[int, Tree] = field(default_factory=dict)  # not 0 where only a part has such data
    held: dict[int, Tree] = field(default_factory=dict)  # the data on that part
    closed: set[int] = field(default_factory=set)  # the equations that let nothing across
    is_axis: bool = False  # of polar coordinates
    needs_data: bool = False  # since diffusion acts across it, or a flow enters
    written: Mapping[int, Written] = field(default_factory=dict)

    def formulas(self) -> Iterator[tuple[str, int, Tree]]:
        """Yield the name of each mapping, with each of its entries."""
        for kind in ("values", "inflow", "slopes", "curvatures", "constraints", "masks", "held"):
            yield from ((kind, n, tree) for n, tree in getattr(self, kind).items())


class FaceReader:
    """Sorts the conditions on one face, and checks that they are those which the equations need."""

    def __init__(self, classifier: Classifier, face: Face, exact: Mapping[int, Tree]) -> None:
        self.classifier, self.equations, self.exact = classifier, classifier.equations, exact
        self.face, self.k = face, face[0]
        axis = classifier.axes[self.k]
        self.place = f"{axis.name} = {axis.high if face[1] > 0 else axis.low:g}"
        self.found = FaceConditions()
        self.warnings: list[str] = []

    def read(self, written: Mapping[int, Written]) -> FaceConditions:
        """Return the conditions, given what was written for each unknown that the user named."""
        self.found.written = written
        stated: dict[int, Written] = {}
        first_order: dict[int, Written] = {}
        for unknown, given in written.items():
            row = self.equations.row_of(unknown)
            if self.classifier.differentiated(row, (self.k, self.k)):
                if (residual := self._of_second_order(unknown, given)) is not None:
                    residual = self._without_held_parts(unknown, given.key, residual)
                    stated[unknown] = given._replace(residual=residual)
            elif self.classifier.differentiated(row, (self.k,)):
                first_order[unknown] = given
        stated |= self._of_first_order(first_order)
        self._sort(stated, set(first_order))
        return self.found

    def _without_held_parts(self, unknown: int, key: str, residual: Tree) -> Tree:
        """Take the parts with Dirichlet data out of a condition that has slopes elsewhere."""
        if NO_FLUX in variables(residual):
            residual = trees.substituted(residual, {NO_FLUX: self._total_flux(unknown, key)})
            self.found.closed.discard(self.equations.row_of(unknown))

        def has_slope(tree: Tree) -> bool:
            return any(self.k in jet.by for jet in jets_in(tree))

        def split(tree: Tree) -> tuple[Tree, Tree | None, Tree]:
            """Return the mask of the held parts, their data, and the condition on the others."""
            if not has_slope(tree):
                if (data := data_for(unknown, tree)) is None:
                    fault = "on a part of a face, Dirichlet data must be a formula without unknowns"
                    raise InputError((key, f"{fault}; write a Robin condition there"))
                return trees.ONE, data, Jet(unknown, (self.k,)).tree
            match tree:
                case ast.Call(ast.Name("where"), [test, yes, no]):
                    (first, a, one), (second, b, other) = split(yes), split(no)
                    if (a or b) and not variables(test) <= set(self.equations.coordinates):
                        fault = "the part of a face that has Dirichlet data cannot change in time"
                        cure = "write a Robin condition whose coefficient is large while they hold"
                        raise InputError((key, f"{fault}; {cure}"))
                    data = trees.call("where", test, a, b) if a and b else a or b
                    return (
                        trees.call("where", test, first, second),
                        data,
                        trees.call("where", test, one, other),
                    )
            return trees.ZERO, None, tree

        mask, data, rest = split(residual) if has_slope(residual) else (residual, None, residual)
        if data is None:
            return residual
        for n in {unknown, self.equations.row_of(unknown)}:
            self.found.masks[n] = mask
            self.found.held[n] = data if n == unknown else total_derivative(data, (), None)
        return rest

    def _missing(self, unknown: int, key: str) -> InputError:
        name, x = self.equations.names[unknown], self.equations.coordinates[self.k]
        examples = f"{name} = 0, {name}_{x} = 0 or no_flux"
        return InputError(
            (key, f"{name} needs a condition at {self.place}; give one, such as {examples}")
        )

    def _from_exact(self, unknown: int, key: str) -> Tree:
        if unknown not in self.exact:
            raise self._missing(unknown, key)
        return trees.plus(Jet(unknown).tree, trees.minus(self.exact[unknown]))

    def _of_second_order(self, unknown: int, given: Written) -> Tree | None:
        """Return the residual of the condition for an equation with diffusion, if it has one."""
        row, k = self.equations.row_of(unknown), self.k
        # The data on a thin wire count, however wide the box is.
        if self.classifier.is_axis(row, self.face, is_exact=given.kind == "equation"):
            self.found.is_axis = True
            return given.residual if given.kind == "equation" else Jet(unknown, (k,)).tree
        is_needed = (
            self.classifier.differentiated(row, (k, k), self.face) or self._enters(row).any()
        )
        self.found.needs_data |= bool(is_needed)
        if given.kind in ("equation", "no_flux"):
            return (
                given.residual if given.kind == "equation" else self._total_flux(unknown, given.key)
            )
        if is_needed and given.kind is None:
            return self._from_exact(unknown, given.key)
        if is_needed:
            self.warnings.append(
                f"{self.equations.names[unknown]} needs a condition at {self.place}, and `free` "
                "only extrapolates there; that is harmless only if the face is far from the probes"
            )
        return None

    def _enters(self, row: int) -> np.ndarray:
        speed = abs(self.classifier.velocity(row, self.k)).max()
        return self.face[1] * self.classifier.velocity(row, self.k, self.face) < -_AT_REST * speed

    def _total_flux(self, unknown: int, key: str) -> Tree:
        """Add up all that an equation lets across the face."""
        row, k, equations = self.equations.row_of(unknown), self.k, self.equations
        rate, x = equations.balances[row][1], equations.coordinates[k]
        self.found.closed.add(row)
        parts = [
            trees.times(derivative(rate, divergence_name(n)), equations.divergences[n].flux)
            for n in divergences_in(rate)
            if equations.divergences[n].direction == k
        ]
        for jet in (jet for jet in jets_in(rate) if k in jet.by):
            factor, by = derivative(rate, jet.name), list(jet.by)
            by.remove(k)
            if not by and not self.classifier.values(factor, self.face).any():
                continue
            # A term such as u_x² vanishes with the slope, and carries nothing across.
            if not by and any(one.by == (k,) for one in jets_in(factor)):
                continue
            if not by and (state_names(factor) or x in variables(factor)):
                name = equations.names[unknown]
                flux = f"d(a*{name}_{x} - b*{name}, {x})"
                cure = f"write its terms in {x} like {flux}, or state {name}_{x} = 0"
                fault = "no_flux is ambiguous, since the equation is not in flux form"
                raise InputError((key, f"{fault}; {cure}"))
            share = trees.number(0.5 if by and by != [k] else 1)  # of a mixed term
            parts.append(trees.times(trees.times(share, factor), Jet(jet.unknown, tuple(by)).tree))
        return trees.total(parts)

    def _of_first_order(self, written: dict[int, Written]) -> dict[int, Written]:
        """Keep one condition for each characteristic that enters, and take outflow data weakly."""
        stated, coupled = dict[int, Written](), []
        for unknown, given in written.items():
            others = self.classifier.differentiated(unknown, (self.k,)) - {unknown}
            enters = self._enters(unknown)
            if others & written.keys() or unknown in self.equations.velocities:
                coupled.append(unknown)
                stated |= {unknown: given} if given.kind == "equation" else {}
            elif given.kind == "no_flux" and enters.any():
                stated[unknown] = given._replace(residual=Jet(unknown).tree)
            elif enters.any():
                is_given = given.kind == "equation"
                residual = given.residual if is_given else self._from_exact(unknown, given.key)
                data = data_for(unknown, residual)
                if enters.all() or data is None:
                    stated[unknown] = given._replace(residual=residual)
                else:
                    self.found.inflow[unknown] = data
        if coupled:
            self._count_characteristics(coupled, stated, written)
        return stated

    def _count_characteristics(
        self, unknowns: list[int], stated: dict[int, Written], written: dict[int, Written]
    ) -> None:
        classifier, k = self.classifier, self.k
        if any(self.equations.masses[n] is None for n in unknowns):
            return
        entries = [
            [
                classifier.values(classifier.coefficient(n, Jet(m, (k,))), self.face)
                for m in unknowns
            ]
            for n in unknowns
        ]
        speeds = self.face[1] * np.linalg.eigvals(np.nan_to_num(entries).transpose(2, 0, 1)).real
        needed = int((speeds > _AT_REST * abs(speeds).max()).sum(axis=1).max())
        if (given := len(stated.keys() & set(unknowns))) != needed:
            names = ", ".join(self.equations.names[n] for n in unknowns)
            fault = f"{needed} of the waves in {names} enter at {self.place}, and {given} have data"
            cure = f"give exactly {needed} of them an equation, and the others `free`"
            raise InputError((written[unknowns[0]].key, f"{fault}; {cure}"))

    def _sort(self, stated: dict[int, Written], first_order: set[int]) -> None:
        """Solve the conditions with normal derivatives for those, and place the others."""
        k, count = self.k, len(self.equations.names)
        with_slopes, without = {}, {}
        for unknown, given in stated.items():
            orders = {jet.by.count(k) for jet in jets_in(given.residual)}
            rates = {jet for jet in jets_in(given.residual) if jet.in_time}
            is_dynamic = (
                rates == {Jet(unknown, (), 1)} and 1 in orders and unknown not in first_order
            )
            if (rates and not is_dynamic) or not orders:
                fault = "a condition must hold an unknown, and its own u_t only beside its slope"
                raise InputError((given.key, f"{fault}; write it like u = g or u_n = f(u)"))
            self._check_leading(given, max(jets_in(given.residual), key=lambda j: j.by.count(k)))
            if 2 in orders:
                self._add_curvature(given)
            elif 1 in orders and unknown not in first_order:
                with_slopes[unknown] = given
            else:
                without[unknown] = given
        names = {Jet(n, (k,)).name: n for n in range(count)}
        choices = [[Jet(n, (k,)).name, *names] for n in with_slopes]
        solutions = solved_for([given.residual for given in with_slopes.values()], choices)
        for (unknown, given), solution in zip(with_slopes.items(), solutions, strict=True):
            if solution is None:  # not linear in the slope, so Newton's method must meet it
                without[unknown] = given
            else:
                self.found.slopes[names[solution[0]]] = solution[1]
        for unknown, velocity in self.equations.velocities.items():
            if not state_names(slope := self.found.slopes.get(unknown, Jet(0).tree)):
                self.found.slopes.setdefault(velocity, total_derivative(slope, (), None))
        replaced: set[int] = set()
        for unknown, given in without.items():
            replaced.add(row := self._row_to_replace(unknown, replaced))
            self._replace(row, given.residual)

    def _check_leading(self, given: Written, jet: Jet) -> None:
        if len(self.equations.names) == 1 and all(
            j.by and self.k not in j.by for j in jets_in(given.residual)
        ):
            u, x = self.equations.names[0], self.equations.coordinates[self.k]
            forms = f"{u} = g, {u}_{x} = g, {u}_{x} + a*{u} = g or {u}_{x}{x} = g"
            raise InputError(
                (given.key, f"on a face of {x}, write {forms}; {u}_n is the outward derivative")
            )
        leading = derivative(given.residual, jet.name)
        is_plain = (
            given.kind == "equation" and len(self.equations.names) == 1 and variables(leading)
        )
        if (
            is_plain
            and not state_names(leading)
            and not self.classifier.values(leading, self.face).all()
        ):
            fault = "its leading coefficient vanishes on the face"
            raise InputError((given.key, f"{fault}; give one kind of condition for a whole face"))

    def _add_curvature(self, given: Written) -> None:
        jets = {j.name: j.unknown for j in jets_in(given.residual) if j.by == (self.k, self.k)}
        (solution,) = solved_for([given.residual], [list(jets)])
        if solution is None or state_names(solution[1]):
            raise InputError(
                (given.key, "a second derivative must equal a formula without unknowns")
            )
        self.found.curvatures[jets[solution[0]]] = solution[1]

    def _row_to_replace(self, unknown: int, replaced: set[int]) -> int:
        """Choose an equation that lacks a slope to hold on the face: if it can, its own."""
        known = self.found.slopes.keys() | self.found.curvatures.keys()
        written = range(len(self.equations.names) - len(self.equations.velocities))
        for one in (unknown, *written):
            rows = self.classifier.differentiated(self.equations.row_of(one), (self.k, self.k))
            if one not in replaced and (rows - known or (one == unknown and not rows)):
                return one
        return unknown

    def _replace(self, unknown: int, residual: Tree) -> None:
        data = data_for(unknown, residual)
        if data is None:
            self.found.constraints[unknown] = residual
        else:
            self.found.values[unknown] = data
        if unknown in self.equations.velocities:
            velocity = trees.ZERO if data is None else total_derivative(data, (), None)
            self.found.values[self.equations.velocities[unknown]] = velocity


def data_for(unknown: int, residual: Tree) -> Tree | None:
    """Return g if a condition says that this unknown is g, a formula without unknowns."""
    (solution,) = solved_for([residual], [[Jet(unknown).name]])
    return None if solution is None or state_names(solution[1]) else solution[1]
