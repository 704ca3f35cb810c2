"""The mean, the variance and its shares, by one tensor quadrature rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array


class Moments(NamedTuple):
    """The last axis runs over the quantities."""

    mean: Array
    variance: Array
    first: Array  # by parameter: the variance that it causes alone
    total: Array  # the same, with all its interactions


def tensor_mean(values: Array, weights: Sequence[Array]) -> Array:
    """`values` has a row for each point, with the last parameter running fastest."""
    for weight in weights:
        values = weight @ values.reshape(len(weight), -1)
    return values


def tensor_moments(values: Array, weights: Sequence[Array]) -> Moments:
    """
    >>> half = np.array([0.5, 0.5])
    >>> tensor_moments(np.array([[0.0], [0], [0], [4]]), [half, half])[1:]
    (array([3.]), array([[1.],
           [1.]]), array([[2.],
           [2.]]))
    """
    mean = tensor_mean(values, weights)
    first, total = np.zeros((2, len(weights), len(mean)))
    varying = [k for k, weight in enumerate(weights) if len(weight) > 1]
    rules = [weights[k] for k in varying]
    deviations = (values - mean).reshape(*map(len, rules), len(mean))
    for axis, k in enumerate(varying):
        lines, others = np.moveaxis(deviations, axis, -2), [*rules[:axis], *rules[axis + 1 :]]
        given_this = tensor_mean(lines, others).reshape(-1, len(mean))
        first[k] = weights[k] @ given_this**2
        around_lines = lines - (weights[k] @ lines)[..., None, :]
        total[k] = tensor_mean(weights[k] @ around_lines**2, others)
    return Moments(mean, tensor_mean((values - mean) ** 2, weights), first, total)
