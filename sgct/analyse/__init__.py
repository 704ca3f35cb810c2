"""Stage 6: errors, rates, bounds and the expansion check."""
