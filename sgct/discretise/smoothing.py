"""Kreiss's smoothing kernel of fourth order, on cells of width 1.

It leaves cubics as they are. Data that are averaged with it converge regularly, wherever a kink
or a jump falls between the nodes.
"""

import math

import numpy as np

from sgct.grids.arrays import Array

REACH = 3
# The cubic B-spline's fourth difference, times 1 − δ²/6.
_DIFFERENCES = np.convolve([1, -4, 6, -4, 1], [-1 / 6, 4 / 3, -1 / 6])


def smoothed_power(y: Array, power: int) -> Array:
    """max(y, 0)^power, averaged with the kernel. The power −1 stands for the kernel itself."""
    degree, outside = power + 4, -abs(y)
    shifted = (np.maximum(outside + shift, 0) ** degree for shift in range(REACH, 0, -1))
    tail = sum(weight * part for weight, part in zip(_DIFFERENCES, shifted, strict=False))
    tail = tail * math.factorial(max(power, 0)) / math.factorial(degree)
    if power < 0:
        return np.asarray(tail)
    return np.where(y > 0, y**power - (-1) ** power * tail, tail)
