"""Find every kink, jump, pulse and layer of a formula along one variable, however narrow.

Intervals are halved wherever the formula's bounds on them are far wider than its samples show.
"""

import ast
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sgct.grids.arrays import Array
from sgct.grids.elements import element
from sgct.grids.resolution import spread_points
from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.enclosure import Bounds, enclosure
from sgct.symbolic.formula import switches_in
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, children, has_tables, subtrees, variables
from sgct.symbolic.table import table_of

Ranges = Mapping[str, tuple[float, float]]

_FIRST_CELLS, _MOST_CELLS = 32, 20_000
_SPLIT = 8  # the parts into which a doubtful cell is cut
_SHORTEST = 1e-14  # of the range
_UNSEEN = 0.02  # of a formula's range: by how much its bounds may exceed the samples
_FIT_DEGREE = 12
RESOLVED, SEEN = 2e-3, 5e-2  # two goals for the misfit on one piece, relative to that range
_MOST_PIECES = 400
_LINES = 6  # on which a formula of several variables is searched
_LOW_POWER = 4


class Switches(NamedTuple):
    """Where a formula has kinks or jumps."""

    places: dict[str, list[float]]  # of those that depend on one variable alone
    others: list[frozenset[str]]  # the variables of each of the others


def sought_levels(tree: Tree) -> list[tuple[Tree, Array]]:
    """List smooth formulas, each with the sorted values at which the whole has a kink or a jump."""
    sought = [(one, np.zeros(1)) for one in switches_in(tree)]
    for node in subtrees(tree, skip=lambda node: not has_tables(node)):
        if table := table_of(node):
            for k, argument in enumerate(children(node)):
                ends = table.points[k][[0, -1] if table.holds else []]
                sought.append((argument, np.union1d(table.knots(k), ends)))
    return sought


def switches(tree: Tree, ranges: Ranges) -> Switches:
    """Locate the kinks and jumps of a formula, and the rows of its tables."""
    found = Switches({}, [])
    for formula, levels in sought_levels(tree):
        if len(names := variables(formula)) == 1 and names <= ranges.keys():
            (name,) = names
            found.places.setdefault(name, []).extend(
                _crossings(formula, levels, name, *ranges[name])
            )
        elif names and len(levels) and _may_cross(formula, levels, ranges):
            found.others.append(names)
    return found


def _may_cross(tree: Tree, levels: Array, ranges: Ranges) -> bool:
    if not variables(tree) <= ranges.keys():
        return True
    low, high = enclosure(tree, _as_bounds(ranges))
    return bool(((low < levels) & (levels < high)).any())


def _as_bounds(ranges: Ranges) -> dict[str, Bounds]:
    return {name: (np.array(low), np.array(high)) for name, (low, high) in ranges.items()}


def _crossings(tree: Tree, levels: Array, name: str, low: float, high: float) -> list[float]:
    """List the places in a range at which a formula of one variable has one of these values."""
    program = Program.of(tree)
    if not _has_steps(tree) and (slope := trees.constant(derivative(tree, name))):
        places = (levels - program({name: 0.0})) / slope
        return [x for x in places.tolist() if low <= x <= high]
    starts, width = np.array([low]), high - low
    overlap = 2 * np.spacing(max(abs(low), abs(high)))  # or a place could fall between two cells
    while len(starts) and width > 1e-16 * max(abs(low), abs(high)) and len(starts) < _MOST_CELLS:
        width /= _SPLIT
        starts = (starts[:, None] + width * np.arange(_SPLIT)).ravel()
        cells = starts - overlap, starts + width + overlap
        least, most = np.broadcast_arrays(*enclosure(tree, {name: cells}))
        holds = np.searchsorted(levels, most, "right") > np.searchsorted(levels, least)
        starts = starts[holds & (least < most)] if width > 1e-9 * (high - low) else starts[holds]
    apart = np.flatnonzero(np.diff(starts) > max(2 * width + overlap, _SHORTEST * (high - low))) + 1
    # A long run is no place, but a part on which the formula has that value throughout.
    runs = (run for run in np.split(starts, apart) if 0 < len(run) < _MOST_CELLS / 10)
    return [float(np.median(run) + width / 2) for run in runs]


