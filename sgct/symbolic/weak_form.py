"""A model in divergence form, capacity · u_t = source + Σ_k ∂_k flux_k, for a Galerkin method.

Each equation is first multiplied by a weight, such as the r of polar coordinates. What still
stands before a derivative of second order is then moved inside it by the product rule.
"""

import ast
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.classifier import NEAR
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.hidden import Nonlocal
from sgct.symbolic.jets import (
    Jet,
    divergence_name,
    divergences_in,
    expanded,
    jets_in,
    state_names,
    total_derivative,
)
from sgct.symbolic.structure import Tree, subtrees, text, variables
from sgct.symbolic.table import table_of
from sgct.symbolic.weighted_terms import affine_parts, solved_for

END_WEIGHT = "end__weight"  # the name, in a formula on a face, of the quadrature weight across it
_MILD = 1e-2  # the least ratio of a coefficient's smallest value to its largest, to divide by it

Term = tuple[Tree, int, Tree]  # w · ∂_k F, as w, k and F


@dataclass
class Row:
    """The equation of one unknown. All its formulas have derivatives of first order at most."""

    weight: Tree  # by which the user's equation was multiplied
    capacity: Tree | None
    source: Tree
    fluxes: dict[int, Tree]
    entering: dict[Face, Tree] = field(default_factory=dict)  # what a face adds, per area
    values: dict[Face, Tree] = field(default_factory=dict)  # Dirichlet data
    masks: dict[Face, Tree] = field(default_factory=dict)  # of the parts that have them, if not all
    constraints: dict[Face, Tree] = field(default_factory=dict)  # 0 = this, in the row's place


def weak_form(model: BoundModel) -> list[Row] | None:
    """Return a row for each unknown, or None if the second derivatives allow no such form."""
    rows = []
    for n in range(len(model.equations.names)):
        if term := model.nonlocal_terms.get(n):
            rows.append(_of_nonlocal_term(model, n, term))
            continue
        if not (row := _inside(model, n)):
            return None
        for face in model.faces:
            _add_face(model, n, row, face)
        rows.append(row)
    return rows


def point_name(k: int, position: Tree) -> str:
    """Name the delta function that evaluates at a position in direction k."""
    return f"point__{k}__{trees.constant(position)!r}"


def _of_nonlocal_term(model: BoundModel, n: int, term: Nonlocal) -> Row:
    """The test functions are constant in the directions that it lacks, and so take a mean."""
    gone = [*term.over, *(k for k, _ in term.fixed)]
    volume = math.prod(model.axes[k].high - model.axes[k].low for k in gone)
    source = trees.times(trees.number(volume), term.formula)
    for k, position in term.fixed:
        delta = trees.name(point_name(k, position))
        source = trees.call("where", delta, trees.times(delta, source), trees.ZERO)
    own = trees.ZERO if n in model.multipliers else trees.minus(Jet(n).tree)
    return Row(trees.ONE, None, trees.plus(source, own), {})


def _inside(model: BoundModel, n: int) -> Row | None:
    (capacity, balance), names = model.equations.balances[n], model.equations.coordinates
    if not (split := _second_order_terms(model, balance)):
        return None
    terms, rest = split
    divisors, polar = _divisors(model, terms), _polar_weight(model, n)
    weight = _without(polar, divisors)
    source, fluxes = trees.times(weight, rest), dict[int, Tree]()
    for factor, k, flux in terms:
        factor = _without(trees.times(polar, factor), divisors)
        if any(jet.by for jet in jets_in(factor)) or jumps_along(factor, names[k]):
            return None
        fluxes[k] = trees.plus(fluxes.get(k, trees.ZERO), trees.times(factor, flux))
        change = trees.times(total_derivative(factor, names, k), flux)
        source = trees.plus(source, trees.minus(change))
    return Row(weight, capacity and trees.times(weight, capacity), source, fluxes)


