"""A `pde` as sgct has understood it: checked coefficients, and a condition on every face."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sgct.errors import InputError, Mistake, refuse
from sgct.grids.axis import Axis
from sgct.symbolic import boundary, spelling, trees
from sgct.symbolic.boundary import Face, Stated
from sgct.symbolic.classification import Classification
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.expression import Expression
from sgct.symbolic.forms import Differentiate, Form, derivative_of
from sgct.symbolic.reader import DELTA, EquationReader
from sgct.symbolic.structure import variables
from sgct.symbolic.trees import ZERO, Tree

if TYPE_CHECKING:
    from sgct.problems.printed_pde import PrintedPDE


@dataclass(frozen=True)
class SymbolicEquation:
    coefficients: Coefficients
    faces: dict[Face, Stated]
    initial: Tree
    exact: Tree | None
    deltas: list[tuple[str, float]]
    classification: Classification
    is_degenerate: bool  # whether the diffusion vanishes on a face that is solved for
    warnings: list[str]
    obstacle: Tree | None
    obstacle_times: tuple[float, ...] | None

    def described(self) -> list[str]:
        def write(tree: Tree) -> str:
            text = re.sub(
                r"delta__(\d+)",
                lambda n: "delta({} - {:g})".format(*self.deltas[int(n[1])]),
                trees.readable(tree),
            )
            return re.sub(r"\bu__(\w+)", lambda found: "u_" + found[1].replace("__", ""), text)

        mass, axes = self.coefficients.mass, self.classification.axes
        left = write(trees.times(mass, trees.name("u_t"))) if mass else "0"
        lines = [f"{left} = {' + '.join(self.coefficients.terms(write)) or 0}".replace("+ -", "- ")]
        lines += [f"at t = 0: u = {write(self.initial)}"] * bool(mass)
        if self.obstacle is not None:
            times = self.obstacle_times and ", ".join(f"{time:g}" for time in self.obstacle_times)
            lines.append(
                f"{f'at t = {times}' if times else 'everywhere'}: u ≥ {write(self.obstacle)}"
            )
        for (k, side), stated in self.faces.items():
            axis = axes[k]
            lines.append(
                f"at {axis.name} = {axis.high if side > 0 else axis.low:g}: "
                f"{stated.described(axis.name)}"
            )
        return [line if len(line) <= 400 else line[:397] + "..." for line in lines]


def understand(
    problem: "PrintedPDE", axes: tuple[Axis, ...], differentiate: Differentiate
) -> SymbolicEquation:
    """`axes` have their names and intervals, and no conditions yet."""
    names, end = tuple(axis.name for axis in axes), problem.duration
    reader = EquationReader(names, problem.parameters, differentiate, end is not None)
    exact = None if problem.exact is None else _without_u(reader, problem.exact, "exact")
    form = _equation(reader, problem, exact)
    _check_nonlinear(form)
    classification = _oriented(form, axes, end)
    coefficients, found, notes = classification.coefficients, {}, []
    for face, key, written in (listed := list(boundary.written_faces(problem.boundary, names))):
        stated = (
            None
            if written is None
            else boundary.read_condition(reader, classification, face, key, written)
        )
        found[face] = boundary.completed(stated, classification, face, exact)
        if (
            stated
            and stated.kind == "free"
            and classification.face(*face).needs_data
            and found[face]
        ):
            notes.append(
                f"the equation needs a condition at {_place(axes, face)}, and `free` only "
                "extrapolates there; that is harmless only if the face is far from the probes"
            )
    refuse(_face_mistakes(found, axes))
    imposed = {face: stated for face, stated in found.items() if stated}
    for face, key, _ in listed:
        if imposed[face].kind == "no_flux":
            if f"u__{names[face[0]]}" in variables(coefficients.nonlinear):
                raise InputError(
                    (
                        key,
                        f"no_flux is ambiguous with a nonlinear flow; state u_{names[face[0]]} = 0",
                    )
                )
            in_flux_form = boundary.with_total_flux(coefficients, classification, face, key)
            coefficients = in_flux_form or coefficients
    for (k, side), stated in imposed.items():
        if stated.kind == "no_flux" and not coefficients.fluxes_along(k):
            imposed[k, side] = Stated("robin")
    reader.extra = {}
    initial = _initial(reader, problem, exact, trees.is_zero(coefficients.nonlinear))
    obstacle = (
        None if problem.obstacle is None else _without_u(reader, problem.obstacle, "obstacle")
    )
    times = _obstacle_times(problem)
    if obstacle is not None and end is not None and (times is None or 0 in times):
        at_start = trees.substituted(obstacle, {"t": ZERO})
        if (classification.values(at_start) > classification.values(initial)).any():
            initial = ast.Call(trees.name("max"), [initial, at_start], [])
    degenerate = any(
        stated.kind in ("free", "curvature")
        and classification.diffuses(face[0])
        and not classification.face(*face).diffuses
        for face, stated in imposed.items()
    )
    return SymbolicEquation(
        coefficients,
        imposed,
        initial,
        exact,
        reader.deltas,
        classification,
        degenerate,
        notes,
        obstacle,
        times,
    )


def _obstacle_times(problem: "PrintedPDE") -> tuple[float, ...] | None:
    key, end = "obstacle_times", problem.duration
    if problem.obstacle_times is None:
        return None
    if problem.obstacle is None or end is None or not len(problem.obstacle_times):
        raise InputError(
            (key, "needs an obstacle, an end_time and at least one time; or remove the key")
        )
    times = sorted(
        float(Expression(t, [], problem.parameters, key).evaluate()) for t in problem.obstacle_times
    )
    if not 0 <= times[0] <= times[-1] <= end * (1 + 1e-12):
        raise InputError((key, f"must be from 0 to end_time, which is {end:g}"))
    return tuple(dict.fromkeys(min(time, end) for time in times))


def _without_u(reader: EquationReader, formula: float | str, key: str) -> Tree:
    if not (form := reader.expression(formula, key)).is_free:
        raise spelling.mistake(key, str(formula), "give a formula without u")
    return form.free


def _equation(reader: EquationReader, problem: "PrintedPDE", exact: Tree | None) -> Form:
    """With `exact`, a free name f is the source that makes it the solution."""
    text = problem.equation
    derives = bool(re.search(r"\bf\b", text)) and "f" not in (
        *problem.parameters,
        *reader.coordinates,
    )
    if derives and exact is None:
        raise spelling.mistake(
            "equation", text, "write the source in place of f, or give `exact` to derive it"
        )
    reader.extra = {"f": Form()} if derives else {}
    form = reader.equation(text, "equation")
    if (("t",) in form.linear) != (problem.duration is not None):
        fault = (
            "the equation has no u_t, so it is steady; remove the key"
            if problem.duration is not None
            else "is missing, and the equation has u_t"
        )
        if not any("t" in key and len(key) > 1 for key in form.linear) and "u__t" not in variables(
            form.nonlinear
        ):
            raise InputError(("end_time", fault))
    if not derives or exact is None:
        return form
    applied = replace(form, free=ZERO).as_tree(reader.differentiate)
    values: dict[str, Tree] = {}
    for name in sorted(variables(applied)):
        if (key := derivative_of(name)) is not None:
            values[name] = exact
            for coordinate in key:
                values[name] = reader.differentiate(values[name], coordinate)
    return replace(form, free=trees.minus(trees.substituted(applied, values)))


def _check_nonlinear(form: Form) -> None:
    for name in variables(form.nonlinear):
        if len(key := derivative_of(name) or ()) == 2 and "t" not in key:
            fault = f"u_{''.join(key)} must enter linearly, with a coefficient that does not hold u"
            raise InputError(
                ("equation", f"{fault}; transform the equation, or bring your own solver")
            )
        if name.startswith(DELTA):
            raise InputError(("equation", "delta(…) cannot multiply a nonlinear term"))


def _oriented(form: Form, axes: tuple[Axis, ...], end: float | None) -> Classification:
    """With the sign that makes u_t's coefficient positive, or else the diffusion."""
    names = [axis.name for axis in axes]
    classification = Classification(Coefficients.of(form, names), axes, end or 0.0)
    mass, reaction = classification.coefficients.mass, classification.coefficients.reaction
    lowest, highest = classification.eigenvalue_range
    if mass is not None:
        values = classification.values(mass)
        if not ((values > 0).all() or (values < 0).all()):
            raise InputError(
                (
                    "equation",
                    "the coefficient of u_t vanishes or changes sign; it must keep one sign",
                )
            )
        is_reversed = values[0] < 0
    else:
        is_reversed = lowest + highest < 0 or (
            lowest == highest == 0 and classification.values(reaction).mean() < 0
        )
    if is_reversed:
        classification = Classification(Coefficients.of(-form, names), axes, end or 0.0)
        lowest, highest = classification.eigenvalue_range
    if lowest < -1e-9 and mass is not None and highest <= 1e-9:
        raise InputError(
            (
                "equation",
                "is backward in time, since its diffusion is negative; for a final "
                "condition, let t "
                "be the time that is left, which changes the sign of u_t, and give it as `initial`",
            )
        )
    if lowest < -1e-9:
        raise InputError(
            (
                "equation",
                "is neither elliptic nor parabolic: its second derivatives are indefinite, as in a "
                "wave equation; check their signs, and that no correlation exceeds 1",
            )
        )
    return classification


