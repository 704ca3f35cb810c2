"""The a priori error model of sgct's finite differences, from a system's structure and data.

For each direction it gives the powers of the mesh width h that the error may have, for Richardson
extrapolation, and a *roughness*. That is the smallest ratio of errors on successive levels that the
error bar may believe: JUMP_RATIO = 1/2 for data with a jump, KINK_RATIO = 1/4 for a kink, and 0 for
smooth data, where the measured ratio is trusted. The rules are heuristics.

A *datum* is any given function, be it a coefficient, and its *role* is its place in the equation,
such as "source". A *switch* is a smooth function that changes sign where a datum has a kink or a
jump. It is *aligned* if it depends on one coordinate, and *oblique* if on several.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from sgct.discretise.hidden_scales import hidden_scales
from sgct.estimate import constants
from sgct.estimate.constants import JUMP_RATIO, KINK_RATIO
from sgct.estimate.error_model import (
    EVEN,
    FIRST_ORDER,
    SECOND_ORDER,
    DirectionModel,
    ErrorModel,
    Feature,
    Powers,
    Singularity,
    up_to_second_order,
)
from sgct.estimate.smoothness import Smoothness, roughness_in_time, sample_smoothness
from sgct.grids.arrays import Array, Levels
from sgct.grids.conditions import Free
from sgct.grids.crossings import Switches, switches_of
from sgct.grids.terms import Function, sample
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.features import features_of
from sgct.symbolic.jets import Jet
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.system import Datum, System

_VALUE_ROLES = ("initial", "source", "boundary")  # given values, and not coefficients


def error_in_space(
    system: System,
    is_cheap: bool = False,
    direction_model: Callable[[System, int, float], DirectionModel] | None = None,
) -> ErrorModel:
    """Build the error model of the directions in space.

    `is_cheap` says that a solve takes only a few transforms, so that refinement may start from a
    finer grid. `direction_model` replaces the model of the fast paths' differences in a direction.
    """
    size, sampled = len(system.axes), list(_sampled_data(system))
    roughness = np.max([np.zeros(size), *(found.roughness for _, found in sampled)], axis=0)
    if system.starts_rough and system.is_nonlinear:
        # The nonlinear term then varies like √t at first. The time error from that appears only
        # as space is refined, so a fast ratio of the surpluses in space is not to be believed.
        roughness = np.maximum(roughness, KINK_RATIO)
    feature_keys = {
        tuple(found.first_seen.tolist()): f"`{system.key_of(role)}`"
        for role, found in sampled
        if found.first_seen.max() > 0
    }
    feature_keys |= dict.fromkeys(
        _levels_for_conductivities(system), "the steep change of the diffusion"
    )
    hidden = hidden_scales(features_of(system.printed)) if system.printed else ()
    needs_full_grids = _has_tangled_obstacle(system)
    coarsest = _coarsest_levels(system, [found for _, found in sampled], is_cheap)
    return ErrorModel(
        tuple(
            (direction_model or _direction_model)(system, k, float(roughness[k]))
            for k in range(size)
        ),
        (constants.COARSEST_FULL_LEVEL,) * size if needs_full_grids else coarsest,
        [*(Feature(key, levels) for levels, key in feature_keys.items()), *hidden],
        has_corners=True,
        singularities=list(_singularities(system)),
        needs_full_grids=needs_full_grids,
        data_error=constants.CURVE_ERROR if _averages_a_curve(system) else 0.0,
    )


def error_in_time(system: System, is_second_order: bool, steps_hit_jumps: bool) -> DirectionModel:
    """Build the error model of the time direction.

    `steps_hit_jumps` says that the time grids have a node wherever the data jump or have a kink in
    all of space at once. Those then do no harm. One that moves through space always counts.
    """
    roughness = 0.0
    for _, term, face in system.data:
        switches = term.switches() if isinstance(term, Function) else []
        if any(s.varies_in_time and (s.directions() or not steps_hit_jumps) for s in switches):
            assert isinstance(term, Function)
            roughness = max(roughness, roughness_in_time(term, system.axes, system.duration, face))
    expansions = SECOND_ORDER if is_second_order else FIRST_ORDER[:1]
    return DirectionModel("t", () if roughness == JUMP_RATIO else expansions, roughness)


def with_time(in_space: ErrorModel, in_time: DirectionModel, coarsest: int = 0) -> ErrorModel:
    """Append time to a model as its last direction, from the level `coarsest` on."""
    return replace(
        in_space,
        directions=(*in_space.directions, in_time),
        coarsest_levels=(*in_space.coarsest_levels, coarsest),
        features=[replace(one, levels=(*one.levels, 0)) for one in in_space.features],
    )


def _switches(system: System, datum: Datum) -> Switches:
    """Where a datum that is a function has its kinks and jumps."""
    assert isinstance(datum.term, Function)
    plane = datum.face and (datum.face[0], system.position(datum.face))
    return switches_of(datum.term, system.axes, plane)


def _is_averaged(system: System, datum: Datum) -> bool:
    is_function = isinstance(datum.term, Function)
    return is_function and system.averages_jumps and datum.role not in ("obstacle", "nonlinear")


def _sampled_data(system: System) -> Iterator[tuple[str, Smoothness]]:
    """Yield each datum's role and smoothness, without the roughness that leaves no error."""
    carried = [_carries_knots(system, k) for k in range(len(system.axes))]
    faces = set(_faces_without_capacity(system))
    for datum in system.data:
        poles = () if datum.role in ("initial", "boundary", "obstacle") else faces
        for found in sample_smoothness(datum.term, system.axes, system.duration, datum.face, poles):
            roughness = found.roughness
            if datum.role == "obstacle":  # only jumps count, since u lifts off it near a kink
                roughness = np.where(roughness == JUMP_RATIO, roughness, 0.0)
            elif _is_averaged(system, datum):
                roughness = _roughness_after_averaging(system, datum, roughness)
            lasting = np.maximum(found.roughness, KINK_RATIO)
            yield datum.role, replace(found, roughness=np.where(carried, lasting, roughness))


