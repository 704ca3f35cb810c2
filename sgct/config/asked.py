"""The keys `times`, `outputs` and `field`: what a study asks for beyond values at the end time."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sgct.config.keys import convert_value
from sgct.config.ranges import range_values
from sgct.config.result_names import ADDED_BY, ENDINGS, EVERY, PREFIXES, columns_of
from sgct.config.sections import StudyKeys
from sgct.errors import InputError, Mistake, suggest
from sgct.problems.problem import Problem
from sgct.symbolic import spelling

_DEFAULT_POINTS = 33
_MOST_DEFAULT_DIRECTIONS = 3


def output_times(written: Any) -> tuple[float, ...]:
    """Read the key `times` as distinct times in order.

    >>> output_times({"from": 0, "to": 1, "count": 3}), output_times([0.2, 0.1])
    ((0.0, 0.5, 1.0), (0.1, 0.2))
    """
    if written is None:
        return ()
    times = sorted(set(_numbers("times", written)))
    if not (times and times[0] >= 0 and np.isfinite(times).all()):
        raise InputError(("times", "give one or more finite times, none of them before 0"))
    return tuple(times)


def _numbers(key: str, written: Any) -> list[float]:
    if isinstance(written, dict):
        return list(map(float, range_values(key, written)))
    try:
        listed = written if isinstance(written, list | tuple) else [written]
        return list(convert_value(Sequence[float], list(listed)))
    except ValueError:
        cure = "give a number, a list, or a range such as {from: 0, to: 1, count: 11}"
        raise InputError((key, f"{cure}; not {written!r:.60}")) from None


def field_mesh(
    problem: Problem, written: bool | dict[str, Any], probe: Sequence[float], plane: Sequence[int]
) -> tuple[tuple[float, ...], ...]:
    """Read the key `field` as the positions in each direction.

    In many dimensions, `true` is the `plane` of two directions, counted from 1, through `probe`.
    """
    if not written:
        return ()
    names, given = [axis.name for axis in problem.axes], {}
    for name, value in {} if written is True else written.items():
        if (found := spelling.resolve(name, names)) not in names:
            raise InputError((f"field.{name}", f"is no coordinate; {suggest(name, names)}"))
        given[found] = _numbers(f"field.{name}", _worked_out(problem, value, f"field.{name}"))
    mesh = []
    for k, axis in enumerate(problem.axes):
        is_spanned = len(names) <= _MOST_DEFAULT_DIRECTIONS or (not given and k + 1 in plane)
        across = np.linspace(axis.low, axis.high, _DEFAULT_POINTS) if is_spanned else [probe[k]]
        line = np.array(list(dict.fromkeys(given.get(axis.name, across))), dtype=float)
        slack = 1e-12 * (axis.high - axis.low)
        if not (len(line) and axis.low - slack <= line.min() and line.max() <= axis.high + slack):
            fault = f"give one or more positions from {axis.low:g} to {axis.high:g}"
            raise InputError((f"field.{axis.name}", fault))
        mesh.append(tuple(line.clip(axis.low, axis.high).tolist()))
    return tuple(mesh)


def field_extent(problem: Problem, written: bool | dict[str, Any]) -> list[list[float]]:
    """List the positions that the key `field` names in each direction."""
    given = written if isinstance(written, dict) else {}
    return [
        [
            x
            for name, value in given.items()
            if spelling.resolve(name, [axis.name])
            for x in _numbers(f"field.{name}", _worked_out(problem, value, f"field.{name}"))
        ]
        for axis in problem.bare_axes
    ]


def _worked_out(problem: Problem, value: Any, key: str) -> Any:
    """Replace the formulas in the parameters, such as L/2, by their values."""
    if isinstance(value, dict):
        return {k: v if k == "scale" else _worked_out(problem, v, key) for k, v in value.items()}
    if isinstance(value, list):
        return [_worked_out(problem, part, key) for part in value]
    return problem.term(value, key) if isinstance(value, str) else value


def name_mistakes(keys: StudyKeys, problem: Problem, varied: Sequence[str]) -> Iterator[Mistake]:
    """Find the names that two things would share in the results. `varied` has the swept ones."""
    added = dict.fromkeys(ADDED_BY["times"] if keys.times is not None else (), "times")
    added |= {"unknown": "problem.unknowns"} if problem.unknown_names[1:] else {}
    added |= dict.fromkeys(("time", "mode", "eigenvalue") if problem.has_modes else (), "modes")
    added |= dict.fromkeys(ADDED_BY["field"] if keys.field else (), "field")
    for name in added.keys() & set(varied):
        yield added[name], f"needs the name `{name}` in the results; rename the key that varies"
    coordinates = [axis.name for axis in problem.axes]
    taken = {*EVERY, *varied, *keys.derivatives}
    for name in (taken - {"time"} | added.keys()) & set(coordinates if keys.field else ()):
        yield "field", f"the results already use the name `{name}`; rename that coordinate"
    taken |= {*coordinates, *(f"probe_{name}" for name in coordinates)}
    uncertain = [key.rpartition(".")[2] for key in keys.uncertain]
    taken |= columns_of(uncertain, problem.extras.count if problem.extras else 0)
    taken |= {"error_source"} if "source" in (*varied, *coordinates) else set()
    taken |= {
        name + end for name in (*keys.derivatives, *keys.outputs, "integral") for end in ENDINGS
    }
    for name in keys.outputs:
        if not re.fullmatch(r"[^\W\d_]\w{0,79}", name):
            yield f"outputs.{name}", "a name has letters, digits and _, and starts with a letter"
        elif (
            name in taken
            or name.startswith(PREFIXES)
            or {name + end for end in ENDINGS} & set(varied)
        ):
            yield f"outputs.{name}", "the results already use this name; rename the output"
