"""One file for each solver, and what they share."""
