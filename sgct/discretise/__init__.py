"""Finite differences: from a `System` and a grid to a `Semidiscrete`."""
