"""A statement as syntax trees in which the parameters are still names. It is parsed once."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import count
from typing import Any

from sgct.errors import InputError
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import Components, Parts
from sgct.symbolic.conditions import Written
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.expression import PARAMETER
from sgct.symbolic.hidden import Hidden, Nonlocal
from sgct.symbolic.jets import Divergence, Jet, expanded, jets_in, state_names, total_derivative
from sgct.symbolic.point_sources import DELTA, Delta, has_deltas
from sgct.symbolic.reader import Reader
from sgct.symbolic.statement import Statement, has_equals, joined_conditions, named_kind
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
    hidden: Mapping[int, Hidden]  # the last unknowns
    lacking: Mapping[int, frozenset[int]]  # the directions along which an unknown is constant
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

        return replace(self.mapped(bound), delta_arguments=(), deltas=tuple(deltas))

    def mapped(self, change: Callable[[Tree, str], Tree]) -> "Model":
        """Change every formula. `change` is also told its config key."""

        def data(given: Data, key: str) -> Data:
            return {n: change(tree, key) for n, tree in given.items()}

        def condition(one: Written) -> Written:
            others = tuple(change(tree, one.key) for tree in one.others)
            return one._replace(residual=change(one.residual, one.key), others=others)

        def in_equation(tree: Tree) -> Tree:
            return change(tree, "equation")

        def term(value: Nonlocal | Tree) -> Nonlocal | Tree:
            return value.mapped(in_equation) if isinstance(value, Nonlocal) else in_equation(value)

        return replace(
            self,
            residuals=tuple(map(in_equation, self.residuals)),
            divergences=tuple(one._replace(flux=in_equation(one.flux)) for one in self.divergences),
            conditions={
                face: {n: condition(one) for n, one in on.items()}
                for face, on in self.conditions.items()
            },
            initial=data(self.initial, "initial"),
            initial_rates=data(self.initial_rates, "initial"),
            exact=data(self.exact, "exact"),
            obstacles=data(self.obstacles, "obstacle"),
            hidden={n: one._replace(value=term(one.value)) for n, one in self.hidden.items()},
        )

    def backward(self, end_time: float) -> "Model":
        """Let t be the time that is left until the end, so that final data become initial ones."""

        def reversed_in_time(tree: Tree, _: str) -> Tree:
            odd = {jet.name: trees.minus(jet.tree) for jet in jets_in(tree) if jet.in_time % 2}
            return trees.with_numbers(trees.substituted(tree, {"t": time_before(end_time)}), odd)

        new = self.mapped(reversed_in_time)
        return replace(new, initial_rates={n: trees.minus(g) for n, g in new.initial_rates.items()})

    def with_unknown(self, hidden: Hidden) -> "Model":
        """Add an unknown that equals a formula, and has no condition yet."""
        n, value = len(self.names), hidden.value
        name = next(f"w{k}" for k in count(1) if f"w{k}" not in self.names)
        residual = (
            Jet(n).tree
            if isinstance(value, Nonlocal)
            else trees.plus(Jet(n).tree, trees.minus(value))
        )
        return replace(
            self,
            names=(*self.names, name),
            residuals=(*self.residuals, residual),
            conditions={
                face: {**on, n: Written("boundary")} for face, on in self.conditions.items()
            },
            hidden={**self.hidden, n: hidden},
            lacking={**self.lacking, **({n: hidden.lacking} if hidden.lacking else {})},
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


def time_before(end_time: float) -> Tree:
    """Return the formula end_time − t."""
    return trees.plus(trees.number(end_time), trees.minus(trees.name("t")))


class _IsComplex(Exception):
    """An unknown that was taken to be real has turned out to have an imaginary part."""


@lru_cache(maxsize=64)
def _parsed(statement: Statement, values: tuple[tuple[str, float], ...]) -> Model:
    names, given = statement.unknowns, len(statement.equations)
    if given != len(names):
        fault = f"there are {given} for the {len(names)} unknown(s) {', '.join(names)}"
        raise InputError(("equation", f"{fault}; list the `unknowns`, and one equation for each"))
    parameters = {name: trees.name(PARAMETER + name) for name in statement.parameters}
    parameters |= {name: trees.number(value) for name, value in values}
    complex_names: set[str] = set()
    while True:
        try:
            model = _Reading(statement, parameters, complex_names).model(lowers=False)
            whole = (expanded(one, model.divergences, model.coordinates) for one in model.residuals)
            if any(len(jet.by) == 4 for tree in whole for jet in jets_in(tree)):
                return _Reading(statement, parameters, complex_names).model(lowers=True)
            return model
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
        lacking = {
            n: frozenset(k for k, x in enumerate(self.coordinates) if x not in own)
            for name, own in statement.lumped.items()
            for n in self.components[name]
            if n is not None and set(own) != set(self.coordinates)
        }
        self.reader = Reader(statement, self.components, parameters, lacking)

    def model(self, lowers: bool) -> Model:
        """Read all keys. If it `lowers`, inner second derivatives become unknowns."""
        exact, obstacles = self._data("exact"), self._data("obstacle")
        initial, rates = self._initial()
        self.reader.lowers = lowers
        residuals, conditions = self._residuals(exact), dict[Face, dict[int, Written]]()
        self.reader.lowers = False
        for name, face, key, text in self.statement.conditions():
            conditions.setdefault(face, {}).update(self._condition(name, face, key, text))
        self._check_coordinates("equation", dict(enumerate(residuals)))
        self._check_coordinates(self.statement.initial_key, initial)
        model = Model(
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
            {},
            self.reader.lacking,
        )
        return reduce(Model.with_unknown, self.reader.hidden.values(), model)

    def _check_coordinates(self, key: str, formulas: Data) -> None:
        """Refuse a formula for an unknown that varies where the unknown does not."""
        for n in self.reader.lacking.keys() & formulas.keys():
            for k in self.reader.lacking[n] & self.reader.directions_of(formulas[n]):
                name, x = self.names[n], self.coordinates[k]
                cure = f"put what does in at(…, {x}=…) or integral(…, {x})"
                raise InputError(
                    (key, f"that of {name} depends on {x}, which {name} lacks; {cure}")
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
        if face[0] in self.reader.lacking.get(numbers[0], ()):
            return dict.fromkeys(numbers, Written(key))
        self.reader.facing(*face)
        first, *others = (
            self._one_condition(name, key, part)
            for part in (joined_conditions(text) if isinstance(text, str) else [text])
        )
        return {
            n: Written(key, "equation", tree, tuple(one[n] for one in others))
            for n, tree in first.items()
        }

    def _one_condition(self, name: str, key: str, text: Any) -> dict[int, Tree]:
        if has_equals(str(text)):
            parts = self._by_component(name, self.reader.equation(text, key))
        else:
            cure = f"a condition on {name} needs an equals sign, as in {name}_x = 0"
            data = self._formula(name, text, key, cure)
            parts = {n: trees.plus(Jet(n).tree, trees.minus(tree)) for n, tree in data.items()}
        if any(map(has_deltas, parts.values())):
            cure = "put a point source into the equation, on the face's coordinate"
            raise spelling.mistake(key, str(text), cure)
        return {n: self._expanded(tree) for n, tree in parts.items()}
