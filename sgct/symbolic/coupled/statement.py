"""Read a problem of type `pde` as a general system, from the text of its keys."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.conditions import Free, Periodic
from sgct.symbolic import boundary, spelling, trees
from sgct.symbolic.complex_parts import Components, Parts
from sgct.symbolic.coupled.conditions import FaceReader, Written
from sgct.symbolic.coupled.equations import Equations, in_explicit_form
from sgct.symbolic.coupled.jets import Jet, expanded, jets_in, state_names, total_derivative
from sgct.symbolic.coupled.reader import SystemReader
from sgct.symbolic.coupled.sampling import Sampler
from sgct.symbolic.coupled.system import CoupledSystem
from sgct.symbolic.equation import Face
from sgct.symbolic.forms import Form
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.reader import has_equals
from sgct.symbolic.statement import Statement, obstacle_times
from sgct.symbolic.structure import Tree


class _IsComplex(Exception):
    """An unknown that was taken to be real has turned out to have an imaginary part."""


def understand_system(statement: Statement) -> tuple[CoupledSystem, list[str]]:
    """Read and check a statement. Returns its system, and warnings for the user."""
    names, count = statement.unknowns, len(statement.equations)
    if count != len(names):
        fault = f"there are {count} for the {len(names)} unknown(s) {', '.join(names)}"
        raise InputError(("equation", f"{fault}; list the `unknowns`, and one equation for each"))
    complex_names: set[str] = set()
    while True:
        try:
            reading = _Reading(statement, complex_names)
            return reading.system(), reading.warnings
        except _IsComplex as found:
            complex_names.update(found.args)


class _Reading:
    """One attempt to read a statement, in which just the named unknowns are complex."""

    def __init__(self, statement: Statement, complex_names: set[str]) -> None:
        self.statement, self.warnings = statement, list[str]()
        self.names: list[str] = []
        self.components: dict[str, Components] = {}
        for name in statement.unknowns:
            first, is_complex = len(self.names), name in complex_names
            self.components[name] = first, first + 1 if is_complex else None
            self.names += [f"re({name})", f"im({name})"] if is_complex else [name]
        self.reader = SystemReader(statement, self.components)
        self.coordinates = [axis.name for axis in statement.axes]

    def system(self) -> CoupledSystem:
        statement = self.statement
        exact = self._data("exact", statement.exact)
        equations = in_explicit_form(
            self._residuals(exact), self.names, self.reader.divergences, self.coordinates
        )
        self._check_end_time(equations)
        initial = self._initial(equations, exact)
        starts = [initial.get(n, trees.ZERO) for n in range(len(equations.names))]
        written = self._conditions(equations)
        sampler = Sampler(equations, statement.axes, statement.end_time or 0.0, starts)
        sampler = replace(sampler, equations=_oriented(sampler, written))
        periodic = self._periodic_directions(sampler, written)
        readers = {
            face: FaceReader(sampler, face, exact) for face in written if face[0] not in periodic
        }
        ends = {False: (Free(), Free()), True: (Periodic(), Periodic())}
        system = CoupledSystem(
            tuple(replace(axis, ends=ends[k in periodic]) for k, axis in enumerate(statement.axes)),
            (),
            statement.end_time,
            tuple(self.names),
            sampler=sampler,
            faces={},
            components=self.components,
            has_initial=tuple(n in initial for n in range(len(starts))),
            exact=exact,
            obstacles=self._data("obstacle", statement.obstacle),
            obstacle_times=obstacle_times(statement),
            deltas=self.reader.deltas,
            advection=statement.advection,
        )
        refuse(_shock_mistakes(sampler))
        refuse(system.symbol.mistakes())
        system = replace(
            system, faces={face: one.read(written[face]) for face, one in readers.items()}
        )
        self.warnings += [text for one in readers.values() for text in one.warnings]
        if self.reader.met_a_kink:
            self.warnings.append(
                "a formula with a kink or a jump is differentiated piece by piece, which is right "
                "only if what is differentiated is continuous"
            )
        return system

    def _by_component(self, name: str, parts: Parts) -> dict[int, Tree]:
        real, imaginary = self.components[name]
        if imaginary is None and not trees.is_zero(parts[1]):
            raise _IsComplex(name)
        return {real: parts[0]} | ({} if imaginary is None else {imaginary: parts[1]})

    def _formula(self, name: str, written: Any, key: str) -> dict[int, Tree]:
        """Read a formula without unknowns, as the data of the unknown `name`."""
        parts = self.reader.parts(self.reader.expression(written, key))
        if any(map(state_names, parts)):
            raise spelling.mistake(key, str(written), "give a formula without unknowns")
        return self._by_component(name, parts)

    def _entries(self, key: str, given: Any, known: list[str]) -> Iterator[tuple[str, str, Any]]:
        """Yield each entry's name, key and value. A single value serves all unknowns."""
        if not isinstance(given, Mapping):
            yield from ((name, key, given) for name in self.components if given is not None)
            return
        for written, value in given.items():
            if not (name := spelling.resolve(str(written), known)):
                raise InputError((f"{key}.{written}", f"is no unknown; {suggest(written, known)}"))
            if value is not None:
                yield name, f"{key}.{written}", value

    def _data(self, key: str, given: Any) -> dict[int, Tree]:
        self.reader.extra = {}
        entries = self._entries(key, given, list(self.components))
        return {
            n: tree
            for name, at, value in entries
            for n, tree in self._formula(name, value, at).items()
        }

    def _residuals(self, exact: dict[int, Tree]) -> list[Tree]:
        """Read left − right. With `exact`, a free name f is the source that makes it a solution."""
        reader, residuals = self.reader, []
        is_free = "f" not in (
            *reader.parameters,
            *self.coordinates,
            *reader.tables,
            *self.components,
        )
        for name, text in zip(self.components, self.statement.equations, strict=True):
            derives_source = is_free and bool(re.search(r"\bf\b", text))
            if derives_source and len(exact) < len(self.names):
                cure = (
                    "write the source in place of f, or give `exact` for all unknowns to derive it"
                )
                raise spelling.mistake("equation", text, cure)
            reader.extra = {"f": Form()} if derives_source else {}
            parts = self._by_component(name, reader.parts(reader.equation(text, "equation")))
            residuals += [
                self._solved_by(tree, exact) if derives_source else tree for tree in parts.values()
            ]
        return residuals

    def _solved_by(self, residual: Tree, exact: dict[int, Tree]) -> Tree:
        whole = expanded(residual, self.reader.divergences, self.coordinates)
        values = {
            jet.name: reduce(
                lambda tree, k: total_derivative(tree, self.coordinates, k),
                (*jet.by, *[None] * jet.in_time),
                exact[jet.unknown],
            )
            for jet in jets_in(whole)
        }
        return trees.plus(residual, trees.minus(trees.substituted(whole, values)))

    def _check_end_time(self, equations: Equations) -> None:
        is_timed = any(mass is not None for mass in equations.masses)
        if is_timed and self.statement.end_time is None:
            raise InputError(("end_time", "is missing, and an equation has a time derivative"))
        if not is_timed and self.statement.end_time is not None:
            fault = "no equation has a time derivative, so they are steady; remove the key"
            raise InputError(("end_time", fault))
        if self.statement.obstacle is not None and self.statement.obstacle_times is None:
            fault = (
                "one that always acts needs a single unknown, with linear diffusion and conditions"
            )
            raise InputError(("obstacle", f"{fault}; let it act at a list of `obstacle_times`"))

    def _initial(self, equations: Equations, exact: dict[int, Tree]) -> dict[int, Tree]:
        self.reader.extra, velocities = {}, equations.velocities
        timed = {n: tree for n, tree in exact.items() if equations.masses[n] is not None}
        found = timed | {
            velocities[n]: total_derivative(exact[n], (), None) for n in velocities.keys() & exact
        }
        of_waves = {
            f"{name}_t": name for name, (n, _) in self.components.items() if n in velocities
        }
        for name, key, value in self._entries(
            "initial", self.statement.initial, [*self.components, *of_waves]
        ):
            data = self._formula(of_waves.get(name, name), value, key)
            found |= {velocities[n] if name in of_waves else n: tree for n, tree in data.items()}
        for name, (n, _) in self.components.items():
            if equations.masses[n] is not None and n not in found:
                cure = f"give it at t = 0, as in initial: {{{name}: 0}}"
                raise InputError(("initial", f"is missing for {name}; {cure}"))
        return {n: trees.substituted(tree, {"t": trees.ZERO}) for n, tree in found.items()}

    def _conditions(self, equations: Equations) -> dict[Face, dict[int, Written]]:
        """Read what is written for each real unknown on each face."""
        given, names = self.statement.boundary, list(self.components)
        is_by_unknown = isinstance(given, Mapping) and any(
            spelling.resolve(str(key), names) for key in given
        )
        entries = dict.fromkeys(names, ("boundary", None if is_by_unknown else given))
        if is_by_unknown:
            own = {
                name: (key, value)
                for name, key, value in self._entries("boundary", given, [*names, "default"])
            }
            entries = {
                name: own.get(name) or own.get("default") or (f"boundary.{name}", None)
                for name in names
            }
        found: dict[Face, dict[int, Written]] = {}
        for name, (path, entry) in entries.items():
            is_shared = len(names) > 1 and path.removeprefix("boundary.") in ("boundary", "default")
            for face, key, text in boundary.written_faces(entry, tuple(self.coordinates), path):
                if is_shared and isinstance(text, str) and has_equals(text):
                    text = self._for_each(text, name, key)
                parts = self._condition(name, face, key, text)
                lowered = {
                    n: one._replace(residual=equations.in_first_order(one.residual))
                    for n, one in parts.items()
                }
                found.setdefault(face, {}).update(lowered)
        return found

    def _for_each(self, text: str, name: str, key: str) -> str | None:
        """Apply a condition that is given for all unknowns to one. In it, u stands for each."""
        words = {word.rpartition("_")[0] or word for word in spelling.words_in(text)} | set(
            spelling.words_in(text)
        )
        named = words & self.components.keys()
        if named <= {"u"} and "u" not in (*self.reader.parameters, *self.coordinates):
            return re.sub(r"\bu(?=_|\b)", name, text)
        if len(named) != 1:
            cure = f"give the conditions by unknown, as in boundary: {{{name}: …}}"
            raise spelling.mistake(key, text, f"it is unclear whose condition this is; {cure}")
        return text if name in named else None

    def _condition(self, name: str, face: Face, key: str, text: Any) -> dict[int, Written]:
        numbers, reader = [n for n in self.components[name] if n is not None], self.reader
        if text is None or (kind := boundary.named_kind(str(text), key)):
            return dict.fromkeys(numbers, Written(key, None if text is None else kind))
        reader.facing(self.coordinates[face[0]], face[1])
        if has_equals(str(text)):
            parts = self._by_component(name, reader.parts(reader.equation(text, key)))
        else:
            data = self._formula(name, text, key)
            parts = {n: trees.plus(Jet(n).tree, trees.minus(tree)) for n, tree in data.items()}
        if any(map(has_deltas, parts.values())):
            cure = "put a point source into the equation, on the face's coordinate"
            raise spelling.mistake(key, str(text), cure)
        whole = {
            n: expanded(tree, reader.divergences, self.coordinates) for n, tree in parts.items()
        }
        return {n: Written(key, "equation", tree) for n, tree in whole.items()}

    def _periodic_directions(
        self, sampler: Sampler, written: dict[Face, dict[int, Written]]
    ) -> set[int]:
        found = {
            k
            for (k, _), on in written.items()
            if any(one.kind == "periodic" for one in on.values())
        }
        for k, side in product(found, (-1, 1)):
            axis = self.statement.axes[k]
            for n, one in written[k, side].items():
                row = sampler.equations.row_of(n)
                moves = sampler.differentiated(row, (k,)) or sampler.differentiated(row, (k, k))
                if one.kind != "periodic" and (moves or one.kind):
                    fault = f"{self.names[n]} is not periodic at both ends of {axis.name}"
                    raise InputError(
                        (one.key, f"{fault}; make all unknowns periodic there, or none")
                    )
            if axis.stretch:
                fault = "a periodic direction cannot be stretched; remove the key"
                raise InputError((f"focus.{axis.name}", fault))
        return found


