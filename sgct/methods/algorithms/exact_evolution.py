"""Solve u′ + A u = f without time steps, where A is a sum of one-dimensional operators.

By Duhamel's principle, u(T) = exp(−T A) u(0) + ∫ exp(−(T − t) A) f(t) dt. `breaks` runs from 0 to
T, through the times at which the data have a jump or a kink, or an obstacle acts.
"""

import math
from itertools import pairwise

import numpy as np

from sgct.discretise.semidiscrete import Semidiscrete
from sgct.discretise.stencil import Stencil, is_sum_of_lines
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.conditions import Dirichlet, Outflow
from sgct.grids.solved import Solved
from sgct.grids.terms import sample
from sgct.linalg.duhamel import duhamel_series
from sgct.linalg.exponential import apply_exponential
from sgct.linalg.fast_diagonalisation import (
    FastDiagonalisation,
    are_well_conditioned,
    log_amplification,
)
from sgct.linalg.kronecker_sum import line_operators
from sgct.linalg.line_operator import LineOperator
from sgct.symbolic.equation import Equation
from sgct.symbolic.scalar_form import ScalarForm

_CHECKED_LEVELS = (0, 1, 2, 3, 5, 8)  # whose spectra stand for those of all levels
_REFUSED_AMPLIFICATION = 1e6  # of rounding errors, on a level that was not checked
_ILL_CONDITIONED = "the exact solution in time is ill-conditioned; set scheme.theta to 0.5"


def applies(system: ScalarForm, breaks: tuple[float, ...]) -> bool:
    """Say whether `evolve` serves every grid of a system.

    A forcing needs a steady state, or else a real spectrum and data of the form Σ φ(t) ψ(x).
    """
    equation = system.equation
    if not (equation.is_linear and is_sum_of_lines(equation.operator, system.axes)):
        return False
    if equation.obstacle is not None and equation.data_vary_in_time:
        return False
    if not equation.is_forced or _has_steady_state(equation, system):
        return True
    parts = equation.steady_parts
    if parts is None or not _has_real_spectra(system):
        return False
    times = [time for time in system.output_times if time > 0] or breaks[-1:]
    return not equation.data_vary_in_time or all(
        duhamel_series(tuple(parts), _up_to(breaks, time), 0.0) is not None for time in times
    )


def _up_to(breaks: tuple[float, ...], time: float) -> tuple[float, ...]:
    return (*(one for one in breaks if one < time * (1 - 1e-12)), time)


def _has_steady_state(equation: Equation, system: ScalarForm) -> bool:
    """Say whether the data are steady, and a constant flow carries everything out of the box."""
    operator = equation.operator
    if not operator.separable or equation.data_vary_in_time or sample(operator.reaction, []) < 0:
        return False
    if not all(isinstance(end, Dirichlet | Outflow) for axis in system.axes for end in axis.ends):
        return False
    return any(
        speed != 0 and (operator.upwind or operator.diffusion[k][k] != 0)
        for k, speed in enumerate(operator.velocity)
    )


def _has_real_spectra(system: ScalarForm) -> bool:
    """Say whether the directions have well-conditioned real eigenvectors, on a few levels."""
    if system.operator.separable and not system.operator.advects and system.has_plain_axes:
        return True
    try:
        return are_well_conditioned([_worst_line(system, k) for k in range(len(system.axes))])
    except SolveError:
        return False


def _worst_line(system: ScalarForm, k: int) -> LineOperator:
    lines = []
    for level in _CHECKED_LEVELS[system.axes[k].lowest_solved :]:
        levels = tuple(level if j == k else 1 for j in range(len(system.axes)))
        lines.append(line_operators(Semidiscrete(system, levels).stencil)[k])
    return max(lines, key=lambda line: line.basis.log_amplification)


def evolve(semidiscrete: Semidiscrete, breaks: tuple[float, ...]) -> Solved:
    """Return the states at the output times, or at the end. An obstacle may act at the breaks."""
    lines, u = line_operators(semidiscrete.stencil), semidiscrete.initial_state()
    times, states = semidiscrete.system.output_times or breaks[-1:], {0.0: u}
    if semidiscrete.equation.data_vary_in_time:
        for time in filter(None, times):
            states[time] = _advance(semidiscrete, lines, u, _up_to(breaks, time))
    else:  # each interval may then start at 0
        stops = sorted({0.0, *times, *(breaks if semidiscrete.obstacle else ())})
        for start, stop in pairwise(stops):
            u = _advance(semidiscrete, lines, u, (0.0, stop - start))
            states |= {stop: u} if stop in times else {}
            u = semidiscrete.exercised(stop, u)
    if not semidiscrete.system.output_times:
        return Solved(u if semidiscrete.obstacle else states[breaks[-1]], "exponential")
    return Solved(semidiscrete.above_obstacle(np.array([states[t] for t in times])), "exponential")


def _advance(
    semidiscrete: Semidiscrete, lines: list[LineOperator], u: Array, breaks: tuple[float, ...]
) -> Array:
    equation, end = semidiscrete.equation, breaks[-1]
    if not equation.is_forced:
        return apply_exponential(lines, u, end)
    if not are_well_conditioned(lines) and _has_steady_state(equation, semidiscrete.system):
        from sgct.linalg.defect_correction import solve_by_defect_correction  # which loads scipy

        steady = solve_by_defect_correction(semidiscrete.stencil).values
        return steady + apply_exponential(lines, u - steady, end)
    forced = _duhamel_integral(semidiscrete.stencil, lines, breaks)
    return forced + apply_exponential(lines, u, end) if u.any() else forced


def _duhamel_integral(
    stencil: Stencil, lines: list[LineOperator], breaks: tuple[float, ...]
) -> Array:
    """Integrate the forcing: in closed form for each mode if possible, or else by a series."""
    parts, end = stencil.equation.steady_parts, breaks[-1]
    assert parts is not None
    if log_amplification(lines) > math.log(_REFUSED_AMPLIFICATION):
        raise SolveError(_ILL_CONDITIONED)
    basis = FastDiagonalisation.of_lines(lines)
    loads = np.array([basis.forward(stencil.with_data_of(e).forcing()) for e in parts.values()])
    if basis.remaining is None and not stencil.equation.data_vary_in_time:
        rates = basis.eigenvalues
        return basis.backward(loads[0] * np.where(rates == 0, end, -np.expm1(-end * rates) / rates))
    lowest = sum(line.basis.lowest_eigenvalue() for line in lines)
    # The bound is a whole multiple of 1 / T, so that the subgrids share their series.
    series = duhamel_series(tuple(parts), breaks, min(0, math.floor(lowest * end + 1e-3)) / end)
    if series is None:
        raise SolveError(_ILL_CONDITIONED)
    inverse = basis.inverse(1 - series.gamma * series.lowest, series.gamma)
    return basis.backward(series.apply(inverse, loads))
