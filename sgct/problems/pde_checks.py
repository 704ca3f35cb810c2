"""What must be said of a `pde` before it is solved."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sgct.discretise.cell_averages import by_point_source
from sgct.errors import Mistake, SolveError
from sgct.estimate.error_model import DirectionModel, Singularity
from sgct.estimate.smoothness import JUMP, KINK
from sgct.grids.conditions import Curvature
from sgct.grids.crossings import switches_of
from sgct.grids.families import sparse_set
from sgct.grids.terms import Function
from sgct.problems.scheme import Scheme
from sgct.symbolic import trees
from sgct.symbolic.structure import variables

if TYPE_CHECKING:
    from sgct.problems.printed_pde import PrintedPDE


_LONGEST_PLATEAU = 8  # levels on which all surpluses may vanish by chance
_IRREGULAR = 0.35  # the fastest decay that is believed of surpluses which jump about


def mistakes(problem: "PrintedPDE") -> Iterator[Mistake]:
    model, coefficients = problem.model, problem.model.coefficients
    for k, name in enumerate(coefficients.names):
        if f"u__{name}" in variables(coefficients.nonlinear) and not model.classification.diffuses(
            k
        ):
            yield (
                "equation",
                f"is nonlinear in u_{name} with no diffusion in {name}, so it may form "
                "shocks; add a viscosity",
            )
    if not (trees.is_zero(coefficients.nonlinear) and model.obstacle is None):
        for key in ("theta", "steps", "space_time"):
            if getattr(problem.scheme, key) is not getattr(Scheme(), key):
                yield (
                    f"scheme.{key}",
                    "sgct chooses the time steps for an obstacle or a nonlinear term; "
                    "remove the key",
                )
    in_fluxes = [
        tree
        for flux in coefficients.fluxes
        for tree in (*flux.diffusion, flux.drift, flux.capacity)
    ]
    for tree in (
        *sum(coefficients.diffusion, ()),
        *coefficients.velocity,
        *in_fluxes,
        coefficients.mass or trees.ONE,
    ):
        if any(deltas for _, deltas in by_point_source(tree)):
            yield "equation", "delta(…) can be a source, or a factor of u, but not of a derivative"
            return
    for key, tree in (
        ("equation", coefficients.source),
        ("equation", coefficients.reaction),
        ("initial", model.initial),
    ):
        for _, deltas in by_point_source(tree):
            if len({model.deltas[number][0] for number in deltas}) < len(deltas):
                yield key, "multiplies two deltas of one coordinate; give one for each"
    for name, position in model.deltas:
        axis = next(axis for axis in problem.axes if axis.name == name)
        if not axis.low <= position <= axis.high:
            yield (
                "equation",
                f"the delta at {name} = {position:g} is outside the box; move it inside",
            )
    if problem.theta < 0.5 and (
        coefficients.fluxes or not all(axis.is_plain for axis in problem.axes)
    ):
        yield (
            "scheme.theta",
            "explicit steps need uniform grids with Dirichlet data; use 0.5 or more",
        )


def warnings(problem: "PrintedPDE") -> Iterator[str]:
    if problem.derivatives.met_a_kink:
        yield (
            "a formula with a kink or a jump is differentiated piece by piece, which is right only "
            "if what is differentiated is continuous"
        )
    if _is_singular(problem) and not problem.terms.is_forced:
        yield "the conditions fix u only up to a factor, and the one with mean zero is u = 0"


def _is_singular(problem: "PrintedPDE") -> bool:
    if (
        problem.duration is not None
        or not problem.terms.is_linear
        or not all(end.is_solved for axis in problem.axes for end in axis.ends)
    ):
        return False
    from sgct.linalg.singular import is_singular

    levels = (2 if len(problem.axes) < 6 else 1,) * len(problem.axes)
    try:
        return is_singular(problem.stencil(levels))
    except SolveError:
        return False


def compatibility_mistakes(problem: "PrintedPDE") -> Iterator[Mistake]:
    """A singular problem has a solution only if its source and its boundary data balance."""
    if not _is_singular(problem):
        return
    from sgct.linalg.singular import solve_with_mean_zero

    if any(Curvature() in axis.ends for axis in problem.axes):
        yield "boundary", "these conditions do not determine u; give its value on some face"
        return
    size = len(problem.axes)
    index_set = sparse_set(size, max(2, 7 - size), problem.error_model().coarsest_levels)
    try:
        stencils = [problem.stencil(levels) for levels in index_set]
        excesses = index_set.surpluses(
            np.array([solve_with_mean_zero(stencil)[1] for stencil in stencils])
        )
    except SolveError:
        return  # the solves will name the cause
    doubt = 3 * abs(excesses[index_set.stages >= index_set.max_level - 1]).sum()
    if abs(excess := excesses.sum()) > doubt + 1e-9 * abs(stencils[0].forcing()).mean():
        yield (
            "problem.boundary",
            "no face gives u, so a steady solution needs the source and the boundary fluxes to "
            f"balance, and they are off by a mean source of {excess:.3g}; correct them, "
            "or give u on some face",
        )


def singularities(problem: "PrintedPDE") -> Iterator[Singularity]:
    """The planes and points at which the final solution itself is not smooth."""
    model, axes, names = problem.model, problem.axes, problem.model.coefficients.names
    for tree in (model.coefficients.source, model.coefficients.reaction):
        for _, numbers in by_point_source(tree):
            places = {names.index(model.deltas[n][0]): model.deltas[n][1] for n in numbers}
            if places:
                yield Singularity(
                    {k: float(axes[k].fraction(np.array(x))) for k, x in places.items()}, JUMP
                )
    for key, term, face in problem.scrutinised():
        if isinstance(term, Function) and key not in ("initial", "obstacle"):
            fixed = face and (face[0], (axes[face[0]].low, axes[face[0]].high)[face[1] > 0])
            on_face = {face[0]: float(face[1] > 0)} if face else {}
            for k, fractions in switches_of(term, axes, fixed).aligned.items():
                for fraction in fractions[:64].tolist():
                    yield Singularity({k: fraction, **on_face}, KINK if key == "source" else JUMP)


def at_free_boundary(
    problem: "PrintedPDE", models: tuple[DirectionModel, ...]
) -> tuple[DirectionModel, ...]:
    """Where u meets an obstacle, or a nonlinear term switches, convergence is less regular."""
    equation, size = problem.terms, len(problem.axes)
    nonlinear = equation.nonlinear and equation.nonlinear.value
    switches = isinstance(nonlinear, Function) and bool(nonlinear.switches())
    if equation.obstacle is None and not switches:
        return models
    if equation.obstacle_times is not None and not switches:
        return tuple(replace(trait, fewest_steps=3, fastest_decay=1 / 8) for trait in models)
    # A free boundary that rests near a node gives the same error on several levels in a row.
    rests = equation.obstacle is not None and (problem.duration is None or equation.source != 0)
    decay, flat = (_IRREGULAR, _LONGEST_PLATEAU) if rests else (KINK, DirectionModel.fewest_if_zero)
    in_space = (
        replace(t, fewest_steps=3, fewest_if_zero=flat, assumed_decay=max(t.assumed_decay, decay))
        for t in models[:size]
    )
    in_time = (
        DirectionModel(t.name, (), max(t.assumed_decay, _IRREGULAR), 3, 3, shows_late=True)
        for t in models[size:]
    )
    return (*in_space, *in_time)
