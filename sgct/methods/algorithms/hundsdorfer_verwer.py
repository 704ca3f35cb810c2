"""The ADI scheme of Hundsdorfer and Verwer, with explicit mixed terms and a damped start.

The steps advance the flat vector v = u − w, where w is the lift of the Dirichlet data.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sgct import deadline
from sgct.discretise.semidiscrete import Semidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.terms import varies_in_time
from sgct.grids.time_axis import Span, between_breaks, inner_margin
from sgct.methods.algorithms.adi_operators import (
    DataBounds,
    LinearSampler,
    NonlinearSampler,
    Operators,
)
from sgct.methods.algorithms.adi_splitting import CompiledSplitting, Splitting
from sgct.methods.algorithms.adi_stability import StabilityMonitor, Unstable
from sgct.methods.algorithms.contact_steps import ContactSteps
from sgct.methods.algorithms.history import History
from sgct.methods.algorithms.ikonen_toivanen import Contact, NoContact

_DAMPED_STEPS = 8  # that make up the first step of a span
_MOST_COMPILED_WORK = 2**21  # nodes times steps, between two checks
# The factors on the step count. A power of 2 would give two time levels the same steps.
_RETRIES = (1, 3, 9, 27, 81)


class FixedLift:
    """The lift w of Dirichlet data that are constant in time, for which v′ = u′."""

    def subtract_in_predictor(
        self, right: Array, start: Operators, end: Operators, dt: float, theta: float
    ) -> None:
        """Subtract dt · w′ from the predictor's right-hand side, which begins a step."""

    def subtract_in_corrector(self, right: Array) -> None:
        """Subtract the step's change of w from the corrector's right-hand side."""


class MovingLift(FixedLift):
    """A lift w that varies in time. `change` is its change over the step before, of length `dt`."""

    def __init__(self, change: Array, dt: float) -> None:
        self._change, self._dt = change, dt

    def subtract_in_predictor(
        self, right: Array, start: Operators, end: Operators, dt: float, theta: float
    ) -> None:
        """Subtract dt · w′ at the fraction θ of the step, from the last two changes of w."""
        earlier, reach = self._change * (dt / self._dt), 2 * dt / (dt + self._dt)
        self._change, self._dt = end.lift - start.lift, dt
        right -= self._change + (theta - 0.5) * reach * (self._change - earlier)

    def subtract_in_corrector(self, right: Array) -> None:
        """Subtract the step's change of w from the corrector's right-hand side."""
        right -= self._change


def hundsdorfer_verwer_step(
    v: Array,
    start: Operators,
    end: Operators,
    dt: float,
    theta: float,
    lift: FixedLift,
    contact: NoContact,
) -> tuple[Array, Array]:
    """Advance u′ = F(t, u) by one ADI step, of second order in dt.

    F = F_0 + F_1 + ... + F_d, where F_k acts along direction k and is implicit, and F_0 holds the
    mixed and nonlinear terms and is explicit. Both stages solve for an increment. Returns the new
    v, and the corrector's change to the predictor, which shows instability. See Hundsdorfer and
    Verwer (2003), section IV.5.
    """
    rate = start.rate(v)
    rate_at_end = end.rate_from(v, start, rate)
    if rate_at_end is rate:
        right = dt * rate
    else:
        rate = start.inflow.replaced(rate, rate_at_end)  # an inflow node had no equation
        right = dt * (rate + theta * (rate_at_end - rate))
    contact.add_force(right, dt)
    lift.subtract_in_predictor(right, start, end, dt, theta)
    end.inflow.prescribe(right, v)
    increment = end.splitting.solve(right, theta * dt, end.time_index)
    v = v + increment

    # The corrector solves for the predictor's defect in the trapezoidal rule.
    right = end.rate(v)
    right += rate
    right *= dt / 2
    right -= increment
    lift.subtract_in_corrector(right)
    contact.add_force(right, dt)
    end.inflow.clear(right)
    correction = end.splitting.solve(right, theta * dt, end.time_index)
    v += correction
    return v, correction


def damped_step(v: Array, start: Operators, end: Operators, dt: float, contact: NoContact) -> Array:
    """Take a backward Euler step in one direction after another, of first order in dt.

    This locally one-dimensional step damps the stiff modes of rough data, as in Rannacher's start.
    """
    right = v + dt * end.splitting.less_explicit(end.load, v, end.time_index)
    if end.lift is not start.lift:
        right -= end.lift - start.lift
    start.subtract_nonlinear(right, v, dt)
    contact.add_force(right, dt)
    end.inflow.prescribe(right, 0.0)
    return end.splitting.solve(right, dt, end.time_index)


