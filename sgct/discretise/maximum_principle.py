"""The sign that the maximum principle gives the solution of a scalar linear equation."""

import numpy as np

from sgct.grids.conditions import Dirichlet, Outflow, Robin
from sgct.grids.terms import sample
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.system import System


@np.errstate(all="ignore")
def implied_sign(system: System) -> int:
    """Return 1 if u ≥ 0, −1 if u ≤ 0, and 0 if the sampled data and conditions imply neither."""
    if not (isinstance(system, ScalarForm) and system.formulas):
        return 0
    if system.formulas.deltas or system.formulas.lacks_data or system.is_nonlinear:
        return 0
    equation, (points, times) = system.equation, system.sample_points
    operator = equation.operator
    if system.is_steady:  # a negative reaction, or a flow that converges, may pass an eigenvalue
        has_drift = any(flux.drift != 0 for flux in operator.fluxes)
        is_open = all(end.is_solved for axis in system.axes for end in axis.ends)
        if has_drift or is_open or sample(operator.reaction, points, times).min() < 0:
            return 0
    data = [sample(equation.source, points, times), sample(equation.initial, points)]
    data += (
        []
        if equation.obstacle is None
        else [np.maximum(sample(equation.obstacle, points, times), 0)]
    )
    for k, axis in enumerate(system.axes):
        for side, end in zip((-1, 1), axis.ends, strict=True):
            face = [*points[:k], np.array(system.position((k, side))), *points[k + 1 :]]
            if isinstance(end, Robin) and (
                operator.coupled or (side * sample(end.coefficient, face, times)).min() < 0
            ):
                return 0
            given = equation.boundary if isinstance(end, Dirichlet | Outflow) else None
            flux = side * sample(equation.face_data.get((k, side), 0.0), face, times)
            data.append(flux if given is None else sample(given, face, times))
    signs = {sign for values in data for sign in (-1, 1) if (sign * values > 0).any()}
    return signs.pop() if len(signs) == 1 else 0
