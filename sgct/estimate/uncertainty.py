"""The error bar with uncertain parameters: their directions, and the standard deviation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.outputs import OutputModel, SolvedGrids, from_surpluses, typical_size
from sgct.grids.arrays import Array


def parameter_model(name: str, reaches_tails: bool) -> DirectionModel:
    """Return the model of the direction that refines a parameter's Gauss rule.

    One level less must do unless the problem stays valid at the nodes of PARAMETER_DEPTH.
    """
    depth = constants.PARAMETER_DEPTH if reaches_tails else constants.PARAMETER_DEPTH - 1
    return DirectionModel(
        name, (), 0.0, depth, constants.PARAMETER_DEPTH_IF_ZERO, is_parameter=True
    )


def estimate_deviations(
    models: Sequence[OutputModel], grids: SolvedGrids, means: Array, variances: Array
) -> list[Estimate]:
    """Estimate the standard deviations of m outputs from their (n, m) means and variances.

    A variance is 0 on the first level of the parameters, so its own surpluses show no ratio. As a
    heuristic, they are added to the mean's, scaled to be those of the standard deviation. The
    mean's error may hide some of the deviation's in that sum, so a reported bar adds the mean's.
    """
    typical = np.sqrt(np.nan_to_num(variances).max(axis=0))
    sizes = np.array([typical_size(model.output, model.axes, grids.magnitudes) for model in models])
    varies = typical > constants.NO_SPREAD * sizes
    found = from_surpluses(models, grids, means + variances / np.where(varies, 2 * typical, np.inf))
    return list(map(_deviation, found, variances.T, typical.tolist(), varies.tolist()))


def _deviation(found: Estimate, variances: Array, typical: float, varies: bool) -> Estimate:
    if not (varies and found.frontier):
        return replace(found, value=0.0 if found.frontier else math.nan)
    deviation = math.sqrt(max(found.summed_alike(variances), 0))
    if not 0 < found.bar < math.inf:
        return replace(found, value=deviation)
    factor = bar_of_root(deviation, 2 * typical * found.bar) / found.bar
    parts = {name: factor * part for name, part in found.parts.items()}
    return replace(found, value=deviation, parts=parts)


def bar_of_root(root: float, bar_of_square: float) -> float:
    """Return the bar of a square root, given that of its square."""
    lowest = math.sqrt(max(root**2 - bar_of_square, 0))
    return max(root - lowest, math.sqrt(root**2 + bar_of_square) - root)
