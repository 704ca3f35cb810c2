"""The layers into which diffusion turns the jumps and kinks of the initial state.

At the time t they have the width √(2at). On coarser grids the surpluses can fall regularly
towards a wrong limit, so the error bar must wait for grids that resolve them.
"""

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.conditions import Dirichlet
from sgct.grids.terms import sample
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.system import System

_MISMATCH = 1e-6  # relative to the data: a larger gap between initial and boundary data is a jump


def spreading_rates(system: System) -> Array:
    """Return 2a/L² for each axis of length L across which the start is rough, and else 0.

    a is the median diffusion. On a stretched axis both are taken near the focus, where L is the
    length of a uniform axis with cells as small.
    """
    rates = np.zeros(len(system.axes))
    if system.is_steady or (isinstance(system, ScalarForm) and system.smoothed):
        return rates
    for k, axis in enumerate(system.axes):
        if system.starts_rough or _jumps_at_a_face(system, k):
            diffusion, length = system.diffusion_along(k), axis.high - axis.low
            if stretch := axis.stretch:
                is_near = abs(system.diffusion_places(k) - stretch.at) <= stretch.width
                diffusion = np.broadcast_to(diffusion, is_near.shape)[is_near]
                length = stretch.slope_at_focus
            rates[k] = 2 * np.median(np.nan_to_num(diffusion)) / length**2
    return rates


def _jumps_at_a_face(system: System, k: int) -> bool:
    """Tell whether the initial data differ from the Dirichlet data at an end of axis k.

    Data for a derivative count too, as a heat flux that is switched on leaves a layer.
    """
    if not isinstance(system, ScalarForm):  # a model has counted the first kind as a rough start
        return False
    if any(face[0] == k for face in system.equation.face_data):
        return True
    axis, equation, points = system.axes[k], system.equation, system.sample_points[0]
    size = abs(sample(equation.initial, points)).max()
    for end, position in zip(axis.ends, (axis.low, axis.high), strict=True):
        if isinstance(end, Dirichlet):
            face = [np.full_like(x, position) if j == k else x for j, x in enumerate(points)]
            gap = sample(equation.initial, face) - sample(equation.boundary, face, 0.0)
            if abs(gap).max() > _MISMATCH * size:
                return True
    return False
