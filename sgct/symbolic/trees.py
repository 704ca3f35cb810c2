"""Arithmetic on the syntax trees of formulas. Numbers are folded, and no tree is changed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from sgct.symbolic.program import Program
from sgct.symbolic.structure import (
    Tree,
    children,
    has_tables,
    is_long,
    subtrees,
    text,
    variables,
    with_children,
)
from sgct.symbolic.table import without_labels


def number(value: float) -> Tree:
    """The tree of a number."""
    # A signed constant would be printed as −2 ** x, which means something else.
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value + 0.0)


ZERO, ONE = number(0), number(1)
_ARITHMETIC: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def name(text: str) -> Tree:
    """The tree of a variable."""
    return ast.Name(text)


def call(function: str, *arguments: Tree) -> Tree:
    """The tree of a function's value."""
    return ast.Call(ast.Name(function), list(arguments), [])


def constant(tree: Tree) -> float | None:
    """The value of a formula without variables, else None.

    An overflow gives None too, since it must stay in its formula to be reported.
    """
    if isinstance(tree, ast.Constant) and isinstance(tree.value, float):
        return tree.value if math.isfinite(tree.value) else None
    if isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.USub):
        inside = constant(tree.operand)
        return None if inside is None else -inside
    if variables(tree):
        return None
    if "number" not in (known := vars(tree)):
        known["number"] = _value(tree)
    return known["number"] if math.isfinite(known["number"]) else None


def _value(tree: Tree) -> float:
    if isinstance(tree, ast.BinOp) and (operation := _ARITHMETIC.get(type(tree.op))):
        left, right = constant(tree.left), constant(tree.right)
        if left is not None and right:  # which spares most formulas their compilation
            return float(operation(left, right))
    return float(Program.of(tree)({}))


def _split(tree: Tree) -> tuple[float, Tree | None]:
    """A tree as a number times the rest."""
    if (value := constant(tree)) is not None:
        return value, None
    match tree:
        case ast.UnaryOp(ast.USub(), operand):
            factor, rest = _split(operand)
            return -factor, rest
        case ast.BinOp(left, ast.Mult(), right) if (value := constant(left)) is not None:
            return value, right
    return 1.0, tree


def _scaled(factor: float, rest: Tree | None) -> Tree:
    if rest is None or factor == 0:
        return number(factor)
    if abs(factor) == 1:
        return rest if factor > 0 else ast.UnaryOp(ast.USub(), rest)
    return ast.BinOp(number(factor), ast.Mult(), rest)


def times(left: Tree, right: Tree) -> Tree:
    """The product, with its numbers gathered in front."""
    (a, first), (b, second) = _split(left), _split(right)
    return _scaled(
        a * b, ast.BinOp(first, ast.Mult(), second) if first and second else first or second
    )


def over(top: Tree, bottom: Tree) -> Tree:
    """The quotient, with its numbers gathered in front."""
    (a, first), (b, second) = _split(top), _split(bottom)
    if b == 0:
        return ast.BinOp(top, ast.Div(), bottom)
    if first and second and variables(first) == variables(second) and text(first) == text(second):
        return number(a / b)
    return _scaled(a / b, ast.BinOp(first or ONE, ast.Div(), second) if second else first)


def inverse(tree: Tree) -> Tree:
    """The reciprocal. That of 1/r is r, which has a value at 0."""
    match tree:
        case ast.BinOp(top, ast.Div(), bottom):
            return over(bottom, top)
        case ast.BinOp(left, ast.Mult(), right):
            return times(inverse(left), inverse(right))
    return over(ONE, tree)


def minus(tree: Tree) -> Tree:
    """The negative."""
    return times(number(-1), tree)


def plus(left: Tree, right: Tree) -> Tree:
    """The sum, without a term that is 0."""
    a, b = constant(left), constant(right)
    if a is not None and b is not None:
        return number(a + b)
    return right if a == 0 else left if b == 0 else ast.BinOp(left, ast.Add(), right)


_JOINS = {ast.Mult: times, ast.Div: over, ast.Add: plus}


def total(trees: Iterable[Tree]) -> Tree:
    """The sum of any number of formulas."""
    return reduce(plus, trees, ZERO)


def is_zero(tree: Tree) -> bool:
    """Whether a formula is the number 0."""
    return constant(tree) == 0


def folded(tree: Tree) -> Tree:
    """The formula with the numbers in its sums and products worked out. A factor 0 drops a term."""
    match tree:
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Add() as sign, right):
            return _JOINS[type(sign)](folded(left), folded(right))
    return tree if (value := constant(tree)) is None else number(value)


