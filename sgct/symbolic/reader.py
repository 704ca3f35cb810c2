"""Read formulas with unknowns, their derivatives and vector operators, as syntax trees."""

import ast
import re
from collections.abc import Mapping

from sgct.errors import InputError
from sgct.grids.axis import split_names
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import IMAGINARY, Components, Parts, joined, real_and_imaginary
from sgct.symbolic.expression import CONSTANTS, Expression
from sgct.symbolic.functions import FUNCTIONS
from sgct.symbolic.hidden import Hidden, Nonlocal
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
from sgct.symbolic.statement import NO_FLUX, Statement, sides_of
from sgct.symbolic.structure import Tree, children, is_piecewise, variables, with_children

_PRINTED = {"∇²": "laplace", "∆": "laplace", "∇·": "div", "∇⋅": "div", "∇": "grad"}
_LAPLACIANS = ("laplace", "laplacian", "lap", "Δ")
_OPERATORS = ("d", "diff", "div", "grad", "dot", "vector", *_LAPLACIANS)
_NONLOCAL = (spelling.AT, "integral")
_HIGHEST_ORDER = 6  # that is worked out, so that a later message can name the term
Value = Tree | list[Tree]  # a scalar, or a vector


def is_operator(name: str) -> bool:
    """Whether an equation reads a call of this name as an operator or as a point source."""
    return name in (*_OPERATORS, "delta", "δ")


