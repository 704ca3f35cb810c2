"""Users' formulas: parsed against a list of what is allowed, and never run as code."""

import ast
import keyword
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from sgct.errors import InputError, suggest
from sgct.grids.arrays import Array
from sgct.symbolic import spelling
from sgct.symbolic.functions import FUNCTIONS, RESERVED, REWRITTEN, TWO_ARGUMENTS
from sgct.symbolic.program import Program
from sgct.symbolic.structure import variables as names_in
from sgct.symbolic.table import Table, table_of

CONSTANTS = {"pi": np.pi, "e": np.e}
NOT_FREE = (
    "is not a name, or is reserved, as u, t, pi, x1, x2, … and the functions are; choose another"
)
PARAMETER = "parameter__"  # followed by its name, in a tree that has not been given its value
_MAX_DEPTH = 200

Arguments = Mapping[str, ast.expr]


def is_free_name(name: str) -> bool:
    """Whether a parameter may have this name."""
    parsed = spelling.normal_name(name)
    reserved = parsed in RESERVED or parsed in ("pi", "t") or re.fullmatch(r"x[1-9]\d*", parsed)
    is_name = spelling.tidied(name).isidentifier() and parsed.isidentifier()
    return is_name and (parsed == "lambda" or not keyword.iskeyword(parsed)) and not reserved


