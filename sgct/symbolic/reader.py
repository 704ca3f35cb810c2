"""Read `left = right`, with derivatives of u, as the form left − right."""

import ast
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add

from sgct.errors import InputError
from sgct.grids.axis import split_names
from sgct.symbolic import spelling, trees
from sgct.symbolic.expression import CONSTANTS, Expression
from sgct.symbolic.forms import Derivative, Differentiate, Form
from sgct.symbolic.point_sources import DELTA, Delta, has_deltas
from sgct.symbolic.structure import children, variables, with_children
from sgct.symbolic.table import Table
from sgct.symbolic.trees import Tree

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_PRINTED = {"∇²": "laplace", "∆": "laplace", "∇·": "div", "∇⋅": "div", "∇": "grad"}
_LAPLACIANS = ("laplace", "laplacian", "lap", "Δ")
_OPERATORS = ("d", "diff", "div", "grad", "dot", "vector", *_LAPLACIANS)
_HIGHEST_ORDER = 4  # that is worked out, so that a later message can name the term
Value = Form | list[Form]  # a scalar, or a vector


def is_operator(name: str) -> bool:
    """Whether an equation reads a call of this name as an operator or as a point source."""
    return name in (*_OPERATORS, "delta", "δ")


def has_equals(text: str) -> bool:
    """Whether a text is an equation, and not a formula or a comparison."""
    return bool(_EQUALS.search(text))


