"""Many independent solves of one model."""
