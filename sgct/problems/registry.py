"""The problem types by name. A type's module is imported only when it is used."""

from importlib import import_module
from typing import Any

from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme
from sgct.problems.snapshot import Snapshot

# `problem.type` is the name of a module in this folder; the value is the class in it, or names
# another module too.
PROBLEM_CLASSES = {
    "pde": "printed_pde.PrintedPDE",
    "gaussian_poisson": "GaussianPoisson",
    "moving_bump": "MovingBump",
    "linear_pde": "LinearPDE",
    "basket_option": "finance.basket_option.BasketOption",
    "python": "external.python.PythonSolver",
    "command": "external.command.CommandSolver",
}
_NO_KEYS = ("type", "known_derivatives")  # the second is in the settings of formats 1 to 3


def problem_class(type_name: str) -> type[Problem]:
    """The class behind a value of `problem.type`."""
    module, _, name = PROBLEM_CLASSES[type_name].rpartition(".")
    found: type[Problem] = getattr(import_module(f"sgct.problems.{module or type_name}"), name)
    return found


def rebuild_problem(settings: dict[str, Any]) -> Problem:
    """Make a problem again from its `settings`."""
    keys = {key: value for key, value in settings.items() if key not in _NO_KEYS}
    if "snapshot" in keys:
        time, unknown = keys.pop("snapshot")
        return Snapshot(
            of=rebuild_problem(keys | {"type": settings["type"]}), time=time, unknown=unknown
        )
    if "scheme" in keys:
        keys["scheme"] = Scheme(**keys["scheme"])
    return problem_class(settings["type"])(**keys)
