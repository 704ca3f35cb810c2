"""M y′ = J y + b(t) for a constant J, by Arnoldi's approximation of the matrix exponential.

A stiff system takes the powers of (M − γ J)⁻¹ M, as van den Eshof and Hochbruck (2006) propose.
Where that solve costs too much, the powers of M⁻¹ J serve (Saad, 1992). A forcing that varies is
fitted by a polynomial, whose powers of t become further unknowns (Al-Mohy and Higham, 2011).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.grids.elements import element
from sgct.linalg.gmres import orthogonalised
from sgct.methods.algorithms.shifted import ShiftedSolves, iterative_seconds
from sgct.symbolic.jets import Jet

_WIDEST = 30.0  # the ratio of the last to the first of the times that one basis serves
_SHIFT, _SHIFT_OF_WAVES = 0.1, 0.02  # γ, over the geometric mean of those two
_MOST_VECTORS = 64
_MOST_DECAY = 1e-2  # from one basis: what is left would be lost in the rounding of the change
_MOST_GROWTH = 3.0  # e-foldings from one basis: more would bring γ near a pole of its inverse
_MOST_MISFITS = 3  # of the forcing, after which the run is left to another method
_SHORTER = 0.75 ** np.arange(16, 0, -1)  # shares of a step that a full basis may still reach
_HIGHEST_DEGREE = 9  # of the forcing
_SHIFTED_SOLVES = 25  # that a basis typically takes

Operator = Callable[[Array], Array]


class Exponential:
    """One run on one grid."""

    def __init__(self, galerkin: Galerkin, y: Array, tolerance: float) -> None:
        self.galerkin, self.tolerance = galerkin, tolerance
        self.jacobian, self.masses = Jacobian(galerkin, 0.0, y), galerkin.masses(0.0, y)
        self.solves = ShiftedSolves(galerkin, uses=_SHIFTED_SOLVES)
        self._linearisation = self.solves.at(self.jacobian)
        self._root = np.sqrt(self.masses).ravel()
        self._over_root = galerkin.is_free.ravel() / self._root
        self._solver: tuple[float, Operator] | None = None

    def _is_better_shifted(self, end: float) -> bool:
        """Compare the expected seconds of the two kinds of basis."""
        size, entries = self.galerkin.space.dimension, self.masses.size
        if size == 1:
            return True
        stiffness = 2 * end * abs(self.jacobian.diagonal.ravel() * self._over_root**2).max()
        digits = -math.log(self.tolerance)
        products = max(math.sqrt(stiffness * digits), stiffness * digits / _MOST_VECTORS)
        each = float(iterative_seconds(entries, size))
        shifted = self.solves.seconds if self.solves.is_direct else _SHIFTED_SOLVES * each
        return bool(shifted < products * each / _SHIFTED_SOLVES)

    def _growth_rate(self) -> float:
        """Return the fastest growth that a reaction causes anywhere."""
        space, inside = self.galerkin.space, self.jacobian.coefficients[0]
        own = ((n, inside.get(((n, None), Jet(n)))) for n in range(len(self.masses)))
        rates = ((space.summed(c) / self.masses[n]).max() for n, c in own if c is not None)
        return float(max(rates, default=0.0))

    def run(self, y: Array, times: Sequence[float], most_bases: int) -> Array | None:
        """Return the state at sorted times after 0, or None if that takes too many bases."""
        is_shifted = self._is_better_shifted(times[-1])
        found, now, misfits = list[Array](), 0.0, 0
        longest = limit = _MOST_GROWTH / max(self._growth_rate(), 1e-300)
        if times[-1] > most_bases * limit:
            return None
        for _ in range(most_bases + int(math.log(times[-1] / times[0], _WIDEST))):
            ahead = np.array(times[len(found) :]) - now
            due = ahead[ahead <= min(_WIDEST * ahead[0] if is_shifted else math.inf, longest)]
            steps = due if len(due) else np.array([longest])
            if (forcing := self._forcing(y, now, steps[-1])) is None:
                if (misfits := misfits + 1) > _MOST_MISFITS:
                    return None
                longest = steps[-1] / 2
                continue
            reached, states = self._advanced(y, forcing, steps, is_shifted)
            if not len(reached):
                longest = steps[-1] / 4
                continue
            self.galerkin.impose(now + reached, states)
            found += list(states[np.isin(reached, due)])
            if len(found) == len(times):
                return np.array(found)
            y, now = states[-1], times[len(found) - 1] if reached[-1] in due else now + reached[-1]
            longest = min(1.2 * (longest if reached[-1] == steps[-1] else reached[-1]), limit)
        return None

    def _forcing(self, y: Array, now: float, length: float) -> Array | None:
        """Return J y + b over a step, as the coefficients of a polynomial in its share s."""
        galerkin = self.galerkin
        if galerkin.model.is_autonomous:
            return galerkin.residual(0.0, y).reshape(1, -1)
        unit = element(_HIGHEST_DEGREE + 2)
        times = now + length * (unit.nodes + 1) / 2
        values = galerkin.residual(times, galerkin.impose(times, np.array([y] * len(times))))
        series = unit.to_legendre @ values.reshape(len(times), -1)
        sizes = abs(series).reshape(len(times), len(y), -1).max(axis=2)
        matters = (sizes > 0.1 * self.tolerance * sizes[1:].max(axis=0) + 1e-13 * sizes[0]).any(
            axis=1
        )
        if (degree := np.flatnonzero(matters).max(initial=0)) > _HIGHEST_DEGREE:
            return None
        return np.asarray(_legendre_powers()[: degree + 1, : degree + 1] @ series[: degree + 1])

    def _advanced(
        self, y: Array, forcing: Array, times: Array, is_shifted: bool
    ) -> tuple[Array, Array]:
        """Return as many of these times as one basis reaches, or a shorter one, and the states."""
        share = _SHIFT_OF_WAVES if self.galerkin.model.is_oscillatory else _SHIFT
        shift = share * math.sqrt(times[0] * times[-1]) if is_shifted else 0.0
        if self._solver and 0.6 < shift / self._solver[0] < 1.7:
            shift = self._solver[0]
        start, operator = self._operator(forcing, times[-1], shift)
        if not (norm := math.sqrt(start @ start)) > 0:
            return times[: len(times) * (norm == 0)], np.array([y] * len(times))
        basis, matrix = (
            np.empty((_MOST_VECTORS + 1, len(start))),
            np.zeros((_MOST_VECTORS + 1,) * 2),
        )
        basis[0], before, checked, check = start / norm, np.zeros((len(times), 0)), 0, 6
        for n in range(1, _MOST_VECTORS + 1):
            deadline.check()
            vector = operator(basis[n - 1])
            matrix[:n, n - 1] = orthogonalised(vector, basis[:n])
            matrix[n, n - 1] = length = math.sqrt(vector @ vector)
            is_complete = not length > 1e-14 * abs(matrix[:n, n - 1]).max()
            basis[n] = vector / length
            if n < check and not is_complete:
                continue
            asked, is_last = times, is_complete or n == _MOST_VECTORS
            if is_last:
                times, checked = np.union1d(times, times[-1] * _SHORTER), max(checked, n - 6, 1)
                before = norm * _weights(matrix[:checked, :checked], times, shift)
            weights = norm * _weights(matrix[:n, :n], times, shift)
            last = weights * (not is_complete)
            last[:, :checked] -= before * (not is_complete)
            before, checked, check = weights, n, min(n + 3 + n // 5, _MOST_VECTORS)
            if is_last or abs(last).max() <= 30 * self.tolerance * abs(weights).max():
                states, is_exact, is_sound = self._judged(y, basis[:n, : y.size], weights, last)
                is_asked = np.isin(times, asked)
                is_good = is_exact & is_sound
                is_good &= np.logical_and.accumulate(is_good | ~is_asked)
                if is_last or is_exact.all():
                    is_good &= is_asked | (times == times[is_good].max(initial=0))
                    return times[is_good], states[is_good]
        raise AssertionError("the last vector ends the loop")

    def _judged(self, y: Array, basis: Array, weights: Array, errors: Array) -> tuple[Array, ...]:
        """Return the states, which of them have converged, and which are clear of rounding."""
        changes, errors = (
            (w @ basis / self._root).reshape(len(w), len(y), -1) for w in (weights, errors)
        )
        states, size = y.reshape(len(y), -1) + changes, float(abs(y).max())
        sizes = abs(states).max(axis=2)
        allowed = self.tolerance * np.maximum(
            sizes, _MOST_DECAY * abs(y).reshape(len(y), -1).max(axis=1)
        )
        allowed += 3e-14 * abs(changes).max(axis=(1, 2))[:, None]
        is_exact = (abs(errors).max(axis=2) <= allowed).all(axis=1) & np.isfinite(sizes).all(axis=1)
        is_sound = (sizes.max(axis=1) >= _MOST_DECAY * size) | (size < 1e-250)
        return states.reshape(-1, *y.shape), is_exact, is_sound

    def _operator(self, forcing: Array, length: float, shift: float) -> tuple[Array, Operator]:
        """Return the first vector and the operator, in coordinates where M is the identity.

        They act on y′, which follows M y″ = J y′ + b′, and then on the powers of s in b′.
        """
        root, size, degree = self._root, len(self._root), len(forcing) - 1
        scaled = forcing * self._over_root
        scale = float(np.linalg.norm(scaled[1:])) + 1e-300
        slopes = scaled[1:] * (np.arange(1, degree + 1) / length / scale)[:, None]
        powers = np.diag(np.arange(1.0, degree), -1)[:degree, :degree] / length
        start = np.concatenate([scaled[0], scale * (np.arange(degree) == 0)])

        def product(v: Array) -> Array:
            rate = (
                self._over_root
                * (self.jacobian @ (v[:size] / root).reshape(self.masses.shape)).ravel()
            )
            return np.concatenate([rate + v[size:] @ slopes, powers @ v[size:]]) if degree else rate

        if not shift:
            return start, product
        if not (self._solver and self._solver[0] == shift):
            accuracy = max(0.03 * self.tolerance, 1e-14)
            self._solver = shift, self._linearisation.single(self.masses / shift, accuracy)
        solve, over_shift = self._solver[1], root / shift
        inverse = np.linalg.inv(np.eye(degree) - shift * powers)

        def shifted(v: Array) -> Array:
            if not degree:
                return root * solve(over_shift * v)
            rest = inverse @ v[size:]
            return np.concatenate(
                [root * solve(over_shift * (v[:size] + shift * rest @ slopes)), rest]
            )

        return shifted(start), shifted


@cache
def _legendre_powers() -> Array:
    """Return the coefficient of s^j in Legendre's P_k(2s − 1), at [j, k]."""
    degrees = range(_HIGHEST_DEGREE + 1)
    return np.array(
        [
            [(-1) ** (j + k) * math.comb(k, j) * math.comb(k + j, j) for k in degrees]
            for j in degrees
        ]
    )


