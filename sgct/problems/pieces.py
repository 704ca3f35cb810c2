"""Choose the pieces of spectral elements from the equation and its data, before any solve.

A *kink* of the data is always a break. The other breaks grade the pieces towards layers, or keep
them as short as a wave. They are heuristics, and decide only the cost. Each is kept as its place
between two kinks, so that it follows those when a parameter moves them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.stretch import Stretch
from sgct.problems.automatic_focus import Focus
from sgct.symbolic import trees
from sgct.symbolic.features import Features, distinct
from sgct.symbolic.jets import Jet, jets_in
from sgct.symbolic.program import Program
from sgct.symbolic.search import SEEN, switches
from sgct.symbolic.structure import Tree, variables

_GROWTH = 3.5  # of the distances from a layer to successive breaks
_LAYER_WIDTHS = 3.0  # e-foldings of a layer in its first piece
_LAYER_BREAKS = 3  # beyond which the layer is lost in rounding
_SPREAD = 3.2  # times √(a t): the first piece beside a rough start
_RADIANS = 5.0  # of a wave, in one piece
_ROOM = 0.55  # of the way to the next kink or layer, beyond which a break is of no use
_STRETCH_OF_A_PULSE = 1.5  # of its shortest piece: the longest on its way
_MOST_EDGES = 8  # of the data on one face, that are graded towards
_LARGEST_RATIO = 12.0  # of two neighbouring pieces, but for the last
_CONTACT = 30.0  # times the accuracy and the box: the first piece at the edge of Dirichlet data
_THINNEST = 1e-9  # of an axis


def _kinks_and_ends(features: Features, name: str) -> tuple[Array, Array]:
    low, high = features.ranges[name]
    edges = np.array([low, *features.kinks(name), high])
    return edges, np.linspace(0, 1, len(edges))


def as_shares(features: Features, name: str, breaks: Sequence[float]) -> list[float]:
    """Give the breaks that are no kinks in a coordinate in which the kinks are evenly spaced."""
    edges, shares = _kinks_and_ends(features, name)
    return list(np.interp(np.setdiff1d(breaks, edges), edges, shares).tolist())


def all_breaks(
    features: Features, name: str, shares: Sequence[float], may_move: bool
) -> tuple[float, ...]:
    """Return the kinks and the breaks at these shares. Data that `may_move` can add more."""
    edges, even = _kinks_and_ends(features, name)
    places = np.interp(shares, even, edges)
    is_apart = abs(places[:, None] - edges).min(axis=1) > 0.1 * _THINNEST * np.ptp(edges)
    breaks = distinct([*edges.tolist(), *places[is_apart].tolist()], *features.ranges[name])
    return tuple(sorted({*breaks, *features.cuts(name, breaks, SEEN)})) if may_move else breaks


@np.errstate(all="ignore")
def first_breaks(
    features: Features,
    k: int,
    probes: Sequence[Sequence[float]],
    hints: Mapping[str, Focus | Stretch],
    accuracy: float,
    is_followed: bool,
) -> list[float]:
    """Grade direction k towards its layers. Its coefficients are taken through the first probe.

    If an output `is_followed` through time, the layers of a rough start count from its beginning.
    """
    axis, line = features.model.axes[k], FrozenLine(features, k, probes[0])
    line.earliest = min(_CONTACT * accuracy, 0.1) ** 2 if is_followed else 1.0
    length, layers = axis.high - axis.low, dict[float, tuple[float, int]]()
    for place, width, count in (
        *line.layers(),
        *_singularities(features, k, np.array(probes)),
        *_contacts(features, k, accuracy),
    ):
        gaps = abs(np.array(probes)[:, k] - place)
        if is_followed and (gap := gaps.min(where=gaps > 0, initial=np.inf)) < _GROWTH * width:
            # A jump that has not yet reached a probe must not show there.
            width, count = gap / _GROWTH, count + 2 + int(math.log(width / gap, _GROWTH) + 1)
        if 0 < width < layers.get(place, (length,))[0]:
            layers[place] = max(width, _THINNEST * length), count
    if (hint := hints.get(axis.name)) and not any(abs(x - hint.at) <= hint.width for x in layers):
        layers[hint.at] = 2 * hint.width, 20
    others = np.array([axis.low, axis.high, *features.kinks(axis.name), *layers])
    breaks = []
    for place, (width, count) in layers.items():
        for side in (-1, 1):
            if len(ahead := others[side * (others - place) > _THINNEST * length]):
                nearest = ahead[abs(ahead - place).argmin()]
                room = abs(nearest - place) * (_ROOM if nearest not in layers else 0.4)
                distances = width * _GROWTH ** np.arange(count)
                breaks += (place + side * distances[distances < room]).tolist()
    if modes := features.model.modes:  # so that the coarsest grid has room for them
        count = math.ceil(modes.number ** (1 / len(features.model.axes)) / 2)
        count += (k, -1) in features.model.far or (k, 1) in features.model.far
        breaks += [] if breaks else np.linspace(axis.low, axis.high, count + 1)[1:-1].tolist()
    edges = np.unique([axis.low, axis.high, *features.kinks(axis.name), *breaks])
    counts = np.ceil(np.diff(edges) * line.wave_number((edges[1:] + edges[:-1]) / 2) / _RADIANS)
    for low, high, count in zip(
        edges, edges[1:], np.clip(counts, 1, 1e4).astype(int), strict=False
    ):
        breaks += np.linspace(low, high, count + 1)[1:-1].tolist()
    edges = np.union1d(edges, breaks)[1:-1]
    cuts = features.cuts(axis.name, tuple(edges.tolist()))
    edges = _for_travelling_waves(features, k, np.union1d(edges, cuts), cuts)
    return _graded([axis.low, *edges.tolist(), axis.high], features.kinks(axis.name))[1:-1]


def _graded(edges: list[float], kinks: Sequence[float]) -> list[float]:
    """Cut each piece that dwarfs its neighbour, to which it would be a wall on every level."""
    for _ in range(2):  # upwards, and then downwards
        j = 1
        while j < len(edges) - 1:
            before, ahead = edges[j] - edges[j - 1], edges[j + 1] - edges[j]
            if ahead / before > 2 * _LARGEST_RATIO and edges[j] not in kinks:
                edges.insert(j + 1, edges[j] + _LARGEST_RATIO * before)
            j += 1
        edges.reverse()
    return edges


def _singularities(features: Features, k: int, probes: Array) -> Iterator[tuple[float, float, int]]:
    """Yield layers that reach from the singular points down to the probes nearest to them."""
    model = features.model
    names, name = model.equations.coordinates, model.axes[k].name
    points = [point for point in model.point_sources() if point.keys() - {name} and name in point]
    for face, on in model.faces.items():
        plane = {names[face[0]]: model.position(face)}
        for *_, tree in on.formulas():
            places = switches(tree, features.ranges).places
            along = (
                (x, at) for x in places.keys() - {*plane, "t"} for at in places[x][:_MOST_EDGES]
            )
            points += [plane | {x: at} for x, at in along if name in (x, *plane)]
        differentiated = model.classifier.differentiated
        if face[0] == k and any(
            differentiated(n, (k, k)) and not differentiated(n, (k, k), face) for n in on.values
        ):  # the diffusion vanishes on a face with Dirichlet data, as in x u″ = 1
            points += [plane] * (model.is_steady and face not in model.far)
    for point in points:
        gaps = [abs(probes[:, names.index(x)] - at) for x, at in point.items()]
        distances = np.max(gaps, axis=0)
        nearest = distances.min(where=distances > 0, initial=np.inf)
        if nearest < np.ptp(model.box[k]) / 8 or (len(point) == 1 and nearest < np.inf):
            width = _GROWTH ** math.floor(math.log(nearest, _GROWTH) - 0.5)
            yield point[name], width / (100 if len(point) == 1 else 1), 30


def _contacts(features: Features, k: int, accuracy: float) -> Iterator[tuple[float, float, int]]:
    """Yield the layers at the edges of Dirichlet data, where the solution is like a square root."""
    model = features.model
    for face, on in model.faces.items():
        for mask in on.masks.values():
            edges = switches(mask, features.ranges).places
            width = min(np.ptp(model.box, axis=1)) * min(_CONTACT * accuracy, 0.01)
            places = (
                [model.position(face)] * bool(edges)
                if face[0] == k
                else edges.get(model.axes[k].name, [])
            )
            yield from ((x, width, 30) for x in places)


def _for_travelling_waves(
    features: Features, k: int, breaks: Array, cuts: Sequence[float]
) -> Array:
    """Give a pulse pieces as short as its first ones wherever it travels."""
    model, axis = features.model, features.model.axes[k]
    if not (model.duration and model.is_oscillatory):
        return breaks
    speed, spans = model.frequencies[k] * (axis.high - axis.low), np.diff(features.time_stops[1])
    shortest = min(np.diff(cuts).min(initial=np.inf), speed * spans.min(initial=np.inf) or np.inf)
    edges = np.r_[axis.low, breaks, axis.high]
    counts = np.ceil(np.diff(edges) / (_STRETCH_OF_A_PULSE * shortest)).clip(1, 1e4).astype(int)
    parts = (
        np.linspace(a, b, n + 1)[1:] for a, b, n in zip(edges, edges[1:], counts, strict=False)
    )
    return np.concatenate(list(parts))[:-1]


class FrozenLine:
    """The equations with frozen coefficients, as a u″ − b u′ − c u along one direction."""

    def __init__(self, features: Features, k: int, probe: Sequence[float]) -> None:
        self.features, self.model, self.k = features, features.model, k
        self.point = dict(zip(self.model.equations.coordinates, probe, strict=True))
        self.axis = self.model.axes[k]
        self.earliest = 1.0  # the share of the first output time from which the layers matter

    def _values(self, tree: Tree, x: Array) -> Array:
        if (number := trees.constant(tree)) is not None:
            return np.full(len(x), number)
        known = dict.fromkeys(variables(tree), 0.0) | self.point
        known |= {self.axis.name: x, "t": self.model.duration / 2}  # type: ignore[dict-item]
        for jet in (jet for jet in jets_in(tree) if not (jet.by or jet.in_time)):
            known[jet.name] = self._values(self.model.initial[jet.unknown], x)  # type: ignore[assignment]
        return np.nan_to_num(np.broadcast_to(Program.of(tree)(known), x.shape), posinf=0, neginf=0)

    def coefficients(
        self, x: Array, of_all: bool = False
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield the number, a, b and c of each equation with its own diffusion, or `of_all`."""
        classifier, k = self.model.classifier, self.k
        for n in range(len(self.model.equations.names if of_all else self.model.unknowns)):
            own = min(
                classifier.differentiated(n, (k, k)) if of_all else (),
                key=lambda m: m != n,
                default=n,
            )
            a, b, c = (
                self._values(classifier.coefficient(n, Jet(own, by)), x)
                for by in ((k, k), (k,), ())
            )
            if of_all or a.any():
                yield n, a, -b, -c

    def wave_number(self, x: Array) -> Array:
        """Return that of a steady wave, as in Helmholtz's equation, or 0."""
        found = np.zeros(len(x))
        for _, a, b, c in (
            self.coefficients(x) if self.model.is_steady and not self.model.modes else ()
        ):
            found = np.fmax(found, np.sqrt(-4 * a * c - b * b) / abs(2 * a))
        return np.nan_to_num(found, posinf=0)

    def layers(self) -> Iterator[tuple[float, float, int]]:
        """Yield the place of each layer, its first piece's length, and the most breaks it needs."""
        model, axis = self.model, self.axis
        faces = {model.position(face): face for face in model.faces if face[0] == self.k}
        faces = {x: face for x, face in faces.items() if not model.faces[face].is_axis}
        first = min(filter(None, model.output_times), default=model.duration) * self.earliest
        rough = self.features.rough_starts(self.k)
        places = np.array([*faces, *rough])
        if not len(places) or model.modes or (model.duration and model.is_oscillatory):
            return
        inward = np.where(places < axis.high, axis.hair, -axis.hair)
        for n, a, b, c in self.coefficients(places + inward):
            for j, x in enumerate(places.tolist()):
                if j >= len(faces):
                    width = _SPREAD * math.sqrt(abs(a[j]) * first)
                    reach = math.sqrt(model.duration / first) + abs(b[j]) * model.duration / (
                        width or 1
                    )
                    yield x, width, 2 + int(math.log(reach, _GROWTH))
                elif model.faces[faces[x]].needs_data and faces[x] not in model.far:
                    rate = faces[x][1] * b[j] + np.sqrt(b[j] ** 2 + 4 * a[j] * max(c[j], 0))
                    on = model.faces[faces[x]]
                    is_strong = model.is_steady or n in on.values or (n in on.closed and b[j])
                    if (
                        is_strong
                        and (width := _LAYER_WIDTHS * 2 * a[j] / rate)
                        < np.ptp(model.box[self.k]) / 8
                    ):
                        yield x, width, _LAYER_BREAKS
