"""Choose where to stretch the grids of a linear scalar equation, before any solve.

An axis is stretched only where the solution lives on a length that is small beside the box, since
uniform axes have the fastest solvers. The rules are heuristics, and decide only the cost. They see
no tolerance and no output, so that studies which differ in those share their solves.

A *feature* is a kink, a jump or a point mass of the initial data, a kink of the obstacle, or a face
whose condition the initial data do not meet. A *factor* is a coordinate with no feature, on which
the diffusion or the flow across a feature strongly depends, like the variance in Heston's model.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.conditions import Dirichlet, Robin
from sgct.grids.crossings import Switches, sign_changes, switches_of
from sgct.grids.terms import Function, Term, sample, varies_only_along
from sgct.symbolic.equation import Face
from sgct.symbolic.scalar_form import ScalarForm

_FEWEST_WIDTHS = 12  # in an interval, from which stretching halves the finest cells or better
_FEWEST_LAYER_WIDTHS = 100  # exponential fitting does well on any thicker steady layer
_MOST_WIDTHS = 1e6  # beyond this, rounding in the smallest cells would spoil the differences
_STRONG_DEPENDENCE = 10  # the ratio of a coefficient's largest to its smallest size along a factor
_MISMATCH = 1e-4  # relative to the data: a larger gap between them and a condition is a feature
_LINE = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Focus:
    """The place around which the nodes of an axis cluster, and the width of the cluster."""

    at: float
    width: float


@np.errstate(all="ignore")
def choose_focus(system: ScalarForm, probe: Sequence[float]) -> dict[str, Focus]:
    """Return a focus for each coordinate that gains from one.

    `probe` is used only where the data single out no place: along an oblique kink, and along a
    factor whose flow has no point of rest. It is then rounded to about its diffusion length.
    """
    if system.is_nonlinear or system.end_time == 0:
        return {}
    found = _steady_layers(system) if system.is_steady else _RoughStart(system, probe).foci()
    chosen = {}
    for k, focus in found:
        axis = system.axes[k]
        length = axis.high - axis.low
        if 0 < _FEWEST_WIDTHS * focus.width <= length and _may_stretch(system, k):
            width = max(focus.width, length / _MOST_WIDTHS)
            at = min(max(float(f"{focus.at:.13g}"), axis.low), axis.high)
            chosen[axis.name] = Focus(at, float(f"{width:.2g}"))
    return chosen


def _may_stretch(system: ScalarForm, k: int) -> bool:
    """Tell whether nothing else needs uniform nodes, such as an interface that lies on one."""
    axis = system.axes[k]
    if axis.is_periodic or not system.operator.diffuses(k):
        return False
    if any(axis.name in places for places in system.point_sources()):
        return False
    if not system.is_steady and _varies_along(system.equation.source, k):
        return False
    lasting = (system.equation.source, *system.operator.terms)
    switches = (one for term in lasting if isinstance(term, Function) for one in term.switches())
    return not any(_varies_along(switch, k) for switch in switches)


def _varies_along(term: Term, k: int) -> bool:
    if not isinstance(term, Function):
        return False
    directions = term.directions()
    return directions is None or k in directions


def _on_face(system: ScalarForm, face: Face) -> list[Array]:
    points = list(system.sample_points[0])
    points[face[0]] = np.full_like(points[0], system.position(face))
    return points


def _steady_layers(system: ScalarForm) -> Iterator[tuple[int, Focus]]:
    """Yield each direction that has a thin boundary layer at just one of its ends."""
    for k, axis in enumerate(system.axes):
        thickest = (axis.high - axis.low) / _FEWEST_LAYER_WIDTHS
        widths = {system.position((k, side)): _layer_width(system, (k, side)) for side in (-1, 1)}
        layers = [Focus(at, width) for at, width in widths.items() if 0 < width < thickest]
        if len(layers) == 1 and system.equation.obstacle is None:
            yield k, layers[0]


def _layer_width(system: ScalarForm, face: Face) -> float:
    """Return the distance over which a solution of −a u″ + b u′ + c u = 0 decays from a face."""
    (k, side), points = face, _on_face(system, face)
    if not isinstance(system.axes[k].ends[side > 0], Dirichlet):
        return math.inf
    a, b = system.operator.totals(k, lambda term: sample(term, points))
    c = np.maximum(sample(system.operator.reaction, points), 0)
    return float(np.median(2 * a / (side * b + np.sqrt(b**2 + 4 * a * c))))


@dataclass(frozen=True)
class _RoughStart:
    """The features of a problem in time, and how far they spread until its end."""

    system: ScalarForm
    probe: Sequence[float]

    def foci(self) -> Iterator[tuple[int, Focus]]:
        """Yield the best focus of each direction that has one, however wide it is."""
        for k, places in enumerate(self._features):
            if places or k in self._oblique:
                yield k, self._around(k, [*places, self._point[k]])
            elif k in self._factors:
                yield k, self._of_factor(k)

    @cached_property
    def _switches(self) -> list[Switches]:
        equation, axes = self.system.equation, self.system.axes
        terms = (equation.initial, equation.obstacle)
        return [switches_of(term, axes, None) for term in terms if isinstance(term, Function)]

    @cached_property
    def _features(self) -> list[list[float]]:
        """For each direction, the coordinates of the features that lie squarely across it."""
        system, found = self.system, []
        deltas = system.formulas.deltas if system.formulas else ()
        for k, axis in enumerate(system.axes):
            places = [x for one in self._switches for x in axis.position(one.aligned[k]).tolist()]
            places += [at for name, at in deltas if name == axis.name]
            faces = [(k, side) for side in (-1, 1)]
            found.append(places + [system.position(f) for f in faces if self._is_mismatched(f)])
        return found

    def _is_mismatched(self, face: Face) -> bool:
        """Tell whether the initial data fail to meet a given value or a given flux on a face.

        A slope of 0 does not count, since it mostly closes a box that cuts off an infinite domain.
        """
        system, equation, (k, side) = self.system, self.system.equation, face
        axis, points = system.axes[k], _on_face(system, face)
        end, u = axis.ends[side > 0], sample(equation.initial, points)
        if isinstance(end, Dirichlet):
            gap = u - sample(equation.boundary, points)
        elif isinstance(end, Robin) and not system.is_insulated(face):
            length = axis.high - axis.low
            step, data = -side * 1e-7 * length, sample(equation.face_data.get(face, 0.0), points)
            inside = [x + step * (j == k) for j, x in enumerate(points)]
            slope = (sample(equation.initial, inside) - u) / step
            gap = length * (slope + sample(end.coefficient, points) * u - data)
        else:
            return False
        size = np.nan_to_num(abs(sample(equation.initial, system.sample_points[0])), posinf=0).max()
        return bool(np.median(abs(gap)) > _MISMATCH * size)

    @cached_property
    def _oblique(self) -> set[int]:
        """The directions of the oblique kinks, unless one turns back as a circle does."""
        found = set()
        for switches in self._switches:
            if not all(self._is_monotone(s, k) for s in switches.oblique for k in switches.slanted):
                return set()
            found |= set(switches.slanted)
        return found

    def _lines(self, k: int) -> list[Array]:
        """Return lines along direction k, as coordinates that broadcast to (lines, places)."""
        points = [x[:32, None] for x in self.system.sample_points[0]]
        points[k] = self.system.axes[k].position(_LINE)[None]
        return points

    def _is_monotone(self, switch: Function, k: int) -> bool:
        slopes = np.diff(sample(switch, self._lines(k)) + 0 * _LINE)
        return not ((slopes > 0).any() and (slopes < 0).any())

    @cached_property
    def _factors(self) -> set[int]:
        rough = {k for k, places in enumerate(self._features) if places} | self._oblique
        if isinstance(initial := self.system.equation.initial, Function):  # a kink may be on a face
            rough = rough.union(*(switch.directions() or () for switch in initial.switches()))
        others = set(range(len(self.system.axes))) - rough
        return {k for k in others if any(self._depends_strongly(j, k) for j in rough)}

    def _depends_strongly(self, j: int, k: int) -> bool:
        """Tell whether the diffusion or the flow in direction j varies widely along direction k."""
        lines, time = self._lines(k), self.system.duration / 2
        totals = self.system.operator.totals(j, lambda term: sample(term, lines, time))
        sizes = (abs(total) + 0 * _LINE for total in totals)
        return any(np.mean(one.max(-1) > _STRONG_DEPENDENCE * one.min(-1)) > 0.5 for one in sizes)

    @cached_property
    def _rests(self) -> dict[int, float]:
        """For each factor whose flow stops at just one place inside, that place."""
        system, found = self.system, {}
        for k in self._factors:
            flow = [system.operator.velocity[k]]
            flow += [flux.drift for flux in system.operator.fluxes if flux.direction == k]
            if varies_only_along(k, *flow):
                stops = sign_changes([partial(self._flow_along, k)], 2**9)
                if len(stops) == 1 and 1e-9 < stops[0] < 1 - 1e-9:
                    found[k] = system.axes[k].position(stops).item()
        return found

    def _flow_along(self, k: int, fractions: Array) -> Array:
        points = [np.array((low + high) / 2) for low, high in self.system.box]
        points[k], time = self.system.axes[k].position(fractions), self.system.duration / 2
        return self.system.operator.totals(k, lambda term: sample(term, points, time))[1]

    @cached_property
    def _point(self) -> list[float]:
        """The point at which the lengths are measured."""
        point, by_probe = [], self._oblique | (self._factors - self._rests.keys())
        for k, (low, high) in enumerate(self.system.box):
            if k in by_probe:
                point.append(self.probe[k])
            elif places := self._features[k]:
                inside = [x for x in places if low < x < high] or places
                middle = (min(places) + max(places)) / 2
                point.append(inside[int(np.argmin(abs(np.array(inside) - middle)))])
            else:
                point.append(self._rests.get(k, (low + high) / 2))
        lengths = {k: self._diffusion_length(k, point) for k in by_probe}
        return [
            min(max(_rounded(x, lengths.get(k, 0.0)), low), high)
            for k, (x, (low, high)) in enumerate(zip(point, self.system.box, strict=True))
        ]

    def _coefficients(self, k: int, point: Sequence[float]) -> tuple[float, float]:
        """Return the diffusion and the velocity in direction k at a point, averaged over time."""
        times = self.system.duration * (_LINE[1:] + _LINE[:-1]) / 2
        points = [np.full_like(times, x) for x in point]
        a, b = self.system.operator.totals(k, lambda term: sample(term, points, times))
        return float(abs(a).mean()), float(b.mean())

    def _diffusion_length(self, k: int, point: Sequence[float]) -> float:
        return math.sqrt(2 * self._coefficients(k, point)[0] * self.system.duration)

    def _around(self, k: int, places: list[float]) -> Focus:
        """Cover these places, and half of the distance that diffusion or the flow covers."""
        point = self._point
        travelled = abs(self._coefficients(k, point)[1]) * self.system.duration
        farthest = max(abs(x - point[k]) for x in places)
        length = self._diffusion_length(k, point)
        return Focus(point[k], max(length / 2, travelled / 2, farthest) if length > 0 else math.inf)

    def _of_factor(self, k: int) -> Focus:
        """Follow the stationary distribution of a mean-reverting factor, or else the probe."""
        axis, point = self.system.axes[k], self._point
        if k not in self._rests:
            return self._around(k, [point[k]])

        def coefficients(x: float) -> tuple[float, float]:
            return self._coefficients(k, [*point[:k], x, *point[k + 1 :]])

        rest, step = point[k], 1e-6 * (axis.high - axis.low)
        for face in (axis.low, axis.high):
            if coefficients(face)[0] == 0:  # the solution is steep where the diffusion vanishes
                return Focus(face, abs(rest - face) / 2)
        rate = abs(coefficients(rest + step)[1]) / step
        return Focus(rest, math.sqrt(coefficients(rest)[0] / rate) / 2 if rate else math.inf)


def _rounded(x: float, length: float) -> float:
    """Round x to a multiple of the largest of … 1, 2, 5, 10 … that is at most `length`.

    >>> _rounded(104, 23), _rounded(0.26, 0.07), _rounded(3.3, 0)
    (100.0, 0.25, 3.3)
    """
    if not 0 < length < math.inf:
        return x
    power = 10 ** math.floor(math.log10(length))
    step = max((m * power for m in (2, 5) if m * power <= length), default=power)
    return float(step * round(x / step))
