"""Where a term's switches change sign: its kinks and jumps, as fractions of an axis."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import spread_points
from sgct.grids.terms import Function, sample

_ZOOMS = 5  # each by a factor of 8


def bisected(is_above: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The point of each interval at which the test changes its answer."""
    at_low = is_above(low)
    for _ in range(52):
        same = is_above(middle := (low + high) / 2) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.asarray((low + high) / 2)


def crossings_by_line(
    switch: Callable[[Array, Array], Array], count: int, scanned: Array
) -> tuple[Array, Array]:
    """The line and the place of each sign change of `switch(lines, places)`."""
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
    """A line that grazes a curve crosses it twice between two scanned places.

    Gives such lines, each with a place before, between and after its crossings.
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
    """Of functions on [0, 1], strictly inside it."""
    found = np.empty(0)
    for _ in range(2 * bool(switches)):  # the first pass finds the middle of a narrow pulse
        points, parts = np.union1d(np.linspace(0, 1, scanned + 1), found), []
        for switch in switches:
            cells = np.flatnonzero(np.diff(np.broadcast_to(switch(points) > 0, points.shape)))
            parts.append(bisected(lambda x, f=switch: f(x) > 0, points[cells], points[cells + 1]))  # type: ignore[misc]
        found = np.concatenate(parts)
    found = np.sort(found[(found > 1e-12) & (found < 1 - 1e-12)])
    return found[np.diff(found, prepend=0) > 1e-12]


class Switches:
    """Of a term on the box, or on the face where `fixed` gives one coordinate."""

    def __init__(
        self, steady: tuple[Function, ...], axes: tuple[Axis, ...], fixed: tuple[int, float] | None
    ) -> None:
        self.axes, self.fixed = axes, fixed
        spans = {s: (s.directions() or frozenset()) - {fixed[0] if fixed else None} for s in steady}
        # Those across one direction have the same places on every line.
        self.aligned = {
            k: sign_changes([self._on_line(s, k) for s in steady if spans[s] == {k}], 2**13)
            for k in range(len(axes))
        }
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

    def _on_line(self, switch: Function, k: int) -> Callable[[Array], Array]:
        middle = np.array(0.5)
        return lambda x: sample(
            switch, self._points([x if j == k else middle for j in range(len(self.axes))])
        )

    def _scan(self, switch: Function, k: int) -> Array:
        anchors, line = spread_points(256, len(self.axes))[:, :, None], np.linspace(0, 1, 257)
        points = self._points([line if j == k else x for j, x in enumerate(anchors)])
        return np.broadcast_to(np.nan_to_num(sample(switch, points)), (256, 257))

    @lru_cache(maxsize=256)  # noqa: B019
    def steepness(self, k: int) -> float:
        """The least change of an oblique switch along direction k, or 0 unless all are monotone."""
        least = np.inf
        for switch in self.oblique:
            values = self._scan(switch, k)
            slopes = np.diff(values)
            is_monotone = (slopes > 0).all() or (slopes < 0).all()
            least = min(least, np.ptp(values, axis=1).mean() / np.ptp(values) * is_monotone)
        return float(least)

    @lru_cache(maxsize=256)  # noqa: B019
    def tangents(self, k: int) -> Array:
        """Along direction k of two slanted ones: where a line of the other touches a switch."""
        if len(self.slanted) != 2 or k not in self.slanted:
            return np.empty(0)
        return sign_changes(
            [partial(self._lowest, s, k, sign) for s in self.oblique for sign in (1, -1)], 2**9
        )

    def _lowest(self, switch: Function, k: int, sign: int, places: Array) -> Array:
        """Of sign · switch on the line through each place, by zooming in."""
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
    """Terms that differ only in their parameters often switch in the same places."""
    steady = tuple(switch for switch in term.switches() if not switch.varies_in_time)
    return _shared_switches(steady, axes, fixed)
