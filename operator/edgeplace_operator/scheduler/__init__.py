"""One scheduling cycle: filter, batch, solve, reserve and bind. It does no I/O."""
