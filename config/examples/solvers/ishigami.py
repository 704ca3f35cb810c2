"""Ishigami and Homma's test function for sensitivity analysis."""

import math


def solve(grid, a, b, c):
    return math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)
