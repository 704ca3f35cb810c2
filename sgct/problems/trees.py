"""Arithmetic on the trees of checked formulas, with numbers folded."""

import ast
import math
import re
from collections.abc import Iterable, Mapping
from functools import reduce

from sgct.problems.formula import variables
from sgct.problems.program import Program

Tree = ast.expr


def number(value: float) -> Tree:
    # A signed constant would be printed as −2 ** x, which means something else.
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value + 0.0)


ZERO, ONE = number(0), number(1)


def name(text: str) -> Tree:
    return ast.Name(text)


def constant(tree: Tree) -> float | None:
    """None also for an overflow, which must stay in its formula to be reported."""
    if isinstance(tree, ast.Constant) and isinstance(tree.value, float):
        value = tree.value
    else:
        value = math.nan if variables(tree) else float(Program.of(tree)({}))
    return value if math.isfinite(value) else None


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
    (a, first), (b, second) = _split(left), _split(right)
    return _scaled(
        a * b, ast.BinOp(first, ast.Mult(), second) if first and second else first or second
    )


def over(top: Tree, bottom: Tree) -> Tree:
    (a, first), (b, second) = _split(top), _split(bottom)
    if b == 0:
        return ast.BinOp(top, ast.Div(), bottom)
    if first and second and text(first) == text(second):
        return number(a / b)
    return _scaled(a / b, ast.BinOp(first or ONE, ast.Div(), second) if second else first)


def inverse(tree: Tree) -> Tree:
    """1 / (1 / r) is r, which has a value at 0."""
    match tree:
        case ast.BinOp(top, ast.Div(), bottom):
            return over(bottom, top)
        case ast.BinOp(left, ast.Mult(), right):
            return times(inverse(left), inverse(right))
    return over(ONE, tree)


def minus(tree: Tree) -> Tree:
    return times(number(-1), tree)


def plus(left: Tree, right: Tree) -> Tree:
    a, b = constant(left), constant(right)
    if a is not None and b is not None:
        return number(a + b)
    return right if a == 0 else left if b == 0 else ast.BinOp(left, ast.Add(), right)


def total(trees: Iterable[Tree]) -> Tree:
    return reduce(plus, trees, ZERO)


def is_zero(tree: Tree) -> bool:
    return constant(tree) == 0


def folded(tree: Tree) -> Tree:
    """With the numbers of its sums and products worked out, so that a factor 0 drops a term."""
    match tree:
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Add() as sign, right):
            join = {ast.Mult: times, ast.Div: over, ast.Add: plus}[type(sign)]
            return join(folded(left), folded(right))
    return tree if (value := constant(tree)) is None else number(value)


def without_number(tree: Tree) -> tuple[Tree, Tree]:
    """The number in front, and the rest."""
    factor, rest = _split(tree)
    return number(factor), rest or ONE


def substituted(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, ast.Name):
        return values.get(tree.id, tree)
    if not variables(tree) & values.keys():
        return tree
    fields = {}
    for field, child in ast.iter_fields(tree):
        if isinstance(child, list) and field not in ("ops", "keywords"):
            child = [substituted(part, values) for part in child]
        elif isinstance(child, ast.expr) and field != "func":
            child = substituted(child, values)
        fields[field] = child
    return type(tree)(**fields)


def parts_in(tree: Tree, names: set[str]) -> list[Tree]:
    """The largest parts that vary, and with these names alone."""
    if variables(tree) <= names:
        return [tree] * bool(variables(tree))
    children = tree.args if isinstance(tree, ast.Call) else ast.iter_child_nodes(tree)
    return [
        part for child in children if isinstance(child, ast.expr) for part in parts_in(child, names)
    ]


def text(tree: Tree) -> str:
    return ast.unparse(tree)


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
    """As a user would write it, with short numbers."""
    tree = _flattened(tree)
    written = re.sub(
        r"(?<![\w.])\d+(\.\d+)?(e[+-]?\d+)?", lambda found: f"{float(found[0]):.6g}", text(tree)
    )
    return written.replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/").replace("+ -", "- ")
