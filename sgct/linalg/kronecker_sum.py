"""Write a stencil as a Kronecker sum of one-dimensional operators, exactly or approximately."""

import math
from collections.abc import Sequence

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.conditions import Robin
from sgct.grids.terms import Function
from sgct.grids.time_axis import Stepping
from sgct.linalg.bases import Basis, CosineBasis, HartleyBasis
from sgct.linalg.fast_diagonalisation import MAX_AMPLIFICATION, FastDiagonalisation
from sgct.linalg.images import image_bases
from sgct.linalg.line_operator import LineOperator
from sgct.linalg.sine import SineBasis


def diagonalise_by_sines(stencil: Stencil, stepping: Stepping | None) -> FastDiagonalisation | None:
    """Diagonalise a stencil with constant weights, or return None if no basis is accurate.

    Where advection makes the sine basis ill-conditioned, the method of images replaces it. That
    needs the `stepping`, since it serves time steps only.
    """
    sines = _sine_bases(stencil)
    if sines is None:
        return None
    reaction = float(stencil.reaction)
    bases: dict[int, Basis] = dict(enumerate(sines))
    if unsafe := _ill_conditioned(sines):
        images = stepping and image_bases(unsafe, reaction, stepping, math.prod(stencil.shape))
        if not images:
            return None
        bases.update(images)
    return FastDiagonalisation(bases, reaction)


def _sine_bases(stencil: Stencil) -> list[SineBasis] | None:
    is_plain = all(axis.is_plain for axis in stencil.grid.frame)
    if not (stencil.equation.operator.separable and is_plain):
        return None
    bases = []
    for k, (size, line) in enumerate(zip(stencil.shape, stencil.lines, strict=True)):
        if any(weight.ndim for weight in line.weights.values()):
            return None
        lower, upper = -float(line.weights[((k, -1),)]), -float(line.weights[((k, 1),)])
        drift = float(stencil.velocity[k]) / stencil.grid.spacing[k]
        bases.append(SineBasis(size, lower, upper, drift))
    return bases if all(basis.exists for basis in bases) else None


def _ill_conditioned(sines: Sequence[SineBasis]) -> dict[int, SineBasis]:
    """Return the fewest bases, by direction, without which the others amplify rounding little."""
    logs = [basis.log_amplification for basis in sines]
    total, unsafe = 0.0, []
    for k in sorted(range(len(sines)), key=logs.__getitem__):
        total += logs[k]
        if not total <= math.log(MAX_AMPLIFICATION):
            unsafe.append(k)
    return {k: sines[k] for k in sorted(unsafe)}


def line_operators(stencil: Stencil) -> list[LineOperator]:
    """Split a stencil that `is_sum_of_lines`. The first line takes the reaction's constant part."""
    dimension, lines = len(stencil.shape), []
    reaction = np.array(stencil.reaction, ndmin=dimension, copy=None)
    for k, part in enumerate(stencil.lines):
        own = reaction[(0,) * k + (slice(None),) + (0,) * (dimension - k - 1)]
        row_sum = _flat(part.row_sum) + _flat(own - reaction.flat[0] if k else own)
        weights = {offset[0][1]: _flat(weight) for offset, weight in part.weights.items()}
        line = LineOperator(weights, row_sum, (stencil.shape[k],))
        line.transform = _sine_basis(line) or _cosine_or_hartley_basis(stencil, k, row_sum)
        lines.append(line)
    return lines


def _flat(values: Array) -> Array:
    return values.reshape(()) if values.size == 1 else values.ravel()


def _sine_basis(line: LineOperator) -> Basis | None:
    varies = any(values.ndim for values in (line.row_sum, *line.weights.values()))
    if varies or line.weights.keys() != {-1, 1}:
        return None
    lower, upper = -float(line.weights[-1]), -float(line.weights[1])
    basis = SineBasis(line.size, lower, upper, lower - upper, shift=float(line.row_sum))
    return basis if basis.exists else None


def _cosine_or_hartley_basis(stencil: Stencil, k: int, row_sum: Array) -> Basis | None:
    axis, size = stencil.grid.frame[k], stencil.shape[k]
    diffusion, *others = stencil.equation.operator.terms_along(k)
    if isinstance(diffusion, Function) or others != [0] or axis.stretch or np.ptp(row_sum):
        return None
    weight, shift = diffusion / stencil.grid.spacing[k] ** 2, float(row_sum.flat[0])
    if axis.is_periodic:
        return HartleyBasis(size, weight, shift)
    return CosineBasis(size, weight, shift) if axis.ends == (Robin(),) * 2 else None


def averaged_lines(stencil: Stencil) -> list[LineOperator]:
    """Average any stencil across each direction's lines, as a heuristic preconditioner."""
    lines = []
    for k, (part, axis) in enumerate(zip(stencil.lines, stencil.grid.frame, strict=True)):
        size, others = stencil.shape[k], tuple(j for j in range(len(stencil.shape)) if j != k)
        fields = abs(part.weights[((k, -1),)]), abs(part.weights[((k, 1),)]), part.row_sum
        lower, upper, row_sum = (np.broadcast_to(f, stencil.shape).mean(others) for f in fields)
        row_sum = np.maximum(row_sum, 0) + (0 if k else abs(stencil.reaction).mean())
        if axis.is_periodic:
            basis = HartleyBasis(size, float(upper.max()), float(row_sum.mean()))
            lines.append(LineOperator({}, row_sum, (size,), transform=basis))
            continue
        # One conductance between two nodes makes the line symmetric, weighted by cell volumes.
        volumes = axis.volumes(stencil.grid.levels[k])
        conductances = ((volumes * upper)[:-1] + (volumes * lower)[1:]) / 2
        lower[1:], upper[:-1] = conductances / volumes[1:], conductances / volumes[:-1]
        lines.append(LineOperator({-1: -lower, 1: -upper}, row_sum, (size,)))
    return lines
