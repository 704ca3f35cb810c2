"""Evaluate an output's reductions on the polynomials of one grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sgct.grids.arrays import Array, open_mesh
from sgct.grids.basis import Basis
from sgct.grids.elements import Elements, element
from sgct.symbolic.program import Program
from sgct.symbolic.reductions import INTEGRAL, MAXIMUM, MINIMUM, PartialDerivative, Reduction

Places = Sequence[Array]  # the positions in each direction, whose tensor product is meant
FaceSlopes = Callable[[int, tuple[int, int]], Array | None]  # of an unknown, at a face's nodes

_ZOOMS, _ZOOM_POINTS = 14, 9  # each narrows the search for an extreme by four
_CANDIDATES = 3  # local extremes of the nodal values that are followed up


class Reducer:
    """States have the shape (times, unknowns, *nodes), with all nodes of a periodic axis."""

    def __init__(self, bases: Sequence[Basis], face_slopes: FaceSlopes | None = None) -> None:
        self.bases, self.face_slopes = bases, face_slopes
        self._matrices: dict[tuple[int, int, bytes], Any] = {}
        self._rules = list(map(_quadrature, bases))

    @np.errstate(all="ignore")
    def at_point(
        self, one: Reduction, states: Array, times: Array, point: Sequence[float]
    ) -> Array:
        """Return (times,) values, with the coordinates that remain at a point."""
        return self._reduced(one, states, times, [np.array([x]) for x in point]).ravel()

    def _reduced(self, one: Reduction, states: Array, times: Array, places: Places) -> Array:
        if one.kind in (MAXIMUM, MINIMUM):
            found = [self.extreme(one, state, t)[0] for state, t in zip(states, times, strict=True)]
            return np.reshape(found, (-1, *[1] * len(places)))
        # A direction on which nothing depends needs one place.
        own = [x if k in one.free else x[:1] for k, x in enumerate(places)]
        for k, position in one.fixed.items():
            own[k] = np.array([position])
        for k in one.over:
            own[k] = self._rules[k][0]
        values = self._formula(one, states, times, own)
        for k in one.over if one.kind == INTEGRAL else ():
            values = np.expand_dims(np.tensordot(values, self._rules[k][1], (k + 1, 0)), k + 1)
        return values

    def _formula(self, one: Reduction, states: Array, times: Array, places: Places) -> Array:
        axes = [basis.axis for basis in self.bases]
        beside = [
            np.array(list(map(a.beside_a_break, x))) if len(x) == 1 else x
            for a, x in zip(axes, places, strict=True)
        ]
        known = dict(zip((axis.name for axis in axes), open_mesh(beside), strict=True))
        known["t"] = times.reshape(-1, *[1] * len(places))
        known |= {name: self._derivative(d, states, places) for name, d in one.derivatives.items()}
        known |= {name: self._reduced(r, states, times, places) for name, r in one.parts.items()}
        return np.broadcast_to(Program.of(one.tree)(known), (len(times), *map(len, places)))

    def _derivative(self, one: PartialDerivative, states: Array, places: Places) -> Array:
        values, directions = (
            states[:, one.unknown],
            sorted(range(len(places)), key=lambda k: len(places[k])),
        )
        if self.face_slopes and sum(one.orders) == 1:
            k = one.orders.index(1)
            sides = {self.bases[k].axis.low: -1, self.bases[k].axis.high: 1}
            side = sides.get(places[k].item()) if len(places[k]) == 1 else None
            if side and (slopes := self.face_slopes(one.unknown, (k, side))) is not None:
                values = slopes[None]
                directions.remove(k)
        for k in directions:
            lines = np.moveaxis(values, k + 1, 0)
            found = self._matrix(k, one.orders[k], places[k]) @ lines.reshape(len(lines), -1)
            values = np.moveaxis(found.reshape(-1, *lines.shape[1:]), 0, k + 1)
        return values

    def _matrix(self, k: int, order: int, positions: Array) -> Any:
        from scipy.sparse import csr_array

        if (key := (k, order, positions.tobytes())) not in self._matrices:
            basis = self.bases[k]
            nodes, weights = basis.polynomial(basis.axis.fraction(positions), order)
            starts = np.arange(0, nodes.size + 1, len(nodes))
            shape = len(positions), len(basis.nodes)
            self._matrices[key] = csr_array((weights.T.ravel(), nodes.T.ravel(), starts), shape)
        return self._matrices[key]

    @np.errstate(all="ignore")
    def extreme(self, one: Reduction, state: Array, t: float) -> tuple[float, list[float]]:
        """Return a maximum or a minimum with its place, by zooming in on the best nodes."""
        from scipy.ndimage import maximum_filter

        sign = 1 if one.kind == MAXIMUM else -1

        def sampled(places: Places) -> Array:
            values = sign * self._formula(one, state[None], np.array([t]), places)[0]
            return np.where(np.isnan(values), -np.inf, values)

        def zoomed(places: Places, index: Sequence[Any]) -> tuple[float, list[float]]:
            for _ in range(_ZOOMS):
                ends = (
                    x[[max(j - 1, 0), min(j + 1, len(x) - 1)]]
                    for x, j in zip(places, index, strict=True)
                )
                places = [np.unique(np.linspace(a, b, _ZOOM_POINTS)) for a, b in ends]
                index = np.unravel_index((values := sampled(places)).argmax(), values.shape)
            return float(values.max()), [float(x[j]) for x, j in zip(places, index, strict=True)]

        mesh = [
            np.unique([basis.axis.low, *basis.nodes, basis.axis.high])[
                : None if k in one.over else 1
            ]
            for k, basis in enumerate(self.bases)
        ]
        values = sampled(mesh)
        peaks = np.flatnonzero(values == maximum_filter(values, 3, mode="nearest"))
        best = peaks[np.argsort(-values.flat[peaks], kind="stable")[:_CANDIDATES]]
        found = [zoomed(mesh, np.unravel_index(j, values.shape)) for j in best]
        highest = max(value for value, _ in found)
        # Of peaks that symmetry makes equal, every grid must name the same.
        place = min(place for value, place in found if value >= highest - 1e-9 * abs(highest))
        return sign * highest, place


def _quadrature(basis: Basis) -> tuple[Array, Array]:
    """On elements, take Gauss points, of which none lies on a break."""
    if not isinstance(basis, Elements):
        return basis.nodes, basis.quadrature
    rule, halves = element(basis.degree, (False, False)), np.diff(basis.edges)[:, None] / 2
    return (basis.edges[:-1, None] + halves * (rule.nodes + 1)).ravel(), (
        halves * rule.weights
    ).ravel()
