"""The θ-scheme for a linear system: backward Euler at θ = 1, and Crank–Nicolson at θ = ½."""

from collections.abc import Sequence

import numpy as np

from sgct.discretise.semidiscrete import Semidiscrete
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, Stepping
from sgct.linalg.kronecker_sum import diagonalise_by_sines
from sgct.methods.algorithms import theta_modes
from sgct.methods.algorithms.stability import check_stable

_DAMPED_STEPS = 4  # of backward Euler, that make up the first step of a span
_INSIDE = 1e-12  # the share of a span by which the data at its ends are taken inside it


@np.errstate(all="ignore")  # the caller refuses a result that is not finite
def evolve(semidiscrete: Semidiscrete, stepping: Stepping) -> Solved:
    """Take equal steps from the initial state."""
    return _advance(semidiscrete.stencil, semidiscrete.initial_state(), stepping)


@np.errstate(all="ignore")
def evolve_with_damping(semidiscrete: Semidiscrete, spans: Sequence[Span], theta: float) -> Solved:
    """Step through the spans. For ½ ≤ θ < 1 each has Rannacher's start, which damps rough data."""
    solved = Solved(semidiscrete.initial_state(), "")
    for span in spans:
        for stepping in _phases(span, theta):
            solved = _advance(semidiscrete.stencil, solved.values, stepping)
    return solved


def _phases(span: Span, theta: float) -> list[Stepping]:
    length = span.end - span.start
    margin = _INSIDE * length
    if not 0.5 <= theta < 1:
        return [Stepping(length, span.steps, theta, span.start, margin)]
    return [
        Stepping(span.dt, _DAMPED_STEPS, 1.0, span.start, margin),
        Stepping(length - span.dt, span.steps - 1, theta, span.start + span.dt, margin),
    ]


def _advance(stencil: Stencil, start: Array, stepping: Stepping) -> Solved:
    """Step in the operator's modes where fast transforms give them, or else with a matrix."""
    if stepping.duration == 0:
        return Solved(start, "initial data")
    check_stable(stencil, stepping)
    if basis := diagonalise_by_sines(stencil, stepping):
        return Solved(theta_modes.evolve(stencil, basis, stepping, start), basis.name)
    from sgct.methods.algorithms import theta_sparse  # scipy's import would double a small job

    return theta_sparse.evolve(stencil, stepping, start)