def _second_order_terms(model: BoundModel, balance: Tree) -> tuple[list[Term], Tree] | None:
    """Split off the divergences and the second derivatives, unless they enter nonlinearly."""
    divergences, names = model.equations.divergences, model.equations.coordinates
    plain = {
        divergence_name(n): expanded(trees.name(divergence_name(n)), divergences, names)
        for n in divergences_in(balance)
        if isinstance(divergences[n].flux, ast.Name) and not jets_in(divergences[n].flux)[0].by
    }  # d(u, x) may stand anywhere
    balance = trees.substituted(balance, plain)
    seconds = {jet.name: jet for jet in jets_in(balance) if len(jet.by) == 2}
    outer = {divergence_name(n): divergences[n] for n in divergences_in(balance)}
    if not (parts := affine_parts(balance, {*seconds, *outer})):
        return None
    terms: list[Term] = []
    for name, factor in parts[0].items():
        if name in outer:
            terms.append((factor, *outer[name]))
            continue
        orders = dict.fromkeys([seconds[name].by, seconds[name].by[::-1]])
        share = trees.times(trees.number(1 / len(orders)), factor)
        terms += [(share, k, Jet(seconds[name].unknown, (j,)).tree) for k, j in orders]
    return terms, parts[1]


def _factors(tree: Tree, power: int = 1) -> tuple[float, list[tuple[Tree, int]]]:
    """Write a product as a number, and factors with the power 1 or −1."""
    if (number := trees.constant(tree)) is not None:
        return number**power if number else 0.0, []
    match tree:
        case ast.UnaryOp(ast.USub(), operand):
            number, parts = _factors(operand, power)
            return -number, parts
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
            a, first = _factors(left, power)
            b, second = _factors(right, power if isinstance(sign, ast.Mult) else -power)
            return a * b, first + second
    return 1.0, [(tree, power)]


def _without(tree: Tree, divisors: list[tuple[Tree, int]]) -> Tree:
    """Divide a product by some factors, and cancel what can be."""
    number, parts = _factors(tree)
    if len(parts) < 2 and not divisors:
        return tree
    powers, known = Counter[str](), {}
    for part, power in (*parts, *((part, -power) for part, power in divisors)):
        powers[text(part)] += power
        known[text(part)] = part
    result = trees.number(number)
    for key, power in powers.items():
        for _ in range(abs(power)):
            result = (trees.times if power > 0 else trees.over)(result, known[key])
    return result


def _divisors(model: BoundModel, terms: list[Term]) -> list[tuple[Tree, int]]:
    """Choose the factors to divide by: those that jump, and mild ones that all terms share."""
    names, chosen = model.equations.coordinates, {}
    each = [{(text(f), power): f for f, power in _factors(weight)[1]} for weight, _, _ in terms]
    for (_, k, _), factors in zip(terms, each, strict=True):
        for key, factor in factors.items():
            is_shared = all(key in others for others in each)
            if jumps_along(factor, names[k]) or (is_shared and _is_mild(model, factor)):
                chosen[key] = factor, key[1]
    return list(chosen.values())


def _is_mild(model: BoundModel, factor: Tree) -> bool:
    if state_names(factor) or "t" in variables(factor):
        return False
    faces = (face for face in model.faces if model.axes[face[0]].name in variables(factor))
    values = np.concatenate([model.classifier.values(factor, face) for face in (None, *faces)])
    return bool(values.min() > _MILD * values.max())


def jumps_along(tree: Tree, name: str) -> bool:
    """Tell whether a formula may jump as a coordinate or an unknown varies."""
    for node in subtrees(
        tree, skip=lambda node: name not in variables(node) and not state_names(node)
    ):
        if (table := table_of(node)) and min(map(table.continuity, range(len(table.points)))) < 0:
            return True
        match node:
            case ast.Compare() | ast.Call(ast.Name("sign" | "floor" | "ceil" | "heaviside")):
                return True
    return False


