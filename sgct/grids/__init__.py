"""Axes, grids, index sets and hierarchical bases, and the functions that are sampled on them."""
