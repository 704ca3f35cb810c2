"""The functions of one argument through which formulas depend on the unknowns."""

from collections.abc import Iterable
from typing import NamedTuple

from sgct.symbolic import trees
from sgct.symbolic.jets import divergences_in, jets_in, state_names
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.search import factors_in, sought_levels
from sgct.symbolic.structure import Tree, children, text, variables, with_children

ARGUMENT = "the__argument"


class Profile(NamedTuple):
    """Functions of one argument, such as T or T − Tm(x), that may have a peak or a switch."""

    argument: Tree
    functions: list[Tree]  # of the name ARGUMENT


def profiles_in(formulas: Iterable[Tree]) -> list[Profile]:
    """Split formulas into the largest parts that are each a function of one argument."""
    found: dict[str, Profile] = {}
    waiting, seen = list(formulas), set()
    while waiting:
        if (node := waiting.pop()) in seen or not state_names(node):
            continue
        seen.add(node)
        argument, function = _split(node)
        waiting += children(argument)
        has_slopes = any(jet.by or jet.in_time for jet in jets_in(argument))
        if has_slopes or divergences_in(argument) or has_deltas(argument):
            continue
        if any(factors_in(function, frozenset([ARGUMENT]))) or sought_levels(function):
            found.setdefault(text(argument), Profile(argument, [])).functions.append(function)
    return list(found.values())


def _split(node: Tree) -> tuple[Tree, Tree]:
    """Write a formula as a function of the innermost part that holds all its variables."""
    if len(names := variables(node)) == 1:
        (name,) = names
        return trees.name(name), trees.substituted(node, {name: trees.name(ARGUMENT)})
    operands = children(node)
    first, *others = (k for k, one in enumerate(operands) if variables(one))
    if others:
        return node, trees.name(ARGUMENT)
    argument, inner = _split(operands[first])
    return argument, with_children(node, [*operands[:first], inner, *operands[first + 1 :]])
