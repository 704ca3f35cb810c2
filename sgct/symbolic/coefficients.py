"""One equation, arranged as  m u_t − Σ a_ij u_ij + b·∇u + c u − fluxes + nonlinear = f."""

import ast
from dataclasses import dataclass, replace

from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Flux
from sgct.symbolic.equations import Equations
from sgct.symbolic.jets import (
    Jet,
    divergences_in,
    expanded,
    jet_named,
    jets_in,
    state_names,
    total_derivative,
)
from sgct.symbolic.structure import is_piecewise, variables
from sgct.symbolic.trees import ONE, ZERO, Tree
from sgct.symbolic.weighted_terms import weighted_terms

Linear = dict[tuple[int, ...], Tree]  # the coefficient of each derivative, by its directions


@dataclass(frozen=True)
class Coefficients:
    """The coefficients as syntax trees. `mass` is m, or None for a steady equation."""

    names: tuple[str, ...]
    mass: Tree | None
    diffusion: tuple[tuple[Tree, ...], ...]
    velocity: tuple[Tree, ...]
    reaction: Tree
    fluxes: tuple[Flux[Tree], ...] = ()
    nonlinear: Tree = ZERO
    source: Tree = ZERO

    @classmethod
    def of(cls, equations: Equations) -> "Coefficients | None":
        """Sort the only equation, or return None if its highest derivatives are not linear."""
        names, (mass, balance) = equations.coordinates, equations.balances[0]
        if len(equations.names) > 1 or (mass and state_names(mass)):
            return None
        fluxes, others = [], []
        for weight, factor in weighted_terms(balance, state_names(balance)):
            if isinstance(factor, ast.Name) and (numbers := divergences_in(factor)):
                k, flux = equations.divergences[numbers[0]]
                inside, rest = _linear_part(flux)
                fluxes += [(weight, k, inside)] if inside else []
                factor = total_derivative(rest, names, k)
            others.append(trees.times(weight, expanded(factor, equations.divergences, names)))
        # As plain derivatives, fluxes with constant coefficients suit the fast solvers.
        varying = {k for weight, k, inside in fluxes if not _is_plain(weight, names[k], k, inside)}
        for weight, k, inside in (one for one in fluxes if one[1] not in varying):
            others += (
                trees.times(trees.times(weight, c), Jet(0, by).along(k).tree)
                for by, c in inside.items()
            )
        linear, rest = _linear_part(trees.total(others))
        terms = weighted_terms(rest, state_names(rest))
        nonlinear = trees.total(trees.times(w, g) for w, g in terms if state_names(g))
        if any(len(jet.by) > 1 for jet in jets_in(nonlinear)):
            return None

        def second(i: int, j: int) -> Tree:
            whole = linear.get((min(i, j), max(i, j)), ZERO)
            return trees.times(trees.number(1 if i == j else 0.5), whole)

        size = range(len(names))
        return cls(
            names,
            mass,
            tuple(tuple(second(i, j) for j in size) for i in size),
            tuple(trees.minus(linear.get((k,), ZERO)) for k in size),
            trees.minus(linear.get((), ZERO)),
            _merged([_flux(*one, len(names)) for one in fluxes if one[1] in varying]),
            trees.minus(nonlinear),
            trees.total(trees.times(w, g) for w, g in terms if not state_names(g)),
        )

    def applied_to(self, u: Tree) -> Tree:
        """Return m u_t − Σ a_ij u_ij + b·∇u + c u for a given formula u."""
        terms = [(self.mass or ZERO, derivative(u, "t")), (self.reaction, u)]
        for x, speed, row in zip(self.names, self.velocity, self.diffusion, strict=True):
            terms.append((speed, slope := derivative(u, x)))
            pairs = zip(self.names, row, strict=True)
            terms += [
                (trees.minus(a), derivative(slope, y)) for y, a in pairs if not trees.is_zero(a)
            ]
        return trees.total(trees.times(*pair) for pair in terms)

    def by_role(self) -> list[tuple[str, Tree]]:
        """All the formulas, each with its role, such as "diffusion"."""
        roles = {
            "mass": [self.mass or ONE],
            "diffusion": sum(self.diffusion, ()),
            "velocity": self.velocity,
            "reaction": [self.reaction],
            "flux": [tree for flux in self.fluxes for tree in flux.terms],
            "nonlinear": [self.nonlinear],
            "source": [self.source],
        }
        return [(role, tree) for role, found in roles.items() for tree in found]

    def fluxes_along(self, k: int) -> list[Flux[Tree]]:
        """The terms in flux form that are differentiated in direction k."""
        return [flux for flux in self.fluxes if flux.direction == k]

    def in_flux_form(self, k: int) -> "Coefficients":
        """The same equation, with direction k's terms moved inside its flux.

        A term whose coefficient varies along that direction cannot move, and stays.
        """
        capacity = next((flux.capacity for flux in self.fluxes_along(k)), ONE)

        def split(tree: Tree) -> tuple[Tree, Tree]:
            inside = trees.times(tree, capacity)
            return (tree, ZERO) if self.names[k] in variables(inside) else (ZERO, inside)

        left, moved = zip(*map(split, self.diffusion[k]), strict=True)
        speed, drift = split(self.velocity[k])
        return replace(
            self,
            diffusion=(*self.diffusion[:k], left, *self.diffusion[k + 1 :]),
            velocity=(*self.velocity[:k], speed, *self.velocity[k + 1 :]),
            fluxes=_merged([*self.fluxes, Flux(k, moved, drift, capacity)]),
        )


def _linear_part(tree: Tree) -> tuple[Linear, Tree]:
    """Split a formula into the coefficients of its linear terms, and the rest."""
    linear: Linear = {}
    rest = ZERO
    for weight, factor in weighted_terms(tree, state_names(tree)):
        if isinstance(factor, ast.Name):
            by = jet_named(factor.id).by
            linear[by] = trees.plus(linear.get(by, ZERO), weight)
        else:
            rest = trees.plus(rest, trees.times(weight, factor))
    return linear, rest


def _is_plain(weight: Tree, x: str, k: int, inside: Linear) -> bool:
    if inside.keys() - {(), (k,)} or any(x in variables(tree) for tree in inside.values()):
        return False
    return x not in variables(weight) or not (() in inside or is_piecewise(weight))


def _flux(weight: Tree, k: int, inside: Linear, size: int) -> Flux[Tree]:
    """A weighted divergence as a flux, whose capacity is the inverse of the weight."""
    number, factor = trees.without_number(weight)
    return Flux(
        k,
        tuple(trees.times(number, inside.get((j,), ZERO)) for j in range(size)),
        trees.times(trees.minus(number), inside.get((), ZERO)),
        trees.inverse(factor),
    )


def _merged(fluxes: list[Flux[Tree]]) -> tuple[Flux[Tree], ...]:
    """Add up the fluxes that have the same direction and capacity."""
    found: dict[tuple[int, str], Flux[Tree]] = {}
    for flux in fluxes:
        if other := found.get(key := (flux.direction, trees.text(flux.capacity))):
            diffusion = tuple(map(trees.plus, other.diffusion, flux.diffusion))
            flux = replace(flux, diffusion=diffusion, drift=trees.plus(other.drift, flux.drift))
        found[key] = flux
    return tuple(
        flux
        for flux in found.values()
        if not all(map(trees.is_zero, (*flux.diffusion, flux.drift)))
    )
