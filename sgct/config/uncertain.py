"""The `uncertain` section: a distribution for each of some parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sgct.config.ensemble import Ensemble, Parameter
from sgct.config.keys import choice_name, convert_value
from sgct.config.places import Places
from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.distribution import KINDS
from sgct.methods.time_direction import TimeDirection
from sgct.problems.pde import SystemProblem
from sgct.problems.printed_pde import PrintedPDE
from sgct.problems.problem import Problem
from sgct.symbolic.bound_model import BoundModel

MAX_UNCERTAIN = 50
_FORMS = "{uniform: [low, high]}, {normal: [mean, sd]} or {lognormal: [mean, sd]}"


def check_uncertain(written: dict[str, Any], places: Places) -> tuple[Parameter, ...]:
    """Convert the `uncertain` section to parameters, or refuse it with all its mistakes."""
    parameters: list[Parameter] = []
    mistakes: list[Mistake] = []
    for key, distribution in written.items():
        try:
            parameter = _parameter(key, distribution, places)
            if any(other.name == parameter.name for other in parameters):
                raise InputError((key, "two uncertain keys have this name; keep one"))
            parameters.append(parameter)
        except InputError as error:
            mistakes += [(f"uncertain.{key}", text) for _, text in error.mistakes]
    if len(written) > MAX_UNCERTAIN:
        mistakes.append(("uncertain", f"has {len(written)} keys; the limit is {MAX_UNCERTAIN}"))
    refuse(mistakes)
    return tuple(parameters)


def _parameter(key: str, written: Any, places: Places) -> Parameter:
    place = places.of(key)
    if not isinstance(written, dict) or len(written) != 1:
        raise InputError((key, f"give {_FORMS}; not {written!r:.60}"))
    ((name, numbers),) = written.items()
    if (kind := choice_name(name).replace("_", "")) not in KINDS:
        raise InputError((key, f"unknown distribution {name!r}; {suggest(name, KINDS)}"))
    try:
        first, second = convert_value(Sequence[float], numbers)
    except ValueError:
        raise InputError((key, f"give two numbers, as in {_FORMS}; not {numbers!r:.60}")) from None
    if not 0 < (second - first if kind == "uniform" else second) < 1e300 or not abs(first) < 1e300:
        need = "low < high" if kind == "uniform" else "a standard deviation above 0"
        raise InputError((key, f"needs finite numbers and {need}; a fixed value goes in problem"))
    parameter = Parameter(*place, kind, first, second)
    try:
        if place.section == "scheme":
            raise InputError()
        places.converted(place, parameter.typical(0))
    except InputError as error:
        reason = "".join(f" ({text})" for _, text in error.mistakes[:1])
        text = f"cannot take the values of this distribution{reason}; change one of the two"
        raise InputError((key, text)) from None
    return parameter


def with_common_steps(ensemble: Ensemble) -> Problem:
    """Return the typical problem, with time steps that suit every quadrature point.

    If each point chose its own steps, the solution would jump as the parameters vary.
    """
    if getattr(ensemble.typical, "elements", None):
        return ensemble.typical
    typical, samples = ensemble.typical, [problem for problem, _ in ensemble.samples()]
    if isinstance(typical, PrintedPDE) and typical.is_general is None:  # and one method
        is_general = any(isinstance(getattr(one, "system"), BoundModel) for one in samples)  # noqa: B009
        if is_general or typical.system.is_nonlinear or typical.system.operator.advects:
            pinned = replace(typical, is_general=is_general)
            return with_common_steps(replace(ensemble, typical=pinned))
    methods = [problem.method for problem in samples if isinstance(problem, SystemProblem)]
    stepped = [
        method for method in methods if isinstance(method, TimeDirection) and method.adds_time
    ]
    if not (stepped and isinstance(typical, SystemProblem)):
        return typical
    fewest = max(method.fewest_steps for method in stepped)
    return replace(typical, base_steps=max(fewest, stepped[0].base_steps))
