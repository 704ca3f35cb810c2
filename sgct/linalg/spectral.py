"""Solvers for separable operators, which are diagonal in a tensor-product basis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array, open_mesh
from sgct.grids.time_axis import Stepping
from sgct.linalg.images import ImageBasis
from sgct.linalg.sine import Line, SineBasis

MAX_AMPLIFICATION = 1e4  # of rounding errors by the sine basis: about 1e-12 in the result
MAX_PADDING = 32  # of the unknowns by the method of images
_VALUES_AT_ONCE = 2**18


class TensorBasis:
    """One basis for each direction, applied to the last axes of an array."""

    def __init__(self, bases: Sequence[SineBasis | ImageBasis], shift: float) -> None:
        self.eigenvalues: Array = sum(open_mesh([b.eigenvalues for b in bases]), np.array(shift))
        self.name = "images" if any(isinstance(b, ImageBasis) for b in bases) else "sine"
        active = [(k - len(bases), basis) for k, basis in enumerate(bases) if not basis.is_identity]
        # The real transforms go first.
        self._order = sorted(active, key=lambda pair: isinstance(pair[1], ImageBasis))

    def forward(self, values: Array) -> Array:
        for axis, basis in self._order:
            if isinstance(basis, SineBasis):
                values = basis.forward(values, axis)
            else:
                values = basis.forward(values.swapaxes(axis, -1)).swapaxes(axis, -1)
        return values

    def backward(self, modes: Array) -> Array:
        for axis, basis in reversed(self._order):
            if isinstance(basis, SineBasis):
                modes = basis.backward(modes, axis)
            else:
                modes = basis.backward(modes.swapaxes(axis, -1)).swapaxes(axis, -1)
        return modes


def diagonalise(stencil: Stencil, stepping: Stepping | None) -> TensorBasis | None:
    """A basis for the stencil, or None where no basis is both accurate and small."""
    weights = [weight for line in stencil.lines for weight in line.weights.values()]
    is_plain = all(axis.is_plain for axis in stencil.grid.frame)
    if not (stencil.equation.operator.separable and is_plain) or any(
        weight.ndim for weight in weights
    ):
        return None
    lines = [
        Line(
            size,
            lower=-float(stencil.lines[k].weights[((k, -1),)]),
            upper=-float(stencil.lines[k].weights[((k, 1),)]),
            drift=float(stencil.velocity[k]) / stencil.grid.spacing[k],
        )
        for k, size in enumerate(stencil.shape)
    ]
    if any(min(line.lower, line.upper) < 0 and not line.is_diagonal for line in lines):
        return None  # central differences past cell Péclet number 2
    reaction = float(stencil.reaction)
    losses = [line.log_amplification for line in lines]
    order = sorted(range(len(lines)), key=losses.__getitem__)
    within_bound = np.cumsum([losses[k] for k in order]) <= math.log(MAX_AMPLIFICATION)
    by_images = sorted(k for k, safe in zip(order, within_bound, strict=True) if not safe)
    images = {}
    if by_images:
        if stepping is None or stepping.theta < 0.5:
            return None
        images = {k: ImageBasis(lines[k], reaction, stepping, k == by_images[0]) for k in by_images}
        padding = math.prod(basis.period / basis.line.size for basis in images.values())
        unknowns = math.prod(stencil.shape)
        if padding > MAX_PADDING + 2**16 / unknowns:
            return None
    bases = [images[k] if k in images else SineBasis(line) for k, line in enumerate(lines)]
    return TensorBasis(bases, reaction)


def solve_steady(stencil: Stencil, basis: TensorBasis) -> Array:
    eigenvalues, rounding = basis.eigenvalues, 1e-11 * abs(float(stencil.reaction))
    if eigenvalues.min() <= rounding and abs(eigenvalues).min() <= rounding:
        raise SolveError("the operator is singular on this grid; change the reaction")
    modes = basis.forward(stencil.forcing())
    modes /= eigenvalues
    return basis.backward(modes)


def evolve(stencil: Stencil, basis: TensorBasis, stepping: Stepping, start: Array) -> Array:
    modes = basis.forward(start)
    if stencil.equation.data_vary_in_time:
        return basis.backward(_step_modes(modes, stencil, basis, stepping))
    exponent, sign = _log_decay(basis.eigenvalues, stepping)
    result = modes * (sign * np.exp(exponent))
    if stencil.equation.is_forced:
        # The sum of the forcing over all steps is a geometric series: (1 − g^N) / λ.
        lost = (1 - sign) - sign * np.expm1(exponent)
        response = np.where(basis.eigenvalues == 0, stepping.duration, lost / basis.eigenvalues)
        result += response * basis.forward(stencil.forcing())
    return basis.backward(result)


def _log_decay(eigenvalues: Array, stepping: Stepping) -> tuple[Array, Any]:
    """g^N = sign · exp(exponent), where one step multiplies by g = (1 − (1 − θ) z) / (1 + θ z)."""
    z, theta, steps = eigenvalues * stepping.dt, stepping.theta, float(stepping.steps)
    exponent = _log1p(theta * z) * -steps
    if theta < 1:
        exponent += _log1p((theta - 1) * z) * steps
    if np.iscomplexobj(z) or stepping.steps % 2 == 0:
        return exponent, 1.0
    return exponent, np.where((theta * z < -1) != ((1 - theta) * z > 1), -1.0, 1.0)


def _log1p(w: Array) -> Array:
    """log(1 + w), or log|1 + w| for real w. numpy's complex log1p loses small w."""
    if not np.iscomplexobj(w):
        return np.log1p(np.maximum(np.maximum(w, -2 - w), -1 + 1e-16))
    result = np.empty_like(w)
    result.real = 0.5 * np.log1p(np.maximum(w.real * (2 + w.real) + w.imag**2, -1 + 1e-16))
    result.imag = np.arctan2(w.imag, 1 + w.real)
    near_zero = w.real < -0.5
    result[near_zero] = np.log(np.where(w[near_zero] == -1, 1e-300, 1 + w[near_zero]))
    return result


def _step_modes(modes: Array, stencil: Stencil, basis: TensorBasis, stepping: Stepping) -> Array:
    gain = stepping.dt / (1 + stepping.theta * stepping.dt * basis.eigenvalues)
    block = max(1, _VALUES_AT_ONCE // modes.size)
    old = stencil.forcing(stepping.time(np.zeros(1))) if stepping.theta < 1 else None
    for start in range(0, stepping.steps, block):
        numbers = np.arange(start + 1, min(start + block, stepping.steps) + 1)
        weighted = new = stencil.forcing(stepping.time(numbers))
        if old is not None:
            weighted = stepping.theta * new + (1 - stepping.theta) * np.concatenate([old, new[:-1]])
            old = new[-1:]
        for forcing in basis.forward(weighted):
            modes = modes + gain * (forcing - basis.eigenvalues * modes)
    return modes
