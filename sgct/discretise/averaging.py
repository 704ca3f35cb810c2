"""Average terms with kinks or jumps over the cells, so that convergence is regular.

Sampling a jump at the nodes gives an error that depends on where it falls between them, which
spoils extrapolation. Here, a node near a kink or jump gets the term's convolution with a kernel
instead. The integral is taken by Gauss quadrature, split at the *cuts*: the places where one of the
term's switches changes sign (see grids/crossings.py). Places are counted in cells.
"""

import math
import threading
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
_MOST_LINES = 2**11  # the budget of lines, where more are sampled between the nodes
_MOST_PIECES = 8  # into which such sampling splits an interval of the kernel
_GRADED = 3.0 ** -np.arange(7)  # distances of extra cuts from a tangent, in cells
_MOST_KEPT = 4e6  # the size of the cache of quadratures, in numbers
_MOST_CUTS = 4  # the cuts of one line that are heeded within the support of one kernel
_NODES_AT_ONCE = 2**14  # bounds the memory of the quadrature along lines


@dataclass(frozen=True, eq=False)
class Kernel:
    """An averaging kernel: a piecewise polynomial `weight`, with support between its `knots`."""

    knots: Array
    weight: Callable[[Array], Array]

    def rule(self, centres: Array, cuts: Array) -> tuple[Array, Array]:
        """Return the quadrature places and weights of the average around each of n centres.

        The rule is split at the knots and at `cuts`, which has shape (n, c) or (c,). Both results
        have shape (n, places).
        """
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
    """Return a term whose samples on meshes of this grid are averages near its kinks and jumps.

    Along the direction `harmonic` the mean is harmonic, as a conductivity needs. For boundary data,
    `face` is the face's (direction, position). A smooth term is returned as it is.
    """
    if not isinstance(term, Function) or not (switches := switches_of(term, grid.frame, face)):
        return term

    def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
        lines = tuple(np.asarray(x, dtype=float).tobytes() for x in coordinates)
        average = _prepared(grid, kernel, harmonic, switches, lines)
        if not term.varies_in_time:
            return average.of(term, 0.0)
        fields = [average.of(term, t) for t in np.ravel(time).tolist()]
        return np.reshape(fields, np.shape(time)[: -len(lines)] + fields[0].shape)

    return Changed(term, evaluate, lambda part: averaged(part, grid, kernel, harmonic, face))


_RECENT: dict[Hashable, "_Average"] = {}
_RECENT_LOCK = threading.RLock()


def _prepared(
    grid: Grid, kernel: Kernel, harmonic: int | None, switches: Switches, lines: tuple[bytes, ...]
) -> "_Average":
    """Return the quadrature for one mesh, from a cache that is bounded by its total size.

    Finding the cuts costs more than sampling, and a study meets the same grids again.
    """
    key = grid, kernel, harmonic, switches, lines
    with _RECENT_LOCK:
        average = _RECENT.pop(key, None) or _Average(*key[:4], list(map(np.frombuffer, lines)))
        _RECENT[key] = average
        while sum(kept.size for kept in _RECENT.values()) > _MOST_KEPT:
            del _RECENT[next(iter(_RECENT))]
    return average