class HundsdorferVerwer:
    """The scheme for one semidiscrete system. Its set-up serves any number of time grids."""

    def __init__(self, semidiscrete: Semidiscrete, is_compiled: bool = False) -> None:
        self.semidiscrete = semidiscrete
        stencil, term = semidiscrete.stencil, semidiscrete.nonlinear
        split = CompiledSplitting if is_compiled else Splitting
        self._sampler = (
            NonlinearSampler(stencil, split, term) if term else LinearSampler(stencil, split)
        )
        # Explicit mixed terms are stable only if θ grows with the directions that they couple.
        coupled = len(semidiscrete.equation.operator.coupled)
        self._theta = max(0.5 + math.sqrt(3) / 6, 0.15 * coupled)
        self._lift_moves = varies_in_time(semidiscrete.equation.boundary)
        self._may_come_to_rest = semidiscrete.is_autonomous
        self._has_compiled_loop = (
            is_compiled
            and semidiscrete.system.has_constant_contact
            and not (stencil.inflow.any() or stencil.varies_in_time)
        )
        self._initial = semidiscrete.initial_state()
        if not np.isfinite(self._initial).all():
            raise SolveError("the initial data are NaN or infinite at a node")

    def evolve(self, spans: Sequence[Span]) -> Solved:
        """Step through the spans. If that turns out to be unstable, start again with more steps."""
        for factor in _RETRIES:
            u, bounds = self._initial, DataBounds()
            history = History(self.semidiscrete.system.output_times, u)
            try:
                for run in between_breaks([replace(s, steps=s.steps * factor) for s in spans]):
                    u = self._cross(u, run, bounds, history)
                    u = self.semidiscrete.exercised(run[-1].end, u)
            except Unstable as error:
                failure = error
                continue
            method = "adi" if factor == 1 else f"adi with {factor} times the steps"
            self.semidiscrete.above_obstacle(history.states)
            return Solved(history.result(u), method, was_unstable=factor > 1)
        steps = sum(span.steps for span in spans) * _RETRIES[-1]
        raise SolveError(failure.message.format(steps=steps))

    def _cross(self, u: Array, run: list[Span], bounds: DataBounds, history: History) -> Array:
        """Advance u from one break to the next: by damped steps, and then those of second order."""
        operators, dt = self._sampler.at(_step_times(run), bounds), run[0].dt
        start = next(operators)
        v, first_lift = u.ravel() - start.lift, start.lift
        whole = Span(run[0].start, run[-1].end, sum(span.steps for span in run))
        monitor, contact = StabilityMonitor(self.semidiscrete, whole, v), self._new_contact()
        history.begin(run)
        history.record(0, u)
        v = contact.raised(v, start)  # averaged data can dip below the obstacle, without a force

        for end in islice(operators, _DAMPED_STEPS):
            old, v = v, damped_step(v, start, end, dt / _DAMPED_STEPS, contact)
            v = contact.project(v, end, dt / _DAMPED_STEPS)
            monitor.check_poles(start, old, end, v)
            start = end

        lift = MovingLift(start.lift - first_lift, dt) if self._lift_moves else FixedLift()
        correction = np.zeros(1)
        lengths = [span.dt for span in run for _ in range(span.steps)][1:]
        step, compiled = -1, None
        while (step := step + 1) < len(lengths):
            deadline.check()
            dt, is_checked = lengths[step], False
            if isinstance(contact, Contact) and self._has_compiled_loop:
                count = _compiled_steps(lengths, step, history, v.size)
                if count and not (compiled and compiled.dt == dt):
                    compiled = ContactSteps(start, dt, self._theta)
                if count and compiled and compiled.is_usable:  # the step after these is checked
                    v, step, is_checked = (
                        contact.after(compiled, count, v, start),
                        step + count,
                        True,
                    )
                    start = deque(islice(operators, count), maxlen=1)[0]
            end = next(operators)
            if history.needs(step + 1):  # the damped steps count as the first
                history.record(step + 1, v + start.lift)
            old = v
            v, correction = hundsdorfer_verwer_step(v, start, end, dt, self._theta, lift, contact)
            if not contact.has_obstacle:  # N was evaluated at the predictor too
                monitor.check_poles(start, old, end, v, less=correction)
            v = contact.project(v, end, dt)
            monitor.check_tables(start, old, end, v)
            monitor.check_poles(start, old, end, v)
            start = end
            if is_checked or step % monitor.steps_between_checks == 0:
                size = monitor.checked_size(step, v)
                if self._may_come_to_rest and _is_at_rest(old, v, size, contact, dt):
                    break

        monitor.check_end(v, correction, bounds)
        contact.check_released(v, start)
        u = np.reshape(v + start.lift, u.shape)
        history.record_rest(u)
        return u

    def _new_contact(self) -> NoContact:
        obstacle = self.semidiscrete.obstacle
        return Contact(obstacle) if obstacle and obstacle.acts_always else NoContact()


def _compiled_steps(lengths: list[float], step: int, history: History, size: int) -> int:
    """Count the steps from this one on that have its length, and after which nothing is kept."""
    count, most = 0, min(len(lengths) - step - 1, _MOST_COMPILED_WORK // size)
    while (
        count < most
        and lengths[step + count + 1] == lengths[step]
        and not history.needs(step + count + 1)
    ):
        count += 1
    return count if count > 1 else 0


def _step_times(run: list[Span]) -> Array:
    """Return the start of a run of spans, and the ends of its damped and of its other steps."""
    start, end = run[0].start, run[-1].end
    damped = start + run[0].dt * np.arange(_DAMPED_STEPS) / _DAMPED_STEPS
    others = [np.linspace(span.start, span.end, span.steps + 1)[1:] for span in run]
    margin = inner_margin(start, end)
    return np.clip(np.concatenate([damped, *others]), start + margin, end - margin)


def _is_at_rest(old: Array, new: Array, size: float, contact: NoContact, dt: float) -> bool:
    return bool(max(abs(new - old).max(), dt * contact.change_of_force()) <= 1e-16 * size)
