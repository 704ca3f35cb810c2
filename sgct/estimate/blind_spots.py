"""What no surplus of an index set can show, and the grids that would show it.

Each check is a heuristic for one way in which small surpluses can hide a large error.
An axis of the set is its grids that refine one direction alone.
"""

from collections.abc import Iterator, Sequence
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


def blind_spots(
    frontier: Frontier, surpluses: Array, noise: Array, error_model: ErrorModel
) -> Iterator[BlindSpot]:
    """Yield a set's blind spots, the gravest last.

    The (n,) surpluses are not extrapolated, and each may be rounding up to its `noise`.
    """
    models = error_model.directions
    yield from _never_refined_together(frontier, models)
    yield from _too_few_steps(frontier, abs(surpluses) > noise, models)
    signal = surpluses * (abs(surpluses) > noise)
    yield from _just_begun_to_fall(frontier, signal, models)
    yield from _only_just_resolved(frontier, signal, models)
    yield from _late_in_two_directions(frontier, np.maximum(abs(surpluses), noise))
    clear = np.where(abs(surpluses) > constants.CLEAR_OF_ROUNDING * noise, surpluses, 0)
    yield from _refined_only_on_coarse_grids(frontier, clear, models)
    yield from _unresolved_features(frontier, error_model.features)
    if objection := error_model.objection(frontier.levels):
        yield BlindSpot(objection, [])


def _never_refined_together(frontier: Frontier, models: Models) -> Iterator[BlindSpot]:
    """Find the directions that have no mixed surplus."""
    is_mixed = (frontier.steps[frontier.interactions > 1] > 0).any(axis=0)
    if len(models) > 1 and (alone := np.flatnonzero(~is_mixed).tolist()):
        yield BlindSpot(
            f"no subgrid refines {listed(models, alone)} together with another "
            "direction; raise grid.interaction_order or grid.max_level, or give a tolerance",
            [tuple(refined(refined(frontier.coarsest, k), 0 if k else 1)) for k in alone],
        )


def _too_few_steps(frontier: Frontier, is_signal: Array, models: Models) -> Iterator[BlindSpot]:
    """Find the directions with too few levels to show a decay, or to show that they vanish."""
    has_signal = (frontier.steps[is_signal] > 0).any(axis=0)
    needed = [m.fewest_steps if has_signal[k] else m.fewest_if_zero for k, m in enumerate(models)]
    if shallow := np.flatnonzero(frontier.depths < needed).tolist():
        yield BlindSpot(
            f"too few levels in {listed(models, shallow)} to see a rate; {REFINE}",
            [tuple(refined(frontier.coarsest, k, needed[k])) for k in shallow],
        )


def _just_begun_to_fall(
    frontier: Frontier, surpluses: Array, models: Models
) -> Iterator[BlindSpot]:
    """Find the axes on which large surpluses have fallen only once, which may be by chance."""
    large = constants.UNRESOLVED_SHARE * abs(surpluses.sum())
    for k in _mesh_directions(models):
        line = surpluses[frontier.axis(k)]
        if len(line) >= 3 and abs(line[-2]) > max(large, constants.HARDLY_FELL * abs(line[-3])):
            yield BlindSpot(
                f"the surpluses in {models[k].name} have only begun to fall; {REFINE}",
                [tuple(refined(frontier.coarsest, k, frontier.depths[k] + 1))],
            )


def _only_just_resolved(
    frontier: Frontier, surpluses: Array, models: Models
) -> Iterator[BlindSpot]:
    """Find the axes with too few steps after a surplus of about the size of the value.

    Grids that hardly resolve a wave or a layer can agree by chance.
    """
    directions = _mesh_directions(models)
    for k in directions if len(directions) <= constants.MOST_DIRECTIONS_TO_WAIT else ():
        line = abs(surpluses[frontier.axis(k)])
        large = np.flatnonzero(line[1:] > constants.FAR_FROM_RESOLVED * abs(surpluses.sum())) + 1
        # A value of 0 makes all surpluses large, so those that have fallen far do not count.
        large = large[line[large] > constants.FAR_FROM_RESOLVED * line.max(initial=0)]
        if len(large) and (needed := large[-1] + 1 + constants.STEPS_AFTER_UNRESOLVED) > len(line):
            yield BlindSpot(
                f"the grids have only begun to resolve the solution in {models[k].name}; {REFINE}",
                [tuple(refined(frontier.coarsest, k, needed))],
            )


