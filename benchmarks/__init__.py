"""sgct beside its peers. `make bench` runs them all, and `make bench ONLY=name` one."""
