"""Galerkin's method with nodal quadrature, on any `Basis`."""