def _place(axes: tuple[Axis, ...], face: Face) -> str:
    axis = axes[face[0]]
    return f"{axis.name} = {axis.high if face[1] > 0 else axis.low:g}"


def _face_mistakes(
    found: Mapping[Face, Stated | None], axes: tuple[Axis, ...]
) -> Iterator[Mistake]:
    if missing := [_place(axes, face) for face, stated in found.items() if stated is None]:
        name = missing[0].partition(" ")[0]
        yield (
            "boundary",
            f"the equation needs a condition at {', '.join(missing)}; give one, such as u = 0, "
            f"u_{name} = 0 or no_flux",
        )
    for k, axis in enumerate(axes):
        periodic = [
            stated is not None and stated.kind == "periodic"
            for stated in (found[k, -1], found[k, 1])
        ]
        if sum(periodic) == 1:
            yield (
                f"boundary.{axis.name}",
                "is periodic at one end only; make both periodic, or neither",
            )
        if all(periodic) and axis.stretch:
            yield f"focus.{axis.name}", "a periodic direction cannot be stretched; remove the key"


def _initial(
    reader: EquationReader, problem: "PrintedPDE", exact: Tree | None, is_linear: bool
) -> Tree:
    if problem.duration is None:
        if problem.initial is not None and not is_linear:
            return _without_u(reader, problem.initial, "initial")
        if problem.initial is not None:
            raise InputError(
                (
                    "initial",
                    "a steady problem has no initial data; add u_t and end_time, or remove the key",
                )
            )
        return ZERO
    if problem.initial is None and exact is None:
        raise InputError(("initial", "is missing; give u at t = 0"))
    tree = exact if problem.initial is None else _without_u(reader, problem.initial, "initial")
    return trees.substituted(tree or ZERO, {"t": ZERO})
