"""The examples in the README, the docs and the notebooks run, and their links lead somewhere."""

import json
import re
import shlex
from pathlib import Path

import matplotlib
import pytest

from lmp_pyomo.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def words(text):
    return [line.split() for line in text.splitlines() if line.strip() not in ("", "...")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch, capsys):
    """A `text` block shows lines that the block before it prints."""
    monkeypatch.chdir(tmp_path)
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )lmp-pyomo (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
        elif language == "text":
            assert [line for line in words(code) if line not in words(printed)] == []
        printed = capsys.readouterr().out
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda n: n.name)
def test_a_notebook_prints_what_it_stores(notebook, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {}
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
            stored = ["".join(o["text"]) for o in cell["outputs"] if o.get("name") == "stdout"]
            assert words(capsys.readouterr().out) == words("".join(stored))
