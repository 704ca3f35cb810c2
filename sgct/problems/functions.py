"""The functions and operators that a formula may use."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sgct.grids.arrays import Array


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return np.asarray(erf(x))


ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{name: getattr(np, name) for name in ["asin", "acos", "atan", "arcsin", "arccos", "arctan"]},
    **{name: getattr(np, name) for name in ["exp", "log", "log2", "log10", "sqrt"]},
    **{name: getattr(np, name) for name in ["abs", "sign", "floor", "ceil"]},
    "erf": _erf,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ONE_ARGUMENT,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "where": np.where,
}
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
