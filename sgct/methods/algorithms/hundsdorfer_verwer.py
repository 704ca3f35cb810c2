"""The ADI scheme of Hundsdorfer and Verwer, with explicit mixed terms and a damped start."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.discretise.nonlinear import poles_between
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.grids.terms import varies_in_time
from sgct.grids.time_axis import Span
from sgct.methods.algorithms.operators import Extremes, Moment, Moments

DAMPED_STEPS = 8  # that make up the first step of a span
INSIDE = 1e-12  # the share of a span by which its ends' data are taken inside it
# No power of 2, which would give two time levels the same steps and hide their difference.
_RETRIES = (1, 3, 9, 27, 81)


class Unstable(SolveError):
    """The steps are too long for the explicit terms."""

    message = (
        "the solution blows up, even with {steps:,} time steps; raise grid.min_levels, or check "
        "the signs in the equation and that its solution exists up to end_time"
    )


class PassedPole(Unstable):
    """A step has taken the solution past a pole of the nonlinear term."""

    message = (
        "even {steps:,} time steps carry u past a pole of the nonlinear term, which is too stiff "
        "for explicit steps; shorten end_time, or solve the steady equation"
    )


class StuckToObstacle(Unstable):
    """The contact force, which lags by one step, holds down nodes that ought to rise."""

    message = (
        "even {steps:,} time steps are too long for the thin zone where u leaves the obstacle; "
        "shorten end_time, or solve the steady equation"
    )


def evolve(moments: Moments, spans: Sequence[Span]) -> Solved:
    """Steps that turn out to be unstable are taken again, shorter."""
    stencil, extremes = moments.stencil, Extremes()
    for factor in _RETRIES:
        try:
            u = moments.initial
            for span in spans:
                u = _cross(moments, u, replace(span, steps=span.steps * factor), extremes)
                u = stencil.exercised(u, span.end, span is spans[-1])
        except Unstable as error:
            failure = error
            continue
        method = "adi" if factor == 1 else f"adi with {factor} times the steps"
        return Solved(u.reshape(stencil.shape), method, was_unstable=factor > 1)
    steps = sum(span.steps for span in spans) * _RETRIES[-1]
    raise SolveError(failure.message.format(steps=steps))


def _implicit_weight(stencil: Stencil) -> float:
    """θ. Explicit mixed terms need it to grow with the dimension."""
    mixing = stencil.equation.operator.coupled
    return max(0.5 + math.sqrt(3) / 6, 0.15 * len(mixing))


def _cross(moments: Moments, u: Array, span: Span, extremes: Extremes) -> Array:
    fractions = np.concatenate([np.arange(DAMPED_STEPS) / DAMPED_STEPS, np.arange(span.steps) + 1])
    times = span.start + np.clip(fractions / span.steps, INSIDE, 1 - INSIDE) * (
        span.end - span.start
    )
    theta, stream = _implicit_weight(moments.stencil), moments.at(times, extremes)
    old = next(stream)
    v, first_lift = u - old.lift, old.lift
    start = early = abs(v).max()
    contact = Contact(moments.stencil)
    v = contact.lifted(v, old)
    for _ in range(DAMPED_STEPS):
        new = next(stream)
        before = v
        v = _damped_step(v, old, new, span.dt / DAMPED_STEPS, contact.force)
        v = contact.enforced(v, new, span.dt / DAMPED_STEPS)
        _check_poles(moments.stencil, old, before, new, v)
        old = new
    lifted, correction = (old.lift - first_lift,) * 2, np.zeros(1)
    lift_moves = varies_in_time(moments.stencil.equation.boundary)
    may_rest = moments.stencil.equation.is_autonomous and not moments.operator_moves
    dt, between_checks = span.dt, 1 + span.steps // 16
    for step, new in enumerate(stream):
        if lift_moves:
            lifted = lifted[1], new.lift - old.lift
        before, force = v, contact.force
        v, correction = _step(v, old, new, dt, theta, lifted if lift_moves else None, contact.force)
        if force is None:  # the predictor, at which the nonlinear term was evaluated too
            _check_poles(moments.stencil, old, before, new, v, correction)
        v = contact.enforced(v, new, dt)
        _check_poles(moments.stencil, old, before, new, v)
        old = new
        if step % between_checks == 0:
            if not np.isfinite(size := abs(v).max()):
                raise Unstable
            early = max(early, size) if 2 * step < span.steps else early
            if may_rest and max(abs(v - before).max(), dt * contact.change(force)) <= 1e-16 * size:
                break
    size, data = abs(v).max(), 2 * extremes.data
    oscillates = size > 2 * (early + data) and abs(correction).max() > 0.5 * size
    bound = (
        _maximum_principle(extremes, start + data, span)
        if moments.stencil.equation.is_linear
        else 1e150
    )
    if oscillates or not size <= 4 * bound:
        raise Unstable
    contact.check_released(v, old)
    return v + old.lift


class Contact:
    """An obstacle at all times, by Ikonen and Toivanen's splitting: its force lags by one step."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil, equation = stencil, stencil.equation
        is_there = equation.obstacle is not None and equation.obstacle_times is None
        self.force = np.zeros(math.prod(stencil.shape)) if is_there else None

    def lifted(self, v: Array, moment: Moment) -> Array:
        """Averaged initial data can dip below the obstacle, which must not count as a force."""
        if self.force is None:
            return v
        obstacle = self.stencil.obstacle_at(moment.time).ravel()
        return np.asarray(np.maximum(v, obstacle - moment.lift))

    def change(self, earlier: Array | None) -> float:
        """The largest difference between the contact force and an earlier one."""
        if self.force is None or earlier is None:
            return 0.0
        return float(abs(self.force - earlier).max())

    def check_released(self, v: Array, moment: Moment) -> None:
        """Raise if all of v lies on a fixed obstacle, though the equation lifts some of it."""
        if self.force is None or varies_in_time(self.stencil.equation.obstacle or 0.0):
            return
        if (v <= self.stencil.obstacle_at(moment.time).ravel() - moment.lift).all():
            rate = moment.rate(v)
            if rate.max() > 1e-6 * abs(rate).max() and rate.min() < 0:
                raise StuckToObstacle

    def enforced(self, v: Array, moment: Moment, dt: float) -> Array:
        if self.force is None:
            return v
        free = v - dt * self.force
        v = self.lifted(free, moment)
        self.force = (v - free) / dt
        return v


