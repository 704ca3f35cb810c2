"""Grids, index sets and hierarchical bases: arrays in, arrays out."""
