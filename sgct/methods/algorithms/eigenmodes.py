"""The lowest eigenvalues of A y = λ B y on one grid, and their modes.

Where solves are cheap, a restarted block Krylov method on (A − σ B)⁻¹ B finds them. A large
symmetric problem takes LOBPCG (Knyazev, 2001). Both work on blocks, and so miss no multiple one.
"""

import warnings
from collections.abc import Callable

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import SolveError
from sgct.grids.arrays import Array, open_mesh
from sgct.methods.algorithms.shifted import ShiftedSolves
from sgct.symbolic.jets import Jet

_HUGE = 1e100  # an eigenvalue beside whose term A is lost in rounding
_SPARE = 3  # further modes in a block
_DEPTH, _MOST_RESTARTS = 6, 40
_SCAN_RATIO = 4.0  # of successive shifts, in the search for eigenvalues far below the rest
_SMOOTHINGS = 6  # of its first guess, by the preconditioner
_MOST_ITERATIONS = 400  # of LOBPCG
_SAME = 1e-7  # of their spread: the gap within which eigenvalues count as one multiple one


def eigenmodes(galerkin: Galerkin, tolerance: float) -> Array:
    """Return (modes, unknowns + 1, *nodes), with the eigenvalue as a last, constant unknown."""
    model = galerkin.model
    assert model.modes
    values, modes = _Pencil(galerkin).solved(tolerance)
    modes = _in_fixed_form(galerkin, values, modes)
    if not model.is_ladder and model.modes.number > 1:
        # Anisotropic grids split a multiple eigenvalue. Only the mean of its parts can be combined.
        coarsest = Galerkin(model, (model.coarsest_level,) * len(model.axes))
        for cluster in _clusters(_Pencil(coarsest).solved(min(tolerance, _SAME / 100))[0]):
            values[cluster] = values[cluster].mean()
    constants = np.broadcast_to(values.reshape(-1, *[1] * (modes.ndim - 1)), modes[:, :1].shape)
    first = (
        0 if model.modes.near is None else _nearest(values, model.modes.near, model.modes.number)
    )
    return np.concatenate([modes, constants], axis=1)[first : first + model.modes.number]


def _nearest(values: Array, near: float, count: int) -> int:
    """Return where those of some sorted values start that are nearest to a number."""
    return int(np.argsort(abs(values - near))[:count].min())


def _clusters(values: Array) -> list[Array]:
    gaps = np.diff(values) > _SAME * max(np.ptp(values), abs(values).max())
    return np.split(np.arange(len(values)), np.flatnonzero(gaps) + 1)


def _in_fixed_form(galerkin: Galerkin, values: Array, modes: Array) -> Array:
    """Give the modes ∫ |u|² = 1, and the same signs and mixtures on every grid.

    Those of one eigenvalue are the projections of some fixed functions, made orthogonal in turn.
    """
    space, model, count = galerkin.space, galerkin.model, len(galerkin.model.unknowns)
    lines = zip(space.lines, model.axes, strict=True)
    shares = open_mesh([axis.fraction(line.basis.nodes[: line.count]) for line, axis in lines])
    root = np.sqrt(space.summed(space.weights))
    for cluster in _clusters(values):
        flat = (modes[cluster, :count] * root).reshape(len(cluster), -1)
        basis, triangle = np.linalg.qr(flat.T)
        random, fixed = np.random.default_rng(0), []
        for _ in cluster:  # positive, and steep enough to tell high modes apart
            exponent = sum(-random.uniform(3, 9) * x for x in shares)
            fixed.append(np.multiply.outer(random.uniform(1, 2, count), np.exp(exponent) * root))
        turn, signs = np.linalg.qr(basis.T @ np.reshape(fixed, (len(cluster), -1)).T)
        mixture = np.linalg.solve(triangle, turn * np.where(signs.diagonal() < 0, -1, 1))
        modes[cluster] = np.tensordot(mixture.T, modes[cluster], 1)
    return modes


