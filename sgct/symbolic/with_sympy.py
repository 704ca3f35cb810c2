"""The derivative of a small formula by SymPy. Kinks and jumps are differentiated piece by piece."""

import ast
import operator
from functools import reduce
from typing import Any

import sympy

from sgct.errors import InputError
from sgct.symbolic.program import Program

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def derivative_text(tree: ast.expr, name: str, key: str) -> str:
    """The partial derivative by `name`, as a formula. `key` is the config key to blame."""
    conditions: dict[Any, str] = {}
    try:
        return _text(_symbolic(tree, conditions).diff(sympy.Symbol(name)), conditions)
    except ArithmeticError:
        raise InputError((key, "its derivatives are not real and finite; correct it")) from None


class _Choice(sympy.Function):
    """where(condition, a, b), with a symbol for the condition, which is never differentiated."""

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, first, second = self.args
        slopes = first.diff(symbol), second.diff(symbol)
        return slopes[0] if slopes[0] == slopes[1] else _Choice(condition, *slopes)


def _symbolic(node: ast.expr, conditions: dict[Any, str]) -> Any:
    """Convert a tree for SymPy. `conditions` gathers the text of the parts to leave alone."""

    def convert(child: ast.expr) -> Any:
        return _symbolic(child, conditions)

    def opaque(text: str) -> Any:
        """A piecewise constant part: its derivative is 0, and its text is kept."""
        symbol = sympy.Dummy()
        conditions[symbol] = text
        return symbol

    def pick(relation: str, a: Any, b: Any) -> Any:
        return _Choice(opaque(f"{_text(a, conditions)}{relation}{_text(b, conditions)}"), a, b)

    calls = sum(isinstance(part, ast.Call) for part in ast.walk(node))
    if sum(isinstance(part, ast.Name) for part in ast.walk(node)) == calls:  # no variable
        number = float(Program(node)({}))
        whole = number.is_integer() and abs(number) <= 64
        return sympy.Integer(int(number)) if whole else sympy.Float(number, 17)
    match node:
        case ast.Name(name):
            return sympy.Symbol(name)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](convert(left), convert(right))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _OPERATORS[type(sign)](convert(operand))
        case ast.Call(ast.Name("where"), [condition, first, second]):
            return _Choice(opaque(ast.unparse(condition)), convert(first), convert(second))
        case ast.Call(ast.Name("min" | "max" as name), arguments):
            relation = "<" if name == "min" else ">"
            return reduce(lambda a, b: pick(relation, a, b), map(convert, arguments))
        case ast.Call(ast.Name("abs"), [argument]):
            return pick(">=", convert(argument), -convert(argument))
        case ast.Call(ast.Name("log2" | "log10" as name), [argument]):
            return sympy.log(convert(argument)) / sympy.log(float(name[3:]))
        case ast.Call(ast.Name("expm1"), [argument]):
            return sympy.exp(convert(argument)) - 1
        case ast.Call(ast.Name("log1p"), [argument]):
            return sympy.log(1 + convert(argument))
        case ast.Call(ast.Name("atan2"), arguments):
            return sympy.atan2(*map(convert, arguments))
        case ast.Call(ast.Name(name), [argument]) if name not in (
            "sign",
            "floor",
            "ceil",
            "heaviside",
        ):
            return getattr(sympy, name.replace("arc", "a"))(convert(argument))
    return opaque(ast.unparse(node))


def _text(term: Any, conditions: dict[Any, str]) -> str:
    """Write a SymPy expression as a formula."""
    if term.is_number:
        if not (term.is_real and term.is_finite):
            raise ArithmeticError(term)
        return f"({float(term)!r})"
    if term.is_Symbol:
        return f"({conditions[term]})" if term in conditions else str(term)
    parts = [_text(argument, conditions) for argument in term.args]
    if term.is_Add or term.is_Mul or term.is_Pow:
        return _joined(parts, "+" if term.is_Add else "*" if term.is_Mul else "^")
    return f"{'where' if isinstance(term, _Choice) else term.func.__name__}({','.join(parts)})"


def _joined(parts: list[str], sign: str) -> str:
    """Join in halves, so that a long sum is not a deep tree."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return f"({_joined(parts[:half], sign)}{sign}{_joined(parts[half:], sign)})"
