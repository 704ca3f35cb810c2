"""Stage 5: errors, rates, bounds and the expansion check."""
