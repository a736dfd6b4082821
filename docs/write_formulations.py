"""Write formulations.md from the docstrings in models/. A test fails while the two differ."""

import ast
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parent
FIRST = ["offers", "dcopf", "dcopf_ptdf", "dcopf_l", "fnd", "iterative", "power_flow", "acopf"]
FIRST += ["iterative_ac"]
OPENING = """# Formulations

This page gives the complete equations of every model file, with the names and the numbers that the
code uses. For a gentler account, read [Concepts](concepts.md) first.

Each name is a component of the built model, or a term in one of its constraints. Indices are left
out, and units are in square brackets. `export` is the power that a bus sends into its branches.
[Sets and parameters](model-data.md) explains the data, and [Sources](sources.md) has the full
references.

The files of the [methods](methods.md) come first. The rest, in alphabetical order, belong to the
[add-ons](addons.md), the [day-ahead market](day-ahead.md) and the [auction of rights](rights.md).

<!-- python docs/write_formulations.py writes this page from the docstrings in models/. -->"""


def section(path: Path) -> str:
    """The symbols and the equations keep their layout; what comes before and after is prose."""
    paragraphs = (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").split("\n\n")
    start = next(n for n, p in enumerate(paragraphs) if re.match(r"(Sets|Arguments|Data)  ", p))
    end = 1 + next(n for n, p in enumerate(paragraphs) if re.search(r"^ ?\(1\) ", p, re.MULTILINE))
    block = "```\n" + "\n\n".join(paragraphs[start:end]) + "\n```"
    heading = f"## [{path.name}](../models/{path.name})"
    return "\n\n".join([heading, *paragraphs[:start], block, *paragraphs[end:]])


def page() -> str:
    files = {path.stem: path for path in sorted((DOCS.parent / "models").glob("[!_]*.py"))}
    ordered = [files[name] for name in dict.fromkeys([*FIRST, *files])]
    return "\n\n".join([OPENING, *map(section, ordered)]) + "\n"


if __name__ == "__main__":
    (DOCS / "formulations.md").write_text(page(), "utf-8")
