"""The mistakes in a printed equation that show only once it has been read as a whole."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sgct.errors import InputError, Mistake, SolveError, suggest
from sgct.grids.conditions import Curvature
from sgct.grids.families import sparse_set
from sgct.methods.method import Method
from sgct.problems.scheme import Scheme
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.expression import Expression, is_free_name
from sgct.symbolic.jets import Jet, divergences_in, jets_in, state_names
from sgct.symbolic.overflow import overflow_mistakes
from sgct.symbolic.point_sources import by_point_source, has_deltas
from sgct.symbolic.reader import is_operator
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.structure import Tree, text, variables
from sgct.symbolic.system import System
from sgct.symbolic.table_ranges import outside_mistakes
from sgct.symbolic.weighted_terms import weighted_terms


def unknown_mistakes(unknowns: Sequence[str], taken: Collection[str]) -> Iterator[Mistake]:
    """The names that an unknown cannot have. `taken` are those of parameters and coordinates."""
    if not unknowns or len(set(unknowns)) < len(unknowns):
        yield "unknowns", "list one or more different names, as in [u, v]"
    for name in () if list(unknowns) == ["u"] else unknowns:
        if name in (*taken, "default") or not is_free_name(name) or is_operator(name):
            yield "unknowns", f"{name!r} is taken or reserved, or is not a name; choose another"


def obstacle_times(
    written: Sequence[float | str] | None, model: BoundModel, numbers: Mapping[str, float]
) -> tuple[float, ...] | None:
    """The times at which the obstacle acts, in order, or None for all."""
    key, end = "obstacle_times", model.end_time
    if written is None:
        return None
    if not model.obstacles or end is None or not len(written):
        fault = "needs an obstacle, an end_time and at least one time; or remove the key"
        raise InputError((key, fault))
    times = sorted(float(Expression(t, [], numbers, key).evaluate()) for t in written)
    if not 0 <= times[0] <= times[-1] <= end * (1 + 1e-12):
        raise InputError((key, f"must be from 0 to end_time, which is {end:g}"))
    return tuple(dict.fromkeys(min(time, end) for time in times))


def formula_mistakes(
    system: System,
    formulas: Iterable[tuple[str, Tree, Face | None]],
    exact: Iterable[Tree],
    obstacle_times: Sequence[float] | None = None,
) -> Iterator[Mistake]:
    """The arguments that leave the range of their table, in formulas with a role and a face."""
    whole = (0.0, system.duration)
    for role, tree, face in formulas:
        due = obstacle_times if role == "obstacle" else None
        times = (0.0,) if role == "initial" else due or whole
        yield from outside_mistakes(system.key_of(role), tree, system.axes, times, face, not due)
    for tree in exact:
        yield from outside_mistakes("exact", tree, system.axes, system.output_times or whole[1:])


def overflows(system: System) -> Iterator[Mistake]:
    """The formulas that are right on paper, but overflow in floating point."""
    for role, term, face in system.data:
        end = None if role == "initial" else system.end_time
        yield from overflow_mistakes(system.key_of(role), term, system.axes, end, face)


def model_mistakes(model: BoundModel) -> Iterator[Mistake]:
    """The tables, the deltas and the initial data that do not suit a model."""
    formulas = [*(("initial", tree, None) for tree in model.initial), *model.formulas_in_state]
    yield from formula_mistakes(model, formulas, model.exact.values(), model.obstacle_times)
    if model.is_steady and model.has_initial == (True,) and not model.is_nonlinear:
        yield (
            "initial",
            "a steady problem has no initial data; add u_t and end_time, or remove the key",
        )
    yield from _eigenvalue_mistakes(model) if model.modes else ()
    for k, x in (pair for term in model.nonlocal_terms.values() for pair in term.fixed):
        axis, position = model.axes[k], trees.constant(x)
        if position is None or not (axis.is_unbounded or axis.low <= position <= axis.high):
            yield "equation", f"at(…) needs a {axis.name} from {axis.low:g} to {axis.high:g}"
    for (k, side), on in model.faces.items():
        for n, slope in on.slopes.items():
            if (
                side * model.classifier.values(derivative(slope, Jet(n, (), 1).name), (k, side)) > 0
            ).any():
                fault = "the time derivative in a condition has the sign of a negative capacity"
                yield on.written[n].key, f"{fault}; write it like c*u_t = -k*u_n"
    for name, position in model.deltas:
        axis = model.axes[model.equations.coordinates.index(name)]
        if not (axis.is_unbounded or axis.low <= position <= axis.high):
            yield (
                "equation",
                f"the delta at {name} = {position:g} is outside the box; move it inside",
            )
    for role, tree, _ in formulas if model.deltas else ():
        key = "initial" if role == "initial" else "equation"
        for weight, factor in weighted_terms(tree, state_names(tree)):
            if has_deltas(factor):
                yield key, "delta(…) can only be a factor"
            elif has_deltas(weight) and (
                divergences_in(factor) or any(j.by for j in jets_in(factor))
            ):
                yield key, "delta(…) can be a source, or a factor of u, but not of a derivative"
            for _, numbers in by_point_source(weight):
                if len({model.deltas[number][0] for number in numbers}) < len(numbers):
                    yield key, "multiplies two deltas of one coordinate; give one for each"


def _eigenvalue_mistakes(model: BoundModel) -> Iterator[Mistake]:
    formulas = [tree for _, tree, _ in model.formulas_in_state]
    at_rest = [
        trees.with_numbers(tree, dict.fromkeys(state_names(tree), trees.ZERO)) for tree in formulas
    ]
    masks = {text(mask) for on in model.faces.values() for mask in on.masks.values()}
    forced = [
        tree for tree, whole in zip(at_rest, formulas, strict=True)
        if text(whole) not in masks and whole not in model.equations.masses
        and np.nan_to_num(model.classifier.values(trees.substituted(tree, {"t": trees.ONE}))).any()
    ]  # fmt: skip
    terms = (weighted_terms(tree, state_names(tree)) for tree in formulas)
    if forced or any(state_names(g) and not hasattr(g, "id") for some in terms for _, g in some):
        yield (
            "eigenvalue",
            "needs linear equations and conditions, in which every term has an unknown",
        )
    elif not any("t" in variables(tree) for tree in formulas):
        yield "eigenvalue", "is in no equation and no condition; write it like -u_xx = E*u"
    elif any("t" in variables(derivative(tree, "t")) for tree in formulas):
        yield "eigenvalue", "must enter linearly; name its square, and take the root in `outputs`"
    if any(part is not None for _, part in model.components.values()):
        yield "eigenvalue", "needs real equations; sgct finds no complex eigenvalues"


def scheme_mistakes(form: ScalarForm | None, scheme: Scheme) -> Iterator[Mistake]:
    """The choices of time steps that a model with this scalar form, or none, does not allow."""
    if form is None or form.is_nonlinear or form.equation.obstacle is not None:
        fault = "sgct chooses the time steps for a system, a wave, an obstacle or a nonlinear term"
        yield from ((f"scheme.{key}", f"{fault}; remove the key") for key in scheme.time_keys)
        return
    is_plain = form.has_plain_axes and not form.operator.fluxes
    if scheme.theta is not None and scheme.theta < 0.5 and not is_plain:
        fault = "explicit steps need uniform grids with Dirichlet data; use 0.5 or more"
        yield "scheme.theta", fault


def is_singular(method: Method[ScalarForm]) -> bool:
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


def compatibility_mistakes(method: Method[ScalarForm]) -> Iterator[Mistake]:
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


def key_mistakes(
    keys: Mapping[str, Any], coordinates: Sequence[str], taken: Sequence[str]
) -> Iterator[Mistake]:
    """Find the keys of a `pde` that contradict each other, or that name what is not there."""
    for unknown, own in keys["unknowns"].items() if isinstance(keys["unknowns"], dict) else ():
        for x in (x for x in own if x not in coordinates):
            yield f"unknowns.{unknown}", f"{x} is no coordinate; {suggest(x, coordinates)}"
    if keys["final"] is not None and keys["initial"] is not None:
        yield "final", "takes the place of `initial`; remove one of the two"
    if keys["final"] is not None and keys["end_time"] is None:
        yield "end_time", "is missing; give the time at which `final` holds"
    if (name := keys["eigenvalue"]) is None:
        return
    if name in (*taken, *keys["unknowns"]) or not is_free_name(name):
        yield "eigenvalue", f"{name!r} is taken or reserved, or is not a name; choose another"
    for key in ("end_time", "initial", "final", "obstacle", "exact"):
        if keys[key] is not None:
            yield key, "an eigenvalue problem has none; remove the key"
