"""Write derivatives of third and fourth order with further unknowns, and share out the conditions.

A fourth derivative takes w = u″, or the Laplacian. Each face then has a condition for each.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.conditions import Written, data_for
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.hidden import Hidden, Nonlocal
from sgct.symbolic.jets import Jet, expanded, jets_in, total_derivative
from sgct.symbolic.model import Model
from sgct.symbolic.structure import Tree
from sgct.symbolic.weighted_terms import solved_for

_AS_A_SYSTEM = "write it as a system, with further unknowns for the second derivatives"


def lowered(model: Model, is_steady: bool, far: Collection[Face]) -> Model:
    """Return a model of second order. `far` are the faces that stand for infinity."""
    for n in range(len(model.names)):
        jets = {jet for tree in model.residuals for jet in jets_in(tree) if jet.unknown == n}
        if not (high := sorted((jet for jet in jets if len(jet.by) > 2), key=lambda j: len(j.by))):
            continue
        if len(high[-1].by) > 4 or any(jet.in_time for jet in high) or n in model.hidden:
            raise InputError(("equation", f"sgct takes fourth order at most; {_AS_A_SYSTEM}"))
        if len(high[-1].by) == 4:
            model = _of_fourth_order(model, n, high)
        elif len(set(high[0].by)) > 1 or high[1:]:
            raise InputError(
                ("equation", f"has third derivatives in two directions; {_AS_A_SYSTEM}")
            )
        else:
            model = _of_third_order(model, n, high[0].by[0], is_steady, far)
    for w, hidden in model.hidden.items():
        if not isinstance(hidden.value, Nonlocal):
            model = _with_shared_conditions(model, w, hidden.value, far)
    for on in model.conditions.values():
        for one in (one for one in on.values() if one.others):
            fault = "`and` joins the two conditions of an equation of third or fourth order"
            raise InputError((one.key, f"{fault}; give each unknown one of its own"))
    return model


def _with(model: Model, n: int, value: Tree) -> tuple[Model, int]:
    return model.with_unknown(Hidden(value, model.lacking.get(n, frozenset()))), len(model.names)


def _substituted(model: Model, values: dict[str, Tree], count: int) -> Model:
    """Substitute in so many of the first equations."""
    changed = (trees.substituted(tree, values) for tree in model.residuals[:count])
    return replace(model, residuals=(*changed, *model.residuals[count:]))


def _of_fourth_order(model: Model, n: int, high: list[Jet]) -> Model:
    directions = [jet.by[0] for jet in high if jet.by == jet.by[:1] * 4]
    model, w = _with(model, n, trees.total(Jet(n, (k, k)).tree for k in directions))
    values = {}
    for k in directions:
        for by in ((k,), (k, k)):
            others = (Jet(n, tuple(sorted((j, j, *by)))).tree for j in directions if j != k)
            values[Jet(n, (k, k, *by)).name] = trees.plus(
                Jet(w, by).tree, trees.minus(trees.total(others))
            )
    model = _substituted(model, values, w)
    left = {
        jet for tree in model.residuals for jet in jets_in(tree) if jet.unknown == n and jet.by[2:]
    }
    if any(trees.constant(derivative(tree, j.name)) != 0 for tree in model.residuals for j in left):
        fault = "has mixed derivatives of high order that are not those of laplace(laplace(u))"
        raise InputError(("equation", f"{fault}; {_AS_A_SYSTEM}"))
    return _substituted(model, {jet.name: trees.ZERO for jet in left}, w)


def _of_third_order(model: Model, n: int, k: int, is_steady: bool, far: Collection[Face]) -> Model:
    faces, first = [(k, -1), (k, 1)], len(model.names)
    given = [model.conditions[face][n] for face in faces]
    model, v = _with(model, n, Jet(n, (k,)).tree)
    if all(one.kind == "periodic" for one in given) or (set(faces) <= set(far) and not is_steady):
        # The mean of the two weak forms is skew, as the third derivative is, and so stable.
        model, w = _with(model, n, Jet(n, (k, k)).tree)
        mean = trees.times(trees.number(0.5), trees.plus(Jet(w, (k,)).tree, Jet(v, (k, k)).tree))
        ring = {
            f: dict.fromkeys(model.conditions[f], Written(given[0].key, "periodic")) for f in faces
        }
        model = _substituted(model, {Jet(n, (k, k, k)).name: mean}, first)
        return replace(model, conditions={**model.conditions, **ring})
    values = {Jet(n, (k,) * order).name: Jet(v, (k,) * (order - 1)).tree for order in (1, 2, 3)}
    conditions, counts = dict(model.conditions), [0, 0]
    for face, one in zip(faces, given, strict=True):
        on = conditions[face] = {**conditions[face], n: Written(one.key)}
        for tree in (one.residual, *one.others) if one.kind == "equation" else ():
            owner = v if data_for(n, tree) is None else n
            counts[owner == v] += on[owner].kind is None
            on[owner] = Written(one.key, "equation", trees.substituted(tree, values))
    if not is_steady or counts != [1, 2] or sum(len(one.others) for one in given) != 1:
        name, x = model.names[n], model.coordinates[k]
        steady = f"a steady one takes {name} on one face, and {name}_{x} or {name}_{x}{x} on both"
        fault = f"an equation of third order needs a periodic or infinite {x} if it has a time"
        raise InputError((given[0].key, f"{fault}, and {steady}"))
    # The equation now has the second derivative of v, and its definition the slope of u.
    residuals = list(_substituted(model, values, first).residuals)
    residuals[n], residuals[v] = residuals[v], residuals[n]
    return replace(model, residuals=tuple(residuals), conditions=conditions)


def _with_shared_conditions(model: Model, w: int, value: Tree, far: Collection[Face]) -> Model:
    whole, conditions = (
        expanded(value, model.divergences, model.coordinates),
        dict(model.conditions),
    )
    for jet in (jet for jet in jets_in(whole) if len(jet.by) == 2):
        n, k = jet.unknown, jet.by[0]
        for face in ((k, -1), (k, 1)):
            given = conditions[face][n]
            if given.kind in ("periodic", "no_flux"):
                pair = given, given
            elif face in far and not given.others:
                continue
            elif jet.by[1] != k or given.others[1:] or not given.others:
                name, x = model.names[n], model.coordinates[k]
                fault = f"an equation of fourth order needs two conditions on each face of {x}"
                example = f"{name} = 0 and {name}_{x} = 0"
                raise InputError((given.key, f"{fault}; write them like {example}, or as a system"))
            else:
                pair = _shared(model, given, jet, w, whole)
            conditions[face] = {**conditions[face], n: pair[0], w: pair[1]}
    return replace(model, conditions=conditions)


def _shared(model: Model, given: Written, jet: Jet, w: int, value: Tree) -> tuple[Written, Written]:
    """Write two conditions in u and w, so that each unknown gets its own Dirichlet data."""
    (solution,) = solved_for([trees.plus(Jet(w).tree, trees.minus(value))], [[jet.name]])
    if solution is None:
        raise InputError(("equation", f"is not linear in its highest derivative; {_AS_A_SYSTEM}"))
    n, k, names = jet.unknown, jet.by[0], model.coordinates
    values = {jet.along(j).name: total_derivative(solution[1], names, j) for j in range(len(names))}
    both = [
        trees.substituted(tree, values | {jet.name: solution[1]})
        for tree in (given.residual, *given.others)
    ]
    both.sort(key=lambda tree: (data_for(n, tree) is None) + (jets_in(tree) == [Jet(w)]))
    if (data := data_for(n, both[0])) is not None:  # which then give the derivatives along the face
        along = (one for one in jets_in(both[1]) if one.unknown == n and k not in one.by)
        known = {one.name: reduce(derivative, [names[j] for j in one.by], data) for one in along}
        both[1] = trees.with_numbers(both[1], known)
    if any(len(one.by) > 2 for tree in both for one in jets_in(tree)):
        raise InputError((given.key, f"has a mixed derivative of third order; {_AS_A_SYSTEM}"))
    return Written(given.key, "equation", both[0]), Written(given.key, "equation", both[1])