def _faces_without_capacity(system: System) -> Iterator[Face]:
    """Yield the faces on which the factor of u_t vanishes, as in Graetz's (1 − y²) u_t = u_yy.

    Dividing by that factor gives the coefficients a pole, which the solution does not feel.
    """
    if not (isinstance(system, ScalarForm) and system.formulas) or system.is_steady:
        return
    capacity = system.formulas.term(system.formulas.coefficients.mass or trees.ONE)
    if not isinstance(capacity, Function):
        return
    points, times = system.sample_points
    for face in product(range(len(points)), (-1, 1)):
        on_face = list(points)
        on_face[face[0]] = np.array(system.position(face))
        if not sample(capacity, on_face, times).any():
            yield face


def _levels_for_conductivities(system: System) -> Iterator[Levels]:
    """Yield the levels that resolve the length a/|a′|, over which the slope of u changes.

    A conductivity a that is smooth but nearly 0, as r is at a narrow well, makes that length short.
    """
    for role, term, _ in system.data:
        if role not in ("flux", "diffusion") or not isinstance(term, Function) or term.switches():
            continue
        for k in term.directions() or ():
            points = [x[: constants.SAMPLED_LINES, None] for x in system.sample_points[0]]
            points[k] = system.axes[k].nodes(constants.SAMPLED_LEVEL)
            with np.errstate(divide="ignore", invalid="ignore"):
                changes = abs(np.diff(np.log(sample(term, points, system.duration))))
            if changes.max() < 1:  # and so the conductivity vanishes nowhere
                finest = constants.SAMPLED_LEVEL + math.log2(max(changes.max(), 1e-300))
                if (level := round(finest) - constants.DEPTH_BEYOND_FEATURE) > 0:
                    yield tuple(level * (j == k) for j in range(len(system.axes)))