def _late_in_two_directions(frontier: Frontier, sizes: Array) -> Iterator[BlindSpot]:
    """Where the surpluses jump up along two axes, ask for a grid that is that fine in both."""
    rises = []
    for k in range(len(frontier.coarsest)):
        line = sizes[frontier.axis(k)]
        is_sudden = line[1:] > constants.SUDDEN_RISE * np.maximum.accumulate(line)[:-1]
        if is_sudden.any():
            last = np.flatnonzero(is_sudden)[-1] + 1
            rises.append((line[last], k, last + 1))
    if len(rises) >= 2:
        joint = frontier.coarsest
        for _, k, steps in sorted(rises)[-2:]:
            joint = refined(joint, k, steps)
        if not frontier.reaches(joint):
            reason = f"no subgrid resolves what two directions show late; {REFINE}"
            yield BlindSpot(reason, [tuple(joint)])


def _refined_only_on_coarse_grids(
    frontier: Frontier, surpluses: Array, models: Models
) -> Iterator[BlindSpot]:
    """Ask for each direction to be refined where the others are resolved.

    On grids that are too coarse in one direction, the error in another can seem far too small.
    """
    needed = (
        *_beside_resolved(frontier, surpluses, models),
        *beside_finest(frontier.coarsest, frontier.coarsest + frontier.depths, models),
    )
    if untried := [levels for levels in needed if not frontier.reaches(levels)]:
        reason = f"some directions are refined only on grids that are too coarse; {REFINE}"
        yield BlindSpot(reason, untried)


def _beside_resolved(frontier: Frontier, surpluses: Array, models: Models) -> Iterator[Levels]:
    """Yield the grids that refine another direction once, just past an axis's large surpluses."""
    value = abs(surpluses.sum())
    for k in _mesh_directions(models):
        line = abs(surpluses[frontier.axis(k)])
        scale = max(value, constants.VALUE_FROM_SURPLUS * line.max(initial=0))
        large = np.flatnonzero(line > constants.UNRESOLVED_SHARE * scale)
        if len(large) and large[-1] >= 1:
            resolved = refined(frontier.coarsest, k, large[-1] + 2)
            for levels in (refined(resolved, j) for j in range(len(models)) if j != k):
                if not (frontier.reaches(levels) or _has_died_out(frontier, surpluses, levels, k)):
                    yield tuple(levels)


def _has_died_out(frontier: Frontier, surpluses: Array, levels: Array, k: int) -> bool:
    """Tell whether the surpluses that lead up to a grid along direction k all fall fast."""
    on_line = np.delete(frontier.levels == levels, k, axis=1).all(axis=1)
    line = abs(surpluses[on_line][np.argsort(frontier.levels[on_line, k])])
    is_complete = len(line) == levels[k] - frontier.coarsest[k]
    return is_complete and bool((constants.DIES_OUT * line[1:] < line[:-1]).all())


def beside_finest(coarsest: Array, finest: Array, models: Models) -> Iterator[Levels]:
    """Yield the grids that refine a direction whose error shows late, near each axis's end."""
    steps = np.maximum(finest - coarsest - constants.STEPS_BEHIND_FINEST, 0)
    for late in (k for k, model in enumerate(models) if model.shows_late):
        for k in _mesh_directions(models):
            if k != late:
                yield tuple(refined(refined(coarsest, k, steps[k]), late))


def _unresolved_features(frontier: Frontier, features: list[Feature]) -> Iterator[BlindSpot]:
    """Find the features of the data beyond whose levels the set has too few steps."""
    for feature in features:
        seeing = np.maximum(frontier.coarsest, feature.levels)
        hidden = np.flatnonzero(seeing > frontier.coarsest).tolist()
        finer = [refined(seeing, k, constants.STEPS_BEYOND_FEATURE) for k in hidden]
        if missing := [tuple(levels) for levels in finer if not frontier.reaches(levels)]:
            yield BlindSpot(
                f"the grids do not resolve {feature.key}, which needs the levels "
                f"{seeing.tolist()} and finer; raise grid.min_levels, or give a tolerance",
                missing,
            )


def _mesh_directions(models: Models) -> list[int]:
    return [k for k, model in enumerate(models) if not model.is_spectral]


def listed(models: Models, directions: list[int]) -> str:
    """Name some directions for a message, or the first three of many."""
    names = [models[k].name for k in directions]
    if len(names) <= 4:
        return ", ".join(names)
    return f"{', '.join(names[:3])} and {len(names) - 3} more"
