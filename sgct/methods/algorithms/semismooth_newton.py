"""Steady problems with a nonlinear term or an obstacle, by a semismooth Newton method."""

from collections.abc import Callable

import numpy as np

from sgct.discretise.differences import Differences
from sgct.discretise.lift import lift
from sgct.discretise.nonlinear import at_state, poles_between, slope_stencils
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.linalg.linear_system import MANY_USES, LinearSystem

_MOST_ITERATIONS = 200
_TOLERANCE = 1e-10  # of the last step and of the scaled residual, relative to u
_TOWARDS_POLE = 0.9  # the share of its way to a pole that a node may go in one step
_INNER_TOLERANCE = 1e-5  # the next step mends what it leaves
_COARSEST = 4  # level, below which a contact set is found from nothing


@np.errstate(all="ignore")
def solve(stencil_on: Callable[[Levels], Stencil], levels: Levels) -> Solved:
    stencil = stencil_on(levels)
    newton = Newton(stencil)
    u = _start(stencil_on, levels, stencil)
    most = _MOST_ITERATIONS + (0 if newton.obstacle is None else 2 * max(stencil.shape))
    for _ in range(most):
        u, change = newton.step(u)
        if change <= _TOLERANCE * abs(u).max() and newton.is_solved_by(u):
            return Solved(u, "newton")
    cause = "the problem may have no solution"
    if newton.met_a_pole:
        cause = "its steps lead past a pole of the nonlinear term, so " + cause
    raise SolveError(
        f"Newton's method did not converge in {most} steps; {cause}, or need a first guess in "
        "`initial`"
    )


def _start(stencil_on: Callable[[Levels], Stencil], levels: Levels, stencil: Stencil) -> Array:
    """A contact set moves by one node in each step, so it is first found on a coarser grid."""
    equation = stencil.equation
    if equation.obstacle is None or max(levels) <= _COARSEST:
        return stencil.nodal("initial") if equation.initial != 0 else np.array(lift(stencil, 0.0))
    coarser = tuple(level - (level > _COARSEST) for level in levels)
    coarse, obstacle = stencil_on(coarser), stencil.nodal("obstacle")
    gap = solve(stencil_on, coarser).values - coarse.nodal("obstacle")
    for k, (old, new) in enumerate(zip(coarse.mesh, stencil.mesh, strict=True)):
        places = np.interp(new.ravel(), old.ravel(), np.arange(old.size))
        gap = (
            gap.take(np.floor(places).astype(int), k) + gap.take(np.ceil(places).astype(int), k)
        ) / 2
    return np.asarray(obstacle + gap)


class Newton:
    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.nonlinear = stencil, stencil.equation.nonlinear
        self.slopes = slope_stencils(stencil) if self.nonlinear else []
        self.obstacle = None if stencil.equation.obstacle is None else stencil.nodal("obstacle")
        self.scale = np.maximum(abs(stencil.whole.diagonal), 1e-300)
        self.held: Array | None = None
        self.met_a_pole = False
        self._uses = 1

    def residual(self, u: Array) -> Array:
        """f − A u − N(u)."""
        found = self.stencil.residual(u)
        if self.nonlinear:
            found -= at_state(self.nonlinear.value, self.stencil, u, self._slopes_of(u))
        return found

    def _slopes_of(self, u: Array) -> list[Array]:
        return [-stencil.residual(u) for stencil in self.slopes]

    def step(self, u: Array) -> tuple[Array, float]:
        """The next iterate, and the size of the full step."""
        residual = self.residual(u)
        if not np.isfinite(residual).all():
            raise SolveError(
                "the equation is NaN or infinite at Newton's iterate; give a first guess "
                "in `initial`"
            )
        held = np.zeros(u.shape, dtype=bool)
        if self.obstacle is not None:
            touching = self.obstacle - u
            held = touching >= 0 if self.held is None else touching > residual / self.scale
            self.held, residual = held, np.where(held, touching, residual)
        system = LinearSystem(self._jacobian(u).holding(held), uses=self._uses)
        change = system.solve(residual.ravel(), _INNER_TOLERANCE).reshape(u.shape)
        size, allowed = float(abs(change).max()), self._short_of_poles(u, change)
        if (allowed < 1).any():
            self.met_a_pole, u = True, u + allowed * change
        else:
            u = u + self._safe_share(system, u, change, held) * change
        if system.is_slow:
            self._uses = MANY_USES
        return u, size

    def is_solved_by(self, u: Array) -> bool:
        """Whether u meets the equation, or with an obstacle the complementarity conditions.

        Those are u ≥ obstacle, a contact force that does not pull, and no force off the obstacle.
        The residual is divided by the diagonal, so that it is in the units of u.
        """
        diagonal = np.maximum(self.scale, abs(self._jacobian(u).whole.diagonal))
        defect, size = self.residual(u) / diagonal, abs(u).max()
        if self.obstacle is None or self.held is None:
            return bool(abs(defect).max() <= _TOLERANCE * size)
        # Forces act through h², so only rounding may excuse one of the wrong sign.
        pulls, sinks = defect[self.held], (self.obstacle - u)[~self.held]
        wrong_sign = max(pulls.max(initial=0), sinks.max(initial=0) / 100)
        free = abs(defect[~self.held]).max(initial=0)
        return bool(wrong_sign <= 1e-14 * size and free <= _TOLERANCE * size)

    def _short_of_poles(self, u: Array, change: Array) -> Array:
        """For each node, the share of the step that it may take without passing a pole."""
        if not (self.nonlinear and self.nonlinear.denominators):
            return np.ones(())
        old, new = ([field, *self._slopes_of(field)] for field in (u, u + change))
        shares = np.minimum(_TOWARDS_POLE * poles_between(self.stencil, old, new), 1)
        # Slopes tie a node to its neighbours, so then all take the same share.
        return np.asarray(shares.min()) if self.slopes else shares

    def _safe_share(self, system: LinearSystem, u: Array, change: Array, held: Array) -> float:
        """The step is shortened until the next one, with the same matrix, would be shorter."""
        share, size = 1.0, abs(change).max()
        while self.nonlinear and share > 1e-3 and size > 1e-6 * abs(u).max():
            left = np.where(held, (1 - share) * change, self.residual(u + share * change)).ravel()
            following = abs(system.solve(left, 1e-3)).max() if np.isfinite(left).all() else np.inf
            if following <= (1 - share / 4) * size:
                break
            share /= 2
        return share

    def _jacobian(self, u: Array) -> Stencil:
        if not self.nonlinear:
            return self.stencil
        slopes = self._slopes_of(u)
        by_value, *by_slopes = (
            at_state(term, self.stencil, u, slopes) for term in self.nonlinear.partials
        )
        lines = list(self.stencil.lines)
        for k, factor, slope in zip(self.nonlinear.directions, by_slopes, self.slopes, strict=True):
            lines[k] = Differences(
                dict(lines[k].weights), lines[k].row_sum + factor * slope.lines[k].row_sum
            )
            for offset, weight in slope.lines[k].weights.items():
                lines[k].add(offset, factor * weight)
        return self.stencil.changed(lines, self.stencil.reaction + by_value)
