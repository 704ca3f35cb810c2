"""The error bar: from the values on an index set to a best value and a bound on its error."""
