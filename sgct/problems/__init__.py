"""The problem types: what is solved on each subgrid."""
