"""MkDocs hooks that make a site of pages which are written to be read in the repository."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("README.md", "CONTRIBUTING.md", "data/README.md", "docs/*.md")
LINK = re.compile(r'(?:\]\(|src=")(?!\w+:)([^)#"]+)')
LISTED = {".py": "python", ".cff": "yaml", ".toml": "toml", ".txt": "text", "": "text"}
EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)
PUBLIC_NAME = re.compile(r"^\| `lmp(?:_pyomo)?(\.[\w.]+)`", re.MULTILINE)


class Listing(File):
    """A file that is not Markdown, such as a model file, shown as a page of code."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Give the site the repository's layout, so that the same relative links work in both."""
    pages = [path for pattern in PAGES for path in ROOT.glob(pattern)]
    linked = {
        (page.parent / target).resolve()
        for page in pages
        for target in LINK.findall(page.read_text("utf-8"))
    }
    site = [file for file in files if file.src_dir != config.docs_dir]  # the theme's own files
    for path in sorted({*pages, *filter(Path.is_file, linked), ROOT / "docs" / "site.css"}):
        where = path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False
        if path.suffix in LISTED:
            listing = Listing(*where, inclusion=InclusionLevel.NOT_IN_NAV)
            code = f"````{LISTED[path.suffix]}\n{path.read_text('utf-8')}````"
            listing.content_string = f"# `{listing.src_uri}`\n\n{code}\n"
            site.append(listing)
        else:
            site.append(File(*where))
    return Files(site)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Follow each table of api.md with the docstrings of the names in it."""
    if page.file.src_uri != "docs/api.md":
        return markdown
    paragraphs = []
    for text in markdown.split("\n\n"):
        paragraphs.append(
            PUBLIC_NAME.sub(lambda name: f"| [{name[0][2:]}][lmp_pyomo{name[1]}]", text)
        )
        paragraphs += [f"::: lmp_pyomo{name}" for name in PUBLIC_NAME.findall(text)]
    return "\n\n".join(paragraphs)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Typeset the equations as MathML, which a browser shows without a script."""

    def typeset(found: re.Match[str]) -> str:
        opening, tag, latex, closing = found.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        # $/MWh can open an equation by mistake, and an unknown command is left as it is.
        if latex.startswith("/") or "\\" in mathml:
            raise PluginError(f"{page.file.src_uri}: this cannot be typeset: {latex}")
        return opening + mathml + closing

    return EQUATION.sub(typeset, content)
