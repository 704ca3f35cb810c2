"""Solves with diag(shift) − J: direct where that is cheap, and else by preconditioned GMRES."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.condensation import Condensation
from sgct.linalg.gmres import gmres
from sgct.methods.algorithms.separable import Separable

Solver = Callable[[Array, float], Array]  # from (shifts, unknowns, *nodes) sides and a tolerance
_USES_IF_BORDERED = 30  # times as many, since the preconditioner knows no nonlocal coupling
_SLOWEST_DIRECT = 3.0  # seconds for a factorisation, where GMRES has failed


def direct_seconds(pieces: Array | int, entries: Array | int, dimension: int) -> Array:
    """Estimate the time to factorise on so many pieces, with so many entries on each."""
    each = 1e-10 * entries**3.0 + 3e-8 * entries**2.0
    faces = (
        2e-10
        * (dimension > 1)
        * (pieces * entries ** (1 - 1 / dimension)) ** (1.5 + 0.3 * dimension)
    )
    return np.asarray(3e-4 + pieces * each + faces * (np.asarray(pieces) > 1))


def iterative_seconds(entries: Array | int, dimension: int) -> Array:
    """Estimate the time of one solve by GMRES, with so many entries in all."""
    return np.asarray(dimension * (1e-3 + 6e-7 * entries))


class ShiftedSolves:
    """The linear algebra of one grid. `uses` counts the solves that a factorisation serves."""

    def __init__(self, galerkin: Galerkin, uses: float, is_free: Array | None = None) -> None:
        self.is_free = galerkin.is_free if is_free is None else is_free
        lines, size = galerkin.space.lines, galerkin.space.dimension
        pieces = math.prod(len(line.numbers) for line in lines)
        lacking = [galerkin.model.lacking.get(n, ()) for n in range(galerkin.shape[0])]
        entries = sum(
            math.prod(line.numbers.shape[1] for k, line in enumerate(lines) if k not in own)
            for own in lacking
        )
        uses *= _USES_IF_BORDERED if any(lacking) else 1
        self.seconds = float(direct_seconds(pieces, entries, size))
        self.is_direct = size == 1 or self.seconds < uses * iterative_seconds(
            pieces * entries, size
        )
        self._layout: Condensation | None = None

    def at(self, jacobian: Jacobian) -> "Linearisation":
        """Prepare the solves with one Jacobian."""
        return Linearisation(self, jacobian)

    def layout(self, entries: Array) -> Condensation:
        """Return the order of the elimination, which all Jacobians share."""
        self._layout = self._layout or Condensation(entries, self.is_free.ravel())
        return self._layout


class Linearisation:
    """One Jacobian, with what its solves share whatever their shifts."""

    def __init__(self, solves: ShiftedSolves, jacobian: Jacobian) -> None:
        self.solves, self.jacobian = solves, jacobian

    @cached_property
    def _matrices(self) -> tuple[Condensation, Array]:
        matrices, entries = self.jacobian.by_piece
        layout = self.solves.layout(entries)
        return layout, layout.sorted(matrices)

    @cached_property
    def _separable(self) -> list[Separable]:
        return [Separable(self.jacobian, n, free) for n, free in enumerate(self.solves.is_free)]

    def _direct(self, shifts: Array) -> Solver:
        layout, matrices = self._matrices
        solve = layout.solver(matrices, shifts.reshape(len(shifts), -1))
        spread = self.jacobian.galerkin.spread
        return lambda sides, _: spread(solve(sides.reshape(len(sides), -1)).reshape(sides.shape))

    def solver(self, shifts: Array) -> Solver:
        """Return the inverses of diag(shift) − J, for shifts along a first axis."""
        if self.solves.is_direct:
            return self._direct(shifts)
        iterations = [self._iteration(one if one.imag.any() else one.real) for one in shifts]
        direct: list[Solver] = []

        def solve(sides: Array, tolerance: float) -> Array:
            if not direct:
                found = [one(side, tolerance) for one, side in zip(iterations, sides, strict=True)]
                if all(one is not None for one in found):
                    return np.array(found)
                if self.solves.seconds > _SLOWEST_DIRECT:
                    raise SolveError("GMRES does not converge")
                self.solves.is_direct = True
                direct.append(self._direct(shifts))
            return direct[0](sides, tolerance)

        return solve

    def preconditioner(self, shift: Array) -> Callable[[Array], Array]:
        """Return an approximate inverse for one shift."""
        inverses = [one.solver(own) for one, own in zip(self._separable, shift, strict=True)]
        return lambda sides: self.jacobian.galerkin.spread(
            np.array([one(side) for one, side in zip(inverses, sides, strict=True)])
        )

    def rough_solver(self, shifts: Array) -> Solver:
        """Return the preconditioners alone, for one real shift and then complex ones."""
        first, *others = map(self.preconditioner, [shifts[0].real, *shifts[1:]])
        return lambda sides, _: np.array(
            [
                first(sides[0].real),
                *(one(side) for one, side in zip(others, sides[1:], strict=False)),
            ]
        )

    def _iteration(self, shift: Array) -> Callable[[Array, float], Array | None]:
        preconditioned = self.preconditioner(shift)

        def operator(vector: Array) -> Array:
            deadline.check()
            v = vector.reshape(shift.shape)
            return preconditioned(shift * v - self.jacobian @ v).ravel()

        def solve(side: Array, tolerance: float) -> Array | None:
            side = preconditioned(side if np.iscomplexobj(shift) else side.real)
            found = gmres(operator, side.ravel(), tolerance)
            return None if found is None else found.reshape(shift.shape)

        return solve

    def single(self, shift: Array, tolerance: float) -> Callable[[Array], Array]:
        """Return the inverse for one real shift, which takes a side of any shape."""
        solve = self.solver(shift[None])
        return lambda side: solve(side.reshape(1, *shift.shape), tolerance).reshape(side.shape)
