"""A probe as it is written, turned into coordinates."""

from typing import Any

from sgct.config.keys import choice_name, convert_value
from sgct.errors import InputError, refuse
from sgct.grids.grid import to_unit_cube
from sgct.problems.problem import Problem
from sgct.settings import Vector, floats, length_mistakes
from sgct.symbolic import spelling


def probe_points(problem: Problem, written: dict[str, Any]) -> dict[str, tuple[float, ...]]:
    """Convert each probe to coordinates, and refuse those that are not in the box."""
    points, mistakes = {}, []
    for name, point in written.items():
        try:
            points[name] = _point(problem, point)
        except InputError as error:
            mistakes.append((f"probes.{name}", error.mistakes[0][1]))
    refuse(mistakes)
    return points


def valid_probes(problem: Problem, written: dict[str, Any]) -> list[tuple[float, ...]]:
    """Return the probes' coordinates, or none if `probe_points` is going to refuse one."""
    try:
        return [_point(problem, point) for point in written.values()]
    except InputError:
        return []


def _point(problem: Problem, point: Any) -> tuple[float, ...]:
    named = problem.named_points()
    if (name := choice_name(point).replace("center", "centre")) in named:
        return named[name]
    given = _coordinates(problem, point)
    try:
        given = convert_value(Vector, given)
    except ValueError:
        text = f"give coordinates, or {' or '.join(named)}; not {point!r:.60}"
        raise InputError(("", text)) from None
    refuse(length_mistakes(problem.space_dimension, point=given))
    coordinates = floats(given, problem.space_dimension)
    to_unit_cube([coordinates], problem.probed_box)
    return coordinates


def _coordinates(problem: Problem, point: Any) -> Any:
    """Put a probe's coordinates in order, and work out its formulas in the parameters."""
    names = [axis.name for axis in problem.bare_axes]
    if isinstance(point, dict):
        given = {spelling.resolve(name, names): value for name, value in point.items()}
        if given.keys() != set(names):
            raise InputError(("", f"give a value for each of {', '.join(names)}, and no other"))
        point = [given[name] for name in names]
    if not isinstance(point, list):
        return point
    is_formula = [isinstance(x, str) and x.lower() not in ("nan", "inf", "-inf") for x in point]
    return [problem.term(x, "") if it else x for x, it in zip(point, is_formula, strict=True)]
