"""General systems of equations, from their text to a `CoupledSystem`."""