class EquationReader:
    """Reads formulas that may hold u, its derivatives, vector operators and deltas, as forms.

    `deltas` gathers the coordinate and the position of each delta that it meets.
    """

    def __init__(
        self,
        coordinates: Sequence[str],
        parameters: Mapping[str, float],
        differentiate: Differentiate,
        is_timed: bool,
        tables: Mapping[str, Table] | None = None,
        unknowns: Sequence[str] = ("u",),
    ) -> None:
        self.unknowns = unknowns
        self.tables = tables or {}
        self.coordinates, self.parameters, self.differentiate = (
            coordinates,
            parameters,
            differentiate,
        )
        self.variables = [*coordinates, *["t"] * is_timed]
        self.deltas: list[Delta] = []
        self.extra: dict[str, Form] = {}  # further names that stand for a form
        self._key = self._text = ""
        self._values: dict[Tree, Value] = {}

    def equation(self, text: str, key: str) -> Form:
        """The form left − right of an equation. Mistakes are blamed on the config key `key`."""
        sides = _EQUALS.split(text)
        if len(sides) != 2:
            raise spelling.mistake(key, text, "write it as left = right, with one equals sign")
        left, right = (self.expression(side, key, text) for side in sides)
        return left + -right

    def expression(self, formula: float | str, key: str, whole: str | None = None) -> Form:
        """The form of one side. Messages quote `whole`, if that is given."""
        self._key, self._text, self._values = key, whole or str(formula), {}
        source = str(formula)
        unknown = f"({'|'.join(map(re.escape, self.unknowns))})"
        if found := re.search(rf"\b{unknown}(['′″]|_\{{)", source):
            raise self._mistake(f"write derivatives like {found[1]}_t and {found[1]}_xx")
        for sign, name in _PRINTED.items():
            source = re.sub(rf"{sign}\s*{unknown}\b", rf" {name}(\1)", source).replace(
                sign, f" {name}"
            )
        source = re.sub(rf"Δ\s*{unknown}\b", r" laplace(\1)", source).replace("∂", "d")
        if re.search(r"\b(div|dot)\s*\(", source):
            source = source.replace("[", "vector(").replace("]", ")")
        try:
            form = self._scalar(spelling.parse(source.strip(), key))
        except RecursionError:
            raise self._mistake("it is too large; simplify it") from None
        for part in filter(None, map(trees.infinite_part, form.coefficients())):
            raise self._mistake(f"{trees.readable(part)} is not a finite number; correct it")
        return form

    def _mistake(self, reason: str) -> InputError:
        return spelling.mistake(self._key, self._text, reason)

    def facing(self, coordinate: str, side: int) -> None:
        """Let u_n be the outward derivative on one face, in the formulas that follow."""
        self.extra = {
            f"{name}_n": self._form_of(name, (coordinate,)).times(trees.number(side))
            for name in (() if "n" in self.coordinates else self.unknowns)
        }

    def _checked(self, node: Tree, names: Sequence[str] = ()) -> Tree:
        return Expression(
            node, [*self.variables, *names], self.parameters, self._key, self._text, self.tables
        ).tree

    def _named(self, name: str) -> Form | None:
        """The form of u, of one of its derivatives, or of a name in `extra`; else None."""
        if name in self.extra:
            return self.extra[name]
        if spelling.resolve(name, [*self.parameters, *self.coordinates, *CONSTANTS]):
            return None
        if name not in self.unknowns and re.fullmatch(r"du|d2u|dudt|u(t|[xyz]{1,2})", name):
            raise self._mistake(
                f"unknown name {name!r}; write derivatives like u_t and u_xx, or u_n at a face"
            )
        return None if (found := self._derivative_named(name)) is None else self._form_of(*found)

    def _form_of(self, unknown: str, by: Derivative) -> Form:
        return Form({by: trees.ONE})

    def _derivative_named(self, name: str) -> tuple[str, Derivative] | None:
        """Read a name as an unknown, and the sorted coordinates by which it is differentiated."""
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
        if len(found) != 1:
            fault = (
                f"is ambiguous; write d({unknown}, x, y)"
                if found
                else f"is no derivative in {', '.join(self.variables)}"
            )
            raise self._mistake(f"{name} {fault}")
        return unknown, tuple(sorted(str(spelling.resolve(part, known)) for part in found[0]))

    def _is_special(self, node: ast.AST) -> bool:
        """Whether a subtree holds u, an operator or a delta, and so is no plain formula."""
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return is_operator(node.func.id) or any(map(self._is_special, node.args))
        if isinstance(node, ast.Name):
            return self._named(node.id) is not None
        return any(map(self._is_special, ast.iter_child_nodes(node)))

    def _scalar(self, node: Tree) -> Form:
        if isinstance(value := self._value(node), list):
            raise self._mistake(f"{trees.text(node)} is a vector; put it in div(…) or dot(…, …)")
        return value

    def _vector(self, node: Tree) -> list[Form]:
        value = self._value(node)
        value = [value] if isinstance(value, Form) and len(self.coordinates) == 1 else value
        if not isinstance(value, list) or len(value) != len(self.coordinates):
            raise self._mistake(
                f"expected a vector of {len(self.coordinates)}, such as a*grad(u) or [x*u, y*u]"
            )
        return value

    def _value(self, node: Tree) -> Value:
        """Each node is read once: a divisor is looked at before its quotient is."""
        if node not in self._values:
            self._values[node] = self._read(node)
        return self._values[node]

    def _read(self, node: Tree) -> Value:
        if not self._is_special(node):
            return Form(free=trees.folded(self._checked(node)))
        match node:
            case ast.Name(name):
                return self._named(name) or Form()
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return self._product(Form(free=trees.number(-1)), self._value(operand))
            case ast.BinOp(left, ast.Sub(), right):
                return self._sum(self._value(left), self._value(ast.UnaryOp(ast.USub(), right)))
            case ast.BinOp(left, ast.Add(), right):
                return self._sum(self._value(left), self._value(right))
            case ast.BinOp(left, ast.Mult(), right):
                return self._product(self._value(left), self._value(right))
            case ast.BinOp(left, ast.Div(), right) if (bottom := self._scalar(right)).is_free:
                return self._product(
                    self._value(left), Form(free=trees.over(trees.ONE, bottom.free))
                )
            case ast.BinOp(left, ast.Div(), right) if isinstance(self._value(left), list):
                return self._quotients(self._vector(left), self._scalar(right))
            case ast.Call(ast.Name("delta" | "δ"), [argument]):
                return self._delta(self._checked(argument))
            case ast.Call(ast.Name(name), arguments) if name in _OPERATORS:
                return self._operator(name, arguments)
        return self._nonlinear(node)

    def _sum(self, left: Value, right: Value) -> Value:
        if isinstance(left, Form) and isinstance(right, Form):
            return left + right
        if isinstance(left, list) and isinstance(right, list) and len(left) == len(right):
            return list(map(add, left, right))
        raise self._mistake("it adds a vector to something else")

    def _product(self, left: Value, right: Value) -> Value:
        if isinstance(left, list) and isinstance(right, list):
            return reduce(add, map(self._times, left, right))
        if isinstance(left, list):
            return self._product(right, left)
        return (
            [self._times(left, part) for part in right]
            if isinstance(right, list)
            else self._times(left, right)
        )

    def _quotients(self, vector: list[Form], divisor: Form) -> list[Form]:
        bottom = divisor.as_tree(self.differentiate)
        return [
            Form(nonlinear=trees.over(one.as_tree(self.differentiate), bottom)) for one in vector
        ]

    def _times(self, left: Form, right: Form) -> Form:
        if left.is_free or right.is_free:
            return right.times(left.free) if left.is_free else left.times(right.free)
        return Form(
            nonlinear=trees.times(*(form.as_tree(self.differentiate) for form in (left, right)))
        )

    def _operator(self, name: str, arguments: list[Tree]) -> Value:
        def along_each(form: Form) -> list[Form]:
            self._check_order(form)
            return [self._expanded(form, x) for x in self.coordinates]

        def divergence(parts: list[Form]) -> Form:
            for part in parts:
                self._check_order(part)
            return reduce(
                add,
                (self._divergence(p, x) for p, x in zip(parts, self.coordinates, strict=True)),
            )

        match name, arguments:
            case "vector", _:
                return list(map(self._scalar, arguments))
            case "grad", [inside]:
                return along_each(self._scalar(inside))
            case "div", [inside]:
                return divergence(self._vector(inside))
            case "dot", [left, right]:
                return self._product(self._vector(left), self._vector(right))
            case _, [inside] if name in _LAPLACIANS:
                return divergence(along_each(self._scalar(inside)))
            case "d" | "diff", [inside, *by] if 1 <= len(by) <= 2:
                return self._derivative(self._scalar(inside), list(map(self._coordinate, by)))
        raise self._mistake(
            "write d(expr, x), d(expr, x, y), laplace(u), div(a*grad(u)) or dot(v, grad(u))"
        )

    def _expanded(self, form: Form, coordinate: str) -> Form:
        """The derivative of a form, by the product rule."""
        return form.by_product_rule(coordinate, self.differentiate)

    def _divergence(self, form: Form, coordinate: str) -> Form:
        """The derivative of a form, which stays in flux form where it can."""
        return form.differentiated(coordinate, self.differentiate)

    def _check_order(self, form: Form) -> None:
        """Refuse to differentiate further. The terms multiply with each order."""
        if form.order >= _HIGHEST_ORDER:
            raise self._mistake(
                f"has derivatives of u of order {form.order + 1}; sgct solves equations up to "
                "second order"
            )

    def _derivative(self, form: Form, by: list[str]) -> Form:
        self._check_order(form)
        if len(by) == 1:
            return self._divergence(form, by[0])
        # Half of a mixed term crosses the faces of each direction.
        halves = (self._divergence(self._expanded(form, a), b) for a, b in (by, by[::-1]))
        return reduce(add, halves).times(trees.number(0.5))

    def _coordinate(self, node: Tree) -> str:
        if not (name := isinstance(node, ast.Name) and spelling.resolve(node.id, self.variables)):
            raise self._mistake(
                f"{trees.text(node)} is no coordinate; choose from {', '.join(self.variables)}"
            )
        return name

    def _delta(self, argument: Tree) -> Form:
        """The form of δ(a x + b), which is δ(x + b/a) / |a|."""
        names = sorted(variables(argument))
        if len(names) == 1 and names[0] in self.coordinates:
            at = [
                trees.constant(trees.substituted(argument, {names[0]: trees.number(x)})) or 0.0
                for x in (0, 1, 2.5)
            ]
            if (slope := at[1] - at[0]) and abs(at[0] + 2.5 * slope - at[2]) <= 1e-9 * max(
                map(abs, at)
            ):
                exact_slope = float(f"{slope:.12g}")
                self.deltas.append((names[0], -at[0] / exact_slope))
                return Form(
                    free=trees.over(
                        ast.Name(f"{DELTA}{len(self.deltas) - 1}"), trees.number(abs(exact_slope))
                    )
                )
        raise self._mistake(
            "write a point source like delta(x - 0.5)*delta(y - 0.2), in space alone"
        )

    def _nonlinear(self, node: Tree) -> Form:
        """The form of any other function of parts that hold u."""
        parts: dict[str, Tree] = {}

        def placeholder(child: Tree) -> Tree:
            if not self._is_special(child):
                return child
            tree = self._scalar(child).as_tree(self.differentiate)
            if has_deltas(tree):
                raise self._mistake("delta(…) can only be a factor")
            parts[name := f"part__{len(parts)}"] = tree
            return ast.Name(name)

        operation = with_children(node, list(map(placeholder, children(node))))
        tree = trees.substituted(self._checked(operation, list(parts)), parts)
        return Form(free=tree) if variables(tree) <= set(self.variables) else Form(nonlinear=tree)
