"""The smoothing kernel of fourth order of Kreiss, Thomée and Widlund (1970), for cells of width 1.

It leaves cubics as they are. Data that are averaged with it converge regularly, wherever a kink or
a jump falls between the nodes.
"""

import math

import numpy as np

from sgct.grids.arrays import Array

REACH = 3
# The cubic B-spline's fourth difference, times 1 − δ²/6, where δ² is the second difference.
_DIFFERENCES = np.convolve([1, -4, 6, -4, 1], [-1 / 6, 4 / 3, -1 / 6])


def smoothed_power(y: Array, power: int) -> Array:
    """Convolve max(y, 0)^power with the kernel, in closed form, for a power from 0 to 3.

    The power 0 is the unit step, and −1 stands for its derivative δ, which gives the kernel itself.
    """
    degree, outside = power + 4, -abs(y)
    shifted = (np.maximum(outside + shift, 0) ** degree for shift in range(REACH, 0, -1))
    tail = sum(weight * part for weight, part in zip(_DIFFERENCES, shifted, strict=False))
    tail = tail * math.factorial(max(power, 0)) / math.factorial(degree)
    if power < 0:
        return np.asarray(tail)
    return np.where(y > 0, y**power - (-1) ** power * tail, tail)
