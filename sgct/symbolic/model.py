"""A statement as syntax trees in which the parameters are still names. It is parsed once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

from sgct.errors import InputError
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import Components, Parts
from sgct.symbolic.conditions import Written
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.expression import PARAMETER
from sgct.symbolic.jets import Divergence, Jet, expanded, jets_in, state_names, total_derivative
from sgct.symbolic.point_sources import DELTA, Delta, has_deltas
from sgct.symbolic.reader import Reader
from sgct.symbolic.statement import Statement, has_equals, named_kind
from sgct.symbolic.structure import Tree, is_piecewise, variables
from sgct.symbolic.weighted_terms import weighted_terms

Data = Mapping[int, Tree]  # by the number of a real unknown


@dataclass(frozen=True, eq=False)
class Model:
    """Coordinates, real unknowns, one residual for each, conditions and data.

    A complex unknown is two real ones. `bind` gives the parameters their values.
    """

    coordinates: tuple[str, ...]
    names: tuple[str, ...]  # of the real unknowns
    components: Mapping[str, Components]  # of the unknowns as they were written
    residuals: tuple[Tree, ...]  # left − right
    divergences: tuple[Divergence, ...]
    conditions: Mapping[Face, Mapping[int, Written]]
    initial: Data
    initial_rates: Data  # u_t at t = 0, for waves
    exact: Data
    obstacles: Data
    delta_arguments: tuple[tuple[Tree, str], ...]  # each with its config key
    met_a_kink: bool  # whether a piecewise formula was differentiated
    deltas: tuple[Delta, ...] = ()  # once the parameters are bound

    @staticmethod
    def of(statement: Statement, values: Mapping[str, float]) -> "Model":
        """Parse a statement, or take it from the cache.

        The parts of a complex power depend on its exponent, so there the `values` go in at once.
        """
        return _parsed(statement, tuple(values.items()) if statement.is_complex else ())

    def bind(self, values: Mapping[str, float]) -> "Model":
        """Put numbers in for the parameters. A formula without them stays the same object."""
        known = {PARAMETER + name: trees.number(value) for name, value in values.items()}
        deltas = []
        for number, (argument, key) in enumerate(self.delta_arguments):
            delta, scale = self._delta(trees.with_numbers(argument, known), key)
            known[f"{DELTA}{number}"] = trees.times(scale, trees.name(f"{DELTA}{number}"))
            deltas.append(delta)

        def bound(tree: Tree, key: str) -> Tree:
            new = trees.with_numbers(tree, known)
            if new is not tree and (part := trees.infinite_part(new)):
                raise InputError(
                    (key, f"{trees.readable(part)} is not a finite number; correct it")
                )
            return new

        def data(given: Data, key: str) -> Data:
            return {n: bound(tree, key) for n, tree in given.items()}

        return Model(
            self.coordinates,
            self.names,
            self.components,
            tuple(bound(tree, "equation") for tree in self.residuals),
            tuple(one._replace(flux=bound(one.flux, "equation")) for one in self.divergences),
            {
                face: {
                    n: one._replace(residual=bound(one.residual, one.key)) for n, one in on.items()
                }
                for face, on in self.conditions.items()
            },
            data(self.initial, "initial"),
            data(self.initial_rates, "initial"),
            data(self.exact, "exact"),
            data(self.obstacles, "obstacle"),
            (),
            self.met_a_kink,
            tuple(deltas),
        )

    def _delta(self, argument: Tree, key: str) -> tuple[Delta, Tree]:
        """Write δ(a x + b) as δ(x + b/a) times 1/|a|."""
        name, *others = sorted(variables(argument)) or [""]
        slope = trees.constant(derivative(argument, name))
        if others or name not in self.coordinates or not slope:
            cure = "write a point source like delta(x - 0.5)*delta(y - 0.2), in space alone"
            raise InputError((key, cure))
        offset = trees.constant(trees.substituted(argument, {name: trees.ZERO})) or 0.0
        return (name, -offset / slope), trees.number(1 / abs(slope))


class _IsComplex(Exception):
    """An unknown that was taken to be real has turned out to have an imaginary part."""


@lru_cache(maxsize=64)
def _parsed(statement: Statement, values: tuple[tuple[str, float], ...]) -> Model:
    names, count = statement.unknowns, len(statement.equations)
    if count != len(names):
        fault = f"there are {count} for the {len(names)} unknown(s) {', '.join(names)}"
        raise InputError(("equation", f"{fault}; list the `unknowns`, and one equation for each"))
    parameters = {name: trees.name(PARAMETER + name) for name in statement.parameters}
    parameters |= {name: trees.number(value) for name, value in values}
    complex_names: set[str] = set()
    while True:
        try:
            return _Reading(statement, parameters, complex_names).model()
        except _IsComplex as found:
            complex_names.update(found.args)


class _Reading:
    """One attempt to read a statement, in which just the named unknowns are complex."""

    def __init__(
        self, statement: Statement, parameters: Mapping[str, Tree], complex_names: set[str]
    ) -> None:
        self.statement, self.coordinates = statement, statement.coordinates
        self.names: list[str] = []
        self.components: dict[str, Components] = {}
        for name in statement.unknowns:
            first, is_complex = len(self.names), name in complex_names
            self.components[name] = first, first + 1 if is_complex else None
            self.names += [f"re({name})", f"im({name})"] if is_complex else [name]
        self.reader = Reader(statement, self.components, parameters)

    def model(self) -> Model:
        exact, obstacles = self._data("exact"), self._data("obstacle")
        initial, rates = self._initial()
        residuals, conditions = self._residuals(exact), dict[Face, dict[int, Written]]()
        for name, face, key, text in self.statement.conditions():
            conditions.setdefault(face, {}).update(self._condition(name, face, key, text))
        return Model(
            self.coordinates,
            tuple(self.names),
            self.components,
            tuple(residuals),
            tuple(self.reader.divergences),
            conditions,
            initial,
            rates,
            exact,
            obstacles,
            tuple(self.reader.deltas),
            self.reader.met_a_kink,
        )

    def _by_component(self, name: str, parts: Parts) -> dict[int, Tree]:
        real, imaginary = self.components[name]
        if imaginary is None and not trees.is_zero(parts[1]):
            raise _IsComplex(name)
        return {real: parts[0]} | ({} if imaginary is None else {imaginary: parts[1]})

    def _formula(self, name: str, written: Any, key: str, cure: str = "") -> dict[int, Tree]:
        """Read a formula without unknowns, as the data of the unknown `name`."""
        parts = self.reader.expression(written, key)
        parts = self._expanded(parts[0]), self._expanded(parts[1])
        if any(map(state_names, parts)):
            raise spelling.mistake(key, str(written), cure or f"give a formula without {name}")
        return self._by_component(name, parts)

    def _expanded(self, tree: Tree) -> Tree:
        return expanded(tree, self.reader.divergences, self.coordinates)

    def _data(self, key: str) -> dict[int, Tree]:
        found: dict[int, Tree] = {}
        for name, at, value in self.statement.by_unknown(key):
            found |= self._formula(name, value, at)
        return found

    def _initial(self) -> tuple[Data, Data]:
        of_rates = {f"{name}_t": name for name in self.components}
        values, rates = dict[int, Tree](), dict[int, Tree]()
        for name, key, value in self.statement.by_unknown("initial", list(of_rates)):
            is_rate = name not in self.components
            (rates if is_rate else values).update(
                self._formula(of_rates[name] if is_rate else name, value, key)
            )
        return values, rates

    def _residuals(self, exact: dict[int, Tree]) -> list[Tree]:
        """Read left − right. With `exact`, a free name f is the source that makes it a solution."""
        reader, residuals = self.reader, []
        for name, text in zip(self.components, self.statement.equations, strict=True):
            derives_source = self.statement.is_free("f") and bool(re.search(r"\bf\b", text))
            if derives_source and len(exact) < len(self.names):
                cure = "write the source in place of f, or give `exact` to derive it"
                raise spelling.mistake("equation", text, cure)
            reader.extra = {"f": trees.ZERO} if derives_source else {}
            for tree in self._by_component(name, reader.equation(text, "equation")).values():
                residuals.append(self._solved_by(tree, exact) if derives_source else tree)
        return residuals

    def _solved_by(self, residual: Tree, exact: dict[int, Tree]) -> Tree:
        terms = weighted_terms(residual, state_names(residual))
        residual = trees.total(trees.times(w, g) for w, g in terms if state_names(g))
        whole = self._expanded(residual)
        values = {
            jet.name: reduce(
                lambda tree, k: total_derivative(tree, self.coordinates, k),
                (*jet.by, *[None] * jet.in_time),
                exact[jet.unknown],
            )
            for jet in jets_in(whole)
        }
        self.reader.met_a_kink |= any(map(is_piecewise, exact.values()))
        return trees.plus(residual, trees.minus(trees.substituted(whole, values)))

    def _condition(self, name: str, face: Face, key: str, text: Any) -> dict[int, Written]:
        numbers = [n for n in self.components[name] if n is not None]
        if text is None or (kind := named_kind(str(text), key)):
            return dict.fromkeys(numbers, Written(key, None if text is None else kind))
        self.reader.facing(*face)
        if has_equals(str(text)):
            parts = self._by_component(name, self.reader.equation(text, key))
        else:
            cure = f"a condition on {name} needs an equals sign, as in {name}_x = 0"
            data = self._formula(name, text, key, cure)
            parts = {n: trees.plus(Jet(n).tree, trees.minus(tree)) for n, tree in data.items()}
        if any(map(has_deltas, parts.values())):
            cure = "put a point source into the equation, on the face's coordinate"
            raise spelling.mistake(key, str(text), cure)
        return {n: Written(key, "equation", self._expanded(tree)) for n, tree in parts.items()}
