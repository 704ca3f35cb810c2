"""The functions and operators that a formula may use."""

import ast
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sgct.grids.arrays import Array


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return np.asarray(erf(x))


def _erfc(x: Array) -> Array:
    from scipy.special import erfc

    return np.asarray(erfc(x))


ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{name: getattr(np, name) for name in ["asin", "acos", "atan", "arcsin", "arccos", "arctan"]},
    **{name: getattr(np, name) for name in ["exp", "log", "log2", "log10", "sqrt"]},
    **{name: getattr(np, name) for name in ["abs", "sign", "floor", "ceil"]},
    **{name: getattr(np, name) for name in ["asinh", "acosh", "atanh", "expm1", "log1p"]},
    "erf": _erf,
    "erfc": _erfc,
    "heaviside": lambda x: np.heaviside(x, 0.5),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ONE_ARGUMENT,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "where": np.where,
    "atan2": np.arctan2,
}
# Put in when a formula is parsed, so that nothing later needs to know them.
REWRITTEN = {
    "ln": "log(a)",
    "pow": "a**b",
    "cot": "1/tan(a)",
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "coth": "1/tanh(a)",
    "sech": "1/cosh(a)",
    "csch": "1/sinh(a)",
    "arcsinh": "asinh(a)",
    "arccosh": "acosh(a)",
    "arctanh": "atanh(a)",
    "arctan2": "atan2(a, b)",
    "step": "heaviside(a)",
    "normcdf": f"0.5*erfc(-a/{math.sqrt(2)})",
    "normpdf": f"exp(-0.5*a**2)/{math.sqrt(2 * math.pi)}",
}
TWO_ARGUMENTS = ("pow", "atan2", "arctan2")
# No parameter may have these names. The list is closed: a new function must not break a config.
RESERVED = frozenset(
    {"sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"}
    | {"arcsin", "arccos", "arctan", "exp", "log", "log2", "log10", "sqrt", "erf"}
    | {"abs", "sign", "floor", "ceil", "min", "max", "where"}
)
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: lambda base, exponent: base**exponent,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: 1.0 * (value == 0),
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
