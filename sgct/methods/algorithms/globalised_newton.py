"""Solve F(y) = 0 by a damped Newton method, and if that fails by pseudo-transient continuation.

The damping is Deuflhard's natural monotonicity test (2004, section 3.3), which follows the Newton
path from the first guess and so stays on its branch. No step takes a denominator through zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TOLERANCE = 1e-11  # of the last step, relative to its unknown
_NEAR_ROUNDING = 1e-8  # a smaller step that no longer halves is rounding
_WORST_ROUNDING, _NOISE_MARGIN = 1e-4, 10.0  # of an ill-conditioned system, as a trial shows it
_SHORTEST = 1e-12  # share of a Newton step; a conductivity may change by such a factor
_FEW_STEPS, _MOST_STEPS, _MOST_PSEUDO_STEPS = 25, 150, 300
_NEARLY_LINEAR = 0.3  # of a step in pseudo-time: the largest correction that it may need
_VANISHED = 1e-8  # of an unknown's largest iterate: the least size against which it is judged
_RUNAWAY = 1e12  # times the first steps in pseudo-time


class Linearised(NamedTuple):
    """The Jacobian J at one state."""

    solver: Callable[[Array | float], Callable[[Array], Array]]  # the inverse of diag(shift) − J
    fastest_rate: float  # the largest entry of its diagonal, over the mass

    @staticmethod
    def of(jacobian: "csr_array") -> "Linearised":
        """Wrap a sparse matrix."""
        from sgct.linalg.banded import Banded

        banded = Banded(jacobian)
        return Linearised(lambda shift: banded.solver(shift, 1.0), abs(jacobian.diagonal()).max())


@dataclass(frozen=True)
class Root:
    """A system F(y) = 0, oriented so that y′ = F(y) is stable where the solution is.

    Entry i belongs to the unknown `groups[i]`. `masses` is 0 for the equations that must hold at
    every pseudo-time, and else positive.
    """

    residual: Callable[[Array], Array]
    linearised: Callable[[Array], Linearised]
    pole_signs: Callable[[Array], Array]
    groups: Array
    masses: Array
    followers: Sequence[int] = ()  # unknowns that the others determine, and that need no test

    def sizes(self, *states: Array) -> Array:
        """For each entry, the largest value that its unknown has in these states."""
        largest = np.full(self.groups.max() + 1, 1e-300)
        largest[list(self.followers)] = np.inf
        for state in states:
            np.maximum.at(largest, self.groups, abs(state))
        return largest[self.groups]

    def admits(self, y: Array, trial: Array) -> bool:
        """Whether no denominator changes its sign from y to a trial."""
        return not (self.pole_signs(y) * self.pole_signs(trial) < 0).any()


@np.errstate(all="ignore")
def solve(
    root: Root, guess: Array, tolerance: float = _TOLERANCE, is_patient: bool = True
) -> Array:
    """Return the solution that the first guess leads to, or raise a SolveError.

    Unless it `is_patient`, it takes a few steps of Newton's method alone.
    """
    if not len(guess):
        return guess
    if not np.isfinite(root.residual(guess)).all():
        raise SolveError("an equation is NaN or infinite at the first guess; give one in `initial`")
    if not is_patient:
        return _damped_newton(root, guess, tolerance, _FEW_STEPS)
    try:
        return _damped_newton(root, guess, tolerance)
    except SolveError as failure:
        try:
            return _damped_newton(root, _in_pseudo_time(root, guess), tolerance)
        except SolveError:
            cause = "the problem may have no solution, or need a first guess in `initial`"
            raise SolveError(
                f"{failure}, nor does continuation in pseudo-time help; {cause}"
            ) from None


def _damped_newton(root: Root, y: Array, tolerance: float, most: int = _MOST_STEPS) -> Array:
    least, previous, share, residual = np.zeros(len(y)), np.inf, 1.0, root.residual(y)
    for _ in range(most):
        if not residual.any():
            return y
        inverse = root.linearised(y).solver(0.0)
        step = inverse(residual)
        sizes = np.maximum(root.sizes(y, y + step), least)
        size = abs(step / sizes).max()
        if size <= tolerance or previous / 2 < size <= _NEAR_ROUNDING:
            return y + step
        if previous / 2 < size <= _WORST_ROUNDING and _is_rounding(root, inverse, y, step):
            return y + step
        share = min(1.0, 4 * share)
        while True:
            trial = y + share * step
            residual = root.residual(trial)
            if np.isfinite(residual).all() and root.admits(y, trial):
                following = abs(inverse(residual) / sizes).max()
                if following <= (1 - share / 4) * size or size <= _NEAR_ROUNDING:
                    break
                if share == 1 and size <= _WORST_ROUNDING and _is_rounding(root, inverse, y, step):
                    return trial
            if (share := share / 2) < _SHORTEST:
                raise SolveError("Newton's method finds no step that brings it closer")
        y, previous, least = trial, size, np.maximum(least, _VANISHED * root.sizes(trial))
    raise SolveError(f"Newton's method does not converge in {most} steps")


def _is_rounding(root: Root, inverse: Callable[[Array], Array], y: Array, step: Array) -> bool:
    """Tell whether a step is no larger than what the last digits of the state change in it."""
    changed = (y * (1 + 1e-15 * np.sin(k * np.arange(len(y)) ** 2.0)) for k in (1, 2, 3))
    noise = max(abs(inverse(root.residual(one)) - step).max() for one in changed)
    return bool(abs(step).max() <= _NOISE_MARGIN * noise)


def _in_pseudo_time(root: Root, y: Array) -> Array:
    """Take linearly implicit Euler steps, which grow while the linearisation holds over them."""
    residual, jacobian = root.residual(y), root.linearised(y)
    rate = jacobian.fastest_rate or 1.0  # the inverse of the step
    first_rate, start = rate, 0.0
    for _ in range(_MOST_PSEUDO_STEPS):
        inverse = jacobian.solver(rate * root.masses)
        trial = y + (step := inverse(residual))
        following, sizes = root.residual(trial), root.sizes(y, trial)
        size = abs(step / sizes).max()
        is_sound = np.isfinite(following).all() and root.admits(y, trial)
        correction = (
            abs(inverse(following - rate * root.masses * step) / sizes).max()
            if is_sound
            else np.inf
        )
        if correction > _NEARLY_LINEAR * size + _TOLERANCE:
            if (rate := 4 * rate) > _RUNAWAY * first_rate:
                break
            continue
        if size < _NEAR_ROUNDING and rate < first_rate / 1e6:
            return trial
        y, residual, jacobian = trial, following, root.linearised(trial)
        rate /= 4 if correction < _NEARLY_LINEAR / 4 * size + _TOLERANCE else 1.3
        if abs(y).max() > _RUNAWAY * (start := start or abs(y).max()):
            break
    raise SolveError("it does not come to rest")
