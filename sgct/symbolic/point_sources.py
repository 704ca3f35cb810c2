"""Dirac deltas in a formula. Each stands in its tree as a numbered name."""

import ast

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.structure import Tree, variables

DELTA = "delta__"  # followed by the delta's number
Delta = tuple[str, float]  # its coordinate, and its position on that


def has_deltas(tree: Tree) -> bool:
    """Whether a formula holds a delta."""
    return any(name.startswith(DELTA) for name in variables(tree))


def by_point_source(tree: Tree) -> list[tuple[Tree, list[int]]]:
    """Write a formula as a sum of factors, each with the numbers of the deltas that multiply it."""
    if not has_deltas(tree):
        return [(tree, [])]
    match tree:
        case ast.Name(name):
            return [(trees.ONE, [int(name.removeprefix(DELTA))])]
        case ast.UnaryOp(ast.USub(), operand):
            return [(trees.minus(part), deltas) for part, deltas in by_point_source(operand)]
        case ast.BinOp(left, ast.Add(), right):
            return by_point_source(left) + by_point_source(right)
        case ast.BinOp(left, ast.Mult(), right):
            return [
                (trees.times(a, b), m + n)
                for a, m in by_point_source(left)
                for b, n in by_point_source(right)
            ]
        case ast.BinOp(left, ast.Div(), right) if not has_deltas(right):
            return [(trees.over(part, right), deltas) for part, deltas in by_point_source(left)]
    raise InputError(("equation", "delta(…) can only be a factor"))
