"""The heat equation and the Brusselator on py-pde's full grids, timed once they are compiled."""

import math
import time

import pde

from benchmarks.race import Rung


def _stepped(
    equation: pde.PDE,
    state: pde.ScalarField | pde.FieldCollection,
    method: str,
    end_time: float,
    steps: int,
) -> float:
    """Advance `state` in place, and return the CPU seconds."""
    solver = pde.solvers.SolverBase.from_name(method, equation, backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, end_time / steps)
    stepper(state.copy(), 0.0, 2 * end_time / steps)
    started = time.process_time()
    stepper(state, 0.0, end_time)
    return time.process_time() - started


def _heat(cells: int, truth: float) -> Rung:
    """Explicit Euler steps near their stability limit. With odd `cells`, one is at the centre."""
    grid = pde.CartesianGrid([[0, 1]] * 3, cells)
    state = pde.ScalarField.from_expression(grid, "sin(pi*x)*sin(pi*y)*sin(pi*z)")
    diffusivity = pde.ScalarField.from_expression(grid, "0.05*(1 + x*y + z)")
    equation = pde.PDE({"u": "a*laplace(u)"}, bc={"value": 0}, consts={"a": diffusivity})
    elapsed = _stepped(equation, state, "euler", 1.0, math.ceil(6 * 0.15 * cells**2))
    return Rung(f"{cells}³ cells", elapsed, abs(state.data[(cells // 2,) * 3] / truth - 1))


def heat_ladder(truth: float, goal: float) -> list[Rung]:
    """A coarse grid, and the coarsest that meets the goal: the error falls like h²."""
    coarse = _heat(33, truth)
    needed = math.ceil(33 * math.sqrt(coarse.error / goal))
    return [coarse, _heat(needed | 1, truth)]


def _brusselator(problem: dict, cells: int, truth: float) -> Rung:
    """Runge–Kutta steps near their stability limit. With 4k + 2 `cells`, one is at the probe."""
    grid = pde.CartesianGrid([[0, 1]] * 3, cells)
    state = pde.FieldCollection(
        [pde.ScalarField.from_expression(grid, problem["initial"][name]) for name in "uv"]
    )
    rates = dict(text.replace("^", "**").split("_t = ") for text in problem["equation"])
    steps = math.ceil(2 * (12 * 0.02 * cells**2 + 5) / 2.7)  # 5 bounds the reaction's rate
    elapsed = _stepped(pde.PDE(rates, bc={"derivative": 0}), state, "runge-kutta", 2.0, steps)
    return Rung(f"{cells}³ cells", elapsed, abs(state[0].data[(cells // 4,) * 3] / truth - 1))


def brusselator_ladder(problem: dict, truth: float, goal: float) -> list[Rung]:
    """Two grids, and by extrapolation the one that meets the goal, which takes too long to run.

    The error falls like h², which the two grids check, and the work grows like h⁻⁵.
    """
    few, many = 30, 62
    coarse, fine = (_brusselator(problem, cells, truth) for cells in (few, many))
    order = math.log(coarse.error / fine.error) / math.log(many / few)
    assert abs(order - 2) < 0.1, (coarse, fine)
    factor = math.sqrt(fine.error / goal)
    needed = Rung(f"{many * factor:.0f}³ cells", fine.seconds * factor**5, goal, True)
    return [coarse, fine, needed]
