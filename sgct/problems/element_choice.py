"""Whether a model gets spectral elements, and the keys that then fix its pieces and its solves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypedDict

import numpy as np

from sgct.grids.basis import Basis
from sgct.grids.elements import most_pieces
from sgct.grids.stretch import Stretch
from sgct.methods.algorithms.splitting import MovingFront, split_pieces
from sgct.problems import pieces
from sgct.problems.automatic_focus import Focus
from sgct.problems.problem import Wishes
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.equation import Face
from sgct.symbolic.features import Features, features_of
from sgct.symbolic.jets import Jet, jets_in
from sgct.symbolic.reductions import Observed
from sgct.symbolic.search import switches
from sgct.symbolic.structure import Tree, is_piecewise
from sgct.symbolic.weak_form import Row
from sgct.symbolic.weak_model import WeakModel

_MOST_DIRECTIONS = 6
_MOST_SPLITTINGS = 3
_LARGEST_LADDER = 1e5  # nodes of degree 8 in over three dimensions; beyond, sparse sets are cheaper
_MOST_PIECES_BESIDE_ADI = 27  # in three dimensions or more
_LOOSE = 1e-3  # the accuracy down to which differences follow a steep front more cheaply
_FAINT = 1e-3  # of the data: a smaller gap between the start and a condition sends out little
_MOST_KINKS_OF_A_WAVE = 100  # along one axis, as from the rows of a table
_WITHOUT_A_TOLERANCE = 1e-8  # the accuracy for which an infinite axis is then cut off
_TIERS = [10.0**-k for k in range(2, 12)]  # studies whose accuracies share one share their solves


class ElementKeys(TypedDict):
    """What sgct has chosen for a study. All its jobs get these with the problem's other keys."""

    accuracy: float  # a tier, relative to the solution
    coarsest: int  # level, in each direction
    is_ladder: bool  # whether all directions are refined at once
    breaks: list[list[float]]  # as `pieces.as_shares` gives them
    weights: list[str]  # the outputs with integrals, whose kinks are breaks too
    varies: bool  # whether the data have narrow features, which uncertain parameters may move
    may_split: bool  # which a stated `grid` rules out
    splittings: int  # how often pilot solves have split the pieces
    probe: list[float]  # these two are for the focus of the differences, should they take over
    moving: list[str]


def objections(features: Features, rows: Sequence[Row] | None) -> Iterator[str]:
    """Yield the reasons why spectral elements cannot solve a model at all."""
    model = features.model
    if model.obstacles:
        yield "it has an obstacle"
    if rows is None:
        yield "its second derivatives have no weak form"
    if not features.has_plain_deltas:
        yield "a point source lies on a polar axis"
    for (k, side), on in model.faces.items():
        given = [*on.values, *on.slopes, *on.curvatures, *on.constraints]
        given = [n for n in given if n in on.written]
        rates = map(model.equations.row_of, on.written)
        diffusing = [
            n
            for n, row in zip(on.written, rates, strict=True)
            if model.classifier.differentiated(row, (k, k))
        ]
        is_lowered = len(on.written) > len(model.unknowns)  # u may then have both conditions
        if on.needs_data and not (
            len(given) >= len(diffusing) if is_lowered else {*given} >= {*diffusing}
        ):
            yield f"a condition is missing at {model.axes[k].name} = {model.position((k, side)):g}"
    masks = (mask for on in model.faces.values() for mask in on.masks.values())
    if any(switches(mask, features.ranges).others for mask in masks):
        yield "a part of a face has a curved or slanted edge"
    if model.is_steady and rows and not all(_is_anchored(model, rows, n) for n in range(len(rows))):
        yield "its conditions fix the solution only up to a constant or a factor"


def _is_anchored(model: BoundModel, rows: Sequence[Row], n: int) -> bool:
    """Tell whether Dirichlet data, a reaction or an exchange through a face acts on an unknown."""
    acting = [row.source for row in rows] + [
        tree for row in rows for tree in row.constraints.values()
    ]
    for m, row in enumerate(rows):
        acting += [tree for face, tree in row.entering.items() if m not in model.faces[face].closed]
    return bool(rows[n].values) or any(Jet(n) in jets_in(tree) for tree in acting)


def doubts(features: Features) -> Iterator[str]:
    """Yield the reasons to expect a solution that is not smooth on any pieces."""
    model, size = features.model, len(features.model.axes)
    if size > _MOST_DIRECTIONS:
        yield f"it has more than {_MOST_DIRECTIONS} dimensions"
    if features.has_curved_kinks:
        yield "its data have a kink or a jump that is curved or moves"
    if model.is_degenerate:
        yield "its diffusion vanishes with the solution"
    differentiated = model.classifier.differentiated
    carried = [
        k
        for k, n in product(range(size), range(len(model.unknowns)))
        if differentiated(n, (k,)) and not differentiated(model.equations.row_of(n), (k, k))
    ]
    if any(
        model.is_steady or (model.is_hyperbolic(k) and not model.axes[k].is_periodic)
        for k in carried
    ):
        yield "it is of first order in some direction"
    if carried or (model.duration and model.is_oscillatory):
        has_kinks = any(map(features_of(model).kinks, features.ranges if carried else "t"))
        has_kinks |= any(map(is_piecewise, model.initial))
        is_rough = model.deltas or min(model.mismatches_above(_FAINT), default=2) < 2
        if has_kinks or is_rough:
            yield "it carries kinks or jumps along, and no diffusion smooths them"


