"""Each command prints, saves and plots, and ends with the right status."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from grids import CASES, close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.cli import main
from lmp_pyomo.cli.arguments import parser
from lmp_pyomo.cli.commands import COMMANDS


@pytest.fixture
def run(capsys):
    def command(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return command


def test_a_failed_method_is_shown_as_one(run, tmp_path):
    case = two_buses(rating=np.inf, pmax_mw=[100.1, 0.0])
    with pytest.warns(lmp.LmpWarning, match="acopf failed: infeasible"):
        found = lmp.compare(case, ["dcopf", "acopf"])
    assert found.prices["acopf"].isna().all() and list(found.results) == ["dcopf"]
    assert found.summary["status"].tolist() == ["ok", "InfeasibleError"]
    case.save(tmp_path / "tight")
    status, out, err = run("compare", tmp_path / "tight", "--methods", "dcopf,acopf")
    assert status == 1 and "InfeasibleError" in out and "MW short" in err


def test_solve_prints_and_saves(run, tmp_path):
    status, out, err = run("solve", "pjm5", "--reference", "A", "--out", tmp_path / "r.xlsx")
    assert (status, err) == (0, "")
    rows = [line.split() for line in out.splitlines()]
    assert ["2", "B", "23.6798", "15.8256", "0.0000", "7.8542"] in rows
    assert ["6", "4", "5", "-240.00", "52.0344"] in rows
    close(lmp.load_result(tmp_path / "r.xlsx").buses["energy"], 15.8256)


def test_json_is_strict_and_is_a_saved_result(run, tmp_path):
    _, out, _ = run("solve", CASES / "out_of_service.m", "--json", "--reference", "1=1,2=3")
    data = json.loads(out, parse_constant=pytest.fail)
    assert [bus["lmp"] for bus in data["buses"]] == [10, 30, None]
    (tmp_path / "r.json").write_text(out)
    close(lmp.load_result(tmp_path / "r.json").buses["energy"], [25, 25, np.nan])


def test_compare_prints_saves_and_plots(run, tmp_path):
    status, out, _ = run("compare", "ieee30", "--out", tmp_path / "c", "--plot", tmp_path / "c.svg")
    assert status == 0 and ["8", "3.7892"] in [line.split()[:2] for line in out.splitlines()]
    close(pd.read_csv(tmp_path / "c/prices.csv", index_col="bus").at[8, "acopf"], 5.3822, 1e-3)
    assert "difference from AC OPF" in (tmp_path / "c.svg").read_text()
    _, out, _ = run("compare", "pjm5", "--methods", "tlf", "fnd", "--json", "--no-stabilize")
    assert json.loads(out)["runs"]["fnd"]["options"] == {"stabilize": False}


def test_solve_plots(run, tmp_path):
    assert run("solve", "pjm5", "--plot", tmp_path / "p.svg")[0] == 0
    assert "congestion" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("kind", "shown"),
    [("network", "240 MW"), ("convergence", "change in dispatch"), ("offers", "Brighton")],
)
def test_solve_plots_the_kind_asked_for(run, tmp_path, kind, shown):
    flags = "--method", "fnd", "--plot", tmp_path / "p.svg", "--plot-kind", kind
    status, out, _ = run("solve", "pjm5", *flags)
    assert status == 0 and "24.3034" in out and shown in (tmp_path / "p.svg").read_text("utf-8")


def test_a_loop_that_fails_is_still_drawn(run, tmp_path):
    flags = "--method", "fnd", "--segments", 1, "--no-stabilize", "--plot-kind", "convergence"
    status, _, err = run("solve", "ieee30", *flags, "--plot", tmp_path / "p.svg")
    assert status == 1 and "cycles" in err
    assert "Not settled" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_time_series_as_a_heat_map(run, tmp_path):
    (tmp_path / "loads.csv").write_text("scale\n0.5\n1\n")
    flags = "--plot", tmp_path / "p.svg", "--plot-kind", "heat-map"
    assert run("time-series", "pjm5", tmp_path / "loads.csv", *flags)[0] == 0
    picture = (tmp_path / "p.svg").read_text("utf-8")
    assert "<image" in picture and "Load (MW)" not in picture


def test_convert(run, tmp_path):
    assert run("convert", "two_bus_blocks", tmp_path / "c.m")[0] == 0
    assert run("convert", tmp_path / "c.m", tmp_path / "c.xlsx")[0] == 0
    close(lmp.solve(tmp_path / "c.xlsx").buses["lmp"], [7.5, 8])


def test_solvers(run):
    status, out, _ = run("solvers", "--json", "no_such_solver")
    found = {row["solver"]: row["status"] for row in json.loads(out)}
    assert [found[name] for name in ("highs", "clarabel", "casadi")] == ["works"] * 3
    assert (found["no_such_solver"], status) == ("failed", 1)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["solve", "nowhere.m"], 1, "nowhere.m"),
        (["solve", CASES / "import_limited.m"], 1, "bus 2 is 40 MW short"),
        (["compare", CASES / "unknown_bus.m"], 1, "77"),
        (["solve", "pjm5", "--method", "fast"], 2, "unknown method"),
        (["solve", "pjm5", "--plot", "p.doc"], 2, ".png"),
        (["solve", "pjm5", "--plot-kind", "network"], 2, "needs --plot"),
        (["solve", "pjm5", "--plot", "p.png", "--plot-kind", "convergence"], 2, "not dcopf"),
    ],
)
def test_an_error_is_one_message(run, words, status, message):
    got, out, err = run(*words)
    assert (got, out) == (status, "") and message in err and err.count("lmp-pyomo:") == 1


def test_help_loads_nothing_numerical():
    command = [sys.executable, "-X", "importtime", "-m", "lmp_pyomo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "compare" in done.stdout and "lmp_pyomo.cli" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "pandas", "pyomo.core"))


@pytest.mark.parametrize(
    ("words", "printed", "key", "value"),
    [
        (["settle", "triangle"], "thermal limits 8,000.00", "operator_surplus", 8000),
        (["congestion", "triangle"], "congestion cost 16,000.00", "congestion_cost", 16000),
        (["explain", "pjm5", "B"], "rating of branch 6 (4-5) -11.3202", "lmp", 23.6798),
        (["explain", "pjm5"], "2 B 23.6798 35.0000 0.0000 -11.3202", "format_version", 1),
        (["verify", "pjm5"], "6 4 5 0.0000 52.0344", "ok", True),
        (["ranges", "pjm5"], "every price is unique", "format_version", 1),
        (["curve", "pjm5"], "711.8083 step branch 6 (4-5)", "max_load_mw", 1484.0556),
    ],
)
def test_each_study_prints_saves_and_plots(run, tmp_path, words, printed, key, value):
    status, out, err = run(*words, "--out", tmp_path / "s.xlsx", "--plot", tmp_path / "s.svg")
    assert (status, err) == (0, "") and printed in " ".join(out.split())
    assert len(pd.read_excel(tmp_path / "s.xlsx", sheet_name=None, engine="openpyxl")) > 1
    assert "($/" in (tmp_path / "s.svg").read_text()
    close(json.loads(run(*words, "--json")[1], parse_constant=pytest.fail)[key], value)


def test_a_failed_verification_has_its_exit_status(run):
    status, out, _ = run("verify", "ieee30", "--method", "tlf")
    assert status == 1 and "NOT a competitive equilibrium" in out


def test_an_infinite_range_in_json_and_in_a_plot(run, tmp_path):
    two_buses(load=60, in_service=[True, False]).save(tmp_path / "full")
    out = run("ranges", tmp_path / "full", "--json", "--plot", tmp_path / "r.svg")[1]
    assert json.loads(out)["rows"][0]["high"] == "inf"


def test_repeated_contingencies_add_up():
    flags = ["solve", "pjm5", "--contingencies", "1,2", "--contingencies"]
    assert parser().parse_args([*flags, "2,4"]).contingencies == [1, 2, 4]
    assert parser().parse_args([*flags, "all"]).contingencies == "all"


def test_a_comparison_names_the_limits_that_a_power_flow_breaks(capsys):
    assert main(["compare", "ieee30", "--methods", "iterative", "--json"]) == 0
    (note,) = json.loads(capsys.readouterr().out)["notes"]["iterative"]
    assert "branch 10 at 34.4 MVA (rating 32)" in note


def test_the_help_lists_the_commands_that_can_be_run():
    assert re.findall(r"^    (\S+)", parser().format_help(), re.MULTILINE) == list(COMMANDS)
