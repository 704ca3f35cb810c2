"""The families of index sets: sparse (truncated, weighted, capped), full and explicit.

Level vectors are the rows of (m, d) arrays. The *stage* of one is the sparse-grid level n at which
it joins its set, and `coarsest` is the level vector that a set starts from.
"""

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
_MOST_FOR_ALL_PAIRS = 8  # directions, up to which `scouting_set` refines every pair
_MOST_PAIRED_PARAMETERS = 12  # uncertain parameters, up to which it refines every pair of those
_MOST_STATES = 20_000  # partial sums that `count_sparse` tells apart


def sparse_set(
    dimension: int,
    max_level: int,
    min_levels: int | Sequence[int] = 0,
    weights: float | Sequence[float] = 1.0,
    interaction_order: int | None = None,
) -> IndexSet:
    """Make the index set {l ≥ m : Σ w_k (l_k − m_k) ≤ n} of a sparse grid.

    With the defaults, it gives the combination technique of Griebel, Schneider and Zenger (1992).

    Parameters
    ----------
    dimension : int
        The number d of directions.
    max_level : int
        The sparse-grid level n.
    min_levels : int or sequence of int, optional
        The coarsest level m_k of each direction.
    weights : float or sequence of float, optional
        The weight w_k of each direction. A heavier direction is refined less.
    interaction_order : int, optional
        The most directions that one grid may refine above m. By default all may be.

    Returns
    -------
    IndexSet

    Examples
    --------
    >>> index_set = sparse_set(2, 1)
    >>> list(index_set), index_set.coefficients().tolist()
    ([(0, 0), (0, 1), (1, 0)], [-1, 1, 1])
    >>> list(sparse_set(2, 2, min_levels=1, weights=[1, 2]))
    [(1, 1), (1, 2), (2, 1), (3, 1)]
    """
    coarsest, costs = (
        _coarsest_levels(dimension, min_levels),
        per_direction("weights", weights, dimension),
    )
    order = interaction_order or dimension
    check_sparse_size(max_level, coarsest, costs, order)
    levels, stages = sparse_level_vectors(max_level, coarsest, costs, order, lowest=coarsest)
    classical = order >= dimension and (costs == 1).all()
    return (ClassicalSet if classical else IndexSet)(levels, stages)


def sparse_level_vectors(
    max_level: int, coarsest: Array, weights: Array, order: int, lowest: Array
) -> tuple[Array, Array]:
    """List the level vectors l ≥ lowest of a sparse set in order, with the stage of each.

    `order` is the interaction order. The set is grown as a tree, one direction at a time: each
    partial vector branches into the steps that the rest of `max_level` allows.
    """
    start = np.maximum(lowest - coarsest, 0)
    spent = np.array([float(weights @ start)])
    refined = np.array([np.count_nonzero(start)])
    if spent[0] > max_level + _SLACK or refined[0] > order:
        return np.empty((0, len(coarsest)), dtype=np.int8), np.empty(0, dtype=int)
    capped = order < len(coarsest)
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
    # From the last direction back, repeat each branch's step for all the leaves below it.
    levels = np.empty((len(coarsest), len(spent)), dtype=np.int8)
    leaves = np.ones(len(spent), dtype=np.intp)
    for k, (steps, starts) in reversed(list(enumerate(choices))):
        levels[k] = np.repeat(steps + int(coarsest[k] + start[k]), leaves)
        leaves = np.add.reduceat(leaves, starts)
    return levels.T, np.ceil(spent - _SLACK).astype(int)


def check_sparse_size(max_level: int, coarsest: Array, weights: Array, order: int) -> None:
    """Refuse a sparse set that has too many grids or too fine a level, before it is listed."""
    if max_level < 0 or not (weights > 0).all():
        raise InputError(("max_level", "must be at least 0, and all weights above 0"))
    _check_finest(float((coarsest + np.floor(max_level / weights + _SLACK)).max()))
    if count_sparse(max_level, weights, order) > MAX_GRIDS:
        cure = "lower it, or set interaction_order or weights"
        raise InputError(("max_level", f"gives more than the limit of {MAX_GRIDS:,} grids; {cure}"))


