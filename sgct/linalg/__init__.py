"""Linear algebra on one grid: fast transforms, line solves, and sparse solvers."""
