"""The θ-scheme for a linear system: backward Euler at θ = 1, and Crank–Nicolson at θ = ½."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sgct.discretise.semidiscrete import Semidiscrete
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, Stepping, inner_margin
from sgct.linalg.kronecker_sum import diagonalise_by_sines
from sgct.methods.algorithms import theta_modes
from sgct.methods.algorithms.history import History
from sgct.methods.algorithms.stability import check_stable

_DAMPED_STEPS = 4  # of backward Euler, that make up the first step of a span


@np.errstate(all="ignore")  # the caller refuses a result that is not finite
def evolve(semidiscrete: Semidiscrete, stepping: Stepping) -> Solved:
    """Take equal steps from the initial state."""
    return _through(semidiscrete, [(Span(0.0, stepping.duration, stepping.steps), [stepping])])


@np.errstate(all="ignore")
def evolve_with_damping(semidiscrete: Semidiscrete, spans: Sequence[Span], theta: float) -> Solved:
    """Step through the spans. For ½ ≤ θ < 1, Rannacher's start damps rough data after a break."""
    return _through(semidiscrete, [(span, _phases(span, theta)) for span in spans])


def _phases(span: Span, theta: float) -> list[Stepping]:
    """Split a span into its damped first step, if it has one, and its other steps."""
    length = span.end - span.start
    margin = inner_margin(span.start, span.end)
    if span.continues or not 0.5 <= theta < 1:
        return [Stepping(length, span.steps, theta, span.start, margin)]
    return [
        Stepping(span.dt, _DAMPED_STEPS, 1.0, span.start, margin),
        Stepping(length - span.dt, span.steps - 1, theta, span.start + span.dt, margin),
    ]


def _through(semidiscrete: Semidiscrete, spans: list[tuple[Span, list[Stepping]]]) -> Solved:
    """Take the steps of each span, and pause after those that the output times need."""
    solved = Solved(semidiscrete.initial_state(), "")
    history = History(semidiscrete.system.output_times, solved.values)
    for span, (*damping, steps) in spans:
        history.begin([span])
        history.record(0, solved.values)
        for stepping in damping:
            solved = _stepper(semidiscrete.stencil, stepping)(solved.values, stepping)
        advance, done = _stepper(semidiscrete.stencil, steps), len(damping)
        history.record(done, solved.values)
        for step in sorted({*history.needed_steps, span.steps}):
            solved = advance(solved.values, steps.part(done - len(damping), step - len(damping)))
            history.record(done := step, solved.values)
    return replace(solved, values=history.result(solved.values))


def _stepper(stencil: Stencil, whole: Stepping) -> Callable[[Array, Stepping], Solved]:
    """Set up for any parts of a run of steps: in the operator's modes if it can, else sparse."""
    if whole.duration == 0:
        return lambda start, part: Solved(start, "initial data")
    check_stable(stencil, whole)
    if basis := diagonalise_by_sines(stencil, whole):
        return lambda start, part: Solved(
            theta_modes.evolve(stencil, basis, part, start), basis.name
        )
    from sgct.methods.algorithms import theta_sparse  # scipy's import would double a small job

    system = cache(lambda: theta_sparse.implicit_system(stencil, whole))
    return lambda start, part: theta_sparse.evolve(stencil, part, start, system)
