"""One stream's order, clocks, gaps and overload, around its pipeline."""
