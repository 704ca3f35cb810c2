"""The right-hand side of each equation of a system, at all nodes of one grid."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from sgct.discretise.averaging import CELL
from sgct.discretise.general.composition import Quantity, scaled
from sgct.discretise.general.derivatives import GridFunctions, masked
from sgct.discretise.general.kirchhoff import averaged_flux
from sgct.discretise.general.line import along
from sgct.discretise.general.places import Places
from sgct.discretise.general.upwind import reconstructed
from sgct.grids.arrays import Array
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.expression import Expression
from sgct.symbolic.jets import (
    Jet,
    divergence_name,
    divergences_in,
    expanded,
    jet_named,
    state_names,
)
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.weighted_terms import weighted_terms

# Of a cell: near enough to a polar axis for a limit, and not so near that 1/r² swamps the rest.
_OFF_AXIS = 1e-3
_FASTER = 1.2  # than the fastest sampled flow: the speed by which a flux is split


class Rates:
    """Builds each equation's rate. `sizes` has a typical size for each unknown."""

    def __init__(self, functions: GridFunctions, sizes: Array) -> None:
        self.functions, self.system, self.sizes = functions, functions.system, sizes
        self.total = functions.composition.total
        self._polar = [face for face, conditions in self.system.faces.items() if conditions.is_axis]

    def of(self, row: int) -> Quantity:
        """Return y_t, or a constraint's residual, with the conditions that replace it on faces."""
        system, functions = self.system, self.functions
        nodes, mass = self._nodes(row), system.equations.masses[row]
        rate = self.total([nodes.of(system.equations.rates[row]), *self._at_inflow(row)])
        if mass is not None and trees.constant(mass) != 1:
            rate = scaled(1 / nodes.sampled(mass, CELL), rate)
        for face, conditions in system.faces.items():
            if row in conditions.constraints:
                residual = functions.on_face(face, functions.derivative).of(
                    conditions.constraints[row]
                )
                rate = self.total(
                    [masked(~functions.mask(face), rate), functions.from_face(face, residual)]
                )
        return rate

    def _nodes(self, row: int) -> Places:
        """The nodes, with those on a polar axis moved just off it."""
        places = self.functions.places(partial(self._argument, row))
        lines = [x.copy() for x in places.lines]
        for k, side in self._polar:
            lines[k][0 if side < 0 else -1] += self._off_axis(k, side)
        return replace(places, lines=lines)

    def _off_axis(self, k: int, side: int) -> float:
        return _OFF_AXIS * self.functions.end_gap((k, side))

    def _argument(self, row: int, name: str) -> Quantity:
        functions = self.functions
        if numbers := divergences_in(trees.name(name)):
            return self._divergence(row, numbers[0])
        jet = jet_named(name)
        if len(jet.by) != 1:
            return functions.derivative(jet)
        k = jet.by[0]
        is_upwinded = jet.unknown == row and (row, k) in self.system.upwinded
        if is_upwinded:
            slope = self._upwind_slope(row, k)
        elif self._is_conserved(row, jet):
            slope = self._differenced(k, functions.at_interfaces(Jet(jet.unknown), k))
        else:
            slope = functions.derivative(jet)
        for face in (face for face in self._polar if face[0] == k):  # where u′/r is u″
            second_derivative = masked(functions.mask(face), functions.derivative(jet.along(k)))
            slope = self.total([slope, scaled(self._off_axis(*face), second_derivative)])
        return slope

    def _is_conserved(self, row: int, jet: Jet) -> bool:
        """Whether a term b·u′ is a part of the flux that `no_flux` stops, as a constant b is."""
        (k,), system = jet.by, self.system
        is_closed = any(row in on.closed for (j, _), on in system.faces.items() if j == k)
        factor = derivative(system.equations.rates[row], jet.name)
        return is_closed and not (state_names(factor) or system.axes[k].name in variables(factor))

    def _differenced(self, k: int, flux: Quantity) -> Quantity:
        return along(self.functions.lines[k].divergence, k, self.functions.shape) @ flux

    def _upstream(self, nodal: Quantity, k: int, sign: int, size: float) -> Quantity:
        functions = self.functions
        typical = size if self.system.has_layers else None
        return reconstructed(
            functions.composition, nodal, functions.lines[k], k, functions.shape, sign, typical
        )

    def _upwind_slope(self, row: int, k: int) -> Quantity:
        """The slope of an unknown from the side that its flow comes from."""
        functions, speed = self.functions, _speed(self.system, row, k)

        def one_way(sign: int) -> Quantity:
            return self._differenced(
                k, self._upstream(functions.values[row], k, sign, self.sizes[row])
            )

        nodes = functions.places(lambda name: functions.derivative(jet_named(name)))
        if not (state_names(speed) or "t" in variables(speed)):
            is_forward = nodes.sampled(speed) >= 0
            ways = [(1, is_forward), (-1, ~is_forward)]
            return self.total([masked(mask, one_way(sign)) for sign, mask in ways if mask.any()])
        arguments = {
            "speed": nodes.of(speed, averages=False),
            "up": one_way(1),
            "down": one_way(-1),
        }
        return functions.composition.formula(_BY_DIRECTION, {}, arguments, nodes.count)

    def _divergence(self, row: int, number: int) -> Quantity:
        """Difference a flux over the cells, so that what leaves one enters the next."""
        functions, (k, flux) = self.functions, self.system.equations.divergences[number]
        parts = []
        if (row, k) in self.system.upwinded:
            flux, carried = _split_flux(self.system, row, number)
            nodes = functions.places(lambda name: functions.derivative(jet_named(name)))
            parts = [
                self._upstream(nodes.of(tree), k, sign, speed * self.sizes[row])
                for sign, speed, tree in carried
            ]
        interfaces = functions.places(lambda name: functions.at_interfaces(jet_named(name), k), k)
        return self._differenced(k, self.total([interfaces.of(averaged_flux(flux, k)), *parts]))

    def _at_inflow(self, row: int) -> list[Quantity]:
        """Let the flow bring in the data of a face, where no node has them as its value."""
        functions, found = self.functions, []
        for face, conditions in self.system.faces.items():
            (k, side), slope = face, conditions.slopes.get(row)
            if row in conditions.inflow:
                gap = trees.plus(conditions.inflow[row], trees.minus(Jet(row).tree))
                defect = trees.times(trees.number(2 / abs(functions.end_gap(face))), gap)
            elif (
                (row, k) in self.system.upwinded
                and slope
                and not (state_names(slope) or conditions.is_axis)
            ):
                defect = trees.times(
                    trees.number(side), trees.plus(slope, trees.minus(Jet(row, (k,)).tree))
                )
            else:
                continue
            inward = trees.times(
                trees.number(side), self.system.classifier.coefficient(row, Jet(row, (k,)))
            )
            term = trees.times(trees.call("max", inward, trees.ZERO), defect)
            places = functions.on_face(face, functions.one_sided)
            found.append(functions.from_face(face, places.of(term, averages=False)))
        return found


