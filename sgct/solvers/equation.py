"""The names that earlier releases had here, for problem types written against them."""

from sgct.grids.solved import Solved
from sgct.grids.terms import Function, Product, Term, Time, at_time, sample, varies_in_time
from sgct.grids.time_axis import Stepping
from sgct.symbolic.equation import Equation, Face, Flux, Nonlinear, Operator

__all__ = [
    "Equation",
    "Face",
    "Flux",
    "Function",
    "Nonlinear",
    "Operator",
    "Product",
    "Solved",
    "Stepping",
    "Term",
    "Time",
    "at_time",
    "sample",
    "varies_in_time",
]
