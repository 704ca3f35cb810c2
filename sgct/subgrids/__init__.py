"""Stage 3: the job that solves subgrids, and their files."""