def _check_poles(
    stencil: Stencil, old: Moment, start: Array, new: Moment, end: Array, back: Array | float = 0.0
) -> None:
    """Raise PassedPole if the nonlinear term has a pole between `start` and `end` less `back`."""
    if (nonlinear := stencil.equation.nonlinear) and nonlinear.denominators:
        shares = poles_between(stencil, old.state(start), new.state(end - back), new.time)
        if np.isfinite(shares).any():
            raise PassedPole


def _maximum_principle(extremes: Extremes, start: float, span: Span) -> float:
    duration = span.end - span.start
    growth = math.exp(min(extremes.growth * duration, 600))
    return (start + duration * extremes.load) * growth


def _damped_step(v: Array, old: Moment, new: Moment, dt: float, force: Array | None) -> Array:
    """Backward Euler in one direction after another, which forgets a jump at once."""
    explicit = new.split.explicit
    right = v + dt * (new.load if explicit is None else new.load - explicit.apply(v, new.index))
    if new.lift is not old.lift:
        right -= new.lift - old.lift
    if old.is_nonlinear:
        right -= dt * old.nonlinear(v)
    if force is not None:
        right += dt * force
    if new.held is not None and new.inflow_data is not None:
        right[new.held] = new.inflow_data[new.held]
    return new.split.solve(right, dt, new.index)


def _step(
    v: Array,
    old: Moment,
    new: Moment,
    dt: float,
    theta: float,
    lifted: tuple[Array, Array] | None,
    force: Array | None,
) -> tuple[Array, Array]:
    """The new v, and by how much the corrector changed the predictor.

    `lifted` is the change of the lift in the last step and in this one.
    """
    rate = old.rate(v)
    fixed = old.split is new.split and old.index == new.index and not new.is_nonlinear
    if fixed and new.load is old.load:
        right = dt * rate
    else:
        later = rate + (new.load - old.load) if fixed else new.rate(v)
        if old.held is not None:  # where the flow has turned, the old time had no equation
            rate = np.where(old.held, later, rate)
        right = dt * (rate + theta * (later - rate))
    if force is not None:
        right += dt * force
    if lifted is not None:
        earlier, moved = lifted
        right -= moved + (theta - 0.5) * (moved - earlier)
    if new.held is not None and new.inflow_data is not None:
        right[new.held] = (new.inflow_data - v)[new.held]
    change = new.split.solve(right, theta * dt, new.index)
    v = v + change
    right = new.rate(v)
    right += rate
    right *= dt / 2
    right -= change if lifted is None else change + moved
    if force is not None:
        right += dt * force
    if new.held is not None:
        right[new.held] = 0
    correction = new.split.solve(right, theta * dt, new.index)
    v += correction
    return v, correction
