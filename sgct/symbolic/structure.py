"""Questions about a formula's syntax tree, answered once for each node.

A derivative shares most of its subtrees with its formula, so written out it can be exponentially
longer than it is in memory. Nothing here visits a shared subtree twice.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from typing import TypeVar

from sgct.symbolic.table import table_of

Tree = ast.expr
Answer = TypeVar("Answer")

_LONGEST_WRITTEN = 20_000  # nodes of a tree that is still written out as text
_PIECEWISE = frozenset({"abs", "min", "max", "sign", "floor", "ceil", "heaviside"})


def children(tree: Tree) -> list[Tree]:
    """The operands of a node, from left to right."""
    match tree:
        case ast.BinOp(left, _, right):
            return [left, right]
        case ast.UnaryOp(_, operand):
            return [operand]
        case ast.Call(_, operands) | ast.BoolOp(_, operands) | ast.Tuple(operands):
            return operands
        case ast.Compare(left, _, rights):
            return [left, *rights]
    return []


def with_children(tree: Tree, operands: list[Tree]) -> Tree:
    """A new node with the same operation, on other operands."""
    match tree:
        case ast.BinOp(_, operator, _):
            return ast.BinOp(operands[0], operator, operands[1])
        case ast.UnaryOp(operator, _):
            return ast.UnaryOp(operator, operands[0])
        case ast.Call(function, _):
            return ast.Call(function, operands, [])
        case ast.BoolOp(operator, _):
            return ast.BoolOp(operator, operands)
        case ast.Compare(_, operators, _):
            return ast.Compare(operands[0], operators, operands[1:])
    return tree


def subtrees(tree: Tree, skip: Callable[[Tree], bool] = lambda node: False) -> Iterator[Tree]:
    """Each distinct node once, after its operands. A node to `skip` is left out with its own."""
    seen, waiting = set(), [(tree, False)]
    while waiting:
        node, has_its_operands = waiting.pop()
        if has_its_operands:
            yield node
        elif node not in seen and not skip(node):
            seen.add(node)
            waiting.append((node, True))
            waiting += [(child, False) for child in reversed(children(node))]


def _cached(tree: Tree, key: str, rule: Callable[[Tree, list[Answer]], Answer]) -> Answer:
    """Apply `rule` to a node and its operands' answers, from the leaves up. Keep the answers."""
    if key not in vars(tree):
        try:
            vars(tree)[key] = rule(tree, [vars(child)[key] for child in children(tree)])
        except KeyError:  # most trees are new only at the top, and need no search
            for node in subtrees(tree, skip=lambda node: key in vars(node)):
                vars(node)[key] = rule(node, [vars(child)[key] for child in children(node)])
    answer: Answer = vars(tree)[key]
    return answer


def variables(tree: Tree) -> frozenset[str]:
    """The names in a formula, without those of its functions."""
    return _cached(tree, "variables", _variables)


def _variables(node: Tree, inside: list[frozenset[str]]) -> frozenset[str]:
    return frozenset([node.id] if isinstance(node, ast.Name) else []).union(*inside)


def is_long(tree: Tree) -> bool:
    """Whether a formula is too long to be written out, or to be searched branch by branch."""
    return _cached(tree, "length", _length) > _LONGEST_WRITTEN


def _length(node: Tree, inside: list[int]) -> int:
    return 1 + sum(inside)


def text(tree: Tree) -> str:
    """A formula in Python's syntax, or a hash if it is too long. Equal texts mean equal trees."""
    if is_long(tree):
        return f"(long formula {_cached(tree, 'digest', _digest)})"
    if "text" not in vars(tree):
        vars(tree)["text"] = ast.unparse(tree)
    return str(vars(tree)["text"])


def _digest(node: Tree, inside: list[str]) -> str:
    operation = ast.unparse(with_children(node, [ast.Name(f"_{part}") for part in inside]))
    return hashlib.sha256(operation.encode()).hexdigest()[:24]


def has_tables(tree: Tree) -> bool:
    """Whether a formula calls a table."""
    return _cached(tree, "has_tables", lambda node, inside: any([table_of(node), *inside]))


def tabulated_variables(tree: Tree) -> frozenset[str]:
    """The variables on which the arguments of a formula's tables depend."""
    calls = (node for node in subtrees(tree, skip=lambda n: not has_tables(n)) if table_of(node))
    return frozenset().union(*map(variables, calls))


def is_piecewise(tree: Tree) -> bool:
    """Whether a formula may have a kink or a jump."""
    return _cached(tree, "piecewise", _is_piecewise)


def _is_piecewise(node: Tree, inside: list[bool]) -> bool:
    if (table := table_of(node)) and table.is_piecewise:
        return True
    match node:
        case ast.Compare() | ast.Call(ast.Name("sqrt"), [ast.BinOp(_, ast.Pow(), ast.Constant(2))]):
            return True
        case ast.Call(ast.Name(name)) if name in _PIECEWISE:
            return True
    return any(inside)
