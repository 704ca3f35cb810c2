"""The mean, the variance and its Sobol' decomposition, by one tensor quadrature rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array


class Variances(NamedTuple):
    """The variances of m outputs over p parameters, and the numerators of their Sobol' indices."""

    whole: Array  # (m,)
    first: Array  # (p, m): the variance that a parameter causes alone
    total: Array  # (p, m): the variance that it causes alone or with others


def tensor_mean(values: Array, weights: Sequence[Array]) -> Array:
    """Average (points, m) values over a tensor rule, in which the last parameter runs fastest."""
    for weight in weights:
        values = weight @ values.reshape(len(weight), -1)
    return values


def tensor_variances(values: Array, weights: Sequence[Array]) -> Variances:
    """Decompose the variance of (points, m) values, given the weights of each parameter's rule.

    >>> half = np.array([0.5, 0.5])
    >>> found = tensor_variances(np.array([[0.0], [0], [0], [4]]), [half, half])
    >>> found.whole.tolist(), found.first.tolist(), found.total.tolist()
    ([3.0], [[1.0], [1.0]], [[2.0], [2.0]])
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
    return Variances(tensor_mean((values - mean) ** 2, weights), first, total)
