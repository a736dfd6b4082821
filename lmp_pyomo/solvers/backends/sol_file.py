"""AMPL's .sol file. Pyomo's reader takes one that was cut short for a success."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Sol:
    message: str
    code: int  # AMPL's solve_result_num
    duals: list[float]
    values: list[float]


def read_sol(path: Path) -> Sol | None:
    """Read a .sol file; return None if it is missing, cut short or garbled."""
    try:
        lines = [line.strip("\b \t") for line in path.read_text(errors="replace").splitlines()]
        start = lines.index("Options")
        count, *words = " ".join(lines[start + 1 :]).split()
        # A count above four includes two for a tolerance, which follows the sizes.
        tolerance = int(count) > 4
        at = int(count) - 2 * tolerance
        _, duals, _, values = map(int, words[at : at + 4])
        end = words.index("objno")
        numbers, code = list(map(float, words[at + 4 + tolerance : end])), int(words[end + 2])
    except (OSError, ValueError, IndexError):
        return None
    if len(numbers) != duals + values:
        return None
    return Sol("; ".join(filter(None, lines[:start])), code, numbers[:duals], numbers[duals:])
