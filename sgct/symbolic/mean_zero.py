"""Give the mean zero to an unknown that the constraints fix only up to a constant."""

from collections.abc import Collection
from dataclasses import replace

from sgct.symbolic import trees
from sgct.symbolic.equation import Face
from sgct.symbolic.hidden import Hidden, Nonlocal
from sgct.symbolic.jets import Divergence, Jet, divergence_name, expanded, jets_in
from sgct.symbolic.model import Model
from sgct.symbolic.structure import Tree

Balanced = tuple[int, Tree, Tree]  # such an unknown, what must have mean zero, and its sources


def with_mean_zero(model: Model, far: Collection[Face]) -> tuple[Model, tuple[Balanced, ...]]:
    """Add a Lagrange multiplier to the constraint of each such unknown, in a model with time."""
    whole = [expanded(tree, model.divergences, model.coordinates) for tree in model.residuals]
    timed = {jet.unknown for tree in whole for jet in jets_in(tree) if jet.in_time}
    rows = [row for row, tree in enumerate(whole) if not any(j.in_time for j in jets_in(tree))]
    fixing = [whole[row] for row in rows]
    fixing += [one.residual for on in model.conditions.values() for one in on.values()]
    fixing += [
        one.value.formula for one in model.hidden.values() if isinstance(one.value, Nonlocal)
    ]
    balanced, size = [], len(model.coordinates)
    for n, row in zip((n for n in range(len(whole)) if n not in timed), rows, strict=False):
        own = [jet for jet in jets_in(whole[row]) if jet.unknown == n]
        faces = [(k, side) for jet in own for k in jet.by for side in (-1, 1)]
        kinds = {model.conditions[face][n].kind for face in faces if face not in far}
        is_first_order = len(own) == 1 and len(own[0].by) == 1
        if not own or kinds - (
            {"periodic"} if is_first_order else {"periodic", "no_flux", "equation"}
        ):
            continue
        if any(Jet(n) in jets_in(tree) for tree in fixing) or (is_first_order and not kinds):
            continue
        residual, multiplier = model.residuals[row], len(model.names)
        sources = trees.with_numbers(whole[row], {jet.name: trees.ZERO for jet in own})
        balanced.append((n, whole[row] if is_first_order else Jet(multiplier).tree, sources))
        if is_first_order:  # whose central differences would leave a second mode free
            residual = trees.name(divergence_name(len(model.divergences)))
            model = replace(
                model, divergences=(*model.divergences, Divergence(own[0].by[0], whole[row]))
            )
        every = tuple(range(size))
        model = model.with_unknown(Hidden(Nonlocal(Jet(n).tree, (), every), frozenset(every)))
        residuals = list(model.residuals)
        residuals[row] = trees.plus(residual, Jet(multiplier).tree)
        model = replace(model, residuals=tuple(residuals))
    return model, tuple(balanced)
