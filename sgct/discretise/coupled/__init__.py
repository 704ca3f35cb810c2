"""The method of lines for a `CoupledSystem`: sparse differences, and formulas at the nodes."""
