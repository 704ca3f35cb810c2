"""The type of a system, from the growth of Fourier modes with frozen coefficients.

A problem is ill-posed in Hadamard's sense if ever shorter waves grow ever faster. See Kreiss and
Lorenz (1989), chapter 2.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.symbolic.classifier import POINTS, Classifier
from sgct.symbolic.jets import Jet, jets_in

_BACKWARD = (
    "is backward in time, and so ill-posed, since its diffusion is negative; check the signs, or "
    "give the data at the end as `final`, and those at the start as `initial`"
)
_INDEFINITE = (
    "is neither elliptic nor parabolic: its second derivatives are indefinite; check their signs, "
    "and that no correlation exceeds 1, or for a wave write u_tt"
)
_SEMIDEFINITE = 1e-9  # what rounding may leave of a zero eigenvalue of the scaled diffusion matrix
_SHORT, _SHORTER, _TYPICAL = 1e5, 1e6, 30.0  # wave numbers, times the length of the box
_ROUNDING = 1e-6  # of the largest eigenvalue
_UNBOUNDED = 2.0  # a rise of the growth rate by this factor, from short to shorter waves
_OSCILLATORY = 3.0  # the ratio of an eigenvalue's imaginary part to its real part


class Symbol:
    """The matrices by which the linearised system acts on exp(i ξ·x), at the sample points."""

    def __init__(self, classifier: Classifier) -> None:
        self.classifier, self.equations = classifier, classifier.equations
        self._lengths = np.array([axis.high - axis.low for axis in classifier.axes])
        self._is_timed = np.array([mass is not None for mass in self.equations.masses])

    @cached_property
    def _oblique(self) -> Array:
        random = np.random.default_rng(0)
        sizes = random.uniform(0.3, 1, (POINTS, len(self._lengths)))
        return np.asarray(sizes * random.choice([-1, 1], sizes.shape))

    def _matrices(self, directions: Array, number: float, generic: bool) -> Array:
        """Return (POINTS, unknowns, unknowns), with 0 where a coefficient is not finite."""
        waves, size = 1j * number * directions / self._lengths, len(self._is_timed)
        matrices = np.zeros((POINTS, size, size), dtype=complex)
        for row, rate in enumerate(self.equations.expanded_rates):
            for jet in jets_in(rate):
                values = self._per_mass(row, jet, generic)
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
        yield from (found := list(self._indefinite_diffusions()))
        if found or len(names) == 1:  # for which the diffusion alone decides
            return
        if undetermined := self._undetermined():
            fault = f"the equations without a time derivative do not determine {undetermined}"
            cure = "differentiate or substitute until one of them holds it, or its Laplacian"
            yield "equation", f"{fault}; {cure}"
            return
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

    def _indefinite_diffusions(self) -> Iterator[Mistake]:
        """Check each constraint, or the only equation. Others may be balanced by a coupling."""
        names, size = self.equations.names, len(self._lengths)
        for row in (n for n in range(len(names)) if len(names) == 1 or not self._is_timed[n]):
            matrices = np.zeros((POINTS, size, size))
            for jet in jets_in(self.equations.expanded_rates[row]):
                if jet.unknown == row and len(jet.by) == 2:
                    matrices[:, jet.by[0], jet.by[1]] = self._per_mass(row, jet, False)
            diagonals = np.diagonal(matrices, axis1=1, axis2=2)
            values = np.sign(diagonals)
            if np.triu(matrices, 1).any():  # a unit diagonal tells rounding from a wrong sign
                scales = np.where(diagonals, np.sqrt(abs(diagonals)), 1)
                matrices = (matrices + matrices.swapaxes(1, 2)) / 2
                values = np.linalg.eigvalsh(matrices / scales[:, None] / scales[..., None])
            is_negative, is_positive = values < -_SEMIDEFINITE, values > _SEMIDEFINITE
            if len(names) > 1:
                if (is_negative.any(axis=1) & is_positive.any(axis=1)).any():
                    yield "equation", f"that of {names[row]} {_INDEFINITE}"
            elif is_negative.any() and (self._is_timed[row] or is_positive.any()):
                yield "equation", _INDEFINITE if is_positive.any() else _BACKWARD

    def _diffuses(self, k: int) -> bool:
        return bool((self.diffusion(0, k) > 0).all())

    def diffusion(self, row: int, k: int, generic: bool = True) -> Array:
        """The coefficient of an unknown's second derivative in its own equation, as (POINTS,)."""
        return self._per_mass(row, Jet(row, (k, k)), generic)

    def _per_mass(self, row: int, jet: Jet, generic: bool) -> Array:
        values = self.classifier.values(self.classifier.coefficient(row, jet), generic=generic)
        mass = self.equations.masses[row]
        return np.where(np.isfinite(values), values, 0) / (
            self.classifier.values(mass) if mass else 1
        )

    @property
    def is_oscillatory(self) -> bool:
        """Whether the shortest waves oscillate much faster than they decay."""
        if not self._is_timed.any():
            return False
        if len(self._is_timed) == 1 and all(map(self._diffuses, range(len(self._lengths)))):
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