def _is_tabulated(system: ScalarForm, k: int) -> bool:
    return system.formulas is not None and system.axes[k].name in system.formulas.tabulated


def _carries_knots(system: System, k: int) -> bool:
    """Whether a flow moves the knots of a table along direction k, and nothing smooths them."""
    return (
        isinstance(system, ScalarForm)
        and _is_tabulated(system, k)
        and system.operator.stabilises(k)
        and not system.operator.diffuses(k)
    )


def _roughness_after_averaging(system: System, datum: Datum, roughness: Array) -> Array:
    """Lower a datum's roughness in each direction, for the effect of averaging it over cells."""
    assert isinstance(datum.term, Function)
    if any(switch.varies_in_time for switch in datum.term.switches()):
        return roughness  # a jump that moves is not averaged
    switches = _switches(system, datum)
    limits = [
        _oblique_roughness_bound(datum.role, switches)
        if k in switches.slanted
        else _aligned_roughness_bound(datum.role, switches.aligned[k])
        for k in range(len(roughness))
    ]
    return np.minimum(roughness, limits)


def _oblique_roughness_bound(role: str, switches: Switches) -> float:
    """Bound the roughness of an averaged datum that jumps obliquely to the grid lines.

    The bound is infinite where averaging is not known to help.
    """
    is_crossed = len(switches.slanted) == 2 or any(map(switches.steepness, switches.slanted))
    if role == "initial" and is_crossed:
        return 0.0
    return KINK_RATIO if role in _VALUE_ROLES else math.inf


def _aligned_roughness_bound(role: str, places: Array) -> float:
    """Bound the roughness of an averaged datum that jumps at these fractions of an axis.

    Averaged initial data, sources and boundary data converge as smooth ones do. So do coefficients,
    if they jump on the nodes of a coarse grid. The bound is infinite where averaging is not known
    to help.
    """
    if not len(places):
        return math.inf
    if role in _VALUE_ROLES or _are_on_nodes(places):
        return 0.0
    return KINK_RATIO if role in ("flux", "reaction") else math.inf


def _averages_a_curve(system: System) -> bool:
    """Whether a datum is averaged across a curved jump that is monotone in no direction.

    Grid lines are tangent to such a curve, a circle for example, and there the quadrature of the
    cell averages is least accurate.
    """
    inside = (datum for datum in system.data if datum.face is None and _is_averaged(system, datum))
    return any(
        switches.oblique and not any(map(switches.steepness, switches.slanted))
        for switches in (_switches(system, datum) for datum in inside)
    )


def _has_tangled_obstacle(system: System) -> bool:
    """Whether the obstacle has several oblique kinks that together span over three directions.

    Anisotropic subgrids resolve those badly, so full grids are used if the dimension allows it.
    """
    obstacle = system.equation.obstacle if isinstance(system, ScalarForm) else None
    return (
        isinstance(obstacle, Function)
        and len(system.axes) <= constants.MOST_AXES_OF_A_FULL_GRID
        and switches_of(obstacle, system.axes, None).is_tangled
    )


def _singularities(system: System) -> Iterator[Singularity]:
    """The planes and points at which the final solution itself is not smooth."""
    if not system.averages_jumps:
        return
    for places in system.point_sources():
        axes = ((k, axis) for k, axis in enumerate(system.axes) if axis.name in places)
        yield Singularity(
            {k: float(a.fraction(np.array(places[a.name]))) for k, a in axes}, JUMP_RATIO
        )
    for datum in system.data:
        if isinstance(datum.term, Function) and datum.role not in ("initial", "obstacle"):
            on_face = {datum.face[0]: float(datum.face[1] > 0)} if datum.face else {}
            switches = _switches(system, datum)
            is_mild = datum.role == "source" or (switches.only_kinks and not datum.face)
            ratio = KINK_RATIO if is_mild else JUMP_RATIO
            for k, fractions in switches.aligned.items():
                for fraction in fractions[: constants.MOST_SINGULAR_PLANES].tolist():
                    yield Singularity({k: fraction, **on_face}, ratio)


