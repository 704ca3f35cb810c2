"""What no surplus of an index set can show, and the grids that would show it."""

from collections.abc import Iterator

import numpy as np

from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array, Levels

_SUDDEN = 8
_UNRESOLVED = 0.03  # of the value: a surplus that shows the level below it to be too coarse

REFINE = "raise grid.max_level, or give a tolerance"


def blind_spots(
    frontier: Frontier, surpluses: Array, noise: Array, error_model: ErrorModel
) -> Iterator[tuple[str, list[Levels]]]:
    """Each with its reason, the gravest last."""
    models, floor = error_model.directions, frontier.floor
    units = np.eye(len(floor), dtype=int)
    refined = frontier.steps > 0

    if len(floor) > 1:
        alone = np.flatnonzero(~refined[frontier.interactions > 1].any(axis=0))
        if len(alone):
            yield (
                f"no subgrid refines {listed(models, alone.tolist())} together with another "
                "direction; raise grid.interaction_order or grid.max_level, or give a tolerance",
                [tuple(floor + units[k] + units[0 if k else 1]) for k in alone],
            )

    is_seen = refined[abs(surpluses) > noise].any(axis=0)
    needed = np.array(
        [
            t.fewest_steps if seen else t.fewest_if_zero
            for t, seen in zip(models, is_seen, strict=True)
        ]
    )
    if len(shallow := np.flatnonzero(frontier.depths < needed)):
        yield (
            f"too few levels in {listed(models, shallow.tolist())} to see a rate; {REFINE}",
            [tuple(floor + needed[k] * units[k]) for k in shallow],
        )

    for k in (k for k, trait in enumerate(models) if not trait.is_spectral):
        if _has_just_turned(surpluses[frontier.axis(k)], abs(surpluses.sum())):
            finer = floor + (frontier.depths[k] + 1) * units[k]
            yield (
                f"the surpluses in {models[k].name} have only begun to fall; {REFINE}",
                [tuple(finer)],
            )

    if (joint := _joint_rise(frontier, surpluses, noise)) is not None and not frontier.reaches(
        joint
    ):
        yield f"no subgrid resolves what two directions show late; {REFINE}", [tuple(joint)]

    clear = np.where(abs(surpluses) > 1e4 * noise, surpluses, 0)
    needs = (
        *_beside_resolved(frontier, clear, models),
        *beside_finest(floor, floor + frontier.depths, models),
    )
    if untried := [levels for levels in needs if not frontier.reaches(levels)]:
        yield f"some directions are refined only on grids that are too coarse; {REFINE}", untried

    for feature in error_model.features:
        seeing = np.maximum(floor, feature.levels)
        finer = [seeing + 2 * units[k] for k in np.flatnonzero(np.greater(feature.levels, floor))]
        if missing := [tuple(levels) for levels in finer if not frontier.reaches(levels)]:
            yield (
                f"the grids do not resolve {feature.key}, which needs the levels "
                f"{seeing.tolist()} and finer; raise grid.min_levels, or give a tolerance",
                missing,
            )

    if objection := error_model.objection(frontier.levels):
        yield objection, []


def _has_just_turned(line: Array, value: float) -> bool:
    """After large surpluses that hardly fell, one of the other sign is small by chance."""
    if len(line) < 3 or line[-1] * line[-2] >= 0:
        return False
    return bool(abs(line[-2]) > max(_UNRESOLVED * value, 0.5 * abs(line[-3])))


def _joint_rise(frontier: Frontier, surpluses: Array, noise: Array) -> Array | None:
    """Where the surpluses jump up along two axes, the grid that is that fine in both."""
    rises = []
    for k in range(len(frontier.floor)):
        rows = frontier.axis(k)
        line = np.maximum(abs(surpluses[rows]), noise[rows])
        late = np.flatnonzero(line[1:] > _SUDDEN * np.maximum.accumulate(line)[:-1])
        rises += [(line[step + 1], k, step + 2) for step in late[-1:]]
    if len(rises) < 2:
        return None
    levels = frontier.floor.copy()
    for _, k, steps in sorted(rises)[-2:]:
        levels[k] += steps
    return levels


def _beside_resolved(
    frontier: Frontier, surpluses: Array, models: tuple[DirectionModel, ...]
) -> Iterator[Levels]:
    """Where one direction is resolved late, the grids that refine each other one there.

    On the coarser grids, the error in time or in another direction can be a tiny share of its own.
    """
    units, value = np.eye(len(frontier.floor), dtype=int), abs(surpluses.sum())
    for k in (k for k, trait in enumerate(models) if not trait.is_spectral):
        line = abs(surpluses[frontier.axis(k)])
        large = np.flatnonzero(line > _UNRESOLVED * max(value, 0.3 * line.max(initial=0)))
        if len(large) and large[-1] >= 1:
            resolved = frontier.floor + (large[-1] + 2) * units[k]
            for levels in resolved + np.delete(units, k, axis=0):
                if not (frontier.reaches(levels) or _has_died_out(frontier, surpluses, levels, k)):
                    yield tuple(levels)


def _has_died_out(frontier: Frontier, surpluses: Array, levels: Array, k: int) -> bool:
    """Whether the surpluses before that grid, along direction k, fall fast up to the last."""
    on_line = np.delete(frontier.levels == levels, k, axis=1).all(axis=1)
    line = abs(surpluses[on_line][np.argsort(frontier.levels[on_line, k])])
    return len(line) == levels[k] - frontier.floor[k] and bool((3 * line[1:] < line[:-1]).all())


def beside_finest(
    floor: Array, finest: Array, models: tuple[DirectionModel, ...]
) -> Iterator[Levels]:
    """The grids that refine a direction whose error shows late, near the end of each other axis."""
    units, behind = np.eye(len(models), dtype=int), np.maximum(finest - floor - 2, 0)
    for late in (k for k, trait in enumerate(models) if trait.shows_late):
        for k in (k for k, trait in enumerate(models) if k != late and not trait.is_spectral):
            yield tuple(floor + behind[k] * units[k] + units[late])


def listed(models: tuple[DirectionModel, ...], directions: list[int]) -> str:
    names = [models[k].name for k in directions]
    return (
        ", ".join(names) if len(names) <= 4 else f"{', '.join(names[:3])} and {len(names) - 3} more"
    )
