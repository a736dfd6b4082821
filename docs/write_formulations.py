"""Write formulations.md from the docstrings in models/. A test fails while the two differ."""

import ast
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parent
FIRST = ["offers", "dcopf", "dcopf_ptdf", "dcopf_l", "fnd", "iterative", "power_flow", "acopf"]
FIRST += ["iterative_ac"]
OPENING = """# Formulations

The equations of each file in [models/](../models), in its own names and numbers. A name here is
that of a component of the built model, or of a term in its rule; indices are left out. `export` is
what a bus sends into its branches. [Methods](methods.md) says which files each method uses, and
[Add-ons](addons.md) how to switch on the add-ons. The other files belong to the
[day-ahead market](day-ahead.md) and the [auction of rights](rights.md).

After a change to a model file's docstring, `python docs/write_formulations.py` renews this page."""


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
