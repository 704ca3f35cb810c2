"""Is a scheme fit for the combination technique? Read from the surpluses δU(l) at one point."""

from dataclasses import dataclass

import numpy as np

from sgct.analyse.rates import slope
from sgct.grids.arrays import Array
from sgct.grids.index_set import FullGrids, IndexSet

ASYMPTOTIC = "asymptotic"
NOT_YET = "not yet asymptotic"
ERRATIC = "erratic"
ROUNDING = "at rounding level"

_ROUNDING_ERROR = 2e-14  # of one subgrid value, relative to the largest
_LEVELS_FITTED = 5
_STEADY_RATE = 0.5  # bits gained on each level
_STALLED_RATE = 1 / 3
_LEVELS_TO_CONDEMN = 8


@dataclass(frozen=True)
class ExpansionCheck:
    verdict: str
    reason: str
    orders: Array  # in each direction
    mixed_order: float
    coefficients: dict[tuple[int, ...], float]  # v_J for sets J of directions, counted from 1
    superposition_dimension: float


def check_expansion(
    index_set: IndexSet, values: Array, whole_layers: bool = True
) -> ExpansionCheck:
    """From the values U(l) on a set, where NaN marks a failed solve.

    Without `whole_layers`, as in an adaptive set, a layer is judged by its largest surplus.
    """
    unknown = np.full(index_set.dimension, np.nan)
    if not np.isfinite(values).any():
        return ExpansionCheck(
            NOT_YET, "No subgrid has been solved yet.", unknown, np.nan, {}, np.nan
        )
    surpluses = np.nan_to_num(index_set.surpluses(values))
    steps = index_set.levels - index_set.levels[0]
    full = isinstance(index_set, FullGrids)
    interactions = np.ones(len(steps), dtype=int) if full else np.count_nonzero(steps, axis=1)
    noise = _ROUNDING_ERROR * np.nanmax(abs(values)) * 2.0**interactions
    layers = index_set.stages if whole_layers else steps.sum(axis=1)
    clear, judged = abs(surpluses) > noise, np.arange(len(steps)) > 0
    is_tip = (interactions == 1) & ((steps == steps.max(axis=0)) & (steps > 0)).any(axis=1)
    if not whole_layers and clear[is_tip].any():
        judged &= clear  # a direction that has converged says nothing of those that have not
    verdict, reason = _verdict(layers[judged], surpluses[judged], noise[judged], whole_layers)
    if full:
        return ExpansionCheck(verdict, reason, unknown, np.nan, {}, np.nan)
    orders = np.array(
        [
            _order(column, surpluses, clear & (interactions == 1) & (column > 0))
            for column in steps.T
        ]
    )
    mixed = (
        _order(steps.sum(axis=1), surpluses, clear & (interactions == size))
        for size in range(interactions.max(), 1, -1)
    )
    return ExpansionCheck(
        verdict,
        reason,
        orders,
        next((order for order in mixed if np.isfinite(order)), np.nan),
        _coefficients(index_set.levels, steps, np.where(clear, surpluses, 0), orders),
        float(interactions[clear].max(initial=0)),
    )


def _order(layers: Array, surpluses: Array, chosen: Array) -> float:
    """The rate at which the mean surplus of the chosen grids falls over the finest layers."""
    present, which = np.unique(layers[chosen], return_inverse=True)
    if len(present) < 3:
        return np.nan
    means = np.bincount(which, abs(surpluses[chosen])) / np.bincount(which)
    return -slope(present[-_LEVELS_FITTED:].astype(float), np.log2(means[-_LEVELS_FITTED:]))


def _coefficients(
    levels: Array, steps: Array, surpluses: Array, orders: Array
) -> dict[tuple[int, ...], float]:
    """v_J from δU(l) = −v_J Π_{k ∈ J} (1 − 2^p) 2^(−p l_k), with the other directions coarsest.

    Each set J takes its most evenly refined grid whose surplus is clear of rounding.
    """
    known = orders[np.isfinite(orders)]
    powers = np.maximum(
        np.round(np.where(np.isfinite(orders), orders, np.median(known) if len(known) else 2)), 1
    )
    refined = steps > 0
    evenness = np.where(refined, steps, steps.max()).min(axis=1)
    best_first = np.lexsort((steps.max(axis=1), -steps.sum(axis=1), -evenness, surpluses == 0))
    _, first = np.unique(np.packbits(refined[best_first], axis=1), axis=0, return_index=True)
    found = {}
    for row in best_first[first]:
        if (directions := np.flatnonzero(refined[row])).size:
            p = powers[directions]
            scale = np.prod((1 - 2**p) * 2 ** (-p * levels[row, directions]))
            found[tuple((directions + 1).tolist())] = float(-surpluses[row] / scale) + 0.0
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _verdict(layers: Array, surpluses: Array, noise: Array, whole_layers: bool) -> tuple[str, str]:
    too_few = NOT_YET, "There are too few levels to see a rate; refine further."
    present, which = np.unique(layers, return_inverse=True)
    if not len(present):
        return too_few
    sizes: Array
    sizes, signed = np.bincount(which, abs(surpluses)), np.bincount(which, surpluses)
    if not noise.any():
        return NOT_YET, "Every subgrid gives 0 here, so the solution may not be resolved yet."
    if len(present) > 1 and (abs(surpluses) <= noise)[which == len(present) - 1].all():
        return ROUNDING, "The finest surpluses are rounding errors; finer levels gain nothing."
    if not whole_layers:
        sizes = np.zeros(len(present))
        np.maximum.at(sizes, which, abs(surpluses))
    logs, signs = np.log2(sizes[sizes > 0]), np.sign(signed[sizes > 0])
    if len(logs) < 4:
        return too_few
    # Rates over two levels, since the position of a probe in its cell can alternate.
    rates = (logs[-4:-2] - logs[-2:]) / 2
    trend = f"The surpluses change by a factor of {2 ** -rates[-1]:.2f} on each level"
    steady = not whole_layers or abs(rates[1] - rates[0]) <= 0.25 * rates.max()
    if rates.min() >= _STEADY_RATE and steady:
        return ASYMPTOTIC, f"{trend}, and steadily so."
    recent = slice(-_LEVELS_TO_CONDEMN, None)
    # A smooth solution that is just being resolved can change sign once, and rise before it falls.
    turns = np.count_nonzero(np.diff(np.sign(np.diff(logs[recent]))))
    wanders = np.count_nonzero(np.diff(signs[recent])) >= 2 or turns >= 3
    if len(logs) >= _LEVELS_TO_CONDEMN and (logs[-4] - logs[-1]) / 3 < _STALLED_RATE and wanders:
        return ERRATIC, f"{trend}, and wander in size or sign; the data may be too rough."
    return NOT_YET, f"{trend}, and have not settled; refine further, or raise min_levels."
