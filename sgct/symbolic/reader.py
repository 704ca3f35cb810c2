"""Read formulas with unknowns, their derivatives and vector operators, as syntax trees."""

import ast
import re
from collections.abc import Mapping

from sgct.errors import InputError
from sgct.grids.axis import split_names
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import IMAGINARY, Components, Parts, joined, real_and_imaginary
from sgct.symbolic.expression import CONSTANTS, Expression
from sgct.symbolic.jets import (
    Divergence,
    Jet,
    divergence_name,
    divergences_in,
    expanded,
    jets_in,
    total_derivative,
)
from sgct.symbolic.point_sources import DELTA, has_deltas
from sgct.symbolic.statement import Statement, sides_of
from sgct.symbolic.structure import Tree, children, is_piecewise, variables, with_children

_PRINTED = {"∇²": "laplace", "∆": "laplace", "∇·": "div", "∇⋅": "div", "∇": "grad"}
_LAPLACIANS = ("laplace", "laplacian", "lap", "Δ")
_OPERATORS = ("d", "diff", "div", "grad", "dot", "vector", *_LAPLACIANS)
_HIGHEST_ORDER = 6  # that is worked out, so that a later message can name the term
Value = Tree | list[Tree]  # a scalar, or a vector


def is_operator(name: str) -> bool:
    """Whether an equation reads a call of this name as an operator or as a point source."""
    return name in (*_OPERATORS, "delta", "δ")