class _Pencil:
    """J(λ) = J(0) + λ B, so that A = −J(0). Where B is negative, λ is taken with the other sign."""

    def __init__(self, galerkin: Galerkin) -> None:
        self.galerkin, zero = galerkin, np.zeros(galerkin.shape)
        self._at_zero, self._huge = (Jacobian(galerkin, t, zero) for t in (0.0, _HUGE))
        self.solves, self._free = ShiftedSolves(galerkin, uses=50), galerkin.is_free
        assert galerkin.model.modes
        self.wanted = galerkin.model.modes
        self.size = min(self.wanted.number + _SPARE, int(self._free.sum()))
        if self.size < self.wanted.number:
            raise SolveError("the grid has fewer nodes than there are modes")
        self._start = self._as_states(
            np.random.default_rng(0).standard_normal((self.size, self._free.sum()))
        )
        diagonal = (self._huge.diagonal - self._at_zero.diagonal) / _HUGE
        self.sign = -1.0 if diagonal.sum() < 0 else 1.0
        self._masses = self.sign * diagonal

    def _as_states(self, vectors: Array) -> Array:
        states = np.zeros((len(vectors), *self.galerkin.shape), vectors.dtype)
        states[:, self._free] = vectors
        return self.galerkin.spread(states)

    def _times_b(self, states: Array) -> Array:
        return self.sign * (self._huge @ states) / _HUGE

    def _lower_bound(self) -> float:
        """Return a little less than the least ratio of the potential to B, or than 0."""
        space, reactions = (
            self.galerkin.space,
            np.zeros((len(self._masses), *self.galerkin.space.points_shape)),
        )
        for n in range(len(reactions)):
            reactions[n] = self._at_zero.coefficients[0].get(((n, None), Jet(n)), 0 * space.weights)
        used = self._free & (self._masses > 1e-90 * abs(self._at_zero.diagonal))
        least = (
            (-self.galerkin.assembled(reactions)[used] / self._masses[used]).min()
            if used.any()
            else 0.0
        )
        typical = (
            abs(self._at_zero @ self._start[0]).sum() / abs(self._times_b(self._start[0])).sum()
        )
        return float(least - 1e-7 * typical)

    def _shifted(self, shift: float) -> Jacobian:
        return Jacobian(self.galerkin, self.sign * shift, np.zeros(self.galerkin.shape))

    def solved(self, tolerance: float) -> tuple[Array, Array]:
        """Return some more eigenvalues than are wanted, in order, and their modes."""
        is_large = not self.solves.is_direct and self._free.sum() > 100 * self.size
        if is_large and self.wanted.near is None and self._is_symmetric():
            values, vectors = self._by_lobpcg(tolerance)
        else:
            values, vectors = self._by_krylov(tolerance)
        order = np.argsort(values if self.wanted.near is None else self.sign * values)
        return self.sign * values[order], self._as_states(vectors[order])

    def _is_symmetric(self) -> bool:
        v, w = self._start[:2]
        first, second = (((self._at_zero @ a) * b)[self._free] for a, b in ((v, w), (w, v)))
        is_diagonal = np.allclose(
            self._times_b(v)[self._free], (self._masses * v)[self._free], 1e-10, 0
        )
        is_positive = is_diagonal and self._masses[self._free].min() > 0
        return bool(is_positive and abs(first.sum() - second.sum()) < 1e-12 * abs(first).sum())

    def _by_lobpcg(self, tolerance: float) -> tuple[Array, Array]:
        from scipy.sparse.linalg import lobpcg

        shift, free = self._lower_bound(), self._free
        shifted, root = self._shifted(shift), np.sqrt(self._masses[self._free])
        rough = self.solves.at(shifted).preconditioner(0 * self._masses)

        def operator(block: Array) -> Array:
            deadline.check()
            return -((shifted @ self._as_states(block.T / root))[:, free] / root).T

        def preconditioner(block: Array) -> Array:
            return np.array([rough(one)[free] * root for one in self._as_states(block.T * root)]).T

        # One mode needs no others beside it, and the lowest is seldom orthogonal to a constant.
        count = self.size if self.wanted.number > 1 else 1
        block = (self._start[:count, free] + 3 * (count == 1)).T * root[:, None]
        for _ in range(_SMOOTHINGS):
            block = np.linalg.qr(preconditioner(block))[0]
        scale = float((block * operator(block)).sum() / (block * block).sum())
        with warnings.catch_warnings(action="ignore"):  # its result is checked here
            for accuracy in (0.03, 0.3 * np.sqrt(tolerance)):  # the first shows the scale
                values, block = lobpcg(
                    lambda v, scale=scale: operator(v) / scale, block, M=preconditioner,
                    tol=accuracy, maxiter=_MOST_ITERATIONS, largest=False,
                )  # fmt: skip
                values, scale = scale * values, scale * values.min()
        errors = np.linalg.norm(operator(block) - values * block, axis=0)[: self.wanted.number]
        if not errors.max() <= 3 * np.sqrt(tolerance) * scale:
            raise SolveError("LOBPCG does not converge")
        return values + shift, block.T / root

    def _inverse(self, shift: float, tolerance: float) -> Callable[[Array], Array]:
        solve = self.solves.at(self._shifted(shift)).single(0 * self._masses, 0.01 * tolerance)

        def apply(block: Array) -> Array:
            deadline.check()
            return np.array(
                [solve(side)[self._free] for side in self._times_b(self._as_states(block))]
            )

        return apply

    def _by_krylov(self, tolerance: float) -> tuple[Array, Array]:
        if (near := self.wanted.near) is not None:
            offset = 1e-3 * min(self._lower_bound(), 0) * (near == 0)
            return self._about(self.sign * near * (1 - 1e-4) + offset, tolerance)
        values, vectors = self._about(self._lower_bound(), tolerance)
        if (shift := self._shift_below(values, tolerance)) is None:
            return values, vectors
        return self._about(shift, tolerance)

    def _shift_below(self, values: Array, tolerance: float) -> float | None:
        """Return a shift under any eigenvalues far below these, as a face or a coupling can cause.

        Each of a geometric row of shifts would show one that is near it.
        """
        least, spread = values.min(), max(np.ptp(values), 1e-3 * abs(values).max())
        used = self._free & (self._masses > 1e-90 * abs(self._at_zero.diagonal))
        deepest = (abs(self._at_zero.diagonal[used]) / self._masses[used]).max(initial=0)
        depth, found = spread, None
        while 0 < depth < _SCAN_RATIO * deepest:
            depth *= _SCAN_RATIO
            inverse = self._inverse(least - depth, tolerance)
            ritz, _ = _ritz_pairs(inverse, inverse(self._start[:1, self._free]), 1)
            value = least - depth + (1 / ritz[0]).real
            if value < least - 0.1 * depth:
                found = min(value - 0.3 * (least - value), np.inf if found is None else found)
        return found

    def _about(self, shift: float, tolerance: float) -> tuple[Array, Array]:
        """Iterate from a shift, which moves to just below the lowest eigenvalue that it sees."""
        near, count = self.wanted.near, self.wanted.number
        inverse, before = self._inverse(shift, tolerance), np.full(count, np.inf)
        block = inverse(self._start[:, self._free])
        for _ in range(_MOST_RESTARTS):
            ritz, vectors = _ritz_pairs(inverse, block, self.size)
            values = shift + 1 / ritz
            block = np.where(ritz.imag[:, None] < 0, vectors.imag, vectors.real)
            spread = max(np.ptp(values.real), 1e-3 * abs(values[0]))
            change = abs(np.sort(abs(values[:count])) - before).max() / max(
                abs(values[:count]).max(), 1e-3 * spread
            )
            before, gap = np.sort(abs(values[:count])), values.real.min() - shift
            if near is None and not spread / 30 < gap < 3 * spread:
                shift = values.real.min() - max(0.3 * spread, gap / 20)
                inverse = self._inverse(shift, tolerance)
            elif change <= max(tolerance, 1e-13):
                break
        if not change <= max(tolerance, 1e-9):
            raise SolveError("the eigenvalues do not converge; is the spectrum continuous there?")
        if (abs(values.imag) > 1e-4 * abs(values))[:count].any():
            worst = self.sign * values[abs(values.imag).argmax()]
            raise SolveError(f"an eigenvalue is complex, {worst:.4g}; sgct finds real ones alone")
        return values.real, block


def _ritz_pairs(
    operator: Callable[[Array], Array], block: Array, count: int
) -> tuple[Array, Array]:
    """Return the largest Ritz values on a block Krylov space, and their vectors as rows."""
    basis, images = np.empty((0, block.shape[1])), np.empty((0, block.shape[1]))
    for _ in range(min(_DEPTH, max(block.shape[1] // len(block), 1))):
        for _ in range(2):  # twice is enough
            block = np.linalg.qr((block - block @ basis.T @ basis).T)[0].T
        basis = np.vstack([basis, block])
        images = np.vstack([images, block := operator(block)])
    values, vectors = np.linalg.eig(basis @ images.T)
    chosen = np.argsort(-abs(values), kind="stable")[:count]
    return values[chosen] + 0j, vectors[:, chosen].T @ images + 0j
