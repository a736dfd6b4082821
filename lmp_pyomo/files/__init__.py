"""Texts and tables on disk. Knows nothing of cases or results."""
