"""Put a model on its box, and check what depends on the values of its parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sgct.errors import InputError, Mistake, refuse
from sgct.grids.axis import Axis
from sgct.grids.conditions import Free, Periodic
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel, Modes
from sgct.symbolic.classifier import Classifier
from sgct.symbolic.conditions import FaceReader, Written
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.equations import Equations, in_explicit_form
from sgct.symbolic.hidden import Nonlocal
from sgct.symbolic.jets import Jet, jets_in, state_names, total_derivative
from sgct.symbolic.lowering import lowered
from sgct.symbolic.mean_zero import with_mean_zero
from sgct.symbolic.model import Model
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.principal_symbol import Symbol
from sgct.symbolic.structure import Tree

Conditions = Mapping[Face, Mapping[int, Written]]
_KINK = (
    "a formula with a kink or a jump is differentiated piece by piece, which is right only if "
    "what is differentiated is continuous"
)
_ENDS = {False: (Free(), Free()), True: (Periodic(), Periodic())}


def on_box(
    model: Model,
    axes: Sequence[Axis],
    end_time: float | None,
    far: Collection[Face] = (),
    seeks_eigenvalue: bool = False,
) -> BoundModel:
    """Classify a model whose parameters are numbers, and sort the conditions on each face.

    The `far` faces stand for infinity. A model that `seeks_eigenvalue` has t in its place.
    """
    model = lowered(model, end_time is None, far)
    model, balanced = (model, ()) if end_time is None else with_mean_zero(model, far)
    equations = in_explicit_form(model.residuals, model.names, model.divergences, model.coordinates)
    _check_end_time(equations, end_time)
    initial = _initial(model, equations)
    starts = [initial.get(n, trees.ZERO) for n in range(len(equations.names))]
    written = {
        face: {
            n: one._replace(residual=equations.in_first_order(one.residual))
            for n, one in on.items()
        }
        for face, on in model.conditions.items()
    }
    classifier = _oriented(Classifier(equations, axes, end_time or 0.0, starts), written)
    periodic = _periodic_directions(classifier, written)
    if all(isinstance(one.value, Nonlocal) for one in model.hidden.values()):
        refuse(_shock_mistakes(classifier))
    if not (model.lacking and (end_time is None or balanced)):  # no wave shows what fixes those
        refuse(Symbol(classifier).mistakes())
    for face in far:
        written[face] = {
            n: one if one.kind else _at_infinity(classifier, face, n, one, seeks_eigenvalue)
            for n, one in written[face].items()
        }
    faces, warnings, mistakes = {}, [_KINK] * model.met_a_kink, []
    for face in (face for face in written if face[0] not in periodic):
        reader = FaceReader(classifier, face, model.exact)
        try:
            faces[face] = reader.read(written[face])
        except InputError as error:
            mistakes += error.mistakes
        warnings += reader.warnings
    refuse(mistakes)
    return BoundModel(
        tuple(replace(axis, ends=_ENDS[k in periodic]) for k, axis in enumerate(axes)),
        end_time=end_time,
        unknowns=model.names[: len(model.names) - len(model.hidden)],
        classifier=classifier,
        faces=faces,
        components=model.components,
        has_initial=tuple(n in initial for n in range(len(starts))),
        exact=model.exact,
        obstacles=model.obstacles,
        deltas=model.deltas,
        warnings=warnings,
        lacking=model.lacking,
        nonlocal_terms={
            n: one.value for n, one in model.hidden.items() if isinstance(one.value, Nonlocal)
        },
        balanced=balanced,
        far=frozenset(far),
        modes=Modes() if seeks_eigenvalue else None,
    )


def _at_infinity(
    classifier: Classifier, face: Face, n: int, given: Written, vanishes: bool
) -> Written:
    """Keep the initial slope where the axis is cut off, or for a flow the initial value."""
    k, start = face[0], classifier.initial[n]
    is_timed = classifier.equations.masses[n] is not None
    if not classifier.differentiated(classifier.equations.row_of(n), (k, k)):
        is_carried = is_timed and classifier.differentiated(n, (k,)) == {n}
        residual = trees.plus(Jet(n).tree, trees.minus(start))
        return Written(given.key, "equation", residual) if is_carried else given
    slope = derivative(start, classifier.axes[k].name) if is_timed else trees.ZERO
    axis = classifier.axes[k]
    place = {axis.name: trees.number(axis.high if face[1] > 0 else axis.low)}
    slope = trees.ZERO if has_deltas(slope) else trees.with_numbers(slope, place)
    residual = Jet(n).tree if vanishes else trees.plus(Jet(n, (k,)).tree, trees.minus(slope))
    return Written(given.key, "equation", residual)


def _check_end_time(equations: Equations, end_time: float | None) -> None:
    timed = [n for n, mass in enumerate(equations.masses) if mass is not None]
    if timed and end_time is None:
        name = equations.name_of(Jet(timed[0], (), 1))
        raise InputError(("end_time", f"is missing, and the equation has {name}"))
    if not timed and end_time is not None:
        fault = f"the equation has no {equations.names[0]}_t, so it is steady; remove the key"
        raise InputError(("end_time", fault))


def _initial(model: Model, equations: Equations) -> dict[int, Tree]:
    velocities, exact = equations.velocities, model.exact
    for n in model.initial_rates.keys() - velocities.keys():
        name = model.names[n]
        raise InputError((f"initial.{name}_t", f"no equation has {name}_tt; remove the key"))
    found = {n: tree for n, tree in exact.items() if equations.masses[n] is not None}
    found |= {
        velocities[n]: total_derivative(exact[n], (), None) for n in velocities.keys() & exact
    }
    found |= {**model.initial, **{velocities[n]: tree for n, tree in model.initial_rates.items()}}
    for name, (n, _) in model.components.items():
        if equations.masses[n] is not None and n not in found:
            cure = f"give it at t = 0, as in initial: {{{name}: 0}}"
            raise InputError(("initial", f"is missing for {name}; {cure}"))
    return {n: trees.substituted(tree, {"t": trees.ZERO}) for n, tree in found.items()}


def _periodic_directions(classifier: Classifier, written: Conditions) -> set[int]:
    found = {k for (k, _), on in written.items() if any(c.kind == "periodic" for c in on.values())}
    for k, side in product(found, (-1, 1)):
        axis = classifier.axes[k]
        for n, one in written[k, side].items():
            row = classifier.equations.row_of(n)
            moves = classifier.differentiated(row, (k,)) or classifier.differentiated(row, (k, k))
            if one.kind != "periodic" and (moves or one.kind):
                fault = (
                    f"{classifier.equations.names[n]} is periodic at one end only of {axis.name}"
                )
                cure = "make all unknowns periodic at both ends, or none"
                raise InputError((one.key, f"{fault}; {cure}"))
        if axis.stretch:
            fault = "a periodic direction cannot be stretched; remove the key"
            raise InputError((f"focus.{axis.name}", fault))
    return found


def _oriented(classifier: Classifier, written: Conditions) -> Classifier:
    """Make each capacity positive, and give each constraint the sign of a stable rate."""
    equations = classifier.equations
    rates, balances = list(equations.rates), list(equations.balances)
    for row, (capacity, balance) in enumerate(equations.balances):
        if capacity is None:
            if _is_reversed(classifier, row, written):
                rates[row], balances[row] = trees.minus(rates[row]), (None, trees.minus(balance))
            continue
        values = classifier.values(capacity)
        if not (state_names(capacity) or (values > 0).all() or (values < 0).all()):
            name = equations.name_of(Jet(row, (), 1))
            fault = f"the coefficient of {name} vanishes or changes sign; it must keep one sign"
            raise InputError(("equation", fault))
        if np.nansum(np.sign(values)) < 0:
            balances[row] = trees.minus(capacity), trees.minus(balance)
    if balances == list(equations.balances):
        return classifier
    equations = replace(equations, rates=tuple(rates), balances=tuple(balances))
    return replace(classifier, equations=equations)


def _is_reversed(classifier: Classifier, row: int, written: Conditions) -> bool:
    """Judge by the diffusion, or else by the side that has data, or else by the reaction."""

    def mean(by: tuple[int, ...]) -> float:
        return classifier.median(classifier.coefficient(row, Jet(row, by)))

    if diffusion := sum(mean((k, k)) for k in range(len(classifier.axes))):
        return diffusion < 0
    with_data = (face for face, on in written.items() if on[row].kind == "equation")
    inflow = sum(side * np.sign(mean((k,))) for k, side in with_data)
    return bool(inflow < 0 or (not inflow and mean(()) > 0))


def _shock_mistakes(classifier: Classifier) -> Iterator[Mistake]:
    """Find the flows without diffusion whose speed depends on what they carry."""
    equations, differentiated = classifier.equations, classifier.differentiated
    for row, k in product(range(len(equations.rates)), range(len(classifier.axes))):
        for unknown in () if differentiated(row, (k, k)) else differentiated(row, (k,)):
            speed = classifier.coefficient(row, Jet(unknown, (k,)))
            rows = (equations.row_of(jet.unknown) for jet in jets_in(speed))
            is_carried = any(
                differentiated(n, (k,)) and not differentiated(n, (k, k)) for n in rows
            )
            if is_carried and not differentiated(equations.row_of(unknown), (k, k)):
                name, x = equations.name_of(Jet(unknown, (k,))), equations.coordinates[k]
                fault = f"is nonlinear in {name} with no diffusion in {x}, so it may form shocks"
                yield "equation", f"{fault}; add a viscosity"
