"""The model files and the bundled cases are found however the package is installed."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import lmp_pyomo as lmp

ROOT = Path(__file__).resolve().parents[1]
LOOK = """
import site, sys
site.addsitedir(sys.argv[1])
from lmp_pyomo.paths import bundled
print(bundled("models") / "dcopf.py")
print(bundled("data") / "ieee30" / "buses.csv")
"""


def python(*arguments, cwd):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("lmp_pyomo", "models", "data"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(source, kind, folder):
    python("-c", f"import setuptools.build_meta as b; b.build_{kind}({str(folder)!r})", cwd=source)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_found(site, cwd):
    paths = [Path(line) for line in python("-S", "-c", LOOK, site, cwd=cwd).splitlines()]
    assert [path.is_file() for path in paths] == [True, True]
    return paths


def test_a_wheel_holds_everything(source, tmp_path):
    site = install(source, "wheel", tmp_path)
    for name, place in (("lmp_pyomo", ""), ("models", "lmp_pyomo"), ("data", "lmp_pyomo")):
        for file in [*(source / name).rglob("*.py"), *(source / name).rglob("*.csv")]:
            assert (site / place / file.relative_to(source)).is_file()
    assert all(path.is_relative_to(site) for path in files_found(site, tmp_path))
    assert len(list(site.glob("*.dist-info/licenses/LICENSE"))) == 1
    assert "26.6985" in python("-m", "lmp_pyomo", "solve", "pjm5", cwd=site)
    # Python started in a checkout imports the source folder, not the installed copy.
    assert all(path.is_relative_to(source) for path in files_found(site, source))


def test_an_editable_install_uses_the_checkout(source, tmp_path):
    site = install(source, "editable", tmp_path)
    assert all(path.is_relative_to(source) for path in files_found(site, tmp_path))


def test_the_pins_cover_the_requirements_and_the_citation_has_the_version():
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    lists = re.findall(r"^(?:dependencies|cases|plot) = \[(.*?)\]$", project, re.M | re.DOTALL)
    assert len(lists) == 3
    for needed in map(Requirement, re.findall(r'"(.+?)"', "".join(lists))):
        assert pins[needed.name] in needed.specifier, needed
    assert f'version = "{lmp.__version__}"' in project
    assert f"\nversion: {lmp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
