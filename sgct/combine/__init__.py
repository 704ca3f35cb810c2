"""Stage 4: from subgrids to sparse-grid solutions."""