class _Average:
    """The places at which to sample a term, and their weights, for its averages on one mesh.

    The average is taken one direction at a time. Oblique switches cut each line of the direction
    `first` at other places, so those lines are integrated one by one. In every other direction all
    lines share their cuts, and a sparse matrix in `reductions` takes the samples to the averages.
    `lines` holds the positions that are sampled in each direction.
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
        self.first = first = self._first_direction()
        pieces = self._pieces(lines)
        self.lines, self.reductions = lines, {}
        for k in range(len(lines)):
            if k != first and (found := self._reduction(k, lines[k], pieces.get(k, 0))):
                lines[k], self.reductions[k] = found
        self.crossings = (np.empty(0), np.empty(0)) if first is None else self._cuts_by_line(first)
        self.size = 1000 + 2 * len(self.crossings[0]) + 3 * sum(map(len, lines))

    def _first_direction(self) -> int | None:
        """Choose the direction whose lines are integrated across the oblique switches."""
        slanted = self.switches.slanted
        if self.harmonic in slanted:
            return self.harmonic
        return max(slanted, key=self.switches.steepness, default=None)

    def _pieces(self, lines: list[Array]) -> dict[int, int]:
        """Choose how finely each other slanted direction is sampled between its nodes.

        A line that only touches a switch sees it irregularly, so lines between the nodes are
        averaged too, as far as `_MOST_LINES` allows. This is a heuristic.
        """
        first = self.first
        if first is None or (self.kernel is not CELL and self.switches.steepness(first)):
            return {}
        others = [k for k in self.switches.slanted if k != first]
        room = _MOST_LINES / math.prod(len(x) for k, x in enumerate(lines) if k != first)
        pieces = min(int(room ** (1 / max(len(others), 1)) / len(_GAUSS[0])), _MOST_PIECES)
        if len(others) == 1 and room > 1 / 32:  # in one direction, it pays to exceed the budget
            pieces = max(pieces, 1)
        return dict.fromkeys(others, pieces)

    def of(self, term: Function, time: float) -> Array:
        """Average a term at one time, and return its values on the mesh."""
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
        """Take reciprocals if the mean along direction k is harmonic."""
        return 1 / values if k == self.harmonic else values

    def _cells(self, k: int, x: Array) -> Array:
        return np.asarray(self.grid.frame[k].fraction(x) * 2 ** self.grid.levels[k])

    def _positions(self, k: int, cells: Array) -> Array:
        axis, fractions = self.grid.frame[k], cells / 2 ** self.grid.levels[k]
        return axis.position(
            fractions % 1 if axis.is_periodic else np.clip(fractions, 1e-13, 1 - 1e-13)
        )

    def _aligned_cuts(self, k: int) -> Array:
        """Return the cuts that all lines along direction k share."""
        cuts = self.switches.aligned[k] * 2 ** self.grid.levels[k]
        if self.grid.frame[k].is_periodic and len(cuts):
            return self._wrapped(k, np.append(cuts, 0))[1]
        return cuts

    def _wrapped(self, k: int, cuts: Array) -> tuple[Array, Array]:
        """Repeat cuts periodically as far as kernels reach. Returns (originals' indices, cuts)."""
        count = 2 ** self.grid.levels[k]
        copies = cuts[:, None] + count * np.arange(-REACH, REACH + 1)
        is_reached = abs(copies - count / 2) < count / 2 + REACH
        return np.nonzero(is_reached)[0], copies[is_reached]

    def _reduction(self, k: int, line: Array, pieces: int) -> tuple[Array, object] | None:
        """Return the positions to sample along k, and the matrix from samples to averages.

        With `pieces` > 0, every node is averaged, and each interval of the kernel is split into so
        many. Otherwise only the nodes near a cut are, and the result is None if there are none.
        """
        from scipy import sparse

        centres, cuts, knots = self._cells(k, line), self._aligned_cuts(k), self.kernel.knots
        if pieces:  # beside a tangent, the averages along the lines vary like a square root
            touching = self.switches.tangents(k) * 2 ** self.grid.levels[k]
            if self.grid.frame[k].is_periodic:
                touching = self._wrapped(k, touching)[1]
            cuts = np.append(cuts, touching[:, None] + np.concatenate([-_GRADED, [0], _GRADED]))
        cuts = np.sort(cuts)
        first = np.searchsorted(cuts, centres - knots[-1], "right")
        counts = np.searchsorted(cuts, centres + knots[-1]) - first
        near = np.flatnonzero((counts > 0) | bool(pieces))
        if not len(near):
            return None
        nearest = np.minimum(first[near, None] + np.arange(counts.max()), len(cuts) - 1)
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
        """Return the shape of the sampled mesh without direction k, which numbers its lines."""
        return [len(x) for j, x in enumerate(self.lines) if j != k]

    def _points(self, k: int, numbers: Array, cells: Array) -> list[Array]:
        """Return the coordinates of the places `cells` on the numbered lines along direction k."""
        others = [x for j, x in enumerate(self.lines) if j != k]
        indices = np.unravel_index(numbers.ravel(), self._across(k))
        across = [x[i].reshape(numbers.shape) for x, i in zip(others, indices, strict=True)]
        return [*across[:k], self._positions(k, cells), *across[k:]]

    def _correct_lines(self, term: Function, values: Array, k: int, time: float) -> None:
        """Replace the values near a switch by their averages along direction k."""
        centres, (numbers, cuts) = self._cells(k, self.lines[k]), self.crossings
        reach = self.kernel.knots[-1]
        pairs = _nodes_near_cuts(centres, numbers, cuts, reach)
        if not len(pairs):
            return
        # The cuts of all lines as one rising sequence, in which each node finds its own.
        stride = 2.0 ** self.grid.levels[k] + 8 * REACH
        sequence = np.sort(numbers * stride + cuts)
        for some in np.array_split(pairs, 1 + len(pairs) // _NODES_AT_ONCE):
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
        """Find all cuts of the lines along k, as arrays of line numbers and of places."""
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


def _nodes_near_cuts(centres: Array, lines: Array, cuts: Array, reach: float) -> Array:
    """List the nodes within `reach` of a cut of their line, as line · len(centres) + node."""
    start = np.searchsorted(centres, cuts - reach, "right")
    counts = np.searchsorted(centres, cuts + reach) - start
    steps = np.arange(counts.max(initial=0))
    nodes = (lines * len(centres) + start)[:, None] + steps
    return np.unique(nodes[steps < counts[:, None]])
