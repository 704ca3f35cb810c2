"""Tabulated data as a function, which formulas call by name."""

import ast
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from sgct.grids.arrays import Array

_DEGREES = {"previous": 0, "linear": 1, "cubic": 3}
_ROUNDING = 1e-9  # of a table's range: an argument that overshoots by less counts as inside
_LABEL = re.compile(r"__table_[0-9a-f]{16}_((?:\d+_)+)")


@dataclass(frozen=True, eq=False)
class Table:
    """The interpolant of values on a tensor grid, or one of its partial derivatives.

    `points` has a rising array for each argument, and `values` an axis for each. A point that is
    given twice is a step. Beyond the points the interpolant keeps its last value. Whether an
    argument may go there is checked elsewhere, since a method also samples at places that do not
    matter.

    >>> wall = Table("wall", (np.array([0.0, 1, 3]),), np.array([0.0, 2, 3]))
    >>> float(wall(2.0)), float(wall.derivative(0)(2.0)), wall.knots(0).tolist()
    (2.5, 0.5, [1.0])
    """

    name: str
    points: tuple[Array, ...]
    values: Array
    interpolation: str = "linear"
    holds: bool = False  # whether its arguments may leave the points
    order_is_implied: bool = True  # by the data, and not stated in `columns`
    origin: str = ""  # the file that it was read from
    headings: tuple[str, ...] = ()  # that the data gave their arguments, and perhaps their values
    orders: tuple[int, ...] = ()  # of the derivative by each argument; empty for the table itself

    @classmethod
    def of(cls, name: str, keys: Mapping[str, Any]) -> "Table":
        """Build a table from the checked keys that `readers.tables` gives."""
        points = tuple(np.array(line, dtype=float) for line in keys["points"])
        values, holds = np.array(keys["values"], dtype=float), keys["outside"] == "hold"
        origin, headings = keys["origin"], tuple(keys["headings"])
        is_implied = keys["order_is_implied"]
        return cls(name, points, values, keys["interpolation"], holds, is_implied, origin, headings)

    @cached_property
    def _orders(self) -> tuple[int, ...]:
        return self.orders or (0,) * len(self.points)

    @cached_property
    def label(self) -> str:
        """Its name in a syntax tree, with a hash so that equal texts mean equal data."""
        digest = hashlib.sha256(repr((self.interpolation, self.holds, self.values.shape)).encode())
        for array in (*self.points, self.values):
            digest.update(array.astype("<f8").tobytes())
        orders = "".join(f"{order}_" for order in self._orders)
        return f"{self.name}__table_{digest.hexdigest()[:16]}_{orders}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.label == other.label

    def __hash__(self) -> int:
        return hash(self.label)

    def call(self, arguments: Sequence[ast.expr]) -> ast.expr:
        """The syntax tree of its value at these arguments."""
        function = ast.Name(self.label, ast.Load())
        vars(function)["table"] = self
        return ast.Call(function, list(arguments), [])

    def derivative(self, k: int) -> "Table":
        """The partial derivative by argument k, taken piece by piece."""
        return replace(self, orders=tuple(n + (j == k) for j, n in enumerate(self._orders)))

    @cached_property
    def from_inside(self) -> "Table":
        """The table whose values at its last points are the limits from below.

        That changes only `previous`, whose last row holds on no interval unless it is held.
        """
        if self.interpolation != "previous" or self.holds:
            return self
        inner = self.values[(slice(-1),) * self.values.ndim]
        return replace(self, values=np.pad(inner, (0, 1), "edge"))

    @property
    def vanishes(self) -> bool:
        """Whether it is a derivative of higher order than the degree of the pieces."""
        return max(self._orders) > _DEGREES[self.interpolation]

    def continuity(self, k: int) -> int:
        """The continuous derivatives by argument k at a knot: 0 for a kink, −1 for a jump."""
        if not np.diff(self.points[k]).all():
            return -1
        return _DEGREES[self.interpolation] - 1 - self._orders[k]

    def end_continuity(self, k: int) -> int:
        """The `continuity` at the ends of argument k, beyond which the values are held."""
        return -1 if self.interpolation == "previous" or self._orders[k] else 0

    @property
    def is_piecewise(self) -> bool:
        """Whether it may have a kink or a jump."""
        return self.holds or min(map(self.continuity, range(len(self.points)))) <= 0

    def knots(self, k: int) -> Array:
        """The points of argument k, after the first and before the last, at which pieces differ."""
        line, values = self.points[k], np.moveaxis(self.values, k, -1)
        if self.interpolation == "cubic":
            return line[1:-1]
        if self.interpolation == "previous":
            differs = np.diff(values[..., :-1]) != 0
        else:
            slopes = np.diff(values) / np.where(np.diff(line), np.diff(line), np.nan)
            differs = ~(abs(np.diff(slopes)) <= 1e-14 * abs(slopes[..., 1:]))
        return np.unique(line[1:-1][differs.any(axis=tuple(range(values.ndim - 1)))])

    def limits(self, k: int) -> tuple[float, float]:
        """The range of argument k, widened by what rounding may add."""
        low, high = self.points[k][[0, -1]].tolist()
        slack = _ROUNDING * (high - low) + 1e-15 * max(abs(low), abs(high))
        return low - slack, high + slack

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"the table {self.name}" + (f" ({self.origin})" if self.origin else "")

    def described(self) -> str:
        """Its columns, their ranges and its rows, as they were understood."""
        names = [f"argument {k + 1}" for k in range(len(self.points))] + ["value"]
        names[: len(self.headings)] = self.headings
        ranges = (
            f"{name} from {x.min():.6g} to {x.max():.6g}"
            for name, x in zip(names, (*self.points, self.values), strict=False)
        )
        size = " × ".join(f"{len(line):,}" for line in self.points)
        steps = np.count_nonzero(np.diff(self.points[0]) == 0)
        about = f"{size} rows, {self.interpolation}" + f", {steps} step(s)" * bool(steps)
        return f"{self.title.removeprefix('the ')}: {about}; {', '.join(ranges)}"

    def order_message(self, k: int, variable: str) -> str:
        """Say so if a variable that is argument k names another column, or else return ""."""
        names = [re.findall(r"(?:^|\(below )(\w+)", heading) for heading in self.headings]
        has_it = [variable in (("t" if w.lower() == "time" else w) for w in some) for some in names]
        if not self.order_is_implied or not any(has_it) or any(has_it[k : k + 1]):
            return ""
        return (
            f"{self.title} has the order {', '.join(self.headings)}, but {variable} is its "
            f"argument {k + 1}; reorder the data, or list the arguments and then the value in "
            "`columns`"
        )

    def outside_message(self, k: int, argument: str, value: float) -> str:
        """Say that argument k, which is written as `argument`, has a value beyond the points."""
        low, high = self.points[k][[0, -1]].tolist()
        return (
            f"{self.title} covers {low:.10g} to {high:.10g}, but its argument {argument} reaches "
            f"{value:.10g}; extend the table, or give it `outside: hold` to keep its end values"
        )

    def __call__(self, *arguments: Any) -> Array:
        """Its values, for arrays of the arguments that broadcast together."""
        if self.interpolation == "linear" and self._orders == (0,):
            return np.asarray(np.interp(arguments[0], self.points[0], self.values))
        inside = [np.clip(x, p[0], p[-1]) for x, p in zip(arguments, self.points, strict=True)]
        if self.interpolation == "cubic":
            places = np.stack(np.broadcast_arrays(*inside), axis=-1)
            flat = self._spline(places.reshape(-1, len(inside)), nu=self._orders)
            values = flat.reshape(places.shape[:-1])
        else:
            values = 0.0
            for corner in product(*(self._weights(k, x) for k, x in enumerate(inside))):
                indices, weights = zip(*corner, strict=True)
                values = values + self.values[indices] * math.prod(weights)
        for k in np.flatnonzero(self._orders).tolist():
            low, high = self.limits(k)
            values = np.where((arguments[k] < low) | (arguments[k] > high), 0.0, values)
        return np.asarray(values)

    def _weights(self, k: int, x: Array) -> list[tuple[Array, Array]]:
        """The indices of the points along argument k that decide the value at x, with weights."""
        line, order = self.points[k], self._orders[k]
        before = np.searchsorted(line, x, "right") - 1
        if self.interpolation == "previous" or order > 1:
            return [(before, 0 * x + (order == 0))]  # which passes a NaN on
        before = np.minimum(before, len(line) - 2)
        width = line[before + 1] - line[before]
        if order:
            return [(before, -1 / width), (before + 1, 1 / width)]
        share = (x - line[before]) / width
        return [(before, 1 - share), (before + 1, share)]

    @cached_property
    def _spline(self) -> Any:
        """The tensor product of not-a-knot splines. Fewer than four points get a lower degree."""
        from scipy.interpolate import NdBSpline, make_interp_spline

        coefficients, splines = self.values, []
        for k, line in enumerate(self.points):
            splines.append(make_interp_spline(line, coefficients, min(3, len(line) - 1), axis=k))
            coefficients = np.moveaxis(splines[-1].c, 0, k)
        return NdBSpline(tuple(s.t for s in splines), coefficients, tuple(s.k for s in splines))


def table_of(node: ast.expr) -> Table | None:
    """The table that a node of a syntax tree calls, or None."""
    return vars(node.func).get("table") if isinstance(node, ast.Call) else None


def without_labels(text: str) -> str:
    """A formula's text with its tables under their own names, and a prime for each derivative."""
    return _LABEL.sub(lambda found: "′" * sum(map(int, found[1].split("_")[:-1])), text)
