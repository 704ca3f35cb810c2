"""What no surplus of an index set can show, and the grids that would show it.

Each check is a heuristic for one way in which small surpluses can hide a large error.
An axis of the set is its grids that refine one direction alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature
from sgct.estimate.frontier import Frontier, refined
from sgct.grids.arrays import Array, Levels

REFINE = "raise grid.max_level, or give a tolerance"

Models = Sequence[DirectionModel]


class BlindSpot(NamedTuple):
    """A reason why the error bar must be infinite."""

    reason: str  # with its cure
    wanted: list[Levels]  # the grids that would settle it


Flagged = Iterator[tuple[int, BlindSpot]]  # each with the number of its quantity


def blind_spots(
    frontier: Frontier, surpluses: Array, noise: Array, error_models: Sequence[ErrorModel]
) -> list[list[BlindSpot]]:
    """List the blind spots of a set for each of m quantities, the gravest last.

    The (n, m) surpluses are not extrapolated, and each may be rounding up to its `noise`. The
    `error_models` differ in their features alone.
    """
    models, sizes = error_models[0].directions, abs(surpluses)
    signal = surpluses * (sizes > noise)
    clear = np.where(sizes > constants.CLEAR_OF_ROUNDING * noise, surpluses, 0)
    alone = list(_never_refined_together(frontier, models))
    found = [list(alone) for _ in error_models]
    for column, spot in chain(
        _too_shallow(frontier, sizes > noise, models),
        _just_begun_to_fall(frontier, signal, models),
        _only_just_resolved(frontier, signal, models),
        _late_in_two_directions(frontier, np.maximum(sizes, noise)),
        _refined_only_on_coarse_grids(frontier, clear, models),
    ):
        found[column].append(spot)
    objection = error_models[0].objection(frontier.levels)
    unresolved = cache(partial(_unresolved_feature, frontier))
    for spots, model in zip(found, error_models, strict=True):
        spots += filter(None, map(unresolved, model.features))
        spots += [BlindSpot(objection, [])] * bool(objection)
    return found


def _never_refined_together(frontier: Frontier, models: Models) -> Iterator[BlindSpot]:
    """Find the directions that have no mixed surplus."""
    is_mixed = (frontier.depth_of[frontier.interactions > 1] > 0).any(axis=0)
    if len(models) > 1 and (alone := np.flatnonzero(~is_mixed).tolist()):
        yield BlindSpot(
            f"no subgrid refines {listed(models, alone)} together with another "
            "direction; raise grid.interaction_order or grid.max_level, or give a tolerance",
            [tuple(refined(refined(frontier.coarsest, k), 0 if k else 1)) for k in alone],
        )


def _too_shallow(frontier: Frontier, is_signal: Array, models: Models) -> Flagged:
    """Find the directions with too few levels to show a ratio, or to show that they vanish."""
    has_signal = is_signal.T @ (frontier.depth_of > 0)
    needed = np.where(
        has_signal, [m.least_depth for m in models], [m.least_depth_if_zero for m in models]
    )

    @cache
    def spot(depth: Levels) -> BlindSpot:
        shallow = np.flatnonzero(frontier.depths < depth).tolist()
        return BlindSpot(
            f"too few levels in {listed(models, shallow)} to see a rate; {REFINE}",
            [tuple(refined(frontier.coarsest, k, depth[k])) for k in shallow],
        )

    for column in _where((frontier.depths < needed).any(axis=1)):
        yield column, spot(tuple(needed[column].tolist()))


def _just_begun_to_fall(frontier: Frontier, surpluses: Array, models: Models) -> Flagged:
    """Find the axes on which large surpluses have fallen only once, which may be by chance."""
    large = constants.UNRESOLVED_SHARE * abs(surpluses.sum(axis=0))
    for k in _mesh_directions(models):
        if len(lines := abs(surpluses[frontier.axis(k)])) >= 3:
            for column in _where(lines[-2] > np.maximum(large, constants.HARDLY_FELL * lines[-3])):
                reason = f"the surpluses in {models[k].name} have only begun to fall; {REFINE}"
                finer = refined(frontier.coarsest, k, frontier.depths[k] + 1)
                yield column, BlindSpot(reason, [tuple(finer)])


def _only_just_resolved(frontier: Frontier, surpluses: Array, models: Models) -> Flagged:
    """Find the axes with too few levels after a surplus of about the size of the value.

    Grids that hardly resolve a wave or a layer can agree by chance.
    """
    directions = _mesh_directions(models)
    for k in directions if len(directions) <= constants.MOST_DIRECTIONS_TO_WAIT else ():
        lines = abs(surpluses[frontier.axis(k)])
        # A value of 0 makes all surpluses large, so those that have fallen far do not count.
        scale = np.maximum(abs(surpluses.sum(axis=0)), lines.max(axis=0, initial=0))
        last = _last_depth(lines > constants.FAR_FROM_RESOLVED * scale)
        needed = last + constants.DEPTH_AFTER_UNRESOLVED
        for column in _where((last > 1) & (needed > len(lines))):
            reason = f"the grids have only begun to resolve the solution in {models[k].name}"
            finer = refined(frontier.coarsest, k, needed[column])
            yield column, BlindSpot(f"{reason}; {REFINE}", [tuple(finer)])


def _late_in_two_directions(frontier: Frontier, sizes: Array) -> Flagged:
    """Where the surpluses jump up along two axes, ask for a grid that is that fine in both."""
    rises = defaultdict(list)
    for k in range(len(frontier.coarsest)):
        lines = sizes[frontier.axis(k)]
        last = _last_depth(lines[1:] > constants.SUDDEN_RISE * np.maximum.accumulate(lines)[:-1])
        for column in _where(last):
            rises[column].append((lines[last[column], column], k, last[column] + 1))
    for column, found in rises.items():
        joint = frontier.coarsest
        for _, k, depth in sorted(found)[-2:]:
            joint = refined(joint, k, depth)
        if not frontier.reaches(joint):
            reason = f"no subgrid resolves what two directions show late; {REFINE}"
            yield column, BlindSpot(reason, [tuple(joint)])


def _refined_only_on_coarse_grids(frontier: Frontier, surpluses: Array, models: Models) -> Flagged:
    """Ask for each direction to be refined where the others are resolved.

    On grids that are too coarse in one direction, the error in another can seem far too small.
    """
    untried, reaches = defaultdict(list), cache(frontier.reaches)
    values = abs(surpluses.sum(axis=0))
    for k in _mesh_directions(models):
        lines = abs(surpluses[frontier.axis(k)])
        scale = np.maximum(values, constants.VALUE_FROM_SURPLUS * lines.max(axis=0, initial=0))
        last = _last_depth(lines > constants.UNRESOLVED_SHARE * scale)
        for column in _where(last > 1):
            resolved = refined(frontier.coarsest, k, last[column] + 1)
            for levels in (refined(resolved, j) for j in range(len(models)) if j != k):
                if not (
                    reaches(tuple(levels))
                    or _has_died_out(frontier, surpluses[:, column], levels, k)
                ):
                    untried[column].append(tuple(levels))
    late = beside_finest(frontier.coarsest, frontier.coarsest + frontier.depths, models)
    common = [levels for levels in late if not reaches(levels)]
    reason = f"some directions are refined only on grids that are too coarse; {REFINE}"
    for column in range(len(values)) if common else list(untried):
        yield column, BlindSpot(reason, untried[column] + common)


def _where(flags: Array) -> list[int]:
    return list(np.flatnonzero(flags).tolist())


def _last_depth(flags: Array) -> Array:
    """Return the last flagged row of each column, counted from 1, or 0 if there is none."""
    return np.asarray((flags * np.arange(1, len(flags) + 1)[:, None]).max(axis=0, initial=0))


def _has_died_out(frontier: Frontier, surpluses: Array, levels: Array, k: int) -> bool:
    """Tell whether the surpluses that lead up to a grid along direction k all fall fast."""
    on_line = np.delete(frontier.levels == levels, k, axis=1).all(axis=1)
    line = abs(surpluses[on_line][np.argsort(frontier.levels[on_line, k])])
    is_complete = len(line) == levels[k] - frontier.coarsest[k]
    return is_complete and bool((constants.DIES_OUT * line[1:] < line[:-1]).all())


def beside_finest(coarsest: Array, finest: Array, models: Models) -> Iterator[Levels]:
    """Yield the grids that refine a direction whose error shows late, near each axis's end."""
    depth = np.maximum(finest - coarsest - constants.DEPTH_BEHIND_FINEST, 0)
    for late in (k for k, model in enumerate(models) if model.shows_late):
        for k in _mesh_directions(models):
            if k != late:
                yield tuple(refined(refined(coarsest, k, depth[k]), late))


def _unresolved_feature(frontier: Frontier, feature: Feature) -> BlindSpot | None:
    """Find whether the set has too few levels beyond the levels of a feature of the data."""
    seeing = np.maximum(frontier.coarsest, feature.levels)
    hidden = _where(seeing > frontier.coarsest)
    finer = [refined(seeing, k, constants.DEPTH_BEYOND_FEATURE) for k in hidden]
    if not (missing := [tuple(levels) for levels in finer if not frontier.reaches(levels)]):
        return None
    return BlindSpot(
        f"the grids do not resolve {feature.key}, which needs the levels "
        f"{seeing.tolist()} and finer; raise grid.min_levels, or give a tolerance",
        missing,
    )


def _mesh_directions(models: Models) -> list[int]:
    return [k for k, model in enumerate(models) if not model.is_parameter]


def listed(models: Models, directions: list[int]) -> str:
    """Name some directions for a message, or the first three of many."""
    names = [models[k].name for k in directions]
    if len(names) <= 4:
        return ", ".join(names)
    return f"{', '.join(names[:3])} and {len(names) - 3} more"
