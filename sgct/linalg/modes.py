"""An operator that is a sum of one-dimensional ones, and the eigenvectors of those."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.discretise.differences import Differences
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array, along, open_mesh
from sgct.grids.axis import Axis
from sgct.grids.conditions import Outflow, Robin
from sgct.grids.terms import Function, varies_in_time, varies_only_along
from sgct.linalg.sine import Line, SineBasis
from sgct.linalg.spectral import MAX_AMPLIFICATION
from sgct.linalg.transforms import CosineBasis, HartleyBasis
from sgct.symbolic.equation import Operator

LONGEST_DIAGONALISED = 130  # a longer line is solved, unless another is longer still


def is_sum_of_lines(operator: Operator, axes: Sequence[Axis]) -> bool:
    """Whether each direction's coefficients depend on that coordinate alone."""
    if operator.coupled or varies_in_time(*operator.terms):
        return False
    for k, axis in enumerate(axes):
        own = operator.terms_along(k)
        may_turn = Outflow() in axis.ends and any(isinstance(term, Function) for term in own)
        conditions = [term for end in axis.ends for term in end.terms]
        if may_turn or varies_in_time(*conditions) or not varies_only_along(k, *own, *conditions):
            return False
    parts = operator.reaction.summands() if isinstance(operator.reaction, Function) else []
    return all(any(varies_only_along(k, part) for k in range(len(axes))) for part in parts)


@dataclass(frozen=True, eq=False)
class LineOperator:
    """One direction's operator, on `size` unknowns."""

    size: int
    rows: dict[int, Array]  # the weight of the neighbour that many steps away
    leak: Array
    constant: Line | None = None  # the same, if the sine basis fits it
    transform: CosineBasis | HartleyBasis | None = None

    @property
    def is_fast(self) -> bool:
        """Whether a fast transform diagonalises it."""
        return bool(self.constant or self.transform)

    def differences(self, direction: int = 0, dimension: int = 1) -> Differences:
        weights = {
            ((direction, steps),): along(row, direction, dimension)
            for steps, row in self.rows.items()
        }
        return Differences(weights, along(self.leak, direction, dimension))  # type: ignore[arg-type]

    @cached_property
    def diagonal(self) -> Array:
        return np.broadcast_to(self.leak - sum(self.rows.values()), self.size)

    def dense(self) -> Array:
        matrix = np.diag(self.diagonal)
        for steps, row in self.rows.items():
            inside = np.arange(max(0, -steps), self.size - max(0, steps))
            matrix[inside, inside + steps] = np.broadcast_to(row, self.size)[inside]
        return matrix

    @cached_property
    def _couplings(self) -> tuple[Array, Array]:
        """The entries below and above the diagonal."""
        lower, upper = (np.broadcast_to(self.rows[side], self.size) for side in (-1, 1))
        return lower[1:], upper[:-1]

    @cached_property
    def log_scaling(self) -> Array | None:
        """The log of the diagonal scaling that makes it symmetric, if there is one."""
        lower, upper = self._couplings
        apart = (lower == 0) & (upper == 0)
        far = any(abs(steps) > 1 and row.any() for steps, row in self.rows.items())
        if far or not (apart | (lower * upper > 0)).all():
            return None
        ratios = np.where(apart, 1, lower) / np.where(apart, 1, upper)
        logs = np.concatenate([[0], np.cumsum(np.log(ratios))]) / 2
        return np.asarray(logs - logs.mean())

    @property
    def log_amplification(self) -> float:
        """The log of the factor by which its eigenvectors can amplify rounding."""
        if self.transform is not None:
            return 0.0
        if self.constant is not None:
            return self.constant.log_amplification
        return math.inf if self.log_scaling is None else float(np.ptp(self.log_scaling))

    def symmetric(self) -> tuple[Array, Array]:
        lower, upper = self._couplings
        return self.diagonal, np.sign(upper) * np.sqrt(lower * upper)

    @cached_property
    def basis(self) -> "SineBasis | EigenBasis | CosineBasis | HartleyBasis":
        if self.constant is None:
            return self.transform or EigenBasis(self)
        basis = SineBasis(self.constant)
        basis.eigenvalues = basis.eigenvalues + self.leak
        return basis

    def lowest_eigenvalue(self) -> float:
        if self.is_fast or self.size <= LONGEST_DIAGONALISED:
            return float(self.basis.eigenvalues.min())
        from scipy.linalg import eigvalsh_tridiagonal

        return float(eigvalsh_tridiagonal(*self.symmetric(), "i", (0, 0))[0])


class EigenBasis:
    is_identity = False

    def __init__(self, line: LineOperator) -> None:
        from scipy.linalg import eigh_tridiagonal

        assert line.log_scaling is not None
        self.eigenvalues, self._vectors = eigh_tridiagonal(*line.symmetric())
        self._scaling = np.exp(line.log_scaling)

    def forward(self, values: Array) -> Array:
        return np.asarray((values / self._scaling) @ self._vectors)

    def backward(self, modes: Array) -> Array:
        return np.asarray((modes @ self._vectors.T) * self._scaling)


