"""The examples in the README, the docs and the notebooks run, and their links lead somewhere."""

import ast
import json
import re
import runpy
import shlex
from importlib.util import find_spec
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from lmp_pyomo.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NEEDS = {"networks.md": ("pandapower", "pypsa")}  # packages that only these pages' code imports
DECIMAL = re.compile(r"-?[\d,]+\.(\d+)")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with matplotlib.rc_context():
        yield
    plt.close("all")


def shows(block, printed):
    """Whether a block is all that was printed, in order. A line `...` stands for a cut."""

    def lines(text):
        return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]

    pattern = "".join("(?:.*\n)+?" if line == "...\n" else re.escape(line) for line in lines(block))
    return re.fullmatch(pattern, "".join(lines(printed))) is not None


@pytest.mark.parametrize(
    ("block", "holds"),
    [
        *[(block, True) for block in ("a  1\n\nb 2\nc 3", "...\nb 2\n...", "a 1\n...\nc 3")],
        *[(block, False) for block in ("a 1\nb 2", "a 1\nc 3", "b 2\na 1\nc 3", "a 2\n...")],
        ("a 1\nb 2\nc 3\n...", False),
    ],
)
def test_output_must_be_whole_or_have_its_cuts_marked(block, holds):
    assert shows(block, "a 1\nb 2\nc 3\n") == holds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, capsys):
    """A `text` block shows what the block before it prints."""
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    missing = [name for name in NEEDS.get(page.name, ()) if find_spec(name) is None]
    if page.name != "formulations.md":  # its plain blocks are equations
        assert text.count("```") == 2 * len(BLOCK.findall(text)), "a block lacks its language"
    for language, code in [] if missing else BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )lmp-pyomo (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
        elif language == "text":
            assert shows(code, printed), f"The page has\n{code}\nbut the code prints\n{printed}"
        printed = capsys.readouterr().out
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            headings = [re.sub(r"\]\(.*?\)", "", heading) for heading in headings]  # of links
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{target}#{anchor}"
    if missing:
        pytest.skip(f"its links hold, but its code needs {' and '.join(missing)}")


def test_the_formulations_are_those_of_the_model_files():
    fresh = runpy.run_path(str(ROOT / "docs" / "write_formulations.py"))["page"]()
    stored = (ROOT / "docs" / "formulations.md").read_text(encoding="utf-8")
    assert stored == fresh, "run python docs/write_formulations.py"


def run_cell(source, names):
    """The value of its last line, which a notebook shows."""
    tree = ast.parse(source)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<cell>", "exec"), names)
    return last and eval(compile(ast.Expression(last.value), "<cell>", "eval"), names)


def assert_reads_the_same(fresh, stored):
    """Without any HTML. A figure may round the other way in its last place."""
    tags = re.compile(r"<style.*?</style>|<[^>]*>", re.DOTALL)
    fresh, stored = (tags.sub(" ", text).split() for text in (fresh, stored))
    for n, pair in enumerate(zip(fresh, stored)):
        if all(numbers := [DECIMAL.fullmatch(word) for word in pair]):
            new, old = (float(word.replace(",", "")) for word in pair)
            if abs(new - old) < 1.5 * 0.1 ** max(2, *(len(number[1]) for number in numbers)):
                fresh[n] = stored[n]
    assert fresh == stored


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda n: n.name)
def test_a_notebook_shows_what_it_stores(notebook, capsys):
    names, cells = {}, json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        value, outputs = run_cell("".join(cell["source"]), names), cell["outputs"]
        printed = "".join(line for output in outputs for line in output.get("text", []))
        assert_reads_the_same(capsys.readouterr().out, printed)
        shown = next((o["data"] for o in outputs if o["output_type"] == "execute_result"), {})
        if hasattr(value, "_repr_png_"):
            assert value._repr_png_().startswith(b"\x89PNG") and "image/png" in shown
        else:
            page = "" if value is None else value._repr_html_()
            assert_reads_the_same(page, "".join(shown.get("text/html", [])))
