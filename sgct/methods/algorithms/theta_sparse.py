"""The θ-scheme for any linear operator, with sparse matrices."""

from collections.abc import Callable

import numpy as np

from sgct import deadline
from sgct.discretise.matrices import assemble
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Stepping
from sgct.linalg.linear_system import LinearSystem
from sgct.methods.algorithms.arnoldi import MAX_VECTORS, evolve_at_once
from sgct.methods.algorithms.stability import check_stable


def implicit_system(stencil: Stencil, stepping: Stepping) -> LinearSystem:
    """Return the system 1 + θ Δt A that each step solves."""
    uses = 1 if stencil.varies_in_time else stepping.steps
    return LinearSystem(stencil, 1.0, stepping.theta * stepping.dt, uses)


def evolve(
    stencil: Stencil,
    stepping: Stepping,
    start: Array,
    shared: Callable[[], LinearSystem] | None = None,
) -> Solved:
    """Advance the state `start`. Many backward Euler steps of a constant system go at once.

    `shared` gives an `implicit_system` that several calls use, so that it is factorised once.
    """
    time = stepping.time(0)
    if stepping.start:
        stencil = stencil.at(time)
    start = np.where(stencil.inflow, stencil.boundary_data(time), start)
    is_constant = not (stencil.equation.data_vary_in_time or stencil.varies_in_time)
    if is_constant and stepping.theta == 1 and stepping.steps > MAX_VECTORS:
        try:
            values = evolve_at_once(stencil, start, stepping)
        except (SolveError, np.linalg.LinAlgError):
            values = None  # single steps either cope, or name the cause
        if values is not None and np.isfinite(values).all():
            return Solved(values, "arnoldi")
    is_shared = shared is not None and stepping.theta > 0 and not stencil.varies_in_time
    return _step_by_step(stencil, start, stepping, shared() if shared and is_shared else None)


def _step_by_step(
    stencil: Stencil, start: Array, stepping: Stepping, system: LinearSystem | None
) -> Solved:
    """Solve (1 + θ Δt A_new) u_new = u + (1 − θ) Δt (f − A u) + θ Δt f_new in each step."""
    theta, time = stepping.theta, stepping.time(0)
    implicit_dt, explicit_dt = theta * stepping.dt, (1 - theta) * stepping.dt
    operator_varies = stencil.varies_in_time
    forcing_varies = operator_varies or stencil.equation.data_vary_in_time
    u, forcing = start.ravel(), stencil.forcing(time).ravel()
    matrix = assemble(stencil) if theta < 1 else None
    for step in range(1, stepping.steps + 1):
        deadline.check()
        old_time, time = time, stepping.time(step)
        b = u.copy() if matrix is None else u + explicit_dt * (forcing - matrix @ u)
        if operator_varies:
            old_inflow, stencil = stencil.inflow, stencil.at(time)
            check_stable(stencil, stepping, time)
            matrix = assemble(stencil) if theta < 1 else None
            freed = (old_inflow & ~stencil.inflow).ravel()
            if matrix is not None and freed.any():
                # Where the flow has turned, the old time had no equation, so the new operator
                # stands in. The data stay old, like u: 1/h² would amplify a mismatch.
                rate = stencil.forcing(old_time).ravel() - matrix @ u
                b[freed] = (u + explicit_dt * rate)[freed]
        if forcing_varies:
            forcing = stencil.forcing(time).ravel()
        if theta > 0:
            b += implicit_dt * forcing
        if stencil.inflow.any():
            b[stencil.inflow.ravel()] = stencil.boundary_data(time)[stencil.inflow]
        if theta > 0 and (operator_varies or system is None):
            system = implicit_system(stencil, stepping)
        u = b if system is None else system.solve(b)
    method = f"{system.method} stepping" if system else "explicit stepping"
    return Solved(u.reshape(start.shape), method)
