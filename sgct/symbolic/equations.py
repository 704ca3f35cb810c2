"""The equations of a system, solved for their time derivatives: y_t = F, or 0 = F."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.jets import (
    Divergence,
    Jet,
    divergence_name,
    divergences_in,
    expanded,
    jet_named,
    jets_in,
    state_names,
    total_derivative,
)
from sgct.symbolic.structure import Tree, is_piecewise, variables
from sgct.symbolic.weighted_terms import affine_parts, solved_for, weighted_terms


@dataclass(frozen=True, eq=False)
class Equations:
    """One real equation for each real unknown: mass · y_t = rate, or 0 = rate for a constraint.

    An unknown of second order in t has its first derivative as a further unknown, at the end.
    """

    coordinates: tuple[str, ...]
    names: tuple[str, ...]  # of the unknowns
    rates: tuple[Tree, ...]
    masses: tuple[Tree | None, ...]  # None for a constraint. Only one that jumps is not 1.
    divergences: tuple[Divergence, ...]
    velocities: Mapping[int, int]  # from an unknown of second order to its first derivative
    # The same equations as they were written, capacity · y_t = balance, without dividing.
    balances: tuple[tuple[Tree | None, Tree], ...] = ()

    @cached_property
    def expanded_rates(self) -> list[Tree]:
        """The rates with no term in flux form."""
        return [expanded(rate, self.divergences, self.coordinates) for rate in self.rates]

    def row_of(self, unknown: int) -> int:
        """The equation that holds what the user wrote for an unknown."""
        return self.velocities.get(unknown, unknown)

    def in_first_order(self, tree: Tree) -> Tree:
        """Replace u_t by the unknown that stands for it, where u is of second order in t."""
        jets = (jet for jet in jets_in(tree) if jet.in_time and jet.unknown in self.velocities)
        lowered = {
            jet.name: Jet(self.velocities[jet.unknown], jet.by, jet.in_time - 1).tree
            for jet in jets
        }
        return trees.substituted(tree, lowered)

    def without_plain_fluxes(self, tree: Tree, only_in_time: bool = False) -> Tree:
        """Work out the divergences of u_t, and those like d(a*u_x + b*u, x) without x in a, b."""
        plain = {}
        for n in divergences_in(tree):
            k, flux = self.divergences[n]
            is_plain = not only_in_time and all(
                isinstance(factor, ast.Name)
                and jet_named(factor.id).by in ((), (k,))
                and self.coordinates[k] not in variables(weight)
                for weight, factor in weighted_terms(flux, state_names(flux))
            )
            if is_plain or any(jet.in_time for jet in jets_in(flux)):
                plain[divergence_name(n)] = total_derivative(flux, self.coordinates, k)
        return trees.substituted(tree, plain)

    def name_of(self, jet: Jet) -> str:
        """A derivative as a user writes it."""
        by = "".join(self.coordinates[k] for k in jet.by) + "t" * jet.in_time
        name = self.names[jet.unknown]
        return name + ("" if name.endswith("_t") or not by else "_") + by

    def written(self, tree: Tree) -> str:
        """A formula as a user writes it."""

        def divergence(found: re.Match[str]) -> str:
            direction, flux = self.divergences[int(found[1])]
            return f"d({self.written(flux)}, {self.coordinates[direction]})"

        names = {jet.name: self.name_of(jet) for jet in jets_in(tree)}
        text = re.sub(r"\bu__\d\w*", lambda found: names[found[0]], trees.readable(tree))
        return re.sub(r"\bu__flux__(\d+)", divergence, text)


def in_explicit_form(
    residuals: Sequence[Tree],
    names: Sequence[str],
    divergences: Sequence[Divergence],
    coordinates: Sequence[str],
) -> Equations:
    """Solve equations `residual = 0`, one for each real unknown, for their time derivatives."""
    jets = [
        jet for tree in (*residuals, *(one.flux for one in divergences)) for jet in jets_in(tree)
    ]
    orders = [
        max((j.in_time for j in jets if j.unknown == n), default=-1) for n in range(len(names))
    ]
    waves = [n for n, order in enumerate(orders) if order == 2]
    draft = Equations(
        tuple(coordinates),
        (*names, *(f"{names[n]}_t" for n in waves)),
        tuple(residuals),
        (),
        tuple(divergences),
        {n: len(names) + k for k, n in enumerate(waves)},
    )
    _check_orders(draft, orders)
    lowered = (one._replace(flux=draft.in_first_order(one.flux)) for one in divergences)
    draft = replace(draft, divergences=tuple(lowered))
    residuals = list(map(draft.in_first_order, residuals))
    rates, masses = _solved_for_rates(
        draft, list(map(draft.without_plain_fluxes, residuals)), orders
    )
    for unknown, velocity in draft.velocities.items():
        rates[unknown], masses[unknown] = Jet(velocity).tree, trees.ONE
    order = range(len(draft.names))
    balances = {n: (masses.get(n), rates[n]) for n in order}
    balances |= _undivided(
        [draft.without_plain_fluxes(one, only_in_time=True) for one in residuals], orders
    )
    return replace(
        draft,
        rates=tuple(rates[n] for n in order),
        masses=tuple(map(masses.get, order)),
        balances=tuple(balances[n] for n in order),
    )


def _undivided(residuals: Sequence[Tree], orders: list[int]) -> dict[int, tuple[Tree | None, Tree]]:
    """Return the capacity and the balance of each row that has one time derivative, or none."""
    found: dict[int, tuple[Tree | None, Tree]] = {}
    constraints = (n for n, order in enumerate(orders) if not order)
    for residual in residuals:
        if not (timed := [jet for jet in jets_in(residual) if jet.in_time]):
            found[next(constraints)] = None, trees.minus(residual)
        elif not timed[1:] and (parts := affine_parts(residual, {timed[0].name})) and parts[0]:
            found[timed[0].unknown] = parts[0][timed[0].name], trees.minus(parts[1])
    return found


def _check_orders(draft: Equations, orders: list[int]) -> None:
    for name, order in zip(draft.names, orders, strict=False):
        if order < 0:
            cure = f"write it like {name}_t = laplace({name}), or remove that unknown"
            raise InputError(("equation", f"does not hold {name}; {cure}"))
    for jet in (jet for rate in draft.expanded_rates for jet in jets_in(rate)):
        name = draft.name_of(jet)
        if jet.in_time > 2 or (jet.by and jet.in_time and jet.in_time == orders[jet.unknown]):
            inner = draft.name_of(jet._replace(in_time=jet.in_time - 1))
            cure = f"add an unknown w with the equation w = {inner}, and write w_t"
            raise InputError(("equation", f"sgct cannot solve for {name}; {cure}"))


def _solved_for_rates(
    draft: Equations, residuals: Sequence[Tree], orders: list[int]
) -> tuple[dict[int, Tree], dict[int, Tree]]:
    """Return the rate of each row, and the mass of each row that is no constraint."""
    rows = {Jet(draft.row_of(n), (), 1).name: draft.row_of(n) for n, k in enumerate(orders) if k}
    timed = [n for n, tree in enumerate(residuals) if variables(tree) & rows.keys()]
    pairs = [_without_jumping_mass(residuals[n], set(rows)) for n in timed]
    choices = [sorted(rows, key=lambda name, n=n: rows[name] != draft.row_of(n)) for n in timed]  # type: ignore[misc]
    rates, masses = {}, {}
    solutions = solved_for([tree for tree, _ in pairs], choices)
    for n, (_, mass), solution in zip(timed, pairs, solutions, strict=True):
        if solution is None:
            fault = f"that of {draft.names[n]} must be linear in a time derivative of its own"
            raise InputError(("equation", f"{fault}; solve it for that, or make it a constraint"))
        rates[rows[solution[0]]], masses[rows[solution[0]]] = solution[1], mass
    if unsolved := [draft.name_of(Jet(row, (), 1)) for row in rows.values() if row not in rates]:
        fault = f"there are more time derivatives than equations for them, such as {unsolved[0]}"
        raise InputError(("equation", f"{fault}; give each its own equation"))
    constraints = [tree for n, tree in enumerate(residuals) if n not in timed]
    rates.update(
        zip((n for n, k in enumerate(orders) if not k), map(trees.minus, constraints), strict=True)
    )
    return rates, masses


def _without_jumping_mass(residual: Tree, derivatives: set[str]) -> tuple[Tree, Tree]:
    """Take a coefficient with jumps off the time derivative, to be averaged before it divides."""
    terms = weighted_terms(residual, state_names(residual) | {"t"})
    timed = [pair for pair in terms if variables(pair[1]) & derivatives]
    if len(timed) != 1 or not is_piecewise(mass := timed[0][0]):
        return residual, trees.ONE
    products = (g if w is mass else trees.times(w, g) for w, g in terms)
    return reduce(trees.plus, products), mass
