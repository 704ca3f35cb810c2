"""Outputs on single subgrids, their estimates, and the combined solution as a function."""
