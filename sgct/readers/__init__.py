"""Readers of the data files that users bring."""