def _polar_weight(model: BoundModel, n: int) -> Tree:
    """Return r^m for each polar axis near which the equation is u″ + m u′/r."""
    weight, classifier = trees.ONE, model.classifier
    for face in (face for face, on in model.faces.items() if on.is_axis):
        (k, side), axis = face, model.axes[face[0]]
        for unknown in sorted(classifier.differentiated(n, (k, k)))[:1]:
            both = (classifier.coefficient(n, Jet(unknown, by)) for by in ((k,), (k, k)))
            first, second = (classifier.values(one, face, near=True) for one in both)
            power = round(np.median(-side * NEAR * (axis.high - axis.low) * first / second))
            gap = trees.plus(trees.name(axis.name), trees.number(-model.position(face)))
            for _ in range(power):
                weight = trees.times(weight, trees.times(trees.number(-side), gap))
    return weight


def _slope_in_flux(condition: Tree, flux: Tree, k: int, held: Collection[int]) -> dict[str, Tree]:
    """Solve a condition for the slope of an unknown that has Dirichlet data too, if a flux has it.

    For a clamped plate that gives the mixed method of Ciarlet and Raviart (1974).
    """
    match jets_in(condition):
        case [jet] if jet.by == (k,) and jet.unknown in held and jet in jets_in(flux):
            (solution,) = solved_for([condition], [[jet.name]])
            return {jet.name: solution[1]} if solution else {}
    return {}


def _add_face(model: BoundModel, n: int, row: Row, face: Face) -> None:
    (k, side), on = face, model.faces[face]
    if on.is_axis or k in model.lacking.get(n, ()):
        return
    if n in on.held:
        row.values[face], row.masks[face] = on.held[n], on.masks[n]
    if n in on.values:
        row.values[face] = on.values[n]
        return
    slopes = {Jet(m, (k,)).name: slope for m, slope in on.slopes.items()}
    if n in on.constraints:
        condition = trees.substituted(on.constraints[n], slopes)
        if not (given := _slope_in_flux(condition, row.fluxes.get(k, trees.ZERO), k, on.values)):
            row.constraints[face] = condition
            return
        slopes |= given
    flux = trees.with_numbers(row.fluxes.get(k, trees.ZERO), slopes)
    entering = trees.times(trees.number(side), flux)
    if n in on.slopes and Jet(n, (k,)) in jets_in(row.source):
        # Where a flow enters, it takes the given slope too. Else it is unstable without diffusion.
        outward = trees.times(trees.number(side), derivative(row.source, Jet(n, (k,)).name))
        if (model.classifier.values(outward, face) > 0).any():
            gap = trees.times(
                trees.number(side), trees.plus(on.slopes[n], trees.minus(Jet(n, (k,)).tree))
            )
            speed = trees.times(trees.name(END_WEIGHT), trees.call("max", outward, trees.ZERO))
            entering = trees.plus(entering, trees.times(speed, gap))
    for m, curvature in on.curvatures.items():  # the equation holds on the face, with this u″
        diffusion = derivative(row.fluxes.get(k, trees.ZERO), Jet(m, (k,)).name)
        gap = trees.plus(curvature, trees.minus(Jet(m, (k, k)).tree))
        entering = trees.plus(
            entering, trees.times(trees.name(END_WEIGHT), trees.times(diffusion, gap))
        )
    if n in on.inflow:  # the upwind flux, where the flow enters
        rate = model.classifier.coefficient(n, Jet(n, (k,)))
        per_mass = trees.over(row.capacity or row.weight, model.equations.masses[n] or trees.ONE)
        speed = trees.call("max", trees.times(trees.number(side), rate), trees.ZERO)
        gap = trees.plus(on.inflow[n], trees.minus(Jet(n).tree))
        entering = trees.plus(entering, trees.times(trees.times(per_mass, speed), gap))
    if not trees.is_zero(entering):
        row.entering[face] = entering
