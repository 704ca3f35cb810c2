"""Users' formulas: parsed against a list of what is allowed, and never run as code."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, cast

import numpy as np

from sgct.errors import InputError, suggest
from sgct.grids.grid import Array
from sgct.problems.functions import FUNCTIONS, ONE_ARGUMENT, OPERATORS
from sgct.problems.program import Program

CONSTANTS = {"pi": np.pi, "e": np.e}
_MAX_DEPTH = 200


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
        return Program(self.tree)(variables)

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
        if not isinstance(node, (*_STRUCTURE, *OPERATORS)):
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