def _oriented(sampler: Sampler, written: dict[Face, dict[int, Written]]) -> Equations:
    """Give each constraint the sign with which it would be stable as an equation in time."""
    equations = sampler.equations
    rates = [
        trees.minus(rate) if mass is None and _is_reversed(sampler, row, written) else rate
        for row, (mass, rate) in enumerate(zip(equations.masses, equations.rates, strict=True))
    ]
    return replace(equations, rates=tuple(rates))


def _is_reversed(sampler: Sampler, row: int, written: dict[Face, dict[int, Written]]) -> bool:
    """Judge by the diffusion, or else by the side that has data, or else by the reaction."""

    def mean(by: tuple[int, ...]) -> float:
        return float(
            np.median(np.nan_to_num(sampler.values(sampler.coefficient(row, Jet(row, by)))))
        )

    directions = range(len(sampler.axes))
    if diffusion := sum(mean((k, k)) for k in directions):
        return diffusion < 0
    with_data = (face for face, on in written.items() if on[row].kind == "equation")
    return (inflow := sum(side * np.sign(mean((k,))) for k, side in with_data)) < 0 or (
        not inflow and mean(()) > 0
    )


def _shock_mistakes(sampler: Sampler) -> Iterator[Mistake]:
    """Find the flows without diffusion whose speed depends on what they carry."""
    equations = sampler.equations
    for row, k in product(range(len(equations.rates)), range(len(sampler.axes))):
        if sampler.differentiated(row, (k, k)):
            continue
        for unknown in sampler.differentiated(row, (k,)):
            speed = sampler.coefficient(row, Jet(unknown, (k,)))
            carried = {
                jet.unknown
                for jet in jets_in(speed)
                if sampler.differentiated(equations.row_of(jet.unknown), (k,))
                and not sampler.differentiated(equations.row_of(jet.unknown), (k, k))
            }
            if carried and not sampler.differentiated(equations.row_of(unknown), (k, k)):
                name, x = equations.name_of(Jet(unknown, (k,))), equations.coordinates[k]
                fault = f"is nonlinear in {name} with no diffusion in {x}, so it may form shocks"
                yield "equation", f"{fault}; add a viscosity"