def _has_steps(tree: Tree) -> bool:
    return any(isinstance(node, ast.Call | ast.Compare) for node in subtrees(tree))


def factors_in(tree: Tree, names: frozenset[str]) -> Iterator[Tree]:
    """Yield the largest parts in these names alone that are neither sums nor products.

    Each is searched on its own scale, so that a small pulse shows beside a large term.
    """
    waiting, seen = [tree], set()
    while waiting:
        if (node := waiting.pop()) in seen or variables(node).isdisjoint(names):
            continue
        seen.add(node)
        match node:
            case ast.BinOp(op=ast.Mult()) if parts := _damped_wave(node, names):
                yield parts[0]
                waiting += parts[1:]
            case ast.BinOp(top, ast.Div(), bottom) if (
                variables(bottom) and variables(bottom) <= names
            ):
                waiting.append(top)
                yield vars(bottom).setdefault("inverse", ast.BinOp(trees.ONE, ast.Div(), bottom))
            case ast.BinOp(base, ast.Pow(), power) if trees.constant(power) in range(
                _LOW_POWER + 1
            ):
                waiting.append(base)
            case ast.Call(
                ast.Name("where" | "min" | "max" | "abs" | "sign" | "heaviside" | "floor" | "ceil")
            ):
                waiting += children(node)
            case ast.Call() | ast.BinOp(op=ast.Pow()) if variables(node) <= names and not table_of(
                node
            ):
                yield node
            case _:
                waiting += children(node)


def _damped_wave(product: Tree, names: frozenset[str]) -> list[Tree]:
    """Join a sine or cosine to its envelope, and list the other factors after that; or give none.

    Where the envelope has died out, the wave needs no pieces.
    """
    if (key := f"wave in {sorted(names)}") not in vars(product):
        factors, vars(product)[key] = _multiplied(product), []
        calls = [f for f in factors if isinstance(f, ast.Call) and variables(f) <= names]
        kinds = {f: getattr(f.func, "id", "") for f in calls}
        for wave, envelope in permutations(calls, 2):
            is_pair = kinds[wave] in ("sin", "cos") and kinds[envelope] == "exp"
            if is_pair and variables(wave) & variables(envelope):
                others = (f for f in factors if f is not wave)
                vars(product)[key] = [ast.BinOp(envelope, ast.Mult(), wave), *others]
    return list(vars(product)[key])


def _multiplied(tree: Tree) -> list[Tree]:
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult):
        return [*_multiplied(tree.left), *_multiplied(tree.right)]
    return [tree]


def cuts_along(
    tree: Tree, name: str, ranges: Ranges, kinks: tuple[float, ...] = (), misfit: float = RESOLVED
) -> list[float]:
    """Cut a variable's range, beyond its `kinks`, so that polynomials resolve the formula."""
    if name not in variables(tree):
        return []
    own = {other: ranges[other] for other in sorted(variables(tree))}
    known = vars(tree).setdefault("cuts", {})  # the cases of a study share their formulas
    if (key := (name, *own.values(), kinks, misfit)) not in known:
        known[key] = _Search(tree, name, own).cuts(kinks, misfit)
    return list(known[key])