def line_operators(stencil: Stencil) -> list[LineOperator]:
    """Of a stencil that is a sum of lines. The first one takes the constant of the reaction."""
    size, found = len(stencil.shape), []
    reaction = stencil.reaction.reshape(
        (1,) * (size - stencil.reaction.ndim) + stencil.reaction.shape
    )
    for k, part in enumerate(stencil.lines):
        own = reaction[(0,) * k + (slice(None),) + (0,) * (size - k - 1)]
        leak = _flat(part.leak) + _flat(own - reaction.flat[0] if k else own)
        rows = {offset[0][1]: _flat(weight) for offset, weight in part.weights.items()}
        constant = None
        if not any(row.ndim for row in (leak, *rows.values())) and rows.keys() == {-1, 1}:
            lower, upper = -float(rows[-1]), -float(rows[1])
            constant = Line(stencil.shape[k], lower, upper, lower - upper)
            constant = constant if min(lower, upper) >= 0 or constant.is_diagonal else None
        found.append(
            LineOperator(stencil.shape[k], rows, leak, constant, _transform(stencil, k, leak))
        )
    return found


def _transform(stencil: Stencil, k: int, leak: Array) -> CosineBasis | HartleyBasis | None:
    operator, axis = stencil.equation.operator, stencil.grid.frame[k]
    diffusion, *others = operator.terms_along(k)
    if isinstance(diffusion, Function) or others != [0] or axis.stretch or np.ptp(leak):
        return None
    kind = (
        HartleyBasis if axis.is_periodic else CosineBasis if axis.ends == (Robin(),) * 2 else None
    )
    return kind and kind(
        stencil.shape[k], diffusion / stencil.grid.spacing[k] ** 2, float(leak.flat[0])
    )


def nearest_lines(stencil: Stencil) -> list[LineOperator]:
    """A sum of symmetric lines that resembles any stencil, as a preconditioner."""
    found, size = [], len(stencil.shape)
    for k, (part, axis) in enumerate(zip(stencil.lines, stencil.grid.frame, strict=True)):
        count, others = stencil.shape[k], tuple(j for j in range(size) if j != k)
        lower, upper, leak = (
            np.broadcast_to(values, stencil.shape).mean(axis=others)
            for values in (abs(part.weights[((k, -1),)]), abs(part.weights[((k, 1),)]), part.leak)
        )
        leak = np.maximum(leak, 0) + (0 if k else abs(stencil.reaction).mean())
        if axis.is_periodic:
            basis = HartleyBasis(count, float(upper.max()), float(leak.mean()))
            found.append(LineOperator(count, {}, leak, transform=basis))
            continue
        # The same pull both ways between two nodes, for the size of their cells.
        volumes = axis.volumes(stencil.grid.levels[k])
        pulls = ((volumes * upper)[:-1] + (volumes * lower)[1:]) / 2
        lower[1:], upper[:-1] = pulls / volumes[1:], pulls / volumes[:-1]
        found.append(LineOperator(count, {-1: -lower, 1: -upper}, leak))
    return found


def _flat(values: Array) -> Array:
    return values.reshape(()) if values.size == 1 else values.ravel()


def are_well_conditioned(lines: Sequence[LineOperator]) -> bool:
    return sum(line.log_amplification for line in lines) <= math.log(MAX_AMPLIFICATION)


class FastDiagonalisation:
    """Eigenvectors in all directions, or in all but the longest, which is left to substitution."""

    def __init__(self, lines: Sequence[LineOperator]) -> None:
        self.lines, self.shape = lines, tuple(line.size for line in lines)
        costs = [0 if line.is_fast else line.size for line in lines]
        self.solved = int(np.argmax(costs)) if max(costs) > LONGEST_DIAGONALISED else None
        self._bases = {k: line.basis for k, line in enumerate(lines) if k != self.solved}
        spectra = [
            self._bases[k].eigenvalues if k in self._bases else np.zeros(1)
            for k in range(len(lines))
        ]
        self.eigenvalues: Array = sum(open_mesh(spectra), np.zeros(()))

    def forward(self, values: Array) -> Array:
        for k, basis in self._bases.items():
            if not basis.is_identity:
                values = basis.forward(values.swapaxes(k, -1)).swapaxes(k, -1)
        return values

    def backward(self, modes: Array) -> Array:
        for k, basis in self._bases.items():
            if not basis.is_identity:
                modes = basis.backward(modes.swapaxes(k, -1)).swapaxes(k, -1)
        return modes

    def inverse(self, shift: float, scale: float) -> Callable[[Array], Array]:
        """(shift + scale · A)⁻¹, between `forward` and `backward`."""
        diagonal = shift + scale * self.eigenvalues
        if (k := self.solved) is None:
            return lambda modes: modes / diagonal
        from sgct.linalg.lines import Lines, LineSolver, solve_along

        line = self.lines[k].differences(k, len(self.shape))
        weights = {offset: scale * weight for offset, weight in line.weights.items()}
        part = Differences(weights, scale * line.leak + diagonal - 1)
        solver = LineSolver(Lines(part, k, self.shape), 1.0)
        return lambda modes: solve_along(solver, modes)
