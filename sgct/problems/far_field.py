"""Cut off an infinite axis at the problem's own scale, and measure what that costs.

The first box is a heuristic, and decides only the cost. Its error comes from trial solves on the
same pieces, with and without further pieces beyond the cut.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.discretise.reducer import Reducer
from sgct.errors import SolveError
from sgct.estimate import constants
from sgct.estimate.error_model import FixedError
from sgct.estimate.fixed_errors import FAR_BOUNDARY
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import Axis
from sgct.methods.algorithms.galerkin_solves import solved
from sgct.problems import element_choice
from sgct.problems.automatic_focus import Focus
from sgct.problems.pieces import FrozenLine, as_shares
from sgct.problems.problem import Wishes
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.enclosure import enclosure
from sgct.symbolic.features import features_of
from sgct.symbolic.reductions import AT, PartialDerivative, Reduction
from sgct.symbolic.search import factors_in, switches
from sgct.symbolic.structure import variables
from sgct.symbolic.weak_model import WeakModel

PrintedPDE: TypeAlias = Any  # the class itself imports this module

_DISTANCES = np.logspace(-18, 18, 721)
_MOST_KINKS = 50  # of a formula; more go on for ever
_NO_DECAY = 30.0  # times the span of the data: the first cut, if nothing makes the solution decay
_MOST_NEW_PIECES = 40
_MOST_WIDENINGS = 8
_WIDEST = 1e8  # of the box, over the span of the data; beyond it the inner pieces would merge


def first_cuts(problem: PrintedPDE, wishes: Wishes) -> dict[str, list[float]]:
    """Return for each infinite axis a box that holds the data and all places that are asked for."""
    points = problem.places(wishes, wishes.extent())
    accuracy = element_choice.accuracy_of(problem.model, wishes)
    return {
        axis.name: _first_box(problem.model, k, points, accuracy)
        for k, axis in enumerate(problem.bare_axes)
        if axis.is_unbounded
    }


def hints(problem: PrintedPDE) -> dict[str, Any]:
    """Return the foci that grade each long axis from where its data and probes lie."""
    if problem.has_modes and len(problem.bare_axes) > 2:
        return {}
    foci = {}
    for name, (low, first, last, high) in (problem.cuts or {}).items():
        at = first if first == low else last if last == high else (first + last) / 2
        least = (high - low) * (1 / 16 if last == first else 1e-3)
        foci[name] = Focus(at, max(last - at, at - first, least) / 2)
    return foci


def wider_box(problem: PrintedPDE) -> dict[str, Any]:
    """Return the keys that move the cuts outwards, or none if they are far enough."""
    if not problem.cuts or problem.widenings >= _MOST_WIDENINGS:
        return {}
    factor = 30.0 if _may_decay_slowly(problem.model) else 2.0
    for low, first, last, high in problem.cuts.values():
        if last > first and factor * (high - low) > _WIDEST * (last - first):
            return {}
    keys = _widened(problem, factor, list(dict(problem.far_faces)))
    return keys | {"widenings": problem.widenings + 1}


def cut_off_error(problem: PrintedPDE) -> FixedError:
    """Return the part of the bar that is due to the cuts, from trial solves on elements."""
    near = problem
    if not problem.elements:
        # An obstacle only weakens the far boundary's effect, so the trial solves leave it out.
        near, cuts = replace(problem, obstacle=None, obstacle_times=None, focus={}), problem.cuts
        probe = tuple(
            cuts[axis.name][1] if cuts and axis.is_unbounded else (axis.low + axis.high) / 2
            for axis in problem.bare_axes
        )
        accuracy = problem.accuracy or 1e-6
        wishes = Wishes(True, False, False, lambda: [probe], relative_error=accuracy)
        near = near.changed(elements=element_choice.first_keys(near.features, wishes, hints(near)))
    if not near.weak_rows:
        cure = "give the axis a finite end"
        return FixedError(lambda points: np.full(len(points), np.inf), cure, FAR_BOUNDARY)
    size, directions = len(problem.bare_axes), sorted(dict(problem.far_faces))
    # With a slow decay, the changes by further widenings add up.
    factors = (2.0, 4.0) if _may_decay_slowly(problem.model) else (2.0,)

    def boxes(along: Sequence[int]) -> list[WeakModel]:
        wide = (replace(near, **_widened(near, factor, along)) for factor in factors)
        return [one.system for one in (near, *wide)]

    if size <= 2:
        return _compared([(boxes(directions), (7 - 2 * size,) * size)])
    return _compared(  # one direction at a time, which is far cheaper
        [
            ([_thinned(one, k) for one in boxes([k])], tuple(4 * (j == k) for j in range(size)))
            for k in directions
        ]
    )


def _may_decay_slowly(model: BoundModel) -> bool:
    """Tell whether the solution may decay like a power, as a steady one can."""
    return model.is_steady and not model.modes


def _widened(problem: PrintedPDE, factor: float, directions: Sequence[int]) -> dict[str, Any]:
    """Return the keys of a box that is so many times as long, with the same pieces inside."""
    cuts: dict[str, Any] = {name: list(one) for name, one in (problem.cuts or {}).items()}
    edges = [list(axis.breaks) for axis in problem.axes]
    for k, side in (face for face in problem.far_faces if face[0] in directions):
        *inner, end = _further_breaks(problem.model, problem.axes[k], side, factor)
        cuts[problem.axes[k].name][-1 if side > 0 else 0] = end
        edges[k] += inner
    if not problem.elements:
        return {"cuts": cuts}
    wide = replace(problem, cuts=cuts).features
    breaks = [as_shares(wide, axis.name, at) for axis, at in zip(problem.axes, edges, strict=True)]
    return {"cuts": cuts, "elements": problem.elements | {"breaks": breaks}}


@np.errstate(all="ignore")
def _first_box(
    model: BoundModel, k: int, probes: Sequence[Sequence[float]], accuracy: float
) -> list[float]:
    """Return the two ends of direction k, and between them those of what matters on it."""
    axis, line = model.axes[k], FrozenLine(features_of(model), k, probes[0])
    fixed = [model.position((k, side)) for side in (-1, 1) if (k, side) not in model.far]
    places = [*fixed, *(probe[k] for probe in probes), *_places_of_data(model, k, accuracy)]
    low = min(places) if (k, -1) in model.far else axis.low
    high = max(places) if (k, 1) in model.far else axis.high
    ends = [
        edge + side * _reach(line, low, high, side, accuracy) * ((k, side) in model.far)
        for side, edge in ((-1, low), (1, high))
    ]
    return [ends[0], low, high, ends[1]]


def _places_of_data(model: BoundModel, k: int, accuracy: float) -> list[float]:
    """List the kinks and point sources, and where each factor of the data levels off."""
    name, axis = model.axes[k].name, model.axes[k]
    origin = axis.low if (k, -1) not in model.far else axis.high if (k, 1) not in model.far else 0.0
    below, above = (side * _DISTANCES[: None if (k, side) in model.far else 0] for side in (-1, 1))
    x = origin + np.r_[below[::-1], 0, above]
    ranges = features_of(model).ranges | {name: (x[0] / 1e6, x[-1] / 1e6)}
    bounds = {one: (np.array(a), np.array(b)) for one, (a, b) in ranges.items()}
    places = [at for coordinate, at in model.deltas if coordinate == name]
    places += [
        trees.constant(at) or 0.0
        for one in model.nonlocal_terms.values()
        for j, at in one.fixed
        if j == k
    ]
    for tree in (*model.initial, *(tree for _, tree, _ in model.formulas_in_state)):
        if len(kinks := switches(tree, ranges).places.get(name, [])) <= _MOST_KINKS:
            places += kinks
        for factor in (f for f in factors_in(tree, frozenset(ranges)) if name in variables(f)):
            least, most = enclosure(factor, bounds | {name: (x[:-1], x[1:])})
            changes = np.broadcast_to(most - least, len(x) - 1)
            floor = changes[np.isfinite(changes)].min(initial=np.inf)  # from the other variables
            cells = np.flatnonzero(changes - floor > 1e-2 * accuracy * (changes.max() - floor))
            if len(cells) and abs(x[[cells[0], cells[-1] + 1]] - origin).max() < _DISTANCES[-100]:
                places += [x[cells[0]], x[cells[-1] + 1]]
    return places


def _reach(line: FrozenLine, low: float, high: float, side: int, accuracy: float) -> float:
    """Return the distance beyond what matters, from which a boundary is no longer felt."""
    model, digits = line.model, -math.log(accuracy) + 3
    x = (high if side > 0 else low) + side * _DISTANCES
    inside, slowness = np.linspace(low, high, 65), np.full(len(x), np.inf)
    pairs = zip(line.coefficients(x, True), line.coefficients(inside, True), strict=True)
    for (n, a, b, c), (_, _, near_b, near_c) in pairs:
        if not (a.any() or b.any()):
            continue
        a, b = abs(a), np.minimum(abs(b), max(abs(near_b).max(), abs(b[0])))
        if model.modes:  # the WKB exponent, above the bottom of the potential
            has_pole = abs(near_c).max() > 20 * np.median(abs(near_c))
            bottom = 0 if has_pole or abs(c[0]) > 1e6 * abs(c[-1]) > 0 else near_c.min()
            own = np.sqrt(abs(c - bottom) / a) / (digits / 2 + model.modes.number + 1)
        elif model.is_steady:
            own = (np.sqrt(b**2 + 4 * a * np.maximum(c, 0)) + b) / (2 * a) / digits
        elif n in model.equations.velocities.values():
            own = 1 / (np.sqrt(a) * model.duration)
        else:
            own = 1 / (2 * np.sqrt(digits * a * model.duration) + b * model.duration)
        slowness = np.fmin(slowness, own)
    passed = np.cumsum(np.nan_to_num(slowness, posinf=0) * np.diff(_DISTANCES, prepend=0))
    span = high - low or 1.0
    return float(_DISTANCES[np.argmax(passed >= 1)]) if passed[-1] >= 1 else _NO_DECAY * span


def _further_breaks(model: BoundModel, axis: Axis, side: int, factor: float) -> list[float]:
    """Return the ends of new pieces beyond a cut, which lengthen the axis by a factor."""
    edges = [axis.low, *axis.breaks, axis.high][::side]
    reach, growth = (factor - 1) * (axis.high - axis.low), 1.0 if model.is_oscillatory else 3.0
    lengths = abs(edges[-1] - edges[-2]) * growth ** np.arange(_MOST_NEW_PIECES)
    distances = np.cumsum(lengths if lengths.sum() > reach else 0 * lengths + reach / len(lengths))
    return list((edges[-1] + side * np.r_[0, distances[distances < 0.7 * reach], reach]).tolist())


def _further_change(values: Sequence[Array]) -> float:
    """Sum the changes from a box to ever wider ones, as a geometric series."""
    first, *second = (float(abs(wide - near).max()) for near, wide in pairwise(values))
    ratio = min(second[0] / first, constants.SLOWEST_FAR_RATIO) if second and first else 0.0
    return max([first, *second]) / (1 - ratio)


def _trial(model: WeakModel, levels: Levels) -> tuple[Reducer, Array]:
    galerkin = Galerkin(model, levels)
    states, _ = solved(galerkin, max(constants.FAR_TRIAL_SHARE * model.solver_tolerance, 1e-13))
    return Reducer([line.basis for line in galerkin.space.lines]), model.at_all_nodes(states)


def _compared(trials: Sequence[tuple[Sequence[WeakModel], Levels]]) -> FixedError:
    """Compare each model with its wider ones, on the given levels."""

    @cache
    def solutions() -> list[list[tuple[Reducer, Array]]]:
        return [[_trial(model, levels) for model in models] for models, levels in trials]

    def change(point: Sequence[float], unknown: int) -> float:
        arguments = {"u": PartialDerivative((0,) * len(point), unknown)}
        value = Reduction(AT, trees.name("u"), arguments, {}, frozenset())
        try:
            both = [
                [grid.at_point(value, y, np.zeros(len(y)), point) for grid, y in pair]
                for pair in solutions()
            ]
        except SolveError:
            return math.inf
        return constants.SAFETY * sum(map(_further_change, both))

    model = trials[0][0][0]
    corner, unknowns = [axis.low for axis in model.axes], range(len(model.unknowns))
    return FixedError(
        lambda points: np.array([max(change(x, n) for n in unknowns) for x in points.tolist()]),
        "the solution does not settle far away; give its limit there, or a finite end",
        FAR_BOUNDARY,
        lambda slot: change(corner, slot - len(unknowns) + len(model.rows)),
    )


def _thinned(model: WeakModel, k: int) -> WeakModel:
    """Keep only the kinks as breaks, in all directions but one."""
    axes = (
        axis if j == k else replace(axis, breaks=axis.kinks) for j, axis in enumerate(model.axes)
    )
    return model.changed(axes=tuple(axes))
