"""Derive the `ScalarForm` of a model that is one equation with a linear principal part."""

from dataclasses import replace

from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.equation import Face
from sgct.symbolic.jets import Jet, jets_in, state_names
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.scalar_formulas import BoundaryCondition, ScalarFormulas
from sgct.symbolic.structure import Tree
from sgct.symbolic.weighted_terms import affine_parts, solved_for

_AT_REST = 1e-12  # of its largest value: a velocity that does not cross a face


def scalar_form(model: BoundModel) -> ScalarForm | None:
    """Return the coefficients that the fast paths take, or None if they cannot state the model."""
    if "u" in model.equations.coordinates or not (coefficients := Coefficients.of(model.equations)):
        return None
    faces = {}
    for face in ((k, side) for k in range(len(model.axes)) for side in (-1, 1)):
        if not (condition := _condition(model, face)):
            return None
        if condition.kind == "no_flux":
            coefficients = _with_total_flux(coefficients, model, face)
        if not coefficients:
            return None
        faces[face] = condition
    for face, condition in faces.items():
        if condition.kind == "no_flux" and not coefficients.fluxes_along(face[0]):
            faces[face] = BoundaryCondition("robin")
    formulas = ScalarFormulas(
        coefficients=coefficients,
        faces=faces,
        initial=_above_obstacle(model),
        bare_axes=model.axes,
        advection=model.advection or "fitted",
        central=frozenset() if model.advection else _central(model, faces),
        lacks_data=any(
            one.kind in ("free", "curvature") and model.faces[face].needs_data
            for face, one in faces.items()
        ),
        has_singular_axis=any(
            model.classifier.is_singular_across(face)
            for face in faces
            if faces[face].kind == "axis"
        ),
        deltas=model.deltas,
        obstacle=model.obstacles.get(0),
        obstacle_times=model.obstacle_times,
    )
    return replace(
        ScalarForm.of(formulas, model.end_time),
        unknowns=model.unknowns,
        output_times=model.output_times,
        key_of=model.key_of,
        model=model,
    )


def _diffuses(model: BoundModel, k: int) -> bool:
    return bool(model.classifier.differentiated(0, (k, k)))


def _condition(model: BoundModel, face: Face) -> BoundaryCondition | None:
    """Translate the sorted conditions of a face, unless they are not linear."""
    if face not in model.faces:
        return BoundaryCondition("periodic")
    on, k, is_central = model.faces[face], face[0], model.advection == "central"
    written, slope = on.written[0], on.slopes.get(0)
    if written.kind == "no_flux":
        return BoundaryCondition("axis" if on.is_axis else "no_flux")
    if not _diffuses(model, k):  # a slope then serves only the central differences
        (solution,) = solved_for([written.residual], [[Jet(0, (k,)).name]])
        slope = solution and solution[1]
    if slope:
        parts = affine_parts(slope, state_names(slope))
        if parts is None or parts[0].keys() - {Jet(0).name}:
            return None
        if on.is_axis and trees.is_zero(parts[1]):
            return BoundaryCondition("axis")
        factor = trees.minus(parts[0].get(Jet(0).name, trees.ZERO))
        return BoundaryCondition("robin", parts[1], factor)
    if on.constraints:
        return None
    if on.values:
        return BoundaryCondition("dirichlet", on.values[0])
    if on.curvatures:
        return BoundaryCondition("curvature", on.curvatures[0])
    # Past an outflow face, central differences would reach for a missing node.
    if on.inflow:
        return BoundaryCondition("dirichlet" if is_central else "outflow", on.inflow[0])
    return BoundaryCondition("free" if is_central or _diffuses(model, k) else "outflow")


def _with_total_flux(
    coefficients: Coefficients, model: BoundModel, face: Face
) -> Coefficients | None:
    """Put the direction of a closed face in flux form, unless only diffusion could cross it."""
    k, values = face[0], model.classifier.values
    if Jet(0, (k,)) in jets_in(coefficients.nonlinear):
        return None

    def crosses(speed: Tree) -> bool:
        return bool(abs(values(speed, face)).max() > _AT_REST * abs(values(speed)).max())

    row = coefficients.diffusion[k]
    is_mixed = any(j != k and not trees.is_zero(entry) for j, entry in enumerate(row))
    if not (coefficients.fluxes_along(k) or is_mixed or crosses(coefficients.velocity[k])):
        return coefficients
    changed = coefficients.in_flux_form(k)
    is_whole = all(map(trees.is_zero, changed.diffusion[k])) and not crosses(changed.velocity[k])
    return changed if is_whole else None


def _central(model: BoundModel, faces: dict[Face, BoundaryCondition]) -> frozenset[int]:
    """The directions for central advection. Fitting adds too much where diffusion dies out."""
    is_degenerate = any(
        condition.kind in ("free", "curvature")
        and _diffuses(model, face[0])
        and not model.classifier.differentiated(0, (face[0],) * 2, face)
        for face, condition in faces.items()
    )
    return frozenset(k for k in range(len(model.axes)) if is_degenerate and _diffuses(model, k))


def _above_obstacle(model: BoundModel) -> Tree:
    """The initial data, raised to an obstacle that acts at t = 0."""
    initial, values = model.initial[0], model.classifier.values
    if model.is_steady or not model.obstacles or 0 not in (model.obstacle_times or (0,)):
        return initial
    at_start = trees.substituted(model.obstacles[0], {"t": trees.ZERO})
    return (
        trees.call("max", initial, at_start)
        if (values(at_start) > values(initial)).any()
        else initial
    )
