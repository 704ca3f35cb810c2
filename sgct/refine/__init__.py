"""Which subgrids to solve next."""
