"""Stage 2: from studies to files, jobs and their resources."""
