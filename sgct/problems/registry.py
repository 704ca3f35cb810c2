"""The problem types by name. A type's module is imported only when it is used."""

from importlib import import_module
from typing import Any

from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme

# `problem.type` is the name of a module in this folder; the value is the class in it.
PROBLEM_CLASSES = {
    "gaussian_poisson": "GaussianPoisson",
    "moving_bump": "MovingBump",
    "linear_pde": "LinearPDE",
    "basket_option": "BasketOption",
    "python": "PythonSolver",
    "command": "CommandSolver",
}


def problem_class(type_name: str) -> type[Problem]:
    module = import_module(f"sgct.problems.{type_name}")
    found: type[Problem] = getattr(module, PROBLEM_CLASSES[type_name])
    return found


def rebuild_problem(settings: dict[str, Any]) -> Problem:
    """The inverse of `Problem.settings`."""
    keys = {key: value for key, value in settings.items() if key != "type"}
    if "scheme" in keys:
        keys["scheme"] = Scheme(**keys["scheme"])
    return problem_class(settings["type"])(**keys)