class Reader:
    """Reads the formulas of one statement. `parameters` has the tree that stands for each.

    It gathers the `divergences` that it meets, and the argument and the key of each of the
    `deltas`. The trees hold numbered names in their place, and `hidden` unknowns in that of
    nonlocal terms. `lacking` has the directions along which an unknown is constant.
    """

    def __init__(
        self,
        statement: Statement,
        components: Mapping[str, Components],
        parameters: Mapping[str, Tree],
        lacking: Mapping[int, frozenset[int]],
    ) -> None:
        self.lacking, self.hidden = dict(lacking), dict[int, Hidden]()
        self.lowers = False  # whether to name a second derivative before it is differentiated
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
            if k not in self.lacking.get(self.components[name][0], ())
        } | {NO_FLUX: trees.name(NO_FLUX)}

    def directions_of(self, tree: Tree) -> set[int]:
        """Return the directions along which a formula may vary."""
        whole, every = (
            expanded(tree, self.divergences, self.coordinates),
            range(len(self.coordinates)),
        )
        names = set(variables(whole))
        for name in [name for name in names if name.startswith(DELTA)]:
            names |= variables(self.deltas[int(name[len(DELTA) :])][0])
        found = {k for k in every if self.coordinates[k] in names}
        return found.union(
            *(set(every) - self.lacking.get(j.unknown, set()) for j in jets_in(whole))
        )

    def _hide(self, hidden: Hidden) -> Tree:
        """Return the unknown that stands for a term, which is added unless it is there."""
        count = sum(n is not None for pair in self.components.values() for n in pair)
        known = (n for n, one in self.hidden.items() if self._written(one) == self._written(hidden))
        number = next(known, count + len(self.hidden))
        self.hidden[number] = hidden
        self.lacking |= {number: hidden.lacking} if hidden.lacking else {}
        return Jet(number).tree

    def _written(self, hidden: Hidden) -> str:
        if isinstance(value := hidden.value, Nonlocal):
            return str(
                [
                    trees.text(value.formula),
                    value.over,
                    [(k, trees.text(x)) for k, x in value.fixed],
                ]
            )
        return trees.text(expanded(value, self.divergences, self.coordinates))

    def _nonlocal(self, name: str, arguments: list[Tree]) -> Tree:
        """Read at(expr, x=1) or integral(expr, y)."""
        if not arguments or (name == spelling.AT and len(arguments) % 2 == 0):
            raise self._mistake("write at(expr, x=0.5), integral(expr) or integral(expr, x)")
        inside, named = self._scalar(arguments[0]), arguments[1 :: 1 + (name == spelling.AT)]
        if "t" in (names := list(map(self._coordinate, named))):
            cure = "add an unknown w with w_t equal to the integrand"
            raise self._mistake(f"an equation cannot look back in time; {cure}")
        directions = tuple(dict.fromkeys(map(self.coordinates.index, names)))
        places = (
            [trees.folded(self._checked(x)) for x in arguments[2::2]] if name == spelling.AT else []
        )
        if len(places) > len(directions) or any(set(self.variables) & variables(x) for x in places):
            raise self._mistake("at(…) takes one number for each coordinate, as in at(u, x=L/2)")
        varying, parts = self.directions_of(inside), []
        gone = directions or tuple(sorted(varying))
        lacking = frozenset(range(len(self.coordinates))) - (varying - set(gone))
        for part in real_and_imaginary(inside, self._key):
            whole = expanded(part, self.divergences, self.coordinates)
            if any(jet.in_time or len(jet.by) > 2 for jet in jets_in(whole)) or has_deltas(whole):
                fault = (
                    "at(…) and integral(…) take no delta, and no derivative in t or of third order"
                )
                raise self._mistake(f"{fault}; write what it equals")
            term = Nonlocal(whole, tuple(zip(gone, places, strict=False)), () if places else gone)
            parts.append(part if trees.is_zero(part) else self._hide(Hidden(term, lacking)))
        return joined(*parts)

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
        except InputError as error:
            raise self._with_eigenvalue_hint(error) from None
        for formula in (tree, *(self.divergences[n].flux for n in divergences_in(tree))):
            if part := trees.infinite_part(formula):
                raise self._mistake(f"{trees.readable(part)} is not a finite number; correct it")
        return tree

    def _with_eigenvalue_hint(self, error: InputError) -> InputError:
        ((key, text), *_), statement = error.mistakes, self.statement
        found = re.search(r"unknown name '(E|lam\w*|λ|mu|μ)'; .*", text)
        if not found or statement.is_timed or statement.eigenvalue or key != "equation":
            return error
        cure = f"give it under `parameters`, or if it is sought add eigenvalue: {found[1]}"
        return InputError((key, f"{text[: found.start()]}unknown name {found[1]!r}; {cure}"))

    def _mistake(self, reason: str) -> InputError:
        return spelling.mistake(self._key, self._text, reason)

    def _checked(self, node: Tree, parts: Mapping[str, Tree] | None = None) -> Tree:
        known, tables = {**self.parameters, **(parts or {})}, self.statement.tables
        return Expression(node, self.variables, known, self._key, self._text, tables).tree

    def _named(self, name: str) -> Tree | None:
        """The tree of an unknown, of a derivative, of i, or of a name in `extra`; else None."""
        if name in self.extra:
            return self.extra[name]
        if self.statement.eigenvalue and spelling.resolve(name, [self.statement.eigenvalue]):
            return trees.name("t")  # which a steady problem has to spare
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
        numbers = [n for n in self.components[unknown] if n is not None]
        for k in self.lacking.get(numbers[0], frozenset()).intersection(in_space):
            cure = f"add {self.coordinates[k]} to its coordinates under `unknowns`"
            raise self._mistake(f"{unknown} does not depend on {self.coordinates[k]}; {cure}")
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
        name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
        if name in (*self.unknowns, "at") and name not in (*self.statement.tables, *FUNCTIONS):
            u, x = self.unknowns[0] if name == "at" else name, self.coordinates[0]
            raise self._mistake(
                f"write the value at a place like at({u}, {x}=0.5), and a product with *"
            )
        is_call = is_operator(name) or (name in _NONLOCAL and name not in self.statement.tables)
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
            case ast.Call(ast.Name(name), arguments) if (
                name in _NONLOCAL and name not in self.statement.tables
            ):
                return self._nonlocal(name, arguments)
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
        parts = real_and_imaginary(tree, self._key)
        k = None if coordinate == "t" else self.coordinates.index(coordinate)
        if self.lacking and k is not None and k not in self.directions_of(tree):
            return trees.ZERO
        if self.lowers and coordinate != "t":
            parts = self._of_first_order(parts[0]), self._of_first_order(parts[1])
        return joined(*(of_part(part, coordinate) for part in parts))

    def _of_first_order(self, tree: Tree) -> Tree:
        """Name a formula with second derivatives, such as a bending moment."""
        jets = jets_in(expanded(tree, self.divergences, self.coordinates))
        if max((len(jet.by) for jet in jets), default=0) != 2:
            return tree
        every = frozenset(range(len(self.coordinates)))
        return self._hide(Hidden(tree, every - self.directions_of(tree)))

    def _by_chain_rule(self, tree: Tree, coordinate: str) -> Tree:
        self.met_a_kink |= is_piecewise(tree) and coordinate in variables(tree)
        direction = None if coordinate == "t" else self.coordinates.index(coordinate)
        whole = expanded(tree, self.divergences, self.coordinates)
        found = total_derivative(whole, self.coordinates, direction)
        flat = (j for j in jets_in(found) if self.lacking.get(j.unknown, frozenset()) & {*j.by})
        return trees.with_numbers(found, {jet.name: trees.ZERO for jet in flat})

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