class Reader:
    """Reads the formulas of one statement. `parameters` has the tree that stands for each.

    It gathers the `divergences` that it meets, and the argument and the key of each of the
    `deltas`. The trees hold numbered names in their place.
    """

    def __init__(
        self,
        statement: Statement,
        components: Mapping[str, Components],
        parameters: Mapping[str, Tree],
    ) -> None:
        self.statement, self.components, self.parameters = statement, components, parameters
        self.coordinates, self.unknowns = statement.coordinates, statement.unknowns
        self.variables = [*self.coordinates, *["t"] * statement.is_timed]
        self.divergences: list[Divergence] = []
        self.deltas: list[tuple[Tree, str]] = []
        self.met_a_kink = False  # whether a piecewise formula was differentiated
        self.extra: dict[str, Tree] = {}  # further names that stand for a formula
        self._key = self._text = ""

    def equation(self, text: str, key: str) -> Parts:
        """Return left − right, as its real and imaginary part. Mistakes are blamed on `key`."""
        if len(sides := sides_of(text)) != 2:
            raise spelling.mistake(key, text, "write it as left = right, with one equals sign")
        left, right = (self._side(side, key, text) for side in sides)
        return real_and_imaginary(trees.plus(left, trees.minus(right)), key)

    def expression(self, formula: float | str, key: str) -> Parts:
        """Return the real and the imaginary part of a formula."""
        if isinstance(formula, int | float) and abs(formula) < 1e308:
            return trees.number(formula), trees.ZERO
        return real_and_imaginary(self._side(str(formula), key, str(formula)), key)

    def facing(self, k: int, side: int) -> None:
        """Let u_n be the outward derivative on one face, in the formulas that follow."""
        self.extra = {
            f"{name}_n": trees.times(trees.number(side), self._jet(name, (self.coordinates[k],)))
            for name in (() if "n" in self.coordinates else self.unknowns)
        }

    def _side(self, source: str, key: str, whole: str) -> Tree:
        self._key, self._text = key, whole
        unknown = f"({'|'.join(map(re.escape, self.unknowns))})"
        if found := re.search(rf"\b{unknown}(['′″]|_\{{)", source):
            raise self._mistake(f"write derivatives like {found[1]}_t and {found[1]}_xx")
        for sign, name in () if source.isascii() else _PRINTED.items():
            source = re.sub(rf"{sign}\s*{unknown}\b", rf" {name}(\1)", source)
            source = source.replace(sign, f" {name}")
        source = re.sub(rf"Δ\s*{unknown}\b", r" laplace(\1)", source).replace("∂", "d")
        if re.search(r"\b(div|dot)\s*\(", source):
            source = source.replace("[", "vector(").replace("]", ")")
        try:
            tree = self._scalar(spelling.parse(source.strip(), key))
        except RecursionError:
            raise self._mistake("it is too large; simplify it") from None
        for formula in (tree, *(self.divergences[n].flux for n in divergences_in(tree))):
            if part := trees.infinite_part(formula):
                raise self._mistake(f"{trees.readable(part)} is not a finite number; correct it")
        return tree

    def _mistake(self, reason: str) -> InputError:
        return spelling.mistake(self._key, self._text, reason)

    def _checked(self, node: Tree, parts: Mapping[str, Tree] | None = None) -> Tree:
        known, tables = {**self.parameters, **(parts or {})}, self.statement.tables
        return Expression(node, self.variables, known, self._key, self._text, tables).tree

    def _named(self, name: str) -> Tree | None:
        """The tree of an unknown, of a derivative, of i, or of a name in `extra`; else None."""
        if name in self.extra:
            return self.extra[name]
        if name == "i" and self.statement.is_free(name):
            return trees.name(IMAGINARY)
        constants = CONSTANTS.keys() - self.unknowns  # an unknown may be called e
        if spelling.resolve(name, [*self.parameters, *self.coordinates, *constants]):
            return None
        if name not in self.unknowns and re.fullmatch(r"du|d2u|dudt|u(t|[xyz]{1,2})", name):
            raise self._mistake(
                f"unknown name {name!r}; write derivatives like u_t and u_xx, or u_n at a face"
            )
        return None if (found := self._derivative_named(name)) is None else self._jet(*found)

    def _jet(self, unknown: str, by: tuple[str, ...]) -> Tree:
        in_space = tuple(sorted(self.coordinates.index(x) for x in by if x != "t"))
        numbers = (n for n in self.components[unknown] if n is not None)
        return joined(*(Jet(n, in_space, by.count("t")).tree for n in numbers))

    def _derivative_named(self, name: str) -> tuple[str, tuple[str, ...]] | None:
        """Read a name as an unknown, and the coordinates by which it is differentiated."""
        if unknown := spelling.resolve(name, self.unknowns):
            return unknown, ()
        known = [*self.coordinates, "t"]
        cuts = (k for k in reversed(range(len(name))) if name[k] == "_")
        cut = next((k for k in cuts if spelling.resolve(name[:k], self.unknowns)), None)
        if cut is None:
            letter, _, rest = name.partition("_")
            if rest and set(rest) <= set(known):
                cure = f"list it, as in unknowns: [{letter}], or write {self.unknowns[0]}_{rest}"
                raise self._mistake(f"unknown name {name!r}; if {letter} is an unknown, {cure}")
            return None
        unknown = str(spelling.resolve(name[:cut], self.unknowns))
        found = split_names(spelling.in_latin(name[cut + 1 :]), list(map(spelling.in_latin, known)))
        if len(found) > 1:
            raise self._mistake(f"{name} is ambiguous; write d({unknown}, x, y)")
        if not found:
            raise self._mistake(f"{name} is no derivative in {', '.join(self.variables)}")
        return unknown, tuple(str(spelling.resolve(part, known)) for part in found[0])

    def _is_special(self, node: Tree) -> bool:
        """Whether a subtree holds an unknown, an operator or a delta."""
        if isinstance(node, ast.Name):
            return self._named(node.id) is not None
        is_call = isinstance(node, ast.Call) and is_operator(getattr(node.func, "id", ""))
        return is_call or any(map(self._is_special, children(node)))

    def _scalar(self, node: Tree) -> Tree:
        if isinstance(value := self._value(node), list):
            raise self._mistake(f"{trees.text(node)} is a vector; put it in div(…) or dot(…, …)")
        return value

    def _vector(self, node: Tree) -> list[Tree]:
        value, size = self._value(node), len(self.coordinates)
        value = [value] if size == 1 and not isinstance(value, list) else value
        if not isinstance(value, list) or len(value) != size:
            raise self._mistake(f"expected a vector of {size}, such as a*grad(u) or [x*u, y*u]")
        return value

    def _value(self, node: Tree) -> Value:
        if not self._is_special(node):
            return trees.folded(self._checked(node))
        match node:
            case ast.Name(name):
                return self._named(name) or trees.ZERO
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return _product(trees.number(-1), self._value(operand))
            case ast.BinOp(left, ast.Sub(), right):
                return self._sum(self._value(left), _product(trees.number(-1), self._value(right)))
            case ast.BinOp(left, ast.Add(), right):
                return self._sum(self._value(left), self._value(right))
            case ast.BinOp(left, ast.Mult(), right):
                return _product(self._value(left), self._value(right))
            case ast.BinOp(left, ast.Div(), right):
                top, bottom = self._value(left), self._scalar(right)
                if has_deltas(bottom):
                    raise self._mistake("delta(…) can only be a factor")
                if isinstance(top, list):
                    return [trees.over(one, bottom) for one in top]
                return trees.over(top, bottom)
            case ast.Call(ast.Name("delta" | "δ"), [argument]):
                self.deltas.append((self._checked(argument), self._key))
                return trees.name(f"{DELTA}{len(self.deltas) - 1}")
            case ast.Call(ast.Name(name), arguments) if name in _OPERATORS:
                return self._operator(name, arguments)
        return self._function(node)

    def _sum(self, left: Value, right: Value) -> Value:
        if not (isinstance(left, list) or isinstance(right, list)):
            return trees.plus(left, right)
        if isinstance(left, list) and isinstance(right, list) and len(left) == len(right):
            return list(map(trees.plus, left, right))
        raise self._mistake("it adds a vector to something else")

    def _function(self, node: Tree) -> Tree:
        """Check any other operation, whose operands hold unknowns."""
        parts = {f"part__{k}": self._scalar(child) for k, child in enumerate(children(node))}
        if any(map(has_deltas, parts.values())):
            raise self._mistake("delta(…) can only be a factor")
        return self._checked(with_children(node, list(map(trees.name, parts))), parts)

    def _operator(self, name: str, arguments: list[Tree]) -> Value:
        def gradient(tree: Tree) -> list[Tree]:
            return [self._derivative(tree, x, in_flux_form=False) for x in self.coordinates]

        def divergence(parts: list[Tree]) -> Tree:
            return trees.total(map(self._derivative, parts, self.coordinates))

        match name, arguments:
            case "vector", _:
                return list(map(self._scalar, arguments))
            case "grad", [inside]:
                return gradient(self._scalar(inside))
            case "div", [inside]:
                return divergence(self._vector(inside))
            case "dot", [left, right]:
                return _product(self._vector(left), self._vector(right))
            case _, [inside] if name in _LAPLACIANS:
                return divergence(gradient(self._scalar(inside)))
            case "d" | "diff", [inside, by]:
                return self._derivative(self._scalar(inside), self._coordinate(by))
            case "d" | "diff", [inside, first, second]:
                tree, pair = self._scalar(inside), tuple(map(self._coordinate, (first, second)))
                # Half of a mixed term crosses the faces of each direction.
                orders = dict.fromkeys([pair, pair[::-1]])
                both = (self._derivative(self._derivative(tree, a, False), b) for a, b in orders)
                return trees.times(trees.number(1 / len(orders)), trees.total(both))
        raise self._mistake(
            "write d(expr, x), d(expr, x, y), laplace(u), div(a*grad(u)) or dot(v, grad(u))"
        )

    def _coordinate(self, node: Tree) -> str:
        if not (name := isinstance(node, ast.Name) and spelling.resolve(node.id, self.variables)):
            raise self._mistake(
                f"{trees.text(node)} is no coordinate; choose from {', '.join(self.variables)}"
            )
        return name

    def _derivative(self, tree: Tree, coordinate: str, in_flux_form: bool = True) -> Tree:
        if any(len(jet.by) + jet.in_time >= _HIGHEST_ORDER for jet in jets_in(tree)):
            raise self._mistake("nests too many derivatives; name the inner ones as unknowns")
        if has_deltas(tree):
            raise self._mistake("delta(…) cannot be differentiated")
        of_part = self._in_flux_form if in_flux_form else self._by_chain_rule
        return joined(*(of_part(part, coordinate) for part in real_and_imaginary(tree, self._key)))

    def _by_chain_rule(self, tree: Tree, coordinate: str) -> Tree:
        self.met_a_kink |= is_piecewise(tree) and coordinate in variables(tree)
        direction = None if coordinate == "t" else self.coordinates.index(coordinate)
        whole = expanded(tree, self.divergences, self.coordinates)
        return total_derivative(whole, self.coordinates, direction)

    def _in_flux_form(self, flux: Tree, coordinate: str) -> Tree:
        """Return the name of a new divergence, unless the flux is of too high an order."""
        for k, inner in map(self.divergences.__getitem__, divergences_in(flux)):
            self.met_a_kink |= is_piecewise(inner) and self.coordinates[k] in variables(inner)
        flux = expanded(flux, self.divergences, self.coordinates)
        is_high = any(len(jet.by) + jet.in_time > 1 for jet in jets_in(flux))
        if coordinate == "t" or is_high or not variables(flux):
            return self._by_chain_rule(flux, coordinate)
        self.divergences.append(Divergence(self.coordinates.index(coordinate), flux))
        return trees.name(divergence_name(len(self.divergences) - 1))


def _product(left: Value, right: Value) -> Value:
    """Multiply scalars and vectors. That of two vectors is their dot product."""
    if isinstance(left, list):
        if isinstance(right, list):
            return trees.total(map(trees.times, left, right))
        return [trees.times(right, part) for part in left]
    return _product(right, left) if isinstance(right, list) else trees.times(left, right)
