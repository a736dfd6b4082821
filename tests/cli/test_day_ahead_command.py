"""The command `day-ahead`, and the hint that an interrupted run can be resumed."""

import inspect
import json
import signal
import sys
from pathlib import Path

import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.batch.checkpoint import Checkpoint
from lmp_pyomo.cli import main
from lmp_pyomo.cli.arguments import parser
from lmp_pyomo.studies.day_ahead.resuming import Finished

NIGHT = "day-ahead five_bus_day --periods 2"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loads.csv").write_text("time,factor\n2026-01-15 00:00,0.5\n2026-01-15 00:30,1\n")
    return lambda words: (main(words.split()), *capsys.readouterr())


def test_every_keyword_has_a_flag():
    flags = vars(parser().parse_args(["day-ahead", "pjm5"]))
    unflagged = set(inspect.signature(lmp.day_ahead).parameters) - set(flags)
    assert unflagged - set(inspect.signature(lmp.solve).parameters) <= {"columns", "options"}


def test_a_horizon_with_its_settlement_and_rules(run):
    status, out, err = run(f"{NIGHT} --settlement --compare-rules --out night")
    assert (status, err) == (0, "") and "2 periods of 1 h" in out
    assert "Make-whole payments" in out and "convex_hull" in out
    assert len(lmp.load_result("night").lmp) == 2


def test_a_case_with_tables_as_json(run):
    Path("most.csv").write_text("time,cheap\n2026-01-15 00:00,300\n2026-01-15 00:30,300\n")
    tables = "--availability most.csv --availability-in mw --column cheap=5"
    flags = "--pricing relaxed --mip-gap 0 --json --settlement --compare-rules --progress"
    status, out, err = run(f"day-ahead pjm5 loads.csv {tables} {flags}")
    data = json.loads(out, parse_constant=pytest.fail)
    Path("day.json").write_text(out)
    day = lmp.load_result("day.json")
    assert (status, day.hours, day.pricing, day.run["options"]["mip_gap"]) == (0, 0.5, "relaxed", 0)
    close(day.dispatch[5], 300)
    close(data["settlement"]["load_payment"], day.settlement().load_payment)
    assert len(data["compare_rules"]) == 4 and "window" in err


def test_a_saved_folder_is_a_horizon_and_loads_replace_its_own(run):
    horizon = lmp.load_horizon("five_bus_day", periods=2)
    horizon.save("saved")
    (0.9 * horizon.loads).to_csv("less.csv")
    assert run("day-ahead saved less.csv --loads-by bus --out day.json")[0] == 0
    close(lmp.load_result("day.json").load_mw, 0.9 * horizon.loads)


@pytest.mark.parametrize("kind", ["", "commitment", "prices-by-rule", "series", "heat-map"])
def test_plots(run, kind):
    assert run(f"{NIGHT} --plot a.png {kind and '--plot-kind'} {kind}")[0] == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("pjm5", 2, "give a table of LOADS"),
        ("pjm5 loads.csv --periods 1", 2, "pjm5 is a case"),
        ("five_bus_dya", 1, "did you mean five_bus_day"),
        ("pjm5 nothing.csv", 1, "nothing.csv"),
        ("five_bus_day --start 2025-07-15", 2, "only to RTS-GMLC"),
        ("five_bus_day --method tlf", 2, "use iterative or fnd"),
        ("five_bus_day --lookahead 2", 2, "needs window"),
        ("five_bus_day --mip-gap 5", 2, "a share from 0"),
        ("five_bus_day --out day.csv", 1, "several tables"),
        ("pjm5 heavy.csv", 1, "period"),
    ],
)
def test_errors_take_one_line(run, words, status, message):
    Path("heavy.csv").write_text(Path("loads.csv").read_text().replace(",1\n", ",3\n"))
    found, out, err = run(f"day-ahead {words}")
    assert (found, out, err.count("\n")) == (status, "", 1) and message in err


@posix
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ("day-ahead pjm5 loads.csv --window 1", Finished),
        ("time-series pjm5 loads.csv", Checkpoint),
        ("probabilistic pjm5", Checkpoint),
    ],
)
def test_ctrl_c_says_that_the_command_resumes(run, monkeypatch, replace_solve, words, folder):
    words, save = f"{words} --out found.json", folder.save
    with monkeypatch.context() as patch:
        patch.setattr(folder, "save", lambda *_: signal.raise_signal(signal.SIGINT))
        assert run(words) == (130, "", "")  # nothing was finished
        patch.setattr(folder, "save", lambda *a: save(*a) or signal.raise_signal(signal.SIGINT))
        status, out, err = run(words)
    assert (status, out) == (130, "") and "found.json.partial, and the same command resumes" in err
    replace_solve(lambda *_: signal.raise_signal(signal.SIGINT))
    assert run("solve pjm5 --out found.json") == (130, "", "")  # the folder is another run's
    assert run(words)[0] == 0 and not Path("found.json.partial").exists()
