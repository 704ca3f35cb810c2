"""Symbolic partial derivatives of formulas, which are held as Python syntax trees.

A large formula is differentiated by the chain rule, as in the forward mode of automatic
differentiation. The result shares its subtrees, so the number of distinct operations grows only
linearly with that of the formula.

A piecewise formula, such as `where` or `max`, is differentiated within each branch. A jump between
the branches gives no Dirac delta.
"""

import ast
from collections.abc import Mapping
from functools import cache, reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.expression import Expression
from sgct.symbolic.functions import DERIVATIVES
from sgct.symbolic.structure import (
    Tree,
    children,
    has_tables,
    is_piecewise,
    subtrees,
    text,
    variables,
)
from sgct.symbolic.table import table_of

MAX_OPERATIONS = 20_000  # distinct subtrees in one derivative
_MOST_FOR_SYMPY = 500  # the length of a formula, as `_suits_sympy` counts it


class Derivatives:
    """Differentiates formulas, with a cache of the derivatives that SymPy has taken.

    SymPy takes a small formula whole, and simplifies the result. It copies subtrees, though, so a
    large formula goes through the chain rule.

    `known` is the cache, from "variable: formula" to the text of the derivative. It is saved with a
    problem's settings, so that no solve job has to import SymPy. `key` is the config key that an
    error message names.
    """

    def __init__(self, known: Mapping[str, str], key: str) -> None:
        self.known, self._key = dict(known), key
        # Whether a piecewise formula was differentiated in space or time, which may lose a delta.
        self.met_a_kink = False

    def of(self, tree: Tree, name: str) -> Tree:
        """Return the partial derivative by the variable `name`, with all other variables fixed."""
        if name not in variables(tree):
            return trees.ZERO
        # The unknown and its derivatives are the variables u, u__x, u__x__y and so on.
        self.met_a_kink |= is_piecewise(tree) and name.partition("__")[0] != "u"
        if _suits_sympy(tree) and not has_tables(tree):
            return self._by_sympy(tree, name)
        return by_chain_rule(tree, name, self._key)

    def _by_sympy(self, tree: Tree, name: str) -> Tree:
        """Take a derivative from the cache, or else from SymPy."""
        if (entry := f"{name}: {text(tree)}") not in self.known:
            from sgct.symbolic.with_sympy import derivative_text

            self.known[entry] = derivative_text(tree, name, self._key)
        return Expression(self.known[entry], variables(tree), key=self._key).tree


def by_chain_rule(tree: Tree, name: str, key: str = "equation") -> Tree:
    """Return a partial derivative without simplifying it, and so without SymPy."""
    if name not in variables(tree):
        return trees.ZERO
    slopes: dict[Tree, Tree] = {}
    for node in subtrees(tree, skip=lambda node: name not in variables(node)):
        inner = [slopes.get(child, trees.ZERO) for child in children(node)]
        slopes[node] = _chain_rule(node, inner)
    if sum(1 for _ in subtrees(slopes[tree])) > MAX_OPERATIONS:
        fault = f"its derivatives take more than the limit of {MAX_OPERATIONS:,} operations"
        raise InputError((key, f"{fault}; simplify it, or nest fewer derivatives"))
    return slopes[tree]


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
        case ast.BinOp(_, ast.Add() | ast.Sub() as sign):
            return [trees.ONE, trees.number(1 if isinstance(sign, ast.Add) else -1)]
        case ast.BinOp(left, ast.Mult(), right):
            return [right, left]
        case ast.BinOp(_, ast.Div(), bottom):
            return [trees.over(trees.ONE, bottom), trees.minus(trees.over(node, bottom))]
        case ast.BinOp(base, ast.Pow(), exponent):
            lower = trees.plus(exponent, trees.number(-1))
            power = base if trees.constant(lower) == 1 else ast.BinOp(base, ast.Pow(), lower)
            return [trees.times(exponent, power), trees.times(node, trees.call("log", base))]
        case ast.Call(ast.Name("atan2"), [y, x]):
            square = trees.plus(trees.times(x, x), trees.times(y, y))
            return [trees.over(x, square), trees.minus(trees.over(y, square))]
        case ast.Call(ast.Name(function), [argument]):
            return [trees.substituted(_rule(function), {"a": argument})]
    return [trees.ZERO] * len(children(node))  # a comparison is constant between its jumps


@cache
def _rule(function: str) -> Tree:
    return Expression(DERIVATIVES[function], ["a"]).tree


def _where(condition: Tree, yes: Tree, no: Tree) -> Tree:
    if trees.is_zero(yes) and trees.is_zero(no):
        return trees.ZERO
    return ast.Call(ast.Name("where"), [condition, yes, no], [])


def _suits_sympy(tree: Tree) -> bool:
    """Whether a formula is small enough for SymPy to take whole. This is a heuristic.

    The length of a subtree is its number of nodes when written out without sharing. The operands of
    min, max and abs count double for each operand, since the derivative repeats them in its
    conditions. The sum of all lengths stands for the length of the derivative, since the chain rule
    copies each node's operands once.
    """
    lengths: dict[Tree, int] = {}
    for node in subtrees(tree):
        operands = children(node)
        is_choice = isinstance(node, ast.Call) and text(node.func) in ("min", "max", "abs")
        repeats = 2 ** min(len(operands), 10) if is_choice else 1
        lengths[node] = 1 + repeats * sum(lengths[child] for child in operands)
        if lengths[node] > _MOST_FOR_SYMPY:
            return False
    return sum(lengths.values()) <= 6 * _MOST_FOR_SYMPY
