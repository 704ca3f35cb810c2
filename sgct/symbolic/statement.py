"""Read a problem of type `pde`, from the text of its keys to a `SymbolicEquation`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sgct.errors import InputError, Mistake, refuse
from sgct.grids.axis import Axis
from sgct.symbolic import boundary, spelling, trees
from sgct.symbolic.boundary import BoundaryCondition
from sgct.symbolic.classification import Classification
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.equation import Face
from sgct.symbolic.expression import Expression
from sgct.symbolic.forms import Differentiate, Form, NeedsGeneralMethod, derivative_of, symbol
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.reader import EquationReader
from sgct.symbolic.structure import Tree, variables
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.table import Table

_ROUNDING = 1e-9  # of an eigenvalue of the scaled diffusion matrix
_BACKWARD = (
    "is backward in time, since its diffusion is negative; for a final condition, let t be the "
    "time that is left, which changes the sign of u_t, and give it as `initial`"
)
_INDEFINITE = (
    "is neither elliptic nor parabolic: its second derivatives are indefinite, as in a wave "
    "equation; check their signs, and that no correlation exceeds 1"
)


@dataclass(frozen=True, kw_only=True)
class Statement:
    """The keys of a `pde`, as the user wrote them. The axes have no conditions yet."""

    axes: tuple[Axis, ...]
    unknowns: tuple[str, ...]
    equations: tuple[str, ...]
    boundary: Any
    initial: Any  # a formula, or a mapping by unknown, as are `exact` and `obstacle`
    end_time: float | None
    exact: Any
    obstacle: Any
    obstacle_times: Sequence[float | str] | None
    parameters: Mapping[str, float]
    advection: str | None

    @property
    def is_complex(self) -> bool:
        """Whether some formula holds the imaginary unit, or a function of complex numbers."""
        text = str([self.equations, self.boundary, self.initial, self.exact])
        is_taken = "i" in (*self.parameters, *self.unknowns, *(axis.name for axis in self.axes))
        has_unit = not is_taken and bool(re.search(r"\bi\b", text))
        called = set(re.findall(r"\b(re|im|conj)\s*\(", text))
        return has_unit or bool(called - self.tables.keys())

    tables: Mapping[str, Table]


def understand(
    statement: Statement, differentiate: Differentiate
) -> tuple[SymbolicEquation, list[str]]:
    """Read and check a scalar statement. Returns its equation, and warnings for the user."""
    statement = _without_mappings(statement)
    names, is_timed = [axis.name for axis in statement.axes], statement.end_time is not None
    reader = EquationReader(
        names, statement.parameters, differentiate, is_timed, statement.tables, statement.unknowns
    )
    exact = _without_u(reader, statement.exact, "exact")
    classification = _oriented(_equation(reader, statement, exact), statement)
    faces, keys, warnings = _conditions(reader, statement, classification, exact)
    coefficients, faces = _with_closed_faces(classification, faces, keys)
    reader.extra = {}
    initial = _initial(reader, statement, exact, trees.is_zero(coefficients.nonlinear))
    obstacle, times = _without_u(reader, statement.obstacle, "obstacle"), obstacle_times(statement)
    if obstacle is not None and is_timed and (times is None or 0 in times):
        initial = _above_obstacle(initial, obstacle, classification)
    equation = SymbolicEquation(
        coefficients=coefficients,
        faces=faces,
        initial=initial,
        exact=exact,
        classification=classification,
        differentiate=differentiate,
        advection=statement.advection or "fitted",
        central=frozenset() if statement.advection else _central(faces, classification),
        deltas=reader.deltas,
        obstacle=obstacle,
        obstacle_times=times,
    )
    return equation, warnings


def _without_mappings(statement: Statement) -> Statement:
    """Take the one unknown's entry from each key that is given by unknown."""
    (name, *others), keys = statement.unknowns, {}
    for key in ("initial", "exact", "obstacle", "boundary"):
        if isinstance(given := getattr(statement, key), Mapping) and given.keys() == {name}:
            keys[key] = given[name]
        elif isinstance(given, Mapping) and (key != "boundary" or name in given):
            raise NeedsGeneralMethod
    is_u_taken = any(axis.name == "u" for axis in statement.axes)
    if others or len(statement.equations) != 1 or is_u_taken or statement.is_complex:
        raise NeedsGeneralMethod
    return replace(statement, **keys)


