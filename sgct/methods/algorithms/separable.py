"""A preconditioner by fast diagonalisation (Lynch, Rice and Thomas, 1964).

Each equation's diffusion is replaced by a separable one with the same marginals. A scaling then
gives the result the true diagonal, as Sangalli and Tani (2016) propose.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.space import along
from sgct.grids.arrays import Array, open_mesh
from sgct.symbolic.jets import Jet


def _marginal(values: Array, k: int) -> Array:
    return np.asarray(values.sum(axis=tuple(j for j in range(values.ndim) if j != k)))


class Separable:
    """Σ_k K_k ⊗ Π_j≠k M_j for one equation, where each diagonal M_j has the sum 1."""

    def __init__(self, jacobian: Jacobian, row: int, is_free: Array) -> None:
        space, inside = jacobian.space, jacobian.coefficients[0]
        size, zero = space.dimension, np.zeros(space.points_shape)
        diffusions = [abs(inside.get(((row, k), Jet(row, (k,))), zero)) for k in range(size)]
        potential = -inside.get(((row, None), Jet(row)), zero)
        self._reaction = potential.sum()
        self._diagonal, self._is_free = -jacobian.diagonal[row], is_free
        self._modes, values, masses, ratios = [], [], [], []
        for k, line in enumerate(space.lines):
            others = [_marginal(one, k) for j, one in enumerate(diffusions) if j != k and one.any()]
            shares = sum(
                (one / one.sum() for one in others), 1e-9 * line.weights / line.weights.sum()
            )
            mass = line.summed(shares / shares.sum(), -1)
            slopes = line.gradient @ line.at_points(np.eye(line.count), -2)
            stiffness = (slopes.T * _marginal(diffusions[k], k)) @ slopes
            for one, on in zip(
                jacobian.galerkin.model.integrals, jacobian.coefficients, strict=True
            ):
                if one.face and one.face[0] == k and not one.replaces:
                    end = -(one.face[1] > 0)
                    stiffness[end, end] += abs(on.get(((row, None), Jet(row)), zero).sum())
            if jacobian.galerkin.model.modes:  # a potential confines them more than the faces do
                own = line.summed(_marginal(potential, k), -1)
                own -= (own / mass).min() * mass
                stiffness, self._reaction = stiffness + np.diag(own), self._reaction - own.sum()
            free = np.flatnonzero(_marginal(is_free, k))
            root = mass[free] ** -0.5
            found, vectors = np.linalg.eigh(root[:, None] * stiffness[free[:, None], free] * root)
            self._modes.append(np.zeros((line.count, len(free))))
            self._modes[-1][free] = root[:, None] * vectors
            values.append(found)
            masses.append(mass)
            ratios.append(stiffness.diagonal() / mass)
        self._values, self._ratios = sum(open_mesh(values)), sum(open_mesh(ratios))
        self._mass = reduce(np.multiply, open_mesh(masses))

    def solver(self, shift: Array) -> Callable[[Array], Array]:
        """Return an approximate inverse of diag(shift) − J, for one unknown."""
        mean = shift.sum() + max(self._reaction, -0.5 * shift.real.sum())
        mean += 1e-12 * np.max(self._values, initial=1e-280)
        true = abs(shift + self._diagonal)
        own = abs(mean + self._ratios) * self._mass
        scale = self._is_free * np.sqrt(own / np.where(true > 0, true, own))
        inverse, size = 1 / (mean + self._values), shift.ndim

        def solve(side: Array) -> Array:
            side = side * scale
            for k, modes in enumerate(self._modes):
                side = along(modes.T, side, k - size)
            side *= inverse
            for k, modes in enumerate(self._modes):
                side = along(modes, side, k - size)
            return np.asarray(side * scale)

        return solve
