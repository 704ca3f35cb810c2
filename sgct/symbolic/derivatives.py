"""Symbolic partial derivatives of formulas, which are held as Python syntax trees.

A formula is differentiated by the chain rule, as in the forward mode of automatic
differentiation. The result shares its subtrees, so the number of distinct operations grows only
linearly with that of the formula.

A piecewise formula, such as `where` or `max`, is differentiated within each branch. A jump between
the branches gives no Dirac delta.
"""

import ast
from functools import cache, reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.expression import Expression
from sgct.symbolic.functions import DERIVATIVES
from sgct.symbolic.structure import (
    Tree,
    children,
    is_long,
    subtrees,
    variables,
)
from sgct.symbolic.table import table_of

MAX_OPERATIONS = 20_000  # distinct subtrees in one derivative


def derivative(tree: Tree, name: str, key: str = "equation") -> Tree:
    """Return the partial derivative by a variable. One too large is blamed on `key`."""
    if name not in variables(tree):
        return trees.ZERO
    slot = f"by {name}"  # kept with each node, since the cases of a study share their subtrees
    if slot not in vars(tree):
        for node in subtrees(
            tree, skip=lambda one: slot in vars(one) or name not in variables(one)
        ):
            inner = [vars(child).get(slot, trees.ZERO) for child in children(node)]
            vars(node)[slot] = _chain_rule(node, inner)
    slope: Tree = vars(tree)[slot]
    if is_long(slope) and sum(1 for _ in subtrees(slope)) > MAX_OPERATIONS:
        fault = f"its derivatives take more than the limit of {MAX_OPERATIONS:,} operations"
        raise InputError((key, f"{fault}; simplify it, or nest fewer derivatives"))
    return slope


def _chain_rule(node: Tree, slopes: list[Tree]) -> Tree:
    """The derivative of one node, from those of its operands."""
    if table := table_of(node):
        partials = map(table.derivative, range(len(slopes)))
        return trees.total(
            trees.times(partial.call(children(node)), slope)
            for partial, slope in zip(partials, slopes, strict=True)
            if not partial.vanishes
        )
    match node:
        case ast.Name():
            return trees.ONE
        case ast.BinOp(op=ast.Add()):
            return trees.plus(*slopes)
        case ast.BinOp(base, ast.Pow(), exponent) if trees.is_zero(slopes[1]):
            return trees.times(_by_base(base, exponent), slopes[0])
        case ast.Call(ast.Name("where"), [condition, _, _]):
            return _where(condition, slopes[1], slopes[2])
        case ast.Call(ast.Name("min" | "max"), operands):
            # The first operand that equals the extreme one gives the slope.
            choices = reversed(list(zip(operands, slopes, strict=True))[:-1])
            return reduce(
                lambda rest, pair: _where(ast.Compare(pair[0], [ast.Eq()], [node]), pair[1], rest),
                choices,
                slopes[-1],
            )
    pairs = zip(_partials(node), slopes, strict=True)
    return trees.total(trees.times(partial, slope) for partial, slope in pairs)


def _partials(node: Tree) -> list[Tree]:
    """The derivative of one smooth operation by each of its operands."""
    match node:
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign):
            return [trees.number(1 if isinstance(sign, ast.UAdd) else -1)]
        case ast.BinOp(op=ast.Sub()):
            return [trees.ONE, trees.number(-1)]
        case ast.BinOp(left, ast.Mult(), right):
            return [right, left]
        case ast.BinOp(_, ast.Div(), bottom):
            return [trees.over(trees.ONE, bottom), trees.minus(trees.over(node, bottom))]
        case ast.BinOp(base, ast.Pow(), exponent):
            return [_by_base(base, exponent), trees.times(node, trees.call("log", base))]
        case ast.Call(ast.Name("atan2"), [y, x]):
            square = trees.plus(trees.times(x, x), trees.times(y, y))
            return [trees.over(x, square), trees.minus(trees.over(y, square))]
        case ast.Call(ast.Name(function), [argument]):
            return [trees.substituted(_rule(function), {"a": argument})]
    return [trees.ZERO] * len(children(node))  # a comparison is constant between its jumps


def _by_base(base: Tree, exponent: Tree) -> Tree:
    lower = trees.plus(exponent, trees.number(-1))
    simple: dict[float | None, Tree] = {0: trees.ONE, 1: base}
    power = simple.get(trees.constant(lower)) or ast.BinOp(base, ast.Pow(), lower)
    return trees.times(exponent, power)


@cache
def _rule(function: str) -> Tree:
    return Expression(DERIVATIVES[function], ["a"]).tree


def _where(condition: Tree, yes: Tree, no: Tree) -> Tree:
    if trees.is_zero(yes) and trees.is_zero(no):
        return trees.ZERO
    return ast.Call(ast.Name("where"), [condition, yes, no], [])