class Expression:
    """A checked formula in `variables`, with its `parameters` put in as numbers or as trees.

    The formula is text, in which `^` means power, or a tree from `spelling.parse` with the `text`
    to quote in messages. A mistake is blamed on the config key `key`. It may call the `tables`
    by their names.

    >>> float(Expression("a * x^2", ["x"], {"a": 2}).evaluate(x=3.0))
    18.0
    """

    def __init__(
        self,
        formula: float | str | ast.expr,
        variables: Collection[str] = (),
        parameters: Mapping[str, float | ast.expr] | None = None,
        key: str = "expression",
        text: str | None = None,
        tables: Mapping[str, Table] | None = None,
    ) -> None:
        if text is None:
            text = ast.unparse(formula) if isinstance(formula, ast.expr) else str(formula)
        self._key, self._text = key, text
        self._allowed, self._tables = variables, tables or {}
        self._constants: dict[str, float | ast.expr] = {**CONSTANTS, **(parameters or {})}
        self.variables: set[str] = set()
        if not isinstance(formula, ast.expr):
            formula = spelling.parse(str(formula), key)
        elif not hasattr(formula, "is_arithmetic"):
            spelling.check_arithmetic(formula, text, key)
            vars(formula)["is_arithmetic"] = True
        try:
            self.tree = self._checked(formula, 0)
        except (OverflowError, RecursionError):
            raise self._mistake("it is too large; simplify it") from None

    @property
    def constant(self) -> float | None:
        """Its value, or None if it holds a variable."""
        return None if self.variables else float(self.evaluate())

    @property
    def canonical(self) -> float | str:
        """A number or a text that does not depend on how the formula was spaced or spelt."""
        return ast.unparse(self.tree) if self.constant is None else self.constant + 0.0

    def evaluate(self, **variables: Any) -> Array:
        """Its values, for arrays of the variables that broadcast together."""
        return Program(self.tree)(variables)

    def _checked(self, node: ast.expr, depth: int, arguments: Arguments | None = None) -> ast.expr:
        """A copy of a tree with its names resolved and its calls checked.

        Inside the rule for a rewritten function, the names stand for that function's `arguments`.
        """
        if depth > _MAX_DEPTH:
            raise self._mistake(f"it is nested more than {_MAX_DEPTH} deep; simplify it")
        checked = partial(self._checked, depth=depth + 1, arguments=arguments)
        match node:
            case ast.Constant(float() | int() as number):
                return _number(number)
            case ast.Name(name):
                return arguments[name] if arguments else self._resolved(name)
            case ast.BinOp(left, operator, right):
                return ast.BinOp(checked(left), operator, checked(right))
            case ast.UnaryOp(operator, operand):
                return ast.UnaryOp(operator, checked(operand))
            case ast.BoolOp(operator, operands):
                return ast.BoolOp(operator, list(map(checked, operands)))
            case ast.Compare(left, operators, rights):
                return ast.Compare(checked(left), list(operators), list(map(checked, rights)))
            case ast.Call(_, given) if not arguments and (table := self._table(node)):
                return self._table_call(table, list(map(checked, given)))
            case ast.Call(ast.Name(name), given):
                self._check_call(name, len(given))
                parts = list(map(checked, given))
                if name not in REWRITTEN:
                    return ast.Call(ast.Name(name, ast.Load()), parts, [])
                rule = ast.parse(REWRITTEN[name], mode="eval").body
                return self._checked(rule, depth, dict(zip("ab", parts, strict=False)))
        raise AssertionError(f"unchecked node {node}")

    def _table(self, call: ast.Call) -> Table | None:
        name = spelling.resolve(ast.unparse(call.func), self._tables) if self._tables else None
        return self._tables[name] if name else table_of(call)

    def _table_call(self, table: Table, given: list[ast.expr]) -> ast.expr:
        """The call of a table, or its value if the arguments are numbers."""
        if len(given) != len(table.points):
            fault = f"the table {table.name} has {len(table.points)} argument(s), not {len(given)}"
            cure = f"; `columns` selects them from {table.origin}" if table.origin else ""
            raise self._mistake(fault + cure)
        for k, names in enumerate(map(names_in, given)):
            used = [name for name in names if not name.startswith(PARAMETER)]
            if len(used) == 1 and (fault := table.order_message(k, *used)):
                raise self._mistake(fault)
        if any(map(names_in, given)):
            return table.call(given)
        numbers = [float(Program(part)({})) for part in given]
        for k, number in enumerate(numbers):
            low, high = table.limits(k)
            if not (table.holds or low <= number <= high):
                raise self._mistake(table.outside_message(k, f"number {k + 1}", number))
        return _number(float(table(*numbers)))

    def _resolved(self, parsed: str) -> ast.expr:
        known = [*self._allowed, *self._constants]
        name = spelling.resolve(parsed, known)
        if name is None:
            name = spelling.normal_name(parsed)
            if name in RESERVED or spelling.resolve(name, self._tables):
                raise self._mistake(f"a function needs brackets, as in {name}(x)")
            raise self._mistake(f"unknown name {name!r}; {suggest(name, known)}")
        if name in self._allowed:
            self.variables.add(name)
            return ast.Name(name)
        value = self._constants[name]
        return value if isinstance(value, ast.expr) else _number(value)

    def _check_call(self, name: str, count: int) -> None:
        if name not in FUNCTIONS and name not in REWRITTEN:
            if factor := spelling.resolve(name, [*self._allowed, *self._constants]):
                raise self._mistake(f"a product needs a *, as in {factor}*(…)")
            hint = suggest(name, [*self._tables, *FUNCTIONS, *REWRITTEN])
            raise self._mistake(f"unknown function {spelling.normal_name(name)!r}; {hint}")
        counts = {"min": max(count, 2), "max": max(count, 2), "where": 3}
        needed = 2 if name in TWO_ARGUMENTS else counts.get(name, 1)
        if count != needed:
            comma = count > needed and spelling.has_decimal_comma(self._text)
            hint = "; write decimals with a point, as in 0.5" if comma else ""
            raise self._mistake(f"{name} takes {needed} argument(s), not {count}{hint}")

    def _mistake(self, reason: str) -> InputError:
        return spelling.mistake(self._key, self._text, reason)


def _number(number: float) -> ast.expr:
    value = float(number)
    # A signed constant would be printed as −2 ** x, which means something else.
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


def parameter_values(
    parameters: Mapping[str, float | str], tables: Mapping[str, Table] | None = None
) -> dict[str, float]:
    """Work out the parameters, of which some may be formulas of the others.

    >>> parameter_values({"area": "pi*r^2", "r": 2})["area"] == 4 * np.pi
    True
    """
    values = {name: value for name, value in parameters.items() if not isinstance(value, str)}
    waiting = {
        name: Expression(value, parameters, {}, f"parameters.{name}", tables=tables)
        for name, value in parameters.items()
        if name not in values
    }
    while waiting:
        if not (ready := [name for name, one in waiting.items() if one.variables <= set(values)]):
            fault = f"these are defined by each other: {', '.join(waiting)}; give one a number"
            raise InputError((f"parameters.{next(iter(waiting))}", fault))
        for name in ready:
            del waiting[name]
            known = Expression(parameters[name], [], values, f"parameters.{name}", tables=tables)
            values[name] = float(known.evaluate())
            if not np.isfinite(values[name]):
                raise InputError((f"parameters.{name}", "is not a finite number; correct it"))
    return {name: values[name] for name in parameters}
