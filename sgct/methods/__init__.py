"""The ways to solve a `System`, with one file for each `Method`."""
