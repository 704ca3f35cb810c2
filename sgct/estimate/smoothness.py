"""The smoothness and resolution of data, from samples on lines much finer than any grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import Details, spread_points
from sgct.grids.terms import Function, Term, Time, products, sample

JUMP, KINK = 0.5, 0.25  # how fast the error from each falls, on each level
_LINES, _FINEST, _FINEST_ALONE = 6, 12, 15
_SEARCHED = 4096
_COARSE = 0.25  # of the largest detail: a level whose successor adds less is a useful one


@dataclass(frozen=True)
class Smoothness:
    """At one term; each entry is for a direction."""

    first_seen: Array  # the level from which no feature is hidden
    useful: Array  # the level that catches its shape
    roughness: Array  # JUMP, KINK or 0


def sample_smoothness(
    term: Term, axes: Sequence[Axis], end: float, face: tuple[int, int] | None = None
) -> Iterator[Smoothness]:
    """One look for each summand, if the whole hides features in several directions at once."""
    if not isinstance(term, Function):
        return
    parts = products(term)
    for part in [term] if parts is None else parts.values():
        if isinstance(part, Function):
            whole, summands = _look(part, axes, end, face), part.summands()
            if np.count_nonzero(whole.first_seen > 1) > 1 and 1 < len(summands) <= 24:
                yield Smoothness(np.zeros_like(whole.first_seen), whole.useful, whole.roughness)
                for summand in summands:
                    if isinstance(summand, Function):
                        seen = np.minimum(
                            _look(summand, axes, end, face).first_seen, whole.first_seen
                        )
                        yield Smoothness(seen, np.zeros_like(seen), np.zeros(len(seen)))
            else:
                yield whole


@np.errstate(all="ignore")
def _look(
    term: Function, axes: Sequence[Axis], end: float, face: tuple[int, int] | None
) -> Smoothness:
    size, varying = len(axes), term.directions()
    free = [
        k for k in range(size) if (varying is None or k in varying) and k != (face or [None])[0]
    ]
    look = Smoothness(np.zeros(size, dtype=int), np.zeros(size, dtype=int), np.zeros(size))
    alone = len(free) == 1 and not term.varies_in_time
    anchors = spread_points(1 if alone else _SEARCHED, size + 1)
    if face is not None:
        anchors[face[0]] = face[1] > 0

    def values(fractions: Sequence[Array]) -> Array:
        time: Time = end * fractions[-1]
        points = [
            x if varying is not None and k not in varying else axis.position(x)
            for k, (axis, x) in enumerate(zip(axes, fractions, strict=False))
        ]
        return _finite(sample(term, points, time))

    if not alone and free:  # some lines must pass through a narrow peak
        found = np.broadcast_to(values(list(anchors)), _SEARCHED)
        anchors = anchors[:, [found.argmax(), found.argmin(), *range(_LINES - 2)]]
    line = np.linspace(0, 1, 2 ** (_FINEST_ALONE if alone else _FINEST) + 1)
    for k in free:
        lines = values(
            [
                _regular_part(line, k, term, axes, anchors) if j == k else x[:, None]
                for j, x in enumerate(anchors)
            ]
        )
        details = Details.of(np.broadcast_to(lines, (anchors.shape[1], len(line))))
        largest = details.largest
        if largest.max() > 1e-11 * details.largest_value:
            look.first_seen[k] = details.last_new_level
            look.roughness[k] = _roughness(details)
            if look.roughness[k] != JUMP:
                look.useful[k] = np.flatnonzero(largest >= _COARSE * largest.max())[-1] + 1
    return look


def _regular_part(
    line: Array, k: int, term: Function, axes: Sequence[Axis], anchors: Array
) -> Array:
    """A pole at an end that is solved for, as that of 1/r, is the solver's business."""
    if not any((axis := axes[k]).open_ends):
        return line
    points = [a.position(x[:1]) for a, x in zip(axes, anchors, strict=False)]
    points[k] = np.array([axis.low, axis.high])
    low, high = ~np.isfinite(np.broadcast_to(sample(term, points, 0.0), 2)) & axis.open_ends
    return np.asarray(low / 4 + line * (1 - low / 4 - high / 4)) if low or high else line


@np.errstate(all="ignore")
def roughness_in_time(
    term: Function, axes: Sequence[Axis], end: float, face: tuple[int, int] | None
) -> float:
    fractions = spread_points(32, len(axes))
    if face is not None:
        fractions[face[0]] = face[1] > 0
    points = [axis.position(x)[:, None] for axis, x in zip(axes, fractions, strict=True)]
    lines = sample(term, points, np.linspace(0, end, 2**_FINEST + 1))
    return _roughness(Details.of(_finite(lines)))


def _finite(values: Array) -> Array:
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=0, neginf=0)


def _roughness(details: Details) -> float:
    """From the largest detail on each level: it stays at a jump, and halves at a kink."""
    late, early = details.largest[-2:].max(), details.largest[-6:-4].max()
    if late <= 1e-11 * details.largest_value:
        return 0.0
    rate = (late / max(early, late)) ** (1 / 4)
    return JUMP if rate > 0.8 else KINK if rate > 0.33 else 0.0