class _Search:
    """A formula along one variable: on a few lines, and as its envelope over the other ones."""

    def __init__(self, tree: Tree, name: str, ranges: Ranges) -> None:
        self.tree, self.name, self.range = tree, name, ranges[name]
        others = [other for other in ranges if other != name]
        self.others: dict[str, Bounds] = {}
        for other, shares in zip(others, spread_points(_LINES, len(ranges)), strict=False):
            low, high = ranges[other]
            lines = low + (high - low) * shares
            self.others[other] = np.r_[lines, low][:, None], np.r_[lines, high][:, None]

    def _bounds(self, low: Array, high: Array) -> Array:
        """Return (2, lines, cells)."""
        found = enclosure(self.tree, self.others | {self.name: (low[None], high[None])})
        return np.array(np.broadcast_arrays(*found))

    def _at(self, x: Array) -> Array:
        if self.others:
            return self._bounds(x, x)
        return Program.of(self.tree)({self.name: x})[None, None]

    @np.errstate(all="ignore")
    def _telling_points(self) -> tuple[Array, Array]:
        """Return places between which the formula hides nothing, and its values there."""
        length = self.range[1] - self.range[0]
        x = np.linspace(*self.range, _FIRST_CELLS + 1)
        doubtful = np.arange(_FIRST_CELLS)
        while True:
            values = self._at(x)
            values = np.where(np.isfinite(values), values, np.nan)
            least, most = np.fmin.reduce(values), np.fmax.reduce(values)
            spread = np.fmax.reduce(most, None) - np.fmin.reduce(least, None)
            low, high = self._bounds(x[doubtful], x[doubtful + 1])
            above = high - np.fmax(most[:, doubtful], most[:, doubtful + 1])
            below = np.fmin(least[:, doubtful], least[:, doubtful + 1]) - low
            hidden = (np.fmax(above, below) > _UNSEEN * spread + 1e-13 * abs(most).max()).any(
                axis=0
            )
            doubtful = doubtful[hidden & (np.diff(x)[doubtful] > _SHORTEST * length)]
            if not len(doubtful) or len(x) + _SPLIT * len(doubtful) > _MOST_CELLS:
                return x, values
            starts = x[doubtful, None] + np.diff(x)[doubtful, None] * np.arange(_SPLIT) / _SPLIT
            x = np.union1d(x, starts)
            doubtful = np.unique(np.searchsorted(x, starts))

    @np.errstate(all="ignore")
    def cuts(self, kinks: tuple[float, ...], misfit: float) -> list[float]:
        if not np.isfinite(self._at(np.array(self.range))[:, :_LINES]).all():
            return []  # a pole on a face, as of 1/r, is no feature of the solution
        x, known = self._telling_points()
        spread = np.fmax.reduce(known, None) - np.fmin.reduce(known, None)
        if not spread > 1e-13 * np.fmax.reduce(abs(known), None):
            return []
        # An envelope has kinks of its own, so it counts only if no line meets the feature.
        by_line = np.fmax.reduce(known, (0, 2)) - np.fmin.reduce(known, (0, 2))
        is_met = self.others and np.fmax.reduce(by_line[:-1]) > 0.3 * spread
        used = slice(0, -1) if is_met else slice(-1, None)
        edges, unit = np.union1d(self.range, kinks), element(_FIT_DEGREE, (False, False))
        while len(edges) <= _MOST_PIECES + len(kinks):
            widths = np.diff(edges)
            places = edges[:-1, None] + widths[:, None] * (unit.nodes + 1) / 2
            values = self._at(places.ravel())[:, used].reshape(-1, *places.shape)
            coefficients = np.nan_to_num(values, posinf=0, neginf=0) @ unit.to_legendre.T
            piece = np.clip(np.searchsorted(edges, x) - 1, 0, len(widths) - 1)
            at_x = legendre.legvander(2 * (x - edges[piece]) / widths[piece] - 1, _FIT_DEGREE)
            gaps = abs(
                (coefficients[:, piece] * at_x).sum(axis=2) - known[:, used].reshape(-1, len(x))
            )
            misfits = abs(coefficients[..., -2:]).max(axis=(0, 2))
            np.fmax.at(misfits, piece, np.fmax.reduce(gaps) * ~np.isin(x, kinks) / 4)
            is_cut = (misfits > misfit * spread) & (widths > 1e2 * _SHORTEST * np.ptp(edges))
            if not is_cut.any():
                break
            edges = np.union1d(edges, edges[:-1][is_cut] + widths[is_cut] / 2)
        if is_met and len(edges) > 2 + len(kinks):
            edges = _along_the_path(
                edges, abs(coefficients[..., 1:]).max(axis=2) > _UNSEEN * spread
            )
        return [float(edge) for edge in edges[1:-1] if edge not in kinks]


def _along_the_path(edges: Array, varies: Array) -> Array:
    """Cut finely between the places of a feature that lies elsewhere on each of the lines."""
    met = varies[varies.any(axis=1)]
    if not len(met) or met.all(axis=0).any():
        return edges
    width = float(np.median(np.diff(edges)[met.any(axis=0)]))
    return np.linspace(edges[0], edges[-1], int(min(np.ptp(edges) / width, _MOST_PIECES)) + 1)
