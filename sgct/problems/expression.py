"""Users' formulas: parsed against a list of what is allowed, and never run as code."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, cast

import numpy as np

from sgct.errors import InputError, suggest
from sgct.grids.grid import Array

CONSTANTS = {"pi": np.pi, "e": np.e}
_MAX_DEPTH = 200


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
_OPERATORS: dict[type, Callable[..., Any]] = {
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
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Load)


def is_free_name(name: str) -> bool:
    """Whether a parameter may have this name."""
    reserved = name in FUNCTIONS or name in ("pi", "t") or re.fullmatch(r"x\d+", name)
    spelt_once = unicodedata.normalize("NFKC", name) == name
    usable = name.isidentifier() and (name == "lambda" or not keyword.iskeyword(name))
    return usable and spelt_once and not reserved


class Expression:
    """A formula in `variables`, with its `parameters` put in as numbers. `^` means power.

    >>> float(Expression("a * x^2", ["x"], {"a": 2}).evaluate(x=3.0))
    18.0
    """

    def __init__(
        self,
        formula: float | str,
        variables: Collection[str] = (),
        parameters: Mapping[str, float] | None = None,
        key: str = "expression",
    ) -> None:
        self._key, self._text = key, " ".join(str(formula).split())
        self._allowed = variables
        self._constants = {**CONSTANTS, **(parameters or {})}
        self.variables: set[str] = set()
        # Python's parser would take a parameter called lambda for its keyword.
        source = re.sub(r"\blambda\b", "lambda__", self._text.replace("^", "**").replace("−", "-"))
        try:
            if "#" in source:
                raise SyntaxError("'#' is not allowed")
            self.tree = self._checked(ast.parse(source, mode="eval").body, 0)
        except (SyntaxError, OverflowError, RecursionError, MemoryError) as error:
            reason = getattr(error, "msg", "it is too large")
            raise self._mistake(f"{reason}; write it like 2*sin(pi*x1)^2") from None

    @property
    def constant(self) -> float | None:
        return None if self.variables else float(self.evaluate())

    @property
    def canonical(self) -> float | str:
        """The same for any spacing, and any spelling of the numbers."""
        return ast.unparse(self.tree) if self.constant is None else self.constant + 0.0

    def evaluate(self, **variables: Any) -> Array:
        with np.errstate(all="ignore"):  # the branch that `where` drops may be undefined
            return np.asarray(evaluate_tree(self.tree, variables), dtype=float)

    def _checked(self, node: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise self._mistake(f"it is nested more than {_MAX_DEPTH} deep; simplify it")
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return ast.Constant(float(cast(float, node.value)))
        if isinstance(node, ast.Name):
            return self._resolved("lambda" if node.id == "lambda__" else node.id)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            self._check_call(node.func.id, len(node.args))
            node.args = [self._checked(argument, depth + 1) for argument in node.args]
            return node
        if not isinstance(node, (*_STRUCTURE, *_OPERATORS)):
            allowed = "numbers, names, functions, + - * / ^, comparisons, and, or, not"
            raise self._mistake(f"it may hold only {allowed}")
        for name, child in ast.iter_fields(cast(ast.AST, node)):
            if isinstance(child, list):
                setattr(node, name, [self._checked(part, depth + 1) for part in child])
            else:
                setattr(node, name, self._checked(child, depth + 1))
        return node

    def _resolved(self, name: str) -> ast.expr:
        if name in self._allowed:
            self.variables.add(name)
            return ast.Name(name)
        if name not in self._constants:
            known = [*self._allowed, *self._constants]
            raise self._mistake(f"unknown name {name!r}; {suggest(name, known)}")
        value = float(self._constants[name])
        # A signed constant would be printed as −2 ** x, which means something else.
        return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))

    def _check_call(self, name: str, count: int) -> None:
        if name not in FUNCTIONS:
            raise self._mistake(f"unknown function {name!r}; {suggest(name, FUNCTIONS)}")
        needed = 1 if name in ONE_ARGUMENT else 3 if name == "where" else max(count, 2)
        if count != needed:
            raise self._mistake(f"{name} takes {needed} argument(s), not {count}")

    def _mistake(self, reason: str) -> InputError:
        shown = self._text if len(self._text) <= 80 else self._text[:77] + "..."
        return InputError((self._key, f"in {shown!r}: {reason}"))


def evaluate_tree(node: ast.expr, variables: Mapping[str, Any]) -> Any:
    def value(child: ast.expr) -> Any:
        return evaluate_tree(child, variables)

    match node:
        case ast.Constant(number):
            return np.float64(cast(float, number))
        case ast.Name(name):
            return np.asarray(variables[name], dtype=float)
        case ast.BinOp(left, operator, right):
            return _OPERATORS[type(operator)](value(left), value(right))
        case ast.UnaryOp(operator, operand):
            return _OPERATORS[type(operator)](value(operand))
        case ast.Call(ast.Name(name), arguments):
            return FUNCTIONS[name](*map(value, arguments))
        case ast.BoolOp(operator, operands):
            return 1.0 * reduce(_OPERATORS[type(operator)], map(value, operands))
        case ast.Compare(left, operators, rights):
            sides = [value(side) for side in (left, *rights)]
            tests = [_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(operators)]
            return 1.0 * reduce(np.logical_and, tests)
    raise AssertionError(f"unchecked node {node}")
