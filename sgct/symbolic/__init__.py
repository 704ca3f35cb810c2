"""Formulas and equations, from their text to a `System`."""
