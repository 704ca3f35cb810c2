"""A formula as a term, which knows where it has kinks and how it separates in x and t."""

import ast
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.crossings import Knots
from sgct.grids.terms import Function, Term, Time
from sgct.symbolic.program import Program
from sgct.symbolic.structure import (
    children,
    has_tables,
    is_long,
    subtrees,
    text,
    variables,
    with_children,
)
from sgct.symbolic.table import table_of

_MOST_PRODUCTS = 24
_ONE, _ZERO = ast.Constant(1.0), ast.Constant(0.0)

Pair = tuple[ast.expr, ast.expr]  # a factor in t alone, and one without t


def as_term(tree: ast.expr, coordinates: Sequence[str]) -> Term:
    """A formula in these coordinates and t as a function, or as a number if it is constant."""
    return FormulaTerm(tree, coordinates) if variables(tree) else float(Program(tree)({}))


class FormulaTerm(Function):
    """A term that is given by a syntax tree. Two are equal if their formulas are."""

    tree: ast.expr
    coordinates: tuple[str, ...]

    def __init__(self, tree: ast.expr, coordinates: Sequence[str]) -> None:
        super().__init__(self._evaluate, "t" in variables(tree))
        vars(self).update(tree=tree, coordinates=tuple(coordinates))

    @cached_property
    def text(self) -> str:
        """The formula, written out."""
        return text(self.tree)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FormulaTerm) and (self.text, self.coordinates) == (
            other.text,
            other.coordinates,
        )

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"FormulaTerm({self.text!r})"

    def _term(self, tree: ast.expr) -> Term:
        return as_term(tree, self.coordinates)

    @cached_property
    def _program(self) -> Program:
        return Program.of(_from_inside(self.tree))

    def _evaluate(self, coordinates: Sequence[Array], time: Time) -> Array:
        return self._program(dict(zip(self.coordinates, coordinates, strict=False), t=time))

    def at(self, coordinates: Sequence[Array]) -> Callable[[Time], Array]:
        return self._program.at(dict(zip(self.coordinates, coordinates, strict=True)))

    def directions(self) -> frozenset[int]:
        used = variables(self.tree)
        return frozenset(k for k, name in enumerate(self.coordinates) if name in used)

    def summands(self) -> list[Term]:
        return [self] if is_long(self.tree) else list(map(self._term, _summands(self.tree)))

    def products(self) -> dict[Term, Term] | None:
        return self._products

    @cached_property
    def _products(self) -> dict[Term, Term] | None:
        pairs = _pairs(self.tree)
        return pairs and {self._term(time): self._term(space) for time, space in pairs}  # type: ignore[return-value]

    def switches(self) -> list[Function]:
        return list(self._all_switches)

    @cached_property
    def _all_switches(self) -> list[Function]:
        found = dict.fromkeys(map(self._term, switches_in(self.tree)))
        return [term for term in found if isinstance(term, Function)] + list(self._knots())

    def _knots(self) -> Iterator[Knots]:
        """The switches at the knots of its tables. In space, those of a spline need no care."""
        for node in subtrees(self.tree):
            if not (table := table_of(node)):
                continue
            for k, tree in enumerate(children(node)):
                if not isinstance(argument := self._term(tree), Function):
                    continue
                continuity, knots = table.continuity(k), table.knots(k)
                if len(knots) and (continuity <= 0 or variables(tree) == {"t"}):
                    yield Knots(argument, knots, continuity)
                if table.holds:
                    yield Knots(argument, table.points[k][[0, -1]], table.end_continuity(k))


def _from_inside(tree: ast.expr) -> ast.expr:
    """The formula without jumps at the very end of its tables, which a node there would sample."""
    new: dict[ast.expr, ast.expr] = {}
    for node in subtrees(tree, skip=lambda node: not has_tables(node)):
        parts, table = [new.get(child, child) for child in children(node)], table_of(node)
        new[node] = table.from_inside.call(parts) if table else with_children(node, parts)
    return new.get(tree, tree)