def without_number(tree: Tree) -> tuple[Tree, Tree]:
    """Split a product into the number in front, and the rest."""
    factor, rest = _split(tree)
    return number(factor), rest or ONE


def substituted(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """The formula with these trees in place of their names."""
    new: dict[Tree, Tree] = {}
    for node in subtrees(tree, skip=lambda node: variables(node).isdisjoint(values)):
        operands = [new.get(child, child) for child in children(node)]
        new[node] = values[node.id] if isinstance(node, ast.Name) else with_children(node, operands)
    return new.get(tree, tree)


def with_numbers(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """The formula with these numbers in place of their names, and folded where they stand."""
    new: dict[Tree, Tree] = {}
    for node in subtrees(tree, skip=lambda node: variables(node).isdisjoint(values)):
        operands = [new.get(child, child) for child in children(node)]
        match node:
            case ast.Name(name):
                new[node] = values[name]
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.Add() as sign):
                new[node] = _JOINS[type(sign)](*operands)
            case ast.UnaryOp(ast.USub()):
                new[node] = minus(operands[0])
            case _:
                value = constant(changed := with_children(node, operands))
                # A table stays, so that its range is checked.
                new[node] = changed if value is None or has_tables(node) else number(value)
    return new.get(tree, tree)


def parts_in(tree: Tree, names: set[str]) -> list[Tree]:
    """The largest subtrees that vary, and with these names alone."""
    others = subtrees(tree, skip=lambda node: variables(node) <= names)
    parts = dict.fromkeys([tree, *(child for node in others for child in children(node))])
    return [part for part in parts if variables(part) and variables(part) <= names]


def denominators(tree: Tree, names: set[str]) -> list[Tree]:
    """The factors that hold one of these names, and at whose zeros the formula may have a pole."""
    waiting = []
    for node in subtrees(tree):
        match node:
            case ast.BinOp(_, ast.Div(), bottom):
                waiting.append(bottom)
            case ast.BinOp(base, ast.Pow(), exponent) if (constant(exponent) or 0) < 0:
                waiting.append(base)
            case ast.Call(ast.Name("tan"), arguments):
                waiting.append(ast.Call(name("cos"), arguments, []))
    found = []
    while waiting:
        match part := waiting.pop():
            case ast.BinOp(left, ast.Mult(), right):
                waiting += [left, right]
            case ast.BinOp(base, ast.Pow()) | ast.Call(ast.Name("abs"), [base]):
                waiting.append(base)
            case _ if variables(part) & names:
                found.append(part)
    return list({text(part): part for part in found}.values())


def infinite_part(tree: Tree) -> Tree | None:
    """A summand or factor without variables that is NaN or infinite, so that the whole is too."""
    waiting, seen = [tree], set()
    while waiting:
        if (part := waiting.pop()) in seen:
            continue
        seen.add(part)
        if not variables(part) and constant(part) is None:
            return part
        match part:
            case ast.BinOp(_, ast.Add() | ast.Sub() | ast.Mult()) | ast.UnaryOp(ast.USub()):
                waiting += children(part)
            case ast.BinOp(top, ast.Div()):
                waiting.append(top)
    return None


def _flattened(tree: Tree) -> Tree:
    """A product with its numbers in front, and no brackets around its other factors."""
    if not isinstance(getattr(tree, "op", None), ast.Mult | ast.USub):
        return tree
    factor, waiting = 1.0, [tree]
    others: list[Tree] = []
    while waiting:
        match part := waiting.pop():
            case _ if (value := constant(part)) is not None:
                factor *= value
            case ast.BinOp(left, ast.Mult(), right):
                waiting += [right, left]
            case ast.UnaryOp(ast.USub(), operand):
                factor, waiting = -factor, [*waiting, operand]
            case _:
                others.append(part)
    others[:1] = [_scaled(factor, others[0] if others else None)]
    return reduce(lambda a, b: ast.BinOp(a, ast.Mult(), b), others)


def readable(tree: Tree) -> str:
    """A formula as a user would write it, with six digits for each number."""
    if is_long(tree):
        return "(a long formula)"
    tree = _flattened(tree)
    written = re.sub(
        r"(?<![\w.])\d+(\.\d+)?(e[+-]?\d+)?", lambda found: f"{float(found[0]):.6g}", text(tree)
    )
    written = without_labels(written)
    return written.replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/").replace("+ -", "- ")
