"""M y′ = J y + b(t) for a small symmetric J: Duhamel's formula in its eigenvectors.

The forcing is a polynomial on each of some intervals, so every integral over time is exact.
"""

from collections.abc import Sequence

import numpy as np

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.grids.elements import element

_MOST_ENTRIES, _MOST_ENTRIES_IF_FORCED = 90, 400
_DEGREE = 9  # of the forcing on one interval
_MOST_HALVINGS = 40
_VALUES_AT_ONCE = 2**17
_ASYMPTOTIC = 1e7  # the argument from which two terms give the Bessel functions


def in_modes(
    galerkin: Galerkin, y: Array, times: Sequence[float], tolerance: float
) -> Array | None:
    """Return the state at sorted times after 0, or None if this method does not suit the system."""
    model, is_free = galerkin.model, galerkin.is_free
    if is_free.sum() > (_MOST_ENTRIES if model.is_autonomous else _MOST_ENTRIES_IF_FORCED):
        return None
    root = np.sqrt(galerkin.masses(0.0, y)[is_free])
    matrix = Jacobian(galerkin, 0.0, y).dense() / root / root[:, None]
    sizes = np.sqrt(abs(matrix.diagonal()))
    if not (abs(matrix - matrix.T) <= 1e-13 * sizes * sizes[:, None]).all():
        return None
    rates, modes = np.linalg.eigh(matrix)
    # Each rate has an error of about the largest one's last digit.
    lifetime = times[-1] if rates[-1] >= 0 else min(times[-1], -3 / rates[-1])
    if 1e-16 * abs(rates[0]) * lifetime > tolerance or rates[-1] * times[-1] > 300:
        return None
    if model.is_autonomous:
        z = np.outer(times, rates)
        factors = np.where(z == 0, 1, np.expm1(z) / z) * np.array(times)[:, None]
        changes = factors * (galerkin.residual(0.0, y)[is_free] / root @ modes)
    else:
        changes = _Forced(galerkin, y, rates, modes / root[:, None], tolerance).changes(times)
    states = np.array([y] * len(times))
    states[:, is_free] += changes @ modes.T / root
    galerkin.impose(np.array(times) * (1 - 1e-15), states)  # a jump is not felt just then
    is_decayed = abs(states).reshape(len(times), -1).max(axis=1) * tolerance < 1e-14 * abs(y).max()
    return None if is_decayed.any() or not np.isfinite(states).all() else states


class _Forced:
    """The change from the initial state y under a forcing that varies, mode by mode."""

    def __init__(
        self, galerkin: Galerkin, y: Array, rates: Array, to_modes: Array, tolerance: float
    ) -> None:
        self.galerkin, self.y, self.rates, self.to_modes = galerkin, y, rates, to_modes
        self.tolerance, self._unit = max(tolerance, 1e-12), element(_DEGREE, (False, False))
        self._kernels: dict[float, Array] = {}

    def changes(self, times: Sequence[float]) -> Array:
        """Return (times, modes)."""
        kinks, cuts = self.galerkin.model.features.time_stops
        stops = np.unique([0, *times, *(t for t in (*kinks, *cuts) if t < times[-1])])
        count = max(_VALUES_AT_ONCE // (self.y.size * (_DEGREE + 1)), 1)
        state, found, wanted = np.zeros(len(self.rates)), [], set(times)
        for first in range(0, len(stops) - 1, count):
            edges = stops[first : first + count + 1]
            added = self._added(edges[:-1], np.diff(edges), np.zeros(()), _MOST_HALVINGS)
            for end, length, gain in zip(edges[1:].tolist(), np.diff(edges), added, strict=True):
                state = np.exp(length * self.rates) * state + gain
                found += [state] * (end in wanted)
        return np.array(found)

    def _added(self, starts: Array, lengths: Array, largest: Array, halvings: int) -> Array:
        """Return what each interval adds by its end. Those without a good fit are halved."""
        galerkin, unit = self.galerkin, self._unit
        times = (starts[:, None] + lengths[:, None] * (unit.nodes + 1) / 2).ravel()
        states = galerkin.impose(times, np.array([self.y] * len(times)))
        values = galerkin.residual(times, states)[:, galerkin.is_free]
        series = unit.to_legendre @ values.reshape(len(starts), _DEGREE + 1, -1)
        largest = np.maximum(largest, abs(series[:, 1:]).max(axis=(0, 1)))
        allowed = self.tolerance * largest + 1e-14 * abs(series[:, 0]) + 1e-13 * largest.max()
        kernels = np.array(list(map(self._kernel, lengths.tolist())))
        added = np.asarray((kernels * (series @ self.to_modes)).sum(axis=1))
        is_poor = (abs(series[:, -2:]).max(axis=1) > allowed).any(axis=1)
        is_poor &= lengths > 1e-11 * starts
        if is_poor.any() and halvings and is_poor.sum() * values[0].size < _VALUES_AT_ONCE:
            starts, half = starts[is_poor], lengths[is_poor] / 2
            both = self._added(
                np.r_[starts, starts + half], np.r_[half, half], largest, halvings - 1
            )
            added[is_poor] = (
                np.exp(np.outer(half, self.rates)) * both[: len(half)] + both[len(half) :]
            )
        elif halvings and is_poor.any():
            added[:] = np.nan
        return added

    def _kernel(self, length: float) -> Array:
        """Return ∫ exp(λ (h − s)) P_k(s) ds over (0, h), for Legendre's P_k and each rate λ."""
        from scipy.special import ive

        if (key := float(f"{length:.13g}")) not in self._kernels:
            a, k = np.maximum(abs(self.rates) * length / 2, 1e-30), np.arange(_DEGREE + 1)[:, None]
            bessel = np.sqrt(np.pi / (2 * a)) * ive(k + 0.5, np.minimum(a, _ASYMPTOTIC))
            bessel = np.where(a < _ASYMPTOTIC, bessel, (1 - k * (k + 1) / (2 * a)) / (2 * a))
            growth = np.where(self.rates > 0, (-1) ** k * np.exp(self.rates * length), 1)
            self._kernels[key] = length * bessel * growth
        return self._kernels[key]
