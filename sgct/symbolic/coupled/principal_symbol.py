"""The type of a system, from the growth of Fourier modes with frozen coefficients.

A problem is ill-posed in Hadamard's sense if ever shorter waves grow ever faster. See Kreiss and
Lorenz (1989), chapter 2.
"""

from collections.abc import Iterator

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.symbolic.coupled.jets import Jet, jets_in
from sgct.symbolic.coupled.sampling import POINTS, Sampler

_SHORT, _SHORTER, _TYPICAL = 1e5, 1e6, 30.0  # wave numbers, times the length of the box
_ROUNDING = 1e-6  # of the largest eigenvalue
_UNBOUNDED = 2.0  # a rise of the growth rate by this factor, from short to shorter waves
_OSCILLATORY = 3.0  # the ratio of an eigenvalue's imaginary part to its real part


class Symbol:
    """The matrices by which the linearised system acts on exp(i ξ·x), at the sample points."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.equations = sampler, sampler.equations
        self._lengths = np.array([axis.high - axis.low for axis in sampler.axes])
        self._is_timed = np.array([mass is not None for mass in self.equations.masses])
        random = np.random.default_rng(0)
        self._oblique = random.uniform(0.3, 1, (POINTS, len(sampler.axes)))
        self._oblique *= random.choice([-1, 1], self._oblique.shape)

    def _matrices(self, directions: Array, number: float, generic: bool) -> Array:
        """Return (POINTS, unknowns, unknowns), with 0 where a coefficient is not finite."""
        waves, size = 1j * number * directions / self._lengths, len(self._is_timed)
        matrices = np.zeros((POINTS, size, size), dtype=complex)
        for row, rate in enumerate(self.equations.expanded_rates):
            mass = self.equations.masses[row]
            for jet in jets_in(rate):
                values = self.sampler.values(self.sampler.coefficient(row, jet), generic=generic)
                values = np.where(np.isfinite(values), values, 0) / (
                    self.sampler.values(mass) if mass else 1
                )
                matrices[:, row, jet.unknown] += values * waves[..., list(jet.by)].prod(axis=-1)
        return matrices

    def _modes(self, directions: Array, number: float, generic: bool) -> tuple[Array, Array]:
        """Return the eigenvalues and eigenvectors once the constraints are eliminated."""
        whole, timed = self._matrices(directions, number, generic), self._is_timed
        reduced = whole[:, timed][:, :, timed]
        if not timed.all():
            block = whole[:, ~timed][:, :, ~timed]
            block[np.linalg.det(block) == 0] = np.eye(block.shape[1])
            response = np.linalg.solve(block, whole[:, ~timed][:, :, timed])
            reduced = reduced - whole[:, timed][:, :, ~timed] @ response
        return np.linalg.eig(np.nan_to_num(reduced))

    def mistakes(self) -> Iterator[Mistake]:
        """Find what makes the system ill-posed."""
        names = np.array(self.equations.names)
        if undetermined := self._undetermined():
            fault = f"the equations without a time derivative do not determine {undetermined}"
            cure = "differentiate or substitute until one of them holds it, or its Laplacian"
            yield "equation", f"{fault}; {cure}"
            return
        yield from self._indefinite_constraints()
        for directions in (
            (self._oblique, *np.eye(len(self._lengths))) if self._is_timed.any() else ()
        ):
            short = self._modes(directions, _SHORT, False)[0].real.max(axis=1)
            shorter, vectors = self._modes(directions, _SHORTER, False)
            growth = shorter.real.max(axis=1)
            grows = (growth > _ROUNDING * abs(shorter).max(axis=1)) & (
                growth > _UNBOUNDED * abs(short)
            )
            if grows.any():
                point = grows.argmax()
                mode = abs(vectors[point, :, shorter[point].real.argmax()])
                name = names[self._is_timed][mode.argmax()].removesuffix("_t")
                fault = f"is ill-posed: the shorter a wave in {name}, the faster it grows"
                cure = f"check the signs of the highest derivatives, as in {name}_t = +{name}_xx"
                yield "equation", f"{fault}, as with negative diffusion; {cure}"
                return

    def _undetermined(self) -> str:
        """Name an unknown that the constraints leave free, or give ""."""
        free = ~self._is_timed
        blocks = self._matrices(self._oblique, _TYPICAL, True)[:, free][:, :, free]
        for axis in (1, 2) if free.any() else ():
            blocks = blocks / (abs(blocks).max(axis=axis, keepdims=True) + 1e-300)
        if not free.any() or abs(np.linalg.det(blocks)).max() > 1e-13:
            return ""
        null = abs(np.linalg.svd(blocks[0])[2][-1])
        return str(np.array(self.equations.names)[free][null.argmax()])

    def _indefinite_constraints(self) -> Iterator[Mistake]:
        for row in np.flatnonzero(~self._is_timed).tolist():
            diffusions = np.array(
                [self.diffusion(row, k, False) for k in range(len(self._lengths))]
            )
            if ((diffusions.min(axis=0) < 0) & (diffusions.max(axis=0) > 0)).any():
                fault = f"that of {self.equations.names[row]} has second derivatives of both signs"
                yield "equation", f"{fault}, so it is not elliptic; for a wave, write u_tt"

    def diffusion(self, row: int, k: int, generic: bool = True) -> Array:
        """The coefficient of an unknown's second derivative in its own equation, as (POINTS,)."""
        values = self.sampler.values(
            self.sampler.coefficient(row, Jet(row, (k, k))), generic=generic
        )
        mass = self.equations.masses[row]
        return np.where(np.isfinite(values), values, 0) / (self.sampler.values(mass) if mass else 1)

    @property
    def is_oscillatory(self) -> bool:
        """Whether the shortest waves oscillate much faster than they decay."""
        if not self._is_timed.any():
            return False
        short, shorter = (self._modes(self._oblique, n, True)[0] for n in (_SHORT, _SHORTER))
        is_fast = abs(shorter) > _UNBOUNDED * np.maximum(
            abs(short).min(), _ROUNDING * abs(shorter).max()
        )
        is_fast &= abs(shorter) > 0.1 * abs(shorter).max(axis=1, keepdims=True)
        return bool((is_fast & (abs(shorter.imag) > _OSCILLATORY * abs(shorter.real))).any())

    @property
    def is_dispersive(self) -> bool:
        """Whether the rates grow faster than the wave number, as in Schrödinger's equation."""
        short, shorter = (
            abs(self._modes(self._oblique, n, True)[0]).max() for n in (_SHORT, _SHORTER)
        )
        return bool(shorter > _UNBOUNDED * short * _SHORTER / _SHORT)

    def frequencies(self) -> Array:
        """For each direction: how often in unit time a wave turns, per wave number × length."""
        if not self._is_timed.any():
            return np.zeros(len(self._lengths))
        modes = (self._modes(along, _TYPICAL, True)[0] for along in np.eye(len(self._lengths)))
        return np.array([np.median(abs(one.imag).max(axis=1)) for one in modes]) / _TYPICAL
