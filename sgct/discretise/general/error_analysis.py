"""The a priori error model of the general method's differences. The rules are heuristics."""

from dataclasses import replace

from sgct.discretise.error_analysis import error_in_space, may_have_logarithms, stiff_rounding
from sgct.estimate import constants
from sgct.estimate.error_model import (
    EVEN,
    SECOND_ORDER,
    DirectionModel,
    ErrorModel,
    Powers,
    up_to_second_order,
)
from sgct.grids.terms import Function, varies_in_time
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.system import System

# Fifth order inside, and lower orders from the diffusion and from the ends of the axis.
_UPWINDED: tuple[Powers, ...] = ((2, 3, 4), (2, 4, 5), (2, 5, 6), (3, 4, 5), (4, 5, 6), (5, 6, 7))


def general_error_model(system: BoundModel) -> ErrorModel:
    """Build the error model of the directions in space."""
    return error_in_space(system, direction_model=_direction_model)


def _direction_model(system: System, k: int, roughness: float) -> DirectionModel:
    assert isinstance(system, BoundModel)
    axis, is_upwinded = system.axes[k], any(j == k for _, j in system.upwinded)
    central = (*EVEN, *SECOND_ORDER[:1]) if may_have_logarithms(system) else SECOND_ORDER
    model = DirectionModel(
        axis.name,
        _UPWINDED if is_upwinded else central,
        roughness,
        fastest_ratio=constants.FASTEST_RATIO if axis.is_periodic else constants.THIRD_ORDER_RATIO,
        rounding=0.0 if is_upwinded and system.is_steady else stiff_rounding(system, k),
    )
    if k in system.polar_directions:
        model = replace(model, fastest_ratio=constants.POLAR_RATIO)
    if axis.name in system.tabulated:
        model = replace(model, expansions=up_to_second_order(model.expansions))
    if roughness == constants.JUMP_RATIO:
        model = replace(model, expansions=())
    is_rough = roughness > 0 or system.starts_rough
    if system.is_oscillatory and not is_upwinded:
        # Central differences shed ripples at a kink or a jump, which no diffusion damps.
        switches = any(
            isinstance(one, Function) and one.switches()
            for one in system.terms_in_time
            if varies_in_time(one)
        )
        if is_rough or switches or 1 in system.mismatches:
            return _irregular(model, constants.RIPPLE_RATIO)
        if system.mismatches:
            return _irregular(model, constants.WEAK_RIPPLE_RATIO)
    if system.has_free_boundaries:
        model = replace(model, has_resting_kink=system.is_steady)
        return _irregular(model, constants.IRREGULAR_RATIO)
    rows = range(len(system.unknowns))
    if is_upwinded and not any(system.classifier.differentiated(row, (k, k)) for row in rows):
        model = replace(model, plain_ratio=constants.THIRD_ORDER_RATIO)
        if system.has_layers or system.mismatches:
            # While the grids smear a front or a kink over the probe, their error may change sign.
            return _irregular(replace(model, assumed_ratio=0.0), constants.IRREGULAR_RATIO)
    elif is_upwinded and system.has_layers:
        # The order falls from 5 to 2 as a layer is resolved, and the error changes sign on the way.
        if is_rough:
            return _irregular(model, constants.KINK_RATIO)
        model = replace(model, assumed_ratio=constants.THIRD_ORDER_RATIO)
    # A wave that has travelled far is out of phase on coarse grids, which then agree by chance.
    travels = system.is_oscillatory or is_upwinded
    return replace(model, least_depth=constants.IRREGULAR_DEPTH) if travels else model


def _irregular(model: DirectionModel, ratio: float) -> DirectionModel:
    slowest = max(model.assumed_ratio, ratio)
    return replace(
        model, expansions=(), assumed_ratio=slowest, least_depth=constants.IRREGULAR_DEPTH
    )