def _direction_model(system: System, k: int, roughness: float) -> DirectionModel:
    assert isinstance(system, ScalarForm)
    axis, operator = system.axes[k], system.operator
    expansions = () if roughness == JUMP_RATIO else _expansions(system, k)
    if operator.stabilises(k) and not operator.diffuses(k):
        # Upwinding spreads a front over a width √h, which halves the order of convergence.
        roughness = constants.FRONT_RATIO_MARGIN * math.sqrt(roughness)
    model = DirectionModel(axis.name, expansions, roughness, first_level=_fitted_level(system, k))
    if k in system.polar_directions:
        model = replace(model, fastest_ratio=constants.POLAR_RATIO)
    elif not axis.is_plain or _jumps_between_nodes(system, k):
        model = replace(model, fastest_ratio=constants.THIRD_ORDER_RATIO)
    # On a plain axis, only a flow keeps the sine transform from solving in time.
    is_stiff = not axis.is_plain or (system.duration and operator.carries(k))
    return replace(model, rounding=stiff_rounding(system, k)) if is_stiff else model


def _jumps_between_nodes(system: System, k: int) -> bool:
    """Whether an averaged datum has a jump or a kink off the nodes of direction k.

    The error's term in h⁴ then depends on where in its cell that falls, which changes each level.
    """
    averaged = (datum for datum in system.data if _is_averaged(system, datum))
    return any(not _are_on_nodes(_switches(system, datum).aligned[k]) for datum in averaged)


def _are_on_nodes(places: Array) -> bool:
    """Whether all these fractions of an axis are nodes of a coarse grid."""
    cells = places * constants.INTERFACE_NODE_CELLS
    return bool((abs(cells - np.round(cells)) < constants.ON_NODE).all())


def _fitted_level(system: ScalarForm, k: int) -> int:
    """Return the level from which exponential fitting is of second order, or 0 if there is none.

    A stretched axis has cells of all sizes, so its level says nothing of their Péclet numbers.
    """
    operator = system.operator
    if system.axes[k].stretch or not (operator.fitted and operator.stabilises(k)):
        return 0
    cells = peclet_number(system, k) / constants.SECOND_ORDER_PECLET
    return math.ceil(math.log2(cells)) if 1 < cells < math.inf else 0


def peclet_number(system: ScalarForm, k: int) -> float:
    """Return |b| L / a in direction k: the median speed b and diffusion a, and the length L."""
    points, times = system.sample_points
    totals = system.operator.totals(k, lambda term: sample(term, points, times))
    diffusion, speed = (float(np.median(np.nan_to_num(abs(one)))) for one in totals)
    carried = speed * (system.axes[k].high - system.axes[k].low)
    return carried / diffusion if diffusion else math.inf if carried else 0.0


def _expansions(system: ScalarForm, k: int) -> tuple[Powers, ...]:
    """The powers of the mesh width that the error in direction k may have."""
    axis, operator = system.axes[k], system.operator
    # Exponential fitting is of first order only while the cell Péclet number is large. To
    # extrapolate from such grids would give the solution without diffusion, so order 1 is left out.
    if operator.stabilises(k) and not (operator.fitted and operator.diffuses(k)):
        expansions = FIRST_ORDER
    else:
        expansions = EVEN if axis.is_plain else (*EVEN, (2, 3, 4))  # one-sided differences
    if any(isinstance(end, Free) for end in axis.ends) or not may_have_logarithms(system):
        # One-sided differences at a Free face add an h³ term, which can be mistaken for h² log h.
        expansions = tuple(powers for powers in expansions if powers != EVEN[1])
    if _is_tabulated(system, k):
        return up_to_second_order(expansions)
    return expansions


def may_have_logarithms(system: System) -> bool:
    """Whether the error may hold h² log h, which comes from corners and from polar axes.

    Elsewhere, grids that have not yet resolved the solution would be mistaken for it.
    """
    return len(system.axes) > 1 or bool(system.polar_directions)


