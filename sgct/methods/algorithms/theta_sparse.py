"""The θ-scheme for any linear operator, with sparse matrices."""

import numpy as np

from sgct.discretise.matrices import assemble
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Stepping
from sgct.linalg.linear_system import LinearSystem
from sgct.methods.algorithms.arnoldi import MAX_VECTORS, evolve_at_once
from sgct.methods.algorithms.stability import check_stable


def evolve(stencil: Stencil, stepping: Stepping, start: Array | None = None) -> Solved:
    equation, time = stencil.equation, stepping.time(0)
    if stepping.start and stencil.varies_in_time:
        stencil = stencil.at(time)
    start = stencil.nodal("initial") if start is None else start
    start = np.where(stencil.inflow, stencil.nodal("boundary", time), start)
    fixed = not (equation.data_vary_in_time or stencil.varies_in_time)
    if fixed and stepping.theta == 1 and stepping.steps > MAX_VECTORS:
        try:
            values = evolve_at_once(stencil, start, stepping)
        except (SolveError, np.linalg.LinAlgError):
            values = None  # stepping either copes, or names the cause
        if values is not None and np.isfinite(values).all():
            return Solved(values, "arnoldi")
    return _step(stencil, start, stepping)


def _step(stencil: Stencil, start: Array, stepping: Stepping) -> Solved:
    """The θ-scheme: operator, source and boundary data all weigh θ new and 1 − θ old."""
    equation, dt, theta = stencil.equation, stepping.dt, stepping.theta
    moving, time = stencil.varies_in_time, stepping.time(0)
    u, forcing = start.ravel(), stencil.forcing(time).ravel()
    matrix = assemble(stencil) if theta < 1 else None
    system = None
    for step in range(1, stepping.steps + 1):
        old_time, time = time, stepping.time(step)
        b = u.copy() if matrix is None else u + (1 - theta) * dt * (forcing - matrix @ u)
        was_inflow = stencil.inflow
        if moving:
            stencil = stencil.at(time)
            check_stable(stencil, stepping, time)
            matrix = assemble(stencil) if theta < 1 else None
        if moving or equation.data_vary_in_time:
            forcing = stencil.forcing(time).ravel()
        if moving and matrix is not None:
            # Where the flow has turned, the old time had no equation, so the new operator stands
            # in. The data stay old, like u: 1/h² would amplify a mismatch at the boundary.
            freed = (was_inflow & ~stencil.inflow).ravel()
            if freed.any():
                rate = stencil.forcing(old_time).ravel() - matrix @ u
                b[freed] = (u + (1 - theta) * dt * rate)[freed]
        if theta > 0:
            b += theta * dt * forcing
        if stencil.inflow.any():
            b[stencil.inflow.ravel()] = stencil.nodal("boundary", time)[stencil.inflow]
        if theta > 0 and (moving or system is None):
            system = LinearSystem(stencil, 1.0, theta * dt, uses=1 if moving else stepping.steps)
        u = b if system is None else system.solve(b)
    return Solved(
        u.reshape(start.shape), f"{system.method} stepping" if system else "explicit stepping"
    )
