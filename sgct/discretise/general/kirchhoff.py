"""A conductivity that jumps with its unknown is averaged over the values between two nodes.

That differences Kirchhoff's potential, so the flux is continuous in the nodal values. Taken at
their mean alone, it could hold a front in its cell for ever, or leave no solution at all.
"""

import ast
from functools import lru_cache

from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.jets import Jet, jets_in, state_names
from sgct.symbolic.search import sought_levels
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.weak_form import jumps_along
from sgct.symbolic.weighted_terms import affine_parts, weighted_terms

_MOST_JUMPS = 8
_HALF = trees.number(0.5)


def change_across(slope: Jet) -> Jet:
    """Name an unknown's change from node to node, by a derivative that no flux can hold."""
    return slope.along(slope.by[0])


@lru_cache(maxsize=64)
def averaged_flux(flux: Tree, k: int) -> Tree:
    """Return a flux in direction k, with each such conductivity replaced by its mean."""
    if not jumps_along(flux, ""):
        return flux
    terms = weighted_terms(flux, state_names(flux))
    pairs = [(weight, factor, _averaged(factor, k)) for weight, factor in terms]
    if all(new is factor for _, factor, new in pairs):
        return flux
    return trees.total(trees.times(weight, new) for weight, _, new in pairs)


def _averaged(term: Tree, k: int) -> Tree:
    for slope in (jet for jet in jets_in(term) if jet.by == (k,)):
        parts, name = affine_parts(term, {slope.name}), Jet(slope.unknown).name
        conductivity = parts and parts[0].get(slope.name)
        if parts and conductivity and jumps_along(conductivity, ""):
            levels = _levels(conductivity, name)
            if 0 < len(levels) <= _MOST_JUMPS:
                mean = _mean(conductivity, name, change_across(slope).tree, levels)
                return trees.plus(trees.times(mean, slope.tree), parts[1])
    return term


def _levels(tree: Tree, name: str) -> list[float]:
    """List the values of a name at which a formula may jump."""
    found = set()
    for formula, levels in sought_levels(tree):
        if variables(formula) == {name} and (slope := trees.constant(derivative(formula, name))):
            offset = trees.constant(trees.substituted(formula, {name: trees.ZERO})) or 0.0
            found |= {(level - offset) / slope for level in levels.tolist()}
    return sorted(found)


def _mean(conductivity: Tree, name: str, change: Tree, levels: list[float]) -> Tree:
    """Apply the midpoint rule between each two jumps."""
    half = trees.times(_HALF, change)
    ends = [trees.plus(trees.name(name), one) for one in (trees.minus(half), half)]
    total = trees.ZERO
    for low, high in zip([None, *levels], [*levels, None], strict=True):
        a, b = ends
        for function, level in (("max", low), ("min", high)):
            if level is not None:
                a, b = (trees.call(function, end, trees.number(level)) for end in (a, b))
        value = trees.substituted(conductivity, {name: trees.times(_HALF, trees.plus(a, b))})
        total = trees.plus(total, trees.times(value, trees.plus(b, trees.minus(a))))
    is_flat = ast.Compare(ends[0], [ast.Eq()], [ends[1]])
    whole = trees.plus(ends[1], trees.minus(ends[0]))
    return trees.call("where", is_flat, conductivity, trees.over(total, whole))
