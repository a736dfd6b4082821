"""The command `compare-cases`."""

import pandas as pd
import pytest
from grids import CASES, close

import lmp_pyomo as lmp
from lmp_pyomo.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        try:
            status = main(["compare-cases", *map(str, words)])
        except SystemExit as leaving:
            status = leaving.code
        return status, *capsys.readouterr()

    return command


def test_an_outage_prints_saves_and_plots(run, tmp_path):
    flags = "--out", "saved", "--plot", "map.svg", "--plot-kind", "network"
    status, out, err = run("pjm5", "--outage", 6, *flags)
    assert (status, err) == (0, "")
    row = ["5", "E", "10.0000", "30.0000", "20.0000", "-5.0000", "25.0000"]
    assert row in [line.split() for line in out.splitlines()]
    close(pd.read_csv("saved/changes_in_prices.csv", index_col="bus").at[5, "after"], 20)
    assert "taken out" in (tmp_path / "map.svg").read_text()


def test_outages_add_up_and_loads_scale_as_in_a_time_series(run, tmp_path):
    _, out, _ = run("ieee30", "--outage", "1,5", "--outage", "12", "--outage", "1", "--json")
    (tmp_path / "out.json").write_text(out)
    assert lmp.load_result("out.json").elements.loc["branch"].index.tolist() == [1, 5, 12]
    assert run("ieee30", "--scale-load", 0.9, "--method", "acopf", "--out", "low.json")[0] == 0
    series = lmp.time_series("ieee30", [0.9], "acopf")
    close(lmp.load_result("low.json").prices["after"], series.lmp.iloc[0])


def test_files_are_named_and_a_failure_gives_status_1(run, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        lmp.load_case("pjm5").save(f"{folder}/grid.m")
    assert "from a/grid.m to b/grid.m" in run("a/grid.m", "b/grid.m")[1]
    status, out, err = run("pjm5", "a/grid.m", "lost.m", "--plot", "prices.svg")
    assert status == 1 and "from pjm5 to grid, lost" in out and "warning: lost failed" in err
    assert "Failed: lost" in (tmp_path / "prices.svg").read_text()
    assert run("pjm5", "--scale-load", 3)[0] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pjm5"], "needs a second case"),
        (["pjm5", "pjm5"], "given twice"),
        (["pjm5", "triangle", "--outage", 1], "change one case"),
        (["pjm5", "--outage", 9], "pjm5 has no branch 9. Its branches are numbered from 1 to 6"),
        (["pjm5", "--outage", "4-5"], "give the numbers of branches"),
        (["open.m", "--outage", 6], "branch 6 (4-5) is already out of service in open.m"),
        ([CASES / "out_of_service.m", "--outage", "1,2"], "is already out of service"),
        (["pjm5", "--scale-load", "nan"], "give a factor"),
        (["pjm5", "--scale-load", "-1"], "give a factor"),
    ],
)
def test_wrong_arguments(run, words, message):
    case = lmp.load_case("pjm5")
    case.branches.loc[6, "in_service"] = False
    case.save("open.m")
    status, out, err = run(*words)
    assert (status, out) == (2, "") and message in err
