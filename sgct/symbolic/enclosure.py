"""Bounds on a formula over intervals of its variables, by interval arithmetic (Moore, 1966).

The bounds may be too wide, where a variable appears twice, but never too narrow beyond rounding.
"""

import ast
from collections.abc import Mapping
from functools import reduce

import numpy as np

from sgct.grids.arrays import Array
from sgct.symbolic import trees
from sgct.symbolic.functions import FUNCTIONS
from sgct.symbolic.structure import Tree, children, subtrees, variables
from sgct.symbolic.table import Table, table_of

Bounds = tuple[Array, Array]  # the lowest and the highest values, which broadcast together
_DOMAINS = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0.0, np.inf)),
    **dict.fromkeys(("asin", "acos", "arcsin", "arccos", "atanh"), (-1.0, 1.0)),
    **{"log1p": (-1.0, np.inf), "acosh": (1.0, np.inf)},
}


@np.errstate(all="ignore")
def enclosure(tree: Tree, ranges: Mapping[str, Bounds]) -> Bounds:
    """Bound a formula, given the bounds of each of its variables."""
    found: dict[Tree, Bounds] = {}
    for node in subtrees(tree):
        if isinstance(node, ast.Name):
            found[node] = ranges[node.id]
        elif not variables(node) and (number := trees.constant(node)) is not None:
            found[node] = (np.array(number),) * 2
        else:
            found[node] = _of_operation(node, [found[child] for child in children(node)])
    return found[tree]


def _hull(*values: Array) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _product(x: Bounds, y: Bounds) -> Bounds:
    low, high = _hull(*(a * b for a in x for b in y))
    return np.where(np.isnan(low), 0, low), np.where(np.isnan(high), 0, high)


def _reciprocal(x: Bounds) -> Bounds:
    low, high = x
    return (
        np.where((low < 0) & (high >= 0), -np.inf, 1 / high),
        np.where((low <= 0) & (high > 0), np.inf, 1 / low),
    )


def _modulus(x: Bounds) -> Bounds:
    return np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])


def _power(x: Bounds, exponent: float) -> Bounds:
    if exponent < 0:
        return _reciprocal(_power(x, -exponent))
    if exponent % 1:
        x = np.maximum(x[0], 0), np.maximum(x[1], 0)
    low, high = x if exponent % 2 else _modulus(x)
    return low**exponent, high**exponent


def _cosine(low: Array, high: Array) -> Bounds:
    least, most = _hull(np.cos(low), np.cos(high))
    turns = 2 * np.pi
    has_peak, has_trough = (np.floor((high - a) / turns) >= (low - a) / turns for a in (0, np.pi))
    return np.where(has_trough, -1.0, least), np.where(has_peak, 1.0, most)


def _of_operation(node: Tree, operands: list[Bounds]) -> Bounds:
    if table := table_of(node):
        return _of_table(table, operands)
    match node, operands:
        case ast.UnaryOp(ast.USub()), [(low, high)]:
            return -high, -low
        case ast.UnaryOp(ast.UAdd()), [x]:
            return x
        case ast.BinOp(op=ast.Add()), [x, y]:
            return x[0] + y[0], x[1] + y[1]
        case ast.BinOp(op=ast.Sub()), [x, y]:
            return x[0] - y[1], x[1] - y[0]
        case ast.BinOp(left, ast.Mult(), right), [x, y]:
            return _power(x, 2) if left is right else _product(x, y)
        case ast.BinOp(op=ast.Div()), [x, y]:
            return _product(x, _reciprocal(y))
        case ast.BinOp(_, ast.Pow(), right), [x, y]:
            if (exponent := trees.constant(right)) is not None:
                return _power(x, exponent)
            low, high = _product(y, _function("log", [x]))
            return np.exp(low), np.exp(high)
        case ast.Call(ast.Name(name)), _:
            return _function(name, operands)
        case ast.Compare(_, [ast.Lt() | ast.LtE()]), [x, y]:
            return 1.0 * (x[1] < y[0]), 1.0 * (x[0] <= y[1])
        case ast.Compare(_, [ast.Gt() | ast.GtE()]), [x, y]:
            return 1.0 * (x[0] > y[1]), 1.0 * (x[1] >= y[0])
        case ast.BoolOp(sign), _ if all(((low >= 0) & (high <= 1)).all() for low, high in operands):
            return _function("min" if isinstance(sign, ast.And) else "max", operands)
    return np.zeros(()), np.ones(())  # any other truth value


def _function(name: str, operands: list[Bounds]) -> Bounds:
    (low, high), function = operands[0], FUNCTIONS[name]
    match name:
        case "where":
            least, most = _hull(*operands[1], *operands[2])
            is_true, is_false = (low > 0) | (high < 0), (low == 0) & (high == 0)
            ends = zip(operands[1], operands[2], (least, most), strict=True)
            low, high = (np.where(is_true, a, np.where(is_false, b, c)) for a, b, c in ends)
            return low, high
        case "min" | "max":
            return function(*(x[0] for x in operands)), function(*(x[1] for x in operands))
        case "abs" | "cosh":
            low, high = _modulus((low, high))
        case "cos" | "sin":
            shift = np.pi / 2 * (name == "sin")
            return _cosine(low - shift, high - shift)
        case "tan":
            return _product(_function("sin", operands), _reciprocal(_cosine(low, high)))
        case "atan2":
            return np.array(-np.pi), np.array(np.pi)
    if name in _DOMAINS:
        low, high = np.clip(low, *_DOMAINS[name]), np.clip(high, *_DOMAINS[name])
    return _hull(function(low), function(high))  # all others are monotone


def _of_table(table: Table, operands: list[Bounds]) -> Bounds:
    """Bound a table by its values at the ends of each interval, and at the rows inside."""
    if len(operands) > 1:
        return np.array(table.values.min()), np.array(table.values.max())
    low, high = np.broadcast_arrays(*operands[0])
    ends = np.stack([np.searchsorted(table.points[0], x.ravel()) for x in (low, high)], axis=1)
    rows, has_rows = np.append(table(table.points[0]), 0), ends[:, 0] < ends[:, 1]
    inside = (
        np.where(has_rows, extreme.reduceat(rows, ends.ravel())[::2], np.nan).reshape(low.shape)
        for extreme in (np.minimum, np.maximum)
    )
    return _hull(table(low), table(high), *inside)
