"""The linearisation of a weak form: as a product, as its pieces' matrices, and as a diagonal."""

import math
from functools import cached_property

import numpy as np

from sgct.discretise.galerkin.semidiscrete import Derivatives, Galerkin
from sgct.grids.arrays import Array
from sgct.symbolic.jets import Jet
from sgct.symbolic.weak_model import Test


class Jacobian:
    """J = ∂G/∂y at one state. `coefficients` hold the quadrature weights, for each integral."""

    def __init__(self, galerkin: Galerkin, t: float, y: Array, rate: Array | None = None) -> None:
        self.galerkin, self.space = galerkin, galerkin.space
        u = galerkin.derivatives(y, rate)
        self.coefficients: list[dict[tuple[Test, Jet], Array]] = []
        for one, weights in zip(galerkin.model.integrals, galerkin.weights, strict=True):
            values = galerkin.coefficients(one, t, u)
            # A slope such as that of √u at 0 is of no use to Newton's method.
            finite = (np.where(np.isfinite(value), value, 0.0) for value in values)
            pairs = zip(one.coefficients, finite, strict=True)
            self.coefficients.append({key: weights * value for key, value in pairs})

    def _at_points(self, v: Array) -> Array:
        u, parts = Derivatives(self.space, v), []
        for one, coefficients in zip(self.galerkin.model.integrals, self.coefficients, strict=True):
            on, sums = self.space.on(one.face), dict[Test, Array]()
            for (test, jet), coefficient in coefficients.items():
                term = coefficient * u[jet][on]
                sums[test] = sums[test] + term if test in sums else term
            parts.append(sums.items())
        return self.galerkin.tested(parts, v.shape[: -1 - self.space.dimension], v.dtype)

    def __matmul__(self, v: Array) -> Array:
        """Return J v, in all rows, also those of Dirichlet data."""
        return self.galerkin.assembled(self._at_points(self.space.at_points(v)))

    @cached_property
    def by_piece(self) -> tuple[Array, Array]:
        """The (pieces, q, q) matrices that add up to J, and the (pieces, q) entries they act on."""
        space, count = self.space, self.galerkin.shape[0]
        sizes = [line.numbers.shape[1] for line in space.lines]
        local = np.arange(count * math.prod(sizes)).reshape(count, *sizes)
        kept, owners = np.unique(self.galerkin.spread(local), return_inverse=True)
        # The pieces are not coupled at the points, so one product gives a column for each of them.
        units = 1.0 * (owners.ravel() == np.arange(len(kept))[:, None])
        tiled = np.tile(
            units.reshape(-1, count, *sizes), [len(line.numbers) for line in space.lines]
        )
        matrices = space.by_piece(self._at_points(tiled)).transpose(2, 1, 3, 0)
        matrices = matrices.reshape(len(matrices), -1, len(kept))
        numbers = np.arange(math.prod(self.galerkin.shape)).reshape(self.galerkin.shape)
        entries = space.by_piece(space.at_points(self.galerkin.spread(numbers))).swapaxes(0, 1)
        entries = entries.reshape(len(matrices), -1)[:, kept]
        return units @ matrices if self.galerkin.model.lacking else matrices, entries

    def dense(self) -> Array:
        """Return J as a matrix, for the entries without Dirichlet data."""
        (matrices, entries), is_free = self.by_piece, self.galerkin.is_free.ravel()
        size = len(is_free)
        places = (size * entries[:, :, None] + entries[:, None]).ravel()
        return np.bincount(places, matrices.ravel(), size**2).reshape(size, size)[is_free][
            :, is_free
        ]

    @cached_property
    def diagonal(self) -> Array:
        """The part of J's diagonal that diffusion, reaction and Robin conditions make."""
        space = self.space
        total = np.zeros((self.galerkin.shape[0], *space.points_shape))
        for one, coefficients in zip(self.galerkin.model.integrals, self.coefficients, strict=True):
            for ((n, k), jet), values in coefficients.items():
                if jet == Jet(n) and k is None and not one.replaces:
                    total[n][space.on(one.face)] += values
                elif k is not None and jet == Jet(n, (k,)):
                    total[n] += space.lines[k].squared_slope(values, k - space.dimension)
        return self.galerkin.assembled(total)
