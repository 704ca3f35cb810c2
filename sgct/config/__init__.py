"""Stage 1: from a config file to validated studies."""
