"""The smoothness and resolution of data, from samples on lines much finer than any grid.

The hierarchical surpluses of the samples, here called details, stay as they are from level to
level at a jump, halve at a kink, and fall to a quarter where the data are smooth. Since only a few
lines are sampled, all findings are heuristic.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sgct.estimate import constants
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import Details, spread_points
from sgct.grids.terms import Function, Term, products, sample

JUMP, KINK = constants.JUMP_RATIO, constants.KINK_RATIO

Face = tuple[int, int]  # a direction, and −1 for its low end or 1 for its high end


@dataclass(frozen=True)
class Smoothness:
    """What the samples of one term show, with an entry for each direction."""

    first_seen: Array  # the level from which no feature is hidden
    useful: Array  # the level that catches its shape
    roughness: Array  # JUMP, KINK or 0: the ratio of the error that it causes


def sample_smoothness(
    term: Term,
    axes: Sequence[Axis],
    end: float,
    face: Face | None = None,
    harmless_poles: Collection[Face] = (),
) -> Iterator[Smoothness]:
    """Sample a term over the box or one face, and over the times from 0 to `end`.

    A sum whose features hide in several directions gets a result for each summand, since no grid
    need be fine in all of these directions at once. Poles on the faces in `harmless_poles`, or at
    an end that the solver treats itself, are left out.
    """
    if not isinstance(term, Function):
        return
    parts = products(term)
    for part in _functions([term] if parts is None else list(parts.values())):
        whole, summands = _along_lines(part, axes, end, face, harmless_poles), part.summands()
        hides_in_several = np.count_nonzero(whole.first_seen > 1) > 1
        if hides_in_several and 1 < len(summands) <= constants.MOST_SUMMANDS:
            yield Smoothness(np.zeros_like(whole.first_seen), whole.useful, whole.roughness)
            for summand in _functions(summands):
                own = _along_lines(summand, axes, end, face, harmless_poles)
                seen = np.minimum(own.first_seen, whole.first_seen)
                yield Smoothness(seen, np.zeros_like(seen), np.zeros(len(seen)))
        else:
            yield whole


@np.errstate(all="ignore")
def roughness_in_time(term: Function, axes: Sequence[Axis], end: float, face: Face | None) -> float:
    """Return JUMP, KINK or 0 for a term's course from time 0 to `end`, in the box or on a face."""
    fractions = _spread_over(face, constants.SAMPLED_TIME_LINES, len(axes))
    points = [axis.position(x)[:, None] for axis, x in zip(axes, fractions, strict=True)]
    lines = sample(term, points, np.linspace(0, end, 2**constants.SAMPLED_LEVEL + 1))
    return _roughness(Details.of(_finite(lines)))


@np.errstate(all="ignore")
def _along_lines(
    term: Function,
    axes: Sequence[Axis],
    end: float,
    face: Face | None,
    harmless_poles: Collection[Face],
) -> Smoothness:
    """Sample a few lines in each direction in which the term varies."""
    size, varying = len(axes), term.directions()
    free = [k for k in range(size) if varying is None or k in varying]
    if face is not None and face[0] in free:
        free.remove(face[0])
    found = Smoothness(np.zeros(size, dtype=int), np.zeros(size, dtype=int), np.zeros(size))
    if not free:
        return found

    def values(fractions: Sequence[Array]) -> Array:
        """Sample the term at fractions of each axis, and then of the time."""
        points = [
            x if varying is not None and k not in varying else axis.position(x)
            for k, (axis, x) in enumerate(zip(axes, fractions, strict=False))
        ]
        return _finite(sample(term, points, end * fractions[-1]))

    if len(free) == 1 and not term.varies_in_time:
        level, anchors = constants.SAMPLED_LEVEL_ALONE, _spread_over(face, 1, size + 1)
    else:  # some lines must pass through a narrow peak
        level = constants.SAMPLED_LEVEL
        anchors = _spread_over(face, constants.SEARCHED_POINTS, size + 1)
        heights = np.broadcast_to(values(list(anchors)), constants.SEARCHED_POINTS)
        others = range(constants.SAMPLED_LINES - 2)
        anchors = anchors[:, [heights.argmax(), heights.argmin(), *others]]
    line = np.linspace(0, 1, 2**level + 1)
    for k in free:
        fractions = [x[:, None] for x in anchors]
        ends = [(k, side) in harmless_poles for side in (-1, 1)] | np.array(axes[k].open_ends)
        fractions[k] = _clear_of_poles(line, k, ends, term, axes, anchors)
        details = Details.of(np.broadcast_to(values(fractions), (anchors.shape[1], len(line))))
        found.first_seen[k], found.useful[k], found.roughness[k] = _read_details(details)
    return found


def _read_details(details: Details) -> tuple[int, int, float]:
    """Return one direction's entries of a `Smoothness`."""
    largest = details.largest
    if not largest.max() > constants.NEGLIGIBLE_DETAIL * details.largest_value:
        return 0, 0, 0.0
    roughness = _roughness(details)
    useful = np.flatnonzero(largest >= constants.USEFUL_DETAIL * largest.max())[-1] + 1
    return details.last_new_level, 0 if roughness == JUMP else useful, roughness


def _roughness(details: Details) -> float:
    """Return JUMP, KINK or 0, from the ratio of the largest detail over the finest levels."""
    span = constants.DETAIL_LEVELS
    late, early = details.largest[-2:].max(), details.largest[-2 - span : -span].max()
    if late <= constants.NEGLIGIBLE_DETAIL * details.largest_value:
        return 0.0
    ratio = (late / max(early, late)) ** (1 / span)
    if ratio > constants.JUMP_DETAIL_RATIO:
        return JUMP
    return KINK if ratio > constants.KINK_DETAIL_RATIO else 0.0


def _clear_of_poles(
    line: Array, k: int, ends: Array, term: Function, axes: Sequence[Axis], anchors: Array
) -> Array:
    """Shorten a line beside a pole, as of 1/r, at those of its two ends that `ends` marks."""
    if not ends.any():
        return line
    axis = axes[k]
    points = [a.position(x[:1]) for a, x in zip(axes, anchors, strict=False)]
    points[k] = np.array([axis.low, axis.high])
    has_pole = ~np.isfinite(np.broadcast_to(sample(term, points, 0.0), 2)) & ends
    low, high = constants.POLE_MARGIN * has_pole
    return np.asarray(low + line * (1 - low - high)) if has_pole.any() else line


def _spread_over(face: Face | None, count: int, dimension: int) -> Array:
    """Return quasi-random points of the unit cube or of one face, as (dimension, count)."""
    fractions = spread_points(count, dimension)
    if face is not None:
        fractions[face[0]] = face[1] > 0
    return fractions


def _functions(terms: Sequence[Term]) -> list[Function]:
    return [term for term in terms if isinstance(term, Function)]


def _finite(values: Array) -> Array:
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=0, neginf=0)
