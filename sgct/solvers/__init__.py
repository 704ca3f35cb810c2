"""Finite difference solvers for linear equations on one grid."""
