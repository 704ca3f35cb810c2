"""Stiff systems by the BDF methods of CVODE, from SUNDIALS (Hindmarsh and others, 2005)."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sksundae.cvode import CVODE, CVODEJacTimes, CVODEPrecond

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.banded import NARROW, Banded, LineProduct
from sgct.methods.algorithms.constraints import OrdinarySystem
from sgct.methods.algorithms.silence import silenced
from sgct.methods.algorithms.step_control import Rate, StepControl, Stopped

# Its warnings would go straight to the terminal, and what they foretell is reported anyway.
os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)

_KRYLOV_VECTORS = 20
_STEPS_BETWEEN_CHECKS = 500
_STILL_NEAR = 3.0  # the factor by which γ may change before costly factors are renewed


class _NewtonMatrix:
    """The Jacobian for CVODE's GMRES, and the inverse of I − γ J that preconditions it.

    That inverse is exact in one dimension or with constraints, and else a product of banded ones.
    """

    def __init__(self, system: OrdinarySystem) -> None:
        self.system, self._moving = system, system.semidiscrete.is_differential
        self._has_constraints = not self._moving.all()
        self._gamma, self._is_costly = 0.0, False
        self._matrix: Banded | LineProduct

    def set_up(
        self, t: float, x: Array, _: Array, is_current: bool, is_new: list[int], gamma: float
    ) -> None:
        semidiscrete, is_new[0] = self.system.semidiscrete, not is_current
        if not is_current:
            jacobian = semidiscrete.jacobian(t, self.system.state(t, np.array(x)))
            self._product = self.system.product(jacobian)
            if len(semidiscrete.shape) > 1 and not self._has_constraints:
                self._matrix = LineProduct(
                    jacobian, semidiscrete.shape, semidiscrete.unknown_of, semidiscrete.node_of
                )
            else:
                self._matrix = Banded(jacobian)
                self._is_costly = self._has_constraints and self._matrix.width > NARROW
        elif self._is_costly and 1 / _STILL_NEAR < gamma / self._gamma < _STILL_NEAR:
            return
        try:
            self._inverse, self._gamma = self._matrix.solver(1.0 * self._moving, gamma), gamma
        except SolveError:  # the step will fail, and a shorter one is tried
            self._inverse = np.array

    def precondition(
        self,
        t: float,
        x: Array,
        f: Array,
        right: Array,
        out: Array,
        gamma: float,
        delta: float,
        side: int,
    ) -> None:
        if self._has_constraints:
            whole = np.zeros(len(self._moving))
            whole[self._moving] = right
            out[:] = self._inverse(whole)[self._moving]
        else:
            out[:] = self._inverse(right)

    def multiply(self, t: float, x: Array, f: Array, v: Array, out: Array) -> None:
        out[:] = self._product(v)


def advance(
    system: OrdinarySystem,
    rate: Rate,
    t: float,
    x: Array,
    stops: Sequence[float],
    control: StepControl,
) -> Iterator[Array]:
    """Yield x at each of the `stops`. The last is never passed."""

    def fill(t: float, x: Array, out: Array) -> None:
        out[:] = rate(t, x)

    matrix = _NewtonMatrix(system)
    solver = CVODE(
        fill,
        rtol=control.relative,
        atol=control.absolute,
        max_step=control.longest if np.isfinite(control.longest) else 0.0,
        max_num_steps=_STEPS_BETWEEN_CHECKS,
        linsolver="gmres",
        krylov_dim=_KRYLOV_VECTORS,
        precond=CVODEPrecond(matrix.set_up, matrix.precondition, "left"),
        jactimes=CVODEJacTimes(None, matrix.multiply),
    )
    solver.init_step(t, x)
    steps, checked = 0, (0, t)
    for stop in stops:
        while stop - t > 1e-14 * stop:
            with silenced():  # the library prints its errors
                if control.watch:
                    result: Any = solver.step(stop, "onestep", tstop=stop)
                else:
                    result = solver.step(stop, tstop=stops[-1])
            has_paused = result.status == -1  # after the most steps of one call
            steps += _STEPS_BETWEEN_CHECKS if has_paused else 1
            if steps > control.most_steps or not (result.success or has_paused):
                raise Stopped(result.t, result.y)
            t, x = result.t, result.y
            if control.watch:
                control.watch(t, x)
            if steps - checked[0] >= _STEPS_BETWEEN_CHECKS:
                if t - checked[1] < 1e-10 * t:
                    raise Stopped(t, x)
                control.check(t, x)
                checked = steps, t
        control.check(t, x)
        yield x