def _without_u(reader: EquationReader, formula: float | str | None, key: str) -> Tree | None:
    if formula is None:
        return None
    if not (form := reader.expression(formula, key)).is_free:
        raise spelling.mistake(key, str(formula), "give a formula without u")
    return form.free


def _equation(reader: EquationReader, statement: Statement, exact: Tree | None) -> Form:
    """The form left − right. With `exact`, a free name f is the source that makes it a solution."""
    (text,) = statement.equations
    declared = (*statement.parameters, *reader.coordinates, *reader.tables)
    derives_source = bool(re.search(r"\bf\b", text)) and "f" not in declared
    if derives_source and exact is None:
        cure = "write the source in place of f, or give `exact` to derive it"
        raise spelling.mistake("equation", text, cure)
    reader.extra = {"f": Form()} if derives_source else {}
    form = reader.equation(text, "equation")
    _check_end_time(form, statement.end_time)
    if derives_source and exact is not None:
        form = form.solved_by(exact, reader.differentiate)
    _check_nonlinear(form)
    return form


def _check_end_time(form: Form, end_time: float | None) -> None:
    """An end time must come with u_t. Other derivatives in t get their own message later."""
    has_others = any("t" in key and len(key) > 1 for key in form.linear)
    if has_others or symbol(("t",)) in variables(form.nonlinear):
        return
    if ("t",) in form.linear and end_time is None:
        raise InputError(("end_time", "is missing, and the equation has u_t"))
    if ("t",) not in form.linear and end_time is not None:
        raise InputError(("end_time", "the equation has no u_t, so it is steady; remove the key"))


def _check_nonlinear(form: Form) -> None:
    for name in variables(form.nonlinear):
        if len(key := derivative_of(name) or ()) == 2 and "t" not in key:
            raise NeedsGeneralMethod
    if has_deltas(form.nonlinear):
        raise InputError(("equation", "delta(…) cannot multiply a nonlinear term"))


def _oriented(form: Form, statement: Statement) -> Classification:
    """Classify the equation, with the sign that makes it run forward. Refuse an ill-posed one."""

    def classified(form: Form) -> Classification:
        coefficients = Coefficients.of(form, [axis.name for axis in statement.axes])
        return Classification(coefficients, statement.axes, statement.end_time or 0.0)

    classification = classified(form)
    if _is_reversed(classification):
        classification = classified(-form)
    lowest, highest = classification.eigenvalue_range
    if lowest < -_ROUNDING:
        is_backward = classification.coefficients.mass is not None and highest <= _ROUNDING
        raise InputError(("equation", _BACKWARD if is_backward else _INDEFINITE))
    return classification


def _is_reversed(classification: Classification) -> bool:
    """Whether u_t's coefficient is negative; without one, the diffusion, or else the reaction."""
    coefficients = classification.coefficients
    if coefficients.mass is not None:
        mass = classification.values(coefficients.mass)
        if not ((mass > 0).all() or (mass < 0).all()):
            fault = "the coefficient of u_t vanishes or changes sign; it must keep one sign"
            raise InputError(("equation", fault))
        return bool(mass[0] < 0)
    lowest, highest = classification.eigenvalue_range
    if lowest == highest == 0:
        return bool(classification.values(coefficients.reaction).mean() < 0)
    return lowest + highest < 0


def _conditions(
    reader: EquationReader, statement: Statement, classification: Classification, exact: Tree | None
) -> tuple[dict[Face, BoundaryCondition], dict[Face, str], list[str]]:
    """The condition on each face, the config key behind each, and warnings."""
    found, keys, warnings = {}, {}, []
    names = classification.coefficients.names
    for face, key, text in boundary.written_faces(statement.boundary, names):
        written = None
        if text is not None:
            written = boundary.read_condition(reader, classification, face, key, text)
        found[face], keys[face] = boundary.completed(written, classification, face, exact), key
        if statement.advection == "central":
            found[face] = boundary.for_central_differences(found[face], classification, face)
        is_free = written is not None and written.kind == "free"
        if is_free and found[face] and classification.face(*face).needs_data:
            warnings.append(
                f"the equation needs a condition at {_place(statement.axes, face)}, and `free` "
                "only extrapolates there; that is harmless only if the face is far from the probes"
            )
    refuse(_face_mistakes(found, statement.axes))
    return {face: condition for face, condition in found.items() if condition}, keys, warnings


