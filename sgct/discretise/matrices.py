"""Differences as sparse matrices."""

import math

import numpy as np
from scipy import sparse

from sgct.discretise.differences import Differences
from sgct.discretise.nodes import Nodes
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array


def bands(nodes: Nodes, part: Differences, times: tuple[int, ...] = ()) -> tuple[Array, list[int]]:
    """Return the data and offsets of a DIA matrix. The data's shape is (*times, bands, nodes)."""
    strides = [math.prod(nodes.shape[k + 1 :]) for k in range(len(nodes.shape))]
    distances = {
        offset: sum(steps * strides[k] for k, steps in offset)
        for offset, weight in part.weights.items()
        if all(abs(steps) < nodes.shape[k] for k, steps in offset) and weight.any()
    }
    offsets = list(dict.fromkeys([0, *distances.values()]))
    data = np.zeros((len(offsets), *times, *nodes.shape))
    data[0] = part.diagonal
    for offset, distance in distances.items():
        here, there = nodes.overlap(offset)
        # A band is indexed by column, which is the neighbour.
        data[offsets.index(distance)][there] += nodes.take(part.weights[offset], here)
    return np.moveaxis(data.reshape(len(offsets), *times, -1), 0, -2), offsets


def assemble(stencil: Stencil, shift: float = 0.0, scale: float = 1.0) -> sparse.dia_array:
    """Return the matrix shift + scale · A, with rows of the identity at the inflow nodes."""
    whole = stencil.whole
    is_fixed = stencil.inflow if stencil.inflow.any() else False  # a scalar keeps the weights small
    weights = {offset: np.where(is_fixed, 0.0, scale * w) for offset, w in whole.weights.items()}
    row_sum = np.where(is_fixed, 1.0, shift + scale * whole.row_sum)
    size = math.prod(stencil.shape)
    return sparse.dia_array(bands(stencil.nodes, Differences(weights, row_sum)), shape=(size, size))
