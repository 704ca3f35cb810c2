"""Find formulas that are right on paper, but overflow in floating point."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.terms import Term
from sgct.symbolic import structure
from sgct.symbolic.formula import FormulaTerm
from sgct.symbolic.functions import FUNCTIONS, OPERATORS
from sgct.symbolic.program import Program
from sgct.symbolic.table import table_of, without_labels

_POINTS = 256
_MARGIN = 1e-4  # of an interval: on a face itself a formula may well be singular
_GROWING = ("exp", "expm1", "sinh", "cosh")
_CURE = (
    "rewrite it so that no part exceeds 1e308: divide top and bottom by the large factor, "
    "as in exp(a*(x - 1)) for exp(a*x)/exp(a)"
)


def overflow_mistakes(
    key: str,
    term: Term,
    axes: Sequence[Axis],
    end_time: float | None,
    face: tuple[int, int] | None = None,
) -> Iterator[Mistake]:
    """A mistake if overflow makes the term NaN or infinite, inside the box or one face of it."""
    if not isinstance(term, FormulaTerm):
        return
    *coordinates, time = _sample_points(axes, end_time, face)
    if np.isfinite(term.evaluate(coordinates, time)).all():
        return
    trace = _Trace(dict(zip(term.coordinates, coordinates, strict=False), t=time))
    values, blame = trace.follow(term.tree)
    spoilt = np.flatnonzero(~np.isfinite(values) & (blame >= 0))
    if spoilt.size:
        first = spoilt[0]
        names = [axis.name for axis in axes]
        place = [f"{name} = {x[first]:.5g}" for name, x in zip(names, coordinates, strict=True)]
        place += [f"t = {time[first]:.5g}"] if term.varies_in_time else []
        part = _quoted(trace.parts[blame[first]], dict(zip(term.coordinates, names, strict=False)))
        result = "NaN" if np.isnan(values[first]) else "infinite"
        yield key, f"{part} overflows at {', '.join(place)}, so the formula is {result}; {_CURE}"


def _sample_points(
    axes: Sequence[Axis], end_time: float | None, face: tuple[int, int] | None
) -> list[Array]:
    """Random coordinates, followed by times. Many lie near a face, where exponents are largest."""
    fractions = np.random.default_rng(0).uniform(-0.2, 1.2, (len(axes) + 1, _POINTS))
    fractions[:, :3] = 0.5, 0, 1
    fractions = fractions.clip(_MARGIN, 1 - _MARGIN)
    if face is not None:
        direction, side = face
        fractions[direction] = side > 0
    coordinates = [axis.position(row) for axis, row in zip(axes, fractions, strict=False)]
    return [*coordinates, fractions[-1] * (end_time or 0.0)]


class _Trace:
    """Evaluates a tree, and follows each overflow up to the result."""

    def __init__(self, variables: Mapping[str, Array]) -> None:
        self._variables = variables
        self.parts: list[ast.expr] = []
        self.follow = cache(self._follow)  # a derivative shares its subtrees

    @np.errstate(all="ignore")
    def _follow(self, node: ast.expr) -> tuple[Array, Array]:
        """The values, and which of `parts` made each one 0, infinite or NaN (−1 for none)."""
        match node:
            case ast.BinOp(left, operator, right):
                operation, children = OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                operation, children = OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), arguments):
                operation, children = table_of(node) or FUNCTIONS[name], arguments
            case _:
                values = np.broadcast_to(Program(node)(self._variables), _POINTS)
                return values, np.full(_POINTS, -1)
        inputs, blames = map(np.array, zip(*map(self.follow, children), strict=True))
        values = operation(*inputs)
        if operation is np.where:
            return values, np.where(inputs[0], blames[1], blames[2])
        blame = _inherited(inputs, blames)
        # An infinity that comes from a zero is a pole, as in 1/0 and 0^-1.
        grown = np.isinf(values) & np.all(np.isfinite(inputs) & (inputs != 0), axis=0)
        if _can_overflow(node) and grown.any():
            blame[grown] = len(self.parts)
            self.parts.append(node)
        return values, np.where(np.isfinite(values) & (values != 0), -1, blame)


def _inherited(inputs: Array, blames: Array) -> Array:
    """The blame that a node takes over from its operands, at each point.

    Overflow is to blame if it spoilt all operands that are not finite, or else all that are 0.
    """
    finite = np.isfinite(inputs)
    suspects = np.where(finite.all(axis=0), inputs == 0, ~finite)
    has_other_cause = (suspects & (blames < 0)).any(axis=0)
    first = blames[suspects.argmax(axis=0), np.arange(_POINTS)]
    return np.where(has_other_cause, -1, first)


def _can_overflow(node: ast.expr) -> bool:
    match node:
        case ast.Call(ast.Name(name)):
            return name in _GROWING
    return isinstance(node, ast.BinOp)


def _quoted(part: ast.expr, names: Mapping[str, str]) -> str:
    text = without_labels(structure.text(part))
    text = re.sub(r"\.0\b", "", text).replace(" ** ", "^").replace(" * ", "*")
    text = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)
    return text if len(text) <= 80 else text[:77] + "..."
