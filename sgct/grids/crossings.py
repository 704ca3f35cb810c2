"""Locate the kinks and jumps of a term, by scanning for sign changes and bisecting them.

A *switch* is a smooth function that changes sign where a term has a kink or a jump, as x − y does
for max(x, y). The scans have a fixed resolution, so a very narrow feature can be missed.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import spread_points
from sgct.grids.terms import Function, Time, sample

_ZOOMS = 5  # onto an extremum of a switch, each by a factor of 8
_BISECTIONS = 52  # one for each bit of a double
_SAME_PLACE = 1e-12  # fractions of an axis that are closer than this are not told apart


class Knots(Function):
    """A switch that changes sign wherever its `argument` passes one of the sorted `knots`.

    Since the knots are known, none is missed, however close they lie. At each of them the term has
    `continuity` continuous derivatives: 0 for a kink, and −1 for a jump.
    """

    argument: Function
    knots: Array
    continuity: int

    def __init__(self, argument: Function, knots: Array, continuity: int) -> None:
        def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
            x = sample(argument, coordinates, time)
            passed = np.searchsorted(knots, x)
            before, after = (knots.take(passed + step, mode="clip") for step in (-1, 0))
            return np.asarray(np.minimum(abs(x - before), abs(x - after)) * (1 - passed % 2 * 2))

        super().__init__(evaluate, argument.varies_in_time)
        vars(self).update(argument=argument, knots=knots, continuity=continuity)

    @property
    def _key(self) -> tuple[Function, bytes, int]:
        return self.argument, self.knots.tobytes(), self.continuity

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Knots) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def directions(self) -> frozenset[int] | None:
        return self.argument.directions()

    def on_line(self, sampled: Callable[[Function, Array], Array], scanned: int) -> Array:
        """Find the fractions of a line at which the argument passes a knot."""
        points = np.linspace(0, 1, scanned + 1)
        values = np.broadcast_to(sampled(self.argument, points), points.shape)
        passed = np.searchsorted(self.knots, values)
        counts = abs(np.diff(passed)).astype(int)
        cells = np.arange(scanned).repeat(counts)
        within = np.arange(len(cells)) - (counts.cumsum() - counts)[cells]
        knots = self.knots[np.minimum(passed[cells], passed[cells + 1]) + within]
        return bisected(
            lambda x: sampled(self.argument, x) > knots, points[cells], points[cells + 1]
        )


def bisected(is_above: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Find by bisection the point of each interval at which `is_above` changes its answer.

    SciPy's `brentq` takes one interval at a time, and its import would slow each solve job.
    """
    at_low = is_above(low)
    for _ in range(_BISECTIONS):
        same = is_above(middle := (low + high) / 2) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.asarray((low + high) / 2)


def crossings_by_line(
    switch: Callable[[Array, Array], Array], count: int, scanned: Array
) -> tuple[Array, Array]:
    """Find the sign changes of `switch(line numbers, places)` on `count` parallel lines.

    `scanned` holds the evenly spaced places that are tried first. Returns two 1-D arrays, with the
    line number and the place of each sign change.
    """
    values = np.broadcast_to(switch(np.arange(count)[:, None], scanned), (count, len(scanned)))
    lines, cells = np.nonzero(np.diff(values > 0))
    grazing, low, inside, high = _short_chords(switch, values, scanned)
    lines = np.concatenate([lines, grazing, grazing])
    low = np.concatenate([scanned[cells], low, inside])
    high = np.concatenate([scanned[cells + 1], inside, high])
    return lines, bisected(lambda x: switch(lines, x) > 0, low, high)


@np.errstate(all="ignore")
def _short_chords(
    switch: Callable[[Array, Array], Array], values: Array, scanned: Array
) -> tuple[Array, Array, Array, Array]:
    """Find the lines that graze a curve, and so cross it twice between two scanned places.

    Each extremum of `values` (lines, places) that comes near 0 is searched on finer and finer
    scales. Returns the numbers of the lines, and places before, between and after their crossings.
    """
    lines, middle = np.nonzero(np.diff(np.diff(values) > 0))
    before, nearest, after = (values[lines, middle + step] for step in range(3))
    sign = np.where(nearest > 0, 1, -1)
    is_near = sign * nearest <= sign * (before + after - 2 * nearest)
    lines, middle, sign = lines[is_near, None], middle[is_near], sign[is_near, None]
    best, reach = scanned[middle + 1, None], scanned[1] - scanned[0]
    for zoom in range(_ZOOMS if len(lines) else 0):
        tried = best + reach / 8**zoom * np.linspace(-1, 1, 17)
        tried = np.clip(tried, scanned[middle, None], scanned[middle + 2, None])
        best = np.take_along_axis(tried, (sign * switch(lines, tried)).argmin(1)[:, None], 1)
    crosses = ((switch(lines, best) > 0) != (sign > 0)).ravel()
    middle = middle[crosses]
    return lines[crosses, 0], scanned[middle], best[crosses, 0], scanned[middle + 2]


def sign_changes(switches: Sequence[Callable[[Array], Array]], scanned: int) -> Array:
    """Return the sorted points of (0, 1) where any of these functions changes sign.

    The search starts from `scanned` equal cells.
    """
    found = np.empty(0)
    if not switches:
        return found
    for _ in range(2):  # the first pass finds the middle of a narrow pulse
        points = np.union1d(np.linspace(0, 1, scanned + 1), found)
        found = np.concatenate([_sign_changes_between(points, switch) for switch in switches])
    return _distinct_inside(found)


def _distinct_inside(found: Array) -> Array:
    found = np.sort(found[(found > _SAME_PLACE) & (found < 1 - _SAME_PLACE)])
    return found[np.diff(found, prepend=0) > _SAME_PLACE]


