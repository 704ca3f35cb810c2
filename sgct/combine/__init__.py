"""Stage 4: from subgrids to values and solutions. Arrays in, arrays out."""
