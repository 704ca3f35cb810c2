"""The families of index sets: sparse (truncated, weighted, capped), full and explicit."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from sgct.errors import InputError
from sgct.grids.arrays import Array
from sgct.grids.distribution import FINEST_LEVEL
from sgct.grids.index_set import ClassicalSet, FullGrids, IndexSet, key_strides, level_keys

MAX_GRIDS = 20_000_000
MAX_DIRECTION_LEVEL = 40
_SLACK = 1e-9  # so that ten steps of weight 0.1 stay within level 1


def sparse_set(
    dimension: int,
    max_level: int,
    min_levels: int | Sequence[int] = 0,
    weights: float | Sequence[float] = 1.0,
    interaction_order: int | None = None,
) -> IndexSet:
    """{l ≥ m : Σ w_k (l_k − m_k) ≤ n}, with at most `interaction_order` directions above m.

    >>> index_set = sparse_set(2, 1)
    >>> list(index_set), index_set.coefficients().tolist()
    ([(0, 0), (0, 1), (1, 0)], [-1, 1, 1])
    """
    floor, costs = _floor(dimension, min_levels), per_direction("weights", weights, dimension)
    order = interaction_order or dimension
    check_sparse_size(max_level, floor, costs, order)
    levels, stages = sparse_rows(max_level, floor, costs, order, lowest=floor)
    classical = order >= dimension and (costs == 1).all()
    return (ClassicalSet if classical else IndexSet)(levels, stages)


def sparse_rows(
    max_level: int, floor: Array, weights: Array, order: int, lowest: Array
) -> tuple[Array, Array]:
    """The sorted level vectors l ≥ lowest of a sparse set, and the stage of each."""
    start = np.maximum(lowest - floor, 0)
    spent = np.array([float(weights @ start)])
    refined = np.array([np.count_nonzero(start)])
    if spent[0] > max_level + _SLACK or refined[0] > order:
        return np.empty((0, len(floor)), dtype=np.int8), np.empty(0, dtype=int)
    capped = order < len(floor)
    choices = []
    for weight, first in zip(weights, start, strict=True):
        counts = ((max_level + _SLACK - spent) / weight).astype(np.intp) + 1
        if capped and not first:
            counts[refined >= order] = 1
        ends = np.cumsum(counts)
        steps = np.arange(ends[-1]) - np.repeat(ends - counts, counts)
        spent = np.repeat(spent, counts) + weight * steps
        if capped:
            refined = np.repeat(refined, counts) + ((steps > 0) & (first == 0))
        choices.append((steps.astype(np.int8), ends - counts))
    levels = np.empty((len(floor), len(spent)), dtype=np.int8)
    leaves = np.ones(len(spent), dtype=np.intp)
    for k, (steps, starts) in reversed(list(enumerate(choices))):
        levels[k] = np.repeat(steps + int(floor[k] + start[k]), leaves)
        leaves = np.add.reduceat(leaves, starts)
    return levels.T, np.ceil(spent - _SLACK).astype(int)


def check_sparse_size(max_level: int, floor: Array, weights: Array, order: int) -> None:
    if max_level < 0 or not (weights > 0).all():
        raise InputError(("max_level", "must be at least 0, and all weights above 0"))
    _check_finest(float((floor + np.floor(max_level / weights + _SLACK)).max()))
    if count_sparse(max_level, weights, order) > MAX_GRIDS:
        cure = "lower it, or set interaction_order or weights"
        raise InputError(("max_level", f"gives more than the limit of {MAX_GRIDS:,} grids; {cure}"))


def count_sparse(max_level: int, weights: Array, order: int) -> int:
    """The size of a sparse set, without listing it. Counting stops once past the limit."""
    capped = order < len(weights)
    states = Counter({(0.0, 0): 1})
    for weight in weights.tolist():
        following: Counter[tuple[float, int]] = Counter()
        for (spent, refined), count in states.items():
            following[spent, refined] += count
            if refined < order:
                for step in range(1, int((max_level + _SLACK - spent) / weight) + 1):
                    following[round(spent + step * weight, 12), refined + capped] += count
        states = following
        if len(states) > 20_000:  # unrelated weights: merge near states, erring on the large side
            states = Counter()
            for (spent, refined), count in following.items():
                states[spent // 0.01 * 0.01, refined] += count
        if states.total() > MAX_GRIDS:
            break
    return states.total()


def full_set(dimension: int, max_level: int, min_levels: int | Sequence[int] = 0) -> IndexSet:
    """The full grids m + (n, …, n) for n = 0 … max_level."""
    floor = _floor(dimension, min_levels)
    _check_finest(floor.max() + max_level)
    stages = np.arange(max_level + 1)
    return FullGrids((floor + stages[:, None]).astype(np.int8), stages)


def explicit_set(levels: ArrayLike, min_levels: int | Sequence[int] = 0) -> IndexSet:
    """The given level vectors, and all between them and `min_levels`.

    >>> list(explicit_set([[1, 2], [2, 1]], min_levels=1))
    [(1, 1), (1, 2), (2, 1)]
    """
    rows = np.asarray(levels)
    if rows.ndim != 2 or not rows.size or (rows % 1).any():
        raise InputError(("levels", "expected a list of level vectors, such as [[3, 1], [1, 2]]"))
    floor = _floor(rows.shape[1], min_levels)
    if (rows < floor).any():
        low = rows[(rows < floor).any(axis=1)][0].tolist()
        raise InputError(("levels", f"{low} is below min_levels {floor.tolist()}; lower those"))
    _check_finest(rows.max())
    too_many = InputError(("levels", f"close to more than the limit of {MAX_GRIDS:,} grids"))
    if np.prod(rows - floor + 1, axis=1, dtype=float).max() > MAX_GRIDS:
        raise too_many
    rows = rows.astype(np.int8)
    strides = key_strides(rows)
    for k in range(rows.shape[1]):
        # Of the rows that differ only in direction k, the highest gives all the others.
        rows = rows[np.argsort(-rows[:, k], kind="stable")]
        others = rows.copy()
        others[:, k] = 0
        rows = rows[np.unique(level_keys(others, strides), return_index=True)[1]]
        counts = rows[:, k] - floor[k] + 1
        if counts.sum() > MAX_GRIDS:
            raise too_many
        rows = np.repeat(rows, counts, axis=0)
        rows[:, k] = floor[k] + np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts)
    return IndexSet.from_rows(rows, (rows - floor).sum(axis=1))


def scouting_set(floor: Sequence[int], uncertain: int = 0) -> IndexSet:
    """Enough to see each direction's decay, and how it interacts with others.

    A product of `uncertain` parameters that are centred on 0 shows only where all of them vary.
    """
    size = len(floor)
    units = np.eye(size, dtype=int)
    pairs = list(combinations(range(size), 2))
    if size > 8:
        first = size - uncertain if uncertain <= 12 else size
        pairs = [(i, j) for i, j in pairs if i == 0 or j == i + 1 or i >= first]
    corners = [(4 if size == 1 else 3 if size <= 8 else 2) * unit for unit in units]
    corners += [units[i] + units[j] for i, j in pairs]
    corners += [a * units[i] + (3 - a) * units[j] for i, j in pairs for a in (1, 2) if size <= 3]
    corners += [units[size - uncertain :].sum(axis=0)] * (uncertain <= 4)
    return explicit_set(np.array(corners) + floor, floor)


def first_time_level(levels: Array) -> Array:
    """The time level to match grids in space. Level 0 suits four cells in each direction."""
    return np.clip(np.round(levels.mean(axis=-1)).astype(int) - 2, 0, 6)


def useful_time_level(floor: Array) -> int:
    """For a refinement from this floor in space. A few long steps spoil fine grids."""
    return min(int(first_time_level(floor)), 2)


def with_time(index_set: IndexSet) -> IndexSet:
    """{(l, j) : stage(l) + j − first ≤ n}, so that time is refined like any other direction.

    >>> list(with_time(sparse_set(1, 1)))
    [(0, 0), (0, 1), (1, 0)]
    """
    levels, stages = index_set.levels, index_set.stages
    if isinstance(index_set, FullGrids):
        times = first_time_level(levels[0]) + np.maximum(stages - (levels[0].min() == 0), 0)
        return FullGrids(np.column_stack([levels, times]).astype(np.int8), stages)
    kind = ClassicalSet if isinstance(index_set, ClassicalSet) else IndexSet
    return kind(*rows_with_time(levels, stages, index_set.max_level, levels[0]))


def rows_with_time(
    levels: Array, stages: Array, max_level: int, floor: Array
) -> tuple[Array, Array]:
    return _with_direction(levels, stages, max_level - stages + 1, int(first_time_level(floor)))


def _with_direction(levels: Array, stages: Array, counts: Array, first: int) -> tuple[Array, Array]:
    """Each row `counts` times, with a last level that rises from `first` as its stage does."""
    steps = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    added = (first + steps).astype(np.int8)
    return np.column_stack([levels.repeat(counts, axis=0), added]), stages.repeat(counts) + steps


def with_parameters(index_set: IndexSet, count: int) -> IndexSet:
    """{(l, β) : stage(l) + |β|₁ ≤ n}, with a level β for each uncertain parameter."""
    levels, stages, top = index_set.levels, index_set.stages, index_set.max_level
    if not count:
        return index_set
    if isinstance(index_set, FullGrids):
        added = np.minimum(stages, FINEST_LEVEL)[:, None].repeat(count, axis=1)
        return FullGrids(np.hstack([levels, added]).astype(np.int8), stages)
    for _ in range(count):
        counts = np.minimum(top - stages, FINEST_LEVEL) + 1
        if counts.sum() > MAX_GRIDS:
            raise InputError(("max_level", f"gives over {MAX_GRIDS:,} grids; give a tolerance"))
        levels, stages = _with_direction(levels, stages, counts, 0)
    return IndexSet(levels, stages)


def _check_finest(level: float) -> None:
    if level > MAX_DIRECTION_LEVEL:
        text = f"reaches level {level:.0f} in one direction; the limit is {MAX_DIRECTION_LEVEL}"
        raise InputError(("max_level", text))


def _floor(dimension: int, min_levels: int | Sequence[int]) -> Array:
    floor = per_direction("min_levels", min_levels, dimension)
    if ((floor < 0) | (floor % 1 != 0) | (floor > MAX_DIRECTION_LEVEL)).any():
        raise InputError(("min_levels", f"must be whole numbers from 0 to {MAX_DIRECTION_LEVEL}"))
    return floor.astype(int)


def per_direction(key: str, value: ArrayLike, dimension: int) -> Array:
    entries = np.asarray(value, dtype=float)
    if entries.shape not in [(), (dimension,)]:
        raise InputError((key, f"has {entries.size} entries; give {dimension}, or one number"))
    return np.broadcast_to(entries, dimension)