def switch_points(
    switches: Sequence[Function],
    sampled: Callable[[Function, Array], Array],
    scanned: int,
    most_searched: float = np.inf,
) -> Array:
    """Return the sorted fractions of a line at which any switch changes sign.

    `sampled` evaluates a function at fractions of the line. If the search finds more than
    `most_searched` points, only the knots of tables are returned.
    """
    others = [partial(sampled, one) for one in switches if not isinstance(one, Knots)]
    found = sign_changes(others, scanned)
    known = [one.on_line(sampled, scanned) for one in switches if isinstance(one, Knots)]
    return _distinct_inside(np.concatenate([found if len(found) <= most_searched else [], *known]))


def _sign_changes_between(points: Array, switch: Callable[[Array], Array]) -> Array:
    cells = np.flatnonzero(np.diff(np.broadcast_to(switch(points) > 0, points.shape)))
    return bisected(lambda x: switch(x) > 0, points[cells], points[cells + 1])


class Switches:
    """The kinks and jumps of a term in the box, or on the face `fixed` = (direction, position).

    Attributes
    ----------
    aligned : dict
        For each direction, the fractions at which a switch of that coordinate alone changes sign.
    only_kinks : bool
        Whether the term is known to be continuous.
    oblique : list of Function
        The switches that depend on several coordinates, and change sign in the box.
    slanted : list of int
        The directions on which any oblique switch depends.
    is_tangled : bool
        Whether there are too many oblique switches and directions to average the term.
    """

    def __init__(
        self, steady: tuple[Function, ...], axes: tuple[Axis, ...], fixed: tuple[int, float] | None
    ) -> None:
        self.axes, self.fixed = axes, fixed
        spans = {s: (s.directions() or frozenset()) - {fixed[0] if fixed else None} for s in steady}
        # A switch of one coordinate changes sign at the same places on every line.
        self.aligned = {
            k: switch_points(
                [s for s in steady if spans[s] == {k}], partial(self._on_line, k), 2**13
            )
            for k in range(len(axes))
        }
        self.only_kinks = all(isinstance(s, Knots) and s.continuity >= 0 for s in steady)
        self.oblique = [
            s
            for s in steady
            if len(spans[s]) > 1 and np.ptp(1.0 * (self._scan(s, min(spans[s])) > 0))
        ]
        self.slanted = sorted({k for switch in self.oblique for k in spans[switch]})
        # Many kinks in many directions would take longer to average than the solve does.
        self.is_tangled = len(self.oblique) > 1 and len(self.slanted) > 3

    def _points(self, fractions: Sequence[Array]) -> list[Array]:
        points = [axis.position(x) for axis, x in zip(self.axes, fractions, strict=True)]
        if self.fixed:
            points[self.fixed[0]] = np.array(self.fixed[1])
        return points

    def _on_line(self, k: int, switch: Function, x: Array) -> Array:
        middle = np.array(0.5)
        return sample(
            switch, self._points([x if j == k else middle for j in range(len(self.axes))])
        )

    def _scan(self, switch: Function, k: int) -> Array:
        """Sample a switch on quasi-random lines along direction k, as (lines, places)."""
        anchors, line = spread_points(256, len(self.axes))[:, :, None], np.linspace(0, 1, 257)
        points = self._points([line if j == k else x for j, x in enumerate(anchors)])
        return np.broadcast_to(np.nan_to_num(sample(switch, points)), (256, 257))

    @lru_cache(maxsize=256)  # noqa: B019
    def steepness(self, k: int) -> float:
        """Measure from 0 to 1 how squarely lines along direction k cross the oblique switches.

        This is the least share of a switch's range that a typical line covers, or 0 unless every
        switch is monotone along k.
        """
        least = np.inf
        for switch in self.oblique:
            values = self._scan(switch, k)
            slopes = np.diff(values)
            if not ((slopes > 0).all() or (slopes < 0).all()):
                return 0.0
            least = min(least, np.ptp(values, axis=1).mean() / np.ptp(values))
        return float(least)

    @lru_cache(maxsize=256)  # noqa: B019
    def tangents(self, k: int) -> Array:
        """Find the fractions along k at which a line of the other slanted direction is tangent.

        The result is empty unless there are just two slanted directions, and k is one of them.
        """
        if len(self.slanted) != 2 or k not in self.slanted:
            return np.empty(0)
        return sign_changes(
            [partial(self._lowest, s, k, sign) for s in self.oblique for sign in (1, -1)], 2**9
        )

    def _lowest(self, switch: Function, k: int, sign: int, places: Array) -> Array:
        """Minimise sign · switch on the line across direction k at each of these fractions."""
        best, steps = np.full((len(places), 1), 0.5), np.linspace(-0.5, 0.5, 129)
        for width in (1, 2**-6, 2**-12):
            line = np.clip(best + width * steps, 0, 1)
            points = self._points(
                [places[:, None] if j == k else line for j in range(len(self.axes))]
            )
            values = sign * sample(switch, points)
            best = np.take_along_axis(line, values.argmin(axis=1)[:, None], axis=1)
        return np.asarray(values.min(axis=1))

    def __bool__(self) -> bool:
        """Whether the term is to be averaged."""
        return not self.is_tangled and (bool(self.oblique) or any(map(len, self.aligned.values())))


_shared_switches = lru_cache(maxsize=256)(Switches)


def switches_of(
    term: Function, axes: tuple[Axis, ...], fixed: tuple[int, float] | None
) -> Switches:
    """Locate those kinks and jumps of a term that do not move in time.

    The result is cached by switch, since terms that differ in their parameters often share them.
    """
    steady = tuple(switch for switch in term.switches() if not switch.varies_in_time)
    return _shared_switches(steady, axes, fixed)