_BY_DIRECTION = Expression("where(speed >= 0, up, down)", ["speed", "up", "down"]).tree


@lru_cache(maxsize=64)
def _speed(system: BoundModel, row: int, k: int) -> Tree:
    """The velocity of the terms of an equation that are not in flux form."""
    slope = derivative(system.equations.rates[row], Jet(row, (k,)).name)
    return trees.minus(expanded(slope, system.equations.divergences, system.equations.coordinates))


@lru_cache(maxsize=64)
def _split_flux(
    system: BoundModel, row: int, number: int
) -> tuple[Tree, list[tuple[int, float, Tree]]]:
    """Take the part b·u out of a flux, and split it by direction as Lax and Friedrichs do.

    Returns the rest, and for each direction its sign, the largest speed and its share.
    """
    equations, own = system.equations, Jet(row).tree
    terms = weighted_terms(flux := equations.divergences[number].flux, state_names(flux))
    drift = trees.total(w for w, g in terms if getattr(g, "id", "") == Jet(row).name)
    rest = trees.total(trees.times(w, g) for w, g in terms if getattr(g, "id", "") != Jet(row).name)
    factor = derivative(equations.rates[row], divergence_name(number))
    orientation = -float(np.sign(np.median(system.classifier.values(factor))))
    speeds = orientation * system.classifier.values(drift)
    if not (fastest := _FASTER * float(abs(speeds).max())):
        return rest, []
    if speeds.min() >= 0 or speeds.max() <= 0:
        return rest, [(1 if speeds.max() > 0 else -1, fastest, trees.times(drift, own))]
    halves = {
        sign: trees.plus(drift, trees.number(sign * orientation * fastest)) for sign in (1, -1)
    }
    return rest, [
        (sign, fastest, trees.times(trees.times(trees.number(0.5), b), own))
        for sign, b in halves.items()
    ]
