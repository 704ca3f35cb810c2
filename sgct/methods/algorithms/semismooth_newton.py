"""Solve F(y) = 0 with a nonlinear term or an obstacle, by a semismooth Newton method.

With an obstacle this is the primal-dual active set method: each step holds the nodes of the
active set on the obstacle, and linearises the equation at the others. See Hintermüller, Ito and
Kunisch (2002). All arrays have the shape of the unknown nodes.
"""

import numpy as np

from sgct import deadline
from sgct.discretise.lift import lift
from sgct.discretise.semidiscrete import Semidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.solved import Solved
from sgct.linalg.linear_system import MANY_USES, LinearSystem

_MOST_ITERATIONS = 200
_TOLERANCE = 1e-10  # of the last step and of the scaled residual, relative to u
_TOWARDS_POLE = 0.9  # the share of its way to a pole that a node may go in one step
_INNER_TOLERANCE = 1e-5  # of each linear solve; the next step mends what it leaves
_COARSEST = 4  # the level up to which an active set is found without a coarser grid


@np.errstate(all="ignore")
def solve(semidiscrete: Semidiscrete) -> Solved:
    """Iterate until the step and the residual are both small, or raise a SolveError."""
    newton, u = NewtonIteration(semidiscrete), _first_guess(semidiscrete)
    most = _MOST_ITERATIONS + (2 * max(semidiscrete.shape) if semidiscrete.obstacle else 0)
    for _ in range(most):
        deadline.check()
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


def _first_guess(fine: Semidiscrete) -> Array:
    """Start from a coarser grid if there is an active set, which moves by one node in a step."""
    levels = fine.grid.levels
    if fine.obstacle is None or max(levels) <= _COARSEST:
        is_given = fine.equation.initial != 0
        return fine.initial_state() if is_given else np.array(lift(fine.stencil, 0.0))
    coarser = tuple(level - 1 if level > _COARSEST else level for level in levels)
    coarse = Semidiscrete(fine.system, coarser)
    assert coarse.obstacle is not None
    gap = solve(coarse).values - coarse.obstacle.at(0.0)
    for k, (old, new) in enumerate(zip(coarse.nodes.mesh, fine.nodes.mesh, strict=True)):
        places = np.interp(new.ravel(), old.ravel(), np.arange(old.size))
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        gap = (gap.take(below, k) + gap.take(above, k)) / 2
    return np.asarray(fine.obstacle.at(0.0) + gap)


class NewtonIteration:
    """The steps of the method, which remember the last active set."""

    def __init__(self, semidiscrete: Semidiscrete) -> None:
        self.semidiscrete = semidiscrete
        self.met_a_pole = False
        # Dividing a residual by the diagonal puts it in the units of u.
        self._diagonal = np.maximum(abs(semidiscrete.stencil.whole.diagonal), 1e-300)
        self._active = np.zeros(semidiscrete.shape, dtype=bool)
        self._is_first_step, self._uses = True, 1

    def step(self, u: Array) -> tuple[Array, float]:
        """Return the next iterate, and the size that the step had before any damping."""
        residual = self.semidiscrete.rate(0.0, u)
        if not np.isfinite(residual).all():
            raise SolveError(
                "the equation is NaN or infinite at Newton's iterate; give a first guess "
                "in `initial`"
            )
        if obstacle := self.semidiscrete.obstacle:
            depth = obstacle.at(0.0) - u
            self._active = depth >= 0 if self._is_first_step else depth > residual / self._diagonal
            residual = np.where(self._active, depth, residual)
        self._is_first_step = False
        jacobian = self.semidiscrete.negative_jacobian(0.0, u).with_fixed_nodes(self._active)
        system = LinearSystem(jacobian, uses=self._uses)
        change = system.solve(residual.ravel(), _INNER_TOLERANCE).reshape(u.shape)
        shares = self._shares_short_of_poles(u, change)
        if (shares < 1).any():
            self.met_a_pole, u = True, u + shares * change
        else:
            u = u + self._damping(system, u, change) * change
        if system.is_slow:
            self._uses = MANY_USES  # so that the next steps use LU factors
        return u, float(abs(change).max())

    def is_solved_by(self, u: Array) -> bool:
        """Say whether u meets the equation, or with an obstacle the complementarity conditions.

        Those are u ≥ obstacle, a contact force that is not negative, and no force off the obstacle.
        """
        jacobian = self.semidiscrete.negative_jacobian(0.0, u)
        diagonal = np.maximum(self._diagonal, abs(jacobian.whole.diagonal))
        defect, size = self.semidiscrete.rate(0.0, u) / diagonal, abs(u).max()
        active, obstacle = self._active, self.semidiscrete.obstacle
        if not abs(defect[~active]).max(initial=0) <= _TOLERANCE * size:
            return False
        if obstacle is None:
            return True
        # Forces act through h², so only rounding may excuse one of the wrong sign.
        negative_force = defect[active].max(initial=0)
        penetration = (obstacle.at(0.0) - u)[~active].max(initial=0)
        return bool(max(negative_force, penetration / 100) <= 1e-14 * size)

    def _shares_short_of_poles(self, u: Array, change: Array) -> Array:
        """Return the share of the step that each node may take without passing a pole."""
        term = self.semidiscrete.nonlinear
        if not (term and term.may_have_poles):
            return np.ones(())
        old, new = term.arguments(0.0, u), term.arguments(0.0, u + change)
        shares = np.minimum(_TOWARDS_POLE * term.poles_between(0.0, old, new), 1)
        # Slopes tie a node to its neighbours, so then all take the same share.
        return np.asarray(shares.min()) if term.slope_stencils else shares

    def _damping(self, system: LinearSystem, u: Array, change: Array) -> float:
        """Halve the step until the next, with the same matrix, would be shorter.

        This is Deuflhard's natural monotonicity test.
        """
        share, size = 1.0, abs(change).max()
        if self.semidiscrete.nonlinear is None or size <= 1e-6 * abs(u).max():
            return share
        while share > 1e-3:
            residual = self.semidiscrete.rate(0.0, u + share * change)
            left = np.where(self._active, (1 - share) * change, residual).ravel()
            following = abs(system.solve(left, 1e-3)).max() if np.isfinite(left).all() else np.inf
            if following <= (1 - share / 4) * size:
                break
            share /= 2
        return share