def _place(axes: tuple[Axis, ...], face: Face) -> str:
    axis = axes[face[0]]
    return f"{axis.name} = {axis.high if face[1] > 0 else axis.low:g}"


def _face_mistakes(
    found: Mapping[Face, BoundaryCondition | None], axes: tuple[Axis, ...]
) -> Iterator[Mistake]:
    if missing := [face for face, condition in found.items() if condition is None]:
        places = ", ".join(_place(axes, face) for face in missing)
        examples = f"u = 0, u_{axes[missing[0][0]].name} = 0 or no_flux"
        yield (
            "boundary",
            f"the equation needs a condition at {places}; give one, such as {examples}",
        )
    for k, axis in enumerate(axes):
        periodic = [found[k, side] == BoundaryCondition("periodic") for side in (-1, 1)]
        if sum(periodic) == 1:
            fault = "is periodic at one end only; make both periodic, or neither"
            yield f"boundary.{axis.name}", fault
        if all(periodic) and axis.stretch:
            yield f"focus.{axis.name}", "a periodic direction cannot be stretched; remove the key"


def _with_closed_faces(
    classification: Classification, faces: dict[Face, BoundaryCondition], keys: dict[Face, str]
) -> tuple[Coefficients, dict[Face, BoundaryCondition]]:
    """Give `no_flux` its meaning: put that direction in flux form, or else state u′ = 0."""
    coefficients = classification.coefficients
    closed = [face for face, condition in faces.items() if condition.kind == "no_flux"]
    for face in closed:
        name = coefficients.names[face[0]]
        if symbol((name,)) in variables(coefficients.nonlinear):
            raise NeedsGeneralMethod
        coefficients = boundary.with_total_flux(coefficients, classification, face, keys[face])
    neumann = [face for face in closed if not coefficients.fluxes_along(face[0])]
    return coefficients, faces | dict.fromkeys(neumann, BoundaryCondition("robin"))


def _central(
    faces: dict[Face, BoundaryCondition], classification: Classification
) -> frozenset[int]:
    """The directions for central advection. Fitting adds too much where diffusion dies out."""
    is_degenerate = any(
        condition.kind in ("free", "curvature")
        and classification.diffuses(face[0])
        and not classification.face(*face).diffuses
        for face, condition in faces.items()
    )
    directions = range(len(classification.axes)) if is_degenerate else ()
    return frozenset(filter(classification.diffuses, directions))


def _initial(
    reader: EquationReader, statement: Statement, exact: Tree | None, is_linear: bool
) -> Tree:
    """The initial data, or the first guess for a steady equation."""
    if statement.end_time is None and statement.initial is not None and is_linear:
        fault = "a steady problem has no initial data; add u_t and end_time, or remove the key"
        raise InputError(("initial", fault))
    given = _without_u(reader, statement.initial, "initial")
    if statement.end_time is None:
        return given or trees.ZERO
    if (tree := given or exact) is None:
        raise InputError(("initial", "is missing; give u at t = 0"))
    return trees.substituted(tree, {"t": trees.ZERO})


def _above_obstacle(initial: Tree, obstacle: Tree, classification: Classification) -> Tree:
    at_start = trees.substituted(obstacle, {"t": trees.ZERO})
    is_above = classification.values(at_start) > classification.values(initial)
    return trees.call("max", initial, at_start) if is_above.any() else initial


def obstacle_times(statement: Statement) -> tuple[float, ...] | None:
    """The times at which the obstacle acts, in order, or None for all."""
    key, end, written = "obstacle_times", statement.end_time, statement.obstacle_times
    if written is None:
        return None
    if statement.obstacle is None or end is None or not len(written):
        fault = "needs an obstacle, an end_time and at least one time; or remove the key"
        raise InputError((key, fault))
    times = sorted(float(Expression(t, [], statement.parameters, key).evaluate()) for t in written)
    if not 0 <= times[0] <= times[-1] <= end * (1 + 1e-12):
        raise InputError((key, f"must be from 0 to end_time, which is {end:g}"))
    return tuple(dict.fromkeys(min(time, end) for time in times))
