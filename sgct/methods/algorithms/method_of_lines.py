"""Solve a semidiscrete general system: from break to break of its data, or for its steady state."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from sgct.discretise.general.semidiscrete import GeneralSemidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.time_axis import inner_margin
from sgct.methods.algorithms import adaptive_steps, globalised_newton
from sgct.methods.algorithms.constraints import ConstrainedSystem, OrdinarySystem
from sgct.methods.algorithms.step_control import StepControl, Stopped

_SUDDEN = 1e8  # the relative rate of change, times the end time, of a solution that blows up


@np.errstate(all="ignore")
def steady_state(semidiscrete: GeneralSemidiscrete) -> Array:
    """Return the solution as (1, unknowns, *nodes)."""
    root = globalised_newton.Root(
        partial(semidiscrete.rate, 0.0),
        lambda y: globalised_newton.Linearised.of(semidiscrete.jacobian(0.0, y)),
        partial(semidiscrete.composition.pole_signs, 0.0),
        semidiscrete.unknown_of,
        1.0 * ~semidiscrete.is_condition,
    )
    y = globalised_newton.solve(root, semidiscrete.initial_state())
    semidiscrete.composition.check(0.0, y)
    return semidiscrete.nodal(0.0, y)[None]


class Evolution:
    """The solution in time on one grid. `sizes` has a typical size for each unknown."""

    def __init__(
        self, semidiscrete: GeneralSemidiscrete, sizes: Array, tolerance: float, longest: float
    ) -> None:
        self.semidiscrete, self.system = semidiscrete, semidiscrete.system
        entries, moving = sizes[semidiscrete.unknown_of], semidiscrete.is_differential
        self.ordinary = (
            OrdinarySystem(semidiscrete)
            if moving.all()
            else ConstrainedSystem(semidiscrete, entries)
        )
        self.control = StepControl(tolerance, tolerance * entries[moving], longest, self._check)
        self.peaks = np.zeros(len(sizes))  # of each unknown, at the output times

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
        steps = adaptive_steps.advance(ordinary, rate, start, x, stops, self.control, is_stiff)
        try:
            return [
                ordinary.state(min(stop, high), x) for stop, x in zip(stops, steps, strict=True)
            ]
        except Stopped as stopped:
            raise SolveError(self._cause(stopped)) from None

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
