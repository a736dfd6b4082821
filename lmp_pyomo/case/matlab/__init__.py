"""MATLAB's language and its .mat files. Knows no case."""
