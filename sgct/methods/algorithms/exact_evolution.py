"""Solutions without a time error, for operators that are a sum of one-dimensional ones."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import Axis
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
from sgct.linalg.kronecker_sum import is_sum_of_lines, line_operators
from sgct.linalg.line_operator import LineOperator
from sgct.symbolic.equation import Equation

_CHECKED_LEVELS = (0, 1, 2, 3, 5, 8)


def applies(
    equation: Equation,
    axes: Sequence[Axis],
    breaks: tuple[float, ...],
    stencil_on: Callable[[Levels], Stencil],
) -> bool:
    """Whether `evolve` serves every grid.

    A load needs a steady state, or else a real spectrum and data of the form Σ φ(t) ψ(x).
    """
    if not (equation.is_linear and is_sum_of_lines(equation.operator, axes)):
        return False
    if equation.obstacle is not None and equation.data_vary_in_time:
        return False
    if not equation.is_forced:
        return True
    if _has_steady_state(equation, axes):
        return True
    parts = equation.steady_parts
    if parts is None or not _has_real_spectra(equation, axes, stencil_on):
        return False
    return not equation.data_vary_in_time or duhamel_series(tuple(parts), breaks, 0.0) is not None


def _has_steady_state(equation: Equation, axes: Sequence[Axis]) -> bool:
    """A constant flow carries everything out of the box, so steady data have a steady solution."""
    operator = equation.operator
    if not operator.separable or equation.data_vary_in_time or sample(operator.reaction, []) < 0:
        return False
    return any(
        speed != 0
        and (operator.upwind or operator.diffusion[k][k] != 0)
        and all(isinstance(end, Dirichlet | Outflow) for axis in axes for end in axis.ends)
        for k, speed in enumerate(operator.velocity)
    )


def _has_real_spectra(
    equation: Equation, axes: Sequence[Axis], stencil_on: Callable[[Levels], Stencil]
) -> bool:
    if (
        equation.operator.separable
        and not equation.operator.advects
        and all(a.is_plain for a in axes)
    ):
        return True
    worst = []
    for k, axis in enumerate(axes):
        lines = []
        for level in _CHECKED_LEVELS[axis.lowest_solved :]:
            levels = tuple(level if j == k else 1 for j in range(len(axes)))
            try:
                lines.append(line_operators(stencil_on(levels))[k])
            except SolveError:
                return False
        worst.append(max(lines, key=lambda line: line.basis.log_amplification))
    return are_well_conditioned(worst)


def evolve(stencil: Stencil, breaks: tuple[float, ...]) -> Solved:
    lines, values, end = line_operators(stencil), stencil.nodal("initial"), breaks[-1]
    if stencil.equation.obstacle_times is None:
        return Solved(_advanced(stencil, lines, values, breaks), "exponential")
    for start, stop in pairwise(breaks):
        values = stencil.exercised(
            _advanced(stencil, lines, values, (0.0, stop - start)), stop, stop == end
        )
    return Solved(values, "exponential")


def _advanced(
    stencil: Stencil, lines: list[LineOperator], values: Array, breaks: tuple[float, ...]
) -> Array:
    equation = stencil.equation
    if not equation.is_forced:
        return apply_exponential(lines, values, breaks[-1])
    if not are_well_conditioned(lines) and _has_steady_state(equation, stencil.grid.frame):
        from sgct.linalg.defect_correction import solve_by_defect_correction

        steady = solve_by_defect_correction(stencil).values
        return steady + apply_exponential(lines, values - steady, breaks[-1])
    forced = _forced_part(stencil, lines, breaks)
    return forced + apply_exponential(lines, values, breaks[-1]) if values.any() else forced


def _forced_part(stencil: Stencil, lines: list[LineOperator], breaks: tuple[float, ...]) -> Array:
    parts, end = stencil.equation.steady_parts, breaks[-1]
    assert parts is not None
    unfit = SolveError("the exact solution in time is ill-conditioned; set scheme.theta to 0.5")
    if log_amplification(lines) > math.log(1e6):
        raise unfit
    basis = FastDiagonalisation.of_lines(lines)
    loads = np.array([basis.forward(stencil.with_data_of(e).forcing()) for e in parts.values()])
    if basis.remaining is None and not stencil.equation.data_vary_in_time:
        rates = basis.eigenvalues
        return basis.backward(loads[0] * np.where(rates == 0, end, -np.expm1(-end * rates) / rates))
    lowest = sum(line.basis.lowest_eigenvalue() for line in lines)
    # Whole multiples of 1 / T, so that the subgrids share their series.
    series = duhamel_series(tuple(parts), breaks, min(0, math.floor(lowest * end + 1e-3)) / end)
    if series is None:
        raise unfit
    inverse = basis.inverse(1 - series.gamma * series.lowest, series.gamma)
    return basis.backward(series.apply(inverse, loads))
