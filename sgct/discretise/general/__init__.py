"""The method of lines for a `BoundModel`: sparse differences, and formulas at the nodes."""
