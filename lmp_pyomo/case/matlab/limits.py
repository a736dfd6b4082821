"""Limits on the code in a case file. The 82,000-bus public case holds 4 million numbers."""

from lmp_pyomo.files.workbook import MAX_CELLS

NESTING = 40  # brackets, struct fields and `if` blocks
ARRAY_CELLS = MAX_CELLS  # one matrix
COMPUTED_CELLS = 200_000_000  # all that one file builds, copies and computes
