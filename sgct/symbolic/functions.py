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
    # Complex formulas are split before they are evaluated, so these meet real numbers only.
    "re": np.positive,
    "conj": np.positive,
    "im": lambda x: 0.0 * x,
}
# The derivative of each function of one argument.
DERIVATIVES = {
    **dict.fromkeys(["sign", "floor", "ceil", "heaviside", "im"], "0"),
    **dict.fromkeys(["re", "conj"], "1"),
    **dict.fromkeys(["exp", "expm1"], "exp(a)"),
    **dict.fromkeys(["asin", "arcsin"], "1/sqrt(1 - a**2)"),
    **dict.fromkeys(["acos", "arccos"], "-1/sqrt(1 - a**2)"),
    **dict.fromkeys(["atan", "arctan"], "1/(1 + a**2)"),
    **{"sin": "cos(a)", "cos": "-sin(a)", "tan": "1 + tan(a)**2"},
    **{"sinh": "cosh(a)", "cosh": "sinh(a)", "tanh": "1 - tanh(a)**2"},
    **{"asinh": "1/sqrt(a**2 + 1)", "acosh": "1/sqrt(a**2 - 1)", "atanh": "1/(1 - a**2)"},
    **{"log": "1/a", "log2": "1/(a*log(2))", "log10": "1/(a*log(10))", "log1p": "1/(1 + a)"},
    **{"erf": "2/sqrt(pi)*exp(-a**2)", "erfc": "-2/sqrt(pi)*exp(-a**2)"},
    **{"sqrt": "0.5/sqrt(a)", "abs": "sign(a)"},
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
