"""The public `Result`, and its files."""
