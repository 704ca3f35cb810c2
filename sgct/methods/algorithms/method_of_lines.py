"""Solve a semidiscrete general system in time, from break to break of its data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sgct.discretise.general.semidiscrete import GeneralSemidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.time_axis import inner_margin
from sgct.methods.algorithms import adaptive_steps
from sgct.methods.algorithms.constraints import ConstrainedSystem, OrdinarySystem
from sgct.methods.algorithms.step_control import Rate, StepControl, Stopped
from sgct.methods.algorithms.windows import Windows
from sgct.symbolic.features import features_of

_PARTS, _SHORTEST = 4, 1e-13  # into which a step is cut, down to this share of the time
_SUDDEN = 1e8  # the relative rate of change, times the end time, of a solution that blows up


class _Skipped(Exception):
    """A step that ended at the time in its argument has passed over a window in an unknown."""


class Evolution:
    """The solution in time on one grid. `sizes` has a typical size for each unknown.

    No step is longer than `longest`, and there are at least `fewest_steps` between two breaks.
    """

    def __init__(
        self,
        semidiscrete: GeneralSemidiscrete,
        sizes: Array,
        tolerance: float,
        longest: float,
        fewest_steps: float,
    ) -> None:
        self._fewest_steps = fewest_steps
        self.semidiscrete, self.system = semidiscrete, semidiscrete.system
        entries, moving = sizes[semidiscrete.unknown_of], semidiscrete.is_differential
        self.ordinary = (
            OrdinarySystem(semidiscrete)
            if moving.all()
            else ConstrainedSystem(semidiscrete, entries)
        )
        self.control = StepControl(tolerance, tolerance * entries[moving], longest, self._check)
        self._windows = Windows(features_of(self.system), semidiscrete.nodes)
        self._places = semidiscrete.unknown_of[moving], semidiscrete.node_of[moving]
        self._is_moving = self._by_node(np.ones((1, moving.sum())))[0] > 0
        self.peaks = np.zeros(len(sizes))  # of each unknown, at the output times

    def _by_node(self, states: Array) -> Array:
        """Spread (m, entries) values of x out to (m, unknowns, *nodes), with 0 elsewhere."""
        shape, count = self.semidiscrete.shape, len(self.system.equations.names)
        whole = np.zeros((len(states), count, math.prod(shape)))
        whole[:, *self._places] = states
        return whole.reshape(len(states), count, *shape)

    def _check(self, t: float, x: Array) -> None:
        self.semidiscrete.composition.check(t, self.ordinary.state(t, x))

    @np.errstate(all="ignore")
    def run(self, breaks: Sequence[float], times: Sequence[float], is_stiff: bool = False) -> Array:
        """Return the solution as (times, unknowns, *nodes). The data may jump at the `breaks`."""
        semidiscrete, found = self.semidiscrete, {}
        y = semidiscrete.initial_state()
        if not np.isfinite(y).all():
            raise SolveError("the initial data are NaN or infinite at a node")
        y = self._exercised(0.0, y)
        self._first_size = abs(y).max(initial=0)
        if 0 in times:
            found[0.0] = self._at_the_start(y)
        for start, end in pairwise(breaks if breaks[-1] else ()):
            stops = [
                *(time for time in times if start * (1 + 1e-12) < time < end * (1 - 1e-12)),
                end,
            ]
            for stop, y in zip(stops, self._cross(start, y, stops, is_stiff), strict=True):  # noqa: B020
                if stop == end:
                    y = self._exercised(end, y)
                for time in (time for time in times if abs(time - stop) <= 1e-12 * stop):
                    found[time] = semidiscrete.nodal(min(stop, end - inner_margin(start, end)), y)
                    np.maximum.at(self.peaks, semidiscrete.unknown_of, abs(y))
        return np.array([found[time] for time in times])

    def _at_the_start(self, y: Array) -> Array:
        """The initial data, even where Dirichlet data disagree, and what the constraints give."""
        nodal = self.semidiscrete.nodal(
            0.0, self.ordinary.state(0.0, self.ordinary.started(0.0, y))
        )
        for n, data in enumerate(self.semidiscrete.initial_data()[: len(nodal)]):
            if self.system.equations.masses[n] is not None and n not in self.system.obstacles:
                nodal[n] = data.reshape(nodal[n].shape)
        return nodal

    def _exercised(self, t: float, y: Array) -> Array:
        is_due = any(abs(t - time) <= 1e-12 * t for time in self.system.obstacle_times or ())
        return self.semidiscrete.above_obstacles(t, y) if is_due else y

    def _cross(self, start: float, y: Array, stops: list[float], is_stiff: bool) -> list[Array]:
        """Return the states at the stops, with the data taken from inside the interval."""
        margin, ordinary = inner_margin(start, stops[-1]), self.ordinary
        low, high = start + margin, stops[-1] - margin
        x = ordinary.started(low, y)
        if not len(x):
            return [ordinary.state(min(stop, high), x) for stop in stops]

        def rate(t: float, x: Array) -> Array:
            return ordinary.rate(min(max(t, low), high), x)

        if not np.isfinite(rate(start, x)).all():
            raise SolveError(f"an equation is NaN or infinite at a node, at t = {start:.6g}")
        steps = self._states(rate, start, x, stops, is_stiff)
        try:
            return [
                ordinary.state(min(stop, high), x) for stop, x in zip(stops, steps, strict=True)
            ]
        except Stopped as stopped:
            raise SolveError(self._cause(stopped)) from None

    def _states(
        self, rate: Rate, t: float, x: Array, stops: list[float], is_stiff: bool
    ) -> Iterator[Array]:
        """Yield x at the stops. A step that skips a window is taken again, in shorter ones."""
        last, waiting = [(t, x)], list(stops)

        def watch(time: float, state: Array) -> None:
            times, both = np.array([last[0][0], time]), np.array([last[0][1], state])
            is_long = time - times[0] > _SHORTEST * stops[-1]
            if is_long and self._windows.skipped(times, self._by_node(both), self._is_moving):
                raise _Skipped(time)
            last[0] = time, both[1]

        longest = min(self.control.longest, (stops[-1] - t) / self._fewest_steps)
        control = replace(self.control, longest=longest, watch=watch if self._windows else None)
        while waiting:
            try:
                states = adaptive_steps.advance(
                    self.ordinary, rate, *last[0], waiting[:], control, is_stiff
                )
                for state in states:
                    if waiting.pop(0) in stops:
                        yield state
            except _Skipped as skipped:
                waiting[:0] = np.linspace(last[0][0], skipped.args[0], _PARTS + 1)[1:-1].tolist()

    def _cause(self, stopped: Stopped) -> str:
        sizes = np.nan_to_num(abs(stopped.x), nan=np.inf)
        unknown = self.semidiscrete.unknown_of[self.semidiscrete.is_differential][sizes.argmax()]
        when, name = f"t = {stopped.t:.4g}", self.system.equations.names[unknown]
        rate = np.nan_to_num(abs(self.ordinary.rate(stopped.t, stopped.x)), nan=0.0).max()
        is_sudden = rate * self.system.duration > _SUDDEN * sizes.max()
        if (is_sudden and sizes.max() > self._first_size) or sizes.max() > 1e100:
            return f"{name} blows up at about {when}; lower end_time, or check the signs"
        return (
            f"the time steps cannot get past {when}, where the solution may meet a pole of the "
            "equations or leave their domain; lower end_time, or check the equations"
        )
