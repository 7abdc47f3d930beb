"""The game that held-out rows give, and its join with the simulated one."""
