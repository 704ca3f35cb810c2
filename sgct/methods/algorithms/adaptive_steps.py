"""Integrate x′ = f(t, x) to a tolerance, with the library integrator that suits its spectrum.

Each run starts with the explicit method of Dormand and Prince, of order 8. Once stability and not
accuracy limits its steps, and many are left, an implicit method takes over, as in LSODA. That is
CVODE, or for waves Radau IIA, since BDF methods of high order are unstable on the imaginary axis.
Upwinding moves the spectrum of a flow off that axis.
Radau IIA also stands in where SUNDIALS is not installed.
"""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from itertools import count, takewhile

import numpy as np
from scipy.integrate import DOP853, OdeSolver, Radau

from sgct.grids.arrays import Array
from sgct.linalg.banded import Banded
from sgct.methods.algorithms.constraints import OrdinarySystem
from sgct.methods.algorithms.step_control import Rate, StepControl, Stopped

# Times the spectral radius: the longest explicit step, and the steps that show stiffness to be
# their limit. At a tight tolerance, a fast decay limits them long before it makes them unstable.
_STABLE_STEP, _LIMITED_BY_WAVES, _LIMITED_BY_RATIO = 5.0, 2.5, 0.2
_FEW_STEPS, _FEW_STEPS_OF_WAVES = 200, 400  # explicit ones, that cost less than implicit steps
_SLOW_WAVES = 25.0  # the same, for the step that accuracy would allow a solution that hardly moves
_TIGHTER_FOR_BDF = 0.1  # since its error exceeds its tolerance by more
_STEPS_BETWEEN_CHECKS = 20
_POWER_STEPS = 12
_WIDEST_FOR_RADAU = 150  # the bandwidth up to which its complex LU factors pay


def advance(
    system: OrdinarySystem,
    rate: Rate,
    t: float,
    x: Array,
    stops: Sequence[float],
    control: StepControl,
    is_stiff: bool = False,
) -> Iterator[Array]:
    """Yield x at each of the `stops`, which follow t. `is_stiff` rules out the explicit start."""
    waiting, is_wave = list(stops), system.semidiscrete.system.is_oscillatory
    if not is_stiff:
        solver = DOP853(rate, t, x, stops[-1], control.longest, control.relative, control.absolute)
        yield from _explicit_steps(system, rate, solver, waiting, control)
        t, x = solver.t, solver.y
    if not waiting:
        return
    if (not is_wave or system.semidiscrete.system.upwinded) and find_spec("sksundae"):
        from sgct.methods.algorithms import cvode  # which loads SUNDIALS

        yield from cvode.advance(system, rate, t, x, waiting, control.times(_TIGHTER_FOR_BDF))
        return
    control = control.times(0.02 * control.relative ** (-1 / 3))  # it has order 5, and estimates 3
    tolerances = control.relative, control.absolute
    jacobian = None if system.sparse_jacobian(t, x) is None else system.sparse_jacobian
    solver = Radau(rate, t, x, stops[-1], control.longest, *tolerances, jacobian)
    for steps in takewhile(lambda _: waiting, count()):
        if steps % _STEPS_BETWEEN_CHECKS == 0:
            control.check(solver.t, solver.y)
        yield from _step(solver, waiting, steps, control)


def _explicit_steps(
    system: OrdinarySystem, rate: Rate, solver: DOP853, waiting: list[float], control: StepControl
) -> Iterator[Array]:
    """Yield x at the waiting times, and return early if an implicit method should take over."""
    equations = system.semidiscrete.system
    is_wave, is_carried = equations.is_oscillatory, bool(equations.upwinded)
    limited = _LIMITED_BY_WAVES if is_wave or is_carried else _LIMITED_BY_RATIO
    few: float = _FEW_STEPS_OF_WAVES if is_wave or is_carried else _FEW_STEPS
    direction = np.random.default_rng(0).standard_normal(solver.n)
    for steps in takewhile(lambda _: waiting, count()):
        if steps % _STEPS_BETWEEN_CHECKS == 0:
            control.check(solver.t, solver.y)
            radius, direction = _spectral_radius(rate, solver, control, direction, steps == 0)
            solver.max_step = min(control.longest, _STABLE_STEP / radius)
            left = (waiting[-1] - solver.t) * radius / _STABLE_STEP
            if solver.h_abs * radius > limited and left > few:
                if not is_wave or _suits_radau(system, solver, solver.h_abs * radius > _SLOW_WAVES):
                    return
                few = left / 1.2
        try:
            yield from _step(solver, waiting, steps, control)
        except Stopped:
            if is_wave:
                raise
            return


def _step(
    solver: OdeSolver, waiting: list[float], steps: int, control: StepControl
) -> Iterator[Array]:
    """Take one step, and yield x if it reaches the next of the waiting times.

    No step passes such a time, since interpolation between steps has a lower order than they have.
    """
    solver.t_bound, solver.status = waiting[0], "running"
    try:
        solver.step()
    except (RuntimeError, ValueError):  # from factorising a singular or infinite Jacobian
        raise Stopped(solver.t, solver.y) from None
    if solver.status == "failed" or steps > control.most_steps:
        raise Stopped(solver.t, solver.y)
    if control.watch:
        control.watch(solver.t, solver.y)
    if solver.status == "finished":
        waiting.pop(0)
        yield solver.y


def _suits_radau(system: OrdinarySystem, solver: OdeSolver, is_slow: bool) -> bool:
    if not (is_slow or system.semidiscrete.system.is_dispersive):  # accuracy needs a step a cell
        return False
    jacobian = system.sparse_jacobian(solver.t, solver.y)
    return jacobian is not None and Banded(jacobian).width <= _WIDEST_FOR_RADAU


def _spectral_radius(
    rate: Rate, solver: DOP853, control: StepControl, direction: Array, is_first: bool
) -> tuple[float, Array]:
    """Estimate it by the power method with difference quotients, from the last `direction`."""
    steps = 1e-7 * (control.absolute / control.relative + abs(solver.y))
    growths = []
    for _ in range(_POWER_STEPS * (1 + is_first)):
        image = (rate(solver.t, solver.y + steps * direction) - solver.f) / steps
        if not 0 < (growth := float(np.sqrt(np.mean(image**2)))) < np.inf:
            return 1e-300, direction
        growths.append(growth)
        direction = image / growth
    # A wave's pair of eigenvalues makes the growth alternate.
    return float(np.prod(growths[-4:]) ** 0.25), direction
