"""A weak form on one grid: G(t, y, y′) = 0, with the Dirichlet data held at their nodes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.space import Space, at_axis
from sgct.grids.arrays import Array, Levels, along
from sgct.grids.terms import sample
from sgct.symbolic import trees
from sgct.symbolic.equation import Face
from sgct.symbolic.jets import Jet, jets_in
from sgct.symbolic.point_sources import DELTA
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.weak_form import END_WEIGHT, point_name
from sgct.symbolic.weak_model import Integrals, Test, WeakModel, together

Times = float | Array  # one, or one for each state of a batch


class Derivatives(dict[Jet, Array]):
    """The derivatives of (..., unknowns, *points) values, each computed when it is first read."""

    def __init__(self, space: Space, values: Array, rates: Array | None = None) -> None:
        self._space, self._values, self._rates = space, values, rates

    def __missing__(self, jet: Jet) -> Array:
        if jet.by:
            found = self._space.slope(self[Jet(jet.unknown, jet.by[:-1])], jet.by[-1])
        elif (source := self._rates if jet.in_time else self._values) is None:
            found = np.zeros((1,) * self._space.dimension)
        else:
            found = source[at_axis(jet.unknown, -1 - self._space.dimension)]
        self[jet] = found
        return found


class Galerkin:
    """A state y has the shape (unknowns, *nodes), and a batch of them one more axis in front.

    G is 0 at the nodes that are not `is_free`. The caller must silence NumPy's warnings, since the
    branch that `where` drops may be undefined.

    An unknown that lacks a direction is repeated along it. Only its first copy is free, and that
    gathers the equations of all.
    """

    def __init__(self, model: WeakModel, levels: Levels) -> None:
        self.model = model
        self.space = space = Space([a.at(n) for a, n in zip(model.axes, levels, strict=False)])
        self.shape = (len(model.rows), *space.shape)
        self._known = {axis.name: x for axis, x in zip(model.axes, space.points, strict=True)}
        for number, (name, position) in enumerate(model.deltas):
            k = model.equations.coordinates.index(name)
            spike = space.lines[k].delta(position)
            self._known[f"{DELTA}{number}"] = along(spike, k, space.dimension)
        for k, x in (pair for term in model.nonlocal_terms.values() for pair in term.fixed):
            spike = space.lines[k].delta(trees.constant(x) or 0.0)
            self._known[point_name(k, x)] = along(spike, k, space.dimension)
        self._compiled: dict[Program, Callable[[Mapping[str, Any]], Any]] = {}
        self.weights = [self.weights_on(one.face) for one in model.integrals]
        self.faces_met = np.zeros(self.shape, dtype=np.int8)
        self._data = [(n, *pair) for n, row in enumerate(model.rows) for pair in row.values.items()]
        self._parts: dict[tuple[int, Face], Array | bool] = {}
        for n, face, _ in self._data:
            mask = model.rows[n].masks.get(face)
            self._parts[n, face] = part = mask is None or self._on_face(mask, face, 0.0) > 0
            self.faces_met[n][space.on(face)] += part
        self.is_data = self.faces_met > 0
        self.is_free = ~self.is_data & (self.gathered(np.ones(self.shape)) > 0)
        self._steady_data: dict[tuple[int, Face], Array] = {}

    def _first_copy(self, n: int) -> tuple[Any, ...]:
        lacking = self.model.lacking[n]
        return (..., n, *(slice(1 if k in lacking else None) for k in range(self.space.dimension)))

    def spread(self, y: Array) -> Array:
        """Repeat the first copy of each unknown that lacks a direction, in place."""
        for n in self.model.lacking:
            y[at_axis(n, -len(self.shape))] = y[self._first_copy(n)]
        return y

    def gathered(self, r: Array) -> Array:
        """Add up all copies on the first, in place, which is the transpose of `spread`."""
        for n, lacking in self.model.lacking.items():
            own = r[at_axis(n, -len(self.shape))]
            sums = own.sum(tuple(k - self.space.dimension for k in lacking), keepdims=True)
            own[...], r[self._first_copy(n)] = 0, sums
        return r

    def assembled(self, values: Array) -> Array:
        """Add up (..., unknowns, *points) values on the entries that they belong to."""
        return self.gathered(self.space.summed(values))

    def _end_weight(self, face: Face) -> float:
        return float(self.space.lines[face[0]].weights[-(face[1] > 0)])

    def weights_on(self, face: Face | None) -> Array:
        """Return the quadrature weights of the box or of a face."""
        weights = self.space.weights
        return weights[self.space.on(face)] / self._end_weight(face) if face else weights

    def _known_on(self, face: Face | None) -> dict[str, Any]:
        if not face:
            return self._known
        k, on = face[0] - self.space.dimension, self.space.on(face)
        known = {name: x[on] if x.ndim == -k else x for name, x in self._known.items()}
        return known | {END_WEIGHT: self._end_weight(face)}

    def evaluated(
        self, program: Program, jets: Mapping[str, Jet], face: Face | None, t: Times, u: Derivatives
    ) -> Any:
        """Run a program at the points of the box or of one face."""
        if program not in self._compiled:
            self._compiled[program] = program.given(self._known_on(face))
        if face:
            on = self.space.on(face)
            given: dict[str, Any] = {name: u[jet][on] for name, jet in jets.items()}
        else:
            given = {name: u[jet] for name, jet in jets.items()}
        given["t"] = self._times(t)
        return self._compiled[program](given)

    def _times(self, t: Times) -> Array:
        return np.asarray(t).reshape(np.shape(t) + (1,) * self.space.dimension)

    def derivatives(self, y: Array, rate: Array | None = None) -> Derivatives:
        """Return the derivatives of a state at the points."""
        at_points = self.space.at_points
        return Derivatives(self.space, at_points(y), None if rate is None else at_points(rate))

    def residual(self, t: Times, y: Array, rate: Array | None = None) -> Array:
        """Return G(t, y, y′). Without a `rate`, y′ is 0."""
        return np.where(self.is_free, self.whole_residual(t, y, rate), 0.0)

    def whole_residual(self, t: Times, y: Array, rate: Array | None = None) -> Array:
        """Return G at the nodes with Dirichlet data too."""
        deadline.check()
        u, parts = self.derivatives(y, rate), []
        for one, weights in zip(self.model.integrals, self.weights, strict=True):
            values = self.evaluated(one.program, one.jets, one.face, t, u)
            parts.append(zip(one.integrands, [weights * value for value in values], strict=True))
        return self.assembled(self.tested(parts, y.shape[: -len(self.shape)]))

    def tested(
        self,
        parts: Sequence[Iterable[tuple[Test, Array]]],
        batch: tuple[int, ...],
        kind: Any = float,
    ) -> Array:
        """Multiply the weighted integrands of each integral by the test functions."""
        space = self.space
        total = np.zeros((*batch, self.shape[0], *space.points_shape), kind)
        for one, part in zip(self.model.integrals, parts, strict=True):
            on = space.on(one.face)
            for (n, k), values in part:
                target = total[at_axis(n, -len(self.shape))][on]
                if one.replaces:
                    target[...] = values
                else:
                    target += values if k is None else space.slope(values, k, transposed=True)
        return total

    @cached_property
    def is_condition(self) -> Array:
        """A mask of the entries whose equation is a boundary condition."""
        mask = np.zeros(self.shape, dtype=bool)
        for n, row in enumerate(self.model.rows):
            for face in row.constraints:
                mask[n][self.space.on(face)] = True
        return mask

    def _weighted_capacities(self, t: float, y: Array) -> Array:
        one = self.model.capacities
        values = self.evaluated(one.program, one.jets, None, t, self.derivatives(y))
        return np.array([self.space.weights * value for value in values])

    def masses(self, t: float, y: Array) -> Array:
        """Return the diagonal matrix −∂G/∂y′."""
        total = self._weighted_capacities(t, y)
        for one in self.model.face_capacities:
            values = self.evaluated(one.program, one.jets, one.face, t, self.derivatives(y))
            for (n, _), value in zip(one.integrands, values, strict=True):
                total[n][self.space.on(one.face)] += self.weights_on(one.face) * value
        return self.assembled(total) * ~self.is_condition

    def impose(self, t: Times, y: Array) -> Array:
        """Write the Dirichlet data into a state, and return it. An edge gets its faces' mean."""
        y[..., self.is_data] = 0
        for n, face, tree in self._data:
            if (values := self._steady_data.get((n, face))) is None:
                values = self._on_face(tree, face, t) / self.faces_met[n][self.space.on(face)]
                values = np.where(self._parts[n, face], values, 0.0)
                if "t" not in variables(tree):
                    self._steady_data[n, face] = values
            y[at_axis(n, -len(self.shape))][self.space.on(face)] += values
        return y

    def _on_face(self, tree: Tree, face: Face, t: Times) -> Array:
        points = list(self.space.points)
        points[face[0]] = np.array(self.model.position(face))
        values = sample(self.model.term(tree), points, self._times(t))
        return self.space.means(np.asarray(values), face)

    def initial_state(self) -> Array:
        """Return the initial data, or the first guess. A jump keeps the content of its pieces."""
        model, space = self.model, self.space
        data = np.empty((self.shape[0], *space.points_shape))
        for n, tree in enumerate(model.initial):
            data[n] = Program.of(tree)(self._known)
            if not model.has_initial[n] and model.rows[n].capacity is None:
                data[n] = self._blended_data(n)
        weights = np.broadcast_to(space.weights, data.shape)
        if model.duration and model.has_constant_capacities:
            capacities = self._weighted_capacities(0.0, np.zeros(self.shape))
            weights = np.where(capacities > 0, capacities, weights)
        y = self.spread(self.assembled(weights * data) / self.assembled(np.array(weights)))
        for n in (n for n in model.nonlocal_terms if n not in model.multipliers):
            volumes = self.assembled(np.array([space.weights] * len(y)))
            y[n] += self.spread(self.whole_residual(0.0, y) / volumes)[n]
        return y

    def _blended_data(self, unknown: int) -> Array:
        """Weight each face's Dirichlet data by the inverse distance from it."""
        model, points = self.model, self.space.points
        total, weights = 0.0, 1e-300
        for face, tree in model.rows[unknown].values.items():
            k, position = face[0], model.position(face)
            weight = np.ptp(model.box[k]) / abs(points[k] - position)
            on_face = [*points[:k], np.array(position), *points[k + 1 :]]
            total, weights = total + weight * sample(model.term(tree), on_face), weights + weight
        return np.asarray(total / weights)

    def formulas(
        self, formulas: Sequence[Tree], face: Face | None = None
    ) -> Callable[[Times, Array], Sequence[Array]]:
        """Compile formulas in the unknowns into a function that gives them at the points."""
        program = together(formulas)
        jets = {jet.name: jet for tree in formulas for jet in jets_in(tree)}
        return lambda t, y: self.evaluated(program, jets, face, t, self.derivatives(y))

    def coefficients(self, one: Integrals, t: float, u: Derivatives) -> Sequence[Array]:
        """Evaluate the coefficients of one integral's linearisation."""
        found: Sequence[Array] = self.evaluated(one.coefficient_program, one.jets, one.face, t, u)
        return found
