"""Stage 3: solve subgrids, and write and read their files."""
