"""Terms with kinks or jumps, averaged over the cells so that convergence is regular.

Places along an axis are counted in cells here. Quadrature is split wherever the term switches.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sgct.discretise.smoothing import REACH, smoothed_power
from sgct.grids.arrays import Array, open_mesh
from sgct.grids.composite import Changed
from sgct.grids.crossings import Switches, crossings_by_line, switches_of
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term, Time, sample

_GAUSS = np.polynomial.legendre.leggauss(4)
_MOST_LINES = 2**11  # that sampling between the nodes may lead to
_GRADED = 3.0 ** -np.arange(7)
_MOST_KEPT = 4e6  # numbers, of all the prepared averages
_MOST_CUTS = 4  # of a line, within one kernel


@dataclass(frozen=True, eq=False)
class Kernel:
    """A polynomial between its knots."""

    knots: Array
    weight: Callable[[Array], Array]

    def rule(self, centres: Array, cuts: Array) -> tuple[Array, Array]:
        """Places and weights, in a row for each centre. `cuts` has such rows too, or just one."""
        knots = centres[:, None] + self.knots
        inside = np.clip(cuts, knots[:, :1], knots[:, -1:])
        edges = np.sort(np.hstack([knots, inside]), axis=1)
        halves = np.diff(edges)[..., None] / 2
        places = (edges[:, :-1, None] + halves * (1 + _GAUSS[0])).reshape(len(centres), -1)
        weights = (halves * _GAUSS[1]).reshape(places.shape)
        return places, weights * self.weight(places - centres[:, None])


SMOOTH = Kernel(np.arange(-REACH, REACH + 1.0), lambda y: smoothed_power(y, -1))  # for data
CELL = Kernel(np.array([-0.5, 0.5]), np.ones_like)  # for coefficients, which must keep their sign


def averaged(
    term: Term,
    grid: Grid,
    kernel: Kernel = SMOOTH,
    harmonic: int | None = None,
    face: tuple[int, float] | None = None,
) -> Term:
    """For sampling on meshes of this grid. Along the direction `harmonic`, 1 / term is averaged."""
    if not isinstance(term, Function) or not (switches := switches_of(term, grid.frame, face)):
        return term

    def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
        lines = tuple(np.asarray(x, dtype=float).tobytes() for x in coordinates)
        average = _prepared(grid, kernel, harmonic, switches, lines)
        if not term.varies_in_time:
            return average.of(term, 0.0)
        fields = [average.of(term, moment) for moment in np.ravel(time).tolist()]
        return np.reshape(fields, np.shape(time)[: -len(lines)] + fields[0].shape)

    return Changed(term, evaluate, lambda part: averaged(part, grid, kernel, harmonic, face))


_RECENT: dict[Hashable, "_Average"] = {}


def _prepared(
    grid: Grid, kernel: Kernel, harmonic: int | None, switches: Switches, lines: tuple[bytes, ...]
) -> "_Average":
    """Finding the switches costs more than sampling, and a study meets the same grids again."""
    key = grid, kernel, harmonic, switches, lines
    average = _RECENT.pop(key, None) or _Average(*key[:4], list(map(np.frombuffer, lines)))
    _RECENT[key] = average
    while sum(kept.size for kept in _RECENT.values()) > _MOST_KEPT:
        del _RECENT[next(iter(_RECENT))]
    return average


class _Average:
    """Where to sample a term, and with which weights, for its averages on one mesh.

    Oblique switches are found on each line of one direction; the others use matrices.
    """

    def __init__(
        self,
        grid: Grid,
        kernel: Kernel,
        harmonic: int | None,
        switches: Switches,
        lines: list[Array],
    ) -> None:
        self.grid, self.kernel, self.harmonic, self.switches = grid, kernel, harmonic, switches
        slanted = switches.slanted
        first = (
            harmonic if harmonic in slanted else max(slanted, key=switches.steepness, default=None)
        )
        # A line that only touches a switch sees it irregularly, so its neighbours are sampled too.
        touched = first is not None and (kernel is CELL or not switches.steepness(first))
        between = [k for k in slanted if k != first and touched]
        room = _MOST_LINES / math.prod(len(x) for k, x in enumerate(lines) if k != first)
        pieces = min(int(room ** (1 / max(len(between), 1)) / len(_GAUSS[0])), 8)
        pieces = max(pieces, len(between) == 1 and room > 1 / 32)
        self.first, self.lines, self.reductions = first, lines, {}
        for k in range(len(lines)):
            if k != first and (found := self._reduction(k, lines[k], pieces * (k in between))):
                lines[k], self.reductions[k] = found
        self.crossings = (np.empty(0), np.empty(0)) if first is None else self._cuts_by_line(first)
        self.size = 1000 + 2 * len(self.crossings[0]) + 3 * sum(map(len, lines))

    def of(self, term: Function, time: float) -> Array:
        values = np.empty([len(x) for x in self.lines])
        values[...] = sample(term, open_mesh(self.lines), time)
        if self.first is not None:
            self._correct_lines(term, values, self.first, time)
        for k in sorted(self.reductions, key=lambda k: k != self.harmonic):
            turned = np.moveaxis(self._flipped(values, k), k, 0)
            reduced = self.reductions[k] @ turned.reshape(len(turned), -1)
            values = self._flipped(np.moveaxis(reduced.reshape(-1, *turned.shape[1:]), 0, k), k)
        return values

    @np.errstate(divide="ignore")
    def _flipped(self, values: Array, k: int) -> Array:
        return 1 / values if k == self.harmonic else values

    def _cells(self, k: int, x: Array) -> Array:
        return np.asarray(self.grid.frame[k].fraction(x) * 2 ** self.grid.levels[k])

    def _positions(self, k: int, cells: Array) -> Array:
        axis, fractions = self.grid.frame[k], cells / 2 ** self.grid.levels[k]
        return axis.position(
            fractions % 1 if axis.is_periodic else np.clip(fractions, 1e-13, 1 - 1e-13)
        )

    def _aligned_cuts(self, k: int) -> Array:
        cuts = self.switches.aligned[k] * 2 ** self.grid.levels[k]
        if self.grid.frame[k].is_periodic and len(cuts):
            return self._wrapped(k, np.append(cuts, 0))[1]
        return cuts

    def _wrapped(self, k: int, cuts: Array) -> tuple[Array, Array]:
        """A periodic axis's cuts as far as kernels reach, each with the number of its original."""
        count = 2 ** self.grid.levels[k]
        copies = cuts[:, None] + count * np.arange(-REACH, REACH + 1)
        is_reached = abs(copies - count / 2) < count / 2 + REACH
        return np.nonzero(is_reached)[0], copies[is_reached]

    def _reduction(self, k: int, line: Array, pieces: int) -> tuple[Array, object] | None:
        """The positions to sample, and the matrix that takes the samples to the averages."""
        from scipy import sparse

        centres, cuts, knots = self._cells(k, line), self._aligned_cuts(k), self.kernel.knots
        if pieces:  # beside a tangent, the averages along the lines vary like a square root
            touching = self.switches.tangents(k) * 2 ** self.grid.levels[k]
            if self.grid.frame[k].is_periodic:
                touching = self._wrapped(k, touching)[1]
            cuts = np.append(cuts, touching[:, None] + np.concatenate([-_GRADED, [0], _GRADED]))
        offsets = cuts - centres[:, None]
        near = np.flatnonzero((abs(offsets) < knots[-1]).any(axis=1) | bool(pieces))
        if not len(near):
            return None
        nearest = np.argsort(abs(offsets[near]), axis=1)[:, : 16 * _MOST_CUTS]
        finer = np.linspace(knots[0], knots[-1], (len(knots) - 1) * max(pieces, 1) + 1)
        places, weights = Kernel(finer, self.kernel.weight).rule(centres[near], cuts[nearest])
        used = weights != 0
        distinct, columns = np.unique(places[used].round(11), return_inverse=True)
        plain = np.setdiff1d(np.arange(len(line)), near)
        rows = np.concatenate([plain, near[np.nonzero(used)[0]]])
        entries = np.concatenate([np.ones(len(plain)), weights[used]])
        columns = np.concatenate([np.arange(len(plain)), len(plain) + columns])
        samples = np.concatenate([line[plain], self._positions(k, distinct)])
        return samples, sparse.csr_array((entries, (rows, columns)), (len(line), len(samples)))

    def _across(self, k: int) -> list[int]:
        return [len(x) for j, x in enumerate(self.lines) if j != k]

    def _points(self, k: int, numbers: Array, cells: Array) -> list[Array]:
        """On the lines along direction k that have these numbers."""
        others = [x for j, x in enumerate(self.lines) if j != k]
        indices = np.unravel_index(numbers.ravel(), self._across(k))
        across = [x[i].reshape(numbers.shape) for x, i in zip(others, indices, strict=True)]
        return [*across[:k], self._positions(k, cells), *across[k:]]

    def _correct_lines(self, term: Function, values: Array, k: int, time: float) -> None:
        """Replace the values near a switch by their averages along direction k."""
        centres, (numbers, cuts) = self._cells(k, self.lines[k]), self.crossings
        reach = self.kernel.knots[-1]
        start, stop = (
            np.searchsorted(centres, cuts - reach, "right"),
            np.searchsorted(centres, cuts + reach),
        )
        steps = np.arange((stop - start).max(initial=0))
        pairs = np.unique(
            (numbers[:, None] * len(centres) + start[:, None] + steps)[
                steps < (stop - start)[:, None]
            ]
        )
        # The cuts of all lines as one rising sequence, in which each node finds its own.
        stride = 2.0 ** self.grid.levels[k] + 8 * REACH
        sequence = np.sort(numbers * stride + cuts)
        for some in np.array_split(pairs, 1 + len(pairs) // 2**14) if len(pairs) else ():
            line, node = np.divmod(some, len(centres))
            found = np.searchsorted(sequence, line * stride + centres[node] - reach)
            window = np.minimum(found[:, None] + np.arange(_MOST_CUTS), len(sequence) - 1)
            places, weights = self.kernel.rule(
                centres[node], sequence[window] - (line * stride)[:, None]
            )
            samples = self._flipped(sample(term, self._points(k, line[:, None], places), time), k)
            index = list(np.unravel_index(line, self._across(k)))
            average = np.where(weights != 0, weights * samples, 0).sum(axis=1)
            values[(*index[:k], node, *index[k:])] = self._flipped(average, k)

    def _cuts_by_line(self, k: int) -> tuple[Array, Array]:
        """The number of each crossing's line, and its place on that."""
        cells, count = 2 ** self.grid.levels[k], math.prod(self._across(k))
        points = partial(self._points, k)
        scanned = np.linspace(0, cells, max(cells, min(256, 2**21 // count), 16) + 1)
        aligned = self._aligned_cuts(k)
        numbers, cuts = [np.arange(count).repeat(len(aligned))], [np.tile(aligned, count)]
        for switch in self.switches.oblique:

            def on_lines(lines: Array, x: Array, switch: Function = switch) -> Array:
                return sample(switch, points(lines, x))

            lines, places = crossings_by_line(on_lines, count, scanned)
            if self.grid.frame[k].is_periodic:
                at_seam = np.flatnonzero(np.bincount(lines) % 2)  # such lines end on the other side
                originals, places = self._wrapped(k, np.append(places, 0 * at_seam))
                lines = np.append(lines, at_seam)[originals]
            numbers.append(lines)
            cuts.append(places)
        return np.concatenate(numbers), np.concatenate(cuts)
