"""Stage 5: the jobs and files of one case."""
