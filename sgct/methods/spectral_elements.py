"""Any system whose solution is piecewise smooth, by Galerkin's method."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from sgct.discretise.galerkin.legendre_tails import survey
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import node_counts
from sgct.grids.elements import Elements
from sgct.grids.solved import Solved
from sgct.methods.algorithms.galerkin_solves import solved
from sgct.methods.algorithms.shifted import direct_seconds, iterative_seconds
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.symbolic.weak_model import WeakModel

_TIGHTEST, _LOOSEST = 1e-13, 3e-3
# On each level, so that the error of the solves shows in the surpluses too.
_FIRST_TIGHTENING, _TIGHTENING = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class SpectralElements(Method[WeakModel]):
    """Spectral elements. Then Newton's method, a matrix exponential, or Radau IIA steps."""

    form = WeakModel
    gives_history = True
    late_imports = ("scipy.linalg", "threadpoolctl")

    def applies(self) -> bool:
        return True

    @property
    def title(self) -> str:
        system = self.system
        if system.modes:
            return "spectral elements, and a block Krylov method for the eigenvalues"
        if system.is_steady:
            return "spectral elements" + ", and Newton's method" * system.is_nonlinear
        is_exact = system.has_constant_jacobian and system.is_autonomous
        is_exact &= not (system.observed or system.lacking)
        return (
            f"spectral elements, and {'the matrix exponential' if is_exact else 'adaptive steps'}"
        )

    def tolerances(self, levels: Array) -> Array:
        """Return the relative tolerance of the solve on each of (n, d) level vectors."""
        system = self.system
        depths = np.maximum(levels[:, : len(system.axes)].min(axis=1) - system.coarsest_level, 0)
        factors = _FIRST_TIGHTENING ** np.minimum(depths, 2) * _TIGHTENING ** np.maximum(
            depths - 2, 0
        )
        return np.asarray(np.clip(system.solver_tolerance * factors, _TIGHTEST, _LOOSEST))

    def solve(self, levels: Levels) -> Solved:
        system, tolerance = self.system, self.tolerances(np.array([levels])).item()
        states, name = solved(Galerkin(system, levels), tolerance)
        values = np.delete(states, np.s_[len(system.unknowns) : len(system.rows)], axis=1)
        values = values if values.shape[1] > 1 else values[:, 0]
        return Solved(values if system.output_times or system.modes else values[0], name)

    def survey(self, levels: Levels, stack: Array) -> Array:
        if not self._is_spectral:
            return np.empty(0)
        stack = stack[:, : len(self.system.unknowns)]
        bases = [
            cast(Elements, axis.at(n)) for axis, n in zip(self.system.axes, levels, strict=False)
        ]
        return survey(bases, stack.reshape(-1, *stack.shape[2:])).reshape(*stack.shape[:2], -1)

    @property
    def _is_spectral(self) -> bool:
        return all(axis.kind is Elements for axis in self.system.axes)

    def cost(self, levels: Array) -> Cost:
        system, size = self.system, len(self.system.axes)
        nodes = node_counts(system.axes, levels).prod(axis=1)
        entries = len(system.rows) * nodes
        pieces = np.prod(
            [Elements.piece_counts(a, n) for a, n in zip(system.axes, levels.T, strict=False)],
            axis=0,
        )
        direct = direct_seconds(pieces, entries / pieces, size)
        each = direct if size == 1 else np.minimum(direct, iterative_seconds(entries, size))
        stops = sum(map(len, system.features.time_stops)) + len(system.output_times)
        if system.is_steady:
            solves = 6 if system.is_nonlinear else 1
            solves = 3 + system.modes.number if system.modes else solves
        else:
            solves = 6 if system.has_constant_jacobian and system.is_autonomous else 80 + 2 * stops
        solves *= 5 if not system.is_steady and system.is_oscillatory else 1
        matrices = np.where(direct < 30 * each, 100 * entries / pieces, 0)
        return Cost.of(
            nodes, len(system.rows) * (1500 + 200 * size + matrices), 5e-4 + solves * each
        )

    def error_model(self) -> ErrorModel:
        system, ratio = self.system, constants.FASTEST_SPECTRAL_RATIO
        directions = tuple(
            DirectionModel(axis.name, (axis.kind.powers,))
            if axis.kind.powers
            else DirectionModel(axis.name, (), fastest_ratio=ratio, plain_ratio=ratio)
            for axis in system.axes
        )
        return ErrorModel(
            directions,
            (system.coarsest_level,) * len(directions),
            needs_full_grids=self._is_spectral and system.is_ladder,
            step_error=system.solver_tolerance,
            step_name="iterations" if system.is_steady else "time steps",
            tolerances=self.tolerances if self._is_spectral else None,
        )
