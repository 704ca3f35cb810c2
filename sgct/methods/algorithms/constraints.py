"""A differential-algebraic system of index 1, as an ordinary one in its differential entries."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from sgct.discretise.general.semidiscrete import GeneralSemidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.banded import Banded
from sgct.methods.algorithms import globalised_newton

_TOLERANCE = 1e-13  # of the last change of an algebraic entry, relative to its unknown
_NEAR_ROUNDING = 1e-9  # a smaller change that no longer halves is rounding
_SLOW = 0.03  # a contraction of the iteration at which its matrix is renewed
_MOST_ITERATIONS = 20


class OrdinarySystem:
    """The system x′ = f(t, x) of a semidiscrete one without constraints, where x is the state."""

    def __init__(self, semidiscrete: GeneralSemidiscrete) -> None:
        self.semidiscrete = semidiscrete

    def started(self, t: float, y: Array) -> Array:
        """Return the x of a state, at the start or after a jump of the data."""
        return y

    def state(self, t: float, x: Array) -> Array:
        """Return the whole state y."""
        return x

    def rate(self, t: float, x: Array) -> Array:
        """Return f(t, x)."""
        return self.semidiscrete.rate(t, x)

    def product(self, jacobian: csr_array) -> Callable[[Array], Array]:
        """Return the product with ∂f/∂x, given ∂F/∂y."""
        return jacobian.__matmul__

    def sparse_jacobian(self, t: float, x: Array) -> csr_array | None:
        """Return ∂f/∂x, or None if it is dense."""
        return self.semidiscrete.jacobian(t, x)


class ConstrainedSystem(OrdinarySystem):
    """Solves the constraints by the chord method whenever f is evaluated.

    `sizes` has a typical size for each entry of the state.
    """

    def __init__(self, semidiscrete: GeneralSemidiscrete, sizes: Array) -> None:
        super().__init__(semidiscrete)
        flags = semidiscrete.is_differential
        self._moving, self._bound = np.flatnonzero(flags), np.flatnonzero(~flags)
        self._sizes = sizes[self._bound]

    def started(self, t: float, y: Array) -> Array:
        semidiscrete, bound = self.semidiscrete, self._bound

        def whole(part: Array) -> Array:
            state = y.copy()
            state[bound] = part
            return state

        root = globalised_newton.Root(
            lambda part: semidiscrete.rate(t, whole(part))[bound],
            lambda part: globalised_newton.Linearised.of(
                semidiscrete.jacobian(t, whole(part))[bound][:, bound]
            ),
            lambda part: semidiscrete.composition.pole_signs(t, whole(part)),
            semidiscrete.unknown_of[bound],
            1.0 * ~semidiscrete.is_condition[bound],
        )
        try:
            self._y = whole(globalised_newton.solve(root, y[bound]))
        except SolveError as error:
            raise SolveError(f"the constraints cannot be met at t = {t:.6g}: {error}") from None
        self._renew(t, self._y)
        return y[self._moving]

    def _renew(self, t: float, y: Array) -> None:
        columns = self.semidiscrete.jacobian(t, y)[:, self._bound]
        self._inverse = Banded(columns[self._bound]).solver(0.0, 1.0)
        self._coupling = columns[self._moving]

    def state(self, t: float, x: Array) -> Array:
        return (
            self._y.copy() if np.isfinite(self.rate(t, x)).all() else np.full(len(self._y), np.nan)
        )

    def rate(self, t: float, x: Array) -> Array:
        y, previous = self._y.copy(), np.inf
        y[self._moving] = x
        for _ in range(_MOST_ITERATIONS):
            rate = self.semidiscrete.rate(t, y)
            if not np.isfinite(rate).all():
                break
            change = self._inverse(rate[self._bound])
            y[self._bound] += change
            size = abs(change / np.maximum(self._sizes, abs(y[self._bound]))).max()
            if size <= _TOLERANCE or previous / 2 < size <= _NEAR_ROUNDING:
                self._y = y
                return np.asarray(rate[self._moving] + self._coupling @ change)
            if size > max(_SLOW * previous, _NEAR_ROUNDING):
                self._renew(t, y)
            previous = size
        return np.full(len(x), np.nan)  # which makes an integrator shorten its step

    def product(self, jacobian: csr_array) -> Callable[[Array], Array]:
        inverse = Banded(jacobian[self._bound][:, self._bound]).solver(0.0, 1.0)
        columns, coupling = jacobian[:, self._moving], jacobian[self._moving][:, self._bound]

        def schur_complement(v: Array) -> Array:
            direct = columns @ v
            return np.asarray(direct[self._moving] + coupling @ inverse(direct[self._bound]))

        return schur_complement

    def sparse_jacobian(self, t: float, x: Array) -> csr_array | None:
        jacobian = self.semidiscrete.jacobian(t, self.state(t, x))
        moving, bound = jacobian[self._moving], jacobian[self._bound]
        block = bound[:, self._bound]
        if block.count_nonzero() != np.count_nonzero(block.diagonal()):
            return None
        response = diags_array(1 / block.diagonal()) @ bound[:, self._moving]
        return moving[:, self._moving] - moving[:, self._bound] @ response
