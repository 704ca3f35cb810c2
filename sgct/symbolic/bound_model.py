"""A model on its box, with numbers for its parameters, and what can be told of it in advance."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array, Levels
from sgct.grids.terms import Function, Term, sample
from sgct.symbolic import trees
from sgct.symbolic.classifier import Classifier
from sgct.symbolic.complex_parts import Components
from sgct.symbolic.conditions import FaceConditions
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.equations import Equations
from sgct.symbolic.formula import as_term
from sgct.symbolic.hidden import Nonlocal
from sgct.symbolic.jets import Jet, divergences_in, jets_in, state_names
from sgct.symbolic.point_sources import DELTA, Delta, by_point_source, has_deltas
from sgct.symbolic.principal_symbol import Symbol
from sgct.symbolic.structure import (
    Tree,
    is_piecewise,
    tabulated_variables,
    text,
    variables,
)
from sgct.symbolic.system import Datum, System
from sgct.symbolic.weighted_terms import weighted_terms

DOMINANT_PECLET = 256  # |b| L / a, above which a flow dominates
_STEEP = 50  # times the mean slope across the box: that of initial data which count as a layer
_MISMATCH = 1e-6  # relative to the data: a smaller gap between them and a condition is ignored
_LINE_POINTS = 2049
_LONGEST_LINE = 400  # characters of a description


class Modes(NamedTuple):
    """Which eigenvalues are sought: so many of the lowest, or of those `near` a number."""

    number: int = 1
    near: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundModel(System):
    """Equations with their conditions, as formulas.

    `unknowns` are the real unknowns that results report, which come first among the equations'.
    """

    classifier: Classifier
    faces: Mapping[Face, FaceConditions]  # of the directions that are not periodic
    components: Mapping[str, Components]  # of the unknowns as they were written
    has_initial: tuple[bool, ...]  # whether each unknown's initial value or first guess was given
    exact: Mapping[int, Tree]
    obstacles: Mapping[int, Tree]
    deltas: Sequence[Delta]
    warnings: Sequence[str]
    lacking: Mapping[int, frozenset[int]]  # the directions along which an unknown is constant
    nonlocal_terms: Mapping[int, Nonlocal]  # that the unknowns with these numbers equal
    balanced: Sequence[tuple[int, Tree, Tree]]  # see `mean_zero.Balanced`
    far: frozenset[Face]  # at which an infinite axis is cut off
    modes: Modes | None  # if it is an eigenvalue problem, in whose formulas t is the eigenvalue
    obstacle_times: tuple[float, ...] | None = None
    advection: str | None = None  # as the study's scheme states it
    accuracy: float = 0.0  # the relative error that will do, if a tolerance tells it

    @property
    def printed(self) -> "BoundModel":
        return self

    @cached_property
    def start_sizes(self) -> Array:
        """The largest initial value of each unknown that results report, or 0 if it is steady."""
        samples = np.array(list(map(self.classifier.values, self.initial[: len(self.unknowns)])))
        return np.asarray(np.nan_to_num(abs(samples), posinf=0).max(axis=1) * bool(self.duration))

    @property
    def equations(self) -> Equations:
        """The equations."""
        return self.classifier.equations

    @property
    def initial(self) -> Sequence[Tree]:
        """The initial data, or for an unknown without a time derivative the first guess."""
        return self.classifier.initial

    @property
    def hidden(self) -> range:
        """The unknowns that sgct has added, but for the waves' velocities, which come last."""
        return range(len(self.unknowns), len(self.equations.names) - len(self.equations.velocities))

    @property
    def multipliers(self) -> range:
        """Those of them that hold a mean at zero."""
        return self.hidden[len(self.hidden) - len(self.balanced) :]

    @property
    def need_of_elements(self) -> str:
        """What it has that only spectral elements can solve, or ""."""
        slopes = (tree for on in self.faces.values() for tree in on.slopes.values())
        needs = {
            "an eigenvalue": self.modes,
            "a constraint that leaves a constant free": self.balanced,
            "at(…), integral(…) or an unknown on fewer coordinates": self.lacking,
            "a derivative of third or fourth order": self.hidden,
            "Dirichlet data on a part of a face": any(on.masks for on in self.faces.values()),
            "u_t in a condition": any(jet.in_time for tree in slopes for jet in jets_in(tree)),
        }
        return next((name for name, has_it in needs.items() if has_it), "")

    @cached_property
    def symbol(self) -> Symbol:
        """The action of the equations on Fourier modes."""
        return Symbol(self.classifier)

    @cached_property
    def is_oscillatory(self) -> bool:
        """Whether short waves travel rather than decay, as in a wave or Schrödinger equation."""
        return self.symbol.is_oscillatory

    @cached_property
    def is_dispersive(self) -> bool:
        """Whether it is oscillatory, and shorter waves travel ever faster."""
        return self.is_oscillatory and self.symbol.is_dispersive

    @cached_property
    def frequencies(self) -> Array:
        """For each direction, the speed of waves or of the flow over the length of the box."""
        return self.symbol.frequencies()

    def term(self, tree: Tree) -> Term:
        """A formula in the coordinates and t as a term. Deltas count as 0."""
        spikes = dict.fromkeys(variables(tree) - {*self.equations.coordinates, "t"}, trees.ZERO)
        return as_term(trees.substituted(tree, spikes), self.equations.coordinates)

    @cached_property
    def upwinded(self) -> frozenset[tuple[int, int]]:
        """The unknowns and directions in which a flow dominates the diffusion."""
        found = set()
        for row in range(len(self.unknowns)) if self.advection != "central" else ():
            for k, axis in enumerate(self.axes):
                if row not in self.classifier.differentiated(row, (k,)):
                    continue
                diffusing = self.classifier.differentiated(row, (k, k))
                if row in self.equations.velocities or (diffusing and row not in diffusing):
                    continue
                speed = np.median(abs(self.classifier.velocity(row, k))) * (axis.high - axis.low)
                mass = self.equations.masses[row]
                diffusion = self.symbol.diffusion(row, k) * (
                    self.classifier.values(mass) if mass else 1
                )
                is_prescribed = not state_names(self.classifier.coefficient(row, Jet(row, (k,))))
                dominates = is_prescribed and speed > DOMINANT_PECLET * np.median(abs(diffusion))
                is_alone = self.classifier.differentiated(row, (k,)) == {
                    row
                } or not self.is_hyperbolic(k)
                if (dominates or not diffusing) and is_alone:
                    found.add((row, k))
        return frozenset(found)

    def is_hyperbolic(self, k: int) -> bool:
        """Whether two unknowns without diffusion in direction k carry each other along it."""
        if self.is_steady:
            return False
        rows = range(len(self.unknowns))
        carried = {
            n: self.classifier.differentiated(n, (k,))
            for n in rows
            if not self.classifier.differentiated(n, (k, k))
        }
        return any(n in carried.get(m, ()) for n in carried for m in carried[n] - {n})

    @cached_property
    def has_layers(self) -> bool:
        """Whether a dominant flow may carry a steep front, or run into a boundary layer."""
        for row, k in self.upwinded:
            has_outflow_data = any(
                row in self.faces[k, side].values
                and (side * self.classifier.velocity(row, k, (k, side)) > 0).any()
                for side in (() if self.axes[k].is_periodic else (-1, 1))
            )
            if has_outflow_data or self._is_steep(self.initial[row], k):
                return True
        has_jumps = any(isinstance(term, Function) and term.switches() for _, term, _ in self.data)
        return bool(self.upwinded) and (has_jumps or self.starts_rough)

    def _is_steep(self, tree: Tree, k: int) -> bool:
        points = [x[:16, None] for x in self.sample_points[0]]
        points[k] = self.axes[k].position(np.linspace(0, 1, _LINE_POINTS))
        term = self.term(tree)
        if not (isinstance(term, Function) and k in (term.directions() or ())):
            return False
        lines = np.nan_to_num(term.evaluate(points, 0.0))
        return bool(abs(np.diff(lines)).max() * _LINE_POINTS > _STEEP * np.ptp(lines))

    @cached_property
    def formulas_in_state(self) -> list[tuple[str, Tree, Face | None]]:
        """Every formula that acts after the start, with its role and its face."""
        equations = self.equations
        used = sorted({n for rate in equations.rates for n in divergences_in(rate)})
        return [
            *(("source", rate, None) for rate in equations.rates),
            *(("flux", equations.divergences[n].flux, None) for n in used),
            *(("flux", mass, None) for mass in equations.masses if mass),
            *(("source", one.formula, None) for one in self.nonlocal_terms.values()),
            *(("obstacle", tree, None) for tree in self.obstacles.values()),
            *(
                ("boundary", tree, face)
                for face, on in self.faces.items()
                for *_, tree in on.formulas()
            ),
        ]

    @cached_property
    def tabulated(self) -> frozenset[str]:
        """The names on which the arguments of its tables depend."""
        whole = (*self.initial, *(tree for _, tree, _ in self.formulas_in_state))
        return frozenset().union(*map(tabulated_variables, whole))

    @cached_property
    def _factors(self) -> list[Tree]:
        """The factors of all terms that hold unknowns."""
        terms = (weighted_terms(tree, state_names(tree)) for _, tree, _ in self.formulas_in_state)
        return [factor for some in terms for _, factor in some if state_names(factor)]

    @cached_property
    def is_nonlinear(self) -> bool:
        return bool(self.obstacles) or any(not hasattr(factor, "id") for factor in self._factors)

    @cached_property
    def has_free_boundaries(self) -> bool:
        """Whether the solution may have kinks at places that it decides itself."""
        return (
            bool(self.obstacles)
            or self.is_degenerate
            or any(map(_switches_with_state, self._factors))
        )

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether some diffusion vanishes where its unknowns do, and the data have such places."""
        for row in range(len(self.unknowns)):
            for k in range(len(self.axes)):
                tree = self.classifier.coefficient(row, Jet(row, (k, k)))
                if state_names(tree) and (self.symbol.diffusion(row, k, False) == 0).any():
                    return True
                data = ((face, on.values) for face, on in self.faces.items() if on.values)
                for face, values in data if state_names(tree) else ():
                    on_face = trees.substituted(tree, {Jet(n).name: g for n, g in values.items()})
                    if not self.classifier.values(on_face, face).all():
                        return True
        return False

    @cached_property
    def data(self) -> list[Datum]:
        found = [Datum("initial", self.term(tree)) for tree in self.initial if not self.is_steady]
        for role, tree, face in self.formulas_in_state:
            found += [Datum(*pair, face) for pair in self._data_in(role, tree)]
        return list(dict.fromkeys(found))

    def _data_in(self, role: str, tree: Tree) -> Iterator[tuple[str, Term]]:
        """Yield the given functions in a formula. Only its weights are averaged over cells."""
        if role in ("boundary", "obstacle") and not state_names(tree):
            yield role, self.term(tree)
            return
        for weight, factor in weighted_terms(tree, state_names(tree) | {"t"}):
            if not state_names(factor) and not self.is_nonlinear:
                yield role, self.term(trees.times(weight, factor))
                continue
            is_flow = role == "source" and any(jet.by for jet in jets_in(factor))
            yield (
                "velocity" if is_flow else "reaction" if role == "source" else role,
                self.term(weight),
            )
            for part in trees.parts_in(factor, {*self.equations.coordinates, "t"}):
                yield "nonlinear", self.term(part)

    @cached_property
    def terms_in_time(self) -> list[Term]:
        return [datum.term for datum in self.data if datum.role != "initial"]

    @property
    def averages_jumps(self) -> bool:
        return True

    @cached_property
    def starts_rough(self) -> bool:
        is_rough = any(has_deltas(tree) or is_piecewise(tree) for tree in self.initial)
        return not self.is_steady and (is_rough or self.starts_incompatible)

    @cached_property
    def starts_incompatible(self) -> bool:
        """Whether the initial data disagree with Dirichlet data."""
        return 0 in self.mismatches

    @cached_property
    def mismatches(self) -> set[int]:
        """The orders of the derivatives that jump because the start disagrees with a condition."""
        return self.mismatches_above(_MISMATCH)

    def mismatches_above(self, share: float) -> set[int]:
        """Return those orders whose jump exceeds a share of the derivative itself."""
        equations = self.equations
        gaps = [pair for pairs in self._face_gaps.values() for pair in pairs]
        for face, conditions in () if self.is_steady else self.faces.items():
            for n, data in (conditions.values | conditions.inflow).items():
                if (mass := equations.masses[n]) is not None and n not in equations.velocities:
                    rate = trees.over(equations.expanded_rates[n], mass)
                    gaps.append(
                        (1 if self.upwinded else 2, self._gap(rate, derivative(data, "t"), face))
                    )
        return {order for order, gap in gaps if gap > share}

    @property
    def face_mismatches(self) -> dict[Face, set[int]]:
        """For each face, those orders that the initial data show without the equation."""
        return {
            face: {order for order, gap in pairs if gap > _MISMATCH}
            for face, pairs in self._face_gaps.items()
        }

    @cached_property
    def _face_gaps(self) -> dict[Face, list[tuple[int, float]]]:
        by_face = {}
        for face, on in () if self.is_steady else self.faces.items():
            given = [(Jet(n), data) for n, data in (on.values | on.inflow).items()]
            given += [(Jet(n, face[:1]), slope) for n, slope in on.slopes.items()]
            by_face[face] = [
                # A wave's velocity counts as a derivative.
                (len(jet.by) + (jet.unknown >= len(self.unknowns)), self._gap(jet.tree, data, face))
                for jet, data in given
                if self.equations.masses[jet.unknown] is not None
            ]
        return by_face

    @cached_property
    def _at_start(self) -> dict[Tree, Tree]:
        return {}

    def _gap(self, first: Tree, second: Tree, face: Face) -> float:
        """Return how far two formulas differ on a face at the start, relative to the first."""

        def at_start(tree: Tree) -> Tree:
            names = self.equations.coordinates
            values = {
                jet.name: reduce(derivative, [names[k] for k in jet.by], self.initial[jet.unknown])
                for jet in jets_in(tree)
            }
            return trees.substituted(tree, values | {"t": trees.ZERO})

        def started(tree: Tree) -> Tree:  # the faces share their trees, and so their programs
            if tree not in self._at_start:
                self._at_start[tree] = at_start(tree)
            return self._at_start[tree]

        first, second, sampled = started(first), started(second), self.classifier.values
        if trees.is_zero(first) and trees.is_zero(second):
            return 0.0
        gap = np.nan_to_num(abs(sampled(first, face) - sampled(second, face)))
        return float(gap.max()) / (float(np.nan_to_num(abs(sampled(first))).max()) + 1e-290)

    @property
    def polar_directions(self) -> set[int]:
        return {k for (k, _), conditions in self.faces.items() if conditions.is_axis}

    def diffusion_along(self, k: int) -> Array:
        rows = [abs(self.symbol.diffusion(n, k)) for n in range(len(self.unknowns))]
        acting = [
            one
            for one, mass in zip(rows, self.equations.masses, strict=False)
            if mass and one.any()
        ]
        return min(acting, key=np.median, default=np.zeros(1))

    def diffusion_places(self, k: int) -> Array:
        return self.symbol.classifier.inside[self.axes[k].name]

    def point_sources(self) -> Iterator[dict[str, float]]:
        for rate in self.equations.rates:
            for weight, _ in weighted_terms(rate, state_names(rate) | {"t"}):
                yield from (
                    dict(self.deltas[n] for n in found)
                    for _, found in by_point_source(weight)
                    if found
                )

    def is_insulated(self, face: Face, unknown: int = 0) -> bool:
        return face in self.faces and trees.is_zero(self.faces[face].slopes.get(unknown, trees.ONE))

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        """A derivative of an unknown at t = 0, or None if only a solve can give it."""
        tree = self.initial[unknown]
        if self.equations.masses[unknown] is None or (has_deltas(tree) and any(orders)):
            return None
        if unknown in self.obstacles and 0 in (self.obstacle_times or (0,)):
            at_start = trees.substituted(self.obstacles[unknown], {"t": trees.ZERO})
            tree = tree if has_deltas(tree) else trees.call("max", tree, at_start)
        names = self.equations.coordinates
        for name in np.repeat(names, orders).tolist():
            tree = derivative(tree, name)
        values = sample(self.term(tree), points)
        for _, numbers in by_point_source(tree):  # infinite where all deltas of a product are
            on = (points[names.index(x)] == at for x, at in map(self.deltas.__getitem__, numbers))
            values = np.where(reduce(np.logical_and, on, bool(numbers)), np.inf, values)
        return values

    def identity(self) -> dict[str, object]:
        """All that decides its solution on a grid, but for the axes and the times."""
        equations = self.equations
        return {
            "unknowns": equations.names,
            "rates": list(map(text, equations.rates)),
            "masses": [mass and text(mass) for mass in equations.masses],
            "fluxes": [[k, text(flux)] for k, flux in equations.divergences],
            "faces": [
                [
                    face,
                    on.is_axis,
                    sorted(on.closed),
                    [[*rest, text(tree)] for *rest, tree in on.formulas()],
                ]
                for face, on in self.faces.items()
            ],
            "initial": [list(map(text, self.initial)), self.has_initial],
            "obstacle": [
                [[n, text(tree)] for n, tree in self.obstacles.items()],
                self.obstacle_times,
            ],
            "deltas": self.deltas,
            "advection": self.advection,
            "lacking": [[n, sorted(some)] for n, some in self.lacking.items()],
            "nonlocal": [
                [text(one.formula), self._written_term(one)] for one in self.nonlocal_terms.values()
            ],
            "modes": self.modes,
        }

    def _written_term(self, term: Nonlocal) -> str:
        names, written = self.equations.coordinates, self.equations.written
        places = [f"{names[k]}={trees.constant(x)!r}" for k, x in term.fixed]
        inside = ", ".join([written(term.formula), *places, *(names[k] for k in term.over)])
        return f"{'at' if places else 'integral'}({inside})"

    def described(self) -> list[str]:
        """Lines that show a user how the equations and their conditions were understood."""
        equations, lines = self.equations, []

        def written(tree: Tree) -> str:
            return re.sub(
                rf"{DELTA}(\d+)",
                lambda number: "delta({} - {:g})".format(*self.deltas[int(number[1])]),
                equations.written(tree),
            )

        for n, (mass, balance) in enumerate(equations.balances):
            rate = equations.without_plain_fluxes(balance)
            if term := self.nonlocal_terms.get(n):
                left = "0" if n in self.multipliers else equations.names[n]
                lines.append(f"{left} = {self._written_term(term)}")
            elif not mass:
                lines.append(f"{written(trees.without_number(rate)[1])} = 0")
            elif n not in equations.velocities:
                lines.append(f"{written(trees.times(mass, Jet(n, (), 1).tree))} = {written(rate)}")
        timed = (n for n, mass in enumerate(equations.masses) if mass)
        lines += [f"at t = 0: {equations.names[n]} = {written(self.initial[n])}" for n in timed]
        times = ", ".join(f"{time:g}" for time in self.obstacle_times or ())
        for n, tree in self.obstacles.items():
            when = f"at t = {times}" if times else "everywhere"
            lines.append(f"{when}: {equations.names[n]} ≥ {written(tree)}")
        lines += [f"{axis.name} is periodic" for axis in self.axes if axis.is_periodic]
        for (k, side), conditions in self.faces.items():
            by = {"slopes": (k,), "curvatures": (k, k)}
            texts = [
                ("0" if kind == "constraints" else equations.name_of(Jet(n, by.get(kind, ()))))
                + f" = {written(tree)}"
                + " where the flow enters" * (kind == "inflow")
                + (f" where {written(conditions.masks[n])} is 1" if kind == "held" else "")
                + " elsewhere" * (kind == "slopes" and n in conditions.masks)
                for kind, n, tree in sorted(conditions.formulas(), key=lambda one: one[0] != "held")
                if n not in equations.velocities.values() and kind != "masks"
            ]
            place = f"{self.axes[k].name} = {self.position((k, side)):g}"
            place += ", which stands for infinity" * ((k, side) in self.far)
            lines.append(f"at {place}: {', '.join(texts) or 'free'}")
        return [
            line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 3] + "..."
            for line in lines
        ]


def _switches_with_state(factor: Tree) -> bool:
    names = sorted(variables(factor) - {"t"})
    term = as_term(factor, names)
    in_state = {k for k, name in enumerate(names) if name in state_names(factor)}
    switches = term.switches() if isinstance(term, Function) else []
    return any(in_state & (switch.directions() or set()) for switch in switches)
