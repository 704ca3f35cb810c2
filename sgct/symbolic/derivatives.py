"""Symbolic derivatives of formulas, whose size grows only linearly with that of the formula."""

import ast
from collections.abc import Mapping
from functools import reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.expression import Expression
from sgct.symbolic.structure import (
    Tree,
    children,
    is_piecewise,
    subtrees,
    text,
    variables,
    with_children,
)

MAX_OPERATIONS = 20_000  # in one derivative
_MOST_FOR_SYMPY = 500  # in the measure of `_suits_sympy`


class Derivatives:
    """Differentiates formulas piece by piece, and keeps the answers that SymPy gave.

    SymPy takes a small formula whole, and simplifies the result. It copies subtrees, though, so a
    large formula goes through the chain rule node by node, which shares them. `known` travels with
    a problem's settings, so that no solve job has to import SymPy.
    """

    def __init__(self, known: Mapping[str, str], key: str) -> None:
        self.known, self._key = dict(known), key
        self.met_a_kink = False  # in a derivative by a coordinate or by time

    def of(self, tree: Tree, name: str) -> Tree:
        """The partial derivative of a formula by the variable `name`."""
        if name not in variables(tree):
            return trees.ZERO
        self.met_a_kink |= is_piecewise(tree) and name.partition("__")[0] != "u"
        if _suits_sympy(tree):
            return self._by_sympy(tree, name)
        slopes: dict[Tree, Tree] = {}
        for node in subtrees(tree, skip=lambda node: name not in variables(node)):
            inner = [slopes.get(child, trees.ZERO) for child in children(node)]
            slopes[node] = self._chain_rule(node, inner)
        if sum(1 for _ in subtrees(slopes[tree])) > MAX_OPERATIONS:
            fault = f"its derivatives take more than the limit of {MAX_OPERATIONS:,} operations"
            raise InputError((self._key, f"{fault}; simplify it, or nest fewer derivatives"))
        return slopes[tree]

    def _by_sympy(self, tree: Tree, name: str) -> Tree:
        if (question := f"{name}: {text(tree)}") not in self.known:
            from sgct.symbolic.with_sympy import derivative_text

            self.known[question] = derivative_text(tree, name, self._key)
        return Expression(self.known[question], variables(tree), key=self._key).tree

    def _chain_rule(self, node: Tree, slopes: list[Tree]) -> Tree:
        """The derivative of one node, from those of its operands."""
        match node:
            case ast.Name():
                return trees.ONE
            case ast.Call(ast.Name("where"), [condition, _, _]):
                return _where(condition, slopes[1], slopes[2])
            case ast.Call(ast.Name("min" | "max"), operands):
                # The first operand that equals the extreme one gives the slope.
                choices = reversed(list(zip(operands, slopes, strict=True))[:-1])
                return reduce(
                    lambda rest, pair: _where(
                        ast.Compare(pair[0], [ast.Eq()], [node]), pair[1], rest
                    ),
                    choices,
                    slopes[-1],
                )
        # Numbers stay in place, so that x^2 has the slope 2x also where x is negative.
        names = {f"a{k}": child for k, child in enumerate(children(node))}
        operation = with_children(
            node, [ast.Name(name) if variables(child) else child for name, child in names.items()]
        )
        return trees.total(
            trees.times(trees.substituted(self._by_sympy(operation, name), names), slope)
            for name, slope in zip(names, slopes, strict=True)
            if not trees.is_zero(slope)
        )


def _where(condition: Tree, yes: Tree, no: Tree) -> Tree:
    if trees.is_zero(yes) and trees.is_zero(no):
        return trees.ZERO
    return ast.Call(ast.Name("where"), [condition, yes, no], [])


def _suits_sympy(tree: Tree) -> bool:
    """Whether the derivative stays short if it is written out. This is a heuristic.

    The chain rule repeats a node's operands once, and a choice such as max repeats them twice for
    each of its comparisons.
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
