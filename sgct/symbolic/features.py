"""The kinks, pulses and windows of a model's formulas: in space, in time and along its unknowns."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.jets import state_names
from sgct.symbolic.point_sources import DELTA
from sgct.symbolic.profiles import ARGUMENT, Profile, profiles_in
from sgct.symbolic.search import RESOLVED, cuts_along, factors_in, sought_levels, switches
from sgct.symbolic.structure import Tree, text, variables
from sgct.symbolic.weak_form import jumps_along

SAME_PLACE = 1e-12  # of an axis: the distance within which two kinks are one


def distinct(places: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    """Sort places, and drop those that rounding alone tells from a neighbour or from an end."""
    slack = SAME_PLACE * (high - low) + 2e-14 * max(abs(low), abs(high))
    kept = [low]
    for x in sorted(places):
        if kept[-1] + slack < x < high - slack:
            kept.append(x)
    return tuple(kept[1:])


class Features:
    """What pieces and time steps must respect. `weights` are further formulas, as of integrals."""

    def __init__(self, model: BoundModel, weights: Sequence[Tree] = ()) -> None:
        self.model = model
        self.ranges = {axis.name: (axis.low, axis.high) for axis in model.axes}
        self.ranges |= {"t": (0.0, model.duration)} if model.duration else {}
        self._acting = [self._on_its_face(tree, face) for _, tree, face in model.formulas_in_state]
        starts = () if model.is_steady else model.initial
        self._formulas = [tree for tree in (*starts, *self._acting, *weights) if variables(tree)]
        self._switches = [switches(tree, self.ranges) for tree in self._formulas]

    def _on_its_face(self, tree: Tree, face: tuple[int, int] | None) -> Tree:
        if not face or (name := self.model.axes[face[0]].name) not in variables(tree):
            return tree
        return trees.substituted(tree, {name: trees.number(self.model.position(face))})

    def kinks(self, name: str) -> tuple[float, ...]:
        """Return the places of the kinks, jumps and point sources along a coordinate or t."""
        places = [x for one in self._switches for x in one.places.get(name, ())]
        places += [at for coordinate, at in self.model.deltas if coordinate == name]
        fixed = (pair for term in self.model.nonlocal_terms.values() for pair in term.fixed)
        places += [trees.constant(x) or 0.0 for k, x in fixed if self.model.axes[k].name == name]
        return distinct(places, *self.ranges[name])

    def rough_starts(self, k: int) -> list[float]:
        """Return the places along direction k at which the initial data are rough."""
        model, name = self.model, self.model.axes[k].name
        if not model.duration:
            return []
        places = [
            x for tree in model.initial for x in switches(tree, self.ranges).places.get(name, ())
        ]
        used = {
            int(one[len(DELTA) :])
            for tree in model.initial
            for one in variables(tree)
            if one.startswith(DELTA)
        }
        places += [
            at for coordinate, at in map(model.deltas.__getitem__, used) if coordinate == name
        ]
        faces = [
            model.position(f)
            for f, orders in model.face_mismatches.items()
            if f[0] == k and orders - {2}
        ]
        return [*distinct(places, *self.ranges[name]), *faces]

    def cuts(
        self, name: str, kinks: tuple[float, ...], misfit: float = RESOLVED
    ) -> tuple[float, ...]:
        """Return further places, between which a polynomial resolves every factor of the data."""
        edges = kinks
        for factor in self._factors:
            edges = tuple(sorted({*edges, *cuts_along(factor, name, self.ranges, edges, misfit)}))
        return tuple(sorted(set(edges) - set(kinks)))

    @cached_property
    def _factors(self) -> list[Tree]:
        found = (one for tree in self._formulas for one in factors_in(tree, frozenset(self.ranges)))
        return list({text(one): one for one in found}.values())

    @cached_property
    def time_stops(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The kinks and the cuts in time."""
        kinks = self.kinks("t") if self.model.duration else ()
        return kinks, self.cuts("t", kinks) if self.model.duration else ()

    @property
    def has_curved_kinks(self) -> bool:
        """Whether some kink of the data is oblique or moves, so that it lies on no break."""
        return any(names <= self.ranges.keys() for one in self._switches for names in one.others)

    @cached_property
    def state_switches(self) -> list[tuple[Tree, Array]]:
        """The formulas in the unknowns at some of whose values an equation has a kink or a jump."""
        found = (pair for tree in self._acting if state_names(tree) for pair in sought_levels(tree))
        return [(tree, levels) for tree, levels in found if state_names(tree) and len(levels)]

    @cached_property
    def profiles(self) -> list[Profile]:
        """The parts of its formulas in the unknowns that may have a peak or a window."""
        return profiles_in(self._acting)

    @property
    def has_plain_deltas(self) -> bool:
        """Whether no switch holds a delta, and no delta lies on a polar axis."""
        model = self.model
        poles = {(model.axes[f[0]].name, model.position(f)) for f in model.faces if _pole(model, f)}
        in_switch = (n for one in self._switches for names in one.others for n in names)
        return poles.isdisjoint(model.deltas) and not any(n.startswith(DELTA) for n in in_switch)


def interfaces(model: BoundModel) -> Iterator[tuple[float, ...]]:
    """For each axis, yield the places at which a conductivity jumps, and so the slope."""
    for k, axis in enumerate(model.axes):
        ranges = {axis.name: (axis.low, axis.high)}
        fluxes = (flux for j, flux in model.equations.divergences if j == k)
        found = (switches(flux, ranges) for flux in fluxes if jumps_along(flux, axis.name))
        places = [x for one in found for x in one.places.get(axis.name, ())]
        yield distinct(places, axis.low, axis.high)


def cuts_of(profile: Profile, low: float, high: float) -> Array:
    """Cut a range of a profile's argument, so that no part hides a peak or a window."""
    ranges = {ARGUMENT: (low, high)}
    places = [x for f in profile.functions for x in switches(f, ranges).places.get(ARGUMENT, ())]
    kinks = distinct(places, low, high)
    for factor in (one for f in profile.functions for one in factors_in(f, frozenset(ranges))):
        places += cuts_along(factor, ARGUMENT, ranges, kinks)
    return np.array(distinct(places, low, high))


def features_of(model: BoundModel) -> Features:
    """Return the features of a model, which are sought once."""
    if "features" not in vars(model):
        vars(model)["features"] = Features(model)
    found: Features = vars(model)["features"]
    return found


def _pole(model: BoundModel, face: tuple[int, int]) -> bool:
    return model.faces[face].is_axis