def count_sparse(max_level: int, weights: Array, order: int) -> int:
    """Count a sparse set's grids by dynamic programming, and stop once past `MAX_GRIDS`."""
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
        if len(states) > _MOST_STATES:  # unrelated weights: merge near sums, and so overcount
            states = Counter()
            for (spent, refined), count in following.items():
                states[spent // 0.01 * 0.01, refined] += count
        if states.total() > MAX_GRIDS:
            break
    return states.total()


def full_set(dimension: int, max_level: int, min_levels: int | Sequence[int] = 0) -> IndexSet:
    """Make the sequence of full grids m + (j, …, j) for j = 0 … n, to compare sparse grids with.

    Parameters
    ----------
    dimension : int
        The number of directions.
    max_level : int
        The number n of refinements.
    min_levels : int or sequence of int, optional
        The coarsest level m_k of each direction.

    Returns
    -------
    IndexSet
        Only its finest grid has a coefficient other than zero.

    Examples
    --------
    >>> list(full_set(2, 2, min_levels=[1, 2]))
    [(1, 2), (2, 3), (3, 4)]
    """
    coarsest = _coarsest_levels(dimension, min_levels)
    _check_finest(coarsest.max() + max_level)
    stages = np.arange(max_level + 1)
    return FullGrids((coarsest + stages[:, None]).astype(np.int8), stages)


def explicit_set(levels: ArrayLike, min_levels: int | Sequence[int] = 0) -> IndexSet:
    """Make the smallest downward closed index set that holds the given level vectors.

    Parameters
    ----------
    levels : array_like of int, shape (m, d)
        The level vectors. It is enough to give the maximal ones.
    min_levels : int or sequence of int, optional
        The coarsest level of each direction, down to which the set is closed.

    Returns
    -------
    IndexSet

    Examples
    --------
    >>> list(explicit_set([[1, 2], [2, 1]], min_levels=1))
    [(1, 1), (1, 2), (2, 1)]
    """
    rows = np.asarray(levels)
    if rows.ndim != 2 or not rows.size or (rows % 1).any():
        raise InputError(("levels", "expected a list of level vectors, such as [[3, 1], [1, 2]]"))
    coarsest = _coarsest_levels(rows.shape[1], min_levels)
    if (rows < coarsest).any():
        low = rows[(rows < coarsest).any(axis=1)][0].tolist()
        raise InputError(("levels", f"{low} is below min_levels {coarsest.tolist()}; lower those"))
    _check_finest(rows.max())
    too_many = InputError(("levels", f"close to more than the limit of {MAX_GRIDS:,} grids"))
    if np.prod(rows - coarsest + 1, axis=1, dtype=float).max() > MAX_GRIDS:
        raise too_many
    rows = rows.astype(np.int8)
    strides = key_strides(rows)
    for k in range(rows.shape[1]):
        # Of the rows that differ only in direction k, the highest gives all the others.
        rows = rows[np.argsort(-rows[:, k], kind="stable")]
        others = rows.copy()
        others[:, k] = 0
        rows = rows[np.unique(level_keys(others, strides), return_index=True)[1]]
        counts = rows[:, k] - coarsest[k] + 1
        if counts.sum() > MAX_GRIDS:
            raise too_many
        rows = np.repeat(rows, counts, axis=0)
        rows[:, k] = (
            coarsest[k] + np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts)
        )
    return IndexSet.from_rows(rows, (rows - coarsest).sum(axis=1))


def scouting_set(coarsest: Sequence[int], uncertain: int = 0) -> IndexSet:
    """Make the index set that a refinement to a tolerance starts from.

    It is a heuristic: a few levels along each direction show its decay, and pairs of directions
    show how they interact. The last `uncertain` directions are parameters. A product of parameters
    that are centred on 0 shows only where all of them vary, so one grid refines them all.
    """
    size = len(coarsest)
    units = np.eye(size, dtype=int)
    depth = 4 if size == 1 else 3 if size <= _MOST_FOR_ALL_PAIRS else 2
    corners = [depth * unit for unit in units]
    for i, j in _scouted_pairs(size, uncertain):
        corners.append(units[i] + units[j])
        if size <= 3:
            corners += [units[i] + 2 * units[j], 2 * units[i] + units[j]]
    if uncertain <= 4:
        corners.append(units[size - uncertain :].sum(axis=0))
    return explicit_set(np.array(corners) + coarsest, coarsest)