def _summands(tree: ast.expr) -> list[ast.expr]:
    """The terms of a sum, with constant factors multiplied out."""
    match tree:
        case ast.BinOp(left, ast.Add(), right):
            return _summands(left) + _summands(right)
        case ast.BinOp(left, ast.Sub(), right):
            return _summands(left) + _summands(ast.UnaryOp(ast.USub(), right))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return [ast.UnaryOp(sign, part) for part in _summands(operand)]
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right) if not variables(right):
            return [ast.BinOp(part, sign, right) for part in _summands(left)]
        case ast.BinOp(left, ast.Mult() as sign, right) if not variables(left):
            return [ast.BinOp(left, sign, part) for part in _summands(right)]
    return [tree]


def _pairs(tree: ast.expr) -> list[Pair] | None:
    """The formula as Σ φ(t) ψ(x), with each φ once; or None if it has no short such form."""
    if "t" not in variables(tree):
        return [(_ONE, tree)]
    found = None if is_long(tree) else _expanded(tree)
    if found is None or (variables(tree) == {"t"} and len(found) > 1):
        return [(tree, _ONE)] if variables(tree) == {"t"} else None
    merged: dict[str, Pair] = {}
    for time, space in found:
        if (key := text(time)) in merged:
            space = ast.BinOp(merged[key][1], ast.Add(), space)
        merged[key] = time, space
    return list(merged.values()) if len(merged) <= _MOST_PRODUCTS else None


def _expanded(tree: ast.expr) -> list[Pair] | None:
    """The pairs (φ, ψ) of a node, from those of its operands."""
    match tree:
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand) if inner := _pairs(operand):
            return [(time, ast.UnaryOp(sign, space)) for time, space in inner]
        case ast.Call(ast.Name("where") as name, [test, yes, no]) if "t" not in variables(test):
            first, second = _pairs(yes), _pairs(no)
            if first and second:
                branches = [(time, [part, _ZERO]) for time, part in first]
                branches += [(time, [_ZERO, part]) for time, part in second]
                return [(time, ast.Call(name, [test, *parts], [])) for time, parts in branches]
        case ast.BinOp(left, sign, right) if (first := _pairs(left)) and (second := _pairs(right)):
            if isinstance(sign, ast.Add | ast.Sub):
                return first + [(time, ast.BinOp(_ZERO, sign, space)) for time, space in second]
            if isinstance(sign, ast.Mult) or (isinstance(sign, ast.Div) and len(second) == 1):
                return [
                    (_joined(a, sign, b), _joined(f, sign, g))
                    for (a, f), (b, g) in product(first, second)
                ]
    return None


def _joined(left: ast.expr, sign: ast.operator, right: ast.expr) -> ast.expr:
    if right is _ONE:
        return left
    return right if left is _ONE and isinstance(sign, ast.Mult) else ast.BinOp(left, sign, right)


def _branches(tree: ast.expr) -> list[ast.expr]:
    """The smooth formulas, one of which a tree equals at each point."""
    match tree:
        case ast.Call(ast.Name("min" | "max"), arguments):
            return [branch for argument in arguments for branch in _branches(argument)]
        case ast.BinOp(left, sign, right) if not (variables(left) and variables(right)):
            return [ast.BinOp(a, sign, b) for a, b in product(_branches(left), _branches(right))]
        case ast.Call(name, [argument]):
            return [ast.Call(name, [branch], []) for branch in _branches(argument)]
    return [tree]


def switches_in(tree: ast.expr) -> Iterator[ast.expr]:
    """Smooth formulas whose zeros include all kinks and jumps of a tree."""
    for node in subtrees(tree):
        match node:
            case ast.Compare(left, _, rights):
                sides = [left, *rights]
                yield from (ast.BinOp(a, ast.Sub(), b) for a, b in zip(sides, rights, strict=False))
            case ast.Call(ast.Name("min" | "max"), arguments):
                for pair in combinations(arguments, 2):
                    yield from (
                        ast.BinOp(a, ast.Sub(), b) for a, b in product(*map(_branches, pair))
                    )
            case ast.Call(ast.Name("abs" | "sign" | "heaviside"), [argument]):
                yield argument
            case ast.Call(ast.Name("floor" | "ceil"), [argument]):
                angle = ast.BinOp(ast.Constant(np.pi), ast.Mult(), argument)
                yield ast.Call(ast.Name("sin"), [angle], [])