def _weights(matrix: Array, times: Array, shift: float) -> Array:
    """Return the change at each time in the basis, from the operator's projection on that."""
    size = len(matrix)
    if not np.isfinite(matrix).all():
        return np.full((len(times), size), np.nan)
    if abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max():
        values, vectors = np.linalg.eigh(matrix)
        values, first = np.maximum(values, 1e-100) if shift else values, vectors[0]
    else:
        values, vectors = np.linalg.eig(matrix)
        first = np.linalg.lstsq(vectors, np.eye(size)[0])[0]
    if abs(first).max() < 1e3 and abs(vectors @ first - np.eye(size)[0]).max() < 1e-12:
        z = np.outer(times, (1 - 1 / values) / shift if shift else values)
        factors = times[:, None] * np.where(z == 0, 1, np.expm1(z) / z) / (values if shift else 1)
        return np.asarray(((factors * first) @ vectors.T).real)
    from scipy.linalg import expm  # the eigenvectors are nearly dependent

    inverse, augmented = (
        np.linalg.pinv(matrix) if shift else np.eye(size),
        np.zeros((size + 1,) * 2),
    )
    augmented[:size, :size] = (np.eye(size) - inverse) / shift if shift else matrix
    augmented[:size, size] = inverse[:, 0]
    return np.array([expm(time * augmented)[:size, size] for time in times])
