"""The mistakes in a printed equation that show only once it has been read as a whole."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from sgct.errors import Mistake, SolveError
from sgct.grids.conditions import Curvature
from sgct.grids.families import sparse_set
from sgct.methods.method import Method
from sgct.problems.scheme import Scheme
from sgct.symbolic import trees
from sgct.symbolic.coupled.jets import state_names
from sgct.symbolic.coupled.system import CoupledSystem
from sgct.symbolic.expression import is_free_name
from sgct.symbolic.forms import symbol
from sgct.symbolic.point_sources import by_point_source, has_deltas
from sgct.symbolic.reader import is_operator
from sgct.symbolic.structure import variables
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.table_ranges import outside_mistakes
from sgct.symbolic.weighted_terms import weighted_terms


def unknown_mistakes(unknowns: Sequence[str], taken: Collection[str]) -> Iterator[Mistake]:
    """The names that an unknown cannot have. `taken` are those of parameters and coordinates."""
    if not unknowns or len(set(unknowns)) < len(unknowns):
        yield "unknowns", "list one or more different names, as in [u, v]"
    for name in () if list(unknowns) == ["u"] else unknowns:
        if name in (*taken, "default") or not is_free_name(name) or is_operator(name):
            yield "unknowns", f"{name!r} is taken or reserved, or is not a name; choose another"


def system_mistakes(system: CoupledSystem, scheme: Scheme) -> Iterator[Mistake]:
    """The keys, the deltas and the tables that do not suit a general system."""
    fault = (
        "sgct chooses the time steps for a system, a wave or nonlinear diffusion; remove the key"
    )
    yield from ((f"scheme.{key}", fault) for key in scheme.time_keys)
    for name, position in system.deltas:
        axis = system.axes[system.coupled.coordinates.index(name)]
        if not axis.low <= position <= axis.high:
            yield (
                "equation",
                f"the delta at {name} = {position:g} is outside the box; move it inside",
            )
    for tree in system.initial:
        yield from outside_mistakes("initial", tree, system.axes)
    for role, tree, face in system.formulas_in_state:
        yield from outside_mistakes(
            system.key_of(role), tree, system.axes, (0.0, system.duration), face
        )
        if any(has_deltas(factor) for _, factor in weighted_terms(tree, state_names(tree) | {"t"})):
            yield "equation", "delta(…) can only be a factor"


def shock_mistakes(formulas: SymbolicEquation) -> Iterator[Mistake]:
    """A nonlinear flow needs diffusion along it."""
    in_nonlinear = variables(formulas.coefficients.nonlinear)
    for k, name in enumerate(formulas.coefficients.names):
        if symbol((name,)) in in_nonlinear and not formulas.classification.diffuses(k):
            fault = f"is nonlinear in u_{name} with no diffusion in {name}, so it may form shocks"
            yield "equation", f"{fault}; add a viscosity"


def scheme_mistakes(formulas: SymbolicEquation, scheme: Scheme) -> Iterator[Mistake]:
    """The choices of time steps that this equation does not allow."""
    coefficients = formulas.coefficients
    if not trees.is_zero(coefficients.nonlinear) or formulas.obstacle is not None:
        fault = "sgct chooses the time steps for an obstacle or a nonlinear term; remove the key"
        yield from ((f"scheme.{key}", fault) for key in scheme.time_keys)
    is_plain = not coefficients.fluxes and all(axis.is_plain for axis in formulas.axes)
    if scheme.theta is not None and scheme.theta < 0.5 and not is_plain:
        fault = "explicit steps need uniform grids with Dirichlet data; use 0.5 or more"
        yield "scheme.theta", fault


def delta_mistakes(formulas: SymbolicEquation) -> Iterator[Mistake]:
    """The deltas that have no meaning where they stand."""
    coefficients = formulas.coefficients
    of_derivatives = [*sum(coefficients.diffusion, ()), *coefficients.velocity]
    of_derivatives += [tree for flux in coefficients.fluxes for tree in flux.terms]
    if any(map(has_deltas, [*of_derivatives, coefficients.mass or trees.ONE])):
        yield "equation", "delta(…) can be a source, or a factor of u, but not of a derivative"
        return
    keyed = [("equation", coefficients.source), ("equation", coefficients.reaction)]
    for key, tree in (*keyed, ("initial", formulas.initial)):
        for _, numbers in by_point_source(tree):
            if len({formulas.deltas[number][0] for number in numbers}) < len(numbers):
                yield key, "multiplies two deltas of one coordinate; give one for each"
    for name, position in formulas.deltas:
        axis = formulas.axes[coefficients.names.index(name)]
        if not axis.low <= position <= axis.high:
            fault = f"the delta at {name} = {position:g} is outside the box; move it inside"
            yield "equation", fault


def is_singular(method: Method) -> bool:
    """Whether a steady linear equation fixes u only up to a constant or a factor."""
    system = method.system
    is_open = all(end.is_solved for axis in system.axes for end in axis.ends)
    if not (system.is_steady and system.equation.is_linear and is_open):
        return False
    from sgct.linalg import singular

    levels = (2 if len(system.axes) < 6 else 1,) * len(system.axes)
    try:
        return singular.is_singular(method.semidiscrete(levels).stencil)
    except SolveError:
        return False


def compatibility_mistakes(method: Method) -> Iterator[Mistake]:
    """A singular problem has a solution only if its source and its boundary fluxes balance.

    Each grid has a small imbalance of its own, so their combination is set against its surpluses.
    """
    if not is_singular(method):
        return
    from sgct.linalg.singular import solve_with_mean_zero

    axes = method.system.axes
    if any(Curvature() in axis.ends for axis in axes):
        yield "boundary", "these conditions do not determine u; give its value on some face"
        return
    index_set = sparse_set(len(axes), max(2, 7 - len(axes)), method.error_model().coarsest_levels)
    try:
        stencils = [method.semidiscrete(levels).stencil for levels in index_set]
        imbalances = np.array([solve_with_mean_zero(stencil)[1] for stencil in stencils])
    except SolveError:
        return  # the solves will name the cause
    surpluses = index_set.surpluses(imbalances)
    doubt = 3 * abs(surpluses[index_set.stages >= index_set.max_level - 1]).sum()
    if abs(imbalance := surpluses.sum()) > doubt + 1e-9 * abs(stencils[0].forcing()).mean():
        yield (
            "problem.boundary",
            "no face gives u, so a steady solution needs the source and the boundary fluxes to "
            f"balance, and they are off by a mean source of {imbalance:.3g}; correct them, "
            "or give u on some face",
        )
