"""Output that cannot be written gives one line and a status other than 0."""

import os
import subprocess
import sys
import zipfile

import pytest

import lmp_pyomo as lmp
from lmp_pyomo.batch import runner
from lmp_pyomo.cli import main

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a POSIX shell")
BAD = ["folder.json", "file", "file/a.json", "damaged.xlsx", "a" * 300, "a" * 300 + ".csv", "a\0"]


@pytest.fixture(autouse=True)
def obstacles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("folder.json", "folder.png"):
        (tmp_path / name).mkdir()
    (tmp_path / "file").write_text("kept")
    with zipfile.ZipFile("damaged.xlsx", "w") as archive:
        archive.writestr("some", "thing")


def shell(words, before="", **options):
    line = f'{before} "$0" -m lmp_pyomo {words}'
    done = subprocess.run(["sh", "-c", line, sys.executable], stderr=subprocess.PIPE, **options)
    return done.returncode, done.stderr.decode()


@pytest.mark.parametrize("path", BAD, ids=lambda path: repr(path[-12:]))
def test_a_bad_path_is_refused_by_save_and_before_a_run(path, monkeypatch):
    result, before = lmp.solve("pjm5"), sorted(os.listdir())
    monkeypatch.setattr(runner.Repeater, "solve_rows", lambda *_: pytest.fail("it solved"))
    for save in (result.save, result.verify().save, lambda to: lmp.probabilistic("pjm5", out=to)):
        with pytest.raises(lmp.CaseError):
            save(path)
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("flag", "path"),
    [("--out", path) for path in (*BAD, "")]
    + [("--plot", path) for path in ("folder.png", "file/a.png", "no/a.png", "a\0.png", "")],
    ids=lambda word: repr(word[-12:]),
)
def test_the_command_refuses_a_bad_path_before_it_solves(flag, path, replace_solve, capsys):
    replace_solve(lambda *_: pytest.fail("it solved"))
    assert main(["solve", "pjm5", flag, path]) == (1 if path else 2)
    out, err = capsys.readouterr()
    assert not out and err.startswith("lmp-pyomo: ") and err.count("\n") == 1


@pytest.mark.parametrize(
    "words",
    [
        *("solve", "settle", "congestion", "explain", "explain 2", "verify", "ranges", "curve"),
        *("compare --methods dcopf", "probabilistic", "time-series loads.csv"),
    ],
)
def test_a_verb_may_replace_its_own_output(words, tmp_path):
    (tmp_path / "loads.csv").write_text("scale\n1\n")
    verb, *rest = words.split()
    assert [main([verb, "pjm5", *rest, "--out", "new/out"]) for _ in range(2)] == [0, 0]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    lmp.solve("pjm5").save("~/a.json")
    assert (tmp_path / "a.json").exists() and lmp.load_result("~/a.json").method == "dcopf"


@linux
@pytest.mark.parametrize("words", ["--help >/dev/full", "--version >&-", "solve pjm5 >&-"])
def test_stdout_that_takes_nothing(words):
    status, err = shell(words)
    assert status == 1 and err.startswith("lmp-pyomo: stdout: ") and err.count("\n") == 1


@linux
@pytest.mark.parametrize(
    ("stream", "words"),
    [("stdout", "solve pjm5 --json"), ("stderr", "probabilistic pjm5 --load-std 0.4")],
)
def test_a_lost_result_or_warning_is_a_failure(stream, words, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, stream, full)
        assert main(words.split()) == 1 and getattr(sys, stream) is full


@linux
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert shell("--help", stdout=pipe) == (141, "")


@linux
def test_a_limit_on_file_size_leaves_the_earlier_workbook():
    lmp.load_case("pjm5").save("a.xlsx")
    status, err = shell("convert ieee30 a.xlsx", "ulimit -f 4;")
    assert status == 1 and "File too large" in err and err.count("\n") == 1
    assert len(lmp.load_case("a.xlsx").buses) == 5


def test_a_warning_is_printed_once(capsys):
    assert main(["probabilistic", "pjm5", "--load-std", "0.4"]) == 0
    out, err = capsys.readouterr()
    assert "binding limits differ" in err and "binding limits differ" not in out