def first_keys(
    features: Features,
    wishes: Wishes,
    hints: Mapping[str, Focus | Stretch],
    is_followed: bool = False,
) -> ElementKeys:
    """Choose the accuracy and the pieces with which a study starts."""
    model = features.model
    accuracy = accuracy_of(model, wishes)
    breaks = [
        pieces.as_shares(
            features,
            axis.name,
            pieces.first_breaks(features, k, wishes.probes(), hints, accuracy, is_followed),
        )
        for k, axis in enumerate(model.axes)
    ]
    nodes = math.prod(
        8 * (len(at) + len(features.kinks(a.name))) + 9
        for at, a in zip(breaks, model.axes, strict=True)
    )
    is_ladder = (
        wishes.tolerance and not wishes.uncertain and (len(breaks) <= 3 or nodes < _LARGEST_LADDER)
    )
    return ElementKeys(
        accuracy=accuracy,
        coarsest=(accuracy < 2e-6 and len(breaks) < 4) + (accuracy < 2e-8 and len(breaks) == 1)
        if is_ladder
        else 0,
        is_ladder=is_ladder,
        breaks=breaks,
        weights=list(wishes.integrals),
        varies=bool(wishes.uncertain)
        and any(features.cuts(a.name, features.kinks(a.name))[1:] for a in model.axes),
        may_split=wishes.tolerance,
        splittings=0,
        probe=list(wishes.first_probe()),
        moving=[],
    )


def accuracy_of(model: BoundModel, wishes: Wishes) -> float:
    """Return the tier of a study's tolerance, relative to the solution."""
    wanted = max(wishes.relative_error, wishes.absolute_error / _data_size(model))
    return _tier(wanted if wishes.tolerance or not model.far else _WITHOUT_A_TOLERANCE)


def _data_size(model: BoundModel) -> float:
    """Guess the size of the solution from its initial and Dirichlet data, or else give 1."""
    given: list[tuple[Tree, Face | None]] = [
        (tree, None) for tree in model.initial[: len(model.unknowns)]
    ]
    given += [
        (tree, face) for face, on in model.faces.items() for tree in (on.values | on.held).values()
    ]
    samples = (abs(model.classifier.values(*pair)) for pair in given)
    return max(float(one.max(where=np.isfinite(one), initial=0)) for one in samples) or 1.0


def weak_model(
    features: Features,
    rows: Sequence[Row],
    keys: ElementKeys,
    basis: type[Basis],
    observed: Sequence[Observed] = (),
) -> WeakModel:
    """Put a model on the pieces that the keys give."""
    model, axes = features.model, []
    for k, (axis, shares) in enumerate(zip(model.axes, keys["breaks"], strict=True)):
        low, high = ((k, side) in model.faces and model.faces[k, side].is_axis for side in (-1, 1))
        breaks = pieces.all_breaks(features, axis.name, shares, keys["varies"])
        own: dict[str, Any] = {
            "breaks": breaks,
            "kinks": features.kinks(axis.name),
            "poles": (low, high),
        }
        axes.append(replace(axis, kind=basis, stretch=None, **own))
    tolerance = keys["accuracy"] * (3.0 if keys["is_ladder"] else 3e-3)
    found = WeakModel.of(
        features,
        rows=rows,
        axes=tuple(axes),
        solver_tolerance=tolerance,
        coarsest_level=keys["coarsest"],
        is_ladder=keys["is_ladder"],
        observed=observed,
    )
    share = 1e-2 if found.is_steady else 0.1 if found.has_constant_jacobian else 1  # as it is cheap
    if not (keys["is_ladder"] or found.is_steady):  # whose combination adds up many such errors
        share *= 0.1 ** min(max(len(axes) - 2, 0), 2)
    return found.changed(solver_tolerance=share * tolerance)


def has_too_many_pieces(model: WeakModel) -> bool:
    """Tell whether even the coarsest grid would be slow to solve."""
    is_for_adi = (
        model.duration and len(model.axes) > 2 and len(model.rows) == 1 and not model.is_nonlinear
    )
    if (
        model.duration
        and model.is_oscillatory
        and any(a.kinks[_MOST_KINKS_OF_A_WAVE:] for a in model.axes)
    ):
        return True
    return model.piece_count > (
        _MOST_PIECES_BESIDE_ADI if is_for_adi else most_pieces(len(model.axes))
    )


def tighter(accuracy: float, factor: float) -> float:
    """Return the tier that is at least so many times as accurate, or as near as can be."""
    return _tier(accuracy / factor)


def _tier(accuracy: float) -> float:
    return next((tier for tier in _TIERS if tier <= 1.01 * accuracy), _TIERS[-1])


def after_splitting(model: WeakModel, keys: ElementKeys, has_failed: bool) -> ElementKeys | None:
    """Return keys that promise to do better, or None if there are none.

    `MovingFront` means that differences do.
    """
    if (count := keys["splittings"]) >= _MOST_SPLITTINGS:
        return None
    if has_failed and model.features.state_switches and not model.need_of_elements:
        return None
    if keys["is_ladder"] and len(model.axes) > 3:
        return keys | {"is_ladder": False, "coarsest": 0}
    goal = min(math.sqrt(keys["accuracy"]) / 10, 3e-3) * 0.1**count
    shuns_fronts = keys["accuracy"] >= _LOOSE and not (model.need_of_elements or model.observed)
    shuns_fronts = shuns_fronts and model.is_nonlinear and not model.is_steady
    if shuns_fronts and count:
        raise MovingFront()
    while (found := split_pieces(model, goal, 1.5 / (1 + count), shuns_fronts)) is not None:
        if found.piece_count > model.piece_count or has_failed:
            return keys | {
                "breaks": [pieces.as_shares(model.features, a.name, a.breaks) for a in found.axes],
                "coarsest": min(keys["coarsest"] + has_failed, 2),
                "splittings": count + 1,
            }
        if (count := count + 1) >= _MOST_SPLITTINGS:
            break
        goal *= 0.03
    return None
