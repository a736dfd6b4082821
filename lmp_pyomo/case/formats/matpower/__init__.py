"""MATPOWER's case format, and PYPOWER's dict of it."""
