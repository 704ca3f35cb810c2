"""Check, before any solve, that formulas call their tables within the tabulated range."""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.symbolic import trees
from sgct.symbolic.equation import Coefficient, TableArgument
from sgct.symbolic.formula import FormulaTerm
from sgct.symbolic.output_formula import OutputFormula
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, children, has_tables, subtrees, variables
from sgct.symbolic.table import Table, table_of

_POINTS = 4096


def outside_mistakes(
    key: str,
    tree: Tree,
    axes: Sequence[Axis],
    times: Sequence[float] = (0.0,),
    face: tuple[int, int] | None = None,
    between: bool = True,
) -> Iterator[Mistake]:
    """A mistake for each argument that leaves its table, in the box or on one face of it.

    The formula acts at the sorted `times`, and also `between` them if that is set. An argument
    that holds an unknown is left to the solves.
    """
    if not has_tables(tree):
        return
    # Many of the points lie on faces and in corners, where most arguments have their extremes.
    fractions = np.random.default_rng(0).uniform(-0.5, 1.5, (len(axes) + 1, _POINTS)).clip(0, 1)
    if face is not None:
        fractions[face[0]] = face[1] > 0
    points = {axis.name: axis.position(x) for axis, x in zip(axes, fractions, strict=False)}
    spread = times[0] + fractions[-1] * (times[-1] - times[0])
    points["t"] = spread if between else np.resize(times, _POINTS)
    yield from _outside_at(key, tree, points)


def output_mistakes(
    key: str,
    formula: OutputFormula,
    axes: Sequence[Axis],
    probes: Collection[Sequence[float]],
    times: Sequence[float],
) -> Iterator[Mistake]:
    """A mistake for each argument in an output that leaves its table, or cannot be checked."""
    names = [axis.name for axis in axes]
    integrands = [
        part.tree if isinstance(part, FormulaTerm) else part
        for integrand in formula.integrals.values()
        for term in integrand.terms
        for part in term
        if isinstance(part, FormulaTerm | Tree)
    ]
    for tree in integrands:
        yield from outside_mistakes(key, tree, axes, times, between=False)
    if has_tables(formula.tree) and probes:
        rows = np.array([(*probe, time) for probe in probes for time in times])
        yield from _outside_at(key, formula.tree, dict(zip([*names, "t"], rows.T, strict=True)))
    for node in (node for tree in (formula.tree, *integrands) for node in subtrees(tree)):
        if (table := table_of(node)) and not table.holds and variables(node) - {*names, "t"}:
            cure = "give it `outside: hold`, which keeps its end values beyond its points"
            yield key, f"cannot check that the solution stays within {table.title}; {cure}"


def _outside_at(key: str, tree: Tree, points: Mapping[str, Array]) -> Iterator[Mistake]:
    for table, arguments, is_used in _calls(tree, points):
        for k, argument in enumerate(arguments):
            if table.holds or not variables(argument) <= points.keys():
                continue
            values, (low, high) = _values(argument, points)[is_used], table.limits(k)
            excess = np.nan_to_num(np.maximum(low - values, values - high))
            if (excess > 0).any():
                farthest = values[excess.argmax()]
                yield key, table.outside_message(k, trees.readable(argument), farthest)


def solution_arguments(
    tree: Tree, unknowns: Collection[str], term_of: Callable[[Tree], Coefficient]
) -> Iterator[TableArgument[Coefficient]]:
    """The arguments that hold one of these unknowns, which only a solve can check.

    Where a `where` drops the call, the argument counts as the table's first point.
    """
    waiting: list[tuple[Tree, Tree]] = [(tree, trees.ONE)]
    seen = set()
    while waiting:
        visit = node, is_used = waiting.pop()
        if visit in seen or not has_tables(node) or variables(node).isdisjoint(unknowns):
            continue
        seen.add(visit)
        table = table_of(node)
        for k, argument in enumerate(children(node)):
            if table and not table.holds and not variables(argument).isdisjoint(unknowns):
                used = trees.call(
                    "where", is_used, argument, trees.number(table.points[k][0].item())
                )
                written = re.sub(r"\bu__\d\w*", "u", trees.readable(argument))
                message = partial(table.outside_message, k, written)
                yield TableArgument(term_of(used), *table.limits(k), message)
        match node:
            case ast.Call(ast.Name("where"), [test, yes, no]):
                waiting += [
                    (test, is_used),
                    (yes, trees.call("where", test, is_used, trees.ZERO)),
                    (no, trees.call("where", test, trees.ZERO, is_used)),
                ]
            case _:
                waiting += [(child, is_used) for child in children(node)]


def _values(tree: Tree, points: Mapping[str, Array]) -> Array:
    return np.broadcast_to(Program.of(tree)(points), len(points["t"]))


def _calls(tree: Tree, points: Mapping[str, Array]) -> Iterator[tuple[Table, list[Tree], Array]]:
    """Each call of a table, with its arguments and the points at which no `where` drops it."""
    waiting, seen = [(tree, np.ones(len(points["t"]), dtype=bool))], set()
    while waiting:
        node, is_used = waiting.pop()
        if not has_tables(node) or (visit := (node, is_used.tobytes())) in seen:
            continue
        seen.add(visit)
        if table := table_of(node):
            yield table, children(node), is_used
        match node:
            case ast.Call(ast.Name("where"), [test, yes, no]) if variables(test) <= points.keys():
                holds = _values(test, points) != 0
                waiting += [(test, is_used), (yes, is_used & holds), (no, is_used & ~holds)]
            case _:
                waiting += [(child, is_used) for child in children(node)]