def stiff_rounding(system: System, k: int) -> float:
    """Return the factor of 4^level in the relative rounding error of a solve.

    4^level is the growth of the condition number. The error builds up over the time that diffusion
    takes to cross the box, and without a Dirichlet face for ever.
    """
    if system.is_steady:
        return constants.STIFF_ROUNDING / (_biot_number(system.printed, k) if system.printed else 1)
    fourier = _fourier_number(system, k)
    is_undamped = all(end.is_solved for axis in system.axes for end in axis.ends)
    most = constants.UNDAMPED_ROUNDING + 4 * fourier if is_undamped else 1.0
    # A stretched axis has far smaller cells than its level says.
    share = most if system.axes[k].stretch else min(most, constants.ROUNDING_PER_FOURIER * fourier)
    return constants.STIFF_ROUNDING * share


def _biot_number(model: BoundModel, k: int) -> float:
    """Return how firmly the faces and the reaction hold a steady solution's level, up to 1.

    That is the least, over the unknowns, of their rate over that of the diffusion in direction k.
    """
    classifier, lengths, numbers = model.classifier, np.ptp(model.box, axis=1), [1.0]
    for n in range(len(model.unknowns)):
        if any(n in on.values or n in on.constraints for on in model.faces.values()):
            continue
        hold = abs(classifier.values(classifier.coefficient(n, Jet(n)))).mean()
        for face, on in model.faces.items():
            exchange = derivative(on.slopes.get(n, trees.ZERO), Jet(n).name)
            across = abs(classifier.values(classifier.coefficient(n, Jet(n, face[:1] * 2))))
            hold += (across * abs(classifier.values(exchange, face))).mean() / lengths[face[0]]
        diffusion = classifier.median(classifier.coefficient(n, Jet(n, (k, k))), of_size=True)
        numbers += [hold * lengths[k] ** 2 / diffusion] if hold > 0 and diffusion else []
    return float(min(numbers))


def _fourier_number(system: System, k: int) -> float:
    """Return a T / L² in direction k: the median diffusion a, the end time T and the length L."""
    diffusion = system.diffusion_along(k)
    length = system.axes[k].high - system.axes[k].low
    return system.duration * float(np.median(np.nan_to_num(diffusion))) / length**2


def _coarsest_levels(system: System, sampled: list[Smoothness], is_cheap: bool) -> Levels:
    """The coarsest grid that is worth solving. This is a heuristic, and decides only the cost."""
    size = len(system.axes)
    least = np.full(size, 2 if size <= 3 else 1)
    for_data = [np.maximum(found.useful, found.first_seen) for found in sampled]
    for_scales = [_level_of_scale(system, k) for k in range(size)]
    levels = np.max([least, *for_data, np.minimum(for_scales, 6 if size <= 3 else 12 // size)], 0)
    for found in sampled:  # coarse grids see a curved jump so badly that they only add noise
        if (jumps := found.roughness == JUMP_RATIO).sum() > 1:
            levels = np.maximum(levels, jumps * (constants.LEVELS_FOR_A_CURVE // jumps.sum()))
    levels = np.minimum(levels, constants.FINEST_START)
    largest = constants.LARGEST_CHEAP_START if is_cheap else constants.LARGEST_START
    while levels.sum() > max(largest, least.sum()):
        levels[levels.argmax()] -= 1
    return tuple(levels.tolist())


def _level_of_scale(system: System, k: int) -> int:
    """Return the level that the length scale of direction k asks for, or 0 if it has none.

    A stretched axis states that level itself. Otherwise, rough initial data diffuse over a width
    √(2aT), and the mesh width must be no larger.
    """
    if stretch := system.axes[k].stretch:
        return stretch.gentle_level
    spread = _fourier_number(system, k) if system.starts_rough else 0
    return math.ceil(-math.log2(2 * spread) / 2) if spread > 0 else 0
