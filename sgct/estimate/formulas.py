"""The error bar of a formula, from the bars of the point values and integrals in it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate
from sgct.grids.arrays import Array
from sgct.symbolic import trees
from sgct.symbolic.output import FormulaOutput, Output, StoredOutput
from sgct.symbolic.program import Program

NEVER = "never holds up to end_time; raise that, or change the condition"
_UNDEFINED = "has no finite value within the bars of its arguments; change the formula, or refine"


def formula_values(output: FormulaOutput, values: Mapping[Output, Array]) -> Array:
    """Evaluate a formula on arrays of its arguments. An infinite result becomes NaN."""
    arguments = {name: values[one] for name, one in output.arguments.items()}
    result = Program.of(output.formula)({**output.constants, **arguments})
    return np.where(np.isfinite(result), result, math.nan)


def estimate_formula(output: FormulaOutput, found: Mapping[Output, Estimate]) -> Estimate:
    """Put the best values of the arguments into a formula, and bound its change within their bars.

    The result carries the tail of the argument that matters most, which guides the refinement.
    """
    arguments = [found[one] for one in output.arguments.values()]
    centre = np.array([one.value for one in arguments])
    value = float(_at(output, centre[None])[0])
    rounding = {"rounding": constants.ROUNDING * abs(value)}
    for argument in arguments:
        if math.isinf(argument.bar):
            return replace(argument, value=value)
    pairs = zip(output.arguments.values(), arguments, strict=True)
    if math.isnan(value) and any(
        type(x) is StoredOutput and one.value < -one.bar for x, one in pairs
    ):
        return Estimate.missing(f"the condition in `outputs.{output.name}` {NEVER}")
    if not arguments:
        return Estimate(value, rounding) if math.isfinite(value) else _undefined(output, None)

    bars = np.array([one.bar for one in arguments])
    singly = np.fmax(*(abs(_at(output, centre + sign * np.diag(bars)) - value) for sign in (-1, 1)))
    leading = arguments[int(np.nan_to_num(singly, nan=math.inf).argmax())]
    corners = centre + bars * _corners(len(bars))
    bar = max(float(abs(_at(output, corners) - value).max()), float(singly.sum()))
    if not math.isfinite(bar + value) or _has_a_pole(output, corners):
        return replace(_undefined(output, leading), value=value)
    if not leading.bar:
        return replace(leading, value=value).plus(rounding)
    return replace(leading.scaled(bar / leading.bar), value=value).plus(rounding)


def _undefined(output: FormulaOutput, leading: Estimate | None) -> Estimate:
    reason = f"`outputs.{output.name}` {_UNDEFINED}"
    return leading.refused(reason) if leading else Estimate.missing(reason)


def _at(output: FormulaOutput, points: Array) -> Array:
    """Evaluate a formula at (m, arguments) values of its arguments."""
    values: dict[Output, Array] = dict(zip(output.arguments.values(), points.T, strict=True))
    return np.broadcast_to(formula_values(output, values), len(points))


def _corners(count: int) -> Array:
    """List the corners of the cube [−1, 1]^count, or if they are too many the ends of its axes."""
    if count > constants.MOST_CORNER_ARGUMENTS:
        return np.vstack([np.eye(count), -np.eye(count)])
    return np.array(list(product((-1.0, 1.0), repeat=count)))


def _has_a_pole(output: FormulaOutput, corners: Array) -> bool:
    denominators = trees.denominators(output.formula, set(output.arguments))
    signs = (np.sign(_at(replace(output, formula=part), corners)) for part in denominators)
    return any(len(set(sign.tolist())) > 1 for sign in signs)