def _scouted_pairs(size: int, uncertain: int) -> list[tuple[int, int]]:
    """List the pairs of directions whose interaction is sampled at the start.

    Among many directions, these are the first with each other one, neighbours, and pairs of
    uncertain parameters unless those are many too.
    """
    pairs = list(combinations(range(size), 2))
    if size <= _MOST_FOR_ALL_PAIRS:
        return pairs
    first_parameter = size - uncertain if uncertain <= _MOST_PAIRED_PARAMETERS else size
    return [(i, j) for i, j in pairs if i == 0 or j == i + 1 or i >= first_parameter]


def first_time_level(levels: Array) -> Array:
    """Choose the time level that matches level vectors (..., d) in space.

    This is a heuristic, in which time level 0 suits four cells in each direction.
    """
    return np.clip(np.round(levels.mean(axis=-1)).astype(int) - 2, 0, 6)


def useful_time_level(coarsest: Array) -> int:
    """Choose the time level that a refinement starts from, given its coarsest grid in space.

    It is not always 0, since a few long steps spoil fine grids.
    """
    return min(int(first_time_level(coarsest)), 2)


def with_time(index_set: IndexSet) -> IndexSet:
    """Append time to an index set, so that it is refined like any other direction.

    The result is {(l, j) : stage(l) + j − j₀ ≤ n}, where j₀ is the `first_time_level`.

    >>> list(with_time(sparse_set(1, 1)))
    [(0, 0), (0, 1), (1, 0)]
    """
    levels, stages = index_set.levels, index_set.stages
    if isinstance(index_set, FullGrids):
        times = first_time_level(levels[0]) + np.maximum(stages - (levels[0].min() == 0), 0)
        return FullGrids(np.column_stack([levels, times]).astype(np.int8), stages)
    kind = ClassicalSet if isinstance(index_set, ClassicalSet) else IndexSet
    return kind(*levels_with_time(levels, stages, index_set.max_level, levels[0]))


def levels_with_time(
    levels: Array, stages: Array, max_level: int, coarsest: Array
) -> tuple[Array, Array]:
    """Append the time levels of `with_time` to some level vectors, and give the new stages."""
    return _with_direction(levels, stages, max_level - stages + 1, int(first_time_level(coarsest)))


def _with_direction(levels: Array, stages: Array, counts: Array, first: int) -> tuple[Array, Array]:
    """Repeat each row `counts` times, with a new last level that rises from `first`."""
    steps = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    added = (first + steps).astype(np.int8)
    return np.column_stack([levels.repeat(counts, axis=0), added]), stages.repeat(counts) + steps


def with_parameters(index_set: IndexSet, count: int) -> IndexSet:
    """Append `count` uncertain parameters as directions: {(l, β) : stage(l) + |β|₁ ≤ n}."""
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


def _coarsest_levels(dimension: int, min_levels: int | Sequence[int]) -> Array:
    coarsest = per_direction("min_levels", min_levels, dimension)
    if ((coarsest < 0) | (coarsest % 1 != 0) | (coarsest > MAX_DIRECTION_LEVEL)).any():
        raise InputError(("min_levels", f"must be whole numbers from 0 to {MAX_DIRECTION_LEVEL}"))
    return coarsest.astype(int)


def per_direction(key: str, value: ArrayLike, dimension: int) -> Array:
    """Broadcast the value of the config key `key` to one float for each direction."""
    entries = np.asarray(value, dtype=float)
    if entries.shape not in [(), (dimension,)]:
        raise InputError((key, f"has {entries.size} entries; give {dimension}, or one number"))
    return np.broadcast_to(entries, dimension)
